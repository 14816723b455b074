"""A problem's known rules as a store keeps them, so that a campaign goes on without its program."""

import json
from typing import Any

import attrs

from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.rules import Mixture
from gsaflow.core.problem.schema import Schema

_ROLES = ("known_constraints", "known_equalities")

# The key ``rules`` of the table ``run``; ``None`` where an earlier release didn't keep it.
StoredRules = dict[str, Any] | None


def rules_of(problem: Problem) -> dict[str, Any]:
    """A function can't be kept, so ``code`` only says that there was one."""
    known = {role: getattr(problem, role) for role in _ROLES}
    mixtures = [problem.mixtures] if isinstance(problem.mixtures, Mixture) else problem.mixtures
    listed = {} if problem.listed is None else problem.schema.variables.columns(problem.listed)
    rules = {
        "texts": [text for given in known.values() if not callable(given) for text in given or ()],
        "mixtures": list(map(attrs.asdict, mixtures)),
        "designs": {name: column.tolist() for name, column in listed.items()},
        "code": [role for role, given in known.items() if callable(given)],
        "tolerance": problem.tolerance,
    }
    return dict(json.loads(json.dumps(rules, default=lambda number: number.item())))


def stored_problem(schema: Schema, run: dict[str, Any]) -> Problem:
    """The problem that a store describes, without its function and any rules that are code."""
    described: dict[str, Any] = {"noisy": bool(run.get("noisy")), "name": run.get("problem_name")}
    if rules := run.get("rules"):
        described |= {
            "known_constraints": rules["texts"] or None,
            "mixtures": [Mixture(**each) for each in rules["mixtures"]],
            "designs": rules["designs"] or None,
            "tolerance": rules["tolerance"],
        }
    return Problem.of(schema, **described)


def rule_names(rules: StoredRules) -> list[str]:
    if not rules:
        return []
    mixtures = [
        f"the mixture {' + '.join(each['parts'])} == {each['total']:g}"
        + (f", of at most {each['most']} parts" if each["most"] else "")
        for each in rules["mixtures"]
    ]
    return [
        *(f"the rule {text}" for text in rules["texts"]),
        *mixtures,
        *(["the list of designs"] if rules["designs"] else []),
        *(f"the function {role}" for role in rules["code"]),
    ]
