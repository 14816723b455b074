"""The model of a run's results: what each output is at any design, and whether a call works."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gsaflow.core.arrays import Floats, Mask
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.problem import rules as known_rules
from gsaflow.core.problem.arithmetic import Expression
from gsaflow.core.problem.formulas import Formulas
from gsaflow.core.problem.marks import overshoot
from gsaflow.numerics.regression.kernel import Sites
from gsaflow.numerics.regression.observations import Values
from gsaflow.numerics.regression.posterior import (
    Mixture,
    Peak,
    Posterior,
    classified,
    fitted,
    likeliest,
)
from gsaflow.numerics.regression.warps import Warp
from gsaflow.results.designs import Designs
from gsaflow.results.evidence import Evidence
from gsaflow.results.predictions import Noise, Prediction
from gsaflow.results.responses import Drivers, Slice, drivers, slices

# With results of fewer designs than this, an output isn't known.
FEWEST = 6
# An output's process takes in so many designs, without noise and with it; and so many derivatives.
_MOST_VALUES = (400, 1000)
_MOST_DERIVATIVES = 300
# That of failures takes in so many calls.
_MOST_CALLS = 300
# With more measured outputs than this, each gets less effort, and down to this share of the room.
_FEW_OUTPUTS = 8
_LEAST_ROOM = 0.3
# Less noise than this share of an output's spread is none, unless repeats show it.
_SILENT = 1e-3
# So many results exactly on a limit are no accident.
_PILED = 3
_ENDS = 0.025, 0.975


class Guess(NamedTuple):
    """One output at m designs: ``exact`` where it is known, and otherwise by any ``mixture``.

    Without one, it meets its limits with the ``usual_chance``. It stays within its ``reach``.
    """

    exact: Floats
    mixture: Mixture | None = None
    usual_chance: float = np.nan
    reach: tuple[float, float] = (-np.inf, np.inf)

    def quantile(self, chance: float) -> Floats:
        guessed = self.mixture.quantile(chance).clip(*self.reach) if self.mixture else np.nan
        return self._or(guessed, self.exact)

    def interval(self) -> tuple[Floats, Floats, Floats]:
        """The median, and the ends of its 95% interval."""
        median, low, high = map(self.quantile, (0.5, *_ENDS))
        return median, np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

    def chance_between(self, low: float, high: float) -> Floats:
        chance = (
            (self.mixture.below(high) - self.mixture.below(low)).clip(0.0)
            if self.mixture
            else self.usual_chance
        )
        return self._or(chance, ((low <= self.exact) & (self.exact <= high)).astype(float))

    def _or(self, guessed: Floats | float, known: Floats) -> Floats:
        return np.where(np.isnan(self.exact), guessed, known)


class Model:
    """Each measured output has a Gaussian process of its true results, fitted when first needed."""

    def __init__(
        self,
        results: Designs,
        formulas: Formulas,
        noisy: bool,
        jacobians: Mapping[bytes, Floats],
        rules: Mapping[str, Any] | None = None,
    ) -> None:
        self.schema, self.formulas, self._rules = results.schema, formulas, rules
        self._results, self._declared_noisy, self._jacobians = results, noisy, jacobians
        names, is_formula = self.schema.goals.outputs, self.schema.formula_columns
        self.measured = {n: column for column, n in enumerate(names) if not is_formula[column]}
        self._effort = min(1.0, _FEW_OUTPUTS / len(self.measured))
        self._room = max(self._effort**0.5, _LEAST_ROOM)
        self._peaks: dict[str, Peak | None] = {}
        self._posteriors: dict[str, Posterior] = {}

    def of_first(self, count: int) -> "Model":
        """That of the first so many results."""
        return Model(self._results[:count], self.formulas, self.is_noisy, self._jacobians)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self._results, self._jacobians)

    @cached_property
    def noisy_outputs(self) -> frozenset[str]:
        """All, if the problem says so; else those whose repeats differ, or that have errors."""
        return frozenset(self.measured) if self._declared_noisy else self._showing_noise

    @cached_property
    def _showing_noise(self) -> frozenset[str]:
        return frozenset(n for n, at in self.measured.items() if self.evidence.shows_noise(at))

    @property
    def is_noisy(self) -> bool:
        return bool(self.noisy_outputs)

    def _values(self, name: str) -> Values:
        noisy = name in self.noisy_outputs
        most, cuts = int(self._room * _MOST_VALUES[noisy]), self._cuts(name)
        values = self.evidence.values(self.measured[name], most, noisy)
        # The process goes on smoothly where the output is cut off, so those results are bounds.
        return values._replace(
            sides=np.select([values.y == c for c in cuts], [-1, 1], values.sides)
        )

    def peak(self, name: str) -> Peak | None:
        """``None`` for a formula, with too few results, and with only bounds."""
        if name in self.measured and name not in self._peaks:
            values, y = self._values(name), self.evidence.y[:, self.measured[name]]
            self._peaks[name] = None
            if len(np.unique(values.u[:FEWEST], axis=0)) == FEWEST and not self.has_only_bounds(
                name
            ):
                straight, noisy = Warp.spanning(y[~np.isnan(y)]), name in self.noisy_outputs
                layout = self.evidence.features.layout
                self._peaks[name] = likeliest(values, layout, straight, noisy, self._effort)
        return self._peaks.get(name)

    def posterior(self, name: str) -> Posterior | None:
        """``None`` where the ``peak`` is."""
        if name not in self._posteriors and (peak := self.peak(name)):
            most = 0 if name in self.noisy_outputs else int(self._room * _MOST_DERIVATIVES)
            derivatives = self.evidence.derivatives(self.measured[name], most)
            derivatives = derivatives.take(~np.isin(derivatives.y, self._cuts(name)))
            self._posteriors[name] = fitted(peak, self._values(name), derivatives, self._effort)
        return self._posteriors.get(name)

    def has_only_bounds(self, name: str) -> bool:
        column = self.schema.goals.outputs.index(name)
        sides = self.evidence.sides[~np.isnan(self.evidence.y[:, column]), column]
        return bool(len(sides) and sides.all())

    def is_exact(self, name: str) -> bool:
        """Whether no estimate would be better than a design's own result."""
        if name not in self.noisy_outputs or self.has_only_bounds(name):
            return True
        if name in self._showing_noise or not (found := self.posterior(name)):
            return False
        # The spread is by quartiles, since a long tail would make any noise look small.
        spread = np.ptp(np.quantile(found.values.y, [0.25, 0.75])) or np.ptp(found.values.y)
        return bool(np.median(found.noise) <= _SILENT * spread or not spread)

    def why_not(self, name: str) -> str:
        """Why an output can't be predicted, or ""."""
        if name in self.formulas.lacking:
            return f"the formula of {name} is a function, which a store or a copy lacks"
        if self.has_only_bounds(name):
            return f"all results of {name} are bounds"
        if name in self.measured and self.peak(name) is None:
            level = " at the true level" * (self.schema.variables.fidelity is not None)
            return f"a model needs results of at least {FEWEST} designs{level} that lie apart"
        return ""

    def guess(self, name: str, codes: Floats) -> Guess:
        """Without noise, a design that has been evaluated gives its result again."""
        if name in self.formulas.at_hand:
            return Guess(self.formulas.column(name, codes))
        u, posterior = self.evidence.features.of(codes), self.posterior(name)
        exact = np.full(len(codes), np.nan)
        if self.is_exact(name):
            exact = self.evidence.results_at(u, self.schema.goals.outputs.index(name))
        if not posterior:
            return Guess(exact, None, self.chance_by_bounds(name))
        return Guess(exact, posterior.at(Sites(u)), reach=self.reach(name))

    def reach(self, name: str) -> tuple[float, float]:
        """Where it is cut off. With a limit of detection that is at 0, if nothing lies below."""
        y, sides = (each[:, self.measured[name]] for each in (self.evidence.y, self.evidence.sides))
        (low, high), (least, most) = self.limits.get(name, (-np.inf, np.inf)), self._cuts(name)
        is_signed = (y < 0).any() or high <= 0 or -np.inf < low <= 0
        return max(least, 0.0 if (y[sides < 0] > 0).any() and not is_signed else -np.inf), most

    def _cuts(self, name: str) -> tuple[float, float]:
        """The limits at which results end and pile up, as those of max(0, excess) <= 0 do."""
        low, high = self.limits.get(name, (-np.inf, np.inf))
        y = self.evidence.y[:, self.measured[name]]
        is_floor = (y == high).sum() >= _PILED and (y > high).any() and not (y < high).any()
        is_ceiling = (y == low).sum() >= _PILED and (y < low).any() and not (y > low).any()
        return high if is_floor else -np.inf, low if is_ceiling else np.inf

    def allowed(self, name: str) -> tuple[float, float]:
        """Its limits for a process, which has no chance of lying exactly on one.

        A count or a constant does, so its limits move out, though not as far as another value.
        """
        low, high = self.limits[name]
        if name in self.measured and (found := self.posterior(name)) and self.is_exact(name):
            if ((y := found.values.y) == y.round()).all():
                return np.ceil(low) - 0.5, np.floor(high) + 0.5
            if not np.ptp(y):
                slack = abs(y[0]) / 2
                return low - slack * (y[0] == low), high + slack * (y[0] == high)
        return low, high

    def chance_by_bounds(self, name: str) -> float:
        """That an output meets its limits, if all its results are bounds that settle that."""
        if not self.has_only_bounds(name) or name not in self.limits:
            return np.nan
        (low, high), values = self.limits[name], self.evidence.pooled(self.measured[name])[1]
        least, most = (np.where(values.sides == end, end * np.inf, values.y) for end in (-1, 1))
        met, broken = (low <= least) & (most <= high), (most <= low) | (high <= least)
        return _share(met) if (met | broken).all() else np.nan

    def median(self, name: str, codes: Floats) -> Floats:
        """The process's own, which is quicker than a ``guess``, and has no jump at a result."""
        if posterior := self.posterior(name):
            return posterior.median(self.evidence.features.of(codes)).clip(*self.reach(name))
        return self.guess(name, codes).exact

    def interval(self, name: str, codes: Floats) -> tuple[Floats, Floats, Floats]:
        return self.guess(name, codes).interval()

    def interval_of_result(self, name: str, codes: Floats) -> tuple[Floats, Floats, Floats]:
        """As ``interval``, but for one result with its noise."""
        median, low, high = self.interval(name, codes)
        posterior = None if self.is_exact(name) else self.posterior(name)
        noise = 0.0
        if posterior:
            noise = 2 * np.hypot(posterior.noise.mean(), np.median(posterior.values.reported))
        return (
            median,
            median - np.hypot(median - low, noise),
            median + np.hypot(high - median, noise),
        )

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """The values that each limited output may take."""
        found: dict[str, tuple[float, float]] = {}
        for each in self.schema.goals.constraints:
            low, high = found.get(each.name, (-np.inf, np.inf))
            found[each.name] = max(low, each.ends[0]), min(high, each.ends[1])
        return found

    @property
    def rules(self) -> list[tuple[str, Expression, float | None]]:
        """Those that are text or mixtures, each with its tolerance if it is an equality."""
        if not (kept := self._rules):
            return []
        mixtures = [known_rules.Mixture(**each) for each in kept["mixtures"]]
        rules = known_rules.Rules.parse(kept["texts"], mixtures, self.schema.variables)
        return [(*each, None) for each in rules.inequalities] + [
            (*each, kept["tolerance"]) for each in rules.equalities
        ]

    def breaking(self, codes: Floats) -> Iterator[tuple[str, Mask]]:
        """Each rule that some of the designs break, and which do."""
        numbers = self.schema.variables.numbers(codes)
        for label, expression, tolerance in self.rules:
            excess = known_rules.table_of(((label, expression),), numbers)[:, 0]
            if (breaks := excess > 0 if tolerance is None else np.abs(excess) > tolerance).any():
                yield label, breaks

    def within_limits(self, guesses: Mapping[str, Guess]) -> Floats:
        """The chance that all are met, if the outputs' errors are independent."""
        chance = np.ones(len(next(iter(guesses.values())).exact))
        for name in self.limits:
            chance = _both(chance, guesses[name].chance_between(*self.allowed(name)))
        return chance

    @cached_property
    def failures(self) -> Posterior | None:
        """The process that is above zero where a call works; ``None`` if all went one way."""
        if self.evidence.worked.all():
            return None
        u, worked = self.evidence.outcomes(_MOST_CALLS)
        is_mixed = worked.any() and not worked.all() and len(u) >= FEWEST
        return classified(u, worked, self.evidence.features.layout) if is_mixed else None

    @property
    def usual_chance(self) -> float:
        """That a call works."""
        return _share(self.evidence.worked)

    def works(self, codes: Floats) -> Floats:
        u, chances = self.evidence.features.of(codes), np.full(len(codes), self.usual_chance)
        if self.failures:
            latent = self.failures.at(Sites(u))
            chances = 1 - latent._replace(deviations=np.hypot(latent.deviations, 1)).below(0.0)
        seen = self.evidence.share_worked_at(u)
        return np.where(np.isnan(seen) | self.is_noisy, chances, seen)

    def checked(self, codes: Floats) -> Floats:
        """They are refused if a logarithmic variable lies below where its feature ends."""
        variables = self.schema.variables
        for row, column in np.argwhere(variables.by_column("log") & (codes < variables.low / 2)):
            raise InputError(
                f"{variables.names[column]} is {codes[row, column]:g}, too far under its lower "
                f"bound of {variables.low[column]:g} to predict"
            )
        return codes

    def predict(self, codes: Floats) -> Prediction:
        variables, names = self.schema.variables, self.schema.goals.outputs
        codes = variables.at_truth(variables.settled(codes))
        guesses = {name: self.guess(name, codes) for name in names}
        median, low, high = (
            dict(zip(names, each, strict=True))
            for each in zip(*map(Guess.interval, guesses.values()), strict=True)
        )
        works = self.works(codes)
        for name in self.formulas.at_hand:  # A design for which a formula has no value fails.
            works[np.isnan(median[name])] = 0.0
        reasons = dict.fromkeys(self.why_not(n) for n in names if np.isnan(median[n]).any())
        feasible = _both(works, self.within_limits(guesses))
        for label, breaks in self.breaking(codes):
            feasible[breaks], reasons[f"{breaks.sum():,} design(s) break {label}"] = 0.0, None
        if outside := int(overshoot(variables, codes).any(axis=1).sum()):
            reasons[f"{outside:,} design(s) lie outside the bounds, where intervals may miss"] = (
                None
            )
        warning = " ".join(f"{each[0].upper()}{each[1:]}." for each in reasons if each)
        return Prediction(self.schema, codes, median, low, high, works, feasible, warning)

    @cached_property
    def _allowing_noise(self) -> "Model":
        return Model(self._results, self.formulas, True, {})

    def noise(self, name: str) -> Noise:
        """That of a typical result; it spans stated errors. Without a model, repeats tell it."""
        if name not in self.noisy_outputs:  # Nothing says that it has any, but it may.
            return Noise(0.0, self._allowing_noise.noise(name).high)
        if (posterior := self.posterior(name)) is None or len(draws := posterior.noise) == 1:
            return _pure_error(self.evidence, self.measured[name])
        # Some 40 of the draws are independent, and the range of 39 holds 95% on average.
        stated = np.quantile(posterior.values.reported, _ENDS)
        low, high = np.hypot([draws.min(), draws.max()], stated).tolist()
        return Noise(0.0 if self.is_exact(name) else low, high)

    def drivers(self, outputs: Sequence[str]) -> Drivers:
        return drivers(self, self._known(outputs))

    def slices(self, codes: Floats, variable: str, outputs: Sequence[str]) -> dict[str, Slice]:
        return slices(self, codes, variable, self._known(outputs))

    def _known(self, outputs: Sequence[str]) -> Sequence[str]:
        for name in outputs:
            if name not in self.schema.goals.outputs:
                raise unknown("output", name, self.schema.goals.outputs)
            if reason := self.why_not(name):
                raise InputError(reason)
        return outputs


def _share(cases: Mask) -> float:
    """The chance of another such case, by Jeffreys's rule."""
    return float((cases.sum() + 0.5) / (len(cases) + 1)) if len(cases) >= FEWEST else np.nan


def _both(one: Floats, other: Floats) -> Floats:
    """The product of two chances, which is zero even if the other isn't known."""
    return np.where((one == 0) | (other == 0), 0.0, one * other)


def _pure_error(evidence: Evidence, column: int) -> Noise:
    from scipy.special import chdtri

    values = evidence.pooled(column)[1]
    if not (freedom := float((values.counts - 1).sum())) or not values.scatter.any():
        return Noise(0.0, np.inf)
    root = float(np.hypot.reduce(np.sqrt(values.counts) * values.scatter))
    return Noise(*(root / np.sqrt(chdtri(freedom, [0.025, 0.975]))).tolist())
