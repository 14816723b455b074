"""Constrained steps, and pulling a point back onto its constraints."""

from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, length, ratio, readonly
from gsaflow.core.settings import FRACTION, number
from gsaflow.core.values.stages import Candidates
from gsaflow.numerics import sqp
from gsaflow.numerics.curvature import Metric
from gsaflow.numerics.steps import LEAST_MARGIN, MET, TIE_BREAK, Box, lagrangian_metric, step_inside
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.earlier.chart import Chart, Spot
from gsaflow.ops.earlier.memory import KeptJacobians
from gsaflow.ops.earlier.values import (
    FIRST_RADIUS,
    Descent,
    Descents,
    Model,
    Need,
    Request,
    Underway,
)
from gsaflow.ops.tracing.feasibility import limits_at

# The penalty is exact if the price of violation exceeds the multipliers' norm.
_PRICE_FACTOR = 2.0
# A step that promises less than this share of the objectives' range isn't tried.
_LEAST_PROMISE = 1e-6


@attrs.frozen
class constrained_step(Operator[Descents, Candidates]):
    """Solve each descent's next move, and make candidates of as many points as there are turns.

    A step minimises the Tchebycheff level within a trust box, under the linearised constraints and
    a BFGS matrix for the Lagrangian. Any two kept Jacobians give a secant for that matrix, whatever
    the weights. From an infeasible point, the step lowers the violation as far as the box allows.
    Integers are rounded, and the step is solved again for the rest. A pull-back is the shortest
    move onto the constraints. ``gsaflow.numerics.sqp`` states the programme.

    Source: sequential quadratic programming (Powell, 1978), solved by daqp (Arnström, Bemporad and
    Axehill, 2022).

    >>> from gsaflow import Workbench, ops
    >>> bench = Workbench.example()
    >>> step = ops.kept_jacobian() >> ops.constrained_step() >> ops.evaluate()
    >>> stepped = bench.run(ops.follow_descents() >> step, bench.run(step).population)
    >>> bench.population.members.f[0].round(2).tolist(), stepped.points.f.round(2).tolist()
    ([0.22, 0.62], [[0.1, 0.35]])

    Attributes:
        secants: How many of the nearest kept Jacobians give curvature.
        overshoot: How far inside the constraints a pull-back aims, as a share of the violation.
    """

    _needs = (("follow_descents",), ("kept_jacobian",))

    secants: int = attrs.field(default=20, validator=number(0, whole=True))
    overshoot: float = attrs.field(default=0.1, validator=FRACTION)

    @on_one_thread
    def __call__(self, descents: Descents, context: Context) -> Candidates:
        # Those that had ended are forgotten. Any that end here are seen in the next generation.
        going = tuple(one for one in descents.each if one.need is not Need.NOTHING)
        descents = attrs.evolve(descents, each=going)
        descents = descents.served(partial(self._stepped, descents, context), Need.STEP)
        descents = descents.served(partial(self._pulled_back, descents, context), Need.PULL_BACK)
        return _sent(descents)

    def _stepped(self, descents: Descents, context: Context, descent: Descent) -> Descent:
        base, slopes, k = descent.base, descent.slopes, len(descent.counted)
        if base is None or slopes is None:
            return descent.ended()
        scale = FIRST_RADIUS * length(slopes[:k]) if descent.scale is None else descent.scale
        scale = np.where(scale > 1e-100, scale, 1.0)
        target = base.y[:k] if descent.target is None else descent.target
        descent = attrs.evolve(descent, scale=scale, target=target)
        programme = _NextStep(descent, base, slopes, scale, descents)
        model = descent.model if descent.spent else None
        if not model or not model.consistent:
            # The matrix needs multipliers, so these come from a first solution.
            even = descent.counted / descent.counted.sum() + TIE_BREAK
            guess = np.r_[even / scale, 0 * base.y[k:]]
            model = programme.solved(self._metric(descents, programme, guess))
        if model and model.consistent:
            model = programme.solved(self._metric(descents, programme, model.multipliers))
        if not model or model.promise <= (0 if descent.violation(base.y) else _LEAST_PROMISE):
            return attrs.evolve(descent, model=model or descent.model).ended()
        descent = attrs.evolve(descent, model=model, steps=descent.steps - 1, spent_on_step=0)
        return _moved(descent, base, model.step, descents.chart, context)

    def _metric(self, descents: Descents, programme: "_NextStep", multipliers: Floats) -> Metric:
        base, slopes = programme.base, programme.slopes
        kept = descents.recall(KeptJacobians, KeptJacobians())
        near = kept.nearest(base, self.secants, descents.chart)
        near = [one for one in near if not np.array_equal(one.spot.v, base.v)]
        places = np.array([base.v, *(one.spot.v for one in near)])
        others = np.reshape([multipliers @ one.slopes for one in near], (-1, len(base.v)))
        box = Box(base.v, descents.chart.cells, programme.descent.radius)
        return lagrangian_metric(places, slopes, others, multipliers, box)

    def _pulled_back(self, descents: Descents, context: Context, descent: Descent) -> Descent:
        trial, slopes, k = descent.trial, descent.slopes, len(descent.counted)
        if trial is None or slopes is None:
            return descent.ended()
        worst = ratio(trial.y[k:], length(slopes[k:])).max()
        inside = max(self.overshoot * worst, 1e-100)
        limits = limits_at(trial.y[k:], slopes[k:], descents, context.space, inside)
        box = Box(trial.v, descents.chart.cells, max(descent.radius, FIRST_RADIUS))
        return _moved(descent, trial, step_inside(limits, box), descents.chart, context)


