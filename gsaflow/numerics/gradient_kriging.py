"""A Gaussian process that takes in derivatives as well as values, and gives gradients.

This is gradient-enhanced kriging (Morris, Mitchell and Ylvisaker, 1993), with a constant mean and
the kernel 1 / (1 + ‖d‖²) of the scaled offset d.
"""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.numerics.linear import squared_distances

# Shares of the variance that keep the matrix definite, for values and for derivatives.
_JITTER = 1e-12
_DERIVATIVE_JITTER = 1e-9
# The scales are fitted in about so many steps.
_STEPS = 20
# Their logarithms stay within these limits.
_LOG_SCALES = (-4.0, 4.0)


class Layout(NamedTuple):
    """Where the values were taken, and where and along which unit vectors the derivatives were."""

    points: Floats
    sites: Floats
    directions: Floats


class GradientKriging:
    """The factored covariance of a layout, with a scale for each variable. It serves any output.

    An output's ``targets`` are its values, and then its derivatives. Here are those of x², from
    which the slope at 0.5 follows:

    >>> x = np.linspace(0, 1, 5)[:, None]
    >>> model = GradientKriging(Layout(x, x[[0, 4]], np.ones((2, 1))), scales=np.array([0.2]))
    >>> weights, _ = model.gradient_at(np.array([0.5]))
    >>> (weights @ model.residuals(np.r_[x[:, 0] ** 2, 0, 2])).round(3).tolist()
    [1.0]
    """

    def __init__(self, layout: Layout, scales: Floats) -> None:
        from scipy.linalg import cholesky

        self.scales = scales
        self._points, self._sites, self._directions = (each * scales for each in layout)
        self._root = cholesky(self._covariance(), lower=True, check_finite=False)
        self._ones = self._whitened(np.r_[np.ones(len(layout.points)), np.zeros(len(layout.sites))])

    def _covariance(self) -> Floats:
        points, sites, directions = self._points, self._sites, self._directions
        start = np.vecdot(sites, directions)
        values = _kernel(points, points) + _JITTER * np.eye(len(points))
        mixed = 2 * _kernel(points, sites) ** 2 * (points @ directions.T - start)
        kernel, ahead = _kernel(sites, sites), sites @ directions.T - start
        derivatives = 2 * kernel**2 * (directions @ directions.T + 4 * kernel * ahead * ahead.T)
        derivatives += np.diag(_DERIVATIVE_JITTER * derivatives.diagonal())
        return np.block([[values, mixed], [mixed.T, derivatives]])

    def _whitened(self, columns: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self._root, columns, lower=True, check_finite=False))

    def residuals(self, targets: Floats) -> Floats:
        """What the best constant leaves of them, whitened. Their mean square is the variance."""
        white, ones = self._whitened(targets), self._ones
        return np.asarray(white - ones * (ones @ white) / (ones @ ones))

    def misfit(self, residuals: Floats) -> float:
        """Minus the log likelihood, at the likeliest variance."""
        variance = np.mean(residuals**2) + 1e-300
        return float(len(residuals) / 2 * np.log(variance) + np.log(self._root.diagonal()).sum())

    def gradient_at(self, x: Floats) -> tuple[Floats, Floats]:
        """Weights that turn residuals into the gradient, and its deviations at unit variance."""
        x = x * self.scales
        to_points, to_sites = self._points - x, self._sites - x
        at_points, at_sites = _kernel(self._points, x[None]), _kernel(self._sites, x[None])
        bend = 4 * at_sites * np.vecdot(to_sites, self._directions)[:, None] * to_sites
        covariance = [at_points**2 * to_points, at_sites**2 * (self._directions - bend)]
        weights = self._whitened(2 * np.vstack(covariance)).T
        variance = np.maximum(2 - np.vecdot(weights, weights), 2 * _DERIVATIVE_JITTER)
        return weights * self.scales[:, None], np.sqrt(variance) * self.scales


def _kernel(x: Floats, others: Floats) -> Floats:
    return 1 / (1 + squared_distances(x, others))


def likeliest_scales(x: Floats, y: Floats, start: Floats) -> Floats:
    """For values alone, with a prior that draws the scales' logarithms to their mean."""
    from scipy.linalg.lapack import dpotrf, dpotri
    from scipy.optimize import minimize

    y = (y - y.mean()) / (np.ptp(y) or 1.0)

    def misfit_and_gradient(logs: Floats) -> tuple[float, Floats]:
        scaled, apart = x * np.exp(logs), logs - logs.mean()
        kernel = _kernel(scaled, scaled)
        root, failed = dpotrf(kernel + _JITTER * np.eye(len(x)), lower=True)
        if failed:
            return 1e9, np.zeros(len(logs))
        inverse = dpotri(root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        residuals = y - inverse.sum(axis=1) @ y / inverse.sum()
        weights = inverse @ residuals
        variance = abs(weights @ residuals) / len(y) + 1e-100
        misfit = len(y) / 2 * np.log(variance) + np.log(root.diagonal()).sum()
        pull = (inverse - np.outer(weights, weights) / variance) * kernel**2
        gradient = 2 * (np.vecdot(scaled.T, (pull @ scaled).T) - pull.sum(axis=1) @ scaled**2)
        return misfit + apart @ apart / 2, gradient + apart

    limits = [_LOG_SCALES] * len(start)
    found = minimize(
        misfit_and_gradient, np.log(start), jac=True, bounds=limits, options={"maxfun": _STEPS}
    )
    return np.asarray(np.exp(found.x))
