"""Which of the stored entries the person who filled in a copy of the sheet has seen.

``tell`` never writes to a sheet, so a copy doesn't say where it came from. It has seen a value only
if it shows it, or showed it when it was last told. Other numbers that it shares with the value's
sheet prove nothing, since both may have them from a formula or from a third copy.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

from gsaflow.campaign.versions import MEASURED, RowCells, Versions
from gsaflow.store.format import Cells, Telling

# The source of every table that is no file.
FRAME = ""
# The telling of entries that have none on record: a program or an earlier release told them.
_UNRECORDED = -1


def base_of(tellings: Sequence[Telling], source: str) -> Cells:
    """What a source had when it was last told."""
    return next((each.cells for each in reversed(tellings) if each.source == source), {})


class Lineage:
    """``rows`` are the copy's, by their trials' ids, and ``columns`` are those that it has.

    ``sheet`` is the campaign's own, and a store that only programs have used has none.

    Attributes:
        base: What this source had when it was last told.
        is_only_table: Whether a program has told its store no other source than this.
    """

    def __init__(
        self,
        versions: Versions,
        tellings: Sequence[Telling],
        source: str,
        sheet: str | None,
        rows: Mapping[int, RowCells],
        columns: Collection[str],
    ) -> None:
        self._versions, self._tellings, self._rows = versions, tellings, dict(rows)
        self._columns, self._source, self.is_frame = columns, source, source == FRAME
        self.base: Cells = base_of(tellings, source)
        self.is_only_table = not sheet and all(each.source == source for each in tellings)
        # The campaign's sheet, or a program's one file, has brought what is not on record.
        is_main = source == sheet or (self.is_only_table and not self.is_frame)
        self._brought_the_rest = is_main and not self.base
        self._last_news = {
            (id, name): (place, value)
            for place, telling in enumerate(tellings)
            for id, cells in telling.news.items()
            for name, value in cells.items()
        }
        self._lacks_news, self._shares_news = cache(self._lacks_any), cache(self._shares_any)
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
        origin = self._origin(id, name)
        # Frames have no names, so all of them and the program's other calls are one source.
        if origin == _UNRECORDED:
            is_author = self.is_frame or self._brought_the_rest
        else:
            is_author = self.is_frame and self._tellings[origin].source == FRAME
        return is_author and not self._lacks_news(origin)

    def had_row_without_id(self, id: int, is_own: bool) -> bool:
        """Whether the copy has had a row for this trial, which then had no id."""
        had, origin = self.base.get(id), self._origin(id, self._versions.settings[0])
        if had is not None and not self.is_frame and self._is_same_copy:
            return self._versions.id not in had
        if origin == _UNRECORDED and not self.is_frame:
            return is_own and self._brought_the_rest
        return is_own and self.is_frame and not self.is_from_another(id) and self.may_have_had(id)

    def may_have_had(self, id: int) -> bool:
        """Whether the copy has other entries that came with a trial's row, and lacks none."""
        origin = self._origin(id, self._versions.settings[0])
        return self._shares_news(origin) and not self._lacks_news(origin)

    def is_from_another(self, id: int) -> bool:
        """Whether another source is known to have brought a trial's design."""
        origin = self._origin(id, self._versions.settings[0])
        return origin != _UNRECORDED and self._tellings[origin].source != self._source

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

    def _lacks_any(self, origin: int) -> bool:
        news = self._news(origin).items()
        return any(self._lacks(id, *cell) for id, cells in news for cell in cells.items())

    def _shares_any(self, origin: int) -> bool:
        versions = self._versions
        return any(
            name != versions.status and versions.same(name, self._rows[id].get(name), value)
            for id, cells in self._news(origin).items()
            if id in self._rows
            for name, value in cells.items()
        )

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
