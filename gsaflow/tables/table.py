"""A table as it has been read: what each row says of a design and of its results."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.core.errors import InputError
from gsaflow.core.problem.censoring import BOUND
from gsaflow.core.problem.kinds import Block, Listed
from gsaflow.core.problem.records import MARK, OUTSIDE, STANDARD_ERROR, Extras, plain_value
from gsaflow.core.problem.schema import Schema
from gsaflow.core.text import ERROR
from gsaflow.tables import numerals
from gsaflow.tables.cells import DROPPED as DROPPED
from gsaflow.tables.cells import FAILED as FAILED
from gsaflow.tables.cells import STATUSES, UNSAVED, Percent, folded, is_blank, is_missing
from gsaflow.tables.headings import own_headings

SAVE_IT = "open the workbook in a spreadsheet program, and save it"


class Entry(NamedTuple):
    """A row. Blank cells are left out of its ``values`` and ``outputs``; NaN is a failure.

    Attributes:
        values: Numbers, options, and blocks as texts. Any other cell is as it was given.
        texts: The cells of the columns that were asked for as text.
        maybe_blank: Whether its only outputs are Python's NaN or ``None``, as pandas has blanks.
    """

    line: int
    where: str
    id: int | None
    values: dict[str, Any]
    outputs: dict[str, float]
    status: str
    extras: Extras
    texts: Mapping[str, str] = {}
    maybe_blank: bool = False


@attrs.frozen(eq=False)
class Table:
    """The problem's columns as arrays, and the others as they were given.

    Attributes:
        found: Those of the problem's names, the id, the status and the texts that have a column.
        lines: The number of each row in its file or frame; ``where`` names a row by its place.
        codes: (rows, variables); NaN where blank, and ``UNKNOWN`` for the cells in ``unknown``.
        has_code: Where a setting's cell has something in it. An empty one may be the option None.
        outputs: (rows, outputs); NaN where blank or failed.
        has_output: Where an output is a number or a failure.
        is_nan: Where that failure is only Python's NaN or ``None``.
        bounds: By output and row, the marks of the ``outputs`` that are only bounds.
        own: The cells of the id, the status, any error's text, and the texts that were asked for.
        others: The cells of all columns that aren't the problem's.
        mark: The decimal mark of its numbers.
        unsaved: What to say of its first formula that has no saved value, if any.
    """

    source: str
    schema: Schema
    header: Sequence[str]
    found: frozenset[str]
    lines: Ints
    where: Callable[[int], str]
    codes: Floats
    has_code: Mask
    unknown: Mapping[tuple[int, int], Any]
    outputs: Floats
    has_output: Mask
    is_nan: Mask
    standard_errors: Mapping[str, Mapping[int, float]]
    bounds: Mapping[str, Mapping[int, str]]
    own: Mapping[str, Sequence[Any]]
    others: Mapping[str, Sequence[Any]]
    mark: str
    notes: tuple[str, ...]
    unsaved: str

    @property
    def has_results(self) -> bool:
        """Whether it has a column for any output, or for the status."""
        return bool(self.found & {*self.schema.goals.outputs, own_headings(self.schema)[1]})

    @property
    def has_extras(self) -> bool:
        return bool(self.others or self.standard_errors or self.bounds)

    @property
    def rows_with_results(self) -> Mask:
        """Which rows have a number or a failure. Nothing but NaN is how pandas reads blanks."""
        return np.asarray((self.has_output & ~self.is_nan).any(axis=1))

    def true_unless_said(self) -> "Table":
        """With every row at the true level, if the fidelity has no column."""
        variables = self.schema.variables
        if (
            variables.fidelity is None
            or (name := variables.names[variables.fidelity]) in self.found
        ):
            return self
        *cheap, truth = variables.fidelity_kind.options
        for heading, cells in self.others.items():
            if any(isinstance(cell, str) and cell in cheap for cell in cells):
                raise InputError(
                    f"{self.source}: {heading!r} has levels of {name}; head it {name!r}"
                )
        note = f"{self.source} has no column {name}, so its results are taken as {truth}."
        return attrs.evolve(
            self,
            codes=variables.at_truth(self.codes),
            has_code=self.has_code | (np.arange(len(variables.names)) == variables.fidelity),
            found=self.found | {name},
            notes=(*self.notes, note) if self.rows_with_results.any() else self.notes,
        )

    def statuses(self) -> list[str | None]:
        """``FAILED``, ``DROPPED`` or "" for each row; ``None`` for a word that isn't known."""
        cells = self.own.get(own_headings(self.schema)[1], [""] * len(self.lines))
        texts = [cell if isinstance(cell, str) and not is_blank(cell) else "" for cell in cells]
        known = {text: STATUSES.get(folded(text)) for text in set(texts)}
        statuses = [known[text] for text in texts]
        for row in self.errors():
            statuses[row] = FAILED if statuses[row] == "" else statuses[row]
        return statuses

    def errors(self) -> dict[int, str]:
        """By row, the text in a column ``error`` that says why outputs are lacking."""
        lacking = np.flatnonzero(~np.isfinite(self.outputs).all(axis=1)).tolist()
        cells = {row: self.own[ERROR][row] for row in lacking} if ERROR in self.own else {}
        texts = {row: cell.strip() for row, cell in cells.items() if isinstance(cell, str)}
        return {r: t for r, t in texts.items() if not is_blank(t) and not numerals.is_number(t)}

    def extras(self, row: int) -> Extras:
        """A row's notes, and its results' standard errors and marks of bounds."""
        extras: Extras = {}
        for name, cells in self.others.items():
            if isinstance(cell := cells[row], str | Percent):
                cell = None if cell == UNSAVED else numerals.plain_cell(str(cell), self.mark)
            value = plain_value(cell)
            if value is not None and value == value and name not in (MARK, OUTSIDE):
                extras[name] = value
        errors = self.standard_errors.items()
        extras |= {f"{n}{STANDARD_ERROR}": each[row] for n, each in errors if row in each}
        return extras | {f"{n}{BOUND}": each[row] for n, each in self.bounds.items() if row in each}

    def entries(self) -> list[Entry]:
        """The rows one by one, as trials: an id must be a whole number, and a status known."""
        (id_name, status_name), names = own_headings(self.schema), self.schema.goals.outputs
        texts = [name for name in self.own if name not in (id_name, status_name, ERROR)]
        entries = []
        for row, status in enumerate(self.statuses()):
            if status is None:
                raise InputError(
                    f"{self.where(row)}: the {status_name} is {self.own[status_name][row]!r:.40}; "
                    f"write {FAILED} or {DROPPED}, or leave it blank"
                )
            id = self._id(id_name, row) if id_name in self.own else None
            given = np.flatnonzero(self.has_output[row]).tolist()
            entries.append(
                Entry(
                    int(self.lines[row]),
                    self.where(row),
                    id,
                    self._values(row, whole=id is None),
                    {names[column]: float(self.outputs[row, column]) for column in given},
                    status,
                    {
                        name: value
                        for name, value in self.extras(row).items()
                        if folded(name) not in (id_name, status_name)
                    },
                    {name: _as_text(self.own[name][row]) for name in texts},
                    bool(given) and bool(self.is_nan[row, given].all()),
                )
            )
        return entries

    def _values(self, row: int, whole: bool) -> dict[str, Any]:
        """In a ``whole`` design an empty cell is the option None. A trial's is as it was asked."""
        variables, values = self.schema.variables, {}
        codes = self.codes[row].tolist()
        for each in variables.encodings:
            name, kind, column, code = each.name, each.kind, each.first, codes[each.first]
            if (row, column) in self.unknown:
                values[name] = self.unknown[row, column]
            elif isinstance(each, Block) and code == code:
                values[name] = each.table_cells(self.codes[[row], each.columns])[0]
            elif self.has_code[row, column] or (whole and code == code):
                values[name] = kind.options[int(code)] if isinstance(kind, Listed) else code
        return values

    def _id(self, name: str, row: int) -> int | None:
        if is_blank(cell := self.own[name][row]) or is_missing(cell):
            return None
        if isinstance(cell, str) and cell == UNSAVED:
            raise InputError(f"{self.where(row)}: the {name} is {UNSAVED}; {SAVE_IT}")
        numbers = [numerals.parse(cell, m) for m in ".,"] if isinstance(cell, str) else [cell]
        wholes = [each for each in numbers if isinstance(each, Real) and float(each).is_integer()]
        if not wholes:
            raise InputError(f"{self.where(row)}: the {name} {cell!r:.40} is no whole number")
        return int(float(wholes[0]))


def _as_text(cell: Any) -> str:
    return "" if is_missing(cell) or is_blank(cell) else str(cell).strip().removeprefix("'")
