"""Workbooks and CSV files as people keep them, and the rows that are added to them."""

import csv
import datetime
import locale
import re
import sys
import tracemalloc
from zipfile import ZipFile

import openpyxl
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook
from table_forms import (
    ENGLISH,
    GERMAN,
    Percentage,
    as_csv,
    as_polars,
    as_xlsx,
    converted,
    needs_libreoffice,
    warmed,
)

import gsaflow as gf
from gsaflow.cli import main
from gsaflow.tables.reading import read_table
from gsaflow.tables.sheet import SheetFile, start_sheet

OPTIONS = ["1.1", "1.10", "5%", "Jan 5", "5. Mai", "1 1/2", "1e3", "007", "12:30", "$5", "(5)"]
OPTIONS += ["true", "-", "=A1", "a_x0041_ <b>", "A36"]
PAINT = gf.Problem(None, {"dose": (0, 9000), "grade": gf.Choice(OPTIONS)}, ["crop", "cost"])
HEADER = ["id", "dose", "grade", "crop", "cost", "status", "notes"]
ROWS = [{"id": id, "dose": 4.125 + id, "grade": grade} for id, grade in enumerate(OPTIONS)]
NEW = [{"id": 2, "dose": 7.5, "grade": "1.10"}, {"id": 3, "dose": 8.5, "grade": "=A1"}]


def rows_of(path):
    return [{"id": e.id, **e.values, **e.outputs} for e in read_table(path, PAINT.schema).entries()]


def extend(path, rows=NEW, cells=None):
    return SheetFile(gf.CsvFile(path), PAINT.schema).extend(rows, cells or {})


def parts(path):
    with ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(path, change):
    old = parts(path)
    with ZipFile(path, "w") as archive:
        for name, data in old.items():
            archive.writestr(name, change(data))


def workbook(path, decorate=lambda book, sheet: None):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("trials")
        for number, row in enumerate([HEADER, [0, 1.5, "A36", 41, 2], [1, 2.5, "5%", 42, 3]]):
            sheet.write_row(number, 0, row)
        decorate(book, sheet)
    return path


OLD = [
    {"id": 0, "dose": 1.5, "grade": "A36", "crop": 41, "cost": 2},
    {"id": 1, "dose": 2.5, "grade": "5%", "crop": 42, "cost": 3},
]


def rich(book, sheet):
    (lists := book.add_worksheet("lists")).write_column("A1", ["failed", "dropped"])
    lists.write_dynamic_array_formula("C1:C2", "=_xlfn._xlws.SORT(trials!D2:D3)", None, 41)
    sheet.add_table("A1:G3", {"columns": [{"header": name} for name in HEADER]})
    sheet.data_validation("F2:F3", {"validate": "list", "source": "=lists!$A$1:$A$2"})
    sheet.add_sparkline("J1", {"range": "D2:D3"})
    sheet.write_rich_string("G2", "very ", book.add_format({"bold": True}), "thick")
    sheet.insert_checkbox("G3", True)
    sheet.write_formula("A3", "=A2+1", None, 1)
    sheet.write_formula("D3", "=D2+1", None, 42)
    (chart := book.add_chart({"type": "line"})).add_series({"values": "=trials!$D$2:$D$3"})
    sheet.insert_chart("L2", chart)


def test_a_rich_workbook_is_copied_keeps_all_its_parts_and_its_table_grows(tmp_path):
    before = parts(path := workbook(tmp_path / "plan.xlsx", rich))
    assert parts(extend(path)) == before
    after, sheet = parts(path), "xl/worksheets/sheet1.xml"
    assert {n for n in before if before[n] != after[n]} <= {sheet, "xl/tables/table1.xml"}
    for kept in re.findall(rb"<row .*?</row>|<extLst>.*</extLst>", before[sheet]):
        assert kept in after[sheet]
    assert rows_of(path) == OLD + NEW
    assert extend(path, [], {(2, "batch"): "x"}) == tmp_path / "copies/plan-2.xlsx"
    with pytest.warns(UserWarning, match="Sparkline"):
        sheet = openpyxl.load_workbook(path)["trials"]
    (table,) = sheet.tables.values()
    assert (table.ref, table.autoFilter.ref) == ("A1:H5", "A1:H5")
    assert table.column_names == [*HEADER, "batch"] == [cell.value for cell in sheet[1][:8]]
    assert str(sheet.data_validations.dataValidation[0].sqref) == "F2:F5"
    assert (sheet["C5"].value, sheet["C5"].data_type) == ("=A1", "s")
    assert sheet["G5"].style_id == sheet["G3"].style_id != 0


