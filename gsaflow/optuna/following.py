"""An asynchronous search that keeps up with a study's trials, wherever they run."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from gsaflow.campaign.asktell import AskTell
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import InputError
from gsaflow.optuna.translation import Design, Translation

# The system attribute in which a running trial has the parameters that it is about to take.
PUBLISHED = "gsaflow:parameters"
_ENDLESS = 10**9
# How far to walk from a design that another trial has, in search of a free one.
_MOST_STEPS = 200

# Publishes a trial's parameters, and returns the study's trials as they are after that.
Publish = Callable[[dict[str, Any]], Iterable[FrozenTrial]]


class Follower:
    """The study is the only record: a new follower learns all that it needs from its trials."""

    def __init__(self, translation: Translation, recipe: Recipe | None, seed: int) -> None:
        self.translation, self._rng = translation, np.random.default_rng(seed)
        self._search = AskTell(translation.problem, recipe, _ENDLESS, seed, asynchronous=True)
        self._search._matches_rounded = False
        self._finished: set[int] = set()
        self._tried: set[tuple[Any, ...]] = set()
        # By its number, each running trial's design as the search has it, and as it was proposed.
        self._running: dict[int, tuple[Design, Design]] = {}
        self._spare: list[Design] = []

    def learn(self, trials: Iterable[FrozenTrial]) -> None:
        """Take in the trials that have started or finished since."""
        for trial in trials:
            if trial.number not in self._finished:
                with suppress(InputError):  # An enqueued trial may lie outside the bounds.
                    (self._close if trial.state.is_finished() else self._reserve)(trial)

    def _design_of(self, trial: FrozenTrial) -> Design | None:
        """A trial's design, also while it has yet to take its parameters."""
        published = trial.system_attrs.get(PUBLISHED, {})
        return self.translation.design(trial) or self.translation.from_published(published)

    def _reserve(self, trial: FrozenTrial) -> None:
        if trial.number not in self._running and (design := self._design_of(trial)):
            self._search.tell(design, {}, partial=True)
            self._running[trial.number] = design, design

    def _close(self, trial: FrozenTrial) -> None:
        self._finished.add(trial.number)
        asked, proposed = self._running.pop(trial.number, (None, None))
        if asked and proposed and not self.translation.follows(trial, proposed):
            self._spare.append(asked)  # Some parameters were fixed, so it is still to be tried.
            asked = proposed = None
        if design := self.translation.design(trial) or proposed:
            self._tried.add(tuple(design.values()))
            self._search.tell(asked or design, self.translation.outputs(trial), values=design)

    def propose(self, trial: FrozenTrial, publish: Publish) -> dict[str, Any]:
        """Its parameters; none once every point of a finite space has been tried."""
        self._spare = self._spare or [each.values for each in self._search.ask(1)]
        if not self._spare:
            return {}
        design = self.translation.rounded(asked := self._spare.pop())
        # Two processes may choose one design at once. The second to publish it sees the first.
        for _ in range(_MOST_STEPS):
            if tuple(design.values()) not in self._tried:
                others = publish(self.translation.published(design))
                unseen = (each for each in others if each.number not in self._finished)
                if all(
                    each.number == trial.number or self._design_of(each) != design
                    for each in unseen
                ):
                    break
            design = self.translation.neighbour(design, self._rng)
        self._running[trial.number] = asked, design
        return self.translation.parameters(design)

    def close(self) -> None:
        self._search.close()
