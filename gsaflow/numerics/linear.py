"""Batched linear algebra that several families of operators share."""

from collections.abc import Callable

import numpy as np

from gsaflow.core.arrays import Floats, Ints, blocks


def nearest(queries: Floats, pool: Floats, count: int) -> Ints:
    """For each query, the rows of its ``count`` nearest points in ``pool``, nearest first.

    >>> nearest(np.array([[0.9]]), np.array([[0.0], [1.0], [0.5]]), 2).tolist()
    [[1, 2]]
    """
    count = min(count, len(pool))
    squares = 0.5 * np.einsum("ij,ij->i", pool, pool)

    def among(block: Floats) -> Ints:
        distance = squares - block @ pool.T
        rows = np.arange(len(block))[:, None]
        if 4 * count >= len(pool):
            return np.asarray(distance.argsort(axis=1)[:, :count])
        close = distance.argpartition(count, axis=1)[:, :count]
        return np.asarray(close[rows, distance[rows, close].argsort(axis=1)])

    return np.concatenate([among(queries[rows]) for rows in blocks(len(queries), len(pool))])


def solve_definite(matrix: Floats, target: Floats) -> Floats:
    """Solve stacks of positive definite systems, whose rows may differ vastly in scale."""
    try:
        return np.asarray(np.linalg.solve(matrix, target), float)
    except np.linalg.LinAlgError:
        # Rounding has wiped out a pivot. That is rare, and scaling to a unit diagonal prevents it.
        scale = np.diagonal(matrix, axis1=-2, axis2=-1)[..., None] ** -0.5
        balanced = matrix * scale * scale.mT + 1e-9 * np.eye(matrix.shape[-1])
        return np.asarray(scale * np.linalg.solve(balanced, scale * target))


def solve_nonnegative(matrix: Floats, target: Floats) -> Floats:
    """Minimise ½ yᵀAy − bᵀy over y ≥ 0, for stacks of positive semi-definite A.

    Block principal pivoting: guess which entries are positive, solve for them, and flip the wrong
    guesses. If that hasn't settled after a few rounds, flipping one at a time can't cycle.

    >>> solve_nonnegative(np.array([[[2.0, 0], [0, 1]]]), np.array([[4.0, -1]])).round(6).tolist()
    [[2.0, 0.0]]
    """
    size = target.shape[-1]
    diagonal = np.arange(size)
    scale = np.sqrt(matrix[:, diagonal, diagonal])
    scale = np.where(scale > 1e-100, 1 / np.maximum(scale, 1e-100), 0.0)
    matrix, target = matrix * scale[:, :, None] * scale[:, None, :], target * scale
    free, solution = target > 0, np.zeros_like(target)
    open_rows = np.arange(len(target))
    for attempt in range(8 + 4 * min(size, 16)):
        system = matrix * (free[:, :, None] & free[:, None, :])
        system[:, diagonal, diagonal] = 1 + 1e-11
        y = np.linalg.solve(system, (target * free)[..., None])
        slack = (matrix @ y)[..., 0] - target
        wrong = np.where(free, y[..., 0] < 0, slack < -1e-10 * np.abs(target))
        solution[open_rows] = y[..., 0]
        unsettled = wrong.any(axis=1)
        if not unsettled.any():
            break
        if attempt >= 4:
            wrong &= wrong.cumsum(axis=1) == 1
        free = (free ^ wrong)[unsettled]
        matrix, target, open_rows = matrix[unsettled], target[unsettled], open_rows[unsettled]
    return np.maximum(solution, 0.0) * scale


def squared_distances(x: Floats, others: Floats) -> Floats:
    squares = np.vecdot(x, x)[:, None] + np.vecdot(others, others) - 2 * x @ others.T
    return np.asarray(np.maximum(squares, 0.0))


def linear_model(
    outputs: Callable[[Floats], Floats], x: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """(m, j) values and their (m, j, n) slopes, by differences over (m, n) signed steps.

    A variable whose step is zero has no slope, and nor has one whose probe gives no number.

    >>> linear_model(lambda x: x**2, np.ones((1, 2)), np.array([[0.5, 0]]))[1].tolist()
    [[[2.5, 0.0], [0.0, 0.0]]]
    """
    axes, parts = np.flatnonzero(steps.any(axis=0)), []
    shifts = np.eye(x.shape[1] + 1, x.shape[1], -1)[np.append(0, axes + 1)]
    for some in blocks(len(shifts), x.size):
        probes = x[:, None] + shifts[some] * steps[:, None]
        parts.append(outputs(probes.reshape(-1, x.shape[1])).reshape(*probes.shape[:2], -1))
    values = np.concatenate(parts, axis=1).mT
    slope = np.zeros((*values.shape[:2], x.shape[1]))
    slope[..., axes] = (values[..., 1:] - values[..., :1]) / steps[:, None, axes]
    return values[..., 0], np.where(np.isfinite(slope), slope, 0.0)
