"""Fields, numbers and text, out of the many containers that Python has for them."""

from collections.abc import Collection, Container, Mapping, Sequence
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.problem.labelled import frame_columns, is_frame, labelled_columns

Extras = dict[str, bool | int | float | str]

# The extra outputs that say how a design broke its problem's rules, and by how much in all.
MARK, OUTSIDE = "outside the problem", "outside by"
# After an output's name, this names the extra output that holds its standard error.
STANDARD_ERROR = "_se"
# The extra outputs that say how many results a design's outputs are pooled from, and how many more
# of its trials failed.
RESULTS, FAILURES = "n_results", "n_failed"


def counts_of(extras: Sequence[Extras | None], name: str, least: int) -> Ints:
    """Each row's count of that name, or ``least`` if it has none."""
    counts = np.array([_number(own.get(name, least)) if own else least for own in extras], float)
    return np.where((counts > least) & (counts < 2**31), counts, least).astype(np.intp)


def standard_errors(extras: Sequence[Extras | None], names: Sequence[str]) -> Floats:
    """(m, outputs); zero where none is known."""
    errors = np.zeros((len(extras), len(names)))
    columns = {f"{name}{STANDARD_ERROR}": column for column, name in enumerate(names)}
    for row, own in enumerate(extras):
        for name in columns.keys() & own if own else ():
            errors[row, columns[name]] = _number(own and own[name])
    return np.where(np.isfinite(errors), np.abs(errors), 0.0)


def fields_of(record: Any) -> Mapping[str, Any] | None:
    """The named fields of a dict, a table, a named tuple, a structured array or a plain object."""
    if isinstance(record, Mapping):
        return record
    if (labelled := labelled_columns(record)) is not None:
        return labelled
    if not hasattr(record, "keys") and is_frame(record):
        return frame_columns(record)
    if hasattr(record, "keys"):
        names = list(record.keys())
        return (
            {name: record[name] for name in names} if all(type(n) is str for n in names) else None
        )
    if columns := getattr(getattr(record, "dtype", None), "names", None):
        return {name: record[name] for name in columns}
    if hasattr(record, "_fields"):
        return {name: getattr(record, name) for name in record._fields}
    if hasattr(record, "__len__") or hasattr(record, "__float__") or isinstance(record, Exception):
        return None
    slots = (name for kind in type(record).__mro__ for name in getattr(kind, "__slots__", ()))
    names = [name for name in (*getattr(record, "__dict__", ()), *slots) if name[0] != "_"]
    return {name: getattr(record, name) for name in names if hasattr(record, name)} or None


def by_name(row: Any, names: Collection[str]) -> Any:
    """A named tuple, a record or a series as a dict, if it has one of ``names``; else as it is."""
    is_record = hasattr(row, "_fields") or isinstance(row, np.void) or hasattr(row, "keys")
    fields = fields_of(row) if is_record else None
    return row if fields is None or fields.keys().isdisjoint(names) else fields


def numbers_of(value: Any) -> Floats | None:
    """A number or an array of them, with NaN for each cell that is none; ``None`` if it is ragged.

    >>> numbers_of([1, "2.5", "******", 1j, None, np.ma.masked]).tolist()
    [1.0, 2.5, nan, nan, nan, nan]
    """
    if isinstance(value, list | tuple):
        parts = [numbers_of(each) for each in value]
        shapes = {None if part is None else part.shape for part in parts}
        return None if len(shapes) > 1 or None in shapes else np.array(parts, float)
    value = _from_tensor(value)
    if not hasattr(value, "__array__") and not isinstance(value, range):
        return np.array(_number(value))
    cells = np.asarray(value)
    if cells.dtype.kind not in "fiub":
        cells = np.array([_number(each) for each in cells.flat]).reshape(cells.shape)
    hidden = np.ma.getmaskarray(value) if isinstance(value, np.ma.MaskedArray) else False
    return np.where(hidden, np.nan, cells.astype(float))


def _from_tensor(value: Any) -> Any:
    """A tensor as an array, whatever its device, its gradient and its type of number."""
    if not (hasattr(value, "detach") and hasattr(value, "cpu")):
        return value
    value = value.detach().cpu()
    try:
        return np.asarray(value)
    except TypeError:  # NumPy has no bfloat16.
        return np.array(value.tolist())


def _number(cell: Any) -> float:
    if isinstance(cell, complex | np.complexfloating):
        return np.nan if cell.imag else float(cell.real)
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def extra_outputs(
    fields: Mapping[str, Any], known: Container[str], points: int | None
) -> list[Extras] | None:
    """For each point, the numbers and text that came under names which aren't ``known``."""
    rows: list[Extras] = [{} for _ in range(points or 1)]
    for name, value in fields.items():
        if isinstance(name, str) and name not in known:
            value = _from_tensor(value)
            each = not isinstance(value, str | Mapping) and _length(value) == len(rows)
            for row, cell in zip(rows, value if each else [value] * len(rows), strict=True):
                if (plain := plain_value(cell)) is not None:
                    row[name] = plain
    return rows if any(rows) else None


def _length(value: Any) -> int | None:
    try:
        return len(value)
    except TypeError:
        return None


def plain_value(value: Any) -> bool | int | float | str | None:
    """A number or a text in Python's own types; ``None`` for anything else."""
    if hasattr(value := _from_tensor(value), "__array__") and getattr(value, "size", 0) == 1:
        value = np.asanyarray(value)
        value = None if np.ma.is_masked(value) else value.item()
    if isinstance(value, PathLike):
        value = fspath(value)
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, Integral):
        return value if isinstance(value, bool) else int(value)
    return float(value) if isinstance(value, Real) else None
