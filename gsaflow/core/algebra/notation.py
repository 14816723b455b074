"""A recipe as text. It looks like the Python that builds it, but is parsed and never run."""

import ast
import json
import keyword
import math
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from textwrap import indent
from typing import Any

import attrs
import numpy as np

from gsaflow.core.algebra.combinators import Branch, Divide, divide
from gsaflow.core.algebra.conditions import Both, Combinable, Not
from gsaflow.core.algebra.operator import Operator, Pipeline
from gsaflow.core.errors import GsaflowError, InputError, unknown

# A longer call is written with a line for each argument.
_WIDTH = 72
_MOST_CHARACTERS = 1_000_000
# What a word processor or a PDF makes of a recipe's characters.
_TYPESET = str.maketrans({"“": '"', "”": '"', "−": "-", "\xa0": " ", "≫": ">>", "»": ">>"})
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


@cache
def _built_in() -> dict[str, Any]:
    """The public classes that a recipe can be made of. Most are in later layers than this."""
    modules = [import_module(name) for name in ("gsaflow", "gsaflow.ops")]
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    kept = {
        name: each
        for name, each in public.items()
        if attrs.has(each)
        and (name == "Recipe" or "__call__" in dir(each))
        and name not in ("Operator", "Command")  # A text must never start a program.
    }
    return kept | {"divide": divide, "portfolio": public["portfolio"], "array": np.array}


def _name(thing: Any) -> str:
    name = str(getattr(thing, "__name__", ""))
    if not name.isidentifier():
        raise InputError(f"{thing!r:.80} can't be written as text; make it a function with a name")
    return name if _built_in().get(name) is thing else f"own.{name}"


def _listed(opening: str, parts: list[str], closing: str) -> str:
    line = f"{opening}{', '.join(parts)}{closing}"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    return "\n".join(
        [opening, *(indent(f"{part},", "    ") for part in parts), closing.lstrip(",")]
    )


def _argument(name: str, value: Any) -> str:
    plain = name.isidentifier() and not keyword.iskeyword(name)
    return f"{name}={written(value)}" if plain else f"**{written({name: value})}"


def written(value: Any) -> str:
    if isinstance(value, Pipeline):
        stages = "\n>> ".join(map(written, value.stages))
        return f"(\n{indent(stages, '    ')}\n)"
    if isinstance(value, Divide):
        parts = [_argument(branch.stage, branch.body) for branch in value.branches]
        for key in value.branches[0].settings:
            by_name = {branch.stage: branch.settings[key] for branch in value.branches}
            parts.append(_argument("shares" if key == "share" else key, by_name))
        rest = _arguments(value, but=("name", "branches"))
        opening = f"{type(value).__name__.lower()}("
        return _listed(opening, [*parts, *rest], ")") + _named(value)
    if isinstance(value, Not):
        inner = written(value.condition)
        return f"~({inner})" if isinstance(value.condition, Both) else f"~{inner}"
    if isinstance(value, Both):
        second = written(value.second)
        second = f"({second})" if isinstance(value.second, Both) else second
        return f"{written(value.first)} & {second}"
    if attrs.has(type(value)) and not isinstance(value, Branch):
        return _listed(f"{_name(type(value))}(", _arguments(value), ")")
    return _plain(value)


def _named(stage: Operator[Any, Any]) -> str:
    return f".named({written(stage.name)})" if stage.name else ""


def _arguments(value: Any, but: tuple[str, ...] = ()) -> list[str]:
    """Names come first, and parts last. Fine settings are left out unless they were changed."""
    parts = []
    for field in attrs.fields(type(value)):
        given = getattr(value, field.name)
        usual = field.metadata.get("fine") or field.name == "name"
        if field.init and field.name not in but and not (usual and given == field.default):
            parts.append((field.name != "name", isinstance(given, Operator), field.alias, given))
    return [_argument(*part[2:]) for part in sorted(parts, key=lambda part: part[:2])]


