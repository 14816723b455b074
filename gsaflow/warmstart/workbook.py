"""The sheets of an Excel or OpenDocument workbook."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial, reduce
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import ParseError, fromstring
from zipfile import BadZipFile, ZipFile

from gsaflow.core.errors import InputError
from gsaflow.results.extras import require
from gsaflow.warmstart.sheets import UNSAVED, Line, Sheet

_UNSAVED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*>'
    rb"<f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets_of(source: str, data: bytes) -> list[Sheet]:
    calamine = require("python_calamine", "workbooks")
    try:
        book = calamine.CalamineWorkbook.from_filelike(BytesIO(data))
        unsaved = _unsaved_formulas(data)
        return [
            Sheet(
                f"{source}, sheet {about.name!r}",
                partial(
                    _lines,
                    book.get_sheet_by_name(about.name).to_python(False),
                    unsaved.get(about.name, []),
                ),
                None,
                about.name,
                hidden=about.visible != calamine.SheetVisibleEnum.Visible,
            )
            for about in book.sheets_metadata
            if about.typ == calamine.SheetTypeEnum.WorkSheet
        ]
    except calamine.CalamineError as error:
        advice = (
            "delete any stray cell far from the table"
            if "limit" in str(error)
            else "save it as CSV"
        )
        raise InputError(f"can't read {source} as a workbook ({error}); {advice}") from None


def _unsaved_formulas(data: bytes) -> dict[str, list[tuple[int, int]]]:
    """By sheet, the rows and columns of formulas that no program has worked out. From zero."""
    found = {}
    with suppress(KeyError, BadZipFile, ParseError), ZipFile(BytesIO(data)) as archive:
        relations = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {each.get("Id"): each.get("Target", "") for each in relations}
        for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            (part,) = (parts[value] for key, value in sheet.items() if key.endswith("}id"))
            cells = _UNSAVED.findall(archive.read(f"xl/{part.removeprefix('/xl/')}"))
            found[sheet.get("name", "")] = [
                (int(row) - 1, _column(letters)) for letters, row in cells
            ]
    return found


def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0) - 1


def _lines(rows: list[list[Any]], unsaved: list[tuple[int, int]]) -> Iterator[Line]:
    for row, column in unsaved:
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = UNSAVED
    for number, values in enumerate(rows, 1):
        if any(map(str.strip, cells := list(map(_text, values)))):
            yield Line(number, cells, [])


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A number with an exponent can't be mistaken for one with a mark for thousands.
        return repr(cell) if "e" in repr(cell) else f"{cell!r}e0"
    return str(cell)
