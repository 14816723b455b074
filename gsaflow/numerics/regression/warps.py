"""Monotone maps under which an output with a pole or a long tail is nearer to normal."""

from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.numerics.logarithms import linear, logarithmic, stretch
from gsaflow.numerics.regression.kernel import away_from_zero

_MOST_BEND = 16.0
# The median is at most e to this power as far from an end of the range as a pole beyond it.
_NEAREST = 3.0
# The inverse's exponent is clipped to this, so that it stays finite.
_LARGEST = 60.0


class Warp(NamedTuple):
    """The range from ``low``, as a feature is bent; then less ``mean``, over ``spread``.

    With a positive ``bend`` it is a logarithm whose pole lies below that range, and with a negative
    one above. Each field is a number, or a column for several warps.

    >>> warp = Warp.spanning(np.array([1.0, 100.0]))._replace(bend=np.log(100))
    >>> warp.forward(10.0).round(9).item(), warp.backward(np.array(1.5)).round(6).item()
    (0.5, 1000.0)
    """

    low: Any
    span: Any
    bend: Any = 0.0
    mean: Any = 0.0
    spread: Any = 1.0

    @classmethod
    def spanning(cls, y: Floats) -> "Warp":
        return cls(float(y.min()), float(np.ptp(y) or abs(y[0]) or 1.0))

    @classmethod
    def stacked(cls, warps: "list[Warp]") -> "Warp":
        return cls._make(np.transpose(warps)[..., None])

    def forward(self, y: Floats | float) -> Floats:
        """Infinite beyond the pole."""
        bend = away_from_zero(self.bend)
        with np.errstate(divide="ignore", over="ignore"):
            v = np.log1p(np.maximum((y - self.low) / self.span * np.expm1(bend), -1.0)) / bend
        return np.asarray((v - self.mean) / self.spread)

    def backward(self, t: Floats) -> Floats:
        bend = away_from_zero(self.bend)
        v = np.minimum((self.mean + self.spread * t) * bend, _LARGEST) / bend
        return np.asarray(self.low + self.span * linear(v, bend))

    def slope(self, y: Floats | float) -> Floats:
        bend, u = away_from_zero(self.bend), (y - self.low) / self.span
        return np.asarray(1 / (bend * (1 / np.expm1(bend) + u)) / self.span / self.spread)

    def unslope(self, t: Floats) -> Floats:
        """The derivative of ``backward``."""
        bend = away_from_zero(self.bend)
        v = np.minimum((self.mean + self.spread * t) * bend, _LARGEST) / bend
        return np.asarray(self.span * self.spread * stretch(v, bend))

    def standardising(self, y: Floats, bend: float) -> "Warp":
        """With this bend, such that ``y`` have the mean 0 and, if they vary, the deviation 1."""
        v = logarithmic((y - self.low) / self.span, away_from_zero(np.array(bend)))
        mean = float(v.sum()) / len(v)
        spread = float(np.sqrt((v - mean) @ (v - mean) / len(v)))
        return Warp(self.low, self.span, float(bend), mean, spread if spread > 1e-14 else 1.0)

    def likely_bend(self, y: Floats) -> float:
        """That of the output's own logarithm if it has one; else half that which centres ``y``."""
        return float(np.clip(self._own_bend() or self._odds(y), *self.bend_limits(y)))

    def bend_limits(self, y: Floats) -> tuple[float, float]:
        """A pole keeps away from the values, unless it is that of their own logarithm.

        Values that pile up at one end would otherwise be the likelier the nearer it came to them.
        """
        odds, own = self._odds(y), self._own_bend()
        down, up = np.logaddexp(0, _NEAREST + np.logaddexp(0, [-odds, odds]))
        return -min(max(down, -own), _MOST_BEND), min(max(up, own), _MOST_BEND)

    def _own_bend(self) -> float:
        """0 if the values reach zero, or nearly so."""
        high = self.low + self.span
        bend = np.log(abs(high)) - np.log(abs(self.low)) if self.low > 0 or high < 0 else 0.0
        return float(bend * (abs(bend) < _MOST_BEND))

    def _odds(self, y: Floats) -> float:
        middle = np.median((y - self.low) / self.span)
        return float(np.log(1 / middle.clip(1e-9, 1 - 1e-9) - 1))
