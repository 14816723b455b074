"""A table's rows as earlier points."""

import attrs
import numpy as np

from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds import Block
from gsaflow.store.warm import WarmStart
from gsaflow.tables.headings import listed
from gsaflow.tables.items import ItemLists
from gsaflow.tables.options import refuse_unknown
from gsaflow.tables.table import DROPPED, FAILED, Table
from gsaflow.workers.calls import NOT_FINITE


def as_read(table: Table) -> WarmStart:
    """All the rows, without their extra outputs."""
    _check(table := table.true_unless_said())
    marked, finite = np.array(table.statuses(), object) == FAILED, np.isfinite(table.outputs)
    failed = marked | (table.rows_with_results & (table.has_output & ~finite).any(axis=1))
    outputs = np.where((failed & finite.all(axis=1))[:, None], np.nan, table.outputs)
    errors = {
        row: "marked as failed" if marked[row] else NOT_FINITE
        for row in np.flatnonzero(failed).tolist()
    }
    notes = (*table.notes, *_unused_note(table))
    return WarmStart(table.schema, table.codes, outputs, errors | table.errors(), notes=notes)


def warm_rows(table: Table) -> WarmStart:
    """The rows that a run can use. Results are kept as they were run, as ``tell`` keeps them."""
    table = table.true_unless_said()
    warm, kept = as_read(table), np.arange(len(table.lines))
    evaluated = warm.evaluated
    with_extras = kept[evaluated].tolist() if table.has_extras else ()
    warm = attrs.evolve(warm, extras={r: own for r in with_extras if (own := table.extras(r))})
    variables, dropped = table.schema.variables, np.array(table.statuses(), object) == DROPPED
    blank = np.isnan(variables.settled(table.codes))
    for row, column in np.argwhere(blank & np.c_[table.rows_with_results & ~dropped])[:1]:
        raise InputError(f"{table.where(row)}: {variables.owners[column]} has no value")
    for rows, why in (
        (dropped, "are dropped or pruned"),
        (blank.any(axis=1), "lack both a setting and their results"),
        (table.rows_with_results & ~evaluated, "lack some of their outputs"),
    ):
        if (rows := np.asarray(rows)[kept]).any():
            warm = warm.without(rows, f"{why} (the first: {table.where(kept[rows][0])})")
            kept = kept[~rows]
    return warm.checked(lambda row: table.where(kept[row]), as_run=True)


def _check(table: Table) -> None:
    """It needs all variables, and all outputs or none."""
    schema, variables = table.schema, table.schema.variables
    needed = schema.names if table.found & {*schema.goals.outputs} else variables.headings
    if missing := [name for name in needed if name not in table.found]:
        raise InputError(
            f"{table.source}: no column for {listed(missing)}; "
            f"the headings are {listed(table.header)}"
        )
    if table.unsaved:  # Or its row would be evaluated again.
        raise InputError(table.unsaved)
    for (row, column), cell in table.unknown.items():
        if isinstance(block := variables.by_heading[variables.owners[column]], Block):
            ItemLists(block).required(cell, table.where(row))
        refuse_unknown(variables.names[column], variables.kinds[column], cell, table.where(row))


def _unused_note(table: Table) -> tuple[str, ...]:
    """A warning where the outputs are probably there, under other names."""
    outputs = table.schema.goals.outputs
    if not table.others or outputs[0] in table.found:
        return ()
    return (
        f"{table.source} has no column for {listed(outputs)}, so its rows are evaluated again; it "
        f"has {listed(list(table.others))}, which went unused. If those are the outputs, rename "
        "them.",
    )
