"""The research bench: comparisons, ablations, their statistics and their report."""

from gsaflow.study.ablation import ablate, variants
from gsaflow.study.experiment import compare
from gsaflow.study.findings import Study
from gsaflow.study.runs import Run
from gsaflow.study.statistics import Effect

__all__ = ["Effect", "Run", "Study", "ablate", "compare", "variants"]
