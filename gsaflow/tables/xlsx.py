"""The cells of an Office Open XML workbook, Transitional or Strict.

calamine gives no formats, and fills in every cell up to the last. openpyxl doesn't open Strict
files, and can't tell an empty cell from a formula that has no saved value.
"""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property, lru_cache, reduce
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from gsaflow.tables.cells import UNSAVED, Percent

# Each row's number, from one, and its cells by their columns, from zero.
Rows = Iterator[tuple[int, dict[int, Any]]]

PERCENT, DATE, TEXT = "percent", "date", "text"
_BUILT_IN = {9: PERCENT, 10: PERCENT, 49: TEXT} | dict.fromkeys(
    [*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)], DATE
)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^]]*\]|general', re.IGNORECASE)
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0) - 1


def position(address: str) -> tuple[int, int]:
    """A cell's row and column.

    >>> position("AB12")
    (12, 27)
    """
    if not (found := _ADDRESS.fullmatch(address)):
        raise ValueError(f"{address!r:.20} is no cell's address")
    return int(found[2]), _column(found[1])


def corners(reference: str) -> tuple[tuple[int, int], tuple[int, int]]:
    first, _, last = reference.partition(":")
    return position(first), position(last or first)


class Workbook:
    """The parts of a workbook's archive.

    Attributes:
        part: The part that lists the sheets.
        sheets: By name, each worksheet's part, and whether it is hidden.
    """

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        self.part = next(iter(self._related("", "officeDocument").values()), "xl/workbook.xml")
        root, worksheets = self._parsed(self.part), self._related(self.part, "worksheet")
        self.sheets = {
            sheet.get("name", ""): (worksheets[id], sheet.get("state", "visible") != "visible")
            for sheet in root.iterfind("{*}sheets/{*}sheet")
            for key, id in sheet.items()
            if key.endswith("}id") and id in worksheets
        }
        in_1904 = any(e.get("date1904") in ("1", "true") for e in root.iterfind("{*}workbookPr"))
        self._epoch = datetime(1904, 1, 1) if in_1904 else datetime(1899, 12, 30)

    def _parsed(self, part: str) -> Element:
        return fromstring(self._archive.read(part))

    def _related(self, part: str, kind: str) -> dict[str, str]:
        """By their ids, the parts of one kind that a part refers to."""
        folder, name = posixpath.split(part)
        listing = self._parts.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())
        targets = {
            each.get("Id", ""): posixpath.join("/", folder, unquote(each.get("Target", "")))
            for each in (self._parsed(listing) if listing else ())
            if each.get("Type", "").endswith(f"/{kind}")
        }
        parts = {id: posixpath.normpath(path).lstrip("/").lower() for id, path in targets.items()}
        return {id: self._parts[path] for id, path in parts.items() if path in self._parts}

    def tables(self, part: str) -> dict[str, Element]:
        """A sheet's Excel tables, by their parts."""
        return {each: self._parsed(each) for each in self._related(part, "table").values()}

    def totals(self, part: str) -> set[int]:
        with_totals = (t for t in self.tables(part).values() if t.get("totalsRowCount", "0") != "0")
        return {corners(table.get("ref", ""))[1][0] for table in with_totals}

    @cached_property
    def formats(self) -> dict[str | None, str]:
        """By its number, each style that shows a number as a percentage, a date or a text."""
        found: dict[str | None, str] = {}
        for styles in map(self._parsed, self._related(self.part, "styles").values()):
            kinds = _BUILT_IN | {
                int(each.get("numFmtId", 0)): _kind_of_format(each.get("formatCode", ""))
                for each in styles.iterfind("{*}numFmts/{*}numFmt")
            }
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                found[str(number)] = kinds.get(int(style.get("numFmtId", 0)), "")
        return found

    @cached_property
    def _strings(self) -> list[str]:
        parts = self._related(self.part, "sharedStrings").values()
        return [_text(each) for part in parts for each in self._elements(part, "si")]

    def _elements(self, part: str, name: str) -> Iterator[Element]:
        with self._archive.open(part) as file:
            for _, element in iterparse(file):
                if element.tag.endswith(f"}}{name}"):
                    yield element
                    element.clear()

    def rows(self, part: str) -> Rows:
        number = 0
        for row in self._elements(part, "row"):
            number, column, cells = int(row.get("r", number + 1)), -1, {}
            space = row.tag.removesuffix("row")
            for cell in row.findall(f"{space}c"):
                column = position(address)[1] if (address := cell.get("r")) else column + 1
                if len(cell):
                    cells[column] = self._value(cell, space)
            yield number, cells

    def _value(self, cell: Element, space: str) -> Any:
        kind, text = cell.get("t", "n"), cell.findtext(f"{space}v")
        if (inline := cell.find(f"{space}is")) is not None:
            return _text(inline)
        if not text:
            is_empty_text = kind == "str" and text is not None
            return "" if cell.find(f"{space}f") is None or is_empty_text else UNSAVED
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return text in ("1", "true")
        if kind != "n":
            return text
        number, shown = float(text), self.formats.get(cell.get("s"))
        if shown == DATE and 0 <= number < 2_900_000:
            moment = self._epoch + timedelta(seconds=round(number * 86_400))
            return str(moment.time() if number < 1 else moment).removesuffix(" 00:00:00")
        return Percent.of(number) if shown == PERCENT else number


def _kind_of_format(code: str) -> str:
    """
    >>> [_kind_of_format(each) for each in ("0.0%", '0"%"', "[Red]0.0 \\\\m", "d-mmm", "@")]
    ['percent', '', '', 'date', 'text']
    """
    bare = _LITERAL.sub("", code).partition(";")[0]
    if "%" in bare or bare == "@":
        return PERCENT if "%" in bare else TEXT
    return DATE if re.search("[dmyhs]", bare, re.IGNORECASE) else ""


def _text(string: Element) -> str:
    """A string's runs, without any phonetic guide."""
    runs = (*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t"))
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), "".join(t.text or "" for t in runs))
