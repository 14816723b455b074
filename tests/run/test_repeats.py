"""Asking for repeats, and what the search sees of them."""

import warnings
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from support import assert_same_run, python

import gsaflow as gf
from gsaflow.run.observations.pools import Pools


def problem_of(fun=None, **more):
    return gf.Problem(fun, {"dose": (0, 1)}, {"crop": "max"}, ["impurity <= 2"], **more)


def repeat(lab, id, count):
    engine = lab._engine
    entries = engine.repeat(engine.trials.ledger.position(id), count)
    return engine.trials.ledger.ids[entries].tolist()


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_repeats_outlive_a_session_and_unseat_the_search_s_leader(asynchronous, noisy, tmp_path):
    def opened():
        run = problem_of(noisy=noisy), gf.recipes.nsga2(6), 30, 1, tmp_path / "lab.db"
        warm = [[0.9], [0.5]], [[90, 1.8], [70, 1]]
        return gf.AskTell(*run, asynchronous=asynchronous, warm_start=warm)

    with opened() as lab:
        for trial in lab.ask(3):
            lab.tell(trial, [1, 1])
        for trial in lab.pending[:20]:
            lab.withdraw(trial)
        ids = repeat(lab, -2, 2)
    with opened() as lab:
        assert [t.x[0] for t in lab.pending if t.id in ids] == [0.9, 0.9]
        lab.tell(ids, [[92, 2.6], [94, 2.4]])
        while trials := lab.ask() or lab.pending:
            lab.tell(trials, [[1, 1]] * len(trials))
        members = lab._engine.search.population.members
        assert members.x[members.leaders].tolist() == [[0.5]]
    result = lab.result()
    assert (result.evaluations, result.stages["repeated"].evaluations) == (30, 2)
    assert result.population.front().x.tolist() == [[0.5]]


def test_repeats_keep_to_the_budget_and_minimize_runs_those_left_open(tmp_path):
    problem = problem_of(lambda dose: [dose, 1])
    with gf.AskTell(problem, budget=6, store=tmp_path / "lab.db") as lab:
        first, second, *rest = lab.ask()
        lab.withdraw([second, *rest])
        with pytest.raises(gf.InputError, match="withdrawn"):
            repeat(lab, second.id, 1)
        assert len(repeat(lab, first.id, 10**9)) == 5
        assert not repeat(lab, first.id, 1)
    result = gf.minimize(problem, budget=6, store=tmp_path / "lab.db")
    assert result.history.front().counts.tolist() == [6]


def test_a_search_that_repeats_by_itself_sees_means_and_is_the_same_by_hand():
    def fun(cell):
        return [cell, (cell - 3) ** 2 + rng.normal()]

    problem = gf.Problem(fun, {"cell": gf.Integer(0, 5)}, noisy=True)
    rng, lab = np.random.default_rng(0), gf.AskTell(problem, budget=30)
    while trials := lab.ask():
        lab.tell(trials, [fun(**trial.values) for trial in trials])
    history, archive = lab.result().history, lab._engine.search.archive
    means = [history.f[history.x[:, 0] == cell, 1].mean() for cell in history.x[:, 0]]
    assert np.allclose(archive.f[:, 1], means)
    assert np.allclose(archive.measured, history.f)
    rng = np.random.default_rng(0)
    assert_same_run(lab.result(), gf.minimize(problem, budget=30))


@pytest.mark.parametrize("purest", ["<0.05", "n.d."])
def test_the_search_goes_toward_results_that_are_too_pure_to_measure(purest):
    def fun(a, b):
        impurity = 3 * np.hypot(a - 0.7, b - 0.3) ** 2
        return {"cost": a + b, "impurity": impurity if impurity >= 0.05 else purest}

    problem = gf.Problem(fun, {"a": (0, 1), "b": (0, 1)}, ["cost", "impurity"])
    result = gf.minimize(problem, budget=30)
    assert purest in result.front.cells()["impurity"].tolist()
    assert not result.failures


def test_the_search_leaves_a_region_that_is_not_known_to_meet_its_limit():
    problem = problem_of(lambda dose: [dose, 2 * dose if dose < 0.6 else ">1.2"])
    assert 0.55 < gf.minimize(problem, budget=25).best()["dose"] < 0.6


