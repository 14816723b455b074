"""The front of a noisy function, from estimates of its outputs.

The best of many noisy results are mostly the luckiest. A posterior median has no such bias, however
it is selected, so designs are judged and reported by those of the model.
"""

from typing import NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, Ints, where
from gsaflow.core.problem.censoring import without_bounds
from gsaflow.core.problem.records import STANDARD_ERROR
from gsaflow.results.designs import Designs, extras_column, true_results
from gsaflow.results.model import Model

# A design is said to meet its limits if it has this chance.
SURE = 0.9
# Of more designs, so many of the latest are judged, and a quarter as many from all over the run.
_MOST = 1200


class Estimates(NamedTuple):
    """A front whose outputs are estimates, and each design's chance of meeting its limits.

    The ``doubtful`` ids would be on it if they were surer to meet them. The surest come first.
    """

    front: Designs
    chances: Floats
    doubtful: Ints

    @property
    def is_sure(self) -> bool:
        return bool((self.chances >= SURE).all())


def estimate(results: Designs, model: Model) -> Estimates | None:
    """``None`` if there are too few results.

    If no design is sure to meet its limits, the front is of those whose estimates do.
    """
    if not all(model.posterior(n) or model.has_only_bounds(n) for n in model.measured):
        return None
    designs = true_results(results.pooled())
    designs = designs[_candidates(designs)]
    if not len(designs := designs[model.evidence.are_modelled(designs.codes)]):
        return None
    designs, chances = estimated(designs, model)
    rows = where((chances >= SURE) & (designs.violation <= 0))
    leaders = designs.leaders()
    rows = rows[designs[rows].leaders()] if len(rows) else leaders
    doubtful = np.setdiff1d(leaders[chances[leaders] < SURE], rows)
    doubtful = doubtful[np.argsort(-chances[doubtful], kind="stable")]
    return Estimates(designs[rows], chances[rows], designs.ids[doubtful])


def estimated(designs: Designs, model: Model) -> tuple[Designs, Floats]:
    """With medians in place of noisy results; and their chances of meeting the limits."""
    names = designs.schema.goals.outputs
    noisy = [name for name in model.measured if not model.is_exact(name)]
    outputs, errors, chances = designs.outputs.copy(), {}, np.ones(len(designs))
    for name in noisy:
        guess = model.guess(name, designs.codes)
        outputs[:, names.index(name)] = guess.quantile(0.5)
        errors[name + STANDARD_ERROR] = (guess.quantile(0.975) - guess.quantile(0.025)) / 4
        if name in model.limits:
            chances *= guess.chance_between(*model.allowed(name))
    own = designs.extras_by_row()
    extras = {
        row: without_bounds(own.get(row, {}), noisy) | {n: float(e[row]) for n, e in errors.items()}
        for row in range(len(designs))
    }
    column = extras_column(extras, len(designs))
    return attrs.evolve(designs, outputs=outputs, extras=column), chances


def _candidates(designs: Designs) -> Ints:
    rows = np.arange(len(designs))
    if len(rows) <= _MOST:
        return rows
    leaders, every = designs.leaders(), 4 * len(rows) // _MOST
    return np.unique(np.r_[rows[-_MOST:], rows[::every], leaders[:: len(leaders) // _MOST + 1]])
