"""The commands of a laboratory's campaign: ``init``, ``ask``, ``repeat`` and ``tell``."""

from argparse import Namespace
from contextlib import suppress
from importlib.resources import files
from itertools import chain
from pathlib import Path

import numpy as np

from gsaflow.campaign.folder import STORE, Folder
from gsaflow.campaign.listing import check_sheet, update_sheet
from gsaflow.campaign.merging import Merge
from gsaflow.campaign.problem_file import ProblemFile
from gsaflow.campaign.repeating import repeat_trials
from gsaflow.campaign.revising import revise, trials_named
from gsaflow.campaign.told import fixed_codes
from gsaflow.campaign.wording import shortened, summary
from gsaflow.cli.display import warn
from gsaflow.cli.loading import assignment, design_of, load_problem_file, load_recipe, setting
from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import GsaflowError, InputError
from gsaflow.core.problem.marks import marked
from gsaflow.core.problem.problem import Problem
from gsaflow.core.problem.records import OUTSIDE
from gsaflow.core.settings import check_number
from gsaflow.results.designs import same_designs
from gsaflow.run.engine import Engine
from gsaflow.run.trials import REPEATED
from gsaflow.store.ledger import ASKED, DONE
from gsaflow.store.resume import changed_units
from gsaflow.store.rules import stored_problem
from gsaflow.tables.headings import CAMPAIGN_CODE
from gsaflow.tables.reading import read_table
from gsaflow.tables.sheet import is_open_elsewhere
from gsaflow.tables.table import DROPPED
from gsaflow.warmstart.csvfile import CsvFile
from gsaflow.warmstart.start import load_start


