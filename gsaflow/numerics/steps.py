"""Steps that keep to linearised constraints: toward a lower Tchebycheff value, or just inside."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Mask, length, ratio
from gsaflow.numerics import sqp
from gsaflow.numerics.curvature import Metric, secant_metric
from gsaflow.numerics.rounding import Programme, on_a_grid

# The weight of every objective beside the largest, which keeps a point from being weakly optimal.
TIE_BREAK = 1e-3
# Rounding errors can't take a move outside a constraint that it aims this far inside.
LEAST_MARGIN = 1e-7
# A step meets the linearised constraints if it misses them by less than this share of its length.
MET = 1e-3


class Box(NamedTuple):
    """Where a move from ``x`` may end. ``cells`` are the discrete variables' steps, or zero."""

    x: Floats
    cells: Floats
    radius: float

    def solved(self, programme: Programme, limits: sqp.Linear) -> sqp.Step | None:
        """A programme's solution in it; solved again with any discrete variables rounded."""
        x, cells, radius = self
        low = np.minimum(np.maximum(cells / 2 - x, -radius), 0.0)
        high = np.maximum(np.minimum(1 - cells / 2 - x, radius), 0.0)
        relaxed = programme(low, high)
        if not relaxed or not cells.any():
            return relaxed
        return on_a_grid(programme, relaxed.step, cells, low, high, limits, MET * radius)


def level(f: Floats, weights: Floats) -> Floats:
    """The augmented Tchebycheff value. Objectives of no weight count only in its sum."""
    largest = np.where(weights > 0, weights * f, -np.inf).max(axis=-1)
    return np.asarray(largest + TIE_BREAK * f.sum(axis=-1))


def distance_outside(g: Floats, slopes: Floats) -> Floats:
    """About how far a point is from the feasible set, whatever the constraints' units."""
    return length(ratio(np.maximum(g, 0.0), length(slopes)))


def meets(g: Floats, slopes: Floats, step: Floats) -> Mask:
    """Whether steps meet the linearised constraints."""
    left = distance_outside(g + np.vecdot(slopes, step[..., None, :]), slopes)
    return np.asarray(left <= MET * np.abs(step).max(axis=-1) + 10 * LEAST_MARGIN)


def tightened(
    g: Floats, slopes: Floats, margin: Floats, equalities: int, share: float
) -> sqp.Linear:
    """The constraints with a ``margin``; an equality's is at most a ``share`` of its tolerance."""
    margin = margin.copy()
    if equalities:
        room = -(g[-2 * equalities : -equalities] + g[-equalities:])
        margin[-2 * equalities :] = np.minimum(margin[-2 * equalities :], np.tile(share * room, 2))
    return sqp.Linear(g + margin, slopes)


def step_inside(limits: sqp.Linear, box: Box) -> Floats:
    """The shortest move that meets the limits, or else breaks them least.

    >>> limits = sqp.Linear(np.array([0.2]), np.array([[1.0, 1]]))
    >>> step_inside(limits, Box(np.full(2, 0.5), np.zeros(2), 1)).round(6).tolist()
    [-0.1, -0.1]
    """
    no_goals, zero = sqp.Linear(np.empty(0), limits.slopes[:0]), np.zeros(len(box.x))
    found = box.solved(partial(sqp.solve, no_goals, zero, limits, Metric.even(len(zero))), limits)
    return found.step if found else zero


def tchebycheff_step(
    objectives: sqp.Linear, weights: Floats, limits: sqp.Linear, metric: Metric, box: Box
) -> tuple[Floats, Floats] | None:
    """The step that lowers the ``level`` most, and the (k + c,) multipliers of the outputs."""
    (f, slopes), counted = objectives, weights > 0
    goals = sqp.Linear((weights * f)[counted], (weights[:, None] * slopes)[counted])
    programme = partial(sqp.solve, goals, TIE_BREAK * slopes.sum(axis=0), limits, metric)
    if not (found := box.solved(programme, limits)):
        return None
    multipliers = np.full(len(f), TIE_BREAK)
    multipliers[counted] += weights[counted] * ratio(found.weights, found.weights.sum())
    return found.step, np.concatenate([multipliers, found.prices])


def lagrangian_metric(
    places: Floats,
    jacobian: Floats,
    others: Floats,
    multipliers: Floats,
    box: Box,
    least: float = 0.01,
    damping: float = 0.5,
) -> Metric:
    """A BFGS matrix from the Lagrangian's gradients at (p, n) places, the nearest first.

    The first place is the step's own, with its ``jacobian``, and the ``others`` are the gradients
    at the rest. ``least`` is the least curvature, relative to the Lagrangian's terms. ``damping``
    keeps a plain gradient step within about 1/``damping`` radii, so the box seldom distorts it.
    """
    gradients, (x, cells, radius) = np.vstack([multipliers @ jacobian, others]), box
    # Each is paired with the nearest of those that are nearer, which gives short secants.
    squares = np.vecdot(offsets := places - x, offsets)
    apart = squares - 2 * offsets @ offsets.T
    apart[np.triu_indices(len(places))] = np.inf
    far = np.arange(len(places) - 1, 0, -1)
    mates = apart[far].argmin(axis=1)
    terms = float(np.mean(np.abs(multipliers) @ np.abs(jacobian))) + 1e-100
    slope, inset = gradients[0], cells / 2 + LEAST_MARGIN
    free = slope * np.where(slope > 0, x > inset, x < 1 - inset)
    return secant_metric(
        places[far] - places[mates],
        gradients[far] - gradients[mates],
        terms * (least if len(far) else 0.75 / radius),
        damping * float(np.sqrt(np.mean(free**2))) / radius,
    )
