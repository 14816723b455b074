"""Jacobians that are kept with their points."""

from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, length, where
from gsaflow.core.values.points import Points
from gsaflow.core.values.state import State
from gsaflow.numerics.kept import corrected, most_redundant, recalled
from gsaflow.ops.earlier.chart import Chart, Spot

# Kept Jacobians hold at most so many numbers, which is 160 MB.
_MOST_NUMBERS = 20_000_000
# How many are interpolated.
_INTERPOLATED = 6
# Among how many late points neighbours are sought.
_RECENT = 200
# Points within so many difference steps of the nearest few kept ones are their probes.
_PROBE_STEPS = 5
_NEAREST_FEW = 3


class Kept(NamedTuple):
    """A Jacobian, its point, and whether it was probed in all directions."""

    spot: Spot
    slopes: Floats
    whole: bool


@attrs.frozen(eq=False)
class KeptJacobians(State):
    """The Jacobians that have been paid for, oldest first."""

    each: tuple[Kept, ...] = ()

    def nearest(self, spot: Spot, count: int, chart: Chart) -> list[Kept]:
        """The nearest first; only those with the point's own choices, if there are any."""
        if not self.each:
            return []
        distance = length(np.array([one.spot.v for one in self.each]) - spot.v)
        alike = chart.alike(spot.x, np.array([one.spot.x for one in self.each]))
        order = distance.argsort(kind="stable")
        return [self.each[i] for i in (order[alike[order]] if alike.any() else order)[:count]]

    def with_another(self, new: Kept, most: int) -> "KeptJacobians":
        """When there are too many, the older of the two nearest goes."""
        each = [one for one in self.each if not np.array_equal(one.spot.x, new.spot.x)] + [new]
        if len(each) > min(most, max(_MOST_NUMBERS // max(new.slopes.size, 1), 2)):
            del each[most_redundant(np.array([one.spot.v for one in each]))]
        return KeptJacobians(tuple(each))

    def slopes_at(
        self, spot: Spot, archive: Points, neighbours: int, step: float, chart: Chart
    ) -> Floats:
        """The kept Jacobians interpolated to a point, and corrected by its nearest late points."""
        near = self.nearest(spot, _INTERPOLATED, chart)
        if near and np.array_equal(near[0].spot.v, spot.v):
            return near[0].slopes
        late = archive[-_RECENT:]
        distance = length(late.x - spot.x)
        usable = (distance > 0) & chart.alike(spot.x, late.x) & ~late.missing.any(axis=1)
        for one in near[:_NEAREST_FEW]:
            usable &= length(late.x - one.spot.x) > _PROBE_STEPS * step
        points = late[where(usable)[distance[usable].argsort(kind="stable")[:neighbours]]]
        dx, dy = chart.coordinates(points.x) - spot.v, chart.values(points) - spot.y
        if not near:
            return corrected(np.zeros((len(spot.y), len(spot.v))), dx, dy)
        kept_dx = np.array([one.spot.v for one in near]) - spot.v
        kept_dy = np.array([one.spot.y for one in near]) - spot.y
        return recalled(kept_dx, kept_dy, np.array([one.slopes for one in near]), dx, dy, step)
