"""Finding a table among a file's lines: its header, and its rows of data."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from gsaflow.core.errors import InputError
from gsaflow.core.problem.schema import Schema
from gsaflow.tables import numerals
from gsaflow.tables.cells import is_entered, is_failure
from gsaflow.tables.headings import listed, names_in
from gsaflow.tables.items import ItemLists
from gsaflow.tables.numbers import is_bound
from gsaflow.tables.options import Options
from gsaflow.tables.optuna_trials import named_columns

HEADER_WITHIN = 50


class Line(NamedTuple):
    """A row with something in it. A cell is a text, or in a workbook also a number or a boolean.

    If quotes made it run over several lines, ``spanned`` has each split up regardless.
    """

    number: int
    cells: list[Any]
    spanned: Sequence[list[str]] = ()

    @property
    def texts(self) -> list[str]:
        return list(map(str, self.cells))


class Sheet(NamedTuple):
    """One sheet of a workbook; or a CSV file, as it reads with one ``delimiter``.

    ``totals`` are the rows that the workbook itself marks as a table's totals.
    """

    source: str
    lines: Callable[[], Iterator[Line]]
    delimiter: str | None
    name: str = ""
    hidden: bool = False
    totals: Collection[int] = ()
    has_formats: bool = True

    def where(self, line: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {line}"


def best_header(
    source: str, sheets: Sequence[Sheet], schema: Schema
) -> tuple[Sheet, Line, tuple[str, ...]]:
    """The header that spells most of the problem's names, and notes on sheets that are as good."""
    found = []
    for sheet in sheets:
        best: tuple[int, Line | None] = 0, None
        # Under the wrong delimiter, a whole line may be one oversized cell.
        with suppress(*[InputError] * bool(sheet.delimiter)):
            for line in islice(sheet.lines(), HEADER_WITHIN):
                headings = [each.heading for each in named_columns(line.texts, schema)]
                best = max(best, (names_in(headings, schema), line), key=lambda each: each[0])
        found += [(best[0], sheet, best[1])] if best[1] else []
    if not (visible := [each for each in found if not each[1].hidden]):
        names = listed(schema.variables.headings)
        hidden = ", but for a hidden sheet" if found else ""
        raise InputError(f"{source}: found no header line that names the variables {names}{hidden}")
    score, sheet, header = max(visible, key=lambda each: each[0])
    others = [s for n, s, _ in found if n >= score and s is not sheet and not s.delimiter]
    notes = (
        f"{sheet.source} was read; the {'hidden ' * other.hidden}sheet {other.name!r} has such "
        "columns too, and was passed over."
        for other in others
    )
    return sheet, header, tuple(notes)


class Body:
    """The rows of data under a header, each as wide as it.

    ``places`` has each column that the problem uses, with its options if it has any.

    Attributes:
        units: The cells of a second line of headings, once the rows have been read.
        passed_over: The lines that had something in them, but were no rows of the table.
    """

    def __init__(
        self, sheet: Sheet, header: Line, places: Mapping[int, Options | ItemLists | None]
    ) -> None:
        self._sheet, self._header, self._places = sheet, header, places
        self._numeric = [
            place for place, options in places.items() if not options or options.are_numbers
        ]
        self.units: list[Any] = []
        self.passed_over: list[int] = []

    def __iter__(self) -> Iterator[Line]:
        header, width, first = self._header, len(self._header.cells), True
        for line in self._sheet.lines():
            self._check_quotes(line)
            number, cells = line.number, line.cells
            is_comment = str(cells[0]).lstrip().startswith("#") and not any(cells[1:])
            if number <= header.number or cells == header.cells or is_comment:
                continue
            if self._sheet.delimiter and any(map(str.strip, cells[width:])):
                raise InputError(
                    f"{self._sheet.where(number)}: {len(cells)} cells under {width} headings; "
                    "if numbers have decimal commas, separate the columns with semicolons"
                )
            cells = cells[:width] + [""] * (width - len(cells))
            if number in self._sheet.totals or self._is_remark(cells):
                self.passed_over += [number] * any(map(is_entered, line.cells))
            elif first and self._are_units(cells):
                self.units = cells
            else:
                yield Line(number, cells)
            first = False

    def _check_quotes(self, line: Line) -> None:
        """A stray quote swallows the rows after it. A true cell of several lines holds no rows."""
        if not line.spanned or line.number < self._header.number:
            return
        swallowed = [
            cells
            for cells in line.spanned
            if len(cells) >= len(self._header.cells)
            and (not self._numeric or any(numerals.is_number(cells[p]) for p in self._numeric))
        ]
        if len(swallowed) > (line.number > self._header.number):
            raise InputError(
                f'{self._sheet.where(line.number)}: a quote (") opens here and takes in the rows '
                "after it; remove it, or close it on its line"
            )

    def _is_value(self, place: int, cell: Any) -> bool:
        if not isinstance(cell, str) or is_failure(cell) or is_bound(cell):
            return True
        options = self._places[place]
        is_number = numerals.is_number(numerals.split_unit(cell.partition("±")[0])[0])
        return is_number or bool(options and cell.strip() and options.matches(cell))

    def _is_remark(self, cells: list[Any]) -> bool:
        """A line with nothing in the problem's columns, or only one text, as a caption has."""
        if "" not in cells:
            return False
        filled = (
            place
            for place, options in self._places.items()
            if is_entered(cell := cells[place]) or (options and cell and options.matches(cell))
        )
        first, second = next(filled, None), next(filled, None)
        if first is None:
            return not any(self._places[p] and cells[p] is False for p in self._places)
        return second is None and len(self._places) > 1 and not self._is_value(first, cells[first])

    def _are_units(self, cells: list[Any]) -> bool:
        """A second line of headings has a word or a dash for every number."""
        words = [str(cells[place]).strip() for place in self._numeric]
        return (any(map(is_entered, words)) or set(words) == {"-"}) and not any(
            numerals.starts_as_number(str(cells[place]))
            or (self._is_value(place, cells[place]) and cells[place][:2] not in ("-", "1/"))
            for place in self._places
            if not isinstance(cells[place], bool)
        )
