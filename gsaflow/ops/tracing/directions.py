"""The step that lowers a Tchebycheff value most, under the constraints and with curvature."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, readonly, where
from gsaflow.core.settings import FINE, POSITIVE, number
from gsaflow.core.values.stages import Directions, Jacobians
from gsaflow.numerics.sqp import Linear
from gsaflow.numerics.steps import TIE_BREAK, Box, lagrangian_metric, meets, tchebycheff_step
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.tracing.borders import failure_limits
from gsaflow.ops.tracing.feasibility import limits_at
from gsaflow.ops.tracing.memory import KnownSlopes
from gsaflow.ops.tracing.probing import trust_radii


@attrs.frozen(eq=False)
class ConstrainedDirections(Directions):
    """Directions with the (m, k + c) ``multipliers`` of the outputs in their Lagrangians."""

    multipliers: Floats = attrs.field(converter=readonly)


def weights_at(jacobians: Jacobians) -> Floats:
    """The centres' Tchebycheff weights, of which the largest is one."""
    weights = jacobians.population.weights[jacobians.neighbourhoods.parent]
    return np.asarray(weights / weights.max(axis=1, keepdims=True))


@attrs.frozen
class constrained_direction(Operator[Jacobians, Directions]):
    """The step in the trust box that lowers the member's Tchebycheff value most.

    It keeps to the linearised constraints, or else breaks them least. Its curvature is a BFGS
    matrix for the Lagrangian: any two measured Jacobians give a secant for that, whatever the
    weights. Integers are rounded, and the step is solved again for the rest.
    ``gsaflow.numerics.sqp`` states the programme.

    Near failed calls it also keeps to a plane that is fitted to their border. Of a centre's
    ``failed_step`` it holds back a random half of the variables, which shows where the plane lies.

    Source: sequential quadratic programming (Powell, 1978), solved by daqp (Arnström, Bemporad and
    Axehill, 2022).

    >>> from gsaflow import Workbench, ops
    >>> Workbench.linear().run(ops.constrained_direction()).step[3].round(2).tolist()
    [-0.13, -0.38]

    Attributes:
        secants: How many of the nearest measured Jacobians give curvature.
        least_curvature: Relative to the Lagrangian's terms.
        damping: A plain gradient step stays within about 1/``damping`` radii.
    """

    intended = ("conflict",)

    secants: int = attrs.field(default=20, validator=number(0, whole=True))
    least_curvature: float = attrs.field(default=0.01, validator=POSITIVE, metadata=FINE)
    damping: float = attrs.field(default=0.5, validator=POSITIVE, metadata=FINE)

    def __call__(self, jacobians: Jacobians, context: Context) -> Directions:
        m, outputs, n = jacobians.slope.shape
        steps, multipliers = np.zeros((m, 1, n)), np.zeros((m, outputs))
        radii, free = trust_radii(jacobians.neighbourhoods), context.space.ordered
        for place in where((radii > 0) & jacobians.slope[..., free].any(axis=(1, 2))).tolist():
            if found := self._solved(jacobians, place, radii[place], context):
                steps[place, 0, free], multipliers[place] = found
        return ConstrainedDirections(jacobians, steps, multipliers)

    @on_one_thread
    def _solved(
        self, jacobians: Jacobians, place: int, radius: float, context: Context
    ) -> tuple[Floats, Floats] | None:
        space, near, population = context.space, jacobians.neighbourhoods, jacobians.population
        x, g, k = near.centres.x[place], near.centres.g[place], space.objectives
        free = slice(None) if space.ordered.all() else space.ordered
        slope, weights = jacobians.slope[place][:, free], weights_at(jacobians)[place]
        known = jacobians.recall(KnownSlopes, None)
        kept = known.nearest(x, self.secants, space) if known else []
        kept = [one for one in kept if not np.array_equal(one.x, x)]
        units = np.concatenate([population.frame.scale, np.ones(len(g))])
        places = np.array([x, *(one.x for one in kept)])[:, free]
        objectives = Linear(population.normalised[near.parent[place]], slope[:k])
        limits = limits_at(g, slope[k:], jacobians, space)
        if len(context.failed):
            failed_step = near.centres.trait("failed_step", 0 * x)[place, free]
            more = failure_limits(x, radius, failed_step, context)
            limits = Linear._make(map(np.concatenate, zip(limits, *more, strict=True)))
        box = Box(x[free], space.cells_at(x)[free], radius)
        # The matrix needs multipliers: those of the step that led here, or of a first solution.
        multipliers = near.centres.trait("multipliers", np.full(len(units), np.nan))[place]
        if first := np.isnan(multipliers).any():
            multipliers = np.append(weights / np.count_nonzero(weights) + TIE_BREAK, 0 * g)
        for _ in range(1 + bool(first and kept)):
            others = np.reshape([multipliers / units @ one.slopes for one in kept], (-1, len(x)))
            metric = lagrangian_metric(
                places, slope, others[:, free], multipliers, box, self.least_curvature, self.damping
            )
            if not (found := tchebycheff_step(objectives, weights, limits, metric, box)):
                return None
            step, multipliers = found[0], found[1][: len(units)]
            if not meets(g, slope[k:], step):
                break
        return step, multipliers
