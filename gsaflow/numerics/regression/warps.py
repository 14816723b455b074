"""Monotone maps under which an output with a pole or a long tail is nearer to normal."""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats

# How far beyond an extreme value a logarithm's pole may lie, in distances from it to the median.
_POLES = (0.1, 0.4, 1.5)
# A map that is this many times wider than the values' range is a straight line.
_STRAIGHT = 1e4
# The inverse's argument is clipped to this, so that it stays finite.
_LARGEST = 60.0


class Warp(NamedTuple):
    """t = (asinh((y − centre) / width) − mean) / spread: a line if it is wide, else a logarithm."""

    centre: float
    width: float
    mean: float = 0.0
    spread: float = 1.0

    def forward(self, y: Floats | float) -> Floats:
        return np.asarray((np.arcsinh((y - self.centre) / self.width) - self.mean) / self.spread)

    def backward(self, t: Floats) -> Floats:
        inner = (self.mean + self.spread * t).clip(-_LARGEST, _LARGEST)
        return np.asarray(self.centre + self.width * np.sinh(inner))

    def slope(self, y: Floats | float) -> Floats:
        return np.asarray(1 / self.spread / np.hypot(y - self.centre, self.width))

    def standardising(self, y: Floats, least: float) -> "Warp":
        """That under which ``y`` have the mean 0 and the deviation 1, or ``least`` if all equal."""
        t = self.forward(y)
        return self._replace(mean=float(t.mean()), spread=float(t.std() if np.ptp(t) else least))


def warps_for(y: Floats) -> list[Warp]:
    """A straight line; then logarithms about zero, about the median, and from either end.

    >>> y = np.array([1.0, 2.0, 40.0])
    >>> all(np.allclose(each.backward(each.forward(y)), y) for each in warps_for(y))
    True
    """
    low, middle, high = np.quantile(y, [0, 0.5, 1]).tolist()
    span = (high - low) or abs(middle) or 1.0
    is_one_signed = low > 0 or high < 0
    about_zero = 1e-6 * np.abs(y).min() if is_one_signed else np.quantile(np.abs(y), 0.25)
    about_middle = np.quantile(np.abs(y - middle), 0.5)
    maps = [(middle, _STRAIGHT * span), (0.0, about_zero), (middle, about_middle)]
    for end in low, high:
        maps += [(end + pole * (end - middle), pole * abs(end - middle) / 4) for pole in _POLES]
    return [
        Warp(float(centre), float(width)).standardising(
            y, 1.0 if centre == 0 != middle else 1 / _STRAIGHT
        )
        for centre, width in maps
        if width > 1e-30 * span
    ]
