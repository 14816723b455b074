"""A global model of all the outputs, and of where calls fail."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.arrays import Floats, Ints, length, ratio, readonly
from gsaflow.core.pareto import leading
from gsaflow.core.problem.space import Space
from gsaflow.core.settings import COUNT, FINE, FLAG, NON_NEGATIVE
from gsaflow.core.values.levels import Level
from gsaflow.core.values.points import Points
from gsaflow.core.values.population import Frame, Population
from gsaflow.core.values.state import State
from gsaflow.numerics.classifier import Ball
from gsaflow.numerics.gaussian_process import (
    NOISY,
    Data,
    Hyperparameters,
    Priors,
    Process,
    fit,
    relative_variance,
    smoothed,
)
from gsaflow.numerics.selection import tilted
from gsaflow.ops.model.features import features, tied_features

# The steps of a first fit.
_FIRST_STEPS = 20
# A later fit takes this many steps, times the share of its data that is new.
_CATCHING_UP = 40
# The variance of an output that is only a guess.
_GUESSED = 1e3
# How many noisy results are averaged over.
_AVERAGED = 1000
# So many results of cheap levels always have room. One this near to the last is only a probe.
_LEAST_CHEAP, _PROBES = 30, 1e-3


@attrs.frozen(eq=False)
class Leaders:
    """The best points so far: by their results or, under noise, by the model's estimates.

    Attributes:
        f: Their objectives, normalised in the ``frame``.
    """

    x: Floats
    f: Floats
    feasible: bool
    frame: Frame


@attrs.frozen(eq=False)
class Surrogate(State):
    """What ``gaussian_process`` leaves for later stages.

    Attributes:
        process: The model of the objectives, and then of some constraints.
        constraints: Which constraints those are.
        failures: A model of +1 where calls failed and −1 where they worked, if any have failed.
        x: (N, n) the points that it was fitted to.
        leaders: The front that a new point must add to.
        known: How many results the run had then.
        space: The problem's.
        formulas: ``context.formulas``, if the problem has any. Those outputs aren't modelled.
        border: In place of ``failures``, a ball near the start outside which calls fail.
    """

    shared = True

    process: Process
    constraints: Ints = attrs.field(converter=readonly)
    failures: Process | None
    x: Floats = attrs.field(converter=readonly)
    leaders: Leaders
    known: int
    space: Space | None = attrs.field(default=None, kw_only=True)
    formulas: Callable[[Floats], Floats] | None = attrs.field(default=None, kw_only=True)
    border: Ball | None = attrs.field(default=None, kw_only=True)

    def exact(self, x: Floats) -> Floats:
        """(m, k + j) the values of the outputs that are formulas, and NaN for the others."""
        k = self.leaders.f.shape[1]
        if not self.formulas:
            return np.full((len(x), k + len(self.constraints)), np.nan)
        return self.formulas(x)[:, np.r_[:k, k + self.constraints]]

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """(m, k + j) medians and standard deviations at (m, n) unit points.

        The columns are those of ``Points.f``, and then the ``constraints`` of ``Points.g``.
        """
        assert self.space
        median, deviation = self.process.outputs(features(x := np.atleast_2d(x), self.space))
        modelled = np.isnan(exact := self.exact(x))
        return np.where(modelled, median, exact), deviation * modelled


@attrs.frozen
class gaussian_process(Operator[Population, Population]):
    """Fit a Gaussian process to each output, and leave them as the ``Surrogate``.

    The kernel is Matérn's 5/2, with a length scale and a warp for each variable, and a nugget. An
    output is modelled as it is or through a logarithm-like map, whichever is likelier. All of that
    is learnt a few steps each generation. ``gsaflow.numerics.gaussian_process`` has the equations.

    On a noisy problem the latest thousand results are averaged in, and the front is judged by the
    model's estimates, since its lucky results could never be matched. A result with a known
    standard error counts for less, and one that was told in part teaches what it has. So do
    the results of a fidelity's cheap levels, with the level as one more variable.

    Source: Rasmussen and Williams (2006), with warped inputs and outputs as in Snoek, Swersky,
    Zemel and Adams (2014), and Snelson, Rasmussen and Ghahramani (2003).

    >>> from gsaflow import Workbench, ops
    >>> model = Workbench.example().run(ops.gaussian_process()).recall(Surrogate)
    >>> mean, deviation = model.predict([[0.45, 0.45, 0.45]])  # Both are 0.19 there.
    >>> mean.round(1).tolist(), deviation.round(1).tolist()
    ([[0.2, 0.2]], [[0.0, 0.0]])

    Attributes:
        most: The most points to fit: the best members, and the latest results.
        warp: The prior standard deviation of the variables' warps; 0 for none.
        transforms: Whether outputs may be transformed.
        constraints: The most constraints to model: those that come nearest to being broken.
    """

    most: int = attrs.field(default=160, validator=COUNT)
    warp: float = attrs.field(default=1.5, validator=NON_NEGATIVE)
    transforms: bool = attrs.field(default=True, validator=FLAG)
    constraints: int = attrs.field(default=12, validator=COUNT, metadata=FINE)

    def __call__(self, population: Population, context: Context) -> Population:
        space, archive = context.space, context.archive
        last = context.recall(population, Surrogate, None)
        known = len(archive) + len(context.failed)
        if last and last.known == known and not context.incomplete:
            return population.remember(last)
        points = self._training_points(population, archive)
        modelled = _pressing(points.g, self.constraints)
        own, usual = _data(points, modelled, space), NOISY if space.noisy else Priors()
        data = _joined([own, *self._other_results(modelled, len(points), context)])
        priors = usual._replace(
            warp=self.warp, transforms=self.transforms, tied=tied_features(space)
        )
        hyperparameters = Hyperparameters.start(len(data.y), data.u.shape[1], priors)
        steps = _FIRST_STEPS
        if last:
            hyperparameters = _carried_over(hyperparameters, last, modelled)
            if np.isin(modelled, last.constraints).all():
                steps = min(max(round(_CATCHING_UP * abs(1 - last.known / known)), 1), steps)
        border, before = _border(context), last.failures if last else None
        failures = None if border else self._failures(own.u, before, steps, context)
        process = fit(data, hyperparameters, steps, priors)
        leaders = population.members[population.leaders]
        x, f, feasible, frame = leaders.x, leaders.f, not leaders.violation.any(), population.frame
        if space.noisy or points.has_errors:
            latest = archive[-_AVERAGED:]
            process, estimates = smoothed(process, _data(latest, modelled, space))
            columns = np.r_[: space.objectives, space.objectives + modelled]
            told = np.hstack([latest.f, latest.g])[:, columns]
            f, g = np.hsplit(
                np.where(space.formulas[columns], told, estimates.T), [space.objectives]
            )
            violation = np.maximum(g, 0.0).sum(axis=1)
            best = leading(tilted(frame.normalise(f)), violation).nonzero()[0]
            # A design that counted twice would shrink the frame around a front that has no extent.
            best = best[np.sort(np.unique(latest.design[best], return_index=True)[1])]
            x, f, feasible = latest.x[best], f[best], not violation[best].any()
            frame = Frame.spanning(f) if len(f) > space.objectives else frame
        front = Leaders(x, frame.normalise(f), feasible, frame)
        exact = context.formulas if space.formulas.any() else None
        surrogate = Surrogate(process, modelled, failures, points.x, front, known, space=space)
        surrogate = attrs.evolve(surrogate, formulas=exact, border=border)
        return context.remember(population.remember(surrogate), surrogate)

    def _training_points(self, population: Population, archive: Points) -> Points:
        if len(archive) <= self.most:
            return archive
        best = population.members[population.standing.argsort(kind="stable")[: self.most // 2]]
        latest = archive[-self.most :]
        latest = latest[~np.isin(latest.row, best.row)]
        both = Points.join([best, latest[len(best) - self.most :]])
        return both[np.unique(both.row, return_index=True)[1]]

    def _other_results(self, modelled: Ints, taken: int, context: Context) -> Iterator[Data]:
        """Those that were told in part; and of each cheap level, the first and some of the rest."""
        space = context.space
        if partial := context.incomplete:
            told = partial[np.flatnonzero(~partial.missing.all(axis=1))[-self.most // 2 :]]
            yield _data(told, modelled, space)
        for option in range(len(space.costs)):
            cheap = context.at_level(Level(option)).archive
            cheap = cheap[length(np.diff(cheap.x, axis=0, prepend=np.inf)) > _PROBES]
            half = max(self.most - taken, _LEAST_CHEAP) // (2 * len(space.costs)) + 1
            if count := len(cheap):
                spread = np.linspace(0, count - 1, half)
                rows = np.union1d(np.arange(min(half, count)), spread.astype(np.intp))
                yield _data(
                    cheap[rows if count > 2 * half else slice(None)], modelled, space, option
                )

    def _failures(
        self, worked: Floats, last: Process | None, steps: int, context: Context
    ) -> Process | None:
        if not len(failed := context.failed[-self.most // 2 :]):
            return None
        u = np.vstack([worked, features(failed, context.space)])
        labels = np.where(np.arange(len(u)) < len(worked), -1.0, 1.0)[None]
        priors = NOISY._replace(warp=0.0, transforms=False, tied=tied_features(context.space))
        hyperparameters = (
            last.hyperparameters if last else Hyperparameters.start(1, u.shape[1], priors)
        )
        return fit(
            Data(u, labels, 0 * labels), hyperparameters, steps if last else _FIRST_STEPS, priors
        )


def _border(context: Context) -> Ball | None:
    """A process needs far more calls than a ball does to learn where a solver converges."""
    start, worked, failed = context.space.start, context.archive[-_AVERAGED:].x, context.failed
    if start is None or not len(failed) or context.space.choices.any():
        return None
    x = np.vstack([worked, failed[-_AVERAGED:]])
    return Ball.separating(x, np.arange(len(x)) >= len(worked), start)


def _joined(parts: list[Data]) -> Data:
    u, y, variance = zip(*parts, strict=True)
    return Data(np.vstack(u), np.hstack(y), np.hstack(variance)) if len(parts) > 1 else parts[0]


def _data(points: Points, constraints: Ints, space: Space, option: int | None = None) -> Data:
    columns = np.r_[: space.objectives, space.objectives + constraints]
    y, added_variance = points.measured, _GUESSED * points.missing
    if points.has_errors:
        added_variance = added_variance + relative_variance(points.error.T, y.T).T
    y = np.where(space.formulas, 0.0, y) if space.formulas.any() else y
    return Data(features(points.x, space, option), y.T[columns], added_variance.T[columns])


def _pressing(g: Floats, most: int) -> Ints:
    """The constraints whose greatest value is highest, in their own standard deviations."""
    if g.shape[1] <= most:
        return np.arange(g.shape[1])
    nearness = ratio(g.mean(axis=0), g.std(axis=0) + 1e-12)
    return np.sort((-nearness).argsort(kind="stable")[:most])


def _carried_over(fresh: Hyperparameters, last: Surrogate, modelled: Ints) -> Hyperparameters:
    """The last parameters of each output that was modelled then too."""
    objectives = np.ones(len(fresh.parameters) - len(modelled), bool)
    now = np.r_[objectives, np.isin(modelled, last.constraints)]
    then = np.r_[objectives, np.isin(last.constraints, modelled)]
    parameters = fresh.parameters.copy()
    stride = fresh.stride.copy()
    old = last.process.hyperparameters
    parameters[now], stride[now] = old.parameters[then], old.stride[then]
    return Hyperparameters(parameters, stride)
