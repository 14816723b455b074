"""Signs that a sheet isn't what it seems: another campaign's, sorted in part, or mistyped."""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gsaflow.campaign.matching import Matching
from gsaflow.campaign.revising import trials_named
from gsaflow.campaign.versions import MEASURED, RowCells, Versions
from gsaflow.core.problem.censoring import mark_of
from gsaflow.run.trials import Change
from gsaflow.store.format import Cells
from gsaflow.store.ledger import DONE, PARTIAL, WITHDRAWN, Ledger
from gsaflow.tables.table import DROPPED

_SORTED = "were only some columns sorted?"
# A setting that differs by more than this share of its range wasn't just missed a little.
_FAR_SETTING = 0.1
# A result is far from the others if its distance from them is so many times their range.
_FAR_RESULT = 3.0
_LEAST_OTHERS = 4


class Doubt(NamedTuple):
    """Why the rows of these trials may belong to other experiments, and what ``stays`` if not."""

    ids: list[int]
    text: str
    stays: str = ""


def misplaced_rows(
    versions: Versions, matching: Matching, places: Mapping[int, int], base: Cells, noisy: bool
) -> list[Doubt]:
    """``places`` has the rows that have ids, by those. ``base`` is the sheet as last told."""
    rows = {id: matching.cells[place] for id, place in places.items()}
    changed = {
        name: {
            id: r[name]
            for id, r in rows.items()
            if name in r and not versions.knows(id, name, r[name])
        }
        for name in (*versions.settings, *versions.outputs)
    }
    doubts = []
    for name, cells in changed.items():
        emptied = _emptied(versions, rows, base, name) if name in versions.outputs and cells else []
        counts = Counter(row.get(name) for row in rows.values())
        if _have_changed_places(versions, name, cells, emptied, counts):
            ids = sorted([*cells, *emptied])
            text = f"{trials_named(ids)} have values of {name} that belong to each other; {_SORTED}"
            stays = (
                f"{trials_named(emptied)} keep the stored {name}, since clearing a cell removes no "
                f"result; enter the right one, or mark the row as {DROPPED} until there is one."
            )
            doubts.append(Doubt(ids, text, stays if emptied else ""))
    moved = {id: [n for n in versions.settings if id in changed[n]] for id in rows}
    moved = {id: names for id, names in moved.items() if names}
    doubts += _strays(versions, rows, moved)
    doubted = {id for doubt in doubts for id in doubt.ids}
    for id, names in {} if noisy else moved.items():
        # Where all variables have steps, one edit may well lead to another trial's design.
        is_telling = len(names) > 1 or len(versions.discrete) < len(versions.settings)
        if is_telling and id not in doubted and (codes := matching.codes(places[id])) is not None:
            others = [each for each in matching.with_design(codes, True) if each != id]
            # A design's repeats may all have been run at the same other settings.
            if others and not any(_were_one_design(versions, id, each) for each in others):
                advice = "If it is a repeat, clear its id."
                text = f"Trial {id} has the settings of trial {others[0]}; {_SORTED} {advice}"
                doubts.append(Doubt([id], text))
    return doubts


def _were_one_design(versions: Versions, id: int, other: int) -> bool:
    states = versions.now[id], *versions.earlier[id]
    return any(
        all(versions.knows(other, name, cell) for name, cell in versions.design(state).items())
        for state in states
    )


def _emptied(versions: Versions, rows: Mapping[int, RowCells], base: Cells, name: str) -> list[int]:
    """The rows that have lost a result which this copy must have had."""

    def had_it(id: int, row: RowCells) -> bool:
        kept = (versions.has(id, other, y) for other, y in versions.results(row).items())
        return name in base.get(id, {}) or any(kept)

    return [
        id
        for id, row in rows.items()
        if name not in row and name in versions.now[id] and had_it(id, row)
        if row.get(versions.status, MEASURED) == MEASURED
    ]


