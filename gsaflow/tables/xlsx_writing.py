"""Setting cells in an .xlsx file by editing its sheet's XML, so that all else stays as it is.

A library that loads and saves a workbook drops what it doesn't know, and every formula's value.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import fromstring
from xml.sax.saxutils import escape, quoteattr
from zipfile import ZIP_DEFLATED, ZipFile

from gsaflow.core.extras import require
from gsaflow.tables.cells import Bound
from gsaflow.tables.csv_writing import cell_text
from gsaflow.tables.xlsx import Workbook, corners, position

# By row, from one, and by column, from zero.
Cells = Mapping[int, Mapping[int, Any]]

_DATA = re.compile(r"<((?:\w+:)?)sheetData\b[^>]*?(?:/>|>(.*)</\1sheetData>)", re.DOTALL)
_FORMULA = re.compile(r"<(?:\w+:)?f\b")
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")
_RANGE = re.compile(r"\b[A-Z]{1,3}\d+:[A-Z]{1,3}\d+\b")


def new_workbook(table: Sequence[Sequence[Any]]) -> bytes:
    book = require("openpyxl", "workbooks").Workbook()
    book.active.title, book.active.freeze_panes = "trials", "B2"
    book.save(empty := BytesIO())
    editor = SheetEditor(empty.getvalue(), "trials")
    editor.set({number: dict(enumerate(row)) for number, row in enumerate(table, 1)})
    return editor.saved()


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        column, letters = column // 26 - 1, chr(ord("A") + column % 26) + letters
    return f"{letters}{row}"


def _elements(name: str, xml: str) -> list[str]:
    pattern = rf"<((?:\w+:)?{name})\b[^>]*?(?:/>|>.*?</\1>)"
    return [found[0] for found in re.finditer(pattern, xml, re.DOTALL)]


def _attribute(element: str, name: str) -> str:
    found = re.match(rf"""<[^>]*?\s{name}\s*=\s*["']([^"']*)""", element)
    return found[1] if found else ""


def _with(element: str, name: str, value: object) -> str:
    """The element with an attribute set, or without it if ``value`` is ``None``."""
    start, _, rest = element.partition(">")
    start = re.sub(rf"""\s{name}\s*=\s*(?:"[^"]*"|'[^']*')""", "", start)
    added = "" if value is None else f' {name}="{value}"'
    return f"{start.removesuffix('/')}{added}{'/' * start.endswith('/')}>{rest}"


def _escaped(text: str) -> str:
    return _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


class SheetEditor:
    """One sheet of a workbook's file."""

    def __init__(self, data: bytes, name: str) -> None:
        self._archive = ZipFile(BytesIO(data))
        self._book = Workbook(self._archive)
        self._part, self._changed = self._book.sheets[name][0], dict[str, str]()
        xml = self._xml(self._part)
        if not (found := _DATA.search(xml)):
            raise ValueError("its sheet has no cells")
        self._before, self._after, self._prefix = xml[: found.start()], xml[found.end() :], found[1]
        self._rows, number = dict[int, str](), 0
        for row in _elements("row", found[2] or ""):
            number = int(_attribute(row, "r") or number + 1)
            self._rows[number] = row if _attribute(row, "r") else _with(row, "r", number)

    def _xml(self, part: str) -> str:
        return self._changed.get(part) or self._archive.read(part).decode()

    def _cells(self, row: int) -> dict[int, str]:
        cells, column = {}, -1
        for cell in _elements("c", self._rows.get(row, "")):
            column = position(address)[1] if (address := _attribute(cell, "r")) else column + 1
            cells[column] = _with(cell, "r", _address(row, column))
        return cells

    def free_rows(self, first: int, count: int, taken: Collection[int], columns: set[int]) -> int:
        """The start of so many rows with no merged cell or formula in ``columns``."""
        merged = [corners(_attribute(each, "ref")) for each in _elements("mergeCell", self._after)]
        spans = [(a[0], b[0]) for a, b in merged if any(a[1] <= c <= b[1] for c in columns)]
        spans += [(row, row) for row in taken]
        for row in (row for row in self._rows if row >= first):
            if any(c in columns and _FORMULA.search(x) for c, x in self._cells(row).items()):
                spans.append((row, row))
        for top, bottom in sorted(spans):
            first = max(first, bottom + 1) if top < first + count else first
        return first

    def set(self, cells: Cells, like: int | None = None) -> None:
        """Formulas stay. With ``like`` the rows are new ones, which get that row's styles."""
        styles = {c: _attribute(cell, "s") for c, cell in self._cells(like or 0).items()}
        for row, values in cells.items():
            own = self._cells(row)
            for column in styles.keys() - own.keys():
                if styles[column] not in ("", "0"):
                    own[column] = self._cell(row, column, None, styles[column])
            for column, old in own.items():
                if like and _FORMULA.search(old):  # Its value was worked out for an empty row.
                    own[column] = re.sub(r"<((?:\w+:)?v)\b[^>]*?(?:/>|>[^<]*</\1>)", "", old)
            for column, value in values.items():
                if not _FORMULA.search(old := own.get(column, "")):
                    own[column] = self._cell(row, column, value, _attribute(old, "s"))
            start = self._rows.get(row, f'<{self._prefix}row r="{row}">').partition(">")[0]
            start = _with(f"{start.removesuffix('/')}>", "spans", None)
            self._rows[row] = f"{start}{''.join(own[c] for c in sorted(own))}</{self._prefix}row>"

    def _cell(self, row: int, column: int, value: Any, style: str) -> str:
        p, is_number = self._prefix, isinstance(value, int | float) and not isinstance(value, bool)
        if is_number and self._book.formats.get(style):
            style = ""  # It would be shown, and read back, as a percentage or a date.
        start = f'<{p}c r="{_address(row, column)}"' + f' s="{style}"' * bool(style)
        if value is None:
            return f"{start}/>"
        if isinstance(value, bool):
            return f'{start} t="b"><{p}v>{value:d}</{p}v></{p}c>'
        if is_number:
            return f"{start}><{p}v>{value}</{p}v></{p}c>"
        value = cell_text(value, ".") if isinstance(value, Bound) else value
        text = f'<{p}t xml:space="preserve">{escape(_escaped(str(value)))}</{p}t>'
        return f'{start} t="inlineStr"><{p}is>{text}</{p}is></{p}c>'

    def grow(
        self,
        header: int,
        ends: range,
        by: int,
        columns: Collection[int],
        headings: Mapping[int, str],
    ) -> None:
        """Lengthen the filter, drop-downs and conditional formats, and the table over ``columns``.

        The table must reach one of the ``ends``, below which there are only rows of data. It also
        takes in the new ``headings`` that follow its last column.
        """
        to = ends[-1] + by

        def longer(found: re.Match[str]) -> str:
            start, end = corners(found[0])
            reaches = start[0] <= header + 1 and ends[-1] <= end[0] < to
            return f"{_address(*start)}:{_address(to, end[1])}" if reaches else found[0]

        def in_ranges(found: re.Match[str]) -> str:
            return _RANGE.sub(longer, found[0])

        ranges = r'\ssqref="[^"]*"|<(?:\w+:)?autoFilter\b[^>]*>|:sqref>[^<]*<'
        self._after = re.sub(ranges, in_ranges, self._after)
        for part, table in self._book.tables(self._part).items():
            start, end = corners(old := table.get("ref", ""))
            if start[0] != header or not any(start[1] <= c <= end[1] for c in columns):
                continue
            has_totals, xml = table.get("totalsRowCount", "0") != "0", self._xml(part)
            bottom, right = max(end[0], to if end[0] >= ends[0] and not has_totals else 0), end[1]
            ids = [int(each.get("id", 0)) for each in table.iterfind("{*}tableColumns/*")]
            while right + 1 in headings and not has_totals:
                right += 1
                ids.append(max(ids) + 1)
                name = quoteattr(_escaped(headings[right]))
                before, prefix, after = re.split(r"</((?:\w+:)?)tableColumns>", xml)
                column = f'<{prefix}tableColumn id="{ids[-1]}" name={name}/>'
                before = re.sub(r'(tableColumns\s+count=")\d+', rf"\g<1>{len(ids)}", before)
                xml = f"{before}{column}</{prefix}tableColumns>{after}"
            self._changed[part] = xml.replace(
                f' ref="{old}"', f' ref="{_address(*start)}:{_address(bottom, right)}"'
            )

    def saved(self) -> bytes:
        p, rows = self._prefix, "".join(self._rows[number] for number in sorted(self._rows))
        before = re.sub(r"<(?:\w+:)?dimension\b[^>]*/>", "", self._before)
        self._changed[self._part] = f"{before}<{p}sheetData>{rows}</{p}sheetData>{self._after}"
        # Other formulas may depend on the new cells.
        self._changed[self._book.part] = re.sub(
            r"<(?:\w+:)?calcPr\b[^>]*>",
            lambda found: _with(found[0], "fullCalcOnLoad", 1),
            self._xml(self._book.part),
        )
        for xml in self._changed.values():
            fromstring(xml.encode())  # An edit that went wrong must not reach the disk.
        with ZipFile(out := BytesIO(), "w", ZIP_DEFLATED) as archive:
            for name in self._archive.namelist():
                archive.writestr(name, self._changed.get(name) or self._archive.read(name))
        return out.getvalue()
