"""NSGA-III's survival."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, readonly
from gsaflow.core.pareto import last_front, ranks
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Offspring
from gsaflow.core.values.state import State
from gsaflow.numerics.niching import intercepts, nearest_rays, niching_order


@attrs.frozen(eq=False)
class Corners(State):
    """The (k,) ideal point so far, and the (k, k) points that lie nearest to the axes from it."""

    ideal: Floats = attrs.field(converter=readonly)
    extremes: Floats = attrs.field(converter=readonly)


@attrs.frozen
class nsga3_survival(Operator[Offspring, Population]):
    """Keep the best fronts, and of the last one the points on the emptiest reference rays.

    There is a ray for each member. Objectives are measured from the ideal point, and scaled by
    where the plane through the extreme points cuts the axes. Feasible beats infeasible, and the
    standing that tournaments see is the violation's alone.

    Source: Deb and Jain (2014).

    >>> from gsaflow import Workbench, ops
    >>> Workbench.linear(size=2).run(ops.nsga3_survival()).members.f.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, pool = offspring.population, offspring.pool.distinct()
        rank = ranks(pool.f, pool.violation)
        kept, last = last_front(rank, population.size)
        if len(last) and pool.violation[last[0]] <= 0:
            f = pool.f[np.concatenate([kept, last])]
            corners = _corners(f, context.recall(population, Corners, None))
            population = context.remember(population, corners)
            scale = intercepts(corners.ideal, corners.extremes, f, pool.f[rank == rank.min()])
            ray, distance = nearest_rays((f - corners.ideal) / scale, population.size)
            last = last[niching_order(ray, distance, len(kept), context.rng)]
        kept = np.concatenate([kept, last])[: population.size]
        standing = np.unique(pool.violation[kept], return_inverse=True)[1]
        return population.succeeded_by(pool[kept], standing)


def _corners(f: Floats, earlier: Corners | None) -> Corners:
    if earlier:
        f = np.vstack([earlier.extremes, f])
    ideal = np.minimum(f.min(axis=0), earlier.ideal if earlier else np.inf)
    scaled = (f - ideal) / Frame.spanning(f).scale
    # Of the points that are all but on an axis, the nearest to the ideal point counts.
    scaled = np.where(scaled < 1e-3, 0.0, scaled)
    along = np.where(np.eye(f.shape[1], dtype=bool), 1.0, 1e6)
    return Corners(ideal, f[(scaled * along[:, None]).max(axis=2).argmin(axis=1)])
