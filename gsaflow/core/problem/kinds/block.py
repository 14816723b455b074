"""Variables that are made of items, and have a column for each."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.errors import InputError
from gsaflow.core.limits import check_limit
from gsaflow.core.problem.kinds.encoding import Encoding, as_options

Items = int | tuple[Any, ...]


def as_items(given: Any) -> Items:
    if isinstance(given, Integral) and not isinstance(given, bool):
        return int(given)
    if isinstance(given, str | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(f"Permutation and Subset take a count or a list of items, not {given!r}")
    return as_options(given)


def ranks(keys: NDArray[Any]) -> Ints:
    """Each key's place in its row when that is sorted. Of equal keys the first comes first."""
    return keys.argsort(axis=-1, kind="stable").argsort(axis=-1)


class Block(Encoding):
    """Its columns are valid only together, so it has its own moves, and one cell in a table.

    Attributes:
        items: Those given, or 0, 1, … for a count.
        joint: What stands between the items in a cell.
        other_joints: What people type in its place.
        terms: What a rule may ask of it, each with an example: "len", "in", or a method's name.
    """

    unordered = whole = has_own_map = has_own_moves = True
    numeric = codes_are_values = is_quantity = False
    joint: str
    other_joints: tuple[str, ...]
    terms: ClassVar[dict[str, str]] = {}
    nothing, may_be_empty = "(none)", False

    def __init__(self, kind: Any, name: str = "", first: int = 0) -> None:
        super().__init__(kind, name, first)
        self._counted = isinstance(kind.items, int)
        self.items: tuple[Any, ...] = tuple(range(kind.items)) if self._counted else kind.items
        self.width = len(self.items)

    @classmethod
    def check_items(cls, label: str, items: Items) -> None:
        check_limit("variables", count := items if isinstance(items, int) else len(items))
        if count < 2:
            raise InputError(f"{label} needs two or more items, not {count}")
        if isinstance(items, int):
            return
        if not all(isinstance(each, str | int | float) for each in items):
            raise InputError(f"{label}: items must be text or numbers")
        if min(len(set(items)), len({tuple(str(each).split()) for each in items})) < count:
            raise InputError(f"{label} needs distinct items, not {items!r:.80}")
        for text in map(str, items):
            if cls.joint in f" {text} " or text.strip() in ("", cls.nothing):
                raise InputError(
                    f"{label}: the item {text!r} couldn't be read in a table, whose cells look "
                    f"like {cls.joint.join('ab')!r}; rename it"
                )

    def encode(self, codes: Floats) -> Floats:
        return (codes + 0.5) / self.levels

    def listed(self, codes: Floats) -> Sequence[Ints]:
        """For each row, the positions in ``items`` of those that its value lists."""
        raise NotImplementedError

    def codes_of(self, positions: Sequence[int]) -> Floats:
        """One row's codes, from what it lists. A ``ValueError`` says what is wrong with that."""
        raise NotImplementedError

    def cross(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """A child of each pair of rows, which keeps what the two agree on."""
        raise NotImplementedError

    def term(self, word: str, codes: Floats, position: int | None) -> Floats:
        """For each row, one of its ``terms``, of the item at a position. "len" has no item."""
        raise NotImplementedError

    def values(self, codes: Floats) -> NDArray[Any]:
        values = np.empty(len(codes), object)
        for row, own in enumerate(self.listed(codes)):
            values[row] = own if self._counted else [self.items[each] for each in own.tolist()]
        return values

    def table_cells(self, codes: Floats) -> NDArray[Any]:
        words = np.array(list(map(str, self.items)), object)
        return np.array([self.text(words[own]) for own in self.listed(codes)], object)

    def text(self, value: Any) -> Any:
        """A list of items as a cell. Anything else stays as it is."""
        if isinstance(value, str) or not np.iterable(value):
            return value
        if isinstance(value, Mapping | set | frozenset):
            value = self._in_collection(value)
        return self.joint.join(map(str, value)) or self.nothing

    def _in_collection(self, given: Any) -> Iterable[Any]:
        """The items of a value that is a dict or a set."""
        raise InputError(f"{self.name} needs a list of its items in their order, not {given!r:.60}")

    def renamed(self, text: str, old: Any, new: Any) -> str:
        return self.joint.join(str(new) if w == str(old) else w for w in text.split(self.joint))

    def from_row(self, cells: Sequence[Any]) -> Sequence[Any] | None:
        """The items that its part of a flat row lists; ``None`` if it is inactive."""
        return None if all(cell is None for cell in cells) else self._in_row(cells)

    def _in_row(self, cells: Sequence[Any]) -> Sequence[Any]:
        return cells

    def in_common(self, codes: Floats) -> str:
        """A phrase on what some rows share, which aren't all the same."""
        raise NotImplementedError

    def refuse_repeats(self, positions: Sequence[int]) -> None:
        for position in np.flatnonzero(np.bincount(np.array(positions, int)) > 1)[:1]:
            raise ValueError(f"has {self.items[position]} more than once")
