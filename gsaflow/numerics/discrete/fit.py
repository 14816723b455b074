"""GSA on features: the least change of the slopes that explains the results, kept up to date.

With a linear kernel it is J = J₀ + (D − J₀V)V⁺, where V has differences of features. The factor of
VᵀV grows by a row for each result. When it is full, J becomes J₀ and the older half is dropped.
"""

from typing import Any

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Mask, readonly
from gsaflow.numerics.discrete.features import Key, Layout
from gsaflow.numerics.discrete.kernels import Kernel, products_of

Slopes = dict[Key, Floats]

# How many results a fit holds: a local one, and the fewest and the most for a linear one.
_LOCAL_RESULTS, _LINEAR_RESULTS = 800, (400, 3000)
# A result is in the span of the others if its variance is within so many nuggets.
_SPANNED = 30.0
# An error below this share of an output's spread is rounding.
_ROUNDING = 1e-4


def spanning(features: int) -> int:
    """How many results span so many features, as far as a fit can hold them."""
    return int(np.clip(1.2 * features + 100, *_LINEAR_RESULTS))


def _solved(factor: Floats, right: Floats, transposed: bool = False) -> Floats:
    from scipy.linalg import solve_triangular

    if not len(factor):
        return right
    return np.asarray(
        solve_triangular(factor, right, lower=True, trans=int(transposed), check_finite=False)
    )


def _cholesky(matrix: Floats, nugget: float) -> Floats:
    """Rounding can leave a singular matrix a little indefinite, so the nugget grows if it must."""
    try:
        return np.asarray(np.linalg.cholesky(matrix + nugget * np.eye(len(matrix))), float)
    except np.linalg.LinAlgError:
        return _cholesky(matrix, 10 * nugget)


def _stacked(old: Any, new: Any) -> Any:
    from scipy.sparse import vstack

    return np.vstack([old, new]) if isinstance(new, np.ndarray) else vstack([old, new], "csr")


