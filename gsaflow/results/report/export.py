"""The model of the results as plain data, which ``predict.js`` evaluates."""

import json
from base64 import b64encode
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gsaflow.core.arrays import Floats, where
from gsaflow.core.problem.arithmetic import Expression
from gsaflow.core.problem.kinds import Block, Encoding, Listed
from gsaflow.core.problem.marks import MOST_OVERSHOOT
from gsaflow.numerics.regression import kernel, posterior
from gsaflow.results.features import unordered_features
from gsaflow.results.model import Model

_MOST_OUTPUTS = 12
_MOST_BYTES = 2_000_000
_MOST_FEATURES = 300
# The page knows the results of so many designs, the front's first, or of as many as have this size.
_MOST_KNOWN = 2000
_KNOWN_NUMBERS = 40_000


def why_no_model(model: Model) -> str:
    """A sentence if ``exported`` gives ``None``, and otherwise ""."""
    if len(model.evidence.features) > _MOST_FEATURES:
        return "There are too many variables or options for this page; result.predict takes them."
    reasons = [model.why_not(name) for name in list(model.measured)[:_MOST_OUTPUTS]]
    return f"Nothing can be predicted yet: {reasons[0]}." if all(reasons) else ""


def exported(model: Model) -> dict[str, Any] | None:
    if why_no_model(model):
        return None
    variables, tables = model.schema.variables, _Tables()
    failures = model.failures and _posterior(model.failures, tables)
    outputs = _outputs(model, tables)
    rules = [
        {"label": label, "tolerance": tolerance, "tree": tree}
        for label, expression, tolerance in model.rules
        if (tree := _tree(expression, len(variables.names))) is not None
    ]
    return {
        "variables": [
            _variable(each, model)
            for each in variables.encodings
            if each.first != variables.fidelity
        ],
        "conditions": [list(each) for each in variables.conditions],
        "resting": variables.at_truth(variables.decode(np.full((1, len(variables.names)), 0.5)))[
            0
        ].tolist(),
        "outputs": outputs,
        "rules": rules,
        "failures": failures,
        "usualChance": _plain(model.usual_chance),
        "known": _known(model, [each["name"] for each in outputs if each.get("exact")]),
        "tables": [*tables],
        "constants": {
            "constant": kernel.CONSTANT,
            "jitter": kernel.JITTER,
            "logistic": posterior.LOGISTIC,
            "halvings": posterior.HALVINGS,
            "overshoot": MOST_OVERSHOOT,
        },
        "note": " ".join(dict.fromkeys(each["why"] for each in outputs if "why" in each)),
    }


