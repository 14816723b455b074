"""The default on designs that are lists of decisions."""

from itertools import permutations
from zlib import crc32

import moocore
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

import gsaflow as gf
from gsaflow import ops

SWITCH = gf.Integer(0, 1)
TABLE = np.random.default_rng(0).integers(5, 50, (6, 40))
QUICK = gf.recipes.auto().without("model")


def knapsack(objectives=1, **more):
    def fun(x):
        return [*-TABLE[:objectives] @ x, TABLE[5] @ x - 300]

    return gf.Problem(fun, [SWITCH] * 40, objectives, 1, **more)


def most(worth, *limits):
    return milp(-worth, integrality=1, bounds=Bounds(0, 1), constraints=limits).fun


BEST = most(TABLE[0], LinearConstraint(TABLE[5], ub=300))


@pytest.mark.parametrize("batch", [None, 25])
def test_a_knapsack_is_solved_in_four_evaluations_a_switch(batch):
    result = gf.minimize(knapsack(), budget=160, batch=batch)
    assert result.f[0, 0] == pytest.approx(BEST)
    assert "tracer" not in result.stages or not result.stages["tracer"].evaluations


@pytest.mark.slow
def test_it_meets_an_equality():
    problem = gf.Problem(
        lambda x: [-TABLE[0] @ x, TABLE[5] @ x - 333], [SWITCH] * 40, 1, equalities=1
    )
    best = most(TABLE[0], LinearConstraint(TABLE[5], 333, 333))
    assert gf.minimize(problem, budget=200).f[0, 0] <= 0.99 * best


@pytest.mark.parametrize(("kind", "least"), [("known_constraints", 0), ("known_equalities", 333)])
def test_its_steps_keep_to_known_rules(kind, least):
    rule = {kind: lambda x: TABLE[5] @ x - 333}
    result = gf.minimize(gf.Problem(lambda x: -TABLE[0] @ x, [SWITCH] * 40, 1, **rule), QUICK, 70)
    assert result.f[0, 0] <= 0.995 * most(TABLE[0], LinearConstraint(TABLE[5], least, 333))


def test_a_rule_that_has_no_value_on_some_designs_is_kept():
    def rule(x):
        return np.nan if x[0] else TABLE[5] @ x - 300

    problem = gf.Problem(lambda x: -TABLE[0] @ x, [SWITCH] * 40, 1, known_constraints=rule)
    result = gf.minimize(problem, QUICK, 60, batch=20)
    assert result.stages["discrete"].evaluations
    assert all(rule(x) <= 0 for x in result.history.codes)


def test_a_rule_may_compute_with_a_row_that_has_a_choice_in_it():
    bounds = [SWITCH, SWITCH, gf.Choice(["saw", "drill"])]
    problem = gf.Problem(lambda x: -x[0] - x[1], bounds, 1, known_constraints=lambda x: x[1:2] + 0)
    assert gf.minimize(problem, QUICK, 4).f[0, 0] == -1


def test_a_subset_keeps_its_size():
    problem = gf.Problem(lambda x: TABLE[0] @ x, [gf.Subset(40, size=(6, 9))], 1)
    assert gf.minimize(problem, QUICK, 100).f[0, 0] == np.sort(TABLE[0])[:6].sum()


@pytest.mark.slow
def test_items_come_to_their_best_places():
    costs = TABLE.reshape(-1)[:81].reshape(9, 9)
    problem = gf.Problem(lambda x: costs[range(9), x.astype(int)].sum(), [gf.Permutation(9)], 1)
    assert gf.minimize(problem, QUICK, 130).f[0, 0] == costs[linear_sum_assignment(costs)].sum()


@pytest.mark.slow
def test_it_finds_nearly_all_of_a_round_trips_front():
    maps = np.random.default_rng(1).random((2, 8, 2))

    def lengths(order):
        order = np.asarray(order, int)
        return np.linalg.norm(maps[:, order] - maps[:, np.roll(order, 1)], axis=2).sum(axis=1)

    front = moocore.filter_dominated(
        np.array([lengths((0, *rest)) for rest in permutations(range(1, 8))])
    )
    found = gf.minimize(gf.Problem(lengths, [gf.Permutation(8)], 2), QUICK, 200).f
    corners = front.min(axis=0), front.max(axis=0)
    assert gf.indicators.quality(found, *corners) > 0.97 * gf.indicators.quality(front, *corners)


