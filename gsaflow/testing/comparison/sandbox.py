"""An evaluator for comparisons. It is quick to set up, and the order of calls changes nothing."""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from gsaflow import recipes
from gsaflow.core.algebra.context import Context, Services
from gsaflow.core.algebra.streams import Streams
from gsaflow.core.arrays import Floats, Ints, Mask, Rows, tags
from gsaflow.core.errors import InputError
from gsaflow.core.problem.space import Space
from gsaflow.core.values.levels import Level
from gsaflow.core.values.points import Archive, Points
from gsaflow.results.history import History
from gsaflow.run.evaluator import Evaluator
from gsaflow.run.observations.scaling import Scaling
from gsaflow.run.plan import Plan
from gsaflow.run.trials import Trials
from gsaflow.store.ledger import Ledger
from gsaflow.testing.scenes import KnownProblem, Scene
from gsaflow.testing.stand_ins import unit_map

# Some hundreds of times the rounding error of one operation.
_ROUNDING = 1e-13


@attrs.frozen
class Disorder:
    """What has no meaning: the order of rows, and rounding. Without a ``seed`` it changes nothing.

    Attributes:
        seed: For the order and the rounding.
        of_discrete: Whether integers are rounded too, though a run has them exactly.
    """

    seed: int | None = None
    of_discrete: bool = True
    _draws: dict[str, Floats] = attrs.field(factory=dict, init=False)
    _rng: np.random.Generator = attrs.field(init=False)

    @_rng.default
    def _seeded(self) -> np.random.Generator:
        return np.random.default_rng(self.seed or 0)

    def _numbers(self, name: str, count: int) -> Floats:
        if (key := f"{name}{count}") not in self._draws:
            self._draws[key] = self._rng.random(count)
        return self._draws[key]

    def order(self, name: str, count: int) -> Ints:
        return np.arange(count) if self.seed is None else self._numbers(name, count).argsort()

    def errors(self, name: str, values: Floats) -> Floats | float:
        """Relative errors. Equal values of a column get the same, so only chance ties break."""
        if self.seed is None:
            return 0.0
        # Values that have been rounded before get nearly the same errors again.
        return _ROUNDING * np.sin(1e3 * self._numbers(name, values.shape[1]) * (1 + values))


class _NumberedStreams(Streams):
    """A stage's stream depends on how many have drawn before it, and not on its name."""

    def __init__(self, seed: int | str) -> None:
        super().__init__(seed)
        self._numbers: dict[str, int] = {}
        self._opened: list[tuple[np.random.Generator, Any]] = []

    def open(self, generation: int, stage: str) -> np.random.Generator:
        key = f"{generation}/{self._numbers.setdefault(stage, len(self._numbers))}"
        generator = super().open(generation, key)
        self._opened.append((generator, generator.bit_generator.state))
        return generator

    @property
    def used(self) -> bool:
        return any(generator.bit_generator.state != state for generator, state in self._opened)


@attrs.frozen
class _Run:
    """What a run would know of a problem."""

    known: Any

    @cached_property
    def evaluator(self) -> Evaluator:
        plan = Plan(self.known.problem, recipes.nsga2(), 1, 0)
        return Evaluator(Trials(plan, Ledger(History.empty(plan.problem.schema))))

    @cached_property
    def space(self) -> Space:
        has_no_rules = isinstance(self.known, KnownProblem)
        return Space.of(self.known.problem) if has_no_rules else self.evaluator.space

    @cached_property
    def scaling(self) -> Scaling:
        schema = self.known.problem.schema
        x = np.random.default_rng(0).random((16, self.space.variables))
        (scaling := Scaling(schema.goals)).fit(self.known(unit_map(self.known.problem).decode(x)))
        return scaling


_run_on = lru_cache(maxsize=32)(_Run)


