"""Arithmetic on a problem's variables, written as text. It is parsed, and never run as Python."""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.problem.kinds import Block, Fidelity, Listed
from gsaflow.core.problem.variables import Variables, element_names

# From the (m, n) ``numbers`` of the variables to a number for each point.
Expression = Callable[[Floats], Any]

_LONGEST_TEXT = 10_000
_SPELLINGS = str.maketrans(
    {"^": "**", "≤": "<=", "≥": ">=", "×": "*", "−": "-"} | dict.fromkeys("\r\n\xa0", " ")
)
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_REDUCTIONS = {"sum": np.add, "min": np.minimum, "max": np.maximum}


@contextmanager
def parsed(text: Any, what: str, advice: str) -> Iterator[ast.expr]:
    """The text's tree. A ``SyntaxError`` in the block is reported as one in the text."""
    try:
        if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
            raise SyntaxError
        yield ast.parse(text.translate(_SPELLINGS).strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise InputError(f"can't read {what} {text!r:.80}; {advice}") from None
    except InputError as error:
        raise InputError(f"in {what} {text!r:.80}: {error}") from None


def names_in(tree: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def columns_named(name: Any, variables: Variables) -> list[int]:
    """The column of a variable whose values are numbers, or those of an array's elements."""
    columns = _columns(name, variables)
    if not _is_quantity(columns[0], variables):
        raise InputError(f"{name} is no number; compare it with an option, or make it an Integer")
    return columns


def _columns(name: Any, variables: Variables) -> list[int]:
    arrays = dict(variables.arrays)
    if isinstance(block := variables.by_heading.get(name), Block):
        uses = " or ".join(block.terms.values()).format(name=name, item=repr(block.items[0]))
        raise InputError(f"{name} is no number" + f"; write {uses}" * bool(uses))
    if name not in variables.names and name not in arrays:
        raise unknown("variable", name, variables.headings)
    names = element_names(name, arrays[name]) if name in arrays else [name]
    columns = [variables.names.index(each) for each in names]
    if isinstance(variables.kinds[columns[0]], Fidelity):
        raise InputError(f"{name} is the fidelity, which is no part of a design")
    return columns


def _is_quantity(column: int, variables: Variables) -> bool:
    return variables.by_heading[variables.owners[column]].is_quantity


def is_count(node: ast.expr) -> bool:
    """Whether it is whole at every design, being made of places, sizes and truths."""
    match node:
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() | ast.Mult(), right=right):
            return is_count(left) and is_count(right)
        case ast.Call(func=ast.Name(id="abs"), args=[inner]) | ast.UnaryOp(operand=inner):
            return is_count(inner)
        case ast.Call(func=ast.Name(id="len") | ast.Attribute(attr="index")):
            return True
        case ast.Compare() | ast.Constant(value=int()):
            return True
    return False


def expression(node: ast.expr, variables: Variables) -> Expression:
    match node:
        case ast.Constant(value=int() | float() as number):
            constant = float(number)
            return lambda _: constant
        case ast.Name(id="pi") if "pi" not in {*variables.names, *dict(variables.arrays)}:
            return lambda _: np.pi
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            inner = expression(operand, variables)
            return lambda values: -inner(values)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            first, second = expression(left, variables), expression(right, variables)
            return lambda values: _OPERATORS[type(op)](first(values), second(values))
        case ast.Compare(left=left, ops=[ast.Eq()], comparators=[ast.Constant(value=option)]):
            return _has_option(_name(left), option, variables)
        case ast.Compare(left=item, ops=[ast.In()], comparators=[name]):
            return _term("in", _name(name), item, variables)
        case ast.Compare(left=item, ops=[ast.NotIn()], comparators=[name]):
            is_in = _term("in", _name(name), item, variables)
            return lambda values: 1 - is_in(values)
        case ast.Call(func=ast.Attribute(value=name, attr=word), args=[item], keywords=[]):
            if word != "index" and _name(name) not in variables.headings:
                raise SyntaxError
            return _term(word, _name(name), item, variables)
        case ast.Call(func=ast.Name(id="len"), args=[name], keywords=[]):
            return _term("len", _name(name), None, variables)
        case ast.Call(func=ast.Name(id=function), args=[_, *_] as arguments, keywords=[]):
            return _call(function, arguments, variables)
    return variable(_name(node), variables)


def variable(name: str, variables: Variables) -> Expression:
    column, *others = columns_named(name, variables)
    if others:
        raise InputError(f"{name} is an array; write sum({name}), or name an element")
    return lambda values: values[:, column]


def _call(name: str, arguments: list[ast.expr], variables: Variables) -> Expression:
    if name in _REDUCTIONS and len(arguments) == 1:
        columns = columns_named(_name(arguments[0]), variables)
        return lambda values: _REDUCTIONS[name].reduce(values[:, columns], axis=1)
    if name not in _REDUCTIONS and name not in _FUNCTIONS:
        raise unknown("function", name, [*_FUNCTIONS, *_REDUCTIONS])
    parts = [expression(each, variables) for each in arguments]
    if name in _REDUCTIONS:
        return lambda values: reduce(_REDUCTIONS[name], (part(values) for part in parts))
    if len(parts) > 1:
        raise InputError(f"{name} takes one number")
    return lambda values: _FUNCTIONS[name](parts[0](values))


def _term(word: str, name: str, item: ast.expr | None, variables: Variables) -> Expression:
    block = variables.by_heading.get(name)
    if not isinstance(block, Block) or word not in block.terms:
        _columns(name, variables)  # It explains a block of another kind, or an unknown name.
        raise InputError(f"{name} has no items, so {word!r} doesn't apply to it")
    position = None if item is None else _position(item, block)
    return lambda values: block.term(word, values[:, block.columns], position)


def _position(node: ast.expr, block: Block) -> int:
    """An item that is a word needs no quotes."""
    item: Any = node.value if isinstance(node, ast.Constant) else ast.unparse(node)
    if item in block.items:
        return block.items.index(item)
    if str(item) not in (items := list(map(str, block.items))):
        raise unknown(f"item of {block.name}", item, items)
    return items.index(str(item))


def _has_option(name: str, option: Any, variables: Variables) -> Expression:
    """1 where a variable has this option, and otherwise 0."""
    column, *others = _columns(name, variables)
    if others or not isinstance(kind := variables.kinds[column], Listed):
        raise InputError(f"{name} == {option!r} needs one variable that has options")
    if option not in kind.options:
        raise unknown(f"option of {name}", option, map(str, kind.options))
    number = option if _is_quantity(column, variables) else kind.options.index(option) + 1
    return lambda values: 1.0 * (values[:, column] == number)


def _name(node: ast.expr) -> str:
    """A name that is no identifier is written in quotes."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.Name | ast.Subscript):
        return ast.unparse(node).replace(" ", "")
    raise SyntaxError
