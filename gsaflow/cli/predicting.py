"""The command ``predict``."""

from argparse import Namespace
from itertools import chain
from pathlib import Path
from typing import Any

from gsaflow.campaign.expected import expected_cells
from gsaflow.cli.commands import store_in
from gsaflow.cli.loading import assignments, names_a_table
from gsaflow.core.errors import InputError, unknown
from gsaflow.core.problem.schema import Schema
from gsaflow.core.problem.variables import as_records
from gsaflow.results.predictions import Prediction
from gsaflow.results.text import encoding_for, write_csv
from gsaflow.store.reading import open_store
from gsaflow.tables.cells import folded
from gsaflow.tables.files import TableFile
from gsaflow.tables.headings import EXPECTED


def predict(options: Namespace) -> int:
    result, out = open_store(store_in(options.store)), options.out
    schema = result.history.schema
    if out and out.suffix.lower() != ".csv":
        raise InputError("predictions are written as CSV; give --out a name that ends in .csv")
    if out and out.exists() and not _holds_only_predictions(out, schema):
        raise InputError(f"{out} exists and is no earlier prediction; give --out another name")
    if names_a_table(options.designs):
        designs: Any = TableFile(options.designs[0], options.decimal, options.encoding)
    else:
        designs = _designs(options.designs, schema)
    guess = result.predict(designs)
    if not len(guess):
        raise InputError(f"{options.designs[0]} has no design")
    if out:
        _write(guess, out)
    print(text := str(guess))
    if out:
        print(f"Wrote {len(guess):,} prediction(s) to {out}.")
    elif "…" in text or not all(name in text for name in schema.goals.outputs):
        print("This is a part; --out FILE.csv writes all designs and outputs.")
    return 0


def _designs(given: list[str], schema: Schema) -> list[dict[str, str]]:
    """An argument that names a variable again begins the next design."""
    names = [*schema.variables.headings]
    known, designs = set(map(folded, names)), [dict[str, str]()]
    for text in given:
        pairs = assignments(text, "one table's file, or values as in a=1,b=2")
        for name in (name for name, _ in pairs if folded(name) not in known):
            raise unknown("variable", name, names)
        if len(values := dict(pairs)) < len(pairs):
            raise InputError(f"{text!r} names a variable twice; put a space between designs")
        if values.keys() & designs[-1].keys():
            designs.append({})
        designs[-1] |= values
    blank = dict.fromkeys(chain(*designs), "")
    return [blank | design for design in designs]


def _write(guess: Prediction, path: Path) -> None:
    """Under the headings that a sheet has, so that no reader takes the numbers for results."""
    settings = as_records(guess.schema.variables.columns(guess.codes))
    expected = expected_cells(guess)
    header = [*settings[0], *expected[0]]
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [[*a.values(), *b.values()] for a, b in zip(settings, expected, strict=True)]
    write_csv(path, header, rows, encoding_for(chain(header, *rows)))


def _holds_only_predictions(path: Path, schema: Schema) -> bool:
    header = next(TableFile(path).sheets(schema)[0].lines(), None)
    texts = [each.removeprefix("'") for each in header.texts] if header else []
    others = [each for each in texts if each not in schema.variables.headings]
    return bool(others) and all(each.startswith(EXPECTED) for each in others)
