"""The columns of any library's data frame, or of a labelled array, by name."""

from collections.abc import Container
from typing import Any

from gsaflow.core.errors import InputError


class _Null(str):
    """Reads as a blank cell, and can still be told from an empty text."""


NULL = _Null()


def is_xarray(given: Any) -> bool:
    return hasattr(type(given), "isel")


def is_dataset(given: Any) -> bool:
    return is_xarray(given) and hasattr(type(given), "data_vars")


def is_frame(given: Any) -> bool:
    if not hasattr(type(given), "columns") or callable(type(given).columns):
        return False
    import narwhals

    try:
        frame = narwhals.from_native(given, pass_through=True)
    except narwhals.exceptions.DuplicateError:
        return True
    return isinstance(frame, narwhals.DataFrame | narwhals.LazyFrame)


def frame_columns(given: Any) -> dict[Any, Any]:
    """A null is ``NULL``. pandas has no nulls among floats, so there NaN stays."""
    import narwhals

    try:
        frame = narwhals.from_native(given)
    except narwhals.exceptions.DuplicateError as error:
        raise InputError(
            " ".join(f"the table's columns need distinct names: {error}".split())
        ) from None
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    columns: dict[Any, Any] = {}
    for series in frame.iter_columns():
        if series.dtype.is_numeric() and not series.null_count():
            columns[series.name] = series.to_numpy()
        elif frame.implementation.is_pandas_like() and series.dtype != narwhals.String:
            columns[series.name] = series.to_list()
        else:
            cells = zip(series.to_list(), series.is_null().to_list(), strict=True)
            columns[series.name] = [NULL if null else cell for cell, null in cells]
    return columns


def labelled_columns(given: Any, names: Container[str] = ()) -> dict[str, Any] | None:
    """An xarray array, split along the dimension whose labels are text; ``None`` if none's are.

    Where several are, it is the one with most of ``names``, or else the last.
    """
    if not is_xarray(given) or is_dataset(given):
        return None
    labels = {dim: given[dim].values.tolist() for dim in given.dims[::-1] if dim in given.coords}
    texts = [dim for dim, each in labels.items() if all(isinstance(name, str) for name in each)]
    if not texts:
        return None
    dim = max(texts, key=lambda dim: sum(name in names for name in labels[dim]))
    return {name: given.isel({dim: place}).data for place, name in enumerate(labels[dim])}
