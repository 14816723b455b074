"""Reading what a problem's ``jacobian`` has returned, and checking that against results."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.errors import InputError
from gsaflow.core.problem.records import fields_of, numbers_of
from gsaflow.core.problem.variables import Variables

Places = list[int] | None


def read_jacobian(returned: Any, outputs: Sequence[str], variables: Sequence[str]) -> Floats:
    """The (outputs, variables) matrix, with NaN for all that is missing or not finite.

    Either of the two may be given by name, in any order and nesting.

    >>> read_jacobian({"b": {"f": 2, "g": 4}, "a": [1, 3]}, ["f", "g"], ["a", "b"]).tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """
    matrix = np.full((len(outputs), len(variables)), np.nan)
    blocks = list(_blocks(returned, _by_name(outputs), _by_name(variables), None, None))
    if not blocks:
        raise InputError(
            f"jacobian has returned {returned!r:.60}, which names none of the outputs "
            f"({', '.join(outputs):.60}) with any of the variables ({', '.join(variables):.60})"
        )
    for value, own_rows, own_columns in blocks:
        rows, columns = own_rows or range(len(outputs)), own_columns or range(len(variables))
        numbers, shape = numbers_of(value), (len(rows), len(columns))
        by_name = bool(own_rows or own_columns)
        if numbers is None or not _fits(numbers.shape, shape, by_name):
            place = f" for {outputs[rows[0]]} by {variables[columns[0]]}" * by_name
            found = "rows of unequal lengths" if numbers is None else numbers.shape
            raise InputError(f"jacobian must return shape {shape}{place}, not {found}")
        matrix[np.ix_(rows, columns)] = numbers.reshape(shape)
    return np.where(np.isfinite(matrix), matrix, np.nan)


def _fits(found: tuple[int, ...], wanted: tuple[int, int], by_name: bool) -> bool:
    """Under a name, a single output has no axis, and an array of variables keeps its own."""
    if not by_name:
        return found == wanted
    return np.prod(found) == np.prod(wanted) and (1 in wanted or found[0] == wanted[0])


def _by_name(names: Sequence[str]) -> dict[str, list[int]]:
    """The places of each name, and of each array's elements."""
    places = defaultdict(list)
    for place, name in enumerate(names):
        for key in {name, name.partition("[")[0]}:
            places[key].append(place)
    return dict(places)


def _blocks(
    value: Any,
    outputs: dict[str, list[int]],
    variables: dict[str, list[int]],
    rows: Places,
    columns: Places,
) -> Iterator[tuple[Any, Places, Places]]:
    """The unnamed parts, with their rows and columns. Other names are those of extra outputs."""
    if (fields := fields_of(value)) is not None:
        for name, inner in fields.items():
            if not rows and name in outputs:
                yield from _blocks(inner, outputs, variables, outputs[name], columns)
            elif not columns and name in variables:
                yield from _blocks(inner, outputs, variables, rows, variables[name])
    elif isinstance(value, list | tuple) and (each := _dicts_in(value)):
        # A dict by variable for each output, or for each array of outputs.
        for name in variables.keys() & set.intersection(*map(set, each)):
            parts = [np.ravel(np.asarray(one[name], float)) for one in each]
            stacked, width = np.concatenate(parts), len(variables[name])
            stacked = stacked if stacked.size % width else stacked.reshape(-1, width)
            yield stacked, rows, variables[name]
    else:
        yield value, rows, columns


def _dicts_in(value: Sequence[Any]) -> list[Any]:
    """Those of nested lists in their order; none unless there is nothing else."""
    found: list[Any] = []
    for item in value:
        inner = _dicts_in(item) if isinstance(item, list | tuple) else [fields_of(item)]
        if not inner or inner[0] is None:
            return []
        found += inner
    return found


def contradicted(codes: Floats, outputs: Floats, matrices: Floats, variables: Variables) -> Mask:
    """The outputs whose slopes can't explain how they changed from each design to its nearest.

    Where the slopes at both ends of a step agree, the output is close to straight along it, and
    must change as they say. Three such steps must show otherwise, and they must be most.
    """
    x, discrete = variables.encode(codes), codes[:, variables.levels > 0]
    apart = np.abs(x[:, None] - x).sum(axis=2)
    apart[(discrete[:, None] != discrete).any(axis=2) | (apart == 0)] = np.inf
    pairs = np.sort([np.arange(len(x)), apart.argmin(axis=1)], axis=0)
    a, b = np.unique(pairs[:, np.isfinite(apart.min(axis=1))], axis=1)
    first, second = (np.vecdot(matrices[at], (codes[b] - codes[a])[:, None]) for at in (a, b))
    change, expected = outputs[b] - outputs[a], (first + second) / 2
    size = np.maximum(np.abs(change), np.abs(expected))
    # A change of under a thousandth may be rounding, in the function or in its outputs' digits.
    least = 1e-3 * np.maximum(np.abs(outputs[a]), np.abs(outputs).mean(axis=0))
    telling = (np.abs(first - second) < 0.2 * size) & (size > least)
    wrong = (telling & (np.abs(change - expected) > 0.3 * size)).sum(axis=0)
    return np.asarray((wrong >= 3) & (wrong > 0.6 * telling.sum(axis=0)))
