import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np
import pytest
from support import assert_same_run, bowls, problem_of, python

import gsaflow as gf

SITTING = """
import numpy as np, gsaflow as gf
problem = gf.Problem(None, [(-2, 2)] * 3)
with gf.AskTell(problem, gf.recipes.moead_gsa(10), 60, store="lab.db") as lab:
    for _ in range(25):
        for trial in lab.ask()[-1:]:
            lab.tell(trial.id, [np.sum(trial.x**2), np.sum((trial.x - 1) ** 2)])
    print(lab.result().evaluations, lab.result().stopped_by)
"""


@pytest.mark.slow
def test_a_run_goes_on_across_processes(tmp_path):
    said = [python("-c", SITTING, cwd=tmp_path).strip() for _ in range(3)]
    assert said == ["25 pending", "50 pending", "60 budget"]
    with gf.AskTell(
        problem_of(None), gf.recipes.moead_gsa(10), 60, store=tmp_path / "lab.db"
    ) as lab:
        assert lab.done
        assert_same_run(lab.result(), gf.minimize(problem_of(), gf.recipes.moead_gsa(10), 60))


def test_a_wrong_tell_records_nothing():
    lab = gf.AskTell(problem_of(None), budget=50)
    first, second, *_ = trials = lab.ask()
    for arguments, cause in [
        (([first, second], [[1, 2], [1]]), r"shape \(2,\)"),
        (([first, second], [[1, 2]]), "2 trials but 1 results"),
        (([first, first], [[1, 2]] * 2), "same trial twice"),
        ((49, [1, 2]), "has not been asked for"),
    ]:
        with pytest.raises(gf.InputError, match=cause):
            lab.tell(*arguments)
    assert len(lab.ask()) == len(trials)
    lab.tell(first, {"f1": 1, "f2": 2})
    with pytest.raises(gf.InputError, match="already has its result"):
        lab.tell(first, [0, 0])
    assert lab.result().f.tolist() == [[1, 2]]


def test_failures_can_be_told_even_for_a_whole_first_batch():
    lab = gf.AskTell(problem_of(None), budget=40, batch=4)
    count = len(trials := lab.ask())
    lab.tell(trials, [OSError("spilt"), *[None] * (count - 1)])
    while trials := lab.ask():
        lab.tell(trials, [bowls(trial.x) for trial in trials])
    assert (lab.result().evaluations, lab.result().failures) == (40, count)
    assert lab.result().history.errors[0] == "OSError: spilt"


both_modes = pytest.mark.parametrize("asynchronous", [False, True])


def lab_at(store, recipe=None, **options):
    return gf.AskTell(problem_of(None), recipe, 100, store=store, **options)


def misfiled(result):
    return sum(
        not np.allclose(bowls(x), f)
        for x, f in zip(result.history.x, result.history.f, strict=True)
    )


@gf.operator
def rounding(candidates: gf.Candidates, context: gf.Context) -> gf.Candidates:
    """Stands in for a machine whose arithmetic differs."""
    return candidates.moved_to(candidates.x * (1 - float(os.environ["ERROR"])))


@pytest.mark.parametrize("told_batches", [0, 3])
def test_an_id_names_one_point_also_where_replay_differs(told_batches, tmp_path, monkeypatch):
    recipe = gf.recipes.archive_gsa(batch=8).insert(rounding(), after="small_sample")
    monkeypatch.setenv("ERROR", "0")
    with lab_at(tmp_path / "lab.db", recipe) as lab:
        for _ in range(told_batches):
            lab.tell(trials := lab.ask(), [bowls(trial.x) for trial in trials])
        first, *rest = lab.ask()
    monkeypatch.setenv("ERROR", "0.01")
    with (
        pytest.warns(gf.GsaflowWarning, match="replay of"),
        lab_at(tmp_path / "lab.db", recipe) as lab,
    ):
        lab.tell(first.id, bowls(first.x))
    with lab_at(tmp_path / "lab.db", recipe) as lab:
        assert [(t.id, t.values) for t in lab.ask()] == [(t.id, t.values) for t in rest]
        while trials := lab.ask():
            lab.tell([trial.id for trial in trials], [bowls(trial.x) for trial in trials])
    assert (lab.result().evaluations, misfiled(lab.result())) == (100, 0)


def test_asynchronous_trials_are_new_while_others_are_open_in_any_sitting(tmp_path):
    out, seen = [], set()
    while len(seen) < 100 or out:
        with lab_at(tmp_path / "lab.db", asynchronous=True) as lab:
            assert {t.id: t.values for t in lab.pending} == {t.id: t.values for t in out}
            assert not lab.done
            trials = lab.ask(7)
            assert len(trials) == min(7, 100 - len(seen))
            seen |= {tuple(trial.x) for trial in trials}
            out += trials
            for trial in out[-1:0:-2] or out[:]:
                lab.tell(trial.id, bowls(trial.x))
                out.remove(trial)
    assert lab.done
    assert (lab.result().evaluations, misfiled(lab.result())) == (100, 0)


