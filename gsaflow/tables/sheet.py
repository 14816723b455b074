"""A campaign's sheet, as a CSV file or a workbook: starting it, reading it, and adding to it."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.extras import require
from gsaflow.core.problem.schema import Schema
from gsaflow.tables.cells import folded, is_entered
from gsaflow.tables.csv_writing import cell_text, csv_text, edited_csv, encoded, local_decimal
from gsaflow.tables.files import TableFile, file_bytes
from gsaflow.tables.headings import find_columns, is_for_people, own_headings
from gsaflow.tables.lines import best_header
from gsaflow.tables.reading import read_sheet
from gsaflow.tables.workbooks import reading
from gsaflow.tables.xlsx_writing import Cells, SheetEditor, new_workbook

NOTES = "notes"

Row = Mapping[str, Any]


class SheetFile:
    """A sheet as it is on the disk now. ``texts`` are as for ``read_table``.

    Attributes:
        table: What its rows say.
    """

    def __init__(self, file: TableFile, schema: Schema, texts: Sequence[str] = ()) -> None:
        self._file, self._path = file, Path(file.path)
        self._schema = schema = schema.measured
        self._data = file_bytes(file.path)
        sheets = file.sheets(schema)
        self._sheet, self._header, notes = best_header(str(file.path), sheets, schema)
        self.table = read_sheet(self._sheet, self._header, notes, schema, file.decimal, texts)

    def extend(self, rows: Sequence[Row], cells: Mapping[tuple[int, str], Any]) -> Path | None:
        """Add ``rows``, set ``cells`` by line and heading, and add any columns that are lacking.

        A workbook's formulas stay. It is copied first, and the copy's path is returned.
        """
        first, last = own_headings(self._schema)
        given = (*(name for _, name in cells), *chain.from_iterable(rows))
        names = list(dict.fromkeys([first, *self._schema.names, last, *given]))
        places = self._places(names)
        lines = {self._header.number, *self.table.lines.tolist()}
        width = max(len(line.cells) for line in self._sheet.lines() if line.number in lines)
        headings = dict(enumerate((name for name in names if name not in places), width))
        places |= {name: place for place, name in headings.items()}
        edits: dict[int, dict[int, Any]] = {self._header.number: headings} if headings else {}
        for (line, name), value in cells.items():
            edits.setdefault(line, {})[places[name]] = value
        new = [{places[name]: value for name, value in row.items()} for row in rows]
        if not edits and not new:
            return None
        if self._sheet.delimiter:
            self._save(self._csv_with(edits, new, width + len(headings)))
            return None
        with reading(str(self._path)):
            data = self._workbook_with(edits, new, headings)
        copies = (f"{self._path.stem}-{number}{self._path.suffix}" for number in count(1))
        copy = next(p for name in copies if not (p := self._path.parent / "copies" / name).exists())
        _replace(copy, self._data)
        self._save(data)
        return copy

    def _places(self, names: Sequence[str]) -> dict[str, int]:
        """A column that is never read may be there twice, and then the first is written to."""
        header = self._header.texts
        unread = [n for n in names if is_for_people(n) and n not in self._schema.names]
        places = find_columns(header, [n for n in names if n not in unread], self._sheet.source)
        for name in unread:
            # Outputs such as t and T differ only in case.
            same = [p for p, h in enumerate(header) if folded(h) == folded(name)]
            own = [p for p in same if header[p] == name or header[p] not in unread]
            places |= {name: own[0]} if own else {}
        return places

    def _save(self, data: bytes) -> None:
        if file_bytes(self._path) != self._data:
            raise InputError(
                f"{self._path} was saved while rows were being added, and is left as it is. The "
                "suggestions are stored, and ask with --count 0 adds them"
            )
        _replace(self._path, data)

    def _csv_with(self, edits: Cells, rows: list[dict[int, Any]], width: int) -> bytes:
        mark, encoding = self.table.mark, self._file.encoding_of(self._data, self._schema)
        text = edited_csv(
            self._data.decode(encoding, "surrogateescape").rstrip("\x1a\0"),
            self._sheet.delimiter or ",",
            {line: {c: cell_text(v, mark) for c, v in own.items()} for line, own in edits.items()},
            [[cell_text(row.get(column), mark) for column in range(width)] for row in rows],
            width,
            self._header.number,
        )
        return encoded(text, encoding)

    def _workbook_with(
        self, edits: Cells, rows: list[dict[int, Any]], headings: dict[int, str]
    ) -> bytes:
        editor, header = SheetEditor(self._data, self._sheet.name), self._header.number
        last = max(data_rows := set(self.table.lines.tolist()), default=header)
        columns = set(find_columns(self._header.texts, self._schema.names, "").values())
        # What stands beside the table, after a column with no heading, is not in its way.
        width = next(c for c in count(max(columns)) if not any(self._header.cells[c + 1 : c + 2]))
        lines = self._sheet.lines()
        taken = [line.number for line in lines if any(map(is_entered, line.cells[: width + 1]))]
        written = {column for row in rows for column, value in row.items() if value is not None}
        first = editor.free_rows(last + 1, len(rows), [*taken, *self._sheet.totals], written)
        editor.set(edits)
        editor.set(dict(enumerate(rows, first)), like=last if last > header else first)
        follow = first == last + 1
        unbroken = next(r for r in count(last, -1) if r not in data_rows)
        editor.grow(header, range(unbroken, last + 1), len(rows) * follow, columns, headings)
        if not follow and last > header:
            warnings.warn(
                f"the new rows start at row {first} of {self._path}, since those under the table "
                "are in use; move what is there, and the table will grow",
                GsaflowWarning,
                stacklevel=3,
            )
        return editor.saved()


def start_sheet(file: TableFile, schema: Schema, rows: Sequence[Row]) -> None:
    """Without the file's own decimal mark, a CSV file gets that of this machine's user."""
    schema = schema.measured
    (first, last), path = own_headings(schema), Path(file.path)
    header = list(dict.fromkeys([first, *schema.names, last, NOTES, *chain.from_iterable(rows)]))
    table: list[list[Any]] = [header, *([row.get(name) for name in header] for row in rows)]
    if path.suffix.lower() == ".xlsx":
        return _replace(path, new_workbook(table))
    mark = file.decimal or local_decimal()
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ";" if mark == "," else ","
    text = csv_text(([cell_text(cell, mark) for cell in row] for row in table), delimiter)
    return _replace(path, encoded(text, file.encoding or "utf-8"))


def check_writable(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        raise InputError(f"can't add rows to {path}; save the sheet as .csv or .xlsx")
    if path.suffix.lower() == ".xlsx" and not path.exists():
        require("openpyxl", "workbooks")


def is_open_elsewhere(path: Path) -> bool:
    """Whether Excel or LibreOffice has left its lock beside it."""
    return any(path.with_name(name).exists() for name in (f"~${path.name}", f".~lock.{path.name}#"))


def _replace(path: Path, data: bytes) -> None:
    """The whole new file, or else the old one."""
    path = path.resolve()
    partial = path.with_name(f".{os.getpid()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            partial.chmod(path.stat().st_mode)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"can't write {path} ({error.strerror}); is it open? The suggestions are stored, and "
            "ask with --count 0 adds them"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
