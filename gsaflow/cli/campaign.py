"""The commands of a laboratory's campaign: ``init``, ``ask`` and ``tell``."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from gsaflow.campaign.asktell import AskTell
from gsaflow.campaign.problem_file import ProblemFile
from gsaflow.campaign.reconciling import Reconciler
from gsaflow.campaign.revising import revise
from gsaflow.cli.display import warn
from gsaflow.cli.loading import assignment, load_problem_file, load_recipe
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import GsaflowError, InputError
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.schema import Schema
from gsaflow.store.ledger import ASKED, DONE, PARTIAL, POSTPONED, WITHDRAWN, Ledger
from gsaflow.store.reading import snapshot
from gsaflow.tables import numerals
from gsaflow.tables.headings import own_headings
from gsaflow.tables.reading import read_table
from gsaflow.tables.sheet import SheetFile, check_writable, is_open_elsewhere, start_sheet
from gsaflow.tables.table import DROPPED, FAILED
from gsaflow.warmstart.csvfile import CsvFile

_STORE = "run.db"
_SHEETS = ("sheet.csv", "sheet.xlsx", "sheet.ods", "sheet.xls")


def init(options: Namespace) -> int:
    path: Path = options.file if options.file.suffix else options.file.with_suffix(".toml")
    if path.exists():
        raise InputError(f"{path} exists already; give another name")
    text = files("gsaflow.campaign").joinpath("template.toml").read_text("utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.replace("FILE", path.name), "utf-8")
    print(f"Wrote {path}. Edit it, and then: gsaflow ask {path} --count 8 --out lab")
    return 0


class _Folder:
    """A campaign's folder, and what its store remembers of how it was started."""

    def __init__(self, path: Path) -> None:
        self.path, self.store = path, path / _STORE
        self.run: dict[str, Any] = {}
        if self.store.exists():
            with snapshot(self.store) as (store, _):
                self.run, self.schema = store.run, store.schema

    def remembered(self, key: str) -> str | None:
        """A path or a name. Paths are kept relative to the folder, so that both can move."""
        kept: str | None = self.run.get("sources", {}).get(key)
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
            warn(f"{other} is older than {newest}, and is passed over; --sheet names another.")
        return newest

    def recipe(self, spec: str | None, operators: Path | None) -> Recipe | str | None:
        if spec := spec or self.remembered("recipe"):
            return load_recipe(spec, operators)
        text = self.run.get("recipe_text")
        return Recipe.from_text(text) if text else self.run.get("recipe_name")

    def stored_problem(self) -> Problem:
        """With its known rules, if its file still describes it."""
        with suppress(GsaflowError):
            if spec := self.remembered("problem"):
                problem = load_problem_file(spec).problem
                if problem.schema == self.schema and problem.name == self.run["problem_name"]:
                    return problem
        return Problem.of(self.schema, noisy=self.run["noisy"])

    @contextmanager
    def opened(
        self, problem: Problem, recipe: Any, budget: int | None, seed: int | None
    ) -> Iterator[AskTell]:
        seed = self.run.get("seed", 1) if seed is None else seed
        with AskTell(problem, recipe, budget, seed, self.store, asynchronous=True) as lab:
            yield lab


def ask(options: Namespace) -> int:
    given = Path(options.problem)
    folder = _Folder(
        given if given.is_dir() else options.out or Path("out", given.stem.partition(".")[0])
    )
    spec = folder.remembered("problem") if given.is_dir() else options.problem
    if not spec and not folder.run:
        raise InputError(
            f"{given} holds no campaign; start one with: gsaflow ask FILE.toml --out {given}"
        )
    described = load_problem_file(spec) if spec else ProblemFile(folder.stored_problem(), None, {})
    problem, schema = described.problem, described.problem.schema
    fixed = {
        name: _setting(text)
        for name, text in (assignment(each, "--fix NAME=VALUE") for each in options.fix)
    }
    check_writable(path := folder.sheet(options.sheet))
    file = CsvFile(path, options.decimal, options.encoding)
    if path.exists():
        read_table(file, schema).entries()  # If it can't be read, nothing must change.
    if folder.run and spec:
        for change in revise(folder.store, problem, earlier=described.earlier, force=options.force):
            print(f"Changed: {change}.")
    # The file's budget counts when it is new or edited, and else that of the last command holds.
    edited = described.budget != folder.run.get("sources", {}).get("budget")
    budget = options.budget or (described.budget if edited else None)
    with folder.opened(
        problem, folder.recipe(options.recipe, options.operators), budget, options.seed
    ) as lab:
        sources = {"problem": spec, "recipe": options.recipe, "sheet": path}
        kept = {key: folder.relative(each) for key, each in sources.items() if each}
        lab._store.describe(
            sources=folder.run.get("sources", {}) | kept | {"budget": described.budget}
        )
        trials = lab.ask(options.count, fixed=fixed or None)
        _update(file, problem, lab._ledger)
        print(f"Added {len(trials)} suggestion(s) to {path}. {_standing(lab)}")
    if len(trials) < options.count:
        cause = (
            "The budget is all given out"
            if lab._engine.trials.unspent <= 0
            else "No other design is left"
        )
        print(f"{cause}; raise the budget, widen the problem, or mark rows as {DROPPED}.")
    if is_open_elsewhere(path):
        warn(f"{path} is open in a spreadsheet program; reload it to see the new rows.")
    return 0


