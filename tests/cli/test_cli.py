import csv
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from support import ROOT, python, wait_until

import gsaflow as gf
from gsaflow.cli import main
from gsaflow.indicators import quality

MODEL = """
import gsaflow as gf

def bar(width, steel):
    return {"mass": width * (1 + steel), "sag": 1 / width / (1 + steel)}

problem = gf.Problem(bar, {"width": (1, 2), "steel": gf.Integer(0, 1)}, ["mass", "sag"])
short = gf.Problem(lambda x: [1], [(0, 1)])
wide = gf.benchmarks.get("zdt1", 61)
recipe = gf.recipes.nsga2(10).named("mine")

def upside_down():
    return gf.Problem(bar, {"width": (5, 1)})
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "broken.py").write_text("x = 1\nimport no_such_solver\n")
    return tmp_path


def test_run_writes_the_front_a_plot_and_a_store(folder, capsys):
    assert main(["run", "zdt1", "--recipe", "moead_gsa", "--budget", "500", "--out", "o"]) == 0
    expected = gf.minimize(gf.benchmarks.get("zdt1"), "moead_gsa", 500)
    written = np.loadtxt(folder / "o/front.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(
        written, np.c_[expected.x, expected.f, expected.front.ids, np.ones(len(written))]
    )
    assert (folder / "o/front.png").read_bytes().startswith(b"\x89PNG")
    assert "moead_gsa, seed 1" in (folder / "o/report.html").read_text("utf-8")
    assert gf.open_store(folder / "o/run.db").evaluations == 500
    assert "500 evaluations" in capsys.readouterr().out


def test_run_without_a_recipe_goes_on_in_the_folder_of_an_earlier_default(folder):
    assert main(["run", "model.py:wide", "--budget", "5", "--recipe", "archive_gsa"]) == 0
    assert main(["run", "model.py:wide", "--budget", "9"]) == 0
    (out,) = (folder / "out").iterdir()
    stored = gf.open_store(out / "run.db")
    assert "archive_gsa" in out.name
    assert (stored.recipe, stored.evaluations, len(stored.sittings)) == ("archive_gsa", 9, 2)


def test_run_takes_a_users_problem_recipe_and_warm_start_on_workers(folder, capsys):
    line = "run model.py:problem --recipe model.py:recipe --budget 40"
    assert main(f"{line} --workers 2 --out first".split()) == 0
    assert main(f"{line} --warm-start first/front.csv".split()) == 0
    assert "Warm start" in capsys.readouterr().out
    (front,) = folder.glob("out/*/front.csv")
    assert front.read_text().startswith("width,steel,mass,sag,id,on_front\n")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run zdt5", "unknown problem 'zdt5'"),
        ("run zdt1 --recipe moed", "did you mean 'moead'"),
        ("run zdt1 --budget 0", "budget must be"),
        ("run zdt1 --budget many", "--budget: invalid int"),
        ("run zdt1 --population 99999", "too many population members"),
        ("run zdt1 --out model.py", "can't make the folder"),
        ("run zdt1 --warm-start model.py", "no header line"),
        ("run nowhere.py:problem", "there is no Python file"),
        ("run broken.py:problem", "broken.py, line 2: ModuleNotFoundError"),
        ("run model.py:problme", "did you mean 'problem'"),
        ("run model.py:bar", "must be a problem"),
        ("run model.py:short", "shape (2,)"),
        ("run model.py:upside_down", "width: lower bound 5 is above"),
        ("show nsga4", "unknown recipe"),
        ("compare --problems zdt1 --out o", "at least one recipe"),
        ("ablate nsga2 --problems zdt1 --out o --sweep sbx.eta=-1", "sbx: eta must be"),
        ("ablate nsga2 --problems zdt1 --out o --swap sbx=armijo", "armijo needs Directions"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_line_and_a_non_zero_exit(line, cause, capsys):
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


def test_list_and_show(capsys):
    assert main(["list"]) == main(["show", "moead_gsa"]) == 0
    printed = capsys.readouterr().out
    assert all(
        name in printed for name in (*gf.recipes.names(), *gf.benchmarks.names(), *gf.ops.__all__)
    )
    assert str(gf.recipes.moead_gsa()) in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "recipes"),
    [
        ("compare nsga2,moead model.py:recipe", ["nsga2", "moead", "mine"]),
        (
            "ablate nsga2 --only polymutation --sweep sbx.eta=5 --swap sbx=differential_evolution",
            [
                "nsga2",
                "without polymutation",
                "sbx → differential_evolution(weight=0.5, rate=0.9)",
                "sbx.eta=5",
            ],
        ),
    ],
)
def test_studies_write_a_row_a_run_and_a_report(folder, line, recipes):
    assert (
        main(f"{line} --problems zdt1,model.py:problem --budget 120 --seeds 2 --out o".split()) == 0
    )
    rows = list(csv.DictReader((folder / "o/runs.csv").read_text().splitlines()))
    assert [row["recipe"] for row in rows] == recipes * 4
    assert "<table>" in (folder / "o/report.html").read_text()


@pytest.mark.slow
def test_progress_shows_on_a_terminal():
    pty = pytest.importorskip("pty")
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "gsaflow", "run", "tanaka", "--budget", "20"]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(terminal)
        # A read gives a few frames at most. On Linux, the one after the last is an error.
        with suppress(OSError):
            while frames := os.read(reader, 4096):
                shown += frames
    os.close(reader)
    assert run.returncode == 0
    assert b"20/20" in shown


@pytest.mark.long
def test_the_cookbooks_truss_is_solved_on_two_workers_across_a_kill(tmp_path):
    line = ["run", str(ROOT / "recipes/truss.py"), "--budget", "2000", "--workers", "2", "--async"]
    command, store = (
        [sys.executable, "-m", "gsaflow", *line, "--out", tmp_path],
        tmp_path / "run.db",
    )

    def stored():
        with suppress(gf.StoreError):
            return gf.open_store(store).evaluations
        return 0

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        wait_until(lambda: stored() > 400, seconds=120)
        run.kill()
    before = gf.open_store(store).history
    assert len(before) < 2000
    python(*command[1:])
    result = gf.open_store(store)
    assert result.evaluations == 2000
    np.testing.assert_array_equal(
        result.history.codes[np.isin(result.history.ids, before.ids)], before.codes
    )
    (path,) = (ROOT / "recipes/experiments/slow_runs").glob("truss-best_front-*.npz")
    best = np.load(path)["0"][:, 1:]
    corners = best.min(axis=0), best.max(axis=0)
    assert result.feasible
    assert quality(result.f, *corners) > 0.92 * quality(best, *corners)


@pytest.mark.slow
def test_output_that_cannot_hold_a_character_stops_no_command(tmp_path):
    model = "import gsaflow as gf\nproblem = gf.Problem(lambda x: x, [(0, 1)] * 2, ['σ', 'é'])"
    (tmp_path / "model.py").write_text(model, "utf-8")
    for line in ["list", "run model.py --recipe nsga2 --budget 9 --out .", "status ."]:
        done = subprocess.run(
            [sys.executable, "-m", "gsaflow", *line.split()],
            cwd=tmp_path,
            env=os.environ | {"PYTHONIOENCODING": "cp1252"},
            capture_output=True,
        )
        assert (done.returncode, done.stderr) == (0, b"")
    assert "\\u03c3" in done.stdout.decode("cp1252")
    assert "é" in done.stdout.decode("cp1252")
    assert (tmp_path / "report.html").exists()


def test_a_recipes_text_runs_with_its_own_operators(folder, capsys):
    (folder / "own.py").write_text(
        "import gsaflow as gf\n@gf.operator\n"
        "def halve(c: gf.Candidates, context: gf.Context) -> gf.Candidates:\n"
        "    return c.moved_to(c.x / 2)\n"
    )
    assert main(["show", "model.py:recipe", "--text"]) == 0
    text = capsys.readouterr().out.replace(">> evaluate(c", ">> own.halve() >> evaluate(c")
    (folder / "appendix.txt").write_text(text, "utf-16")
    line = ["run", "zdt1", "--recipe", "appendix.txt", "--budget", "30", "--out", "o"]
    assert main(line) == 2
    assert "halve isn't built in" in capsys.readouterr().err
    assert main([*line, "--operators", "own.py"]) == 0
    assert gf.open_store(folder / "o/run.db").history.x[10:].max() <= 0.5
