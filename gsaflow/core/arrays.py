"""Array types, and the small helpers that every layer needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def readonly(array: ArrayLike) -> NDArray[Any]:
    """A view that refuses writes. The caller's own array stays as it was."""
    view = np.asarray(array).view()
    view.setflags(write=False)
    return view


def length(vectors: Floats) -> Floats:
    """The 2-norm along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def ratio(numerator: ArrayLike, denominator: Floats) -> Floats:
    """Division in which anything over zero is zero."""
    return numerator / np.where(np.abs(denominator) > 1e-150, denominator, np.inf)


def unit(vectors: Floats) -> Floats:
    """Vectors of length one along the last axis. Zero vectors stay zero.

    >>> unit(np.array([[3.0, 4.0], [0.0, 0.0]])).tolist()
    [[0.6, 0.8], [0.0, 0.0]]
    """
    return ratio(vectors, length(vectors)[..., None])


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices of ``rows`` small enough that a (slice, width) table stays near 16 MB."""
    step = max(1, 2_000_000 // max(width, 1))
    return (slice(start, start + step) for start in range(0, max(rows, 1), step))


class Rows:
    """An append-only array, with appends in amortised constant time a row."""

    def __init__(self, *shape: int, dtype: type = float) -> None:
        self._buffer: NDArray[Any] = np.empty((256, *shape), dtype)

    def write(self, start: int, rows: NDArray[Any]) -> None:
        end = start + len(rows)
        if end > len(self._buffer):
            grown = np.empty((2 * end, *self._buffer.shape[1:]), self._buffer.dtype)
            grown[:start] = self._buffer[:start]
            self._buffer = grown
        self._buffer[start:end] = rows

    def first(self, count: int) -> NDArray[Any]:
        return self._buffer[:count]
