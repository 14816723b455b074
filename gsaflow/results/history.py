"""Every evaluation of a run, in order."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from gsaflow.core.arrays import Floats, Ints, finite_rows, readonly
from gsaflow.core.problem.schema import Schema
from gsaflow.core.text import ERROR
from gsaflow.core.values.population import Frame
from gsaflow.indicators import unit_hypervolume
from gsaflow.results.designs import Columns, Designs

WARM_START = "warm_start"
# The stage of a start's results that came with it.
START = "start"


def assured_volume(front: Designs, frame: Frame) -> float:
    """The hypervolume in a frame. A bound that may be any worse adds nothing."""
    f = front.assured
    return unit_hypervolume(frame.normalise(f[finite_rows(f)]))


def _unknown(value: float) -> Any:
    return attrs.Factory(lambda self: np.full(len(self.codes), value), takes_self=True)


@attrs.frozen(eq=False, repr=False)
class History(Designs):
    """All evaluations, failed ones too. The first ``warm`` rows were given, not paid for.

    Attributes:
        stage: For each row, the position in ``stages`` of the stage that asked for it.
        errors: Why each failed row failed.
        local: The stages that count as local search.
        generation: The generation that asked for each row; −1 where that isn't known.
        started: When each call began, in seconds since 1970; NaN where that isn't known.
        seconds: How long it took. In ask/tell, that is from the asking to the telling.
        _distinct: Internal: whether the run knows that it has repeated no design.
    """

    # Before attrs 25.4, making the whole class keyword-only would take in the inherited fields too.
    stage: Ints = attrs.field(converter=readonly, kw_only=True)
    stages: tuple[str, ...] = attrs.field(kw_only=True)
    errors: Mapping[int, str] = attrs.field(kw_only=True)
    warm: int = attrs.field(default=0, kw_only=True)
    local: frozenset[str] = attrs.field(default=frozenset(), kw_only=True)
    generation: Ints = attrs.field(default=_unknown(-1), converter=readonly, kw_only=True)
    started: Floats = attrs.field(default=_unknown(np.nan), converter=readonly, kw_only=True)
    seconds: Floats = attrs.field(default=_unknown(np.nan), converter=readonly, kw_only=True)
    _distinct: bool = attrs.field(default=False, kw_only=True)

    @property
    def _is_distinct(self) -> bool:
        return self._distinct

    @classmethod
    def empty(cls, schema: Schema) -> "History":
        """A history with no rows."""
        codes, outputs = (
            np.empty((0, len(n))) for n in (schema.variables.names, schema.goals.outputs)
        )
        return cls(schema, codes, outputs, stage=np.empty(0, np.intp), stages=(), errors={})

    @property
    def evaluations(self) -> int:
        """How many rows were paid for."""
        return len(self) - self.warm

    @property
    def cost(self) -> float:
        """What those cost, in calls of the truth. Without a fidelity, that is their number."""
        return float(self.schema.variables.costs(self.codes[self.warm :]).sum().round(9))

    @property
    def own_errors(self) -> list[str]:
        """The messages of the failures that were paid for."""
        return [text for row, text in self.errors.items() if row >= self.warm]

    def of_rows(self, rows: Ints) -> "History":
        """Some of the rows, still as a history. Those of the warm start must come first."""
        names = ("codes", "outputs", "ids", "stage", "generation", "started", "seconds")
        return attrs.evolve(
            self,
            **{name: getattr(self, name)[rows] for name in names},
            extras=None if self.extras is None else self.extras[rows],
            errors={
                i: self.errors[row] for i, row in enumerate(rows.tolist()) if row in self.errors
            },
            warm=int((rows < self.warm).sum()),
        )

    def columns(self) -> Columns:
        """Those of any table, then stage, error, id, generation, started and seconds.

        A variable or a goal keeps such a name to itself. An extra output gets " (extra)" added.
        """
        errors = np.full(len(self), "", dtype=object)
        errors[list(self.errors)] = list(self.errors.values())
        ours = {"stage": np.array(self.stages, dtype=object)[self.stage], ERROR: errors}
        ours |= {"id": self.ids, "generation": self.generation}
        ours |= {"started": self.started, "seconds": self.seconds}
        return self._followed_by(super().columns(), ours)

    def _columns_with_ids(self) -> Columns:
        return self.columns()

    def checkpoints(self, count: int) -> Ints:
        """Up to ``count`` evenly spaced numbers of evaluations, ending with the last."""
        return np.unique(np.ceil(np.linspace(0, self.evaluations, count + 1)[1:]).astype(np.intp))

    def fronts(self, evaluations: Sequence[int] | Ints) -> Iterator[Designs]:
        """The front after each of a rising series of numbers of evaluations."""
        # A later result can bring back a repeated design, or one that it had dominated.
        ends = [self.warm + count for count in evaluations]
        again = np.sort(np.concatenate([np.empty(0, np.intp), *self._repeats]))
        singles, merged = self[:0], 0
        for end, pools in zip(ends, self._growing_pools(ends), strict=True):
            new = np.setdiff1d(np.arange(merged, end), again) if len(again) else slice(merged, end)
            singles, merged = singles.joined(self[new])._unpooled_front(), end
            yield singles.joined(pools)._unpooled_front() if len(pools) else singles

    def _growing_pools(self, ends: Sequence[int]) -> Iterator[Designs]:
        """The repeated designs, each as it stood before each of a rising series of rows."""
        groups, merged = self._repeats, 0
        rows = np.concatenate([np.empty(0, np.intp), *groups])
        group = np.repeat(np.arange(len(groups)), np.array(list(map(len, groups)), np.intp))
        first, outputs = np.full(len(groups), -1), self.outputs[rows[: len(groups)]]
        extras = np.full(len(groups), None, object)
        for end in ends:
            for each in np.unique(group[(rows >= merged) & (rows < end)]):
                if finite_rows(self.outputs[own := groups[each][groups[each] < end]]).any():
                    place, outputs[each], extras[each] = self._pool(own)
                    first[each] = own[place]
            merged, pools = end, self[first]
            yield attrs.evolve(pools, outputs=outputs, extras=extras)[first >= 0]

    def convergence(self, count: int = 50) -> tuple[NDArray[Any], Floats]:
        """Evaluations, or with a fidelity their cost; and how good the results were by then.

        With one objective that is its best feasible value, or NaN. With more it is the hypervolume
        of the feasible points, scaled to the last front's range, with the reference point at 1.1.
        """
        spent, feasible = self._feasible_fronts(count)
        if len(self.schema.goals.objectives) == 1:
            return spent, np.array([each.f[0, 0] if len(each) else np.nan for each in feasible])
        frame = Frame.spanning(self.front().minimised)
        return spent, np.array([assured_volume(front, frame) for front in feasible])

    def _feasible_fronts(self, count: int) -> tuple[NDArray[Any], Iterator[Designs]]:
        spent: NDArray[Any]
        spent = evaluations = self.checkpoints(count)
        if self.schema.variables.fidelity is not None and self.evaluations:
            costs = self.schema.variables.costs(self.codes[self.warm :]).cumsum().round(9)
            marks = np.linspace(0, 1, count + 1)[1:] * costs[-1]
            evaluations = np.unique(costs.searchsorted(marks, "right").clip(1))
            spent = costs[evaluations - 1]
        return spent, (front[front.violation <= 0] for front in self.fronts(evaluations))

    def local_share(self, count: int = 30) -> tuple[Ints, Floats]:
        """Evaluations, and the share of those since the last mark that went to local search."""
        evaluations = self.checkpoints(max(min(count, self.evaluations // 100), 1))
        local = np.array([name in self.local for name in self.stages], bool)[
            self.stage[self.warm :]
        ]
        spent = np.concatenate([[0], local.cumsum()])[evaluations]
        return evaluations, np.diff(spent, prepend=0) / np.maximum(
            np.diff(evaluations, prepend=0), 1
        )
