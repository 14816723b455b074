"""A run's true results, made ready for the model: pooled, without penalties, and not too many."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, finite_rows, tags, where
from gsaflow.core.pareto import spread_out
from gsaflow.core.problem.derivatives import contradicted
from gsaflow.numerics.regression.observations import Derivatives, Values
from gsaflow.numerics.regression.probes import joined, probed
from gsaflow.numerics.regression.regions import Region
from gsaflow.results.bounds import censored
from gsaflow.results.designs import Designs
from gsaflow.results.features import Features
from gsaflow.results.penalties import Penalties

# Of a longer run, the first and the latest results are read: those with so many features in all.
_MOST_FEATURES = 20_000_000
# Widely spread results are chosen from at most so many.
_SCANNED = 4000
# With more variables than this, one design's derivatives would fill the model.
_MOST_DERIVED = 300
# Repeats that differ by this share of the output's size show only rounding.
_ROUNDING = 1e-9
# A jacobian is checked against so many values.
_CHECKING = 150
# Designs have converged if they span less than this share of what all do.
_CONVERGED = 0.2
_FIRST = np.zeros(1, np.intp)


class Evidence:
    """``jacobians`` has what the problem's own ``jacobian`` gave, by the bytes of the codes.

    Attributes:
        codes, u: Each result's design, and its features.
        y: (results, outputs); NaN where there is no number, or only a penalty.
        sides: −1 where the truth lies below that number, and +1 above.
        worked: The results that are whole, and no penalty.
        jacobians: Those that the results don't contradict.
    """

    def __init__(self, results: Designs, jacobians: Mapping[bytes, Floats]) -> None:
        schema = results.schema
        self.features, self._outputs = Features(schema.variables), schema.goals.outputs
        rows = where(schema.variables.are_true(results.codes))
        if len(rows) > (most := max(_MOST_FEATURES // len(self.features), _SCANNED)):
            rows = np.r_[rows[: most // 4], rows[most // 4 - most :]]
        self._results = results = results[rows]
        self.codes, self.u = results.codes, self.features.of(results.codes)
        y, self.sides = censored(results)
        self.y, self.worked = np.where(np.isfinite(y), y, np.nan), finite_rows(y)
        if (numbers := self.worked & ~self.sides.any(axis=1)).any():
            penalties = Penalties.of(schema).refitted(y[numbers])
            penalised, far_off = penalties.judge(np.where(self.sides, np.nan, self.y))
            # Beside results that have converged on one place, all others look far off.
            if far_off.any() and (bulk := numbers & ~far_off & ~penalised).any():
                far_off &= _extent(self.u[bulk]) > _CONVERGED * _extent(self.u[numbers])
            self.y[penalised | far_off], self.worked = np.nan, self.worked & ~penalised
        self.jacobians = _trusted(jacobians, results[finite_rows(self.y)])
        self._chosen: dict[tuple[bytes, int, bool], Ints] = {}

    @cached_property
    def _designs(self) -> tuple[Floats, Ints, Ints]:
        """The sorted tags of the distinct designs, each one's first row, and each row's design."""
        return np.unique(tags(self.u), return_index=True, return_inverse=True)

    def pooled(self, column: int) -> tuple[Ints, Values]:
        """Each design's first row, and an output's values without ``u``. Bounds aren't pooled."""
        rows = where(~np.isnan(self.y[:, column]))
        y, sides, errors = (
            each[rows, column] for each in (self.y, self.sides, self._results.standard_errors)
        )
        keys = np.where(sides, -1 - rows, self._designs[2][rows])
        _, first, design, counts = np.unique(keys, True, True, True)
        all_report = np.bincount(design, errors == 0, len(first)) == 0
        size = max(np.abs(y).max(initial=0.0), 1e-300)  # So that no square overflows.
        variances = (errors / size).clip(1e-30, 1e30) ** 2
        weights = np.where(all_report[design], 1 / variances, 1.0)

        def mean(each: Floats) -> Floats:
            return np.bincount(design, weights * each) / np.bincount(design, weights)

        apart = y / size - y[first][design] / size
        shift = mean(apart) if len(rows) else y
        scatter, reported = (
            size * np.sqrt(mean(each)) if len(rows) else y
            for each in ((apart - shift[design]) ** 2, variances * (errors > 0))
        )
        values = Values(
            y[first], y[first] + size * shift, counts.astype(float), scatter, reported, sides[first]
        )
        return np.sort(rows[first]), values.take(first.argsort())

    def shows_noise(self, column: int) -> bool:
        """Whether repeats differ, or results came with standard errors."""
        values = self.pooled(column)[1]
        return bool(
            (values.scatter > _ROUNDING * np.abs(values.y).max(initial=0.0)).any()
            or values.reported.any()
        )

    def values(self, column: int, most: int, noisy: bool) -> Values:
        """Up to ``most`` designs. Without noise, probes are left to ``derivatives``."""
        rows, values = self.pooled(column)
        among = np.arange(len(rows)) if noisy else where(np.isin(rows, self._probed[0]))
        among = among[self.chosen(rows[among], most, with_front=not noisy)]
        return values.take(among)._replace(u=self.u[rows[among]])

    def chosen(self, rows: Ints, most: int, with_front: bool) -> Ints:
        """Places among ``rows``, each the furthest from those before it.

        Of too many, some are spread widely, and the rest are from the later half, where a search
        has neared the front. To prefer good results where there is noise would prefer lucky ones.
        """
        if (key := (rows.tobytes(), most, with_front)) not in self._chosen:
            places = np.arange(len(rows))
            if len(rows) > most:
                wide = self.spread(rows, most // 3)
                front = where(np.isin(rows, self.leaders)) if with_front else wide[:0]
                taken = np.union1d(wide, _evenly(front, most // 3))
                later = np.setdiff1d(places, taken)[-max(len(rows) // 2, most) :]
                places = np.union1d(taken, _evenly(later, most - len(taken)))
            self._chosen[key] = places[self.spread(rows[places], most)]
        return self._chosen[key]

    def spread(self, rows: Ints, most: int) -> Ints:
        """Up to ``most`` places among ``rows``, each the furthest from those before it."""
        scanned = _evenly(np.arange(len(rows)), _SCANNED)
        return scanned[spread_out(self.u[rows[scanned]], most, _FIRST[: len(rows)])]

    @cached_property
    def leaders(self) -> Ints:
        return self._results.leaders()

    @cached_property
    def _probed(self) -> tuple[Ints, list[Derivatives]]:
        rows = np.flatnonzero(~np.isnan(self.y).all(axis=1))
        bases, quotients = probed(self.u[rows], np.where(self.sides, np.nan, self.y)[rows])
        return rows[bases], quotients

    @property
    def bases(self) -> Ints:
        """The rows that are no probes."""
        return self._probed[0]

    @cached_property
    def groups(self) -> list[Derivatives]:
        """The derivatives of all outputs, around one design after another."""
        columns = self.features.columns
        if len(columns) > _MOST_DERIVED:
            return []
        given, axes = [], np.eye(len(columns), len(self.features))
        steps = np.full(len(axes), np.inf)
        for row in self._designs[1].tolist() if self.jacobians and len(axes) else ():
            if (matrix := self.jacobians.get(self.codes[row].tobytes())) is not None:
                slopes = (matrix[:, columns] / self.features.per_unit(self.codes[row])).T
                u, y = (np.broadcast_to(a[row], (len(axes), a.shape[1])) for a in (self.u, self.y))
                given.append(Derivatives(u, axes, steps, y, slopes))
        return self._probed[1] + ([] if not given or self._rule_out(given[0]) else given)

    def _rule_out(self, given: Derivatives) -> bool:
        """Whether the values alone show that one design's gradient of some output is far off."""
        rows = self.bases[finite_rows(self.y[self.bases]) & ~self.sides[self.bases].any(axis=1)]
        if len(rows := rows[self.spread(rows, _CHECKING)]) < 2 * len(given.steps) + 5:
            return False
        none = self.joined([], 0)
        region = Region(self.u[rows], self.y[rows], none, self.features.layout.growth)
        slopes, deviations = region.slopes(given.sites, range(len(self._outputs)))
        gaps, spreads, sizes = np.hypot.reduce(
            [slopes - given.slopes.T, deviations, slopes], axis=2
        )
        return bool(
            (gaps > 10 * spreads + 0.2 * sizes + 1e-6 * np.nanmax(np.abs(self.y), axis=0)).any()
        )

    def joined(self, groups: list[Derivatives], most: int) -> Derivatives:
        return joined(groups, most, Derivatives.none(len(self.features), len(self._outputs)))

    def derivatives(self, column: int, most: int) -> Derivatives:
        """Up to ``most`` of an output's, around designs from all over the run."""
        order = np.random.default_rng(0).permutation(len(self.groups)).tolist()
        found = self.joined([self.groups[each] for each in order], most).of_output(column)
        return found.take(np.isfinite(found.slopes) & np.isfinite(found.y))

    def _designs_at(self, u: Floats) -> Ints:
        """Each one's place among the evaluated designs, or the place after the last."""
        known, first, _ = self._designs
        if not len(known):
            return np.zeros(len(u), np.intp)
        places = known.searchsorted(tags(u)).clip(0, len(known) - 1)
        # Designs that differ only in their last digits can share a tag, and so be pooled.
        is_same = (np.abs(self.u[first[places]] - u) <= 1e-13).all(axis=1)
        return np.where(is_same & (known[places] == tags(u)), places, len(known))

    def results_at(self, u: Floats, columns: int | slice) -> Floats:
        """Outputs where they have been measured, and otherwise NaN."""
        return np.asarray(self._by_design[:, columns][self._designs_at(u)])

    @cached_property
    def _by_design(self) -> Floats:
        found = np.full((len(self._designs[0]) + 1, self.y.shape[1]), np.nan)
        rows, columns = np.nonzero(~np.isnan(self.y) & (self.sides == 0))
        found[self._designs[2][rows], columns] = self.y[rows, columns]
        return found

    def share_worked_at(self, u: Floats) -> Floats:
        """Of each design's calls; NaN if it has had none."""
        shares = np.bincount(self._designs[2], self.worked) / np.bincount(self._designs[2])
        return np.asarray(np.r_[shares, np.nan][self._designs_at(u)])

    def are_modelled(self, codes: Floats) -> Mask:
        """Which designs have a whole result that is neither a penalty nor far off."""
        whole = np.bincount(self._designs[2], finite_rows(self.y))
        return np.asarray(np.r_[whole, 0][self._designs_at(self.features.of(codes))] > 0)

    def outcomes(self, most: int) -> tuple[Floats, Mask]:
        """The features of up to ``most`` calls, and whether each worked."""
        rows = self.chosen(np.arange(len(self.u)), most, with_front=False)
        return self.u[rows], self.worked[rows]


def _extent(u: Floats) -> float:
    return float(np.linalg.norm(np.ptp(u, axis=0)))


def _evenly(rows: Ints, count: int) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(np.intp)]


def _trusted(jacobians: Mapping[bytes, Floats], results: Designs) -> dict[bytes, Floats]:
    """The complete ones; or none, if the results contradict the first few dozen."""
    whole = {at: each for at, each in jacobians.items() if not np.isnan(each).any()}
    rows = [i for i, codes in enumerate(results.codes if whole else ()) if codes.tobytes() in whole]
    if not len(some := results[np.array(rows[:64], np.intp)]):
        return whole
    matrices = np.array([whole[codes.tobytes()] for codes in some.codes])
    wrong = contradicted(some.codes, some.outputs, matrices, results.schema.variables)
    return {} if wrong.any() else whole
