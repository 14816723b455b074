"""The public interface as plain data, and what a later one breaks of an earlier one."""

import inspect
from importlib import import_module

import gsaflow as gf
from gsaflow.cli.arguments import parser

MODULES = [
    *["", ".ops", ".recipes", ".benchmarks", ".indicators", ".stop", ".study", ".testing"],
    *[".cli", ".numerics", ".optuna"],
]


def _parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    return [
        marks.get(each.kind.name, "") + each.name + "=" * (each.default is not each.empty)
        for each in found
    ]


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("gsaflow")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def interface():
    """Each public name, member, stage and command, with its parameters, settings or flags."""
    found = {}
    for module in (import_module(f"gsaflow{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(value)
            for member in _members(value) if inspect.isclass(value) else []:
                found[f"{path}.{member}"] = _parameters(getattr(value, member))
    for name in gf.recipes.names():
        for label, stage in gf.recipes.get(name).stages.items():
            # Settings are optional keywords of ``tune``. Releases before 0.3.0 recorded none.
            found[f"stage {label} of {name}"] = [f":{setting}=" for setting in stage.settings]
    found |= {f"problem {name}": [] for name in gf.benchmarks.names()}
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        found |= {f"gsaflow {name} {flag}": [] for flag in command._option_string_actions}
    return found


def _accepts(new, old):
    """Whether every call that fitted the ``old`` parameters fits the ``new``."""
    ordered = [[each.rstrip("=") for each in side if each[0] not in ":*"] for side in (old, new)]
    names, optional = {}, {}
    for side, parameters in (("old", old), ("new", new)):
        names[side] = {each.strip(":=") for each in parameters}
        optional[side] = {each.strip(":=") for each in parameters if each[-1] == "=" or "*" in each}
    return (
        ordered[1][: len(ordered[0])] == ordered[0]
        and names["old"] <= names["new"]
        and optional["old"] | (names["new"] - names["old"]) <= optional["new"]
    )


def breaks(old, new):
    return [path for path in old if path not in new or not _accepts(new[path], old[path])]
