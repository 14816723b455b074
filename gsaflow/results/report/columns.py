"""A table of designs as the columns that a report's scripts read."""

import re
from math import isfinite
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.problem.censoring import BOUND, mark_of
from gsaflow.core.problem.kinds import Choice, Fidelity, Listed
from gsaflow.core.problem.records import FAILURES, RESULTS, STANDARD_ERROR
from gsaflow.core.problem.schema import Schema
from gsaflow.core.text import as_text
from gsaflow.results.designs import Designs

# A longer text is cut, to keep the page small.
LONGEST_TEXT = 2000

Column = dict[str, Any]


def columns_of(results: Designs, failed: Designs, intervals: dict[str, Floats]) -> list[Column]:
    """The failed calls come last, with only their variables. Intervals are of the first rows."""
    schema, extras = results.schema, results.extras_by_row()
    settings, columns = schema.variables.columns(failed.codes), {}
    for name, cells in results.columns().items():
        later = settings[name].tolist() if name in settings else [None] * len(failed)
        columns[name] = _described(name, schema) | _values(name, cells.tolist() + later, schema)
    for name, errors in zip(schema.goals.outputs, results.standard_errors.T, strict=True):
        if marks := {row: mark for row, own in extras.items() if (mark := mark_of(own, name))}:
            columns[name]["marks"] = marks
            del columns[name + BOUND]
        if errors.any():
            columns[name]["errors"] = {row: errors[row] for row in np.flatnonzero(errors).tolist()}
    for name, ends in intervals.items():
        columns[name]["intervals"] = ends.tolist()
    return list(columns.values())


def _described(name: str, schema: Schema) -> Column:
    """A remark is an extra output that the page shows beside the values that it is about."""
    goals, variable = schema.goals, schema.variables.by_heading.get(name)
    is_remark = name in (RESULTS, FAILURES) or name.removesuffix(STANDARD_ERROR) in goals.outputs
    role = "constraint" if name in goals.outputs else "remark" if is_remark else "extra"
    column: Column = {"name": name, "heading": as_text(name), "unit": schema.unit(name)}
    if variable:
        role = "fidelity" if isinstance(variable.kind, Fidelity) else "variable"
        column |= {"isVariable": role == "variable", "log": variable.log}
        column |= {"isChoice": isinstance(variable.kind, Choice)}
    for place, objective in enumerate(goals.objectives):
        if objective.name == name:
            role = "objective"
            column |= {
                "goal": objective.goal.split()[0],
                "target": objective.target,
                "place": place,
            }
    return column | {"role": role}


def _values(name: str, values: list[Any], schema: Schema) -> Column:
    """Numbers as they are, with null for none; anything else as places in a list of labels."""
    kind = variable.kind if (variable := schema.variables.by_heading.get(name)) else None
    may_lack = not kind or kind.when
    if all((each is None and may_lack) or _is_exact_number(each) for each in values):
        return {"values": values}
    known = kind.options if isinstance(kind, Listed) else sorted(values, key=_natural_order)
    distinct = {_label(each): each for each in known if not may_lack or each is not None}
    places = {label: place for place, label in enumerate(distinct)}
    return {
        "values": [None if may_lack and each is None else places[_label(each)] for each in values],
        "labels": [*distinct],
        # What a CSV file is to hold, where that isn't the label: what to_csv would write.
        "cells": {
            places[label]: "" if each is None else as_text(label)
            for label, each in distinct.items()
            if each is None or as_text(each) is not each
        },
        "cut": any(len(str(each)) > LONGEST_TEXT for each in values),
    }


def _natural_order(value: Any) -> tuple[float, list[str]]:
    """Numbers by size, and then texts, with "run 9" before "run 10"."""
    is_number = isinstance(value, int | float) and value == value
    words = [each.zfill(20 * each.isdigit()) for each in re.split(r"(\d+)", _label(value)[:200])]
    return value if is_number else np.inf, words


def _is_exact_number(value: Any) -> bool:
    """Whether a browser holds it as Python does."""
    return isfinite(value) if type(value) is float else type(value) is int and abs(value) < 2**53


def _label(value: Any) -> str:
    return str(value)[:LONGEST_TEXT]
