"""Designs and their outputs, from rows of text cells under a header."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds import Listed
from gsaflow.core.problem.schema import Schema
from gsaflow.store.warm import WarmStart, check_size
from gsaflow.warmstart import numerals
from gsaflow.warmstart.columns import (
    ERROR,
    listed,
    match_columns,
    names_in,
    option_codes,
    other_columns,
    unused_note,
)
from gsaflow.workers.calls import NOT_FINITE

HEADER_WITHIN = 50
_CHUNK = 5_000
# What such a cell of a workbook reads as.
UNSAVED = "a formula with no saved value"


class Line(NamedTuple):
    """A row. If quotes made it run over several lines, ``spanned`` has each split up regardless."""

    number: int
    cells: list[str]
    spanned: list[list[str]]


class Sheet(NamedTuple):
    """One sheet of a workbook; or a CSV file, as it reads with one ``delimiter``."""

    source: str
    lines: Callable[[], Iterator[Line]]
    delimiter: str | None
    name: str = ""
    hidden: bool = False


def best_header(
    source: str, sheets: Sequence[Sheet], schema: Schema
) -> tuple[Sheet, Line, tuple[str, ...]]:
    """The header that spells most of the problem's names, and notes on sheets that are as good."""
    found = []
    for sheet in sheets:
        # Under the wrong delimiter, a whole line may be one oversized cell.
        best: tuple[int, Line | None] = 0, None
        with suppress(InputError):
            for line in islice(sheet.lines(), HEADER_WITHIN):
                best = max(best, (names_in(line.cells, schema), line), key=lambda each: each[0])
        found += [(best[0], sheet, best[1])] if best[1] else []
    if not (visible := [each for each in found if not each[1].hidden]):
        names = listed(schema.variables.names)
        hidden = ", but for a hidden sheet" if found else ""
        raise InputError(f"{source}: found no header line that names the variables {names}{hidden}")
    score, sheet, header = max(visible, key=lambda each: each[0])
    others = [s for n, s, _ in found if n >= score and s is not sheet and not s.delimiter]
    return (
        sheet,
        header,
        tuple(
            f"{sheet.source} was read; the {'hidden ' * other.hidden}sheet {other.name!r} has such "
            "columns too, and was passed over."
            for other in others
        ),
    )


def read_sheet(
    source: str, sheets: Sequence[Sheet], schema: Schema, decimal: str | None
) -> WarmStart:
    sheet, header, notes = best_header(source, sheets, schema)
    warm = _Table(sheet, header, schema).read(decimal)
    return attrs.evolve(warm, notes=(*notes, *warm.notes))


def _where(sheet: Sheet, line: int) -> str:
    return f"{sheet.source}, {'line' if sheet.delimiter else 'row'} {line}"


def _numeric_places(places: Mapping[str, int], schema: Schema) -> list[int]:
    kinds = zip(schema.variables.names, schema.variables.kinds, strict=True)
    words = [name for name, kind in kinds if isinstance(kind, Listed) and not _is_numeric(kind)]
    return [place for name, place in places.items() if name in schema.names and name not in words]


def rows_under(
    sheet: Sheet, header: Line, places: Mapping[str, int], schema: Schema
) -> Iterator[Line]:
    """The rows of data, each as wide as the header."""
    width, first, numeric = len(header.cells), True, _numeric_places(places, schema)
    for line, cells, spanned in sheet.lines():
        # A stray quote swallows the rows after it. A true cell of several lines holds no rows.
        swallowed = [
            each for each in spanned if len(each) >= width and _holds_numbers(each, numeric)
        ]
        if line >= header.number and len(swallowed) > (line > header.number):
            raise InputError(
                f'{_where(sheet, line)}: a quote (") opens here and takes in the rows after it; '
                "remove it, or close it on its line"
            )
        if line <= header.number or cells == header.cells:
            continue
        if cells[0].lstrip().startswith("#") and not any(cells[1:]):
            continue
        if any(map(str.strip, cells[width:])):
            raise InputError(
                f"{_where(sheet, line)}: {len(cells)} cells under {width} headings; "
                "if numbers have decimal commas, separate the columns with semicolons"
            )
        cells = cells + [""] * (width - len(cells))
        # A second line of headings has a word or a dash for every number.
        looks = [cells[place].strip() for place in numeric] if first else []
        if not any(looks) or any(
            map(numerals.starts_as_number, [*looks, *(cells[p] for p in places.values())])
        ):
            yield Line(line, cells, [])
        first = False


def _holds_numbers(cells: list[str], numeric: list[int]) -> bool:
    return not numeric or any(numerals.is_number(cells[place]) for place in numeric)