def _setting(text: str) -> Any:
    return text if (number := numerals.plain_cell(text, ".")) is None else number


def _update(file: CsvFile, problem: Problem, ledger: Ledger) -> None:
    """Give the sheet a row for each open trial; and a new sheet, for every trial."""
    path, schema = Path(file.path), problem.schema
    if not path.exists():
        everything = ledger.having(POSTPONED, ASKED, PARTIAL, DONE, WITHDRAWN).tolist()
        start_sheet(file, schema, [_row(ledger, entry) for entry in everything])
        return
    sheet, ids = SheetFile(file, schema), {}
    rows = sheet.table.entries()
    try:
        found = Reconciler(problem, ledger).reconciled(rows)
        ids, untold = found.ids, len(found.changes)
        if untold:
            warn(
                f"{untold} row(s) of {path} haven't been told, so these suggestions "
                "don't know of them; they are kept."
            )
    except InputError as error:
        warn(f"the sheet is kept as it is, but can't be told yet: {error}")
    shown = {row.id for row in rows} | set(ids.values())
    waiting = ledger.having(POSTPONED, ASKED, PARTIAL).tolist()
    new = [_row(ledger, e) for e in waiting if int(ledger.ids[e]) not in shown]
    if copy := sheet.extend(new, {(line, own_headings(schema)[0]): id for line, id in ids.items()}):
        print(f"The workbook as it was is kept as {copy}.")


def _row(ledger: Ledger, entry: int) -> dict[str, Any]:
    schema: Schema = ledger.schema
    (id, status), state = own_headings(schema), ledger.status[entry]
    columns = schema.variables.columns(ledger.codes[entry][None])
    row = {
        id: int(ledger.ids[entry]),
        **{name: cells.tolist()[0] for name, cells in columns.items()},
    }
    if state in (PARTIAL, DONE):
        outputs = zip(schema.goals.outputs, ledger.outputs[entry].tolist(), strict=True)
        row |= {name: value for name, value in outputs if abs(value) < float("inf")}
    failed = state == DONE and ledger.failure(entry)
    return row | {status: DROPPED if state == WITHDRAWN else FAILED if failed else None}


def _standing(lab: AskTell) -> str:
    result, budget = lab.result(), lab._engine.plan.budget
    return f"{result.evaluations} of {budget:,} trials have ended, and {len(lab.pending)} are open."


def tell(options: Namespace) -> int:
    given: Path = options.folder
    folder = _Folder(given if given.is_dir() else given.parent)
    if not folder.run or not given.exists():
        raise InputError(
            f"{given} holds no campaign; start one with: gsaflow ask FILE.toml --out {given}"
        )
    path = folder.sheet(
        options.sheet or (None if given.is_dir() or given.name == _STORE else given)
    )
    problem = folder.stored_problem()
    table = read_table(CsvFile(path, options.decimal, options.encoding), problem.schema)
    with folder.opened(problem, folder.recipe(None, options.operators), None, None) as lab:
        found = Reconciler(problem, lab._ledger).reconciled(table.entries())
        print(*found.sentences or [f"{path} has nothing new."], sep="\n", flush=True)
        for warning in (*table.notes, *found.warnings):
            warn(warning)
        if found.changes and options.dry_run:
            print("Nothing has been recorded, since this is a dry run.")
        elif found.changes:
            lab._engine.apply(found.changes)
            print(f"Recorded {len(found.changes)} change(s). {_standing(lab)}")
    return 0
