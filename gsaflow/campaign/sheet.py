"""A campaign's sheet, as a CSV file or a workbook: reading it, and adding rows to it."""

import csv
import os
import re
import shutil
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from io import StringIO
from itertools import count
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from gsaflow.campaign.entries import Entries, Reader, own_headings
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.problem.schema import Schema
from gsaflow.results.extras import require
from gsaflow.results.text import as_text
from gsaflow.warmstart.columns import listed
from gsaflow.warmstart.csvfile import CsvFile
from gsaflow.warmstart.sheets import best_header, rows_under

NOTES = "notes"
# Texts that a spreadsheet would turn into a date or a number.
_MISREAD = re.compile(r"0\d+|\d+[-/:]\d+([-/:]\d+)?|\d+[eE]\d+")
# Parts of a workbook that openpyxl drops, or writes again without some of their content.
_FRAGILE = re.compile(r"xl/(drawings/drawing|media/|embeddings/|pivot|slicer|threadedComments/)")

Row = Mapping[str, Any]


class SheetFile:
    """A sheet as it is on the disk now.

    Attributes:
        entries: What its rows say.
    """

    def __init__(self, file: CsvFile, schema: Schema, with_ids: bool = True) -> None:
        self._file, self._schema, source = file, schema, str(file.path)
        self._sheet, self._header, notes = best_header(source, file.sheets(schema), schema)
        unit = "line" if self._sheet.delimiter else "sheet row"
        self._reader = Reader(
            self._sheet.source, unit, self._header.cells, schema, file.decimal, with_ids
        )
        rows = [
            (line.number, line.cells)
            for line in rows_under(self._sheet, self._header, self._reader.places, schema)
        ]
        read = self._reader.entries(list(rows), "," if self._sheet.delimiter == ";" else ".")
        if lacking := [name for name in schema.goals.outputs if name not in self._reader.places]:
            notes += (f"{source} has no column for {listed(lacking)}.",)
        self.entries = Entries(read.rows, (*notes, *read.notes))

    def extend(self, rows: Sequence[Row], ids: Mapping[int, int]) -> None:
        """Add rows and any columns that are lacking, and fill in ``ids`` by their lines.

        No cell that has something in it is changed.
        """
        places, own = dict(self._reader.places), own_headings(self._schema)
        width = max(len(line.cells) for line in self._sheet.lines())
        lacking = [name for name in (own[0], *self._schema.names, own[1]) if name not in places]
        places |= {name: width + place for place, name in enumerate(lacking)}
        cells: dict[tuple[int, int], Any] = {(line, places[own[0]]): id for line, id in ids.items()}
        cells |= {(self._header.number, places[name]): name for name in lacking}
        laid_out = [{places[name]: value for name, value in row.items()} for row in rows]
        if not cells and not rows:
            return
        path = Path(self._file.path)
        if self._sheet.delimiter:
            self._extend_text(path, cells, laid_out, width + len(lacking))
        else:
            last = max(line.number for line in self._sheet.lines())
            new = {(last + i, c): v for i, row in enumerate(laid_out, 1) for c, v in row.items()}
            _copy_if_fragile(path)
            _write_workbook(path, self._sheet.name, cells | new)

    def _extend_text(
        self, path: Path, cells: dict[tuple[int, int], Any], rows: list[dict[int, Any]], width: int
    ) -> None:
        data, delimiter, mark = path.read_bytes(), self._sheet.delimiter or ",", self._reader.mark
        encoding = self._file.encoding_of(data, self._schema)
        text = data.decode(encoding, "surrogateescape").rstrip("\x1a\0")
        reader = csv.reader(StringIO(text, newline=""), delimiter=delimiter)
        table, line = [], 1
        for old in reader:
            if line >= self._header.number and any(old):
                old += [""] * (width - len(old))
            table.append(
                [
                    _text(cells[line, c], mark) if (line, c) in cells else cell
                    for c, cell in enumerate(old)
                ]
            )
            line = reader.line_num + 1
        while not any(table[-1]):
            table.pop()
        table += [[_text(row.get(column), mark) for column in range(width)] for row in rows]
        ending = "\r\n" if "\r\n" in text else "\n"
        _write_text(path, table, delimiter, ending, encoding)


def start_sheet(path: Path, schema: Schema, rows: Sequence[Row]) -> None:
    first, last = own_headings(schema)
    header = list(dict.fromkeys([first, *schema.names, last, NOTES]))
    table: list[list[Any]] = [header, *([row.get(name) for name in header] for row in rows)]
    if path.suffix.lower() == ".xlsx":
        cells = {(i, c): cell for i, row in enumerate(table, 1) for c, cell in enumerate(row)}
        _write_workbook(path, None, cells)
    else:
        _write_text(path, [[_text(cell, ".") for cell in row] for row in table], ",", "\n", "utf-8")


def check_writable(path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        require("openpyxl", "workbooks")
    elif path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"can't add rows to {path}; save the sheet as .csv or .xlsx")


def is_open_elsewhere(path: Path) -> bool:
    """Whether Excel or LibreOffice has left its lock beside it."""
    return any(path.with_name(name).exists() for name in (f"~${path.name}", f".~lock.{path.name}#"))


def _text(value: Any, mark: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", mark)
    if isinstance(value, str):
        return f"'{value}" if _MISREAD.fullmatch(value) else str(as_text(value))
    return "" if value is None else str(value)


def _write_text(
    path: Path, table: list[list[str]], delimiter: str, ending: str, encoding: str
) -> None:
    csv.writer(out := StringIO(), delimiter=delimiter, lineterminator=ending).writerows(table)
    text = out.getvalue()
    data = text.encode("utf-8" if text.isascii() else "utf-8-sig", "surrogateescape")
    with suppress(UnicodeEncodeError):  # Without a mark, spreadsheets misread UTF-8.
        data = data if encoding == "utf-8" else text.encode(encoding, "surrogateescape")
    _replace(path, lambda new: new.write_bytes(data))


def _copy_if_fragile(path: Path) -> None:
    with ZipFile(path) as book:
        if not any(map(_FRAGILE.match, book.namelist())):
            return
    names = (path.parent / "copies" / f"{path.stem}-{number}{path.suffix}" for number in count(1))
    copy = next(name for name in names if not name.exists())
    _replace(copy, lambda new: shutil.copyfile(path, new))
    warnings.warn(
        f"adding rows may change or remove the charts, pictures or pivot tables in {path}, so the "
        f"file as it was is kept as {copy}",
        GsaflowWarning,
        stacklevel=2,
    )


def _write_workbook(path: Path, name: str | None, cells: dict[tuple[int, int], Any]) -> None:
    openpyxl = require("openpyxl", "workbooks")
    book = openpyxl.load_workbook(path, rich_text=True) if name else openpyxl.Workbook()
    sheet = book[name] if name else book.active
    for (row, column), value in cells.items():
        cell = sheet.cell(row, column + 1, value)
        if isinstance(value, str):  # Or "=A1" would become a formula.
            cell.data_type, cell.number_format = "s", "@"
    if not name:
        sheet.title, sheet.freeze_panes = "trials", "B2"
    _replace(path, book.save)


def _replace(path: Path, write: Any) -> None:
    """The whole new file, or else the old one."""
    path = path.resolve()
    partial = path.with_name(f".{os.getpid()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(partial)
        with partial.open("rb+") as file:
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
        partial.unlink(missing_ok=True)
