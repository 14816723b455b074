"""What a cell can be besides a number: a blank, a failure, a bound, a status."""

import re
import unicodedata
from typing import Any

from gsaflow.core.problem.censoring import bound_text, mark_of
from gsaflow.core.problem.records import Extras

FAILED, DROPPED = "failed", "dropped"
STATUSES = {
    **dict.fromkeys(["failed", "fail", "failure"], FAILED),
    **dict.fromkeys(["dropped", "drop", "withdrawn", "cancelled", "canceled", "skipped"], DROPPED),
    **dict.fromkeys(["", "open", "pending", "running", "done", "ok"], ""),
    # Optuna's states.
    **{"complete": "", "waiting": "", "pruned": DROPPED},
}
# What such a cell of a workbook reads as.
UNSAVED = "a formula with no saved value"

_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-", "–", "—", "pending", "running", "tbd"}
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]?|Err:\d+")
_FORTRAN_OVERFLOW = re.compile(r"\*{3,}")


class Percent(float):
    """A workbook's number that is shown as a percentage, as it is shown: 55 for 55%."""

    @classmethod
    def of(cls, fraction: float) -> "Percent":
        return cls(f"{fraction * 100:.15g}")

    def __str__(self) -> str:
        return f"{self:.15g}%"

    __repr__ = __str__


class Bound(str):
    """A result that is known only to lie on one side of a number, as its text.

    >>> Bound.of("<", 0.05), Bound.of(">", 99.0).number
    ('<0.05', 99.0)
    """

    mark: str
    number: float

    @classmethod
    def of(cls, mark: str, number: float) -> "Bound":
        bound = cls(bound_text(mark, repr(float(number)).removesuffix(".0")))
        bound.mark, bound.number = mark, float(number)
        return bound


def result_cell(name: str, number: float, extras: Extras | None) -> float | Bound:
    """An output as people write it: its number, or a bound if the ``extras`` mark it as one."""
    return Bound.of(mark, number) if (mark := mark_of(extras, name)) else number


def folded(text: str) -> str:
    """Text without the differences that people don't mean: case, spacing and Unicode form."""
    plain = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(plain.replace("_", " ").split()).removeprefix("'").strip().casefold()


def is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_blank(cell: Any) -> bool:
    """Whether it means "not measured yet". ``None`` and NaN don't: they may report a failure."""
    if isinstance(cell, str):
        return cell.strip().lower() in _BLANKS
    return type(cell).__name__ == "NAType"


def is_missing(cell: Any) -> bool:
    """Whether it is Python's ``None`` or NaN."""
    return cell is None or (isinstance(cell, float) and cell != cell)


def is_uncomputed(text: str) -> bool:
    """Whether it is a formula that gave no value, as it may while its inputs are still blank."""
    return text == UNSAVED or bool(_SPREADSHEET_ERROR.fullmatch(text.strip()))


def is_failure(text: str) -> bool:
    return STATUSES.get(folded(text)) == FAILED or bool(_FORTRAN_OVERFLOW.fullmatch(text.strip()))


def is_entered(cell: Any) -> bool:
    """Whether a person put it there, and didn't just fill a checkbox or a formula down."""
    if isinstance(cell, str):
        return not is_blank(cell) and not is_uncomputed(cell)
    return cell is not False
