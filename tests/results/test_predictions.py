"""What the model of the results says, against the functions that made them."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gsaflow as gf
from gsaflow.results.outlook import expected_gain, outlook, track_record


def result_of(problem, codes, outputs, extras=None):
    """One that holds just these rows."""
    codes, outputs = np.array(codes, float), np.reshape(outputs, (len(codes), -1)).astype(float)
    failed = np.flatnonzero(np.isnan(outputs).any(axis=1)).tolist()
    history = gf.History(
        problem.schema, codes, outputs, extras=extras and np.array(extras),
        stage=np.zeros(len(codes), int), stages=("given",), errors=dict.fromkeys(failed, "crash"),
    )  # fmt: skip
    return gf.Result(history, history.front(), "budget", "given", 1, noisy=bool(problem.noisy))


def square(*outputs, limits=(), noisy=False):
    return gf.Problem(None, {"a": (0, 1), "b": (0, 1)}, list(outputs), list(limits), noisy=noisy)


def hill(x):
    return 80 - 60 * (x[:, 0] - 0.6) ** 2 - 30 * np.sin(3 * x[:, 1] - 1) ** 2


def holds(guess, name, truth):
    return (guess.low[name] <= truth) & (truth <= guess.high[name])


ELSEWHERE = np.random.default_rng(99).random((200, 2))


def noisy_hill(seed, count=24):
    rng = np.random.default_rng(seed)
    x = rng.random((count, 2))
    return result_of(square("crop", noisy=True), x, hill(x) + 3 * rng.normal(size=count))


@pytest.mark.parametrize("seeds", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_intervals_hold_the_truth_and_the_noises_range_holds_three(seeds):
    results = [noisy_hill(seed) for seed in range(seeds)]
    guesses = [each.predict(ELSEWHERE) for each in results]
    assert 0.9 <= np.mean([holds(each, "crop", hill(ELSEWHERE)) for each in guesses]) <= 0.999
    widths = [np.median(each.high["crop"] - each.low["crop"]) for each in guesses]
    assert np.mean(widths) < 0.4 * np.ptp(np.quantile(hill(ELSEWHERE), [0.025, 0.975]))
    low, high = np.transpose([each.noise["crop"] for each in results])
    assert np.mean((low <= 3) & (high >= 3)) >= 0.85
    assert np.median(high / low) < 4
    assert f"The noise is {results[0].noise['crop']} in crop." in str(results[0])


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
def test_the_slice_of_a_straight_line_holds_it_to_the_end_at_a_design_that_was_not_run(seed):
    def fun(a, b):
        return {"cost": (a - 3) ** 2 + b, "gain": a * b, "load": 2 * b}

    problem = gf.Problem(
        fun, {"a": (0, 10), "b": (0, 10)}, {"cost": "min", "gain": "max"}, ["load <= 12"]
    )
    curve = gf.minimize(problem, None, 20, seed).slices({"a": 1.234, "b": 5}, "b", "load")["load"]
    assert curve.values[-1] == 10
    assert ((curve.low <= 2 * curve.values) & (2 * curve.values <= curve.high)).all()
    assert (curve.high - curve.low).max() < 0.1


@pytest.fixture(scope="module")
def gears():
    bounds = {
        "t": gf.Real(0, 1, shape=2),
        "metal": gf.Choice(["tin", "steel"]),
        "n": gf.Integer(1, 9),
    }
    problem = gf.Problem(lambda t, metal, n: t.sum() + n + 5 * (metal == "steel"), bounds, ["mass"])
    return gf.minimize(problem, gf.recipes.nsga2(16), 16)


def test_designs_are_read_in_every_form(gears, tmp_path):
    one, other = {"t": [0.25, 0.5], "metal": "tin", "n": 3}, {"t": [1, 0], "metal": "steel", "n": 9}
    rows, names = [[0.25, 0.5, "tin", 3], [1, 0, "steel", 9]], ["t[0]", "t[1]", "metal", "n"]
    frame = pd.DataFrame(rows, columns=names).assign(note="x", mass="n/a")
    frame.to_csv(tmp_path / "designs.csv", sep=";", decimal=",", index=False)
    by_column = {name: [one[name], other[name]] for name in one}
    for designs in (
        [one, other],
        rows,
        np.array(rows, object),
        frame,
        by_column,
        tmp_path / "designs.csv",
    ):
        assert gears.predict(designs).median["mass"] == pytest.approx([3.75, 15], abs=0.01)
    for design in (one, rows[0], tuple(rows[0]), frame.iloc[0], [one]):
        assert gears.predict(design).median["mass"] == pytest.approx([3.75], abs=0.01)
    assert len(gears.predict([])) == 0
    columns = [*names, "mass", "mass low", "mass high", "works", "feasible"]
    assert list(gears.predict(rows).to_pandas()) == columns
    assert str(gears.predict(rows)).splitlines()[2].split()[:4] == ["1", "0", "steel", "9"]


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"t": [0, 0], "n": 1}, "no value for 'metal'"),
        ([0, 0, "lead", 1], "row 1: metal can't be 'lead'"),
        ([[0, 0, "tin", 1], [0, 0, "tin", 1.5]], "row 2: n is a whole number"),
        ([0, 50, "tin", 1], r"t\[1\] is 50, too far outside"),
        ([0, np.nan, "tin", 1], r"t\[1\] has no value"),
        ([0, 0], "needs 4 values, not 2"),
        (3, "a dict, a row"),
    ],
)
def test_what_is_no_design_is_refused(gears, design, cause):
    with pytest.raises(gf.InputError, match=cause):
        gears.predict(design)


def test_without_noise_a_design_gives_its_result_again_and_a_copy_predicts_the_same(gears):
    guess = gears.predict(gears.history)
    assert (guess.low["mass"] == gears.history.f[:, 0]).all()
    assert (guess.high["mass"] == guess.low["mass"]).all()
    assert (guess.feasible == 1).all()
    design = [0.1, 0.2, "tin", 4]
    assert pickle.loads(pickle.dumps(gears)).predict(design).high == gears.predict(design).high


@pytest.mark.parametrize("outputs", [[], [np.nan] * 8, [1.0, 2, 3]], ids=["none", "failed", "few"])
def test_too_few_results_are_owned_up_to(outputs):
    x = ELSEWHERE[: len(outputs)]
    result = result_of(square("y", noisy=True), x, outputs) if outputs else None
    history = result.history if result else gf.History.empty(square("y").schema)
    result = result or gf.Result(history, history, "budget", "given", 1)
    guess = result.predict([0.5, 0.5])
    assert np.isnan(guess.median["y"]).all()
    assert (guess.low["y"][0], guess.high["y"][0]) == (-np.inf, np.inf)
    assert "not known yet" in str(guess)
    assert "at least 6 designs" in guess.warning
    assert str(result.noise["y"]) == "not known yet"
    assert outlook(result, 4) == ["What 4 more evaluations would add is not known yet."]
    assert "estimates" not in str(result)


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_was_not_declared_is_not_known_but_has_a_true_upper_end(seed):
    history = noisy_hill(seed).history
    noise = result_of(square("crop"), history.codes, history.outputs).noise["crop"]
    assert noise.low == 0
    assert 3 < noise.high < 10
    assert str(noise).startswith("not known yet (under ")


def test_repeats_alone_give_the_noises_chi_square_range():
    result = result_of(square("y"), [[0.5, 0.5]] * 4, y := [1.8, 2.6, 2.4, 2.0])
    squares = 3 * np.var(y, ddof=1)
    assert result.noise["y"] == pytest.approx(np.sqrt(squares / stats.chi2(3).ppf([0.975, 0.025])))
    assert "4 results are pooled" in str(result)
    assert f"The noise is {result.noise['y']} in y. A single result may be lucky" in str(result)


def test_repeats_tell_noise_from_a_function_too_rough_to_model():
    rng = np.random.default_rng(0)
    x, y = np.repeat(rng.random((15, 2)), 3, axis=0), np.repeat(rng.normal(size=15), 3)
    result = result_of(square("y"), x, y + 0.05 * rng.normal(size=45))
    assert 0.025 < result.noise["y"].low < 0.05 < result.noise["y"].high < 0.1
    assert result.predict(x).median["y"] == pytest.approx(y, abs=0.1)
    assert holds(result.predict(ELSEWHERE), "y", rng.normal(size=200)).mean() > 0.8


def test_results_count_by_their_reported_errors():
    rng, x = np.random.default_rng(0), ELSEWHERE[:40]
    errors = np.resize([0.1, 30.0], 40)
    extras = [{"crop_se": each} for each in errors.tolist()]
    result = result_of(square("crop"), x, hill(x) + errors * rng.normal(size=40), extras)
    guess = result.predict(x)
    assert result.noise["crop"].low < 0.5
    assert result.noise["crop"].high >= 30
    assert np.abs(guess.median["crop"] - hill(x)).mean() < 0.5
    assert holds(guess, "crop", hill(x)).mean() > 0.85


def test_a_bound_is_not_taken_for_its_number():
    x = ELSEWHERE[:30]
    truth = 2 * x[:, 0] + x[:, 1] ** 2
    extras = [{"y_bound": "<"} if each < 1 else None for each in truth]
    guess = result_of(square("y"), x, np.maximum(truth, 1), extras).predict(x[truth < 0.7])
    assert (guess.high["y"] < 1.01).all()
    assert guess.median["y"] == pytest.approx(truth[truth < 0.7], abs=0.05)


def test_bounds_alone_tell_that_a_limit_is_met_but_no_value():
    x = ELSEWHERE[:12]
    outputs, extras = np.c_[x[:, 0], np.full(12, 0.05)], [{"z_bound": "<"}] * 12
    result = result_of(square("y", limits=["z <= 0.1"], noisy=True), x, outputs, extras)
    guess = result.predict([0.5, 0.5])
    assert np.isnan(guess.median["z"]).all()
    assert guess.feasible > 0.8
    assert guess.warning == "All results of z are bounds."
    assert result.noise["z"] == (0, np.inf)
    assert "<0.05" in str(result)
    unsettled = result_of(square("y", limits=["z <= 0.01"], noisy=True), x, outputs, extras)
    assert np.isnan(unsettled.predict([0.5, 0.5]).feasible).all()
    assert not unsettled.feasible


def test_a_better_design_that_may_break_its_limit_is_named():
    x = np.repeat(np.c_[np.linspace(0, 1, 6), np.zeros(6)], 2, axis=0)
    h = x[:, 0] + np.resize([0.1, -0.1], 12)
    result = result_of(square("y", limits=["h <= 0.82"], noisy=True), x, np.c_[-x[:, 0], h])
    assert result.best()["a"] == pytest.approx(0.6)
    assert "Design 8 would be better, but with under a 90% chance" in str(result)


@pytest.mark.parametrize("stand_in", [np.nan, 1e12], ids=["failures", "penalties"])
def test_the_chance_of_working_follows_where_calls_failed(stand_in):
    x = ELSEWHERE[:40]
    outputs = np.where(x[:, :1] > 0.7, stand_in, np.c_[x[:, 0] + x[:, 1], x[:, 1]])
    result = result_of(square("y", limits=["z <= 0.5"]), x, outputs)
    guess = result.predict([[0.2, 0.2], [0.2, 0.8], [0.95, 0.2]])
    assert guess.works.round(0).tolist() == [1, 1, 0]
    assert guess.feasible == pytest.approx([1, 0, 0], abs=0.1)
    assert guess.median["y"] == pytest.approx([0.4, 1, 1.15], abs=0.01)


def test_a_noisy_fronts_designs_really_meet_their_limits_and_have_errors():
    rng, met = np.random.default_rng(0), []
    for _ in range(2):
        x = rng.random((50, 2))
        outputs = np.c_[x, 1 - x.sum(axis=1)] + [0, 0.03, 0.1] * rng.normal(size=(50, 3))
        result = result_of(square("f", "g", limits=["h <= 0"], noisy=True), x, outputs)
        met += list(result.x.sum(axis=1) >= 1)
        assert result.feasible
        assert (result.f[:, 0] == result.x[:, 0]).all()
        assert (
            np.abs(result.f[:, 1] - result.x[:, 1]) < 4 * result.front.standard_errors[:, 1]
        ).all()
        assert result.predict(result.front).median["g"] == pytest.approx(result.f[:, 1])
    assert np.mean(met) >= 0.9


def test_a_noisy_design_that_may_break_its_limit_is_not_called_feasible():
    x, h = np.repeat(ELSEWHERE[:6], 2, axis=0), np.resize([1.0, -1.0], 12)
    result = result_of(square("f", limits=["h <= 0.1"], noisy=True), x, np.c_[x[:, 0], h])
    assert not result.feasible
    with pytest.warns(gf.GsaflowWarning, match="No design is yet known to meet its limits"):
        result.best()


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_an_outputs_size_only_scales_its_predictions(size):
    x = ELSEWHERE[:20]
    guess = result_of(square("crop"), x, size * hill(x)).predict(ELSEWHERE[20:])
    assert holds(guess, "crop", size * hill(ELSEWHERE[20:])).mean() > 0.85
    assert np.median(guess.high["crop"] - guess.low["crop"]) < 3 * size


@pytest.mark.slow
def test_very_many_noisy_results_give_a_front_without_luck():
    result = noisy_hill(0, 30_000)
    assert result.noise["crop"].low < 3 < result.noise["crop"].high
    assert result.f[0, 0] == pytest.approx(hill(result.x)[0], abs=1.5)
    assert result.f[0, 0] < result.history.f.min() + 12
    assert holds(result.predict(ELSEWHERE), "crop", hill(ELSEWHERE)).mean() > 0.9


def test_the_track_record_shows_when_the_latest_results_surprised():
    x = ELSEWHERE[:30]
    usual, shifted = (
        track_record(result_of(square("crop"), x, hill(x) + shift * (np.arange(30) >= 24)))
        for shift in (0, 10)
    )
    assert (usual.results, usual.total, shifted.held) == (6, 6, 0)
    assert usual.held >= 5
    assert shifted.misses["crop"] == pytest.approx(10, abs=0.5)


def test_the_expected_gain_follows_a_steady_law_and_falls_when_progress_has_ended():
    n = np.arange(1, 41)
    x = np.c_[1 / n, 0 * n]
    steady = result_of(square("y"), x, 1 / n)
    assert 1 / 2 < expected_gain(steady, 10).expected / (1 / 40 - 1 / 50) < 2
    assert "10 more evaluations would improve y by about 0.00" in outlook(steady, 10)[0]
    assert outlook(steady, 10)[0].endswith("The last 20 gained about 0.025.")
    ended = result_of(square("y"), x, np.abs(1 / n - 1 / 10))
    assert expected_gain(ended, 10).expected == 0


def test_no_gain_is_expected_once_quick_progress_has_reached_the_best_corner():
    x = ELSEWHERE[:16] * np.linspace(1, 0, 16)[:, None]
    assert "would improve y by less than" in outlook(result_of(square("y"), x, x.sum(axis=1)), 4)[0]


def test_the_expected_gain_of_a_front_is_a_share_of_its_hypervolume():
    a = np.r_[0, 1, stats.qmc.Halton(1, scramble=False).random(64)[1:, 0]]
    x, f = np.c_[a, a], np.c_[a, 1 - a]
    early, late = (result_of(square("f", "g"), x[:n], f[:n]) for n in (33, 65))
    real = late.hypervolume([1.1, 1.1]) / early.hypervolume([1.1, 1.1]) - 1
    assert 1 / 2 < expected_gain(early, 32).expected / real < 2
    assert "% to the front's hypervolume" in outlook(early, 32)[0]
    assert expected_gain(result_of(square("f", limits=["g <= -1"]), x, f), 4) is None


def test_a_wild_prediction_counts_for_little_more_than_a_hopeful_one(monkeypatch):
    a = ELSEWHERE[:30, 0]
    result = result_of(square("f", "g"), np.c_[a, a], np.c_[a, 1 - a])
    gains = []
    for value in (-3.0, -300.0):
        near = gf.Designs(result.history.schema, np.zeros((1, 2)), np.full((1, 2), value))
        monkeypatch.setattr("gsaflow.results.outlook._near_the_front", lambda _, near=near: near)
        gains.append(expected_gain(result, 8).expected)
    assert 0 < gains[0] <= gains[1] < 1.1 * gains[0]


@pytest.mark.parametrize("told_by", ["started", "generation"])
def test_the_order_of_a_rounds_results_does_not_change_the_outlook(told_by):
    x = np.r_[ELSEWHERE[:14] / 2 + 0.5, np.linspace(0.2, 0.45, 7)[:, None] * [1, 0.9]]
    found = []
    for rows in (np.arange(21), np.r_[:14, 20:13:-1]):
        result = result_of(square("y"), x[rows], x[rows].sum(axis=1))
        history = attrs.evolve(result.history, **{told_by: np.arange(21) // 7})
        result = attrs.evolve(result, history=history)
        found.append([*expected_gain(result, 7), *track_record(result)[:3]])
    assert found[0] == pytest.approx(found[1], rel=0.01)
    assert found[0][-3] == 7
    at_once = attrs.evolve(result, history=attrs.evolve(history, **{told_by: np.zeros(21, int)}))
    assert outlook(at_once, 7) == ["What 7 more evaluations would add is not known yet."]


@pytest.mark.parametrize("limit", [0.5, -0.1])
def test_an_output_with_a_limit_of_detection_is_never_negative_unless_its_limit_is(limit):
    x = ELSEWHERE[:20]
    extras = [{"z_bound": "<"} if a < 0.55 else None for a in x[:, 0]]
    outputs = np.c_[x[:, 1], np.maximum(x[:, 0] - 0.5, 0.05)]
    guess = result_of(square("y", limits=[f"z <= {limit}"]), x, outputs, extras).predict([0.1, 0.5])
    assert guess.low["z"] == 0 if limit > 0 else guess.median["z"] < 0


def test_a_lucky_result_is_no_progress():
    rng, x = np.random.default_rng(0), ELSEWHERE[:40]
    y = np.r_[rng.normal(size=39).clip(-1.5), -3]
    assert expected_gain(result_of(square("y"), x, y), 4).added >= 1.5
    assert expected_gain(result_of(square("y", noisy=True), x, y), 4).added < 0.5


def test_results_that_have_converged_do_not_make_the_others_outliers():
    x = np.r_[ELSEWHERE[:6], 0.5 + 1e-4 * ELSEWHERE[6:14]]
    result = result_of(square("y"), x, ((x - 0.5) ** 2).sum(axis=1))
    assert holds(result.predict([0.9, 0.1]), "y", 0.32)
    assert result.predict([0.9, 0.1]).low["y"] > 0.01


def test_values_that_pile_up_at_zero_do_not_blow_up_the_intervals():
    x = np.r_[ELSEWHERE[:30], ELSEWHERE[30:60] * [0, 1]]
    guess = result_of(square("y"), x, x[:, 0] * np.exp(x[:, 1])).predict(ELSEWHERE[60:])
    assert np.median(guess.high["y"] - guess.low["y"]) < 0.05
    assert holds(guess, "y", ELSEWHERE[60:, 0] * np.exp(ELSEWHERE[60:, 1])).mean() > 0.85


def test_a_long_tail_does_not_make_the_noise_nil():
    rng, x = np.random.default_rng(0), ELSEWHERE[:40]
    result = result_of(square("y", noisy=True), x, 1 / x[:, 0] ** 4 + rng.normal(size=40))
    assert 0.5 < result.noise["y"].low < 1 < result.noise["y"].high


def test_designs_with_other_choices_tell_the_slopes_of_one_whose_own_are_new():
    problem = gf.Problem(None, {"a": (0, 1), "kind": gf.Choice(list("pqrstuvw"))}, ["y"])
    x = np.c_[ELSEWHERE[:22, 0], np.r_[0, 1 + np.arange(21) % 7]]
    found = result_of(problem, x, 3 * x[:, 0] + x[:, 1] % 3).sensitivities([x[0, 0], "p"])
    assert found["y"]["a"] == pytest.approx(3, abs=0.05)


def test_a_logarithmic_variable_is_near_a_bound_by_its_logarithm():
    bounds = (
        {"a": (0, 1)} | dict.fromkeys("bc", gf.Real(1e-5, 1, log=True)) | {"d": (5000, 5000.01)}
    )
    x = np.c_[
        np.linspace(0, 1, 5), np.tile([0.01, 1.2e-5], (5, 1)), np.linspace(5000.001, 5000.009, 5)
    ]
    found = result_of(gf.Problem(None, bounds), x, np.c_[x[:, 0], -x[:, 0]]).trends()
    assert found["b"] == "constant at 0.01"
    assert found["c"] == "constant at 1.2e-05, near its lower bound"
    assert found["d"].startswith("5000.001 to 5000.009")


def test_with_no_feasible_design_nothing_has_a_cost_and_the_knee_warns():
    x = ELSEWHERE[:20]
    result = result_of(square("f", "g", limits=["h <= -1"]), x, np.c_[x, x.sum(axis=1)])
    with pytest.warns(gf.GsaflowWarning, match="No feasible point"):
        knee = result.knee()
    with pytest.warns(gf.GsaflowWarning, match="isn't feasible"):
        assert np.isnan(result.limit_costs(knee)["h <= -1"]["f"])
    assert "too few feasible designs" in str(result.trends())


def test_when_every_call_failed_that_is_the_reason_given():
    result = result_of(square("f", "g"), ELSEWHERE[:8], np.full((8, 2), np.nan))
    with pytest.raises(gf.InputError, match=r"no knee.*All 8 failed"):
        result.knee()
    assert result.predict([0.5, 0.5]).works < 0.1


def test_with_only_choices_there_are_no_slopes_or_costs_and_it_says_why():
    x = np.argwhere(np.ones((3, 3)))
    problem = gf.Problem(None, [gf.Choice(["x", "y", "z"])] * 2, ["f"], ["g >= 2"])
    result = result_of(problem, x, np.c_[x @ [1, 2], x.sum(axis=1)])
    assert "No variable is a number" in str(result.sensitivities(0))
    with pytest.warns(gf.GsaflowWarning, match="No variable is continuous"):
        assert "not known" in str(result.limit_costs(0))


def test_a_mixtures_parts_have_no_slopes_and_what_breaks_it_is_not_feasible(tmp_path):
    parts = gf.Mixture(["x1", "x2", "x3"])
    problem = gf.Problem(
        lambda x: [x @ [1, 2, 3], 0.3 - x[2]], [(0, 1)] * 3, 1, 1, mixtures=[parts]
    )
    gf.minimize(problem, gf.recipes.nsga2(20), 20, store=tmp_path / "run.db")
    result = gf.open_store(tmp_path / "run.db")
    with pytest.warns(gf.GsaflowWarning, match="x1, x2, x3 only move together"):
        assert np.isnan(result.sensitivities(0).slopes).all()
    guess = result.predict([[0.25, 0.25, 0.5], [0.5, 0.5, 0.5]])
    assert guess.median["f1"][0] == pytest.approx(2.25, abs=0.01)
    assert guess.feasible.round(1).tolist() == [1, 0]
    assert "break x1 + x2 + x3 == 1" in guess.warning


@pytest.mark.parametrize(
    ("limit", "z", "chances"),
    [
        ("z <= 3", lambda a: np.round(10 * a), [1, 1, 0]),
        ("z <= 0.3", lambda a: 0.3 + 0 * a, [1, 1, 1]),
        ("z <= 0", lambda a: np.maximum(a - 0.6, 0), [1, 1, 0]),
        ("z >= 1.5", lambda a: np.minimum(2.1 - a, 1.5), [1, 1, 0]),
    ],
    ids=["a count", "a constant", "cut off below", "cut off above"],
)
def test_an_output_that_lies_exactly_on_its_limit_meets_it(limit, z, chances):
    x = np.c_[np.resize(np.arange(11), 22) / 10, ELSEWHERE[:22, 1]]
    result = result_of(square("y", limits=[limit]), x, np.c_[x[:, 1], z(x[:, 0])])
    guess = result.predict([[0.1, 0.5], [0.3, 0.5], [0.9, 0.5]])
    assert guess.feasible == pytest.approx(chances, abs=0.1)
    assert guess.median["z"] == pytest.approx(z(np.array([0.1, 0.3, 0.9])), abs=0.01)


def test_outside_the_bounds_it_warns_and_far_under_a_logarithms_it_refuses():
    x = np.geomspace(100, 1e6, 8)[:, None]
    result = result_of(gf.Problem(None, {"r": gf.Real(100, 1e6, log=True)}, ["y"]), x, np.log(x))
    assert result.predict([100, 1e6]).warning == ""
    assert result.predict([80, 200]).warning.startswith("1 design(s) lie outside the bounds")
    with pytest.raises(gf.InputError, match="r is 10, too far under its lower bound of 100"):
        result.predict([10])


def test_without_noise_a_design_that_failed_fails_again():
    x = ELSEWHERE[:12]
    result = result_of(square("y"), x, np.r_[np.nan, x[1:, 0]])
    assert result.predict(x[:2]).works.tolist() == [0, 1]


def test_so_does_one_that_differs_from_another_failed_one_by_rounding():
    x = np.r_[[[0.9, 0], [0.9, 1e-18]], ELSEWHERE[:12]]
    result = result_of(square("y"), x, np.r_[np.nan, np.nan, x[2:, 0]])
    assert result.predict(x[:3]).works.tolist() == [0, 0, 1]


@pytest.mark.parametrize("variables", [3, 9, 60])
def test_each_evaluated_design_is_known_when_it_is_asked_about_alone(variables):
    x = np.random.default_rng(0).random((20, variables))
    result = result_of(
        gf.Problem(None, [(0, 1)] * variables, ["y"]), x, np.r_[x[:2, 0], x[2:, 0] * np.nan]
    )
    alone = [result.predict(row) for row in x]
    assert [each.works.item() for each in alone] == [1] * 2 + [0] * 18
    assert [each.median["y"].item() for each in alone[:2]] == x[:2, 0].tolist()


def test_a_straight_function_is_found_though_most_designs_lie_on_a_bound():
    wide = [[2.31, 3.78], [1.1, 4.65], [2.88, 3.14], [3.53, 1.83], [4.29, 1.47]]
    x = np.r_[wide, np.c_[np.ones(25), np.geomspace(1, 5, 25)]]
    result = result_of(gf.Problem(None, [(1, 5)] * 2, ["mass"]), x, x @ [8, 1])
    assert result.predict([[2, 1], [5, 5]]).median["mass"] == pytest.approx([17, 45], rel=0.01)


def test_the_slope_of_a_switch_is_its_step_and_a_subsets_slice_has_lists():
    rng = np.random.default_rng(0)
    bounds = {"s": gf.Integer(0, 1, shape=4), "crew": gf.Subset(["ann", "bob", "cy"], size=(1, 2))}
    x = np.c_[rng.integers(2, size=(20, 4)), np.eye(3)[rng.integers(3, size=20)]]
    result = result_of(gf.Problem(None, bounds, ["y"]), x, x @ [1, -2, 3, 0.5, 1, 2, 4])
    assert result.sensitivities(0).slopes[0] == pytest.approx([1, -2, 3, 0.5], abs=0.01)
    assert all(isinstance(each, list) for each in result.slices(0, "crew")["y"].values)