class _NextStep(NamedTuple):
    """The programme of a descent's next step."""

    descent: Descent
    base: Spot
    slopes: Floats
    scale: Floats
    descents: Descents

    def solved(self, metric: Metric) -> Model | None:
        descent, base, slopes, scale, descents = self
        assert descent.target is not None
        counted, k = descent.counted, len(scale)
        gradients, lag = slopes[:k] / scale[:, None], (base.y[:k] - descent.target) / scale
        goals = sqp.Linear(lag[counted], gradients[counted])
        limits = limits_at(base.y[k:], slopes[k:], descents, descents.chart.space)
        programme = partial(sqp.solve, goals, TIE_BREAK * gradients.sum(axis=0), limits, metric)
        found = Box(base.v, descents.chart.cells, descent.radius).solved(programme, limits)
        return found and self._model(found)

    def _model(self, found: sqp.Step) -> Model:
        descent, base, slopes, scale, _ = self
        k, expected = len(scale), base.y + slopes @ found.step
        weights = np.full(k, TIE_BREAK)
        weights[descent.counted] += ratio(found.weights, found.weights.sum())
        multipliers = np.r_[weights / scale, found.prices]
        forces = multipliers * length(slopes)
        price = float(max(_PRICE_FACTOR * length(forces[k:]), forces[:k].sum()))
        left = descent.violation(expected)
        promise = descent.level(base.y) - descent.level(expected)
        promise += price * (descent.violation(base.y) - left)
        consistent = left <= MET * np.abs(found.step).max() + 10 * LEAST_MARGIN
        return Model(found.step, multipliers, found.pressures, price, bool(consistent), promise)


def _moved(descent: Descent, spot: Spot, step: Floats, chart: Chart, context: Context) -> Descent:
    x = context.repaired(chart.points(spot.v + step[None], spot.x))
    return attrs.evolve(descent, request=Request.of(x, context))


def _sent(descents: Descents) -> Candidates:
    """Candidates for the points that are asked for: moves first, since more waits on them."""
    population, each = descents.population, list(descents.each)
    members, turns = population.members.x, len(population.chosen)
    x, probes, parents = [members[:0]], list[bool](), list[int]()
    asking = [(place, one.request) for place, one in enumerate(each) if one.request]
    for place, request in sorted(asking, key=lambda entry: entry[1].probes):
        if count := len(new := request.x[request.sent :][: turns - len(probes)]):
            sent = request._replace(sent=request.sent + count)
            each[place] = attrs.evolve(each[place], request=sent)
            x.append(new)
            probes += [request.probes] * count
            parents += [int(length(members - request.x[0]).argmin())] * count
    candidates = Candidates(
        population,
        np.array(parents, np.intp),
        np.vstack(x),
        pinned=readonly(np.ones(len(probes), bool)),
        probes=readonly(np.array(probes, bool)),
    )
    return candidates.remember(Underway(descents.chart, tuple(each)))
