"""Finding out how smooth a function is, and which difference step suits it."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import length
from gsaflow.core.settings import number
from gsaflow.numerics.noise import LEAST_POINTS, SAFE_STEP, difference_step
from gsaflow.ops.earlier.chart import Chart, Spot
from gsaflow.ops.earlier.values import Descents, Need, Request
from gsaflow.ops.tracing.smoothness import Smoothness

# If the first line asks for a step above the safe one, one so much shorter tells noise from shape.
_SHORTER = 0.01
# How many directions are drawn, to find one that keeps to the known constraints.
_DIRECTIONS = 16


@attrs.frozen
class measure_noise(Operator[Descents, Descents]):
    """Before the first probes, measure the function's noise along a line, and so choose their step.

    The noise ε is what a polynomial leaves unexplained. For a slope s, the step is √(ε·√n / s),
    which balances the error from noise against that from curvature. If that step is large, a line a
    hundred times shorter shows whether small ones are safe all the same, as between a solver's
    jumps. A problem with a ``jacobian`` isn't tested.

    Source: Moré and Wild (2011, 2012).

    >>> from gsaflow import Workbench, ops
    >>> (descent,) = Workbench.example().run(ops.measure_noise()).each
    >>> offsets = descent.request.x - descent.base.x
    >>> len(offsets), np.linalg.matrix_rank(offsets, tol=1e-9).item()  # They lie on one line.
    (7, 1)

    Attributes:
        points: How many new points a line has.
        reach: How far the first line moves each variable, in the unit box.
    """

    points: int = attrs.field(default=7, validator=number(LEAST_POINTS, 12, whole=True))
    reach: float = attrs.field(default=0.12, validator=number(1e-3, 0.5))

    def __call__(self, descents: Descents, context: Context) -> Descents:
        chart, known = descents.chart, descents.recall(Smoothness, None)
        due = [one for one in descents.each if one.need is Need.NOISE]
        if not known and not due and not context.space.differentiable:
            due = [one for one in descents.each if one.need is Need.PROBES and not one.request]
        if not due or not (base := due[0].base) or not due[0].is_ready_for(due[0].need):
            return descents
        if line := due[0].request:
            found = _measured(base, line, known, chart)
            # The shorter line waits a generation, in which a recipe may turn to another search.
            need = Need.NOISE if not known and found.step > SAFE_STEP else Need.PROBES
            descents, line = descents.remember(found), None
        else:
            need, reach = Need.NOISE, self.reach * (_SHORTER if known else 1)
            line = self._line(base, reach, chart, context)
        new = attrs.evolve(due[0], need=need, request=line)
        return attrs.evolve(
            descents, each=tuple(new if one is due[0] else one for one in descents.each)
        )

    def _line(self, base: Spot, reach: float, chart: Chart, context: Context) -> Request:
        rng = context.rng
        places = (np.arange(1, self.points + 1) - rng.uniform(0, 0.4, self.points)) / self.points
        ways = rng.choice([-reach, reach], (_DIRECTIONS, len(base.v))) * (chart.cells == 0)
        ways = np.where(np.abs(base.v + ways - 0.5) > 0.5, -ways, ways)
        way = ways[context.allows(chart.points(base.v + ways, base.x)).argmax()]
        x = chart.points(base.v + places[:, None] * way, base.x)
        return Request.of(x[context.allows(x) & way.any()], context, probes=True)


def _measured(base: Spot, line: Request, earlier: Smoothness | None, chart: Chart) -> Smoothness:
    assert line.y is not None
    worked, k = np.isfinite(line.y).all(axis=1), chart.space.objectives
    y = np.vstack([base.y, line.y[worked]])
    places = np.r_[0, length(chart.coordinates(line.x[worked]) - base.v)]
    if len(places) < LEAST_POINTS:
        # Failures say nothing against smoothness. Without a real variable, ``smooth`` is false.
        return earlier or Smoothness(0.0, 10 * SAFE_STEP, np.zeros(len(base.y)))
    # On a short line, outputs with few digits may not change at all.
    if earlier and (np.diff(y[:, :k], axis=0) == 0).any():
        return earlier
    roughness, step, noise = difference_step(places, y[:, :k], y[:, k:])
    return Smoothness(earlier.roughness if earlier else roughness, step, noise)
