"""Other people's algorithms, with their papers' settings. docs/published.md says what differs."""

from gsaflow import ops
from gsaflow.core.algebra.combinators import divide
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.ops.paper.memetic import improve
from gsaflow.recipes.paper import Size, nsga2


def moead_dra(population: Size = (600, 1000), batch: int | None = None) -> Recipe:
    """MOEA/D-DRA (Zhang, Liu and Li, 2009): differential evolution where progress is quickest."""
    start = ops.uniform_sample() >> ops.evaluate() >> ops.decompose(share=0.1)
    step = (
        ops.choose_by_utility()
        >> ops.differential_mating()
        >> ops.differential_evolution(weight=0.5, rate=1.0)
        >> ops.polymutation()
        >> ops.evaluate()
        >> ops.moead_replacement()
    )
    return Recipe(start, step, population, batch, name="moead_dra")


def rvea(
    population: Size = (100, 105, 120, 126), batch: int | None = None, horizon: int = 15_000
) -> Recipe:
    """RVEA (Cheng, Jin, Olhofer and Sendhoff, 2016). Set ``horizon`` to the budget."""
    survival = ops.rvea_survival(horizon)
    start = ops.uniform_sample() >> ops.evaluate() >> survival
    genetic = ops.tournament(size=1) >> ops.sbx(eta=30, rate=1) >> ops.polymutation()
    return Recipe(start, genetic >> ops.evaluate() >> survival, population, batch, name="rvea")


def mo_cma_es(population: Size = 100, batch: int | None = None) -> Recipe:
    """MO-CMA-ES (Igel, Hansen and Roth, 2007); with batch=1, its steady state."""
    start = ops.uniform_sample() >> ops.evaluate() >> ops.hypervolume_survival()
    step = ops.cma_sample() >> ops.evaluate() >> ops.cma_adaptation(ops.hypervolume_survival())
    return Recipe(start, step, population, batch, name="mo_cma_es")


def ccmo(population: Size = 100, batch: int | None = None) -> Recipe:
    """CCMO (Tian and others, 2021): SPEA2, helped by a population that ignores the constraints."""
    genetic = ops.tournament() >> ops.sbx(rate=1) >> ops.polymutation()
    helpers = ops.keep_helpers(ops.spea2_survival(constrained=False, name="helpers_survival"))
    survival = helpers >> ops.spea2_survival()
    start = ops.uniform_sample() >> ops.evaluate() >> survival
    step = divide(main=genetic, helping=ops.breed_helpers(genetic)) >> ops.evaluate() >> survival
    return Recipe(start, step, population, batch, name="ccmo")


def parego(population: Size = 100, batch: int | None = 1) -> Recipe:
    """ParEGO (Knowles, 2006), for budgets of a few hundred: a model of a random scalarisation."""
    sample = ops.small_sample(per_variable=11, multiple=1, extra=-1)
    start = sample >> ops.evaluate() >> ops.nsga2_survival()
    step = ops.fit_target() >> ops.expected_improvement() >> ops.evaluate() >> ops.nsga2_survival()
    return Recipe(start, step, population, batch, name="parego")


def nsga2_hcs(population: Size = 100, batch: int | None = None) -> Recipe:
    """NSGA-II-HCS (Lara, Sanchez, Coello Coello and Schütze, 2010), without gradients."""
    genetic = ops.tournament() >> ops.sbx(rate=0.9) >> ops.polymutation() >> ops.evaluate()
    local = improve(ops.hill_climb(), share=0.2, leaders_only=True)
    step = genetic >> local >> ops.nsga2_survival()
    return Recipe(nsga2().start, step, population, batch, name="nsga2_hcs")