def _plain(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array({written(value.tolist())})"
    if isinstance(value, np.generic):
        return written(value.item())
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        return _listed("{", [f"{written(k)}: {written(v)}" for k, v in value.items()], "}")
    if isinstance(value, list):
        return _listed("[", list(map(written, value)), "]")
    if isinstance(value, tuple):
        return _listed("(", list(map(written, value)), ",)" if len(value) == 1 else ")")
    return repr(value) if isinstance(value, int | float | None) else _name(value)


def parsed(text: str, operators: Iterable[Any] | Mapping[str, Any]) -> Any:
    if not isinstance(text, str) or len(text) > _MOST_CHARACTERS:
        raise InputError(f"a recipe's text is a string of at most {_MOST_CHARACTERS:,} characters")
    if not isinstance(operators, Mapping):
        kinds = (type(each) if isinstance(each, Operator) else each for each in operators)
        operators = {getattr(each, "__name__", ""): each for each in kinds}
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    try:
        try:
            tree = ast.parse(f"({text}\n)", mode="eval")
        except SyntaxError:
            tree = ast.parse(f"({text.translate(_TYPESET)}\n)", mode="eval")
        return _Reader(operators).value(tree.body)
    except SyntaxError as error:
        raise InputError(f"line {error.lineno or 1} of the recipe: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise InputError("the recipe's text is nested too deeply") from None


@attrs.frozen
class _Reader:
    own: Mapping[str, Any]

    def value(self, node: ast.expr) -> Any:
        try:
            return self._value(node)
        except (GsaflowError, TypeError, ValueError) as error:
            if str(error).startswith("line "):
                raise
            raise InputError(f"line {node.lineno} of the recipe: {error}") from None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() | str() | None as constant):
                return constant
            case ast.Name(id=name) if name in _CONSTANTS:
                return _CONSTANTS[name]
            case ast.Name() | ast.Attribute():
                return self._named(node)
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return (list if isinstance(node, ast.List) else tuple)(map(self.value, items))
            case ast.Dict(keys=keys, values=values) if all(keys):
                return dict(
                    zip(map(self.value, filter(None, keys)), map(self.value, values), strict=True)
                )
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self._of_kind(operand, int | float, "a number")
            case ast.UnaryOp(op=ast.Invert(), operand=operand):
                return Not(self._of_kind(operand, Combinable, "a condition"))
            case ast.BinOp(left=left, op=ast.BitAnd(), right=right):
                return Both(self._of_kind(left, Combinable, "a condition"), self.value(right))
            case ast.BinOp(left=left, op=ast.RShift(), right=right):
                return Pipeline((self.value(left), self.value(right)))
            case ast.Call(func=ast.Attribute(value=ast.Call() as stage, attr="named"), args=[name]):
                return self._of_kind(stage, Operator, "a stage").named(
                    self._of_kind(name, str, "a name")
                )
            case ast.Call():
                return self._built(node)
        raise InputError(f"{ast.unparse(node):.60} can't be a part of a recipe")

    def _of_kind(self, node: ast.expr, kind: Any, what: str) -> Any:
        if not isinstance(value := self.value(node), kind):
            raise InputError(f"expected {what}, not {ast.unparse(node):.60}")
        return value

    def _named(self, node: ast.expr) -> Any:
        match node:
            case ast.Attribute(value=ast.Name(id="own"), attr=name):
                if name not in self.own:
                    raise InputError(f"{name} isn't built in; give it among the operators")
                return self.own[name]
            case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="ops" | "gf"), attr=name):
                if name not in _built_in():
                    raise unknown("name", name, _built_in())
                return _built_in()[name]
        raise InputError(f"{ast.unparse(node):.60} can't be a part of a recipe")

    def _built(self, call: ast.Call) -> Any:
        maker, keywords = self._named(call.func), dict[str, Any]()
        is_own = attrs.has(maker) and not maker.__module__.startswith("gsaflow.")
        if not is_own and maker not in _built_in().values():
            raise InputError(f"{ast.unparse(call.func)} is no operator, so the text can't call it")
        for each in call.keywords:
            given = self.value(each.value)
            keywords |= {each.arg: given} if each.arg else given
        return maker(*map(self.value, call.args), **keywords)
