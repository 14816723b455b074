"""Evaluating many points within a stage, and keeping to a user's batch size."""

import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.values.points import Points


def evaluated(x: Floats, context: Context) -> tuple[Points, Ints]:
    """As ``context.evaluate``. An asynchronous run has no batches, and queues all the points."""
    size = context.batch if context.pace == 1 else None
    if not len(x):
        return context.archive[:0], np.empty(0, np.intp)
    if not size or len(x) <= size:
        return context.evaluate(x)
    starts = range(0, len(x), size)
    points, kept = zip(*(context.evaluate(x[at : at + size]) for at in starts), strict=True)
    return Points.join(points), np.concatenate([a + b for a, b in zip(starts, kept, strict=True)])
