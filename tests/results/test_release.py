"""What releases 686daf2 (`formats/1`) and 8598b31 (`formats/2`) wrote and offered.

These files stand for users' own, and are never regenerated.
"""

import inspect
import json
import shutil
from dataclasses import replace
from functools import reduce
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.case_files import assert_same_case
from support.report_studies import Reading
from support.study_cases import sscc, study, table_files

import sscc_competition
from sscc_competition import load_case, open_results
from sscc_competition.case.columns import Column
from sscc_competition.case.market.schema import TABLES as MARKET_TABLES
from sscc_competition.case.schema import TABLES
from sscc_competition.cli import main
from sscc_competition.monitoring.tables import MONITORING_TABLES
from sscc_competition.results.monitoring import Monitoring
from sscc_competition.results.tables import RESULT_TABLES

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"
FULL = FORMAT_1 / "full"
EDITION_2 = FORMAT_1.with_name("2")
INTERFACES = {
    folder.name: json.loads((folder / "interface.json").read_text(encoding="utf-8"))
    for folder in (FORMAT_1, EDITION_2)
}
DECLARED = {
    "case": TABLES,
    "result": RESULT_TABLES,
    "market": MARKET_TABLES,
    "monitoring": MONITORING_TABLES,
}
STUDIES = [FORMAT_1 / "results", FULL / "results", EDITION_2 / "results", EDITION_2 / "screen"]
each_study = pytest.mark.parametrize("folder", STUDIES, ids=["1", "1 full", "2", "2 screen"])


def each_released(section):
    return pytest.mark.parametrize(
        ("name", "released"),
        [
            pytest.param(name, released, id=f"{edition} {name}")
            for edition, interface in INTERFACES.items()
            for name, released in interface[section].items()
        ],
    )


def assert_read_whole(table, path):
    """Check that every stored cell is there, and that each number is the stored one."""
    stored = pl.read_csv(path, infer_schema=False)
    assert table.select(stored.columns).null_count().equals(stored.null_count())
    for column in stored.columns:
        if table[column].dtype.is_numeric():
            assert table[column].to_list() == stored[column].cast(pl.Float64).to_list()


@pytest.mark.parametrize("edition", INTERFACES)
def test_every_public_name_is_still_there(edition):
    assert set(INTERFACES[edition]["names"]) <= set(sscc_competition.__all__)


@each_released("functions")
def test_a_released_call_still_works(name, released):
    """Released parameters keep their place and default. Any new one is optional."""
    function = reduce(getattr, name.split("."), sscc_competition)
    now = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]
    by_place = [p for p in released if p[1] != "KEYWORD_ONLY"]
    assert now[: len(by_place)] == by_place
    assert [p for p in released if p not in now] == []
    assert [p for p in now if p not in released and p[2] is None] == []


@each_released("flags")
def test_a_released_command_keeps_its_flags(name, released):
    command = reduce(lambda group, word: group.commands[word], name.split(), main)
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    assert set(released) <= flags


@pytest.mark.parametrize(
    ("edition", "kind"), [("1", "case"), ("1", "result"), *(("2", kind) for kind in DECLARED)]
)
def test_released_tables_keep_their_columns_and_keys(edition, kind):
    interface, tables = INTERFACES[edition], DECLARED[kind]
    for name, released in interface[f"{kind}_columns"].items():
        assert [c.name for c in tables[name].columns if c.name in released] == released
    for name, key in interface.get(f"{kind}_keys", {}).items():
        assert list(tables[name].key) == key


def test_a_released_workbook_is_the_released_case():
    assert_same_case(load_case(FULL / "case.xlsx"), load_case(FULL / "case"))


@each_study
def test_released_results_pass_the_audit(folder):
    run = sscc("verify", folder, "--sample", 1)
    assert run.exit_code == 0, run.output
    assert "No findings" in run.output


def test_released_results_outlive_a_new_column(monkeypatch):
    for tables, name in ((TABLES, "units"), (RESULT_TABLES, "rents")):
        columns = (*tables[name].columns, Column("added", "number", "A later column.", default=0))
        monkeypatch.setitem(tables, name, replace(tables[name], columns=columns))
    assert sscc("verify", FORMAT_1 / "results", "--sample", 0).exit_code == 0
    assert open_results(FORMAT_1 / "results")["rents"]["added"].unique().to_list() == [None]


@pytest.mark.parametrize(
    ("file", "old", "new"), [("units.csv", "Gama", "Beta"), ("case.toml", "500.0", "501.0")]
)
def test_a_changed_input_of_released_results_is_still_found(tmp_path, file, old, new):
    out = shutil.copytree(FULL / "results", tmp_path / "out")
    path = out / "case" / file
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    assert "does not match its hash" in sscc("verify", out, "--sample", 0).output


@each_study
def test_released_results_open_whole_and_compare(folder):
    results = open_results(folder)
    for name in results.provenance["tables"]:
        assert_read_whole(results[name], folder / f"{name}.csv")
    run = sscc("compare", folder, folder, "--lang", "en")
    assert run.exit_code == 0
    assert "no verdict changes" in " ".join(run.output.split())


def test_the_edition_2_case_is_the_one_stored_with_its_results():
    assert_same_case(open_results(EDITION_2 / "results").case(), load_case(EDITION_2 / "case"))


def test_edition_2_is_reported_with_its_stored_figures_and_monitoring(tmp_path):
    out = shutil.copytree(EDITION_2 / "results", tmp_path / "out")
    run = sscc("report", out, "--lang", "en", "--monitoring", EDITION_2 / "monitoring")
    assert run.exit_code == 0, run.output
    page = (out / "report.html").read_text(encoding="utf-8")
    # The net RPPMT of UP, which only edition 2's net runs give, and that of DOWN.
    assert "0.67" in page and "1.62" in page
    assert "Épsilon" in page and "Monitoring format 1" in page
    assert table_files(out) == table_files(EDITION_2 / "results")


def test_an_edition_2_screen_is_reported_with_its_stored_verdicts():
    report = Reading(open_results(EDITION_2 / "screen"))
    why = {row["Product"].text: row["Reasons"].text for row in report.table("Verdict by product")}
    assert "1.62" in why["DOWN"] and "100" in why["UP"]


def test_edition_2_compares_with_a_study_of_today(tmp_path):
    today = study(EDITION_2 / "case", tmp_path, only=("concentration", "rents"))
    run = sscc("compare", EDITION_2 / "results", today.folder, "--lang", "en")
    assert run.exit_code == 0
    assert "no verdict changes" in " ".join(run.output.split())
    gross = ["period", "product", "firm", "pivotal_rent"]
    stored = open_results(EDITION_2 / "results")["rents"]
    assert_frame_equal(today["rents"][gross], stored[gross], abs_tol=1e-4)


def test_released_monitoring_results_open_whole():
    results = Monitoring.open(EDITION_2 / "monitoring")
    for name in INTERFACES["2"]["monitoring_columns"]:
        assert_read_whole(results[name], results.folder / f"{name}.csv")


def test_released_auctions_still_give_their_indices(tmp_path):
    stored = Monitoring.open(EDITION_2 / "monitoring")["monitoring"]
    today = sscc_competition.monitor(EDITION_2 / "auctions", tmp_path / "out", report=False)
    columns = ["time", "zone", "basis", "supply_mw", "cleared_mw", "hhi", "rsi3", "recleared_price"]
    assert_frame_equal(today["monitoring"][columns], stored[columns])
