"""One of a list of options. Its code is the option's position."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError
from gsaflow.core.problem.kinds.descriptors import as_descriptors, embedded
from gsaflow.core.problem.kinds.encoding import Encoding, Shape, When, as_options, as_when, cells_of
from gsaflow.core.settings import FINE, check_number

# Beside descriptors, each of up to so many options has a feature for what they don't explain.
_MOST_OWN_FEATURES = 100


@attrs.frozen
class Choice:
    """One of several unordered options: text, numbers, booleans or None.

    ``shape`` and ``when`` are as for a ``Real``.

    Attributes:
        descriptors: A table of numbers or classes with a row for each option, by which the search
            tells similar ones. It is a dict by option, a frame with the options in its index or in
            a column, or rows in the options' order. The function doesn't get them.
    """

    options: tuple[Any, ...] = attrs.field(converter=as_options)
    descriptors: Any = attrs.field(default=None, repr=False, metadata=FINE, kw_only=True)
    shape: Shape = attrs.field(default=None, kw_only=True)
    when: When = attrs.field(default=None, converter=as_when, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.descriptors is not None:
            object.__setattr__(self, "descriptors", as_descriptors(self.descriptors, self.options))


@attrs.frozen
class Ordinal:
    """One of several ordered options, such as a catalogue's sizes.

    Numbers are taken in order of size, and anything else in the order given. The search moves from
    one option to the next as it would between integers.

    ``shape`` and ``when`` are as for a ``Real``.
    """

    options: tuple[Any, ...] = attrs.field(converter=as_options)
    shape: Shape = attrs.field(default=None, kw_only=True)
    when: When = attrs.field(default=None, converter=as_when, kw_only=True)

    @property
    def numeric(self) -> bool:
        """Whether the options are all numbers."""
        return all(type(each) in (int, float) for each in self.options)


def _levels(given: Any) -> tuple[tuple[Any, Any], ...]:
    try:
        costs = dict(given)
    except (TypeError, ValueError):
        costs = {}
    if not costs or (not isinstance(given, Mapping) and any(isinstance(e, str) for e in given)):
        raise InputError(
            "Fidelity takes each option with its cost, as in {'coarse': 0.05, 'fine': 1}, "
            f"not {given!r:.60}"
        )
    return tuple(zip(as_options(costs), as_options(costs.values()), strict=True))


@attrs.frozen
class Fidelity:
    """How closely a call models the truth: a mesh, a time step, the size of a training set.

    The function gets the option as it gets any variable. Only the last option's results reach the
    front, and the budget counts cost, in calls of that option. A problem has at most one.

    >>> Fidelity({"coarse": 3, "fine": 60}).costs
    (0.05, 1.0)

    Attributes:
        levels: Each option with its cost, in any unit, as a dict. The last is the truth.
    """

    levels: tuple[tuple[Any, float], ...] = attrs.field(converter=_levels)
    shape: ClassVar[Shape] = None
    when: ClassVar[When] = None

    @property
    def options(self) -> tuple[Any, ...]:
        """In the order given."""
        return tuple(option for option, _ in self.levels)

    @property
    def costs(self) -> tuple[float, ...]:
        """What each option costs, in calls of the truth."""
        return tuple(cost / self.levels[-1][1] for _, cost in self.levels)


Listed = Choice | Ordinal | Fidelity


class ListedEncoding(Encoding):
    numeric = codes_are_values = False

    def __init__(self, kind: Listed, name: str = "", first: int = 0) -> None:
        super().__init__(kind, name, first)
        self.levels, self.high = len(kind.options), len(kind.options) - 1

    @property
    def is_quantity(self) -> bool:
        return all(type(option) in (int, float) for option in self.kind.options)

    def values(self, codes: Floats) -> NDArray[Any]:
        options = np.array(self.kind.options, dtype=None if self.numeric else object)
        return np.asarray(options[codes[:, 0].astype(int)])

    def numbers(self, codes: Floats) -> Floats:
        """Texts count as 1, 2, …"""
        return np.take(self.kind.options, codes.astype(int)) if self.is_quantity else codes + 1


class ChoiceEncoding(ListedEncoding):
    kind_type, unordered = Choice, True

    def __init__(self, kind: Choice, name: str = "", first: int = 0) -> None:
        super().__init__(kind, name, first)
        self._places = embedded(kind.descriptors) if kind.descriptors else np.empty((0, 0))
        self.has_own_moves = bool(self._places.size)
        if self.has_own_moves and self.levels <= _MOST_OWN_FEATURES:
            self.tied_features = self.levels

    @property
    def dimensions(self) -> int:
        return min(self._places.shape[1] + 1, self.levels) if self.has_own_moves else self.levels

    @staticmethod
    def checked(label: str, given: Choice) -> Choice:
        _check_options(label, given.options)
        return attrs.evolve(given, shape=None)

    def features(self, x: Floats) -> Floats:
        options = cells_of(x, self.levels).astype(int)
        if not self.has_own_moves:
            return np.asarray(options == np.arange(self.levels), float)
        return np.hstack([self._places[options[:, 0]], options == np.arange(self.tied_features)])

    def move(self, x: Floats, rng: np.random.Generator) -> Floats:
        """To the k-th most similar option, with log k uniform."""
        starts, rows = np.unique(cells_of(x[:, 0], self.levels).astype(int), return_inverse=True)
        places = self._places
        distances = np.vecdot(places, places) - 2 * places[starts] @ places.T
        distances += 1e-9 * rng.random(self.levels)
        distances[np.arange(len(starts)), starts] = -np.inf
        rank = (self.levels ** rng.random(len(x))).astype(int)
        return np.asarray((distances.argsort(axis=1)[rows, rank, None] + 0.5) / self.levels)


class OrdinalEncoding(ListedEncoding):
    kind_type = Ordinal

    def __init__(self, kind: Ordinal, name: str = "", first: int = 0) -> None:
        super().__init__(kind, name, first)
        self.numeric = kind.numeric

    def spacing(self, codes: Floats) -> Floats | float:
        if not self.numeric or self.levels < 2:
            return 1.0
        return np.asarray(np.gradient(self.kind.options)[codes.astype(int)])

    @staticmethod
    def checked(label: str, given: Ordinal) -> Ordinal:
        _check_options(label, given.options, given.numeric)
        return Ordinal(sorted(given.options) if given.numeric else given.options, when=given.when)


class FidelityEncoding(ListedEncoding):
    kind_type = Fidelity

    @staticmethod
    def checked(label: str, given: Fidelity) -> Fidelity:
        for option, cost in given.levels:
            check_number(f"{label}: the cost of {option}", cost)
            if cost <= 0:
                raise InputError(f"{label}: the cost of {option} must be above zero, not {cost}")
        if max(given.costs) > 1:
            raise InputError(
                f"{label}: the last option, {given.options[-1]}, is the truth, and another costs "
                "more; list them from the cheapest to the truth"
            )
        _check_options(label, given.options)
        return Fidelity([(option, float(cost)) for option, cost in given.levels])


def _check_options(label: str, options: tuple[Any, ...], numeric: bool = False) -> None:
    if not all(isinstance(each, str | int | float | None) for each in options):
        raise InputError(f"{label}: options must be text, numbers, booleans or None")
    if not options or len(set(map(float if numeric else str, options))) < len(options):
        raise InputError(f"{label} needs one or more distinct options, not {options}")
    if numeric and not all(map(math.isfinite, options)):
        raise InputError(f"{label}: its numbers must be finite")
