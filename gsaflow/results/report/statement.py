"""What was optimised, in words: the goals, the rules, the variables and the trials still open."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

from gsaflow.core.problem.goals import Constraint
from gsaflow.core.problem.kinds import Block, Choice, Fidelity, Listed, SubsetBlock
from gsaflow.core.problem.kinds.encoding import Encoding
from gsaflow.core.problem.schema import Schema
from gsaflow.results.history import History
from gsaflow.results.report.numerals import counted, exact
from gsaflow.results.text import Table

# The heading names so many of each kind of thing, and the tables under it have so many rows.
_MOST_NAMED = 6
_MOST_ROWS = 300
_MOST_OPTIONS = 30
_SIGNS = {"<=": "≤", ">=": "≥", "==": "="}

Rules = Mapping[str, Any] | None


def limit_text(limit: Constraint, schema: Schema) -> str:
    slack = f" ± {exact(limit.tolerance)}" * (limit.relation == "==")
    value = f"{exact(limit.limit)}{slack} {schema.unit(limit.name)}".rstrip()
    return f"{limit.name} {_SIGNS[limit.relation]} {value}"


def statement(schema: Schema, rules: Rules) -> str:
    goals, variables = schema.goals, schema.variables
    aims = [
        f"{verb} {_and(names)}"
        for goal, verb in (("min", "minimise"), ("max", "maximise"))
        if (names := [schema.labelled(each.name) for each in goals.objectives if each.goal == goal])
    ]
    aims += [
        f"bring {schema.labelled(goals.outputs[i])} to {exact(t)}" for i, t in goals.targets.items()
    ]
    limits = [limit_text(each, schema) for each in goals.constraints]
    under = f", subject to {some(limits)}" if limits else ""
    text = f"{_and(aims)}{under}, over {counted(len(variables.design_names), 'variable')}."
    sentences = [text[0].upper() + text[1:]]
    if formulas := _formulas(schema):
        sentences.append(f"Here {some(formulas)}.")
    if known := list(_rules(rules)):
        sentences.append(f"Designs must keep to {some(known)}.")
    if variables.fidelity is not None:
        name, truth = variables.names[variables.fidelity], variables.fidelity_kind.options[-1]
        sentences.append(f"Only results with {name} = {truth} count as true.")
    return " ".join(sentences)


def whole_problem(schema: Schema, rules: Rules) -> str:
    """What the statement has no room for, folded away."""
    ranges = [(schema.labelled(each.name), _range(each)) for each in schema.variables.encodings]
    lists = {
        "limit": [limit_text(each, schema) for each in schema.goals.constraints],
        "formula": _formulas(schema),
        "rule": list(_rules(rules)),
    }
    tables = [_table(("variable", "can be"), ranges)]
    tables += [_table([k], [[e] for e in v]) for k, v in lists.items() if len(v) > _MOST_NAMED]
    heading = "The whole problem" if len(tables) > 1 else "The variables' ranges"
    return (
        f'<details id="problem"><summary>{escape(heading)}</summary>'
        f'<div class="scroll">{"".join(tables)}</div></details>'
    )


def open_trials(trials: History | None) -> list[str]:
    """Those that failed and will be tried again are told with the failures."""
    if trials is None:
        return []
    ids = [str(id) for row, id in enumerate(trials.ids.tolist()) if row not in trials.errors]
    verbs = "is open, and has" if len(ids) == 1 else "are open, and have"
    return [f"{counted(len(ids), 'trial')} {verbs} no result here: {some(ids)}."] if ids else []


def _formulas(schema: Schema) -> list[str]:
    return [f"{name} = {formula}" for name, formula in schema.formulas if formula]


def _rules(rules: Rules) -> Iterator[str]:
    if not rules:
        return
    yield from rules["texts"]
    for each in rules["mixtures"]:
        most = f" (with at most {each['most']} of them above zero)" if each["most"] else ""
        yield f"the mixture {' + '.join(each['parts'])} = {exact(each['total'])}{most}"
    if rules["designs"]:
        yield f"a list of {counted(len(next(iter(rules['designs'].values()))), 'design')}"
    yield from (f"the function {role}" for role in rules["code"])


def _range(encoding: Encoding) -> str:
    kind = encoding.kind
    if isinstance(encoding, SubsetBlock):
        sizes = " to ".join(map(str, dict.fromkeys((encoding.least, encoding.most))))
        text = f"{sizes} of {some(encoding.items, _MOST_OPTIONS)}"
    elif isinstance(encoding, Block):
        text = f"any order of {some(encoding.items, _MOST_OPTIONS)}"
    elif isinstance(kind, Fidelity):
        text = some([f"{o} (cost {c:.3g})" for o, c in zip(kind.options, kind.costs, strict=True)])
        text = f"a fidelity: {text}"
    elif isinstance(kind, Listed):
        order = "" if isinstance(kind, Choice) else ", in that order"
        text = f"one of {some(kind.options, _MOST_OPTIONS)}{order}"
    else:
        text = " to ".join(map(exact, dict.fromkeys((kind.low, kind.high))))
        text += f", in steps of {exact(kind.step)}" if kind.step else ", whole" * encoding.whole
        text += ", on a log scale" * encoding.log
    conditions = [f"{name} is {' or '.join(map(str, values))}" for name, values in kind.when or ()]
    return f"{text}; only while {_and(conditions)}" if conditions else text


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    rest = [f"… and {len(rows) - _MOST_ROWS:,} more", *[""] * (len(header) - 1)]
    return Table(header, [*rows[:_MOST_ROWS], *[rest] * (len(rows) > _MOST_ROWS)]).html()


def some(things: Sequence[Any], most: int = _MOST_NAMED) -> str:
    rest = [f"{len(things) - most:,} more"] * (len(things) > most)
    return _and([*map(str, things[:most]), *rest])


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
