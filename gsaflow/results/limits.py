"""What each active limit costs a design of the front, from Lagrange's multipliers.

At a Pareto-optimal design, Σ wᵢ·∇fᵢ + Σ μⱼ·∇gⱼ = 0 in the variables that aren't on a bound, for
some w, μ ≥ 0. Easing the limit j by δ then gains μⱼ·δ / wᵢ in the objective i, if the others stay.
"""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, length, ratio, readonly, where
from gsaflow.core.problem.goals import Constraint
from gsaflow.results.designs import Designs
from gsaflow.results.sensitivities import ACTIVE_WITHIN, Sensitivities
from gsaflow.results.text import PrintsAsTable, Table

# A variable within this share of its range from a bound may be held by it.
_ON_A_BOUND = 0.005
# The gradients must cancel to within this share of their sizes.
_STATIONARY = 0.05
# An objective with a smaller weight than this doesn't count here, as at an end of the front.
_LEAST_WEIGHT = 0.01
# The multipliers count as settled if slopes within their error bars move them by less than this.
_SETTLED = 0.25
_DRAWS = 12


@attrs.frozen(eq=False, repr=False)
class LimitCosts(PrintsAsTable, Mapping[str, dict[str, float]]):
    """What each objective would gain for each unit by which a limit is eased, the others held.

    Read it as ``found["stress <= 200"]["mass"]``. An equality is eased toward its better side.

    Attributes:
        limits: The limits that are active at the design, as they were written.
        objectives: The objectives' names.
        gains: (limits, objectives) in the objectives' units; NaN where one can't be told.
        warning: Why not to trust them, or "".
    """

    limits: tuple[str, ...]
    objectives: tuple[str, ...]
    gains: Floats = attrs.field(converter=readonly)
    warning: str = ""

    def __getitem__(self, limit: str) -> dict[str, float]:
        row = dict(zip(self.limits, self.gains, strict=True))[limit]
        return dict(zip(self.objectives, row.tolist(), strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self.limits)

    def __len__(self) -> int:
        return len(self.limits)

    def _table(self) -> Table:
        rows = [
            [name, *("not known" if np.isnan(g) else f"{g:.3g}" for g in row)]
            for name, row in zip(self.limits, self.gains, strict=True)
        ]
        return Table(("gain for each unit of", *self.objectives), rows)

    def _caveat(self) -> str:
        return self.warning

    def __repr__(self) -> str:
        return super().__repr__() if self else self.warning or "No limit is active."


def limit_costs(design: Designs, found: Sensitivities) -> LimitCosts:
    goals, variables = design.schema.goals, design.schema.variables
    k, names = len(goals.objectives), tuple(each.name for each in goals.objectives)
    columns = np.array([variables.names.index(name) for name in found.variables], np.intp)
    free = where((variables.levels == 0)[columns] & variables.active(design.codes)[0, columns])
    stretch = variables.stretch(design.codes)[0, columns[free]]
    x = variables.encode(design.codes)[0, columns[free]]
    slopes, errors = (each[:, free] * stretch for each in (found.slopes, found.errors))
    outputs = dict(zip(goals.outputs, design.outputs[0], strict=True))
    active = [c for c in goals.constraints if _is_active(c, outputs[c.name], found, slopes)]
    labels = tuple(each.label for each in active)
    used = [*range(k), *(found.outputs.index(c.name) for c in active)]
    if reason := _why_not(design, found, free, slopes[used]):
        says_why = active or design.violation[0] > 0 or (goals.constraints and not len(free))
        return LimitCosts(labels, names, np.full((len(active), k), np.nan), reason * bool(says_why))
    if not active:
        return LimitCosts(labels, names, np.empty((0, k)))
    sides = [
        (c, sign) for c in active for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[c.relation]
    ]
    rows = [*range(k), *(found.outputs.index(c.name) for c, _ in sides)]
    signs = np.r_[goals.senses(design.outputs[0]), [sign for _, sign in sides]][:, None]
    bounds = np.diag((x > 1 - _ON_A_BOUND) * 1.0 - (x < _ON_A_BOUND))

    def solved(slopes: Floats) -> tuple[Floats, float]:
        gains, residual = _gains(signs * slopes[rows], k, bounds)
        by_limit = [gains[[c is limit for c, _ in sides]].sum(axis=0) for limit in active]
        return np.reshape(by_limit, (len(active), k)), residual

    (gains, residual), warning = solved(slopes), ""
    if residual > _STATIONARY:
        warning = "This design isn't yet optimal among its neighbours, so these are rough."
    else:
        noise = np.random.default_rng(0).uniform(-1, 1, (_DRAWS, *slopes.shape))
        # The error bars hold 99.9%, so a third of them is a typical error.
        moved = np.array([solved(slopes + each * errors / 3)[0] for each in noise])
        if np.any(
            np.median(np.abs(np.nan_to_num(moved - gains)), axis=0)
            > _SETTLED * np.nanmax(gains, axis=0, initial=0.0)
        ):
            warning = "The slopes near this design are too uncertain, so these are rough."
    # A cost is a ratio of slopes, which has no bound if the limit's may all be zero.
    is_flat = (np.abs(slopes) <= errors).all(axis=1)[used[k:]]
    gains[is_flat] = np.nan
    if is_flat.any():
        flat = f"No slope of {active[is_flat.argmax()].name} can be told from zero here."
        warning = flat if is_flat.all() else f"{flat} {warning}".strip()
    return LimitCosts(labels, names, gains, warning)


def _why_not(design: Designs, found: Sensitivities, free: Ints, slopes: Floats) -> str:
    if np.isinf(design.violation[0]):
        return "This design has no result, so nothing is known of its limits."
    if design.violation[0] > 0:
        return "This design isn't feasible, and only a limit that is met has a cost."
    if not len(free):
        return "No variable is continuous, so easing a limit a little has no cost per unit."
    if any(found.variables[place] in found._tied for place in free):
        return "What a limit costs isn't worked out under a mixture or a known equality."
    if np.isnan(slopes).any():
        return "The slopes near this design aren't known, and so the costs aren't."
    return ""


def _is_active(limit: Constraint, value: float, found: Sensitivities, slopes: Floats) -> bool:
    if limit.name not in found:
        return False
    reach = ACTIVE_WITHIN * np.hypot.reduce(np.nan_to_num(slopes[found.outputs.index(limit.name)]))
    reach += found._doubts.get(limit.name, 0.0)
    return bool(limit.relation == "==" or limit.margin(value) <= reach)


def _gains(gradients: Floats, objectives: int, bounds: Floats) -> tuple[Floats, float]:
    """(sides, objectives) gains, and how far the gradients are from cancelling."""
    from scipy.optimize import nnls

    sizes = length(gradients)
    normals = np.vstack([ratio(gradients, sizes[:, None]), bounds])
    sums_to_one = np.arange(len(normals)) < objectives
    weights, residual = nnls(np.vstack([normals.T, 1e3 * sums_to_one]), np.r_[0 * normals[0], 1e3])
    multipliers = ratio(weights[: len(sizes)], sizes)
    counts = (weights[:objectives] > _LEAST_WEIGHT) & (sizes[:objectives] > 0)
    w = np.where(counts, multipliers[:objectives], np.nan)
    return multipliers[objectives:, None] / w, float(residual)
