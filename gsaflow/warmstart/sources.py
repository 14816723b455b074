"""Warm starts from whatever a user has: arrays, tables, results, stores and files."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.limits import check_table_size
from gsaflow.core.problem.censoring import BOUND, numbers_and_marks
from gsaflow.core.problem.kinds import Block, Integer, Listed
from gsaflow.core.problem.labelled import NULL, is_frame, labelled_columns
from gsaflow.core.problem.marks import MOST_OVERSHOOT, overshoot
from gsaflow.core.problem.records import Extras, by_name, fields_of
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.units import in_unit
from gsaflow.core.text import ERROR
from gsaflow.results.designs import Designs
from gsaflow.results.result import Result
from gsaflow.store.reading import snapshot
from gsaflow.store.warm import WarmStart
from gsaflow.tables.frames import as_cells, columns_of, with_elements
from gsaflow.tables.headings import listed
from gsaflow.tables.items import ItemLists
from gsaflow.tables.options import option_codes
from gsaflow.tables.reading import is_file, is_table, read_table
from gsaflow.warmstart.rows import as_read, warm_rows
from gsaflow.workers.calls import NOT_FINITE

# A smaller share than this of a step is a rounding error.
_OF_A_STEP = 1e-6


def load_warm_start(source: Any, schema: Schema, name: str | None = None) -> WarmStart:
    """``name`` is the problem's, to compare with that of an earlier run.

    The rows have only the measured outputs, until they are ``completed``.
    """
    schema = schema.measured
    if source is None:
        return WarmStart.empty(schema)
    if isinstance(source, tuple | np.void) and hasattr(by_name(source, schema.known_names), "keys"):
        source = [source]
    if isinstance(source, str | PathLike) and _is_sqlite(Path(source)):
        return _from_store(Path(source), schema, name)
    if isinstance(source, Result):
        return _noting_name(_from_designs(source.history, schema), source.name, name)
    if isinstance(source, Designs):
        return _from_designs(source, schema)
    if is_file(source):
        if not len((table := read_table(source, schema)).lines):
            raise InputError(f"{table.source} has no rows under its header")
        return warm_rows(table)
    is_pair = isinstance(source, tuple) and len(source) in (2, 3)
    if is_table(source) or (not is_pair and columns_of(source, [*schema.known_names]) is not None):
        return warm_rows(read_table(source, schema, name="warm start"))
    return _from_arrays(source, schema).checked(_row_name)


def _noting_name(warm: WarmStart, theirs: str | None, ours: str | None) -> WarmStart:
    if None in (theirs, ours) or theirs == ours or not warm.evaluated.any():
        return warm
    note = (
        f"The warm start is of the problem {theirs!r}, and its outputs are taken as those of "
        f"{ours!r} without being evaluated again. If the two differ, give only its designs, as in "
        "warm_start=result.x."
    )
    return attrs.evolve(warm, notes=(*warm.notes, note))


def _from_store(path: Path, schema: Schema, name: str | None) -> WarmStart:
    with snapshot(path) as (store, _):
        warm, waiting = _from_designs(store.history(), schema), len(store.open_rows())
        warm, sessions = _noting_name(warm, store.run.get("problem_name"), name), store.sessions()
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
    for block in (each for each in schema.variables.blocks if each.name in columns):
        lacking = ItemLists(block).codes(columns[block.name].tolist(), _row_name, ".")[:, 0] < 0
        stand_in = block.table_cells(block.decode(np.zeros((1, block.width))))
        columns[block.name], other = (
            np.where(lacking, stand_in, columns[block.name]),
            other | lacking,
        )
    table = read_table(columns, schema, name="warm start")
    # Its extra outputs are values already, and one that is called "status" says nothing of a trial.
    errors = {name: cells for name, cells in table.own.items() if name == ERROR}
    warm = as_read(attrs.evolve(table, own=errors)).with_extras(table.others)
    return warm.without(other, "have options that this problem lacks").checked(_row_name)


def design_codes(design: Any, schema: Schema) -> Floats:
    """One design's codes, from its values by name or in order. They may be out of bounds."""
    variables, design = schema.variables, by_name(design, schema.known_names)
    if hasattr(design, "keys"):
        design = {key: [design[key]] for key in design.keys()}  # noqa: SIM118 - It may be a Series.
    elif is_frame(design) or labelled_columns(design) is not None:
        design = {name: as_cells(cells) for name, cells in (fields_of(design) or {}).items()}
    elif len(design) in (len(variables.names), len(variables.headings)):
        design = variables.headed([[value] for value in design])
    else:
        raise InputError(f"a design needs {len(variables.names)} values, not {len(design)}")
    design = with_elements(design, schema)
    if missing := [e.name for e in variables.encodings if e.name not in design and not e.kind.when]:
        raise InputError(f"the design has no value for {listed(missing)}")
    if any(len(cells) != 1 for cells in design.values()):
        raise InputError("a design needs a table of one row")
    columns = [[design.get(name, [None])[0]] for name in variables.headings]
    codes = _codes(columns, schema, lambda _: "the design")
    return np.asarray(schema.variables.settled(codes)[0])


