"""A campaign's folder: its store, its sheet, and what the store remembers of how it was begun."""

import os
import random
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import GsaflowError, GsaflowWarning
from gsaflow.core.problem.problem import Problem
from gsaflow.run.engine import Engine, open_engine
from gsaflow.run.plan import USUAL_BUDGET, Plan, as_recipe
from gsaflow.store.reading import NeverBegun, snapshot

STORE = "run.db"
_SHEETS = ("sheet.csv", "sheet.xlsx", "sheet.ods", "sheet.xls")
# Without vowels, a code spells no word.
_LETTERS = "bcdfghjkmnpqrstvwxz"


class Folder:
    """``run`` is the store's description, and is empty if no campaign has been begun here."""

    def __init__(self, path: Path) -> None:
        self.path, self.store = path, path / STORE
        self.run: dict[str, Any] = {}
        if self.store.exists():
            with suppress(NeverBegun), snapshot(self.store) as (store, _):
                self.run, self.schema = store.run, store.schema

    @property
    def sources(self) -> dict[str, Any]:
        return dict(self.run.get("sources", {}))

    def remembered(self, key: str) -> str | None:
        """A path or a name. Paths are kept relative to the folder, so that both can move."""
        kept: str | None = self.sources.get(key)
        return kept and (os.path.normpath(self.path / kept) if "." in kept else kept)

    def relative(self, spec: str | Path) -> str:
        if "." in str(spec):
            with suppress(ValueError):  # On Windows, it may be on another drive.
                return os.path.relpath(spec, self.path)
        return str(spec)

    def sheet(self, named: Path | None) -> Path:
        if named:
            return named
        usual = [self.path / name for name in _SHEETS]
        kept = [Path(kept)] if (kept := self.remembered("sheet")) else []
        found = {path.resolve(): path for path in (*kept, *usual) if path.exists()}.values()
        newest = max(found, key=lambda path: path.stat().st_mtime, default=(*kept, *usual)[0])
        for other in set(found) - {newest}:
            warnings.warn(
                f"{other} is older than {newest}, and is passed over; --sheet names another.",
                GsaflowWarning,
                stacklevel=2,
            )
        return newest

    def code(self) -> str:
        """It isn't drawn from the seed, since two campaigns may have the same problem and seed."""
        drawn = "".join(random.SystemRandom().choices(_LETTERS, k=8))
        return str(self.run.get("code", f"gsaflow-{drawn}"))

    @contextmanager
    def opened(
        self,
        problem: Problem,
        recipe: Recipe | str | None,
        budget: int | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> Iterator[Engine]:
        """The ``options`` are those of ``open_engine``."""
        seed = self.run.get("seed", 1) if seed is None else seed
        settings = problem, as_recipe(recipe), USUAL_BUDGET if budget is None else budget, seed
        with ExitStack() as resources:
            engine = open_engine(
                resources,
                Plan(*settings, asynchronous=True, by_hand=True),
                self.store,
                None,
                by_default=recipe is None,
                keeps_budget=budget is None,
                **options,
            )
            try:
                yield engine
            finally:
                with suppress(GsaflowError):  # It must not hide the error that ended the session.
                    engine.end_session(engine.standing)
