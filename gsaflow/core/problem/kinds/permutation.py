"""An ordering. The code in an item's column is its place, so any unit point sorts into an order."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.problem.kinds.block import Block, Items, as_items, ranks
from gsaflow.core.problem.kinds.encoding import Shape, When, as_when

MOVES = ("insert", "reverse", "swap")


@attrs.frozen
class Permutation:
    """An order of some items, each of which comes once. A table shows it as ``c > a > b``.

    Attributes:
        items: A count, and the function gets an array of 0, 1, … in some order. Or a list of texts
            or numbers, and it gets a list of them.
        when: As for a ``Real``.
    """

    items: Items = attrs.field(converter=as_items)
    when: When = attrs.field(default=None, converter=as_when, kw_only=True)
    shape: ClassVar[Shape] = None


class PermutationBlock(Block):
    kind_type = Permutation
    joint, other_joints = " > ", ("->", "→", ">", ";", ",", "|", " then ", " - ", " ", "-")
    terms: ClassVar = {"index": "{name}.index({item})"}

    def __init__(self, kind: Permutation, name: str = "", first: int = 0) -> None:
        super().__init__(kind, name, first)
        self.levels, self.high, self.numeric = self.width, self.width - 1, self._counted

    @staticmethod
    def checked(label: str, given: Permutation) -> Permutation:
        PermutationBlock.check_items(label, given.items)
        return given

    @property
    def column_names(self) -> list[str]:
        return [f"place of {item} in {self.name}" for item in self.items]

    @property
    def size(self) -> float:
        return math.prod(map(float, range(1, self.width + 1)))

    def decode(self, x: Floats) -> Floats:
        return ranks(x).astype(float)

    def orders(self, x: Floats) -> Ints:
        """From unit points or codes to the items' numbers, the first item first."""
        return x.argsort(axis=-1, kind="stable")

    def points(self, orders: Ints) -> Floats:
        """The inverse of ``orders``."""
        return self.encode(np.argsort(orders, axis=-1).astype(float))

    def listed(self, codes: Floats) -> Sequence[Ints]:
        return list(self.orders(codes))

    def codes_of(self, positions: Sequence[int]) -> Floats:
        self.refuse_repeats(positions)
        if lacking := [
            str(self.items[each]) for each in np.setdiff1d(range(self.width), positions)
        ]:
            raise ValueError(f"lacks {', '.join(lacking[:5])}{', …' * (len(lacking) > 5)}")
        return np.argsort(positions).astype(float)

    def term(self, word: str, codes: Floats, position: int | None) -> Floats:
        return codes[:, position]

    def values(self, codes: Floats) -> NDArray[Any]:
        return self.orders(codes) if self._counted else super().values(codes)

    def row_values(self, codes: Floats) -> NDArray[Any]:
        """The items in their order."""
        return np.asarray(np.array(self.items, object)[self.orders(codes)])

    def in_common(self, codes: Floats) -> str:
        words = []
        for end, place in ("first", 0), ("last", self.high):
            shares = np.mean(codes == place, axis=0)
            words.append(f"{self.items[shares.argmax()]} {end} in {shares.max():.0%}")
        kept = sum((codes[:, [item]] < codes).all(axis=0).sum() for item in range(self.width))
        share = kept / math.comb(self.width, 2)
        return f"{', '.join(words)}; {share:.0%} of the pairs are always in one order"

    def _ends(self, rows: int, places: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Two different places for each row."""
        one = rng.integers(places, size=(rows, 1))
        return one, (one + rng.integers(1, places, size=(rows, 1))) % places

    def cross(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """A stretch of the first stays in place, and the other items come in the second's order."""
        start, end = np.sort(self._ends(len(first), self.width + 1, rng), axis=0)
        places = ranks(first)
        stays = (start <= places) & (places < end)
        rest = ranks(np.where(stays, np.inf, second))
        return self.encode(np.where(stays, places, rest + (end - start) * (rest >= start)))

    def move(self, x: Floats, rng: np.random.Generator, moves: Sequence[str] = MOVES) -> Floats:
        places, (one, other) = ranks(x), self._ends(len(x), self.width, rng)
        between = (places - one) * (places - other) <= 0
        made = {
            "insert": np.where(places == one, other, places + between * np.sign(one - other)),
            "reverse": np.where(between, one + other - places, places),
            "swap": np.where((places == one) | (places == other), one + other - places, places),
        }
        drawn = rng.integers(len(moves), size=(len(x), 1))
        return self.encode(np.choose(drawn, [made[move] for move in moves]))
