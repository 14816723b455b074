"""Bounds, and the columns that only inform people, through the one reader."""

import pytest

import gsaflow as gf

PROBLEM = gf.Problem(None, {"salt": (0, 9)}, {"lead": "min"}, units={"lead": "%"})


def started(tmp_path, text):
    (path := tmp_path / "old.csv").write_text(text, "utf-8")
    return gf.AskTell(PROBLEM, "nsga2", warm_start=path).result().history.records()


@pytest.mark.parametrize(
    ("cell", "number", "mark"),
    [
        ("<0.05", 0.05, "<"),
        ("< 0,05", 0.05, "<"),
        ("'<0,05 %", 0.05, "<"),
        ("≤\u00a05E-3", 0.005, "<="),
        ("\uff1c\uff15", 5, "<"),
        (">99%", 99, ">"),
        (">= −3", -3, ">="),
        (">1.250,5", 1250.5, ">"),
        *((each, 0, "n.d.") for each in ("n.d.", "N.D.", "nd", "Not detected", "< LOD", "BDL")),
    ],
)
def test_a_warm_start_takes_a_bound(tmp_path, cell, number, mark):
    first, second = started(tmp_path, f"salt;lead\n1;{cell}\n2;7\n")
    assert (first["lead"], first["lead_bound"], second["lead_bound"]) == (number, mark, None)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        *((f"1;{cell}", "no number") for cell in ("<", "<<1", "<inf", "<n/a", "<1 ± 2", "<>1")),
        ("<1;2", "salt is '<1', which is no number"),
        ("1;<2 mg", "give a column one unit"),
        ("1;<1,250", "a fraction or thousands"),
    ],
)
def test_what_only_looks_like_a_bound_is_refused_with_its_line(tmp_path, row, message):
    with pytest.raises(gf.InputError, match=f"line 3.*{message}"):
        started(tmp_path, f"salt;lead\n2;7\n{row}\n")


def test_a_bound_shows_the_decimal_mark(tmp_path):
    assert started(tmp_path, "salt;lead\n1;<0,05\n2;1,250\n")[1]["lead"] == 1.25


def test_predictions_are_neither_results_nor_extra_outputs(tmp_path):
    ours = "expected: lead,Expected: lead (%),expected: gone low,repeat of"
    (row,) = started(tmp_path, f"{ours},salt,lead,expected lead\n1,#REF!,x,0,2,7,6\n")
    assert list(row.items())[:4] == [
        ("salt", 2),
        ("lead", 7),
        ("expected lead", 6),
        ("stage", "warm_start"),
    ]
