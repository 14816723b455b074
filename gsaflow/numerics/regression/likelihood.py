"""The posterior density of a kernel's parameters, and of the noise.

The parameters are a row: the logarithms of the ``VARIANCES``, the output's bend, the logarithms of
the rates, and the features' bends.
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
NOISES, OUTPUT_BEND = slice(_COUNT - 2, _COUNT), _COUNT
# The prior deviations of the log rates' common level, of each about that level, and of a bend.
_LEVEL_SPREAD, _RATE_SPREAD, _BEND_SPREAD = 1.0, 1.0, 1.0
# That of the output's bend, where its values give no hint.
_OUTPUT_BEND_SPREAD = 1.0
# With fewer distinct numbers than this, the output isn't bent.
_FEWEST_TO_BEND = 5
# The step of the difference quotient by the output's bend.
_STEP = 1e-6
# Estimates and their tangents are found in turn, so many times.
_TANGENTS = 2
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
        return slice(OUTPUT_BEND + 1, OUTPUT_BEND + self.groups.max() + 2)

    @property
    def bends(self) -> slice:
        return slice(self.rates.stop, None)

    def kernel(self, parameters: Floats) -> Kernel:
        smooth, rough, *trend, white = np.exp(parameters[: NOISES.start]).tolist()
        bends = np.where(self.bendable, 0.0, self.growth)
        bends[self.bendable] = parameters[self.bends]
        rates = np.exp(parameters[self.rates])[self.groups]
        return Kernel(smooth, rough, np.array(trend), white, rates, bends)

    def prior(
        self, likely_bend: float, bend_limits: tuple[float, float]
    ) -> tuple[Floats, Floats, Floats]:
        """The parameters' means, deviations and (n, 2) limits."""
        medians, spreads = np.transpose([*VARIANCES.values()])
        groups, growth = self.rates.stop - self.rates.start, self.growth[self.bendable]
        # Distances in the unit box grow with √d.
        rate = np.log(1.5 / np.sqrt(groups))
        output_spread = np.hypot(_OUTPUT_BEND_SPREAD, likely_bend / 2)
        limits = [_LOG_VARIANCES, bend_limits, _LOG_RATES, _BENDS]
        return (
            np.r_[np.log(medians), 0.0, np.full(groups, rate), growth / 2],
            np.r_[
                spreads,
                output_spread,
                np.full(groups, _RATE_SPREAD),
                np.hypot(_BEND_SPREAD, growth / 2),
            ],
            np.repeat(limits, [_COUNT, 1, groups, len(growth)], axis=0),
        )


class _Warped(NamedTuple):
    """Values under one warp, with their reported variances and their repeats' sums of squares.

    ``shares`` are (2, N) the factors on the two parts of the noise, and ``stretching`` is the log
    Jacobian that makes a likelihood of ``t`` one of the values.
    """

    t: Floats
    shares: Floats
    reported: Floats
    squares: Floats
    stretching: float

    def noise(self, parameters: Floats) -> Floats:
        """The variance of a single result at each design."""
        return np.asarray(np.exp(parameters[NOISES]) @ self.shares + self.reported + 1e-300)


