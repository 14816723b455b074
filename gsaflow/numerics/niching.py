"""NSGA-III's normalisation and niches."""

import numpy as np

from gsaflow.core.arrays import Floats, Ints, blocks, length, ratio, unit
from gsaflow.core.values.population import Frame
from gsaflow.numerics.scalarisation import simplex_points


def intercepts(ideal: Floats, extremes: Floats, f: Floats, front: Floats) -> Floats:
    """Where the plane through the extremes cuts each axis; the front's range if it has no cuts."""
    widest = Frame.spanning(np.vstack([ideal, f])).scale
    matrix = (extremes - ideal) / widest
    fallback = front.max(axis=0) - ideal
    if np.linalg.matrix_rank(matrix, 1e-9) == len(matrix):
        inverse = np.linalg.solve(matrix, np.ones(len(matrix)))
        if (inverse > 0).all():
            return np.asarray(widest / np.maximum(inverse, 1.0))
    return np.where(fallback > 1e-6 * widest, fallback, widest)


def nearest_rays(f: Floats, count: int) -> tuple[Ints, Floats]:
    """Each point's reference ray, and its squared distance from that."""
    rays = unit(simplex_points(count, f.shape[1]))
    ray = np.concatenate([(f[rows] @ rays.T).argmax(axis=1) for rows in blocks(len(f), count)])
    return ray, np.vecdot(f, f) - np.vecdot(f, rays[ray]) ** 2


def niching_order(ray: Ints, distance: Floats, settled: int, rng: np.random.Generator) -> Ints:
    """The order in which the points after the first ``settled`` are taken.

    The rule serves the emptiest ray, one point at a time: with its nearest point if it has none,
    and else with a random one. So a point's turn is the number that its ray holds before it.
    """
    held = np.bincount(ray[:settled], minlength=ray.max() + 1)
    ray, distance = ray[settled:], distance[settled:]
    nearest_first = np.lexsort((distance, ray))
    nearest = nearest_first[np.unique(ray[nearest_first], return_index=True)[1]]
    priority = rng.random(len(ray))
    priority[nearest[held[ray[nearest]] == 0]] = -1.0
    queued, place = np.lexsort((priority, ray)), np.empty(len(ray), np.intp)
    place[queued] = np.arange(len(ray)) - ray[queued].searchsorted(ray[queued])
    return np.lexsort((rng.random(len(ray)), held[ray] + place))


def angle_penalised_distances(f: Floats, vectors: Floats, penalty: float) -> tuple[Ints, Floats]:
    """Each point's nearest unit vector, and RVEA's (1 + penalty·θ/γ)·‖f‖ for that."""
    parts = [unit(f[rows]) @ vectors.T for rows in blocks(len(f), len(vectors))]
    vector, cosine = (
        np.concatenate([take(each, 1) for each in parts]) for take in (np.argmax, np.max)
    )
    others = np.concatenate(
        [np.sort(vectors[rows] @ vectors.T)[:, -2:][:, 0] for rows in blocks(*[len(vectors)] * 2)]
    )
    theta, gamma = np.arccos(cosine.clip(-1, 1)), np.arccos(others.clip(-1, 1))
    return vector, (1 + penalty * ratio(theta, gamma[vector])) * length(f)