@pytest.mark.slow
def test_it_closes_options_that_are_not_worth_setting_up():
    costs, set_ups = TABLE.reshape(-1)[:96].reshape(12, 8), 2 * TABLE[5, :8]
    problem = gf.Problem(
        lambda x: costs[range(12), x.astype(int)].sum() + set_ups[np.unique(x).astype(int)].sum(),
        [gf.Choice(range(8))] * 12,
        1,
    )
    sets = (np.flatnonzero(bits >> np.arange(8) & 1) for bits in range(1, 256))
    best = min(costs[:, used].min(axis=1).sum() + set_ups[used].sum() for used in sets)
    assert gf.minimize(problem, budget=250).f[0, 0] == best


@pytest.mark.slow
def test_ordered_integers_come_to_the_bottom_of_a_bowl():
    bottom = TABLE[0, :32] % 9
    problem = gf.Problem(lambda x: TABLE[1, :32] @ (x - bottom) ** 2, [gf.Integer(0, 8)] * 32, 1)
    assert gf.minimize(problem, QUICK, 300).f[0, 0] == 0


def test_it_goes_on_from_a_start():
    result = gf.minimize(knapsack(start=np.zeros(40)), budget=160)
    assert result.f[0, 0] == pytest.approx(BEST)


def test_a_later_asynchronous_session_has_its_slopes_from_the_results(tmp_path):
    x = np.random.default_rng(2).integers(2, size=(50, 40))
    problem, store = knapsack(), tmp_path / "run.db"
    known = x, np.array([problem.fun(row) for row in x])
    for budget in (5, 10, 15, 20):
        earlier = known if budget == 5 else None
        result = gf.minimize(
            problem, budget=budget, store=store, asynchronous=True, warm_start=earlier
        )
    assert result.f[0, 0] <= 0.99 * BEST


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [False, True])
def test_all_kinds_together_with_failures_and_four_objectives(noisy):
    variables = {
        "order": gf.Permutation(8),
        "crew": gf.Subset(12, size=(2, 5)),
        "tool": gf.Choice(["saw", "drill", "press"]),
        "speed": gf.Real(1, 2, when={"tool": "drill"}),
        "lot": gf.Integer(1, 500, log=True),
    }

    def fun(order, crew, tool, lot, speed=1.0):
        if order[0] == 3:
            raise ValueError("jammed")
        skill = TABLE[:3, crew].sum(axis=1)
        return [
            np.abs(np.diff(order)).sum(),
            skill[0] + lot,
            -skill[1] * (speed or 1),
            skill[2] / lot,
        ]

    result = gf.minimize(gf.Problem(fun, variables, 4, noisy=noisy), QUICK, 200)
    assert result.stages["discrete"].evaluations > 50
    assert np.asarray(result.f)[:, 0].min() <= 9


@pytest.mark.long
def test_evolution_takes_over_where_slopes_mean_nothing():
    def scrambled(x):
        return np.random.default_rng(crc32(x.tobytes())).random(2)

    def evolution(problem):
        stages = gf.minimize(problem, budget=800).stages
        return sum(stages[name].evaluations for name in ("evolution", "differential"))

    assert evolution(gf.Problem(scrambled, [SWITCH] * 40, 2)) > evolution(knapsack(3))


@pytest.mark.parametrize(
    "bounds", [[(0, 1)] * 70, [SWITCH] * 30, [gf.Choice(range(20))] * 4, [gf.Integer(0, 99)] * 40]
)
def test_other_problems_run_as_they_would_without_it(bounds):
    problem = gf.Problem(lambda x: [x.sum(), np.cos(x.astype(float)).sum()], bounds, 2)
    runs = (
        gf.minimize(problem, recipe, 40, batch=10) for recipe in (QUICK, QUICK.without("discrete"))
    )
    np.testing.assert_array_equal(*(run.history.codes for run in runs))


def test_its_direction_takes_the_papers_jacobians_too():
    slopes = ops.select_neighbours(r=60) >> ops.approx_jacobian()
    step = slopes >> ops.discrete_direction() >> ops.take_step() >> ops.evaluate()
    recipe = gf.Recipe(gf.recipes.nsga2().start, step >> ops.front_survival(), population=60)
    problem = gf.Problem(lambda x: (TABLE[0] - 25) @ x, [SWITCH] * 40, 1)
    assert gf.minimize(problem, recipe, 300).f[0, 0] == np.minimum(TABLE[0] - 25, 0).sum()
