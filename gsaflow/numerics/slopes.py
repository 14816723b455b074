"""GSA with error bars: the slopes at a point, from whatever evaluated points lie around it.

By Taylor's theorem, an output at the offset d is

    y(d) = y₀ + g·d + (terms of order two and up) + noise.

Plain GSA takes the rest for zero. Here it is a random function with the covariance σ²K, where

    K(d, d′) = (d·d′)² + d²·d′² + c·(d·d′)³ + [d is d′]·(roughness·‖d‖⁶ + noise),

so that far points count for little, and shared curvature cancels. Or K is what a rational
quadratic kernel leaves once y₀ and g are known, which has terms of every order. Generalised least
squares then gives y₀ and g, and their covariance σ²(XᵀK⁻¹X)⁻¹ with X = [1, d]. The residuals tell
σ², which K is likeliest, and whether logarithms of the variables or of the output fit better
(restricted maximum likelihood; Patterson and Thompson, 1971).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, length
from gsaflow.numerics.linear import squared_distances
from gsaflow.numerics.threads import on_one_thread

# (c, roughness, noise): from an exact quadratic, through smooth and kinked, to mostly noise.
_KINDS = ((1e-6, 1e-8, 1e-11), (0.1, 1e-4, 1e-10), (1, 0.1, 1e-8), (1, 1, 1e-4), (1, 1, 0.03))
_MOSTLY_NOISE = (1, 1, 10)
# The length scales of the rational quadratic kernels, in the unit box.
_LENGTHS = (0.9, 2.7, 8.0)
# A direction that no neighbour spans gets a huge error from this, rather than a singular matrix.
_RIDGE = 1e-13
# A fit needs so many more neighbours than coefficients to estimate its error.
_SPARE = 3
# The level of the error bars.
_CONFIDENCE = 0.99
# A search's points cluster, and the likeliest model flatters itself, so its bars are too narrow.
_CAUTION = 4.0
# Neighbours are chosen among so many of the nearest points.
_SCANNED = 3000
# So many more are taken from where the neighbours leave the widest gaps.
_SPREAD = 32


class Slopes(NamedTuple):
    """(p, n) estimates, and the half-widths of their 99% intervals; infinite where unknown."""

    slope: Floats
    error: Floats

    def narrowed_by(self, other: "Slopes") -> "Slopes":
        """The surer of each pair. Where their intervals don't meet, the error covers both."""
        slope = np.where(other.error < self.error, other.slope, self.slope)
        gap = np.abs(self.slope - other.slope)
        widest, narrowest = np.fmax(self.error, other.error), np.fmin(self.error, other.error)
        return Slopes(slope, np.where(gap > widest + narrowest, gap + widest, narrowest))


def neighbours_needed(variables: int) -> int:
    return min(5 * variables + 15, 2 * variables + 60)


