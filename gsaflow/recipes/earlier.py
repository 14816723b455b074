"""The defaults of earlier releases. Their stores replay only while they stay as they are."""

from gsaflow import ops
from gsaflow.core.algebra.combinators import divide
from gsaflow.core.algebra.conditions import failing, few_variables, infeasible, spent, stagnant
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.algebra.schedules import when
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Candidates, Offspring
from gsaflow.ops.tracing.smoothness import smooth

# By then, the search for less violation has most likely met a local minimum of it.
_TRAPPED = spent(1000) & infeasible()

# Beyond these, a global model is too dear.
_MOST_VARIABLES = 60

# A global model is worth its time early in a small problem, and for as long as it makes progress.
_MODEL_PAYS = ~spent(400) & few_variables(_MOST_VARIABLES) & ~failing(0.7) & ~stagnant(30)
# On a smooth function, gradients overtake it: at once from 25 variables, and soon from 13.
_BEFORE_GRADIENTS = ~smooth(25) & ~(smooth(13) & spent(100))

Search = Operator[Population, Candidates]


def tracing_gsa(population: int | tuple[int, ...] = (100, 200), batch: int | None = None) -> Recipe:
    """A global model on a small problem, and then a tracer and evolution by turns."""
    later = ops.growing_batch(growth=0.05, populations=4) >> ops.share_by_progress(
        _tracer(), otherwise=_evolution()
    )
    step = (
        when(_MODEL_PAYS & _BEFORE_GRADIENTS, _model(), otherwise=later, name="phase")
        >> ops.avoid_failures()
        >> ops.evaluate()
        >> ops.front_gain()
        >> ops.follow_gain(floor=0.035)
        >> ops.favour_scan(first_look=0.3)
        >> ops.tend_island()
        >> ops.front_survival()
    )
    sample = ops.small_sample(per_variable=1, multiple=1, extra=3, most=16)
    start = sample >> ops.evaluate() >> ops.front_survival()
    return Recipe(start, step, population, batch, name="tracing_gsa")


def _model() -> Search:
    small_batch = ops.growing_batch(least=1, head_start=2, name="small_batch")
    return small_batch >> divide(model=_infill()).named("modelling")


def _tracer() -> Search:
    descents = (
        ops.follow_descents()
        >> ops.trace_front()
        >> ops.fill_gaps()
        >> ops.measure_noise()
        >> ops.kept_jacobian()
        >> ops.constrained_step()
    )
    return divide(tracer=descents).named("tracing")


def _evolution() -> Search:
    local_model = ops.archive_neighbours() >> ops.curved_jacobian()
    trapped = spent(ops.tend_island().trapped_after) & infeasible()
    cross = when(trapped, ops.sbx(name="free_sbx"), otherwise=ops.blend_crossover(), name="cross")
    return divide(
        local=local_model >> ops.gap_direction() >> ops.screen() >> ops.take_step(),
        differential=ops.elite_mating() >> ops.differential_evolution(),
        nudges=ops.choose_by_rays() >> ops.nudge(),
        scan=ops.axis_scan(constrained=False),
        island=ops.breed_island(ops.tournament() >> cross >> ops.polymutation()),
        shares={"local": 0.6},
    ).named("evolution")


def surrogate_gsa(
    population: int | tuple[int, ...] = (100, 200), batch: int | None = None
) -> Recipe:
    """A search on a global model at first, and then GSA among five other branches."""
    branches = divide(
        local=_step_from_archive(),
        genetic=ops.elite_mating() >> ops.sbx(),
        differential=ops.elite_mating() >> ops.differential_evolution(),
        nudges=ops.choose_by_rays() >> ops.nudge(),
        scan=ops.axis_scan(),
        island=_breed_island(),
        shares={"local": 0.6},
    ).named("branches")
    early = ops.growing_batch(least=1, head_start=2, name="small_batch") >> divide(model=_infill())
    late = ops.growing_batch(growth=0.05, populations=4) >> branches
    small = few_variables(_MOST_VARIABLES)
    step = (
        when(_MODEL_PAYS, early, otherwise=late)
        >> ops.avoid_failures()
        >> ops.evaluate()
        >> ops.front_gain()
        >> ops.follow_gain(floor=0.035)
        >> ops.favour_scan()
        >> _tend_island()
        >> ops.front_survival()
    )
    tiny = ops.small_sample(per_variable=1, multiple=1, extra=3, most=16)
    sample = when(small, tiny, otherwise=ops.small_sample(name="large_sample"))
    start = sample >> ops.evaluate() >> ops.front_survival()
    return Recipe(start, step, population, batch, name="surrogate_gsa")


def archive_gsa(population: int | tuple[int, ...] = (100, 200), batch: int | None = None) -> Recipe:
    """Model steps from all evaluated points, SBX and DE, shared by their gain."""
    branches = divide(
        local=_step_from_archive(),
        genetic=ops.elite_mating() >> ops.sbx() >> ops.polymutation() >> ops.reset_mutation(),
        differential=ops.elite_mating() >> ops.differential_evolution(),
        shares={"local": 0.5},
    )
    step = (
        ops.growing_batch()
        >> branches
        >> ops.avoid_failures()
        >> ops.evaluate()
        >> ops.front_gain()
        >> ops.follow_gain()
        >> ops.front_survival()
    )
    start = ops.small_sample() >> ops.evaluate() >> ops.front_survival()
    return Recipe(start, step, population, batch, name="archive_gsa")


def _infill() -> Search:
    return (
        ops.gaussian_process()
        >> ops.hypervolume_promise()
        >> ops.promising_sample()
        >> ops.refine_by_gradient()
        >> ops.refine_by_mutation()
        >> ops.take_best()
    )


def _breed_island() -> Search:
    cross = when(_TRAPPED, ops.sbx(name="free_sbx"), otherwise=ops.blend_crossover(), name="cross")
    return ops.breed_island(ops.tournament() >> cross >> ops.polymutation())


def _tend_island() -> Operator[Offspring, Offspring]:
    more = ops.reserve_share(share=0.6, by=1, name="free_share")
    free = more >> ops.island_survival(constrained=False, name="free_survival")
    return when(_TRAPPED, free, otherwise=ops.reserve_share() >> ops.island_survival(), name="tend")


def _step_from_archive() -> Search:
    return (
        ops.choose_sparse()
        >> ops.choose_outsiders()
        >> ops.archive_neighbours()
        >> ops.curved_jacobian()
        >> ops.gap_direction()
        >> ops.screen()
        >> ops.take_step()
    )
