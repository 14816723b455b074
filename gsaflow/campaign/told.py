"""Checking what a user says of a trial, and merging it with what was said before."""

from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.problem.censoring import without_bounds
from gsaflow.core.problem.labelled import is_frame, labelled_columns
from gsaflow.core.problem.marks import MOST_OVERSHOOT, overshoot
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.records import STANDARD_ERROR, fields_of
from gsaflow.core.problem.schema import Schema
from gsaflow.tables import numerals
from gsaflow.tables.cells import is_blank
from gsaflow.tables.frames import as_cells
from gsaflow.tables.numbers import PLUS_MINUS, lone_bound
from gsaflow.warmstart.sources import design_as_run, design_codes
from gsaflow.workers.calls import Failure, Outcome

# A smaller share than this of a number is a rounding error.
_OF_A_NUMBER = 1e-13


class Told(NamedTuple):
    """What was given as outputs: those without any blanks, and settings that came with them."""

    outputs: Any
    values: dict[str, Any]
    has_blanks: bool

    @classmethod
    def of(cls, given: Any, schema: Schema) -> "Told":
        names, fields = schema.goals.outputs, None if isinstance(given, str) else fields_of(given)
        measured = schema.measured.goals.outputs
        is_row = (
            isinstance(given, list | tuple | np.ndarray) and fields is None and np.iterable(given)
        )
        if is_row and any(isinstance(c, str) or is_blank(c) for c in given):
            if len(given) == len(names):
                given = list(compress(given, ~schema.formula_columns))
            fields = (
                dict(zip(measured, given, strict=True)) if len(given) == len(measured) else None
            )
        if fields is None:
            return cls(given, {}, False)
        settings = {*schema.variables.headings, *dict(schema.variables.arrays)}
        fields = {n: c for n, c in fields.items() if n not in dict(schema.formulas)}
        blanks = {name for name in fields if name in schema.known_names and is_blank(fields[name])}
        blanks -= {name for name in settings & blanks if fields[name] != ""}  # An option "none".
        for name in (name for name in names if isinstance(fields.get(name), str)):
            if len(parts := PLUS_MINUS.split(fields[name])) == 2:
                fields |= {name: parts[0], name + STANDARD_ERROR: _number(name, parts[1].strip())}
        outputs = {
            name: _number(name, cell) if name in names and isinstance(cell, str) else cell
            for name, cell in fields.items()
            if name not in settings and name not in blanks
        }
        values = {name: fields[name] for name in fields if name in settings - blanks}
        return cls(outputs, values, bool(blanks - settings))


def _number(name: str, text: str) -> Any:
    """Text that is neither a number nor a bound stays, and reports a failure."""
    if bound := lone_bound(name, text):
        return str(bound)
    bare = numerals.split_unit(text)[0]
    readings = {number for mark in ".," if (number := numerals.parse(bare, mark)) is not None}
    if len(readings) > 1 and "," in text:
        raise InputError(f"{name} is {text!r}, which may be a fraction or thousands; give a number")
    return text if not readings else numerals.parse(bare, ".") or readings.pop()


