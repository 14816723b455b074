"""Shares that sum to one."""

import numpy as np

from gsaflow.core.arrays import Floats, ratio


def within_limits(shares: Floats, low: Floats, high: Floats) -> Floats:
    """Shares that sum to one and keep to their limits: clipped, then evened out where is room."""
    shares = shares.clip(low, high)
    excess = shares.sum() - 1
    room = shares - low if excess > 0 else high - shares
    return np.asarray(shares - excess * ratio(room, room.sum()))


def shift_shares(shares: Floats, quality: Floats, rate: float) -> Floats:
    """Move ``rate``·share·(Q_best − Q)/Q_best from each weaker technique to the best.

    Nothing moves unless the best quality is positive, and none gives more than it has.

    >>> shift_shares(np.array([0.5, 0.5]), np.array([1.0, 4.0]), rate=0.2).tolist()
    [0.425, 0.575]
    """
    best = quality.max()
    if best <= 0:
        return shares
    given = shares * np.minimum(rate * ratio(best - quality, best), 1.0)
    winners = quality == best
    return np.asarray(shares - given + winners * given.sum() / winners.sum())


def highest_claims(
    rates: Floats, bonuses: Floats, spent: Floats, price: Floats, due: Floats, turns: int
) -> tuple[int, int]:
    """Who has the highest claim to the next evaluation, and how many of ``turns`` it wins.

    A claim is rate + bonus/spent, where ``spent`` takes in the turn that is claimed, of ``price``
    evaluations. Without rates that is D'Hondt's method of highest averages. Each has its ``due``
    turns whatever its claim.

    >>> zero = np.zeros(2)
    >>> highest_claims(zero, np.array([1.0, 3]), zero, zero + 1, zero, turns=8)
    (1, 6)
    """
    after = spent[:, None] + price[:, None] * np.ceil(np.arange(1, turns + 1) / price[:, None])
    claims = rates[:, None] + bonuses[:, None] / after
    claims[np.arange(turns) < due[:, None]] = np.inf
    winners = (-claims).argsort(axis=None, kind="stable")[:turns] // turns
    return int(winners[0]), int(np.count_nonzero(winners == winners[0]))
