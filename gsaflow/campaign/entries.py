"""What each row of a table says of a trial: its id, its settings, its results and its status."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds import Listed
from gsaflow.core.problem.records import (
    MARK,
    OUTSIDE,
    STANDARD_ERROR,
    Extras,
    numbers_of,
    plain_value,
)
from gsaflow.core.problem.schema import Schema
from gsaflow.warmstart import numerals
from gsaflow.warmstart.columns import find_columns, folded, other_columns
from gsaflow.warmstart.sheets import UNSAVED
from gsaflow.warmstart.sources import with_elements

FAILED, DROPPED = "failed", "dropped"
_STATUSES = {
    **dict.fromkeys(["failed", "fail", "failure"], FAILED),
    **dict.fromkeys(["dropped", "drop", "withdrawn", "cancelled", "canceled", "skipped"], DROPPED),
    **dict.fromkeys(["", "open", "pending", "running", "done", "ok"], ""),
}


class Entry(NamedTuple):
    """A row. Blank cells are left out of its ``values`` and ``outputs``; NaN is a failure."""

    line: int
    where: str
    id: int | None
    values: dict[str, Any]
    outputs: dict[str, float]
    status: str
    extras: Extras


class Entries(NamedTuple):
    """A table's rows, and ``notes`` on how it was read."""

    rows: list[Entry]
    notes: tuple[str, ...] = ()


def own_headings(schema: Schema) -> tuple[str, str]:
    """Those of the id and the status. A variable or an output keeps such a name to itself."""
    taken = set(map(folded, schema.names))
    first, second = (f"trial {name}" if name in taken else name for name in ("id", "status"))
    return first, second


def is_table(given: Any) -> bool:
    return hasattr(given, "columns") and not callable(given.columns)


def is_blank(cell: Any) -> bool:
    """Whether it means "not measured yet". ``None`` and NaN don't: they report a failure."""
    return numerals.is_blank(cell) if isinstance(cell, str) else type(cell).__name__ == "NAType"


def table_entries(table: Any, schema: Schema, nan_is_blank: bool = False) -> Entries:
    """From a data frame, or a dict of columns."""
    names = list(table.columns if is_table(table) else table.keys())
    try:
        columns = with_elements({name: list(table[name]) for name in names}, schema)
        rows = list(zip(*columns.values(), strict=True))
    except (TypeError, ValueError) as error:
        raise InputError(f"the table needs columns of one length ({error})") from None
    reader = Reader("the table", "row", list(map(str, columns)), schema)
    if not reader.places.keys() & {*schema.goals.outputs, reader.status}:
        raise InputError(f"the table has no column for any of {list(schema.goals.outputs)}")
    entries = reader.entries(list(enumerate(rows, 1)))
    for entry in entries.rows if nan_is_blank else ():
        for name in [name for name, value in entry.outputs.items() if value != value]:
            del entry.outputs[name]
    return entries


