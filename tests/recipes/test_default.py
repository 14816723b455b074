"""What the default recipe adds to ``archive_gsa``, at both ends of the budgets."""

import attrs
import numpy as np
import pytest
from support import bowls, problem_of

import gsaflow as gf
from gsaflow import ops
from gsaflow.indicators import quality
from gsaflow.ops.earlier.islands import Islanders


def median_quality(name, recipe, budget, variables=None):
    problem, front = gf.benchmarks.get(name, variables), gf.benchmarks.front(name)
    runs = (gf.minimize(problem, recipe, budget, seed) for seed in (1, 2, 3))
    return np.median([quality(run.f, front.min(axis=0), front.max(axis=0)) for run in runs])


@pytest.mark.parametrize("variables", [2, 61])
def test_one_recipe_runs_when_none_is_named(variables):
    problem = gf.benchmarks.get("zdt1", variables)
    assert gf.minimize(problem, budget=5).recipe == "auto"
    with gf.AskTell(problem, budget=5) as lab:
        assert lab.result().recipe == "auto"


def test_a_few_evaluations_tell_a_smooth_function_from_a_rough_one():
    def spent(fun):
        stages = gf.minimize(problem_of(fun, 30), budget=64, batch=8).stages
        return stages["tracer"].evaluations, stages["model"].evaluations

    tracer, model = spent(bowls)
    assert tracer > 35
    assert model == 0
    tracer, model = spent(lambda x: bowls(np.round(2 * x)))
    assert tracer == 15  # A long line and a short one, from one point.
    assert model > 30


def test_a_scan_that_ignores_constraints_crosses_an_infeasible_band():
    def banded(x):
        """Each variable's better valley alone leads into the band, and all of them beyond it."""
        depth = np.sum(np.minimum(0.2 + 9 * (x[1:] - 0.9) ** 2, 3 * (x[1:] - 0.2) ** 2))
        return [depth, depth, min(depth - 0.15, 0.79 - depth)]

    def least(constrained):
        step = ops.axis_scan(constrained=constrained) >> ops.evaluate() >> ops.front_survival()
        start = ops.small_sample(0, 1) >> ops.evaluate() >> ops.front_survival()
        problem, warm = gf.Problem(banded, [(0, 1)] * 5, constraints=1), np.full((1, 5), 0.9)
        return gf.minimize(problem, gf.Recipe(start, step, batch=16), 400, warm_start=warm).f.min()

    assert least(constrained=False) < 0.05
    assert least(constrained=True) > 0.75


@pytest.mark.long
@pytest.mark.parametrize(("name", "variables"), [("dtlz2", 6), ("welded_beam", None)])
def test_on_a_small_budget_it_needs_half_of_archive_gsas_evaluations(name, variables):
    ours = median_quality(name, None, 50, variables)
    assert ours > median_quality(name, "archive_gsa", 100, variables)


@pytest.mark.long
def test_it_leaves_the_false_fronts_on_which_archive_gsa_stays():
    """At half this budget, most seeds are still on the last of them."""
    assert median_quality("zdt4", "archive_gsa", 10_000) < 0.7
    assert median_quality("zdt4", None, 10_000) > 0.85


def test_the_summary_names_it_and_the_stages_say_what_ran():
    result = gf.minimize(problem_of(), budget=500, batch=25)
    assert str(result).startswith("auto, seed 1")
    searches = [each.stage for each in gf.recipes.auto()["portfolio"].branches]
    spent = [result.stages[name].evaluations for name in ("evaluate_2", *searches)]
    assert min(result.stages[name].evaluations for name in ("model", "tracer", "evolution")) > 0
    assert (spent[0], sum(spent)) == (25, 500)


def test_points_in_flight_push_the_next_ones_along_the_front():
    x = np.linspace(0, 1, 4)[:, None]
    warm = (x, np.c_[x**2, (x - 1) ** 2])
    with gf.AskTell(gf.Problem(None, [(0, 1)]), warm_start=warm, asynchronous=True) as lab:
        asked = [lab.ask(1)[0].x[0] for _ in range(6)]
    assert np.diff(np.sort([*asked, *x[:, 0]])).min() > 0.03


