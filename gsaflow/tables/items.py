"""Reading a permutation or a subset from one cell, such as ``c > a > b`` or ``a + c``."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.problem.kinds import Block, Choice
from gsaflow.tables.cells import folded
from gsaflow.tables.options import UNKNOWN, Options, is_gap

# Python and NumPy write a list in these, and a frame's CSV file then has it so.
_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)|\{(.*)\}", re.S)
_PRINTED_ITEM = re.compile(r"""(?:np\.\w+\()?(?:'([^']*)'|"([^"]*)"|([^\s,()]+))\)?""")


def _parts(text: str, joint: str) -> list[str]:
    return [part.strip() for part in text.split(joint) if part.strip()]


class ItemLists:
    """Each item may be spelt as an option may. It has the members of ``Options``."""

    are_numbers = False

    def __init__(self, block: Block) -> None:
        self._block, self._items = block, Options(block.name, Choice(block.items))
        self._places = {str(item): place for place, item in enumerate(block.items)}
        # Elsewhere these words are blanks.
        words = {"none", "-", "–", "—"} if block.may_be_empty else set()
        self._nothing = {block.nothing, *words} - set(map(folded, self._places))

    def _splits(self, text: str) -> Iterator[list[str]]:
        """An item may have a joint or a bracket in its name, so the plainest reading is first."""
        yield _parts(text, self._block.joint)
        listed = _BRACKETED.fullmatch(text)
        inside = listed[listed.lastindex or 0] if listed else text
        if listed:
            yield ["".join(each) for each in _PRINTED_ITEM.findall(inside)]
        for form in dict.fromkeys([text, text.removeprefix("'"), inside]):
            joints = [each for each in self._block.other_joints if each in form]
            yield from (_parts(form, joint) for joint in (self._block.joint, *joints))

    def _position(self, part: str) -> int | None:
        if part in self._places:
            return self._places[part]
        found = self._items.matches(part)
        return found[0] if len(found) == 1 else None

    def read(self, cell: Any) -> Floats:
        """A cell's codes; NaN if it is blank. A ``ValueError`` says what is wrong with it."""
        block, text = self._block, " ".join(str(cell).split())
        if isinstance(cell, str) and folded(text) in self._nothing:
            return block.codes_of([])
        if text not in self._places and is_gap(cell):
            return np.full(block.width, np.nan)
        readings, most, stray = list[list[int]](), -1, text
        for parts in self._splits(text):
            positions = list(map(self._position, parts))
            if len(known := [each for each in positions if each is not None]) == len(parts):
                if not readings and all(part in self._places for part in parts):
                    return block.codes_of(known)
                readings.append(known)
            elif len(known) > most:
                most, stray = len(known), parts[positions.index(None)]
        if not readings:
            raise ValueError(f"has an {unknown('item', stray, self._places)}")
        return self._only_value(readings)

    def _only_value(self, readings: list[list[int]]) -> Floats:
        """``1,0`` may be the items 1 and 0, or the item 1 with a decimal comma."""
        block, values = self._block, dict[str, Floats]()
        for positions in readings:
            with suppress(ValueError):
                codes = block.codes_of(positions)
                values[block.table_cells(codes[None])[0]] = codes
        if len(values) > 1:
            raise ValueError(f"may mean {' or '.join(map(repr, values))}; write one of those")
        return values.popitem()[1] if values else block.codes_of(readings[0])

    def matches(self, cell: Any) -> bool:
        """Whether it is meant as a value, even if it has a mistake."""
        parts = (part for parts in self._splits(str(cell)) for part in parts)
        is_none = folded(str(cell)) in self._nothing
        return is_none or any(self._position(part) is not None for part in parts)

    def codes(self, cells: Sequence[Any], where: Callable[[int], str], decimal: str) -> Floats:
        """A row for each cell, which is all ``UNKNOWN`` if that can't be read."""
        codes = np.empty((len(cells), self._block.width))
        for row, cell in enumerate(cells):
            try:
                codes[row] = self.read(cell)
            except ValueError:
                codes[row] = UNKNOWN
        return codes

    def required(self, cell: Any, where: str) -> Floats:
        """The codes of a cell that must have a value, unless the variable may be inactive."""
        try:
            if np.isnan(codes := self.read(cell)).any() and not self._block.kind.when:
                advice = f"; for no items, write {self._block.nothing}"
                raise ValueError("is no value" + advice * self._block.may_be_empty)
        except ValueError as fault:
            name = self._block.name
            raise InputError(f"{where}: {name} is {str(cell)!r:.80}, which {fault}") from None
        return codes
