"""Random histories of a run in a real store, against a plain dict of what must be in it.

``HISTORIES=10000 pytest tests/run/test_histories.py`` runs more of them, with ``SEED`` for others.
"""

import os
import shutil
import sqlite3
import tempfile
import warnings
from contextlib import ExitStack, closing, suppress
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from accidents import at_write, full_disk
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import gsaflow as gf
from gsaflow.run.search import Search

FAILED = (None, None)
RECIPES = {"one round": gf.recipes.nsga2(4), "several rounds": gf.recipes.moead_gsa(4)}
BOUNDS = {"a continuum": [(0, 1)] * 2, "a grid": [gf.Real(0, 1, step=0.2)] * 2}
settings_of_a_design = st.tuples(*[st.sampled_from([0.0, 0.2, 0.4, 0.6, 0.8, 1.0])] * 2)
which = st.integers(0, 50)
# At which step of its writes an operation is killed, or finds the disk full.
accidents = st.none() | st.tuples(st.sampled_from(["kill", "full"]), st.integers(0, 7))


def measured(x, typo=0):
    return (x[0] + typo, 1 - x[0] * x[1])


def plain(numbers):
    return tuple(None if each != each else float(each) for each in numbers)


@dataclass
class Record:
    x: tuple
    state: str = "open"
    y: tuple = FAILED
    earlier: list = field(default_factory=list)

    def become(self, state, y, x=None):
        plainly_told = self.state == "open" and state != "withdrawn" and x in (None, self.x)
        if not plainly_told:
            self.earlier.append((self.x, self.y))
        self.x, self.state, self.y = x or self.x, state, y


def stored(path):
    """The store's trials in the model's form, read as the manual describes the format."""

    def numbers(blob):
        return plain(np.frombuffer(blob)) if blob else FAILED

    with closing(sqlite3.connect(path)) as db:
        rows = db.execute("SELECT number, x, y, partial, state FROM evaluations").fetchall()
        revisions = db.execute("SELECT number, x, y, partial FROM revisions").fetchall()
    found = {}
    for id, x, y, partial, state in rows:
        state = "told" if y else "partial" if partial else state or "open"
        found[id] = Record(numbers(x), state, numbers(y or partial))
    for id, x, y, partial in revisions:
        found[id].earlier.append((numbers(x), numbers(y or partial)))
    return found


