"""Hypothesis strategies, and one call that holds an operator or a recipe to the laws.

It needs the ``testing`` extra.
"""

from gsaflow.core.extras import require

require("hypothesis", "testing")

from gsaflow.core.errors import SuspectWarning  # noqa: E402
from gsaflow.testing.checking import LAWS, check  # noqa: E402
from gsaflow.testing.laws import LawViolation  # noqa: E402
from gsaflow.testing.probes import PROBES  # noqa: E402
from gsaflow.testing.scenes import KnownProblem, Scene  # noqa: E402
from gsaflow.testing.strategies import neighbourhoods, populations, problems, scenes  # noqa: E402

__all__ = [
    "LAWS",
    "PROBES",
    "KnownProblem",
    "LawViolation",
    "Scene",
    "SuspectWarning",
    "check",
    "neighbourhoods",
    "populations",
    "problems",
    "scenes",
]
