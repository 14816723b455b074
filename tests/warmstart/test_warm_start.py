import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import Counted, bowls, problem_of

import gsaflow as gf
from gsaflow.warmstart.sources import load_warm_start

BOUNDS = {"Länge": (0, 5000), "teeth": gf.Integer(1, 9), "metal": gf.Choice(["Stahl", "Blé"])}
GEAR = gf.Problem(None, BOUNDS, ["cost", "mass"])
CLEAN = "Länge,teeth,metal,cost,mass\n1234.5,3,Stahl,0.25,-1e-3\n2,4,Blé,,\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, problem=GEAR, **options):
    path = tmp_path / "start.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_warm_start(gf.CsvFile(path, **options) if options else path, problem.schema)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.encode(code) for code in ("cp1252", "cp850", "mac_roman")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("Länge", "LA\u0308NGE ").replace("cost", " Cost").replace("Stahl", "stahl"),
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-1e", "−1E"),
        f"Gear trials, March\n\n{CLEAN}",
        EUROPEAN,
        EUROPEAN.replace("0,25", "0.25"),
        CLEAN.replace("Länge", "Länge / mm")
        .replace("cost", "Cost (€)")
        .replace("mass", "mass [kg]"),
        CLEAN.replace("mass\n", "mass\nmm,-,,€,1/kg\n"),
        'Länge,teeth,metal,cost,mass,note\n1234.5,3,Stahl,0.25,-1e-3,"two\nlines, 3"\n'
        '2,4,Blé,,,2" bolt',
        f"sep=;\n{EUROPEAN}".replace("1234,5", "1.234,5").encode("cp1252"),
        "note,mass,cost,metal,teeth,Länge,\nok,-0.001,.25,Stahl,3.0,1234.5,\n,n/a,,Blé,4,2\n",
    ],
)
def test_files_as_people_save_them_give_the_clean_result(tmp_path, content):
    warm = read(tmp_path, content)
    assert warm.codes.tolist() == [[1234.5, 3, 0], [2, 4, 1]]
    assert warm.outputs[0].tolist() == [0.25, -0.001]
    assert warm.evaluated.tolist() == [True, False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header line"),
        ("1,2,3\n", "no header line that names the variables 'Länge'"),
        (CLEAN.split("\n")[0], "no rows"),
        (CLEAN.replace("teeth", "tooth"), "no column for 'teeth'"),
        (CLEAN.replace("mass", "weight"), "no column for 'mass'"),
        (CLEAN.replace("mass", "mass,COST"), "2 columns are headed 'cost'"),
        (CLEAN.replace("1234.5", "12 kg"), "line 2: Länge is '12 kg'"),
        (CLEAN.replace("1234.5", "1234,5"), "line 2: 6 cells under 5 headings"),
        (CLEAN.replace(",4,", ",4.5,"), "line 3: teeth = 4.5 is not a whole number"),
        (CLEAN.replace("1234.5", ""), "line 2: Länge has no value"),
        (CLEAN.replace("Blé", "Gold"), "line 3: metal is 'Gold'"),
        (CLEAN.replace("0.25", "0.2.5"), "line 2: cost is '0.2.5', which is no number"),
        ("Länge;teeth;metal\n1,234;3;Stahl\n", "line 2: Länge is '1,234', which is ambiguous"),
        ("Länge;teeth;metal\n1.234;3;Stahl\n", "line 2: Länge is '1.234', which is ambiguous"),
        *(
            (
                f"Länge,teeth,metal,note\n1,3,Stahl,{first}\n2,4,Blé,{second}\n3,5,Blé,c\n",
                "line 2: a quote",
            )
            for first, second in [('"unclosed', "b"), ('"', '"')]
        ),
        (b"PK\x03\x04 a workbook", "save it as CSV"),
    ],
)
def test_a_doubtful_file_names_the_cause(tmp_path, content, cause):
    with pytest.raises(gf.InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_an_ambiguous_file_can_be_told_its_decimal_mark(tmp_path, decimal, value):
    assert (
        read(tmp_path, "Länge;teeth;metal\n1,234;3;Stahl\n", decimal=decimal).codes[0, 0] == value
    )


def test_a_cyrillic_code_page_is_found_from_the_names(tmp_path):
    problem = gf.Problem(None, {"длина": (0, 9)})
    assert read(tmp_path, "ДЛИНА\n2.5\n".encode("cp1251"), problem).codes.tolist() == [[2.5]]


def test_our_own_files_read_back_exactly_whatever_the_names(tmp_path):
    options = ["=1+1", "-", "'q", "a,b\nc", -2.5, None, True]
    bounds = {
        "=cmd|x": (-1e-9, 1e-9),
        "t": (0, 1e17),
        "T": gf.Real(1e-3, 9, log=True),
        "@é": gf.Choice(options),
    }

    def fun(design):
        return np.nan if design["T"] > 5 else [design["=cmd|x"], design["t"] / design["T"]]

    problem = gf.Problem(fun, bounds, {"+gain": "max", 'a "b", c': "min"})
    history = gf.minimize(problem, budget=100).history
    history.to_csv(tmp_path / "all.csv")
    warm = load_warm_start(tmp_path / "all.csv", problem.schema)
    np.testing.assert_array_equal(warm.codes, history.codes)
    np.testing.assert_array_equal(warm.outputs, history.outputs)
    assert warm.errors == history.errors != {}
    assert (tmp_path / "all.csv").read_text("utf-8-sig").startswith("'=cmd|x,t,T,'@é,'+gain,")


def test_results_stores_and_tables_are_matched_by_name(tmp_path):
    first = gf.minimize(problem_of(), budget=60, store=tmp_path / "run.db")
    reordered = gf.Problem(None, dict.fromkeys(["x3", "x1", "x2"], (-2, 2)), ["f2", "f1"]).schema
    table = first.history.to_pandas()
    for source in (first, tmp_path / "run.db", table, pd.DataFrame(table).to_dict("records")):
        warm = load_warm_start(source, reordered)
        np.testing.assert_array_equal(warm.codes, first.history.x[:, [2, 0, 1]])
        np.testing.assert_array_equal(warm.outputs, first.history.f[:, ::-1])


def test_unevaluated_rows_are_evaluated_first_and_exactly():
    fun, x = Counted(), [[0.1, 0.7, -1.3], [0.3, 0.3, 0.3], [0.1, 0.7, -1.3]]
    assert gf.minimize(problem_of(fun), budget=30, warm_start=x).evaluations == 30
    assert fun.calls[:2] == list(map(tuple, x[:2]))
    assert len(set(fun.calls)) == 30


def test_a_large_warm_start_hands_its_best_rows_to_the_population():
    x = np.random.default_rng(0).uniform(-2, 2, (50_000, 3))
    result = gf.minimize(
        problem_of(), "nsga2", 1, warm_start=(x, np.c_[np.sum(x**2, 1), np.sum((x - 1) ** 2, 1)])
    )
    assert np.ptp(result.population.x, axis=1).max() < 0.5
    assert bowls(result.population.x[0]) == result.population.f[0].tolist()


@pytest.mark.parametrize(
    ("warm", "cause"),
    [
        (np.zeros((2, 4)), r"x needs shape \(rows, 3\)"),
        ((np.zeros((2, 3)), np.zeros((3, 2))), "2 rows of x, but 3 of outputs"),
        ([[0, 0, 0], [0, np.nan, 0]], "row 2: x2 = nan is not a finite number"),
        (np.broadcast_to(0.0, (1_000_001, 3)), "too many warm-start rows"),
        ("nowhere.csv", "can't read the warm start nowhere.csv"),
    ],
)
def test_a_bad_warm_start_names_the_cause(warm, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.minimize(problem_of(), warm_start=warm)


@pytest.mark.parametrize("mark", ["NaN", "failed", "-inf", "******"])
def test_a_failure_in_one_output_is_a_failed_row(tmp_path, mark):
    warm = read(tmp_path, CLEAN.replace("0.25", mark))
    assert (warm.evaluated.tolist(), list(warm.errors)) == ([True, False], [0])


@pytest.mark.parametrize("mark", ["", "#N/A", "#DIV/0!", "n/a", "PENDING"])
def test_a_row_that_lacks_one_output_is_left_out_with_a_note(tmp_path, mark):
    warm = read(tmp_path, CLEAN.replace("0.25", mark))
    assert warm.codes.tolist() == [[2, 4, 1]]
    assert re.match(r"1 of .* 2 rows lack some of their outputs \(.*line 2\)", warm.notes[-1])


def test_a_workbook_is_read_from_the_sheet_that_has_the_names(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("Runs")
    for row in [
        ["March"],
        [],
        [None, "Länge (mm)", "teeth", "metal", "cost", "mass", "by"],
        [None, 1.234, 3, "Stahl", 0.1 + 0.7, -1e-30, "lab"],
        [None, 2, 4, "Blé"],
        [None, 3, 5, "Blé", "failed", 2],
    ]:
        sheet.append(row)
    book.save(tmp_path / "runs.xlsx")
    warm = load_warm_start(tmp_path / "runs.xlsx", GEAR.schema)
    assert warm.codes.tolist() == [[1.234, 3, 0], [2, 4, 1], [3, 5, 1]]
    assert warm.outputs[0].tolist() == [0.1 + 0.7, -1e-30]
    assert (warm.evaluated.tolist(), list(warm.errors)) == ([True, False, True], [2])
    assert warm.extras == {0: {"by": "lab"}}


def test_outputs_under_other_names_are_pointed_out(tmp_path):
    (path := tmp_path / "start.csv").write_text("x1,x2,x3,price,weight\n0,0,0,1,2\n")
    with pytest.warns(gf.GsaflowWarning, match="no column for 'f1', 'f2'.*'price', 'weight'"):
        assert "went unused" in str(gf.minimize(problem_of(), budget=5, warm_start=path))


@pytest.mark.filterwarnings("error")
def test_another_problems_outputs_get_a_warning_with_a_remedy_that_works(tmp_path):
    coarse = gf.minimize(problem_of(name="coarse"), "nsga2", 20, store=tmp_path / "coarse.db")
    fine = problem_of(lambda x: np.add(bowls(x), 1), name="fine")
    for source in coarse, tmp_path / "coarse.db":
        with pytest.warns(gf.GsaflowWarning, match="'coarse'.*'fine'.*warm_start=result.x"):
            gf.minimize(fine, "nsga2", 5, warm_start=source)
        gf.minimize(problem_of(name="coarse"), "nsga2", 5, warm_start=source)
    again = gf.minimize(fine, "nsga2", len(coarse.x), warm_start=coarse.x)
    np.testing.assert_array_equal(again.history.f, coarse.f + 1)


def test_rows_outside_narrower_bounds_are_counted_and_stay_off_the_front(tmp_path):
    def fun(size, metal):
        return [size * len(metal), -size]

    wide = gf.minimize(
        gf.Problem(fun, {"size": (0, 4), "metal": gf.Choice(["a", "bb", "ccc"])}), budget=60
    )
    narrow = gf.Problem(fun, {"size": (1, 3), "metal": gf.Choice(["bb", "ccc"])})
    inside = sum(1 <= size <= 3 and metal != "a" for size, metal in wide.history.x)
    with pytest.warns(gf.GsaflowWarning, match="are left out"):
        gf.minimize(narrow, budget=20, warm_start=wide, store=tmp_path / "run.db")
    result = gf.minimize(narrow, budget=30, store=tmp_path / "run.db")
    assert result.history.warm == inside
    assert sum(int(note.split()[0]) for note in result.notes) == 60 - inside
    assert all(1 <= size <= 3 and metal != "a" for size, metal in result.x)
