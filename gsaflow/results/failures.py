"""Failures, grouped by their cause."""

import re
from collections.abc import Iterable, Sequence

from gsaflow.results.text import Table

_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")
_STATUS = re.compile(r"(?:status|exit|errno|signal|code)\W+(\d+)", re.IGNORECASE)


def by_cause(errors: Iterable[str]) -> list[tuple[str, int]]:
    """Each cause's first message and its count, the commonest first.

    Messages that differ only in their numbers have one cause, unless those are status codes.

    >>> by_cause(["status 3", "no mesh at 0.5", "no mesh at 12", "status 4"])
    [('no mesh at 0.5', 2), ('status 3', 1), ('status 4', 1)]
    """
    groups: dict[tuple[str, ...], list[str]] = {}
    for text in errors:
        groups.setdefault((_NUMBER.sub("#", text), *_STATUS.findall(text)), []).append(text)
    ordered = sorted(groups.values(), key=len, reverse=True)
    return [(" ".join(group[0].split()), len(group)) for group in ordered]


def commonest(errors: Sequence[str]) -> str:
    """The commonest cause, for a sentence.

    >>> commonest(["no mesh at 0.5", "no mesh at 12"]), commonest(["crash", "crash"])
    ('2 of them like this: no mesh at 0.5', '2 of them: crash')
    """
    text, count = by_cause(errors)[0]
    are_equal = sum(" ".join(each.split()) == text for each in errors) == count
    return f"{count:,} of them{'' if are_equal else ' like this'}: {text}"


def cause_table(errors: Iterable[str], most: int, width: int) -> Table:
    """The ``most`` common causes, each cut to ``width`` characters, and one row for the rest."""
    causes = by_cause(errors)
    rows = [(text[:width], count) for text, count in causes[:most]]
    if rest := causes[most:]:
        rows.append((f"{len(rest):,} other causes", sum(count for _, count in rest)))
    return Table(("cause", "calls"), rows)