@attrs.frozen(eq=False)
class Fit:
    """Some outputs of the latest results, fitted with one kernel.

    Attributes:
        factor: L, where LLᵀ is the kernel's matrix.
        whitened: L⁻¹ times a column of ones, and then times what ``memory`` leaves of ``y``.
        memory: J₀, as (features, outputs) by family.
        error: How far off the latest results were predicted, before they were taken in.
        scale: The largest standard deviation that ``y`` has had.
        refuted: The outputs that some result has shown not to be linear in these features.
    """

    layout: Layout
    kernel: Kernel
    features: dict[Key, Any]
    y: Floats
    factor: Floats
    whitened: Floats
    memory: Slopes
    error: Floats
    scale: Floats
    refuted: Mask

    @classmethod
    def of(cls, layout: Layout, kernel: Kernel, codes: Floats, y: Floats) -> "Fit":
        sizes = {key: layout.families[key].size for key in kernel.factors(layout)}
        memory = {key: np.zeros((size, y.shape[1])) for key, size in sizes.items()}
        none, scale = np.zeros((0, 1 + y.shape[1])), y.std(axis=0)
        empty = cls(layout, kernel, {}, y[:0], none[:, :0], none, memory, scale, scale, scale < 0)
        # The last few come apart, to show how well the others predict them.
        first, last = max(len(y) - 2 * empty.capacity, 0), len(y) - min(len(y) // 8, 16)
        return empty.extended(codes[first:last], y[first:last]).extended(codes[last:], y[last:])

    @property
    def capacity(self) -> int:
        """A linear fit has room to span its features."""
        size = sum(len(each) for each in self.memory.values())
        return spanning(size) if self.kernel.is_linear else _LOCAL_RESULTS

    @property
    def is_exact(self) -> Mask:
        """Which outputs it has lately predicted without error."""
        return np.asarray(self.error <= _ROUNDING * self.scale + 1e-12) & self.kernel.is_linear

    def extended(self, codes: Floats, y: Floats) -> "Fit":
        """With more results."""
        fit, step = self, self.capacity // 2
        for start in range(0, len(y), step):
            rows = slice(start, start + step)
            if len(fit.y) + len(y[rows]) > fit.capacity:
                fit = fit._halved()
            new = {key: self.layout.families[key].of(codes[rows]) for key in self.memory}
            fit = fit._appended(new, y[rows])
        return fit

    def _matrix(self, one: dict[Key, Any], other: dict[Key, Any]) -> Floats:
        products = {key: products_of(one[key], other[key]) for key in one}
        return np.asarray(np.add(*self.kernel.parts(self.layout, products)))

    def _appended(self, new: dict[Key, Any], y: Floats) -> "Fit":
        old, nugget = len(self.y), self.kernel.nugget
        across = self._matrix(self.features, new) if old else np.zeros((0, len(y)))
        across = _solved(self.factor, across)
        corner = _cholesky(self._matrix(new, new) - across.T @ across, nugget)
        factor = np.zeros((old + len(y),) * 2, order="F")
        factor[:old, :old], factor[old:, :old], factor[old:, old:] = self.factor, across.T, corner
        left = y - sum(new[key] @ slopes for key, slopes in self.memory.items())
        missed = np.c_[np.ones(len(y)), left] - across.T @ self.whitened
        whitened = np.vstack([self.whitened, _solved(corner, missed)])
        everything, level = np.vstack([self.y, y]), _level(whitened)
        surprise = (whitened[old:, 1:] - whitened[old:, :1] * level) * corner.diagonal()[:, None]
        spanned = corner.diagonal() ** 2 < _SPANNED * nugget
        scale = np.maximum(self.scale, everything.std(axis=0))
        wrong = np.abs(surprise[spanned]) > 20 * _ROUNDING * scale + 1e-12
        return attrs.evolve(
            self,
            features={k: _stacked(self.features[k], new[k]) for k in new} if old else new,
            y=everything,
            factor=readonly(factor),
            whitened=whitened,
            error=np.median(np.abs(missed[:, 1:] - missed[:, :1] * level), axis=0),
            scale=scale,
            refuted=self.refuted | (wrong.any(axis=0) & self.kernel.is_linear),
        )

    def _halved(self) -> "Fit":
        weights, kept = self.weights(), slice(len(self.y) // 2, None)
        memory = {
            key: self.memory[key] + factor * (self.features[key].T @ weights)
            for key, factor in self.kernel.factors(self.layout).items()
        }
        nothing = {"y": self.y[:0], "factor": self.factor[:0, :0], "whitened": self.whitened[:0]}
        empty = attrs.evolve(self, memory=memory, **nothing)  # type: ignore[arg-type]
        return empty._appended({k: each[kept] for k, each in self.features.items()}, self.y[kept])

    def _residuals(self) -> Floats:
        return np.asarray(self.whitened[:, 1:] - self.whitened[:, :1] * _level(self.whitened))

    def weights(self) -> Floats:
        """(results, outputs) each result's part in the slopes."""
        return _solved(self.factor, self._residuals(), transposed=True)

    def spread(self) -> Floats:
        """Each output's standard deviation, in the kernel's units."""
        return np.asarray(np.sqrt((self._residuals() ** 2).mean(axis=0)))

    def slopes(self, weights: Floats, codes: Floats, keys: list[Key]) -> Slopes:
        """By family, (m, outputs, features) at m designs; or (1, …) where they are all the same."""
        local: Any = 0.0
        if keys and not self.kernel.is_linear:
            own = {key: self.layout.families[key].of(codes) for key in self.features}
            products = {key: products_of(self.features[key], own[key]) for key in own}
            local = self.kernel.parts(self.layout, products)[1][..., None]
        found, factors = {}, self.kernel.factors(self.layout)
        for key in keys:
            parts = weights[:, None] * self.kernel.emphasis(key, local)
            flat = factors[key] * (parts.reshape(len(parts), -1).T @ self.features[key])
            found[key] = flat.reshape(*parts.shape[1:], -1) + self.memory[key].T
        return found

    def doubts(self, count: int, rng: np.random.Generator) -> Slopes:
        """By family, (count, features) random errors of the slopes that the results leave open.

        They are for an output whose ``spread`` is one.
        """
        factors = self.kernel.factors(self.layout)
        drawn = {
            key: np.sqrt(factor) * rng.normal(size=(len(self.memory[key]), count))
            for key, factor in factors.items()
        }
        seen = sum(self.features[key] @ each for key, each in drawn.items())
        seen = seen + np.sqrt(self.kernel.nugget) * rng.normal(size=(len(self.y), count))
        weights = _solved(self.factor, _solved(self.factor, seen), transposed=True)
        return {k: (drawn[k] - f * (self.features[k].T @ weights)).T for k, f in factors.items()}


def _level(whitened: Floats) -> Floats:
    """The outputs' constant terms, by generalised least squares. Only differences then count."""
    ones = whitened[:, 0]
    return np.asarray(ones @ whitened[:, 1:] / (ones @ ones))
