"""What the rest of the library asks of a kind of variable.

A design has three forms. *Unit* coordinates are what operators see. *Codes* are floats in the
user's units, with an option as its position in the list; they are what is recorded. *Values* are
what the user's function receives.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError

Shape = int | tuple[int, ...] | None
When = tuple[tuple[str, tuple[Any, ...]], ...] | None


def as_options(options: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
        raise InputError(f"Choice and Ordinal take a list of options, not {options!r}")
    return tuple(each.item() if isinstance(each, np.generic) else each for each in options)


def as_when(given: Any) -> When:
    if not isinstance(given, Mapping | tuple | list | None) or (
        given and isinstance(given, tuple | list) and isinstance(given[0], str)
    ):
        raise InputError(f"when takes a dict like {{'drive': 'belt'}}, not {given!r}")
    several = (list, tuple, set, frozenset, range)
    pairs = dict(given or ()).items()
    return (
        tuple((name, as_options(list(v) if isinstance(v, several) else [v])) for name, v in pairs)
        or None
    )


def cells_of(x: Floats, levels: Any) -> Floats:
    """Which of so many equal parts of the unit interval each coordinate lies in."""
    return np.asarray(np.minimum(np.floor(x * levels), levels - 1))


class Encoding:
    """One variable in the ``columns`` of a design. Its methods take and give only those columns.

    A column's codes run from ``low`` to ``high``. If it has ``levels``, they lie a ``step`` apart,
    and each has an equal cell of the unit interval. ``Variables`` maps all such columns at once,
    and calls ``snap``, ``decode``, ``encode`` and ``stretch`` only where a kind ``has_own_map``.

    Attributes:
        unordered: Whether a slope along a column means nothing.
        log: Whether the unit coordinate follows the code's logarithm.
        whole: Whether a code must be a whole number.
        numeric: Whether a flat row has only numbers for it.
        codes_are_values: Whether the function gets the code itself.
        tied_features: So many of its last ``features`` matter equally.
    """

    kind_type: type
    low, high, step, levels, width = 0.0, 0.0, 1.0, 0, 1
    unordered = log = whole = has_own_map = has_own_moves = False
    numeric = codes_are_values = True
    tied_features = 0

    def __init__(self, kind: Any, name: str = "", first: int = 0) -> None:
        self.kind, self.name, self.first = kind, name, first

    @staticmethod
    def checked(label: str, given: Any) -> Any:
        """The variable in its standard form, without a shape."""
        raise NotImplementedError

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.width)

    @property
    def column_names(self) -> list[str]:
        return [self.name]

    @property
    def size(self) -> float:
        """How many values it can take."""
        return float(self.levels or np.inf)

    @property
    def dimensions(self) -> int:
        """How many features a model must learn about."""
        return self.width

    @property
    def is_real(self) -> bool:
        """Whether the function also has a value between two of its codes."""
        return self.codes_are_values and not self.whole

    @property
    def is_quantity(self) -> bool:
        """Whether a rule or a formula may use it as one number."""
        return self.numeric

    @property
    def is_plain(self) -> bool:
        """Whether ``levels`` and ``unordered`` are all that a search needs to know of it."""
        return not (self.has_own_map or self.has_own_moves)

    def snap(self, x: Floats) -> Floats:
        """The one unit point of the nearest value."""
        return self.encode(self.decode(x))

    def decode(self, x: Floats) -> Floats:
        raise NotImplementedError

    def encode(self, codes: Floats) -> Floats:
        raise NotImplementedError

    def sample(self, uniform: Floats) -> Floats:
        """From uniform points to points that are spread well, unless it ``is_plain``."""
        return uniform

    def move(self, x: Floats, rng: np.random.Generator) -> Floats:
        """A neighbour of each row, if the kind ``has_own_moves``."""
        raise NotImplementedError

    def stretch(self, codes: Floats) -> Floats:
        """The derivative of a code by its unit coordinate."""
        return np.full(codes.shape, float(self.levels))

    def spacing(self, codes: Floats) -> Floats | float:
        """The derivative of a value by its code, unless ``codes_are_values``."""
        return 1.0

    def cells(self, x: Floats) -> Floats:
        """A step that reaches the next value, either way; zero in a continuum."""
        return np.full(x.shape, (self.levels > 0) / max(self.levels, 1))

    def features(self, x: Floats) -> Floats:
        """(m, any) numbers between 0 and 1, in which near ``unordered`` values lie near."""
        return x

    def values(self, codes: Floats) -> NDArray[Any]:
        """For each of m rows, what the function gets."""
        return codes[:, 0].astype(int if self.whole else float)

    def table_cells(self, codes: Floats) -> NDArray[Any]:
        """For each of m rows, its one cell in a table."""
        return self.values(codes)

    def row_values(self, codes: Floats) -> NDArray[Any]:
        """Its part of m flat rows."""
        return self.values(codes)[:, None]

    def numbers(self, codes: Floats) -> Floats:
        """What a rule or a formula reckons with."""
        return codes
