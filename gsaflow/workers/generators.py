"""Finding a random generator that a function keeps between calls, which each worker would copy."""

import dis
import inspect
import random
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_LIBRARIES = tuple(sysconfig.get_path(each) for each in ("stdlib", "purelib", "platlib"))


def kept_generator(function: Any) -> str | None:
    """The name of one that the user's code reaches through globals, closures or attributes."""
    reached: dict[int, Any] = {}
    owners: list[Any] = []
    used = {"__call__"}
    waiting = [("its generator", function)]
    while waiting:
        name, value = waiting.pop()
        if id(value) not in reached:
            reached[id(value)] = value
            if isinstance(value, _GENERATORS) and not isinstance(value, random.SystemRandom):
                return name
            waiting += _parts(name, value, used)
            owners += [value] * (_is_users(value) and not inspect.isfunction(value))
        if not waiting:  # Only attributes that some code names: a constructor's generator is spent.
            attributes = (
                (name, inspect.getattr_static(owner, name, None))
                for owner in owners
                for name in sorted(used)
            )
            waiting = [each for each in attributes if id(each[1]) not in reached]
    return None


def _parts(name: str, value: Any, used: set[str]) -> list[tuple[str, Any]]:
    """What a call of ``value`` reaches directly. The attributes that it names join ``used``."""
    if isinstance(value, partial):
        return [(name, each) for each in (value.func, *value.args)] + [*value.keywords.items()]
    if inspect.isroutine(value) and not inspect.isfunction(value):
        return [(name, getattr(value, part, None)) for part in ("__self__", "__func__")]
    if not inspect.isfunction(value):
        return []
    parts = [(name, getattr(value, "__wrapped__", None))]
    if _is_users(value):
        for step in _instructions(value.__code__):
            if step.opname == "LOAD_GLOBAL":
                parts.append((step.argval, value.__globals__.get(step.argval)))
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                used.add(step.argval)
        parts += [(name, each) for each in value.__defaults__ or ()]
        parts += (value.__kwdefaults__ or {}).items()
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        for each, cell in cells:
            with suppress(ValueError):  # It is still empty.
                parts.append((each, cell.cell_contents))
    return parts


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _instructions(inner) if isinstance(inner, CodeType) else ()


def _is_users(value: Any) -> bool:
    """Whether a module, a function, a class or an object's class is from no installed library."""
    if isinstance(value, ModuleType):
        name = value.__name__
    else:
        name = (
            value if inspect.isfunction(value) or inspect.isclass(value) else type(value)
        ).__module__
    package = str(name).partition(".")[0]
    if package == "gsaflow" or package in sys.stdlib_module_names:
        return False
    return not (getattr(sys.modules.get(name), "__file__", None) or "").startswith(_LIBRARIES)