def init(options: Namespace) -> int:
    path: Path = options.file if options.file.suffix else options.file.with_suffix(".toml")
    if path.exists():
        raise InputError(f"{path} exists already; give another name")
    text = files("gsaflow.campaign").joinpath("template.toml").read_text("utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.replace("FILE", path.name), "utf-8")
    print(f"Wrote {path}. Edit it, and then: gsaflow ask {path} --count 8 --out lab")
    return 0


def ask(options: Namespace) -> int:
    check_number("count", options.count, 0, whole=True)
    given = Path(options.problem)
    folder = Folder(
        given if given.is_dir() else options.out or Path("out", given.stem.partition(".")[0])
    )
    if given.is_dir() and not folder.run:
        raise _no_campaign(given)
    spec = _remembered_problem(folder) if given.is_dir() else options.problem
    was_budget = folder.sources.get("budget")
    described = load_problem_file(spec) if spec else ProblemFile(_whole(folder), was_budget, {})
    problem, schema = described.problem, described.problem.schema
    pairs = (assignment(each, "--fix NAME=VALUE") for each in options.fix)
    fixed = (
        fixed_codes(schema, {name: setting(text) for name, text in pairs}) if options.fix else {}
    )
    load_start(start := design_of(options.start), problem)  # A bad one must change nothing.
    file = CsvFile(path := folder.sheet(options.sheet), options.decimal, options.encoding)
    check_sheet(file, schema, folder.run)
    recipe = _recipe(folder, options.recipe, options.operators)
    if folder.run and spec:
        for change in revise(folder.store, problem, earlier=described.earlier, force=options.force):
            print(f"Changed: {change}.")
    # The file's budget counts when it is new or edited, and else that of the last command holds.
    budget = options.budget or (described.budget if described.budget != was_budget else None)
    named = {"problem": spec, "recipe": options.recipe, "sheet": path}
    sources = folder.sources | {key: folder.relative(each) for key, each in named.items() if each}
    about = {"sources": sources | {"budget": described.budget}, "code": folder.code()}
    with folder.opened(
        problem, recipe, budget, options.seed, about=about, keeps_rules=not spec, start=start
    ) as engine:
        _warn_of_outdated_trials(engine)
        count = len(engine.suggest(options.count, fixed))
        _add_rows(engine, file, f"{count} suggestion(s)")
        if count < options.count:
            is_spent = engine.trials.unspent < 1
            cause = "The budget is all given out" if is_spent else "No other design is left"
            print(f"{cause}; raise the budget, widen the problem, or mark rows as {DROPPED}.")
    return 0


def repeat(options: Namespace) -> int:
    folder, file = _begun(options)
    problem, ids = _problem_for_results(folder), list(dict.fromkeys(chain(*options.ids)))
    check_sheet(file, problem.schema, folder.run)
    sources = folder.sources | {"sheet": folder.relative(Path(file.path))}
    about, recipe = (
        {"sources": sources, "code": folder.code()},
        _recipe(folder, None, options.operators),
    )
    with folder.opened(problem, recipe, options.budget, about=about, keeps_rules=True) as engine:
        count = len(repeat_trials(engine, ids, options.count))
        _add_rows(engine, file, f"{count} repeat(s) of trial {', '.join(map(str, ids))}")
        if count < options.count * len(ids):
            print(
                f"The budget is all given out; raise it with --budget, or mark rows as {DROPPED}."
            )
    return 0


def _add_rows(engine: Engine, file: CsvFile, what: str) -> None:
    if copy := update_sheet(engine, file):
        print(f"The workbook as it was is kept as {copy}.")
    print(f"Added {what} to {file.path}. {_standing(engine)}")
    if is_open_elsewhere(Path(file.path)):
        warn(f"{file.path} is open in a spreadsheet program; reload it to see the new rows.")


def _begun(options: Namespace) -> tuple[Folder, CsvFile]:
    """The campaign that a command names by its folder, its store or its sheet; and that sheet."""
    given: Path = options.folder
    folder = Folder(given if given.is_dir() else given.parent)
    if not folder.run or not given.exists():
        raise _no_campaign(given)
    path = folder.sheet(options.sheet or (None if given.is_dir() or given.name == STORE else given))
    return folder, CsvFile(path, options.decimal, options.encoding)


def tell(options: Namespace) -> int:
    folder, file = _begun(options)
    path, problem = Path(file.path), _problem_for_results(folder)
    table = read_table(file, problem.schema, texts=[CAMPAIGN_CODE])
    with folder.opened(
        problem, _recipe(folder, None, options.operators), keeps_rules=True
    ) as engine:
        merge = Merge(engine, table, path, options.confirm)
        if merge.questions:
            print(*shortened(merge.questions), sep="\n", flush=True)
            raise InputError(
                f"{len(merge.questions):,} thing(s) in {path} need confirming, so nothing has been "
                "recorded. Put the sheet right; or tell it again with --confirm all to take what "
                "it says, with the trials' ids (--confirm 3,5) to take only those, or with "
                "--confirm none to keep what is stored and record the rest"
            )
        print(*summary(merge.sentences) or [f"{path} has nothing new."], sep="\n", flush=True)
        for warning in (*table.notes, *merge.warnings("--confirm {}")):
            warn(warning)
        if not options.dry_run:
            merge.record()
        if merge.changes and options.dry_run:
            print("Nothing has been recorded, since this is a dry run.")
        elif merge.changes:
            print(f"Recorded {len(merge.changes):,} change(s). {_standing(engine)}")
    return 0


def _no_campaign(path: Path) -> InputError:
    return InputError(
        f"{path} holds no campaign; start one with: gsaflow ask FILE.toml --out {path}"
    )


def _is_missing(spec: str) -> bool:
    file = spec.rpartition(":")[0] if ".py:" in spec else spec
    return "." in file and not Path(file).exists()


def _code(folder: Folder) -> list[str]:
    """The parts of the stored problem that were functions."""
    rules = folder.run.get("rules") or {"code": []}
    return [*rules["code"], *["formulas"] * bool(folder.schema.coded_formulas)]


def _remembered_problem(folder: Folder) -> str | None:
    spec, rules = folder.remembered("problem"), folder.run.get("rules")
    if spec and rules and not _code(folder) and _is_missing(spec):
        warn(f"{spec} is gone, so the campaign goes on with the problem as it was stored.")
        return None
    return spec


def _whole(folder: Folder) -> Problem:
    """The stored problem, if suggestions for it will keep to all its rules."""
    rules = folder.run.get("rules")
    remedy = f"name the problem, as in: gsaflow ask model.py:problem --out {folder.path}"
    if code := _code(folder):
        raise InputError(
            f"this campaign's {' and '.join(code)} are code, which a store can't keep; {remedy}"
        )
    if not rules:
        note = f"{folder.store} is from an earlier release, which didn't keep a problem's rules"
        if folder.run.get("tied"):
            raise InputError(f"{note}, and this one has some; {remedy}")
        warn(f"{note}. If this one has any, these suggestions may break them; {remedy}")
    return stored_problem(folder.schema, folder.run)


def _problem_for_results(folder: Folder) -> Problem:
    """Rules that the store lacks come from the problem's file, if that still describes it."""
    rules, spec = folder.run.get("rules"), folder.remembered("problem")
    if spec and (not rules or _code(folder)):
        with suppress(GsaflowError):
            problem = load_problem_file(spec).problem
            is_same = problem.schema == folder.schema and problem.name == folder.run["problem_name"]
            if is_same and not changed_units(folder.schema, problem.schema):
                return problem
    if folder.schema.coded_formulas:
        return _whole(folder)
    if rules and rules["code"]:
        warn(f"settings aren't checked against {' and '.join(rules['code'])}, which are code.")
    return stored_problem(folder.schema, folder.run)


def _recipe(folder: Folder, spec: str | None, operators: Path | None) -> Recipe | str | None:
    text, remembered = folder.run.get("recipe_text"), folder.remembered("recipe")
    if spec := spec or (None if text and remembered and _is_missing(remembered) else remembered):
        return load_recipe(spec, operators)
    return Recipe.from_text(text) if text else folder.run.get("recipe_name")


def _warn_of_outdated_trials(engine: Engine) -> None:
    ledger, problem = engine.trials.ledger, engine.plan.problem
    asked, start = ledger.having(ASKED), engine.plan.start
    asked = asked if start is None else asked[~same_designs(ledger.codes[asked], start)]
    asked = asked[np.array(ledger.stages, object)[ledger.stage[asked]] != REPEATED]
    breaks = map(any, problem.known_excess(ledger.codes[asked]) > 0)
    broken = [
        entry
        for entry, is_broken in zip(asked, breaks, strict=True)
        if is_broken or OUTSIDE in marked(problem, ledger.codes[entry], {})
    ]
    if broken:
        warn(
            f"the open {trials_named(ledger.ids[broken].tolist())} were suggested before the "
            f"problem changed, and are now outside it; mark them as {DROPPED} unless they have run."
        )


def _standing(engine: Engine) -> str:
    trials, ledger = engine.trials, engine.trials.ledger
    if (variables := ledger.schema.variables).fidelity is not None:
        costs = variables.costs(ledger.codes[ledger.having(DONE)[ledger.warm :]])
        return (
            f"{len(costs)} trials have ended, at a cost of {costs.sum():g} of {trials.budget:,}, "
            f"and {trials.running} are open."
        )
    return f"{trials.spent} of {trials.budget:,} trials have ended, and {trials.running} are open."
