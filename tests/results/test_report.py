"""What is written into a report. The tests of its page need a browser, and are beside this file."""

import re
import sys

import attrs
import numpy as np
import pytest
from reported import COOLER, HOPELESS, PASTES, campaign, result_of, text_and_data, told, written
from support import bowls, problem_of

import gsaflow as gf
from gsaflow.cli import main
from gsaflow.results.predictions import interval_text
from gsaflow.results.report import progress


def said(result, folder):
    return text_and_data(written(result, folder))[0]


@pytest.mark.slow
def test_the_heading_has_tolerances_rules_and_ranges(tmp_path):
    text = said(result_of(COOLER, 100), tmp_path)
    assert (
        "Minimise heat (°C) and cost (Ω), subject to ph = 7.5 ± 0.5, over 5 variables. "
        "Designs must keep to height + 10 * leak <= 45."
    ) in text
    assert "height (mm) 10 to 40; only while kind is fins" in text
    assert "leak 1e-05 to 1, on a log scale" in text
    slices = text[text.index("What drives") : text.index("Convergence")]
    assert "5000 5000.1" in slices
    assert "e+0" not in slices
    assert all(name in slices for name in PASTES)


def test_a_store_states_its_mixture_and_that_a_part_never_moves_alone(tmp_path):
    problem = gf.Problem(
        lambda a, b, c: {"price": a + 2 * b + 4 * c, "strength": a + 3 * b + 4 * c},
        dict.fromkeys("abc", (0, 1)),
        {"price": 2.0000001, "strength": "max"},
        mixtures=gf.Mixture(["a", "b", "c"]),
    )
    gf.minimize(problem, "nsga2", 12, store=tmp_path / "run.db")
    text = said(gf.open_store(tmp_path / "run.db"), tmp_path)
    assert "bring price to 2.0000001, over 3 variables" in text
    assert "Designs must keep to the mixture a + b + c = 1." in text
    assert "a, b and c: 100% A rule ties these to each other" in text


def test_open_trials_are_named(tmp_path):
    text = said(campaign(False), tmp_path)
    assert "4 trials are open, and have no result here: 16, 17, 18 and 19." in text


def test_the_noise_is_given_as_a_range(tmp_path):
    text = said(result := campaign(noisy=True), tmp_path)
    low, high = map(
        float, re.search(r"standard deviation is (\S+) to (\S+) in crop", text).groups()
    )
    assert (low, high) == pytest.approx(result.noise["crop"], rel=0.05)
    assert low < 3 < high


def test_a_lucky_run_is_off_the_front_and_a_logarithmic_variable_is_off_its_bound(tmp_path):
    variables = {"temp": (20, 90), "load": gf.Real(1e-5, 1, log=True)}
    problem = gf.Problem(None, variables, {"crop": "max", "cost": "min"}, ["impurity <= 2"])
    rows = [(80, 0.01, 90, 1, impurity) for impurity in (1.8, 2.6, 2.4)]
    rows += [(temp, 0.01 + temp / 1e5, temp, temp / 10, 1) for temp in range(30, 80, 10)]
    text, data = text_and_data(written(told(problem, rows), tmp_path))
    assert "their 3 results are pooled" in text
    assert "Repeats that correct a lucky result can lower it." in text
    assert (data["leaders"], data["counts"][5:]) == (5, [3])
    assert data["violation"][5] > 0
    assert "load constant at 0.01" in text
    assert "lower bound" not in text


@pytest.mark.parametrize("noisy", [False, True])
def test_a_best_design_that_was_repeated_leads_with_its_error(noisy, tmp_path):
    problem = gf.Problem(None, {"temp": (20, 90)}, {"crop": "max"}, ["smoke <= 9"], noisy=noisy)
    rows = [(temp, temp + temp % 3, temp / 20 + temp % 3 / 10) for temp in range(20, 80, 10)]
    result = told(problem, [*rows, (85, 84, 4.1), (85, 88, 4.5)])
    crop, smoke = "86 ± 2", "4.3 ± 0.2"
    if noisy:
        guess = result.predict(result.best())
        crop, smoke = (
            interval_text(guess.median[name][0], guess.low[name][0], guess.high[name][0])
            for name in ("crop", "smoke")
        )
    text = said(result, tmp_path)
    assert f"crop {crop} temp 85 " in text
    assert f"smoke ≤ 9 {smoke} met" in text


@pytest.mark.parametrize("objectives", [["f"], ["f", "g"]])
def test_without_a_feasible_design_nothing_is_a_front_or_a_knee(objectives, tmp_path):
    result = gf.minimize(attrs.evolve(HOPELESS, objectives=objectives), "nsga2", 12)
    text, data = text_and_data(written(result, tmp_path))
    assert "There is no curve, since no result is known to be feasible." in text
    assert re.search(r"the first sample 12 \S+ 0 ", text)
    assert not re.search("knee|[bB]est design|Pareto|limit costs", text)
    assert "costs" not in data["slopes"]["0"]


def test_calls_that_will_be_tried_again_are_failures_too(tmp_path):
    with pytest.raises(KeyError):
        gf.minimize(problem_of(lambda x: {}["mesh"]), "nsga2", 100, store=tmp_path / "run.db")
    text, data = text_and_data(written(gf.open_store(tmp_path / "run.db"), tmp_path))
    assert "No call failed" not in text
    assert "There is no curve, since no evaluation has given a result." in text
    assert "KeyError: 'mesh' 100" in text
    assert len(data["causes"]) == data["failures"] == 100


@pytest.mark.long
def test_a_long_run_is_thinned_to_a_small_page_that_says_so(tmp_path):
    x = np.linspace(0, 1, 100_000)[:, None] + np.random.default_rng(0).normal(0, 1e-3, (100_000, 3))
    small = gf.minimize(problem_of(), "nsga2", 1)
    outputs = np.c_[np.sum(x**2, axis=1), np.sum((x - 1) ** 2, axis=1)]
    extras = np.full(len(x), None)
    extras[:] = [{"log": f"{row:<3000}."} for row in range(len(x))]
    history = gf.History(
        small.history.schema, x, outputs, extras=extras, stage=np.zeros(len(x), int),
        stages=("sample",), errors={},
    )  # fmt: skip
    path = written(result := attrs.evolve(small, history=history), tmp_path)
    assert path.stat().st_size < 15e6
    text, data = text_and_data(path)
    assert f"{data['leaders']:,} of the front's {len(result.x):,} designs are shown" in text
    assert "Texts are cut at 2,000 characters" in text
    assert data["columns"][3]["values"][data["knee"]] == result.knee()["f1"]


def test_busy_time_leaves_out_the_breaks_between_sittings():
    history = gf.minimize(problem_of(), "nsga2", 4).history
    timed = attrs.evolve(history, started=np.array([0, 0, 900, 900.0]), seconds=[10.0, 5, 10, 5])
    sentence, curve = progress.workers(timed, [(-1, 2), (899, 2)])
    assert sentence == "2 workers were busy 75% of the time."
    assert curve["y"] == ([2] * 15 + [1] * 15) * 2


def test_without_plotly_it_says_how_to_get_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ImportError, match=r"pip install plotly, or gsaflow's \[report\] extra"):
        gf.minimize(problem_of(bowls), budget=5).report(tmp_path / "report.html")
    assert main(["run", "tanaka", "--budget", "5", "--out", str(tmp_path)]) == 0
    assert "No report.html: this needs plotly: pip install" in capsys.readouterr().out
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "run.db")]) == 2
    assert gf.open_store(tmp_path / "run.db").evaluations == 5