def _plain(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


class _Tables(dict[str, int]):
    """Arrays of doubles in base 64, each kept once."""

    def place_of(self, array: Floats) -> int:
        return self.setdefault(b64encode(array.astype("<f8").tobytes()).decode(), len(self))

    @property
    def size(self) -> int:
        return sum(map(len, self))


def _variable(each: Encoding, model: Model) -> dict[str, Any]:
    features, kind = model.evidence.features, each.kind
    found: dict[str, Any] = {
        "name": each.name,
        "kind": type(kind).__name__.lower(),
        "column": each.first,
        "low": float(each.low),
        "high": float(each.high),
        "step": float(each.step) if each.levels else None,
        "log": bool(each.log),
    }
    if isinstance(each, Block):
        found |= {
            "labels": list(map(str, each.items)),
            "joint": each.joint,
            "nothing": each.nothing,
        }
        found |= {key: getattr(each, key, each.width) for key in ("least", "most")}
    elif isinstance(kind, Listed):
        codes = np.arange(each.levels, dtype=float)[:, None]
        found |= {
            "labels": list(map(str, kind.options)),
            "numbers": each.numbers(codes).ravel().tolist(),
        }
        if each in features.unordered:
            found["features"] = unordered_features(each, codes).tolist()
    for place in where(features.columns == each.first):
        found["ends"] = features.ends[:, place].tolist()
    return found


def _outputs(model: Model, tables: _Tables) -> list[dict[str, Any]]:
    found, expressions, modelled = [], model.schema.expressions(), 0
    for name in model.schema.goals.outputs:
        own: dict[str, Any] = {"name": name}
        if name in model.limits:
            own["limits"] = list(map(_plain, model.limits[name]))
        if name not in model.measured:
            width = len(model.schema.variables.names)
            tree = _tree(expressions[name], width) if name in expressions else None
            own |= (
                {"why": f"The page lacks the formula of {name}."}
                if tree is None
                else {"tree": tree}
            )
        elif modelled >= _MOST_OUTPUTS or tables.size > _MOST_BYTES:
            own["why"] = "The page has no room for some outputs; result.predict gives all."
        elif fitted := model.posterior(name):
            own |= {"posterior": _posterior(fitted, tables), "exact": model.is_exact(name)}
            own["limits"] = list(map(_plain, model.allowed(name))) if name in model.limits else None
            own["reach"] = list(map(_plain, model.reach(name)))
            modelled += 1
        else:
            own |= {
                "why": f"{name} isn't known yet: {model.why_not(name)}.",
                "exact": model.is_exact(name),
                "usualChance": _plain(model.chance_by_bounds(name)),
            }
        found.append(own)
    return found


def _posterior(fitted: posterior.Posterior, tables: _Tables) -> dict[str, Any]:
    members = [
        {key: np.asarray(value).tolist() for key, value in each.factor.kernel._asdict().items()}
        | {
            "added": tables.place_of(each.factor.added),
            "telling": tables.place_of(each.factor.telling),
        }
        | {"targets": tables.place_of(each.targets)}
        for each in fitted.members
    ]
    return {
        "warps": [
            dict(zip(fitted.warps._fields, each, strict=True))
            for each in np.hstack(fitted.warps).tolist()
        ],
        "points": tables.place_of(fitted.values.u),
        "sites": tables.place_of(fitted.derivatives.u),
        "directions": tables.place_of(fitted.derivatives.directions),
        "members": members,
    }


def _known(model: Model, exact: list[str]) -> list[dict[str, Any]]:
    """The designs whose results are certain."""
    evidence, variables = model.evidence, model.schema.variables
    count = min(_MOST_KNOWN, _KNOWN_NUMBERS // (len(variables.names) + len(exact)))
    rows = list(dict.fromkeys([*evidence.leaders[:count].tolist(), *range(len(evidence.u))[::-1]]))[
        :count
    ]
    u, codes = evidence.u[rows], variables.settled(evidence.codes[rows])
    results = {name: evidence.results_at(u, model.measured[name]) for name in exact}
    works = np.where(model.is_noisy, np.nan, evidence.share_worked_at(u))
    return [
        {
            "codes": codes[row].tolist(),
            "works": _plain(works[row]),
            "results": [_plain(results[name][row]) for name in exact],
        }
        for row in range(len(rows) if exact else 0)
    ]


class _Traced(NDArrayOperatorsMixin):
    """Stands in for one design's numbers, and notes what is done with them as a tree for each."""

    def __init__(self, trees: list[Any]) -> None:
        self.trees = trees

    def __getitem__(self, index: tuple[slice, Any]) -> "_Traced":
        places = np.atleast_1d(np.arange(len(self.trees))[index[1]])
        return _Traced([self.trees[place] for place in places])

    def sum(self, axis: int) -> Any:
        return _Traced([["add", *self.trees]])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "_Traced":
        if method == "reduce":
            return _Traced([[ufunc.__name__, *self.trees]])
        width = max(len(each.trees) for each in inputs if isinstance(each, _Traced))
        operands = [
            each.trees if isinstance(each, _Traced) else [float(each)] * width for each in inputs
        ]
        return _Traced([[ufunc.__name__, *each] for each in zip(*operands, strict=True)])

    def __array_function__(self, function: Any, *_: Any) -> Any:
        return (self != 0).sum(1) if function is np.count_nonzero else NotImplemented


def _tree(expression: Expression, columns: int) -> Any:
    """A number, or a NumPy function's name and its operands; ``None`` if it can't be traced."""
    try:
        with np.errstate(all="ignore"):
            found = expression(_Traced([["column", each] for each in range(columns)]))  # type: ignore[arg-type]
        (tree,) = found.trees if isinstance(found, _Traced) else [float(found)]
        return json.loads(json.dumps(tree, allow_nan=False))
    except (TypeError, ValueError, AttributeError, RecursionError):
        return None
