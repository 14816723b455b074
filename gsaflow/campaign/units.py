"""Rows whose numbers may be in a unit that the problem no longer has."""

from collections.abc import Iterator, Sequence
from typing import Any

from gsaflow.campaign.matching import Matching
from gsaflow.campaign.versions import Versions
from gsaflow.tables.table import DROPPED


def rows_in_old_units(
    versions: Versions, matching: Matching, changes: Sequence[Sequence[Any]]
) -> Iterator[tuple[list[int], str]]:
    """For each of the store's ``changed_units``, the places of such rows, and what is in doubt.

    They bring the first results of a trial from before the change, or they are new designs in a
    copy that has only such trials. A corrected number is how a person converts it.
    """
    for name, was, now, first_id in changes:
        is_old_copy = max(matching.ids.values(), default=first_id) < first_id
        places = []
        for place, cells in enumerate(matching.cells):
            if cells.get(versions.status) == DROPPED:
                continue
            if (id := matching.ids.get(place)) is None:
                places += [place] * (is_old_copy and name in cells)
            elif id < first_id and name in versions.schema.names:
                sign = name if name in versions.outputs else versions.status
                is_first = sign in cells and sign not in versions.now[id]
                places += [place] * (is_first and not versions.had(id, sign, cells[sign]))
        if places:
            yield places, f"may have {name} in {was}, and it would be stored as {now}"
