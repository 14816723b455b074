import sqlite3
from contextlib import closing

import numpy as np
import pytest
from smooth_formulas import coverage, drawn, powers, solved
from support import bowls, problem_of

import gsaflow as gf

quiet = pytest.mark.filterwarnings("ignore:The evaluations near")


def shaft(radius, length, bolts, wall, metal, fixed):
    mass = {"steel": 8, "titanium": 4.5}[metal] * radius * wall * length + 3 * bolts
    stiffness = {"steel": 2, "titanium": 1}[metal] * radius**3 * bolts**0.5 * wall**0.5 / length
    return {"mass": mass, "stiffness": stiffness, "reach": length + radius, "far": radius + 7}


def exact(design, output, variable):
    """By a complex step, which has no rounding error."""
    values = {name: design[name] for name in SHAFT.bounds}
    return shaft(**values | {variable: values[variable] + 1e-30j})[output].imag / 1e-30


SHAFT = gf.Problem(
    shaft,
    {
        "radius": gf.Real(0.5, 20, log=True),
        "length": (100, 400),
        "bolts": gf.Integer(20, 60),
        "wall": gf.Ordinal([1.0, 1.1, 1.3, 1.4, 1.7, 1.8, 2.0]),
        "metal": gf.Choice(["steel", "titanium"]),
        "fixed": (2, 2),
    },
    {"mass": "min", "stiffness": "max"},
    ["reach >= 200", "far <= 1000"],
)


@quiet
def test_supported_slopes_are_the_exact_derivatives_in_the_users_units():
    result, errors, supported = gf.minimize(SHAFT, "archive_gsa", 1500), [], []
    for design in result.thin(25).records():
        found = result.sensitivities(design)
        assert found.variables == ("radius", "length", "bolts", "wall")
        assert "far" not in found
        assert ("reach" in found) == (design["reach"] < 206) or 203 < design["reach"] < 209
        true = np.array([[exact(design, y, x) for x in found.variables] for y in found])
        ranges = np.array([design["radius"] * np.log(40), 300, 40, 1])
        steepest = np.abs(true * ranges).max(axis=1, keepdims=True)
        errors += [*(np.abs(found.slopes - true) * ranges / steepest)[found.supported]]
        supported += [*found.supported.flat]
    assert np.mean(supported) > 0.5
    assert np.median(errors) < 0.002
    assert np.max(errors) < 0.1


def test_a_quadratic_is_exact_however_the_design_is_given():
    result = gf.minimize(problem_of(), "archive_gsa", 200)
    x = result.x[3]
    for design in (3, x, x.tolist(), result.front[3], result.front.records()[3]):
        found = result.sensitivities(design)
        np.testing.assert_allclose(found.slopes, [2 * x, 2 * (x - 1)], atol=1e-3)
    assert found["f2"]["x1"] == found.to_pandas().loc["f2", "x1"] == found.slopes[1, 0]
    assert (found.warning, "?" in str(found)) == ("", False)


def of_points(x, fun=bowls):
    """A result that holds these points, and one more far from them."""
    warm = (x, [fun(row) for row in x])
    return gf.minimize(problem_of(fun), "archive_gsa", 1, warm_start=warm)


@pytest.mark.parametrize(
    "x",
    [
        np.random.default_rng(0).random((3, 3)),
        np.linspace(0, 1, 40)[:, None] * np.ones(3),
    ],
    ids=["too few", "all in a line"],
)
def test_neighbours_that_cannot_tell_get_a_warning(x):
    with pytest.warns(gf.GsaflowWarning, match="can't support 6 of its 6 slopes, by x1, x2, x3"):
        assert str(of_points(x).sensitivities(x[1])).count("?") == 6


def test_a_function_that_is_all_noise_supports_no_slope():
    rng = np.random.default_rng(0)
    result = of_points(x := rng.random((200, 3)), lambda _: rng.normal(size=2))
    with pytest.warns(gf.GsaflowWarning, match="can't support 6 of"):
        result.sensitivities(x[0])


def test_penalties_and_failures_among_the_neighbours_are_left_out():
    x = np.random.default_rng(0).random((200, 3))
    spoilt = {0: [1e12, 1e12], 1: [np.nan, np.nan]}
    result = of_points(x, lambda row: spoilt.get(int(row[0] * 1e6) % 8) or bowls(row))
    best = result.x[len(result.x) // 2]
    np.testing.assert_allclose(result.sensitivities(best).slopes[0], 2 * best, atol=1e-3)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (10**6, "no row 1000000"),
        ({"x1": 0}, "no value for 'x2'"),
        ([0, 0], "one design of 3 values"),
        ([0, 0, 0], "wasn't evaluated"),
    ],
)
def test_what_is_no_design_is_refused(design, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.minimize(problem_of(), "nsga2", 30).sensitivities(design)


SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(23, 32)]


