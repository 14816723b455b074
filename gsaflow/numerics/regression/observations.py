"""What is known of one output."""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.numerics.regression.kernel import Sites
from gsaflow.numerics.regression.warps import Warp


class Values(NamedTuple):
    """A row for each design, the most widely spread first.

    Attributes:
        u: Its features.
        y: The mean of its results.
        counts: How many those are.
        scatter: Their root mean square about the mean.
        reported: The standard error that came with each of them, or 0.
        sides: −1 where the result is only known to lie below ``y``, +1 above, and otherwise 0.
    """

    u: Floats
    y: Floats
    counts: Floats
    scatter: Floats
    reported: Floats
    sides: Ints

    @classmethod
    def single(cls, u: Floats, y: Floats) -> "Values":
        zeros = np.zeros(len(y))
        return cls(u, y, zeros + 1, zeros, zeros, zeros.astype(np.intp))

    def take(self, rows: Ints | Mask | slice) -> "Values":
        return Values._make(each[rows] for each in self)


class Derivatives(NamedTuple):
    """The ``slopes`` at ``u`` along ``directions``, where the output is ``y``.

    Each is a quotient over its one of the ``steps``, which is infinite for an exact derivative.
    ``y`` and ``slopes`` may have a column for each of several outputs.
    """

    u: Floats
    directions: Floats
    steps: Floats
    y: Floats
    slopes: Floats

    @classmethod
    def none(cls, features: int, *outputs: int) -> "Derivatives":
        u, y = np.empty((0, features)), np.empty((0, *outputs))
        return cls(u, u, np.empty(0), y, y)

    @property
    def sites(self) -> Sites:
        return Sites(self.u, self.directions)

    def take(self, rows: Ints | Mask | slice) -> "Derivatives":
        return Derivatives._make(each[rows] for each in self)

    def of_output(self, column: int) -> "Derivatives":
        return self._replace(y=self.y[:, column], slopes=self.slopes[:, column])

    def targets(self, warp: Warp) -> Floats:
        return warp.slope(self.y) * self.slopes

    def noise(self, white: float) -> Floats:
        """The variance that the white part of two values gives their quotient."""
        return np.asarray(2 * white / self.steps**2)
