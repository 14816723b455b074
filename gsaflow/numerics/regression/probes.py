"""Difference quotients, from points too close for a Gaussian process to tell apart."""

import numpy as np

from gsaflow.core.arrays import Floats, Ints, length
from gsaflow.numerics.regression.observations import Derivatives

# Points in one cell of this width count as one value, and as its probes.
CELL = 1e-3
# Rounding spoils a quotient over a shorter step.
_LEAST_STEP = 2e-8


def probed(u: Floats, y: Floats) -> tuple[Ints, list[Derivatives]]:
    """The rows that are no probes of an earlier row, and the quotients around each of those.

    >>> u = np.array([[0.5, 0.5], [0.9, 0.1], [0.5, 0.5 + 1e-7]])
    >>> rows, (found,) = probed(u, 3 * u[:, 1:])
    >>> rows.tolist(), found.directions.tolist(), found.slopes.round(6).tolist()
    ([0, 1], [[0.0, 1.0]], [[3.0]])
    """
    # The shift keeps the box's faces and its centre away from the cells' walls.
    cells = np.floor(u / CELL + 0.37)
    keys = (cells * np.random.default_rng(0).random(u.shape[1])).sum(axis=1)
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    base = first[cell]
    steps = length(u - u[base])
    probes = np.flatnonzero(steps > _LEAST_STEP)
    probes = probes[base[probes].argsort(kind="stable")]
    centres, starts = np.unique(base[probes], return_index=True)
    found = []
    for centre, all_rows in zip(centres, np.split(probes, starts)[1:], strict=True):
        rows = all_rows[: 2 * u.shape[1]]  # A search that converges leaves many more.
        directions, slopes = ((each[rows] - each[centre]) / steps[rows, None] for each in (u, y))
        # A quotient is the derivative halfway along its step.
        middles, levels = (each[rows] / 2 + each[centre] / 2 for each in (u, y))
        found.append(Derivatives(middles, directions, steps[rows], levels, slopes))
    return np.sort(first), found


def joined(groups: list[Derivatives], most: int, empty: Derivatives) -> Derivatives:
    """As many of the first groups as have ``most`` rows, in reverse."""
    totals = np.cumsum([len(each.steps) for each in groups])
    taken = groups[: np.count_nonzero(totals <= most)]
    return Derivatives._make(map(np.concatenate, zip(empty, *taken[::-1], strict=True)))
