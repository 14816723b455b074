"""Random histories of a laboratory, checked against a plain model of who has seen what.

People copy, fill in, sort, save and tell sheets, the problem's file changes, and commands are
killed or meet a full disk. Each typed number is new, so it shows where it came from, but a formula
gives every copy the same. The model knows the true past of every row, which ``tell`` has to infer.
"""

import io
import json
import os
import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from contextlib import closing, redirect_stderr, redirect_stdout
from copy import deepcopy
from functools import cache
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from accidents import at_write, full_disk
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from sheets import read, write

from gsaflow import cli
from gsaflow.campaign import edits, lineage, merging, versions
from gsaflow.run.engine import Engine

PROBLEM = """
name = "reactor"
budget = 200
rules = ["temp <= {hottest}", "hours <= 500"]
[variables]
temp = {{ low = 20, high = {high}, step = 5 }}
hours = {{ low = 100, high = 1000 }}
solvent = {{ options = ["{water}", "oil"], earlier = {{ {rename} }} }}
[objectives]
crop = "max"
waste = "min"
"""
SETTINGS, RESULTS = ("temp", "hours", "solvent"), ("crop", "waste")
COLUMNS = ("id", *SETTINGS, *RESULTS, "status")
CODE = "campaign code"
SEEN = Counter()

names = st.sampled_from(["sheet", "ann", "bob"])
picks = st.integers(0, 5)
accidents = st.builds(
    lambda kind, step: kind and (kind, step),
    st.sampled_from([None] * 5 + ["kill", "kill", "full"]),
    st.integers(0, 30),
)
answers = st.sampled_from(["theirs", "mine", None])
KINDS = [*["results"] * 3, *RESULTS, "hours", "failed", "dropped", "own", "plan", "replicate"]
KINDS += ["bound"]
typings = st.lists(
    st.tuples(st.sampled_from([*KINDS, "clear", "retype", "reopen", "delete", "formula"]), picks),
    min_size=1,
    max_size=3,
)


class Row:
    """Its cells without the blank ones, and all that they have held, also in earlier copies."""

    def __init__(self, **cells):
        self.cells, self.past, self.is_deleted = {}, set(), False
        self.type(**cells)

    def type(self, **cells):
        self.cells = {name: cell for name, cell in (self.cells | cells).items() if cell != ""}
        self.past |= entries(self.cells)


def plain(name, cell):
    """A setting is the same when it has been rounded, and an option when it has been renamed."""
    return float(f"{cell:.3f}") if name == "hours" else "water" if cell == "aqua" else cell


def entries(cells):
    return {(name, plain(name, cell)) for name, cell in cells.items() if name in COLUMNS[1:]}


def design(cells):
    return [plain(name, cells[name]) for name in SETTINGS]


def stored(folder):
    """By id, each trial's cells, read without gsaflow."""
    with closing(sqlite3.connect(folder / "run.db")) as database:
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return {}
        columns = "number, x, y, partial, state, extras"
        found = database.execute(f"SELECT {columns} FROM evaluations").fetchall()
    trials = {}
    for id, x, y, partial, state, extras in found:
        temp, hours, solvent = np.frombuffer(x).tolist()
        outputs = zip(RESULTS, np.frombuffer(y or partial or b"").tolist(), strict=False)
        results = {name: each for name, each in outputs if each == each}
        marks = json.loads(extras or "{}")
        results |= {n: f"{marks[k]}{y}" for n, y in results.items() if (k := f"{n}_bound") in marks}
        status = "dropped" if state == "withdrawn" else "failed" if y and len(results) < 2 else ""
        solvent = ["water", "oil"][int(solvent)]
        trials[id] = Row(temp=temp, hours=hours, solvent=solvent, status=status, **results).cells
    return trials


