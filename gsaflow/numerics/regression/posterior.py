"""What an output's observations say of it, over the kernels and the noise that they allow."""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Mask
from gsaflow.numerics.regression.kernel import Sites
from gsaflow.numerics.regression.likelihood import NOISES, WHITE, Layout, Likelihood
from gsaflow.numerics.regression.observations import Derivatives, Values
from gsaflow.numerics.regression.process import Belief, Factor, Process
from gsaflow.numerics.regression.sampling import draws, peak
from gsaflow.numerics.regression.warps import Warp, warps_for
from gsaflow.numerics.threads import on_one_thread

# A prediction has the logistic distribution. This is its scale at a standard deviation of one.
LOGISTIC = 3**0.5 / np.pi
# Its 95% interval reaches so many deviations to either side.
REACH = LOGISTIC * np.log(0.975 / 0.025)
# The parameters are fitted to so many values, at full effort and at the least.
_FITTED = (40, 140)
# The calls of the likelihood for one climb, and the draws of the parameters.
_CALLS = 40
_DRAWS = 80
# With more parameters than this, the likeliest stand for all.
_MOST_DRAWN = 120
# So many draws are kept, or as many as have together this many covariances.
_MEMBERS = 10
_COVARIANCES = 300_000
# The log likelihood by which a warp must beat a straight line.
_WARP_COST = 2.0
# Bounds' stand-ins and the parameters are fitted in turn, so many times.
_TURNS = 4
# Fewer numbers than this, beside bounds, don't choose a warp.
_FEWEST_NUMBERS = 5


class Posterior(NamedTuple):
    """An even mixture of processes of the warped output, and draws of the noise's deviation."""

    warp: Warp
    values: Values
    derivatives: Derivatives
    members: list[Process]
    noise: Floats

    @on_one_thread
    def at(self, sites: Sites) -> Belief:
        means, variances = np.transpose([each.at(sites) for each in self.members], (1, 0, 2))
        return Belief(means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0))

    @on_one_thread
    def median(self, u: Floats) -> Floats:
        return self.warp.backward(np.mean([each.mean(Sites(u)) for each in self.members], axis=0))

    @on_one_thread
    def explained(self) -> float:
        """The share of the values' variance that is predicted when each is left out in turn."""
        y, numbers = self.values.y, self.values.sides == 0
        rows = np.flatnonzero(numbers)[: _FITTED[1]]
        t = np.mean([each.left_out()[rows] for each in self.members], axis=0)
        if not len(rows) or not np.ptp(y[rows]):
            return float(numbers.all())
        y, misses = (each / np.ptp(y[rows]) for each in (y[rows], y[rows] - self.warp.backward(t)))
        return float(max(1 - np.mean(misses**2) / y.var(), 0.0))


@on_one_thread
def fitted(
    values: Values, derivatives: Derivatives, layout: Layout, noisy: bool, effort: float = 1.0
) -> Posterior:
    """With an ``effort`` under one, the parameters are drawn less often, and from fewer values."""
    some = _sample(values, int(max(_FITTED[0], _FITTED[1] * effort**0.5)))
    usual = float(np.median(values.y))
    likelihood, parameters = _likeliest(some, layout, usual, noisy)
    drawn = _drawn(likelihood, parameters, effort)
    warp = likelihood.warp
    members = _members(Likelihood(values, layout, warp, usual, noisy), derivatives, drawn)
    # Without noise, this is the most that could be noise after all.
    own = np.sqrt(np.exp(drawn[:, NOISES if noisy else [WHITE]]).sum(axis=1)) / warp.slope(usual)
    return Posterior(warp, values, derivatives, members, np.hypot(own, np.median(values.reported)))


@on_one_thread
def classified(u: Floats, positive: Mask, layout: Layout) -> Posterior:
    """The process that is above zero, with a noise of one, where ``positive`` is."""
    values = Values.single(u, np.zeros(len(u)))
    values = values._replace(reported=np.ones(len(u)), sides=np.where(positive, 1, -1))
    warp, none = Warp(0.0, 1e4, 0.0, 1e-4), Derivatives.none(u.shape[1])
    likelihood = Likelihood(_sample(values, _FITTED[1]), layout, warp, 0.0, False)
    parameters, _ = _climbed(likelihood, likelihood.means)
    members = _members(Likelihood(values, layout, warp, 0.0, False), none, parameters[None])
    return Posterior(warp, values, none, members, np.ones(1))


