"""What a page needs for predicting a reader's design, and what it says of that."""

from html import escape
from typing import Any

from gsaflow.core.problem.arithmetic import columns_named
from gsaflow.results.model import Model
from gsaflow.results.report.export import exported, why_no_model
from gsaflow.results.report.statement import Rules, some


def predictions(model: Model, rules: Rules) -> tuple[dict[str, Any] | None, str]:
    """The model's data, and the paragraph above the form, or in its place."""
    if why := why_no_model(model):
        return None, f"<p>{escape(why)}</p>"
    sentences = ["A model of the results predicts it. The interval is for the true value."]
    if noisy := [name for name in model.measured if not model.is_exact(name)]:
        sizes = some([f"{model.noise(name)} in {name}" for name in noisy])
        sentences.append(f"One result also has noise, whose standard deviation is {sizes}.")
    if rules and rules["designs"]:
        sentences.append("The page doesn't check that the design is on the problem's list.")
    if rules and rules["code"]:
        sentences.append(f"The page can't check the function {' or '.join(rules['code'])}.")
    variables = model.schema.variables
    mixtures = [
        {
            "columns": [int(c) for part in each["parts"] for c in columns_named(part, variables)],
            "total": each["total"],
        }
        for each in (rules["mixtures"] if rules else [])
    ]
    data = (exported(model) or {}) | {"mixtures": mixtures}
    return data, f'<p class="hint">{escape(" ".join(sentences))}</p>'