def noisy_crop(seed, noise=3.0, **more):
    def fun(heat, dose):
        crop = 80 - 60 * ((heat - 60) / 70) ** 2 - 40 * (dose - 0.7) ** 2
        return {"crop": crop + rng.normal(0, noise), "cost": heat / 50 + dose} | more

    rng, bounds = np.random.default_rng(seed), {"heat": (20.3, 90), "dose": (0.1, 1)}
    return gf.Problem(fun, bounds, {"crop": "max", "cost": "min"}, noisy=True)


def test_a_laboratory_gets_exact_repeats_of_designs_from_earlier_sessions(tmp_path):
    problem = noisy_crop(0)
    for _ in range(4):
        with gf.AskTell(problem, budget=16, store=tmp_path / "lab.db", asynchronous=True) as lab:
            for trial in lab.ask(4):
                used = {name: round(value, 2) for name, value in trial.values.items()}
                is_repeat = used in [
                    dict(list(r.items())[:2]) for r in lab.result().history.records()
                ]
                assert trial.values == used or not is_repeat
                lab.tell(trial, problem.fun(**used), values=used)
    assert 2 <= 16 - len(lab.result().history.pooled()) <= 5


def test_the_default_repeats_only_where_the_noise_is_there_and_not_known():
    def codes(problem, recipe=None):
        return gf.minimize(problem, recipe, 10).history.codes.tolist()

    without = gf.recipes.auto().without("replicate")
    assert codes(noisy_crop(1)) != codes(noisy_crop(1), without)
    assert codes(noisy_crop(1, crop_se=3.0)) == codes(noisy_crop(1, crop_se=3.0), without)
    exact = attrs.evolve(noisy_crop(1, noise=0), noisy=False)
    assert codes(exact) == codes(exact, without)


def test_a_repeated_design_is_one_member_even_if_its_results_are_equal():
    result = gf.minimize(noisy_crop(1, noise=0), budget=10)
    assert len(result.population) == len(np.unique(result.history.codes, axis=0)) < 10


KILLED = """
import os, gsaflow as gf
problem = gf.Problem(None, {"dose": (0, 1)}, {"crop": "max"}, ["impurity <= 2"])
lab = gf.AskTell(problem, "nsga2", 9, store="lab.db", asynchronous=True)
lab.tell({"dose": 0.3}, [70, 1])
lab._engine.repeat(0, 2)
os._exit(0)
"""


@pytest.mark.slow
def test_repeats_outlive_a_kill(tmp_path):
    python("-c", KILLED, cwd=tmp_path)
    with gf.AskTell(problem_of(), "nsga2", 9, store=tmp_path / "lab.db", asynchronous=True) as lab:
        assert [(trial.id, trial.x[0]) for trial in lab.pending] == [(1, 0.3), (2, 0.3)]


def test_stagnation_judges_earlier_designs_by_their_repeats():
    def has_stalled(crops):
        warm = [[0.1], [0.2], [0.1], [0.1]], [[crop, 1] for crop in crops]
        history = gf.AskTell(problem_of(), warm_start=warm).result().history
        return gf.stop.stagnation(3).watch()(SimpleNamespace(cost=4, history=history))

    assert not has_stalled([90, 80, 60, 60])  # The second has beaten the first, which was lucky.
    assert has_stalled([70, 60, 90, 90])  # A better result of the same design is no progress.


def test_a_store_whose_search_saw_single_results_still_replays(tmp_path, monkeypatch):
    def run(budget):
        rng = np.random.default_rng(0)
        problem = gf.Problem(lambda x: x + rng.normal(size=2), [gf.Integer(0, 3)] * 2, noisy=True)
        return gf.minimize(problem, gf.recipes.nsga2(8), budget, store=tmp_path / "run.db")

    with monkeypatch.context() as earlier:
        earlier.setattr("gsaflow.store.resume.VERSION", "0.3.0")
        earlier.setattr(Pools, "news", lambda *_: [])
        run(40)
    with warnings.catch_warnings(action="error"):
        run(60)
        assert run(80).population.counts.max() > 1


def test_an_end_of_a_noisy_front_is_not_run_again_and_again():
    rng = np.random.default_rng(1)

    def fun(a, b):
        return rng.normal([40 * (a - 0.7) ** 2 + 30 / b, b + 3 * a, a * b - 2], [3, 0.2, 0.1])

    problem = gf.Problem(fun, {"a": (0, 1), "b": (1, 6)}, 2, 1, noisy=True)
    assert gf.minimize(problem, budget=40).history.pooled().counts.max() <= 4
