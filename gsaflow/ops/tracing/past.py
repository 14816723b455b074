"""Reading the descents of an earlier session, or of a warm start, off their results."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.values.points import Points
from gsaflow.numerics.steps import level
from gsaflow.ops.tracing.descents import Start
from gsaflow.ops.tracing.memory import KnownSlopes, Measured


class PastDescent(NamedTuple):
    """Its start and then its steps, and the objectives that they seem to have lowered."""

    points: Points
    counted: Mask


def past_descents(known: KnownSlopes, front: Floats, context: Context) -> Iterator[PastDescent]:
    """One for each Jacobian. Its steps are the results that come before the next one's point."""
    archive, k = context.archive, context.space.objectives
    own = context.results() if known.each else archive[:0]
    rows = np.sort([*(one.row for one in known.each), 2**62])
    for one in known.each:
        pool = own if len(own) and own.row[0] <= one.row + 1 else archive
        begin, end = pool.row.searchsorted([one.row + 1, rows[rows.searchsorted(one.row, "right")]])
        later = pool[int(begin) : int(end)]
        steps = later[np.asarray((np.abs(later.x - one.x) > 1e-11).sum(axis=1) > 1)]
        centre = archive[archive.row.searchsorted([one.row])]
        counted = _counted_at(one, front)
        if len(steps) and not centre.violation[0]:
            # The first step was made to lower what counted, and had to give up the rest for it.
            falling = one.slopes[:k] @ (steps.x[0] - one.x) < 0
            counted = falling if falling.any() else counted
        yield PastDescent(Points.join([centre, steps]), counted)


def _counted_at(one: Measured, front: Floats) -> Mask:
    """The objective at whose end of the front a feasible point lies, or else all."""
    k = front.shape[1]
    if len(front) <= k or (one.y[k:] > 0).any():
        return np.ones(k, bool)
    at_an_end = one.y[:k] <= front.min(axis=0) + np.ptp(front, axis=0) / 1000
    return np.asarray(at_an_end | ~at_an_end.any())


def interrupted(known: KnownSlopes, front: Floats, scale: Floats, context: Context) -> list[Start]:
    """The start with which the last descent goes on, if it was still under way."""
    if cut := known.unfinished:
        return [Start(cut.x, _counted_at(cut, front), racing=True)]
    *_, (points, counted) = past_descents(known, front, context)
    if len(points) > 1 and points.row[-1] < context.archive.row[-1] - len(counted):
        return []
    lag = level((points.f - points.f[0]) / scale, counted.astype(float))
    best = int(np.lexsort((lag, points.violation))[0])
    return [Start(points.x[best], counted, probe=not best, racing=True)]
