"""The peak of a log density in a box, and draws around it."""

from collections.abc import Callable

import numpy as np

from gsaflow.core.arrays import Floats

# From a point to the log density there, and its gradient.
Density = Callable[[Floats], tuple[float, Floats]]

_LEAPS = 3
# The step of the differences that give the curvature.
_STEP = 0.02
# The share of moves that the length of a leap is adapted to keep.
_ACCEPTED = 0.7


def peak(density: Density, start: Floats, box: Floats, calls: int) -> tuple[Floats, float]:
    """The highest point after about so many calls, and its height. ``box`` is (n, 2)."""
    from scipy.optimize import minimize

    def depth(x: Floats) -> tuple[float, Floats]:
        height, gradient = density(x)
        return -height, -gradient

    options = {"maxfun": calls, "ftol": 1e-4, "maxls": 6}
    found = minimize(depth, start, jac=True, bounds=box, method="L-BFGS-B", options=options)
    return found.x, -float(found.fun)


def draws(density: Density, start: Floats, box: Floats, widest: Floats, count: int) -> Floats:
    """(count, n) points by Hamiltonian Monte Carlo (Duane and others, 1987).

    Leaps are scaled by the curvature at ``start``, as if no deviation were above ``widest``.

    >>> box = np.array([[-50.0, 50]])
    >>> x = draws(lambda x: (-x @ x / 8, -x / 4), np.zeros(1), box, np.array([5.0]), 1000)
    >>> round(x.std())
    2
    """
    rng, x = np.random.default_rng(0), start
    height, gradient = density(x)
    changes = np.array([gradient - density(x + step)[1] for step in _STEP * np.eye(len(x))])
    curvatures, axes = np.linalg.eigh(
        (changes + changes.T) / (2 * _STEP) * np.outer(widest, widest)
    )
    scaling = widest[:, None] * (axes / np.sqrt(np.maximum(np.abs(curvatures), 1.0))) @ axes.T
    found, leap = np.empty((count, len(x))), 0.4
    for turn in range(count):
        momentum = rng.normal(size=len(x))
        energy, new, slope = momentum @ momentum / 2 - height, x, gradient
        for _ in range(_LEAPS):
            momentum = momentum + leap / 2 * slope @ scaling
            new = (new + leap * scaling @ momentum).clip(*box.T)
            new_height, slope = density(new)
            momentum = momentum + leap / 2 * slope @ scaling
        chance = np.exp(np.minimum(energy - (momentum @ momentum / 2 - new_height), 0.0))
        if rng.random() < chance:
            x, height, gradient = new, new_height, slope
        found[turn], leap = x, leap * np.exp((chance - _ACCEPTED) / np.sqrt(2 + turn))
    return found
