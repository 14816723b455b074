"""Changing a stored run's problem, with its results, its open trials and their ids kept."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Real
from os import PathLike
from pathlib import Path
from time import time
from typing import Any
from zlib import crc32

import attrs
import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError, StoreError, unknown
from gsaflow.core.problem.censoring import BOUND, without_bounds
from gsaflow.core.problem.kinds import Block, Encoding, Integer, Listed, Variable
from gsaflow.core.problem.marks import marked
from gsaflow.core.problem.problem import Problem, searched
from gsaflow.core.problem.records import OUTSIDE, Extras
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.ties import tied_variables
from gsaflow.core.problem.variables import element_names
from gsaflow.run.regions.regions import region_of
from gsaflow.store.format import SUPERSEDED, WITHDRAWN, Row, blob, extras_text, matrix
from gsaflow.store.resume import changed_units
from gsaflow.store.rules import StoredRules, rule_names, rules_of
from gsaflow.store.writer import open_writer
from gsaflow.tables.cells import result_cell
from gsaflow.tables.items import ItemLists
from gsaflow.tables.numbers import lone_bound

# After a variable's name, the extra output with a value that it can no longer take.
EARLIER = " (earlier)"
# Likewise, with the value that it had before a condition ruled it out.
INACTIVE = " (inactive)"
# After an output's name, the extra output with what was measured before it became a formula.
MEASURED = " (measured)"


def revise(
    store: str | PathLike[str],
    problem: Problem,
    *,
    earlier: Mapping[str, Any] | None = None,
    force: bool = False,
) -> list[str]:
    """Give a stored run another problem, and return a sentence on each change.

    Its bounds, options, variables, objectives, limits, formulas and rules may all differ. Results,
    open trials and ids carry over, and what the problem no longer has becomes an extra output. If
    some results could no longer be used, it raises an error that says which, and changes nothing.

    Args:
        store: The run's file. No ``AskTell`` may have it open.
        problem: The new problem.
        earlier: For each new variable, the value that it had in the trials so far. For one with
            renamed options, a dict of each new name and the one that it had.
        force: Whether to go on even if some results can no longer be used. They stay on record.
    """
    if not Path(store).is_file():
        raise StoreError(f"there is no store at {store}")
    with open_writer(Path(store)) as writer:
        if writer.format == 1 or writer.run.get("unrecorded_trials") or not writer.run:
            raise StoreError(
                f"open {store} once with the problem that it began with, to upgrade it"
            )
        conversion = _Conversion(writer.schema, problem, earlier or {})
        before = writer.rows()
        rows = list(map(conversion.row, before))
        # A store of an earlier release doesn't say what its rules were.
        rules = {"rules": rules_of(problem)} if writer.run.get("rules") else {}
        changes = _differences(writer.schema, problem.schema)
        changes += conversion.recomputed(before, rows)
        changes += _other_rules(writer.run.get("rules"), rules.get("rules"))
        losses = conversion.losses()
        if (
            None not in (name := writer.run.get("problem_name"), problem.name)
            and name != problem.name
        ):
            losses.append(f"the store holds a problem called {name}, not {problem.name}")
        if losses and not force:
            raise InputError(
                f"not all of {store} carries over: {'; '.join(losses)}. Nothing has been changed; "
                "to go on all the same, say force=True or --force"
            )
        about = {
            "problem": json.loads(json.dumps(problem.schema.to_json())),
            "noisy": bool(problem.noisy),
            "tied": tied_variables(problem) or None,
        }
        about |= rules | ({"problem_name": problem.name} if problem.name else {})
        if writer.start is not None:
            about["start"] = conversion.design(writer.start)
        if conversion.renamed:
            about["renamed"] = [*writer.run.get("renamed", []), *conversion.renamed]
        if units := changed_units(writer.schema, problem.schema):
            first_id = max((row.number for row in before), default=-1) + 1
            new = ([name, *pair, first_id] for name, pair in units.items())
            about["changed_units"] = [*writer.run.get("changed_units", []), *new]
        if rows != before or any(writer.run.get(key) != value for key, value in about.items()):
            _check_rules_leave_room(problem, [row.x for row in rows])
            past = {"until": time(), "problem": writer.run["problem"]}
            about["earlier_problems"] = [*writer.run.get("earlier_problems", []), past]
            writer.rewrite(rows, lambda row: conversion.row(row, counted=False), about)
    return [*changes, *losses, *conversion.remarks()]


def _check_rules_leave_room(problem: Problem, designs: list[bytes]) -> None:
    """A slip in a rule must not reach the store, where it would stop every later command."""
    variables = searched(problem)
    if region := region_of(problem, {}, False):
        codes = matrix(designs, len(problem.schema.variables.names))
        region.start_from(variables.snap(variables.encode(codes)))


def _differences(old: Schema, new: Schema) -> list[str]:
    def parts(schema: Schema) -> dict[str, str]:
        found = {f"the variable {e.name}": _described(e.kind) for e in schema.variables.encodings}
        found |= {
            f"the table of descriptors of {each.name}": _summary(np.array(rows))
            for each in schema.variables.encodings
            if (rows := getattr(each.kind, "descriptors", None))
        }
        found |= {f"the objective {each.name}": each.goal for each in schema.goals.objectives}
        found |= {f"the unit of {name}": unit for name, unit in schema.units}
        found |= {f"the formula of {n}": text or "a function" for n, text in schema.formulas}
        limits = schema.goals.constraints
        return found | {f"the limit {c.name} {c.relation}": f"{c.limit:g}" for c in limits}

    was, now = parts(old), parts(new)
    return [
        f"{name} is gone" if name not in now
        else f"{name} is new: {now[name]}" if name not in was
        else f"{name} goes from {was[name]} to {now[name]}"
        for name in was | now
        if was.get(name) != now.get(name)
    ]  # fmt: skip


def _other_rules(old: StoredRules, new: StoredRules) -> list[str]:
    was, now = rule_names(old), rule_names(new)
    gone = [f"{name} is gone" for name in was if name not in now]
    return gone + [f"{name} is new" for name in now if name not in was]


def _summary(table: Floats) -> str:
    return f"{table.shape[1]} column(s) with the checksum {crc32(blob(table)):08x}"


def _described(kind: Variable) -> str:
    fields = attrs.asdict(kind, filter=lambda field, _: bool(field.repr)).items()
    return f"({', '.join(f'{k} = {v}' for k, v in fields if v is not None and v is not False)})"


class _Conversion:
    """Puts rows into a new problem's columns, and notes the ids of those that it sets back.

    Attributes:
        renamed: For each option that has a new name: its variable, its old name and its new one.
    """

    def __init__(self, old: Schema, problem: Problem, earlier: Mapping[str, Any]) -> None:
        self._old, self._problem, self._new = old, problem, problem.schema
        self._earlier, arrays = dict[str, Any](), dict(self._new.variables.arrays)
        self.renamed: list[list[Any]] = []
        for name, value in earlier.items():
            if name not in self._new.variables.headings and name not in arrays:
                raise unknown("variable", name, self._new.variables.headings)
            names = element_names(name, arrays[name]) if name in arrays else [name]
            if isinstance(value, Mapping):
                self.renamed += [each for n in names for each in self._renames(n, value)]
                continue
            if isinstance(block := self._new.variables.by_heading.get(name), Block):
                value = block.text(value)
            self._earlier |= zip(names, np.resize(np.array(value, object), len(names)), strict=True)
        self._lost: defaultdict[str, list[int]] = defaultdict(list)
        self._outside: list[int] = []
        self._gone: defaultdict[str, set[Any]] = defaultdict(set)
        self._units = changed_units(old, self._new)

    def _renames(self, name: str, given: Mapping[Any, Any]) -> Iterator[list[Any]]:
        """Those that the store hasn't had yet. A file's keys are text, whatever the options are."""
        was, now = (_options(schema, name) for schema in (self._old, self._new))
        for key, old in given.items():
            if str(key) not in (by_text := {str(option): option for option in now}):
                raise InputError(
                    f"earlier: {name} has no option {key!r}; write each option's new name, and "
                    'then its old one, as in { new = "old" }'
                )
            if old in now:
                raise InputError(f"earlier: {old!r} is still an option of {name}")
            if old in was:
                yield [name, old, by_text[str(key)]]

    def design(self, codes: Floats) -> list[float] | None:
        """A design's new codes, if the new problem can hold it."""
        codes, unfit = self._codes(Row(0, "", blob(codes)), {}, is_live=False)
        return None if unfit else self._new.variables.at_truth(codes).tolist()

    def row(self, row: Row, counted: bool = True) -> Row:
        old, new, extras = self._old, self._new, json.loads(row.extras or "{}")
        is_live = counted and row.state not in (WITHDRAWN, SUPERSEDED)
        was_outside = OUTSIDE in extras
        codes, unfit = self._codes(row, extras, is_live)
        told = np.frombuffer(row.y or row.partial or b"", "<f8").tolist()
        results = dict(zip(old.goals.outputs, told, strict=False))
        results = {name: y for name, y in results.items() if name in old.measured.goals.outputs}
        gone = [
            n for n, y in results.items() if n not in new.measured.goals.outputs and abs(y) < np.inf
        ]
        extras = without_bounds(extras, gone) | {
            f"{name}{MEASURED * (name in new.names)}": result_cell(name, results[name], extras)
            for name in gone
        }
        if is_live:
            self._keep_with_old_units(row, results, extras)
        for name in new.measured.goals.outputs if told else ():
            for kept in (name, f"{name}{MEASURED}"):
                if name not in results:
                    results |= _taken_from_notes(extras, kept, name)
        outputs = np.array([[results.get(name, np.nan) for name in new.goals.outputs]], float)
        outputs = self._problem.completed(codes[None], outputs)[0]
        fault = self._problem.computed.faults(outputs[None]).get(0)
        complete = np.isfinite(outputs).all()
        had_failed = fault or (row.y and not np.isfinite(told).all())
        changed = row._replace(x=blob(codes), y=None, partial=None)
        if told and (complete or had_failed):
            changed = changed._replace(
                y=blob(outputs), error=None if complete else fault or row.error
            )
        elif told:
            changed = changed._replace(partial=blob(outputs))
        if is_live and row.y and not changed.y:
            gaps = ~np.isfinite(outputs) & ~new.formula_columns
            lacking = ", ".join(np.array(new.goals.outputs)[gaps])
            self._lost[f"lack {lacking}, and wait for it"].append(row.number)
        if is_live and unfit:
            hint = ' (if it was renamed, say earlier = { new = "old" })'
            loss = f"have a value that {unfit} can no longer take, and are dropped"
            was, now = set(_options(old, unfit)), set(_options(new, unfit))
            was -= {option for name, option, _ in self.renamed if name == unfit}
            self._lost[loss + hint * bool(was - now and now - was)].append(row.number)
        if counted and (unfit or (row.number < 0 and row.y and not changed.y)):
            extras |= {
                n: y for n, y in results.items() if np.isfinite(y) and n not in dict(new.formulas)
            }
            state = WITHDRAWN if row.number >= 0 and row.state != SUPERSEDED else SUPERSEDED
            changed = changed._replace(y=None, partial=None, state=state)
        elif told and counted:
            extras = marked(self._problem, codes, extras)
            if OUTSIDE in extras and not was_outside:
                self._outside.append(row.number)
        return (
            changed._replace(extras=extras_text(extras)).sealed()
            if extras or row.extras or changed != row
            else row
        )

    def _keep_with_old_units(self, row: Row, results: dict[str, float], extras: Extras) -> None:
        values = self._values(row) | results if self._units else {}
        for name, (was, now) in self._units.items():
            if values.get(name) is not None and values[name] == values[name]:
                value = result_cell(name, values[name], extras)
                extras.setdefault(f"{name} (old unit)", f"{value} {was}")
                loss = f"have {name} in {was}, and those numbers would now be taken as {now}"
                self._lost[loss].append(row.number)

    def _values(self, row: Row) -> dict[str, Any]:
        columns = self._old.variables.columns(np.frombuffer(row.x, "<f8")[None])
        return {name: cells.tolist()[0] for name, cells in columns.items()}

    def _codes(self, row: Row, extras: Extras, is_live: bool) -> tuple[Floats, str]:
        """The codes, and a variable whose value it can't hold. Such values join the ``extras``."""
        variables, stored = self._new.variables, np.frombuffer(row.x, "<f8")[None]
        if variables == self._old.variables:
            return stored[0], ""
        values = self._values(row)
        for name, old, new in self.renamed:
            if isinstance(block := variables.by_heading[name], Block) and values[name]:
                values[name] = block.renamed(str(values[name]), old, new)
            elif values[name] == old:
                values[name] = new
        for name in values.keys() - set(variables.headings):
            self._gone[name] |= {values[name]} if is_live and (row.y or row.partial) else set()
            extras |= {name: values[name]} if values[name] is not None else {}
        for name in variables.headings:
            if values.get(name) is None:
                kept = extras.pop(name, extras.get(f"{name}{INACTIVE}"))
                values[name] = self._earlier.get(name) if kept is None else kept
        parts = [_codes(each, values[each.name]) for each in variables.encodings]
        codes = variables.settled(np.hstack(parts)[None])
        before = self._values(row) if variables.conditions else {}
        for name, applies in dict(
            zip(variables.owners, variables.active(codes)[0], strict=True)
        ).items():
            if applies:
                extras.pop(f"{name}{INACTIVE}", None)
            elif before.get(name) is not None:
                extras[f"{name}{INACTIVE}"] = before[name]
                if is_live:
                    self._lost[f"have a value of {name}, which wouldn't apply"].append(row.number)
        unfit = [each.name for each in variables.encodings if np.isnan(codes[0, each.first])]
        for name in unfit:
            if is_live and (values[name] is None or name not in self._old.variables.headings):
                raise InputError(
                    f"what was {name} in the trials so far? Give a value that it can take, as "
                    f"earlier = … in its line of the file, or as earlier={{{name!r}: …}}"
                )
            extras[f"{name}{EARLIER}"] = str(values[name])
        lowest = variables.nearest(variables.low[None])[0]
        return np.where(np.isnan(codes[0]), lowest, codes[0]), "".join(unfit[:1])

    def recomputed(self, before: list[Row], after: list[Row]) -> list[str]:
        """Only its values show that a formula which is a function has changed."""

        def values(rows: list[Row], schema: Schema, name: str) -> Floats:
            pairs = zip(rows, before, after, strict=True)
            ended = [row.y for row, old, new in pairs if old.y and new.y]
            return matrix(ended, len(schema.goals.outputs))[:, schema.goals.outputs.index(name)]

        return [
            f"the formula of {name} gives other values"
            for name in self._new.coded_formulas
            if name in self._old.coded_formulas
            and not np.allclose(
                values(before, self._old, name), values(after, self._new, name), 1e-9, 0, True
            )
        ]

    def losses(self) -> list[str]:
        varied = [name for name, values in self._gone.items() if len(values) > 1]
        return [f"{trials_named(ids)} {what}" for what, ids in self._lost.items()] + [
            f"{name} has varied, so the search will take its effect for noise" for name in varied
        ]

    def remarks(self) -> list[str]:
        renames = [f"{name}'s option {old!r} is now {new!r}" for name, old, new in self.renamed]
        outside = f"{trials_named(self._outside)} are now outside the problem, and off its front"
        return renames + [outside] * bool(self._outside)


