"""What a problem asks of its function's outputs: objectives and constraints."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, as_decimals
from gsaflow.core.errors import InputError
from gsaflow.core.limits import check_limit
from gsaflow.core.settings import check_number

_SENSES = dict.fromkeys(["min", "minimise", "minimize"], False) | dict.fromkeys(
    ["max", "maximise", "maximize"], True
)
_NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LIMIT = re.compile(
    rf"\s*(?P<name>[^<>=]*[^<>=\s])\s*(?P<relation><=|>=|==)\s*(?P<limit>{_NUMBER})"
    rf"\s*(?:(?:\+-|±)\s*(?P<tolerance>{_NUMBER})\s*)?"
)
_TARGET = re.compile(rf"\s*(?:target|==)\s*=?\s*({_NUMBER})\s*")
_SLICE = re.compile(r"(.+?)\s*\[:(\d+)\]")
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


@attrs.frozen
class Objective:
    name: str
    maximise: bool = False
    target: float | None = None

    @classmethod
    def parse(cls, name: str, sense: Any) -> "Objective":
        """From "min" or "max"; or from a target, as 50, "target 50" or ``{"target": 50}``."""
        if str(sense) in _SENSES:
            return cls(name, _SENSES[sense])
        target = sense.get("target") if isinstance(sense, Mapping) and len(sense) == 1 else sense
        if isinstance(sense, str) and (found := _TARGET.fullmatch(sense)):
            target = float(found[1])
        if not isinstance(target, Real) or isinstance(target, bool):
            raise InputError(
                f"objective {name} must be 'min' or 'max', or a target like 50, not {sense!r}"
            )
        check_number(f"the target of {name}", target)
        return cls(name, target=float(target))

    @property
    def goal(self) -> str:
        return (
            f"target {self.target:g}"
            if self.target is not None
            else "max"
            if self.maximise
            else "min"
        )


@attrs.frozen
class Constraint:
    name: str
    relation: str = "<="
    limit: float = 0.0
    tolerance: float = 0.0

    @classmethod
    def parse(cls, text: Any, tolerance: float) -> "Constraint":
        """Read ``"stress <= 200"``, ``"life >= 5"`` or ``"total == 1 +- 0.01"``."""
        found = _LIMIT.fullmatch(text) if isinstance(text, str) else None
        if not found or (found["tolerance"] and found["relation"] != "=="):
            raise InputError(
                f"can't read the constraint {text!r}; write it like 'stress <= 200', "
                "'life >= 5' or 'total == 1 +- 0.01'"
            )
        slack = abs(float(found["tolerance"] or tolerance)) if found["relation"] == "==" else 0.0
        return cls(found["name"], found["relation"], float(found["limit"]), slack)

    @property
    def label(self) -> str:
        return f"{self.name} {self.relation} {self.limit:g}"

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the most that it allows."""
        if self.relation != "==":
            return (-np.inf, self.limit) if self.relation == "<=" else (self.limit, np.inf)
        least, most = as_decimals(self.limit + np.array([-1, 1]) * self.tolerance).tolist()
        return least, most

    def margin(self, value: float) -> float:
        """How far a value is inside the limit; negative if it is outside."""
        least, most = self.ends
        above, below = value - least, most - value
        return {"<=": below, ">=": above, "==": min(above, below)}[self.relation]

    def elements(self) -> list["Constraint"]:
        """One for each element if it is written like ``stress[:12] <= 200``; otherwise itself."""
        if not (array := _SLICE.fullmatch(self.name)):
            return [self]
        check_limit("constraints", size := int(array[2]))
        return [attrs.evolve(self, name=f"{array[1]}[{place}]") for place in range(size)]


def _listed(what: str, given: Any, template: str, limit: str) -> list[Any]:
    """A count as that many default entries; a list as it is."""
    if isinstance(given, Sequence) and not isinstance(given, str):
        return list(given)
    if isinstance(given, str):
        return [given]
    check_number(f"{what} (a count or a list)", given, 0, whole=True)
    check_limit(limit, given)
    return [template.format(place) for place in range(1, given + 1)]


def _objectives(given: Any) -> tuple[Objective, ...]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        entries = enumerate(_listed("objectives", given, "f{}", "objectives"), 1)
        pairs = [(f"f{i}", each) if str(each) in _SENSES else (each, "min") for i, each in entries]
    objectives = tuple(Objective.parse(*pair) for pair in pairs)
    if not pairs:
        raise InputError("a problem needs at least one objective")
    check_limit("objectives", len(pairs))
    return objectives


