"""The least change of a point that meets linear models of its constraints, within the unit box."""

import numpy as np

from gsaflow.core.arrays import Floats, blocks, length, ratio
from gsaflow.numerics.linear import solve_nonnegative


def nearest_inside(x: Floats, g: Floats, slope: Floats, margin: Floats | float) -> Floats:
    """The nearest points at which g + slope·step lies ``margin`` inside every constraint.

    The shapes are (m, n), (m, c) and (m, c, n), and the margin is a distance. With unit normals N
    and distances d = g/‖slope‖ + margin, the step is −Nᵀy for the y ≥ 0 that minimises
    ½ yᵀNNᵀy − dᵀy. A variable taken past a bound is held there, and the rest solved again.

    >>> nearest_inside(np.ones((1, 2)), np.array([[1.0]]), np.ones((1, 1, 2)), 0).round(6).tolist()
    [[0.5, 0.5]]
    """
    steepness = length(slope)
    normals = ratio(slope, steepness[..., None])
    distance = np.where(steepness > 0, ratio(g, steepness) + margin, -1.0)
    moved, free = x, np.ones(x.shape, bool)
    for _ in range(min(x.shape[1], 12)):
        held, rows = (moved - x) * ~free, normals * free[:, None]
        y = solve_nonnegative(rows @ rows.mT, distance + np.vecdot(normals, held[:, None]))
        unbounded = x + held - (y[:, None] @ rows)[:, 0]
        moved = unbounded.clip(0.0, 1.0)
        if np.array_equal(moved, unbounded):
            break
        free &= moved == unbounded
    return moved


def stepped_inside(x: Floats, g: Floats, slope: Floats, cell: Floats, noise: Floats) -> Floats:
    """The same on a grid: move one variable by one ``cell`` at a time, while that helps most.

    ``cell`` is (n,), and zero where a variable is not to move. The (m, n) ``noise``, from 0 to 1,
    settles ties.

    >>> x, cell = np.full((1, 2), 0.75), np.full(2, 0.5)
    >>> stepped_inside(x, np.array([[0.5]]), np.ones((1, 1, 2)), cell, np.eye(2)[:1]).tolist()
    [[0.75, 0.25]]
    """
    parts = blocks(len(x), 2 * slope.shape[1] * slope.shape[2])
    return np.concatenate([_stepped(x[p], g[p], slope[p], cell, noise[p]) for p in parts])


def _stepped(x: Floats, g: Floats, slope: Floats, cell: Floats, noise: Floats) -> Floats:
    x, n, rows = x.copy(), x.shape[1], np.arange(len(x))
    scale = ratio(1.0, np.abs(slope * cell).max(axis=2))
    moves, g = np.concatenate([cell, -cell]), g * scale
    changes = np.tile(slope * scale[..., None], 2) * moves
    tie_break = 1 + 1e-6 * np.tile(noise, 2)
    for _ in range(4 * n):
        excess = (np.maximum(g[rows], 0.0) ** 2).sum(axis=1)
        rows, excess = rows[excess > 1e-16], excess[excess > 1e-16]
        after = (np.maximum(g[rows, :, None] + changes[rows], 0.0) ** 2).sum(axis=1)
        after[np.abs(np.tile(x[rows], 2) + moves - 0.5) > 0.5] = np.inf
        best = ((after + 1e-3) * tie_break[rows]).argmin(axis=1)
        helps = after[np.arange(len(rows)), best] < excess * (1 - 1e-9)
        if not helps.any():
            break
        rows, best = rows[helps], best[helps]
        x[rows, best % n] += moves[best]
        g[rows] += changes[rows, :, best]
    return x
