"""From the user's outputs to the objectives and constraints that operators see."""

import numpy as np

from gsaflow.core.arrays import Floats, Ints
from gsaflow.core.problem.censoring import worst_excess
from gsaflow.core.problem.goals import Goals
from gsaflow.results.screening import HUGE


class Scaling:
    """Objectives are all minimised, and constraints are measured in their typical sizes."""

    def __init__(self, goals: Goals) -> None:
        self._goals = goals
        self._sizes = np.ones(len(goals.constraints) + goals.equalities)

    def fit(self, outputs: Floats) -> None:
        """Take each constraint's size from some first results, so that its units don't matter."""
        outputs = np.where(np.isfinite(outputs), outputs.clip(-HUGE, HUGE), np.nan)
        sizes = np.abs(self._goals.excess(outputs))
        sizes[:, np.isnan(sizes).all(axis=0)] = 1.0
        scale = np.nanmedian(sizes, axis=0) if np.isnan(sizes).any() else np.median(sizes, axis=0)
        scale = np.where(scale > 1e-30, scale, np.fmax.reduce(sizes))
        scale = np.where(scale > 1e-30, scale, 1.0)
        if sides := self._goals.equalities:
            scale[-2 * sides :] = np.tile(np.maximum(scale[-2 * sides : -sides], scale[-sides:]), 2)
        self._sizes = scale

    def values(self, outputs: Floats, clip: bool = True) -> tuple[Floats, Floats | None]:
        """``f``, and ``g`` if there are constraints."""
        outputs = outputs.clip(-HUGE, HUGE) if clip else outputs
        g = self._goals.excess(outputs) / self._sizes if len(self._sizes) else None
        return self._goals.minimised(outputs), g

    def judged(self, outputs: Floats, sides: Ints) -> Floats:
        """``f`` and ``g`` side by side, where some outputs are bounds."""
        outputs = outputs.clip(-HUGE, HUGE)
        g = worst_excess(self._goals, outputs, sides) / self._sizes
        return np.hstack([self._goals.minimised(outputs), g])

    def slopes(self, jacobians: Floats, outputs: Floats) -> Floats:
        """The (m, k + c, n) Jacobians of ``f`` and ``g``, from those of the outputs."""
        g = self._goals.excess_slopes(jacobians.mT) / self._sizes
        senses = self._goals.senses(outputs)[:, None]
        return np.concatenate([jacobians.mT[..., : senses.shape[2]] * senses, g], axis=2).mT

    def errors(self, errors: Floats) -> Floats:
        """The standard errors of ``f`` and ``g``, from those of the outputs."""
        g = np.abs(self._goals.excess_slopes(errors)) / self._sizes
        return np.hstack([errors[:, : len(self._goals.objectives)], g])
