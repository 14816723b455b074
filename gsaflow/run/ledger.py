"""The evaluator that stages are given: it owns the budget, the record and the failures."""

from collections.abc import Callable

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Rows
from gsaflow.core.errors import InputError
from gsaflow.core.points import Archive, Points
from gsaflow.core.problem import Problem
from gsaflow.core.space import Space
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.run.batch import NOT_FINITE, Batch, Failure, Incomplete

# Larger values are clipped in the archive, so that squares of differences stay finite.
_HUGE = 1e60


@attrs.frozen
class Mark:
    """A moment that a ledger can be rewound to."""

    size: int
    archived: int


def _keys(codes: Floats) -> list[int]:
    """A 64-bit hash of each row; among a million rows, one collision in 30 million runs."""
    rows = np.ascontiguousarray(codes + 0.0)  # Adding zero turns −0.0 into 0.0.
    return list(map(hash, rows.view(np.dtype((np.void, 8 * rows.shape[1]))).ravel().tolist()))


class Ledger:
    """Every point of a run in the user's units, after any that it was started with.

    ``fill`` gets the outcomes of a batch, from a store, the function or the user.
    """

    def __init__(self, problem: Problem, budget: int, fill: Callable[[Batch], None]) -> None:
        self.problem, self.budget, self._fill = problem, budget, fill
        self.space = Space.of(problem)
        self._variables, self._goals = problem.schema.variables, problem.schema.goals
        self._archive = Archive(self.space)
        self._codes, self._outputs = Rows(self.space.variables), Rows(len(self._goals.outputs))
        self._stage, self._archived_as, self._entry_of = (Rows(dtype=np.intp) for _ in range(3))
        self._seen: dict[int, int] = {}
        self._constraint_scale = np.ones(self.space.constraints)
        self.stages: list[str] = []
        self.failures: dict[int, Failure] = {}
        self.size = self.warm = 0
        self._numbering_offset = 0

    @property
    def evaluations(self) -> int:
        return self.size - self.warm

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(self._archived_as.first(self.size)[self.warm :] < 0))

    @property
    def next_number(self) -> int:
        return self.size + self._numbering_offset

    @property
    def archive(self) -> Points:
        return self._archive.points

    @property
    def covers_the_space(self) -> bool:
        return len(self._seen) >= self.space.size

    def adopt(self, past: History, next_number: int) -> None:
        """Begin with points that were evaluated before this run, or before its replay differed."""
        codes, self.stages = past.codes, list(past.stages)
        x = self._variables.snap(self._variables.encode(codes))
        self.failures = {row: Failure(text) for row, text in past.errors.items()}
        self._append(x, codes, past.outputs, past.stage)
        if not self.problem.noisy:
            # The trip to the unit box and back may round, and either form is the same point.
            self._seen.update(zip(_keys(self._variables.decode(x)), range(len(x)), strict=True))
        self.warm, self._numbering_offset = past.warm, next_number - self.size

    def evaluate(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int
    ) -> tuple[Points, Ints]:
        x = self._variables.snap(x)
        return self.evaluate_codes(x, self._variables.decode(x), stages, stage)

    def evaluate_codes(
        self, x: Floats, codes: Floats, stages: tuple[str, ...], stage: Ints | int
    ) -> tuple[Points, Ints]:
        entry, new, keys = self._entries(codes)
        if affordable := min(len(new), self.budget - self.evaluations):
            new = new[:affordable]
            self.stages += [name for name in stages if name not in self.stages]
            ids = np.array([self.stages.index(name) for name in stages])[stage]
            ids = np.broadcast_to(ids, len(x))[new]
            batch = Batch(self.next_number, codes[new], ids, self.stages, len(self._goals.outputs))
            self._complete(batch, x[new], keys[:affordable])
        kept = np.flatnonzero(entry < self.size)
        rows = self._archived_as.first(self.size)[entry[kept]]
        return self._archive.take(rows[rows >= 0]), kept[rows >= 0]

    def _entries(self, codes: Floats) -> tuple[Ints, Ints, list[int]]:
        """Each point's entry, counting on for new ones; which points are new; and their keys."""
        places = np.arange(len(codes))
        keys = [] if self.problem.noisy else _keys(codes)
        if self._seen.keys().isdisjoint(keys) and len(set(keys)) == len(keys):
            return self.size + places, places, keys
        fresh: dict[int, int] = {}
        entry = [
            self._seen[key] if key in self._seen else fresh.setdefault(key, self.size + len(fresh))
            for key in keys
        ]
        newest = np.maximum.accumulate([self.size - 1, *entry])
        return np.array(entry, np.intp), np.flatnonzero(newest[1:] > newest[:-1]), list(fresh)

    def _complete(self, batch: Batch, x: Floats, keys: list[int]) -> None:
        try:
            self._fill(batch)
        finally:
            # Whatever ends the batch early, the finished calls belong in the result.
            done, whole = batch.done, bool(batch.done.all())
            entries = self.size + np.cumsum(done) - 1
            self.failures |= {int(entries[r]): why for r, why in batch.failures.items() if done[r]}
            if whole:
                self._append(x, batch.codes, batch.outputs, batch.stage, keys)
            else:
                self._append(x[done], batch.codes[done], batch.outputs[done], batch.stage[done])
        if not whole:
            raise Incomplete(batch)

    def _append(
        self, x: Floats, codes: Floats, outputs: Floats, stage: Ints, keys: list[int] | None = None
    ) -> None:
        good = np.flatnonzero(np.isfinite(outputs).all(axis=1))
        values = outputs[good].clip(-_HUGE, _HUGE)
        g = self._goals.excess(values) if self.space.constraints else values[:, :0]
        if len(good) and not self._archive.size:
            self._constraint_scale = self._typical_sizes(g)
        archived_as = np.full(len(x), -1)
        self._entry_of.write(self._archive.size, self.size + good)
        archived_as[good] = self._archive.add(
            x[good], self._goals.minimised(values), g / self._constraint_scale
        )
        self._codes.write(self.size, codes)
        self._outputs.write(self.size, outputs)
        self._stage.write(self.size, stage)
        self._archived_as.write(self.size, archived_as)
        if not self.problem.noisy:
            entries = range(self.size, self.size + len(x))
            self._seen.update(zip(_keys(codes) if keys is None else keys, entries, strict=True))
        self.size += len(x)

    def _typical_sizes(self, g: Floats) -> Floats:
        """Each constraint's size in the first results, so that its units don't matter."""
        sizes = np.abs(g)
        scale = np.median(sizes, axis=0)
        scale = np.where(scale > 1e-30, scale, sizes.max(axis=0))
        scale = np.where(scale > 1e-30, scale, 1.0)
        if sides := self.space.equalities:
            scale[-2 * sides :] = np.tile(np.maximum(scale[-2 * sides : -sides], scale[-sides:]), 2)
        return scale

    def differentiate(self, points: Points) -> Floats:
        assert self.problem.jacobian is not None
        codes, expected = self.designs(points).codes, (len(self._goals.outputs), points.x.shape[1])
        slopes = np.zeros((len(codes), *expected))
        for row, point in enumerate(codes):
            try:
                returned = self.problem.call(self.problem.jacobian, point)
            except Exception as error:
                error.add_note("This came from the problem's jacobian, which must not raise.")
                raise
            if np.shape(returned) != expected:
                raise InputError(f"jacobian must return shape {expected}, not {np.shape(returned)}")
            slopes[row] = np.nan_to_num(np.asarray(returned, float), posinf=0.0, neginf=0.0)
        by_unit = (slopes * self._variables.stretch(codes)[:, None]).mT
        g = self._goals.excess_slopes(by_unit) / self._constraint_scale
        return np.concatenate([self._goals.minimised(by_unit), g], axis=2).mT

    def mark(self) -> Mark:
        return Mark(self.size, self._archive.size)

    def rewind(self, mark: Mark) -> None:
        for key in _keys(self._codes.first(self.size)[mark.size :]):
            self._seen.pop(key, None)
        self.failures = {entry: why for entry, why in self.failures.items() if entry < mark.size}
        self.size, self._archive.size = mark.size, mark.archived

    def entries(self, archive_rows: Ints) -> Ints:
        return self._entry_of.first(self._archive.size)[archive_rows]

    def designs(self, points: Points) -> Designs:
        """Archived points in the user's units, exactly as they were evaluated."""
        rows = self.entries(points.row)
        codes, outputs = self._codes.first(self.size), self._outputs.first(self.size)
        return Designs(self.problem.schema, codes[rows], outputs[rows])

    def history(self, local: frozenset[str]) -> History:
        failed = np.flatnonzero(self._archived_as.first(self.size) < 0).tolist()
        return History(
            self.problem.schema,
            self._codes.first(self.size),
            self._outputs.first(self.size),
            stage=self._stage.first(self.size),
            stages=tuple(self.stages),
            errors={row: self.failures.get(row, Failure(NOT_FINITE)).message for row in failed},
            warm=self.warm,
            local=local,
        )
