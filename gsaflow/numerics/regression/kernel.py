"""The covariance of an output's values and derivatives, on features in the unit box.

A feature u is first bent into v = log(1 + (eᵃ − 1)u)/a, which is u at a = 0, and the logarithm of a
variable whose bounds are eᵃ apart. With the distance d between two points in v times ``rates``,

    k = constant + smooth/(1 + d²) + rough·(1 + 2d)·e⁻²ᵈ + trend + white·[d = 0].

The trend is a sum over the features of Legendre's polynomials of degree one to three. Their
coefficients have a common part, so a few results can show that all variables act alike.
"""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.numerics.linear import squared_distances
from gsaflow.numerics.logarithms import logarithmic, stretch

CONSTANT = 4.0
DEGREES = 3
# Shares of the variance that keep the matrix definite, for values and for derivatives.
JITTER = 1e-12
DERIVATIVE_JITTER = 1e-9


class Sites(NamedTuple):
    """(m, d) points. With (m, d) ``directions``, they stand for the derivatives along those."""

    u: Floats
    directions: Floats | None = None


class Placed(NamedTuple):
    """Sites as a kernel sees them. ``along`` are the directions in ``z``."""

    z: Floats
    along: Floats | None
    trend: Floats


def bent(u: Floats, bends: Floats) -> tuple[Floats, Floats]:
    """v, and dv/du. Outside the box it goes on straight."""
    inside = u.clip(0.0, 1.0)
    v = logarithmic(inside, bends)
    slope = 1 / stretch(v, bends)
    return v + slope * (u - inside), slope


def away_from_zero(bends: Floats) -> Floats:
    return np.where(np.abs(bends) < 1e-7, 1e-7, bends)


def polynomials(v: Floats) -> tuple[Floats, Floats]:
    """(DEGREES, m, d) values and derivatives."""
    x = 2 * v - 1
    squares = x * x
    values = np.array([x, squares - 1 / 3, x * (squares - 0.6)])
    return values, np.array([np.full(x.shape, 2.0), 4 * x, 6 * squares - 1.2])


def with_sums(terms: Floats) -> Floats:
    """Each degree's terms, and their sum."""
    return np.concatenate([terms, terms.sum(axis=2, keepdims=True)], axis=2)


def shapes(squares: Floats) -> tuple[Floats, Floats, Floats]:
    """At squared distances: the smooth part, 2d, and e⁻²ᵈ."""
    twice = 2 * np.sqrt(squares)
    return 1 / (1 + squares), twice, np.exp(-twice)


def distances_between(z: Floats, others: Floats) -> Floats:
    """Squared, and never below zero."""
    return np.maximum(squared_distances(z, others), 1e-30)


class Kernel(NamedTuple):
    """The parts' variances, with one in ``trend`` for each degree; (d,) ``rates`` and ``bends``."""

    smooth: float
    rough: float
    trend: Floats
    white: float
    rates: Floats
    bends: Floats

    def placed(self, sites: Sites) -> Placed:
        v, slope = bent(sites.u, away_from_zero(self.bends))
        terms, derivatives = polynomials(v)
        along = None
        if sites.directions is not None:
            along = sites.directions * slope
            terms, along = derivatives * along, along * self.rates
        weights = np.sqrt(self.trend / v.shape[1])[:, None, None]
        return Placed((v - 0.5) * self.rates, along, np.hstack([*weights * with_sums(terms)]))

    def between(self, one: Placed, other: Placed) -> Floats:
        """The covariances, without the white part."""
        if one.along is not None and other.along is None:
            return self.between(other, one).T
        smooth, twice, decay = shapes(distances_between(one.z, other.z))
        trend = one.trend @ other.trend.T
        if other.along is None:
            return CONSTANT + self.smooth * smooth + self.rough * (1 + twice) * decay + trend
        falloff = 2 * self.smooth * smooth**2 + 4 * self.rough * decay
        ahead = one.z @ other.along.T - np.vecdot(other.z, other.along)
        if one.along is None:
            return np.asarray(falloff * ahead + trend)
        behind = one.along @ other.z.T - np.vecdot(one.z, one.along)[:, None]
        curvature = 8 * self.smooth * smooth**2 * smooth + 16 * self.rough * decay / (twice + 1e-9)
        return np.asarray(
            falloff * (one.along @ other.along.T) + curvature * ahead * behind + trend
        )

    def variances(self, sites: Placed) -> Floats:
        """The diagonal of ``between(sites, sites)``."""
        trend = np.vecdot(sites.trend, sites.trend)
        if sites.along is None:
            return np.asarray(CONSTANT + self.smooth + self.rough + trend)
        return np.asarray(
            (2 * self.smooth + 4 * self.rough) * np.vecdot(sites.along, sites.along) + trend
        )
