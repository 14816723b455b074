"""A descent, and the value in which descents pass from stage to stage."""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.arrays import Floats, Mask, length, ratio
from gsaflow.core.values.population import Population
from gsaflow.core.values.state import State, Stateful
from gsaflow.numerics.steps import TIE_BREAK
from gsaflow.ops.earlier.chart import Chart, Spot

FIRST_RADIUS = 0.25
WIDEST_RADIUS = 0.5


class Need(Enum):
    """What a descent needs next."""

    NOISE = auto()
    PROBES = auto()
    STEP = auto()
    PULL_BACK = auto()
    NOTHING = auto()


class Request(NamedTuple):
    """Points that a descent waits for.

    Attributes:
        x: (m, n) in the unit box.
        since: The archive's last row when they were asked for.
        probes: Whether they only serve a measurement.
        sent: How many have become candidates.
        y: Their outputs once all are in, with NaN for those that failed.
    """

    x: Floats
    since: int
    probes: bool = False
    sent: int = 0
    y: Floats | None = None

    @classmethod
    def of(cls, x: Floats, context: Context, probes: bool = False) -> "Request":
        return cls(x, int(context.archive[-1:].row.max(initial=-1)), probes)


@attrs.frozen(eq=False)
class Model:
    """What the last programme of a descent found.

    Attributes:
        step: (n,) on the chart.
        multipliers: (k + c,) the weights of the outputs in the Lagrangian.
        pressures: (n,) the multipliers of the variables' bounds.
        price: The merit of a unit of violation.
        consistent: Whether the step could meet all the linearised constraints.
        promise: The fall in merit that was expected of it.
    """

    step: Floats
    multipliers: Floats
    pressures: Floats
    price: float
    consistent: bool
    promise: float

    @property
    def reach(self) -> float:
        """The step's largest move in any coordinate."""
        return float(np.abs(self.step).max())


@attrs.frozen(eq=False)
class Descent:
    """A search for the point that is least in maxᵢ (fᵢ − targetᵢ)/scaleᵢ, under the constraints.

    Attributes:
        counted: (k,) the objectives in that maximum.
        target: (k,) their values at level zero; by default, those of the first point.
        scale: (k,) their units; by default, what a step of the first radius could change.
        station: The number of the solved point that it is for; ``None`` if it only fills a gap.
        rival: Whether it began at a random point, to look for a better basin.
        need: What is to be done next; or, while its first point is out, after that.
        request: The points that it waits for.
        base: Its best point.
        trial: A later one that may yet be pulled back onto the constraints.
        slopes: (k + c, n) the Jacobian for its next move.
        radius: The most that a step may move any coordinate.
        steps: How many more steps it may take.
        probed: How many probes it has had; ``None`` if it has only remembered slopes.
        whole: Whether those went in all directions.
        spent: Its evaluations since then, and ``spent_on_step`` those since its last step.
        gain: The fall in its merit so far.
        misses: How many of its steps have been rejected.
    """

    counted: Mask
    need: Need
    target: Floats | None = None
    scale: Floats | None = None
    station: int | None = None
    rival: bool = False
    request: Request | None = None
    base: Spot | None = None
    trial: Spot | None = None
    slopes: Floats | None = None
    model: Model | None = None
    radius: float = FIRST_RADIUS
    steps: int = 40
    probed: int | None = None
    whole: bool = True
    spent: int = 0
    spent_on_step: int = 0
    gain: float = 0.0
    misses: int = 0

    def is_ready_for(self, *needs: Need) -> bool:
        """Whether it has one of these needs, and waits for no result."""
        return self.need in needs and (self.request is None or self.request.y is not None)

    def level(self, y: Floats) -> float:
        assert self.target is not None
        assert self.scale is not None
        lag = (y[: len(self.scale)] - self.target) / self.scale
        return float(lag[self.counted].max() + TIE_BREAK * lag.sum())

    def violation(self, y: Floats) -> float:
        """About how far the point is from the feasible set, whatever the constraints' units."""
        k = len(self.counted)
        sizes = 1.0 if self.slopes is None else length(self.slopes[k:])
        return float(length(ratio(np.maximum(y[k:], 0.0), np.asarray(sizes))))

    def merit(self, y: Floats) -> float:
        return self.level(y) + (self.model.price if self.model else 0.0) * self.violation(y)

    def ended(self) -> "Descent":
        return attrs.evolve(self, need=Need.NOTHING, request=None, trial=None)


@attrs.frozen(eq=False)
class Descents(Stateful):
    """The constrained descents that are under way. Each stage serves those that need it.

    Attributes:
        population: The host's.
        chart: Their coordinates.
        each: The descents.
    """

    population: Population
    chart: Chart
    each: tuple[Descent, ...] = ()

    def joined_by(self, more: Iterable[Descent]) -> "Descents":
        """A copy with more descents."""
        return attrs.evolve(self, each=(*self.each, *more))

    def served(self, serve: Callable[[Descent], Descent], *needs: Need) -> "Descents":
        """A copy in which ``serve`` has changed each descent that is ready for one of ``needs``."""
        each = tuple(serve(one) if one.is_ready_for(*needs) else one for one in self.each)
        return attrs.evolve(self, each=each)


@attrs.frozen(eq=False)
class Underway(State):
    """The descents, from one generation to the next."""

    chart: Chart
    each: tuple[Descent, ...]
