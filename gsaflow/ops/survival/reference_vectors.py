"""RVEA's survival."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, unit
from gsaflow.core.settings import COUNT, FLAG, NON_NEGATIVE, POSITIVE
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.stages import Offspring
from gsaflow.core.values.state import State
from gsaflow.numerics.niching import angle_penalised_distances
from gsaflow.numerics.scalarisation import simplex_points


@attrs.frozen(eq=False)
class ReferenceVectors(State):
    """What ``rvea_survival`` leaves. There is a vector for each place, however many are filled.

    Attributes:
        vectors: (N, k) of length one, for objectives that are normalised in the population's frame.
        ranges: (k,) the objectives' ranges when the vectors were last adapted.
        adaptations: How often they have been.
    """

    vectors: Floats
    ranges: Floats
    adaptations: int = 0


@attrs.frozen
class rvea_survival(Operator[Offspring, Population]):
    """Each reference vector keeps, of the points nearest to it, that of least penalised distance.

    That is (1 + k·progress^α·θ/γ)·‖f‖, for the angle θ to the vector and the angle γ from there to
    the next. A vector with no point keeps none, so the population may shrink. Among a vector's
    points, feasible beats infeasible, and less violation beats more.

    Source: Cheng, Jin, Olhofer and Sendhoff (2016).

    >>> from gsaflow import Workbench, ops
    >>> f = [[0, 1], [0.1, 1.2], [0.6, 0.6], [0.5, 0.5], [1, 0]]
    >>> bench = Workbench([[i / 4] for i in range(5)], f, size=3)
    >>> bench.run(ops.rvea_survival()).members.f.tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]

    Attributes:
        horizon: The evaluations at which progress is 1. Set it to the budget.
        alpha: α.
        adaptation: The share of the horizon after which the objectives' ranges are taken anew.
        normalise: Whether the objectives are divided by those ranges. In the paper the vectors are
            multiplied by them instead, so that angles depend on the objectives' units.
    """

    intended = ("size", "feasibility", "ranks", "dominance", "extremes", "objectives")

    horizon: int = attrs.field(default=15_000, validator=COUNT)
    alpha: float = attrs.field(default=2.0, validator=NON_NEGATIVE)
    adaptation: float = attrs.field(default=0.1, validator=POSITIVE)
    normalise: bool = attrs.field(default=True, validator=FLAG)

    def __call__(self, offspring: Offspring, context: Context) -> Population:
        population, pool = offspring.population, offspring.pool.distinct()
        if not len(pool):
            return population
        box, progress = Frame.spanning(pool.f), context.evaluations / self.horizon
        state = population.recall(ReferenceVectors, None) or self._adapted(population.size, box, 0)
        frame = Frame(box.ideal, state.ranges if self.normalise else np.ones(len(box.ideal)))
        penalty = context.space.objectives * min(progress, 1.0) ** self.alpha
        vector, distance = angle_penalised_distances(
            frame.normalise(pool.f), state.vectors, penalty
        )
        order = np.lexsort((distance, pool.violation, vector))
        members = pool[order[np.unique(vector[order], return_index=True)[1]]]
        if (due := int(progress / self.adaptation)) > state.adaptations and len(members) > 1:
            state = self._adapted(population.size, Frame.spanning(members.f), due)
        return population.succeeded_by(members).remember(state)

    def _adapted(self, size: int, box: Frame, adaptations: int) -> ReferenceVectors:
        stretch = box.scale if adaptations and not self.normalise else 1.0
        vectors = unit(simplex_points(size, len(box.scale)) * stretch)
        return ReferenceVectors(vectors, box.scale, adaptations)
