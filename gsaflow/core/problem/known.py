"""Reading what a problem's known constraints return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError


def excess_table(returned: list[Any], points: int, vectorized: bool, role: str) -> Floats:
    """An (m, c) table from each point's row, or from one vectorised call. NaN becomes infinity."""
    try:
        table = _batch(returned[0], points) if vectorized else np.array(list(map(_row, returned)))
        if table.dtype == object:  # As from a row that has a choice's options in it.
            table = np.array(table.tolist())
        if table.dtype.kind not in "fiub" or len(table) != points:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{role} must return a row of numbers for each point, always of one length, "
            f"not {' '.join(repr(returned[0]).split()):.80}"
        ) from None
    if table.dtype.kind == "b":
        valid = "0" if role == "known_equalities" else "≤ 0"
        raise InputError(f"{role} must return numbers, of which {valid} is feasible, not booleans")
    return np.where(np.isnan(table), np.inf, table.astype(float))


def _row(returned: Any) -> NDArray[Any]:
    parts = list(returned.values()) if isinstance(returned, Mapping) else returned
    try:
        return np.ravel(parts)
    except ValueError:  # Numbers and arrays side by side.
        return np.concatenate([np.ravel(part) for part in parts])


def _batch(returned: Any, points: int) -> NDArray[Any]:
    """An array has a row for each point. A list or a dict holds the constraints' columns."""
    if isinstance(returned, Mapping):
        returned = list(returned.values())
    parts = returned if isinstance(returned, list | tuple) else []
    if parts and all(getattr(each, "shape", ())[:1] == (points,) for each in parts):
        return np.column_stack(parts)
    table = np.asarray(returned)
    return table.reshape(points, -1) if table.ndim < 2 else table
