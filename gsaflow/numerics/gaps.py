"""Where a front has gaps between its solved points. Objectives are normalised."""

import moocore
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, length
from gsaflow.core.pareto import lead, margins

# Two points are neighbours if no third is nearer to their middle than this share of half their gap.
_CLEARANCE = 0.85


def distances(first: Floats, second: Floats) -> Floats:
    return length(first[..., None, :] - second)


def adjacent(f: Floats) -> Mask:
    """Which pairs of (m, k) points have no other between them: a lenient Gabriel graph.

    >>> adjacent(np.array([[0.0, 2], [1, 1], [2, 0]]))[0].tolist()
    [False, True, False]
    """
    squares = distances(f, f) ** 2
    # By the parallelogram law, this is four times the least square distance from each middle.
    clear = 2 * (squares[:, None] + squares).min(axis=2) - squares
    return np.asarray((clear >= _CLEARANCE**2 * squares) & (squares > 0))


def widest_gap(f: Floats, pairs: Mask, occupied: Floats) -> tuple[Ints, float]:
    """The pair whose middle is furthest from all ``occupied`` places, and how far that is."""
    ends = np.argwhere(np.triu(pairs))
    if not len(ends):
        return np.zeros(2, np.intp), 0.0
    room = distances(f[ends].mean(axis=1), occupied).min(axis=1)
    return ends[room.argmax()], float(room.max())


def random_blends(pairs: Mask, corners: int, count: int, rng: np.random.Generator) -> Floats:
    """(count, m) weights, each on one point and at most ``corners`` − 1 of its neighbours."""
    first = rng.choice(len(pairs), count, p=pairs.sum(axis=1) / pairs.sum())
    draws = rng.random((count, len(pairs))) * pairs[first]
    chosen = (draws > 0) & (draws >= np.sort(draws)[:, -min(corners - 1, len(pairs)), None])
    chosen[np.arange(count), first] = True
    weights = chosen * rng.exponential(size=chosen.shape)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def blended_values(weights: Floats, x: Floats, f: Floats, slopes: Floats) -> Floats:
    """The objectives at ``weights @ x``, from (m, k, n) slopes. It is exact for quadratics."""
    rises = np.tensordot(slopes, x, (2, 1))
    halfway = f - np.einsum("iki->ik", rises) / 2
    return np.asarray(weights @ halfway + np.einsum("ci,ikj,cj->ck", weights, rises, weights) / 2)


def most_ahead(f: Floats, front: Floats, count: int, least: float = -np.inf) -> Ints:
    """Up to ``count`` points, each in turn with the most lead over the front and those before."""
    gain, taken = _lead_in_the_plane(f, front) if f.shape[1] == 2 else lead(f, front), []
    for _ in range(min(count, len(f))):
        if gain[best := int(gain.argmax())] <= least:
            break
        taken.append(best)
        gain = np.minimum(gain, margins(f, f[best : best + 1])[:, 0])
        gain[best] = -np.inf
    return np.array(taken, np.intp)


def _lead_in_the_plane(f: Floats, front: Floats) -> Floats:
    """As ``lead``. On a staircase, only the two corners beside a point's diagonal matter."""
    front = moocore.filter_dominated(front)
    front = front[front[:, 0].argsort()]
    after = np.searchsorted(front[:, 0] - front[:, 1], f[:, 0] - f[:, 1])
    beside = front[np.array([after - 1, after]).clip(0, len(front) - 1)]
    return np.asarray((beside - f).max(axis=2).min(axis=0))
