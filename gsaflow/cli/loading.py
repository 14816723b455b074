"""Problems, recipes and operators from their names, or from a user's file."""

import importlib.util
import inspect
import re
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from gsaflow import benchmarks, ops, recipes
from gsaflow.campaign.problem_file import ProblemFile, read_problem_file
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.algebra.recipe import Recipe, Stage
from gsaflow.core.errors import GsaflowError, InputError, unknown
from gsaflow.core.problem.foreign import is_pymoo
from gsaflow.core.problem.problem import Problem
from gsaflow.core.text import decoded
from gsaflow.run.plan import as_problem, as_recipe
from gsaflow.tables import numerals
from gsaflow.workers.parcel import IMPORT_FOLDERS


def names_a_file(spec: str) -> bool:
    return ":" in spec or spec.endswith((".py", ".toml"))


@cache
def _module(path: Path) -> ModuleType:
    import cloudpickle

    name = f"_user_{len(sys.modules)}_{path.stem.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"there is no Python file {path}")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    IMPORT_FOLDERS.append(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except GsaflowError:
        raise
    except Exception as error:
        lines = [
            at.lineno
            for at in traceback.extract_tb(error.__traceback__)
            if at.filename == spec.origin
        ]
        place = f"{path.name}, line {lines[-1]}" if lines else path.name
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
    # Workers can't import the file under this name, so they are sent its contents.
    cloudpickle.register_pickle_by_value(module)
    return module


def _from_file(spec: str, usual_name: str) -> Any:
    """The object that ``file.py:name`` names. A function without arguments is called for it."""
    file, _, name = (f"{spec}:{usual_name}" if spec.endswith(".py") else spec).rpartition(":")
    module = _module(Path(file).resolve())
    if not hasattr(module, name):
        raise unknown(f"name in {file}:", name, (n for n in vars(module) if not n.startswith("_")))
    found = getattr(module, name)
    if not callable(found) or isinstance(found, Operator) or is_pymoo(found):
        return found
    try:
        inspect.signature(found).bind()
    except TypeError:
        raise InputError(
            f"{spec} takes arguments; it must be a {usual_name}, or make one"
        ) from None
    return found()


def assignment(text: str, form: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise InputError(f"expected {form}, not {text!r}")
    return name.strip(), value.strip()


def setting(text: str) -> Any:
    return text if (number := numerals.plain_cell(text, ".")) is None else number


def names_a_table(given: list[str]) -> bool:
    return len(given) == 1 and ("=" not in given[0] or Path(given[0]).suffix in (".csv", ".xlsx"))


def assignments(text: str, form: str) -> list[tuple[str, str]]:
    """Those in ``a=1,b=2``. An option may have a comma, and so may an element's name."""
    parts = re.split(r",(?=[^,=[\]]+(?:\[[\d,]+\])?\s*=)", text)
    return [assignment(part, form) for part in parts]


def design_of(given: list[str]) -> dict[str, Any] | Path | None:
    """From ``--start``: a table's file, or values by name, with commas between or one at a time."""
    if names_a_table(given):
        return Path(given[0])
    pairs = (pair for text in given for pair in assignments(text, "--start NAME=VALUE"))
    return {name: setting(text) for name, text in pairs} or None


def load_problem_file(spec: str, calls: Path = Path("calls")) -> ProblemFile:
    """Any problem, with what a TOML file says besides."""
    if spec.lower().endswith(".toml"):
        return read_problem_file(Path(spec), calls)
    return ProblemFile(load_problem(spec), None, {})


def load_problem(spec: str) -> Problem:
    if spec.lower().endswith(".toml"):
        return read_problem_file(Path(spec)).problem
    if not names_a_file(spec):
        return benchmarks.get(spec)
    problem = as_problem(_from_file(spec, "problem"))
    return problem if problem.name else attrs.evolve(problem, name=Path(spec).name)


def _from_text(path: Path, operators: Path | None) -> Recipe:
    if not path.is_file():
        raise InputError(f"there is no file {path} with a recipe's text")
    own = vars(_module(operators.resolve())) if operators else {}
    try:
        return Recipe.from_text(decoded(path.read_bytes()), own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_recipe(spec: str, operators: Path | None = None) -> Recipe:
    is_text = Path(spec).is_file() or (Path(spec).suffix and not names_a_file(spec))
    if spec not in recipes.names() and is_text and not spec.endswith(".py"):
        recipe = _from_text(Path(spec), operators)
    elif names_a_file(spec):
        recipe = as_recipe(_from_file(spec, "recipe"))
    else:
        return as_recipe(spec)
    return recipe.named(Path(spec).name) if recipe.name == "custom" else recipe


def load_operator(spec: str) -> Stage:
    if not names_a_file(spec) and spec not in ops.__all__:
        raise unknown("operator", spec, ops.__all__)
    found: Stage = _from_file(spec, "operator") if names_a_file(spec) else getattr(ops, spec)()
    return found
