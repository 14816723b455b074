"""What can be said of results that are only bounds."""

import numpy as np

from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.problem.censoring import NOT_DETECTED, SIDES, mark_of
from gsaflow.core.problem.goals import Constraint
from gsaflow.results.designs import Designs

MET, BROKEN, NOT_KNOWN = "met", "broken", "not known"


def verdict(limit: Constraint, value: float, mark: str) -> str:
    """Whether a result meets a limit.

    >>> [verdict(Constraint("y", "<=", limit), 0.05, "<") for limit in (0.1, 0.01)]
    ['met', 'not known']
    """
    if not mark:
        return MET if limit.margin(value) >= 0 else BROKEN
    far = limit.margin(SIDES[mark] * np.inf)
    if mark == NOT_DETECTED:
        return MET if min(far, limit.margin(value)) >= 0 else NOT_KNOWN
    near = value if mark.endswith("=") else float(np.nextafter(value, SIDES[mark] * np.inf))
    if min(far, limit.margin(value)) >= 0:
        return MET
    passes_through = SIDES[mark] * (limit.limit - near) > 0
    return NOT_KNOWN if passes_through or limit.margin(near) >= 0 else BROKEN


def verdict_on(design: Designs, limit: Constraint) -> str:
    """The same for a table of one row."""
    value = float(design.outputs[0, design.schema.goals.outputs.index(limit.name)])
    return verdict(limit, value, mark_of(design.extras_by_row().get(0), limit.name))


def censored(designs: Designs) -> tuple[Floats, Ints]:
    """The outputs and their sides, with what wasn't detected as below the least that was."""
    values, sides = designs.outputs.copy(), designs.sides
    for column in np.flatnonzero((sides < 0).any(axis=0)):
        name, y = designs.schema.goals.outputs[column], values[:, column]
        extras = designs.extras_by_row().items()
        if (y > 0).any():
            y[[row for row, own in extras if mark_of(own, name) == NOT_DETECTED]] = y[y > 0].min()
    return values, sides
