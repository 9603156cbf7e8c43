"""Reading the long-term plan: its forms, its faults, and the operator's own."""

import bz2
import gzip
import lzma
from datetime import datetime

import polars as pl
import pytest
from support.outside_data import outside_data
from support.synthetic_bundle import SyntheticBundle
from support.synthetic_plan import MONDAY, plan_lines, write_plan

from sscc_competition.errors import InputError
from sscc_competition.importers.cen import import_cen
from sscc_competition.importers.cen.plan import read_plan

LINES = plan_lines()
JULY = 121 * 24


def assert_is_the_synthetic_plan(plan):
    assert (plan.year.start, plan.year.hours) == (MONDAY, 8760)
    ratings = {"DAM": 200, "SUN_FV": 60, "CC-DIE": 250, "BAT_DAM_U1": 20, "ÑANDU_EO": 50}
    assert plan.rating_mw == ratings
    hours = [7, 8, JULY - 1, JULY, JULY + 8]
    assert plan.available_mw("DAM")[hours].tolist() == [200, 200, 200, 40, 40]
    assert plan.available_mw("SUN_FV")[hours].tolist() == [0, 66, 0, 0, 10]
    assert plan.share("SUN_FV")[hours].tolist() == [0, 1, 0, 0, 1 / 6]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_the_last_row_of_a_block_holds_and_the_rating_where_there_is_none(tmp_path, encoding):
    assert_is_the_synthetic_plan(read_plan(write_plan(tmp_path, LINES, encoding)))


def test_each_file_may_be_compressed_its_own_way_and_named_in_capitals(tmp_path):
    write_plan(tmp_path, LINES)
    for name, suffix, module in zip(LINES, (".gz", ".XZ", ".bz2"), (gzip, lzma, bz2), strict=True):
        plain = tmp_path / name
        (tmp_path / (name.upper() + suffix)).write_bytes(module.compress(plain.read_bytes()))
        plain.unlink()
    assert_is_the_synthetic_plan(read_plan(tmp_path))


def test_the_calendar_may_have_been_saved_by_excel(tmp_path):
    rows = [line.replace(",", ";") + ";" for line in LINES["indhor.csv"][1:]]
    calendar = ["sep=;", '"AÑO";"Mes";"Día";"Hora";"Bloque"', *rows, ";;;;;"]
    assert_is_the_synthetic_plan(read_plan(write_plan(tmp_path, LINES | {"indhor.csv": calendar})))


def refusal(folder):
    with pytest.raises(InputError) as caught:
        read_plan(folder)
    return str(caught.value)


@pytest.mark.parametrize(
    ("file", "row", "text", "message"),
    [
        ("indhor.csv", 1, "Año,Dia,Mes,Hora,Bloque", "row 1: the header must be"),
        ("indhor.csv", 2, "#N/A,3,2,1,1", 'row 2, Año: "#N/A" is not a whole number'),
        ("indhor.csv", 3, "2026,3,2,25,1", "row 3, Hora: 25 is not from 1 to 24"),
        ("indhor.csv", 3, "2026,2,30,2,1", "row 3: year 2026, month 2, day 30 is not a date"),
        ("indhor.csv", 3, "2026,3,2,1,1", "row 3: should be hour 2 of 2026-03-02"),
        ("indhor.csv", 3, None, "row 3: should be hour 2 of 2026-03-02"),
        ("indhor.csv", 3, "2026,3,2,2,x", 'row 3, Bloque: "x" is not a whole number'),
        ("indhor.csv", 3, "2026,3,2,2", "row 3: an hour needs 5 values, and this line has 4"),
        ("indhor.csv", 3, "2026,3,2,2,1,5", "row 3: an hour needs 5 values, and this line has 6"),
        ("plpcnfce.dat", 2, "7 1 0", "row 61: comes after the last of the 7 plants"),
        ("plpcnfce.dat", 2, "9 1 0", "row 68: the file ends here"),
        ("plpcnfce.dat", 7, None, "row 7: should be the heading with PotMax"),
        ("plpcnfce.dat", 8, "0.0 200,0 0.0 0.0", 'row 8, PotMax: "200,0" is not a number of MW'),
        ("plpcnfce.dat", 14, "2 'DAM' 1", 'row 16: "DAM" is listed twice'),
        ("plpmance.dat", 5, "1 01", "row 8: should hold a plant's name"),
        ("plpmance.dat", 5, "3 01", "row 10: one of the 3 rows of DAM needs 5 values"),
        ("plpmance.dat", 7, "02 003 1 0.0 -4", 'row 7, PotMax: "-4" is not a number of MW'),
        ("plpmance.dat", 7, "02 003 1 0.0 nan", 'row 7, PotMax: "nan" is not a number of MW'),
        ("plpmance.dat", 7, "02 009 1 0.0 40", "row 7, Bloque: 9 is no block of indhor.csv"),
        ("plpcnfce.dat", 8, "0.0", "row 8: the rating of DAM needs 2 values"),
    ],
)
def test_a_faulty_line_is_named(tmp_path, file, row, text, message):
    lines = list(LINES[file])
    lines[row - 1 : row] = [text] if text else []
    assert f"{file}, {message}" in refusal(write_plan(tmp_path, LINES | {file: lines}))


