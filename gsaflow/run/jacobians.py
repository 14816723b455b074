"""What a problem's own ``jacobian`` gives: asked once, kept, and checked against the results."""

import warnings
from textwrap import shorten
from time import perf_counter

import numpy as np

from gsaflow.core.arrays import Floats
from gsaflow.core.errors import GsaflowWarning
from gsaflow.core.problem.derivatives import contradicted
from gsaflow.core.problem.problem import Problem
from gsaflow.store.fingerprint import fingerprint
from gsaflow.store.store import jacobians_kept
from gsaflow.store.writer import SLOW_SECONDS, Writer
from gsaflow.workers.calls import call_jacobian

# A jacobian is checked on the first so many designs of a session, after every fourth.
_CHECKED = 64


class GivenJacobians:
    """``latest`` has the matrices by the bytes of their designs' codes, after so many ``calls``."""

    def __init__(self, problem: Problem, store: Writer | None) -> None:
        self._problem, self._store, self.calls = problem, store, 0
        self._source = fingerprint(problem.jacobian) or "" if store else ""
        self.latest = store.jacobians(self._source) if store and problem.jacobian else {}
        self._seen: list[tuple[Floats, Floats, Floats]] = []
        self._has_failed = self._is_wrong = False

    def at(self, codes: Floats, outputs: Floats) -> Floats:
        """The matrix at a design that has these outputs, with NaN where it gave no slope."""
        matrix = self._store.jacobian(codes, self._source) if self._store else None
        matrix = self._called(codes) if matrix is None else matrix
        if len(self._seen) < _CHECKED and not self._is_wrong and not self._problem.noisy:
            self._seen.append((codes.copy(), outputs.copy(), matrix))
            if not len(self._seen) % 4:
                self._check()
        return matrix

    def _called(self, codes: Floats) -> Floats:
        began, (matrix, fault) = perf_counter(), call_jacobian(self._problem, codes)
        self.calls += 1
        if fault and not self._has_failed:
            self._has_failed = True
            design = shorten(str(self._problem.schema.variables.records(codes[None])[0]), 200)
            _warn(
                f"{fault} at {design}. Wherever it fails, probes take its place, at one evaluation "
                "for each variable that lacks a slope. If it fails nearly everywhere, mend it or "
                "leave it out: the default does better without one than with those probes"
            )
        if self._store:
            is_dear = perf_counter() - began >= SLOW_SECONDS
            self._store.keep_jacobian(codes, self._source, matrix, is_dear)
        self.latest[codes.tobytes()] = matrix
        if len(self.latest) > jacobians_kept(self._problem.schema):
            del self.latest[next(iter(self.latest))]
        return matrix

    def _check(self) -> None:
        schema = self._problem.schema
        codes, outputs, matrices = map(np.array, zip(*self._seen, strict=True))
        wrong = contradicted(codes, outputs, matrices, schema.variables)
        if wrong.any():
            self._is_wrong = True
            names = ", ".join(np.array(schema.goals.outputs)[wrong][:5])
            stored = (
                ". Some of its matrices come from the store. If you have mended code that it "
                "calls, edit or rename the jacobian itself, so that it is asked again"
            )
            _warn(
                f"disagrees with how {names} changed between designs. Check its signs, factors and "
                "order: it gives the slopes of the outputs as the function returns them, also of "
                f"those that are maximised{stored * (self.calls < len(self._seen))}"
            )


def _warn(message: str) -> None:
    warnings.warn(f"the problem's jacobian {message}", GsaflowWarning, stacklevel=3)