class Reader:
    """Reads the rows under a header. A cell is a text, or any value of Python's."""

    def __init__(
        self,
        source: str,
        unit: str,
        header: Sequence[str],
        schema: Schema,
        decimal: str | None = None,
        with_ids: bool = True,
    ) -> None:
        self._source, self._unit, self._schema, self.decimal = source, unit, schema, decimal
        self.id, self.status = own_headings(schema)
        wanted = [*schema.names, self.id, self.status] if with_ids else list(schema.names)
        self.places = find_columns(header, wanted, source)
        self._others = other_columns(header, self.places)
        self._kinds = dict(zip(schema.variables.names, schema.variables.kinds, strict=True))
        self._notes: list[str] = []

    def entries(self, rows: list[tuple[int, Sequence[Any]]], decimal: str = ".") -> Entries:
        """``decimal`` is the mark to assume where nothing shows which is meant."""
        self._lines, self._usual = [line for line, _ in rows], decimal
        columns = {name: [cells[place] for _, cells in rows] for name, place in self.places.items()}
        outputs = [name for name in self._schema.goals.outputs if name in columns]
        numeric = [
            n for n in self._kinds if n in columns and not isinstance(self._kinds[n], Listed)
        ]
        texts = {name: self._bare(name, columns[name]) for name in (*outputs, *numeric)}
        self._typed, self._written = (self._mark_in(texts, names) for names in (outputs, numeric))
        found = []
        for row, (line, cells) in enumerate(rows):
            results = {
                n: texts[n][row] for n in outputs if not self._is_empty(n, texts[n][row], row)
            }
            settings = {n: texts.get(n, columns[n])[row] for n in self._kinds if n in columns}
            extras = self._extras(cells)
            entry = Entry(
                line,
                self._where(row),
                self._id(columns[self.id][row], row) if self.id in columns else None,
                {
                    n: self._setting(n, c, row)
                    for n, c in settings.items()
                    if self._is_set(n, c, row)
                },
                {name: self._result(name, cell, row, extras) for name, cell in results.items()},
                self._status(columns[self.status][row], row) if self.status in columns else "",
                extras,
            )
            if entry.id is not None or entry.values or entry.outputs or self._unit == "row":
                found.append(entry)
        return Entries(found, tuple(self._notes))

    @property
    def mark(self) -> str:
        """The decimal mark in which further settings should be written."""
        return self._written or self._typed or self._usual

    def _where(self, row: int) -> str:
        return f"{self._source}, {self._unit.split()[-1]} {self._lines[row]}"

    def _bare(self, name: str, cells: list[Any]) -> list[Any]:
        """The cells without the one unit that they all have."""
        stated = self._schema.unit(name)
        units, bare = numerals.Units(name, self._where, stated), list(cells)
        for row, cell in enumerate(cells):
            if isinstance(cell, str):
                number, plus_minus, error = (
                    cell.replace("+-", "±").replace("+/-", "±").partition("±")
                )
                bare[row] = units.removed(number, row) + plus_minus + error
        is_fraction = name in self._kinds and getattr(self._kinds[name], "high", 2) <= 1
        if units.unit == "%" != stated and is_fraction:
            bare = [f"{c.strip()}e-2" if isinstance(c, str) and c.strip() else c for c in bare]
        elif units.unit not in (None, "", stated):
            self._notes.append(f"{name} is read in {units.unit}.")
        return bare

    def _mark_in(self, texts: dict[str, list[Any]], names: list[str]) -> str | None:
        cells = (c for name in names for c in texts[name] if isinstance(c, str) and "e0" not in c)
        return self.decimal or numerals.find_decimal((0, cell) for cell in cells)[0]

    def _is_empty(self, name: str, cell: Any, row: int) -> bool:
        if unsaved := isinstance(cell, str) and cell == UNSAVED:
            advice = "so it is taken as blank; save the workbook in a spreadsheet program"
            self._notes.append(f"{self._where(row)}: {name} is {UNSAVED}, {advice}.")
        return unsaved or is_blank(cell)

    def _is_set(self, name: str, cell: Any, row: int) -> bool:
        if isinstance(kind := self._kinds[name], Listed) and isinstance(cell, str) and cell.strip():
            is_option = folded(cell) in (folded(str(option)) for option in kind.options)
            return is_option or not self._is_empty(name, cell, row)
        return not (self._is_empty(name, cell, row) or cell is None or cell != cell)

    def _readings(self, name: str, cell: str, row: int) -> dict[str, float]:
        found = {mark: numerals.parse(cell, mark) for mark in self.decimal or ".,"}
        if readings := {mark: number for mark, number in found.items() if number is not None}:
            return readings
        is_output = name in self._schema.goals.outputs
        advice = f"; leave it blank, or write {FAILED}" if is_output else ""
        raise InputError(f"{self._where(row)}: {name} is {cell!r:.40}, which is no number{advice}")

    def _setting(self, name: str, cell: Any, row: int) -> Any:
        kind = self._kinds[name]
        if isinstance(kind, Listed) or not isinstance(cell, str):
            return cell
        readings = self._readings(name, cell, row)
        distances = {n: max(kind.low - n, n - kind.high, 0) for n in readings.values()}
        return min(
            [readings.get(self.mark, next(iter(distances))), *distances], key=distances.__getitem__
        )

    def _result(self, name: str, cell: Any, row: int, extras: Extras) -> float:
        goals = self._schema.goals
        if not isinstance(cell, str):
            numbers, column = numbers_of(cell), goals.outputs.index(name)
            if numbers is None or (numbers.size != 1 and column < len(goals.objectives)):
                raise InputError(f"{self._where(row)}: {name} needs one number, not {cell!r:.40}")
            return float(
                numbers.item()
                if numbers.size == 1
                else goals.worst(column, numbers.reshape(1, -1))[0]
            )
        if _STATUSES.get(folded(cell)) == FAILED:
            return np.nan
        cell, _, error = cell.partition("±")
        if error:
            extras[f"{name}{STANDARD_ERROR}"] = self._result(
                name, numerals.split_unit(error)[0], row, {}
            )
        readings = self._readings(name, cell, row)
        if len({repr(each) for each in readings.values()}) == 1:
            return next(iter(readings.values()))
        # Settings were written by us, so a point among them says little of how a person types.
        mark = self._typed or ("," if self._written == "," else None)
        if not mark and ("," in cell or self._usual == ","):
            raise InputError(
                f"{self._where(row)}: {name} is {cell.strip()!r}, which may be a fraction or "
                "thousands; add a digit, or name the decimal mark with --decimal"
            )
        return readings[mark or "."]

    def _id(self, cell: Any, row: int) -> int | None:
        if is_blank(cell) or cell is None or cell != cell:
            return None
        number = self._readings(self.id, cell, row) if isinstance(cell, str) else {".": cell}
        wholes = [n for n in number.values() if isinstance(n, Real) and float(n).is_integer()]
        if not wholes:
            raise InputError(f"{self._where(row)}: the {self.id} {cell!r:.40} is no whole number")
        return int(float(wholes[0]))

    def _status(self, cell: Any, row: int) -> str:
        if (word := folded(cell) if isinstance(cell, str) else "") not in _STATUSES:
            raise InputError(
                f"{self._where(row)}: the {self.status} is {cell!r:.40}; write {FAILED} or "
                f"{DROPPED}, or leave it blank"
            )
        return _STATUSES[word]

    def _extras(self, cells: Sequence[Any]) -> Extras:
        extras: Extras = {}
        for name, place in self._others.items():
            value = plain_value(cells[place])
            if isinstance(value, str):
                value = (
                    None
                    if value == UNSAVED
                    else numerals.plain_cell(value, self._typed or self.mark)
                )
            if value is not None and value == value and name not in (MARK, OUTSIDE):
                extras[name] = value
        return extras
