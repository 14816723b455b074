"""Bytes as text, and text as a table's cell."""

import codecs
import re
from typing import Any

ERROR = "error"
# The last column of our CSV files: 1 for a design of the front, and 0 for any other.
ON_FRONT = "on_front"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark or a pattern of zero bytes shows, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if even + odd > len(data[:400]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded(data: bytes) -> str:
    """A program's output as text. What isn't Unicode is taken as Windows' Western code page."""
    try:
        return data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def as_text(cell: Any) -> Any:
    """A CSV cell that a spreadsheet won't run: an apostrophe goes before what looks like code."""
    risky = isinstance(cell, str) and re.match(r"\s*[=+\-@']|[\t\r]", cell)
    return f"'{cell}" if risky else cell
