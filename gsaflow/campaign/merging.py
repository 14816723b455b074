"""Merging a copy of a sheet into a run: only what the person changed in that copy is applied."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from gsaflow.campaign.edits import COARSE, Edit, change_of, coarsely_rounded, edit_of
from gsaflow.campaign.lineage import FRAME, Lineage, base_of
from gsaflow.campaign.matching import Matching
from gsaflow.campaign.revising import trials_named
from gsaflow.campaign.slips import Doubt, far_off, misplaced_rows
from gsaflow.campaign.units import rows_in_old_units
from gsaflow.campaign.versions import RowCells, Versions
from gsaflow.campaign.wording import Sentence, contrast, sentence_on, shortened
from gsaflow.core.errors import InputError
from gsaflow.core.problem.space import Space
from gsaflow.run.engine import Engine
from gsaflow.run.trials import Change
from gsaflow.store.database import IN_MEMORY
from gsaflow.store.format import Cells, Telling
from gsaflow.tables.headings import CAMPAIGN_CODE
from gsaflow.tables.table import Entry, Table

_A_CODE = re.compile(r"gsaflow-[a-z]{8}")
_MOST_WARNINGS = 5

# True for all that needs confirming, False for none of it, or the ids of some trials.
Confirm = bool | Collection[int] | None


class Merge:
    """What a table would change. Nothing is changed until ``record`` is called.

    Args:
        engine: The run.
        table: The copy.
        path: Its file, if it is one.
        confirm: Where the table is to prevail. With ``None``, there may be ``questions``.
        among: The ids of the trials whose rows these are, if they were given apart.

    Attributes:
        changes: What becomes of the trials, with one of the ``sentences`` on each.
        questions: What needs confirming. If there is any, the merge can't be recorded.
        ids: By their lines, the ids of the rows that lack theirs.
    """

    def __init__(
        self,
        engine: Engine,
        table: Table,
        path: str | PathLike[str] | None,
        confirm: Confirm = None,
        among: Sequence[int] | None = None,
    ) -> None:
        assert engine.store
        self._engine, self._store, self._confirm = engine, engine.store, confirm
        self._versions = versions = Versions(engine.trials.ledger, self._store)
        self._rows = rows = [r for r in table.entries() if among is not None or _says_something(r)]
        self._source = FRAME if path is None else self._name_of(path)
        self._are_assigned, self._columns = among is not None, table.found
        self._matching = matching = Matching(versions, rows, base_of(self._tellings, self._source))
        if not isinstance(confirm, bool | None):
            if isinstance(confirm, str) or not isinstance(confirm, Collection):
                raise InputError(f"confirm is True, False or a list of ids, not {confirm!r:.40}")
            for id in (id for id in confirm if id not in versions.now):
                raise InputError(f"there is no trial {id!r} to confirm")
        matching.find_told_rows() if among is None else matching.assign(among)
        self._lineage = self._lineage_of(table)
        if among is None:
            matching.find_edited_rows(self._lineage, bool(engine.plan.problem.noisy))
            self._lineage = self._lineage_of(table)
        self.changes, self.sentences = list[Change](), list[Sentence]()
        self.questions, self.ids = list[str](), dict[int, int]()
        self._stale: list[tuple[int, RowCells]] = []
        self._rounded: list[tuple[int, str, float]] = []
        self._notes, self._codes = list[str](), set[str]()
        self._kept: Cells = {}
        self._doubts: set[int] = set()
        # For each change: the cells that it takes, and all of its row's.
        self._taken: list[tuple[RowCells, RowCells]] = []
        left_out = self._doubted() | self._in_old_units() | self._catalogue()
        for place, row in enumerate(rows):
            try:
                self._keep_base(place) if place in left_out else self._merge_row(place, row)
            except InputError as error:
                raise InputError(f"{row.where}: {error}") from None

    def _name_of(self, path: str | PathLike[str]) -> str:
        """From the store's folder, so that both can move."""
        if self._store.path != IN_MEMORY:
            with suppress(ValueError):  # On Windows, it may be on another drive.
                return os.path.relpath(
                    Path(path).resolve(), Path(self._store.path).resolve().parent
                )
        return str(Path(path).resolve())

    @cached_property
    def _tellings(self) -> list[Telling]:
        return self._store.tellings()

    def _lineage_of(self, table: Table) -> Lineage:
        matching, versions = self._matching, self._versions
        # pandas reads a row that nobody filled in as NaN.
        rows = {
            id: versions.design(cells) if self._rows[place].maybe_blank else cells
            for place, id in matching.ids.items()
            for cells in [matching.cells[place]]
        }
        sheet = self._store.run.get("sources", {}).get("sheet")
        return Lineage(versions, self._tellings, self._source, sheet, rows, table.found)

    def _is_confirmed(self, id: int | None) -> bool:
        return self._confirm is True or (
            not isinstance(self._confirm, bool | None) and id in self._confirm
        )

    def _is_named(self, id: int) -> bool:
        return not isinstance(self._confirm, bool) and self._is_confirmed(id)

    def _ask(self, question: str) -> None:
        if self._confirm is None:
            self.questions.append(question)

    def _doubted(self) -> set[int]:
        """The rows that may belong to other experiments, unless they are confirmed."""
        places = {row.id: place for place, row in enumerate(self._rows) if row.id is not None}
        if foreign := foreign_rows(self._rows, self._store.run):
            ids = [row.id for row in foreign if row.id is not None]
            doubts = [Doubt(ids, f"{trials_named(ids)} have another campaign's {CAMPAIGN_CODE}.")]
            self._codes = {row.texts[CAMPAIGN_CODE] for row in foreign if self._confirm is True}
        else:
            noisy = bool(self._engine.plan.problem.noisy)
            doubts = misplaced_rows(
                self._versions, self._matching, places, self._lineage.base, noisy
            )
        for doubt in doubts:
            self._ask(doubt.text + f" Even if confirmed, {doubt.stays}" * bool(doubt.stays))
            if doubt.stays and any(map(self._is_confirmed, doubt.ids)):
                self._notes.append(doubt.stays)
        self._doubts |= {id for doubt in doubts for id in doubt.ids}
        left_out = sorted(id for id in self._doubts if not self._is_confirmed(id))
        if self._confirm is None:  # They are still compared, so that all conflicts are shown.
            return set()
        if left_out:
            self._notes.append(f"the rows of {trials_named(left_out)} are left out.")
        without_ids = [p for p, row in enumerate(self._rows) if row.id is None]
        is_wholly_foreign = len(foreign) == len(places) > 0 and self._confirm is not True
        return {places[id] for id in left_out} | set(without_ids if is_wholly_foreign else ())

    def _in_old_units(self) -> set[int]:
        """The rows that may be from before a unit changed, unless they are confirmed."""
        ids, left_out = self._matching.ids, set[int]()

        def named(places: list[int]) -> str:
            trials = [ids[place] for place in places if place in ids]
            new = [self._rows[place].where for place in places if place not in ids]
            names = [trials_named(trials)] if trials else []
            names += [f"{len(new):,} new design(s) (the first: {new[0]})"] if new else []
            return " and ".join(names)

        changes = self._store.run.get("changed_units", [])
        for places, doubt in rows_in_old_units(self._versions, self._matching, changes):
            self._ask(f"{named(places)} {doubt}. Convert any such numbers, and then confirm.")
            unconfirmed = [place for place in places if not self._is_confirmed(ids.get(place))]
            if unconfirmed and self._confirm is not None:
                self._notes.append(f"{named(unconfirmed)} are left out: they {doubt}.")
                left_out.update(unconfirmed)
        return left_out

    def _catalogue(self) -> set[int]:
        """Rows without ids or results are plans, unless they only list the designs that exist."""
        rows, ids, problem = self._rows, self._matching.ids, self._engine.plan.problem
        blank = {
            place
            for place, row in enumerate(rows)
            if row.id is None and not row.status and (row.maybe_blank or not row.outputs)
        }
        if not (plans := blank - ids.keys()):
            return set()
        room = max(self._engine.trials.unspent - (len(rows) - len(ids) - len(plans)), 0)
        designs = {tuple(self._versions.design(each).items()) for each in self._matching.cells}
        size = Space.of(problem).size if problem.listed is None else len(problem.listed)
        # In a program, a lone row of NaN is a failure, and is kept even beyond the budget.
        is_failure = len(plans) == 1 and rows[min(plans)].maybe_blank
        if is_failure or (len(plans) <= room and len(designs) < size):
            return set()
        cause = (
            f"the budget has room for {room:,}" if len(plans) > room else "all designs are there"
        )
        self._notes.append(
            f"{len(plans):,} row(s) have neither an id nor a result, and {cause}, so they are left "
            f"out (the first: {rows[min(plans)].where})."
        )
        return blank

    def _keep_base(self, place: int) -> None:
        if (id := self._matching.ids.get(place)) is not None and id in self._lineage.base:
            self._kept[id] = self._lineage.base[id]

    def _merge_row(self, place: int, row: Entry) -> None:
        versions, matching = self._versions, self._matching
        id, cells = matching.ids.get(place), matching.cells[place]
        is_unsure = id is not None and self._may_be_new(place, id)
        if id is not None and is_unsure and not self._is_confirmed(id):
            self._ask(
                f"{row.where} has no id, and may be trial {id} or a new one: "
                f"{contrast(versions, id, cells)}. Confirm it only if it is trial {id}; otherwise "
                "it becomes a new one."
            )
            if self._confirm is None:
                return
            id = None
        shown = cells | ({} if row.id is None else {versions.id: row.id})
        if id is None:
            taken = cells
            if place in matching.alike:
                other, what = matching.alike[place]
                new = "a new trial" + " that repeats it" * (what == "settings")
                self._notes.append(
                    f"{row.where} has the {what} of trial {other}, and is taken as {new}; "
                    f"if it corrects that one, drop trial {other}."
                )
        else:
            versions.refuse_cleared_subsets(row, id, self._columns)
            edit = edit_of(versions, self._lineage, id, cells)
            taken = self._chosen(id, edit, is_unsure, row)
            rounded = coarsely_rounded(versions, id, cells)
            if self._is_named(id):
                taken |= rounded
            else:
                self._rounded += [(id, *cell) for cell in rounded.items()]
            if not is_unsure and self._may_be_a_repeat(place, id):
                self._notes.append(
                    f"{row.where} has no id, and is taken for trial {id}, which another copy "
                    "brought; if it is a repeat, add the row once more."
                )
            if id in self._doubts and self._confirm is None:
                return
            # Cells that weren't weighed, such as a dropped row's results, may still be news later.
            weighed = {versions.id, *edit.whole}
            shown = {n: c for n, c in shown.items() if n in weighed or versions.knows(id, n, c)}
            self._kept[id] = shown
            self.ids |= {row.line: id} if row.id is None else {}
        if change := change_of(self._engine.plan.problem, versions, id, taken, row):
            self.changes.append(change)
            self.sentences.append(sentence_on(versions, change, row.where))
            self._taken.append((taken, shown))

    def _may_be_new(self, place: int, id: int) -> bool:
        """A row that is at odds with its trial may be a repeat, if no id says that it isn't."""
        versions, cells = self._versions, self._matching.cells[place]
        return place in self._matching.unsure or (
            not self._is_identified(place, id)
            and edit_of(versions, self._lineage, id, cells).is_conflict
        )

    def _may_be_a_repeat(self, place: int, id: int) -> bool:
        """Whether a row that was never told agrees with another copy's, as a repeat might."""
        status, lineage = self._versions.status, self._lineage
        have_run = status in self._matching.cells[place] and status in self._versions.now[id]
        is_anothers = id not in lineage.base and lineage.is_from_another(id)
        return have_run and is_anothers and not self._is_identified(place, id)

    def _is_identified(self, place: int, id: int) -> bool:
        """By its id, or by having all of the trial's results, and more than bounds among them."""
        versions, cells = self._versions, self._matching.cells[place]
        has_all = all(n in cells and versions.knows(id, n, cells[n]) for n in versions.outputs)
        return (
            self._rows[place].id is not None
            or self._are_assigned
            or (has_all and bool(versions.numbers(cells)))
        )

    def _chosen(self, id: int, edit: Edit, was_asked_about: bool, row: Entry) -> RowCells:
        """Stale cells are taken only if their row was asked about, or their trial is named."""
        if self._is_named(id) or (self._confirm is True and (edit.why or was_asked_about)):
            return edit.whole
        if edit.why:
            differences = contrast(self._versions, id, edit.whole)
            self._ask(f"Trial {id} ({row.where}): {differences}. {edit.why}")
        if (passed_over := edit.stale | edit.disputed) and (
            self._confirm is not None or not edit.why
        ):
            self._stale.append((id, passed_over))
        return edit.new

    def warnings(self, how_to_confirm: str) -> list[str]:
        """``how_to_confirm`` has a place for a trial's id."""
        versions = self._versions
        stale = [
            f"trial {id} stays as it is: {contrast(versions, id, cells)}. To take the sheet's, "
            f"say {how_to_confirm.format(id)}."
            for id, cells in self._stale
        ]
        coarse = [
            f"trial {id}'s {name} of {shown:g} is taken as {versions.now[id][name]:g} rounded, "
            f"and stays as stored. If it is a correction, say {how_to_confirm.format(id)}."
            for id, name, shown in self._rounded
        ]
        rounded = sum(
            1e-12 * abs(y) < abs(y - versions.now[id][name]) <= COARSE * abs(y)
            for id, cells in self._kept.items()
            for name, y in versions.numbers(cells).items()
            if versions.has(id, name, y)
        )
        return [
            *shortened(stale, _MOST_WARNINGS),
            *shortened(coarse, _MOST_WARNINGS),
            *shortened(self._notes, _MOST_WARNINGS),
            *shortened(far_off(versions.ledger, self.changes), _MOST_WARNINGS),
            *[f"{rounded} result(s) have only lost digits, and stay as stored."] * bool(rounded),
        ]

    def remember(self) -> None:
        """Only note what this copy has."""
        self._store.record(Telling(self._source, {}, self._kept))

    def record(self) -> None:
        """Apply the changes, and remember what this copy has, in one transaction."""
        assert not self.questions
        with self._engine.transaction() as trials:
            entries = self._engine.apply(self.changes)
            told = dict(zip(trials.ledger.ids[entries].tolist(), self._taken, strict=True))
            cells = self._kept | {id: shown for id, (_, shown) in told.items()}
            if told or cells != self._lineage.base:
                news = {id: taken for id, (taken, _) in told.items()}
                self._store.record(Telling(self._source, news, cells))
            if self._codes:
                known = self._store.run.get("other_codes", [])
                self._store.describe(other_codes=[*known, *sorted(self._codes)])


def foreign_rows(rows: Sequence[Entry], run: dict[str, Any]) -> list[Entry]:
    """The rows that have an id of another campaign's."""
    known = {run.get("code"), *run.get("other_codes", ())}
    coded = (
        row
        for row in rows
        if row.id is not None and _A_CODE.fullmatch(row.texts.get(CAMPAIGN_CODE, ""))
    )
    return [row for row in coded if row.texts[CAMPAIGN_CODE] not in known]


def _says_something(row: Entry) -> bool:
    has_settings = any(value is not None for value in row.values.values())
    return row.id is not None or has_settings or (bool(row.outputs) and not row.maybe_blank)
