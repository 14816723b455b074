"""Reading the descents of an earlier session, or of a warm start, off their results."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.values.points import Points
from gsaflow.numerics.steps import level
from gsaflow.ops.tracing.descents import Start
from gsaflow.ops.tracing.memory import KnownSlopes, Measured, known_probes

# So many results in a row that are no better end a descent; twice as many before its first gain.
_MISSES = 3


class PastDescent(NamedTuple):
    """Its start and then its steps, and the objectives that they seem to have lowered."""

    points: Points
    counted: Mask


def past_descents(known: KnownSlopes, front: Floats, context: Context) -> Iterator[PastDescent]:
    """One for each Jacobian. Its steps are the results between its probes and the next one."""
    archive, k = context.archive, context.space.objectives
    own = context.results() if known.each else archive[:0]
    rows = np.sort([*(one.row for one in known.each), 2**62])
    for one in known.each:
        pool = own if len(own) and own.row[0] <= one.row + 1 else archive
        begin, end = pool.row.searchsorted([one.row + 1, rows[rows.searchsorted(one.row, "right")]])
        later = pool[int(begin) : int(end)]
        probes = known_probes(one.x, later, context.space)
        steps = later[int(probes.max()) + 1 :]
        centre = archive[archive.row.searchsorted([one.row]).clip(0, len(archive) - 1)]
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
    if len(points) == 1:
        return [Start(points.x[0], counted, racing=True)]
    lag, violation = (
        level((points.f - points.f[0]) / scale, counted.astype(float)),
        points.violation,
    )
    order, last = np.lexsort((lag, violation)), len(points) - 1
    best, reach = int(order[0]), np.abs(points.x[last] - points.x).max(axis=1)
    earlier = int(order[order != last][0])
    closing_in = not violation[last - 1] or violation[last] < violation[last - 1] / 2
    if violation[last] and closing_in and (lag[last] < lag[earlier] or violation[earlier]):
        best, radius = last, reach[earlier]  # It has yet to be pulled back.
    elif best == last:
        # As in ``descend``, steps go on while they gain half as much as all have, with the probes.
        usual = -lag[last] / (last + context.space.variables)
        if not violation[earlier] and lag[earlier] - lag[last] < usual / 2:
            return []
        radius = 2 * reach[earlier]
    elif last - best < (_MISSES if best else 2 * _MISSES):
        radius = reach[best] / 2
    else:
        return []
    return [Start(points.x[best], counted, False, True, points.f[0], min(float(radius), 0.5))]