def _sample(values: Values, count: int) -> Values:
    """The most widely spread show the shape; others show the noise, and repeats best of all."""
    rest = np.random.default_rng(0).permutation(np.arange(count // 2, len(values.y)))
    rest = rest[np.argsort(values.counts[rest] == 1, kind="stable")][: count - count // 2]
    return values.take(
        ~np.isin(np.arange(len(values.y)), np.setdiff1d(np.arange(count // 2, len(values.y)), rest))
    )


def _climbed(likelihood: Likelihood, parameters: Floats) -> tuple[Floats, float]:
    for _ in range(_TURNS if likelihood.values.sides.any() else 1):
        likelihood.settle_bounds(parameters)
        parameters, height = peak(likelihood, parameters, likelihood.box, _CALLS)
    return parameters, height


def _likeliest(
    values: Values, layout: Layout, usual: float, noisy: bool
) -> tuple[Likelihood, Floats]:
    """A straight line competes with the warp that suits the variables' logarithms best."""
    warps, numbers = warps_for(values.y), values.take(values.sides == 0)
    start = layout.prior()[0]
    straight, logarithms = start.copy(), start.copy()
    straight[layout.bends], logarithms[layout.bends] = 0.0, layout.growth[layout.bendable]
    warp, parameters = warps[int(values.sides.any() and values.y.min() > 0)], straight
    if len(numbers.y) >= _FEWEST_NUMBERS and np.ptp(numbers.y):
        plain, *others = (Likelihood(numbers, layout, each, usual, noisy) for each in warps)
        parameters, height = _climbed(plain, straight)
        best = max(others, key=lambda each: _profiled(each, logarithms))
        warped, warped_height = _climbed(best, logarithms)
        if (better := max(others, key=lambda each: _profiled(each, warped))) is not best:
            best, (warped, warped_height) = better, _climbed(better, warped)
        warp = plain.warp
        if warped_height > height + _WARP_COST:
            warp, parameters = best.warp, warped
        if not values.sides.any():
            return (plain if warp is plain.warp else best), parameters
    likelihood = Likelihood(values, layout, warp, usual, noisy)
    return likelihood, _climbed(likelihood, parameters)[0]


def _profiled(likelihood: Likelihood, parameters: Floats) -> float:
    """The log likelihood with all variances scaled to suit."""
    values, kernel = likelihood.values, likelihood.layout.kernel(parameters)
    t, noise = likelihood.settle_bounds(parameters)
    factor = Factor(kernel, Sites(values.u), Derivatives.none(values.u.shape[1]).sites, noise)
    variance = np.mean(factor.whitened(t) ** 2) + 1e-300
    stretching = np.log(likelihood.warp.slope(values.y) / factor.deviations).sum()
    return float(stretching - len(t) / 2 * np.log(variance))


def _drawn(likelihood: Likelihood, parameters: Floats, effort: float) -> Floats:
    if len(parameters) > _MOST_DRAWN:
        return parameters[None]
    count = int(_DRAWS * max(effort, 0.25))
    return draws(likelihood, parameters, likelihood.box, likelihood.spreads, count)


def _members(likelihood: Likelihood, derivatives: Derivatives, drawn: Floats) -> list[Process]:
    size, members = len(likelihood.values.y) + len(derivatives.y), []
    count = min(_MEMBERS, len(drawn), max(_COVARIANCES // size**2, 1))
    for parameters in drawn[:: -(len(drawn) // count)][:count]:
        kernel, (t, noise) = (
            likelihood.layout.kernel(parameters),
            likelihood.settle_bounds(parameters),
        )
        noise = np.r_[noise, derivatives.noise(kernel.white)]
        factor = Factor(kernel, Sites(likelihood.values.u), derivatives.sites, noise)
        factor.telling[: len(t)] *= likelihood.values.sides == 0
        targets = np.r_[t, derivatives.targets(likelihood.warp)]
        members.append(Process(factor, targets, factor.whitened(targets)))
    return members
