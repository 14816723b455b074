"""Several people, several copies of the sheet, and sheets that aren't what they seem."""

import cProfile
import pstats
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sheets import OWN, REACTOR, crops, edited, read, result, told
from support import ROOT

import gsaflow as gf

PAINT = re.search(r"```toml\n(.*?)```", (ROOT / "docs/campaigns.md").read_text("utf-8"), re.DOTALL)[
    1
]


@pytest.fixture
def rows(blank):
    return [row | result(f"{40 + i}.125", f"{i}.5") for i, row in enumerate(blank)]


@pytest.mark.parametrize("names", [("ann", "bob"), ("sheet", "sheet")])
@pytest.mark.parametrize("order", [1, -1])
def test_two_copies_keep_both_peoples_entries(blank, tell, names, order):
    anns = edited(
        blank, {0: result(41) | {"temp": 65, "notes": "ran hot"}, 2: {"status": "failed"}}
    )
    bobs = edited(blank, {1: result(52, 3), 3: {"status": "dropped"}})
    for name, rows in [*zip(names, (anns, bobs), strict=True)][::order] * 2:
        assert "warning" not in tell(name, rows)
    assert blank[0]["temp"] != "65"
    assert (crops(), told()[0]["temp"], told()[0]["notes"]) == ({0: 41, 1: 52}, 65, "ran hot")
    assert list(told()) == [0, 1, 2]


def test_two_people_measure_different_outputs_of_one_trial(blank, tell):
    tell("ann", edited(blank, {0: {"crop": 41}}))
    tell("bob", edited(blank, {0: {"waste": 3}}))
    assert (told()[0]["crop"], told()[0]["waste"]) == (41, 3)


@pytest.mark.parametrize("name", ["bob", "ann"])
@pytest.mark.parametrize(
    "entry", [result(43), {"status": "failed"}, {"status": "dropped"}, {"temp": 65}], ids=str
)
def test_a_conflict_is_shown_and_nothing_is_recorded(blank, tell, name, entry):
    tell("ann", edited(blank, {0: result(41), 1: result(45, 1)}))
    said = tell(name, edited(blank, {0: entry, 2: result(50, 4)}), status=2)
    assert re.search(r"Trial 0 \(.*line 2\): the sheet has .*, and the store has .*crop = 41", said)


@pytest.mark.parametrize(
    ("answer", "expected"), [("all", [43, 47, 50]), ("none", [41, 45, 50]), ("1", [41, 47, 50])]
)
def test_a_conflict_is_settled_as_the_user_says_and_isnt_asked_again(blank, tell, answer, expected):
    tell("ann", anns := edited(blank, {0: result(41), 1: result(45)}))
    tell("bob", bobs := edited(blank, {0: result(43), 1: result(47), 2: result(50)}), status=2)
    tell("bob", bobs, f"--confirm {answer} --dry-run")
    assert list(crops().values()) == [41, 45]
    tell("bob", bobs, f"--confirm {answer}")
    assert "nothing new" in tell("bob", bobs)
    assert "nothing new" in tell("ann", anns)
    assert list(crops().values()) == expected


@pytest.mark.parametrize(("answer", "message"), [("99", "no trial 99"), ("yes", "all, none, or")])
def test_a_wrong_answer_is_refused(rows, tell, answer, message):
    assert message in tell("ann", rows, f"--confirm {answer}", status=2)


def test_a_result_isnt_filed_under_settings_that_its_row_lacks_without_asking(blank, tell):
    tell("ann", edited(blank, {0: {"temp": 65}}))
    bobs = edited(blank, {0: result(41)})
    assert "other settings" in tell("bob", bobs, status=2)
    tell("bob", bobs, "--confirm none")
    assert (told()[0]["temp"], told()[0]["crop"]) == (65, 41)


