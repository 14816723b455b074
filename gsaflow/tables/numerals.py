"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
import unicodedata

# "1,234" and "1.234" are each either a fraction or a whole number of four digits.
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GAPS = "[ '’\u00a0\u202f\u2009]"
_FAILED = {"nan", "-nan", "inf", "-inf", "+inf", "infinity", "-infinity"}
_CURRENCY = "[$€£¥₹₩]"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>[A-Z]{{0,2}}{_CURRENCY}|[A-Z]{{3}}(?=\s))?\s*"
    rf"(?P<number>[-+]?[.,]?\d(?:[\d.,]|{_GAPS}(?=\d))*(?:[eE][-+]?\d+)?)\s*"
    rf"(?P<after>(?:[^\W\d_]|{_CURRENCY}|[%‰°/])(?:[^\W\d_]|[%°/·*^().²³-]|(?<=[a-z^-])[123](?!\d))*)?"
)
_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:(?:{_GAPS}|[{group}])\d{{3}})+|\d*)(?:[{decimal}]\d*)?"
        r"(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def _half_width(found: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", found[0])


def tidy(cell: str) -> str:
    plain = cell if cell.isascii() else re.sub("[！-～]", _half_width, cell)
    return plain.strip().removeprefix("'").replace("−", "-")


def split_unit(cell: str) -> tuple[str, str | None]:
    """A number's text and its unit; the cell and ``None`` if it is no number.

    >>> [split_unit(each) for each in ("-$1,250.5", "3e2 kg/m3", "7", "1O0")]
    [('-1,250.5', '$'), ('3e2', 'kg/m3'), ('7', ''), ('1O0', None)]
    """
    if not (found := _WITH_UNIT.fullmatch(tidy(cell))):
        return cell, None
    return found["sign"] + found["number"], (found["before"] or "") + (found["after"] or "")


def is_number(cell: str) -> bool:
    return any(parse(cell.strip().strip('"'), mark) is not None for mark in ".,")


def starts_as_number(cell: str) -> bool:
    """Whether it is a number, or was meant as one. A unit like 1/s wasn't."""
    return is_number(split_unit(cell)[0] if cell[:2] != "1/" else "") or bool(
        re.match(r"(?!1/)[-+]?[.,]?\d", tidy(cell))
    )


def plain_cell(cell: str, decimal: str) -> int | float | str | None:
    """One cell of a column of notes, in which a number is a number and all else stays text.

    >>> [plain_cell(each, ",") for each in ("12", "1,5", "1.5", "007", "'=1", " ")]
    [12, 1.5, 1.5, '007', '=1', None]
    """
    text = cell.strip().removeprefix("'")
    readings = [parse(text, mark) for mark in (decimal, ".", ",")]
    number = next((each for each in readings if each is not None), None)
    if number is None or re.match(r"0\d", text):
        return text or None
    return int(text) if re.fullmatch(r"-?\d{1,300}", text) else number


def parse(cell: str, decimal: str) -> float | None:
    """The number in ``cell``, or ``None`` if it holds none under this decimal mark.

    >>> parse("1.234,5", ","), parse("1,234.5", "."), parse("1,5", ".")
    (1234.5, 1234.5, None)
    """
    text = tidy(cell)
    if text.lower() in _FAILED:
        return float(text)
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    try:
        return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    except ValueError:
        return None
