"""The cells of an OpenDocument spreadsheet, with the formats that calamine doesn't give."""

from collections.abc import Callable
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from gsaflow.core.limits import check_limit
from gsaflow.tables.cells import UNSAVED, Percent
from gsaflow.tables.xlsx import Rows

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_MOST_COLUMNS = 16_384
# A row's number, how often it is repeated, and its cells.
_Run = tuple[int, int, dict[int, Any]]


def ods_sheets(archive: ZipFile) -> list[tuple[str, bool, Callable[[], Rows]]]:
    """Each sheet's name, whether it is hidden, and its rows."""
    sheets: list[tuple[str, bool, Callable[[], Rows]]] = []
    hidden_styles, runs, number = set(), list[_Run](), 1
    with archive.open("content.xml") as file:
        for _, element in iterparse(file):
            if element.tag == f"{_STYLE}style":
                if any(each.get(f"{_TABLE}display") == "false" for each in element):
                    hidden_styles.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table-row":
                count = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                runs += [(number, count, cells)] if (cells := _cells(element)) else []
                number += count
                element.clear()
            elif element.tag == f"{_TABLE}table":
                hidden = element.get(f"{_TABLE}style-name") in hidden_styles
                sheets.append((element.get(f"{_TABLE}name", ""), hidden, partial(_rows, runs)))
                runs, number = [], 1
    return sheets


def _rows(runs: list[_Run]) -> Rows:
    for first, count, cells in runs:
        check_limit("warm-start rows", count)
        yield from ((number, cells) for number in range(first, first + count))


def _cells(row: Element) -> dict[int, Any]:
    cells, column = dict[int, Any](), 0
    for cell in row:
        end = column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (value := _value(cell)) != "":
            cells |= dict.fromkeys(range(column, min(end, _MOST_COLUMNS)), value)
        column = end
    return cells


def _value(cell: Element) -> Any:
    kind, number = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value", "")
    if kind in ("float", "currency", "percentage"):
        return Percent.of(float(number)) if kind == "percentage" else float(number)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", "").replace("T", " ")
    paragraphs = cell.findall(f"{_TEXT}p")
    if not kind and not paragraphs and cell.get(f"{_TABLE}formula"):
        return UNSAVED
    return "\n".join(map(_text, paragraphs))


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    own = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    return own + "".join(_text(child) + (child.tail or "") for child in element)
