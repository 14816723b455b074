"""Rules among a problem's variables that need no code: comparisons as text, and mixtures."""

import ast
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.arithmetic import Expression, columns_named, expression, is_count, parsed
from gsaflow.core.problem.variables import Variables
from gsaflow.core.settings import check_number

# A rule is met if it is missed by no more than this share of its sides, since 0.1 + 0.2 > 0.3.
_ROUNDING = 1e-14


def _names(parts: Iterable[str] | str) -> tuple[str, ...]:
    if not isinstance(parts, Iterable):
        raise InputError(f"a mixture's parts are a list of variables' names, not {parts!r}")
    return (parts,) if isinstance(parts, str) else tuple(parts)


@attrs.frozen
class Mixture:
    """Variables that add up to a total. Their own bounds and steps still hold.

    Attributes:
        parts: Their names. That of an array stands for all its elements.
        total: Their sum.
        most: If given, no more than so many of them are above zero.
    """

    parts: tuple[str, ...] = attrs.field(converter=_names)
    total: float = 1.0
    most: int | None = None


@attrs.frozen
class Rules:
    """Expressions that must be at most zero, and those that must be zero, by what they say."""

    inequalities: tuple[tuple[str, Expression], ...] = ()
    equalities: tuple[tuple[str, Expression], ...] = ()

    @classmethod
    def parse(cls, texts: Iterable[Any], mixtures: Any, variables: Variables) -> "Rules":
        sides: tuple[list[tuple[str, Expression]], ...] = [], []
        for text in texts:
            for is_equality, formula in _comparisons(text, variables):
                sides[is_equality].append((text, formula))
        for mixture in [mixtures] if isinstance(mixtures, Mixture) else mixtures:
            for is_equality, label, formula in _of_mixture(mixture, variables):
                sides[is_equality].append((label, formula))
        return cls(*map(tuple, sides))


def table_of(formulas: tuple[tuple[str, Expression], ...], values: Floats) -> Floats:
    """(m, c) the formulas' values; infinite where one has none."""
    with np.errstate(all="ignore"):
        columns = [np.broadcast_to(formula(values), len(values)) for _, formula in formulas]
    table = np.reshape(columns, (len(formulas), len(values))).T
    return np.where(np.isnan(table), np.inf, table)


def _of_mixture(mixture: Any, variables: Variables) -> Iterable[tuple[bool, str, Expression]]:
    if not isinstance(mixture, Mixture):
        raise InputError(f"mixtures is a list of gsaflow.Mixture, not of {mixture!r:.60}")
    columns = [column for name in mixture.parts for column in columns_named(name, variables)]
    if len(set(columns)) < max(len(columns), 2):
        raise InputError(f"a mixture needs two or more different parts, not {mixture.parts}")
    check_number("a mixture's total", total := mixture.total)
    parts = " + ".join(mixture.parts)
    yield True, f"{parts} == {total:g}", lambda values: values[:, columns].sum(axis=1) - total
    if (most := mixture.most) is not None:
        check_number("a mixture's most", most, 1, whole=True)
        label = f"at most {most} of {', '.join(mixture.parts)}"
        yield False, label, lambda values: np.count_nonzero(values[:, columns], axis=1) - most


def _comparisons(text: Any, variables: Variables) -> Iterable[tuple[bool, Expression]]:
    """Only between counts does ``<`` have a nearest value that meets it."""
    advice, found = "write it like 'a + 2 * b <= 10', with <=, >= or ==", []
    with parsed(text, "the rule", advice) as tree:
        if not isinstance(tree, ast.Compare):
            raise SyntaxError
        if len(tree.ops) == 1 and isinstance(tree.ops[0], ast.In | ast.NotIn):
            tree = ast.Compare(ast.Constant(1), [ast.LtE()], [tree])
        for relation, pair in zip(tree.ops, pairwise([tree.left, *tree.comparators]), strict=True):
            low, high = pair[::-1] if isinstance(relation, ast.GtE | ast.Gt) else pair
            if isinstance(relation, ast.Lt | ast.Gt) and is_count(low) and is_count(high):
                low = ast.BinOp(low, ast.Add(), ast.Constant(1))
            elif not isinstance(relation, ast.LtE | ast.GtE | ast.Eq):
                raise SyntaxError
            is_equality = isinstance(relation, ast.Eq)
            sides = expression(low, variables), expression(high, variables)
            found.append((is_equality, _difference(*sides, 0.0 if is_equality else _ROUNDING)))
    return found


def _difference(first: Expression, second: Expression, slack: float) -> Expression:
    return lambda values: first(values) - (limit := second(values)) - slack * np.abs(limit)
