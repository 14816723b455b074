"""The repository's own promises: import order, examples that run, and a wheel that works."""

import ast
import importlib
import inspect
import pkgutil
import re
import shutil
import zipfile
from types import FunctionType

import attrs
import numpy as np
import pytest
from browser import chromium, opened
from sheets import REACTOR, read, write
from support import ROOT, python

import gsaflow as gf
from gsaflow import testing

# Each layer imports only from those before it.
LAYERS = [
    "core",
    "tables",
    "indicators",
    "numerics",
    "ops",
    "benchmarks",
    "recipes",
    "results",
    "stop",
    "workers",
    "store",
    "warmstart",
    "run",
    "campaign",
    "workbench",
    "study",
    "testing",
    "optuna",
    "cli",
]
PEERS = {"pymoo", "pygmo", "paretobench", "cocoex", "modact"}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_never_at_a_peer(layer):
    paths = [*(ROOT / "gsaflow").glob(f"{layer}.py"), *(ROOT / "gsaflow" / layer).rglob("*.py")]
    assert paths
    for path in paths:
        for parts in imported(path):
            assert parts[0] not in PEERS or path.name == "rivals.py", path
            assert parts[0] != "optuna" or layer == "optuna", path
            # A problem reads its listed designs, so tables knows only of its schema.
            if path == ROOT / "gsaflow/core/problem/problem.py" and parts[1:2] == ["tables"]:
                continue
            assert layer != "tables" or parts[1:4] != ["core", "problem", "problem"], path
            assert parts[0] != "gsaflow" or parts[1] in LAYERS[: LAYERS.index(layer) + 1], (
                path,
                parts,
            )


def test_importing_loads_nothing_heavy():
    loaded = python("-c", "import sys; from gsaflow import *; print(*sys.modules)").split()
    assert not {"scipy", "matplotlib", "loky", "distributed", "hypothesis", "pandas"} & set(loaded)
    assert not {"optuna", "plotly"} & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.name
)
def test_the_docs_examples_run(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    (tmp_path / "example.py").write_text(f"{code}\nprint('finished')")
    assert python("example.py", cwd=tmp_path).endswith("finished\n")


def test_the_docs_links_resolve():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_index_has_every_operator_with_its_types():
    rows = re.findall(r"\| (\w+) → (\w+) \|(.*)\|", (ROOT / "docs/operators.md").read_text("utf-8"))
    listed = {name: types for *types, names in rows for name in re.findall(r"`(\w+)`", names)}
    built = {name: getattr(gf.ops, name)() for name in gf.ops.__all__}
    assert listed == {name: [op.takes.__name__, op.gives.__name__] for name, op in built.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("moead_gsa.py", "hypervolume"),
        ("ig_nsga2_gsa.py", "feasible design(s)"),
        ("self_adaptive.py", "step size went from 0.100 to 0.0"),
        ("spring.py", "per unit of"),
        ("truss.py", "feasible design(s)"),
        ("custom_recipe.py", "momentum"),
        ("own_search.py", "without hunch"),
        ("new_operator.py", "random direction"),
        ("expensive_simulation.py", "Chosen design"),
        pytest.param("experiments/paper.py --quick", "cf10", marks=pytest.mark.long),
    ],
)
def test_the_cookbook_runs(script, expected, tmp_path):
    name, *flags = script.split()
    assert expected in python(ROOT / "recipes" / name, *flags, cwd=tmp_path)


@pytest.mark.parametrize("name", gf.ops.__all__)
def test_every_operator_states_its_source_its_settings_and_an_example(name):
    operator = getattr(gf.ops, name)
    listed = re.findall(r"^ {8}(\w+): ", operator.__doc__.partition("Attributes:")[2], re.MULTILINE)
    assert sorted(listed) == sorted(operator().settings)
    assert "Source: " in operator.__doc__
    assert re.search(rf"ops.{name}\(", operator.__doc__)


