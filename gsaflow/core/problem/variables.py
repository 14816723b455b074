"""A problem's variables, and the map between the user's units and the unit box."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.core.errors import InputError
from gsaflow.core.limits import check_limit
from gsaflow.core.problem.conditions import Condition, active, conditions_of
from gsaflow.core.problem.kinds import (
    Block,
    Encoding,
    Fidelity,
    Real,
    Variable,
    checked,
    encoding_of,
    evolved,
    shape_of,
)
from gsaflow.core.problem.kinds.encoding import cells_of


def snapped(
    x: Floats,
    levels: Ints,
    counted: Ints,
    conditions: tuple[Condition, ...] = (),
    encodings: Iterable[Encoding] = (),
) -> Floats:
    """Unit points moved into the box, and to a cell's centre in the ``counted`` variables.

    Inactive variables go to the middle, so that a design has only one point.
    """
    x = x.clip(0.0, 1.0)
    if conditions:
        x[~active(x, levels, conditions)] = 0.5
    own = [(e.columns, e.snap(x[..., e.columns])) for e in encodings if e.has_own_map]
    if len(counted):
        x[..., counted] = (cells_of(x[..., counted], levels[counted]) + 0.5) / levels[counted]
    for columns, points in own:
        x[..., columns] = points
    return x


@lru_cache(maxsize=256)
def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of an array's elements, row by row.

    >>> element_names("t", (2,)), element_names("t", (1, 2))
    (['t[0]', 't[1]'], ['t[0,0]', 't[0,1]'])
    """
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


