"""Each trial as a sheet's cells: what it has now, and what it has had before."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gsaflow.campaign.digits import has_lost_digits
from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.censoring import without_bounds
from gsaflow.core.problem.kinds import Block
from gsaflow.core.problem.records import MARK, OUTSIDE, Extras
from gsaflow.core.problem.variables import as_records
from gsaflow.store import format as stored
from gsaflow.store.ledger import ASKED, DONE, PARTIAL, POSTPONED, WITHDRAWN, Ledger
from gsaflow.store.store import Store
from gsaflow.tables.cells import result_cell
from gsaflow.tables.headings import own_headings
from gsaflow.tables.items import ItemLists
from gsaflow.tables.table import DROPPED, FAILED, Entry
from gsaflow.warmstart.sources import design_codes

# The status of a trial that has results, and has neither failed nor been dropped.
MEASURED = "measured"
# A setting with this relative error has only been through a spreadsheet.
_SAME_SETTING = 1e-7

# By a column's name, what is in its cell. A blank one is left out. A result may be a ``Bound``.
RowCells = dict[str, Any]


class Versions:
    """All is by a trial's id. A sheet has no cells for formulas.

    Attributes:
        id, status: The names of those two columns.
        entries: The ledger's entry of each trial that a sheet may have.
        now: The cells of each.
        earlier: The cells that each had before it was changed, oldest first.
    """

    def __init__(self, ledger: Ledger, store: Store) -> None:
        self.ledger, self.schema = ledger, ledger.schema.measured
        variables = self.schema.variables
        self.id, self.status = own_headings(self.schema)
        self.settings, self.outputs = variables.headings, self.schema.goals.outputs
        self.discrete = frozenset(each.name for each in variables.encodings if each.levels)
        self._renames = store.run.get("renamed", [])
        known = ledger.having(POSTPONED, ASKED, PARTIAL, DONE, WITHDRAWN)
        self.entries: dict[int, int] = dict(
            zip(ledger.ids[known].tolist(), known.tolist(), strict=True)
        )
        extras = [ledger.extras.get(entry, {}) for entry in self.entries.values()]
        cells = self._cells(
            ledger.codes[known], ledger.outputs[known], ledger.status[known], extras
        )
        self.now = dict(zip(self.entries, cells, strict=True))
        rows = [each.before for each in store.revisions() if each.before.number in self.entries]
        self._past = past = store.tabulate(rows)
        notes = [json.loads(row.extras or "{}") for row in rows]
        self.earlier: defaultdict[int, list[RowCells]] = defaultdict(list)
        for row, had in zip(
            rows, self._cells(past.codes, past.outputs, map(_status, rows), notes), strict=True
        ):
            self.earlier[row.number].append(had)

    def _cells(
        self, codes: Floats, outputs: Floats, statuses: Any, extras: Sequence[Extras]
    ) -> Iterator[RowCells]:
        designs = as_records(self.schema.variables.columns(codes))
        outputs = outputs[:, ~self.ledger.schema.formula_columns]
        for design, numbers, status, notes in zip(
            designs, outputs.tolist(), statuses, extras, strict=True
        ):
            told = zip(self.outputs, numbers, strict=True) if status in (PARTIAL, DONE) else ()
            results = _result_cells(told, notes)
            failed = status == DONE and len(results) < len(self.outputs)
            word = DROPPED if status == WITHDRAWN else FAILED if failed else results and MEASURED
            kept = without_bounds(notes, self.outputs)
            kept = {n: note for n, note in kept.items() if n not in (MARK, OUTSIDE, *self.outputs)}
            # A trial that the problem no longer allows has its results as notes.
            numbers = ((n, y) for n in self.outputs if isinstance(y := notes.get(n), int | float))
            kept |= _result_cells(numbers, notes)
            yield kept | design | results | ({self.status: word} if word else {})

    def cells_of(self, row: Entry, id: int | None) -> RowCells:
        """What a row says, in the same terms. ``id`` is its trial's, if that is known."""
        results = _result_cells(row.outputs.items(), row.extras)
        word = row.status or (FAILED if len(results) < len(row.outputs) else results and MEASURED)
        status = {self.status: word} if word else {}
        return without_bounds(row.extras, self.outputs) | self._values(row, id) | results | status

    def _values(self, row: Entry, id: int | None) -> RowCells:
        """With today's names for options, and without the settings that don't apply."""
        values, variables = dict(row.values), self.schema.variables
        for name, old, new in self._renames:
            options = self.options(name)
            if name in values and values[name] not in options and str(values[name]) == str(old):
                values[name] = new
        for block in (each for each in variables.blocks if self._renames and each.name in values):
            values[block.name] = self._with_new_items(block, values[block.name])
        if variables.conditions:
            with suppress(InputError):
                whole = values if id is None else self.now[id] | values
                applies = variables.active(design_codes(whole, self.schema)[None])[0]
                return {
                    n: values[n]
                    for n in np.array(variables.owners)[applies].tolist()
                    if n in values
                }
        return values

    def refuse_cleared_subsets(self, row: Entry, id: int, columns: Collection[str]) -> None:
        """Among settings that are filled in, a blank may mean "as asked" or "no items"."""
        if row.status == DROPPED or (not row.values and len(self.settings) > 1):
            return
        for block in (each for each in self.schema.variables.blocks if each.may_be_empty):
            name, stored = block.name, self.now[id].get(block.name)
            if name not in columns or name in row.values or stored in (None, block.nothing):
                continue
            if name in self._values(row._replace(values=row.values | {name: stored}), id):
                raise InputError(
                    f"{name} is blank, and trial {id} has {stored}; write its items, or "
                    f"{block.nothing} if it had none"
                )

    def _with_new_items(self, block: Block, cell: Any) -> Any:
        """A cell is read with the items' names of today, and then with each set of earlier ones."""
        forms = [block.items]
        for name, old, new in self._renames[::-1]:
            if name == block.name and old not in forms[-1]:
                forms.append(tuple(old if item == new else item for item in forms[-1]))
        for items in forms:
            with suppress(ValueError):
                codes = ItemLists(type(block)(attrs.evolve(block.kind, items=items))).read(cell)
                return block.table_cells(codes[None])[0]
        return cell

    def options(self, name: str) -> tuple[Any, ...]:
        encoding = self.schema.variables.by_heading.get(name)
        return getattr(encoding and encoding.kind, "options", ())

    @cached_property
    def designs(self) -> tuple[list[int], Floats]:
        """The ids and the codes of every design that a trial has or had."""
        now = self.ledger.codes[list(self.entries.values())]
        return [*self.entries, *self._past.ids.tolist()], np.vstack([now, self._past.codes])

    @cached_property
    def _ids_by_design(self) -> dict[bytes, list[int]]:
        found = defaultdict(list)
        for id, entry in self.entries.items():
            if self.ledger.status[entry] != WITHDRAWN:
                found[self.ledger.codes[entry].tobytes()].append(id)
        return dict(found)

    def runs_of(self, codes: Floats) -> list[int]:
        """The trials that have a design now, and aren't dropped."""
        return self._ids_by_design.get(codes.tobytes(), [])

    def repeats(self, id: int) -> list[int]:
        """The other trials that have this one's design."""
        return [each for each in self.runs_of(self.ledger.codes[self.entries[id]]) if each != id]

    def first_run(self, id: int) -> int | None:
        """The earlier trial of which this is a repeat, if it is one."""
        first = self.runs_of(self.ledger.codes[self.entries[id]])[:1]
        return first[0] if first and first[0] < id else None

    def keeps_its_digits(self, id: int) -> bool:
        """Whether a trial's settings stay as they are when its row shows them rounded.

        First results come with the settings as they were run, but repeats must stay one design.
        """
        return (
            self.status in self.now[id]
            or len(self.runs_of(self.ledger.codes[self.entries[id]])) > 1
        )

    def same(self, name: str, shown: Any, stored: Any) -> bool:
        """Whether a cell is a stored value, perhaps as a spreadsheet has rounded it."""
        if shown == stored:
            return True
        if not (isinstance(shown, int | float) and isinstance(stored, int | float)):
            return False
        if name in self.settings and is_close(shown, stored):
            return True
        return name not in self.discrete and has_lost_digits(shown, stored)

    def has(self, id: int, name: str, shown: Any) -> bool:
        """Whether a cell says what the trial has now."""
        if name not in (now := self.now[id]):
            return False
        if self.same(name, shown, now[name]):
            return True
        # A setting is stored as the first copy with results had it, which may have rounded it.
        asked = (
            self.earlier[id][0].get(name) if name in self.settings and self.earlier[id] else None
        )
        return (
            asked is not None
            and self.same(name, shown, asked)
            and self.same(name, now[name], asked)
        )

    def had(self, id: int, name: str, shown: Any) -> bool:
        """Whether a cell says what the trial had before some change."""
        return any(name in old and self.same(name, shown, old[name]) for old in self.earlier[id])

    def knows(self, id: int, name: str, shown: Any) -> bool:
        return self.has(id, name, shown) or self.had(id, name, shown)

    def results(self, cells: RowCells) -> RowCells:
        return {name: cells[name] for name in self.outputs if name in cells}

    def numbers(self, cells: RowCells) -> dict[str, float]:
        """The results that aren't bounds. Many trials share a bound, so it identifies none."""
        return {name: y for name, y in self.results(cells).items() if not isinstance(y, str)}

    def design(self, cells: RowCells) -> RowCells:
        return {name: cells[name] for name in self.settings if name in cells}


def _result_cells(outputs: Iterable[tuple[str, float]], extras: Extras) -> RowCells:
    return {name: result_cell(name, y, extras) for name, y in outputs if abs(y) < np.inf}


def is_close(shown: float, stored: float) -> bool:
    return abs(shown - stored) <= _SAME_SETTING * abs(stored)


def _status(row: stored.Row) -> int:
    return WITHDRAWN if row.state == stored.WITHDRAWN else DONE if row.y else PARTIAL
