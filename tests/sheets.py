"""A small campaign in the working folder, and its sheet as people fill it in."""

import csv
from pathlib import Path

import gsaflow as gf

REACTOR = """
name = "reactor"
budget = 30
constraints = ["waste <= 8"]

[variables]
temp = { low = 20, high = 100, step = 5 }
hours = { low = 0.5, high = 6 }
solvent = { options = ["water", "=eau", "007"] }

[objectives]
crop = "max"
waste = "min"
"""
OWN = {"temp": "60", "hours": "2", "solvent": "water"}
SHEET = Path("lab/sheet.csv")


def read(path=SHEET, delimiter=",", encoding="utf-8-sig"):
    return list(csv.DictReader(path.read_text(encoding).splitlines(), delimiter=delimiter))


def write(rows, path=SHEET, delimiter=",", encoding="utf-8"):
    with path.open("w", newline="", encoding=encoding) as file:
        names = list({name: None for row in rows for name in row})
        (writer := csv.DictWriter(file, names, delimiter=delimiter)).writeheader()
        writer.writerows(rows)


def told():
    history = gf.open_store("lab/run.db").history
    return dict(zip(history.ids.tolist(), history.records(), strict=True))


def edited(rows, edits):
    return [row | edits.get(place, {}) for place, row in enumerate(rows)]


def crops():
    return {id: row["crop"] for id, row in told().items() if not row.get("error")}


def result(crop, waste=2):
    return {"crop": crop, "waste": waste}
