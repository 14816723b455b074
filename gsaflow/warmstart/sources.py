"""Warm starts from whatever a user has: arrays, tables, results, stores and files."""

from collections.abc import Callable, Sequence
from itertools import chain
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds import Listed
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.variables import element_names
from gsaflow.results.designs import Designs
from gsaflow.results.result import Result
from gsaflow.store.reading import snapshot
from gsaflow.store.warm import WarmStart, check_size
from gsaflow.warmstart.columns import (
    ERROR,
    listed,
    match_columns,
    option_codes,
    other_columns,
    unused_note,
)
from gsaflow.warmstart.csvfile import CsvFile
from gsaflow.workers.calls import NOT_FINITE


def load_warm_start(source: Any, schema: Schema) -> WarmStart:
    if source is None:
        return WarmStart.empty(schema)
    if isinstance(source, str | PathLike):
        if _is_sqlite(Path(source)):
            return _from_store(Path(source), schema)
        source = CsvFile(source)
    if isinstance(source, CsvFile):
        return source.read(schema)
    if isinstance(source, Result):
        source = source.history
    if isinstance(source, Designs):
        return _from_designs(source, schema)
    if isinstance(source, list) and source and hasattr(source[0], "keys"):
        source = {name: [row.get(name) for row in source] for name in dict.fromkeys(chain(*source))}
    warm = _from_table(source, schema) if hasattr(source, "keys") else _from_arrays(source, schema)
    return warm.checked(_row_name)


def _from_store(path: Path, schema: Schema) -> WarmStart:
    with snapshot(path) as (store, _):
        warm, waiting = _from_designs(store.history(), schema), len(store.open_rows())
        sessions = store.sessions()
    note = (
        f"The {waiting} open trial(s) of {path} don't carry over, and this run gives their ids to "
        "other designs. To change a problem and keep them, use gsaflow.revise."
    )
    by_hand = waiting and [each.stopped_by for each in sessions][-1:] == ["pending"]
    return attrs.evolve(warm, notes=(*warm.notes, note)) if by_hand else warm


def _from_designs(designs: Designs, schema: Schema) -> WarmStart:
    """An earlier run makes no typing errors, so its rows with other options are just left out."""
    columns, other = designs.columns(), np.zeros(len(designs), bool)
    for name, kind in zip(schema.variables.names, schema.variables.kinds, strict=True):
        if isinstance(kind, Listed) and name in columns and columns[name].dtype == object:
            allowed = (*kind.options, None) if kind.when else kind.options
            lacking = np.array([cell not in allowed for cell in columns[name]], bool)
            columns[name][lacking], other = kind.options[0], other | lacking
    warm = _from_table(columns, schema)
    return warm.without(other, "have options that this problem lacks").checked(_row_name)


def with_elements(table: Any, schema: Schema, rows: tuple[int, ...] = (-1,)) -> dict[Any, Any]:
    """A table's columns, with those that hold arrays laid out as their elements."""
    columns = {key: table[key] for key in table.keys()}  # noqa: SIM118 - It may be a Series.
    outputs = {name: (size,) for name, size in schema.goals.sizes.items()}
    for name, shape in (dict(schema.variables.arrays) | outputs).items():
        if name in columns:
            given = columns.pop(name)
            given = np.full(shape, None) if given is None else given
            cells = np.array(
                [
                    np.full(shape, None) if each is None and rows else np.asarray(each)
                    for each in given
                ],
                object,
            )
            if cells.shape[len(rows) :] != shape:
                raise InputError(f"{name} needs arrays of shape {shape}")
            columns |= zip(
                element_names(name, shape), cells.reshape(*rows, prod(shape)).T, strict=True
            )
    return columns


def design_codes(design: Any, schema: Schema) -> Floats:
    """One design's codes, from its values by name or in order. They may be out of bounds."""
    names = schema.variables.names
    if hasattr(design, "keys"):
        design = with_elements(design, schema, rows=())
        kinds = zip(names, schema.variables.kinds, strict=True)
        if missing := [name for name, kind in kinds if name not in design and not kind.when]:
            raise InputError(f"the design has no value for {listed(missing)}")
        design = [design.get(name) for name in names]
    if len(design) != len(names):
        raise InputError(f"a design needs {len(names)} values, not {len(design)}")
    codes = _codes([[value] for value in design], schema, lambda _: "the design")
    return np.asarray(schema.variables.settled(codes)[0])


def _row_name(row: int) -> str:
    return f"warm start, row {row + 1}"


