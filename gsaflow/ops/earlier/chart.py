"""The coordinates and the units in which descents work."""

from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats, Ints, Mask, where
from gsaflow.core.problem.space import Space
from gsaflow.core.values.points import Points
from gsaflow.numerics import logarithms

# A variable whose bounds are nearer than this ratio is all but linear in its logarithm.
_LEAST_GROWTH = 2.0
# Beyond this ratio the low bound only stands in for zero, and would get too much of the range.
_MOST_GROWTH = 100.0


class Spot(NamedTuple):
    """An evaluated point: ``x`` in the unit box, ``v`` on the chart, and ``y``, its f and g."""

    x: Floats
    v: Floats
    y: Floats


@attrs.frozen(eq=False)
class Chart:
    """The ordered variables in [0, 1], with the positive ones by their logarithms.

    Design models are mostly products and powers, which logarithms straighten.

    Attributes:
        space: The problem's.
        columns: The ordered variables.
        rates: For each, the logarithm of its bounds' ratio; zero where it stays linear.
        witnesses: Some early points, with ``first_g``, their constraints as they then were. The
            run may scale constraints anew, and these undo that.
    """

    space: Space
    columns: Ints
    rates: Floats
    witnesses: Points
    first_g: Floats

    @classmethod
    def of(cls, context: Context, by_logarithms: bool) -> "Chart":
        space, witnesses = context.space, context.archive[:8]
        growth = np.minimum(space.growth[space.ordered], _MOST_GROWTH)
        rates = np.log(growth) * (growth >= _LEAST_GROWTH) * by_logarithms
        return cls(space, where(space.ordered), rates, witnesses, witnesses.g.copy())

    @property
    def cells(self) -> Floats:
        """The step from one value of each discrete variable to the next; zero for the others."""
        return self.space.cells[self.columns]

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest coordinates."""
        return self.cells / 2, 1 - self.cells / 2

    def units(self, points: Points) -> Floats:
        """The factors that bring the f and g of these points to the units that they first had."""
        now = np.abs(Points.join([self.witnesses, points[:0]]).g).sum(axis=0)
        factors = np.divide(np.abs(self.first_g).sum(axis=0), now, np.ones(len(now)), where=now > 0)
        return np.concatenate([np.ones(self.space.objectives), np.where(factors > 0, factors, 1.0)])

    def values(self, points: Points) -> Floats:
        return np.asarray(np.hstack([points.f, points.g]) * self.units(points))

    def spot(self, point: Points) -> Spot:
        return Spot(point.x[0], self.coordinates(point.x[0]), self.values(point)[0])

    def coordinates(self, x: Floats) -> Floats:
        v, bent = x[..., self.columns], self.rates > 0
        v[..., bent] = logarithms.logarithmic(v[..., bent], self.rates[bent])
        return v

    def stretch(self, v: Floats) -> Floats:
        """The derivative of each variable by its coordinate."""
        return logarithms.stretch(v, np.maximum(self.rates, 1e-100))

    def points(self, v: Floats, like: Floats) -> Floats:
        """Unit points at (m, n) coordinates, with the choices of ``like``."""
        u, bent = v.clip(0.0, 1.0), self.rates > 0
        u[:, bent] = logarithms.linear(u[:, bent], self.rates[bent])
        x = np.array(np.broadcast_to(like, (len(v), self.space.variables)))
        # Rounding on the way there and back must not move a variable that was to stay.
        x[:, self.columns] = np.where(v == self.coordinates(x), x[:, self.columns], u)
        return self.space.snap(x)

    def alike(self, x: Floats, others: Floats) -> Mask:
        """Which of ``others`` have the choices of ``x``."""
        return np.asarray((others[:, self.space.choices] == x[self.space.choices]).all(axis=1))
