"""The portfolio's rule, and what it promises to a search."""

import attrs
import numpy as np
import pytest
from support import assert_same_run

import gsaflow as gf
from gsaflow import ops
from gsaflow.numerics.contributions import added_volumes

# The front is where all variables but the first are zero.
PLANES = gf.Problem(lambda x: np.array([x[0], 1 - x[0]]) + x[1:].sum(), [(0, 1)] * 6)
FLAT = gf.Problem(lambda x: [0, 0], [(0, 1)] * 6)
START = ops.uniform_sample() >> ops.evaluate() >> ops.nsga2_survival()
BLIND = ops.uniform_sample()
GREEDY = {"least_bonus": 1e-4, "first_gain": 0.0}


@gf.operator
def oracle(population: gf.Population, context: gf.Context) -> gf.Candidates:
    x = np.zeros((len(population.chosen), context.space.variables))
    x[:, 0] = context.rng.random(len(x))
    return gf.Candidates(population, population.chosen, x)


@gf.operator
def copies(population: gf.Population, context: gf.Context) -> gf.Candidates:
    return gf.Candidates(population, population.chosen, population.members.x[population.chosen])


def recipe_of(searches):
    return gf.Recipe(START, searches >> ops.nsga2_survival(), population=20)


def spent(searches, problem=PLANES, budget=420, **options):
    stages = gf.minimize(problem, recipe_of(searches), budget, **options).stages
    return {name: cost.evaluations for name, cost in stages.items() if cost.nominal}


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("good", [oracle(), oracle() >> ops.evaluate()])
def test_the_search_that_gains_gets_most(good, asynchronous):
    searches = gf.portfolio(blind=BLIND, good=good, **GREEDY)
    found = spent(searches, budget=220, asynchronous=asynchronous)
    assert found["good"] > 4 * found["blind"] > 0
    assert found["good"] + found["blind"] == pytest.approx(200, abs=10 * asynchronous)


def test_while_none_gains_each_gets_its_share():
    found = spent(gf.portfolio(a=BLIND, b=BLIND, c=BLIND, shares={"a": 0.7, "b": 0.2}), FLAT, 2020)
    np.testing.assert_allclose([found[name] / 2000 for name in "abc"], [0.7, 0.2, 0.1], atol=0.02)


def test_favour_decides_between_equals_and_a_floor_holds_against_it():
    def other(**terms):
        return spent(gf.portfolio(one=oracle(), other=oracle(), least_bonus=1e-6, **terms))["other"]

    assert other(favour={"one": 1000}) < 40 < 120 < other()
    assert other(favour={"one": 1000}, floor={"other": 0.3}) == pytest.approx(120, abs=10)


def test_a_floor_owes_nothing_for_the_time_that_a_search_has_rested():
    late = gf.when(gf.spent(300), BLIND)
    terms = {"floor": {"late": 0.5}, "favour": {"good": 1000}, "least_bonus": 1e-6}
    found = spent(gf.portfolio(good=oracle(), late=late, **terms), budget=500)
    assert found["late"] == pytest.approx(100, abs=15)


@pytest.mark.parametrize("idle", [gf.when(gf.spent(10**6), oracle()), copies()])
def test_one_that_rests_or_repeats_known_points_holds_no_other_up(idle):
    assert spent(gf.portfolio(idle=idle, blind=BLIND, shares={"idle": 0.9}))["blind"] == 400


def test_one_whose_calls_all_fail_is_charged_for_them():
    problem = attrs.evolve(PLANES, fun=lambda x: PLANES.fun(x) if x[1] else None)
    assert (
        spent(gf.portfolio(failing=oracle(), blind=BLIND, shares={"failing": 0.1}), problem)[
            "failing"
        ]
        < 60
    )


def test_a_portfolio_within_a_portfolio_sees_its_own_gains():
    inner = gf.portfolio(blind=BLIND, good=oracle(), **GREEDY)
    found = spent(gf.portfolio(inner=inner, outer=BLIND, **GREEDY), budget=220)
    assert found["inner"] == found["good"] + found["blind"]
    assert found["good"] > max(2 * found["outer"], 5 * found["blind"])


def test_one_that_cannot_see_its_results_says_so():
    hidden = gf.divide(both=gf.portfolio(blind=BLIND, good=oracle())) >> ops.evaluate()
    with pytest.warns(gf.GsaflowWarning, match="Give it an evaluation"):
        spent(hidden)


def test_a_search_keeps_its_name_beside_a_stage_of_that_name():
    assert spent(gf.portfolio(oracle=oracle()), budget=60) == {"oracle": 40}


def test_a_search_that_leaves_the_box_or_can_never_be_paid_for_is_named():
    @gf.operator
    def shifted(candidates: gf.Candidates, context: gf.Context, by: float) -> gf.Candidates:
        return candidates.moved_to(candidates.x + by)

    with pytest.warns(gf.GsaflowWarning, match="search mine has proposed points outside"):
        spent(gf.portfolio(mine=BLIND >> shifted(0.5)), budget=30)
    with pytest.raises(gf.PipelineError, match="search mine has proposed points that aren't"):
        spent(gf.portfolio(mine=BLIND >> shifted(np.nan)), budget=30)
    with pytest.warns(gf.GsaflowWarning, match="search dear may never run"):
        spent(gf.portfolio(a=BLIND, dear=BLIND >> ops.descend(), floor={"dear": 0.1}), budget=30)


