"""The ask-and-tell engine under ``minimize``, ``AskTell`` and the Optuna sampler."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from threading import RLock
from time import perf_counter, time
from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.problem.space import Space
from gsaflow.core.problem.ties import tied_variables
from gsaflow.results.designs import same_designs
from gsaflow.results.result import Result
from gsaflow.results.stages import local_stages, stage_report
from gsaflow.run import compat
from gsaflow.run.deferral import obstacle
from gsaflow.run.lockstep import Lockstep
from gsaflow.run.overlapping import Overlapping, never
from gsaflow.run.plan import Plan
from gsaflow.run.search import Search, Wait
from gsaflow.run.stalls import warn_of_stalls
from gsaflow.run.starting import (
    breaks_rules,
    led_by_untried,
    moved_start,
    starting,
    with_start_marked,
)
from gsaflow.run.suitability import check_suitable
from gsaflow.run.trials import Change, Trials
from gsaflow.store.database import IN_MEMORY
from gsaflow.store.ledger import ASKED, DONE, PARTIAL, POSTPONED, WITHDRAWN, Ledger
from gsaflow.store.resume import compare_functions, create_run, join_run, keep_rules
from gsaflow.store.rules import rules_of
from gsaflow.store.warm import WarmStart
from gsaflow.store.writer import Writer, open_writer
from gsaflow.warmstart.sources import load_warm_start
from gsaflow.warmstart.start import load_start


class Engine:
    """A run's trials, and a search over them.

    A client calls ``advance`` or ``propose`` to have trials queued, takes them with ``trials.ask``,
    and ends or changes them with ``apply``.

    Attributes:
        lock: ``apply`` and ``transaction`` hold it. A client with several threads holds it too,
            from when it looks at the trials until it has acted on what it saw.
    """

    def __init__(self, plan: Plan, warm: WarmStart, store: Writer | None) -> None:
        self.plan, self.store, self._warm, self._began = plan, store, warm, perf_counter()
        self.lock = RLock()
        self._policy = Overlapping if plan.asynchronous else Lockstep
        self._search: Search | None = self._policy(self._load(), warm, self._began)
        self._earlier_jacobian_calls = 0
        self._tied = tied_variables(plan.problem)
        self._rules = None if store else rules_of(plan.problem)
        self._start_breaks_rules = breaks_rules(plan)

    def _load(self) -> Trials:
        if not self.store:
            past = attrs.evolve(self._warm.history(), local=local_stages(self.plan.recipe))
            return Trials(self.plan, Ledger(past))
        self.store.read_description()
        return Trials(self.plan, Ledger.of(self.store), self.store)

    @property
    def search(self) -> Search:
        """The search, begun anew from all results if the old one can't follow the trials."""
        if not self._search or self._search.stale:
            if self._search:
                self._search = self._anew(self._search.trials)
            else:
                self._search = self._policy(self._load(), self._warm, self._began)
        return self._search

    def _anew(self, trials: Trials) -> Search:
        """A search that takes all trials as given. If noisy, it would ask for the start again."""
        ledger, start = trials.ledger, self.plan.start
        asked = ledger.codes[ledger.having(POSTPONED, ASKED, PARTIAL, DONE, WITHDRAWN)]
        if start is not None and same_designs(asked, start).any():
            self._warm = self._warm.without_untried(start)
        return self._policy(trials, self._warm, self._began)

    @property
    def trials(self) -> Trials:
        return self.search.trials

    def advance(self, wanted: float = 0, wait: Wait = never) -> bool:
        """Run a generation. False if none can run until more has been told.

        ``wait`` is called when the generation needs results. If the client can tell them there and
        then, the generation need not be suspended and run again.
        """
        while not (ran := (search := self.search).advance(wanted, wait)) and search.stale:
            pass
        return ran

    def propose(self, wanted: float) -> None:
        """Run generations until so many trials are queued, or until results are needed."""
        self.search.take_in()
        while not self.search.ended and self.advance(wanted):
            pass

    def apply(self, changes: Sequence[Change]) -> list[Any]:
        """The one way to end, add, correct or withdraw trials. Returns their entries.

        It makes all of the changes or none, and any thread may call it.
        """
        with self.lock:
            if self._start_breaks_rules:
                changes = [with_start_marked(self.plan, self.trials.ledger, c) for c in changes]
            if self._search and len(changes) == 1 and not self.plan.by_hand:
                # That is one write at most, and the stage that waits for it must keep its search.
                return self._search.trials.apply(changes)
            with self.transaction() as trials:
                start = moved_start(self.plan, trials.ledger, changes)
                entries = trials.apply(changes)
            if start is not None and self.plan.start is not None:
                self._warm = self._warm.without_untried(self.plan.start)
                true = self.plan.problem.schema.variables.at_truth(start[None])[0]
                self.plan = trials.plan = attrs.evolve(self.plan, start=true)
                if not np.array_equal(true, start):  # It was run at a cheap level, so ask again.
                    self._warm, self._search = led_by_untried(self._warm, true), None
            return entries

    def hand_out(self, count: float) -> list[int]:
        """Give at most so many queued trials to a user, who evaluates them elsewhere."""
        if not self.trials.queued:
            return []
        with self.transaction() as trials:
            return list(trials.ask(count).tolist())

    def suggest(self, count: int, fixed: Mapping[int, float]) -> list[int]:
        """Hand out new trials, in which the variables in some columns may be ``fixed``."""
        with self.lock:
            if fixed:
                return list(self._ask_with(fixed, count).tolist())
            self.propose(count)
            return self.hand_out(count)

    def repeat(self, entry: int, count: int) -> list[int]:
        """Hand out new trials with an entry's design: ``count``, or as many as fit the budget."""
        with self.transaction() as trials:
            return trials.repeat(entry, count)

    def _ask_with(self, fixed: Mapping[int, float], count: int) -> Ints:
        """Hand out new trials in which some variables are fixed, from a search for them alone.

        It sees all results and open trials. The usual search then begins anew, and sees its trials.
        """
        with self.transaction() as trials:
            trials.stop_replaying()
            trials.plan = attrs.evolve(self.plan, asynchronous=True, fixed=fixed, retries=0)
            try:
                search = Overlapping(trials, WarmStart.empty(self._warm.schema), self._began)
                while not search.ended and search.advance(count, never):
                    pass
                entries = trials.ask(count)
            finally:
                trials.plan = self.plan
            trials.stop_replaying()
            self._search = self._anew(trials)
        return entries

    @contextmanager
    def transaction(self) -> Iterator[Trials]:
        """All of the block's changes or none: after an error, the trials are read back."""
        with self.lock:
            trials = self.trials
            if not self.store:
                yield trials
                return
            try:
                with self.store.transaction():
                    yield trials
            except BaseException:
                self._earlier_jacobian_calls += trials.jacobians.calls
                self._search = None
                raise

    @property
    def standing(self) -> str:
        """Why a run by hand is over, or else "pending"."""
        return (not self.trials.running and self.search.ended) or "pending"

    def end_session(self, stopped_by: str) -> None:
        if self.store:
            self.store.note(ended=time(), stopped_by=stopped_by)

    def result(self, stopped_by: str) -> Result:
        search, plan, ledger = self.search, self.plan, self.trials.ledger
        history, members = ledger.history(ledger.having(DONE)), search.population.members
        rows = np.concatenate([members.row[:0], *search.survivors])
        survivors = ledger.ids[search.observations.entries(rows)]
        return Result(
            history,
            search.designs(members) if len(members) else history.front(),
            stopped_by,
            plan.recipe.name,
            plan.seed,
            search.seconds(),
            stage_report(plan.recipe, history, survivors, search.stage_seconds),
            self._warm.notes,
            noisy=bool(plan.problem.noisy),
            name=plan.problem.name,
            sittings=self.store.staffing() if self.store else (),
            jacobian_calls=self._earlier_jacobian_calls + self.trials.jacobians.calls,
            jacobians=dict(self.trials.jacobians.latest),
            tied=self._tied,
            rules=self.store.run.get("rules") if self.store else self._rules,
            open=ledger.unfinished(),
            formulas=plan.problem.computed,
            start=plan.start,
        )


