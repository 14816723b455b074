"""The laboratory campaigns in ``tests/data``: what is typed into their sheets, and when."""

import csv
from contextlib import chdir

import openpyxl

from gsaflow.cli import main

SHEETS = ["csv/sheet.csv", "workbook/sheet.xlsx"]
# Cells by the row's place in the sheet. The eighth row stays open.
FIRST = {
    0: {"crop": 41.5, "waste": 2.5, "remark": "cloudy"},
    1: {"crop": 520, "waste": 3.5},
    2: {"crop": "63 ± 0.5", "waste": 9.5},
    3: {"crop": 38.25, "waste": 1.5, "hours": 2.25},
    4: {"crop": 47.5},
    5: {"status": "failed"},
    6: {"status": "dropped"},
}
CORRECTION = {1: {"crop": 52}}
# These are entered after three more rows were asked for, and are never told. The last has no id.
UNTOLD = {
    0: {"waste": 2.75},
    4: {"waste": 4.5},
    7: {"crop": 55.5, "waste": 6.5},
    8: {"crop": 58.5, "waste": 7.5},
    11: {"temp": 55, "hours": 3.125, "solvent": "water", "crop": 44.5, "waste": 5.5},
}


def gsaflow(*arguments):
    assert main([str(each) for each in arguments]) == 0


def read(path):
    """A sheet's rows, read without gsaflow. Blank cells are left out."""
    if path.suffix == ".csv":
        head, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    else:
        head, *rows = openpyxl.load_workbook(path).active.values
    return [
        {name: cell for name, cell in zip(head, row, strict=False) if cell not in ("", None)}
        for row in rows
    ]


def enter(path, cells):
    """Type into a sheet, and leave the rest of it as gsaflow wrote it."""
    if path.suffix == ".csv":
        table = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    else:
        table = list(map(list, (book := openpyxl.load_workbook(path)).active.values))
    for place, row in cells.items():
        table[0] += [name for name in row if name not in table[0]]
        table += [[]] * (place + 2 - len(table))
        table = [line + [None] * (len(table[0]) - len(line)) for line in table]
        for name, value in row.items():
            table[place + 1][table[0].index(name)] = value
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file).writerows(table)
        return
    for row, line in enumerate(table, 1):
        for column, value in enumerate(line, 1):
            book.active.cell(row, column, value)
    book.save(path)


def campaign(folder, sheet):
    """Make a campaign on the problem that ``init`` writes, and return its sheet's rows."""
    folder.mkdir(exist_ok=True)
    lab, path = sheet.partition("/")[0], (folder / sheet).absolute()
    with chdir(folder):
        if not (path.parent.parent / "reactor.toml").exists():
            gsaflow("init", "reactor.toml")
        gsaflow("ask", "reactor.toml", "--count", 8, "--out", lab, "--sheet", sheet)
        for cells in (FIRST, CORRECTION):
            enter(path, cells)
            gsaflow("tell", lab)
        gsaflow("ask", lab, "--count", 3)
    enter(path, UNTOLD)
    return read(path)
