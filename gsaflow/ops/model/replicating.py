"""Running a design again, when that teaches more than a new one."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, ratio, tags, where
from gsaflow.core.settings import COUNT
from gsaflow.core.values.stages import Candidates
from gsaflow.ops.model.features import features
from gsaflow.ops.model.surrogate import Surrogate

# The width of a 95% range, in standard deviations.
_DEVIATIONS = 3.92


@attrs.frozen
class replicate(Operator[Candidates, Candidates]):
    """On a noisy problem, repeat a leader in a candidate's place if that teaches more.

    A result teaches as much as it narrows a 95% range. A new design narrows the ``Surrogate``'s
    range for its outputs there. A repeat narrows the range for the noise that the repeats so far
    give, which rests on no model. Each is summed over the outputs, relative to their spread. So the
    first repeat comes at once, and the next when new designs hold fewer surprises. The leader that
    is repeated is the least well known. A result that states its error counts as a repeat.

    Source: ours; the noise's range is that of pure error, from χ².

    >>> from gsaflow import Problem, minimize, ops, recipes
    >>> recipes.auto()["replicate"] == ops.replicate()
    True
    >>> rng = np.random.default_rng(1)
    >>> problem = Problem(lambda x: (x[0] - 0.4) ** 2 + rng.normal(0, 0.1), [(0, 1)], 1, noisy=True)
    >>> bool(minimize(problem, budget=10).history.pooled().counts.max() > 1)
    True

    Attributes:
        most: The most repeats. They show the model what is noise, and its residuals then go on
            teaching that, from new designs that may also join the front.
    """

    intended = ("idle",)

    most: int = attrs.field(default=3, validator=COUNT)

    def __call__(self, candidates: Candidates, context: Context) -> Candidates:
        if not context.space.noisy or not len(candidates):
            return candidates
        if not (surrogate := candidates.recall(Surrogate, None)):
            context.lacks("the surrogate that gaussian_process leaves", "it repeats nothing")
            return candidates
        x, archive, leaders = candidates.x.copy(), context.archive, surrogate.leaders.x
        known, under_way = tags(archive.x), tags(np.vstack([context.pending, x]))
        repeats = len(known) + len(under_way) - len(np.union1d(known, under_way))
        repeats += int(archive.error.any(axis=1).sum()) if archive.has_errors else 0
        if repeats >= self.most:
            return candidates
        leaders = leaders[context.allows(leaders) & ~np.isin(tags(leaders), under_way)]
        leaders = leaders[np.unique(tags(leaders), return_index=True)[1]]
        narrowing, noise = _narrowing(surrogate, np.vstack([x, leaders]), context)
        leaders = leaders[(-narrowing[len(x) :]).argsort(kind="stable")][: self.most - repeats]
        pinned = np.zeros(len(x), bool) if candidates.pinned is None else candidates.pinned.copy()
        new = where(~pinned & ~np.isin(tags(x), known))
        for row, leader in zip(new[narrowing[new].argsort(kind="stable")], leaders, strict=False):
            if repeats and noise * (_width(repeats) - _width(repeats + 1)) <= narrowing[row]:
                break
            x[row], pinned[row], repeats = leader, True, repeats + 1
        return attrs.evolve(candidates, x=x, pinned=pinned)


def _width(repeats: int) -> float:
    """That of the noise's 95% range after so many repeats, in its own standard deviations."""
    from scipy.special import chdtri

    return float(np.ptp(np.sqrt(repeats / chdtri(repeats, [0.025, 0.975]))))


def _narrowing(surrogate: Surrogate, x: Floats, context: Context) -> tuple[Floats, float]:
    """By how much a result at each point would narrow its 95% ranges; and the noise's size."""
    space, process = context.space, surrogate.process
    noise = np.sqrt(process.amplitude * process.nugget)
    fitted = process.predict(features(surrogate.x, space))[0]
    spread = np.hypot(fitted.std(axis=1, keepdims=True), noise)
    # A formula or a constant has nothing to learn.
    weights = ratio(np.abs(process.weights).max(axis=1, keepdims=True) > 0, spread)
    before = process.predict(features(x, space))[1]
    after = before * noise / np.hypot(before, noise)
    return _DEVIATIONS * (weights * (before - after)).sum(axis=0), float((weights * noise).sum())
