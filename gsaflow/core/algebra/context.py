"""What a stage may use beside its input: a random stream, the archive and the evaluator."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import attrs
import numpy as np

from gsaflow.core.algebra.streams import Streams
from gsaflow.core.arrays import Floats, Ints, Mask, ratio
from gsaflow.core.errors import MissingStateWarning, PipelineError
from gsaflow.core.problem.space import Space
from gsaflow.core.values.levels import Level
from gsaflow.core.values.points import Points, ViolationRule
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Offspring
from gsaflow.core.values.state import REQUIRED, S, State, Stateful

if TYPE_CHECKING:
    from gsaflow.core.algebra.operator import Operator

In = TypeVar("In")
Out = TypeVar("Out")
Value = TypeVar("Value", bound=Stateful)

# In the unit box, for the slopes that a problem's own jacobian fails to give.
_PROBE_STEP = 1e-6


class Evaluator(Protocol):
    """The one effect in a run. It owns the budget, the record and the failures."""

    space: Space

    @property
    def archive(self) -> Points: ...

    @property
    def failed(self) -> Floats: ...

    @property
    def pending(self) -> Floats: ...

    @property
    def incomplete(self) -> Points | None: ...

    @property
    def evaluations(self) -> int: ...

    @property
    def spending(self) -> Mapping[str, int]: ...

    def results(self, stages: Collection[str], since: int) -> Points: ...

    def allows(self, x: Floats) -> Mask: ...

    def excess(self, x: Floats) -> Floats: ...

    def repaired(self, x: Floats, rng: np.random.Generator) -> Floats: ...

    def evaluate(
        self, x: Floats, stages: tuple[str, ...], stage: Ints | int
    ) -> tuple[Points, Ints]: ...

    def differentiate(self, points: Points) -> Floats: ...

    def formulas(self, x: Floats) -> Floats: ...

    def at(self, level: Level) -> "Evaluator": ...


@attrs.frozen
class Services:
    """What all the stages of one run share."""

    evaluator: Evaluator
    streams: Streams
    batch: int | None = None
    seconds: defaultdict[str, float] = attrs.field(factory=lambda: defaultdict(float))
    pace: float = 1.0
    costs: dict[str, tuple[object, int]] = attrs.field(factory=dict)
    # Called after each stage with its context, itself, its input, its output and its seconds.
    observer: Callable[..., None] | None = None


class Branches(NamedTuple):
    """The branches that a stage is in, and whether any of them shares a generation with others.

    ``booked`` are the stages to which the evaluations of its search in a portfolio are booked.
    ``level`` is the cheap level of a fidelity that it works on, if it doesn't on the truth.
    """

    names: tuple[str, ...] = ()
    shared: bool = False
    booked: tuple[str, ...] = ()
    level: Level | None = None


_OUTSIDE = Branches()


class Context:
    """One stage's view of the run, in one generation.

    Attributes:
        generation: Its number: 0 in a recipe's start, and then 1, 2, …
        stage: The stage's name.
    """

    __slots__ = (
        "_evaluator",
        "_kind",
        "_rng",
        "_round",
        "_rule",
        "_services",
        "_within",
        "generation",
        "stage",
    )

    def __init__(
        self,
        services: Services,
        generation: int,
        stage: str = "",
        round: str = "",
        within: Branches = _OUTSIDE,
    ) -> None:
        self._services, self._round, self._within = services, round, within
        self._evaluator = (
            services.evaluator.at(within.level) if within.level else services.evaluator
        )
        self._rng: np.random.Generator | None = None
        # The operator's class, and how its input's violation is judged.
        self._kind = ""
        self._rule: ViolationRule | None = None
        self.generation = generation
        self.stage = stage

    @property
    def rng(self) -> np.random.Generator:
        """This stage's random stream: the only randomness that it may use."""
        if self._rng is None:
            self._rng = self._services.streams.open(self.generation, self.stage + self._round)
        return self._rng

    @property
    def space(self) -> Space:
        """The numbers of variables, objectives and constraints, and the variables' kinds."""
        return self._evaluator.space

    @property
    def archive(self) -> Points:
        """Every successful evaluation so far, oldest first, but for mere penalties."""
        return self._evaluator.archive._judged_by(self._rule)

    @property
    def failed(self) -> Floats:
        """(m, n) the unit points at which the function has failed, or has returned a penalty."""
        return self._evaluator.failed

    @property
    def pending(self) -> Floats:
        """(m, n) the unit points whose calls are in flight, in an asynchronous run."""
        return self._evaluator.pending

    @property
    def incomplete(self) -> Points | None:
        """The trials that were told in part or withdrawn, if any. Their ``missing`` marks the gaps.

        They aren't in the archive, and are not to be proposed again.
        """
        return self._evaluator.incomplete

    @property
    def evaluations(self) -> int:
        """How many evaluations the run has spent."""
        return self._evaluator.evaluations

    @property
    def spending(self) -> Mapping[str, int]:
        """How many evaluations are booked to each stage or branch, with those in flight."""
        return self._evaluator.spending

    def results(self, since: int = 0, stages: Collection[str] | None = None) -> Points:
        """The results of the search that this stage is in, oldest first, from any session.

        Outside a ``portfolio``, the whole recipe is one search.

        Args:
            since: The least ``Points.row``. A stage that keeps it gets each result once.
            stages: The stages or branches whose results are wanted instead.
        """
        if not (stages := stages or self._within.booked):
            return self.archive[int(self.archive.row.searchsorted(since)) :]
        return self._evaluator.results(stages, since)._judged_by(self._rule)

    @property
    def batch(self) -> int | None:
        """The batch size that the user asked for, if any; if asynchronous, the free workers."""
        return self._services.batch

    @property
    def pace(self) -> float:
        """How much of a whole generation this one is: 1, or far less in an asynchronous run.

        Scale by it whatever is meant to fade or to move at some rate a generation.
        """
        return min(self._services.pace, 1.0)

    @property
    def branches(self) -> tuple[str, ...]:
        """The names of the branches that this stage is in, the outermost first."""
        return self._within.names

    def entering(self, branch: str, shared: bool, booked: tuple[str, ...] = ()) -> "Context":
        """For ``divide``: the context of a branch. In a ``shared`` one, no stage can add turns."""
        outer = self._within
        names, booked = (*outer.names, branch), booked or outer.booked
        return self._moved(Branches(names, shared or outer.shared, booked, outer.level))

    def _moved(self, within: Branches) -> "Context":
        inner = Context(self._services, self.generation, self.stage, self._round, within)
        inner._kind, inner._rule = self._kind, self._rule
        return inner

    def at_level(self, level: Level) -> "Context":
        """For ``across_fidelities``: a context whose calls and results are a cheap level's."""
        other = self._moved(self._within._replace(level=level))
        other._rng = self.rng
        return other

    def wanted(self, population: Population, first_sample: int) -> int:
        """How many points a sampler owes: what the first sample lacks, or later one a turn."""
        if self.generation:
            return len(population.chosen)
        return max(first_sample - len(population.members), 0)

    def evaluate(
        self, x: Floats, branches: tuple[str, ...] = (), branch: Ints | int = 0
    ) -> tuple[Points, Ints]:
        """Evaluate (m, n) unit points in one batch.

        Returns the points that got a result, moved to the nearest valid place, and their rows in
        ``x``. The rest failed or were beyond the budget. A point seen before costs nothing. The
        cost is booked to this stage, or to ``branches[branch]`` if those are given.
        """
        finite = np.count_nonzero(np.isfinite(x))
        if x.shape[1:] != (self.space.variables,) or finite < x.size:
            raise PipelineError(
                f"stage {self.stage} needs finite points of shape (m, {self.space.variables}), "
                f"but got shape {x.shape} with {x.size - finite} not finite"
            )
        points, kept = self._evaluator.evaluate(x, branches or (self.stage,), branch)
        return points._judged_by(self._rule), kept

    def formulas(self, x: Floats) -> Floats:
        """(m, k + c) ``f`` and ``g`` at no cost where ``space.formulas``, and NaN elsewhere."""
        return self._evaluator.formulas(x)

    def allows(self, x: Floats) -> Mask:
        """Which of (m, n) unit points meet the problem's known constraints. It costs no budget."""
        return self._evaluator.allows(x)

    def excess(self, x: Floats) -> Floats:
        """(m, r) how far they are beyond each of those, in its own units. An equality is two."""
        return self._evaluator.excess(x)

    def repaired(self, x: Floats) -> Floats:
        """The nearest points that do, as ``evaluate`` would move them."""
        return self._evaluator.repaired(x, self.rng)

    def valid(self, x: Floats) -> Floats:
        """Those that it ``allows``; or all of them ``repaired``, if the space is thin."""
        return self.repaired(x) if self.space.thin else x[self.allows(x)]

    def tried(self, latest: int) -> Floats:
        """The points not to propose again: the latest results, failures, and those still open."""
        results = self.archive[:0] if self.space.noisy else self.archive[-latest:]
        others = [self.incomplete.x] if self.incomplete else []
        return np.vstack([results.x, self.failed, self.pending, *others])

    def differentiate(self, points: Points) -> Floats:
        """The user's (m, k + c, n) Jacobians of ``f`` and ``g``, if ``space.differentiable``.

        Slopes that it fails to give are probed, which costs evaluations. If that fails on both
        sides too, they are zero.
        """
        slopes, space = self._evaluator.differentiate(points), self.space
        for side in (1, -1):
            rows, columns = np.nonzero(np.isnan(slopes).any(axis=1) & space.ordered)
            x, own = points.x[rows], (np.arange(len(rows)), columns)
            x[own] += side * np.where(space.levels > 0, space.cells_at(x), _PROBE_STEP)[own]
            if not (usable := (np.abs(x[own] - 0.5) <= 0.5) & self.allows(x)).any():
                continue
            probes, kept = self.evaluate(x[usable])
            rows, columns = rows[usable][kept], columns[usable][kept]
            rise = np.hstack([probes.f - points.f[rows], probes.g - points.g[rows]])
            run = (probes.x - points.x[rows])[np.arange(len(rows)), columns, None]
            given = slopes[rows, :, columns]
            slopes[rows, :, columns] = np.where(np.isnan(given), ratio(rise, run), given)
        return np.where(np.isnan(slopes), 0.0, slopes)

    def remember(self, value: Value, state: State) -> Value:
        """A copy of any value, holding a state that only this stage will ``recall``.

        A stage that is in both the start and the step goes on in the step from the start's state.
        """
        population = value.population.with_state(state, self.stage)
        if not self.generation:
            population = population.with_state(state, self._in_the_start)
        return value._with_population(population)

    def recall(self, value: Stateful, kind: type[S], default: Any = REQUIRED) -> S:
        """This stage's own state of a type. Without a ``default``, it must have left one."""
        population, owner = value.population, self.stage
        if self.generation and (kind, owner) not in population.states:
            owner = self._in_the_start if (kind, self._in_the_start) in population.states else owner
        return population.state(kind, owner, default)

    @property
    def _in_the_start(self) -> str:
        """The stage's name without the number that a recipe gives to a repeat."""
        name = self.stage if self.stage == self._kind else re.sub(r"_\d+$", "", self.stage)
        return f"start.{name}"

    def lacks(self, what: str, instead: str) -> None:
        """Warn that this stage finds nothing of ``what``, and say what it does ``instead``."""
        message = f"stage {self.stage} needs {what}, and finds none; {instead}"
        warnings.warn(message, MissingStateWarning, stacklevel=2)

    def cost(self, operator: "Operator[Any, Any]") -> int:
        """An inner stage's ``cost`` on this problem, which is worked out once a run."""
        costs = self._services.costs
        if costs.get(operator.stage, (None,))[0] is not operator:
            costs[operator.stage] = operator, operator.cost(self.space)
        return costs[operator.stage][1]

    def apply(self, operator: "Operator[In, Out]", value: In, *, round: int = 0) -> Out:
        """Run an inner stage, with its own stream and its own clock.

        To run one several times in a generation, number the rounds: each gets other random numbers.
        """
        stage, rounds = operator.stage, f"{self._round}#{round}" if round else self._round
        services, started = self._services, perf_counter()
        inner = Context(services, self.generation, stage, rounds, self._within)
        inner._kind = type(operator).__name__
        inner._rule = value.population.members._rule if isinstance(value, Stateful) else self._rule
        result: Any = operator(value, inner)
        services.seconds[stage] += (seconds := perf_counter() - started)
        # A pipeline's last stage has been through all of this already.
        if stage == "Pipeline":
            return result  # type: ignore[no-any-return]
        if not isinstance(result, operator.gives):
            raise PipelineError(
                f"stage {stage} must return {operator.gives.__name__}, not {type(result).__name__}"
            )
        given: Any = result
        if type(given) is Offspring and given.population.members.traits:
            given = given._with_inheritance()
        elif self._within.shared and type(given) is Population:
            turns = len(value.population.chosen)  # type: ignore[attr-defined]
            given = given.choose(given.chosen[:turns]) if len(given.chosen) > turns else given
        if services.observer:
            services.observer(inner, operator, value, given, seconds)
        return given  # type: ignore[no-any-return]
