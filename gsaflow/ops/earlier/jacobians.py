"""Giving descents their Jacobians: from memory, from probes, or from the problem."""

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Mask, length, unit, where
from gsaflow.core.settings import FLAG, NON_NEGATIVE, number
from gsaflow.numerics.kept import corrected
from gsaflow.numerics.probes import axis_offsets
from gsaflow.numerics.threads import on_one_thread
from gsaflow.ops.earlier.chart import Chart, Spot
from gsaflow.ops.earlier.memory import Kept, KeptJacobians
from gsaflow.ops.earlier.values import Descent, Descents, Need, Request
from gsaflow.ops.tracing.smoothness import Smoothness

# The step of probes where the noise hasn't been measured.
_USUAL_STEP = 1e-6
# Fewer probes are worth their error only if they are under this share of all.
_FEWER = 0.8
# A variable is held by its bound if the multiplier is this share of the terms of its gradient.
_PRESSED = 0.2
# Active constraints count as dependent below this singular value of their unit normals.
_DEPENDENT = 1e-3


@attrs.frozen
class kept_jacobian(Operator[Descents, Descents]):
    """GSA with a memory: give each descent its Jacobian, and probe only where that is needed.

    The Jacobians kept nearby are interpolated to J₀, and the nearest evaluated points correct that
    by J = J₀ + (D − J₀V)V⁺. When a descent asks for fresh slopes, probes are such neighbours too.
    Near a fully probed Jacobian, they go only along the active constraints and bounds. A probe that
    fails is tried on the other side, and then left to the memory. An integer is probed by one.

    A problem's own ``jacobian`` takes the place of probes, and is called once for each step.

    Source: ours. With J₀ = 0 it is Eq. 20–24 of Alvarado, Segura, Schütze and Zapotecas (2018), and
    with one neighbour it is Broyden's update.

    >>> from gsaflow import Workbench, ops
    >>> (descent,) = Workbench.linear().run(ops.kept_jacobian()).each
    >>> probes = descent.request.x - descent.base.x
    >>> (probes / np.abs(probes).max()).round().tolist()  # Nothing is known, so one for each axis.
    [[1.0, 0.0], [0.0, 1.0]]

    Attributes:
        most: How many Jacobians are kept. With 0 there is no memory.
        neighbours: How many evaluated points correct a Jacobian.
        reach: How far from a fully probed Jacobian fewer probes will do, in the root mean square.
        gsa: If not, each step gets plain forward differences, and nothing is interpolated.
    """

    most: int = attrs.field(default=60, validator=number(0, whole=True))
    neighbours: int = attrs.field(default=6, validator=number(0, whole=True))
    reach: float = attrs.field(default=0.1, validator=NON_NEGATIVE)
    gsa: bool = attrs.field(default=True, validator=FLAG)

    @on_one_thread
    def __call__(self, descents: Descents, context: Context) -> Descents:
        kept = descents.recall(KeptJacobians, KeptJacobians())
        step = found.step if (found := descents.recall(Smoothness, None)) else _USUAL_STEP
        survey = _Survey(self, descents.chart, context, kept, step)
        served = descents.served(survey.serve, Need.PROBES, Need.STEP, Need.PULL_BACK)
        return served.remember(survey.kept)


