"""A tabu search on the slopes, for steps under many limits.

There a gain takes a chain of moves, such as adding an item, dropping those that it clashes with,
and adding others in their room. Pairs of moves don't find it, and an integer programme is slow.
Each limit has a penalty of its own, as in Morris's (1993) breakout method.
"""

from typing import Any

import numpy as np

from gsaflow.core.arrays import Ints, where
from gsaflow.numerics.discrete.goals import STRICT, Goals, columns_of

# It has so many rounds, or as many as go through so many changes of outputs.
_ROUNDS, _WORK = 70, 500_000
# A site that has moved stays as it is for a random number of rounds in this range.
_TENURE = 2, 6
# A limit's penalty rises in each round that breaks it. All fall in a round that breaks none.
_RISE, _FALL = 1.25, 0.85
# A move touches a limit if it changes it by this share of a usual move.
_TOUCH = 0.25
_FORBIDDEN = 1e8


def _touched(limits: Any, site: Ints) -> Ints:
    """(few, moves) the limits that each move's site touches, from the (m, c, moves) changes.

    Other limits fill the table's shorter columns.
    """
    firsts = where(np.diff(site, prepend=-1) > 0)
    touches = np.logical_or.reduceat(np.abs(limits).mean(axis=0) > _TOUCH, firsts, axis=1)
    return np.asarray((~touches).argsort(axis=0, kind="stable")[: touches.sum(axis=0).max(), site])


def tabu_search(
    table: Any, goals: Goals, site: Ints, taken: Ints, barred: Any, rng: np.random.Generator
) -> Ints:
    """The best (m, sites) moves on a path of single changes from those ``taken``.

    ``table`` has the (m, k + c, moves) changes, and ``barred`` a cost above any other for the moves
    that may not be made.
    """
    (m, k), rows = goals.weights.shape, np.arange(len(table))
    touched = _touched(table[:, k:], site)
    own = np.vstack([np.tile(np.arange(k)[:, None], len(site)), k + touched])
    changes = table[:, own, np.arange(len(site))]
    changes -= columns_of(changes, taken[:, site])
    y = (goals.start + columns_of(table, taken).sum(axis=2)).astype(np.float32)
    penalty, free_at = np.ones(y[:, k:].shape, np.float32), np.zeros(barred.shape, np.intp)
    strict, none = STRICT * penalty, np.zeros((m, 0))
    taken, best, least = taken.copy(), taken.copy(), goals.merit(y[..., None], strict)[:, 0]
    for done in range(min(_ROUNDS, _WORK // own.size)):
        before = y.take(own, axis=1)
        after = before + changes
        broken = np.maximum(after[:, k:], 0) - np.maximum(before[:, k:], 0)
        broken *= penalty.take(touched, axis=1)
        merit = goals.merit(after, none) + broken.sum(axis=1) + barred
        merit[free_at > done] += _FORBIDDEN
        merit[rows[:, None], taken] = _FORBIDDEN
        move = merit.argmin(axis=1)
        y += table[rows, :, move] - table[rows, :, taken[rows, site[move]]]
        taken[rows, site[move]] = move
        step, sibling = (site == site[move, None]).nonzero()
        changes[step, :, sibling] -= changes[step, :, move[step]]
        free_at[step, sibling] = done + rng.integers(*_TENURE, size=rows.shape)[step]
        is_broken = y[:, k:] > 0
        penalty *= np.where(is_broken, _RISE, np.where(is_broken.any(axis=1), 1, _FALL)[:, None])
        value = goals.merit(y[..., None], strict)[:, 0]
        best[value < least], least = taken[value < least], np.minimum(value, least)
    return best
