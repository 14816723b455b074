"""One table, written in each form that users have, and read by each route."""

import csv
import re
import shutil
import subprocess
import warnings
from contextlib import contextmanager
from xml.sax.saxutils import escape
from zipfile import ZipFile

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import gsaflow as gf

needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
ENGLISH, GERMAN = 1033, 1031


class Percentage(float):
    """A number that is typed with a percent sign."""


class Estimate(tuple):
    """A mean that is typed with its standard error."""


def typed(cell, decimal="."):
    if isinstance(cell, Estimate):
        return " ± ".join(typed(each, decimal) for each in cell)
    if isinstance(cell, float):
        # Like 1.250, a number with three decimals may be thousands, and is rightly refused.
        text = re.sub(r"\.\d{3}$", r"\g<0>0", repr(float(cell))).replace(".", decimal)
        return text + "%" * isinstance(cell, Percentage)
    return "" if cell is None else str(cell)


def as_csv(folder, header, rows, delimiter=",", decimal="."):
    with (path := folder / "table.csv").open("w", newline="", encoding="utf-8") as file:
        cells = ([typed(cell, decimal) for cell in row] for row in rows)
        csv.writer(file, delimiter=delimiter).writerows([header, *cells])
    return path


def as_german_csv(folder, header, rows):
    return as_csv(folder, header, rows, ";", ",")


def as_xlsx(folder, header, rows):
    with xlsxwriter.Workbook(path := folder / "table.xlsx") as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0.0%"})
        for number, row in enumerate([header, *rows]):
            for column, cell in enumerate(row):
                if isinstance(cell, Percentage):
                    sheet.write_number(number, column, cell / 100, percent)
                elif isinstance(cell, float | int):
                    sheet.write(number, column, cell)
                elif cell is not None:
                    sheet.write_string(number, column, typed(cell))
    return path


def as_ods(folder, header, rows):
    def written(cell):
        if type(cell) in (Percentage, float, int):
            kind, number = (
                ("percentage", cell / 100) if type(cell) is Percentage else ("float", cell)
            )
            return f'<table:table-cell office:value-type="{kind}" office:value="{number!r}"/>'
        return f"<table:table-cell><text:p>{escape(typed(cell))}</text:p></table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    lines = (
        f"<table:table-row>{''.join(map(written, r))}</table:table-row>" for r in [header, *rows]
    )
    table = f'<table:table table:name="runs">{"".join(lines)}</table:table>'
    with ZipFile(path := folder / "table.ods", "w") as archive:
        archive.writestr("content.xml", f"<office:document {spaces}>{table}</office:document>")
    return path


def _columns(header, rows):
    """As a library reads a file: a column is of numbers if all its cells are, and else of text."""
    columns = {}
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        plain = all(type(cell) in (float, int, type(None)) for cell in cells)
        convert = float if plain else typed
        columns[name] = [None if cell is None else convert(cell) for cell in cells]
    return columns


def as_pandas(folder, header, rows):
    nullable = {name: pd.array(cells) for name, cells in _columns(header, rows).items()}
    return pd.DataFrame(nullable).fillna(pd.NA)


def as_polars(folder, header, rows):
    return pl.DataFrame(_columns(header, rows))


def as_dict(folder, header, rows):
    columns = _columns(header, rows).items()
    return {name: ["" if cell is None else cell for cell in cells] for name, cells in columns}


FORMS = [as_csv, as_german_csv, as_xlsx, as_ods, as_pandas, as_polars, as_dict]
every_form = pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)


@contextmanager
def noted():
    """The warnings of the block, as one text once it has ended."""
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gf.GsaflowWarning)
        yield said
    said += [str(each.message) for each in caught if each.category is gf.GsaflowWarning]


def told(problem, table, budget=100):
    with gf.AskTell(problem, "nsga2", budget, asynchronous=True) as lab:
        lab.tell(table)
        return lab.result().history


def warmed(problem, table):
    with gf.AskTell(problem, "nsga2", 100, warm_start=table, asynchronous=True) as lab:
        return lab.result().history


def converted(paths, to, folder, reading_as=None):
    """The files as LibreOffice saves them. ``reading_as`` is a separator and a language."""
    options = [f"-env:UserInstallation={(folder.parent / 'office').as_uri()}", "--headless"]
    if reading_as:
        options.append(f"--infilter=CSV:{ord(reading_as[0])},34,76,1,,{reading_as[1]},false,true")
    command = ["soffice", *options, "--convert-to", to, "--outdir", folder, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=200)
    return [folder / f"{path.stem}.{to.partition(':')[0]}" for path in paths]
