"""Numbers that carry their unit, as pint's quantities do."""

from typing import Any

from gsaflow.core.errors import InputError
from gsaflow.core.problem.labelled import is_xarray


def is_quantity(value: Any) -> bool:
    return hasattr(type(value), "m_as")


def in_unit(value: Any, unit: str, name: str) -> Any:
    """A quantity, or a list of them, as plain numbers in ``unit``; in its own, if that is ""."""
    if isinstance(value, list | tuple) and any(map(is_quantity, value)):
        return (list if isinstance(value, list) else tuple)(in_unit(v, unit, name) for v in value)
    if is_xarray(value) and is_quantity(getattr(value, "data", None)):
        value = value.data  # xarray keeps the quantity inside its array.
    if not is_quantity(value):
        return value
    try:
        return value.m_as(unit) if unit else value.magnitude
    except Exception as error:  # pint's parser raises many kinds, and pint is no dependency.
        raise InputError(
            f"{name} is in {value.units}, which can't be converted to its unit {unit!r} ({error})"
        ) from None
