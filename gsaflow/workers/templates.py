"""Putting a design's values into a program's arguments and input files."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gsaflow.core.errors import SetupError

_PLACEHOLDER = re.compile(
    r"\{\{\s*(?P<name>[^\W\d][^{}:\n]*?)\s*(?::(?P<format>[^{}\n]*?))?\s*\}\}"
)
_ELEMENT = re.compile(r"(.+)\[([\d, ]+)\]")


def filled(template: str, values: Mapping[str, Any]) -> str:
    """The text with each ``{{name}}`` replaced. Elements and items are separated by spaces.

    An item that has a space in it is put in double quotes.

    >>> filled("r={{r}} t={{t}} {{t[1]:.1e}} {kept}", {"r": 0.1 + 0.2, "t": np.array([1, 20])})
    'r=0.30000000000000004 t=1 20 2.0e+01 {kept}'
    """
    return _PLACEHOLDER.sub(lambda found: _text(found, values), template)


def _text(placeholder: re.Match[str], values: Mapping[str, Any]) -> str:
    words = _words(placeholder, values)
    if isinstance(values.get(placeholder["name"]), list):
        words = [json.dumps(w, ensure_ascii=False) if len(w.split()) > 1 else w for w in words]
    return " ".join(words)


def arguments(templates: tuple[str, ...], values: Mapping[str, Any]) -> list[str]:
    """An argument that is nothing but an array's placeholder becomes one for each element."""
    wholes = ((each, _PLACEHOLDER.fullmatch(each)) for each in templates)
    groups = (_words(whole, values) if whole else [filled(each, values)] for each, whole in wholes)
    return [word for group in groups for word in group]


def _as_array(value: Any) -> Any:
    return np.array(value, object) if isinstance(value, list) else value


def _words(placeholder: re.Match[str], values: Mapping[str, Any]) -> list[str]:
    name, element = placeholder["name"], _ELEMENT.fullmatch(placeholder["name"])
    try:
        if name in values or not element:
            value = values[name]
        else:
            value = _as_array(values[element[1]])[tuple(map(int, element[2].split(",")))]
        value = _as_array(value)
        cells = value.ravel().tolist() if isinstance(value, np.ndarray | np.generic) else [value]
        return [format(cell, placeholder["format"] or "") for cell in cells]
    except (LookupError, TypeError, ValueError) as error:
        cause = f"the names are {', '.join(values)}" if isinstance(error, KeyError) else error
        raise SetupError(f"can't fill in {placeholder[0]}: {cause}") from None
