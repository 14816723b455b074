"""The posterior density of a kernel's parameters, and of the noise.

The parameters are a row: the logarithms of the ``VARIANCES``, those of the rates, and the bends.
"""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.numerics.regression.bounds import stand_ins
from gsaflow.numerics.regression.kernel import (
    CONSTANT,
    JITTER,
    Kernel,
    Sites,
    away_from_zero,
    bent,
    distances_between,
    polynomials,
    shapes,
    with_sums,
)
from gsaflow.numerics.regression.observations import Values
from gsaflow.numerics.regression.warps import Warp

# Each one's prior: its median as a share of the output's variance, and its logarithm's deviation.
# Of the noise, one part is even in the output itself, and one in the warped output.
VARIANCES = {
    "smooth": (1.0, 2.0),
    "rough": (0.03, 3.0),
    "linear": (0.3, 2.0),
    "quadratic": (0.3, 2.5),
    "cubic": (0.03, 3.0),
    "white": (1e-5, 4.0),
    "even noise": (1e-2, 3.0),
    "warped noise": (1e-3, 3.0),
}
_COUNT = len(VARIANCES)
WHITE, NOISES = _COUNT - 3, slice(_COUNT - 2, _COUNT)
# The prior deviations of the log rates' common level, of each about that level, and of a bend.
_LEVEL_SPREAD, _RATE_SPREAD, _BEND_SPREAD = 1.0, 1.0, 1.0
_LOG_VARIANCES, _LOG_RATES, _BENDS = (-32.0, 14.0), (-7.0, 5.0), (-8.0, 16.0)


class Layout(NamedTuple):
    """For each feature: the group whose rate it has, whether it may bend, and its ``growth``.

    That is the bend at which it is a positive variable's logarithm, and 0 for any other.
    """

    groups: Ints
    bendable: Mask
    growth: Floats

    @property
    def rates(self) -> slice:
        return slice(_COUNT, _COUNT + self.groups.max() + 1)

    @property
    def bends(self) -> slice:
        return slice(self.rates.stop, None)

    def kernel(self, parameters: Floats) -> Kernel:
        smooth, rough, *trend, white = np.exp(parameters[: NOISES.start]).tolist()
        bends = np.where(self.bendable, 0.0, self.growth)
        bends[self.bendable] = parameters[self.bends]
        rates = np.exp(parameters[self.rates])[self.groups]
        return Kernel(smooth, rough, np.array(trend), white, rates, bends)

    def prior(self) -> tuple[Floats, Floats, Floats]:
        """The parameters' means, deviations and (n, 2) limits."""
        medians, spreads = np.transpose([*VARIANCES.values()])
        groups, growth = self.rates.stop - _COUNT, self.growth[self.bendable]
        # Distances in the unit box grow with √d.
        rate = np.log(1.5 / np.sqrt(groups))
        return (
            np.r_[np.log(medians), np.full(groups, rate), growth / 2],
            np.r_[spreads, np.full(groups, _RATE_SPREAD), np.hypot(_BEND_SPREAD, growth / 2)],
            np.repeat([_LOG_VARIANCES, _LOG_RATES, _BENDS], [_COUNT, groups, len(growth)], axis=0),
        )


