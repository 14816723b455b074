"""Known rules that random points never meet: equalities, "at most k of n", and fixed variables."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gsaflow.core.arrays import Floats, Ints, Mask, blocks, ratio, where
from gsaflow.core.problem.problem import Problem
from gsaflow.numerics.linear import nearest
from gsaflow.run.regions.validity import MARGINS, Validity

# Points are brought this near to an equality, as a distance in the unit box.
_EXACT = 1e-13
# One that is this near to all of them isn't moved, and one this near to a known point becomes it.
_NEGLIGIBLE = 1e-9
# A first sample takes so many steps of hit-and-run for each variable.
_MIXING = 12
# It takes at most so many.
_MOST_MIXING = 400


class ThinRegion(Validity):
    """``fixed`` has the code of each variable that is held, by its column."""

    thin = True

    def __init__(self, problem: Problem, fixed: Mapping[int, float]) -> None:
        super().__init__(problem)
        self._columns, self._values = list(fixed), list(fixed.values())
        codes = self._variables.decode(np.full((1, len(self._real)), 0.5))
        self._sides = 2 * problem.known_residuals(codes).shape[1]
        codes[:, self._columns] = self._values
        self._places = self._variables.encode(codes)[0, self._columns]
        self._real[self._columns], self._cell[self._columns] = False, 0.0

    def _snap(self, x: Floats) -> Floats:
        (x := x.copy())[:, self._columns] = self._places
        return self._variables.snap(x)

    def codes(self, x: Floats) -> Floats:
        (codes := self._variables.decode(x).copy())[:, self._columns] = self._values
        return codes

    def valid(self, x: Floats) -> Mask:
        return np.asarray(super().valid(x) & (x[:, self._columns] == self._places).all(axis=1))

    def repaired(self, x: Floats, known: Floats, rng: np.random.Generator, spread: bool) -> Floats:
        x, anchors = self._snap(x), self.anchors
        if len(x) and len(broken := where(self._misses(self.excess(x), _NEGLIGIBLE))):
            moved, valid = self._projected(x[broken], rng)
            if not valid.all():
                ends = anchors[nearest(moved[~valid], anchors, 1)[:, 0]]
                moved[~valid] = self._polished(self._drawn_back(moved[~valid], ends, rng), rng)
            if spread:
                moved = self._mixed(moved, rng) if self._sides else self._inwards(moved, rng)
            x[broken] = moved
        if len(x) and len(known):  # Rounding would make a new design of one that has been tried.
            twin = known[nearest(x, known, 1)[:, 0]]
            x = np.where(np.abs(twin - x).max(axis=1, keepdims=True) < _NEGLIGIBLE, twin, x)
        return x

    def _without_tolerance(self, g: Floats) -> Floats:
        return np.asarray(g + self._problem.tolerance * self._is_side)

    @cached_property
    def _is_side(self) -> Mask:
        """Which columns of ``excess`` are the two sides of an equality."""
        count = self.excess(self._middle).shape[1]
        return np.asarray(np.arange(count) >= count - self._sides)

    @property
    def _middle(self) -> Floats:
        return self._snap(np.full((1, len(self._real)), 0.8))

    @cached_property
    def _steepness(self) -> Floats:
        return np.asarray(np.abs(self._slope(self._middle)[0]).sum(axis=1))

    def _misses(self, g: Floats, reach: float) -> Mask:
        slack = np.minimum(reach * self._steepness, self._problem.tolerance) * self._is_side
        return np.asarray((self._without_tolerance(g) > slack).any(axis=1))

    @cached_property
    def _counts(self) -> dict[int, Ints]:
        """For each rule that only counts variables above their lower bounds, those variables."""
        base, n = self._middle, len(self._real)
        lowered, lowest = (
            self.excess(self._snap(np.where(np.eye(n), to, base))) for to in (0.55, 0)
        )
        usual = self.excess(base)
        flat = (lowered == usual).all(axis=0) & (lowest < usual).any(axis=0) & ~self._is_side
        return {int(rule): where(lowest[:, rule] < usual[0, rule]) for rule in where(flat)}

    @cached_property
    def _smooth(self) -> Ints:  # type: ignore[override]
        return np.delete(np.arange(len(self._is_side)), list(self._counts))

    def _movable(self, x: Floats) -> Mask:
        """A variable that a count has left out must stay out."""
        movable = np.tile(self._real | (self._cell > 0), (len(x), 1))
        for columns in self._counts.values():
            movable[:, columns] &= x[:, columns] > 0.75 * self._cell[columns]
        return movable

    def _sparse(self, x: Floats, rng: np.random.Generator) -> Floats:
        """With the least of the counted variables at their lower bounds, until the counts hold."""
        x = x.copy()
        for rule, columns in self._counts.items():
            order = columns[
                (x[:, columns] + 1e-9 * rng.random((len(x), len(columns)))).argsort(axis=1)
            ]
            rows = np.arange(len(x))
            for least in order.T:
                if not len(rows := rows[self.excess(self._snap(x[rows]))[:, rule] > 0]):
                    break
                x[rows, least[rows]] = 0.0
        return self._snap(x)

    def _projected(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
        x, valid = self._on_the_rules(self._sparse(x, rng), rng)
        if self._counts and not valid.all():  # The variables that were left in can't meet them.
            others = x[~valid] + rng.uniform(0.1, 1.0, x[~valid].shape) * self._is_counted
            x[~valid], valid[~valid] = self._on_the_rules(self._sparse(others.clip(0, 1), rng), rng)
        return x, valid

    @property
    def _is_counted(self) -> Mask:
        return np.isin(np.arange(len(self._real)), np.concatenate(list(self._counts.values())))

    def _on_the_rules(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
        g, movable = self.excess(x), self._movable(x)
        for margin in MARGINS if self._real.any() else MARGINS[:3]:
            rows = where(np.isfinite(g).all(axis=1) & self._misses(g, _EXACT))
            if not len(rows) or not len(self._smooth):
                break
            for part in (rows[each] for each in blocks(len(rows), g.shape[1] * x.shape[1])):
                x[part] = self._moved(x[part], g[part], movable[part], margin, rng)
            g[rows] = self.excess(x[rows])
        return x, np.asarray((g <= 0).all(axis=1))

    def _moved(
        self, x: Floats, g: Floats, movable: Mask, margin: float, rng: np.random.Generator
    ) -> Floats:
        slope = self._slope(x) if self._constant_slope is None else self._constant_slope[None]
        slope = slope[:, self._smooth] * movable[:, None]
        g = self._without_tolerance(g)[:, self._smooth]
        margins = np.where(self._is_side[self._smooth], 0.0, np.where(g > 0, margin, MARGINS[0]))
        moved = self._inside_linear_models(x, g, slope, margins, rng)
        return self._snap(
            np.where(np.abs(moved - moved.round()) < 10 * _EXACT, moved.round(), moved)
        )

    def _mixed(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Hit-and-run within linear equalities, which spreads points evenly (Smith, 1984)."""
        if self._constant_slope is None:
            return x
        normals = self._constant_slope[self._is_side][: self._sides // 2]
        movable = self._movable(x) & normals.any(axis=0)
        rank = np.linalg.matrix_rank(normals)
        for _ in range(min(_MIXING * int(normals.any(axis=0).sum()), _MOST_MIXING)):
            # Along the fewest variables that can move together, a step stays on a grid.
            turn = np.where(movable, rng.random(x.shape), 2.0).argsort(axis=1).argsort(axis=1)
            rows = normals * (moving := movable & (turn <= rank))[:, None]
            way = rng.normal(size=x.shape) * moving
            way -= (np.linalg.pinv(rows, rtol=1e-6) @ (rows @ way[..., None]))[..., 0]
            way[np.abs(way) < 1e-6] = 0.0
            ends = ratio(np.array([-x, 1 - x]), way)
            low = np.where(way != 0, ends.min(axis=0), -1e9).max(axis=1, keepdims=True)
            high = np.where(way != 0, ends.max(axis=0), 1e9).min(axis=1, keepdims=True)
            trial = self._snap(x + rng.uniform(low, np.maximum(high, low)) * way)
            x = np.where(self._misses(self.excess(trial), 1e-6)[:, None], x, trial)
        return self._polished(x, rng)

    def _polished(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Points that are within the tolerance, brought exactly onto the equalities."""
        exact, valid = self._on_the_rules(x.copy(), rng)
        return np.where(valid[:, None], exact, x)