def test_the_commands_go_on_with_a_rich_workbook_and_read_its_percentages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    goals = 'crop = { goal = "max", unit = "%" }\ncost = "min"'
    variables = 'dose = { low = 0, high = 9 }\ngrade = { options = ["1.1", "1.10"] }'
    (tmp_path / "p.toml").write_text(f"[variables]\n{variables}\n[objectives]\n{goals}")
    assert main(["ask", "p.toml", "--out", "lab", "--count", "2", "--sheet", "plan.xlsx"]) == 0
    asked = list(openpyxl.load_workbook("plan.xlsx").active.values)

    def filled(book, sheet):
        for number, row in enumerate(asked):
            sheet.write_row(number, 0, row[:3])
            sheet.write_row(number, 7, row[7:])
        rich(book, sheet)
        sheet.write("D2", 0.55, book.add_format({"num_format": "0%"}))

    workbook("plan.xlsx", filled)
    for command in "ask lab --count 2", "tell lab", "ask lab --count 1":
        assert main(command.split()) == 0
    history = gf.open_store("lab/run.db").history
    assert history.x.tolist() == [list(row[1:3]) for row in asked[1:]]
    assert history.f.tolist() == [[55, 2], [42, 3]]
    assert b'ref="A1:G6"' in parts("plan.xlsx")["xl/tables/table1.xml"]
    assert len(list((tmp_path / "copies").iterdir())) == 2


@pytest.mark.parametrize("text", ["", "Checked on 5 May"])
def test_merged_cells_below_the_table_are_passed_over(text, tmp_path):
    path = workbook(tmp_path / "plan.xlsx", lambda _, sheet: sheet.merge_range("A5:F6", text))
    with pytest.warns(gf.GsaflowWarning, match="the new rows start at row 7"):
        extend(path)
    assert rows_of(path) == OLD + NEW
    assert ("hold no design" in str(read_table(path, PAINT.schema).notes)) == bool(text)


def test_a_table_grows_past_a_list_beside_it_but_never_over_merged_cells(tmp_path):
    def decorate(book, sheet):
        sheet.add_table("A1:G3", {"columns": [{"header": name} for name in HEADER]})
        sheet.add_table("K1:K4", {"data": [["a"], ["b"], ["c"]]})
        sheet.merge_range("A6:F6", "")

    extend(path := workbook(tmp_path / "plan.xlsx", decorate))
    with pytest.warns(gf.GsaflowWarning, match="start at row 7"):
        extend(path)
    extend(path)
    assert [ref for _, ref in openpyxl.load_workbook(path).active.tables.items()] == [
        "A1:G5",
        "K1:K4",
    ]
    assert rows_of(path) == OLD + NEW * 3


def test_a_tables_totals_are_no_trial(tmp_path):
    def with_totals(book, sheet):
        columns = [{"header": name} for name in HEADER]
        columns[3] |= {"total_function": "sum", "total_value": 83}
        sheet.add_table("A1:G4", {"columns": columns, "total_row": True})

    with pytest.warns(gf.GsaflowWarning, match="start at row 5"):
        extend(path := workbook(tmp_path / "plan.xlsx", with_totals))
    assert rows_of(path) == OLD + NEW


def test_formulas_and_checkboxes_that_were_filled_down_get_the_new_rows(tmp_path):
    def filled_down(book, sheet):
        for row in range(4, 9):
            sheet.write_formula(f"E{row}", f"=1/B{row}", None, "#DIV/0!")
            sheet.insert_checkbox(f"G{row}", False)

    extend(path := workbook(tmp_path / "plan.xlsx", filled_down))
    sheet = openpyxl.load_workbook(path).active
    assert ([cell.value for cell in sheet[4]][:5], rows_of(path)) == (
        [2, 7.5, "1.10", None, "=1/B4"],
        OLD + NEW,
    )


def strict(data):
    for old, new in (
        (b"spreadsheetml/2006", b"spreadsheetml"),
        (b"officeDocument/2006", b"officeDocument"),
    ):
        data = data.replace(b"schemas.openxmlformats.org/" + old, b"purl.oclc.org/ooxml/" + new)
    return data


