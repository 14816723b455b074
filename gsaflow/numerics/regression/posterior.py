"""What an output's observations say of it, over the kernels, warps and noise that they allow."""

from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Mask
from gsaflow.numerics.regression.kernel import Kernel, Sites
from gsaflow.numerics.regression.likelihood import OUTPUT_BEND, Layout, Likelihood
from gsaflow.numerics.regression.observations import Derivatives, Values
from gsaflow.numerics.regression.process import Factor, Process
from gsaflow.numerics.regression.sampling import draws, peak
from gsaflow.numerics.regression.warps import Warp
from gsaflow.numerics.threads import on_one_thread

# A process's prediction is logistic, whose tails are longer than the normal's. This is its scale
# at a standard deviation of one.
LOGISTIC = 3**0.5 / np.pi
# A mixture's quantile is found by halving so many times.
HALVINGS = 50
# The parameters are fitted to so many values, at the least effort and at the most.
_FITTED = (40, 140)
# The calls of the likelihood for one climb.
_CALLS = 45
# The draws of the parameters, at the least effort and at the most. About half are independent.
_DRAWS = (20, 80)
# With more parameters than this, the likeliest stand for all.
_MOST_DRAWN = 120
# So many draws are kept, or as many as have together this many covariances.
_MEMBERS = 10
_COVARIANCES = 300_000
# A climb stops so many times to settle the estimates and the bounds' stand-ins.
_TURNS = 3


class Mixture(NamedTuple):
    """For each of m designs, an even mixture of logistic distributions under their own warps."""

    warps: Warp
    means: Floats
    deviations: Floats

    def below(self, y: Floats | float) -> Floats:
        """The chance of less than ``y``."""
        z = (self.warps.forward(y) - self.means) / self.deviations
        return np.asarray((1 + np.tanh(z / LOGISTIC / 2)).mean(axis=0) / 2)

    def quantile(self, chance: float) -> Floats:
        reach = LOGISTIC * np.log(chance / (1 - chance))
        own = self.warps.backward(self.means + reach * self.deviations)
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(HALVINGS * (len(own) > 1)):
            middle = low / 2 + high / 2
            is_low = self.below(middle) < chance
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.asarray(low / 2 + high / 2)


class Posterior(NamedTuple):
    """Processes of the output, each under one of the ``warps``; and draws of its own ``noise``."""

    values: Values
    derivatives: Derivatives
    warps: Warp
    members: list[Process]
    noise: Floats

    @on_one_thread
    def at(self, sites: Sites) -> Mixture:
        means, variances = np.transpose([each.at(sites) for each in self.members], (1, 0, 2))
        return Mixture(self.warps, means, np.sqrt(variances))

    @on_one_thread
    def median(self, u: Floats) -> Floats:
        """Nearly that of ``at``, and far quicker."""
        means = np.array([each.mean(Sites(u)) for each in self.members])
        return np.asarray(np.median(self.warps.backward(means), axis=0))

    @on_one_thread
    def slopes(self, sites: Sites) -> tuple[Floats, Floats]:
        """The output's derivatives at ``sites``, all at one point; and their deviations."""
        _, means, deviations = self.at(sites)
        per_t = self.warps.unslope(
            np.array([each.mean(Sites(sites.u[:1])) for each in self.members])
        )
        slope = (means * per_t).mean(axis=0)
        spreads = np.vstack([deviations * per_t, means * per_t - slope]) / np.sqrt(len(means))
        return slope, np.hypot.reduce(spreads, axis=0)

    @on_one_thread
    def explained(self) -> float:
        """The share of the spread values' variance that is predicted when each is left out."""
        rows = np.flatnonzero(self.values.sides == 0)[: _FITTED[1]]
        if not len(rows) or not (span := np.ptp(y := self.values.y[rows])):
            return float(not self.values.sides.any())
        t = np.array([each.left_out()[rows] for each in self.members])
        misses = (y - np.median(self.warps.backward(t), axis=0)) / span
        return float(max(1 - np.mean(misses**2) / np.var(y / span), 0.0))


class Peak(NamedTuple):
    """The likeliest parameters, and the log posterior there."""

    height: float
    likelihood: Likelihood
    parameters: Floats

    def kernel_and_warp(self) -> tuple[Kernel, Warp]:
        return self.likelihood.layout.kernel(self.parameters), self.likelihood.warp(self.parameters)


