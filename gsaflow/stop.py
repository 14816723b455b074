"""Rules that end a run. ``a | b`` fires when either does, and ``a & b`` when both do.

>>> rule = time(3600) | (stagnation(2000) & budget(5000))

The result's ``stopped_by`` names the rule that fired.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import attrs
import numpy as np

from gsaflow.core.errors import InputError
from gsaflow.core.settings import COUNT, NON_NEGATIVE
from gsaflow.core.values.population import Frame
from gsaflow.results.designs import Designs
from gsaflow.results.history import assured_volume
from gsaflow.results.progress import Progress

__all__ = ["Rule", "budget", "callback", "stagnation", "time"]

Watcher = Callable[[Progress], str | None]


class Rule:
    """A reason to stop, checked after each generation."""

    __slots__ = ()

    def watch(self) -> Watcher:
        """A fresh check for one run. It returns the rule's name when the rule fires."""
        raise NotImplementedError

    @property
    def deadline(self) -> float:
        """Seconds after which the rule is sure to fire, so that no new call should start."""
        return inf

    def __or__(self, other: "Rule") -> "Rule":
        return _Any((self, as_rule(other)))

    def __and__(self, other: "Rule") -> "Rule":
        return _All((self, as_rule(other)))


@attrs.frozen
class budget(Rule):
    """After the generation that reaches ``evaluations``. For an exact cap, set the run's budget.

    With a fidelity, this rule and ``stagnation`` count cost, in calls of the truth.
    """

    evaluations: int = attrs.field(validator=COUNT)

    def watch(self) -> Watcher:
        return lambda progress: "budget" if progress.cost >= self.evaluations else None


@attrs.frozen
class time(Rule):
    """After ``seconds`` of this call. Evaluations under way are finished and kept."""

    seconds: float = attrs.field(validator=NON_NEGATIVE)

    @property
    def deadline(self) -> float:
        return self.seconds

    def watch(self) -> Watcher:
        return lambda progress: "time" if progress.seconds >= self.seconds else None


@attrs.frozen
class callback(Rule):
    """When ``function(progress)`` is true."""

    function: Callable[[Progress], object] = attrs.field(validator=attrs.validators.is_callable())

    def watch(self) -> Watcher:
        return lambda progress: "callback" if self.function(progress) else None


@attrs.frozen
class stagnation(Rule):
    """When the last ``evaluations`` added less than ``tolerance`` to the hypervolume.

    The objectives are scaled to the front's range. With one objective, the measure is its relative
    gain, and while no point is feasible, the relative fall of the least violation. It is checked
    four times in each such window.
    """

    evaluations: int = attrs.field(default=1000, validator=COUNT)
    tolerance: float = attrs.field(default=1e-3, validator=NON_NEGATIVE)

    def watch(self) -> Watcher:
        earlier: Designs | None = None
        merged, due, stalled = 0, float(self.evaluations), False

        def check(progress: Progress) -> str | None:
            nonlocal earlier, merged, due, stalled
            if progress.cost >= due:
                history = progress.history
                since = history.schema.variables.costs(history.codes)[::-1].cumsum().round(9)
                split = max(int((since > self.evaluations).sum()), merged)
                if (designs := history.pooled()) is history:
                    earlier = (earlier or history[:0]).joined(history[merged:split]).front()
                    now = earlier.joined(history[split:]).front()
                else:  # Earlier designs too are judged by all that is known of them now.
                    earlier = designs[np.isin(designs.ids, history.ids[:split])].front()
                    now = history.front()
                merged, due = split, progress.cost + self.evaluations // 4
                stalled = _gain(earlier, now) <= self.tolerance
            return "stagnation" if stalled else None

        return check


def _gain(earlier: Designs, now: Designs) -> float:
    if not len(earlier):
        return inf
    if earlier.violation[0] > 0:
        return float(1 - now.violation[0] / earlier.violation[0])
    if now.f.shape[1] == 1:
        was, best = earlier.minimised[0, 0], now.minimised[0, 0]
        return float((was - best) / (max(abs(was), abs(best)) or 1.0))
    frame = Frame.spanning(np.vstack([earlier.minimised, now.minimised]))
    return assured_volume(now, frame) - assured_volume(earlier, frame)


@attrs.frozen
class _Any(Rule):
    rules: tuple[Rule, ...]

    @property
    def deadline(self) -> float:
        return min((rule.deadline for rule in self.rules), default=inf)

    def watch(self) -> Watcher:
        watchers = [rule.watch() for rule in self.rules]
        return lambda progress: next(filter(None, [each(progress) for each in watchers]), None)


@attrs.frozen
class _All(Rule):
    rules: tuple[Rule, ...]

    def watch(self) -> Watcher:
        watchers = [rule.watch() for rule in self.rules]

        def check(progress: Progress) -> str | None:
            names = [each(progress) for each in watchers]
            return " and ".join(map(str, names)) if all(names) else None

        return check


def as_rule(given: Any) -> Rule:
    if isinstance(given, Rule):
        return given
    if given is None or (isinstance(given, Sequence) and not isinstance(given, str)):
        return _Any(tuple(map(as_rule, given or ())))
    if not callable(given) or isinstance(given, type):
        raise InputError(
            f"stop takes rules like gsaflow.stop.time(60) or a function, not {given!r}"
        )
    return callback(given)