def prefixed(data):
    if b"<worksheet" not in data:
        return data
    return re.sub(rb"<(/?)(\w)", rb"<\1x:\2", data).replace(b"xmlns=", b"xmlns:x=")


def without_addresses(data):
    return re.sub(rb'(<(?:c|row)) r="\w+"', rb"\1", data)


@pytest.mark.parametrize("dialect", [strict, prefixed, without_addresses])
def test_other_dialects_of_open_xml_are_read_and_added_to(dialect, tmp_path):
    rewritten(path := workbook(tmp_path / "plan.xlsx"), dialect)
    extend(path, NEW, {(3, "cost"): 9})
    assert rows_of(path) == [OLD[0], OLD[1] | {"cost": 9}, *NEW]
    book = CalamineWorkbook.from_path(path)
    cells = book.get_sheet_by_index(0, load_merged_cells=False).to_python()
    assert [row[:3] for row in cells[3:]] == [list(row.values()) for row in NEW]


def test_an_id_whose_formula_has_no_value_says_what_to_do(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "plan.xlsx"))
    book.active["A3"] = "=A2+1"
    book.save(path)
    with pytest.raises(gf.InputError, match=r"row 3: the id is a formula.*spreadsheet program"):
        rows_of(path)


@pytest.mark.parametrize(
    ("address", "cell", "shown", "cause"),
    [
        ("B3", datetime.date(2024, 5, 1), "d.m", "dose is '2024-05-01', which is no number"),
        ("C3", 1.1, "0.00", r"more than one of \['1.1', '1.10'\]; write it as text"),
    ],
)
def test_what_a_spreadsheet_has_converted_is_not_guessed(address, cell, shown, cause, tmp_path):
    def decorate(book, sheet):
        sheet.write(address, cell, book.add_format({"num_format": shown}))

    with pytest.raises(gf.InputError, match=cause):
        rows_of(workbook(tmp_path / "plan.xlsx", decorate))


def test_a_new_setting_is_not_shown_as_a_percentage_of_itself(tmp_path):
    rows = [[0, Percentage(55), "A36"]]
    extend(path := as_xlsx(tmp_path, HEADER, rows))
    assert [row["dose"] for row in rows_of(path)] == [55, 7.5, 8.5]


@pytest.mark.parametrize("address", ["Z1048576", "XFD1048576"])
def test_a_stray_cell_costs_nothing_and_is_pointed_out(address, tmp_path):
    path = workbook(tmp_path / "plan.xlsx", lambda _, sheet: sheet.write(address, "x"))
    tracemalloc.start()
    extend(path)
    table, peak = read_table(path, PAINT.schema), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (table.lines.tolist(), peak < 5e6) == ([2, 3, 4, 5], True)
    assert "are left out (the first: row 1048576)" in table.notes[0]


