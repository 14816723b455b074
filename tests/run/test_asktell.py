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