def _taken_from_notes(extras: Extras, note: str, name: str) -> dict[str, Any]:
    """A note that is a number or a bound leaves the ``extras``, and becomes an output."""
    if isinstance(extras.get(note), Real):
        return {name: extras.pop(note)}
    with suppress(InputError):  # A note that reads two ways stays a note.
        if bound := lone_bound(name, str(extras.get(note, ""))):
            del extras[note]
            extras[f"{name}{BOUND}"] = bound.mark
            return {name: bound.number}
    return {}


def _options(schema: Schema, name: str) -> tuple[Any, ...]:
    if isinstance(encoding := schema.variables.by_heading.get(name), Block):
        return encoding.items
    return getattr(encoding and encoding.kind, "options", ())


def _codes(encoding: Encoding, value: Any) -> Floats | float:
    """NaN if it can't take the value."""
    if isinstance(encoding, Block):
        codes = ItemLists(encoding).codes([value], str, ".")[0]
        return np.where(codes < 0, np.nan, codes)
    if isinstance(kind := encoding.kind, Listed):
        return float(kind.options.index(value)) if value in kind.options else np.nan
    fits = isinstance(value, Real) and (not isinstance(kind, Integer) or float(value).is_integer())
    return float(value) if fits else np.nan


def trials_named(ids: list[int]) -> str:
    return f"{len(ids)} trial(s) ({', '.join(map(str, ids[:8]))}{', …' if len(ids) > 8 else ''})"
