"""Results that are only bounds, as people type, correct and copy them."""

from pathlib import Path

import openpyxl
import pytest
from sheets import OWN, REACTOR, crops, edited, read, result, told

import gsaflow as gf


def wastes():
    return [(row["waste"], row.get("waste_bound")) for row in told().values()]


def test_bounds_are_stored_and_written_back_as_they_were_meant(blank, tell, gsaflow):
    typed = ["<0.05", "≤ 4,1250", "ND", "> 9", "0.3"]
    said = tell("ann", anns := edited(blank, {i: result(40 + i, w) for i, w in enumerate(typed)}))
    assert "waste is <0.05." in said
    assert "waste is n.d. (not detected)." in said
    assert "warning" not in said
    assert wastes() == [(0.05, "<"), (4.125, "<="), (0, "n.d."), (9, ">"), (0.3, None)]
    assert "nothing new" in tell("ann", anns)
    gsaflow("ask lab --count 0 --sheet lab/new.csv --decimal ,")
    cells = [row["waste"] for row in read(Path("lab/new.csv"), ";")]
    assert cells == ["<0,05", "<=4,1250", "n.d.", ">9", "0,3", ""]
    gsaflow("ask lab --count 0 --sheet lab/new.xlsx")
    cells = [cell.value for cell in openpyxl.load_workbook("lab/new.xlsx").active["F"]]
    assert cells == ["waste", "<0.05", "<=4.1250", "n.d.", ">9", 0.3, None]
    assert all("nothing new" in gsaflow(f"tell lab/new.{kind}") for kind in ("csv", "xlsx"))


def test_a_cell_is_corrected_between_a_number_and_a_bound(blank, tell):
    tell("ann", first := edited(blank, {0: result(40, "0.05 ± 0.01")}))
    steps = [("<0.05", 0.05, "<"), ("n.d.", 0, "n.d."), ("0", 0, None), (">0", 0, ">")]
    for was, (cell, *stored) in zip(["0.05", *(step[0] for step in steps)], steps, strict=False):
        said = tell("ann", edited(blank, {0: result(40, cell)}))
        assert f"waste corrected from {was} to {cell}" in said
        assert (wastes(), "waste_se" in told()[0]) == ([tuple(stored)], False)
    assert "trial 0 stays as it is" in tell("monday", first)
    assert "the sheet has waste = <1, and the store has waste = >0" in tell(
        "bob", edited(blank, {0: result(40, "<1")}), status=2
    )


def test_a_bound_stays_when_its_trial_gets_other_entries_and_goes_when_it_fails(blank, tell):
    tell("ann", edited(blank, {0: {"waste": "<0.05"}}))
    tell("bob", edited(blank, {0: {"crop": 41}}))
    assert wastes() == [(0.05, "<")]
    tell("bob", edited(blank, {0: result(41, "failed")}), "--confirm 0")
    assert wastes()[0][1] is None


def test_a_bound_that_many_rows_have_is_no_sign_of_a_slip_or_of_a_correction(blank, tell):
    rows = [row | result(40 + i, "<0.05") for i, row in enumerate(blank)]
    tell("ann", [*edited(rows, {5: result("", "")}), OWN | result(47, "<0.05")])
    later = [*edited(rows, {0: {"waste": 0.9}}), OWN | result(48, "<0.05")]
    assert "may be trial 6 or a new one" in tell("ann", later, status=2)
    assert "warning" not in tell("ann", later, "--confirm none")
    assert list(crops().values()) == [40, 41, 42, 43, 44, 45, 47, 48]


def test_another_copys_row_of_nothing_but_bounds_is_said_to_be_taken_for_this_one(blank, tell):
    tell("ann", rows := [*blank, OWN | result(">99", "n.d.")])
    assert "if it is a repeat, add the row once more" in tell("bob", rows)


def test_a_bound_outlives_changes_to_the_problem(blank, tell, gsaflow):
    tell("sheet", edited(blank, {0: result(40, "<0.05") | {"lead": "n.d."}}))
    Path("reactor.toml").write_text(f'{REACTOR}lead = "min"\n[formulas]\nwaste = "hours"\n')
    gsaflow("ask lab --count 0")
    row = told()[0]
    assert (row["lead"], row["lead_bound"], row["waste (measured)"]) == (0, "n.d.", "<0.05")
    assert "waste_bound" not in row
    Path("reactor.toml").write_text(REACTOR)
    gsaflow("ask lab --count 0")
    assert (wastes(), told()[0]["lead"]) == ([(0.05, "<")], "n.d.")


def test_a_program_tells_and_corrects_bounds():
    problem = gf.Problem(None, [(0, 1)], {"purity": "max", "lead": "min"})
    lab = gf.AskTell(problem, "nsga2", budget=20, asynchronous=True)

    def stored():
        rows = lab.result().history.records()
        return [(r["purity"], r.get("purity_bound"), r["lead"], r.get("lead_bound")) for r in rows]

    lab.tell(lab.ask(2)[0], [">99 %", "< 0,05 mg"])
    lab.tell(1, {"lead": "not detected"}, partial=True)
    lab.tell(1, {"purity": 90})
    assert stored() == [(99, ">", 0.05, "<"), (90, None, 0, "n.d.")]
    lab.tell(lab.result().history.to_pandas().iloc[:, :-6].assign(id=[0, 1]))
    lab.correct(0, {"lead": 0.05})
    lab.correct(1, ["≥90", 0.1])
    assert stored() == [(99, ">", 0.05, None), (90, ">=", 0.1, None)]
    with pytest.raises(gf.InputError, match="fraction or thousands"):
        lab.correct(0, {"lead": "<1,250"})
