"""Checks for numeric and named settings, so that a bad one fails where it is written."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import attrs

from gsaflow.core.errors import InputError

# A larger whole number is no float.
_MOST = 10**308

Validator = Callable[[Any, "attrs.Attribute[Any]", Any], None]


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, whole: bool = False
) -> None:
    """Raise unless ``value`` is a finite number from ``low`` to ``high``."""
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number: Any = value
        if low <= number <= high and abs(number) < (_MOST if type(number) is int else math.inf):
            return
    kind = "a whole number" if whole else "a finite number"
    span = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
    raise InputError(f"{name} must be {kind}{span if low > -math.inf else ''}, not {value!r:.200}")


def number(low: float = 0.0, high: float = math.inf, *, whole: bool = False) -> Validator:
    """An attrs validator. ``None`` passes where it is the field's default."""

    def validate(owner: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value is not None or field.default is not None:
            check_number(f"{type(owner).__name__}: {field.name}", value, low, high, whole=whole)

    return validate


def one_of(*options: str) -> Validator:
    def validate(owner: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value not in options:
            allowed = " or ".join(map(repr, options))
            raise InputError(f"{type(owner).__name__}: {field.name} is {allowed}, not {value!r}")

    return validate


# The metadata of a setting that few need to touch. A recipe prints it only if it has been changed.
FINE = {"fine": True}

FRACTION = number(0, 1)
NON_NEGATIVE = number(0)
POSITIVE = number(1e-12)
COUNT = number(1, whole=True)


def FLAG(owner: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{type(owner).__name__}: {field.name} is True or False, not {value!r}")
