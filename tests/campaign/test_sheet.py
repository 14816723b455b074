"""A campaign through the commands and a sheet."""

import re
from pathlib import Path

import openpyxl
import pytest
from sheets import REACTOR, SHEET, read, told, write

import gsaflow as gf

pytestmark = pytest.mark.usefixtures("gsaflow")


def test_blank_edited_new_failed_dropped_and_deleted_rows(gsaflow, rows):
    rows[1]["waste"], rows[2]["status"], rows[3]["status"] = "", "Failed", "dropped"
    rows[4] |= {"crop": "", "waste": ""}
    own = {"temp": "50", "hours": "2", "solvent": "water", "crop": "44", "waste": "1"}
    write([*rows, own])
    assert "Trial 1: crop = 41.125; waste is still to come." in gsaflow("tell lab --dry-run")
    assert told() == {}
    assert "Recorded 6 change(s)" in gsaflow("tell lab")
    assert "nothing new" in gsaflow("tell lab")
    assert (list(told()), gf.open_store("lab/run.db").failures) == ([0, 2, 5, 6], 1)
    assert re.search(r"Open trials:.*\n1 .* waste\n4 .* all\n", gsaflow("status lab"), re.DOTALL)
    write([rows[0] | {"crop": "39"}, rows[1] | {"waste": "2"}, own | {"hours": "2.5"}])
    assert "Trial 0: crop corrected from 40.125 to 39." in gsaflow("tell lab")
    assert (list(told()), told()[6]["hours"]) == ([0, 1, 2, 5, 6], 2.5)
    gsaflow("ask lab --count 2")
    assert [row["id"] for row in read()] == ["0", "1", "6", "4", "7", "8"]
    assert "nothing new" in gsaflow("tell lab")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crop": "4l,5x2"}, "line 7: crop is '4l,5x2', which is no number"),
        ({"crop": "45 kg"}, "line 7.*one unit"),
        ({"crop": "1,250"}, None),
        ({"id": "0"}, "line 7: trial 0 is at line 2 too"),
        ({"id": "99"}, "no trial 99"),
        ({"status": "faild"}, "write failed or dropped"),
        ({"solvent": "gin"}, "line 7.*none of"),
        ({"temp": "1000"}, "line 7.*outside its bounds"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_nothing_is_recorded(gsaflow, rows, changes, message):
    rows = [row | {"crop": "41", "waste": "2"} for row in rows]
    write([*rows[:-1], rows[-1] | changes])
    assert re.search(message or "a fraction or thousands", gsaflow("tell lab", status=2))
    assert told() == {}


def test_a_value_far_from_all_others_gets_a_warning(gsaflow, rows):
    write([rows[0] | {"crop": "410"}, *rows[1:]])
    assert "crop = 410 of trial 0 is far from all others" in gsaflow("tell lab")


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (",", "utf-8-sig")]
)
def test_the_sheet_survives_a_spreadsheet_of_another_country(gsaflow, rows, delimiter, encoding):
    hours = [float(row["hours"]) for row in rows]
    saved = [
        {"Bemerkung": "trüb; =1+1"} | {k: v.replace(".", ",") for k, v in reversed(row.items())}
        for row in rows[::-1]
    ]
    write(saved, SHEET, delimiter, encoding)
    gsaflow("tell lab")
    assert [(each["hours"], each["crop"]) for each in told().values()] == [
        (h, 40.125 + i) for i, h in enumerate(hours)
    ]
    assert told()[0]["Bemerkung"] == "trüb; =1+1"
    for row, exact in zip(saved, hours[::-1], strict=True):
        row |= {"hours": f"{exact:.2f}".replace(".", ","), "crop": row["crop"][:-2]}
    write(saved, SHEET, delimiter, encoding)
    assert "nothing new" in gsaflow("tell lab")
    gsaflow("ask reactor.toml --count 2 --out lab")
    after = read(SHEET, delimiter, encoding)
    assert after[:6] == [dict.fromkeys(after[0], "") | row for row in saved]
    assert [row["id"] for row in after[6:]] == ["6", "7"]
    assert "." not in after[6]["hours"]


def test_ask_keeps_entries_that_havent_been_told(gsaflow, rows):
    write(rows)
    assert "6 row(s) of lab/sheet.csv haven't been told" in gsaflow(
        "ask lab --count 1 --fix temp=60"
    )
    assert read()[:6] == rows
    assert read()[6]["temp"] == "60"