@pytest.mark.parametrize(
    ("monday", "tuesday", "again", "status"),
    [
        ("sheet", "sheet", "sheet", 2),
        ("sheet", "sheet", "monday", 0),
        ("monday", "tuesday", "monday", 0),
    ],
)
def test_mondays_sheet_undoes_nothing_of_tuesdays(rows, tell, monday, tuesday, again, status):
    first = edited(rows, {0: {"crop": 410}})
    tell(monday, first)
    changes = {1: {"status": "dropped"}, 2: {"status": "failed"}, 3: {"hours": 5.75}}
    tell(tuesday, edited(rows, changes), "--confirm 0" * (tuesday != monday))
    after = repr(told())
    assert (list(crops()), crops()[0], told()[3]["hours"]) == ([0, 3, 4, 5], 40.125, 5.75)
    said = tell(again, first, status=status)
    assert re.findall(r"rial (\d)\b.*the sheet has", said) == ["0", "1", "2", "3"]
    assert repr(told()) == after
    tell(again, first, "--confirm 0,1,2")
    assert (crops(), told()[3]["hours"]) == (
        {i: float(r["crop"]) for i, r in enumerate(first)},
        5.75,
    )


def test_an_old_copys_new_entries_are_taken_and_its_old_ones_are_not(blank, tell):
    tell("sheet", typo := edited(blank, {0: result(410), 1: result(45)}))
    tell("sheet", edited(typo, {0: result(41)}))
    bobs = edited(typo, {2: result(50)})
    assert "trial 0 stays as it is" in tell("bob", bobs)
    assert "crop = 42, and the store has crop = 41" in tell(
        "bob", edited(bobs, {0: result(42)}), status=2
    )
    tell("bob", edited(bobs, {1: result(46)}))
    assert crops() == {0: 41, 1: 46, 2: 50}


def test_prevailing_over_one_entry_of_a_copy_is_no_sign_of_having_seen_its_others(blank, tell):
    tell("ann", edited(blank, {0: result(41, 1), 1: {"status": "dropped"}}))
    tell("bob", bobs := edited(blank, {0: result(43, 3)}), "--confirm 0")
    assert "status = dropped" in tell("bob", edited(bobs, {1: result(50)}), status=2)


@pytest.mark.parametrize("entry", [{"crop": 43}, {"status": "dropped"}], ids=str)
@pytest.mark.parametrize("shared", [{"status": "dropped"}, {"waste": 1.5}, result(45)], ids=str)
def test_nor_is_having_its_other_entries(blank, tell, shared, entry):
    both = edited(blank, {0: {"waste": 2}, 1: shared, 2: shared, 3: shared})
    tell("ann", edited(both, {0: {"crop": 41}}))
    assert "the store has crop = 41" in tell("bob", edited(both, {0: entry}), status=2)


def test_nor_does_a_frame_correct_a_file_or_a_file_a_frame(rows, tell):
    tell("ann", rows[:3])
    with gf.AskTell(gf.read_problem("reactor.toml"), "nsga2", store="lab/run.db") as lab:
        lab.tell(pd.DataFrame(rows[3:]))
        with pytest.raises(gf.InputError, match="may not have seen"):
            lab.tell(pd.DataFrame(edited(rows, {0: {"crop": "39"}})))
    assert "may not have seen" in tell("ann", edited(rows, {3: {"crop": 39}}), status=2)


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize("has_ids", [False, True])
@pytest.mark.parametrize("is_on_record", [False, True])
def test_a_program_corrects_its_one_table_unasked(tmp_path, is_file, has_ids, is_on_record):
    lab = gf.AskTell(gf.Problem(None, [(0, 1)] * 2), "nsga2", budget=20, asynchronous=True)
    own = [{"x1": x, "x2": 1 - x} for x in (0.125, 0.5, 0.875)]
    designs = [{"id": t.id, **t.values} for t in lab.ask(3)] if has_ids else own
    frame = pd.DataFrame(designs).assign(f1=[1.5, 2.5, 3.5], f2=[6.5, 5.5, 4.5], status="")

    def tell():
        frame.to_csv(path := tmp_path / "results.csv", index=False)
        lab.tell(path if is_file else frame)
        return lab.result().history.f.tolist()

    if is_on_record:
        tell()
    else:  # As in a store of 0.3.0, which has no record of tables.
        lab.tell([0, 1, 2] if has_ids else own, frame[["f1", "f2"]].to_numpy())
    frame.loc[0, "f1"] = 1.25
    frame.loc[1, ["f1", "f2"]] = 2.25, 5.25
    assert tell() == [[1.25, 6.5], [2.25, 5.25], [3.5, 4.5]]
    frame.loc[2, "status"] = "dropped"
    assert tell() == [[1.25, 6.5], [2.25, 5.25]]


