"""Trials as they go in a laboratory, from Python."""

import attrs
import numpy as np
import pandas as pd
import pytest

import gsaflow as gf
from gsaflow.core.problem.records import MARK

BOUNDS = {"temp": (20, 100), "hours": (0.5, 6), "stir": gf.Real(100, 200, step=5)}
REACTOR = gf.Problem(None, BOUNDS, {"crop": "max", "waste": "min"})
either_mode = pytest.mark.parametrize("asynchronous", [False, True])


def measured(values):
    temp, hours = values["temp"], values["hours"]
    return {"crop": temp * hours / (1 + hours), "waste": temp / 20 + hours**2 / 4}


def opened(problem=REACTOR, budget=20, **options):
    return gf.AskTell(problem, budget=budget, batch=4, **options)


def by_id(lab):
    history = lab.result().history
    return dict(zip(history.ids.tolist(), history[:].records(), strict=True))


@pytest.mark.parametrize("form", ["outputs", "shuffled", "columns", "csv", "xlsx", "alone"])
def test_a_table_is_read(form, tmp_path):
    lab = opened()
    trials = lab.ask()
    frame = pd.DataFrame([each.values | measured(each.values) for each in trials])
    frame.to_csv(tmp_path / "mon.csv", index=False)
    frame.to_excel(tmp_path / "mon.xlsx", index=False)
    table = {
        "outputs": frame[["waste", "crop"]],
        "shuffled": frame[::-1],
        "columns": frame.to_dict("list"),
    }.get(form, str(tmp_path / f"mon.{form}"))
    lab.tell(*([frame] if form == "alone" else [trials, table]))
    assert by_id(lab) == {t.id: pytest.approx(t.values | measured(t.values)) for t in trials}


def test_what_is_no_table_of_results_records_nothing():
    lab = opened()
    for wrong in "missing.xlsx", pd.DataFrame({"yield": range(8)}), pd.DataFrame({"crop": [1]}):
        with pytest.raises(gf.InputError, match=r"can't read|no column|1 rows"):
            lab.tell(lab.pending, wrong)
    assert lab.result().evaluations == 0


@either_mode
@pytest.mark.parametrize("digits", [".1f", ".15g"])
def test_rounded_settings_close_the_trial_that_they_came_from(asynchronous, digits):
    lab, run = opened(budget=12, asynchronous=asynchronous), []
    while trials := lab.ask(4):
        for trial in trials:
            run.append({name: float(f"{value:{digits}}") for name, value in trial.values.items()})
            lab.tell(run[-1], measured(run[-1]))
    assert (len(run), lab.pending) == (12, [])
    np.testing.assert_allclose(lab.result().history.x, pd.DataFrame(run), rtol=1e-13)


def test_a_trial_that_a_similar_design_has_closed_can_still_be_told():
    lab = opened()
    trial = lab.ask()[0]
    lab.tell(
        {
            name: round(value) if name != "hours" else round(value, 1)
            for name, value in trial.values.items()
        },
        [1, 2],
    )
    lab.tell(trial, [3, 4])
    assert lab.result().history.f.tolist() == [[1, 2], [3, 4]]
    assert lab.result().history.x[1].tolist() == trial.x.tolist()
    with pytest.raises(gf.InputError, match="already has its result"):
        lab.tell(trial, [3, 4])


def test_settings_among_the_outputs_are_those_that_were_used():
    lab = opened()
    lab.tell(id := lab.ask()[0].id, {"temp": 77.0, "crop": 1, "waste": 2})
    assert by_id(lab)[id]["temp"] == 77


def test_settings_past_a_bound_or_off_a_step_are_kept_and_marked():
    lab = opened()
    first, second, third = lab.ask()[:3]
    lab.tell(first, [90, 5], values={"temp": 100.2})
    lab.tell(second, [50, 1], values={"stir": 152})
    lab.tell(third, [99, 0], values={"temp": 105})
    told = by_id(lab)
    assert (told[first.id]["temp"], told[first.id][MARK]) == (100.2, "temp is outside its bounds")
    assert (told[second.id]["stir"], told[second.id][MARK]) == (152, "stir is off its steps")
    assert set(lab.result().front.ids) == {first.id, second.id}
    assert len(lab._engine.search.archive) == 3
    with pytest.raises(gf.InputError, match="temp = 1002 is outside"):
        lab.correct(first, values={"temp": 1002})