@attrs.frozen
class Variables:
    """The name and the kind of each column of a design.

    Each of the named ``arrays`` is laid out as its elements. A ``Block`` has a column for each of
    its items, and ``block_names`` has its own name by its first column.
    """

    names: tuple[str, ...]
    kinds: tuple[Variable, ...]
    arrays: tuple[tuple[str, tuple[int, ...]], ...] = ()
    block_names: tuple[tuple[int, str], ...] = ()

    @classmethod
    def parse(cls, bounds: Any) -> "Variables":
        if not hasattr(bounds, "__len__") or isinstance(bounds, str) or not len(bounds):
            raise InputError(f"bounds needs one (low, high) pair a variable, not {bounds!r}")
        check_limit("variables", len(bounds))
        named = isinstance(bounds, Mapping)
        entries, arrays = list[tuple[str, Variable]](), []
        for key, given in bounds.items() if named else enumerate(bounds):
            name: Any = key if named else f"x{len(entries) + 1}"
            shape = shape_of(name, given)
            check_limit("variables", len(entries) + (math.prod(shape) if shape else 1))
            kind = checked(name, given)
            entries += [(each, kind) for each in (element_names(name, shape) if shape else [name])]
            arrays += [(name, shape)] if shape else []
        if not named:
            entries, arrays = [(f"x{place + 1}", e[1]) for place, e in enumerate(entries)], []
        return cls.of(entries, tuple(arrays))

    @classmethod
    def of(
        cls,
        entries: Iterable[tuple[str, Variable]],
        arrays: tuple[tuple[str, tuple[int, ...]], ...] = (),
    ) -> "Variables":
        """From the name and the kind under each heading of a table."""
        names, kinds, blocks = list[str](), list[Variable](), []
        for name, kind in entries:
            encoding = encoding_of(kind, name)
            blocks += [(len(names), name)] if isinstance(encoding, Block) else []
            names += encoding.column_names
            kinds += [kind] * encoding.width
            check_limit("variables", len(names))
        return cls(tuple(names), tuple(kinds), arrays, tuple(blocks))

    @cached_property
    def encodings(self) -> tuple[Encoding, ...]:
        """One for each heading of a table."""
        found, column, block_names = [], 0, dict(self.block_names)
        while column < len(self.kinds):
            name = block_names.get(column, self.names[column])
            found.append(encoding_of(self.kinds[column], name, column))
            column += found[-1].width
        return tuple(found)

    @cached_property
    def headings(self) -> tuple[str, ...]:
        """The variables' names in a table, where a block has one cell."""
        return tuple(each.name for each in self.encodings)

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """The heading of each column."""
        return tuple(self.by_column("name", object))

    @cached_property
    def by_heading(self) -> dict[str, Encoding]:
        return dict(zip(self.headings, self.encodings, strict=True))

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(each for each in self.encodings if isinstance(each, Block))

    @cached_property
    def _mapped(self) -> tuple[Encoding, ...]:
        return tuple(each for each in self.encodings if each.has_own_map)

    def by_column(self, attribute: str, dtype: type = bool) -> NDArray[Any]:
        """An attribute of each column's encoding."""
        values: NDArray[Any] = np.array(
            [getattr(each, attribute) for each in self.encodings], dtype
        )
        return values.repeat([each.width for each in self.encodings])

    def __attrs_post_init__(self) -> None:
        self.conditions, self.fidelity  # noqa: B018 - They check them.

    @cached_property
    def fidelity(self) -> int | None:
        """The column of the ``Fidelity``, if there is one."""
        columns = [i for i, kind in enumerate(self.kinds) if isinstance(kind, Fidelity)]
        if len(columns) > 1:
            names = " and ".join(self.names[column] for column in columns[:2])
            raise InputError(f"{names} are both fidelities; make one, with an option for each pair")
        if columns and len(self.kinds) == 1:
            raise InputError(f"{self.names[0]} is a fidelity, so there is no variable to search")
        return columns[0] if columns else None

    @property
    def fidelity_kind(self) -> Fidelity:
        return next(kind for kind in self.kinds if isinstance(kind, Fidelity))

    @cached_property
    def design_names(self) -> tuple[str, ...]:
        """All headings but the fidelity's."""
        return tuple(each.name for each in self.encodings if each.first != self.fidelity)

    def headed(self, columns: Sequence[Any]) -> dict[str, Any] | None:
        """Columns without names, by their headings; ``None`` if they are too many or too few.

        The fidelity may be left out, and a block is one column or, as in ``values``, several.
        """
        designs = [each for each in self.encodings if each.first != self.fidelity]
        for encodings in (self.encodings, designs):
            if len(columns) == len(encodings):
                return dict(zip((each.name for each in encodings), columns, strict=True))
            if len(columns) == sum(each.width for each in encodings):
                rest = iter(columns)
                return {
                    each.name: list(map(each.from_row, zip(*islice(rest, each.width), strict=True)))
                    if isinstance(each, Block)
                    else next(rest)
                    for each in encodings
                }
        return None

    def named_row(self, row: Any) -> dict[str, Any]:
        """One design without names, by its headings."""
        if (columns := self.headed([[value] for value in row])) is None:
            raise InputError(f"a design needs {self.row_length(len(row))} values, not {len(row)}")
        return {name: cells[0] for name, cells in columns.items()}

    def row_length(self, given: int) -> int:
        """What a row of the wrong length should have had."""
        return len(self.names) - (self.fidelity is not None and given < len(self.names))

    @cached_property
    def searched(self) -> "Variables":
        """As a search sees them: any fidelity is a constant, at the truth."""
        if (column := self.fidelity) is None:
            return self
        truth = Real(float(self.high[column]), float(self.high[column]))
        return attrs.evolve(self, kinds=(*self.kinds[:column], truth, *self.kinds[column + 1 :]))

    def costs(self, codes: Floats) -> Floats:
        """What evaluating each row costs, in calls of the truth."""
        if self.fidelity is None:
            return np.ones(len(codes))
        return np.take(self.fidelity_kind.costs, codes[:, self.fidelity].astype(int))

    def are_true(self, codes: Floats) -> Mask:
        """The rows at the fidelity's last option; all, if there is none."""
        if self.fidelity is None:
            return np.ones(len(codes), bool)
        return np.asarray(codes[:, self.fidelity] == self.high[self.fidelity])

    def at_truth(self, codes: Floats) -> Floats:
        """The same designs, at the fidelity's last option."""
        if self.fidelity is None:
            return codes
        return np.where(np.arange(len(self.names)) == self.fidelity, self.high, codes)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return conditions_of(self.owners, self.kinds)

    @cached_property
    def unconditional(self) -> "Variables":
        """The same variables, all of them always active."""
        kinds = tuple(evolved(kind, when=None) for kind in self.kinds)
        return attrs.evolve(self, kinds=kinds) if self.conditions else self

    def active(self, codes: Floats) -> Mask:
        return active(self.encode(self._within(codes)), self.levels, self.conditions)

    def settled(self, codes: Floats) -> Floats:
        """Codes in which each inactive variable has its one resting value."""
        if not self.conditions:
            return codes
        return np.where(self.active(codes), codes, self.decode(np.full((1, len(self.names)), 0.5)))

    def _within(self, codes: Floats) -> Floats:
        return np.asarray(np.fmin(np.fmax(codes, self.low), self.high))

    def nearest(self, codes: Floats) -> Floats:
        """The nearest codes that the variables can take."""
        within = self._within(codes)
        return np.where(self.levels > 0, self.decode(self.encode(within)), within)

    @cached_property
    def low(self) -> Floats:
        return self.by_column("low", float)

    @cached_property
    def high(self) -> Floats:
        return self.by_column("high", float)

    @cached_property
    def steps(self) -> Floats:
        """The distance between neighbouring codes, where a variable is discrete."""
        return self.by_column("step", float)

    @cached_property
    def choices(self) -> Mask:
        """The columns of choices and of blocks."""
        return self.by_column("unordered")

    @cached_property
    def has_choices(self) -> bool:
        """Whether some values are not numbers, or may not be."""
        return any(each.kind.when or not each.numeric for each in self.encodings)

    @cached_property
    def levels(self) -> Ints:
        """How many values each column can take; 0 for a continuum."""
        return self.by_column("levels", np.intp)

    @cached_property
    def size(self) -> float:
        """How many designs there are, if every variable is always active."""
        return math.prod(each.size for each in self.encodings)

    @cached_property
    def _counted(self) -> Ints:
        return np.flatnonzero(self.levels)

    @cached_property
    def _logs(self) -> Ints:
        return np.flatnonzero(self.by_column("log") & (self.levels == 0))

    @cached_property
    def growth(self) -> Floats:
        """high / low for a positive continuum on a linear scale, and 1 for any other variable."""
        linear = (self.low > 0) & (self.levels == 0)
        linear[self._logs] = False
        with np.errstate(over="ignore"):
            return np.divide(self.high, self.low, out=np.ones(len(linear)), where=linear)

    @cached_property
    def _decimals(self) -> dict[int, int]:
        """For each stepped real, the places of its bound and step: 3 × 0.1 is to be 0.3."""
        return {
            column: -min(int(Decimal(repr(each)).as_tuple().exponent) for each in (v.low, v.step))
            for column, v in enumerate(self.kinds)
            if isinstance(v, Real) and v.step
        }

    @cached_property
    def _is_unit_box(self) -> bool:
        return all(kind == Real(0.0, 1.0) for kind in self.kinds)

    @cached_property
    def _has_options(self) -> bool:
        """Whether some values aren't their codes."""
        return any(each.kind.when or not each.codes_are_values for each in self.encodings)

    def snap(self, x: Floats) -> Floats:
        """The nearest valid unit points: in the box, and at a cell's centre where discrete."""
        return snapped(x, self.levels, self._counted, self.conditions, self._mapped)

    def decode(self, x: Floats) -> Floats:
        """Unit points to codes."""
        if self._is_unit_box:
            return x
        codes = self.low + x * (self.high - self.low)
        if len(logs := self._logs):
            codes[:, logs] = self.low[logs] ** (1 - x[:, logs]) * self.high[logs] ** x[:, logs]
        if len(counted := self._counted):
            cells = cells_of(x[:, counted], self.levels[counted])
            codes[:, counted] = self.low[counted] + cells * self.steps[counted]
        for each in self._mapped:
            codes[:, each.columns] = each.decode(x[:, each.columns])
        for column, decimals in self._decimals.items():
            codes[:, column] = [round(each, decimals) for each in codes[:, column].tolist()]
        return np.maximum(np.minimum(codes, self.high, out=codes), self.low, out=codes)

    def encode(self, codes: Floats) -> Floats:
        """Codes to unit points."""
        width = np.where(self.levels > 0, self.levels, self.high - self.low)
        x = ((codes - self.low) / self.steps + 0.5 * (self.levels > 0)) / width
        if len(logs := self._logs):
            low, high = np.log(self.low[logs]), np.log(self.high[logs])
            x[:, logs] = (np.log(np.maximum(codes[:, logs], self.low[logs])) - low) / (high - low)
        for each in self._mapped:
            x[:, each.columns] = each.encode(codes[:, each.columns])
        return x.clip(0.0, 1.0)

    def stretch(self, codes: Floats) -> Floats:
        """The derivative of each value by its unit coordinate."""
        width = np.where(self.levels > 1, self.levels * self.steps, self.high - self.low)
        slopes = np.tile(width, (len(codes), 1))
        logs = self._logs
        slopes[:, logs] = codes[:, logs] * np.log(self.high[logs] / self.low[logs])
        for each in self._mapped:
            slopes[:, each.columns] = each.stretch(codes[:, each.columns])
        for each in (each for each in self.encodings if not each.codes_are_values):
            slopes[:, each.columns] *= each.spacing(codes[:, each.columns])
        return slopes

    def columns(self, codes: Floats) -> dict[str, NDArray[Any]]:
        """A fresh array of cells for each heading. An inactive variable is ``None``."""
        return self._where_active(
            {each.name: each.table_cells(codes[:, each.columns]) for each in self.encodings}, codes
        )

    def arguments(self, codes: Floats) -> dict[str, NDArray[Any]]:
        """What the function gets under each name, for m designs."""
        values = {each.name: each.values(codes[:, each.columns]) for each in self.encodings}
        return self.gathered(self._where_active(values, codes))

    def _where_active(self, columns: dict[str, Any], codes: Floats) -> dict[str, NDArray[Any]]:
        if self.conditions:
            exists = self.active(codes)
            for each in self.encodings:
                if each.kind.when:
                    columns[each.name] = columns[each.name].astype(object)
                    columns[each.name][~exists[:, each.first]] = None
        return columns

    def numbers(self, codes: Floats) -> Floats:
        """Values for arithmetic: zero where a variable is inactive, and 1, 2, … for texts."""
        numbers = codes.copy()
        for each in self.encodings if self._has_options else ():
            numbers[:, each.columns] = each.numbers(codes[:, each.columns])
        return numbers * self.active(codes) if self.conditions else numbers

    def gathered(self, columns: dict[str, Any]) -> dict[str, Any]:
        """The columns, with the elements of each array stacked under its name."""
        for name, shape in self.arrays:
            names = element_names(name, shape)
            first, rest = names[0], set(names[1:])
            stacked = np.stack([columns[each] for each in names], axis=1)
            if stacked.dtype == object and len(set(map(type, stacked.flat))) == 1:
                stacked = np.array(stacked.tolist())
            whole = stacked.reshape(len(stacked), *shape)
            columns = {
                name if key == first else key: whole if key == first else values
                for key, values in columns.items()
                if key not in rest
            }
        return columns

    def records(self, codes: Floats) -> list[dict[str, Any]]:
        """Codes to plain Python values and arrays, a dict for each row."""
        return as_records(self.arguments(codes))

    def values(self, codes: Floats) -> NDArray[Any]:
        """Codes to values in one fresh array: of floats, or of objects if there are choices.

        A permutation is its items in order, and a subset is a 0 or a 1 for each item.
        """
        if not self._has_options:
            return codes.copy()
        are_indices = len(self.blocks) == len(self.encodings)
        table = np.empty(codes.shape, object if self.has_choices else int if are_indices else float)
        for each in self.encodings:
            table[:, each.columns] = each.row_values(codes[:, each.columns])
        if self.conditions:
            table[~self.active(codes)] = None
        return table


def as_records(columns: Mapping[str, NDArray[Any]]) -> list[dict[str, Any]]:
    cells = (
        list(map(_array, each)) if each.ndim > 1 else each.tolist() for each in columns.values()
    )
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _array(cells: NDArray[Any]) -> NDArray[Any] | None:
    """One design's array, which is ``None`` as a whole if it is inactive."""
    if cells.dtype != object or not {*map(type, cells.flat)} <= {float, int, type(None)}:
        return cells
    return None if all(each is None for each in cells.flat) else np.array(cells.tolist())