def test_a_frame_without_ids_can_drop_a_trial_that_was_asked_for():
    lab = gf.AskTell(gf.Problem(None, [(0, 1)] * 2), "nsga2", budget=20, asynchronous=True)
    lab.tell(frame := pd.DataFrame([t.values for t in lab.ask(2)]).assign(f1=[1, 2], f2=[4, 3]))
    lab.tell(frame.assign(status=["dropped", ""]))
    assert lab.result().history.f.tolist() == [[2, 3]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("partial", [False, True])
def test_a_failure_that_is_written_out_gets_no_advice_on_nan(partial):
    lab = gf.AskTell(gf.Problem(None, [(0, 1)]), "nsga2", budget=20, asynchronous=True)
    frame = pd.DataFrame({"id": [t.id for t in lab.ask(2)], "f1": ["failed", 1], "f2": [3, 2]})
    lab.tell(frame, partial=partial)
    assert (lab.result().evaluations, lab.result().f.tolist()) == (2, [[1, 2]])


def test_the_results_of_a_dropped_row_count_as_new_when_it_is_taken_up_again(blank, tell):
    tell("bob", edited(blank, {0: result(43) | {"status": "dropped"}}))
    tell("ann", edited(blank, {0: result(41)}), "--confirm 0")
    assert "crop = 43" in tell("bob", edited(blank, {0: result(43)}), status=2)


def test_a_number_for_a_failed_trial_doesnt_cost_it_the_one_that_it_has(blank, tell):
    tell("ann", edited(blank, {0: {"crop": 41, "status": "failed"}}))
    tell("bob", edited(blank, {0: {"waste": 2, "status": "failed"}}))
    assert (told()[0]["crop"], crops()) == (41, {})


def test_a_sheet_doesnt_undo_what_a_program_corrected(rows, tell):
    tell("sheet", rows)
    with gf.AskTell(gf.read_problem("reactor.toml"), "nsga2", store="lab/run.db") as lab:
        lab.correct(0, {"crop": 39})
    assert "nothing new" in tell("sheet", rows)
    tell("sheet", edited(rows, {0: {"crop": 38}}), status=2)


def test_a_new_sheet_with_results_can_be_corrected(blank, tell, gsaflow):
    tell("ann", edited(blank, {0: {"crop": 41}}))
    gsaflow("ask lab --count 0 --sheet lab/new.csv")
    assert "corrected from 41 to 42" in tell(
        "new", edited(read(Path("lab/new.csv")), {0: {"crop": 42}})
    )


def test_frames_are_merged_too():
    lab = gf.AskTell(gf.Problem(None, [(0, 1)] * 2), budget=20, asynchronous=True)
    frame = pd.DataFrame(
        [{"id": t.id, **t.values, "f1": 1.0 + t.id, "f2": 7.5} for t in lab.ask(3)]
    )
    lab.tell(frame)
    lab.tell({"id": [0], "f1": [9]})
    with pytest.raises(gf.InputError, match=r"(?s)step back.*confirm=True"):
        lab.tell(frame)
    with pytest.warns(gf.GsaflowWarning, match=r"trial 0 stays as it is.*confirm=\[0\]"):
        lab.tell(frame, confirm=False)
    assert lab.result().history.f[:, 0].tolist() == [9, 2, 3]
    lab.tell(frame, confirm=[0])
    assert lab.result().history.f[:, 0].tolist() == [1, 2, 3]
    with pytest.raises(gf.InputError, match="True, False or a list of ids"):
        lab.tell(frame, confirm="all")


@pytest.mark.parametrize(("seed", "has_code"), [(1, True), (2, True), (2, False)])
@pytest.mark.parametrize("was_told", [False, True])
def test_another_campaigns_sheet_is_refused(rows, tell, gsaflow, seed, has_code, was_told):
    if was_told:
        tell("sheet", rows)
    gsaflow(f"ask reactor.toml --count 6 --out other --recipe nsga2 --seed {seed}")
    theirs = [row | result(70 + i, 20 + i) for i, row in enumerate(read(Path("other/sheet.csv")))]
    if not has_code:  # As in a sheet of 0.3.0.
        theirs = [{k: v for k, v in row.items() if k != "campaign code"} for row in theirs]
    assert "another campaign's" in tell("sheet", theirs, status=2)
    if has_code:
        assert "of another campaign" in gsaflow("ask lab", status=2)
    tell("sheet", theirs, "--confirm all")
    assert list(crops().values()) == [70, 71, 72, 73, 74, 75]
    assert "nothing new" in tell("sheet", theirs)


def test_a_new_campaign_doesnt_take_over_an_old_sheet(rows, gsaflow):
    Path("lab/run.db").unlink()
    assert "of another campaign" in gsaflow("ask reactor.toml --out lab", status=2)
    assert not Path("lab/run.db").exists()


def sorted_alone(rows, *names):
    order = sorted(rows, key=lambda row: str(row[names[0]]), reverse=True)
    return [
        row | {name: other[name] for name in names} for row, other in zip(rows, order, strict=True)
    ]


@pytest.mark.parametrize("column", ["id", "temp", "hours", "solvent"])
@pytest.mark.parametrize("was_told", [False, True])
def test_a_column_that_was_sorted_alone_is_refused(rows, tell, column, was_told):
    if was_told:
        tell("sheet", rows)
    assert "were only some columns sorted?" in tell("sheet", sorted_alone(rows, column), status=2)


@pytest.mark.parametrize("columns", [["crop"], ["crop", "waste"]])
@pytest.mark.parametrize("count", [1, 3, 6])
def test_told_results_that_were_sorted_alone_are_refused(blank, rows, tell, columns, count):
    tell("sheet", some := [*blank[:-count], *rows[-count:]])
    assert "were only some columns sorted?" in tell("sheet", sorted_alone(some, *columns), status=2)


@pytest.mark.parametrize(
    "columns", [["id"], ["cure"], ["binder"], ["binder", "pigment", "water", "cure"]]
)
def test_so_it_is_when_all_variables_have_steps(gsaflow, tell, columns):
    Path("paint.toml").write_text(PAINT, "utf-8")
    gsaflow("ask paint.toml --count 6 --out lab --recipe nsga2")
    rows = [row | {"gloss": 40 + i, "cost": 3, "scrub": 500} for i, row in enumerate(read())]
    assert "were only some columns sorted?" in tell("sheet", sorted_alone(rows, *columns), status=2)
    tell("sheet", rows[::-1])
    assert [row["gloss"] for row in told().values()] == [40, 41, 42, 43, 44, 45]


def test_a_result_that_is_moved_to_another_row_is_said_to_stay_until_it_is_dropped(blank, tell):
    tell("ann", edited(blank, {0: result(41)}))
    moved, stays = edited(blank, {1: result(41)}), "1 trial(s) (0) keep the stored crop"
    assert stays in tell("ann", moved, status=2)
    assert stays in tell("ann", moved, "--confirm all")
    tell("ann", edited(moved, {0: {"status": "dropped"}}), "--confirm 0")
    assert crops() == {1: 41}
    tell("ann", edited(moved, {0: result(47, 3)}), "--confirm 0")
    assert crops() == {0: 47, 1: 41}


def test_a_corrected_score_that_other_rows_have_too_is_no_slip(blank, tell):
    tell("sheet", edited(blank, {0: result(3), 1: result(5)}))
    tell(
        "sheet", [row | result(score) for row, score in zip(blank, [4, 5, 3, 3, 4, 1], strict=True)]
    )
    assert list(crops().values()) == [4, 5, 3, 3, 4, 1]


def test_settings_that_were_all_missed_a_little_or_all_held_are_no_slip(rows, tell):
    ran = [r | {"temp": 61, "hours": round(float(r["hours"]) * 0.99, 2)} for r in rows]
    tell(
        "sheet", [r | {"temp": float(own["temp"]) + 0.5} for r, own in zip(ran, rows, strict=True)]
    )
    tell("sheet", [r | {"temp": 61} for r in ran])
    assert [row["temp"] for row in told().values()] == [61] * 6


@pytest.mark.parametrize(
    ("first", "second", "name", "expected"),
    [
        pytest.param(result(44, 1), result(45, 1.5), "bob", [44, 45], id="replicates"),
        pytest.param(result(44), result(45), "bob", [44, 45], id="replicates that agree in part"),
        pytest.param(result(44), result(44) | {"temp": 70}, "bob", [44, 44], id="equal results"),
        pytest.param(result(44), result(44), "bob", [44], id="a copy"),
        pytest.param(result(44), result(45), "ann", [45], id="a result corrected"),
        pytest.param(
            result(44), result(44) | {"temp": 70, "hours": 3}, "ann", [44], id="two settings"
        ),
        pytest.param({}, result(44) | {"temp": 61.5}, "ann", [44], id="planned, and run nearby"),
        pytest.param({}, result(44), "bob", [44], id="planned, and run by another"),
        pytest.param({"crop": 44}, {"waste": 2}, "bob", [44], id="measured by two"),
    ],
)
def test_rows_without_ids_that_are_told_twice(blank, tell, first, second, name, expected):
    tell("ann", [*blank, OWN | first])
    said = tell(name, [*blank, OWN | second])
    assert "are open" not in said or "and 6 are open" in said
    assert list(crops().values()) == expected
    last = OWN | second
    assert (told()[5 + len(expected)]["temp"], told()[5 + len(expected)]["hours"]) == (
        float(last["temp"]),
        float(last["hours"]),
    )
    assert "nothing new" in tell(name, [*blank, OWN | second])
    tell("copy", [*blank, OWN | first])
    assert list(crops().values()) == expected


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        (result(44, 1), result(45, 1.5), "ann"),
        ({}, result(45) | {"temp": 61.5}, "bob"),
        ({}, result(45) | {"temp": 90, "hours": 5}, "ann"),
    ],
)
@pytest.mark.parametrize(("answer", "id"), [("6", 6), ("none", 7)])
def test_it_asks_where_a_row_may_be_an_earlier_one(blank, tell, first, second, name, answer, id):
    tell("ann", [*blank, OWN | first])
    rows = [*blank, OWN | second]
    assert "may be trial 6 or a new one" in tell(name, rows, status=2)
    tell(name, rows, f"--confirm {answer}")
    assert crops() == ({6: 44} if first else {}) | {id: 45}
    assert "nothing new" in tell(name, rows)


