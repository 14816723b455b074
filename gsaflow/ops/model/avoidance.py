"""Learning from failed calls where not to go."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Mask, blocks, length, ratio, where
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, FRACTION, POSITIVE, number
from gsaflow.core.values.stages import Candidates
from gsaflow.numerics.classifier import logistic_planes
from gsaflow.ops.paper.neighbours import nearest_alike

# A move takes a candidate among other neighbours, so it is judged again there.
_PASSES = 3
# The test for clusters looks at so many of the latest points of a kind.
_WITNESSES = 60
# It counts how many of so many nearest neighbours are of the same kind.
_COMPANIONS = 3
# The test for a trend looks at about so many points.
_SAMPLE = 400
# The z-score from which either test has found a pattern.
_SIGNIFICANT = 2.5


@attrs.frozen
class avoid_failures(Operator[Candidates, Candidates]):
    """Move the candidates that are likely to fail back to the border of where calls work.

    A logistic model, logit P(fail) = b + w·dx + c‖dx‖², is fitted to the evaluated points nearest
    to each candidate. If its chance exceeds ``risk``, the candidate moves along −w until it
    doesn't. So it slides along the border, which sharpens as points gather on both sides. Nothing
    moves while the failures could well be scattered by chance.

    Source: ours; it is a local logistic classifier, used as a constraint.

    >>> from gsaflow import Candidates, Workbench, ops
    >>> def cliff(x):
    ...     return [np.nan] * 2 if x[1] > 0.5 else [x[0], 1 - x[0]]
    >>> bench = Workbench([[0.5, 0.1]], [[0.5, 0.5]], fun=cliff)
    >>> _ = bench.context.evaluate(np.random.default_rng(0).random((100, 2)))
    >>> leap = Candidates(bench.population, [0], [[0.5, 0.9]])
    >>> bench.run(ops.avoid_failures(), leap).x.round(1).tolist()
    [[0.5, 0.4]]

    Attributes:
        risk: The chance of failure that a candidate may keep.
        daring: The share of candidates that are left alone, to correct a wrong model.
        neighbours: The most points that a model is fitted to.
        ridge: The penalty on w, for offsets scaled to the neighbourhood. Less is a sharper border.
        recent: How many of the latest successes, and of the latest failures, are looked at.
    """

    intended = ("idle",)

    risk: float = attrs.field(default=0.03, validator=number(1e-6, 0.999))
    daring: float = attrs.field(default=0.02, validator=FRACTION)
    neighbours: int = attrs.field(default=100, validator=COUNT)
    ridge: float = attrs.field(default=0.003, validator=POSITIVE)
    recent: int = attrs.field(default=1000, validator=COUNT)

    def __call__(self, candidates: Candidates, context: Context) -> Candidates:
        failed, space = context.failed[-self.recent :], context.space
        if len(failed) < 2 or not len(candidates) or not len(context.archive):
            return candidates
        worked = context.archive[-self.recent :].x
        known = np.vstack([worked, failed])
        is_failure = np.arange(len(known)) >= len(worked)
        if not (_are_clustered(known, is_failure, space) or _have_a_trend(known, is_failure)):
            return candidates
        count, x = min(10 * space.variables + 20, self.neighbours), candidates.x.copy()
        rows = where(context.rng.random(len(x)) >= self.daring)
        for _ in range(_PASSES):
            index, before = nearest_alike(x[rows], known, count, space), x.copy()
            rows, index = (each[is_failure[index].any(axis=1)] for each in (rows, index))
            for part in blocks(len(rows), count * space.variables) if len(rows) else ():
                near, these = index[part], rows[part]
                x[these] = self._moved(x[these], known[near], is_failure[near], worked, context)
            rows = np.flatnonzero((x != before).any(axis=1))
        return candidates.moved_to(x)

    def _moved(
        self, x: Floats, near: Floats, failed: Mask, worked: Floats, context: Context
    ) -> Floats:
        space = context.space
        dx = np.where(
            space.choices, np.abs(near - x[:, None]) * space.levels >= 0.5, near - x[:, None]
        )
        size = np.median(length(dx), axis=1)[:, None] + 1e-12
        offset, weights = logistic_planes(_bowl(dx / size[..., None]), failed, self.ridge)
        slope = weights[:, :-1]
        excess = np.maximum(offset - np.log(self.risk / (1 - self.risk)), 0.0)[:, None]
        slope = slope * space.ordered * np.where(slope > 0, x > 0, x < 1) / size
        step = -slope * ratio(excess, np.vecdot(slope, slope)[:, None])
        # Where the border is further off than a point that worked, or has no direction, go there.
        haven = worked[nearest_alike(x, worked, 1, space)[:, 0]]
        lost = (excess[:, 0] > 0) & ((length(step) > length(haven - x)) | (length(step) == 0))
        retreat = haven + 0.5 * context.rng.random((len(x), 1)) * (x - haven) * space.ordered
        return np.where(lost[:, None], retreat, (x + step).clip(0.0, 1.0))


def _bowl(u: Floats) -> Floats:
    """Offsets and their squared lengths, in which a ball is a half-space."""
    return np.concatenate([u, np.vecdot(u, u)[..., None]], axis=-1)


def _have_a_trend(known: Floats, is_failure: Mask) -> bool:
    """Whether one logistic model of all points passes a likelihood-ratio test."""
    every = len(known) // _SAMPLE + 1
    x, failed = known[::every], is_failure[::every]
    if failed.all() or not failed.any():
        return False
    features = _bowl(ratio(x - x.mean(axis=0), x.std(axis=0) * np.sqrt(x.shape[1])))
    offset, weights = logistic_planes(features[None], failed[None], ridge=0.05)
    logits, usual = offset + features @ weights[0], np.log(failed.sum() / (~failed).sum())
    sign, freedom = np.where(failed, -1, 1), features.shape[1]
    deviance = 2 * np.sum(np.logaddexp(0, sign * usual) - np.logaddexp(0, sign * logits))
    # The cube root of χ² is all but normal (Wilson and Hilferty).
    variance = 2 / (9 * freedom)
    return bool(np.cbrt(deviance / freedom) > 1 - variance + _SIGNIFICANT * np.sqrt(variance))


def _are_clustered(known: Floats, is_failure: Mask, space: Space) -> bool:
    """Whether recent failures, or successes if they are rarer, lie beside their own kind."""
    kind = is_failure if is_failure.mean() <= 0.5 else ~is_failure
    witnesses = where(kind)[-_WITNESSES:]
    alike = kind[nearest_alike(known[witnesses], known, _COMPANIONS + 1, space)[:, 1:]]
    chance = (kind.sum() - 1) / (len(kind) - 1)
    # Neighbours tend to be mutual, which about doubles the variance.
    spread = np.sqrt(2 * chance * (1 - chance) * alike.size)
    return bool(alike.sum() - chance * alike.size > _SIGNIFICANT * spread)
