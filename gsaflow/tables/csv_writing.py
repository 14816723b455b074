"""CSV text that a spreadsheet program opens and saves without changing what it says."""

import csv
import locale
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from io import StringIO
from typing import Any

from gsaflow.core.problem.censoring import bound_text
from gsaflow.core.text import as_text
from gsaflow.tables import numerals
from gsaflow.tables.cells import Bound
from gsaflow.tables.files import records

_MONTH = (
    r"(?:jan|j[aä]n|ene|gen|f[eé][bv]|m[aä]r|mrt|a[pbv]r|ma[yigj]|mei|ju[nli]|giu|lug|aug|ago|ao[uû]"
    r"|se[pt]|o[ckut]t|nov|d[eéi][cz])[^\W\d]*"
)
# Texts that a spreadsheet in some language takes for a number, a date, a time or a boolean.
_CONVERTED = re.compile(
    rf"(?=.*\d)(?:[\d\W]|{_MONTH}|(?<=\d)[et](?=[-+]?\d)|[ap]m$)+|\s*(?:true|false|wahr|falsch)\s*",
    re.IGNORECASE,
)


def local_decimal() -> str:
    """The decimal mark of this machine's user, whose spreadsheet program will expect it."""
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        with suppress(locale.Error):
            locale.setlocale(locale.LC_NUMERIC, "")
        return "," if locale.localeconv()["decimal_point"] == "," else "."
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def cell_text(value: Any, decimal: str) -> str:
    """A value as a cell. 4.125 gets a last zero, so that no language takes it for thousands.

    >>> [cell_text(each, ",") for each in (4.125, 3.0, None, "1.10", "Jan 5", "A36", "=x")]
    ['4,1250', '3', '', "'1.10", "'Jan 5", 'A36', "'=x"]
    """
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return (text + "0" * bool(numerals.EITHER.fullmatch(text))).replace(".", decimal)
    if isinstance(value, Bound):
        return bound_text(value.mark, cell_text(value.number, decimal))
    if isinstance(value, str):
        return f"'{value}" if _CONVERTED.fullmatch(value) else str(as_text(value))
    return "" if value is None else str(value)


def csv_text(rows: Iterable[Sequence[str]], delimiter: str, ending: str = "\n") -> str:
    lines = []
    for row in rows:  # The writer quotes a line break only if it is in its own line ending.
        csv.writer(line := StringIO(), delimiter=delimiter, lineterminator="\r\n").writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n") + ending)
    return "".join(lines)


def edited_csv(
    text: str,
    delimiter: str,
    cells: Mapping[int, Mapping[int, str]],
    rows: Sequence[Sequence[str]],
    width: int,
    header: int,
) -> str:
    """With some ``cells`` set, by line and column, and more ``rows``. Other lines stay as they are.

    If the ``header``'s line is among those set, all rows get empty cells up to the new ``width``.
    """
    ending = found[0] if (found := re.search("\r\n|\r|\n", text)) else "\n"
    old = list(records("the sheet", text, delimiter))
    while not any(map(str.strip, old[-1][1])):
        old.pop()
    parts = []
    for line, row, written in old:
        grows = header in cells and line >= header and any(row)
        # The last record may lack its line's end, or the quote that closes it.
        is_open = line == old[-1][0] and ('"' in written[0] or written[-1][-1] not in "\r\n")
        if line in cells or grows or is_open:
            row, own = row + [""] * (width - len(row)), cells.get(line, {})
            written = [csv_text([[own.get(*each) for each in enumerate(row)]], delimiter, ending)]
        parts += written
    return "".join(parts) + csv_text(rows, delimiter, ending)


def encoded(text: str, encoding: str) -> bytes:
    """In the file's own ``encoding`` if it can. Spreadsheets misread UTF-8 without its mark."""
    if encoding != "utf-8":
        with suppress(UnicodeEncodeError):
            return text.encode(encoding, "surrogateescape")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "surrogateescape")