@pytest.mark.parametrize(("answer", "expected"), [("6", {6: 45}), ("none", {6: 44, 7: 45})])
def test_so_it_does_where_two_copies_share_other_results(blank, tell, answer, expected):
    both = edited(blank, {0: result(41, 1)})
    tell("ann", anns := [*both, OWN | result(44)])
    bobs = [*both, OWN | result(45)]
    assert "may be trial 6 or a new one" in tell("bob", bobs, status=2)
    tell("bob", bobs, f"--confirm {answer}")
    assert "nothing new" in tell("ann", anns)
    assert crops() == {0: 41} | expected


def test_a_repeat_that_began_like_another_copys_can_become_a_new_trial(blank, tell):
    tell("ann", [*blank, OWN | result("")])
    assert "is taken for trial 6" in tell("bob", [*blank, OWN | result("")])
    tell("ann", [*blank, OWN | result(44)])
    assert "may be trial 6 or a new one" in tell("bob", [*blank, OWN | result(45)], status=2)
    tell("bob", [*blank, OWN | result(45)], "--confirm none")
    assert crops() == {6: 44, 7: 45}


def test_so_can_a_failed_one_and_each_copy_keeps_its_own(blank, tell):
    def failed(note):
        return [*blank, OWN | {"status": "failed", "notes": note}]

    tell("ann", failed("lumpy"))
    assert "may be trial 6 or a new one" in tell("bob", failed("burnt"), status=2)
    tell("bob", failed("burnt"), "--confirm none")
    assert "nothing new" in tell("copy", failed("burnt"))
    tell("bob", failed("burnt black"))
    assert [row["notes"] for row in told().values()] == ["lumpy", "burnt black"]


