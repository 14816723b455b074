"""Outputs that are worked out from the variables, and so are never measured or modelled."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats, as_decimals, ratio
from gsaflow.core.errors import InputError
from gsaflow.core.problem.arithmetic import Expression
from gsaflow.core.problem.records import numbers_of
from gsaflow.core.problem.schema import Schema

# From the codes of m designs to a number for each.
Formula = Callable[[Floats], Floats]

# Formulas are tried at so many random designs, to see whether they have a value everywhere.
_DRAWS = 126
# The step of a central difference, as a share of a variable's range or of its logarithm's value.
_STEP = 1e-6


def undefined(name: str) -> str:
    return f"the formula of {name} gives no finite number"


def texts_of(formulas: Any) -> tuple[tuple[str, str | None], ...]:
    if not isinstance(formulas, Mapping | None):
        raise InputError(f"formulas is a dict like {{'cost': '9 * a + b'}}, not {formulas!r:.60}")
    for name, formula in (formulas or {}).items():
        if not isinstance(formula, str) and not callable(formula):
            raise InputError(f"the formula of {name} is text or a function, not {formula!r:.60}")
    return tuple((n, f if isinstance(f, str) else None) for n, f in (formulas or {}).items())


def or_nan(function: Callable[[Any], Any], design: Any) -> Any:
    """Python raises where NumPy gives NaN or infinity."""
    try:
        return function(design)
    except ArithmeticError:
        return np.nan
    except ValueError as error:
        if not str(error).startswith(("math domain", "expected a ")):
            raise
        return np.nan


def formula_column(returned: list[Any], points: int, name: str) -> Floats:
    """What a function gave for each design, or for all of them in one call."""
    numbers = numbers_of(returned)
    are_numbers = not any(each is None or isinstance(each, str | Mapping) for each in returned)
    if numbers is None or numbers.size != points or not are_numbers:
        shown = " ".join(repr(returned[0]).split())
        raise InputError(f"the formula of {name} must give one number a design, not {shown:.80}")
    return numbers.ravel()


class Formulas:
    """A problem's formulas. ``functions`` are those that are code, which a store or a copy lacks.

    A limit within ``tolerance`` of one value is kept as a known equality is.

    Attributes:
        at_hand: By name, those that can be worked out.
        lacking: The names of the others.
    """

    def __init__(
        self, schema: Schema, functions: Mapping[str, Formula] | None = None, tolerance: float = 0.0
    ) -> None:
        self._schema, self._variables, self._names = schema, schema.variables, schema.goals.outputs
        written = {name: self._of_codes(each) for name, each in schema.expressions().items()}
        self.at_hand = written | dict(functions or {})
        self.lacking = set(schema.coded_formulas) - self.at_hand.keys()
        limits = [each for each in schema.goals.constraints if each.name in self.at_hand]
        self._equalities = [c for c in limits if c.relation == "==" and c.tolerance <= tolerance]
        self._ranges = [c for c in limits if c not in self._equalities or c.tolerance < tolerance]

    def __reduce__(self) -> tuple[type, tuple[Schema]]:
        return Formulas, (self._schema,)

    def _of_codes(self, expression: Expression) -> Formula:
        return lambda codes: np.broadcast_to(expression(self._variables.numbers(codes)), len(codes))

    def column(self, name: str, codes: Floats) -> Floats:
        """NaN where it has no value."""
        if not len(codes):
            return np.empty(0)
        with np.errstate(all="ignore"):
            values = self.at_hand[name](codes)
        return np.where(np.isfinite(values), as_decimals(values), np.nan)

    def values(self, codes: Floats) -> Floats:
        values = np.full((len(codes), len(self._names)), np.nan)
        for name in self.at_hand:
            values[:, self._names.index(name)] = self.column(name, codes)
        return values

    def completed(self, codes: Floats, outputs: Floats) -> Floats:
        if not (columns := self._schema.formula_columns).any():
            return outputs
        outputs = np.where(columns, np.nan, outputs)
        rows = np.isfinite(outputs).any(axis=1)
        outputs[rows] = np.where(columns, self.values(codes[rows]), outputs[rows])
        return outputs

    def faults(self, outputs: Floats) -> dict[int, str]:
        """By row, why ``completed`` outputs have a gap although all was measured."""
        columns = self._schema.formula_columns
        gaps = np.isnan(outputs) & np.isfinite(outputs[:, ~columns]).all(axis=1, keepdims=True)
        return {row: undefined(self._names[column]) for row, column in np.argwhere(gaps).tolist()}

    def slopes(self, codes: Floats) -> Floats:
        """(outputs, variables) at one design, by the variables' values; NaN for what is measured.

        For a whole number or an option, it is the slope between its two neighbours.
        """
        variables = self._variables
        size = np.where(variables.by_column("log"), codes, variables.high - variables.low)
        steps = np.where(variables.by_column("is_real"), _STEP * size, variables.steps)
        steps = np.diag(steps * ~variables.choices)
        below = np.maximum(codes - steps, np.minimum(variables.low, codes))
        above = np.minimum(codes + steps, np.maximum(variables.high, codes))
        plain = variables.unconditional
        apart = np.diag(plain.numbers(above) - plain.numbers(below))
        rises = (self.values(above) - self.values(below)).T
        return np.asarray(rises * ratio(np.ones(len(apart)), np.abs(apart)))

    @cached_property
    def gaps(self) -> dict[str, Floats]:
        """For each formula that lacks a value at some random design, that design's codes."""
        if not self.at_hand:
            return {}
        x = np.random.default_rng(0).random((_DRAWS + 2, len(self._variables.names)))
        x[-2], x[-1] = 0.0, 1.0
        codes = self._variables.decode(self._variables.snap(x))
        lacking = {name: codes[np.isnan(self.column(name, codes))] for name in self.at_hand}
        return {name: designs[0] for name, designs in lacking.items() if len(designs)}

    @property
    def labels(self) -> tuple[list[str], list[str]]:
        """What each column of ``excess`` stands for, and each of ``residuals``."""
        ranges = [c.label for c in self._ranges for _ in range(1 + (c.relation == "=="))]
        return [*ranges, *map(undefined, self.gaps)], [c.label for c in self._equalities]

    def excess(self, codes: Floats) -> list[Floats]:
        """By how much each limit is broken, a column for each side; infinite without a value."""
        sides = []
        for limit in self._ranges:
            values, (least, most) = self.column(limit.name, codes), limit.ends
            sides += [values - most] * (most < np.inf) + [least - values] * (least > -np.inf)
        sides += [0 * self.column(name, codes) - 1 for name in self.gaps]
        return [np.where(np.isnan(each), np.inf, each) for each in sides]

    def residuals(self, codes: Floats) -> list[Floats]:
        misses = (self.column(each.name, codes) - each.limit for each in self._equalities)
        return [np.nan_to_num(each, nan=np.inf) for each in misses]
