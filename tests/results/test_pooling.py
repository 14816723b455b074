"""Results of one design are pooled, and a result may be a bound."""

import csv

import numpy as np
import pytest

import gsaflow as gf
from gsaflow.cli import main
from gsaflow.core.problem.goals import Constraint
from gsaflow.results.bounds import censored, verdict
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.remarks import remarks

NAN = np.nan


def recipe_problem(limit="impurity <= 2", fun=None, **more):
    return gf.Problem(fun, {"dose": (0, 1)}, {"crop": "max"}, [limit], **more)


def history_of(rows, problem=None):
    """Rows of a dose, what the function returned, and so on."""
    problem = problem or recipe_problem()
    with gf.AskTell(problem, budget=100, asynchronous=True) as lab:
        for dose, *outputs in rows:
            lab.tell({"dose": dose}, outputs if len(outputs) > 1 else outputs[0])
    return lab.result().history


LUCKY = [(0.9, 90, 1.8), (0.5, 70, 1.0), (0.9, 92, 2.6), (0.9, 94, 2.4)]


def test_a_lucky_run_leaves_the_front_when_repeats_contradict_it(tmp_path):
    history = history_of(LUCKY)
    assert len(history) == 4
    assert history.front().records() == [{"dose": 0.5, "crop": 70, "impurity": 1.0}]
    first, second = history.pooled().records()
    assert first == pytest.approx(
        {"dose": 0.9, "crop": 92, "impurity": 6.8 / 3, "n_results": 3}
        | {"crop_se": 2 / 3**0.5, "impurity_se": np.std([1.8, 2.6, 2.4], ddof=1) / 3**0.5}
    )
    assert (second["n_results"], second["crop_se"]) == (1, None)
    assert history.convergence(4)[1].tolist() == [90, 90, 70, 70]
    said = " ".join(remarks(history, history.front()))
    assert "3 results are pooled" in said
    assert "Design 0 met the limits in some runs" in said
    history.to_csv(tmp_path / "all.csv")
    with open(tmp_path / "all.csv") as file:
        assert [row["on_front"] for row in csv.DictReader(file)] == ["0", "1", "0", "0"]


@pytest.mark.parametrize("seed", range(5))
def test_fronts_in_the_course_of_a_run_are_those_of_plain_means(seed):
    rng, schema = np.random.default_rng(seed), gf.Problem(None, [(0, 20)], 2, 1).schema
    codes, y = rng.integers(20, size=(40, 1)).astype(float), rng.normal(size=(40, 3))
    y[rng.random(40) < 0.2] = NAN
    history = History(schema, codes, y, stage=np.zeros(40, int), stages=("a",), errors={})
    for end, front in zip(range(10, 41, 3), history.fronts(range(10, 41, 3)), strict=True):
        worked = np.flatnonzero(~np.isnan(y[:end, 0]))
        means = {x: y[worked[codes[worked, 0] == x]].mean(axis=0) for x in codes[worked, 0]}
        means = {x: own[:2] for x, own in means.items() if own[2] <= 0}
        best = {x: f for x, f in means.items() if not any((g < f).all() for g in means.values())}
        for found in (front, history[:end].front()):
            assert sorted(found.x[:, 0]) == sorted(best)
            assert np.allclose(found.f, [best[x] for x in found.x[:, 0]])


def test_stated_errors_weigh_results_and_pools_pool_again():
    told = [{"crop": y, "crop_se": se, "impurity": 1} for y, se in [(10, 1), (10.5, 2), (20, 1)]]
    two = history_of([(0.5, each) for each in told[:2]]).front()
    assert (two.f[0, 0], two.standard_errors[0, 0]) == pytest.approx((10.1, 0.8**0.5))
    # Results that disagree by more than they state get the error that their scatter shows.
    assert history_of([(0.5, each) for each in told[::2]]).front().standard_errors[0, 0] == 5
    three = history_of([(0.5, y, 1) for y in (1, 2, 3)]).front()
    again = three.joined(history_of([(0.5, 6, 1)])[:]).front()
    assert (again.f[0, 0], again.counts[0]) == (3, 4)


