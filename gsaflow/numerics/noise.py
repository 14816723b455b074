"""The noise in a function's outputs, from a few points on a line."""

import numpy as np

from gsaflow.core.arrays import Floats, ratio

# A fit must leave this many degrees of freedom, or chance could make its residuals small.
_FREEDOM = 2
LEAST_POINTS = 5
# Below the least step, doubles lose half their digits. Above the greatest, curvature spoils slopes.
STEPS = (1e-7, 0.03)
# Up to this step, curvature does no harm.
SAFE_STEP = 2e-5


def noise_levels(places: Floats, values: Floats) -> Floats:
    """The standard deviation of what no polynomial explains, in each column of (p, j) values.

    On a short line a smooth function is very near a polynomial, and noise isn't. That is the idea
    of Moré and Wild's ECnoise (2011), for uneven ``places``, in which rounding makes no pattern.

    >>> places = np.arange(8.0)
    >>> noise_levels(places, np.c_[places**3, places % 2]).round(1).tolist()
    [0.0, 0.8]
    """
    terms = len(places) - _FREEDOM
    powers = np.vander((places - places.mean()) / np.ptp(places), terms)
    unexplained = np.linalg.qr(powers, "complete")[0][:, terms:]
    return np.asarray(np.sqrt(np.mean((unexplained.T @ (values - values[0])) ** 2, axis=0)))


def difference_step(places: Floats, f: Floats, g: Floats) -> tuple[float, float, Floats]:
    """The roughness, the best difference step and each output's noise, from points on a line.

    The roughness is the noise ε over the outputs' variation. For a slope s the step is √(ε/s),
    which balances the error from noise against that from curvature.
    """
    noise = noise_levels(places, y := np.hstack([f, g]))
    roughness = worst_share(noise, y.std(axis=0), f.shape[1])
    return roughness, float(np.clip(np.sqrt(roughness * places.std()), *STEPS)), noise


def worst_share(noise: Floats, spread: Floats, objectives: int) -> float:
    """The noise over the spread, in the worst objective or in a typical constraint."""
    shares = ratio(noise, spread)
    varying = shares[objectives:][spread[objectives:] > 0]
    # A few constraints with kinks shouldn't decide for all.
    typical = float(np.quantile(varying, 0.75)) if len(varying) else 0.0
    return max(typical, float(shares[:objectives].max()))
