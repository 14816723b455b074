"""Giving a campaign's sheet the rows and the ids that it lacks."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gsaflow.campaign.expected import expected_of_trials
from gsaflow.campaign.merging import Merge, foreign_rows
from gsaflow.campaign.revising import trials_named
from gsaflow.campaign.versions import MEASURED, Versions
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.problem.schema import Schema
from gsaflow.run.engine import Engine
from gsaflow.store.ledger import DONE
from gsaflow.tables.cells import folded
from gsaflow.tables.headings import CAMPAIGN_CODE, REPEAT_OF
from gsaflow.tables.reading import read_table
from gsaflow.tables.sheet import SheetFile, check_writable, start_sheet
from gsaflow.warmstart.csvfile import CsvFile


def check_sheet(file: CsvFile, schema: Schema, run: dict[str, Any]) -> None:
    """A sheet that can't take this run's rows must stop ``ask`` before anything changes."""
    check_writable(path := Path(file.path))
    if not path.exists():
        return
    rows = read_table(file, schema, texts=[CAMPAIGN_CODE]).entries()
    foreign = foreign_rows(rows, run) if run else rows
    if ids := [row.id for row in foreign if row.id is not None]:
        raise InputError(
            f"{path} has {trials_named(ids)} of another campaign; move it away, name another "
            "with --sheet, or clear those ids to keep the rows as designs of your own"
        )


def update_sheet(engine: Engine, file: CsvFile) -> Path | None:
    """Add a row for each open trial; to a new sheet, for every trial. Returns any copy it kept."""
    assert engine.store
    path, schema, ledger = Path(file.path), engine.plan.problem.schema, engine.trials.ledger
    versions, code = Versions(ledger, engine.store), engine.store.run["code"]

    def marks(id: int) -> dict[str, Any]:
        first = None if REPEAT_OF in map(folded, schema.names) else versions.first_run(id)
        return {CAMPAIGN_CODE: code} | ({} if first is None else {REPEAT_OF: first})

    def rows(ids: Collection[int]) -> list[dict[str, Any]]:
        expected = expected_of_trials(engine.result(engine.standing), ids) if ids else {}
        names = (*versions.schema.names, versions.status)
        cells = ((id, {name: versions.now[id].get(name) for name in names}) for id in ids)
        return [
            {versions.id: id, **row, **marks(id), **expected.get(id, {})}
            | ({versions.status: None} if row[versions.status] == MEASURED else {})
            for id, row in cells
        ]

    if not path.exists():
        start_sheet(file, schema, rows(versions.now))
        if any(versions.status in cells for cells in versions.now.values()):
            # The sheet begins with these results, so an edit of one will be a correction.
            Merge(engine, read_table(file, schema, texts=[CAMPAIGN_CODE]), path, False).remember()
        return None
    sheet, ids = SheetFile(file, schema, texts=[CAMPAIGN_CODE]), {}
    try:
        merge = Merge(engine, sheet.table, path)
        ids = merge.ids
        untold = f"{len(merge.changes)} row(s) of {path} haven't been told" * bool(merge.changes)
        if note := f"{path} has entries that need confirming" if merge.questions else untold:
            _warn(f"{note}, so these suggestions don't know of them; they are kept.")
    except InputError as error:
        _warn(f"the sheet is kept as it is, but can't be told yet: {error}")
    shown = {row.id for row in sheet.table.entries()} | set(ids.values())
    waiting = (id for id, entry in versions.entries.items() if ledger.status[entry] < DONE)
    cells = {(line, versions.id): id for line, id in ids.items()}
    cells |= {(line, name): cell for line, id in ids.items() for name, cell in marks(id).items()}
    return sheet.extend(rows([id for id in waiting if id not in shown]), cells)


def _warn(note: str) -> None:
    warnings.warn(note, GsaflowWarning, stacklevel=3)
