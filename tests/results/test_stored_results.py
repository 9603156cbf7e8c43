"""`formats/1` stands for users' files. Every later release must read it: never regenerate it."""

import csv
import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal
from support.case_files import assert_same_case
from support.study_cases import by_firm, sscc, study

from sscc_competition import InputError, load_case, open_results, solve_period
from sscc_competition.results.hourly import hourly_stem
from sscc_competition.results.tables import RESULT_TABLES

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"
ZONE = "America/Santiago"
HOURS = [datetime(2024, 4, 7, hour, tzinfo=UTC) for hour in (2, 3)]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "año 2024 [final]"
    case = shutil.copytree(FORMAT_1 / "case", folder / "mi caso")
    return open_results(study(case, folder / "resultados de otoño").folder)


@pytest.fixture(params=["written now", "format 1"])
def results(request):
    if request.param == "format 1":
        return open_results(FORMAT_1 / "results")
    return request.getfixturevalue("fresh")


def in_utc(times):
    return times.dt.convert_time_zone("UTC").unique().sort().to_list()


def test_every_table_opens_whole_and_typed(results):
    assert set(results.provenance["tables"]) == {path.stem for path in results.folder.glob("*.csv")}
    for name in results.provenance["tables"]:
        with (results.folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        dtypes = RESULT_TABLES[name].dtypes(ZONE)
        assert results[name].height == len(rows) > 0
        assert {column: results[name][column].dtype for column in header}.items() <= dtypes.items()
    assert results["failures"].is_empty()


def test_names_stay_text_and_both_clock_hours_stay_apart(results):
    assert results.scenarios == ["base", "fusión"]
    rents = by_firm(results["rents"], "pivotal_rent", scenario="base")
    assert rents == pytest.approx({"Ñandú": 2 * 75, "007": 2 * 350, "=1+1": 0})
    assert set(results["generation"]["unit"]) == {"007", "7", "NA"}
    assert in_utc(results["prices"]["time"]) == HOURS


def test_a_spreadsheet_finds_no_formula(fresh):
    texts = [path.read_text(encoding="utf-8") for path in fresh.folder.rglob("*.csv")]
    cells = {cell for text in texts for row in csv.reader(text.splitlines()) for cell in row}
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_the_case_and_its_scenarios_come_back(results):
    assert_same_case(results.case(), load_case(FORMAT_1 / "case"))
    assert results.case()["storage"].is_empty()
    assert set(results.case("fusión").unit_groups()["firm"]) == {"Ñandú", "=1+1"}


def test_hourly_files_open_directly(results):
    stem = hourly_stem(results.folder, "base", "Otoño")
    assert stem.relative_to(results.folder).parts[:2] == ("hourly", "base")
    schedule = xr.load_dataset(stem.with_suffix(".nc"))
    xr.testing.assert_identical(schedule, results.schedule("base", "Otoño"))
    assert schedule["output_mw"].sel(unit="7").values == pytest.approx([65, 75])
    assert schedule["price"].sel(bus="Colbún").values == pytest.approx([30, 30])
    assert [
        time.item().replace(tzinfo=UTC) for time in schedule["time"].values.astype("M8[s]")
    ] == HOURS
    with stem.with_suffix(".units.parquet").open("rb") as file:
        units = pl.read_parquet(file)
    assert units.filter(unit="7")["output_mw"].to_list() == pytest.approx([65, 75])
    assert (units["time"].dtype, in_utc(units["time"])) == (pl.Datetime("us", ZONE), HOURS)
    awards = pl.read_parquet(stem.with_suffix(".awards.parquet"), glob=False)
    assert awards["award_mw"].sum() == pytest.approx(2 * 30)


def test_a_stored_schedule_is_the_one_that_was_solved(fresh):
    xr.testing.assert_identical(fresh.schedule("base", "Otoño"), solve_period(fresh.case()))


def test_the_format_1_case_still_gives_its_results(fresh):
    stored = open_results(FORMAT_1 / "results")
    for name in stored.provenance["tables"]:
        expected = stored[name].select(stored.stored_columns(name)).drop("reason", strict=False)
        assert_frame_equal(fresh[name][expected.columns], expected, rel_tol=1e-6, abs_tol=1e-4)


def test_format_1_results_still_make_a_report(tmp_path):
    out = shutil.copytree(FORMAT_1 / "results", tmp_path / "out")
    assert sscc("report", out).exit_code == 0
    assert "Ñandú" in (out / "report.html").read_text(encoding="utf-8")


def test_a_later_format_is_neither_read_nor_overwritten(tmp_path):
    record = json.dumps({"package": "sscc-competition", "format": 99, "complete": True})
    (tmp_path / "provenance.json").write_text(record, encoding="utf-8")
    for use in (open_results, lambda out: study(FORMAT_1 / "case", out)):
        with pytest.raises(InputError, match="format 99"):
            use(tmp_path)
