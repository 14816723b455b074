"""The solved points of a front, from which descents go on and between which gaps are filled."""

from collections.abc import Collection, Mapping
from functools import cached_property

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Mask, length
from gsaflow.core.values.points import Points
from gsaflow.core.values.state import State
from gsaflow.numerics.steps import TIE_BREAK
from gsaflow.ops.earlier.chart import Chart, Spot
from gsaflow.ops.earlier.values import FIRST_RADIUS, WIDEST_RADIUS, Descent, Model

# A descent that stays infeasible must leave less than this share of the violation, or it counts as
# a stall. After so many stalls in a row, its station is given up.
_RESTORATION = 0.95
_MOST_STALLS = 3
# If a few probes gain under the first share of what all did, then all are due, at the second share.
_DISAPPOINTING = 0.05
_SECOND_CHANCE = 0.3
# The least trust radius with which a station is taken up again, and that after it has been moved.
_LEAST_RADIUS = 1e-3
_RADIUS_WHEN_MOVED = 0.03
# A front's range is taken to be at least this share of what a first step could change.
_LEAST_RANGE = 1e-3
# A leader has overtaken a station if it is ahead by this share of the range.
_OVERTAKEN = 1e-4
# A rival is given up when it would need so many more descents like its last to reach the front.
_MOST_DESCENTS_BEHIND = 30


@attrs.frozen(eq=False)
class Station:
    """Where the descents toward one part of the front have got to.

    Attributes:
        counted: (k,) the objectives that they lower: one at an end, and all in the middle.
        spot: Their best point.
        slopes: (k, n) the objectives' gradients there.
        gain: (k,) what the last Jacobian earned, in each objective's units; ``None`` if unknown.
        model: The last programme's findings, if they may save probes.
        rival: Whether it is in another basin, and still behind the front.
        stalls: How many descents in a row have failed to lower its violation.
    """

    counted: Mask
    spot: Spot
    slopes: Floats
    gain: Floats | None = None
    model: Model | None = None
    radius: float = FIRST_RADIUS
    rival: bool = False
    stalls: int = 0

    @property
    def f(self) -> Floats:
        return self.spot.y[: len(self.counted)]

    @cached_property
    def feasible(self) -> bool:
        return bool((self.spot.y[len(self.counted) :] <= 0).all())

    @property
    def is_end(self) -> bool:
        return bool(self.counted.sum() == 1)

    def last_gain(self, scale: Floats) -> float:
        """As a share of the front's range; infinite if it is unknown."""
        return np.inf if self.gain is None else float(np.mean((self.gain / scale)[self.counted]))


@attrs.frozen(eq=False)
class Stations(State):
    """The stations by their numbers. That of objective i's end is −1 − i."""

    each: Mapping[int, Station] = attrs.field(factory=dict)

    @cached_property
    def solved(self) -> list[Station]:
        """The feasible stations on the front."""
        return [one for one in self.each.values() if one.feasible and not one.rival]

    @cached_property
    def scale(self) -> Floats | None:
        """(k,) the front's range; until it has one, what a first step could change."""
        own = [one for one in self.each.values() if not one.rival] or list(self.each.values())
        if not own:
            return None
        steep = FIRST_RADIUS * np.median([length(one.slopes) for one in own], axis=0) + 1e-100
        if len(own) < 2 or not self.solved:
            return np.asarray(steep)
        return np.asarray(np.maximum(np.ptp([one.f for one in own], axis=0), _LEAST_RANGE * steep))

    def after(self, descent: Descent) -> "Stations":
        """With what a descent has found, now that it has ended."""
        number, spot, slopes = descent.station, descent.base, descent.slopes
        if number is None or spot is None or slopes is None or descent.scale is None:
            return self
        new = Station(descent.counted, spot, slopes[: len(descent.counted)], rival=descent.rival)
        if descent.probed is not None:
            new = _judged(new, self.each.get(number), descent, descent.gain * descent.scale)
        return Stations({**self.each, number: new})

    def beside(self, leaders: Points, chart: Chart, busy: Collection[int | None]) -> "Stations":
        """With the stations moved to any leaders that have overtaken them, or given up."""
        scale = self.scale
        each = {
            number: one if number in busy or scale is None else _beside(one, leaders, scale, chart)
            for number, one in self.each.items()
        }
        return Stations({number: one for number, one in each.items() if one})


def _judged(new: Station, old: Station | None, descent: Descent, gain: Floats) -> Station:
    """A station after a descent that paid for its slopes."""
    moved = np.abs(new.spot.v - old.spot.v).max() if old else 0.0
    radius = float(np.clip(max(descent.radius, moved), _LEAST_RADIUS, WIDEST_RADIUS))
    new = attrs.evolve(new, radius=radius)
    if not new.feasible:
        before = descent.violation(old.spot.y) if old else np.inf
        stalled = old and descent.violation(new.spot.y) >= _RESTORATION * before
        return attrs.evolve(new, stalls=old.stalls + 1 if old and stalled else 0)
    if (
        old
        and old.gain is not None
        and not descent.whole
        and (gain < _DISAPPOINTING * old.gain).all()
    ):
        return attrs.evolve(new, gain=_SECOND_CHANCE * old.gain)
    return attrs.evolve(new, gain=gain, model=descent.model)


def _beside(station: Station, leaders: Points, scale: Floats, chart: Chart) -> Station | None:
    trapped = station.stalls >= _MOST_STALLS
    if not len(leaders) or leaders.violation[0] > 0:
        return None if trapped else station
    lag = (leaders.f - station.f) / scale
    level = lag[:, station.counted].max(axis=1) + TIE_BREAK * lag.sum(axis=1)
    best, behind = level.argmin(keepdims=True), -float(level.min())
    if station.rival:
        if station.feasible and behind <= _OVERTAKEN:
            return attrs.evolve(station, rival=False)
        return (
            None
            if trapped or station.last_gain(scale) * _MOST_DESCENTS_BEHIND < behind
            else station
        )
    if behind <= _OVERTAKEN and not trapped:
        return station
    # Where a leader has got further, there is likely more to gain.
    gain = 0 * scale if trapped else station.gain
    gain = None if gain is None else np.maximum(gain, max(behind, 0) / 2 * scale)
    radius = max(station.radius, _RADIUS_WHEN_MOVED)
    return attrs.evolve(station, spot=chart.spot(leaders[best]), gain=gain, radius=radius, stalls=0)
