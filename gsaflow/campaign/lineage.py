"""Which of the stored entries the person who filled in a copy of the sheet has seen.

``tell`` never writes to a sheet, so a copy doesn't say where it came from. There are two kinds of
evidence: what the same file had when it was last told, and what the copy shares with the sheet
that brought an entry.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

from gsaflow.campaign.versions import MEASURED, RowCells, Versions
from gsaflow.store.format import Cells, Telling

# The source of every table that is no file.
FRAME = ""
# The telling of entries that have none on record: a program or an earlier release told them.
_UNRECORDED = -1


class Lineage:
    """``rows`` are the copy's, by their trials' ids, and ``columns`` are those that it has.

    Attributes:
        base: What this source had when it was last told.
    """

    def __init__(
        self,
        versions: Versions,
        tellings: Sequence[Telling],
        source: str,
        is_main: bool,
        rows: Mapping[int, RowCells],
        columns: Collection[str],
    ) -> None:
        self._versions, self._tellings, self._rows = versions, tellings, dict(rows)
        self._columns, self.is_frame = columns, source == FRAME
        self.base: Cells = next((t.cells for t in reversed(tellings) if t.source == source), {})
        # The campaign's own sheet is taken to have brought what is not on record.
        self._brought_the_rest = is_main and not self.base
        self._last_news = {
            (id, name): (place, value)
            for place, telling in enumerate(tellings)
            for id, cells in telling.news.items()
            for name, value in cells.items()
        }
        self._tally = cache(self._counted)
        # Another copy may have been saved under this name.
        self._is_same_copy = not any(
            self._lacks(id, name, value)
            for id, cells in self.base.items()
            for name, value in cells.items()
        )

    def has_seen(self, id: int, name: str) -> bool:
        """Whether the copy has had what a trial's cell holds now."""
        versions, had = self._versions, self.base.get(id, {})
        if name in (row := self._rows.get(id, {})) and versions.has(id, name, row[name]):
            return True
        if self._is_same_copy and name in had and versions.has(id, name, had[name]):
            return True
        if (origin := self._origin(id, name)) == _UNRECORDED and self.base and not self.is_frame:
            return False
        lacking, lead = self._tally(origin)
        is_author = self.is_frame or (origin == _UNRECORDED and self._brought_the_rest)
        return not lacking and (lead > 0 or is_author)

    def had_row_without_id(self, id: int, is_own: bool) -> bool:
        """Whether the copy has had a row for this trial, which then had no id."""
        had = self.base.get(id)
        if had is not None and not self.is_frame and self._is_same_copy:
            return self._versions.id not in had
        if not is_own:
            return False
        if (origin := self._origin(id, self._versions.settings[0])) == _UNRECORDED:
            return self._brought_the_rest
        lacking, lead = self._tally(origin)
        return not lacking and lead > 0

    def _origin(self, id: int, name: str) -> int:
        place, value = self._last_news.get((id, name), (_UNRECORDED, None))
        return place if self._versions.has(id, name, value) else _UNRECORDED

    def _news(self, origin: int) -> Cells:
        if origin != _UNRECORDED:
            return self._tellings[origin].news
        results = ((id, self._versions.results(now)) for id, now in self._versions.now.items())
        return {
            id: {name: y for name, y in cells.items() if self._origin(id, name) == _UNRECORDED}
            for id, cells in results
        }

    def _counted(self, origin: int) -> tuple[bool, int]:
        """Whether the copy lacks any of a telling's news, and how many more it has than changes."""
        versions, lacking, lead = self._versions, False, 0
        for id, cells in self._news(origin).items():
            for name, value in cells.items():
                lacking |= self._lacks(id, name, value)
                if id not in self._rows or value == MEASURED:
                    continue
                if (shown := self._rows[id].get(name)) is not None:
                    if versions.same(name, shown, value):
                        lead += name != versions.status  # Two people may well write the same word.
                    elif not versions.has(id, name, shown):  # This copy may have corrected it.
                        lead -= 1
                elif name in versions.outputs and name in self._columns:
                    lead -= 1
        return lacking, lead

    def _lacks(self, id: int, name: str, value: object) -> bool:
        """Whether the copy's cell is blank or older, where a sheet has had this value."""
        versions, row = self._versions, self._rows.get(id)
        if row is None or name not in self._columns or name == versions.id:
            return False
        if name in row:
            is_changed = not versions.same(name, row[name], value)
            is_older = is_changed and not versions.has(id, name, row[name])
            return is_older and name != versions.status and versions.had(id, name, row[name])
        if name in versions.settings:
            return False
        # A program may give just the cells that it corrects, and a failed row needs no results.
        return versions.status not in row or (
            row[versions.status] == MEASURED and not self.is_frame
        )
