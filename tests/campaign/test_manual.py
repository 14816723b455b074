"""The manual's campaigns, with their commands as printed; the paint's through LibreOffice."""

import re
import shutil
from itertools import product
from math import exp
from pathlib import Path

import numpy as np
import pytest
from sheets import SHEET, read, told, write
from support import ROOT
from table_forms import ENGLISH, GERMAN, converted, needs_libreoffice

LOCALE = """<?xml version="1.0" encoding="UTF-8"?>
<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N">
<prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>{}</value></prop>
</item>
</oor:items>
"""


class Spreadsheet:
    """One person's LibreOffice."""

    def __init__(self, home, locale, language, separator, mark):
        self.home, self.language, self.separator, self.mark = home, language, separator, mark
        (settings := home / "office/user").mkdir(parents=True)
        (settings / "registrymodifications.xcu").write_text(LOCALE.format(locale))

    def open_and_save(self, path, written_by):
        to = f"csv:Text - txt - csv (StarCalc):{ord(self.separator)},34,76,1,,{self.language}"
        reading_as = written_by.separator, written_by.language
        shutil.copy(*converted([path], to, self.home / "saved", reading_as), path)

    def enter(self, path, entries):
        """``entries`` gives the numbers that are typed into a row, from its id and its settings."""
        rows = read(path, self.separator)
        for row in rows:
            typed = entries(
                int(row["id"]), {n: float(row[n]) for n in ("binder", "pigment", "cure")}
            )
            row |= {name: str(number).replace(".", self.mark) for name, number in typed.items()}
        write(rows, path, self.separator)
        self.open_and_save(path, self)


def measured(binder, pigment, cure, **_):
    return {
        "gloss": round(30 + 0.3 * binder + 0.05 * cure - 0.1 * pigment, 1),
        "cost": round(1 + binder / 20 + cure / 200, 2),
        "scrub": round(200 + 12 * binder),
    }


def first_round(id, settings):
    return measured(**settings) | ({"scrub": ""} if id == 5 else {})


def with_a_typo(id, settings):
    return first_round(id, settings) | ({"gloss": 410} if id == 2 else {})


def by_day(id, settings):
    results = measured(**settings)
    return results if id < 12 else {"gloss": results["gloss"] + 1.5} if id == 13 else {}


def by_night(id, settings):
    as_run = {"cure": int(settings["cure"]) - 5} if id == 12 else {}
    return as_run | measured(**settings | as_run) if id >= 12 else {}


def blocks(heading, language):
    page = (ROOT / "docs/campaigns.md").read_text("utf-8")
    section = page.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", section))


def commands_of(heading):
    return re.findall(r"(?m)^gsaflow ([^#\n]+)", blocks(heading, "sh"))


def follow(heading, problem):
    """Save a section's problem file, and return its commands."""
    problem.write_text(blocks(heading, "toml"), "utf-8")
    return commands_of(heading)


def crop_of(catalyst, hours, solvent):
    return round(100 * (1 - exp(-catalyst * hours * (1.2 if solvent == "ethanol" else 1))), 1)


@pytest.mark.slow
def test_the_manuals_cheapest_recipe_needs_no_python(gsaflow):
    ask, tell, status, report = follow("The cheapest recipe", Path("recipe.toml"))
    for _ in range(5):
        gsaflow(ask)
        rows = read()
        assert "cost" not in rows[0]
        for row in rows:
            row["crop"] = crop_of(float(row["catalyst"]), float(row["hours"]), row["solvent"])
        write(rows)
        said = gsaflow(tell)
    assert re.search(r"(?s)Trial 19: cost = .*20 of 20 trials have ended", said)
    recipes = product(np.arange(2, 41) / 20, np.arange(4, 33) / 4, ["water", "ethanol"])
    least = min(9 * c + h + 2 * (s != "water") for c, h, s in recipes if crop_of(c, h, s) >= 85)
    found = re.search(r"cost goes from 14.8 to ([\d.]+) \(-", gsaflow(status))
    assert least - 1e-9 <= float(found[1]) <= 1.1 * least
    gsaflow(report)
    assert f"Best: cost = {found[1]}" in Path("lab/report.html").read_text("utf-8")
    predict, repeat = commands_of("Predictions and repeats")
    crop = float(re.search(r"([\d.]+) \(", gsaflow(predict).splitlines()[1])[1])
    assert crop == pytest.approx(crop_of(0.5, 5, "water"), abs=3)
    assert "Added 2 repeat(s) of trial 7" in gsaflow(f"{repeat} --budget 22")


@pytest.mark.slow
@needs_libreoffice
def test_the_manuals_paint_goes_through_three_rounds(gsaflow, tmp_path):
    commands = iter(follow("A paint in three rounds", problem := Path("paint.toml")))
    english = Spreadsheet(tmp_path / "english", "en-US", ENGLISH, ",", ".")
    german = Spreadsheet(tmp_path / "german", "de-DE", GERMAN, ";", ",")

    gsaflow(next(commands))
    english.enter(SHEET, with_a_typo)
    said = gsaflow(next(commands))
    assert "of trial 2 is far from all others" in said
    assert re.search("Trial 5: .*scrub is still to come", said)
    english.enter(SHEET, first_round)
    assert re.match(
        r"Trial 2: gloss corrected from 410 to .*\nRecorded 1 ", gsaflow(next(commands))
    )

    gsaflow(next(commands))
    asked = float(read()[12]["cure"])
    day, night = (Path(shutil.copy(SHEET, name)) for name in ("day.csv", "night.csv"))
    german.open_and_save(night, written_by=english)
    assert "," in read(night, ";")[0]["cost"]
    german.enter(night, by_night)
    english.enter(day, by_day)
    assert "Recorded 4 change(s)" in gsaflow(next(commands))
    said = gsaflow(next(commands), status=2)
    assert (re.findall(r"Trial (\d+)", said), len(told())) == (["13"], 11)
    said = gsaflow(next(commands))
    assert re.search(r"(?s)Trial 5: scrub = \d+\..*Recorded 5 change", said)
    assert told()[12]["cure"] == asked - 5

    problem.write_text(problem.read_text("utf-8").replace("high = 120", "high = 160"), "utf-8")
    german.open_and_save(SHEET, written_by=english)
    assert "Changed: the variable cure goes from" in gsaflow(next(commands))
    german.enter(SHEET, lambda id, settings: measured(**settings) if id >= 16 else {})
    said = gsaflow(next(commands))
    assert "Recorded 8 change(s). 24 of 24 trials have ended" in said
    assert "feasible design(s)" in gsaflow(next(commands))
    gsaflow(next(commands))
    assert next(commands, None) is None

    trials = told()
    assert list(trials) == list(range(24))
    for trial in trials.values():
        assert trial == trial | measured(**trial)
        assert trial["binder"] + trial["pigment"] + trial["water"] == 100
    assert max(trial["cure"] for trial in trials.values()) > 120