@attrs.define
class _Survey:
    """One generation's work on the Jacobians. ``kept`` grows as descents are served."""

    settings: kept_jacobian
    chart: Chart
    context: Context
    kept: KeptJacobians
    step: float

    def serve(self, descent: Descent) -> Descent:
        spot = descent.trial or descent.base
        assert spot
        if descent.request:
            return self._after_probes(descent, spot)
        nearest = self.kept.nearest(spot, 1, self.chart)
        at_hand = any(one.whole and np.array_equal(one.spot.x, spot.x) for one in nearest)
        if at_hand and descent.need is Need.PROBES:
            return attrs.evolve(descent, need=Need.STEP, slopes=nearest[0].slopes, probed=0)
        if not at_hand and descent.need is not Need.PULL_BACK:
            if self.context.space.differentiable:
                return self._keeping(descent, Kept(spot, self._differentiated(spot), True), 1)
            if descent.need is Need.PROBES or not self.settings.gsa:
                return self._probing(descent, spot)
        return attrs.evolve(descent, slopes=self._recalled(spot))

    def _keeping(self, descent: Descent, new: Kept, cost: int) -> Descent:
        self.kept = self.kept.with_another(new, self.settings.most)
        probed = (descent.probed or 0) + cost
        return attrs.evolve(
            descent, need=Need.STEP, request=None, slopes=new.slopes, probed=probed, whole=new.whole
        )

    def _differentiated(self, spot: Spot) -> Floats:
        archive, chart = self.context.archive, self.chart
        point = archive[where((archive.x == spot.x).all(axis=1))[-1:]]
        if not len(point):  # It has turned out to be a penalty.
            return self._recalled(spot)
        slopes = self.context.differentiate(point)[0][:, chart.columns]
        return np.asarray(slopes * chart.units(archive)[:, None] * chart.stretch(spot.v))

    def _recalled(self, spot: Spot) -> Floats:
        if not self.settings.gsa and (near := self.kept.nearest(spot, 1, self.chart)):
            return near[0].slopes
        count, archive = self.settings.neighbours, self.context.archive
        return self.kept.slopes_at(spot, archive, count, self.step, self.chart)

    def _probing(self, descent: Descent, spot: Spot) -> Descent:
        offsets, whole = self._offsets(descent, spot)
        x, other_side = (self.chart.points(spot.v + sign * offsets, spot.x) for sign in (1, -1))
        x = np.where(self.context.allows(x)[:, None], x, other_side)
        request = Request.of(x[self._are_usable(x, spot)], self.context, probes=True)
        return attrs.evolve(descent, need=Need.PROBES, request=request, whole=whole, slopes=None)

    def _are_usable(self, x: Floats, spot: Spot) -> Mask:
        return np.asarray(self.context.allows(x) & (x != spot.x).any(axis=1))

    def _offsets(self, descent: Descent, spot: Spot) -> tuple[Floats, bool]:
        """The probes' offsets, which are orthogonal, and whether they span all directions."""
        chart, model, (low, high) = self.chart, descent.model, self.chart.box
        steps = np.where(chart.cells > 0, chart.cells, self.step)
        axes = axis_offsets(spot.v, steps, high + 1e-12)
        reach = self.settings.reach * np.sqrt(len(spot.v)) * self.settings.gsa
        near = self.kept.nearest(spot, self.settings.most, chart)
        is_fresh = any(one.whole and length(one.spot.v - spot.v) < reach for one in near)
        if not is_fresh or not model or not model.consistent:
            return axes, True
        slopes, k = self._recalled(spot), len(descent.counted)
        inner = (chart.cells == 0) & (spot.v > low + steps) & (spot.v < high - steps)
        terms = np.abs(model.multipliers) @ np.abs(slopes)
        pressed = np.abs(model.pressures) > _PRESSED * terms
        held = pressed & (np.where(model.pressures > 0, high - spot.v, spot.v - low) < steps / 2)
        active = model.multipliers[k:] > 0
        _, sizes, ways = np.linalg.svd(unit(slopes[k:][active][:, inner]))
        tangents = np.zeros((len(ways) - np.count_nonzero(sizes > _DEPENDENT), len(steps)))
        tangents[:, inner] = self.step * ways[len(ways) - len(tangents) :]
        offsets = np.vstack([tangents, axes[~inner & ~held]])
        return (offsets, False) if 0 < len(offsets) < _FEWER * len(axes) else (axes, True)

    def _after_probes(self, descent: Descent, spot: Spot) -> Descent:
        probes, first_round = descent.request, descent.slopes is None
        assert probes
        assert probes.y is not None
        dx, worked = self.chart.coordinates(probes.x) - spot.v, np.isfinite(probes.y).all(axis=1)
        prior = self._recalled(spot) if descent.slopes is None else descent.slopes
        slopes = corrected(prior, dx[worked], probes.y[worked] - spot.y)
        again = self.chart.points(spot.v - dx[~worked], spot.x)
        if first_round and len(again := again[self._are_usable(again, spot)]):
            request = Request.of(again, self.context, probes=True)
            return attrs.evolve(descent, request=request, slopes=slopes, probed=len(dx))
        return self._keeping(descent, Kept(spot, slopes, descent.whole), len(dx))