@attrs.frozen
class Goals:
    """Objectives, then inequalities, then equalities. One output may serve several of them."""

    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...]

    @classmethod
    def parse(cls, objectives: Any, constraints: Any, equalities: Any, tolerance: float) -> "Goals":
        check_number("tolerance", tolerance, 0)
        texts = _listed("constraints", constraints, "g{} <= 0", "constraints")
        texts += _listed("equalities", equalities, "h{} == 0", "constraints")
        check_limit("constraints", len(texts))
        limits = [each for text in texts for each in Constraint.parse(text, tolerance).elements()]
        check_limit("constraints", len(limits))
        return cls(_objectives(objectives), tuple(limits))

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The names of the columns that the function returns."""
        names = [goal.name for goal in self.objectives] + [goal.name for goal in self.constraints]
        return tuple(dict.fromkeys(names))

    @cached_property
    def sizes(self) -> dict[str, int]:
        """How many elements each array has, of those whose elements are outputs."""
        elements = filter(None, map(_ELEMENT.fullmatch, self.outputs))
        return dict(sorted((found[1], int(found[2]) + 1) for found in elements))

    @cached_property
    def bad_sides(self) -> frozenset[tuple[int, int]]:
        """(column, sign) wherever a large ``sign`` × output is bad."""
        column, sign, _, _ = self._sides
        pairs = [*enumerate(self.signs.tolist()), *zip(column.tolist(), sign.tolist(), strict=True)]
        pairs += [(column, -1) for column in self.targets]
        return frozenset((column, int(sign)) for column, sign in pairs)

    @cached_property
    def equalities(self) -> int:
        return sum(each.relation == "==" for each in self.constraints)

    @cached_property
    def signs(self) -> Floats:
        return np.array([-1.0 if each.maximise else 1.0 for each in self.objectives])

    @cached_property
    def targets(self) -> dict[int, float]:
        return {i: each.target for i, each in enumerate(self.objectives) if each.target is not None}

    @cached_property
    def constraint_columns(self) -> Ints:
        return np.array([self.outputs.index(each.name) for each in self.constraints], np.intp)

    @cached_property
    def _sides(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Column, sign, limit and slack of each side. An equality has two, the upper first."""
        equal = [each for each in self.constraints if each.relation == "=="]
        sides = [(c, 1 if c.relation == "<=" else -1) for c in self.constraints if c not in equal]
        sides += [(c, sign) for sign in (1, -1) for c in equal]
        table = [(self.outputs.index(c.name), sign, c.limit, c.tolerance) for c, sign in sides]
        column, sign, limit, slack = np.array(table, float).reshape(-1, 4).T
        return column.astype(np.intp), sign, limit, slack

    @cached_property
    def _ends(self) -> Floats:
        _, sign, limit, slack = self._sides
        return np.where(slack > 0, as_decimals(limit + sign * slack), limit)

    def minimised(self, outputs: Floats) -> Floats:
        """The objectives, all to be minimised. For a target, that is the distance from it."""
        f = outputs[..., : len(self.signs)] * self.signs
        for column, target in self.targets.items():
            f[..., column] = np.abs(f[..., column] - target)
        return f

    def senses(self, outputs: Floats) -> Floats:
        """The derivative of each minimised objective by its output."""
        senses = np.broadcast_to(self.signs, (*outputs.shape[:-1], len(self.signs))).copy()
        for column, target in self.targets.items():
            senses[..., column] = np.sign(outputs[..., column] - target)
        return senses

    def excess(self, outputs: Floats) -> Floats:
        """By how much each side of each constraint is broken; at most zero where it is met."""
        column, sign, limit, slack = self._sides
        values = outputs[..., column]
        excess = sign * (values - limit) - slack
        # By that sum alone, 0.4 would break "== 0.3 +- 0.1".
        return np.where(values == self._ends, 0.0, excess) if self.equalities else excess

    def excess_slopes(self, slopes: Floats) -> Floats:
        """The derivatives of ``excess``, from those of the outputs along the last axis."""
        column, sign, _, _ = self._sides
        return sign * slopes[..., column]

    def violation(self, outputs: Floats) -> Floats:
        """The summed excess of each row, in the user's units."""
        return np.asarray(np.maximum(self.excess(outputs), 0.0).sum(axis=-1))

    def usable(self, outputs: Floats) -> Mask:
        """The rows that tell something: the complete, and those known to break a constraint."""
        finite = np.isfinite(outputs)
        broken = (self.excess(np.where(finite, outputs, np.nan)) > 0).any(axis=-1)
        return np.asarray(finite.all(axis=-1) | broken)

    def worst(self, column: int, values: Floats) -> Floats:
        """Of each row of one output's ``values``, that which comes nearest to its limits."""
        columns, sign, limit, slack = self._sides
        own = columns == column
        excess = (sign[own] * (values[..., None] - limit[own]) - slack[own]).max(axis=2)
        return np.asarray(values[np.arange(len(values)), excess.argmax(axis=1)])