def test_a_blank_is_not_measured_yet_and_a_decimal_comma_is_read():
    lab = opened()
    first, second, third, fourth = lab.ask()[:4]
    lab.tell([first, second], [{"crop": "41,5", "waste": ""}, ["", " "]])
    lab.tell([third, fourth], [[np.nan, ""], None])
    assert {first.id, second.id} <= {each.id for each in lab.pending}
    assert lab.result().failures == 2
    lab.tell(first, {"waste": "3 g"})
    assert by_id(lab)[first.id] == first.values | {"crop": 41.5, "waste": 3}
    with pytest.raises(gf.InputError, match="a fraction or thousands"):
        lab.tell(second, ["1,250", 1])


def test_the_model_learns_from_a_partial_result_and_takes_it_for_no_failure():
    lab = opened(budget=30, asynchronous=True)
    trials = lab.ask(8)
    lab.tell(trials[:5], [measured(each.values) for each in trials[:5]])
    lab.tell(
        trials[5:], [{"crop": measured(each.values)["crop"]} for each in trials[5:]], partial=True
    )
    lab.ask(1)
    search = lab._engine.search
    assert search.population.recall(gf.Surrogate).process.z.shape[1] == 8
    assert not len(search.observations.view.failed)


def test_a_campaign_keeps_its_budget_and_an_open_store_names_close(tmp_path):
    lab = gf.AskTell(REACTOR, budget=7, store=tmp_path / "run.db", asynchronous=True)
    with pytest.raises(gf.StoreError, match=r"close\(\)"):
        gf.AskTell(REACTOR, store=tmp_path / "run.db")
    lab.close()
    with gf.AskTell(REACTOR, store=tmp_path / "run.db", asynchronous=True) as lab:
        assert len(lab.ask(50)) == 7


@either_mode
def test_variables_can_be_held_while_the_search_learns_from_all_results(asynchronous, tmp_path):
    def bowls(temp, hours, stir):
        return [
            (hours - 2) ** 2 + (stir / 100 - 1) ** 2 + temp / 100,
            (hours - 2) ** 2 + (stir / 100 - 2) ** 2,
        ]

    options = {"budget": 40, "store": tmp_path / "run.db", "asynchronous": asynchronous}
    with opened(gf.Problem(None, BOUNDS), **options) as lab:
        while lab.result().evaluations < 20:
            lab.tell(trials := lab.ask(), [bowls(**each.values) for each in trials])
        held = lab.ask(4, fixed={"temp": 60.1})
        with pytest.raises(gf.InputError, match="stir can't be fixed at 152"):
            lab.ask(1, fixed={"stir": 152})
    assert [each.values["temp"] for each in held] == [60.1] * 4
    assert np.median([abs(each.values["hours"] - 2) for each in held]) < 0.3
    with opened(gf.Problem(None, BOUNDS), **options) as lab:
        assert [each.id for each in lab.pending] == [each.id for each in held]
        lab.tell(held, [bowls(**each.values) for each in held])
        assert {each.values["temp"] for each in lab.ask()} != {60.1}


def test_a_part_of_a_mixture_can_be_held():
    problem = gf.Problem(
        None, [(0, 1)] * 4, mixtures=[gf.Mixture(["x1", "x2", "x3", "x4"], most=3)]
    )
    x = np.array([each.x for each in opened(problem).ask(6, fixed={"x2": 0.3})])
    np.testing.assert_allclose(x.sum(axis=1), np.ones(6))
    assert (x[:, 1] == 0.3).all()
    assert np.count_nonzero(x, axis=1).max() == 3


@pytest.mark.parametrize("way", ["told", "warm start"])
def test_the_search_learns_from_designs_that_break_a_known_rule_but_the_front_lacks_them(way):
    problem = gf.Problem(None, [(0, 1)] * 2, known_equalities=lambda x: [x.sum() - 1])
    x, f = [[0.5, 0.50005], [0.3, 0.701], [0.1, 0.1]], [[2, 2], [1, 3], [0, 0]]
    if way == "told":
        (lab := opened(problem, asynchronous=True)).tell(x, f)
        lab.ask(1)
    else:
        with pytest.warns(gf.GsaflowWarning, match="2 of the warm start's 3 rows break"):
            lab = opened(problem, warm_start=(x, f), asynchronous=True)
    assert lab.result().f.tolist() == [[2, 2]]
    assert (lab._engine.search.archive.violation > 0).tolist() == [False, False, True]


