"""A design to start from: how it is given, kept and compared."""

import attrs
import numpy as np
import pytest
from support import assert_same_run, small

import gsaflow as gf

START = {"a": 0.5, "b": 0.75}


class Plate:
    def __init__(self):
        self.calls = []

    def __call__(self, a, b):
        self.calls.append({"a": a, "b": b})
        return {"mass": a + b, "sag": 1 - a * b}


def posed(objectives=("mass",), **options):
    return gf.Problem(Plate(), {"a": (0, 1), "b": (0, 1)}, objectives, ["sag <= 0.9"], **options)


def run(problem, budget=12, **options):
    return gf.minimize(problem, small("nsga2", 6), budget, **options)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(
    "start", [START, [0.5, 0.75], np.array([0.5, 0.75]), START | {"mass": 3, "note": "old"}]
)
def test_a_start_is_evaluated_first_and_once(start, asynchronous):
    result = run(problem := posed(), start=start, asynchronous=asynchronous)
    assert (problem.fun.calls[0], problem.fun.calls.count(START)) == (START, 1)
    assert (result.evaluations, result.start) == (12, START | {"mass": 1.25, "sag": 0.625})


def test_a_start_with_results_is_not_evaluated(tmp_path):
    known = START | {"mass": 7.0, "sag": 0.5}
    earlier = run(posed(), 1, warm_start=[known])
    row = earlier.history[0]
    row.to_csv(tmp_path / "one.csv")
    for options in (
        {"start": known},
        {"start": row},
        {"start": tmp_path / "one.csv"},
        {"start": START, "warm_start": earlier},
    ):
        result = run(problem := posed(), **options)
        assert START not in problem.fun.calls
        assert (result.evaluations, result.start) == (12, known)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("start", [START, START | {"mass": 1.25, "sag": 0.625}])
def test_a_store_keeps_its_start_and_resumes_with_or_without_it(start, noisy, tmp_path):
    problem, store = posed(noisy=noisy), tmp_path / "run.db"
    run(problem, 4, start=start, store=store)
    run(problem, 9, store=store)
    resumed = run(problem, 15, start=start, store=store)
    assert len(problem.fun.calls) == 15
    assert_same_run(resumed, run(posed(noisy=noisy), 15, start=start))
    assert gf.open_store(store).start == resumed.start
    assert resumed.start.items() >= (START | {"mass": 1.25, "sag": 0.625}).items()


def test_a_stored_run_takes_another_start_and_keeps_it_through_a_revision(tmp_path):
    problem, store = posed(), tmp_path / "run.db"
    best = run(problem, store=store).best()
    assert run(problem, 14, store=store, start=[best["a"], best["b"]]).start == best
    run(problem, 16, store=store, start=START)
    assert (len(problem.fun.calls), problem.fun.calls[14]) == (16, START)
    gf.revise(store, attrs.evolve(problem, bounds={"b": (0, 2), "a": (0, 1)}))
    assert gf.open_store(store).start == START | {"mass": 1.25, "sag": 0.625}


@pytest.mark.parametrize("asynchronous", [False, True])
def test_ask_gives_the_start_first_and_follows_it_as_it_was_run(asynchronous, tmp_path):
    settings = posed(), small("nsga2", 6), 12, 1, tmp_path / "run.db"
    as_run = {"a": 0.52, "b": 0.75, "mass": 1, "sag": 0.5}
    with gf.AskTell(*settings, start=START, asynchronous=asynchronous) as lab:
        (first,) = lab.ask(1)
        assert first.values == START
        assert "The start has no result" in repr(lab.result())
        lab.tell(first, as_run)
        assert START not in [trial.values for trial in lab.ask(2)]
    with gf.AskTell(*settings, start=START, asynchronous=asynchronous) as again:
        assert START not in [trial.values for trial in again.ask(2)]
    assert lab.result().start == again.result().start == gf.open_store(settings[-1]).start == as_run


def test_a_correction_doesnt_bring_a_noisy_start_back():
    with gf.AskTell(posed(noisy=True), small("nsga2", 6), start=START, asynchronous=True) as lab:
        lab.tell(first := lab.ask(1)[0], [1, 1])
        lab.correct(first, [2, 1])
        assert START not in [trial.values for trial in lab.ask(2)]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_start_that_breaks_a_rule_is_evaluated_and_stays_off_the_front(vectorized):
    problem = gf.Problem(
        lambda a, b: -a - b,
        {"a": (0, 1), "b": (0, 1)},
        1,
        known_constraints=["a + b <= 1"],
        vectorized=vectorized,
    )
    with pytest.warns(gf.GsaflowWarning, match=r"although it breaks a \+ b <= 1"):
        result = run(problem, start=START)
    assert (result.history.f[0, 0], result.best()["f1"] >= -1) == (-1.25, True)
    assert "The start breaks the problem's rules" in repr(result)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"a": 0.5}, "start: the design has no value for 'b'"),
        ([0.5], "needs 2 values, not 1"),
        ([[0.5, 0.5], [0, 0]], "give one design"),
        (3, "give one design"),
        ({"a": 0.5, "b": 7}, "start: b = 7 is outside its bounds"),
        ({"a": 0.5, "b": 1.05}, "b is outside its bounds; give its results too"),
        ({"a": "wide", "b": 1}, "a must hold numbers"),
        (START | {"mass": "heavy", "sag": 1}, "its results can't be used"),
    ],
)
def test_a_bad_start_names_its_cause_before_any_call(start, cause):
    with pytest.raises(gf.InputError, match=cause):
        run(problem := posed(), start=start)
    assert not problem.fun.calls


@pytest.mark.parametrize("results", [{}, {"f1": 1.0}])
def test_a_run_goes_on_while_only_its_start_works(results):
    calls = []
    problem = gf.Problem(
        lambda a, b: calls.append(a) or (1.0 if {"a": a, "b": b} == START else np.nan),
        {"a": (0, 1), "b": (0, 1)},
        1,
    )
    recipe = small("nsga2", 6).tune("polymutation", rate=1.0)
    result = gf.minimize(problem, recipe, 120, start=START | results)
    assert (result.stopped_by, len(calls), result.best()["f1"]) == ("budget", 120, 1)


def test_the_summary_compares_with_the_start():
    rows = [START | {"mass": 2, "sag": 0.95}, {"a": 0.4, "b": 0.75, "mass": 1.5, "sag": 0.7}]
    with gf.AskTell(posed(), warm_start=rows, start=START, asynchronous=True) as lab:
        said = " ".join(repr(lab.result()).split())
    assert "mass goes from 2 to 1.5 (-25%). The start breaks sag <= 0.9." in said
    assert "a 0.4 0.5 -20% b 0.75 0.75" in said
    with gf.AskTell(posed(["mass", "sag"]), warm_start=rows, start=START, asynchronous=True) as lab:
        said = " ".join(repr(lab.result()).split())
    assert "1 of the front's designs are better than the start" in said
    assert "mass min 1.5 1.5 2" in said