class Laboratory(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp())
        self.lab, self.numbers = self.home / "lab", count(601)
        self.problem = {"hottest": 100, "high": 100, "water": "water", "rename": ""}
        self.copies, self.trials, self.formats = {}, {}, {}
        # By id, all that each trial has had. By name, what each file had when it was last told.
        self.ever, self.last_told = {}, {}
        # The new entries of each tell, and those that a user has been asked about.
        self.news, self.answered = [], set()
        self.backups = []

    def teardown(self):
        shutil.rmtree(self.home)

    def command(self, *words, accident=None):
        """Returns its status, or None if it was cut short, and what it printed."""
        (kind, step), happened = accident or (None, -1), []

        def happen():
            happened.append(kind)
            if kind == "full":
                full_disk()
            volatile = shutil.ignore_patterns("*.owner", "*-shm")
            shutil.copytree(self.lab, self.home / "killed", ignore=volatile)

        with at_write(step, happen), redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            status = cli.main(list(map(str, words)))
        if happened == ["kill"]:
            shutil.rmtree(self.lab)
            (self.home / "killed").rename(self.lab)
        SEEN.update(happened)
        return None if happened else status, said.getvalue()

    def rows(self, name):
        return [row for row in self.copies[name] if not row.is_deleted]

    def save(self, name, table=None):
        delimiter, is_rounded = self.formats.get(name, (",", False))

        def text(column, cell):
            cell = plain(column, cell) if is_rounded and column == "hours" else cell
            return str(cell).replace(".", ",") if delimiter == ";" else cell

        table = [row.cells for row in self.rows(name)] if table is None else table
        lines = [{c: text(c, cells.get(c, "")) for c in (*COLUMNS, CODE)} for cells in table]
        write(lines or [dict.fromkeys((*COLUMNS, CODE), "")], self.lab / f"{name}.csv", delimiter)

    # What the commands are asked to do.

    @initialize(accident=accidents)
    def begin(self, accident):
        SEEN["histories"] += 1
        self.edit_problem(None)
        first = "ask", self.home / "reactor.toml", "--out", self.lab, "--recipe", "nsga2"
        self.command(*first, "--count", 3, accident=accident)
        if accident:
            status, said = self.command("ask", self.lab, "--count", 2)
            assert not status or "holds no campaign" in said
            assert not status or self.command(*first, "--count", 3)[0] == 0
        self.copies["sheet"] = []
        self.take_in_suggestions()
        self.copies |= {name: deepcopy(self.copies["sheet"]) for name in ("ann", "bob")}

    @rule(
        many=st.integers(0, 2),
        change=st.sampled_from([None, "rule", "bound", "rename"]),
        accident=accidents,
    )
    def ask(self, many, change, accident):
        self.edit_problem(change)
        self.save("sheet")
        status, said = self.command("ask", self.lab, "--count", many, accident=accident)
        assert not status, said
        self.take_in_suggestions(is_complete=status == 0)

    @rule(pick=picks, many=st.integers(1, 2), accident=accidents)
    def repeat(self, pick, many, accident):
        self.save("sheet")
        trial = self.trials[id := sorted(self.trials)[-pick % len(self.trials)]]
        status, said = self.command("repeat", self.lab, id, "--count", many, accident=accident)
        assert status in (None, 2 * (trial.get("status") == "dropped")), said
        self.take_in_suggestions(is_complete=status == 0, repeated=trial)

    def edit_problem(self, change):
        self.problem |= {
            "rule": {"hottest": 140 - self.problem["hottest"]},
            "bound": {"high": self.problem["high"] + 20},
            "rename": {"water": "aqua", "rename": 'aqua = "water"'},
        }.get(change, {})
        (self.home / "reactor.toml").write_text(PROBLEM.format(**self.problem))

    def take_in_suggestions(self, is_complete=True, repeated=None):
        before, self.trials = self.trials, stored(self.lab)
        assert {id: self.trials[id] for id in before} == before
        for id in self.trials.keys() - before.keys():
            if repeated:
                assert self.trials[id] == {name: repeated[name] for name in SETTINGS}
            else:
                temp, hours, _ = design(self.trials[id])
                assert temp <= self.problem["hottest"], "a suggestion breaks a rule"
                assert hours <= 500, "a suggestion breaks a rule"
            self.ever[id] = entries(self.trials[id])
        old, delimiter = self.rows("sheet"), self.formats.get("sheet", ",")[0]
        lines = [line for line in read(self.lab / "sheet.csv", delimiter) if any(line.values())]
        for place, line in enumerate(lines):
            texts = {n: line[n].replace(",", ".") for n in ("temp", "hours", *RESULTS) if line[n]}
            cells = line | {n: text if "<" in text else float(text) for n, text in texts.items()}
            row = Row(**cells | {"id": line["id"] and int(line["id"])})
            if place >= len(old):
                assert entries(row.cells) == entries(self.trials[row.cells["id"]])
                self.copies["sheet"].append(row)
            else:
                assert entries(row.cells) == entries(old[place].cells)
                assert old[place].cells.get("id") in (None, row.cells.get("id"))
                old[place].type(id=row.cells.get("id", ""))
        waiting = {
            id for id, t in self.trials.items() if not {"status", "crop", "waste"} & t.keys()
        }
        assert (
            not is_complete
            or self.questioned()
            or waiting <= {r.cells.get("id") for r in self.rows("sheet")}
        )

    def questioned(self):
        """Whether the sheet has a row without an id, which may stand for an open trial."""
        return any("id" not in row.cells for row in self.rows("sheet"))

    # What people do.

    @rule(source=names, name=names)
    def copy(self, source, name):
        self.copies[name] = deepcopy(self.copies[source])

    @rule(name=names, delimiter=st.sampled_from(",;\t"), is_rounded=st.booleans(), turn=picks)
    def sort_and_save(self, name, delimiter, is_rounded, turn):
        self.formats[name] = delimiter, is_rounded
        self.copies[name] = (self.copies[name][turn:] + self.copies[name][:turn])[::-1]

    @rule(name=names, typed=typings)
    def fill_in(self, name, typed):
        for kind, pick in typed:
            self.type(name, kind, pick)

    def type(self, name, kind, pick):
        rows, number = self.rows(name), lambda: next(self.numbers) + 0.25
        if kind in ("own", "plan", "replicate"):
            own = [r.cells for copy in self.copies.values() for r in copy if "id" not in r.cells]
            cells = {"temp": 30.0 + 5 * pick, "hours": number(), "solvent": "oil"}
            if kind == "replicate" and own:
                cells = {column: own[pick % len(own)][column] for column in SETTINGS}
            results = {} if kind == "plan" else {column: number() for column in RESULTS}
            self.copies[name].append(Row(**cells, **results))
        elif kind == "formula":
            for row in (row for row in rows if "id" in row.cells and "waste" not in row.cells):
                row.type(waste=5000.75 + row.cells["id"])
        elif rows:
            row = rows[-pick % len(rows)]
            earlier = sorted(
                (e for e in row.past - entries(row.cells) if e[0] in ("hours", *RESULTS)), key=str
            )
            row.is_deleted = kind == "delete"
            typed = {
                "results": {column: number() for column in RESULTS},
                "bound": {RESULTS[pick % 2]: f"<{number()}"},
                "clear": {RESULTS[pick % 2]: ""},
                "retype": dict(earlier[:1]),
                "reopen": {"status": ""},
                "delete": {},
                **{word: {"status": word} for word in ("failed", "dropped")},
            }
            row.type(**typed.get(kind, {kind: number()}))

    @rule(name=names, typed=typings, answer=answers, accident=accidents)
    def fill_in_and_tell(self, name, typed, answer, accident):
        self.fill_in(name, typed)
        self.tell(name, answer, accident)

    @rule(turns=st.lists(st.tuples(names, typings, answers), min_size=2, max_size=3))
    def take_turns(self, turns):
        for name, typed, answer in turns:
            self.fill_in_and_tell(name, typed, answer, None)

    @rule(source=names, name=names, typed=typings, answer=answers)
    def go_on_in_a_copy(self, source, name, typed, answer):
        self.copy(source, name)
        self.fill_in_and_tell(name, typed, answer, None)

    @rule(pick=picks, name=st.none() | st.just("monday") | names, answer=answers)
    def tell_an_earlier_version(self, pick, name, answer):
        if self.backups:
            was_called, rows = self.backups[(-2 - pick) % len(self.backups)]
            self.copies[name or was_called] = deepcopy(rows)
            self.tell(name or was_called, answer, None)

    @rule(name=names, answer=answers, accident=accidents)
    def tell(self, name, answer, accident):
        self.save(name)
        line = "tell", self.lab / f"{name}.csv"
        status, said = self.command(*line, accident=accident)
        if status is None:  # It has recorded all or nothing, so telling again ends the same way.
            half_way, (status, said) = stored(self.lab), self.command(*line)
            assert half_way in (self.trials, stored(self.lab)), "a part of a sheet was recorded"
        if not status:
            self.check(name, confirmed=None)
            return
        SEEN["refused"] += 1
        assert "need confirming" in said, said
        assert stored(self.lab) == self.trials
        assert not self.only_adds(name), f"a sheet that only adds was refused: {said}"
        if answer:
            # The user knows whether a row without an id is the trial that it is taken for.
            asked = re.findall(r"line (\d+) has no id, and may be trial (\d+)", said)
            same = [id for at, id in asked if self.is_row_of(self.rows(name)[int(at) - 2], int(id))]
            ids = [
                *same,
                *(re.findall(r"^Trial (\d+) \(", said, re.MULTILINE) * (answer == "mine")),
            ]
            status, said = self.command(*line, "--confirm", ",".join(ids) or "none")
            assert status == 0, said
            self.check(name, confirmed=set(map(int, ids)))

    @rule(name=names, column=st.sampled_from(COLUMNS[:-1]))
    def sort_one_column_and_tell(self, name, column):
        """Entries that were never told leave no trace of their order, so there must be none."""
        table = [row.cells for row in self.rows(name) if "id" in row.cells]
        was = {cells.get("id"): cells for cells in self.last_told.get(name, ())}
        for cells in table:
            trial = self.trials[cells["id"]]
            if design(cells) != design(trial) or "status" in cells.keys() | trial.keys():
                return
            told_here = was.get(cells["id"], {}).get(column)
            if column in RESULTS and not cells.get(column) == trial.get(column) == told_here:
                return
        cells = [each.get(column, "") for each in table]
        order = sorted(cells, key=lambda cell: str(plain(column, cell)), reverse=True)
        slipped = [Row(**each | {column: c}).cells for each, c in zip(table, order, strict=True)]
        if any(
            entries(a) != entries(b) or a["id"] != b["id"]
            for a, b in zip(table, slipped, strict=True)
        ):
            SEEN["sorted"] += 1
            self.tell_in_vain(name, slipped)

    @rule(name=names)
    def tell_another_campaigns_sheet(self, name):
        theirs = {"crop": 1.5, "waste": 2.5, CODE: "gsaflow-zzzzzzzz"}
        self.tell_in_vain(name, [{"id": 0, **self.trials[0], **theirs}])

    def tell_in_vain(self, name, table):
        self.save(name, table)
        status, said = self.command("tell", self.lab / f"{name}.csv")
        assert (status, stored(self.lab)) == (2, self.trials), f"a wrong sheet was taken: {said}"

    # The model.

    def is_row_of(self, row, id):
        if "id" in row.cells:
            return row.cells["id"] == id
        return any(name == "hours" for name, _ in row.past & self.ever[id])

    def only_adds(self, name):
        """Whether all rows have ids, and differ from their trials only in filling blanks."""
        for cells in (row.cells for row in self.rows(name)):
            if "id" not in cells:
                return False
            trial, news = (
                self.trials[cells["id"]],
                entries(cells) - entries(self.trials[cells["id"]]),
            )
            is_blank = not trial.keys() - set(SETTINGS)
            for column, cell in news:
                if column in trial or "status" in trial or (column, cell) in self.ever[cells["id"]]:
                    return False
                if column == "status" and not is_blank:
                    return False
        return True

    def has_seen(self, name, id, entry):
        """Whether the copy has held a stored entry, or is saved over a file that has."""
        rows = [r for r in self.copies[name] if entry[0] != "status" or self.is_row_of(r, id)]
        if any(entry in row.past for row in rows):
            SEEN["replaced knowingly"] += 1
            return True
        if any(entry in entries(cells) for cells in self.last_told.get(name, ())):
            SEEN["replaced by a copy that was saved over the file"] += 1
            return True
        return False

    def check(self, name, confirmed):
        """``confirmed`` has the ids that the user has named, if the user was asked."""
        before, after, rows = self.trials, stored(self.lab), self.rows(name)
        assert before.keys() <= after.keys()
        news = set()
        for id, trial in after.items():
            old = before.get(id, {})
            gained, lost = entries(trial) - entries(old), entries(old) - entries(trial)
            sources = [
                r for r in rows if r.cells.get("id", id) == id and gained <= entries(r.cells)
            ]
            assert sources or not gained, "an entry is filed under another trial"
            news |= {(id, entry) for entry in gained}
            if id in (confirmed or ()):
                continue
            if confirmed is None and dict(gained).keys() & set(RESULTS):
                is_as_run = any(design(row.cells) == design(trial) for row in sources)
                assert is_as_run, "a result is filed under another design"
            assert not gained & self.ever.get(id, set()), "an entry is undone"
            if old and design(old) != design(trial):
                lost |= {entry for entry in entries(old) if entry[0] not in SETTINGS}
            for entry in lost & {e for told in self.news for i, e in told if i == id}:
                assert self.has_seen(name, id, entry), "an entry is replaced unseen"
        self.trials = after
        self.news.append(news)
        for id, trial in after.items():
            self.ever[id] = self.ever.get(id, set()) | entries(trial)
        self.last_told[name] = [row.cells for row in rows]
        SEEN["recorded"] += bool(news)
        self.backups += [(name, deepcopy(self.copies[name]))] * bool(news)
        for row in rows:
            self.check_nothing_is_lost(row, was_asked=confirmed is not None)

    def check_nothing_is_lost(self, row, was_asked):
        id, status = row.cells.get("id"), row.cells.get("status")
        ever = self.ever[id] if id is not None else set().union(*self.ever.values())
        # Of a dropped row only that is kept, and of a failed one not its numbers.
        kept = {"dropped": ["status"] * (id is not None), "failed": ["status", *SETTINGS]}
        typed = {e for e in entries(row.cells) if e[0] in kept.get(status, COLUMNS)}
        if was_asked:
            self.answered |= typed
        assert typed <= ever | self.answered, "an entry is lost"


