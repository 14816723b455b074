"""Limits that keep a step from where calls fail, so that a descent goes on along that border."""

import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats, Mask, length, where
from gsaflow.numerics.classifier import sparse_normal
from gsaflow.numerics.linear import nearest
from gsaflow.numerics.sqp import Linear

# Of so many latest points, a border is fitted to so many nearest that worked, and that failed.
_RECENT, _WORKED, _FAILED = 2000, 100, 50
# Those that worked in one cell of this width count once, or probes would crowd out all others.
_CELL = 2e-3
# A failure is near within so many trust radii.
_NEAR = 2
# A step may cross this share of the gap between the points that worked and those that failed.
_GAP_SHARE = 0.1
# With no border in sight, a step may go this share as far in the direction of one that failed.
_RETRY_SHARE = 0.1
_ROUNDING = 1e-12


def failure_limits(x: Floats, radius: float, failed_step: Floats, context: Context) -> list[Linear]:
    """Those on a step from ``x``, in the ordered variables. ``failed_step`` may be zero.

    Along a border, a random half of that step's variables may not go its way again. Whether the
    next call works then tells which half the border depends on. Elsewhere the step is shorter.
    """
    if border := _border(x, radius, context):
        moved = context.rng.permutation(where(failed_step != 0))
        held = moved[: len(moved) // 2, None] == np.arange(len(failed_step))
        return [border, Linear(np.zeros(len(held)), held * np.sign(failed_step))]
    return [Linear(-_RETRY_SHARE * failed_step[None] @ failed_step, failed_step[None])]


def onto_failures(x: Floats, context: Context) -> Floats:
    """Points that differ from a failed one only by rounding become it, and so cost no call."""
    if not len(x) or not len(failed := context.failed[-_RECENT:]):
        return x
    twins = failed[nearest(x, failed, 1)[:, 0]]
    return np.where(length(twins - x)[:, None] < _ROUNDING, twins, x)


def _border(x: Floats, radius: float, context: Context) -> Linear | None:
    """A plane with the points that worked on one side, and most that failed on the other."""
    ordered = context.space.ordered
    failed = _nearest_offsets(context.failed[-_RECENT:], x, ordered)[:_FAILED]
    if not (np.abs(failed).max(axis=1) <= _NEAR * radius).any():
        return None
    worked = _nearest_offsets(np.vstack([x, context.archive[-_RECENT:].x]), x, ordered)
    cells = np.round(worked / _CELL) @ np.random.default_rng(0).random(worked.shape[1])
    worked = worked[np.sort(np.unique(cells, return_index=True)[1])[:_WORKED]]
    normal = sparse_normal(worked, failed)
    furthest, heights = (worked @ normal).max(), failed @ normal
    gaps = heights[heights > furthest] - furthest
    if 2 * len(gaps) <= len(failed):
        return None
    return Linear(-(furthest + _GAP_SHARE * gaps.min(keepdims=True)), normal[None])


def _nearest_offsets(points: Floats, x: Floats, ordered: Mask) -> Floats:
    """In the ordered variables, of the points that are like ``x`` in all others; nearest first."""
    offsets = points - x
    offsets = offsets[~offsets[:, ~ordered].any(axis=1)][:, ordered]
    return np.asarray(offsets[length(offsets).argsort(kind="stable")])