class _Table:
    def __init__(self, sheet: Sheet, header: Line, schema: Schema) -> None:
        self.sheet, self.header, self.schema = sheet, header, schema
        self.places = match_columns(header.cells, schema, self._where(header.number))
        kinds = dict(zip(schema.variables.names, schema.variables.kinds, strict=True))
        self.options = {name: kind for name, kind in kinds.items() if isinstance(kind, Listed)}
        self.required = {name for name, kind in kinds.items() if not kind.when}
        self.others = other_columns(header.cells, self.places)
        self.numeric = _numeric_places(self.places, schema)
        self.units: dict[str, numerals.Units] = {}

    def _where(self, line: int) -> str:
        return _where(self.sheet, line)

    def _rows(self) -> Iterator[Line]:
        return rows_under(self.sheet, self.header, self.places, self.schema)

    def _decimal(self) -> str:
        cells = ((line, row[place]) for line, row, _ in self._rows() for place in self.numeric)
        decimal, doubtful = numerals.find_decimal(
            (line, numerals.split_unit(cell)[0])
            for line, cell in cells
            if "." in cell or "," in cell
        )
        # Only a file with semicolons gives cause to doubt that a point is a decimal point.
        if doubtful and ("," in doubtful[1] or self.sheet.delimiter == ";"):
            raise InputError(
                f"{self._where(doubtful[0])}: {doubtful[1].strip()!r} is ambiguous, a fraction or "
                "thousands; name the decimal mark, with gsaflow.CsvFile(path, decimal=',') or "
                "--decimal"
            )
        return decimal or "."

    def read(self, decimal: str | None) -> WarmStart:
        decimal, rows = decimal or self._decimal(), self._rows()
        tables, lines, errors = [], list[int](), dict[int, str]()
        others: dict[str, list[str]] = {name: [] for name in self.others}
        while chunk := list(islice(rows, _CHUNK)):
            check_size(len(lines) + len(chunk), self.schema)
            table, failed = self._convert(chunk, decimal)
            errors |= {len(lines) + row: text for row, text in failed.items()}
            tables.append(table)
            lines += [line.number for line in chunk]
            for name, place in self.others.items():
                others[name] += [line.cells[place] for line in chunk]
        if not lines:
            raise InputError(f"{self.sheet.source} has no rows under its header")
        codes, outputs = np.hsplit(np.vstack(tables), [len(self.schema.variables.names)])
        notes = unused_note(self.places, self.others, self.schema, self.sheet.source)
        extras = {name: numerals.plain_column(cells, decimal) for name, cells in others.items()}
        warm = WarmStart(self.schema, codes, outputs, errors, notes=notes).with_extras(extras)
        return warm.checked(lambda row: self._where(lines[row]))

    def _convert(self, chunk: list[Line], decimal: str) -> tuple[Floats, dict[int, str]]:
        def where(row: int) -> str:
            return self._where(chunk[row].number)

        columns = list(zip(*(line.cells for line in chunk), strict=False))
        cells = {name: columns[place] for name, place in self.places.items()}
        table = np.full((len(chunk), len(self.schema.names)), np.nan)
        for place, name in enumerate(self.schema.names):
            if name in self.options:
                table[:, place] = option_codes(
                    name, self.options[name], cells[name], where, decimal
                )
            elif name in cells:
                table[:, place] = self._numbers(name, cells[name], decimal, where)
        outputs, errors = self.schema.goals.outputs, {}
        incomplete = ~np.isfinite(table[:, -len(outputs) :]).all(axis=1)
        for row in np.flatnonzero(incomplete).tolist() if outputs[0] in cells else []:
            blank = [name for name in outputs if numerals.is_blank(cells[name][row])]
            text = cells[ERROR][row] if ERROR in cells and ERROR not in self.schema.names else ""
            if text.strip() or len(blank) < len(outputs):
                errors[row] = text.strip() or NOT_FINITE
            # A workbook's cell that holds an error reads as an empty one.
            empty = [
                name for name in blank if self.sheet.delimiter and not cells[name][row].strip()
            ]
            if row in errors and empty and not text.strip():
                raise InputError(
                    f"{where(row)}: {empty[0]} is empty; give all of a row's outputs, or none, or "
                    "write NaN if it failed"
                )
        return table, errors

    def _numbers(
        self, name: str, cells: Sequence[str], decimal: str, where: Callable[[int], str]
    ) -> Sequence[float]:
        units = self.units.setdefault(name, numerals.Units(name, where, self.schema.unit(name)))
        if decimal == "." and units.unit in (None, "", self.schema.unit(name)):
            with suppress(ValueError):
                numbers, units.unit = list(map(float, cells)), self.schema.unit(name)
                return numbers
        if UNSAVED in cells:
            advice = "open the workbook in a spreadsheet program, and save it"
            raise InputError(f"{where(cells.index(UNSAVED))}: {name} is {UNSAVED}; {advice}")
        units.where, optional = where, name not in self.required
        cells = [units.removed(cell, row) for row, cell in enumerate(cells)]
        values = [
            np.nan if optional and numerals.is_absent(cell) else numerals.parse(cell, decimal)
            for cell in cells
        ]
        if None in values:
            row = values.index(None)
            raise InputError(
                f"{where(row)}: {name} is {cells[row]!r}, which is not a number with the decimal "
                f"mark {decimal!r}"
            )
        return [value for value in values if value is not None]


def _is_numeric(kind: Listed) -> bool:
    return all(type(option) in (int, float) for option in kind.options)