def design_as_run(design: Any, schema: Schema) -> Floats:
    """One design's codes. It may lie a little outside the bounds, or between a variable's steps."""
    variables, codes = schema.variables, design_codes(design, schema)
    beyond = overshoot(variables, codes[None])[0]
    for name, kind, code, far in zip(variables.names, variables.kinds, codes, beyond, strict=True):
        if not np.isfinite(code):
            raise InputError(f"the design has no finite value for {name!r}")
        if isinstance(kind, Listed) and code < 0:
            raise InputError(f"the design: {name} is outside the values that it can take")
        if isinstance(kind, Integer) and code != round(code):
            raise InputError(f"the design: {name} = {code} is not a whole number")
        if far > MOST_OVERSHOOT or (getattr(kind, "log", False) and code <= 0):
            raise InputError(
                f"the design: {name} = {code:g} is outside its bounds by over a tenth of their "
                "range; if it is no typo, widen the bounds first"
            )
    nearest = variables.nearest(codes[None])[0]
    return np.where(
        (variables.levels > 0) & (np.abs(nearest - codes) <= _OF_A_STEP * variables.steps),
        nearest,
        codes,
    )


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


def _cells(outputs: Any) -> Any:
    """Numbers; or objects, if some are bounds and the rest are numbers."""
    try:
        return _numbers(outputs, "outputs")
    except InputError:
        if not (found := numbers_and_marks(outputs)):
            raise
    _numbers((cells := np.array(outputs, object))[found[1] == ""], "outputs")
    return cells


def _codes(
    columns: Sequence[Any], schema: Schema, where: Callable[[int], str] = _row_name
) -> Floats:
    codes = []
    for encoding, cells in zip(schema.variables.encodings, columns, strict=True):
        name, kind = encoding.name, encoding.kind
        cells = in_unit(cells.tolist() if _has_objects(cells) else cells, schema.unit(name), name)
        if isinstance(encoding, Block):
            read = ItemLists(encoding).required
            rows = [read(cell, where(row)) for row, cell in enumerate(cells)]
            codes.append(np.reshape(rows, (-1, encoding.width)))
        elif isinstance(kind, Listed):
            codes.append(option_codes(name, kind, as_cells(cells), where))
        else:
            codes.append(_numbers(cells, name, where(0).partition(",")[0]))
    return np.column_stack(codes)