def _is_sqlite(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError as error:
        raise InputError(f"can't read the warm start {path}: {error.strerror}") from None


def _numbers(values: Any, what: str, where: str = "warm start") -> Floats:
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where}: {what} must hold numbers ({error})") from None


def _codes(
    columns: Sequence[Any], schema: Schema, where: Callable[[int], str] = _row_name
) -> Floats:
    named = zip(schema.variables.names, schema.variables.kinds, columns, strict=True)
    return np.column_stack(
        [
            option_codes(name, kind, list(column), where)
            if isinstance(kind, Listed)
            else _numbers(column, name, where(0).partition(",")[0])
            for name, kind, column in named
        ]
    )


def _matrix(given: Any, names: Sequence[str], what: str, schema: Schema, dtype: type) -> Any:
    check_size(len(given) if hasattr(given, "__len__") else 1, schema)
    matrix = np.array(given, object) if dtype is object else _numbers(given, what)
    matrix = matrix.reshape(0, len(names)) if not matrix.size else np.atleast_2d(matrix)
    if matrix.shape[1:] != (len(names),):
        raise InputError(
            f"warm start: {what} needs shape (rows, {len(names)}), not {matrix.shape}; "
            "give evaluated points as a pair (x, outputs)"
        )
    return matrix


def _from_arrays(source: Any, schema: Schema) -> WarmStart:
    """``x`` alone, or with its outputs as ``(x, outputs)`` or ``(x, f, g)``."""
    variables, names = schema.variables, schema.goals.outputs
    x, *parts = source if isinstance(source, tuple) and len(source) in (2, 3) else (source,)
    x = _matrix(x, variables.names, "x", schema, object if variables.has_choices else float)
    codes = _codes(list(x.T), schema)
    if not parts:
        return WarmStart(schema, codes, np.full((len(codes), len(names)), np.nan))
    blocks = [np.atleast_2d(_numbers(part, "outputs")) for part in parts]
    for block in blocks:
        if len(block) != len(codes):
            raise InputError(f"warm start: {len(codes)} rows of x, but {len(block)} of outputs")
    outputs = _matrix(np.hstack(blocks), names, "outputs", schema, float)
    failed = np.flatnonzero(~np.isfinite(outputs).all(axis=1)).tolist()
    return WarmStart(schema, codes, outputs, dict.fromkeys(failed, NOT_FINITE))


def _column(values: Any) -> Any:
    # Left to guess, NumPy would turn a list of mixed options into text.
    return np.atleast_1d(np.asarray(values, None if hasattr(values, "dtype") else object))


def _from_table(table: Any, schema: Schema) -> WarmStart:
    """Columns by name. A row with no outputs at all is untried, unless it has an ``error``."""
    keys = list(table := with_elements(table, schema))
    found = match_columns(header := [str(key) for key in keys], schema, "warm start")
    columns = {name: _column(table[keys[place]]) for name, place in found.items()}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        raise InputError(f"warm start: the columns differ in length, {sorted(lengths)}")
    check_size(rows := lengths.pop(), schema)
    blank = np.full(rows, np.nan)
    outputs = np.column_stack(
        [
            _output(columns.get(name, blank), column, schema)
            for column, name in enumerate(schema.goals.outputs)
        ]
    )
    texts = columns.get(ERROR, blank) if ERROR not in schema.names else blank
    errors = {}
    for row in np.flatnonzero(~np.isfinite(outputs).all(axis=1)).tolist():
        if isinstance(texts[row], str) and texts[row]:
            errors[row] = texts[row]
        elif not np.isnan(outputs[row]).all():
            errors[row] = NOT_FINITE
    codes = _codes([columns[name] for name in schema.variables.names], schema)
    others = other_columns(header, found)
    notes = unused_note(found, others, schema, "The warm start")
    extras = {name: _column(table[keys[place]]) for name, place in others.items()}
    warm = WarmStart(schema, codes, outputs, errors, notes=notes)
    return warm.with_extras({name: cells for name, cells in extras.items() if len(cells) == rows})


def _output(cells: Any, column: int, schema: Schema) -> Floats:
    """One output's numbers. An array under a limit gives its worst element, as in a run."""
    numbers = _numbers(cells.tolist(), schema.goals.outputs[column])
    if numbers.ndim > 1 and column >= len(schema.goals.objectives):
        return schema.goals.worst(column, numbers.reshape(len(numbers), -1))
    return numbers
