"""A selection. The code in an item's column is 1 if it is in, and otherwise 0."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds.block import Block, Items, as_items, ranks
from gsaflow.core.problem.kinds.encoding import Shape, When, as_when
from gsaflow.core.settings import check_number

_MOST_NAMED = 6


def _size(given: Any) -> Any:
    return tuple(given) if isinstance(given, list | np.ndarray) else given


@attrs.frozen
class Subset:
    """Some of the items, in no order. A table shows it as ``a + c``.

    Attributes:
        items: A list of texts or numbers, and the function gets a list of those chosen, in the
            order given here. Or a count, and it gets an array of some of 0, 1, …
        size: How many are chosen: a number, or the least and the most, which ``None`` leaves open.
            By default any, or none.
        when: As for a ``Real``.
    """

    items: Items = attrs.field(converter=as_items)
    size: int | tuple[int | None, int | None] | None = attrs.field(default=None, converter=_size)
    when: When = attrs.field(default=None, converter=as_when, kw_only=True)
    shape: ClassVar[Shape] = None


class SubsetBlock(Block):
    """It has from ``least`` to ``most`` items."""

    kind_type = Subset
    joint, other_joints = " + ", (";", ",", "+", "&", "|", " and ", " ")
    terms: ClassVar = {"len": "len({name})", "in": "({item} in {name})"}
    levels, high = 2, 1.0

    def __init__(self, kind: Subset, name: str = "", first: int = 0) -> None:
        super().__init__(kind, name, first)
        least, most = kind.size if isinstance(kind.size, tuple) else (kind.size, kind.size)
        self.least, self.most = 0 if least is None else least, self.width if most is None else most
        self.may_be_empty = not self.least
        self.numeric = True  # In a flat row it is a 0 or a 1 for each item.

    @staticmethod
    def checked(label: str, given: Subset) -> Subset:
        SubsetBlock.check_items(label, given.items)
        if isinstance(given.size, tuple) and len(given.size) != 2:
            raise InputError(f"{label}: size is a number or (least, most), not {given.size}")
        block = SubsetBlock(given)
        check_number(f"{label}: the least size", block.least, 0, block.width, whole=True)
        check_number(f"{label}: the most size", block.most, block.least, block.width, whole=True)
        return attrs.evolve(given, size=(int(block.least), int(block.most)))

    @property
    def column_names(self) -> list[str]:
        return [f"{item} in {self.name}" for item in self.items]

    @property
    def size(self) -> float:
        count = sum(math.comb(self.width, size) for size in range(self.least, self.most + 1))
        return float(count) if count < sys.float_info.max else math.inf

    def members(self, x: Floats) -> Mask:
        """The items at ½ or more; or the highest, if those are too many or too few."""
        size = np.count_nonzero(x >= 0.5, axis=-1, keepdims=True)
        allowed = size.clip(self.least, self.most)
        return x >= 0.5 if (allowed == size).all() else ranks(-x) < allowed

    def points(self, members: Mask) -> Floats:
        """The inverse of ``members``."""
        return self.encode(members.astype(float))

    def decode(self, x: Floats) -> Floats:
        return self.members(x).astype(float)

    def sample(self, uniform: Floats) -> Floats:
        """All sizes are equally likely. Otherwise nearly every point would have half the items."""
        draw = uniform.sum(axis=-1, keepdims=True) % 1
        size = self.least + np.floor(draw * (self.most - self.least + 1))
        return self.points(ranks(-uniform) < size)

    def features(self, x: Floats) -> Floats:
        return self.decode(x)

    def listed(self, codes: Floats) -> Sequence[Ints]:
        return [np.flatnonzero(row) for row in codes]

    def codes_of(self, positions: Sequence[int]) -> Floats:
        self.refuse_repeats(positions)
        if not self.least <= len(positions) <= self.most:
            sizes = " to ".join(map(str, dict.fromkeys((self.least, self.most))))
            raise ValueError(f"has {len(positions)} item(s), and needs {sizes}")
        return np.isin(np.arange(self.width), positions).astype(float)

    def term(self, word: str, codes: Floats, position: int | None) -> Floats:
        return np.asarray(codes.sum(axis=1) if word == "len" else codes[:, position])

    def _in_collection(self, given: Any) -> Iterable[Any]:
        if not isinstance(given, Mapping):
            return list(given)
        if not all(np.isscalar(flag) and flag in (0, 1) for flag in given.values()):
            raise InputError(
                f"{self.name} needs a list of items, or true or false for each, not {given!r:.60}"
            )
        return compress(given, given.values())

    def row_values(self, codes: Floats) -> NDArray[Any]:
        return codes.astype(int)

    def _in_row(self, cells: Sequence[Any]) -> Sequence[Any]:
        if any(cell not in (0, 1) for cell in cells):
            raise InputError(f"in a flat row, {self.name} is a 0 or a 1 for each of its items")
        return list(compress(self.items, cells))

    def in_common(self, codes: Floats) -> str:
        shares, sizes = codes.mean(axis=0), codes.sum(axis=1).astype(int)
        count = min(np.count_nonzero(shares >= 0.01), _MOST_NAMED)
        commonest = (-shares).argsort(kind="stable")[: max(count, 1)]
        named = ", ".join(f"{self.items[each]} in {shares[each]:.0%}" for each in commonest)
        return f"{' to '.join(map(str, sorted({sizes.min(), sizes.max()})))} item(s); {named}"

    def cross(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """An item that only one of them has is taken by chance, as far as the size allows."""
        first, second = self.decode(first), self.decode(second)
        return self.snap(np.where(first == second, first, rng.random(first.shape)))

    def move(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Add an item, drop one, or do both: any of those that the size allows."""
        members, rows = self.members(x), np.arange(len(x))
        size, draws = members.sum(axis=1), 1 + rng.random(x.shape)
        allowed = np.c_[size < self.most, size > self.least, (size > 0) & (size < self.width)]
        move = ((1 + rng.random(allowed.shape)) * allowed).argmax(axis=1)
        added, dropped = (draws * ~members).argmax(axis=1), (draws * members).argmax(axis=1)
        adds, drops = (allowed[rows, move] & (move != other) for other in (1, 0))
        members[rows[adds], added[adds]] = True
        members[rows[drops], dropped[drops]] = False
        return self.points(members)
