"""Survival by dominance. MOEA/D's rule is in ``decomposition``."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import where
from gsaflow.core.pareto import crowded_order, leading
from gsaflow.core.settings import FLAG
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Offspring
from gsaflow.numerics.selection import strength_fitness, truncated


@attrs.frozen
class nsga2_survival(Operator[Offspring, Population]):
    """Keep the best of members and offspring by front, then by crowding distance.

    Feasible beats infeasible, and less violation beats more.

    Source: Deb, Pratap, Agarwal and Meyarivan (2002).

    >>> from gsaflow import Workbench, ops
    >>> Workbench.linear(size=2).run(ops.nsga2_survival()).members.f.tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        pool = offspring.pool.distinct()
        best = crowded_order(pool.f, pool.violation)[: offspring.population.size]
        return offspring.population.succeeded_by(pool[best], standing=np.arange(len(best)))


@attrs.frozen
class replace_parents(Operator[Offspring, Population]):
    """Each offspring takes its parent's place, better or not. Those without one fill vacancies.

    Source: generational replacement.

    >>> from gsaflow import Candidates, Workbench, ops
    >>> bench = Workbench.linear()
    >>> child = Candidates(bench.population, [1], [[0.5, 1.0]])
    >>> bench.run(ops.evaluate() >> ops.replace_parents(), child).members.f.tolist()
    [[0.0, 1.0], [0.5, 1.5], [1.0, 0.0], [0.5, 1.0]]
    """

    intended = ("dominance", "extremes", "diversity", "order")

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, orphan = offspring.population, offspring.parent < 0
        kept = np.arange(len(population.members))
        places = len(kept) + np.arange(len(offspring))
        kept[offspring.parent[~orphan]] = places[~orphan]
        kept = np.concatenate([kept, places[orphan]])[: population.size]
        return population.succeeded_by(offspring.pool[kept])


@attrs.frozen
class spea2_survival(Operator[Offspring, Population]):
    """Keep the non-dominated points, thinned by their nearest neighbours, or else the fittest.

    Fitness sums how many points each dominator dominates, and adds a density. It is the standing.

    Source: Zitzler, Laumanns and Thiele (2001).

    >>> from gsaflow import Workbench, ops
    >>> f = [[0, 4], [1, 3], [1.2, 2.8], [3, 3], [4, 0]]
    >>> bench = Workbench([[i / 4] for i in range(5)], f, size=3)
    >>> bench.run(ops.spea2_survival()).members.f.tolist()
    [[0.0, 4.0], [1.2, 2.8], [4.0, 0.0]]

    Attributes:
        constrained: Whether feasible beats infeasible, and less violation beats more.
        normalise: Whether distances are in the first front's ranges. In the paper they aren't.
    """

    constrained: bool = attrs.field(default=True, validator=FLAG)
    normalise: bool = attrs.field(default=True, validator=FLAG)

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, pool = offspring.population, offspring.pool.distinct()
        if not len(pool):
            return population
        violation, f = pool.violation * self.constrained, pool.f
        if self.normalise:
            front = f[leading(f, violation)]
            f = Frame.spanning(front if len(front) > 1 else f).normalise(f).clip(-1e6, 1e6)
        fitness = strength_fitness(f, violation)
        kept = where(fitness < 1)
        if len(kept) > population.size:
            kept = kept[truncated(f[kept], population.size)]
        else:
            kept = fitness.argsort(kind="stable")[: population.size]
        return population.succeeded_by(pool[kept], np.unique(fitness[kept], return_inverse=True)[1])
