"""Quick exact derivatives for functions that also take a point in each row."""

import numpy as np


def with_steps_at_once(fun):
    fun.jacobian = lambda x: fun(x + 1e-30j * np.eye(len(x))).imag.T / 1e-30
    return fun


def norms_of(residuals):
    """The function whose objectives are the norms of some vectors of residuals."""

    def fun(x):
        return np.sqrt([np.sum(each * each, axis=-1) for each in residuals(x)]).T

    fun.residuals = residuals  # For the best front.
    return with_steps_at_once(fun)