class Likelihood:
    """Of ``values`` under a ``warp``. Noise is reckoned at the output ``usual``.

    Unless they are ``noisy``, their noise is what they report.
    """

    def __init__(self, values: Values, layout: Layout, warp: Warp, usual: float, noisy: bool):
        self.values, self.layout, self.warp = values, layout, warp
        self.means, self.spreads, self.box = layout.prior()
        slope, self._exact = warp.slope(values.y), values.sides == 0
        self._shares = noisy * np.array([(slope / warp.slope(usual)) ** 2, np.ones(len(slope))])
        self._reported = np.minimum(values.reported * slope, 1e6) ** 2
        self._squares = values.counts * np.minimum(values.scatter * slope, 1e6) ** 2
        self._spare = (values.counts - 1) * noisy
        self._stretching = np.log(slope) @ (self._exact + self._spare)
        self._t, self._of_bounds = warp.forward(values.y), np.ones(len(slope))

    def noise(self, parameters: Floats) -> Floats:
        """The variance of a single result at each design."""
        return np.asarray(np.exp(parameters[NOISES]) @ self._shares + self._reported)

    def settle_bounds(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Targets and their variances. The bounds' stand-ins stay until the next call."""
        noise = self.noise(parameters) / self.values.counts
        if self._exact.all():
            return self._t, noise
        kernel, t = self.layout.kernel(parameters), self.warp.forward(self.values.y)
        placed = kernel.placed(Sites(self.values.u))
        matrix = kernel.between(placed, placed)
        matrix += np.diag(kernel.white + JITTER * matrix.diagonal())
        self._t, self._of_bounds = stand_ins(matrix, t, noise, self.values.sides)
        return self._t, self._of_bounds

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The log posterior but for a constant, and its gradient.

        The log likelihood changes by Σᵢⱼ Bᵢⱼ·dKᵢⱼ, with B = (K⁻¹t·tᵀK⁻¹ − K⁻¹) / 2.
        """
        from scipy.linalg.lapack import dpotrf, dtrtri

        layout, u, counts = self.layout, self.values.u, self.values.counts
        kernel, diagonal = layout.kernel(parameters), slice(None, None, len(u) + 1)
        bends = away_from_zero(kernel.bends)
        v, _ = bent(u, bends)
        z, (terms, derivatives) = (v - 0.5) * kernel.rates, polynomials(v)
        smooth, twice, decay = shapes(distances_between(z, z))
        rough, terms = (1 + twice) * decay, with_sums(terms)
        weights = (kernel.trend / u.shape[1])[:, None, None]
        trend = np.concatenate(np.sqrt(weights) * terms, axis=1)
        matrix = CONSTANT + kernel.smooth * smooth + kernel.rough * rough + trend @ trend.T
        noise = self.noise(parameters)
        own = kernel.white + np.where(self._exact, noise / counts, self._of_bounds)
        matrix.flat[diagonal] = matrix.diagonal() * (1 + JITTER) + own
        root, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return -1e12, np.zeros(len(parameters))
        whitener = dtrtri(root, lower=True)[0]
        errors = whitener @ self._t
        height = self._stretching - errors @ errors / 2 - np.log(root.diagonal()).sum()
        pull = errors @ whitener
        b = (pull[:, None] * pull - whitener.T @ whitener) / 2
        by_own = b.diagonal().copy()
        b.flat[diagonal] *= 1 + JITTER

        by_terms = weights * (b @ terms)
        falloff = b * (kernel.smooth * smooth * smooth + 2 * kernel.rough * decay)
        by_z = 4 * (falloff @ z - falloff.sum(axis=1)[:, None] * z)
        by_v = by_z * kernel.rates
        by_v += 2 * ((by_terms[..., :-1] + by_terms[..., -1:]) * derivatives).sum(axis=0)
        inside = v.clip(0.0, 1.0)
        v_by_bend = (np.expm1(-bends * inside) / np.expm1(-bends) - inside) / bends
        by_noise = by_own * self._exact / counts
        if self._spare.any():  # The repeats' scatter about their means is pure error.
            noise = noise + 1e-300
            height -= (self._spare @ np.log(noise) + (self._squares / noise).sum()) / 2
            by_noise += (self._squares / noise - self._spare) / noise / 2
        gradient = np.concatenate(
            [
                [kernel.smooth * np.vdot(b, smooth), kernel.rough * np.vdot(b, rough)],
                (by_terms * terms).sum(axis=(1, 2)),
                [kernel.white * by_own.sum()],
                np.exp(parameters[NOISES]) * (self._shares @ by_noise),
                np.bincount(layout.groups, (by_z * z).sum(axis=0)),
                (by_v * v_by_bend).sum(axis=0)[layout.bendable],
            ]
        )
        by_prior = self._prior_gradient(parameters)
        return float(height + by_prior @ (parameters - self.means) / 2), gradient + by_prior

    def _prior_gradient(self, parameters: Floats) -> Floats:
        apart = parameters - self.means
        rates = apart[self.layout.rates]
        rates -= rates.sum() / (len(rates) + (_RATE_SPREAD / _LEVEL_SPREAD) ** 2)
        return -apart / self.spreads**2