def test_failed_repeats_are_counted_and_so_is_a_limit_that_one_broke():
    history = history_of([(0.5, 70, 1.0), (0.5, None), (0.5, 0, NAN)])
    (design,) = history.front().records()
    assert (design["crop"], design["n_results"], design["n_failed"]) == (70, 1, 2)
    assert "also failed" in " ".join(remarks(history, history.front()))
    assert history_of([(0.5, NAN, 5.0), (0.5, 70, 1.0)]).front().violation.tolist() == [1]
    retried = history_of([(0.5, None), (0.5, 70, 1.0)])
    assert retried.pooled() is retried


def test_levels_of_a_fidelity_are_pooled_apart():
    problem = gf.Problem(None, {"a": (0, 1), "mesh": gf.Fidelity({"coarse": 1, "fine": 5})}, 1)
    codes = np.array([[0.5, 0], [0.5, 1], [0.5, 0], [0.5, 1]])
    designs = Designs(problem.schema, codes, np.array([[1.0], [10], [3], [20]]))
    assert designs.pooled().f.tolist() == [[2], [15]]
    assert designs.front().f.tolist() == [[15]]


def test_a_design_whose_last_digit_a_sheet_has_changed_is_the_same():
    assert history_of([(1 / 3, 1, 1), (float(f"{1 / 3:.15g}"), 3, 1)]).front().f.tolist() == [[2]]


@pytest.mark.parametrize(
    ("result", "limit", "expected"),
    [
        ("<0.05", "<= 0.1", "met"),
        ("≤ 0.05", "<= 0.05", "met"),
        ("<0.05", "<= 0.01", "not known"),
        ("<0.05", ">= 0.01", "not known"),
        ("<0.05", ">= 0.05", "broken"),
        ("<=0.05", ">= 0.05", "not known"),
        (">99", "<= 50", "broken"),
        (">40", "<= 50", "not known"),
        (">99", ">= 95", "met"),
        (">7", "== 7.5 +- 1", "not known"),
        (">9", "== 7.5 +- 1", "broken"),
        ("n.d.", "<= 0.1", "met"),
        ("ND", ">= 0.1", "not known"),
    ],
)
def test_a_bound_meets_a_limit_only_if_all_that_it_allows_does(result, limit, expected):
    problem = recipe_problem(f"impurity {limit}", lambda dose: [dose, result])
    history = gf.minimize(problem, budget=2).history
    design = history.records()[0]
    parsed = Constraint.parse(f"impurity {limit}", 0)
    assert verdict(parsed, design["impurity"], design["impurity_bound"]) == expected
    assert (history.violation == 0).tolist() == [expected == "met"] * 2
    assert ("may or may not" in " ".join(remarks(history, history.front()))) == (
        expected == "not known"
    )


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        (["<0.05", 0.07], "<0.06"),
        (["<0.05", "<0.05"], "<0.05"),
        (["n.d.", "n.d."], "n.d."),
        (["n.d.", 0.2, 0.5], "<0.3"),
        ([">99", 97], ">98"),
    ],
)
def test_the_mean_of_bounds_is_a_bound(results, expected):
    front = history_of([(0.5, 1, each) for each in results]).front()
    assert front.cells()["impurity"].tolist() == [expected]
    assert expected in repr(front)


def test_a_summary_shows_bounds_and_takes_none_for_a_penalty():
    problem = recipe_problem(fun=lambda dose: [">99", "n.d."])
    summary = str(gf.minimize(problem, "nsga2", 8))
    assert "the best feasible crop was >99, >99" in summary
    assert "taken as met" in summary
    assert "recurring" not in summary


