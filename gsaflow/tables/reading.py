"""Reading a table by a problem's names, from a file or from any library's frame."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np

from gsaflow.core.errors import InputError
from gsaflow.core.limits import check_table_size
from gsaflow.core.problem.kinds import Block, Listed
from gsaflow.core.problem.labelled import is_dataset, is_frame, is_xarray, labelled_columns
from gsaflow.core.problem.schema import Schema
from gsaflow.core.text import ERROR
from gsaflow.tables.cells import UNSAVED, folded, is_blank, is_empty, is_missing
from gsaflow.tables.files import TableFile
from gsaflow.tables.frames import as_cells, columns_of, with_elements
from gsaflow.tables.headings import (
    find_columns,
    is_export,
    listed,
    other_columns,
    own_headings,
    unit_in,
)
from gsaflow.tables.items import ItemLists
from gsaflow.tables.lines import Body, Line, Sheet, best_header
from gsaflow.tables.numbers import BLANK, MISSING, NumberColumn
from gsaflow.tables.options import UNKNOWN, Options
from gsaflow.tables.optuna_trials import is_study, named_columns, study_records
from gsaflow.tables.table import SAVE_IT, Table

# A file's text becomes numbers this many rows at a time, so it is never all held as cells.
_CHUNK = 5_000


def is_file(given: Any) -> bool:
    return isinstance(given, str | PathLike | TableFile)


def is_table(given: Any) -> bool:
    """Whether it is a data frame, a labelled matrix, an xarray data set or an Optuna study."""
    if is_frame(given) or is_study(given) or is_dataset(given):
        return True
    if is_xarray(given):
        return given.ndim == 2 and labelled_columns(given) is not None
    return hasattr(given, "columns") and not callable(given.columns)


def read_table(
    source: Any,
    schema: Schema,
    *,
    nan_is_blank: bool = False,
    texts: Sequence[str] = (),
    with_results: bool = True,
    name: str = "the table",
) -> Table:
    """A table's rows, in the problem's terms.

    Args:
        source: A path, a ``TableFile``, a frame, columns by name, a list of dicts, or a study.
        schema: The problem.
        nan_is_blank: Whether Python's NaN and ``None`` mean "not measured yet", and not a failure.
        texts: The headings of further columns that are wanted as they stand.
        with_results: Whether the outputs are read, or only the settings.
        name: What messages call a table that is no file.

    Its outputs are those that are measured. A formula's column is passed over.
    """
    schema = schema.measured
    if is_file(source):
        file = source if isinstance(source, TableFile) else TableFile(source)
        located = best_header(str(file.path), file.sheets(schema), schema)
        return read_sheet(*located, schema, file.decimal, texts, with_results)
    source = study_records(source, schema) if is_study(source) else source
    if (given := columns_of(source, [*schema.known_names, own_headings(schema)[0]])) is None:
        raise InputError(f"{name} needs columns with names, and {source!r:.60} has none")
    given = with_elements({key: as_cells(cells) for key, cells in given.items()}, schema)
    reader = _Reader(name, "row", list(map(str, given)), schema, texts, with_results)
    columns = list(given.values())
    lengths = {len(columns[reader.columns[place].place]) for place in reader.places.values()}
    if len(lengths) > 1:
        raise InputError(f"{name}: the columns differ in length, {sorted(lengths)}")
    rows = max(lengths, default=0)
    check_table_size(rows, len(schema.names))
    # Beside the columns, a dict may hold something else, such as a title.
    reader.add(range(1, rows + 1), [each if len(each) == rows else [""] * rows for each in columns])
    return reader.table(nan_is_blank=nan_is_blank)


def read_sheet(
    sheet: Sheet,
    header: Line,
    notes: tuple[str, ...],
    schema: Schema,
    decimal: str | None,
    texts: Sequence[str] = (),
    with_results: bool = True,
) -> Table:
    word = "line" if sheet.delimiter else "row"
    reader = _Reader(sheet.source, word, header.texts, schema, texts, with_results)
    used = {*schema.names, own_headings(schema)[0]}
    places = {
        reader.columns[place].place: reader.options.get(name)
        for name, place in reader.places.items()
        if name in used
    }
    rows = iter(body := Body(sheet, header, places))
    while chunk := list(islice(rows, _CHUNK)):
        check_table_size(len(reader.lines) + len(chunk), len(schema.names))
        columns = list(zip(*(line.cells for line in chunk), strict=True))
        reader.add([line.number for line in chunk], columns)
    if passed := body.passed_over:
        notes += (
            f"{len(passed):,} {word}(s) of {sheet.source} hold no design, and are left out "
            f"(the first: {word} {passed[0]}).",
        )
    in_percent = [name for name in reader.places if "%" in schema.unit(name)]
    if in_percent and not sheet.has_formats:
        notes += (
            f"{in_percent[0]} is in %, but the formats of {sheet.source} can't be read, so a cell "
            "that shows 55% is 0.55; save it as .xlsx.",
        )
    lacking = [name for name in schema.goals.outputs if name not in reader.places]
    if with_results and lacking and own_headings(schema)[0] in reader.places:
        notes += (f"{sheet.source} has no column for {listed(lacking)}.",)
    return reader.table(decimal, sheet.delimiter == ";", body.units, notes)


class _Reader:
    """Takes a table's columns some rows at a time."""

    def __init__(
        self,
        source: str,
        word: str,
        header: Sequence[str],
        schema: Schema,
        texts: Sequence[str],
        with_results: bool,
    ) -> None:
        self._source, self._word, self._schema = source, word, schema
        self._with_results = with_results
        self.columns = named_columns(header, schema)
        self._header = header = [each.heading for each in self.columns]
        id, status = own_headings(schema)
        own = [id, *([] if is_export(header) else [status]), *texts]
        own += [] if ERROR in map(folded, schema.names) else [ERROR]
        self.places = find_columns(header, [*schema.names, *own], source)
        taken = {n: p for n, p in self.places.items() if n not in own or n in texts}
        formulas = [name for name in schema.whole.names if name not in schema.names]
        self._other_places = other_columns(header, taken | find_columns(header, formulas, source))
        self.options: dict[str, Options | ItemLists] = {}
        self._numbers: dict[str, NumberColumn] = {}
        for name in (name for name in schema.names if name in self.places):
            encoding = schema.variables.by_heading.get(name)
            if isinstance(encoding, Block):
                self.options[name] = ItemLists(encoding)
            elif isinstance(kind := encoding.kind if encoding else None, Listed):
                self.options[name] = Options(name, kind)
            else:
                self._numbers[name] = NumberColumn(name, kind, schema, self._where)
        self._own = [name for name in own if name in self.places]
        kept = [self.places[name] for name in (*self.options, *self._own)]
        self._cells: dict[int, list[Any]] = {p: [] for p in (*kept, *self._other_places.values())}
        self.lines: list[int] = []

    def _where(self, row: int) -> str:
        return f"{self._source}, {self._word} {self.lines[row]}"

    def add(self, lines: Sequence[int], columns: Sequence[Any]) -> None:
        self.lines += lines
        for name, numbers in self._numbers.items():
            # Results that aren't wanted may be anything, but may still show the decimal mark.
            with suppress(*[InputError] * (not numbers.kind and not self._with_results)):
                numbers.add(self.columns[self.places[name]].cells(columns))
        for place, kept in self._cells.items():
            cells = self.columns[place].cells(columns)
            kept += cells.tolist() if isinstance(cells, np.ndarray) else cells

    def table(
        self,
        decimal: str | None = None,
        has_semicolons: bool = False,
        units: Sequence[Any] = (),
        notes: tuple[str, ...] = (),
        nan_is_blank: bool = False,
    ) -> Table:
        schema, count = self._schema, len(self._schema.variables.names)
        of_settings, of_results = self._marks(decimal, has_semicolons)
        if not self._with_results:
            self._numbers = {name: each for name, each in self._numbers.items() if each.kind}
        mark = of_results or of_settings or ".,"[has_semicolons]
        numbers = np.full((len(self.lines), count + len(schema.goals.outputs)), np.nan)
        states, errors = np.full(numbers.shape, BLANK, np.int8), {}
        unknown: dict[tuple[int, int], Any] = {}
        firsts = [each.first for each in schema.variables.encodings]
        for column, name in zip(
            [*firsts, *range(count, numbers.shape[1])], schema.names, strict=True
        ):
            if each := self._numbers.get(name):
                own = decimal or each.mark or (of_settings if each.kind else of_results)
                numbers[:, column], errors[name], note = each.settled(own, has_semicolons)
                states[:, column] = each.states
                notes += (*filter(None, [note]), *self._heading_notes(name, units))
            elif options := self.options.get(name):
                cells = self._cells[self.places[name]]
                columns = schema.variables.by_heading[name].columns
                numbers[:, columns] = np.c_[options.codes(cells, self._where, mark)]
                states[:, columns] = np.c_[[is_empty(cell) or is_missing(cell) for cell in cells]]
                rows = np.flatnonzero(numbers[:, column] == UNKNOWN).tolist()
                unknown |= {(row, column): cells[row] for row in rows}
        is_nan = states[:, count:] == MISSING
        return Table(
            source=self._source,
            schema=schema,
            header=self._header,
            found=frozenset(self.places) - ({ERROR} - {*schema.names}),
            lines=np.array(self.lines, np.intp),
            where=self._where,
            codes=numbers[:, :count],
            has_code=(states[:, :count] != BLANK) & ~np.isnan(numbers[:, :count]),
            unknown=unknown,
            outputs=numbers[:, count:],
            has_output=(states[:, count:] != BLANK) & ~(is_nan & nan_is_blank),
            is_nan=is_nan & (not nan_is_blank),
            standard_errors={name: each for name, each in errors.items() if each},
            bounds={name: each.bounds for name, each in self._numbers.items() if each.bounds},
            own={name: self._cells[self.places[name]] for name in self._own},
            others={name: self._cells[place] for name, place in self._other_places.items()},
            mark=mark,
            notes=(*notes, *self._formula_notes()),
            unsaved=self._first_unsaved(),
        )

    def _marks(self, decimal: str | None, has_semicolons: bool) -> tuple[str, str]:
        """The decimal marks for settings and for results that read two ways; "" if unknown."""
        if decimal:
            return decimal, decimal
        shown = [each for each in self._numbers.values() if each.mark]
        written = next((each.mark for each in shown if each.kind), "")
        typed = next((each.mark for each in shown if not each.kind), "")
        if not self.places.keys() >= set(own_headings(self._schema)):
            return written or typed, typed or written
        # We wrote a campaign's settings, so a point among them says little of how a person types.
        return written or typed or ".,"[has_semicolons], typed or written.strip(".")

    def _heading_notes(self, name: str, units: Sequence[Any]) -> list[str]:
        place, stated = self.places[name], self._schema.unit(name)
        under = str(units[self.columns[place].place]).strip(" ()[]") if units else ""
        said = unit_in(self._header[place]) if folded(self._header[place]) != folded(name) else ""
        said = said or under
        if not stated or is_blank(said) or folded(said).lstrip("°") == folded(stated).lstrip("°"):
            return []
        return [
            f"{self._source} has {name} in {said}, and the problem has it in {stated}; "
            "the numbers are not converted."
        ]

    def _formula_notes(self) -> list[str]:
        notes = []
        for name, each in self._numbers.items():
            for row, text in islice(each.uncomputed.items(), 1):
                more = f", as are {len(each.uncomputed) - 1:,} more" * (len(each.uncomputed) > 1)
                advice = f"; {SAVE_IT}" * (text == UNSAVED)
                notes.append(
                    f"{self._where(row)}: {name} is {text}, so it is taken as blank{more}{advice}."
                )
        return notes

    def _first_unsaved(self) -> str:
        found = (
            f"{self._where(row)}: {name} is {UNSAVED}; {SAVE_IT}"
            for name, each in self._numbers.items()
            for row, text in each.uncomputed.items()
            if text == UNSAVED
        )
        return next(found, "")
