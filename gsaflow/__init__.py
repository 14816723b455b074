"""Multi-objective optimisation of black-box functions, with gradients from known points."""

from gsaflow import benchmarks, indicators, ops, recipes, study
from gsaflow.core.combinators import divide, every
from gsaflow.core.context import Context
from gsaflow.core.decorator import operator
from gsaflow.core.errors import (
    EvaluationError,
    GsaflowError,
    GsaflowWarning,
    InputError,
    PipelineError,
    StoreError,
)
from gsaflow.core.operator import Operator
from gsaflow.core.points import Points
from gsaflow.core.population import Population
from gsaflow.core.problem import Problem
from gsaflow.core.recipe import Recipe
from gsaflow.core.values import (
    Candidates,
    Directions,
    Jacobians,
    Neighbourhoods,
    Offspring,
    Pairs,
    Scored,
)
from gsaflow.core.variables import Choice, Integer, Real
from gsaflow.core.version import VERSION
from gsaflow.results.designs import Designs
from gsaflow.results.history import History
from gsaflow.results.result import Result
from gsaflow.run import stop
from gsaflow.run.asktell import AskTell, Trial
from gsaflow.run.csvfile import CsvFile
from gsaflow.run.minimize import minimize
from gsaflow.run.progress import Progress
from gsaflow.run.resume import open_store
from gsaflow.study import ablate, compare

__version__ = VERSION
__all__ = [
    "AskTell",
    "Candidates",
    "Choice",
    "Context",
    "CsvFile",
    "Designs",
    "Directions",
    "EvaluationError",
    "GsaflowError",
    "GsaflowWarning",
    "History",
    "InputError",
    "Integer",
    "Jacobians",
    "Neighbourhoods",
    "Offspring",
    "Operator",
    "Pairs",
    "PipelineError",
    "Points",
    "Population",
    "Problem",
    "Progress",
    "Real",
    "Recipe",
    "Result",
    "Scored",
    "StoreError",
    "Trial",
    "ablate",
    "benchmarks",
    "compare",
    "divide",
    "every",
    "indicators",
    "minimize",
    "open_store",
    "operator",
    "ops",
    "recipes",
    "stop",
    "study",
]
