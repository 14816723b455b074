"""The recipe that runs when none is named."""

from collections.abc import Mapping
from typing import Any

from gsaflow import ops
from gsaflow.core.algebra.conditions import few_variables, spent
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.algebra.schedules import when
from gsaflow.core.errors import InputError
from gsaflow.core.values.population import Population
from gsaflow.ops.allocation.portfolio import portfolio
from gsaflow.ops.tracing.smoothness import smooth

# Each search's share while none gains, its favour, and its floor. The favoured have results that
# also serve later points. Those with a floor gain nothing until hundreds of results are in.
_TERMS = {
    "model": (0.66, 40.0, 0.0),
    "tracer": (0.2, 12.0, 0.0),
    "blend": (0.05, 3.0, 0.0),
    "local": (0.01, 1.0, 0.0),
    "evolution": (0.007, 1.0, 0.0),
    "differential": (0.003, 1.0, 0.0),
    "scan": (0.01, 1.0, 0.35),
    "island": (0.05, 1.0, 0.35),
    # These three are left out of the shares on the problems that they aren't for.
    "cma": (2.0, 1.0, 0.6),
    "confirm": (8.0, 40.0, 0.0),
    "discrete": (0.5, 16.0, 0.0),
}
# A user's search is sure of enough to show its worth. If it has none, it gets 2–3% in all, even
# when all the searches that can rest do.
_ADDED_TERMS = 0.0003, 1.0, 0.02


def auto(
    population: int | tuple[int, ...] = (100, 200),
    batch: int | None = None,
    *,
    searches: Mapping[str, Operator[Population, Any]] | None = None,
) -> Recipe:
    """The default: eleven searches in a ``portfolio``, and any ``searches`` of your own by name.

    Later releases improve it in place.

    >>> from gsaflow import ops
    >>> auto(searches={"mine": ops.nudge()})["mine"].body
    nudge(least=0.01, most=1.0, others=0.3)
    """
    # A global model is too dear later and on large problems, and gradients beat it on smooth ones.
    affordable = ~spent(400) & few_variables(60) & ~smooth(25)
    modelled = ops.gaussian_process() >> ops.maximise_acquisition() >> ops.replicate()
    local_model = ops.archive_neighbours() >> ops.curved_jacobian()
    features = ops.choose_by_rays() >> ops.feature_jacobian()
    scan = ops.axis_scan(constrained=False, pause=2.0)
    own: dict[str, Any] = {
        "model": when(affordable, modelled, name="affordable"),
        "tracer": ops.race_starts(ops.choose_targets()) >> ops.descend(),
        "blend": ops.interpolate() >> ops.pull_back(),
        "local": local_model >> ops.gap_direction() >> ops.take_step(),
        "evolution": ops.elite_mating() >> ops.sbx() >> ops.polymutation(eta=5.0),
        "differential": ops.elite_mating() >> ops.differential_evolution(),
        "scan": when(spent(1200) & few_variables(40) & ~smooth(), scan, name="rippled"),
        "island": ops.evolve_apart(after=3000),
        "cma": when(spent(100) & ~smooth(), ops.cma_es(), name="rugged"),
        "confirm": ops.confirm_best(),
        "discrete": features >> ops.discrete_direction() >> ops.take_step(),
    }
    added = _checked({} if searches is None else searches)
    terms = _TERMS | dict.fromkeys(added, _ADDED_TERMS)
    shares, favour, floor = ({name: each[i] for name, each in terms.items()} for i in range(3))
    evaluation = ops.avoid_failures() >> ops.evaluate()
    dealt = portfolio(
        shares=shares, favour=favour, floor=floor, evaluation=evaluation, **own | added
    )
    step = ops.growing_batch(least=1, head_start=2, populations=4) >> dealt >> ops.front_survival()
    sample = ops.small_sample(per_variable=1, multiple=1, extra=3, most=16, guided=4)
    start = sample >> ops.evaluate() >> ops.front_survival()
    return Recipe(start, ops.across_fidelities(step), population, batch, name="auto")


def _checked(searches: Mapping[str, Any]) -> dict[str, Any]:
    """A search with the name of a stage would be renamed, and its evaluations hard to find."""
    if not isinstance(searches, Mapping):
        raise InputError(f"searches is a dict such as {{'mine': search}}, not {searches!r:.60}")
    taken = {*auto().stages, "shares", "favour", "floor", "evaluation"} if searches else set()
    for name in taken.intersection(searches):
        raise InputError(
            f"auto has a stage called {name!r}: give your search another name, or put it in that "
            f"one's place with auto().replace({name!r}, search)"
        )
    return dict(searches)
