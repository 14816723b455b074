"""Recognising a design that has been proposed before."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from gsaflow.core.arrays import Floats, Ints, where


def design_keys(codes: Floats) -> Iterator[int]:
    """A 64-bit hash of each row; among a million rows, one collision in 30 million runs."""
    rows = np.add(codes, 0.0, order="C")  # Adding zero turns −0.0 into 0.0.
    return map(hash, rows.view(f"V{8 * rows.shape[1]}").ravel().tolist())


class DesignIndex:
    """Gives each proposal a number. A repeated design gets its earlier one, unless it is ``noisy``.

    Attributes:
        proposals: How many numbers have been drawn.
        may_repeat: Whether some design may have two numbers.
    """

    def __init__(self, noisy: bool) -> None:
        self.proposals, self._noisy = 0, noisy
        self._numbers: dict[int, int] = {}
        self._other_forms, self.may_repeat = 0, bool(noisy)

    def __len__(self) -> int:
        return len(self._numbers) - self._other_forms

    def _draw(self, many: int) -> Ints:
        self.proposals += many
        return np.arange(self.proposals - many, self.proposals)

    def admit(self, codes: Floats, most: int) -> tuple[Ints, Ints]:
        """Each row's number, and the places of the first ``most`` new designs."""
        numbers = drawn = self._draw(len(codes))
        if not self._noisy and len(codes):
            firsts = map(self._numbers.setdefault, design_keys(codes), count(int(drawn[0])))
            numbers = np.fromiter(firsts, np.intp, len(codes))
        new = where(numbers == drawn)
        if len(new) > most:
            new, refused = np.split(new, [max(most, 0)])
            for key in design_keys(codes[refused]):
                self._numbers.pop(key, None)
        return numbers, new

    def register(self, *forms: Floats) -> Ints:
        """New numbers for designs that exist already, each of which comes in several ``forms``."""
        numbers = self._draw(len(forms[0]))
        if self._numbers:
            self.may_repeat |= not self._numbers.keys().isdisjoint(design_keys(forms[-1]))
        for form in () if self._noisy else forms:
            before = len(self._numbers)
            self._numbers.update(zip(design_keys(form), numbers.tolist(), strict=True))
            added = len(self._numbers) - before
            self._other_forms += added * (form is not forms[0])
            self.may_repeat |= form is forms[0] and added < len(form)
        return numbers

    def find(self, codes: Floats) -> list[int | None]:
        return list(map(self._numbers.get, design_keys(codes)))
