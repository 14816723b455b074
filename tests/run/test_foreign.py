import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import gsaflow as gf


class Balanced(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, n_eq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out):
        out.update(F=[x[0], x[1]], G=[x[2] - 0.5], H=[x.sum() - 1])


class Mixed(ElementwiseProblem):
    def __init__(self):
        kinds = {
            "r": variable.Real(bounds=(0, 1)),
            "i": variable.Integer(bounds=(1, 4)),
            "c": variable.Choice(options=["a", "bb"]),
            "b": variable.Binary(),
        }
        super().__init__(vars=kinds, n_obj=2)

    def _evaluate(self, x, out):
        out["F"] = [x["r"] + len(x["c"]), x["i"] - x["r"] + x["b"]]


@pytest.mark.parametrize("problem", [get_problem("zdt1"), get_problem("osy"), Balanced()])
def test_a_pymoo_problem_is_passed_as_it_is(problem):
    result = gf.minimize(problem, budget=400)
    f, g, h = problem.evaluate(result.x, return_values_of=["F", "G", "H"])
    np.testing.assert_allclose(np.hstack([result.f, result.g]), np.hstack([f, g, h]), atol=1e-12)
    assert result.feasible
    assert not result.failures


def test_pymoos_mixed_variables_keep_their_kinds():
    best = gf.minimize(Mixed(), budget=300).knee()
    assert (best["i"], best["c"], best["b"]) == (1, "a", False)
