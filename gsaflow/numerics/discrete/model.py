"""All outputs of a run, each fitted with the kernel that suits it."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, where
from gsaflow.numerics.discrete.features import Key, Layout
from gsaflow.numerics.discrete.fit import Fit, Slopes
from gsaflow.numerics.discrete.kernels import Kernel, likeliest_kernels

# The codes and the outputs of some of the results.
Results = Callable[[slice], tuple[Floats, Floats]]

# The kernels are chosen by so many of the latest results, whenever the run has grown so much.
_JUDGED, _GROWTH = 320, 1.4
# No fit goes further back than this.
_REPLAYED = 6000
# An output that has refuted so many linear kernels gets no other.
_REFUTATIONS = 2
_DRAWS = 12


class Group(NamedTuple):
    """The outputs that share a fit, and what that gives."""

    outputs: Ints
    fit: Fit
    weights: Floats
    doubts: Slopes


@attrs.frozen(eq=False)
class FeatureModel:
    """The fits to a run's first ``count`` results. Their kernels were chosen at ``judged``.

    Attributes:
        refutations: For each output, how many linear kernels it has refuted.
    """

    layout: Layout
    refutations: Ints
    groups: tuple[Group, ...] = ()
    count: int = 0
    judged: int = 0

    def updated(self, results: Results, count: int, rng: np.random.Generator) -> "FeatureModel":
        """With the first ``count`` results."""
        codes, y = results(slice(self.count, count))
        fits = [(g.outputs, g.fit.extended(codes, y[:, g.outputs])) for g in self.groups]
        refutations, judged = self.refutations.copy(), self.judged
        is_due = count >= _GROWTH * judged
        while (refuted := [o for own, fit in fits for o in own[fit.refuted]]) or is_due:
            refutations[refuted] += 1
            barred = {*refuted, *where(refutations >= _REFUTATIONS)}
            fits, judged, is_due = self._chosen(fits, results, count, barred), count, False
        groups = tuple(Group(own, fit, fit.weights(), fit.doubts(_DRAWS, rng)) for own, fit in fits)
        return FeatureModel(self.layout, refutations, groups, count, judged)

    def _chosen(
        self, fits: list[tuple[Ints, Fit]], results: Results, count: int, barred: Collection[int]
    ) -> list[tuple[Ints, Fit]]:
        """The fits with the kernels that are now likeliest. One that is unchanged is kept."""
        by_output = {int(output): fit.kernel for own, fit in fits for output in own}
        present = [by_output[output] for output in sorted(by_output)]
        latest = results(slice(max(count - _JUDGED, 0), count))
        kernels = likeliest_kernels(self.layout, *latest, present, barred, 2 if fits else 4)
        kept = {(fit.kernel, *own): fit for own, fit in fits}

        def fitted(kernel: Kernel) -> tuple[Ints, Fit]:
            own = where(np.array([each == kernel for each in kernels]))
            if fit := kept.get((kernel, *own)):
                return own, fit
            codes, y = results(slice(max(count - _REPLAYED, 0), count))
            return own, Fit.of(self.layout, kernel, codes, y[:, own])

        return [fitted(kernel) for kernel in dict.fromkeys(kernels)]

    def followed_by(self, other: "FeatureModel") -> "FeatureModel":
        """With another's outputs after its own. It gives slopes, and can't be updated."""
        count = len(self.refutations)
        more = (group._replace(outputs=group.outputs + count) for group in other.groups)
        refutations = np.concatenate([self.refutations, other.refutations])
        return FeatureModel(self.layout, refutations, (*self.groups, *more))

    def _by_output(self, of: Callable[[Fit], Floats | Mask]) -> Floats:
        found = np.zeros(len(self.refutations))
        for group in self.groups:
            found[group.outputs] = of(group.fit)
        return found

    @property
    def error(self) -> Floats:
        """For each output, how far off its latest predictions were; zero if they were exact."""
        return self._by_output(lambda fit: fit.error * ~fit.is_exact)

    def slopes(self, codes: Floats, keys: Collection[Key]) -> Slopes:
        """(m, outputs, features) for each of these families that some kernel has."""
        found: Slopes = {}
        for outputs, fit, weights, _ in self.groups:
            own = fit.slopes(weights, codes, [key for key in fit.memory if key in keys])
            for key, slopes in own.items():
                shape = len(codes), len(self.refutations), slopes.shape[2]
                found.setdefault(key, np.zeros(shape))[:, outputs] = slopes
        return found

    def doubts(self, sizes: Floats, keys: Collection[Key], rng: np.random.Generator) -> Slopes:
        """Random errors for the slopes of the first j outputs, times (m, j) sizes."""
        found: Slopes = {}
        mixtures = rng.normal(size=(len(sizes), 1, _DRAWS)) / np.sqrt(_DRAWS)
        for outputs, fit, _, doubts in self.groups:
            wanted = outputs < sizes.shape[1]
            scale = sizes[:, outputs[wanted], None] * fit.spread()[wanted, None]
            for key in (key for key in doubts if key in keys and wanted.any()):
                errors = found.setdefault(key, np.zeros((*sizes.shape, doubts[key].shape[1])))
                errors[:, outputs[wanted]] = scale * (mixtures @ doubts[key])
        return found
