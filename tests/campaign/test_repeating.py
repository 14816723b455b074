"""Repeats that are asked for or typed in, in one sheet and in several copies."""

from pathlib import Path

import pandas as pd
import pytest
from sheets import OWN, REACTOR, crops, edited, read, result, told, write

import gsaflow as gf

SETTINGS = ("temp", "hours", "solvent")


def design(row):
    return {name: row[name] for name in SETTINGS}


def counts():
    pooled = gf.open_store("lab/run.db").history.pooled()
    return dict(zip(pooled.ids.tolist(), pooled.counts.tolist(), strict=True))


def rounded(rows):
    return [row | {"hours": f"{float(row['hours']):.2f}"} for row in rows]


def test_repeats_get_rows_that_say_so_and_merge_from_several_copies(blank, tell, gsaflow):
    tell("sheet", edited(blank, {0: result(41), 1: result(50)}))
    assert "Added 4 repeat(s) of trial 0, 1 to lab" in gsaflow("repeat lab 0 1 --count 2")
    rows = read()
    assert [row["repeat of"] for row in rows] == [""] * 6 + ["0", "1", "0", "1"]
    assert list(map(design, rows[6:])) == list(map(design, rows[:2])) * 2
    said = tell("ann", edited(rows, {6: result(41), 7: result(52)}))
    assert "Trial 6 (a repeat of 0): crop = 41" in said
    said += tell("bob", rounded(edited(rows, {8: result(43), 9: result(50) | {"repeat of": 3}})))
    assert "warning" not in said
    assert (crops(), counts()) == ({0: 41, 1: 50, 6: 41, 7: 52, 8: 43, 9: 50}, {0: 3, 1: 3})
    assert "repeat of" not in told()[9]


def test_an_open_trial_and_its_repeat_stay_one_design_when_a_copy_rounds_it(blank, tell, gsaflow):
    gsaflow("repeat lab/sheet.csv 0")
    tell("ann", rounded(edited(read(), {0: result(41)})))
    tell("bob", edited(read(), {6: result(42)}))
    assert counts() == {0: 2}


@pytest.mark.parametrize("was_told", [False, True])
@pytest.mark.parametrize("digits", [2, 9])
def test_a_copied_row_without_its_id_is_a_repeat(blank, tell, gsaflow, was_told, digits):
    if was_told:
        tell("sheet", edited(blank, {0: result(41)}))
    rows = [row | {"hours": f"{float(row['hours']):.{digits}f}"} for row in blank]
    rows = [*edited(rows, {0: result(41)}), *(design(rows[0]) | result(y) for y in (41, 43))]
    assert "warning" not in tell("sheet", rows)
    assert (crops(), counts()) == ({0: 41, 6: 41, 7: 43}, {0: 3})
    assert "nothing new" in gsaflow("tell lab")
    gsaflow("ask lab --count 0")
    assert [(row["id"], row["repeat of"]) for row in read()[6:]] == [("6", "0"), ("7", "0")]
    assert "nothing new" in gsaflow("tell lab")


def test_two_people_who_ran_one_trial_keep_both_results_by_clearing_its_id(blank, tell):
    tell("ann", edited(blank, {0: result(41)}))
    tell("bob", edited(blank, {0: result(43)}), status=2)
    said = tell("bob", edited(blank, {0: result(43) | {"id": ""}}))
    assert said.startswith("A repeat of trial 0 (lab/bob.csv, line 2): crop = 43")
    assert counts() == {0: 2}


def test_repeats_that_ran_at_the_same_other_settings_are_no_slip(blank, tell, gsaflow):
    gsaflow("repeat lab 0 --count 2")
    ran = {"temp": 120 - float(blank[0]["temp"]), "hours": 3.21}
    tell("sheet", rows := edited(read(), {0: ran | result(41), 6: ran | result(42)}))
    tell("sheet", edited(rows, {7: ran | result(43)}))
    assert counts() == {0: 3}