class Likelihood:
    """Of ``values``, under any bend of the ``straight`` warp. Noise is reckoned at their median.

    Unless they are ``noisy``, their noise is what they report. Noise comes on top of the output,
    not of its warp, so each value is warped along the tangent at its estimate, as in a generalised
    linear model. Those estimates and the bounds' stand-ins stay as they are until ``settle``.
    """

    def __init__(self, values: Values, layout: Layout, straight: Warp, noisy: bool) -> None:
        self.values, self.layout, self._straight, self._noisy = values, layout, straight, noisy
        self._usual, self._exact = float(np.median(values.y)), values.sides == 0
        self.likely_bend = straight.likely_bend(values.y)
        has_shape = len(np.unique(values.y[self._exact])) >= _FEWEST_TO_BEND
        bend_limits = straight.bend_limits(values.y) if has_shape else (0.0, 0.0)
        self.means, self.spreads, self.box = layout.prior(self.likely_bend, bend_limits)
        self.needs_settling = noisy or not self._exact.all()
        self._spare, self._estimates = (values.counts - 1) * noisy, values.y
        self._shifts, self._of_bounds = np.zeros(len(values.y)), np.ones(len(values.y))

    def of(self, values: Values) -> "Likelihood":
        """That of more values, in which the parameters mean the same."""
        other = Likelihood(values, self.layout, self._straight, self._noisy)
        other.warp, other._usual = self.warp, self._usual  # type: ignore[method-assign]
        return other

    def warp(self, parameters: Floats) -> Warp:
        return self._straight.standardising(self.values.y, parameters[OUTPUT_BEND])

    def _warped(self, parameters: Floats) -> _Warped:
        values, warp, at = self.values, self.warp(parameters), self._estimates
        slope = warp.slope(at)
        t = warp.forward(at) + (values.y - at) * slope + self._shifts
        shares = np.zeros((2, len(t)))
        if self._noisy:
            shares[0], shares[1] = (slope / warp.slope(self._usual)) ** 2, 1.0
        reported = np.minimum(values.reported * slope, 1e6) ** 2
        squares = values.counts * np.minimum(values.scatter * slope, 1e6) ** 2
        stretching = np.log(slope * warp.span) @ (self._exact + self._spare)
        return _Warped(t, shares, reported, squares, float(stretching))

    def typical_noise(self, parameters: Floats) -> float:
        """Its deviation at the values' median, beside what they report."""
        variance = self._noisy * np.exp(parameters[NOISES]).sum()
        return float(np.sqrt(variance) / self.warp(parameters).slope(self._usual))

    def settle(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The warped values and their variances, under these parameters."""
        y, counts, sides = self.values.y, self.values.counts, self.values.sides
        if not self.needs_settling:
            warped = self._warped(parameters)
            return warped.t, warped.noise(parameters) / counts
        kernel, warp = self.layout.kernel(parameters), self.warp(parameters)
        placed = kernel.placed(Sites(self.values.u))
        matrix = kernel.between(placed, placed)
        matrix += np.diag(kernel.white + JITTER * matrix.diagonal())
        self._shifts = np.zeros(len(y))
        for left in range(_TANGENTS * self._noisy, -1, -1):
            warped = self._warped(parameters)
            t, noise = stand_ins(matrix, warped.t, warped.noise(parameters) / counts, sides)
            if left:
                smoothed = t - noise * np.linalg.solve(matrix + np.diag(noise), t)
                estimates = warp.backward(smoothed).clip(y.min(), y.max())
                self._estimates = np.where(self._exact, estimates, y)
        self._shifts, self._of_bounds = t - warped.t, noise
        return t, noise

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
        warped = self._warped(parameters)
        noise = warped.noise(parameters)
        own = kernel.white + np.where(self._exact, noise / counts, self._of_bounds)
        matrix.flat[diagonal] = matrix.diagonal() * (1 + JITTER) + own
        root, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return -1e12, np.zeros(len(parameters))
        whitener = dtrtri(root, lower=True)[0]
        errors = whitener @ warped.t
        height = warped.stretching - errors @ errors / 2 - np.log(root.diagonal()).sum()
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
            height -= (self._spare @ np.log(noise) + (warped.squares / noise).sum()) / 2
            by_noise += (warped.squares / noise - self._spare) / noise / 2
        moved = self._warped(parameters + _STEP * (np.arange(len(parameters)) == OUTPUT_BEND))
        by_bend = moved.stretching - warped.stretching - pull @ (moved.t - warped.t)
        by_bend += by_noise @ (moved.noise(parameters) - noise)
        by_bend -= ((moved.squares - warped.squares) / noise).sum() / 2
        gradient = np.concatenate(
            [
                [kernel.smooth * np.vdot(b, smooth), kernel.rough * np.vdot(b, rough)],
                (by_terms * terms).sum(axis=(1, 2)),
                [kernel.white * by_own.sum()],
                np.exp(parameters[NOISES]) * (warped.shares @ by_noise),
                [by_bend / _STEP],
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
