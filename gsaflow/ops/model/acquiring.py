"""The whole search on the surrogate, as one stage."""

import attrs

from gsaflow.core.algebra.context import Context
from gsaflow.core.algebra.operator import Operator
from gsaflow.core.settings import COUNT, FINE, NON_NEGATIVE, number
from gsaflow.core.values.population import Population
from gsaflow.core.values.stages import Candidates
from gsaflow.ops.model.infill import (
    promising_sample,
    refine_by_gradient,
    refine_by_mutation,
    take_best,
)
from gsaflow.ops.model.promise import hypervolume_promise

_ROUNDS = number(0, whole=True)


@attrs.frozen
class maximise_acquisition(Operator[Population, Candidates]):
    """The points that the ``Surrogate`` expects to add most hypervolume, one for each turn.

    It is ``hypervolume_promise``, ``promising_sample``, ``refine_by_gradient``,
    ``refine_by_mutation`` and ``take_best`` in a row. Put those in its place to change one of them.

    Source: see those stages.

    >>> import numpy as np
    >>> from gsaflow import Workbench, ops
    >>> x = Workbench.example().run(ops.gaussian_process() >> ops.maximise_acquisition()).x
    >>> bool(np.ptp(x[0]) < 0.3)  # On the front, all variables are equal.
    True

    Attributes:
        optimism: How many standard deviations better than its mean a point is hoped to be.
        samples: How many points are judged at first.
        gradient_rounds: How many rounds of steps along the surrogate's gradients follow.
        mutation_rounds: How many of mutation follow those.
    """

    optimism: float = attrs.field(default=1.0, validator=NON_NEGATIVE)
    samples: int = attrs.field(default=200, validator=COUNT, metadata=FINE)
    gradient_rounds: int = attrs.field(default=1, validator=_ROUNDS, metadata=FINE)
    mutation_rounds: int = attrs.field(default=2, validator=_ROUNDS, metadata=FINE)

    def __call__(self, population: Population, context: Context) -> Candidates:
        population = hypervolume_promise(self.optimism)(population, context)
        shortlist = promising_sample(self.samples)(population, context)
        if self.gradient_rounds:
            shortlist = refine_by_gradient(self.gradient_rounds)(shortlist, context)
        if self.mutation_rounds:
            shortlist = refine_by_mutation(self.mutation_rounds)(shortlist, context)
        return take_best()(shortlist, context)