class Campaign(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.copies, self.lab = Path(tempfile.mkdtemp()), count(), None
        self.path, self.model, self.ids = self.folder / "run.db", {}, set()
        self.patches = ExitStack()
        self.patches.enter_context(patch.object(Search, "most_idle_generations", 10))
        self.patches.enter_context(warnings.catch_warnings())
        warnings.simplefilter("error", gf.GsaflowWarning)  # A replay must never differ.

    @initialize(
        recipe=st.sampled_from(list(RECIPES)),
        bounds=st.sampled_from(list(BOUNDS)),
        budget=st.integers(1, 20),
        asynchronous=st.booleans(),
        retries=st.integers(0, 2),
    )
    def begin(self, recipe, bounds, budget, asynchronous, retries):
        self.recipe, self.bounds, self.budget = RECIPES[recipe], BOUNDS[bounds], budget
        self.manner = {"asynchronous": asynchronous, "retries": retries}
        self.open()

    def open(self):
        problem = gf.Problem(None, self.bounds)
        self.lab = gf.AskTell(problem, self.recipe, self.budget, store=self.path, **self.manner)

    def having(self, *states):
        return [id for id, record in self.model.items() if record.state in states]

    @property
    def claimed(self):
        return len(self.having("open", "partial", "told"))

    def survives(self, accident, operation):
        """Run an operation. If the accident strikes, it returns the model from before."""
        if accident is None:
            operation()
            return None
        (kind, step), before, image = accident, deepcopy(self.model), []

        def kill():
            image.append(self.folder / f"killed{next(self.copies)}.db")
            for suffix in ("", "-wal", "-journal"):
                with suppress(FileNotFoundError):
                    shutil.copy(f"{self.path}{suffix}", f"{image[0]}{suffix}")

        try:
            with at_write(step, kill if kind == "kill" else full_disk):
                operation()
        except gf.StoreError as error:
            if "disk is full" not in str(error):
                raise
            return before
        if image:
            self.lab.close()
            self.path = image[0]
            self.open()
        return before if image else None

    def changes(self, accident, call, update):
        """For an operation whose effect is known beforehand."""
        after = deepcopy(self.model)
        update(after)
        before = self.survives(accident, call)
        found = stored(self.path)
        self.model = before if before is not None and self.agrees(found, before) else after

    def agrees(self, found, model):
        return {id: found.get(id) for id in model} == model and all(
            found[id].state == "open" for id in found.keys() - model.keys()
        )

    def admit(self, id, x):
        """A trial that the search has just given out."""
        assert id not in self.model
        tries = [each for each in self.model.values() if each.x == x and not each.earlier]
        assert all(each.state == "told" and each.y == FAILED for each in tries), "a repeat"
        assert len(tries) <= self.manner["retries"], "too many retries"
        assert self.claimed < self.budget, "over budget"
        self.model[id] = Record(x)

    def admit_stored(self):
        """Trials may have been stored by an ask that never returned."""
        for id, record in stored(self.path).items():
            if id not in self.model:
                assert record.state == "open"
                self.admit(id, record.x)

    @rule(most=st.integers(0, 5), accident=accidents)
    def ask(self, most, accident):
        trials = []
        if self.survives(accident, lambda: trials.extend(self.lab.ask(most))) is not None:
            trials.clear()
        assert len(trials) <= most
        assert not (self.manner["asynchronous"] and self.model.keys() & {t.id for t in trials})
        self.admit_stored()
        assert all(self.model[trial.id] == Record(plain(trial.x)) for trial in trials)

    @rule(picks=st.sets(which, min_size=1, max_size=4), fails=st.booleans(), accident=accidents)
    def tell(self, picks, fails, accident):
        if waiting := self.having("open", "partial", "withdrawn"):
            ids = sorted({waiting[pick % len(waiting)] for pick in picks}, reverse=True)
            results = [None if fails else measured(self.model[id].x) for id in ids]

            def update(model):
                for id, y in zip(ids, results, strict=True):
                    model[id].become("told", y or FAILED)

            self.changes(accident, lambda: self.lab.tell(ids, results), update)

    @rule()
    def tell_all_that_is_asked(self):
        self.ask(5, None)
        self.tell(set(range(len(self.having("open", "partial", "withdrawn")))) | {0}, False, None)

    @rule(pick=which, x=settings_of_a_design, accident=accidents)
    def close_at_other_settings(self, pick, x, accident):
        if waiting := self.having("open", "partial"):
            id, values = waiting[pick % len(waiting)], {"x1": x[0], "x2": x[1]}
            self.changes(
                accident,
                lambda: self.lab.tell(id, measured(x), values=values),
                lambda model: model[id].become("told", measured(x), x),
            )

    @rule(pick=which, accident=accidents)
    def tell_one_output(self, pick, accident):
        if waiting := self.having("open", "partial"):
            record = self.model[id := waiting[pick % len(waiting)]]
            y, first = measured(record.x), record.state == "open"
            told = {"f1": y[0]} if first else {"f2": y[1]}
            after = ("partial", (y[0], None)) if first else ("told", (record.y[0], y[1]))
            self.changes(
                accident,
                lambda: self.lab.tell(id, told, partial=True),
                lambda model: model[id].become(*after),
            )

    @rule(x=settings_of_a_design, accident=accidents)
    def tell_a_design(self, x, accident):
        before = deepcopy(self.model)
        hit = self.survives(accident, lambda: self.lab.tell(list(x), measured(x))) is not None
        found = stored(self.path)
        told = [id for id in found if found[id].state == "told" and id not in self.having("told")]
        assert len(told) == 1 or (hit and not told)
        for id in told:
            assert id in before or x not in [before[i].x for i in self.having("open", "partial")]
            self.model.setdefault(id, Record(x)).become("told", measured(x))
        self.admit_stored()

    @rule(pick=which, accident=accidents)
    def withdraw(self, pick, accident):
        if live := self.having("open", "partial", "told"):
            id = live[pick % len(live)]
            self.changes(
                accident,
                lambda: self.lab.withdraw(id),
                lambda model: model[id].become("withdrawn", FAILED),
            )

    @rule(pick=which, typo=st.integers(0, 3), accident=accidents)
    def correct(self, pick, typo, accident):
        if ended := self.having("told"):
            y = measured(self.model[id := ended[pick % len(ended)]].x, typo)
            self.changes(
                accident, lambda: self.lab.correct(id, y), lambda model: model[id].become("told", y)
            )

    @rule(other_mode=st.booleans(), more=st.sampled_from([0, 0, 1, 9]), accident=accidents)
    def reopen(self, other_mode, more, accident):
        self.lab.close()
        self.manner["asynchronous"] ^= other_mode
        self.budget = max(self.budget, self.claimed) + more
        self.survives(accident and ("kill", accident[1]), self.open)

    @rule(more=st.integers(0, 6), step=st.none() | st.integers(0, 60))
    def minimize(self, more, step):
        """The function takes over, and may be killed."""
        self.lab.close()
        self.budget, calls, killed = max(self.budget, self.claimed) + more, [], []

        def fun(x):
            calls.append((gf.evaluation_id(), plain(x)))
            return measured(x)

        def run():
            problem = gf.Problem(fun, self.bounds)
            gf.minimize(problem, self.recipe, self.budget, store=self.path, **self.manner)

        path = self.path
        with at_write(step, lambda: killed.append(len(calls))):
            self.survives(None if step is None else ("kill", step), run)
        if self.path == path:
            self.open()
        found, made = stored(self.path), calls[: killed[0]] if killed else calls
        for place, (id, x) in enumerate(made):
            if id not in self.model:
                self.admit(id, x)
            record = self.model[id]
            assert (record.x, record.state) in [(x, "open"), (x, "partial")], "a repeated call"
            if found[id].state == "told":
                record.become("told", measured(x))
            else:
                assert killed
                assert place == len(made) - 1, "a finished call was lost"
        self.admit_stored()

    @rule()
    def look(self):
        pending, result = self.lab.pending, self.lab.result()
        self.admit_stored()
        waiting = self.having("open", "partial")
        assert all(self.model[trial.id].x == plain(trial.x) for trial in pending)
        assert {trial.id for trial in pending} == set(waiting) or self.claimed > self.budget
        history = zip(result.history.ids, result.history.x, result.history.f, strict=True)
        told = {id: (self.model[id].x, self.model[id].y) for id in self.having("told")}
        assert {id: (plain(x), plain(y)) for id, x, y in history} == told
        assert gf.open_store(self.path).history.ids.tolist() == sorted(told)
        members = zip(result.population.ids, result.population.f, strict=True)
        assert all(told[id][1] == plain(y) for id, y in members)

    @invariant()
    def the_store_holds_the_model(self):
        assert self.lab is None or stored(self.path) == self.model

    @rule()
    def finish(self):
        """However it went, the run can spend its budget."""
        for _ in range(3 * self.budget):
            if not self.lab.done:
                self.tell_all_that_is_asked()
        result = self.lab.result()
        assert self.lab.done
        assert result.evaluations >= self.budget or result.stopped_by == "exhausted"

    def teardown(self):
        if self.lab:
            self.lab.close()
        self.patches.close()
        shutil.rmtree(self.folder)


TestCampaign = seed(int(os.environ.get("SEED", 1)))(Campaign).TestCase
TestCampaign.settings = settings(
    max_examples=int(os.environ.get("HISTORIES", 40)),
    stateful_step_count=25,
    deadline=None,
    database=None,
    derandomize=False,
    suppress_health_check=list(HealthCheck),
    report_multiple_bugs=False,
)


@pytest.mark.parametrize("step", range(10, 17))
def test_a_partial_result_is_completed_and_put_on_record_in_one_write(step):
    run = Campaign()
    try:
        run.begin("one round", "a continuum", budget=1, asynchronous=False, retries=0)
        run.ask(0, None)
        run.minimize(more=1, step=0)
        run.tell_one_output(0, None)
        run.minimize(more=0, step=step)
        assert stored(run.path) == run.model
    finally:
        run.teardown()
