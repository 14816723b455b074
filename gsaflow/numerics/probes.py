"""Forward differences: making their probes, and finding those among evaluated points."""

import numpy as np

from gsaflow.core.arrays import Floats, Ints, tags, where

# Coordinates that differ by less are the same, but for their way to a user's units and back.
_ROUNDING = 1e-11


def axis_offsets(x: Floats, steps: Floats, high: Floats | float = 1.0) -> Floats:
    """(…, n, n) a step along each axis from (…, n) points, which turns back at the ``high`` bound.

    >>> axis_offsets(np.array([0.5, 1]), np.full(2, 0.1)).diagonal().tolist()
    [0.1, -0.1]
    """
    return np.asarray(np.where(x + steps > high, -steps, steps)[..., None] * np.eye(x.shape[-1]))


def probes_of(centre: Floats, x: Floats, longest: Floats) -> Ints:
    """For each variable, the row of the nearest point that differs in it alone, or −1.

    >>> x = np.array([[0.5, 0.6], [0.5, 0.51], [0.6, 0.6]])
    >>> probes_of(np.full(2, 0.5), x, longest=np.ones(2)).tolist()
    [-1, 1]
    """
    # A probe has the centre's value in one of any two variables. Few points share an inner value.
    a, b = np.abs(centre - 0.5).argsort()[[0, 1 % len(centre)]]
    alike = (np.abs(x[:, a] - centre[a]) < _ROUNDING) | (np.abs(x[:, b] - centre[b]) < _ROUNDING)
    rows = where(alike | (a == b))
    apart = np.abs(x[rows] - centre)
    single = ((apart >= _ROUNDING).sum(axis=1) == 1) & (apart <= longest).all(axis=1)
    order = (-apart[single].max(axis=1, initial=0)).argsort(kind="stable")
    found = np.full(len(centre), -1)
    found[apart[single].argmax(axis=1)[order]] = rows[single][order]  # The last one stays.
    return found


def likely_centres(x: Floats) -> Ints:
    """The rows that have the even variables of some other point, and the odd ones of another.

    A centre with probes does, and a probe doesn't. This takes no table of all pairs.
    """

    def company(columns: Floats) -> Ints:
        _, group, size = np.unique(tags(columns.round(9)), return_inverse=True, return_counts=True)
        return np.asarray(size[group] - 1)

    if not x.size:
        return np.empty(0, np.intp)
    least = max(x.shape[1] // 16, 1)
    return where(np.minimum(company(x[:, ::2]), company(x[:, 1::2])) >= least)
