import shutil
import sys

import numpy as np
import pytest
from support import ROOT

import gsaflow as gf
from gsaflow.cli import main

START = '[objectives]\nf = "min"\ng = "max"\n[variables]\na = { low = 0, high = 1 }\n'


def problem_in(folder, text):
    (folder / "problem.toml").write_text(text, "utf-8")
    return gf.read_problem(folder / "problem.toml")


def test_every_line_of_the_template_works(tmp_path):
    path = tmp_path / "mine.toml"
    assert main(["init", str(path)]) == 0
    assert main(["init", str(path)]) == 2
    assert gf.read_problem(path).schema.variables.names == ("temp", "hours", "solvent")
    lines = path.read_text("utf-8").splitlines()[5:]
    used = [line.removeprefix("# ") if " = " in line or "# [" in line else line for line in lines]
    # A start needs the variables that the comments have added too.
    more = "dose = 0.1", "washes = 2", 'grind = "fine"', "ph = 7", "stirring = 300"
    at = [line[:7] for line in used].index("[start]") + 1
    used[at:at] = [*more, "shares = [0.5, 0.5, 0, 0]"]
    (tmp_path / "input.txt").write_text("{{temp}}")
    problem = problem_in(tmp_path, "\n".join(line for line in used if "designs" not in line))
    expected = {
        "temp": gf.Real(20, 100, step=5),
        "hours": (0.5, 6),
        "solvent": gf.Choice(["water", "ethanol"]),
        "dose": gf.Real(0.001, 1, log=True),
        "washes": gf.Integer(1, 4),
        "grind": gf.Ordinal(["coarse", "medium", "fine"]),
        "scale": gf.Fidelity({"vial": 0.1, "flask": 1}),
        "ph": gf.Real(4, 9, when={"solvent": "water"}),
        "shares": gf.Real(0, 1, shape=4),
        "stirring": (100, 900),
    }
    goals = {"crop": "max", "waste": "min", "size": 50, "hours": "min", "cost": "min"}
    cost = {"cost": "0.2 * temp * hours + 5 * (solvent == 'ethanol')"}
    assert problem.schema == gf.Problem(None, expected, goals, ["waste <= 8"], formulas=cost).schema
    assert problem.start["temp"] == 60
    assert (problem.noisy, problem.schema.unit("temp"), repr(problem.fun)) == (
        True,
        "°C",
        "Command('simulate input.txt')",
    )
    for trial in gf.AskTell(problem, budget=9).ask():
        assert trial.values["temp"] + 10 * trial.values["hours"] <= 120 + 1e-9
        assert trial.values["shares"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            START + "b = { low = 0, hihg = 1 }",
            "variables.b: unknown key 'hihg'; did you mean 'high'",
        ),
        (START + "b = { low = 2, high = 1 }", "variables.b: .*above upper bound"),
        (START + 'b = { low = "0", high = 1 }', "variables.b: low must be a number"),
        (START + "b = { low = 0 }", "variables.b: the key high is missing"),
        (START + "b = { options = [1, 2], step = 1 }", "variables.b: step doesn't go with options"),
        (START + "b = { low = 0, high = 1, when = { c = 1 } }", "variable b: when has an unknown"),
        (START + "budget = 30", "budget belongs at the top"),
        (START.replace('"max"', '"high"'), "objectives.g: .*'min' or 'max'"),
        ('constraints = ["f < 3"]\n' + START, r"constraints\[0\]: can't read"),
        ('constraints = ["a + f <= 3"]\n' + START, r"constraints\[0\]: .*unknown variable 'f'"),
        (
            "rules = [\"__import__('os').getpid() <= a\"]\n" + START,
            r"rules\[0\]: can't read the rule",
        ),
        ("budget = 0\n" + START, "budget"),
        (START + '[[mixtures]]\nparts = ["a", "z"]', r"mixtures\[0\]: unknown variable 'z'"),
        (START + '[command]\nrun = "x"\ntemplates = ["no.txt"]', "command: there is no template"),
        (START + '[units]\nh = "m"', "units: unknown name 'h'"),
        (START + "b = { low = 0,5, high = 1 }", "not valid TOML.*line 6"),
        pytest.param(START + "a." * 20_000 + "b = 1", "line 6: a key has over 50", id="long key"),
        pytest.param(START + "[" + "'a' . " * 60 + "b]", "a key has over 50", id="long heading"),
        pytest.param(START + f"b.high = {'9' * 400}", "variables.b.high: .*too large", id="400"),
        pytest.param(START + f"b.options = [{'9' * 5000}]", "too many digits", id="5000"),
        pytest.param(
            START + "\n".join(f"b{i} = 0" for i in range(2000)), "too many variables", id="2001"
        ),
        *(
            (f"{START}[command]\n{line}", "in single quotes")
            for line in [
                r'run = "bin\run.exe"',
                r'run = "bin\tool"',
                r'run = "C:\Users\sim.exe"',
                r'run = "bin\sim.exe"',
                r'run = ["python", "scripts\new.py"]',
                "run = 'x'\n" + r'templates = ["decks\base"]',
            ]
        ),
        ('designs = "data\\table.csv"\n' + START, "designs: .*in single quotes"),
    ],
)
def test_a_mistake_is_named_with_its_key(text, message, tmp_path):
    with pytest.raises(gf.InputError, match=message):
        problem_in(tmp_path, text)


@pytest.mark.parametrize(
    "run", [r'["python", "-c", "import os\nos.getpid()"]', '"""sim\ninput.txt"""', r'"sim a\\run"']
)
def test_line_breaks_and_backslashes_that_are_meant_pass(run, tmp_path):
    assert problem_in(tmp_path, f"{START}[command]\nrun = {run}").fun


def test_a_bound_that_is_no_float_is_refused_in_python_too():
    with pytest.raises(gf.InputError, match="the upper bound must be a finite number"):
        gf.Problem(None, [(0, 10**400)])


def test_designs_come_from_a_table_beside_the_file_and_limits_on_variables_are_rules(tmp_path):
    (tmp_path / "stock.csv").write_text("id;metal;a\nA-1;Tin;0,25\nA-2;zinc;0,5\nA-3;tin;0,9\n")
    top = 'designs = "stock.csv"\nconstraints = ["a <= 0.6"]\n'
    problem = problem_in(tmp_path, top + START + 'metal = { options = ["tin", "zinc"] }')
    assert sorted(map(tuple, (t.x for t in gf.AskTell(problem).ask()))) == [
        (0.25, "tin"),
        (0.5, "zinc"),
    ]


def test_the_command_runs_a_files_program_from_any_folder(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("print('f =', {{a}}); print('g =', {{a}} ** 0.5)")
    command = f"[command]\nrun = ['{sys.executable}', '-S', 'model.py']\ntemplates = ['model.py']"
    problem_in(tmp_path, f"budget = 6\n{START}{command}")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert main(["run", "../problem.toml", "--out", "o"]) == 0
    history = gf.open_store("o/run.db").history
    np.testing.assert_allclose(history.f, np.c_[history.x, history.x**0.5])
    assert len(history) == 6


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.slow
def test_the_amplifier_is_designed_with_no_python(tmp_path):
    import runpy

    file, script = ROOT / "recipes/amplifier.toml", runpy.run_path(ROOT / "recipes/amplifier.py")
    assert gf.read_problem(file).schema == script["problem"].schema
    assert main(["run", str(file), "--budget", "30", "--out", str(tmp_path)]) == 0
    result = gf.open_store(tmp_path / "run.db")
    assert result.feasible
    assert (script["problem"].known_excess(result.history.codes) <= 1e-9).all()
