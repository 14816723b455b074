"""A Gaussian process given its observations, with variances calibrated on left-out ones.

The observations come in order, the most widely spread first. Cholesky's factor then predicts each
from those before it alone, so their errors test the process at all distances. A prediction's
variance is multiplied by one plus the mean square of those errors, in units of their own
deviations. Each counts by how far its observation narrowed that prediction.

The mean square alone is too small, since the kernel was fitted to the same observations.
"""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, blocks
from gsaflow.numerics.regression.kernel import DERIVATIVE_JITTER, JITTER, Kernel, Placed, Sites


class Factor:
    """The factored covariance of some values and then some derivatives. It serves any output.

    Attributes:
        added: The variance that each observation has of its own.
        telling: The share of each one's variance, given those before it, that is not noise.
    """

    def __init__(self, kernel: Kernel, values: Sites, derivatives: Sites, noise: Floats) -> None:
        from scipy.linalg.lapack import dpotrf

        self.kernel, self._parts = kernel, (kernel.placed(values), kernel.placed(derivatives))
        first, second = self._parts
        mixed = kernel.between(first, second)
        matrix = np.block(
            [[kernel.between(first, first), mixed], [mixed.T, kernel.between(second, second)]]
        )
        is_value = np.arange(len(matrix)) < len(values.u)
        jitter = np.where(is_value, JITTER, DERIVATIVE_JITTER) * matrix.diagonal()
        for times in (1.0, 1e2, 1e5, 1e12):
            self.added = times * jitter + noise + kernel.white * is_value
            self._root, failed = dpotrf(matrix + np.diag(self.added), lower=True, overwrite_a=True)
            if not failed:
                break
        self.deviations = self._root.diagonal()
        self.telling = (1 - (noise + times * jitter) / self.deviations**2).clip(0.0, 1.0)

    def weights(self, errors: Floats) -> Floats:
        """K⁻¹ times the targets that have these errors."""
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self._root, errors, "T", True, check_finite=False))

    def whitened(self, columns: Floats) -> Floats:
        """Of targets, their errors when each is predicted from those before, in deviations."""
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self._root, columns, lower=True, check_finite=False))

    def covariances(self, at: Placed) -> Floats:
        """(N, m) those of the observations with some sites."""
        return np.vstack([self.kernel.between(each, at) for each in self._parts])

    def gains(self, sites: Sites) -> tuple[Floats, Floats]:
        """(m, N) what each observation's error adds to the mean, and (m,) the variance left."""
        gains = self.whitened(self.covariances(at := self.kernel.placed(sites))).T
        prior, is_value = self.kernel.variances(at), sites.directions is None
        least = (JITTER if is_value else DERIVATIVE_JITTER) * prior
        return gains, np.maximum(
            prior - np.vecdot(gains, gains), least
        ) + is_value * self.kernel.white


class Belief(NamedTuple):
    mean: Floats
    variance: Floats


def relevance(gains: Floats, variance: Floats) -> Floats:
    """(m, N) how far each observation narrowed each prediction. Early, wide ones count less."""
    squares = gains**2 / variance[:, None]
    return np.asarray(squares / (1 + squares[:, ::-1].cumsum(axis=1)[:, ::-1]) ** 2)


class Process(NamedTuple):
    """A factor, an output's ``targets``, and their whitened ``errors``."""

    factor: Factor
    targets: Floats
    errors: Floats

    def at(self, sites: Sites) -> Belief:
        found = Belief(*np.empty((2, len(sites.u))))
        for rows in blocks(len(sites.u), 4 * len(self.errors)):
            some = Sites._make(None if each is None else each[rows] for each in sites)
            found.mean[rows], found.variance[rows] = self.given(*self.factor.gains(some))
        return found

    def mean(self, sites: Sites) -> Floats:
        factor = self.factor
        return factor.weights(self.errors) @ factor.covariances(factor.kernel.placed(sites))

    def left_out(self) -> Floats:
        """Each target as all the others predict it."""
        whitener = self.factor.whitened(np.eye(len(self.errors)))
        return np.asarray(self.targets - self.errors @ whitener / np.vecdot(whitener.T, whitener.T))

    def given(self, gains: Floats, variance: Floats) -> Belief:
        weights = relevance(gains, variance) * self.factor.telling**2 + 1e-100
        scale = 1 + weights @ self.errors**2 / weights.sum(axis=1)
        return Belief(gains @ self.errors, scale * variance)
