"""Making sense of what a user's function returns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.problem.censoring import BOUND, numbers_and_marks
from gsaflow.core.problem.goals import Goals
from gsaflow.core.problem.records import (
    STANDARD_ERROR,
    Extras,
    extra_outputs,
    fields_of,
    numbers_of,
)
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.units import in_unit, is_quantity

_PLAIN = {float, int, np.float64}


class Reading(NamedTuple):
    """What a call gave. Whatever is no number is NaN among the ``outputs``.

    Attributes:
        complaint: What was wrong with it, if anything but a plain NaN was.
        misshapen: Whether that looks like a mistake in the function, not like a failed simulation.
    """

    outputs: Floats
    extras: list[Extras] | None = None
    complaint: str = ""
    misshapen: bool = False


def read(schema: Schema, returned: Any, points: int | None = None) -> Reading:
    """A private copy of what was returned for one point, or for a batch of ``points``.

    Formulas are left blank. A row may have all the outputs, or only those that are measured.
    """
    if schema.measured is schema:
        return _read(schema, returned, points)
    reading = _read(schema.measured, returned, points)
    if reading.misshapen and fields_of(returned) is None:
        whole = _read(schema, returned, points)
        if not whole.misshapen:
            reading = whole._replace(outputs=whole.outputs[..., ~schema.formula_columns])
    return reading._replace(outputs=schema.widened(reading.outputs))


def _read(schema: Schema, returned: Any, points: int | None = None) -> Reading:
    names = schema.goals.outputs
    shape = (len(names),) if points is None else (points, len(names))
    plain_row = type(returned) in (list, tuple) and set(map(type, returned)) <= _PLAIN
    plain = plain_row or (type(returned) is np.ndarray and returned.dtype.kind == "f")
    if plain and (outputs := np.array(returned, float)).shape == shape:
        return Reading(outputs)
    fields = fields_of(returned)
    if fields is not None and not _is_positional(returned, fields, names):
        return _by_name(schema, fields, shape)
    if points and isinstance(returned, list | tuple) and len(returned) == points:
        rows = [_read(schema, row) for row in returned]
        if not all(row.misshapen for row in rows):
            extras = [row.extras[0] if row.extras else {} for row in rows]
            return Reading(np.array([row.outputs for row in rows]), extras if any(extras) else None)
    if not points and isinstance(returned, list | tuple) and len(returned) == len(names):
        returned = [in_unit(v, schema.unit(n), n) for v, n in zip(returned, names, strict=True)]
    elif is_quantity(returned) and np.shape(returned)[-1:] == (len(names),):
        columns = [in_unit(returned[..., i], schema.unit(n), n) for i, n in enumerate(names)]
        returned = np.stack(columns, axis=-1)
    reading = _in_order(schema.goals, returned, shape)
    if reading.complaint and (found := numbers_and_marks(returned)):
        numbers, marks = found
        if not (bounded := _in_order(schema.goals, numbers, shape)).misshapen:
            table = marks.reshape(-1, len(names)).tolist()
            extras = [{n + BOUND: m for n, m in zip(names, row, strict=True) if m} for row in table]
            return bounded._replace(extras=extras)
    return reading


def _is_positional(returned: Any, fields: Mapping[str, Any], names: tuple[str, ...]) -> bool:
    """A named tuple or a table is a plain row if its names are its own, and none is misplaced."""
    if isinstance(returned, Mapping) or not hasattr(returned, "__len__"):
        return False
    in_place = all(
        name == names[i] for i, name in enumerate(list(fields)[: len(names)]) if name in names
    )
    return in_place and len(fields) == len(names) and not set(names) <= set(fields)


def _in_order(goals: Goals, returned: Any, shape: tuple[int, ...]) -> Reading:
    numbers = numbers_of(returned)
    if numbers is None and len(shape) == 1 and isinstance(returned, list | tuple):
        parts = [numbers_of(part) for part in returned]
        # Numbers in small arrays; and the constraints may come in one array, after the objectives.
        sizes = [0 if part is None else part.size for part in parts]
        if set(sizes[: len(goals.objectives)]) == {1} and all(sizes):
            numbers = np.concatenate([part.ravel() for part in parts if part is not None])
    failed = np.full(shape, np.nan)
    if numbers is None:
        return Reading(
            failed, None, _expected(goals, shape, f"something else: {_brief(returned)}"), True
        )
    if [side for side in numbers.shape if side > 1] == [side for side in shape if side > 1]:
        plain_nan = np.isfinite(numbers).all() or _only_floats(returned)
        return Reading(
            numbers.reshape(shape), None, "" if plain_nan else f"returned {_brief(returned)}"
        )
    if not np.isfinite(numbers).any() and numbers.size <= 1:
        return Reading(
            failed,
            None,
            "" if _only_floats(returned) and numbers.size else f"returned {_brief(returned)}",
        )
    return Reading(failed, None, _expected(goals, shape, f"shape {numbers.shape}"), True)


def _only_floats(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_only_floats, value))
    return isinstance(value, float | int) or (type(value) is np.ndarray and value.dtype.kind == "f")


def _by_name(schema: Schema, fields: Mapping[str, Any], shape: tuple[int, ...]) -> Reading:
    goals, points = schema.goals, shape[0] if len(shape) > 1 else None
    outputs, missing, complaint = np.full(shape, np.nan), [], ""
    fields = {n: _in_own_unit(schema, n, value) for n, value in fields.items()}
    fields = fields if points else _with_errors_apart(fields, goals)
    fields = _with_bounds_apart(fields, goals, points)
    extras = extra_outputs(fields, schema.known_names, points)
    for column, name in enumerate(goals.outputs):
        if type(value := fields.get(name)) in _PLAIN and not points:
            outputs[column] = value
        elif (source := _source(goals, fields, name)) is None:
            missing.append(name)
        elif (cell := _cell(goals, column, fields[source], source, points or 1)) is None:
            told = f"the function returned {_brief(fields[source])} for {name}"
            wanted = f"{points} numbers" if points else "one number"
            return Reading(np.full(shape, np.nan), extras, f"{told}, which needs {wanted}", True)
        else:
            outputs[..., column] = cell if points else cell[0]
            if np.isnan(cell).all() and not _only_floats(fields[source]):
                complaint = f"returned {_brief(fields[source])} for {name}"
    if not missing:
        return Reading(outputs, extras, complaint)
    # With an objective among them, or numbers enough for all outputs, the names are at fault.
    numbers = sum(isinstance(each, float | np.ndarray) for each in fields.values())
    has_objective = bool(np.isfinite(outputs[..., : len(goals.objectives)]).any())
    if has_objective or numbers >= len(goals.outputs):
        return Reading(
            outputs, extras, f"the function returned {list(fields)}, without {missing}", True
        )
    return Reading(outputs, extras, f"returned {_brief(dict(fields))}, without {missing[:8]}")


def _in_own_unit(schema: Schema, name: Any, value: Any) -> Any:
    if type(value) in _PLAIN or not isinstance(name, str):
        return value
    return in_unit(value, schema.unit(name) or schema.unit(name.removesuffix(STANDARD_ERROR)), name)


def _with_errors_apart(fields: Mapping[str, Any], goals: Goals) -> Mapping[str, Any]:
    """An objective may come as a pair of its mean and its standard error."""
    for name in (each.name for each in goals.objectives):
        if type(pair := fields.get(name)) is tuple and len(pair) == 2:
            fields = {**fields, name: pair[0], f"{name}{STANDARD_ERROR}": pair[1]}
    return fields


def _with_bounds_apart(
    fields: Mapping[str, Any], goals: Goals, points: int | None
) -> Mapping[str, Any]:
    """A bound's text becomes its number, and a field with its mark."""
    found = {
        name: numbers_and_marks(value)
        for name, value in fields.items()
        if type(value) not in _PLAIN
        and getattr(getattr(value, "dtype", None), "kind", "O") in "OUT"
        and (name in goals.sizes or name in goals.outputs)
    }
    for column, name in enumerate(goals.outputs if any(found.values()) else ()):
        if (source := _source(goals, fields, name)) is None or not (bounds := found.get(source)):
            continue
        numbers, marks = bounds
        if (cell := _cell(goals, column, numbers, source, points or 1)) is not None:
            numbers, marks = numbers.reshape(len(cell), -1), marks.reshape(len(cell), -1)
            # Of an array under one limit, the worst element's mark counts.
            places = (numbers == cell[:, None]).argmax(axis=1)
            places = places if source == name else int(name[len(source) + 1 : -1])
            own = [mark or None for mark in marks[np.arange(len(cell)), places]]
            fields = {**fields, source: bounds[0], name + BOUND: own}
    return fields


