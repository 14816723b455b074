"""Array types, and the small helpers that every layer needs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def readonly(array: ArrayLike) -> NDArray[Any]:
    """A view that refuses writes. The caller's own array stays as it was."""
    if type(array) is np.ndarray and not array.flags.writeable:
        return array
    view = np.asarray(array).view()
    view.setflags(write=False)
    return view


def where(mask: Mask) -> Ints:
    """The flat positions of the true entries: ``np.flatnonzero`` at half the cost."""
    return mask.ravel().nonzero()[0]


def finite_rows(table: Floats) -> Mask:
    return np.asarray(np.isfinite(table).all(axis=1))


def tags(table: Floats) -> Floats:
    """A number for each row, equal only for copies."""
    # The order of the sum, and so its rounding, follows the table's layout in memory.
    rows = np.ascontiguousarray(table)
    return np.asarray(np.vecdot(rows, np.sin(np.arange(1.0, table.shape[1] + 1)) + 2))


def length(vectors: Floats) -> Floats:
    """The 2-norm along the last axis."""
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def ratio(numerator: NDArray[Any] | float, denominator: Floats) -> Floats:
    """Division in which anything over zero is zero."""
    return numerator / np.where(np.abs(denominator) > 1e-150, denominator, np.inf)


def as_decimals(values: Floats) -> Floats:
    """Results of arithmetic. One that misses a short decimal only by rounding becomes that.

    >>> as_decimals(np.array([0.1 + 0.2, 100.3 - 100.2, 1 / 3, 0])).tolist()
    [0.3, 0.1, 0.3333333333333333, 0.0]
    """
    with np.errstate(all="ignore"):
        places = 6 - np.floor(np.log10(np.abs(values)))
        # Only whole powers of ten are exact.
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        short = np.round(values * up / down) * down / up
        return np.where(np.abs(short - values) <= 1e-13 * np.abs(values), short, values)


def unit(vectors: Floats) -> Floats:
    """Vectors of length one along the last axis. Zero vectors stay zero.

    >>> unit(np.array([[3.0, 4.0], [0.0, 0.0]])).tolist()
    [[0.6, 0.8], [0.0, 0.0]]
    """
    return ratio(vectors, length(vectors)[..., None])


def pseudo_inverse(offsets: Floats, cutoff: float = 1e-7) -> Floats:
    """The (…, r, n) matrices P for which ``changes.mT @ P`` is the gradient fit to those offsets.

    The offsets are scaled to length one, and zero ones ignored. Directions whose singular value is
    below ``cutoff`` times the largest count as not spanned.
    """
    shrink = ratio(1.0, length(offsets))[..., None]
    left, values, right = np.linalg.svd(offsets * shrink, full_matrices=False)
    inverse = ratio(values > cutoff * values[..., :1], values)
    return np.asarray((shrink * left * inverse[..., None, :]) @ right)


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices of ``rows`` small enough that a (slice, width) table stays near 16 MB."""
    step = max(1, 2_000_000 // max(width, 1))
    return (slice(start, start + step) for start in range(0, max(rows, 1), step))


class Rows:
    """A growing array, with writes at its end in amortised constant time a row.

    Rows that were never written hold anything, unless it is ``zeroed``.
    """

    def __init__(self, *shape: int, dtype: type = float, zeroed: bool = False) -> None:
        self._new: Callable[..., NDArray[Any]] = np.zeros if zeroed else np.empty
        # Untouched pages cost nothing, and a buffer of several MB gets large, cheap ones.
        rows = min(2**15, 2**22 // max(1, *shape, 1))
        self._buffer: NDArray[Any] = self._new((rows, *shape), dtype)

    def reserve(self, count: int) -> int:
        """Make room for so many rows. Returns how many there is room for."""
        if count > len(self._buffer):
            old = self._buffer
            # Copying needs the memory twice over, so it should be done early and seldom.
            self._buffer = self._new((4 * count, *old.shape[1:]), old.dtype)
            self._buffer[: len(old)] = old
        return len(self._buffer)

    def write(self, start: int, rows: NDArray[Any]) -> None:
        if (end := start + len(rows)) > len(self._buffer):
            self.reserve(end)
        self._buffer[start:end] = rows

    def fill(self, start: int, count: int, value: float) -> None:
        self.reserve(start + count)
        self._buffer[start : start + count] = value

    def put(self, rows: Ints, values: NDArray[Any]) -> None:
        self._buffer[rows] = values

    def at(self, rows: Ints | range) -> NDArray[Any]:
        """Those rows, read-only; a range of them is not copied."""
        buffer = self._buffer
        found = buffer[rows.start : rows.stop] if isinstance(rows, range) else buffer.take(rows, 0)
        found.setflags(write=False)
        return found
