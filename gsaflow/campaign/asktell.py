"""The engine's client for trials that are evaluated elsewhere: in a lab, or by a scheduler."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import wraps
from math import inf
from numbers import Integral
from os import PathLike
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from gsaflow.campaign.digits import rounded_from
from gsaflow.campaign.merging import Confirm, Merge
from gsaflow.campaign.repeating import repeat_trials
from gsaflow.campaign.told import Told, fixed_codes, settings_used, told_outcome
from gsaflow.campaign.wording import shortened
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.arrays import Floats
from gsaflow.core.errors import GsaflowWarning, InputError, StoreError
from gsaflow.core.problem.marks import marked
from gsaflow.core.settings import check_number
from gsaflow.results.designs import Designs
from gsaflow.results.predictions import Prediction
from gsaflow.results.result import Result
from gsaflow.run.compat import refuse_unrecorded
from gsaflow.run.engine import open_engine
from gsaflow.run.plan import USUAL_BUDGET, Plan, as_problem, as_recipe
from gsaflow.run.trials import Change
from gsaflow.store.database import IN_MEMORY
from gsaflow.store.ledger import ASKED, DONE, NEW, PARTIAL, POSTPONED, SUPERSEDED, WITHDRAWN, Ledger
from gsaflow.tables.frames import columns_of
from gsaflow.tables.headings import CAMPAIGN_CODE
from gsaflow.tables.optuna_trials import is_study
from gsaflow.tables.reading import is_file, is_table, read_table
from gsaflow.warmstart.sources import design_as_run
from gsaflow.workers.calls import NOT_FINITE, Failure, Outcome

# The change of a trial that was closed because a design was told that looked like it.
_MATCHED = "matched"

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def _locked(
    method: Callable[Concatenate["AskTell", _Arguments], _Returned],
) -> Callable[Concatenate["AskTell", _Arguments], _Returned]:
    """One thread at a time runs such methods."""

    @wraps(method)
    def locked(self: "AskTell", /, *given: _Arguments.args, **named: _Arguments.kwargs) -> Any:
        with self._engine.lock:
            return method(self, *given, **named)

    return locked


@attrs.frozen(eq=False)
class Trial:
    """A point to evaluate: ``x`` in order, ``values`` by name. Its ``id`` names it for ever."""

    id: int
    x: NDArray[Any] = attrs.field(repr=False)
    values: dict[str, Any]


class AskTell:
    """Ask for trials, and tell their results in any order, from any number of processes in turn.

    The arguments are ``minimize``'s, and so is the result. With a ``store``, each trial is saved
    when it is asked for and each result when it is told, and a later process picks up from there.
    Without a ``budget``, a store keeps its last one. Threads may share one ``AskTell``.

    >>> from gsaflow import Problem
    >>> with AskTell(Problem(None, [(0, 1)]), budget=40) as search:
    ...     while trials := search.ask():
    ...         for trial in reversed(trials):
    ...             search.tell(trial, [trial.x[0], 1 - trial.x[0]])
    ...     search.result().evaluations
    40
    """

    # Whether a design that is told by its values may be an open trial's, rounded.
    _matches_rounded = True

    def __init__(
        self,
        problem: Any,
        recipe: Recipe | str | None = None,
        budget: int | None = None,
        seed: int = 1,
        store: str | PathLike[str] | None = None,
        *,
        batch: int | None = None,
        warm_start: Any = None,
        asynchronous: bool = False,
        retries: int = 0,
        start: Any = None,
    ) -> None:
        self._problem = as_problem(problem)
        self._final: Result | None = None
        self._fitted: Result | None = None
        settings = (
            as_recipe(recipe, batch),
            USUAL_BUDGET if budget is None else budget,
            seed,
            retries,
            asynchronous,
        )
        plan = Plan(self._problem, *settings, by_hand=True)
        with ExitStack() as resources:
            path = IN_MEMORY if store is None else store
            self._engine = open_engine(
                resources,
                plan,
                path,
                warm_start,
                by_default=recipe is None,
                start=start,
                keeps_budget=budget is None,
                about={"by_hand": True},
            )
            assert self._engine.store
            self._store = self._engine.store
            self._catch_up()
            self._resources = resources.pop_all()

    @property
    def _ledger(self) -> Ledger:
        return self._engine.trials.ledger

    def _catch_up(self) -> None:
        """A synchronous search goes on as far as the results told so far allow."""
        if not self._engine.plan.asynchronous and self._final is None:
            self._engine.propose(inf)

    def _running(self) -> list[int]:
        self._catch_up()
        if not self._engine.plan.asynchronous and self._final is None:
            self._engine.hand_out(inf)
        return self._engine.trials.running_entries()

    @property
    @_locked
    def done(self) -> bool:
        """Whether the run is over: nothing is open, and nothing more will be asked for."""
        self._catch_up()
        return bool(self._engine.search.ended) and not self._engine.trials.running

    @property
    @_locked
    def pending(self) -> list[Trial]:
        """The trials that have been asked for, in any process, and lack some of their outputs."""
        return self._trials(self._running())

    def _trials(self, entries: Sequence[int]) -> list[Trial]:
        variables, codes = self._problem.schema.variables, self._ledger.codes[list(entries)]
        ids = self._ledger.ids[list(entries)].tolist()
        return list(map(Trial, ids, variables.values(codes), variables.records(codes)))

    @_locked
    def ask(
        self, count: int | None = None, *, fixed: Mapping[str, Any] | None = None
    ) -> list[Trial]:
        """Trials to evaluate, at most ``count``; none once the budget is all given out.

        A synchronous run gives those of the current batch that have no result yet, as often as it
        is asked. An asynchronous one gives new trials each time, by default ``batch`` or one.

        Args:
            count: The most trials to give.
            fixed: Values by name that all these trials are to have. They are then new ones in
                either mode, and the search still learns from all results.
        """
        if count is not None:
            check_number("count", count, 0, whole=True)
        self._check_open()
        engine = self._engine
        if fixed or engine.plan.asynchronous:
            count = (engine.plan.recipe.batch or 1) if count is None else count
            held = fixed_codes(self._problem.schema, fixed) if fixed else {}
            return self._trials(engine.suggest(count, held))
        running, status = self._running(), self._ledger.status
        if running and (status[running] == PARTIAL).all() and engine.trials.unspent > 0:
            with engine.transaction() as trials:  # The search goes on without waiting for them.
                trials.stop_replaying()
            running = self._running()
        return self._trials(
            [each for each in running if self._ledger.status[each] != PARTIAL][:count]
        )

    @_locked
    def repeat(self, id: Any, count: int = 1) -> list[Trial]:
        """Ask for ``count`` more results of a trial's design. Each is a new trial, on the budget.

        Their results are pooled with the earlier ones. If the budget has no room for all of them,
        it warns, and gives those that fit.

        Args:
            id: A trial or its id, whether or not it has a result; or a design such as ``knee()``.
            count: How many more results.
        """
        self._check_open()
        if isinstance(id, Trial):
            id = self._ledger.ids[self._entry(id)]
        elif hasattr(id, "keys"):
            history = self.result().history
            id = history.ids[history.row_of(id)]
        self._running()
        entries = repeat_trials(self._engine, [id], count)
        if len(entries) < count:
            note = f"the budget has room for {len(entries)} of the {count} repeat(s)"
            warnings.warn(f"{note}; open the run with a larger one", GsaflowWarning, stacklevel=3)
        return self._trials(entries)

    @_locked
    def tell(
        self,
        trial: Any,
        outputs: Any = attrs.NOTHING,
        *,
        values: Any = None,
        partial: bool = False,
        confirm: bool | Collection[int] | None = None,
    ) -> None:
        """Give a trial's outputs, some trials and a list or table of theirs, or a table alone.

        A trial is a ``Trial`` or its id. It may also be a design, as a dict of values or a row of
        floats. That closes the open trial which it is a rounding of; otherwise it gets a new id,
        and counts against the budget.

        Outputs are a row or a dict, as the function would return them. ``None``, NaN or an
        exception reports a failure, and "" is not measured yet. A table is a data frame, a dict of
        columns, or the path of a CSV file or a workbook. If anything is wrong, nothing is recorded.

        Args:
            trial: One trial, a list of them, or a table whose rows have their ids or their values.
            outputs: Its outputs, or theirs. Variables among them are the settings that were used.
            values: The settings that were really used, by name, if they differ from those asked.
            partial: Whether the outputs that are left out, or are NaN, will come later.
            confirm: For a table that conflicts with what was told, goes back on it, or looks like
                another run's. ``True`` takes what it says, some trials' ids take it for those, and
                ``False`` keeps what is stored. Otherwise such a table is refused.
        """
        self._check_open()
        if outputs is attrs.NOTHING:
            return self._tell_table(trial, None, partial, confirm)
        if _is_a_table_for(trial, outputs):
            if values is not None:
                raise InputError("with a table, give the settings that were used as its columns")
            return self._tell_table(
                outputs, trial if _are_several(trial) else [trial], partial, confirm
            )
        if confirm is not None:
            raise InputError("confirm goes with a table; correct() changes one trial's result")
        changes: list[Change] = []
        for each, told, used in _in_step("tell", trial, outputs, values):
            entry, codes, name = self._entry_or_design(each, {change.entry for change in changes})
            if entry is not None and self._ledger.status[entry] == DONE:
                codes, entry = self._as_asked(entry), None
            if change := self._change(entry, codes, told, used, partial):
                changes.append(change._replace(name=name))
        self._engine.apply(changes)
        return None

    def _as_asked(self, entry: int) -> Floats:
        """The design of a trial that a similar design has closed, and that is now told itself."""
        id, later = self._ledger.ids[entry], self._ledger.having(DONE)
        for _, change, row in self._store.revisions():
            codes = np.frombuffer(row.x, "<f8")
            is_told = (self._ledger.codes[later] == codes).all(axis=1).any()
            if row.number == id and change == _MATCHED and not is_told:
                return codes.copy()
        raise InputError(
            f"trial {id} already has its result; correct() changes it, and repeat() adds one"
        )

    def _tell_table(
        self, table: Any, trials: Sequence[Any] | None, partial: bool, confirm: Confirm
    ) -> None:
        schema = self._problem.schema
        if not (is_file(table) or is_table(table) or isinstance(table, Mapping)):
            raise InputError(
                f"tell needs outputs, or a table that has them, not just {table!r:.60}"
            )
        read = read_table(table, schema, nan_is_blank=partial, texts=[CAMPAIGN_CODE])
        if not read.has_results and not is_file(table):
            raise InputError(
                f"the table has no column for any of {list(read.schema.goals.outputs)}"
            )
        self._running()
        among = None if trials is None else self._ledger.ids[[*map(self._entry, trials)]].tolist()
        path = getattr(table, "path", table) if is_file(table) else None
        merge = Merge(self._engine, read, path, confirm, among)
        if merge.questions:
            advice = (
                "Nothing has been recorded. Say confirm=True to take what the table says, give "
                "some trials' ids to take only those, or confirm=False to keep what is stored and "
                "record the rest."
            )
            raise InputError("\n".join([*shortened(merge.questions), advice]))
        notes = [*read.notes, *merge.warnings("confirm=[{}]")]
        failed = sum(bool(change.outcome.failure) for change in merge.changes)
        if failed and is_table(table) and read.is_nan.any():
            notes.append(
                f"{failed} row(s) are failures; if NaN means not measured yet, say partial=True."
            )
        for note in notes:
            warnings.warn(note, GsaflowWarning, stacklevel=4)
        merge.record()

    @_locked
    def correct(self, trial: Any, outputs: Any = attrs.NOTHING, *, values: Any = None) -> None:
        """Change what was told of a trial: its ``outputs``, the ``values`` used, or both.

        Those that a dict leaves out stay as they are. The store keeps the earlier ones.
        """
        self._check_open()
        entry = self._entry(trial)
        if (status := self._ledger.status[entry]) not in (DONE, PARTIAL):
            raise InputError(f"trial {self._ledger.ids[entry]} has no result to correct; tell it")
        told = {} if outputs is attrs.NOTHING else outputs
        change = self._change(entry, self._ledger.codes[entry], told, values, status == PARTIAL)
        self._engine.apply([change] if change else [])

    @_locked
    def withdraw(self, trial: Any) -> None:
        """Take back a trial, or a list of them, as if it had never been run. It costs no budget.

        Its design isn't suggested again. If it had a result, the store keeps that.
        """
        self._check_open()
        ledger = self._ledger
        entries = map(self._entry, trial if _are_several(trial) else [trial])
        live = [entry for entry in entries if ledger.status[entry] != WITHDRAWN]
        self._engine.apply([Change(e, WITHDRAWN, Outcome(), ledger.codes[e]) for e in live])

    def _change(
        self, entry: int | None, codes: Floats, given: Any, values: Any, partial: bool
    ) -> Change | None:
        """``None`` if all that is told of an open trial is blank."""
        ledger, schema = self._ledger, self._problem.schema
        has_some = entry is not None and ledger.status[entry] in (PARTIAL, DONE)
        earlier = ledger.outcome(entry) if entry is not None and has_some else None
        told, asked = Told.of(given, schema), codes
        codes = settings_used(schema, settings_used(schema, codes, told.values), values)
        if (
            told.has_blanks
            and not told.outputs
            and entry is not None
            and np.array_equal(codes, asked)
        ):
            return None
        if told.has_blanks and not partial:  # NaN beside a blank still reports a failure.
            numbers = (
                told_outcome(self._problem, codes, told.outputs, None, True)
                if told.outputs
                else Outcome()
            )
            named = [name in told.outputs for name in schema.goals.outputs]
            if told.outputs and not np.isfinite(np.asarray(numbers.outputs)[named]).all():
                return Change(entry, DONE, numbers._replace(failure=Failure(NOT_FINITE)), codes)
        partial |= told.has_blanks
        outcome = told_outcome(self._problem, codes, told.outputs, earlier, partial)
        status = PARTIAL if partial and not outcome.worked and not outcome.failure else DONE
        extras = marked(self._problem, codes, outcome.extras[0] if outcome.extras else {})
        return Change(entry, status, outcome._replace(extras=[extras]), codes)

    def _entry_or_design(
        self, trial: Any, taken: set[int | None]
    ) -> tuple[int | None, Floats, str]:
        """A design stands for the open trial that has it, or that it is a rounding of."""
        if isinstance(trial, Trial) or (
            np.ndim(trial) == 0 and not isinstance(trial, Mapping | np.void)
        ):
            return (entry := self._entry(trial)), self._ledger.codes[entry], "told"
        codes = design_as_run(trial, self._problem.schema)
        variables = self._problem.schema.variables
        self._catch_up()
        ledger = self._ledger
        open_ = ledger.having(NEW, ASKED, POSTPONED, PARTIAL)
        same = open_[(ledger.codes[open_] == codes).all(axis=1)].tolist()
        exact = next((e for e in same if e not in taken and self._is_out(e)), None)
        if exact is not None or not self._matches_rounded:
            return exact, codes, "told"
        out = np.array(
            [e for e in open_.tolist() if ledger.status[e] != NEW and e not in taken], np.intp
        )
        near = out[rounded_from(variables, codes, ledger.codes[out], surely=True)]
        return (int(near[0]), codes, _MATCHED) if len(near) else (None, codes, "told")

    def _is_out(self, entry: int) -> bool:
        """A synchronous batch is fixed by the seed, so a user may know it without having asked."""
        if self._ledger.status[entry] == NEW:
            self._running()
        return self._ledger.status[entry] not in (NEW, SUPERSEDED)

    def _entry(self, trial: Any) -> int:
        id, ledger = trial.id if isinstance(trial, Trial) else trial, self._ledger
        check_number("a trial's id", id, 0, whole=True)
        if id >= self._engine.trials.next_id:
            self._catch_up()
        entry = ledger.position(id)
        if entry == ledger.size or ledger.ids[entry] != id:
            refuse_unrecorded(self._store, id)
        elif self._is_out(entry):
            if isinstance(trial, Trial) and not self._is_ours(trial, entry):
                raise InputError(f"trial {id} of this run is another design; tell its values")
            return entry
        raise InputError(f"trial {id} has not been asked for")

    def _is_ours(self, trial: Trial, entry: int) -> bool:
        """Whether a trial has the design that its id has, or had before it was changed."""

        def matches(codes: Floats) -> bool:
            variables = self._problem.schema.variables
            x, values = variables.values(codes[None])[0], variables.records(codes[None])[0]
            # The problem may have gained or lost variables since.
            shared = [name for name in values if name in trial.values]
            same = all(np.array_equal(values[name], trial.values[name]) for name in shared)
            return np.array_equal(x, trial.x) or (bool(shared) and same)

        if matches(self._ledger.codes[entry]):
            return True
        earlier = (each.before for each in self._store.revisions())
        return any(
            matches(np.frombuffer(row.x, "<f8")) for row in earlier if row.number == trial.id
        )

    @_locked
    def result(self) -> Result:
        """The result of everything told so far."""
        if self._final is not None:
            return self._final
        self._catch_up()
        return self._engine.result(self._engine.standing)

    @_locked
    def predict(self, designs: Any) -> Prediction:
        """What any designs or trials would give, from all that is told: see ``Result.predict``."""
        now, fitted = self.result(), self._fitted
        if fitted is None or not _same_results(fitted.history, now.history):
            self._fitted = fitted = now
        return fitted.predict(designs)

    def _check_open(self) -> None:
        if self._final is not None:
            raise StoreError(f"{self._store.path} has been closed")

    @_locked
    def close(self) -> None:
        """Release the store, for another process to use. The result stays available."""
        if self._final is None:
            with self._resources:
                self._final = self.result()
                self._engine.end_session(self._final.stopped_by)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _same_results(one: Designs, other: Designs) -> bool:
    """While they are, a model needn't be fitted again."""
    return (
        np.array_equal(one.codes, other.codes)
        and np.array_equal(one.outputs, other.outputs, equal_nan=True)
        and np.array_equal(one.sides, other.sides)
        and np.array_equal(one.standard_errors, other.standard_errors)
    )


