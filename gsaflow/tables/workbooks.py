"""The sheets of a workbook in any format."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from gsaflow.core.errors import InputError
from gsaflow.core.extras import require
from gsaflow.tables.cells import is_empty
from gsaflow.tables.lines import Line, Sheet
from gsaflow.tables.ods import ods_sheets
from gsaflow.tables.xlsx import Rows, Workbook

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (BadZipFile, ParseError, zlib.error, EOFError, LookupError, ValueError, RuntimeError)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


@contextmanager
def reading(source: str, *errors: type[Exception]) -> Iterator[None]:
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *errors)
    try:
        yield
    except InputError:
        raise
    except damage as error:
        raise InputError(f"can't read {source} as a workbook ({error}); save it as CSV") from None


def sheets_of(source: str, data: bytes) -> list[Sheet]:
    def sheet(name: str, hidden: bool, rows: Callable[[], Rows], totals: Any = ()) -> Sheet:
        lines = partial(_lines, source, rows)
        return Sheet(f"{source}, sheet {name!r}", lines, None, name, hidden, totals)

    with reading(source):
        archive = ZipFile(BytesIO(data)) if data.startswith(_ZIP) else None
        if archive and "content.xml" in archive.namelist():
            return [sheet(*each) for each in ods_sheets(archive)]
        if archive and "xl/workbook.bin" not in archive.namelist():
            book = Workbook(archive)
            return [
                sheet(name, hidden, partial(book.rows, part), book.totals(part))
                for name, (part, hidden) in book.sheets.items()
            ]
    return [sheet(*each)._replace(has_formats=False) for each in _binary_sheets(source, data)]


def _binary_sheets(source: str, data: bytes) -> list[tuple[str, bool, Callable[[], Rows]]]:
    """Those of .xls and .xlsb files, whose cells' formats calamine doesn't give."""
    calamine = require("python_calamine", "workbooks")

    def rows(name: str) -> Rows:
        with reading(source, calamine.CalamineError):
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            for number, cells in enumerate(sheet.to_python(False), 1):
                plain = (c if isinstance(c, float | int) else str(c) for c in cells)
                yield number, dict(enumerate(plain))

    with reading(source, calamine.CalamineError):
        book = calamine.CalamineWorkbook.from_filelike(BytesIO(data))
    return [
        (each.name, each.visible != calamine.SheetVisibleEnum.Visible, partial(rows, each.name))
        for each in book.sheets_metadata
        if each.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _lines(source: str, rows: Callable[[], Rows]) -> Iterator[Line]:
    with reading(source):
        for number, cells in rows():
            if not all(map(is_empty, cells.values())):
                yield Line(number, [cells.get(column, "") for column in range(max(cells) + 1)])