def test_a_scan_finds_the_deepest_of_many_valleys():
    def rastrigin(x):
        y = 8 * (x[1:] - 0.37)
        return np.array([x[0], 1 - x[0]]) + np.sum(y**2 + 10 - 10 * np.cos(2 * np.pi * y))

    step = ops.axis_scan() >> ops.evaluate() >> ops.front_survival()
    recipe = gf.Recipe(gf.recipes.archive_gsa().start, step, batch=16)
    result = gf.minimize(gf.Problem(rastrigin, [(0, 1)] * 5), recipe, 400)
    np.testing.assert_allclose(result.x[:, 1:], 0.37, atol=0.02)


def test_a_scan_rests_after_it_has_seen_no_ripples():
    def scanned(**settings):
        both = gf.portfolio(scan=ops.axis_scan(**settings), blind=ops.uniform_sample())
        recipe = gf.Recipe(gf.recipes.archive_gsa().start, both >> ops.front_survival(), batch=16)
        return gf.minimize(problem_of(), recipe, 400).stages["scan"].evaluations

    assert 0 < scanned(pause=10.0) < 60 < 150 < scanned()


def test_the_island_owes_nothing_to_the_main_population_and_starts_again():
    seen = []

    @gf.operator
    def note(population: gf.Population, context: gf.Context) -> gf.Population:
        seen.append(population.recall(Islanders))
        return population

    bred = (
        gf.divide(main=ops.tournament() >> ops.sbx(), island=ops.breed_island()) >> ops.evaluate()
    )
    step = bred >> ops.island_survival(size=8, generations=5) >> ops.nsga2_survival() >> note()
    history = gf.minimize(problem_of(), gf.Recipe(gf.recipes.nsga2().start, step, 16), 200).history
    own = history.f[history.stage == history.stages.index("island")]
    assert all(f in own for each in seen for f in each.population.members.f)
    ages = [each.age for each in seen]
    assert 40 <= max(ages) < 48
    assert min(np.diff(ages)) < 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "phase", "stage", "setting"),
    [
        ("surrogate_gsa", "when", "free_survival", {"constrained": True}),
        ("tracing_gsa", "phase", "tend_island", {"trapped_after": 10_000}),
    ],
)
def test_a_freed_island_finds_what_the_search_for_less_violation_misses(
    name, phase, stage, setting
):
    def decoy(x):
        """The violation falls away from the optima, which alone are feasible."""
        rest = x[:, 1:].sum(axis=1)
        return np.c_[x[:, 0] + rest, 1 - x[:, 0] + rest, np.where(rest < 0.5, -1, 20 - rest)]

    problem = gf.Problem(decoy, [(0, 1)] * 10, constraints=1, vectorized=True)
    recipe = gf.recipes.get(name)
    recipe = recipe.replace(phase, recipe[phase].otherwise)
    if name == "tracing_gsa":  # Its tracer and its scan have their own ways out.
        recipe = recipe.replace("share_by_progress", recipe["evolution"]).without("scan")
    bound = recipe.tune(stage, **setting)
    assert len(gf.minimize(problem, recipe, 4000).x) > 10
    assert gf.minimize(problem, bound, 4000).history.violation.min() > 0


def test_a_noisy_front_is_reported_without_its_luck(tmp_path):
    rng, noise = np.random.default_rng(0), 0.15  # A twentieth of the front's range.
    problem = problem_of(lambda x: bowls(x) + noise * rng.normal(size=2), noisy=True)
    result = gf.minimize(problem, budget=400, batch=16, store=tmp_path / "run.db")
    raw = attrs.evolve(result, noisy=False).front
    bias, luck = (np.mean(each.f - [bowls(x) for x in each.x]) for each in (result.front, raw))
    assert abs(bias) < noise / 3 < -luck
    assert "outputs are estimates. The noise is 0.1" in str(result)
    np.testing.assert_array_equal(gf.open_store(tmp_path / "run.db").f, result.f)


def test_shares_follow_whichever_of_two_divides_has_run():
    mates = ops.tournament()
    two = gf.divide(a=mates >> ops.sbx(), b=mates >> ops.blend_crossover())
    recipe = gf.recipes.surrogate_gsa(batch=16).replace("divide", two)
    stages = gf.minimize(problem_of(), recipe, 500).stages
    assert min(stages[name].evaluations for name in ("a", "b", "local")) > 0