def told_outcome(
    problem: Problem, codes: Floats, told: Any, earlier: Outcome | None, partial: bool
) -> Outcome:
    """Outputs that a dict leaves out are the ``earlier`` ones; if ``partial``, NaN ones are too."""
    extras = earlier.extras[0] if earlier and earlier.extras else {}
    if told is None or isinstance(told, BaseException):
        reported = Failure("reported as failed") if told is None else Failure.of(told)
        return Outcome(failure=reported, extras=[without_bounds(extras, problem.schema.names)])
    schema, fields = problem.schema, fields_of(told)
    names = schema.measured.goals.outputs
    known = np.resize(earlier.outputs if earlier else np.nan, len(schema.goals.outputs))
    left_out: list[str] = []
    if fields is not None and (partial or earlier):
        left_out = [name for name in names if not {name, name.rpartition("[")[0]} & set(fields)]
        if fields and not earlier and len(left_out) == len(names):
            raise unknown("output", next(iter(fields)), names)
        was = dict(zip(schema.goals.outputs, known.tolist(), strict=True))
        # A trial that is still open must be completed, but one that has failed may keep its gaps.
        may_lack = partial or bool(earlier and earlier.failure)
        told = {name: was[name] for name in left_out if may_lack or was[name] == was[name]}
        told |= fields
    outcome = Outcome.of(problem, told, codes)
    if outcome.failure and outcome.failure.mistake:
        raise InputError(outcome.failure.message)
    blank = np.isnan(np.resize(outcome.outputs, len(known))) & partial
    told_anew = [n for n in compress(schema.goals.outputs, ~blank) if n not in left_out]
    extras = without_bounds(extras, told_anew) | (outcome.extras[0] if outcome.extras else {})
    if partial:
        merged = np.where(np.isnan(outcome.outputs), known, outcome.outputs)
        return Outcome(merged, None, [extras]).completed(problem, codes)
    failure = outcome.failure or (earlier.failure if earlier and not outcome.worked else None)
    return Outcome(outcome.outputs, failure, [extras])


def settings_used(schema: Schema, asked: Floats, values: Any) -> Floats:
    """The codes of a design as it was run. Variables that ``values`` leaves out were as asked."""
    if values is None or (isinstance(values, Mapping) and not values):
        return asked.copy()
    variables = schema.variables
    if not hasattr(values, "keys") and (is_frame(values) or labelled_columns(values) is not None):
        columns = {name: as_cells(cells) for name, cells in (fields_of(values) or {}).items()}
        if any(len(cells) != 1 for cells in columns.values()):
            raise InputError("one trial's settings need a table of one row")
        values = {name: cells[0] for name, cells in columns.items()}
    if hasattr(values, "keys"):
        for name in values.keys():  # noqa: SIM118 - It may be a Series.
            if name not in variables.headings and name not in dict(variables.arrays):
                raise unknown("variable", name, variables.headings)
        as_asked = {name: column[0] for name, column in variables.columns(asked[None]).items()}
        whole = [name for name in as_asked if name.rpartition("[")[0] not in values]
        values = {name: as_asked[name] for name in whole} | dict(values)
    # After the bounds were narrowed, a trial's own values may lie far outside them.
    same = np.abs(design_codes(values, schema) - asked) <= _OF_A_NUMBER * np.abs(asked)
    if same.all() or overshoot(variables, asked[None]).max() > MOST_OVERSHOOT:
        return np.where(same, asked, np.nan_to_num(design_codes(values, schema)))
    return np.where(same, asked, design_as_run(values, schema))


def fixed_codes(schema: Schema, values: Any) -> dict[int, float]:
    """By their columns, the codes of variables that are to be held at these values."""
    if not isinstance(values, Mapping):
        raise InputError(f"fixed is a dict like {{'temp': 60}}, not {values!r:.60}")
    variables = schema.variables
    plain = attrs.evolve(schema, variables=variables.unconditional)
    codes = settings_used(
        plain, variables.decode(np.full((1, len(variables.names)), 0.5))[0], values
    )
    named = [
        i for i, name in enumerate(variables.owners) if {name, name.rpartition("[")[0]} & {*values}
    ]
    for column in np.flatnonzero(variables.nearest(codes[None])[0] != codes).tolist():
        name = variables.names[column]
        raise InputError(
            f"{name} can't be fixed at {codes[column]:g}, which isn't one of its values"
        )
    for column, parent, cells in variables.conditions:
        cell = round((codes[parent] - variables.low[parent]) / variables.steps[parent])
        if column in named and (parent not in named or cell not in cells):
            name, other = variables.owners[column], variables.owners[parent]
            raise InputError(
                f"{name} exists only for some values of {other}; fix that to one of them too"
            )
    return {column: float(codes[column]) for column in named}