def _has_objects(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype == object


def _in_order(part: Any, names: Sequence[str], schema: Schema) -> Any:
    """The rows of one part of a pair, which has the first of ``names`` if it has any names."""
    if (given := columns_of(part, names)) is None:
        return part
    columns = with_elements({name: as_cells(cells) for name, cells in given.items()}, schema)
    wanted = names[: len(columns)]
    if set(wanted) <= set(columns):
        columns = {name: columns[name] for name in wanted}
    named = zip(columns, wanted, strict=False)
    if misplaced := [name for name, own in named if name != own and name in schema.names]:
        raise InputError(
            f"warm start: a table with {misplaced[0]!r} stands where {listed(wanted)} belong"
        )
    cells = (in_unit(each, schema.unit(str(name)), name) for name, each in columns.items())
    return [[None if c is NULL else c for c in row] for row in zip(*cells, strict=True)]


def _matrix(given: Any, names: Sequence[str], what: str, schema: Schema, dtype: type) -> Any:
    check_table_size(len(given) if hasattr(given, "__len__") else 1, len(schema.names))
    matrix = np.array(given, object) if dtype is object else _numbers(given, what)
    matrix = matrix.reshape(0, len(names)) if not matrix.size else np.atleast_2d(matrix)
    if matrix.shape[1:] != (len(names),):
        raise InputError(
            f"warm start: {what} needs shape (rows, {len(names)}), not {matrix.shape}; "
            "give evaluated points as a pair (x, outputs)"
        )
    return matrix


def _headed(x: Any, schema: Schema) -> dict[str, Any]:
    """Rows that have a block, whole in one cell or spread over several."""
    rows = list(x) if np.iterable(x) else [x]
    rows = rows if all(np.iterable(row) and not isinstance(row, str) for row in rows) else [rows]
    is_even, count = len({*map(len, rows)}) == 1, len(schema.variables.names)
    if not is_even or not (columns := schema.variables.headed(list(zip(*rows, strict=True)))):
        raise InputError(f"warm start: x needs rows of {count} values, or a dict for each design")
    return columns


def _from_arrays(source: Any, schema: Schema) -> WarmStart:
    """``x`` alone, or with its outputs as ``(x, outputs)`` or ``(x, f, g)``."""
    variables, names = schema.variables, schema.goals.outputs
    x, *parts = source if isinstance(source, tuple) and len(source) in (2, 3) else (source,)
    given, dtype = (
        variables.headings,
        object if variables.has_choices or variables.blocks else float,
    )
    if variables.blocks and columns_of(x, given) is None:
        x = _headed(x, schema)
    if variables.fidelity is not None:
        named = columns_of(x, given)
        if (len(named) if named else np.array(x, object, ndmin=1).shape[-1]) < len(given):
            given = variables.design_names
    x = _matrix(_in_order(x, given, schema), given, "x", schema, dtype)
    columns, notes = list(x.T), tuple[str, ...]()
    if variables.fidelity is not None and given != variables.headings:
        truth = variables.fidelity_kind.options[-1]
        place = variables.headings.index(variables.names[variables.fidelity])
        columns.insert(place, np.full(len(x), truth, object))
        notes = (f"The warm start has no fidelity, so its results are taken as {truth}.",)
    codes = _codes(columns, schema)
    if not parts:
        return WarmStart(schema, codes, np.full((len(codes), len(names)), np.nan))
    blocks: list[Any] = []
    headings = {name for part in parts for name in columns_of(part) or ()}
    has_formulas = not headings.isdisjoint({*schema.whole.goals.outputs} - {*names})
    order = schema.whole.goals.outputs if has_formulas else names
    for part in parts:
        rest = order[sum(block.shape[1] for block in blocks) :]
        block = _cells(_in_order(part, rest, schema))
        is_one_output = block.shape == (len(codes),) and len(codes) > 1
        blocks.append(block[:, None] if is_one_output else np.atleast_2d(block))
        if (rows := len(blocks[-1])) != len(codes):
            raise InputError(f"warm start: {len(codes)} rows of x, but {rows} of outputs")
    outputs = np.hstack(blocks)
    if outputs.shape[1:] == (len(schema.whole.goals.outputs),):
        outputs = outputs[:, ~schema.whole.formula_columns]
    found = numbers_and_marks(outputs) if outputs.dtype == object else None
    outputs, marks = found or (outputs, np.empty((0, 0), object))
    outputs, extras = _matrix(outputs, names, "outputs", schema, float), dict[int, Extras]()
    for row, column in np.argwhere(marks != "").tolist():
        extras.setdefault(row, {})[names[column] + BOUND] = marks[row, column]
    failed = np.flatnonzero(~np.isfinite(outputs).all(axis=1)).tolist()
    return WarmStart(schema, codes, outputs, dict.fromkeys(failed, NOT_FINITE), extras, notes)