def _have_changed_places(
    versions: Versions,
    name: str,
    cells: Mapping[int, Any],
    emptied: list[int],
    counts: Counter[Any],
) -> bool:
    """Whether the new values in a column are those that have left other rows.

    One such value is enough, unless it may well come up twice, as a bound does, or a result among
    the repeats of a design. ``counts`` are the column's.
    """
    left = defaultdict[Any, set[int]](set)
    for id in (*cells, *emptied):
        for state in (versions.now[id], *versions.earlier[id]):
            if state.get(name) is not None:
                left[state[name]].add(id)
    if name in versions.discrete:
        arrived = [id for id, value in cells.items() if value in left]
    else:
        ordered, arrived = sorted(value for value in left if not isinstance(value, str)), []
        for id, value in (cell for cell in cells.items() if not isinstance(cell[1], str)):
            nearest = ordered[max((place := bisect(ordered, value)) - 1, 0) : place + 1]
            owners = [
                i for other in nearest if versions.same(name, value, other) for i in left[other]
            ]
            arrived += [id] * bool(owners and set(owners) - set(versions.repeats(id)))
        if any(counts[cells[id]] == 1 for id in arrived):
            return True
    replaced = [id for id in cells if name in versions.now[id]]
    return len(set(arrived).intersection(replaced)) >= max(2, len(replaced) / 2)


def _strays(
    versions: Versions, rows: Mapping[int, RowCells], moved: Mapping[int, list[str]]
) -> Iterator[Doubt]:
    """Rows in which most settings aren't their trial's, and some aren't even near."""
    variables = versions.schema.variables
    widths = dict(zip(variables.names, (variables.high - variables.low).tolist(), strict=True))

    def is_far(id: int, name: str) -> bool:
        shown, stored = rows[id][name], versions.now[id][name]
        is_number = not versions.options(name) and isinstance(stored, int | float)
        return not is_number or abs(shown - stored) > _FAR_SETTING * widths[name]

    most = (id for id, names in moved.items() if 2 * len(names) > len(versions.settings))
    far = {id: count for id in most if (count := sum(is_far(id, name) for name in moved[id]))}
    # Repeats that were all moved alike are one such row.
    moves = {
        (*versions.design(versions.now[id]).values(), *versions.design(rows[id]).values())
        for id in far
    }
    if len(moves) > 1 or (max(far.values(), default=0) > 1 and len(rows) <= 2):
        text = "have quite other settings than this campaign's; is this another campaign's sheet?"
        yield Doubt(list(moved), f"{trials_named(list(far))} {text}")


def far_off(ledger: Ledger, changes: Sequence[Change]) -> list[str]:
    """A warning for each new result that lies far outside all others, as a typo would."""
    names, measured = ledger.schema.goals.outputs, ledger.having(PARTIAL, DONE)
    told = [change for change in changes if change.status != WITHDRAWN]
    rest = measured[~np.isin(measured, [c.entry for c in changes if c.entry is not None])]
    new = np.reshape([np.resize(c.outcome.outputs, len(names)) for c in told], (-1, len(names)))
    extras = [(c.outcome.extras or [{}])[0] for c in told] + [ledger.extras.get(e) for e in rest]
    codes = [*(np.asarray(c.codes) for c in told), *ledger.codes[rest]]
    found = []
    for column, values in enumerate(np.vstack([new, ledger.outputs[rest]]).T):
        order = np.flatnonzero(np.isfinite(values))
        order = order[values[order].argsort()]
        # Bounds and the repeats of a design say little of how far results spread.
        numbers = {row for row in order.tolist() if not mark_of(extras[row], names[column])}
        designs = {codes[row].tobytes() for row in numbers}
        if len(designs) <= _LEAST_OTHERS or ledger.schema.formula_columns[column]:
            continue
        # Only the lowest and the highest can lie outside all others.
        for row, others in ((order[0], order[1:]), (order[-1], order[:-1])):
            value, (low, high) = values[row], values[others[[0, -1]]]
            reach = _FAR_RESULT * (high - low or abs(high) or np.inf)
            if row >= len(told) or row not in numbers or max(low - value, value - high) <= reach:
                continue
            entry = told[row].entry
            if entry is None or entry not in measured or ledger.outputs[entry, column] != value:
                subject = "a new design" if entry is None else f"trial {ledger.ids[entry]}"
                found.append(
                    f"{names[column]} = {value:g} of {subject} is far from all others, which lie "
                    f"from {low:g} to {high:g}; is it a typo?"
                )
    return found
