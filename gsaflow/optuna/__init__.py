"""gsaflow as a sampler for Optuna's multi-objective studies. It needs the ``optuna`` extra."""

from gsaflow.core.extras import require

require("optuna", "optuna")

from gsaflow.optuna.sampler import Sampler  # noqa: E402 - The line above explains a missing extra.

__all__ = ["Sampler"]
