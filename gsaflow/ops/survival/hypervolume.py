"""Survival by the hypervolume, and steps along its gradient."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import ratio, unit
from gsaflow.core.pareto import last_front, ranks
from gsaflow.core.settings import COUNT, POSITIVE, number
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Directions, Jacobians, Offspring
from gsaflow.numerics.volumes import faces, least_contributors_dropped
from gsaflow.ops.archive.models import span_radius


@attrs.frozen
class hypervolume_survival(Operator[Offspring, Population]):
    """Keep the best fronts, and thin the last by dropping its least contributor, again and again.

    A point's contribution is the hypervolume that would be lost without it, with that front scaled
    to its own range. It is exact for up to three objectives, and estimated along 1,000 rays for
    more. Feasible beats infeasible, and less violation beats more.

    Source: Beume, Naujoks and Emmerich (2007).

    >>> from gsaflow import Workbench, ops
    >>> Workbench.linear(size=2).run(ops.hypervolume_survival()).members.f.tolist()
    [[0.0, 1.0], [1.0, 0.0]]

    Attributes:
        reference: How far beyond the front's nadir the volume is measured to, in its ranges.
    """

    reference: float = attrs.field(default=1.0, validator=POSITIVE)

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, pool = offspring.population, offspring.pool.distinct()
        rank = ranks(pool.f, pool.violation)
        kept, last = last_front(rank, population.size)
        if len(last):
            f = pool.f[last]
            ideal, nadir = f.min(axis=0), f.max(axis=0)
            corner = np.full(f.shape[1], 1 + self.reference)
            count = population.size - len(kept)
            last = last[least_contributors_dropped(ratio(f - ideal, nadir - ideal), count, corner)]
        kept = np.concatenate([kept, last])
        return population.succeeded_by(pool[kept], standing=rank[kept])


@attrs.frozen
class hypervolume_direction(Operator[Jacobians, Directions]):
    """Steps along the gradient of the front's hypervolume H, by way of each centre's Jacobian.

    The direction is Σᵢ (∂H/∂fᵢ)·∇fᵢ, where −∂H/∂fᵢ is the uncovered face of the point's box. It
    leads to the front, and along it toward the larger gap. A dominated centre descends the
    objectives' sum. Steps of several lengths are proposed, for ``screen`` to choose among.

    Source: Emmerich and Deutz (2014), with GSA's Jacobians for true ones.

    >>> from gsaflow import Workbench, ops
    >>> Workbench.linear().run(ops.hypervolume_direction()).step[3].round(2).tolist()
    [0.0, -0.5]

    Attributes:
        count: How many lengths.
        longest: The first, in distances to the (n + 1)-th neighbour.
        shrink: Each length over the one before.
        reference: How far beyond the nadir point H is measured to, in the objectives' ranges.
    """

    count: int = attrs.field(default=6, validator=COUNT)
    longest: float = attrs.field(default=2.0, validator=POSITIVE)
    shrink: float = attrs.field(default=0.4, validator=number(1e-3, 1))
    reference: float = attrs.field(default=0.1, validator=POSITIVE)

    def __call__(self, jacobians: Jacobians, context: Context) -> Directions:
        near = jacobians.neighbourhoods
        population, f = near.population, near.population.normalised
        leaders = population.leaders
        weights = np.ones((len(near.parent), f.shape[1]))
        if len(leading := np.flatnonzero(np.isin(near.parent, leaders))):
            corner = np.maximum(f[leaders].max(axis=0), 1.0) + self.reference
            weights[leading] = faces(f[leaders], leaders.searchsorted(near.parent[leading]), corner)
        ascent = -np.einsum("mk,mkn->mn", weights, jacobians.f)
        # A variable that a bound holds would take up a part of the step's length, and not move.
        x = near.centres.x
        ascent = unit(ascent * np.where(ascent < 0, x > 0, x < 1))
        lengths = span_radius(near)[:, None] * self.longest * self.shrink ** np.arange(self.count)
        return Directions(
            jacobians, (x[:, None] + lengths[..., None] * ascent[:, None]).clip(0, 1) - x[:, None]
        )
