"""A cell whose stored value is a placeholder or an error is never read as data."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
from support.case_files import EXAMPLES, H0, H1, H2, UNITS, problems, small_case

from sscc_competition.case.load import load_case
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables import read_table
from sscc_competition.case.write import write_workbook
from sscc_competition.errors import InputError
from sscc_competition.importers.ownership import read_ownership
from sscc_competition.settlement.inputs import read_inputs

SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
HEADER = ["unit", "product", "spinning_mw", "cost"]
CAPABILITIES = TABLES["capabilities"]


def workbook(path, *rows, sheet="Hoja1", mode="auto"):
    """As XlsxWriter leaves it: each formula stores 0, and Excel is asked to calculate."""
    with xlsxwriter.Workbook(path) as book:
        book.set_calc_mode(mode)
        page = book.add_worksheet(sheet)
        for number, row in enumerate(rows):
            page.write_row(number, 0, row)
    return path


def edit(path, part, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    changed = change(parts[part])
    assert changed != parts[part]
    with zipfile.ZipFile(path, "w") as new:
        for name, text in (parts | {part: changed}).items():
            new.writestr(name, text)


def as_excel_saves(path, cell):
    """A workbook whose results can be relied on, with `cell` as the XML of the cost, D2."""
    workbook(path, HEADER, ["A1", "CSF+", 20, 5])
    edit(path, BOOK, lambda xml: xml.replace(' fullCalcOnLoad="1"', ""))
    edit(path, SHEET, lambda xml: re.sub('<c r="D2".*?</c>', cell, xml))
    return path


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace('xmlns="', 'xmlns:x="')


def refusals(read, *arguments):
    with pytest.raises(InputError) as raised:
        read(*arguments)
    return [str(problem) for problem in raised.value.problems]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([HEADER, ["A1", "CSF+", "=20+20"]], "row 2, spinning_mw: cell C2"),
        ([HEADER, ['="A1"', "CSF+", 20]], "row 2, unit: cell A2"),
        ([HEADER, ["A1", "CSF+", 20, "{=1+1}"]], "row 2, cost: cell D2"),
        ([[*HEADER[:3], '="cost"'], ["A1", "CSF+", 20, 5]], "row 1: cell D1"),
    ],
)
@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_placeholder_result_is_refused_once(tmp_path, rows, place, mode):
    (found,) = refusals(read_table, workbook(tmp_path / "t.xlsx", *rows, mode=mode), CAPABILITIES)
    assert f"{place} is a formula with no stored result" in found


def test_the_request_to_calculate_is_seen_in_any_spelling(tmp_path):
    path = workbook(tmp_path / "t.xlsx", HEADER, ["A1", "CSF+", "=20+20"])
    edit(path, BOOK, lambda xml: prefixed(xml).replace('OnLoad="1"', "OnLoad = 'true'"))
    assert "cell C2 is a formula" in refusals(read_table, path, CAPABILITIES)[0]


@pytest.mark.parametrize(
    ("cell", "respell"),
    [
        ('<c r="D2"><f>1+1</f></c>', prefixed),
        ("<c t='n' r='D2'><f>1+1</f><v/></c>", None),
        ("<c>\n  <f>1+1</f>\n  <v></v>\n</c>", None),
        ('<c r="D2" t="str"><f>1+1</f></c>', None),
        ('<c r="D2" t="e"/>', None),
    ],
)
def test_a_cell_with_no_result_never_takes_the_default(tmp_path, cell, respell):
    path = as_excel_saves(tmp_path / "t.xlsx", cell)
    if respell:
        edit(path, SHEET, respell)
    (found,) = refusals(read_table, path, CAPABILITIES)
    assert "row 2, cost: cell D2 is a" in found


@pytest.mark.parametrize(
    ("cell", "cost"),
    [
        ('<c r="D2"><f>1-1</f><v>0</v></c>', 0),
        ('<c r="D2"><f>3+4</f><v>7</v></c>', 7),
        ('<c r="D2" t="str"><f>""</f><v></v></c>', 0),
    ],
)
def test_a_result_that_excel_calculated_is_read(tmp_path, cell, cost):
    frame = read_table(as_excel_saves(tmp_path / "t.xlsx", cell), CAPABILITIES)
    assert frame["cost"].item() == cost


def test_merged_cells_are_seen_under_a_prefix(tmp_path):
    path = workbook(tmp_path / "t.xlsx", HEADER, ["A1", "CSF+", 20, 5], ["B1", "CSF+", 20])
    merged = '</sheetData><mergeCells><mergeCell  ref="D2:D3"/></mergeCells>'
    edit(path, SHEET, lambda xml: prefixed(xml.replace("</sheetData>", merged)))
    (found,) = refusals(read_table, path, CAPABILITIES)
    assert "D2:D3 are merged" in found


def test_formulas_in_a_title_or_a_remark_do_no_harm(tmp_path):
    rows = ["=TODAY()"], [*HEADER, "# check", "remarks"], ["A1", "CSF+", 20, 5, "=1", "=2"]
    assert read_table(workbook(tmp_path / "t.xlsx", *rows), CAPABILITIES)["cost"].item() == 5


def test_a_last_row_of_nothing_but_formulas_is_not_lost(tmp_path):
    book = openpyxl.Workbook()
    for row in (HEADER[:3], ["A1", "CSF+", 20], ["=A2", "=B2", "=C2"]):
        book.active.append(row)
    book.save(path := tmp_path / "t.xlsx")
    edit(path, SHEET, prefixed)
    assert len(refusals(read_table, path, CAPABILITIES)) == 3


def test_owners_and_settlement_tables_are_read_alike(tmp_path):
    path = workbook(tmp_path / "owners.xlsx", ["unit", "firm"], ["A1", "=Z9"], ["B1", "#CALC!"])
    found = refusals(read_ownership, path, ["A1", "B1"])
    assert ["cell B2 is a formula" in found[0], "spreadsheet error" in found[1]] == [True, True]
    path = workbook(tmp_path / "all.xlsx", HEADER, ["A1", "CSF+", "=1"], sheet="capabilities")
    with pytest.raises(InputError, match="cell C2 is a formula"):
        read_inputs(path, [CAPABILITIES])


def test_the_sheets_of_settings(tmp_path):
    write_workbook(load_case(EXAMPLES / "four-firms"), path := tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(path)
    book["settings"]["B4"] = "#¡DESBORDAMIENTO!"
    book["settings"]["B8"] = "=500*2"
    book["settings"]["C8"] = "=1+1"
    book["periods"]["A3"] = "#N/A"
    book["periods"].append(["Total", None, 1])
    book.save(path)
    assert sorted(problem.partition(" is a ")[0] for problem in problems(path)) == [
        'case.xlsx, sheet periods, row 3, name: cell A3, "#N/A",',
        "case.xlsx, sheet periods, row 4:",
        'case.xlsx, sheet settings, row 4, value: "#¡DESBORDAMIENTO!"',
        "case.xlsx, sheet settings, row 8, value: cell B8",
    ]


def owned_by(firm):
    return f"{UNITS}\nA1,{firm},main,hydro,100,10\nB1,{firm},main,coal,100,30"


@pytest.mark.parametrize(
    "error",
    [
        *("#SPILL!", "#CALC!", "#¡DESBORDAMIENTO!", "#¡CÁLC!", "#¡NÚM!", "#¿CAMPO?"),
        *("#GETTING_DATA", "#BLOCKED!", "Err:502"),
    ],
)
def test_an_error_is_never_a_firm(tmp_path, error):
    found = problems(small_case(tmp_path, units=owned_by(error)))
    assert [text.partition(" is a spreadsheet error")[0] for text in found] == [
        f'units.csv, row {row}, firm: "{error}"' for row in (2, 3)
    ]


@pytest.mark.parametrize("name", ["#1", "#emph[x]", "Yahoo!", "Unidad #2"])
def test_other_names_with_those_signs_are_names(tmp_path, name):
    assert set(load_case(small_case(tmp_path, units=owned_by(name)))["units"]["firm"]) == {name}


def test_an_error_cell_is_refused_whatever_it_shows(tmp_path):
    path = as_excel_saves(tmp_path / "t.xlsx", '<c r="D2"><v>6</v></c>')
    edit(path, SHEET, lambda x: re.sub('<c r="A2".*?</c>', '<c r="A2" t="e"><v>#NEW</v></c>', x))
    (found,) = refusals(read_table, path, CAPABILITIES)
    assert 'cell A2, "#NEW", is a spreadsheet error' in found


@pytest.mark.parametrize(
    "tables",
    [
        {"demand": f"time,main,#¡REF!\n{H0},5,1\n{H1},5,1\n{H2},5,1"},
        {"capabilities": "unit,product,spinning_mw,#REF!\nA1,CSF+,20,7"},
    ],
)
def test_an_error_in_a_header_is_neither_a_bus_nor_a_note(tmp_path, tables):
    (found,) = problems(small_case(tmp_path, **tables))
    assert re.search("row 1, column .*REF.* is a spreadsheet error", found)


def test_results_stored_with_such_a_name_still_open(tmp_path):
    from sscc_competition.case.load import build_case, load_stored_case

    case = load_stored_case(small_case(tmp_path, units=owned_by("#SPILL!")))
    assert set(build_case(case.settings, case.tables)["units"]["firm"]) == {"#SPILL!"}
