"""Matching a table's headings to a problem's names."""

import re
from collections import Counter
from collections.abc import Sequence

from gsaflow.core.errors import InputError
from gsaflow.core.problem.schema import Schema
from gsaflow.core.text import ERROR, ON_FRONT, as_text
from gsaflow.tables.cells import folded

_UNIT = re.compile(r"\s*\([^()]*\)$|\s*\[(?![\d,]+\])[^][]*\]$|(?:\s+/|,| in)\s+[^\s\d]\S*$")
# The column in which a sheet says whose it is.
CAMPAIGN_CODE = "campaign code"
# The column with the id of the first trial that had a row's design.
REPEAT_OF = "repeat of"
# What the headings of predictions start with.
EXPECTED = "expected:"
_BOOKKEEPING = ("stage", ERROR, "id", "generation", "started", "seconds")


def _without_unit(heading: str) -> str:
    """A heading, folded, and without a unit at its end.

    >>> [_without_unit(each) for each in ("Mass (kg)", "life [h]", "t[2] / mm", "t[2]")]
    ['mass', 'life', 't[2]', 't[2]']
    """
    return folded(_UNIT.sub("", heading.strip()))


def unit_in(heading: str) -> str:
    """The unit at a heading's end, or "".

    >>> [unit_in(each) for each in ("Mass (kg)", "life [h]", "t[2] / mm", "mass in g", "t[2]")]
    ['kg', 'h', 'mm', 'g', '']
    """
    found = _UNIT.search(heading.strip())
    return re.sub(r"^\s*(?:[(\[/,]|in )\s*|[)\]]$", "", found[0]) if found else ""


def own_headings(schema: Schema) -> tuple[str, str]:
    """Those of the id and the status. A variable or an output keeps such a name to itself."""
    taken = set(map(folded, schema.names))
    first, second = (f"trial {name}" if name in taken else name for name in ("id", "status"))
    return first, second


def names_in(header: Sequence[str], schema: Schema) -> int:
    """How many of the problem's names are among these headings."""
    spelt = {spell(heading) for heading in set(header) for spell in (folded, _without_unit)}
    return len(spelt.intersection(map(folded, schema.names)))


def find_columns(header: Sequence[str], names: Sequence[str], source: str) -> dict[str, int]:
    """Where each name is in ``header``, if it is there."""
    places: dict[str, list[int]] = {}
    with_units: dict[str, list[int]] = {}
    spellings = Counter(map(folded, names))
    for place, heading in enumerate(header):
        places.setdefault(folded(heading), []).append(place)
        if folded(heading) not in spellings and _without_unit(heading) != ERROR:
            with_units.setdefault(_without_unit(heading), []).append(place)
    places, found = with_units | places, {}
    for name in names:
        matches = places.get(folded(name), [])
        # Names that differ only in case, such as t and T, must be spelt exactly.
        if spellings[folded(name)] > 1:
            forms = (name.strip(), as_text(name).strip())
            exact = [i for i in matches if header[i].strip() in forms]
            matches = exact or [i for i in matches if _UNIT.sub("", header[i].strip()) in forms]
        if len(matches) > 1:
            raise InputError(f"{source}: {len(matches)} columns are headed {name!r}; keep one")
        if matches:
            found[name] = matches[0]
    return found


def is_export(header: Sequence[str]) -> bool:
    """Whether it is a result's own table, in which any status is the function's extra output."""
    return ON_FRONT in header or ("stage" in header and ERROR in header)


def is_for_people(heading: str) -> bool:
    """Whether a column only informs those who fill in a sheet, so that no reader takes it.

    >>> list(map(is_for_people, ["Expected: crop low", "repeat_of", "expected crop"]))
    [True, True, False]
    """
    return folded(heading).startswith(EXPECTED) or folded(heading) == REPEAT_OF


def other_columns(header: Sequence[str], found: dict[str, int]) -> dict[str, int]:
    """The columns that are neither the problem's nor a history's own: its extra outputs."""
    used = set(found.values())
    headings = (each.strip().removeprefix("'") for each in header)
    others = {name: place for place, name in enumerate(headings) if name and place not in used}
    others = {
        n: place for n, place in others.items() if n != CAMPAIGN_CODE and not is_for_people(n)
    }
    if "stage" in others and ERROR in others:
        others = {name: place for name, place in others.items() if name not in _BOOKKEEPING}
    if ON_FRONT in others:
        others = {name: place for name, place in others.items() if name not in ("id", ON_FRONT)}
    return {name.removesuffix(" (extra)"): place for name, place in others.items()}


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (", …" if len(names) > 8 else "")