def test_options_stay_text_in_both_kinds_of_sheet(gsaflow, rows):
    assert {row["solvent"] for row in rows} == {"water", "'=eau", "'007"}
    gsaflow("ask lab --count 0 --sheet lab/sheet.xlsx")
    cells = [row[3] for row in openpyxl.load_workbook("lab/sheet.xlsx").active.iter_rows(min_row=2)]
    assert {(cell.value, cell.data_type) for cell in cells} == {
        (o, "s") for o in ("water", "=eau", "007")
    }


def test_a_workbook_keeps_its_formulas_and_its_other_sheets(gsaflow):
    gsaflow("ask reactor.toml --count 3 --out lab --sheet lab/plan.xlsx")
    book = openpyxl.load_workbook("lab/plan.xlsx")
    (old := book.copy_worksheet(book.active)).sheet_state = "hidden"
    book.move_sheet(old, -1)
    sheet, old["E2"], old["F2"], book.active = book["trials"], 999, 9, 1
    sheet["E2"], sheet["F2"], sheet["E3"], sheet["F3"] = 41.5, 2, "=E2+1", 3
    book.save("lab/plan.xlsx")
    said = gsaflow("tell lab")
    assert "the hidden sheet 'trials Copy' has such columns too" in said
    assert "row 3: crop is a formula with no saved value" in said
    assert [each["crop"] for each in told().values()] == [41.5]
    gsaflow("ask lab --count 2")
    book = openpyxl.load_workbook("lab/plan.xlsx")
    assert (book["trials"]["E3"].value, book["trials"].max_row, len(book.sheetnames)) == (
        "=E2+1",
        6,
        2,
    )


def test_a_warm_starts_formula_needs_its_value():
    book = openpyxl.Workbook()
    for row in ["x1", "f1", "f2"], [0.5, 1, "=B2*2"]:
        book.active.append(row)
    book.save("old.xlsx")
    with pytest.raises(gf.InputError, match="row 2: f2 is a formula with no saved value"):
        gf.AskTell(gf.Problem(None, [(0, 1)]), warm_start="old.xlsx")


def test_a_column_with_one_unit_is_read_in_sheets_and_warm_starts(gsaflow, rows):
    write(
        [
            row | {"crop": f"${1250 + i}.5", "waste": f"{i} ± 0.5 g"[:-2]}
            for i, row in enumerate(rows)
        ]
    )
    assert "crop is read in $" in gsaflow("tell lab")
    assert (told()[1]["crop"], told()[1]["waste"], told()[1]["waste_se"]) == (1251.5, 1, 0.5)
    problem = gf.Problem(None, [(0, 1)])
    Path("old.csv").write_text('x1,f1,f2\n0.5 mm,"$1,250.5",2\n0.7 mm,$3,1\n')
    assert gf.AskTell(problem, warm_start="old.csv").result().f.tolist() == [[3, 1]]
    Path("old.csv").write_text("x1,f1,f2\n0.5,2 kg,2\n0.7,3 g,1\n")
    with pytest.raises(gf.InputError, match="line 3: f1 is '3 g'"):
        gf.AskTell(problem, warm_start="old.csv")


def test_an_edited_file_changes_the_campaign_unless_results_would_be_lost(gsaflow, rows):
    write(rows)
    gsaflow("tell lab")
    Path("reactor.toml").write_text(REACTOR + 'cost = "min"\n')
    assert "6 trial(s) (0, 1, 2, 3, 4, 5) lack cost" in gsaflow("ask lab", status=2)
    acid = "[variables]\nacid = { low = 0, high = 1, earlier = 0 }"
    Path("reactor.toml").write_text(REACTOR.replace("[variables]", acid).replace("100", "120"))
    assert "Changed: the variable acid is new" in gsaflow("ask lab --count 2")
    assert [bool(row["acid"]) for row in read()] == [False] * 6 + [True] * 2
    write([row | {"crop": row["crop"] or "50", "waste": row["waste"] or "3"} for row in read()])
    assert "Recorded 2 change(s). 8 of 30" in gsaflow("tell lab")


def test_the_report_and_the_status_work_before_any_result(gsaflow, rows):
    gsaflow("report lab")
    assert "0 of 30" in gsaflow("status lab")


def test_a_campaign_that_a_program_began_goes_on_from_its_folder(gsaflow):
    with gf.AskTell(
        gf.Problem(None, [(0, 1)]), budget=9, seed=4, store="lab/run.db", batch=2
    ) as lab:
        lab.tell(lab.ask()[0], [1, 2])
    assert "1 of 9 trials have ended, and 5 are open" in gsaflow("ask lab --count 2")
    assert [row["f1"] for row in read()] == ["1", "", "", "", "", ""]
