"""What stages leave for each other, and for their own later generations."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, overload

import attrs
from numpy.typing import ArrayLike, NDArray

from gsaflow.core.arrays import Floats, Ints, readonly
from gsaflow.core.freezing import freeze_fields

if TYPE_CHECKING:
    from gsaflow.core.values.population import Population, States


@attrs.frozen(eq=False)
class State:
    """The base of typed state. Subclass it with ``attrs.frozen``, and declare the fields.

    Arrays, lists and dicts in its fields become read-only copies. In a ``portfolio``, a state is
    private to the search that left it, unless its class sets ``shared``.
    """

    shared: ClassVar[bool] = False

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        freeze_fields(cls)

    def for_members(self, origin: Ints) -> Self:
        """This state for other members, of which the i-th stands in for member ``origin[i]``.

        A state that holds a row for each member overrides it, for ``improve`` and ``repeat``.
        """
        return self

    def _joined_to(self, before: Self | None, other: Self) -> Self:
        """It was made from ``before``, which became ``other`` while its stage awaited results."""
        return self


@attrs.frozen(eq=False)
class Remembered(State):
    """A plain array. Its key is its owner."""

    array: NDArray[Any]


S = TypeVar("S", bound=State)
D = TypeVar("D")
REQUIRED: Any = object()


class Stateful:
    """What lets every kind of value carry state, by way of the population that it came from."""

    __slots__ = ()
    if TYPE_CHECKING:

        @property
        def population(self) -> "Population": ...

    def _with_population(self, population: "Population") -> Self:
        return attrs.evolve(self, population=population)  # type: ignore[misc]

    @overload
    def remember(self, key: State) -> Self: ...

    @overload
    def remember(self, key: Hashable, value: ArrayLike) -> Self: ...

    def remember(self, key: Any, value: Any = REQUIRED) -> Self:
        """A copy that holds a ``State`` for any later stage to ``recall`` by its type.

        With two arguments, it holds an array under a key, in its population's ``memory``. For state
        that is one stage's own, see ``Context.remember``.
        """
        if value is REQUIRED:
            return self._with_population(self.population.with_state(key))
        return self._with_population(self.population.with_memory({key: value}))

    @overload
    def recall(self, kind: type[S]) -> S: ...

    @overload
    def recall(self, kind: type[S], default: D) -> S | D: ...

    def recall(self, kind: type[S], default: Any = REQUIRED) -> Any:
        """The state of this type that a stage has left. Without a ``default``, it must be there."""
        return self.population.state(kind, "", default)


@attrs.frozen(eq=False)
class Shares(State):
    """How a ``divide`` splits the evaluations. ``recall`` gives the latest one's.

    Attributes:
        values: A share for each branch. They sum to one.
        rested: For how many generations in a row some branch has been resting, before this one.
        resting: Whether one is resting in this generation, which so says nothing about its worth.
        branches: Their names, under which it is kept too.
    """

    values: Floats = attrs.field(converter=readonly)
    rested: int = 0
    resting: bool = False
    branches: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    def kept_in(self, population: "Population") -> "Population":
        """A copy of the population that holds it, for its own ``divide`` and for any stage."""
        both: States = {(Shares, self.branches): self, (Shares, ""): self}
        return population._evolved(population.chosen, {**population.states, **both})
