"""Taking in the results that descents wait for, and judging their steps."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, tags, where
from gsaflow.core.settings import FLAG, number
from gsaflow.core.values.population import Population
from gsaflow.ops.earlier.chart import Chart, Spot
from gsaflow.ops.earlier.values import WIDEST_RADIUS, Descent, Descents, Need, Request, Underway

# Pulling back goes on while each try leaves at most this share of the violation.
_CONTRACTION = 0.7
# A rejected step's reach is divided by this.
_SHRINK = 2.5
# A good step's reach may be multiplied by this.
_GROW = 2.0
# Rejections that end a descent: on slopes just measured, and on those that have served a step.
_MISSES_WHEN_FRESH = 5
_MISSES_LATER = 2
# Steps go on while they gain at least this share of what the descent has, for each evaluation.
_WORTHWHILE = 0.5


@attrs.frozen
class follow_descents(Operator[Population, Descents]):
    """Take up the descents of earlier generations, and judge the points that have come in.

    A step that breaks constraints is first pulled back onto them. It is accepted if it lowers the
    merit: the Tchebycheff level, plus a price for the violation. A descent ends when steps on its
    kept slopes gain less for each evaluation than a new Jacobian would.

    Source: ours; it is a trust-region method on an exact penalty, with second-order corrections.

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench.example()
    >>> step = ops.kept_jacobian() >> ops.constrained_step() >> ops.evaluate()
    >>> (descent,) = bench.run(ops.follow_descents(), bench.run(step).population).each
    >>> descent.request.y.shape  # The two outputs at each of its three probes have come in.
    (3, 2)

    Attributes:
        pull_backs: The most evaluations that bring one step back onto the constraints.
        logarithms: Whether positive variables are searched by their logarithms.
    """

    _needs = (("trace_front",), ("constrained_step",))

    pull_backs: int = attrs.field(default=6, validator=number(0, whole=True))
    logarithms: bool = attrs.field(default=True, validator=FLAG)

    def __call__(self, population: Population, context: Context) -> Descents:
        underway = population.recall(Underway, None)
        chart = underway.chart if underway else Chart.of(context, self.logarithms)
        each = (
            tuple(self._followed(one, chart, context) for one in underway.each) if underway else ()
        )
        return Descents(population, chart, each)

    def _followed(self, descent: Descent, chart: Chart, context: Context) -> Descent:
        request = descent.request
        if not request or (y := _results(request, chart, context)) is None:
            return descent
        if request.probes:
            return attrs.evolve(descent, request=request._replace(y=y))
        best, on_step = descent.trial, descent.spent_on_step + 1
        descent = attrs.evolve(
            descent, request=None, spent=descent.spent + 1, spent_on_step=on_step
        )
        if np.isfinite(y).all():
            spot = Spot(request.x[0], chart.coordinates(request.x[0]), y[0])
            if self._is_worth_pulling_back(descent, spot):
                return attrs.evolve(descent, need=Need.PULL_BACK, trial=spot)
            if best is None or descent.violation(spot.y) < descent.violation(best.y):
                best = spot
        return _judged(attrs.evolve(descent, trial=None), best)

    def _is_worth_pulling_back(self, descent: Descent, spot: Spot) -> bool:
        violation, model, k = descent.violation(spot.y), descent.model, len(descent.counted)
        if not violation or descent.spent_on_step > self.pull_backs or descent.target is None:
            return False
        if descent.trial:
            return violation < _CONTRACTION * descent.violation(descent.trial.y)
        if not descent.base or not model:
            return True
        # The Lagrangian says what the level will be once the point is back on the constraints.
        outlook = descent.level(spot.y) + model.multipliers[k:] @ spot.y[k:]
        return bool(model.consistent and outlook < descent.merit(descent.base.y))


def _results(request: Request, chart: Chart, context: Context) -> Floats | None:
    """The outputs of all the points, with NaN for failures; ``None`` while any is still out."""
    if request.sent < len(request.x):
        return None
    wanted = [row.tobytes() for row in request.x + 0.0]
    if not set(wanted).isdisjoint(row.tobytes() for row in context.pending + 0.0):
        return None
    archive = context.archive
    recent = int(archive.row.searchsorted(request.since, "right"))
    places = {row.tobytes(): i for i, row in enumerate(archive[recent:].x + 0.0, recent)}
    if not all(key in places for key in wanted):
        # A point that was known already isn't evaluated again.
        known = archive[:recent].x
        places |= {
            (known[i] + 0.0).tobytes(): i for i in where(np.isin(tags(known), tags(request.x)))
        }
    rows = np.array([places.get(key, -1) for key in wanted], np.intp)
    points, y = archive[rows[rows >= 0]], np.full((len(rows), len(chart.units(archive))), np.nan)
    y[rows >= 0] = np.where(points.missing, np.nan, chart.values(points))
    return y


def _judged(descent: Descent, spot: Spot | None) -> Descent:
    base, model = descent.base, descent.model
    if not base or not model:
        if not spot or not descent.steps:
            return attrs.evolve(descent, base=spot).ended()
        return attrs.evolve(descent, base=spot, need=Need.PROBES)
    gain = descent.merit(base.y) - descent.merit(spot.y) if spot else 0.0
    if not spot or gain <= 0:
        fresh = descent.probed is not None and not descent.gain
        missed = attrs.evolve(
            descent, need=Need.STEP, radius=model.reach / _SHRINK, misses=descent.misses + 1
        )
        done = missed.misses >= (_MISSES_WHEN_FRESH if fresh else _MISSES_LATER)
        return missed.ended() if done or not missed.steps else missed
    radius = descent.radius
    if gain > model.promise / 2:
        radius = min(max(radius, _GROW * model.reach), WIDEST_RADIUS)
    misses = descent.misses if descent.gain else 0
    moved = attrs.evolve(
        descent, need=Need.STEP, base=spot, gain=descent.gain + gain, radius=radius, misses=misses
    )
    usual = moved.gain / (moved.spent + (moved.probed or 0))
    pays = gain / descent.spent_on_step >= _WORTHWHILE * usual
    # A descent from far away gains most at first, but is of no use until it is feasible.
    closing_in = 0 < descent.violation(spot.y) < _CONTRACTION * descent.violation(base.y)
    return moved if moved.steps and (pays or closing_in) else moved.ended()