def _are_several(trial: Any) -> bool:
    """Whether this is a list of trials, not one design's row. Whole numbers are always ids."""
    if isinstance(trial, str) or not isinstance(trial, Sequence | np.ndarray):
        return False
    kinds = (Trial, Integral, Mapping, list, tuple, np.ndarray)
    return all(isinstance(each, kinds) for each in trial)


def _is_a_table_for(trial: Any, outputs: Any) -> bool:
    """A text is one trial's message of failure, unless it names a table's file."""
    if isinstance(outputs, str) and not _are_several(trial):
        return outputs.lower().endswith((".csv", ".xlsx", ".xls", ".ods", ".tsv"))
    if is_table(outputs):
        return is_study(outputs) or any(isinstance(n, str) for n in columns_of(outputs) or ())
    return is_file(outputs) or (isinstance(outputs, Mapping) and _are_several(trial))


def _records(table: Any) -> list[dict[str, Any]]:
    if (columns := columns_of(table)) is None:
        raise InputError("a table of values needs columns with the variables' names")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _in_step(call: str, trial: Any, outputs: Any, values: Any) -> Iterable[tuple[Any, Any, Any]]:
    """Each trial with its outputs and its values."""
    if not _are_several(trial):
        return [(trial, outputs, values)]
    if not np.iterable(outputs):
        raise InputError(f"{call} got {len(trial)} trials, and needs a list of their results")
    outputs = np.asarray(outputs) if is_table(outputs) else outputs
    values = _records(values) if is_table(values) else values
    lists = list(trial), list(outputs), [None] * len(trial) if values is None else list(values)
    for what, given in zip(("results", "sets of values"), lists[1:], strict=True):
        if len(given) != len(trial):
            raise InputError(f"{call} got {len(trial)} trials but {len(given)} {what}")
    return zip(*lists, strict=True)
