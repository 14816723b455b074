"""How much sets of points have added to a front. Objectives are normalised."""

import moocore
import numpy as np

from gsaflow.core.arrays import Floats, Ints, ratio, unit
from gsaflow.core.pareto import lead
from gsaflow.numerics.volumes import Rays

# With more objectives than this, volumes are sampled.
_EXACT_UP_TO = 3
_LARGEST_FRONT = 2500
_RAYS = 256
_REFERENCE = 1.1


def split(before: Floats, first: Floats, second: Floats) -> Floats:
    """(2,) how far each is above ``before``, summed. What both have gained is split evenly.

    >>> split(np.array([1.0, 1]), np.array([3.0, 2]), np.array([0.0, 5])).tolist()
    [2.5, 3.5]
    """
    added = np.maximum([first, second], before) - before
    return np.asarray((added - added.min(axis=0) / 2).sum(axis=1))


def hypervolume_gains(
    before: Floats, first: Floats, second: Floats, rng: np.random.Generator
) -> Floats:
    """(2,) the shares of the whole hypervolume that two sets of objectives add to ``before``.

    It is sampled along random rays from the reference point (Golovin and Zhang, 2020), which is
    quick for any number of objectives.
    """
    rays = unit(np.abs(rng.normal(size=(_RAYS, before.shape[1]))) + 1e-9).T

    def volumes(f: Floats) -> Floats:
        reach = np.minimum.reduce(
            [(_REFERENCE - f[:, i, None]) / ray for i, ray in enumerate(rays)]
        )
        return np.asarray(reach.max(axis=0, initial=0.0) ** len(rays))

    each = [volumes(f) for f in (before, first, second)]
    return ratio(split(*each), np.max(each, axis=0).sum())


def added_volumes(front: Floats, sets: list[Floats], rng: np.random.Generator) -> Floats:
    """The share of the reference box that each set of objectives adds to what ``front`` dominates.

    >>> sets = [np.array([[0.0, 0.55]]), np.array([[1.0, 1.0]])]
    >>> added_volumes(np.array([[0.55, 0.0]]), sets, np.random.default_rng(0)).round(9).tolist()
    [0.25, 0.0]
    """
    k = front.shape[1]
    sets = [f[lead(f, front) > 0] if len(f) else f for f in sets]
    if not any(map(len, sets)):
        return np.zeros(len(sets))
    if k <= _EXACT_UP_TO:
        before = moocore.hypervolume(front, ref=_REFERENCE)
        after = [
            moocore.hypervolume(np.vstack([front, f]), ref=_REFERENCE) if len(f) else before
            for f in sets
        ]
        return np.asarray(np.maximum(np.array(after) - before, 0.0) / _REFERENCE**k)
    rays = Rays.random(k, _REFERENCE, rng)
    covered, whole = rays.covered(front), rays.covered(np.zeros((1, k))).mean()
    return np.array([np.maximum(rays.covered(f) - covered, 0).mean() / whole for f in sets], float)


def thinned(count: int, rng: np.random.Generator) -> Ints:
    """All places in a front, or a random part of a large one, so that its cost stays bounded."""
    return np.arange(count) if count <= _LARGEST_FRONT else rng.permutation(count)[:_LARGEST_FRONT]