def test_a_row_that_gets_its_id_gets_the_campaigns_code(blank, tell, gsaflow):
    tell("sheet", [*blank, OWN | result(44)])
    gsaflow("ask lab --count 0")
    assert (read()[6]["id"], read()[6]["campaign code"]) == ("6", blank[0]["campaign code"])


def with_units(hours, crop):
    text = REACTOR.replace("high = 6", f'high = 6, unit = "{hours}"')
    Path("reactor.toml").write_text(f'{text}[units]\ncrop = "{crop}"\n')


@pytest.mark.parametrize(
    ("units", "doubt"), [(("d", "g"), "hours in h"), (("h", "kg"), "crop in g")]
)
def test_first_results_from_before_a_new_unit_are_asked_about(blank, tell, gsaflow, units, doubt):
    with_units("h", "g")
    gsaflow("ask lab --count 0")
    with_units(*units)
    if "hours" in doubt:
        assert "6 trial(s) (0, 1, 2, 3, 4, 5) have hours in h" in gsaflow("ask lab", status=2)
    gsaflow("ask lab --count 1 --force")
    tell("sheet", [*edited(read(), {6: result(46)}), OWN | result(47) | {"temp": 25}])
    old = [*edited(blank, {0: result(41), 1: result(42, 3)}), OWN | result(44, 4)]
    assert re.search(rf"\(0, 1\) and 1 new design.* may have {doubt}", tell("bob", old, status=2))
    assert "(1) and 1 new design(s)" in tell("bob", old, "--confirm 0")
    assert crops() == {0: 41, 6: 46, 7: 47}
    tell("bob", old, "--confirm all")
    assert "nothing new" in tell("bob", old)
    assert crops() == {0: 41, 1: 42, 6: 46, 7: 47, 8: 44}


