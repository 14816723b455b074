"""Gradients of many outputs near one place, from processes that share a few kernels.

Slopes need all the results and probes close by, which are too many to fit a kernel to each output.
So kernels come from a lattice, on which a climb in the likelihood finds those that serve best.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.numerics.regression.kernel import Kernel, Sites
from gsaflow.numerics.regression.observations import Derivatives
from gsaflow.numerics.regression.process import Factor, Process
from gsaflow.numerics.regression.warps import Warp
from gsaflow.numerics.threads import on_one_thread

# The lattice's axes: the rate, the trend's variance, the white part's, the rough part's, and
# whether positive variables are taken by their logarithms.
_AXES = (
    (0.1, 0.3, 0.9, 2.7, 8.0),
    (1e-2, 1.0, 1e3, 1e6),
    (0.0, 1e-9, 1e-6, 1e-3, 1.0),
    (0.0, 1e-2, 10.0),
    (0.0, 1.0),
)
_STARTS = (1, 1, 0, 0, 0), (1, 1, 0, 0, 1), (2, 1, 3, 0, 0)
_ROUNDS = 3
_MOST_KERNELS = 4
# The log likelihood that another kernel must earn.
_PRICE = 10.0
# The output's bends that are tried, beside none and its own logarithm's.
_BENDS = (-4.0, -1.5, 1.5, 4.0)
# The climb takes in all observations if they are at most so many.
_CLIMBED = 320

Setting = tuple[int, ...]


class _Fit(NamedTuple):
    likelihood: float
    warp: Warp
    process: Process


class Region:
    """(N, d) features, the most widely spread first, with (N, p) outputs and their derivatives.

    ``growth`` has the bends that take the features' logarithms. If ``own`` gives an output's own
    kernel and warp, those compete with the lattice's.
    """

    def __init__(
        self,
        u: Floats,
        y: Floats,
        derivatives: Derivatives,
        growth: Floats,
        own: Callable[[int], tuple[Kernel, Warp] | None] = lambda output: None,
    ) -> None:
        self._u, self._y, self._derivatives, self._growth = u, y, derivatives, growth
        self.size = len(u) + len(derivatives.y)
        self._warps = [_warps(*each) for each in zip(y.T, derivatives.y.T, strict=True)]
        self._own, self._fits = own, dict[int, _Fit]()

    def _kernel(self, setting: Setting) -> Kernel:
        rate, trend, white, rough, bent = (
            axis[at] for axis, at in zip(_AXES, setting, strict=True)
        )
        rates, bends = np.full(self._u.shape[1], rate), bent * self._growth
        return Kernel(1.0, rough, trend * np.array([1, 1, 1e-4]), white, rates, bends)

    def _factor(self, kernel: Kernel) -> Factor:
        noise = np.r_[np.zeros(len(self._u)), self._derivatives.noise(kernel.white)]
        return Factor(kernel, Sites(self._u), self._derivatives.sites, noise)

    def _targets(self, output: int, warps: Warp) -> tuple[Floats, Floats]:
        """For each warp a row of them, and its log Jacobian."""
        y, derivatives = self._y[:, output], self._derivatives.of_output(output)
        stretching = np.log(warps.span * warps.slope(np.r_[y, derivatives.y])).sum(axis=1)
        return np.hstack([warps.forward(y), derivatives.targets(warps)]), stretching

    @cached_property
    def _shared(self) -> list[Factor]:
        """The kernels are chosen on some of the observations, if those are many."""
        some = self
        if self.size > _CLIMBED:
            nearest = self._derivatives.take(slice(len(self._derivatives.y) * 2 // 3, None))
            some = Region(self._u[::2], self._y[::2], nearest, self._growth)
        return [self._factor(self._kernel(each)) for each in some._climb()]

    def _climb(self) -> list[Setting]:
        each_output = map(self._targets, range(len(self._warps)), self._warps)
        targets, stretching = map(np.concatenate, zip(*each_output, strict=True))
        scores: dict[Setting, Floats] = {}
        settings: Sequence[Setting] = _STARTS
        for _ in range(_ROUNDS + 1):
            for setting in sorted(set(settings) - scores.keys()):
                factor = self._factor(self._kernel(setting))
                likelihoods = _likelihoods(factor, factor.whitened(targets.T).T) + stretching
                scores[setting] = likelihoods.reshape(len(self._warps), -1).max(axis=1)
            chosen = _serving_best(scores)
            settings = [other for each in chosen for other in _neighbours(each)]
        return chosen

    def _fit(self, output: int, factor: Factor, warps: Warp) -> _Fit:
        targets, stretching = self._targets(output, warps)
        errors = factor.whitened(targets.T).T
        best = int((likelihoods := _likelihoods(factor, errors) + stretching).argmax())
        size = np.sqrt(np.mean(errors[best] ** 2)) + 1e-100
        warp = Warp._make(each[best, 0] for each in warps)
        process = Process(factor, targets[best] / size, errors[best] / size)
        return _Fit(likelihoods[best], warp._replace(spread=warp.spread * size), process)

    def _likeliest(self, output: int) -> _Fit:
        if output not in self._fits:
            fits = [self._fit(output, factor, self._warps[output]) for factor in self._shared]
            if own := self._own(output):
                fits.append(self._fit(output, self._factor(own[0]), Warp.stacked([own[1]])))
            self._fits[output] = max(fits, key=lambda each: each.likelihood)
        return self._fits[output]

    @on_one_thread
    def slopes(self, sites: Sites, outputs: Sequence[int]) -> Floats:
        """(2, outputs, m) the derivatives at ``sites``, all at one point, and their deviations."""
        found = []
        gains: dict[Factor, tuple[Floats, Floats]] = {}
        for _, warp, process in map(self._likeliest, outputs):
            if process.factor not in gains:
                gains[process.factor] = process.factor.gains(sites)
            mean, variance = process.given(*gains[process.factor])
            per_t = warp.unslope(process.mean(Sites(sites.u[:1])))
            found.append([mean * per_t, np.sqrt(variance) * per_t])
        return np.transpose(found, (1, 0, 2))


def _warps(y: Floats, levels: Floats) -> Warp:
    straight = Warp.spanning(np.r_[y, levels])
    bends = 0.0, straight.likely_bend(y), *_BENDS
    return Warp.stacked([straight.standardising(y, bend) for bend in bends])


def _likelihoods(factor: Factor, errors: Floats) -> Floats:
    """For each row of errors, at the variance that suits it."""
    variances = np.mean(errors**2, axis=1) + 1e-200
    return np.asarray(-errors.shape[1] / 2 * np.log(variances) - np.log(factor.deviations).sum())


def _neighbours(setting: Setting) -> Iterator[Setting]:
    for axis, place in enumerate(setting):
        for other in {place - 1, place + 1}.intersection(range(len(_AXES[axis]))):
            yield (*setting[:axis], other, *setting[axis + 1 :])


def _serving_best(scores: dict[Setting, Floats]) -> list[Setting]:
    """A few, each of which adds the most to what those before it give the outputs."""
    table = np.array([*scores.values()])
    chosen, reached = list[Setting](), table.min(axis=0)
    while len(chosen) < _MOST_KERNELS:
        gains = np.maximum(table - reached, 0.0).sum(axis=1)
        if chosen and gains.max() < _PRICE:
            break
        chosen.append([*scores][gains.argmax()])
        reached = np.maximum(reached, table[gains.argmax()])
    return chosen