@pytest.mark.parametrize("damage", [lambda data: data[: len(data) // 2], lambda data: b""])
def test_a_damaged_workbook_is_refused(damage, tmp_path):
    rewritten(path := workbook(tmp_path / "plan.xlsx"), lambda d: damage(d) if b"<row" in d else d)
    with pytest.raises(gf.InputError, match=r"can't read .* as a workbook"):
        rows_of(path)


@pytest.mark.parametrize("end", ["\r\n", "", ' , "open'])
def test_typed_quotes_and_spaces_stay_as_they_are(end, tmp_path):
    typed = (
        'id, dose, grade, crop, cost, status, notes\r\n0, 1.5, A36, 41, 2, , "cloudy, thick"\r\n'
    )
    (path := tmp_path / "sheet.csv").write_bytes(f"{typed}, 2.5, 5%, 42, 3,{end}".encode())
    extend(path, NEW, {(3, "id"): 1})
    assert path.read_bytes().startswith(typed.encode())
    assert rows_of(path) == OLD + NEW
    extend(path, [], {(3, "batch"): "x"})
    assert read_table(path, PAINT.schema).entries()[0].extras == {"notes": "cloudy, thick"}


def test_a_sheet_that_is_saved_meanwhile_is_not_overwritten(tmp_path):
    start_sheet(file := gf.CsvFile(path := tmp_path / "sheet.csv", "."), PAINT.schema, OLD[:1])
    sheet = SheetFile(file, PAINT.schema)
    start_sheet(file, PAINT.schema, OLD)
    with pytest.raises(gf.InputError, match="was saved while rows were being added"):
        sheet.extend(NEW, {})
    assert rows_of(path) == OLD


@pytest.mark.parametrize(
    ("name", "flags", "local", "delimiter", "mark"),
    [
        ("sheet.csv", [], ".", ",", "."),
        ("sheet.csv", [], ",", ";", ","),
        ("sheet.csv", ["--decimal", ","], ".", ";", ","),
        ("sheet.csv", ["--decimal", "."], ",", ",", "."),
        ("sheet.tsv", [], ".", "\t", "."),
        ("sheet.tsv", ["--decimal", ","], ".", "\t", ","),
    ],
)
def test_a_new_sheet_obeys_the_flag_the_suffix_and_the_locale(
    name, flags, local, delimiter, mark, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(locale, "localeconv", lambda: {"decimal_point": local})
    variable = "dose = { low = 4.125, high = 8.125, step = 1 }"
    (tmp_path / "p.toml").write_text(f'[variables]\n{variable}\n[objectives]\nf = "min"\ng = "max"')
    assert main(["ask", "p.toml", "--out", "lab", "--count", "2", "--sheet", name, *flags]) == 0
    assert main(["ask", "lab", "--count", "1"]) == 0
    rows = list(csv.DictReader((tmp_path / name).read_text().splitlines(), delimiter=delimiter))
    assert [row["dose"][1:] for row in rows] == [f"{mark}1250"] * 3


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.tsv", "sheet.xlsx"])
def test_a_new_sheet_reads_back(name, tmp_path):
    start_sheet(gf.CsvFile(tmp_path / name), PAINT.schema, ROWS)
    assert rows_of(tmp_path / name) == ROWS


@pytest.mark.parametrize("form", [as_csv, as_xlsx, as_polars])
def test_the_work_of_reading_is_in_proportion_to_the_rows(form, tmp_path):
    def calls(count):
        rows = [[i, i / 7, OPTIONS[i % 9], f"{i} ± 1", None, None, "x"] for i in range(count)]
        table, events = form(tmp_path, HEADER, rows), []
        sys.setprofile(lambda *_: events.append(None))
        try:
            assert len(rows_of(table)) == count
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(600) < 10 * calls(60)


@pytest.mark.slow
@needs_libreoffice
@pytest.mark.parametrize(("mark", "reading_as"), [(".", (",", ENGLISH)), (",", (";", GERMAN))])
def test_options_and_numbers_come_back_from_libreoffice_as_they_went(mark, reading_as, tmp_path):
    start_sheet(gf.CsvFile(path := tmp_path / "sheet.csv", mark), PAINT.schema, ROWS)
    (book,) = converted([path], "xlsx", tmp_path / "opened", reading_as)
    doses = [row[1].value for row in openpyxl.load_workbook(book).active.iter_rows(min_row=2)]
    assert doses == [row["dose"] for row in ROWS]
    assert rows_of(book) == rows_of(*converted([book], "csv", tmp_path / "saved")) == ROWS


@pytest.mark.slow
@needs_libreoffice
@pytest.mark.parametrize("to", ["xlsx", "ods", "xls"])
def test_libreoffice_opens_our_workbooks_and_we_read_its_own(to, tmp_path):
    def decorate(book, sheet):
        rich(book, sheet)
        sheet.write_formula("E4", "=2*B4", None, "#DIV/0!")
        sheet.write("Z60000", "stray")

    start_sheet(gf.CsvFile(new := tmp_path / "new.xlsx"), PAINT.schema, ROWS)
    extend(old := workbook(tmp_path / "old.xlsx", decorate))
    typed = as_xlsx(tmp_path, ["x1", "f1", "f2"], [[0.5, Percentage(55), 1]])
    new, old, typed = converted([new, old, typed], to, tmp_path / "saved")
    assert (rows_of(new), rows_of(old)) == (ROWS, [*OLD, NEW[0] | {"cost": 15}, NEW[1]])
    problem = gf.Problem(None, [(0, 1)], units={"f1": "%"})
    if to == "xls":
        with pytest.warns(gf.GsaflowWarning, match="f1 is in %.*save it as .xlsx"):
            warmed(problem, typed)
    else:
        assert warmed(problem, typed).f.tolist() == [[55, 1]]