def play(histories, part=0):
    # Shrinking a failure would take many minutes, and a history is short enough to read.
    options = {"stateful_step_count": 12, "phases": [Phase.generate], "report_multiple_bugs": False}
    with patch.object(cli, "parser", cache(cli.parser)):
        run_state_machine_as_test(
            seed(part)(lambda: Laboratory()), settings=settings(max_examples=histories, **options)
        )


@pytest.mark.slow
def test_no_entry_is_lost_undone_or_misfiled():
    play(15)


@pytest.mark.long
@pytest.mark.parametrize("part", range(1, 1 + int(os.environ.get("HISTORIES", "500")) // 250))
def test_nor_in_many_more_histories(part):
    """HISTORIES in the environment says how many. With -s, it prints what they have come to."""
    play(250, part)
    print(dict(SEEN))
    assert all(SEEN[each] for each in ("kill", "full", "refused", "sorted", "replaced knowingly"))


FAULTS = {
    "replaced unseen": (lineage.Lineage, "has_seen", lambda *_: True),
    "undone": (versions.Versions, "had", lambda *_: False),
    "another design": (edits, "_OTHER_SETTINGS", ""),
    "wrong sheet": (merging, "misplaced_rows", lambda *_: []),
    "is lost": (merging, "_says_something", lambda row: row.id is not None),
    "breaks a rule": (cli.campaign, "_remembered_problem", lambda _: None),
}


@pytest.mark.long
@pytest.mark.parametrize("complaint", FAULTS)
def test_the_histories_find_a_planted_fault(complaint):
    with patch.object(*FAULTS[complaint]), pytest.raises(AssertionError, match=complaint):
        play(250)


def kill_a_tell_at_each_write():
    """Random histories seldom have a kill between two rows of a sheet."""
    step, before = 0, SEEN["kill"]
    while SEEN["kill"] == before + step:
        lab = Laboratory()
        try:
            lab.begin(None)
            lab.fill_in_and_tell("sheet", [("results", 0), ("results", 1)], None, ("kill", step))
        finally:
            lab.teardown()
        step += 1
    return SEEN["kill"] - before


@pytest.mark.long
def test_a_killed_tell_records_all_of_a_sheet_or_nothing():
    assert kill_a_tell_at_each_write() > 2


def in_parts(self, changes, apply=Engine.apply):
    entries = []
    for change in changes:
        entries += apply(self, [change])
        self.store._db.rows("COMMIT"), self.store._db.rows("BEGIN")
    return entries


@pytest.mark.long
def test_those_kills_find_a_tell_that_commits_row_by_row():
    with patch.object(Engine, "apply", in_parts), pytest.raises(AssertionError, match="a part of"):
        kill_a_tell_at_each_write()
