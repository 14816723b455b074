"""Which trial each row of a table stands for."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np

from gsaflow.campaign.digits import rounded_from
from gsaflow.campaign.lineage import Lineage
from gsaflow.campaign.versions import MEASURED, RowCells, Versions, is_close
from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.errors import InputError
from gsaflow.run.trials import TOLD
from gsaflow.store.ledger import DONE
from gsaflow.tables.table import DROPPED, Entry
from gsaflow.warmstart.sources import design_as_run

# Settings within this share of their ranges may be one experiment, as planned and as run.
_NEAR = 0.1
# Rows are asked about if some row would come as near to an open trial less often than this.
_COINCIDENCE = 0.01


class Matching:
    """Rows are known by their places. ``had`` has the ids of those when the table was last told.

    Attributes:
        cells: What each row says.
        ids: The trial of each row that has been matched.
        unsure: The rows among those which may as well be new trials.
        alike: For a new row, a trial that it repeats or has the results of, and which of the two.
    """

    def __init__(self, versions: Versions, rows: Sequence[Entry], had: Container[int]) -> None:
        self._had = had
        self._versions, self._rows, self._ledger = versions, rows, versions.ledger
        self.ids, self.unsure, self.alike = (
            dict[int, int](),
            set[int](),
            dict[int, tuple[int, str]](),
        )
        self._places: dict[int, int] = {}
        for place, row in enumerate(rows):
            if row.id is None:
                continue
            if row.id not in versions.entries:
                raise InputError(
                    f"{row.where}: there is no trial {row.id}; is this another campaign's sheet? "
                    "A design of your own needs no id"
                )
            if row.id in self._places:
                line = rows[self._places[row.id]].where.rpartition(", ")[2]
                raise InputError(
                    f"{row.where}: trial {row.id} is at {line} too; for a repeat, clear its id"
                )
            self._take(place, row.id)
        self.cells = [versions.cells_of(row, row.id) for row in rows]
        self._complete_copied_settings()
        designs = ((p, self.codes(p)) for p in range(len(rows)) if p not in self.ids)
        self._designs = {place: codes for place, codes in designs if codes is not None}
        self._by_design: defaultdict[bytes, list[int]] = defaultdict(list)
        for id, codes in zip(*versions.designs, strict=True):
            self._by_design[codes.tobytes()].append(id)

    def _complete_copied_settings(self) -> None:
        """A row with the settings of a trial's row repeats it, whatever digits both have lost."""
        versions, own = self._versions, [p for p in range(len(self._rows)) if p not in self.ids]
        whole: dict[tuple[Any, ...], RowCells] = {}
        for place, id in self.ids.items() if own else ():
            shown, stored = versions.design(self.cells[place]), versions.now[id]
            whole[tuple(shown.items())] = {
                name: stored[name]
                for name, cell in shown.items()
                if cell != stored[name] and versions.same(name, cell, stored[name])
                if versions.keeps_its_digits(id) or is_close(cell, stored[name])
            }
        for place in own:
            self.cells[place] |= whole.get(tuple(versions.design(self.cells[place]).items()), {})

    def codes(self, place: int) -> Floats | None:
        """A row's design, if it has a whole one."""
        try:
            return design_as_run(self._versions.design(self.cells[place]), self._versions.schema)
        except InputError:
            return None

    def with_design(self, codes: Floats, surely: bool) -> list[int]:
        """The trials that have or had a design, or one of which it is a rounding."""
        if exact := self._by_design.get(codes.tobytes()):
            return exact
        ids, designs = self._versions.designs
        return [
            ids[i] for i in rounded_from(self._versions.schema.variables, codes, designs, surely)
        ]

    def assign(self, among: Sequence[int]) -> None:
        """The rows are those of these trials: by their ids, their designs, or else in order."""
        allowed = set(among)
        if all(row.id in allowed for row in self._rows):
            return
        found = []
        for place in range(len(self._rows)):
            like = [] if (codes := self.codes(place)) is None else self.with_design(codes, False)
            found.append(next((id for id in like if id in allowed), None))
        if len(set(found) - {None}) < len(found):
            if len(found) != len(among):
                raise InputError(f"tell got {len(among)} trials, but a table of {len(found)} rows")
            if any(each not in (None, own) for each, own in zip(found, among, strict=True)):
                raise InputError(
                    "the table's rows aren't in the trials' order; give it an id column"
                )
            found = list(among)
        self.ids, self._designs = {p: id for p, id in enumerate(found) if id is not None}, {}

    def find_told_rows(self) -> None:
        """Match the rows without ids that say nothing new, or that go on with an open trial."""
        versions = self._versions
        # Of several trials with the same entries, a row is the one that has its notes, if any does.
        for key_of in (self._key_with_notes, self._key) if self._unmatched() else ():
            as_they_are = defaultdict[Any, list[int]](list)
            for id in reversed(self._own_first(versions.now.keys() - self._places.keys())):
                as_they_are[key_of(versions.now[id])].append(id)
            for place in self._unmatched():
                if same := as_they_are[key_of(self.cells[place])]:
                    self._take(place, same.pop())
        self._match_by_design(self._is_as_told, surely=False)
        self._match_by_design(self._goes_on_with, surely=True)

    def find_edited_rows(self, lineage: Lineage, noisy: bool) -> None:
        """Match those that this copy had before, or that are too near an open trial for chance.

        Repeats are to be expected if results are ``noisy``. A row then corrects a trial unasked
        only in a table that still has some of its earlier rows.
        """
        if not self._unmatched():
            return
        now, status = self._versions.now, self._versions.status
        free = [id for id in now if id not in self._places]
        gone = [id for id in free if lineage.had_row_without_id(id, self._is_own(id))]
        may_correct = not noisy or not lineage.base.keys().isdisjoint(self._places)
        self._match_edited(gone, True, may_correct, by_design=lineage.is_only_table and not noisy)
        self._match_by_design(lambda cells, _: status not in cells, surely=True)
        own = [id for id in free if self._is_own(id)]
        if lineage.is_frame and not noisy:
            told = [id for id in own if status in now[id] and not lineage.is_from_another(id)]
            self._match_edited(told, is_gone=False, may_correct=True)
        maybe_gone = [id for id in own if lineage.may_have_had(id)]
        self._match_edited(maybe_gone, is_gone=True, may_correct=False)
        self._match_near([id for id in free if status not in now[id]])
        self._note_alike([id for id in own if id not in self._places and status in now[id]])

    def _key(self, cells: RowCells) -> tuple[Any, ...]:
        versions = self._versions
        return tuple(map(cells.get, (*versions.settings, *versions.outputs, versions.status)))

    def _key_with_notes(self, cells: RowCells) -> tuple[Any, ...]:
        notes = ((n, str(c)) for n, c in cells.items() if n not in self._versions.schema.names)
        return *self._key(cells), frozenset(notes)

    def _own_first(self, ids: Iterable[int]) -> list[int]:
        return sorted(ids, key=lambda id: (id not in self._had, id))

    def _take(self, place: int, id: int) -> None:
        self.ids[place], self._places[id] = id, place

    def _unmatched(self) -> list[int]:
        return [place for place in self._designs if place not in self.ids]

    def _is_own(self, id: int) -> bool:
        """Whether it is a design that nobody asked for."""
        return bool(self._ledger.stages[self._ledger.stage[self._versions.entries[id]]] == TOLD)

    def _match_by_design(self, fits: Callable[[RowCells, int], bool], surely: bool) -> None:
        for place in self._unmatched():
            like = self.with_design(self._designs[place], surely)
            free = sorted(
                (id for id in like if id not in self._places), key=lambda id: id not in self._had
            )
            if (id := next((id for id in free if fits(self.cells[place], id)), None)) is not None:
                self._take(place, id)

    def _is_as_told(self, cells: RowCells, id: int) -> bool:
        versions, status = self._versions, cells.get(self._versions.status)
        if status != MEASURED and status and versions.knows(id, versions.status, status):
            return True
        results = versions.results(cells) if status in (MEASURED, DROPPED) else {}
        return bool(results) and all(versions.knows(id, name, y) for name, y in results.items())

    def _goes_on_with(self, cells: RowCells, id: int) -> bool:
        versions = self._versions
        both = versions.results(cells).keys() & versions.now[id].keys()
        is_open = self._ledger.status[versions.entries[id]] < DONE
        return bool(is_open) and all(versions.has(id, name, cells[name]) for name in both)

    def _gaps(self, place: int, codes: Floats) -> Floats:
        """(trials, variables) how far each setting is from the row's, as a share of its range."""
        variables = self._versions.schema.variables
        gaps = np.abs(codes - self._designs[place])
        width = np.where(variables.high > variables.low, variables.high - variables.low, 1)
        return np.where(variables.choices, gaps > 0, gaps / width)

    def _numbers(self, cells: RowCells) -> list[float]:
        numbers = self._versions.numbers(cells)
        return [numbers.get(name, np.nan) for name in self._versions.outputs]

    def _match_edited(
        self, ids: list[int], is_gone: bool, may_correct: bool, by_design: bool = False
    ) -> None:
        """These trials' rows aren't in the table as they were, so a row may be one of them, edited.

        With ``is_gone``, this copy seems to have had them. Without ``may_correct``, that is only
        a reason to ask. With ``by_design``, a row at the same settings needs no result in common.
        """
        versions, ids = self._versions, [id for id in ids if id not in self._places]
        if not ids:
            return
        codes = self._ledger.codes[[versions.entries[id] for id in ids]]
        outputs = np.array([self._numbers(versions.now[id]) for id in ids])
        planned = np.array([versions.status not in versions.now[id] for id in ids])
        position, free = {id: i for i, id in enumerate(ids)}, np.ones(len(ids), bool)

        def candidates(place: int) -> tuple[Mask, Mask, Floats]:
            """Those that it is, those that it may be, and how far each is."""
            cells, gaps = self.cells[place], self._gaps(place, codes)
            shared = (outputs == self._numbers(cells)).sum(axis=1)
            same_results = (shared > 0) & (shared == np.isfinite(outputs).sum(axis=1))
            like = position.keys() & self.with_design(self._designs[place], surely=True)
            same_design = np.isin(np.arange(len(ids)), [position[id] for id in like])
            close, kept = (gaps <= _NEAR).all(axis=1), (gaps == 0).mean(axis=1)
            near, moved = close | (kept >= 0.5), same_results & (close | (kept > 0))
            sure = same_design & (
                (shared > 0) | by_design | (is_gone and not versions.results(cells))
            )
            # Among the repeats of a design, the nearest is that with most of the row's results.
            distances = gaps.sum(axis=1) - 1e-9 * shared
            if not is_gone:
                return sure, moved, distances
            maybe = same_design | same_results | planned | (near & (shared > 0))
            return sure | moved | (planned & near), maybe, distances

        for is_unsure in (False, True):
            found = []
            for place in self._unmatched():
                *masks, distances = candidates(place)
                nearest = sorted(np.flatnonzero(masks[is_unsure] & free), key=distances.__getitem__)
                found += [(distances[i], place, i) for i in nearest[:3]]
            for _, place, i in sorted(found):
                if free[i] and place not in self.ids:
                    free[i] = False
                    self._take(place, ids[i])
                    self.unsure |= {place} if is_unsure or not may_correct else set()

    def _match_near(self, waiting: list[int]) -> None:
        variables, rows = self._versions.schema.variables, self._unmatched()
        codes = self._ledger.codes[[self._versions.entries[id] for id in waiting]]
        cell = (variables.levels > 0) / np.maximum(variables.levels, 1)
        for place in rows if waiting else ():
            if self._versions.status not in self.cells[place]:
                continue
            gaps = self._gaps(place, codes)
            chances = np.minimum(2 * gaps + np.maximum(cell, 1e-3), 1).prod(axis=1)
            rare = chances * len(waiting) * len(rows) <= _COINCIDENCE
            for i in np.flatnonzero(rare & (gaps <= _NEAR).all(axis=1)).tolist():
                if place not in self.ids and waiting[i] not in self._places:
                    self._take(place, waiting[i])
                    self.unsure.add(place)

    def _note_alike(self, own: list[int]) -> None:
        versions, absent = self._versions, set(own)
        by_results = {tuple(versions.results(versions.now[id]).items()): id for id in own}
        for place in self._unmatched() if own else ():
            results = tuple(versions.results(self.cells[place]).items())
            if same := absent.intersection(self._by_design.get(self._designs[place].tobytes(), ())):
                self.alike[place] = min(same), "settings"
            elif versions.numbers(self.cells[place]) and results in by_results:
                self.alike[place] = by_results[results], "results"