def witnesses(offsets: Floats) -> Ints:
    """The nearest rows; and, for each variable, those that best show its effect however far off."""
    squares = np.vecdot(offsets, offsets)
    count = neighbours_needed(offsets.shape[1])
    if len(squares) <= count:
        return np.arange(len(squares))
    scanned = np.argpartition(squares, min(max(_SCANNED, count), len(squares)) - 1)
    scanned = scanned[: max(_SCANNED, count)]
    scanned = scanned[squares[scanned].argsort(kind="stable")]
    # A difference quotient is off by about ‖d‖² over the offset in its own variable.
    telling = np.abs(offsets[scanned]) / (squares[scanned, None] + 1e-300)
    rows = np.union1d(scanned[:count], scanned[np.argpartition(-telling, 1, axis=0)[:2]])
    others = scanned[:: len(scanned) // 500 + 1]
    between = squared_distances(offsets[others], offsets[np.r_[rows, others]]).clip(0.0)
    gap, nearness = between[:, : len(rows)].min(axis=1), (squares[others] + 1e-4) ** -0.5
    added = []
    for _ in range(_SPREAD):
        added.append(int((gap * nearness).argmax()))
        gap = np.minimum(gap, between[:, len(rows) + added[-1]])
    return np.union1d(rows, others[added])


@on_one_thread
def slopes(offsets: Floats, y: Floats, bent: Floats | None = None) -> Slopes:
    """The slopes at offset zero of (r, p) outputs at (r, n) offsets.

    ``bent`` are the same offsets by logarithms, scaled to agree with them near zero.

    >>> d = np.random.default_rng(0).normal(size=(12, 2))
    >>> slopes(d, (3 * d[:, :1] - d[:, 1:]) + d[:, :1] ** 2).slope.round(4).tolist()
    [[3.0, -1.0]]
    """
    from scipy.special import stdtrit

    shape, seen = (y.shape[1], offsets.shape[1]), offsets.any(axis=0)
    found = Slopes(np.full(shape, np.nan), np.full(shape, np.inf))
    freedom = len(y) - 1 - int(seen.sum())
    if freedom < _SPARE or not seen.any():
        return found
    distance = length(offsets)
    radius, here = np.median(distance[distance > 0]), y[distance.argmin()]
    size = np.maximum(np.abs(y - here).max(axis=0), 1e-300)
    one_sign = (y * np.sign(here) > 1e-6 * np.abs(here)).all(axis=0)
    logs = np.log(np.divide(y, here, out=np.ones(y.shape), where=one_sign))
    forms = np.hstack([y - here, np.where(one_sign, here * logs, y - here)]) / np.tile(size, 2)
    charts = [offsets[:, seen], *([] if bent is None else [bent[:, seen]])]
    fits = [
        fit
        for chart in charts
        for kernel in _kernels(chart, radius, with_rough=chart is charts[0])
        if (fit := _fit(chart / radius, forms, freedom, kernel))
    ]
    likelihood, slope, deviation = map(np.array, zip(*fits, strict=True))
    likelihood[:, len(size) :] -= logs.sum(axis=0)
    kind, form = np.divmod(likelihood.reshape(-1, len(size)).argmax(axis=0), 2)
    best, scale = (kind, form * len(size) + np.arange(len(size))), size[:, None] / radius
    found.slope[:, seen] = slope[best] * scale
    found.error[:, seen] = (
        deviation[best] * scale * _CAUTION * stdtrit(freedom, (1 + _CONFIDENCE) / 2)
    )
    return found


def _kernels(offsets: Floats, radius: float, with_rough: bool) -> Iterator[Floats]:
    inner, axial = offsets @ offsets.T, (offsets / radius) ** 2
    near, squares = inner / radius**2, inner.diagonal()
    for cubic, roughness, noise in (*_KINDS, _MOSTLY_NOISE) if with_rough else _KINDS[1:2]:
        kernel = near * near * (1 + cubic * near) + axial @ axial.T
        yield kernel + np.diag(roughness * near.diagonal() ** 3 + noise + 1e-12 * kernel.diagonal())
    for scale in np.square(_LENGTHS):
        whole = 1 / (1 + (squares[:, None] + squares - 2 * inner) / scale)
        at_zero = 1 / (1 + squares / scale)
        known = np.outer(at_zero, at_zero)
        yield whole - known * (1 + 2 * known * inner / scale) + 1e-14 * np.eye(len(inner))


def _fit(
    d: Floats, y: Floats, freedom: int, kernel: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """Each output's log likelihood, slopes and their standard deviations, under one K."""
    from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

    root, failed = dpotrf(kernel, lower=True)
    if failed:
        return None
    columns = d.shape[1] + 1
    white = dtrtrs(root, np.hstack([np.ones((len(d), 1)), d, y]), lower=True)[0]
    ridge = _RIDGE * np.abs(white[:, 1:columns]).max() * np.eye(columns, white.shape[1])
    # The triangle of [X y] holds that of X, the projected outputs, and the residuals' lengths.
    triangle = np.asarray(np.linalg.qr(np.vstack([white, ridge]), mode="r"))
    inverse = dtrtri(triangle[:columns, :columns])[0]
    variance = np.maximum((triangle[columns:, columns:] ** 2).sum(axis=0) / freedom, 1e-26)
    volumes = np.log(root.diagonal()).sum() + np.log(np.abs(triangle.diagonal()[:columns])).sum()
    return (
        -freedom / 2 * np.log(variance) - volumes,
        (inverse @ triangle[:columns, columns:])[1:].T,
        np.sqrt(variance)[:, None] * length(inverse[1:]),
    )
