"""Row order, firm names and the number of workers change no digit of any result."""

import random

import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal
from support.random_cases import case_of, random_tables
from support.study_cases import study, table_files

SEED, HOURS = 3, 4
SETTINGS = """
[bids]
mitigation = "cheapest"
[conduct]
main_firms = 1
[verdict]
rsi3_hours_share = 1
[robustness]
variations = ["requirements_up"]
"""
STAGES = ("robustness", "conduct")
# These sort the other way round.
RENAMED = {"Alfa": "Zorzal", "Beta": "Tiuque", "Delta": "Loica", "Gama": "Chucao"}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    case = case_of(*random_tables(SEED, HOURS))
    results = study(case, tmp_path_factory.mktemp("reference"), SETTINGS, only=STAGES)
    assert results["failures"].is_empty()
    assert results["rents"]["pivotal_rent"].max() > 0
    return results


def assert_same_schedule(results, reference):
    xr.testing.assert_identical(results.schedule("base", "p1"), reference.schedule("base", "p1"))


def test_shuffled_rows_on_workers_started_after_a_solve_here(reference, tmp_path):
    settings, tables = random_tables(SEED, HOURS)
    for rows in tables.values():
        random.Random(0).shuffle(rows)
    results = study(case_of(settings, tables), tmp_path, SETTINGS, only=STAGES, jobs=2)
    assert table_files(tmp_path) == table_files(reference.folder)
    assert_same_schedule(results, reference)


def test_renamed_firms(reference, tmp_path):
    settings, tables = random_tables(SEED, HOURS)
    for table, column in (("units", "firm"), ("firms", "group")):
        for row in tables[table]:
            row[column] = RENAMED.get(row[column], row[column])
    results = study(
        case_of(settings, tables), tmp_path, SETTINGS, only=("concentration", "rents", "conduct")
    )
    names = (
        pl.col("^(firms?|indispensable_firm|movers)$")
        .str.replace_many(RENAMED)
        .str.split(" | ")
        .list.sort()
    )
    of_robustness = ("robust", "turned_by", "safeguard", "safeguard_hours")
    for name in set(results.provenance["tables"]) - {"pivotal_hours"}:
        found, expected = (
            one[name]
            .with_columns(names.list.join(" | "))
            .drop("reason", *of_robustness, strict=False)
            for one in (results, reference)
        )
        assert_frame_equal(found, expected, check_exact=True, check_row_order=False)
    assert_same_schedule(results, reference)
