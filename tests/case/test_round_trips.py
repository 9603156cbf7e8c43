"""A case is the same whatever form it was written in."""

import csv
import random
from datetime import UTC, datetime

import openpyxl
import polars as pl
import pytest
from support.case_files import (
    EXAMPLES,
    H0,
    H1,
    H2,
    UNITS,
    assert_same_case,
    copy_example,
    problems,
    settings,
    small_case,
    units_with,
)

from sscc_competition.case import write
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.load import build_case, load_case
from sscc_competition.case.tables import read_written_csv, write_csv
from sscc_competition.case.write import write_case, write_workbook
from sscc_competition.errors import InputError

IDS = ["101", "007", "7", "NA", "*", "^a.*$", "=1+1", "'=2", "-x", "#emph[x]", "<script>", "$a_b$"]


@pytest.fixture(scope="module")
def mesh():
    return load_case(EXAMPLES / "mesh")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Hostile names, over the repeated hour of a clock change."""
    typed = [name.replace("'", "''") for name in IDS]
    times = ["2024-04-06T23:00-04:00", "2024-04-07 00:00"]
    more = '[[note]]\ntopic = "2020"\nen = "=A"\nes = "Añil"'
    top = 'timezone = "America/Santiago"\nsynthetic = true'
    return load_case(
        small_case(
            tmp_path_factory.mktemp("awkward"),
            settings(top, "2024-04-06T23:00:00-04:00", 2, more),
            units=UNITS + "".join(f"\n{n},{n},^a.*$,gas,100,0.1234567890123" for n in typed),
            capabilities="unit,product,spinning_mw\n007,CSF+,1\nNA,CSF-,1",
            demand="time,^a.*$" + "".join(f"\n{time},1.234" for time in times),
            availability=f"time,{','.join(typed)}"
            + "".join(f"\n{time},{','.join(map(str, range(len(IDS))))}" for time in times),
            units_hourly=f"unit,time,variable_cost\n101,{times[0]},99",
        )
    )


def test_ids_stay_distinct_text_and_match(awkward):
    units = Arrays(awkward, awkward.settings.periods[0]).units.sel(unit=IDS, hour=0)
    assert units["available_mw"].values.tolist() == list(range(len(IDS)))
    assert (units["variable_cost"] == 99).values.tolist() == [name == "101" for name in IDS]


@pytest.mark.parametrize("name", ["mesh", "awkward"])
@pytest.mark.parametrize("form", ["folder", "workbook", "parquet", "frames"])
def test_a_written_case_reads_back_exactly(request, tmp_path, name, form):
    case, folder = request.getfixturevalue(name), tmp_path / "mi caso ñ [1]"
    if form == "workbook":
        write_workbook(case, folder / "case.xlsx")
    else:
        write_case(case, folder)
    for file in folder.glob("*.csv") if form == "parquet" else ():
        case[file.stem].write_parquet(file.with_suffix(".parquet"))
        file.unlink()
    found = build_case(case.settings, case.tables) if form == "frames" else load_case(folder)
    assert_same_case(found, case)


def test_shuffled_and_saved_by_excel_in_chile(tmp_path, mesh):
    folder, shuffle = copy_example("mesh", tmp_path), random.Random(1).shuffle
    for file in folder.glob("*.csv"):
        header, *rows = csv.reader(file.read_text(encoding="utf-8").splitlines())
        shuffle(rows)
        shuffle(order := list(range(len(header))))
        lines = [[name.upper() for name in header], *(map(_chilean, row) for row in rows)]
        text = "".join(";".join(cells[n] for n in order) + "\r\n" for cells in map(list, lines))
        file.write_bytes(f"Año 2020\r\n\r\n{text}".encode("cp1252"))
    toml = folder / "case.toml"
    toml.write_bytes(toml.read_text(encoding="utf-8").replace("\n", "\r\n").encode("utf-16"))
    assert_same_case(load_case(folder), mesh)


def _chilean(cell):
    if cell.startswith("2020-"):
        return f"{datetime.fromisoformat(cell):%d-%m-%Y %H:%M}"
    if cell.replace(".", "").isdigit():
        return f"{float(cell):,}".translate(str.maketrans(",.", ".,"))
    return cell


def test_a_setting_can_be_given_for_one_table(tmp_path):
    demand = f"time;main\n{H0};1.234\n{H1};1\n{H2};1"
    (problem,) = problems(small_case(tmp_path, demand=demand))
    assert 'set decimal = "," or "." under [input.demand] in case.toml' in problem
    toml = settings(more='[input]\ndecimal = "."\n[input.demand]\ndecimal = ","')
    assert load_case(small_case(tmp_path, toml, demand=demand))["demand"]["main"][0] == 1234


def test_a_table_given_twice_is_refused(tmp_path):
    pl.DataFrame({"product": ["X"]}).write_parquet(small_case(tmp_path) / "products.parquet")
    (problem,) = problems(tmp_path)
    assert problem.startswith("products.parquet:") and "same table as products.csv" in problem


def test_a_workbook_problem_names_its_sheet_and_row(tmp_path, mesh):
    write_workbook(mesh, path := tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(path)
    book["settings"]["B8"] = "1.000"
    book["periods"]["C4"] = 0
    book["units"]["E3"] = -1
    book.save(path)
    assert [problem.split(":")[0] for problem in problems(path)] == [
        "case.xlsx, sheet periods, row 4, hours",
        "case.xlsx, sheet settings, row 8, costs.load_shedding",
        "case.xlsx, sheet units, row 3, p_max_mw",
    ]


def test_a_fault_in_an_xlsx_table_names_its_sheet(tmp_path):
    small_case(tmp_path, units=units_with("must_run", "true"))
    outage = pl.DataFrame({"unit": ["Z"], "start": H0, "end": H1, "available_mw": "x"})
    outage.write_excel(tmp_path / "maintenance.xlsx", "Hoja1")
    assert [problem.split(":")[0] for problem in problems(tmp_path)] == [
        "maintenance.xlsx, sheet Hoja1, row 2, available_mw",
        "maintenance.xlsx, sheet Hoja1, row 2, unit",
    ]


def test_no_name_becomes_a_formula_or_markup(tmp_path, awkward):
    write_workbook(awkward, tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    assert {cell.data_type for cell in book["units"]["A"]} == {"s"}
    products = pl.DataFrame({"product": ["CSF+", "CSF-", "<script>"], "direction": "up"})
    page = build_case(awkward.settings, {**awkward.tables, "products": products})._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


def test_write_csv_stops_formulas_and_can_be_undone(tmp_path):
    names = ["=1+1", "+1", "-1", "@a", " =1", "a;=1", "'=1", "CSF-", "007", "'s", "", None, 'a"\n']
    hour = pl.lit(datetime(2024, 4, 7, 3, tzinfo=UTC)).dt.convert_time_zone("America/Santiago")
    frame = pl.DataFrame({"=name": names}).with_columns(time=hour, value=-1 / 3, flag=True)
    write_csv(frame, path := tmp_path / "result.csv")
    with path.open(encoding="utf-8", newline="") as file:
        first = [row[0] for row in csv.reader(file)]
    assert first[:8] == ["'=name", "'=1+1", "'+1", "'-1", "'@a", " '=1", "a;'=1", "''=1"]
    assert first[8:11] == ["CSF-", "007", "'s"]
    kinds = {"=name": "text", "time": "time", "value": "number", "flag": "boolean"}
    table = Table("result", "", tuple(Column(name, kind, "") for name, kind in kinds.items()))
    for written in (frame, frame.clear(), frame.select("=name")):
        write_csv(written, path)
        found = read_written_csv(path, table, "America/Santiago")
        assert found.schema == written.schema
        assert found.equals(written)


def test_only_what_says_something_is_written(tmp_path):
    write_case(load_case(EXAMPLES / "four-firms"), tmp_path)
    assert len(list(tmp_path.iterdir())) == 6
    assert (tmp_path / "units.csv").read_text(encoding="utf-8").splitlines()[0] == UNITS


def test_other_files_are_never_overwritten(tmp_path, mesh):
    (mine := tmp_path / "case.xlsx").write_bytes(b"mine")
    with pytest.raises(InputError, match="already holds files"):
        write_case(mesh, tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        write_workbook(mesh, mine)
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(mine, b"mine")]


def test_a_full_disk_leaves_no_half_written_case(tmp_path, mesh, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(write, "write_csv", full)
    with pytest.raises(InputError, match="No space left"):
        write_case(mesh, tmp_path / "case")
    assert list(tmp_path.iterdir()) == []