def _source(goals: Goals, fields: Mapping[str, Any], name: str) -> str | None:
    """The field that holds an output: its own, or the array that it is an element of."""
    if name in fields:
        return name
    array = name.rpartition("[")[0]
    return array if array in goals.sizes and array in fields else None


def _cell(goals: Goals, column: int, value: Any, source: str, rows: int) -> Floats | None:
    """One output's number for each row; ``None`` if the value has the wrong shape for that."""
    numbers, name = numbers_of(value), goals.outputs[column]
    if numbers is not None and numbers.size <= 1 and not np.isfinite(numbers).any():
        return np.full(rows, numbers.item() if numbers.size else np.nan)
    if numbers is None or (rows > 1 and numbers.shape[:1] != (rows,)):
        return None
    table = numbers.reshape(rows, -1)
    if source != name:
        fits = table.shape[1] == goals.sizes[source]
        return table[:, int(name[len(source) + 1 : -1])] if fits else None
    if table.shape[1] == 1:
        return table[:, 0]
    return goals.worst(column, table) if column >= len(goals.objectives) else None


def _expected(goals: Goals, shape: tuple[int, ...], actual: str) -> str:
    listed = ", ".join(goals.outputs[:8]) + (", …" if len(goals.outputs) > 8 else "")
    return f"the function must return shape {shape} ({listed}), but returned {actual}"


def _brief(value: Any) -> str:
    return f"{' '.join(repr(value).split()):.80}"
