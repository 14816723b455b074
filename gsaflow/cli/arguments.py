"""The commands' arguments and help."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import NoReturn

from gsaflow.cli import campaign, commands, predicting
from gsaflow.core.errors import InputError
from gsaflow.core.version import VERSION
from gsaflow.study.measures import INDICATORS, JUDGED

_RECIPE = "a built-in recipe, file.py:name, or a file with a recipe's text"
_STORE = "a run.db, or its folder"


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _confirmed(text: str) -> bool | set[int]:
    if text in ("all", "none"):
        return text == "all"
    if not (ids := _names(text)) or not all(map(str.isdecimal, ids)):
        raise ArgumentTypeError(f"expected all, none, or trials' ids like 3,5, not {text!r}")
    return set(map(int, ids))


def _ids(text: str) -> list[int]:
    if not (ids := _names(text)) or not all(re.fullmatch(r"-?[0-9]{1,18}", each) for each in ids):
        raise ArgumentTypeError(f"expected trials' ids like 3,5, not {text!r}")
    return list(map(int, ids))


def parser() -> ArgumentParser:
    top = _Parser(
        prog="gsaflow",
        description="Optimisation of black-box functions, with one objective or more.",
    )
    top.add_argument("--version", action="version", version=f"gsaflow {VERSION}")
    add = top.add_subparsers(required=True, metavar="COMMAND").add_parser
    _run(add("run", help="find one problem's front, or its best design"))
    init = add("init", help="write a commented problem file to start from")
    init.add_argument(
        "file", type=Path, nargs="?", default=Path("problem.toml"), help="(problem.toml)"
    )
    init.set_defaults(command=campaign.init)
    _ask(add("ask", help="add suggested experiments to a sheet"))
    _tell(add("tell", help="record the results in a sheet"))
    _repeat(add("repeat", help="add rows to the sheet that run some trials' designs again"))
    status = add("status", help="show how far a stored run has come, also while it runs")
    status.add_argument("store", type=Path, help=_STORE)
    status.add_argument(
        "--count", type=int, help="evaluations in the round whose gain is estimated (as usual)"
    )
    status.set_defaults(command=commands.status)
    _predict(add("predict", help="say what some designs would give, also while a run goes on"))
    report = add("report", help="write a page for exploring a stored run, also while it runs")
    report.add_argument("store", type=Path, help=_STORE)
    report.add_argument("--out", type=Path, metavar="FILE", help="(report.html, beside the store)")
    report.set_defaults(command=commands.report)
    export = add("export", help="write every evaluation of a stored run to a CSV file")
    export.add_argument("store", type=Path, help=_STORE)
    export.add_argument("--out", type=Path, metavar="FILE", help="(history.csv, beside the store)")
    export.set_defaults(command=commands.export)
    copy = add("copy", help="copy a store safely, also while it runs")
    copy.add_argument("store", type=Path, help=_STORE)
    copy.add_argument("copy", type=Path, help="the file to write")
    copy.set_defaults(command=commands.copy)
    _compare(add("compare", help="run recipes × problems × seeds, and report"))
    _ablate(add("ablate", help="find what each stage of a recipe is worth"))
    add("list", help="list recipes, problems and operators").set_defaults(command=commands.list_all)
    show = add("show", help="print a recipe's pipeline")
    show.add_argument("recipe", help=_RECIPE)
    show.add_argument("--text", action="store_true", help="as text that --recipe reads")
    _operators(show)
    show.set_defaults(command=commands.show)
    return top


def _operators(command: ArgumentParser) -> None:
    help = "a Python file with your own operators that a recipe's text names"
    command.add_argument("--operators", type=Path, metavar="FILE", help=help)


def _shared(command: ArgumentParser, work: str) -> None:
    _operators(command)
    command.add_argument(
        "--budget", type=int, help="evaluations a run (a problem file's, or 15000)"
    )
    command.add_argument("--workers", type=int, default=1, help=f"local processes for {work} (1)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to use instead")


def _start(command: ArgumentParser) -> None:
    help = "the design to improve on: its values, as in a=1,b=2, or a table with one row"
    command.add_argument("--start", action="append", default=[], metavar="DESIGN", help=help)


def _run(command: ArgumentParser) -> None:
    command.set_defaults(command=commands.run)
    add = command.add_argument
    add("problem", help="a built-in problem, a .toml file, or model.py:problem")
    add("--recipe", help=f"{_RECIPE} (chosen to suit the problem)")
    add("--seed", type=int, default=1, help="(1)")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the results and run.db (out/PROBLEM-RECIPE-SEED)",
    )
    _shared(command, "evaluations")
    add("--async", dest="asynchronous", action="store_true", help="keep every worker busy")
    add("--retries", type=int, default=0, help="more tries for a failed point (0)")
    add("--patience", type=int, help="calls before giving up on a function that never works (150)")
    add("--population", type=int, help="in place of the recipe's own size")
    add("--batch", type=int, help="new points a generation; make it a multiple of the workers")
    add("--timeout", type=float, metavar="SECONDS", help="after which one call counts as failed")
    add("--max-time", type=float, metavar="SECONDS", help="after which the run stops")
    add(
        "--warm-start",
        type=Path,
        metavar="FILE",
        help="a CSV file, workbook or store to start from",
    )
    _start(command)
    add("--decimal", choices=[".", ","], metavar="MARK", help="that CSV file's decimal mark")
    add("--encoding", help="that CSV file's encoding")


def _sheet(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--sheet", type=Path, metavar="FILE", help="a .csv or .xlsx file (sheet.csv in the folder)")
    _reading(command)
    _operators(command)


def _reading(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="its decimal mark, if that is in doubt",
    )
    add("--encoding", help="its encoding, if that is in doubt")


def _ask(command: ArgumentParser) -> None:
    command.set_defaults(command=campaign.ask)
    add = command.add_argument
    add("problem", help="a .toml file or model.py:problem; later also just the campaign's folder")
    add("--count", type=int, default=1, help="how many experiments to suggest (1)")
    add("--out", type=Path, metavar="DIR", help="for the sheet and run.db (out/PROBLEM)")
    add("--fix", action="append", default=[], metavar="NAME=VALUE", help="hold a variable in these")
    _start(command)
    add("--budget", type=int, help="experiments in all (the file's)")
    add(
        "--force", action="store_true", help="take a changed problem even if results are lost to it"
    )
    add("--recipe", help=f"{_RECIPE} (the default)")
    add("--seed", type=int, help="(1)")
    _sheet(command)


def _tell(command: ArgumentParser) -> None:
    command.set_defaults(command=campaign.tell)
    command.add_argument("folder", type=Path, help="the campaign's folder, or its sheet")
    command.add_argument("--dry-run", action="store_true", help="only say what would be recorded")
    command.add_argument(
        "--confirm",
        type=_confirmed,
        metavar="all|none|IDS",
        help="where the sheet conflicts with what was told: the trials for which it is right",
    )
    _sheet(command)


def _repeat(command: ArgumentParser) -> None:
    command.set_defaults(command=campaign.repeat)
    add = command.add_argument
    add("folder", type=Path, help="the campaign's folder, or its sheet")
    add(
        "ids",
        type=_ids,
        nargs="+",
        metavar="ID",
        help="the trials, as status and the sheet have them",
    )
    add("--count", type=int, default=1, help="how many more results of each (1)")
    add("--budget", type=int, help="experiments in all (as it was)")
    _sheet(command)


def _predict(command: ArgumentParser) -> None:
    command.set_defaults(command=predicting.predict)
    add = command.add_argument
    add("store", type=Path, help=_STORE)
    add("designs", nargs="+", metavar="DESIGN", help="values, as in a=1,b=2; or one table's file")
    add("--out", type=Path, metavar="FILE", help="a CSV file to write all predictions to")
    _reading(command)


def _study(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--problems", type=_names, required=True, metavar="A,B", help="names, or model.py:problem")
    add("--seeds", type=int, default=11, metavar="K", help="use seeds 1 to K (11)")
    add("--out", type=Path, required=True, metavar="DIR", help="for runs.csv and report.html")
    add("--indicator", choices=INDICATORS, default="hypervolume", help="(hypervolume)")
    add("--judged", choices=JUDGED, default="all", help="all points, or the last population (all)")
    _shared(command, "runs")


def _compare(command: ArgumentParser) -> None:
    command.set_defaults(command=commands.compare)
    add = command.add_argument
    add(
        "named",
        nargs="*",
        type=_names,
        metavar="RECIPE",
        help=f"{_RECIPE}; the first is the baseline",
    )
    add("--recipes", type=_names, default=[], metavar="A,B", help="the same, as a list")
    _study(command)


def _ablate(command: ArgumentParser) -> None:
    command.set_defaults(command=commands.ablate)
    add = command.add_argument
    add("recipe", help=_RECIPE)
    _study(command)
    add("--only", type=_names, metavar="A,B", help="the stages to ablate (all)")
    add("--swap", action="append", default=[], metavar="STAGE=OPERATOR", help="also try this there")
    add("--sweep", action="append", default=[], metavar="STAGE.SETTING=3,5", help="also try these")
    add("--factorial", type=_names, default=[], metavar="A,B", help="stages and sweeps to cross")
