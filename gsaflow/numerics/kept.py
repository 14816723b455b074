"""GSA with a memory: Jacobians that are kept with their points, and corrected by neighbours."""

import numpy as np

from gsaflow.core.arrays import Floats, length, ratio, unit
from gsaflow.numerics.linear import squared_distances

# Keeps the Gram matrix of collinear offsets invertible, and changes others' results by about this.
_RIDGE = 1e-11
# Over this root-mean-square distance in the unit box, curvature is taken to change by its own size.
_CURVATURE_RANGE = 0.3
# The error of a quotient of second order, relative to that of a straight-line change of the slopes.
_TRAPEZOID_ERROR = 0.3


def corrected(prior: Floats, dx: Floats, dy: Floats, doubt: Floats | float = 0.0) -> Floats:
    """J = J₀ + (D − J₀V)V⁺: the least change of ``prior`` (k, n) that explains the neighbours.

    ``dx`` (r, n) are their offsets and ``dy`` (r, k) the changes along them. ``doubt`` is each
    quotient's error over the prior's, and a doubtful one is followed only in part.

    >>> corrected(np.array([[1.0, 7]]), np.array([[2.0, 0]]), np.array([[6.0]])).round(6).tolist()
    [[3.0, 7.0]]
    """
    ways = unit(dx)
    misses = ratio(dy, length(dx)[:, None]) - ways @ prior.T
    ridge = np.diag(np.broadcast_to(np.square(doubt) + _RIDGE, len(dx)))
    return np.asarray(prior + np.linalg.solve(ways @ ways.T + ridge, misses).T @ ways)


def interpolation(offsets: Floats) -> tuple[Floats, float]:
    """Weights for the Jacobians kept at (a, n) offsets, and the error left, as a distance.

    The weights sum to one, and bring the mean offset as near to zero as is safe. Where they reach
    zero, the weighted Jacobian is exact for a quadratic.
    """
    size = length(offsets).max() + 1e-150
    gram = (offsets / size) @ (offsets / size).T + np.diag((_third_order(offsets) / size) ** 2)
    weights = np.linalg.solve(gram + _RIDGE * np.diag(gram.diagonal() + 1e-20), np.ones(len(gram)))
    return weights / weights.sum(), float(size / np.sqrt(weights.sum()))


def most_redundant(x: Floats) -> int:
    """The row of the older of the two nearest points."""
    apart = squared_distances(x, x)
    apart[np.tril_indices(len(x))] = np.inf
    return int(apart.min(axis=1).argmin())


def _third_order(offsets: Floats) -> Floats:
    """How far off a straight-line change of the slopes is at these offsets, as a distance."""
    return np.asarray(length(offsets) ** 2 / np.sqrt(offsets.shape[1]) / _CURVATURE_RANGE)


def recalled(
    kept_dx: Floats, kept_dy: Floats, kept: Floats, dx: Floats, dy: Floats, resolution: float
) -> Floats:
    """The Jacobian at a point, from those ``kept`` (a, k, n) nearby and from plain neighbours.

    A kept Jacobian also gives a quotient of second order: by the trapezoid rule, the slope here
    along its offset s is 2·Δy − J·s. Noise spoils offsets shorter than ``resolution``.
    """
    weights, error = interpolation(kept_dx)
    prior = np.tensordot(weights, kept, 1)
    offsets = np.vstack([kept_dx, dx])
    changes = np.vstack([2 * kept_dy - np.vecdot(kept, kept_dx[:, None]), dy])
    errors = np.r_[_TRAPEZOID_ERROR * _third_order(kept_dx), length(dx) / 2]
    errors += resolution**2 / (length(offsets) + 1e-150)
    doubt = np.minimum(errors / (error + 1e-150), 1e6)
    return corrected(prior, offsets, changes, doubt)
