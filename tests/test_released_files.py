"""Campaigns, problem files and recipe texts of earlier releases still mean what they did."""

import json
import shutil
import sqlite3
from contextlib import closing

import attrs
import pytest
from released_campaign import SHEETS, enter, gsaflow, read
from released_models import SMOOTH, SPHERES, own_tracer
from released_problem_files import PROBLEMS
from support import ROOT

import gsaflow as gf
from gsaflow.campaign.problem_file import read_problem_file
from gsaflow.store.fingerprint import fingerprint

DATA = ROOT / "tests/data"
pytestmark = pytest.mark.filterwarnings("error::gsaflow.GsaflowWarning")


def each(name, *patterns, **options):
    paths = sorted(path for pattern in patterns for path in DATA.glob(f"*/{pattern}"))
    assert paths, patterns
    ids = [path.relative_to(DATA).as_posix() for path in paths]
    return pytest.mark.parametrize(name, paths, ids=ids, **options)


every_campaign = each("sheet", *(f"campaigns/{sheet}" for sheet in SHEETS), indirect=True)


@pytest.fixture
def sheet(request, tmp_path):
    """The sheet, in a copy of its release's campaigns."""
    campaigns = request.param.parent.parent
    shutil.copy(campaigns.parent / "expected.json", tmp_path)
    return shutil.copytree(campaigns, tmp_path / "moved") / request.param.relative_to(campaigns)


def ended(sheet):
    return {row["id"]: row for row in gf.open_store(sheet.parent / "run.db").history.records()}


def results(trials):
    return {id: (row["crop"], row["waste"]) for id, row in trials.items() if not row["error"]}


def design(row):
    """A workbook keeps about 15 digits."""
    return float(row["temp"]), pytest.approx(float(row["hours"]), rel=1e-13), row["solvent"]


@every_campaign
def test_a_campaign_opens_whole(sheet):
    store, trials = sheet.parent / "run.db", ended(sheet)
    rows = json.loads((sheet.parents[2] / "expected.json").read_text())
    rows = rows[f"{sheet.parent.name}/{sheet.name}"]
    assert results(trials) == {0: (41.5, 2.5), 1: (52, 3.5), 2: (63, 9.5), 3: (38.25, 1.5)}
    assert [id for id, row in trials.items() if row["error"]] == [5]
    assert (trials[0]["remark"], trials[2]["crop_se"], trials[3]["hours"]) == ("cloudy", 0.5, 2.25)
    problem = gf.read_problem(sheet.parents[1] / "reactor.toml")
    with gf.AskTell(problem, store=store, asynchronous=True) as lab:
        waiting = {trial.id: trial.values for trial in lab.pending}
    assert sorted(waiting) == [4, 7, 8, 9, 10]
    for id, values in (trials | waiting).items():
        assert design(values) == design(rows[id])
    with closing(sqlite3.connect(store)) as database:
        changes = database.execute("SELECT number, change FROM revisions").fetchall()
    assert {(1, "corrected"), (6, "withdrawn")} <= set(changes)


@every_campaign
def test_a_campaigns_untold_sheet_is_told_and_asking_goes_on(sheet, capsys):
    before, recipe = read(sheet), gf.open_store(sheet.parent / "run.db").recipe
    gsaflow("tell", sheet.parent)
    said = capsys.readouterr().out
    assert "Trial 0: waste corrected from 2.5 to 2.75." in said
    # Trial 4's crop was told already, and isn't news.
    assert "Recorded 5 change(s). 9 of 30 trials have ended, and 2 are open." in said
    *asked, (own, outputs) = sorted(results(ended(sheet)).items())
    assert dict(asked) == {
        **{0: (41.5, 2.75), 1: (52, 3.5), 2: (63, 9.5), 3: (38.25, 1.5)},
        **{4: (47.5, 4.5), 7: (55.5, 6.5), 8: (58.5, 7.5)},
    }
    assert (design(ended(sheet)[own]), outputs) == ((55, 3.125, "water"), (44.5, 5.5))

    gsaflow("ask", sheet.parent, "--count", 2)
    said, after = capsys.readouterr(), read(sheet)
    assert ("Changed" in said.out, said.err) == (False, "")
    assert after[:11] == before[:11]
    assert int(after[11]["id"]) == own
    assert len(after) == len({row["id"] for row in after}) == 14
    assert all(design(new) != design(old) for new in after[12:] for old in before)
    assert gf.open_store(sheet.parent / "run.db").recipe == recipe


@every_campaign
def test_an_older_copy_of_its_sheet_undoes_nothing(sheet, capsys):
    monday = shutil.copy(sheet, sheet.with_stem("monday"))
    gsaflow("tell", sheet)
    before = repr(ended(sheet))
    enter(monday, {0: {"waste": 2.5}, 1: {"crop": 520}})
    gsaflow("tell", monday)
    assert "the sheet has crop = 520, and the store has crop = 52," in capsys.readouterr().err
    assert repr(ended(sheet)) == before


@each("path", "problems/*.toml")
def test_a_problem_file_reads_as_the_same_problem(path):
    found, same = gf.read_problem(path), PROBLEMS[path.stem]
    assert found.schema.to_json() == same.schema.to_json()
    assert (found.name, found.noisy, found.tolerance) == (same.name, same.noisy, same.tolerance)
    # The rules, mixtures and listed designs decide what is suggested.
    asked = []
    for problem in (found, same):
        with gf.AskTell(problem, gf.recipes.nsga2(8), budget=8) as lab:
            asked.append([repr(trial.x.tolist()) for trial in lab.ask()])
    assert asked[0] == asked[1] != []


@each("path", "problems/coating.toml")
def test_a_problem_file_keeps_its_budget_its_earlier_values_and_its_command(path):
    problem, budget, earlier = read_problem_file(path)
    assert (budget, earlier) == (40, {"cure": 80})
    same = gf.Command(
        ["simulate", "coating.in"],
        templates=[path.parent / "coating.in"],
        files=[path.parent / "stock.csv"],
        outputs="results.txt",
        environment={"THREADS": "1"},
    )
    assert fingerprint(problem.fun) == fingerprint(same)


@each("path", "recipes/*.txt")
def test_a_recipes_text_is_still_that_recipe_and_runs(path):
    recipe = gf.Recipe.from_text(path.read_text("utf-8"))
    today = own_tracer() if path.stem == "own_tracer" else gf.recipes.get(path.stem)
    assert list(recipe.stages) == list(today.stages)
    for name, stage in recipe.stages.items():
        assert stage.settings == today[name].settings, name
    assert recipe == today
    problem = SMOOTH if "tracer" in recipe.stages else SPHERES
    result = gf.minimize(problem, attrs.evolve(recipe, population=12, batch=12), budget=60)
    assert (result.evaluations, result.failures) == (60, 0)
    assert result.history.generation.max() > 0