@both_modes
def test_results_can_be_told_for_points_that_nobody_asked_for(asynchronous, tmp_path):
    with lab_at(tmp_path / "lab.db", asynchronous=asynchronous) as lab:
        first, second = lab.ask(2)
        lab.tell({"x1": 0.5, "x2": 0.5, "x3": 0.5}, {"f1": 0.75, "f2": 0.75, "by": "hand"})
        lab.tell([0.25, 0.25, 0.25], bowls(np.full(3, 0.25)))
        lab.tell(second.values, bowls(second.x))
        with pytest.raises(gf.InputError, match="x1 = 3 is outside"):
            lab.tell([first, {"x1": 3, "x2": 0, "x3": 0}], [[0, 0], [0, 0]])
        with pytest.raises(gf.InputError, match="no value for 'x2'"):
            lab.tell({"x1": 0}, [0, 0])
        assert lab.result().evaluations == 3
    with lab_at(tmp_path / "lab.db", asynchronous=asynchronous) as lab:
        assert second.id not in [trial.id for trial in lab.pending]
        lab.tell(first.id, bowls(first.x))
        while trials := lab.ask(5):
            lab.tell(trials, [bowls(trial.x) for trial in trials])
    result = lab.result()
    assert (result.evaluations, misfiled(result), result.stages["told"].evaluations) == (100, 0, 2)
    assert "hand" in [row["by"] for row in result.front.records()]


@both_modes
def test_a_result_past_the_budget_is_kept_and_the_same_call_still_opens(asynchronous, tmp_path):
    for extra in (0.1, 0.2):
        with lab_at(tmp_path / "lab.db", asynchronous=asynchronous) as lab:
            while trials := lab.ask(50):
                lab.tell(trials, [bowls(trial.x) for trial in trials])
            lab.tell(np.full(3, extra), bowls(np.full(3, extra)))
            assert lab.done
    assert lab.result().evaluations == 102


def test_a_trial_of_another_run_is_refused():
    ours, theirs = (gf.AskTell(problem_of(None), seed=seed) for seed in (1, 2))
    with pytest.raises(gf.InputError, match="trial 0 of this run is another design"):
        ours.tell(theirs.ask()[0], [1, 2])


@both_modes
def test_a_failed_trial_is_offered_again_with_retries(asynchronous):
    lab = gf.AskTell(problem_of(None), batch=4, retries=1, asynchronous=asynchronous)
    first, *rest = lab.ask(8)
    lab.tell([first, *rest], [None, *(bowls(trial.x) for trial in rest)])
    again = lab.ask(1)[0]
    assert again.values == first.values
    assert again.id > first.id


def test_a_design_that_was_told_unasked_is_never_asked_for():
    grid = [(a, b) for a in range(4) for b in range(4)]
    with gf.AskTell(gf.Problem(None, [gf.Integer(0, 3)] * 2), asynchronous=True) as lab:
        asked = [tuple(trial.x) for trial in lab.ask(1)]
        told = [design for design in grid if design not in asked][:8]
        lab.tell([np.array(design, float) for design in told], [bowls(np.array(d)) for d in told])
        while trials := lab.ask(1):
            asked.append(tuple(trials[0].x))
            lab.tell(trials[0], bowls(trials[0].x))
    assert sorted(asked + told) == grid


@pytest.mark.parametrize("by_id", [False, True])
def test_a_synchronous_run_can_be_retold_without_asking(by_id):
    whole = gf.minimize(problem_of(), gf.recipes.nsga2(10), 40)
    with gf.AskTell(problem_of(None), gf.recipes.nsga2(10), 40) as lab:
        for id, x, f in zip(whole.history.ids, whole.history.x, whole.history.f, strict=True):
            lab.tell(id if by_id else x, f)
    assert_same_run(lab.result(), whole)


@both_modes
def test_an_earlier_result_keeps_its_values_after_a_correction(asynchronous):
    lab = gf.AskTell(problem_of(None), asynchronous=asynchronous)
    lab.tell(trial := lab.ask()[0], {"f1": 410, "f2": 2, "by": "hand"})
    before = lab.result()
    lab.correct(trial, {"f1": 41}, values={"x2": 0.5})
    assert before.history.f.tolist() == [[410, 2]]
    (row,) = lab.result().front.records()
    assert row == trial.values | {"x2": 0.5, "f1": 41, "f2": 2, "by": "hand"}


@pytest.mark.parametrize("stored", [False, True])
def test_three_threads_share_one_search(stored, tmp_path):
    store = tmp_path / "run.db" if stored else None
    lab = gf.AskTell(gf.Problem(None, [(0, 1)] * 3), "nsga2", 240, 1, store, asynchronous=True)

    def work(_):
        told = []
        while trials := lab.ask(2):
            for trial in trials:
                lab.tell(trial, [0, 0])
                lab.correct(trial, bowls(trial.x)) if trial.id % 20 == 0 else None
                told.append((trial.id, trial.x.tolist()))
            assert len(lab.pending) <= 4
        return told

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with lab, ThreadPoolExecutor(3) as pool:
            told = sorted(chain(*pool.map(work, range(3))))
    finally:
        sys.setswitchinterval(usual)
    history = (gf.open_store(store) if stored else lab.result()).history
    assert len(told) == 240
    assert list(zip(history.ids.tolist(), history.x.tolist(), strict=True)) == told
    assert history.f.tolist() == [[0, 0] if id % 20 else list(bowls(np.array(x))) for id, x in told]
