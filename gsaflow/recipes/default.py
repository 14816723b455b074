"""The recipe that runs when none is named."""

from gsaflow import ops
from gsaflow.core.algebra.combinators import divide
from gsaflow.core.algebra.conditions import failing, few_variables, infeasible, spent, stagnant
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.algebra.schedules import when
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Candidates
from gsaflow.ops.earlier.smoothness import smooth

Search = Operator[Population, Candidates]

# A global model is worth its time early in a small problem, and for as long as it makes progress.
_MODEL_PAYS = ~spent(400) & few_variables(60) & ~failing(0.7) & ~stagnant(30)
# On a smooth function, gradients overtake it: at once from 25 variables, and soon from 13.
_BEFORE_GRADIENTS = ~smooth(25) & ~(smooth(13) & spent(100))


def tracing_gsa(population: int | tuple[int, ...] = (100, 200), batch: int | None = None) -> Recipe:
    """The default: a global model on a small problem, and then a tracer and evolution by turns."""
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
    infill = (
        ops.gaussian_process()
        >> ops.hypervolume_promise()
        >> ops.promising_sample()
        >> ops.refine_by_gradient()
        >> ops.refine_by_mutation()
        >> ops.take_best()
    )
    small_batch = ops.growing_batch(least=1, head_start=2, name="small_batch")
    return small_batch >> divide(model=infill).named("modelling")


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