def test_a_withdrawn_design_doesnt_block_a_small_grid():
    lab, count = gf.AskTell(gf.Problem(None, [gf.Integer(0, 4)] * 2), budget=15), 0
    while trials := lab.ask():
        for trial in trials:
            count += 1
            lab.withdraw(trial) if count in (7, 9) else lab.tell(
                trial, [trial.x.sum(), 4 - trial.x[0]]
            )
    assert (count, lab.result().stopped_by) == (17, "budget")


@pytest.fixture
def campaign(tmp_path):
    with opened(store=tmp_path / "run.db") as lab:
        trials = lab.ask()
        for trial in trials[:5]:
            lab.tell(trial, measured(trial.values) | {"colour": trial.id})
        lab.correct(0, {"crop": 41.0})
        return tmp_path / "run.db", trials, by_id(lab)


def test_wider_bounds_a_new_limit_and_a_new_variable_keep_results_trials_and_ids(campaign):
    store, trials, before = campaign
    bounds = {"acid": (0, 1)} | BOUNDS | {"temp": (20, 150)}
    wider = attrs.evolve(REACTOR, bounds=bounds, constraints=["colour <= 3"])
    with pytest.raises(gf.StoreError, match=r"gsaflow\.revise"):
        opened(wider, store=store)
    with pytest.raises(gf.InputError, match="what was acid"):
        gf.revise(store, wider)
    assert len(gf.revise(store, wider, earlier={"acid": 0.25})) == 3
    assert gf.revise(store, wider) == []
    with opened(wider, store=store) as lab:
        assert by_id(lab) == {id: row | {"acid": 0.25} for id, row in before.items()}
        assert [each.id for each in lab.pending] == [each.id for each in trials[5:]]
        lab.tell(trials[5:], [[1, 2, 3]] * 3)
        assert min(each.id for each in lab.ask()) > trials[-1].id
        (typo,) = lab._store.revisions()
        assert np.frombuffer(typo.before.y)[0] == measured(trials[0].values)["crop"]


def test_what_cant_carry_over_is_said_before_anything_changes(campaign):
    store, _, before = campaign
    other = gf.Problem(None, {"temp": (20, 60), "hours": (0.5, 6)}, {"crop": "max", "cost": "min"})
    stored = store.read_bytes()
    with pytest.raises(
        gf.InputError, match=r"5 trial\(s\) \(0, 1, 2, 3, 4\) lack cost.*stir has varied"
    ):
        gf.revise(store, other)
    assert store.read_bytes() == stored
    gf.revise(store, other, force=True)
    with opened(other, store=store) as lab:
        assert (lab.result().evaluations, len(lab.pending)) == (0, 8)
    gf.revise(store, REACTOR, earlier={"stir": 100})
    with opened(store=store) as lab:
        assert by_id(lab) == before


def test_a_trial_with_an_option_that_is_gone_is_dropped_and_stays_on_record(tmp_path):
    def problem(*options):
        return gf.Problem(None, {"solvent": gf.Choice(options), "temp": (0, 1)})

    with opened(problem("water", "oil", "gin"), store=(store := tmp_path / "run.db")) as lab:
        lab.tell([{"solvent": each, "temp": 0.5} for each in ("oil", "gin")], [[1, 2], [2, 1]])
    with pytest.raises(gf.InputError, match="have a value that solvent can no longer take"):
        gf.revise(store, problem("gin", "water"))
    gf.revise(store, problem("gin", "water"), force=True)
    with opened(problem("gin", "water"), store=store) as lab:
        assert lab.result().history.x.tolist() == [["gin", 0.5]]
        (kept,) = lab._store.revisions()
        assert (np.frombuffer(kept.before.y).tolist(), "oil" in kept.before.extras) == (
            [1, 2],
            True,
        )
