"""Paired tests and ranks. scipy.stats is slow to import, so it is loaded on first use."""

from collections.abc import Sequence

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, ratio

LEVEL = 0.05


@attrs.frozen
class Effect:
    """How a recipe fares against the baseline, on the same seeds.

    Attributes:
        size: The matched-pairs rank-biserial correlation: −1 if always worse, 1 if always better.
        low: The lower end of its 95% bootstrap interval.
        high: The upper end.
        p: The Wilcoxon signed-rank p-value, after Holm's correction.
        pairs: How many pairs of runs it rests on.
    """

    size: float
    low: float
    high: float
    p: float
    pairs: int

    @property
    def verdict(self) -> str:
        """One of "better", "worse" and "not different"."""
        return "not different" if self.p >= LEVEL else "better" if self.size > 0 else "worse"


def signed_ranks(values: Floats, baseline: Floats) -> Floats:
    """The ranks of the paired differences, with their signs. NaN drops a pair, and a tie is 0."""
    from scipy.stats import rankdata

    whole = ~(np.isnan(values) | np.isnan(baseline))
    values, baseline = values[whole], baseline[whole]
    differ, ranks = values != baseline, np.zeros(len(values))
    gaps = values[differ] - baseline[differ]
    ranks[differ] = np.sign(gaps) * rankdata(np.abs(gaps))
    return ranks


def holm(p: Sequence[float]) -> Floats:
    """Holm's step-down correction for a family of tests.

    >>> holm([0.01, 0.04, 0.03]).round(2).tolist()
    [0.03, 0.06, 0.06]
    """
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(np.take(p, order) * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1.0)


def _correlation(ranks: Floats, axis: int = -1) -> Floats:
    return ratio(ranks.sum(axis=axis), np.abs(ranks).sum(axis=axis))


def _effect(ranks: Floats) -> Effect:
    from scipy.stats import bootstrap, wilcoxon

    size, differing = float(_correlation(ranks)), ranks[ranks != 0]
    if len(differing) < 2:
        return Effect(size, *((-1.0, 1.0) if len(differing) else (0.0, 0.0)), 1.0, len(ranks))
    low = high = size
    if np.ptp(np.sign(ranks)):
        resampled = bootstrap((ranks,), _correlation, n_resamples=2000, method="percentile", rng=0)
        low, high = map(float, resampled.confidence_interval)
    return Effect(size, low, high, float(wilcoxon(differing).pvalue), len(ranks))


def effects(family: Sequence[Floats]) -> list[Effect]:
    """An effect for each set of signed ranks, corrected as one family of tests."""
    alone = [_effect(ranks) for ranks in family]
    corrected = holm([effect.p for effect in alone]) if alone else np.empty(0)
    return [attrs.evolve(each, p=float(p)) for each, p in zip(alone, corrected, strict=True)]


def friedman(scores: Floats) -> tuple[Floats, float | None]:
    """Mean ranks (1 is best) from a (problems, recipes) table, and Friedman's p-value.

    The test needs three recipes and two problems, and else there is no p-value.
    """
    from scipy.stats import friedmanchisquare, rankdata

    ranks = rankdata(-np.nan_to_num(scores, nan=-np.inf), axis=1)
    if ranks.shape[0] < 2 or ranks.shape[1] < 3:
        return ranks.mean(axis=0), None
    all_tied = not np.ptp(ranks, axis=1).any()
    return ranks.mean(axis=0), 1.0 if all_tied else float(friedmanchisquare(*ranks.T).pvalue)


def evaluations_to_reach(target: float, evaluations: Floats, curve: Floats) -> float:
    """Where a rising curve first reaches ``target``, by interpolation between its checkpoints."""
    place = int(np.argmax(curve >= target))
    if not place or not np.isfinite(curve[place - 1]):
        return float(evaluations[place])
    return float(
        np.interp(target, curve[place - 1 : place + 1], evaluations[place - 1 : place + 1])
    )
