"""Numbers that describe a choice's options, and the features that a model makes of them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats, ratio
from gsaflow.core.errors import InputError
from gsaflow.core.problem.labelled import NULL
from gsaflow.core.problem.records import fields_of

Descriptors = tuple[tuple[float, ...], ...]

# Up to so many descriptors are features as they are, so that a model can pass over each.
_MOST_AS_GIVEN = 12
# More give way to at most so many principal components: those that stand out from chance.
_COMPONENTS = 8
# Fewer options are soon all tried, and so few fit unrelated descriptors by chance.
_FEWEST_OPTIONS = 21
# Among more options, even components that don't stand out are better than names alone.
_MOST_BY_NAME = 40
# No value counts as further from its descriptor's mean than so many standard deviations.
_FURTHEST = 3.0


def as_descriptors(table: Any, options: Sequence[Any]) -> Descriptors:
    """A row of numbers for each option. A gap gets its column's mean."""
    columns = [part for each in _columns(table, options) for part in _numeric(each)]
    if not columns:
        raise InputError("descriptors has no column of numbers, nor of classes that options share")
    return tuple(map(tuple, np.transpose(columns).tolist()))


def _columns(table: Any, options: Sequence[Any]) -> list[Sequence[Any]]:
    """Each has a cell for each option."""
    if isinstance(table, str | PathLike) or not (isinstance(table, Iterable) or fields_of(table)):
        advice = "; only a problem file takes a path" * isinstance(table, str | PathLike)
        raise InputError(
            f"descriptors is a table with a row for each option, not {table!r:.60}{advice}"
        )
    if hasattr(table, "to_frame"):  # A series is one column.
        table = table.to_frame("descriptor")
    if isinstance(table, Mapping) and _resembles(table, options):
        rows = list(table.values())
        table = [rows[place] for place in _places(list(table), options)]
    named: Any = fields_of(table) or _by_name(rows := list(table))
    if named is None:
        columns = _transposed(rows)
        labels = _labels([each for each in columns if isinstance(each[0], str)], [], options)
    elif all(hasattr(cells, "keys") for cells in named.values()):  # Columns, each by option.
        index = list(dict.fromkeys(chain.from_iterable(each.keys() for each in named.values())))
        columns = [list(map(each.get, index)) for each in named.values()]
        labels = _labels(columns, index, options)
    else:
        columns = [list(cells) if np.iterable(cells) else [cells] for cells in named.values()]
        own = getattr(table, "index", None)
        labels = _labels(columns, list(own) if np.iterable(own) else [], options)
    if len(lengths := {*map(len, columns)}) > 1:
        raise InputError(f"descriptors: the columns differ in length, {sorted(lengths)}")
    if labels is not None:
        places = _places(labels, options)
        return [[each[place] for place in places] for each in columns if each is not labels]
    if lengths != {len(options)}:
        raise InputError(
            f"descriptors has {max(lengths, default=0)} rows for {len(options)} options; give one "
            "for each in their order, or a column with the options' names"
        )
    return [*columns]


def _by_name(rows: list[Any]) -> dict[Any, list[Any]] | None:
    if not rows or not all(hasattr(row, "keys") for row in rows):
        return None
    names = dict.fromkeys(name for row in rows for name in row.keys())  # noqa: SIM118 - A Series.
    return {name: [row.get(name) for row in rows] for name in names}


def _transposed(rows: list[Any]) -> list[list[Any]]:
    rows = [list(r) if isinstance(r, Iterable) and not isinstance(r, str) else [r] for r in rows]
    if len(lengths := {*map(len, rows)}) > 1:
        raise InputError(f"descriptors: the rows differ in length, {sorted(lengths)}")
    return [list(column) for column in zip(*rows, strict=True)]


