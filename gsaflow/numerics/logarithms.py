"""A variable in [0, 1] by its logarithm. The ``rate`` is that of its bounds' ratio."""

import numpy as np

from gsaflow.core.arrays import Floats


def logarithmic(u: Floats, rate: Floats, scale: Floats | float = 1.0) -> Floats:
    """From the linear coordinate to the logarithmic one, over ``scale``.

    >>> logarithmic(np.array([0.25]), np.log([9.0])).round(6).tolist()
    [0.5]
    """
    return np.asarray(np.log1p(u * np.expm1(rate)) / (rate * scale))


def linear(v: Floats, rate: Floats) -> Floats:
    """The inverse of ``logarithmic``."""
    return np.asarray(np.expm1(v * rate) / np.expm1(rate))


def stretch(v: Floats, rate: Floats) -> Floats:
    """The derivative of ``linear``."""
    return np.asarray(rate * np.exp(rate * v) / np.expm1(rate))
