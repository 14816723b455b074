"""The algorithms of Alvarado, Segura, Schütze and Zapotecas (2018), with the paper's settings.

With ``as_published`` they have no choice of ours but where its text is silent. docs/paper.md lists
those choices, and how the recipes depart from the paper without it.
"""

from gsaflow.core.algebra.combinators import divide
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.algebra.schedules import every
from gsaflow.core.errors import InputError
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Offspring
from gsaflow.ops import (
    approx_jacobian,
    armijo,
    chaotic_newcomer,
    chaotic_sample,
    choose_leaders,
    decompose,
    evaluate,
    in_turn,
    lara_direction,
    moead_survival,
    moead_update,
    neighbourhood_mating,
    nelder_mead,
    nsga2_survival,
    polymutation,
    probe_neighbours,
    project_active,
    rebalance,
    replace_parents,
    sbx,
    select_neighbours,
    stretch,
    tchebycheff_direction,
    tchebycheff_quality,
    tournament,
    true_jacobian,
    uniform_sample,
)

Size = int | tuple[int, ...]
Search = Operator[Population, Offspring]


def moead(
    population: Size = (100, 300), batch: int | None = None, *, as_published: bool = False
) -> Recipe:
    """MOEA/D with Tchebycheff subproblems (Zhang and Li, 2007)."""
    start, genetic, survival = _moead_parts(as_published)
    return Recipe(start, genetic >> survival, population, batch, _name("moead", as_published))


def moead_gsa(
    population: Size = (100, 300),
    batch: int | None = None,
    r: int = 5,
    *,
    as_published: bool = False,
) -> Recipe:
    """MOEA/D/GSA: MOEA/D with line searches along gradients from r neighbours."""
    if as_published:
        local: Search = (
            select_neighbours(r, normalise=False)
            >> approx_jacobian()
            >> lara_direction(rescale=False)
            >> armijo(first_step="multiple")
        )
    else:
        search = (
            select_neighbours(r)
            >> approx_jacobian()
            >> tchebycheff_direction()
            >> project_active()
            >> armijo(first_step="proposed", merit="tchebycheff", keep="all")
        )
        # A round of a few searches costs about as much time as one of many, so they are saved up.
        # The first must come at once: where the first sample is lopsided, it saves the rare end.
        local = every(20, search, offset=1, name="gathered")
    return _memetic_moead("moead_gsa", local, population, batch, as_published)


def moead_nm(
    population: Size = (100, 300),
    batch: int | None = None,
    r: int = 5,
    *,
    as_published: bool = False,
) -> Recipe:
    """MOEA/D/NM: MOEA/D with Nelder–Mead searches that start from r neighbours."""
    local = select_neighbours(r, normalise=not as_published) >> nelder_mead()
    return _memetic_moead("moead_nm", local, population, batch, as_published)


def _moead_parts(
    as_published: bool,
) -> tuple[Operator[Population, Population], Search, Operator[Offspring, Population]]:
    """MOEA/D's start, its variation and its survival."""
    sample = uniform_sample() >> evaluate()
    genetic = neighbourhood_mating() >> sbx(rate=0.95) >> polymutation() >> evaluate()
    if as_published:
        start = sample >> decompose(neighbours=20, invert=False, seat_best=False, normalise=False)
        return start, in_turn(genetic), moead_update()
    return sample >> decompose(neighbours=20), genetic, moead_survival()


def _memetic_moead(
    name: str, local: Search, size: Size, batch: int | None, as_published: bool
) -> Recipe:
    start, genetic, survival = _moead_parts(as_published)
    step = (
        divide(genetic=genetic, local=local, shares={"local": 0.05})
        >> tchebycheff_quality(literal=bool(as_published))
        >> rebalance(ceiling=0.2)
        >> survival
    )
    return Recipe(start, step, size, batch, _name(name, as_published))


def nsga2(population: Size = 100, batch: int | None = None) -> Recipe:
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""
    start = uniform_sample() >> evaluate() >> nsga2_survival()
    step = tournament() >> sbx(rate=0.9) >> polymutation() >> evaluate() >> nsga2_survival()
    return Recipe(start, step, population, batch, name="nsga2")


def ig_nsga2(
    population: Size = 100, batch: int | None = None, r: int = 5, *, as_published: bool = False
) -> Recipe:
    """IG-NSGA-II: NSGA-II with chaotic sampling, and line searches along true gradients."""
    gradients = select_neighbours(r, normalise=not as_published) >> true_jacobian()
    if as_published:
        local = gradients >> lara_direction(rescale=False) >> armijo(first_step="multiple")
    else:
        local = gradients >> lara_direction() >> armijo(first_step="proposed", keep="all")
    return _memetic_nsga2(local, population, batch).named(_name("ig_nsga2", as_published))


def ig_nsga2_gsa(
    population: Size = 100, batch: int | None = None, r: int = 5, *, as_published: bool = False
) -> Recipe:
    """IG-NSGA-II/GSA: the same with gradients from r neighbours, projected on the constraints."""
    gradients = select_neighbours(r, normalise=not as_published) >> approx_jacobian()
    if as_published:
        direction = lara_direction(rescale=False) >> project_active(literal=True)
        local = gradients >> direction >> armijo(first_step="multiple")
    else:
        direction = lara_direction() >> project_active()
        local = gradients >> direction >> armijo(first_step="proposed", keep="all")
    return _memetic_nsga2(local, population, batch).named(_name("ig_nsga2_gsa", as_published))


def _memetic_nsga2(local: Search, size: Size, batch: int | None) -> Recipe:
    start = chaotic_sample() >> evaluate() >> nsga2_survival()
    genetic = tournament() >> sbx(rate=0.9) >> polymutation() >> chaotic_newcomer() >> evaluate()
    search = choose_leaders() >> local >> nsga2_survival(name="local_survival")
    return Recipe(start, genetic >> nsga2_survival() >> every(3, search, name="local"), size, batch)


def gsa_line_search(
    population: Size = 1, batch: int | None = None, r: int = 5, *, as_published: bool = False
) -> Recipe:
    """The GSA line search alone (section 4.1): each point descends by r fresh probes a step."""
    start = uniform_sample() >> evaluate() >> replace_parents()
    if as_published:
        search = (
            probe_neighbours(r, radius=0.15, normalise=False)
            >> approx_jacobian()
            >> lara_direction(rescale=False)
            >> armijo(first_step="multiple", trials=6)
        )
    else:
        search = (
            probe_neighbours(r)
            >> approx_jacobian()
            >> lara_direction()
            >> project_active()
            >> stretch(16)
            >> armijo(first_step="proposed", trials=6)
        )
    name = _name("gsa_line_search", as_published)
    return Recipe(start, search >> replace_parents(), population, batch, name)


def _name(name: str, as_published: bool) -> str:
    """The two forms have different names, so that one study can hold both."""
    if not isinstance(as_published, bool):
        raise InputError(f"{name}: as_published is True or False, not {as_published!r:.60}")
    return f"{name}_as_published" if as_published else name