@pytest.mark.parametrize("seed", [None, 20, 21, 22, *SLOW])
def test_at_most_two_in_a_hundred_supported_slopes_lie_outside_their_error_bars(seed):
    fun, variables = (powers, 4) if seed is None else drawn(seed)
    result = solved(fun, variables, 250, recipe="archive_gsa" if seed and seed % 2 else None)
    supported, outside = coverage(result, fun)
    assert outside <= 0.02
    assert seed or supported > 0.9
    assert variables > 5 or supported > 0.5


def cantilever(x):
    """Twenty sections, of which the front has some on each bound."""
    moments = np.linspace(1, 0.05, len(x))
    return np.array([x.sum(), np.sum(moments**2 / x**3), moments[0] / x[0] ** 2 - 0.8])


def cantilever_slopes(x):
    return np.transpose([cantilever(x + 1e-30j * axis).imag for axis in np.eye(len(x))]) / 1e-30


def shares(result):
    """Of the objectives' slopes: those that are supported, and those outside their bars."""
    found = [(result.sensitivities(x), cantilever_slopes(x)[:2]) for x in result.thin(15).x]
    outside = [np.abs(each.slopes[:2] - true) > each.errors[:2] + 1e-9 for each, true in found]
    return np.mean([each.supported[:2] for each, _ in found]), np.mean(outside)


@quiet
def test_the_problems_jacobian_gives_slopes_also_from_the_store(tmp_path):
    called = []

    def jacobian(x):
        called.append(x.copy())
        return cantilever_slopes(x)

    variables = [gf.Real(1, 3, log=True), *[(1, 3)] * 19]
    problem = gf.Problem(cantilever, variables, 2, 1, jacobian=jacobian)
    result = gf.minimize(problem, budget=100, store=tmp_path / "run.db")
    for each in (result, gf.open_store(tmp_path / "run.db")):
        found = each.sensitivities(called[-1])
        np.testing.assert_allclose(found.slopes[:2], cantilever_slopes(called[-1])[:2])
        supported, outside = shares(each)
        assert supported > 0.5
        assert outside <= 0.02
    with closing(sqlite3.connect(tmp_path / "run.db")) as database, database:
        database.execute("UPDATE jacobians SET checksum = 0")
    assert shares(gf.open_store(tmp_path / "run.db"))[0] < supported - 0.3


def test_a_jacobian_that_the_results_contradict_gets_a_warning():
    called = []

    def doubled(x):
        called.append(x.copy())
        return 2 * np.array([2 * x, 2 * (x - 1)])

    x = np.random.default_rng(0).random((40, 3))
    warm = x, list(map(bowls, x))
    result = gf.minimize(problem_of(jacobian=doubled), budget=10, warm_start=warm)
    with pytest.warns(gf.GsaflowWarning, match="can't support 6 of its 6 slopes"):
        result.sensitivities(called[0])


@quiet
@pytest.mark.parametrize(
    "rule",
    [
        {"known_equalities": lambda x: [x[:3] @ x[:3] - 0.5]},
        {"mixtures": [gf.Mixture(["x1", "x2", "x3"])]},
    ],
    ids=["a sphere", "a mixture"],
)
def test_variables_that_only_move_together_have_no_supported_slope(rule, tmp_path):
    problem = gf.Problem(lambda x: [x @ [1, 2, 3, 4], (x - 1) @ (x - 1)], [(0, 1)] * 4, **rule)
    result = gf.minimize(problem, "archive_gsa", 100, store=tmp_path / "run.db")
    for each in (result, gf.open_store(tmp_path / "run.db")):
        found = each.sensitivities(each.knee())
        assert found.supported[0].tolist() == [False, False, False, True]
        assert found["f1"]["x4"] == pytest.approx(4, rel=0.01)


@quiet
@pytest.mark.parametrize("size", [1e200, 1e-250])
def test_the_size_of_an_output_only_scales_its_slopes(size):
    x = np.random.default_rng(0).random((60, 3))
    found = of_points(x, lambda row: size * np.array(bowls(row))).sensitivities(x[0])
    np.testing.assert_allclose(found.slopes[0] / size, 2 * x[0], atol=1e-3)
