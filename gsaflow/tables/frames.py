"""Columns by name, from the tables that Python programs have."""

from collections.abc import Mapping, Sequence
from itertools import chain
from math import prod
from typing import Any

import numpy as np

from gsaflow.core.errors import InputError
from gsaflow.core.problem.labelled import (
    NULL,
    frame_columns,
    is_dataset,
    is_frame,
    is_xarray,
    labelled_columns,
)
from gsaflow.core.problem.records import by_name
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.units import in_unit, is_quantity
from gsaflow.core.problem.variables import element_names
from gsaflow.tables.cells import folded, is_blank, is_missing


def columns_of(source: Any, names: Sequence[str] = ()) -> dict[Any, Any] | None:
    """``None`` if its columns have no names. An index counts if it has one of ``names``."""
    wanted = set(map(folded, names))

    def any_wanted(labels: Any) -> bool:
        return any(isinstance(label, str) and folded(label) in wanted for label in labels)

    if is_dataset(source) and any_wanted(source.coords):
        source = source.to_dataframe()
    if is_frame(source):
        index = getattr(getattr(source, "index", None), "names", ())
        if any_wanted(index) and not set(index) & set(source.columns):
            source = source.reset_index()
        return frame_columns(source)
    if (labelled := labelled_columns(source, names)) is not None:
        return labelled
    if hasattr(source, "keys"):
        return {key: source[key] for key in source.keys()}  # noqa: SIM118 - It may be a Series.
    if fields := getattr(getattr(source, "dtype", None), "names", None):
        return {name: source[name] for name in fields}
    if hasattr(source, "columns") and not callable(source.columns):
        return {name: source[name] for name in source.columns}
    if isinstance(source, list | tuple) and source and _is_record(by_name(source[0], names)):
        rows = [row if hasattr(row, "keys") else by_name(row, names) for row in source]
        if all(map(_is_record, rows)):
            keys = dict.fromkeys(chain.from_iterable(row.keys() for row in rows))
            return {key: [row.get(key, NULL) for row in rows] for key in keys}
    return None


def _is_record(row: Any) -> bool:
    return hasattr(row, "keys") and not is_frame(row)


def as_cells(column: Any) -> Any:
    """An array of numbers, or else a list. A single value is a column of one."""
    if is_xarray(column):
        column = column.data
    if is_quantity(column):
        return list(column) if np.ndim(column.magnitude) else [column]
    if isinstance(column, str | Mapping) or not np.iterable(column):
        return [column.item() if isinstance(column, np.ndarray | np.generic) else column]
    if type(column) is np.ndarray and column.dtype.kind in "fiub":
        return column
    cells = column.tolist() if hasattr(column, "tolist") else column
    return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]


def with_elements(columns: Mapping[Any, Any], schema: Schema) -> dict[Any, Any]:
    """The columns, with those whose cells are arrays laid out as their elements.

    A permutation's or a subset's lists of items become texts.
    """
    laid_out = dict(columns)
    for block in (each for each in schema.variables.blocks if each.name in columns):
        laid_out[block.name] = list(map(block.text, columns[block.name]))
    outputs = {name: (size,) for name, size in schema.goals.sizes.items()}
    for name, shape in (dict(schema.variables.arrays) | outputs).items():
        if name in laid_out:
            arrays = [
                np.full(shape, cell, object)
                if is_missing(cell) or is_blank(cell)
                else np.asarray(in_unit(cell, schema.unit(name), name)).astype(object)
                for cell in laid_out.pop(name)
            ]
            if any(each.shape != shape for each in arrays):
                raise InputError(f"{name} needs arrays of shape {shape}")
            elements = np.array(arrays, object).reshape(-1, prod(shape)).T.tolist()
            laid_out |= zip(element_names(name, shape), elements, strict=True)
    return laid_out