@attrs.frozen
class Tally(gf.State):
    turns: int = 0
    since: int = 0


def test_a_search_has_its_own_state_and_gets_its_own_results(tmp_path):
    seen = {0.25: [], 0.75: []}

    @gf.operator
    def marked(population: gf.Population, context: gf.Context, mark: float) -> gf.Candidates:
        tally = population.recall(Tally, Tally())
        new = context.results(tally.since)
        seen[mark] += new.x[:, 1].tolist()
        x = context.rng.random((len(population.chosen), 6))
        x[:, 1] = mark
        tally = Tally(tally.turns + len(x), int(new.row.max(initial=tally.since - 1)) + 1)
        return gf.Candidates(population.remember(tally), population.chosen, x)

    searches, store = gf.portfolio(low=marked(0.25), high=marked(0.75)), tmp_path / "run.db"
    first = spent(searches, FLAT, 120, store=store, asynchronous=True)
    assert [set(seen[mark]) for mark in seen] == [{0.25}, {0.75}]
    assert first["low"] - 3 <= len(seen[0.25]) <= first["low"]
    seen[0.25].clear()
    spent(searches, FLAT, 124, store=store, asynchronous=True)
    assert len(seen[0.25]) >= first["low"]


def test_its_records_outlive_short_sessions(tmp_path):
    searches = gf.portfolio(blind=BLIND, good=oracle(), shares={"blind": 0.6}, **GREEDY)
    for budget in range(24, 121, 4):
        found = spent(searches, budget=budget, store=tmp_path / "run.db", asynchronous=True)
    assert found["good"] > 2 * found["blind"]


@pytest.mark.parametrize(
    "problem", [PLANES, attrs.evolve(FLAT, bounds=[gf.Choice(["a", "b", "c"])] * 50)]
)
def test_a_useless_search_costs_the_default_little(problem):
    stages = gf.minimize(
        problem, gf.recipes.auto(searches={"mine": BLIND}).without("model"), 600
    ).stages
    assert 6 < stages["mine"].evaluations <= 30


def test_the_default_finds_a_good_search_of_ones_own():
    def rough(x):
        return np.array([x[0], 1 - x[0]]) + np.ceil(9 * x[1:]).sum()

    recipe = gf.recipes.auto(searches={"mine": oracle()})
    result = gf.minimize(gf.Problem(rough, [(0, 1)] * 70), recipe, 300)
    assert result.stages["mine"].evaluations > 5 * 0.02 * 300
    assert gf.indicators.quality(result.f, 0, 1) > 0.95 * (1.1**2 - 0.5)


def test_it_can_be_followed_by_evaluate_edited_and_written():
    searches = gf.portfolio(blind=BLIND, good=oracle(), floor={"blind": 0.1}, first_gain=0.1)
    recipe = recipe_of(searches)
    explicit = recipe_of(searches >> ops.evaluate())
    assert_same_run(gf.minimize(PLANES, recipe, 100), gf.minimize(PLANES, explicit, 100))
    edited = recipe.tune("good", favour=2.0).tune("portfolio", least_window=9)
    assert gf.Recipe.from_text(edited.to_text(), [oracle]) == edited != recipe
    assert "good" not in recipe.without("good").stages


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: gf.portfolio(), "portfolio has shares"),
        (lambda: gf.portfolio(a=ops.sbx()), "branch a goes from Pairs"),
        (lambda: gf.portfolio(a=BLIND, favour={"b": 2}), "search"),
        (lambda: gf.portfolio(a=BLIND, least_bonus=-1), "least_bonus must be"),
        (lambda: gf.portfolio(a=BLIND, evaluation=ops.polymutation()), "evaluation must go"),
        (lambda: gf.portfolio(a=BLIND, floor=0.1), "floor is a dict"),
        (lambda: gf.portfolio(a=BLIND, favor={"a": 2}), "favour"),
        (lambda: gf.portfolio(a=BLIND, b=BLIND, floor={"a": 0.8, "b": 0.8}), "add up to 1.6"),
        (lambda: gf.recipes.auto(searches=[BLIND]), "searches is a dict"),
        (lambda: gf.recipes.auto(searches={"local": BLIND}), "auto has a stage called 'local'"),
    ],
)
def test_bad_arguments_are_named(build, said):
    with pytest.raises(gf.GsaflowError, match=said):
        build()


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_gains_are_the_volume_that_random_points_find(objectives):
    rng = np.random.default_rng(objectives)
    front, new = rng.uniform(0.3, 1, (8, objectives)), rng.uniform(0, 0.6, (3, objectives))
    draws = rng.uniform(0, 1.1, (100_000, 1, objectives))
    before, after = ((draws >= each).all(axis=2).any(axis=1) for each in (front, new))
    assert added_volumes(front, [new], rng)[0] == pytest.approx(np.mean(after & ~before), rel=0.1)
