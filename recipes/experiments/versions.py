"""What a kept run depends on: its model's source, and its solver's version and settings."""

import ast
import hashlib
import inspect
import re
import sys
import textwrap
from functools import cache
from importlib.metadata import version
from pathlib import Path

import attrs
import numpy as np

import gsaflow as gf

ROOT = Path(__file__).resolve().parents[2]


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def code(text):
    """Python source without its layout, comments and docstrings, which change no result."""
    tree = ast.parse(textwrap.dedent(text))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef) and ast.get_docstring(
            node
        ):
            node.body[0] = ast.Pass()
    return ast.unparse(tree)


def source(thing, seen=None):
    """The code of a function or class, with the helpers, constants and files that it names."""
    seen = set() if seen is None else seen
    if id(thing) in seen:
        return []
    seen.add(id(thing))
    if isinstance(thing, Path):
        files = sorted(thing.parent.glob(f"{thing.stem}.*"))
        return [code(f.read_text("utf-8")) if f.suffix == ".py" else f.read_text() for f in files]
    if isinstance(thing, int | float | str | tuple | list | dict | np.ndarray):
        # A function's address, in a table of models, differs from process to process.
        return [re.sub(r" at 0x[0-9a-f]+", "", repr(thing))]
    thing = inspect.unwrap(thing) if callable(thing) else thing
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return []
    module = inspect.getmodule(thing)
    if (
        module.__name__.partition(".")[0] in sys.stdlib_module_names
        or "site-packages" in module.__file__
    ):
        return []
    text, names = code(inspect.getsource(thing)), vars(module)
    used = sorted({node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)})
    inner = [names[name] for name in used if name in names and not _is_library(names[name])]
    return [text, *(part for each in inner for part in source(each, seen))]


def _is_library(thing):
    """Whether it is gsaflow's own, apart from the test problems."""
    module = str(getattr(thing, "__module__", ""))
    return module.startswith("gsaflow.") and not module.startswith("gsaflow.benchmarks")


def sample(problem):
    """Outputs at a few fixed points, which show a change in a package that the model calls."""
    variables = problem.schema.variables
    codes = variables.decode(
        variables.snap(np.random.default_rng(0).random((4, len(variables.low))))
    )
    if problem.vectorized:
        outputs = problem.read(problem.call(problem.fun, codes), len(codes))
    else:
        outputs = np.array([problem.read(problem.call(problem.fun, row)) for row in codes])
    return [f"{each:.3e}" for each in (outputs.round(9) + 0.0).flat]


def of_packages(*names):
    """Their major and minor versions."""
    return [version(name).split(".")[:2] for name in names]


@cache
def of_our_code():
    return digest([path.read_bytes() for path in sorted((ROOT / "gsaflow").rglob("*.py"))])


def _bracket(x):
    area = x[:7] * x[7:]
    return np.r_[area.sum(), np.sum(1 / (area * x[7:] ** 2)), 4 / area - 1, x[:7].sum() - 15]


def _bracket_slopes(x):
    return np.transpose([_bracket(x + 1e-30j * axis).imag for axis in np.eye(14)]) / 1e-30


def _gear(x):
    width, teeth, metal = x
    return [
        width * teeth * metal,
        1 / (metal * width),
        np.nan if width > 2.7 else 40 - width * teeth,
    ]


def _plan(x):
    """Of 32 switches, 4 choices and an ordering."""
    worth, options = 2 + np.sin(np.arange(44.0) * [[1], [2], [3]]), len(set(x[32:36]))
    return [
        worth[0] @ x + 3 * options,
        np.abs(np.diff(x[36:])).sum() - worth[1] @ x,
        x[:32].sum() - 9,
    ]


def _job(a, c, b=None):
    return [ord(a) + np.sin(c), np.cos(c) + np.log(b or 9)]


def behaviour(recipe):
    """A digest of a few short seeded runs, which between them reach every part of a recipe."""
    rounded = gf.Problem(lambda x: _bracket(x).round(4), [(0.5, 5)] * 14, 2, 7, equalities=1)
    gear = gf.Problem(_gear, [(0.5, 3), gf.Integer(12, 40), gf.Choice([1, 2, 3])], constraints=1)
    mixed = [(0.5, 5)] * 7 + [gf.Integer(1, 5)] * 7
    runs = [
        (gear, 40, None),
        (rounded, 450, 25),
        (attrs.evolve(rounded, fun=_bracket, bounds=mixed, jacobian=_bracket_slopes), 150, 25),
        (gf.benchmarks.get("dtlz2", 61), 700, None),
        (gf.benchmarks.get("mw5"), 3600, 100),
    ]
    if "across_fidelities" in recipe.stages:  # Others are measured only on several objectives.
        levels = [*[(0.5, 5)] * 14, gf.Fidelity({1.1: 0.05, 1: 1})]
        coarse = gf.Problem(lambda x: x[-1] * _bracket(x[:-1])[:9], levels, 2, 7)
        rippled = gf.Problem(lambda x: np.sum(x**2 - np.cos(40 * x)), [(-1, 2)] * 4, 1)
        fragile = gf.Problem(_gear, [(0.5, 2.8), (12, 40), (1, 3)], 2, 1, start=[2.69, 20, 2])
        cut = gf.Problem(lambda x: x @ x if x[0] + x[1] > 0.5 else np.nan, [(0, 1)] * 30, 1)
        runs += [(coarse, 12, 4), (rippled, 500, 10), (fragile, 20, None), (cut, 120, None)]
    if "feature_jacobian" in recipe.stages:
        kinds = [*[gf.Integer(0, 1)] * 32, *[gf.Choice(range(6))] * 4, gf.Permutation(8)]
        crowded = gf.Problem(_plan, kinds, 2, 1, known_constraints=lambda x: x[:24] + x[3:27] - 1)
        described = gf.Choice(range(30), descriptors=np.sin(np.arange(450.0) ** 2).reshape(30, 15))
        own = {"a": gf.Choice(["x", "y", "z"]), "b": gf.Integer(1, 99, log=True, when={"a": "x"})}
        tuning = gf.Problem(_job, own | {"c": described}, 2)
        runs += [(gf.Problem(_plan, kinds, 2, 1), 300, 20), (crowded, 100, 20), (tuning, 20, None)]
    return digest(
        [
            gf.minimize(p, recipe, budget, batch=batch).history.codes.tobytes()
            for p, budget, batch in runs
        ]
    )
