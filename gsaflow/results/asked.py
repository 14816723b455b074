"""Reading the designs that a prediction is asked for."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.problem.marks import MOST_OVERSHOOT, overshoot
from gsaflow.core.problem.records import by_name
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.variables import Variables
from gsaflow.results.designs import Designs
from gsaflow.tables.headings import listed
from gsaflow.tables.reading import is_file, is_table, read_table
from gsaflow.tables.table import Table


def asked_codes(designs: Any, schema: Schema) -> Floats:
    """One row for each design, in order, at the true level."""
    variables = schema.variables
    if isinstance(designs, Designs):
        if designs.schema.variables == variables:
            return variables.at_truth(designs.codes)
        designs = designs.schema.variables.columns(designs.codes)
    if not is_file(designs) and not is_table(designs):
        designs = _named(designs, variables, schema.known_names)
    if isinstance(designs, list) and not designs:
        return np.empty((0, len(variables.names)))
    table = read_table(designs, schema, with_results=False, name="the designs")
    if table.found.isdisjoint(variables.headings):
        raise InputError(
            f"the designs name none of the variables {listed(variables.headings)}; "
            f"they have {listed(table.header)}"
        )
    if table.unsaved:
        raise InputError(table.unsaved)
    for note in table.notes:
        warnings.warn(note, GsaflowWarning, stacklevel=3)
    codes = variables.at_truth(variables.settled(table.codes))
    _check(table, codes)
    return codes


def _values(row: Any) -> Any:
    """Those of a trial."""
    return row.values if isinstance(getattr(row, "values", None), dict) else row


def _named(designs: Any, variables: Variables, names: Collection[str]) -> Any:
    """Records, or columns by name."""
    designs = _values(by_name(designs, names))
    if hasattr(designs, "keys"):
        return [designs] if _is_one_record(designs, variables) else designs
    if getattr(getattr(designs, "dtype", None), "names", None):
        return np.atleast_1d(designs)
    if not np.iterable(designs):
        raise InputError(
            f"designs are a dict, a row, a list of those or a table, not {designs!r:.60}"
        )
    rows = [_values(by_name(row, names)) for row in designs]
    if all(hasattr(row, "keys") for row in rows):
        return rows
    if not all(np.iterable(row) and not isinstance(row, str) for row in rows):
        has_one_column = len(variables.names) == 1
        rows = [[cell] for cell in rows] if has_one_column else [rows]
    return [row if hasattr(row, "keys") else variables.named_row(row) for row in rows]


def _is_one_record(designs: Any, variables: Variables) -> bool:
    """Whether some variable has one value, and not a column of them."""
    depths: dict[str, float] = dict.fromkeys(variables.headings, 0) | {
        n: len(s) for n, s in variables.arrays
    }
    given = {name: designs[name] for name in depths if name in designs.keys()}  # noqa: SIM118
    for block in (each for each in variables.blocks if each.name in given):
        cell = given[block.name]
        if np.iterable(cell) and not isinstance(cell, str):
            items = set(map(str, block.items))
            depths[block.name] = np.inf if all(str(each) in items for each in cell) else -1
    return all(
        not hasattr(cell, "keys") and np.asarray(cell, object).ndim <= depths[name]
        for name, cell in given.items()
    )


def _check(table: Table, codes: Floats) -> None:
    variables = table.schema.variables
    is_fraction = variables.by_column("whole") & (codes != np.round(codes))
    is_unknown = np.zeros(codes.shape, bool)
    for place in table.unknown:
        is_unknown[place] = codes[place] == table.codes[place]
    faults = np.isnan(codes) | is_fraction | is_unknown
    faults |= overshoot(variables, np.nan_to_num(codes)) > MOST_OVERSHOOT
    for row, column in np.argwhere(faults)[:1].tolist():
        name, code = variables.owners[column], codes[row, column]
        if name not in table.found:
            raise InputError(f"{table.source}: there is no value for {name!r}")
        if is_unknown[row, column]:
            fault = f"can't be {table.unknown[row, column]!r:.60}"
        elif np.isnan(code):
            fault = "has no value"
        elif is_fraction[row, column]:
            fault = f"is a whole number, and can't be {code:g}"
        else:
            low, high = variables.low[column], variables.high[column]
            fault = f"is {code:g}, too far outside its bounds of {low:g} and {high:g} to predict"
        raise InputError(f"{table.where(row)}: {name} {fault}")