@pytest.mark.parametrize("cell", ["", "PENDING"])
def test_a_table_of_all_designs_gives_only_those_with_results(gsaflow, tell, cell):
    gsaflow("ask reactor.toml --count 0 --out lab --budget 12 --recipe nsga2")
    table = [OWN | {"hours": 1 + i / 10} | result(cell, cell) for i in range(50)]
    table = edited(table, {i: result(40 + i) for i in (3, 20, 41)})
    assert "47 row(s) have neither an id nor a result" in tell("all", table)
    assert "nothing new" in tell("all", table)
    assert list(crops().values()) == [43, 60, 81]
    assert "Added 9 suggestion(s)" in gsaflow("ask lab --count 20")


@pytest.mark.slow
@pytest.mark.parametrize("with_ids", [False, True])
def test_the_work_is_in_proportion_to_the_rows_and_ends_in_a_summary(gsaflow, tell, with_ids):
    calls = []
    for count in (300, 3000):
        shutil.rmtree("lab", ignore_errors=True)
        gsaflow(
            f"ask reactor.toml --count {count * with_ids} --out lab --budget 9000 --recipe nsga2"
        )
        rng = np.random.default_rng(0)
        rows = read() or [OWN | {"hours": each} for each in rng.uniform(1, 5, count)]
        rows = [row | result(*rng.uniform(1, 2, 2)) for row in rows]
        said = tell("sheet", rows).splitlines()
        assert len(said) == 22
        assert f"and {count - 20:,} more: " in said[20]
        with cProfile.Profile() as profile:
            assert "nothing new" in gsaflow("tell lab")
        calls.append(pstats.Stats(profile).total_calls)
    assert calls[1] < 11 * calls[0]


def test_a_summary_shows_corrections_before_new_results(gsaflow, tell):
    gsaflow("ask reactor.toml --count 30 --out lab --recipe nsga2")
    tell("sheet", edited(blank := read(), {29: result(400)}))
    said = tell("sheet", [row | result(40 + i) for i, row in enumerate(blank)]).splitlines()
    assert said[0] == "Trial 29: crop corrected from 400 to 69."
    assert said[20] == "… and 10 more: 10 with new entries."


def test_a_correction_that_looks_like_a_rounding_is_named_and_can_be_confirmed(blank, tell):
    tell("ann", edited(blank, {2: result(0.0446)}))
    said = tell("ann", rows := edited(blank, {2: result(0.04)}))
    assert "trial 2's crop of 0.04 is taken as 0.0446 rounded" in said
    assert crops() == {2: 0.0446}
    assert "corrected from 0.0446 to 0.04" in tell("ann", rows, "--confirm 2")
    assert crops() == {2: 0.04}