@pytest.mark.parametrize(
    ("file", "kept", "message"),
    [
        ("indhor.csv", 100, ", row 100: the file ends after 99 hours"),
        ("plpcnfce.dat", 30, ", row 30: the file ends here"),
        ("plpmance.dat", 7, ", row 7: the file ends here, before one of the 2 rows of DAM"),
        ("plpmance.dat", 0, ", row 1: the file ends here"),
    ],
)
def test_a_file_that_is_cut_off_is_refused(tmp_path, file, kept, message):
    assert file + message in refusal(write_plan(tmp_path, LINES | {file: LINES[file][:kept]}))


@pytest.mark.parametrize(
    ("file", "row", "text"),
    [
        ("plpcnfce.dat", 8, "0.0 200.0 0.0"),
        ("plpcnfce.dat", 8, "0.0 200.0"),
        ("plpmance.dat", 7, "02 003 2 0.0 40"),
        ("plpmance.dat", 7, "02 003 1 0.0 40 remark"),
    ],
)
def test_values_that_the_plans_own_reader_ignores_are_ignored(tmp_path, file, row, text):
    lines = list(LINES[file])
    lines[row - 1] = text
    assert_is_the_synthetic_plan(read_plan(write_plan(tmp_path, LINES | {file: lines})))


def test_rows_of_a_plant_that_the_plan_lacks_are_a_warning(tmp_path):
    lines = [line.replace("CC-DIE", "GHOST") for line in LINES["plpmance.dat"]]
    plan = write_plan(tmp_path / "plan", LINES | {"plpmance.dat": lines})
    notes = import_cen(SyntheticBundle().write(tmp_path), 24, plp=plan).case.settings.notes
    assert [note.topic for note in notes if "GHOST" in note.en] == ["warning"]


@pytest.mark.parametrize("lost", ["0", "00", ".00", "0.00"])
def test_a_file_cut_inside_its_last_number_is_refused(tmp_path, lost):
    lines = [*LINES["plpmance.dat"][:-1], "  02  002  1  0.00  40.00"]
    file = write_plan(tmp_path, LINES | {"plpmance.dat": lines}) / "plpmance.dat"
    file.write_bytes(file.read_bytes().rstrip())
    assert read_plan(tmp_path).available_mw("ÑANDU_EO")[12] == 40
    file.write_bytes(file.read_bytes()[: -len(lost)])
    assert f"plpmance.dat, row {len(lines)}: the file ends inside" in refusal(tmp_path)


def test_the_operators_plan_of_2025_is_read():
    plan = read_plan(outside_data("cen/plp-2025"))
    assert plan.year.start == datetime(2025, 10, 1)
    assert plan.available_mw("ABANICO")[0] == 69.75


def test_missing_doubled_damaged_and_oversized_files_are_named(tmp_path, monkeypatch):
    assert refusal(tmp_path).count("holds no") == 3
    plain, packed = write_plan(tmp_path, LINES) / "indhor.csv", tmp_path / "indhor.csv.xz"
    assert "cannot be read as a folder" in refusal(plain)
    content = lzma.compress(plain.read_bytes(), preset=0)
    packed.write_bytes(content[:-40])
    assert "holds indhor.csv and indhor.csv.xz. Keep one." in refusal(tmp_path)
    plain.unlink()
    assert refusal(tmp_path).startswith("indhor.csv.xz: is damaged, cut off")
    packed.write_bytes(content)
    monkeypatch.setattr("sscc_competition.importers.cen.plan.MAX_BYTES", len(content))
    assert refusal(tmp_path).startswith("indhor.csv.xz: expands beyond the limit")


def test_the_operators_plan_gives_the_reference_figures_of_every_plant():
    folder = outside_data("cen/plp")
    plan, expected = read_plan(folder), pl.read_csv(folder / "expected" / "first-year.csv")
    assert plan.year.start == datetime(2026, 5, 15)
    assert plan.rating_mw == dict(expected.select("plant", "pot_max_mw").rows())
    hourly = [plan.available_mw(plant) for plant in expected["plant"]]
    assert [mw.mean() for mw in hourly] == pytest.approx(expected["mean_mw"].to_list(), abs=1e-4)
    assert [(mw == 0).sum() for mw in hourly] == expected["hours_at_zero"].to_list()