@on_one_thread
def likeliest(values: Values, layout: Layout, straight: Warp, noisy: bool, effort: float) -> Peak:
    """With an ``effort`` under one, fewer values are looked at."""
    some = _sample(values, int(max(_FITTED[0], _FITTED[1] * effort**0.5)))
    # Climbs start with all straight, and with all by its logarithm. Bends can lead a climb away
    # from a straight function's narrow peak, so one more has none.
    climbs = (
        _climbed(Likelihood(some, layout, straight, noisy), bent, may_bend)
        for bent, may_bend in ((0.0, True), (1.0, True), (0.0, False))
    )
    return max(climbs, key=lambda each: each.height)


@on_one_thread
def fitted(start: Peak, values: Values, derivatives: Derivatives, effort: float) -> Posterior:
    """With an ``effort`` under one, the parameters are drawn less often."""
    _, likelihood, parameters = start
    drawn = parameters[None]
    if len(parameters) <= _MOST_DRAWN:
        count = int(max(_DRAWS[0], _DRAWS[1] * effort))
        drawn = draws(likelihood, parameters, likelihood.box, likelihood.spreads, count)
    warps, members = _members(likelihood.of(values), derivatives, drawn)
    return Posterior(
        values, derivatives, warps, members, np.array([*map(likelihood.typical_noise, drawn)])
    )


@on_one_thread
def classified(u: Floats, positive: Mask, layout: Layout) -> Posterior:
    """The process that is above zero, with a noise of one, where ``positive`` is."""
    values = Values.single(u, np.zeros(len(u)))
    values = values._replace(reported=np.ones(len(u)), sides=np.where(positive, 1, -1))
    some, none = _sample(values, _FITTED[1]), Derivatives.none(u.shape[1])
    _, likelihood, parameters = _climbed(Likelihood(some, layout, Warp(0.0, 1.0), False), 0.0)
    return Posterior(
        values, none, *_members(likelihood.of(values), none, parameters[None]), np.ones(1)
    )


def _sample(values: Values, count: int) -> Values:
    """The most widely spread show the shape; others show the noise, and repeats best of all."""
    spread, rest = np.split(np.arange(len(values.y)), [count // 2])
    rest = np.random.default_rng(0).permutation(rest)
    rest = rest[np.argsort(values.counts[rest] == 1, kind="stable")]
    return values.take(np.r_[spread, rest][:count])


def _climbed(likelihood: Likelihood, bent: float, may_bend: bool = True) -> Peak:
    """From a start that is so far ``bent`` to logarithms."""
    layout, parameters = likelihood.layout, likelihood.means.copy()
    parameters[OUTPUT_BEND] = np.clip(bent * likelihood.likely_bend, *likelihood.box[OUTPUT_BEND])
    parameters[layout.bends] = bent * layout.growth[layout.bendable]
    box = likelihood.box.copy()
    if not may_bend:
        box[OUTPUT_BEND] = box[layout.bends] = 0.0
    turns = _TURNS if likelihood.needs_settling else 1
    for _ in range(turns):
        likelihood.settle(parameters)
        parameters, _ = peak(likelihood, parameters, box, _CALLS // turns)
    likelihood.settle(parameters)
    return Peak(likelihood(parameters)[0], likelihood, parameters)


def _members(
    likelihood: Likelihood, derivatives: Derivatives, drawn: Floats
) -> tuple[Warp, list[Process]]:
    size, warps, members = len(likelihood.values.y) + len(derivatives.y), [], []
    count = min(_MEMBERS, len(drawn), max(_COVARIANCES // size**2, 1))
    for parameters in drawn[:: -(len(drawn) // count)][:count]:
        warps.append(likelihood.warp(parameters))
        kernel, (t, noise) = likelihood.layout.kernel(parameters), likelihood.settle(parameters)
        noise = np.r_[noise, derivatives.noise(kernel.white)]
        factor = Factor(kernel, Sites(likelihood.values.u), derivatives.sites, noise)
        factor.telling[: len(t)] *= likelihood.values.sides == 0
        targets = np.r_[t, derivatives.targets(warps[-1])]
        members.append(Process(factor, targets, factor.whitened(targets)))
    return Warp.stacked(warps), members
