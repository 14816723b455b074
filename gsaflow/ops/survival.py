"""Survival by dominance. MOEA/D's rule is in ``decomposition``."""

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, ratio
from gsaflow.core.context import Context
from gsaflow.core.operator import Operator
from gsaflow.core.pareto import ranks
from gsaflow.core.points import Points
from gsaflow.core.population import Population
from gsaflow.core.values import Offspring


def distinct(points: Points) -> Points:
    """Each point once, oldest first."""
    return points[np.unique(points.row, return_index=True)[1]]


def crowding(f: Floats, rank: Ints) -> Floats:
    """NSGA-II's crowding distance within each front, for all fronts at once.

    >>> crowding(np.array([[0.0, 4], [1, 2], [4, 0]]), np.zeros(3, int)).tolist()
    [inf, 2.0, inf]
    """
    distance = np.zeros(len(f))
    if not len(f):
        return distance
    in_order = np.sort(rank)
    first = np.searchsorted(in_order, in_order, side="left")
    last = np.searchsorted(in_order, in_order, side="right") - 1
    place = np.arange(len(f))
    ends = (place == first) | (place == last)
    before, after = np.maximum(place - 1, first), np.minimum(place + 1, last)
    for values in f.T:
        order = np.lexsort((values, rank))
        ordered = values[order]
        gap = ratio(ordered[after] - ordered[before], ordered[last] - ordered[first])
        gap[ends] = np.inf
        distance[order] += gap
    return distance


@attrs.frozen
class nsga2_survival(Operator[Offspring, Population]):
    """Keep the best of members and offspring by front, then by crowding distance.

    Feasible beats infeasible, and less violation beats more.
    """

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        pool = offspring.pool
        once = np.unique(pool.row, return_index=True)[1]
        f = pool.f[once]
        rank = ranks(f, pool.violation[once])
        best = once[np.lexsort((-crowding(f, rank), rank))[: offspring.population.size]]
        return offspring.population.succeeded_by(pool[best], standing=np.arange(len(best)))


@attrs.frozen
class replace_parents(Operator[Offspring, Population]):
    """Each offspring takes its parent's place, better or not. Those without one fill vacancies."""

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, orphan = offspring.population, offspring.parent < 0
        kept = np.arange(len(population.members))
        places = len(kept) + np.arange(len(offspring))
        kept[offspring.parent[~orphan]] = places[~orphan]
        kept = np.concatenate([kept, places[orphan]])[: population.size]
        return population.succeeded_by(offspring.pool[kept])
