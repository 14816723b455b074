"""Results that are only bounds, such as ``<0.05``.

The bound's number is the output, and its mark is an extra output, as a standard error is.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.core.problem.goals import Goals
from gsaflow.core.problem.records import Extras, numbers_of

# After an output's name, this names the extra output that holds its mark.
BOUND = "_bound"
# An amount below a limit of detection that isn't stated. Its number is zero.
NOT_DETECTED = "n.d."
# For each mark, the side of the number on which the truth lies.
SIDES = {"<": -1, "<=": -1, NOT_DETECTED: -1, ">": 1, ">=": 1}

# By how much `>50` breaks a limit of at most 50.
_BARELY = 1e-12
_UNDETECTED = re.compile(
    r"n\.?\s?/?d\.?|n\.\s?n\.|(not |none |un|non-?)detect(ed|able)?|b\.?d\.?l\.?|blo?q|bql"
    r"|(<\s*|below )(l?lo[dq]|m?dl|detection( limit)?)",
    re.IGNORECASE,
)
_MARKED = re.compile(r"([<>]=?)\s*([^<>=\s].*)", re.DOTALL)
_OTHER_FORMS = {"<=": "≤|≦|⩽|=<", ">=": "≥|≧|⩾|=>", "<": "\uff1c", ">": "\uff1e"}


def split_bound(text: str) -> tuple[str, str] | None:
    """A bound's mark, and the text that should be its number.

    >>> split_bound("≤ 0,05 mg"), split_bound("ND"), split_bound("0.05")
    (('<=', '0,05 mg'), ('n.d.', '0'), None)
    """
    text = text.strip()
    for mark, forms in _OTHER_FORMS.items():
        text = re.sub(f"^({forms})", mark, text)
    if _UNDETECTED.fullmatch(text):
        return NOT_DETECTED, "0"
    return (found[1], found[2]) if (found := _MARKED.fullmatch(text)) else None


def bound_text(mark: str, number: str) -> str:
    return mark if mark == NOT_DETECTED else mark + number


def mark_of(extras: Extras | None, name: str) -> str:
    """The mark of an output, or "" if it is no bound."""
    mark = extras.get(name + BOUND) if extras else None
    return str(mark) if mark in SIDES else ""


def without_bounds(extras: Extras, names: Iterable[str]) -> Extras:
    marks = {name + BOUND for name in names if mark_of(extras, name)}
    return {name: value for name, value in extras.items() if name not in marks}


def sides_of(extras: Sequence[Extras | None], names: Sequence[str]) -> Ints:
    """(m, outputs): −1 where the truth is below the number, 1 where it is above, and else 0."""
    sides = np.zeros((len(extras), len(names)), np.intp)
    columns = {name + BOUND: column for column, name in enumerate(names)}
    for row, own in enumerate(extras):
        for name in columns.keys() & own if own else ():
            sides[row, columns[name]] = SIDES.get(str(own and own[name]), 0)
    return sides


def numbers_and_marks(value: Any) -> tuple[Floats, NDArray[np.object_]] | None:
    """A cell or an array of them, as numbers and as marks; ``None`` if none is a bound."""
    try:
        cells = np.array(value, object)
    except (ValueError, TypeError, RuntimeError):  # It is no table of cells.
        return None
    marks = np.full(cells.shape, "", object)
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, str) and (bound := split_bound(cell)):
            number = numbers_of(bound[1])
            if number is not None and np.isfinite(number):
                marks[place], cells[place] = bound[0], float(number)
    numbers = numbers_of(cells) if (marks != "").any() else None
    return None if numbers is None else (numbers, marks)


def worst_excess(goals: Goals, outputs: Floats, sides: Ints) -> Floats:
    """As ``Goals.excess``, but a bound meets a limit only if all that it allows does.

    One that may lie on either side is as far outside as its number is inside.
    """
    excess, is_open = goals.excess(outputs), goals.excess_slopes(sides.astype(float)) > 0
    return np.where(is_open, np.maximum(np.abs(excess), _BARELY), excess)


def may_be_worse(goals: Goals, sides: Ints) -> Mask:
    """(m, k) the objectives that are bounds on their bad side. With a target, both are bad."""
    own = sides[:, : len(goals.objectives)]
    has_target = np.array([each.target is not None for each in goals.objectives])
    return np.asarray((own * goals.signs > 0) | (has_target & (own != 0)))
