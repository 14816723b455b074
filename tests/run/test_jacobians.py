"""A problem's own jacobian: by name, and where it fails."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import noting_true_slopes

import gsaflow as gf
from gsaflow.core.problem.derivatives import read_jacobian

OUTPUTS, VARIABLES = ["mass", "sag", "stress"], ["width", "t[0]", "t[1]"]
MATRIX = np.arange(9.0).reshape(3, 3)
ROWS = [{"t": row[1:], "width": row[0]} for row in MATRIX]
FORMS = {
    "matrix": MATRIX.tolist(),
    "output, then variable": {"stress": ROWS[2], "extra": ROWS[0], "mass": ROWS[0], "sag": ROWS[1]},
    "by output": dict(zip(OUTPUTS[::-1], MATRIX[::-1], strict=True)),
    "by variable": {"t": MATRIX[:, 1:], "width": MATRIX[:, 0]},
    "a list of dicts": ROWS,
    "objectives and constraints": ({"t": MATRIX[:2, 1:], "width": MATRIX[:2, 0]}, [ROWS[2]]),
    "a frame": pd.DataFrame(MATRIX, OUTPUTS, VARIABLES).iloc[::-1, ::-1],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_jacobian_is_read_by_name(form):
    np.testing.assert_array_equal(read_jacobian(FORMS[form], OUTPUTS, VARIABLES), MATRIX)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (MATRIX[:2], r"shape \(3, 3\), not \(2, 3\)"),
        ({"t": MATRIX[:, 1:].T}, r"shape \(3, 2\) for mass by t\[0\]"),
        ({"weight": ROWS[0]}, "names none of the outputs"),
    ],
)
def test_a_jacobian_of_another_shape_is_refused(returned, cause):
    with pytest.raises(gf.InputError, match=cause):
        read_jacobian(returned, OUTPUTS, VARIABLES)


def bowls(x):
    return [x @ x, (x - 1) @ (x - 1)]


def exact(x):
    return np.array([2 * x, 2 * (x - 1)])


def raising(x):
    raise np.linalg.LinAlgError("singular")


def with_a_gap(x):
    return exact(x) + np.diag([0, np.inf, 0])[:2]


def problem_with(jacobian):
    return gf.Problem(bowls, [(-1, 2)] * 3, jacobian=jacobian)


@pytest.mark.parametrize(
    ("faulty", "cause", "probes"),
    [(raising, "raised LinAlgError", 3), (with_a_gap, "no finite slope of f2 by x2", 1)],
)
def test_probes_give_the_slopes_that_a_jacobian_lacks(faulty, cause, probes):
    recipe, seen = noting_true_slopes()
    gf.minimize(problem_with(exact), recipe, 50)
    truth = seen[0]
    seen.clear()
    with pytest.warns(gf.GsaflowWarning, match=cause) as caught:
        result = gf.minimize(problem_with(faulty), recipe, 50)
    np.testing.assert_allclose(seen[0], truth, rtol=1e-4, atol=1e-4)
    assert len(caught) == 1
    assert result.stages["true_jacobian"].evaluations == probes * len(truth)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("name", ["auto", "tracing_gsa"])
def test_a_tracer_goes_on_where_a_jacobian_fails(name, asynchronous, tmp_path):
    recipe, store = gf.recipes.get(name), tmp_path / "run.db"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the problem's jacobian raised")
        gf.minimize(problem_with(raising), recipe, 40, store=store, asynchronous=asynchronous)
        result = gf.minimize(
            problem_with(raising), recipe, 120, store=store, asynchronous=asynchronous
        )
    # On the front all variables are equal, and the roots of the objectives add up to √3.
    assert np.median(np.sqrt(result.f).sum(axis=1)) < 1.01 * np.sqrt(3)
    middle = result.x[result.f.max(axis=1).argmin()]
    np.testing.assert_allclose(result.sensitivities(middle).slopes, exact(middle), atol=0.01)


def test_a_jacobian_that_the_results_contradict_is_named_and_left_out_of_sensitivities(tmp_path):
    factors = np.array([[2.0], [1]])

    def run():
        problem = problem_with(lambda x: factors * exact(x))
        return gf.minimize(problem, budget=150, store=tmp_path / "run.db")

    with pytest.warns(gf.GsaflowWarning, match="disagrees with how f1 changed.*maximised$"):
        result = run()
    middle = result.x[result.f.max(axis=1).argmin()]
    np.testing.assert_allclose(result.sensitivities(middle).slopes, exact(middle), atol=0.01)
    factors[0] = 1
    with pytest.warns(gf.GsaflowWarning, match="come from the store"):
        run()