def test_every_public_name_member_and_field_is_documented():
    undocumented = []
    for module in (gf, gf.numerics, gf.recipes, gf.benchmarks, gf.indicators, gf.study, testing):
        for value in (getattr(module, name) for name in module.__all__):
            members = vars(value).items() if inspect.isclass(value) else []
            said = " ".join(each.__doc__ or "" for each in getattr(value, "__mro__", [value]))
            fields = [f.name for f in attrs.fields(value) if f.init] if attrs.has(value) else []
            undocumented += [value] if callable(value) and not value.__doc__ else []
            undocumented += [
                f"{value.__name__}.{f}" for f in fields if not re.search(rf"\b{f}\b", said)
            ]
            undocumented += [
                f"{value.__name__}.{name}"
                for name, member in members
                if name[0] != "_" and isinstance(member, FunctionType | property | classmethod)
                if not inspect.getdoc(getattr(value, name))
            ]
    assert undocumented == []


def test_the_operator_walkthrough_stays_short():
    assert len((ROOT / "recipes/new_operator.py").read_text().splitlines()) < 60


def follow_a_noisy_campaign(folder, options):
    """Through predictions and a repeat to a report. The crop has a noise of 3."""
    (folder / "noisy.toml").write_text(f"noisy = true\n{REACTOR}")
    sheet, rng = folder / "noisy/sheet.csv", np.random.default_rng(1)

    def gsaflow(*lines):
        """In one process, since starting it takes longer than a command."""
        calls = (f"assert main({line.split()}) == 0" for line in lines)
        return python("-c", "; ".join(["from gsaflow.cli import main", *calls]), **options)

    def measure():
        rows = read(sheet)
        for row in (row for row in rows if not row["crop"]):
            temp, hours = float(row["temp"]), float(row["hours"])
            waste = temp / 20 + hours + rng.normal(0, 0.2)
            row["crop"] = round(temp / 2 + 5 * hours + rng.normal(0, 3), 1)
            row["waste"] = round(waste, 2) if waste > 3 else "<3"
        write(rows, sheet)

    gsaflow("ask noisy.toml --count 16 --out noisy")
    measure()
    gsaflow("tell noisy", "ask noisy --count 8", "repeat noisy 16 --count 2")
    assert all(row["expected: crop"] for row in read(sheet)[16:])
    measure()
    predict = "predict noisy temp=60,hours=2,solvent=water --out guess.csv"
    said = gsaflow("tell noisy", predict, "status noisy", "report noisy")
    assert "Trial 25 (a repeat of " in said
    (guess,) = read(folder / "guess.csv")
    assert 25 < float(guess["expected: crop low"]) < 40 < float(guess["expected: crop high"]) < 55
    assert re.search("(?s)No trial is open.*are pooled.*more evaluations.*predicted", said)
    assert "are pooled" in (folder / "noisy/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_built_wheel_works_outside_the_checkout(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    assert (site / "gsaflow/py.typed").exists()
    shutil.copy(ROOT / "recipes/ig_nsga2_gsa.py", tmp_path / "beam.py")
    options = {"cwd": tmp_path, "PYTHONPATH": str(site)}
    assert python("-c", "import gsaflow; print(gsaflow.__file__)", **options).startswith(str(site))
    line = "-m gsaflow run beam.py:problem --recipe ig_nsga2_gsa --budget 1000 --out out"
    assert "feasible design" in python(*line.split(), **options)
    assert "function drawScatter" in (tmp_path / "out/report.html").read_text("utf-8")
    follow_a_noisy_campaign(tmp_path, options)

    if not shutil.which("ngspice"):
        pytest.skip("the rest needs the ngspice program")
    for name in ("amplifier.toml", "amplifier.cir"):
        shutil.copy(ROOT / "recipes" / name, tmp_path)
    python("-m", "gsaflow", "run", "amplifier.toml", "--budget", 40, "--out", "lab", **options)
    with chromium() as browser, opened(browser, tmp_path / "lab/report.html") as page:
        for row in (0, 1):
            page.click(f"#table tbody tr >> nth={row}")
            page.click("#pin")
        pinned = page.inner_text("#pinned")
    assert len(set(re.findall(r"Design \d+", pinned))) == 2
    assert "dB" in pinned


@pytest.mark.parametrize("name", ["numerics", "ops", "recipes", "benchmarks", "study", "testing"])
def test_importing_a_module_replaces_no_public_name(name):
    """Python binds a module in its package, also over a function of the same name."""
    package = importlib.import_module(f"gsaflow.{name}")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    assert [each for each in package.__all__ if inspect.ismodule(getattr(package, each))] == []
