"""A column of numbers, with its unit, its decimal mark, its standard errors and its bounds."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.errors import InputError
from gsaflow.core.problem.censoring import NOT_DETECTED, split_bound
from gsaflow.core.problem.kinds import Integer, Real
from gsaflow.core.problem.records import numbers_of
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.units import in_unit, is_quantity
from gsaflow.tables import numerals
from gsaflow.tables.cells import (
    FAILED,
    Bound,
    Percent,
    is_blank,
    is_failure,
    is_missing,
    is_uncomputed,
)

# A cell is given, or blank, or else missing: Python's None or NaN.
GIVEN, BLANK, MISSING = range(3)
_THREE_DECIMALS = re.compile(r"\.\d{3}\b")
PLUS_MINUS = re.compile(r"±|\+/?-")


class _Cell(NamedTuple):
    """Its ``number`` and standard ``error``, each with a decimal point and with a decimal comma.

    ``mark`` is the decimal mark that it shows, and ``unit`` is ``None`` if it is no number.
    ``bound`` is the mark of a result that is only a bound.
    """

    state: int
    number: tuple[float, float] = (np.nan, np.nan)
    unit: str | None = None
    mark: str = ""
    error: tuple[float, float] | None = None
    bound: str = ""


def _both_ways(text: str) -> tuple[tuple[float, float], str] | None:
    point, comma = numerals.parse(text, "."), numerals.parse(text, ",")
    if point is None:
        return None if comma is None else ((comma, comma), ",")
    return ((point, point), ".") if comma is None else ((point, comma), "")


@lru_cache(maxsize=4096)
def _text_cell(text: str, is_output: bool) -> _Cell | None:
    if is_blank(text) or is_uncomputed(text):
        return _Cell(BLANK)
    if is_output and is_failure(text):
        return _Cell(GIVEN)
    if is_output and (bound := split_bound(numerals.tidy(text))):
        return _bound_cell(*bound)
    mean, *rest = PLUS_MINUS.split(text, maxsplit=1) if is_output else [text]
    bare, unit = numerals.split_unit(mean)
    number = _both_ways(bare)
    error = _both_ways(numerals.split_unit(rest[0])[0]) if rest else None
    if number is None or (rest and error is None):
        return None
    mark = number[1] or (error[1] if error else "")
    return _Cell(GIVEN, number[0], unit, mark, error[0] if error else None)


def _bound_cell(bound: str, rest: str) -> _Cell | None:
    if bound == NOT_DETECTED:
        return _Cell(GIVEN, (0.0, 0.0), bound=bound)
    cell = _text_cell(rest, False)
    return cell._replace(bound=bound) if cell and np.isfinite(cell.number).all() else None


def is_bound(text: str) -> bool:
    return bool((cell := _text_cell(text, True)) and cell.bound)


def lone_bound(name: str, text: str) -> Bound | None:
    """The bound in a text that stands in no column, if it is one."""
    if not (cell := _text_cell(text, True)) or not cell.bound:
        return None
    if cell.number[0] != cell.number[1] and "," in text:
        raise InputError(f"{name} is {text!r}, which may be a fraction or thousands; add a digit")
    return Bound.of(cell.bound, cell.number[0])


class NumberColumn:
    """Takes cells some rows at a time. A cell such as 1,250 is settled when all have been seen.

    Attributes:
        kind: The variable, or ``None`` for an output.
        mark: The decimal mark of the first cell that shows one.
        uncomputed: By row, the formulas that gave no value.
        bounds: By row, the marks of the results that are bounds.
    """

    def __init__(
        self, name: str, kind: Real | Integer | None, schema: Schema, where: Callable[[int], str]
    ) -> None:
        self.name, self.kind, self._goals, self._where = name, kind, schema.goals, where
        self._stated, self.mark, self._size = schema.unit(name), "", 0
        self.uncomputed: dict[int, str] = {}
        self.bounds: dict[int, str] = {}
        self._numbers: list[Floats] = [np.empty((0, 2))]
        self._states = [np.empty(0, np.int8)]
        self._errors: dict[int, tuple[float, float]] = {}
        self._percentages: list[int] = []
        self._first_in_unit: dict[str, tuple[int, Any]] = {}
        self._with_comma: set[int] = set()

    def add(self, cells: Sequence[Any]) -> None:
        numbers, states = self._all_plain(cells) or self._one_by_one(cells)
        self._numbers.append(numbers)
        self._states.append(states.astype(np.int8))
        self._size += len(cells)

    def _all_plain(self, cells: Sequence[Any]) -> tuple[Floats, Any] | None:
        """The quick way, for cells that Python itself reads as numbers."""
        numbers, is_array = None, isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub"
        types = set() if is_array else set(map(type, cells))
        if types <= {float, int} or types == {str}:
            with suppress(ValueError, OverflowError):
                numbers = np.array(cells if is_array else list(map(float, cells)), float)
        if numbers is None or numbers.ndim > 1:
            return None
        both = np.column_stack([numbers, numbers])
        for row in np.flatnonzero(np.isfinite(numbers))[:1].tolist():
            self._first_in_unit.setdefault("", (self._size + row, cells[row]))
        if types != {str}:
            return both, np.where(np.isnan(numbers), MISSING, GIVEN)
        doubtful = np.zeros(len(cells), bool)
        if _THREE_DECIMALS.search(" ".join(cells)):
            doubtful[:] = [bool(numerals.EITHER.fullmatch(cell.strip())) for cell in cells]
        both[doubtful, 1] = np.round(numbers[doubtful] * 1000)
        if not self.mark and any("." in c for c, d in zip(cells, doubtful, strict=True) if not d):
            self.mark = "."
        return both, np.full(len(cells), GIVEN)

    def _one_by_one(self, cells: Sequence[Any]) -> tuple[Floats, Any]:
        numbers, states = [], []
        for row, given in enumerate(cells, self._size):
            cell = self._read(given, row)
            numbers.append(cell.number)
            states.append(cell.state)
            self.mark = self.mark or cell.mark
            if cell.error:
                self._errors[row] = cell.error
            if cell.bound:
                self.bounds[row] = cell.bound
            if cell.unit is not None:
                self._first_in_unit.setdefault(cell.unit, (row, given))
            if cell.unit == "%":
                self._percentages.append(row)
            if isinstance(given, str) and cell.state == BLANK and is_uncomputed(given):
                self.uncomputed[row] = given.strip()
            elif isinstance(given, str) and "," in given and not cell.mark:
                self._with_comma.add(row)
        return np.array(numbers, float).reshape(-1, 2), np.array(states)

    def _read(self, given: Any, row: int) -> _Cell:
        if isinstance(given, str):
            if cell := _text_cell(given, self.kind is None):
                return cell
            advice = f"; leave it blank, or write {FAILED}, or a bound such as <0.05"
            raise InputError(
                f"{self._cited(row, given)}, which is no number{advice * (not self.kind)}"
            )
        if is_blank(given):
            return _Cell(BLANK)
        if is_missing(given):
            return _Cell(MISSING)
        if isinstance(given, BaseException) and not self.kind:
            return _Cell(GIVEN)
        unit = "%" * isinstance(given, Percent)
        if is_quantity(given):
            unit = self._stated or f"{given.units:~}"
            given = in_unit(given, self._stated, f"{self._where(row)}: {self.name}")
        number = self._one_number(given, row)
        return _Cell(MISSING) if number != number else _Cell(GIVEN, (number, number), unit)

    def _one_number(self, given: Any, row: int) -> float:
        """An array under a limit gives its worst element, as in a run."""
        if isinstance(given, float):
            return float(given)
        is_numeric = hasattr(given, "__float__") or isinstance(given, list | tuple)
        numbers = numbers_of(given) if is_numeric else None
        if numbers is not None and numbers.size == 1:
            return float(numbers.item())
        column = -1 if self.kind else self._goals.outputs.index(self.name)
        if numbers is None or not numbers.size or column < len(self._goals.objectives):
            raise InputError(f"{self._where(row)}: {self.name} needs one number, not {given!r:.40}")
        return float(self._goals.worst(column, numbers.reshape(1, -1))[0])

    def _cited(self, row: int, cell: Any) -> str:
        return f"{self._where(row)}: {self.name} is {cell!r:.40}"

    @property
    def states(self) -> Any:
        return np.concatenate(self._states)

    def settled(self, mark: str, doubts_points: bool) -> tuple[Floats, dict[int, float], str]:
        """The numbers, the standard errors by row, and a note on the unit if it is news.

        A cell that reads two ways is read within a variable's bounds, or else with ``mark``. If
        there is none it is refused, unless it has a point and nothing ``doubts_points``.
        """
        both = np.concatenate(self._numbers)
        note = self._settle_unit(both)
        doubtful = np.abs(both[:, 0]) < np.abs(both[:, 1])
        doubtful |= np.abs(both[:, 0]) > np.abs(both[:, 1])
        side = np.full(len(both), int(mark == ","))
        if self.kind:
            beyond = self._beyond(both)
            decided: Mask = doubtful & (beyond[:, 0] != beyond[:, 1])
            side[decided], doubtful = beyond[decided].argmin(axis=1), doubtful & ~decided
        for row in () if mark else np.flatnonzero(doubtful).tolist():
            if doubts_points or row in self._with_comma:
                text = f"{min(both[row], key=abs):.3f}"
                text = text.replace(".", ",") if row in self._with_comma else text
                raise InputError(
                    f"{self._cited(row, text)}, which is ambiguous, a fraction or thousands; add a "
                    "digit, or name the decimal mark with --decimal or "
                    "gsaflow.CsvFile(path, decimal=',')"
                )
        errors = {row: error[side[row]] for row, error in self._errors.items()}
        return both[np.arange(len(both)), side], errors, note

    def _beyond(self, numbers: Floats) -> Floats:
        assert self.kind
        return np.asarray(np.maximum(self.kind.low - numbers, numbers - self.kind.high).clip(0))

    def _settle_unit(self, both: Floats) -> str:
        """Refuses a second unit. A percentage is the number that is shown, or else a fraction."""
        stated, seen = self._stated, dict(self._first_in_unit)
        if self.kind and "%" in seen and not stated:
            shown = both[self._percentages]
            outside = [(self._beyond(each) > 0).all(axis=1).sum() for each in (shown / 100, shown)]
            if (outside[0], self.kind.high > 1) < (outside[1], True):
                fractions = [float(f"{each / 100:.15g}") for each in shown.flat]
                both[self._percentages] = np.reshape(fractions, shown.shape)
                seen.setdefault("", seen.pop("%"))
            else:  # Rows that ``ask`` adds have plain numbers.
                seen.pop("", None)
        units = sorted(seen, key=lambda unit: seen[unit][0])
        allowed = ("", stated, "%" * ("%" in stated)) if stated else units[:1]
        for unit in (each for each in units if each not in allowed):
            usual = f"{self.name} is in {stated}" if stated else self._cited(*seen[units[0]])
            raise InputError(f"{self._cited(*seen[unit])}, but {usual}; give a column one unit")
        if stated or not any(units):
            return ""
        return f"{self.name} is read in {units[0]}{', so 55% is 55' * (units[0] == '%')}."