class Sandbox:
    """Calls fail by where they are, if the scene says so. Points aren't moved onto known rules.

    A violation up to the ``forgiven`` level is recorded as none.

    Attributes:
        labels: For each row of the archive, a number that doesn't depend on the ``disorder``; or −1
            for a point that the operator has evaluated.
    """

    incomplete = None

    def __init__(self, scene: Scene, seed: int, disorder: Disorder, forgiven: float | None) -> None:
        self._forgiven = forgiven
        self._known, self._failing = scene.problem, scene.failing
        self._run, self._variables = _run_on(scene.problem), unit_map(scene.problem.problem)
        self.space, self._scaling, self.disorder = self._run.space, self._run.scaling, disorder
        self.streams, self._input_streams = _NumberedStreams(seed), Streams(scene.seed)
        self._x = Rows(self.space.variables)
        self._archive, self._rows = Archive(self.space, self._x), dict[bytes, int]()
        self.labels, self._labelled = list[int](), 0
        self.failed = self.pending = np.empty((0, self.space.variables))
        self._earlier, self._has_begun = 0, False
        self._integers = self.space.ordered * (self.space.levels > 0) * disorder.of_discrete

    def context(self, generation: int, for_input: bool = False) -> Context:
        self._has_begun = not for_input
        streams = self._input_streams if for_input else self.streams
        return Context(Services(self, streams), generation)

    def begin(self, earlier: int) -> None:
        """The input is made. So many more evaluations count as spent before it."""
        self._earlier = earlier

    def rounded(self, x: Floats, reals: bool = True) -> Floats:
        """Valid points, with the disorder's rounding errors. Those on a bound stay on it."""
        x = self.space.snap(x)
        varied = self._integers + (self.space.levels == 0) * reals
        return np.asarray(x + x * (1 - x) * varied * self.disorder.errors("x", x))

    def given(self, groups: Sequence[Floats]) -> list[Points]:
        """Points of the input, which join the archive in the disorder's order."""
        exact = self.space.snap(np.vstack(groups))
        x = self.rounded(exact)
        keys = list(map(bytes, self.space.snap(x)))
        fresh = self._fresh(keys)
        order = self.disorder.order("archive", len(fresh))
        self._add(keys, fresh[order], exact, x)
        self.labels += (self._labelled + order).tolist()
        self._labelled += len(fresh)
        rows = np.array([self._rows[key] for key in keys], np.intp)
        ends = np.cumsum([0, *map(len, groups)]).tolist()
        return [Points(self._archive, rows[a:b]) for a, b in pairwise(ends)]

    def _fresh(self, keys: list[bytes]) -> Ints:
        firsts = {key: place for place, key in reversed(list(enumerate(keys)))}
        return np.array(sorted(v for k, v in firsts.items() if k not in self._rows), np.intp)

    def _add(self, keys: list[bytes], places: Ints, exact: Floats, x: Floats) -> None:
        if not len(places):
            return
        start = self._archive.size
        self._rows |= {keys[place]: row for row, place in enumerate(places.tolist(), start)}
        f, g = self._scaling.values(self._known(self._variables.decode(exact[places])))
        self._x.write(start, x[places])
        g = None if g is None else g * (1 + self.disorder.errors("g", g))
        self._archive.add(f * (1 + self.disorder.errors("f", f)), g)
        if self._forgiven is not None:
            column, rows = self._archive.columns["violation"], np.arange(start, self._archive.size)
            column.put(rows, column.at(rows) * (column.at(rows) > self._forgiven))

    def evaluate(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int
    ) -> tuple[Points, Ints]:
        x = self.space.snap(x)
        keys = list(map(bytes, x))
        fresh = self._fresh(keys)
        if self._failing and self._has_begun:
            fails = np.sin(1e7 * tags(x[fresh])) > 0.5
            self._rows |= {keys[place]: -1 for place in fresh[fails].tolist()}
            self.failed, fresh = np.vstack([self.failed, x[fresh[fails]]]), fresh[~fails]
        self._add(keys, fresh, x, self.rounded(x, reals=False))
        numbers = range(self._labelled, self._labelled + len(fresh))
        self.labels += [-1] * len(fresh) if self._has_begun else numbers
        self._labelled += 0 if self._has_begun else len(fresh)
        rows = np.array([self._rows[key] for key in keys], np.intp)
        return Points(self._archive, rows[rows >= 0]), np.flatnonzero(rows >= 0)

    @property
    def archive(self) -> Points:
        return Points(self._archive, range(self._archive.size))

    @property
    def evaluations(self) -> int:
        return self._earlier + len(self._rows)

    @property
    def spending(self) -> dict[str, int]:
        return {}

    def results(self, stages: Collection[str], since: int) -> Points:
        return self.archive[since:]

    def formulas(self, x: Floats) -> Floats:
        values = self._known.problem.formula_values(self._variables.decode(self.space.snap(x)))
        f, g = self._scaling.values(values)
        return f if g is None else np.hstack([f, g])

    def at(self, level: Level) -> "Sandbox":
        raise InputError("like= can't compare stages that work on the cheap levels of a fidelity")

    def allows(self, x: Floats) -> Mask:
        return self._run.evaluator.allows(x)

    def excess(self, x: Floats) -> Floats:
        return self._run.evaluator.excess(x)

    def repaired(self, x: Floats, rng: np.random.Generator) -> Floats:
        evaluator = self._run.evaluator
        return evaluator.repaired(x, rng, evaluator.observations.view)

    def differentiate(self, points: Points) -> Floats:
        codes = self._variables.decode(points.x.copy())
        outputs = self._known(codes)
        shape = *outputs.shape, self.space.variables
        slopes = np.reshape(list(map(self._known.jacobian, codes)), shape)
        return self._scaling.slopes(slopes * self._variables.stretch(codes)[:, None], outputs)
