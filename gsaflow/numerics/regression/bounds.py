"""Results that are only bounds, as normal observations that have the same effect.

This is expectation propagation (Minka, 2001), with all sites updated at once.
"""

import numpy as np

from gsaflow.core.arrays import Floats, Ints

_ROUNDS = 12
# Sites that move together overshoot, so each goes only this share of its way.
_DAMPING = 0.5
# A site keeps at least this share of the precision that the others give its point.
_LEAST_SHARE = 1e-4


def stand_ins(covariance: Floats, t: Floats, noise: Floats, sides: Ints) -> tuple[Floats, Floats]:
    """``t`` and ``noise``, with a value and a variance in place of each bound.

    A side is −1 where the result, with its noise, lies below ``t``; +1 above; and 0 at it.

    >>> t, noise = stand_ins(np.ones((1, 1)), np.zeros(1), np.zeros(1), np.ones(1, int))
    >>> (t / (1 + noise)).round(2).item()  # The mean of a normal's upper half.
    0.8
    """
    from scipy.special import log_ndtr

    if not (bounded := sides != 0).any():
        return t, noise
    exact, side, limit = ~bounded, sides[bounded], t[bounded]
    across = covariance[exact][:, bounded]
    gain = np.linalg.solve(covariance[exact][:, exact] + np.diag(noise[exact]), across).T
    prior_mean, prior = gain @ t[exact], covariance[bounded][:, bounded] - gain @ across
    least = 1e-11 * covariance.diagonal()[bounded]
    precision = _LEAST_SHARE / np.maximum(prior.diagonal(), least)
    pull = precision * prior_mean
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(prior + np.diag(1 / precision))
        # What all the others say of each point.
        mean = pull / precision - inverse @ (pull / precision - prior_mean) / inverse.diagonal()
        variance = np.maximum(1 / inverse.diagonal() - 1 / precision, least)
        total = variance + noise[bounded]
        z = (side * (mean - limit) / np.sqrt(total)).clip(-100.0, 30.0)
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        shrinkage = (hazard * (z + hazard) * variance / total).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
        value = mean + side * hazard * variance / np.sqrt(total) / shrinkage
        wanted = shrinkage / (1 - shrinkage) / variance
        precision = precision + _DAMPING * (wanted - precision)
        pull = pull + _DAMPING * (wanted * value - pull)
    t, noise = t.copy(), noise.copy()
    t[bounded], noise[bounded] = pull / precision, 1 / precision
    return t, noise
