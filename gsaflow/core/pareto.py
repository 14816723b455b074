"""Dominance, on arrays of objectives to be minimised."""

import moocore
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, blocks


def leading(f: Floats, violation: Floats) -> Mask:
    """The non-dominated points among the feasible, or else among the least violating.

    Of several points with equal objectives, the first is kept.

    >>> leading(np.array([[0.0, 0], [1, 2], [2, 1], [2, 2]]), np.array([1.0, 0, 0, 0])).tolist()
    [False, True, True, False]
    """
    mask: Mask = violation <= violation.min(initial=np.inf)
    if mask.any():
        mask[mask] = moocore.is_nondominated(f[mask])
    return mask


def ranks(f: Floats, violation: Floats) -> Ints:
    """Front numbers from 0. Infeasible points follow the feasible, in order of violation."""
    if len(f) and not np.count_nonzero(violation):
        return np.asarray(moocore.pareto_rank(f), np.intp)
    feasible = violation <= 0
    rank = len(f) + np.unique(violation, return_inverse=True)[1]
    if feasible.any():
        rank[feasible] = moocore.pareto_rank(f[feasible])
    return rank


def lead(f: Floats, front: Floats) -> Floats:
    """How much worse each point could be, in all objectives, before ``front`` dominates it.

    It is positive for a point that adds to the front, whether by lying beyond it or in a gap.

    >>> lead(np.array([[0.5, 0.5], [2.0, 2.0]]), np.array([[0.0, 1.0], [1.0, 0.0]])).tolist()
    [0.5, -1.0]
    """
    return np.concatenate(
        [margins(f[rows], front).min(axis=1) for rows in blocks(len(f), len(front))]
    )


def margins(f: Floats, front: Floats) -> Floats:
    """The table of each point's largest advantage, in any one objective, over each of ``front``."""
    table = front[:, 0] - f[:, :1]
    for objective in range(1, f.shape[1]):
        np.maximum(table, front[:, objective] - f[:, objective, None], out=table)
    return table


def spread_out(points: Floats, count: int, first: Ints) -> Ints:
    """Indices of ``count`` points: ``first``, then always the farthest from those taken."""
    taken = list(dict.fromkeys(first.tolist()))[:count]
    squares = np.einsum("ij,ij->i", points, points)
    distance = np.full(len(points), np.inf)
    for step in range(min(count, len(points))):
        if step == len(taken):
            taken.append(int(distance.argmax()))
        latest = taken[step]
        np.minimum(
            distance, squares - 2 * (points @ points[latest]) + squares[latest], out=distance
        )
        distance[latest] = -np.inf
    return np.array(taken, np.intp)
