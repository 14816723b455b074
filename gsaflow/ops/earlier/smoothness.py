"""Finding out how smooth a function is, and which difference step suits it."""

import attrs
import numpy as np

from gsaflow.core.algebra.conditions import Combinable
from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, length, ratio, readonly
from gsaflow.core.settings import COUNT, number
from gsaflow.core.values.population import Population
from gsaflow.core.values.state import State
from gsaflow.numerics.noise import noise_levels
from gsaflow.ops.earlier.chart import Chart, Spot
from gsaflow.ops.earlier.values import Descents, Need, Request

# Below the least step, doubles lose half their digits. Above the greatest, curvature spoils slopes.
_LEAST_STEP = 1e-7
_GREATEST_STEP = 0.03
# If the first line asks for a step above this, one so much shorter tells noise from shape.
_TRUSTED_STEP = 2e-5
_SHORTER = 0.01
# A few constraints with kinks shouldn't decide for all.
_CONSTRAINT_QUANTILE = 0.75
_LEAST_POINTS = 5
# How many directions are drawn, to find one that keeps to the known constraints.
_DIRECTIONS = 16
# Smooth models leave far less than this unexplained, and those that jump or ripple far more.
_MOST_ROUGHNESS = 0.01


@attrs.frozen(eq=False)
class Smoothness(State):
    """What ``measure_noise`` has found.

    Attributes:
        roughness: The share of the outputs' variation along a line that no polynomial explains.
        step: The difference step, in the unit box.
        noise: (k + c,) the standard deviation of each output's noise.
    """

    roughness: float
    step: float
    noise: Floats = attrs.field(converter=readonly)


@attrs.frozen
class smooth(Combinable):
    """True until ``measure_noise`` has found the function rough. A ``noisy`` one never is smooth.

    Attributes:
        variables: The fewest continuous variables that it must have; one if it has a ``jacobian``.
    """

    variables: int = attrs.field(default=1, validator=COUNT)

    def __call__(self, population: Population, context: Context) -> bool:
        space, found = context.space, population.recall(Smoothness, None)
        least = 1 if space.differentiable else self.variables
        if space.noisy or np.count_nonzero(space.levels == 0) < least:
            return False
        return not found or found.roughness < _MOST_ROUGHNESS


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

    points: int = attrs.field(default=7, validator=number(_LEAST_POINTS, 12, whole=True))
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
            need = Need.NOISE if not known and found.step > _TRUSTED_STEP else Need.PROBES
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
    places = np.r_[0, length(chart.coordinates(line.x[worked]) - base.v) / np.sqrt(len(base.v))]
    if len(places) < _LEAST_POINTS:
        # Failures say nothing against smoothness. Without a real variable, ``smooth`` is false.
        return earlier or Smoothness(0.0, 10 * _TRUSTED_STEP, np.zeros(len(base.y)))
    # On a short line, outputs with few digits may not change at all.
    if earlier and (np.diff(y[:, :k], axis=0) == 0).any():
        return earlier
    noise, spread = noise_levels(places, y), y.std(axis=0)
    unexplained = ratio(noise, spread)
    varying = unexplained[k:][spread[k:] > 0]
    roughness = float(np.quantile(varying, _CONSTRAINT_QUANTILE)) if len(varying) else 0.0
    roughness = max(roughness, float(unexplained[:k].max()))
    step = np.sqrt(roughness * places.std() * np.sqrt(len(base.v)))
    step = float(np.clip(step, _LEAST_STEP, _GREATEST_STEP))
    return Smoothness(earlier.roughness if earlier else roughness, step, noise)