def test_a_result_that_moves_among_repeats_is_no_slip_and_among_others_it_is(blank, tell, gsaflow):
    gsaflow("repeat lab 0")
    tell("sheet", rows := edited(read(), {0: result(41)}))
    assert "sorted" in tell("sheet", edited(rows, {0: result(44), 1: result(41)}), status=2)
    tell("sheet", edited(rows, {0: result(44), 6: result(41)}))
    assert crops() == {0: 44, 6: 41}


def test_close_repeats_make_no_other_result_look_like_a_typo(blank, tell):
    own = [OWN | result(40 + i / 10) for i in range(5)]
    assert "warning" not in tell("sheet", [*edited(blank, {0: result(70)}), *own])


def test_corrections_of_two_typed_repeats_go_to_their_own_trials(blank, tell):
    three = [OWN | result(41, 1), OWN | result(42, 2), OWN | result(43, 3)]
    tell("sheet", [*blank, *three])
    tell("sheet", [*blank, *edited(three, {0: {"crop": 45}, 1: {"crop": 46}})[::-1]])
    assert crops() == {6: 45, 7: 46, 8: 43}


@pytest.mark.parametrize("is_file", [False, True])
def test_a_noisy_replicate_in_a_table_of_its_own_corrects_nothing(tmp_path, is_file):
    lab = gf.AskTell(gf.Problem(None, [(0, 1)], noisy=True), "nsga2", 20, asynchronous=True)

    def tell(f1, **options):
        frame = pd.DataFrame([{"x1": 0.5, "f1": f1, "f2": 7.0}])
        frame.to_csv(path := tmp_path / "today.csv", index=False)
        lab.tell(path if is_file else frame, **options)

    tell(1.5)
    if is_file:
        with pytest.raises(gf.InputError, match="may be trial 0 or a new one"):
            tell(2.5)
        tell(2.5, confirm=False)
    else:
        with pytest.warns(gf.GsaflowWarning, match="a new trial that repeats it"):
            tell(2.5)
    assert lab.result().history.f[:, 0].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("0 99", "no trial 99"),
        ("0,1", "trial 1"),
        ("-1", "no trial -1"),
        ("x", "ids like 3,5"),
        ("0 --count -1", "count must be"),
    ],
)
def test_a_repeat_that_cant_be_made_changes_nothing(blank, tell, gsaflow, words, message):
    tell("sheet", edited(blank, {1: {"status": "dropped"}}))
    assert message in gsaflow(f"repeat lab {words}", status=2)
    gsaflow("ask lab --count 0")
    assert len(read()) == 6


def test_repeats_keep_to_the_budget_and_a_start_can_be_repeated(gsaflow):
    start = "[start]\ntemp = 60\nhours = 2\nsolvent = 'water'\ncrop = 40\nwaste = 2\n"
    Path("reactor.toml").write_text(REACTOR + start)
    gsaflow("ask reactor.toml --out lab --budget 2 --recipe nsga2")
    said = gsaflow("repeat lab -1 --count 1000000000")
    assert "Added 1 repeat(s)" in said
    assert "raise it with --budget" in said
    assert "Added 1 repeat(s)" in gsaflow("repeat lab -1 --budget 3")
    write(edited(read(), {2: result(41), 3: result(45)}))
    gsaflow("tell lab")
    assert counts() == {-1: 3}


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_program_repeats_a_trial_an_id_or_a_design(tmp_path, asynchronous):
    def opened():
        options = {"batch": 2, "asynchronous": asynchronous, "store": tmp_path / "run.db"}
        return gf.AskTell(gf.Problem(None, [(0, 1)]), budget=20, **options)

    with opened() as lab:
        lab.tell(first := lab.ask(1)[0], [1, 2])
        again = [*lab.repeat(first), *lab.repeat(0, 2), *lab.repeat(lab.result().knee(), 1)]
        assert [each.values for each in again] == [first.values] * 4
    with opened() as lab:
        assert {each.id for each in again} <= {each.id for each in lab.pending}
        lab.tell(again, [[y, 2] for y in (2, 3, 4, 5)])
        assert lab.result().f.tolist() == [[3, 2]]
        with pytest.warns(gf.GsaflowWarning, match=r"room for \d+ of the 99"):
            assert len(lab.repeat(0, 99)) + 5 <= len(lab.pending) + 5 == 20