def test_opposite_bounds_have_no_mean_and_an_open_bound_dominates_nothing():
    assert not len(history_of([(0.5, 1, "<1"), (0.5, 1, ">1")]).front())
    assert history_of([(0.1, "<5", 1), (0.2, 3, 1)]).front().x.tolist() == [[0.2]]


def test_what_was_not_detected_is_below_all_that_was():
    values, sides = censored(history_of([(0.1, 1, "n.d."), (0.2, 1, 0.3), (0.3, 1, ">4")]))
    assert (values[:, 1].tolist(), sides[:, 1].tolist()) == ([0.3, 0.3, 4], [-1, 0, 1])


@pytest.mark.parametrize(
    "fun",
    [
        lambda dose: {"crop": dose, "impurity": ["<0.05", *[1.0] * (len(dose) - 1)]},
        lambda dose: [[each, 1 if i else "<0.05"] for i, each in enumerate(dose)],
        lambda dose: np.array([[each, 1 if i else "<0.05"] for i, each in enumerate(dose)]),
        lambda dose: {"crop": dose, "impurity": [["n.d.", 1 if i else "<0.05"] for i in range(3)]},
    ],
)
def test_a_vectorised_function_may_return_bounds(fun):
    history = gf.minimize(recipe_problem(fun=fun, vectorized=True), budget=3).history
    assert history.cells()["impurity"].tolist() == ["<0.05", 1, 1]


def test_bounds_and_repeats_come_back_from_stores_and_warm_starts(tmp_path):
    problem, store = recipe_problem(fun=lambda dose: [dose, "n.d."]), tmp_path / "run.db"
    warm = [[0.9], [0.9], [0.2]], [[90, "<1"], [92, 2], [">95", 3]]
    result = gf.minimize(problem, budget=1, store=store, warm_start=warm)
    for source in (store, result):
        again = gf.AskTell(problem, warm_start=source).result()
        for each in (again, gf.open_store(store)):
            cells = each.history.pooled().cells()
            assert cells["impurity"].tolist() == ["<1.5", 3, "n.d."]
            assert (cells["crop"][1], each.best()["crop"]) == (">95", 91)
    result.history.to_csv(tmp_path / "all.csv")
    assert "0.9,90.0,<1.0," in (tmp_path / "all.csv").read_text()
    with pytest.raises(gf.InputError, match="must hold numbers"):
        gf.minimize(problem, budget=1, warm_start=([[0.1]], [["<1", "lots"]]))


@pytest.mark.parametrize(
    ("limit", "readings"),
    [("impurity <= 0.3", [0.2, 0.4]), ("impurity == 0.3 +- 0.1", [0.4]), ("spend <= 0.3", [1])],
)
def test_a_result_on_its_limit_meets_it(limit, readings):
    formulas = {"spend": "dose + 0.2"} if "spend" in limit else None
    problem = recipe_problem(limit, formulas=formulas)
    front = history_of([(0.1, *[90, y][: 1 if formulas else 2]) for y in readings], problem).front()
    assert front.violation.tolist() == [0]
    assert not {"outside the problem"} & front.records()[0].keys()


def test_an_export_marks_a_noisy_runs_own_front(tmp_path):
    rng = np.random.default_rng(0)
    problem = recipe_problem(fun=lambda dose: [9 * dose + rng.normal(0, 3), 3 * dose], noisy=True)
    result = gf.minimize(problem, "nsga2", 30, store=tmp_path / "run.db")
    assert main(["export", str(tmp_path)]) == 0
    with (tmp_path / "history.csv").open() as file:
        marked = [int(row["id"]) for row in csv.DictReader(file) if row["on_front"] == "1"]
    assert marked == result.front.ids.tolist() != result.history.front().ids.tolist()


def test_a_told_text_may_have_its_error():
    history = history_of([(0.5, {"crop": "81 ± 1.5", "impurity": "1 +- 0.25"})])
    assert history.outputs.tolist() == [[81, 1]]
    assert history.standard_errors.tolist() == [[1.5, 0.25]]