def _key(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def _labels(columns: list[list[Any]], index: list[Any], options: Sequence[Any]) -> list[Any] | None:
    """The column, or the index, that names the options."""
    is_labelled = index != list(range(len(index)))
    candidates = [index] * is_labelled + columns
    wanted = set(map(_key, options))
    best = max(candidates, key=lambda each: len(wanted & {*map(_key, each)}), default=[])
    # A descriptor may share some of its numbers with the options by chance.
    named = any(isinstance(cell, str) and cell in wanted for cell in best)
    if named or wanted <= {*map(_key, best)}:
        return best
    # Labels that miss the options must not leave the rows to be taken in their order.
    if any(isinstance(label, str) for label in index):
        return index
    if is_labelled and not any(isinstance(option, str) for option in options):
        return index
    texts = (each for each in columns if all(isinstance(cell, str) for cell in each))
    return next((each for each in texts if _resembles(each, options)), None)


def _resembles(labels: Iterable[Any], options: Sequence[Any]) -> bool:
    """Whether any is an option, but for case and spaces."""
    given, wanted = ({_key(x).strip().casefold() for x in each} for each in (labels, options))
    return bool(given & wanted)


def _places(labels: list[Any], options: Sequence[Any]) -> list[int]:
    keys = list(map(_key, labels))
    counts, places = Counter(keys), {key: place for place, key in enumerate(keys)}
    for option in (option for option in options if counts[_key(option)] != 1):
        rows = "more than one row" if counts[_key(option)] else "no row"
        raise InputError(f"descriptors has {rows} for the option {option}")
    return [places[_key(option)] for option in options]


def _numeric(cells: Sequence[Any]) -> list[Floats]:
    """Numbers are one column. Texts are a 0 or a 1 for each class that several options share."""
    known = [cell for cell in cells if cell is not None and cell is not NULL and cell == cell]
    texts = [cell for cell in known if not isinstance(cell, Real | np.bool_)]
    if texts and len(texts) < len(known):
        raise InputError(f"descriptors has {texts[0]!r:.40} among numbers; leave a gap as NaN")
    if texts:
        classes, counts = np.unique(words := np.array(list(map(str, cells))), return_counts=True)
        return [1.0 * (words == each) for each in classes[counts > 1]]
    numbers = np.array([np.nan if cell is None or cell is NULL else cell for cell in cells], float)
    finite = np.isfinite(numbers)
    return [np.where(finite, numbers, numbers[finite].mean())] if finite.any() else []


def _distinct_components(sizes: Floats, options: int, descriptors: int) -> int:
    """How many singular values exceed the largest that independent numbers would give."""
    for count in range(min(_COMPONENTS, options - 2)):
        rows, columns = options - 1 - count, descriptors - count
        spread = np.sqrt(np.sum(sizes[count:] ** 2) / (rows * columns))
        if sizes[count] <= max(spread * (rows**0.5 + columns**0.5), 1e-9 * sizes[0]):
            return count
    return min(_COMPONENTS, options - 2)


@lru_cache(maxsize=32)
def embedded(descriptors: Descriptors) -> Floats:
    """(options, few) between 0 and 1. It has no columns where names alone will do as well."""
    table = np.array(descriptors)
    table = table[:, np.ptp(table, axis=0) > 0]
    if len(table) < _FEWEST_OPTIONS:
        return table[:, :0]
    table /= np.abs(table).max(axis=0)
    z = ratio(table - table.mean(axis=0), table.std(axis=0)).clip(-_FURTHEST, _FURTHEST)
    if z.shape[1] <= _MOST_AS_GIVEN:
        return ratio(z - z.min(axis=0), np.ptp(z, axis=0))
    axes, sizes, _ = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    count = _distinct_components(sizes, *z.shape) or _COMPONENTS * (len(z) > _MOST_BY_NAME)
    scores = (axes * sizes)[:, :count]
    # The signs of singular vectors differ between libraries.
    scores *= np.sign(np.take_along_axis(scores, np.abs(scores).round(9).argmax(axis=0)[None], 0))
    return np.asarray((scores - scores.min(axis=0)) / np.ptp(scores, axis=0).max(initial=0.0))