def open_engine(
    resources: ExitStack,
    plan: Plan,
    path: str | PathLike[str] | None,
    warm_start: Any,
    *,
    by_default: bool,
    start: Any = None,
    keeps_budget: bool = False,
    keeps_rules: bool = False,
    about: Mapping[str, Any] | None = None,
) -> Engine:
    """An engine whose store, if it has one, closes with ``resources``.

    With ``by_default`` no recipe was named, and a store keeps to the default of its own day. With
    ``keeps_budget`` no budget was, and a store keeps its last one. With ``keeps_rules`` the problem
    may lack some of the store's rules, which stay. ``about`` has more entries for the run's
    description. A new store gets all of that, and its first session, in one transaction.
    """
    check_suitable(plan.recipe, plan.problem)
    if plan.asynchronous and (reason := obstacle(plan.recipe, Space.of(plan.problem))):
        raise InputError(f"{plan.recipe.name} can't run asynchronously: {reason}")
    warn_of_stalls(plan.recipe, Space.of(plan.problem), plan.budget)
    warm = load_warm_start(warm_start, plan.problem.schema, plan.problem.name)
    warm = warm.completed(plan.problem).within_rules(plan.problem)
    first = load_start(start, plan.problem)
    for note in warm.notes:
        warnings.warn(note, GsaflowWarning, stacklevel=4)
    if path is None:
        return Engine(*starting(plan, warm, first, None), None)
    if not isinstance(path, str | PathLike):
        raise InputError(f"store must be a file's path, not {path!r}")
    store = resources.enter_context(open_writer(path if path == IN_MEMORY else Path(path)))
    plan = compat.as_begun(plan, store, by_default)
    if keeps_budget and store.run and (sessions := store.sessions()):
        plan = attrs.evolve(plan, budget=sessions[-1].budget)
    if store.run:
        warm = join_run(store, plan.problem, plan.recipe, plan.budget, plan.seed, warm)
    with store.begin(plan.budget, plan.asynchronous):
        if not store.run:
            create_run(store, plan.problem, plan.recipe, plan.seed, warm)
        if not keeps_rules:
            keep_rules(store, plan.problem)
        if about:
            store.describe(**about)
        compat.upgrade(store, plan, warm)
        plan, warm = starting(plan, warm, first, store)
        # A replay retraces only synchronous sessions, and only with the retries that they had.
        manner = {"asynchronous": bool(plan.asynchronous), "retries": plan.retries}
        if plan.asynchronous or any(store.run.get(key, 0) != new for key, new in manner.items()):
            store.describe(**manner, replay_from=store.end)
    compare_functions(store, plan.problem.fun)
    engine = Engine(plan, warm, store)
    if not plan.by_hand:  # Known constraints may have been added since these were asked for.
        ledger = engine.trials.ledger
        left_open = ledger.having(ASKED, POSTPONED)
        if len(invalid := left_open[_are_invalid(plan, ledger.codes[left_open])]):
            with engine.transaction() as trials:
                trials.supersede(invalid.tolist())
                trials.stop_replaying()
    return engine


def _are_invalid(plan: Plan, codes: Floats) -> Mask:
    invalid = np.asarray((plan.problem.known_excess(codes) > 0).any(axis=1))
    return invalid if plan.start is None else invalid & ~same_designs(codes, plan.start)
