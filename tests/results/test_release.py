"""What release 686daf2 wrote and offered. `formats/1` is never regenerated."""

import inspect
import json
import shutil
from dataclasses import replace
from functools import reduce
from pathlib import Path

import polars as pl
import pytest
from support.case_files import assert_same_case
from support.study_cases import sscc

import sscc_competition
from sscc_competition import load_case, open_results
from sscc_competition.case.columns import Column
from sscc_competition.case.schema import TABLES
from sscc_competition.cli import main
from sscc_competition.results.tables import RESULT_TABLES

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"
FULL = FORMAT_1 / "full"
RELEASED = json.loads((FORMAT_1 / "interface.json").read_text(encoding="utf-8"))


def test_every_public_name_is_still_there():
    assert set(RELEASED["names"]) <= set(sscc_competition.__all__)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_released_call_still_works(name):
    """Released parameters keep their place and default. Any new one is optional."""
    function = reduce(getattr, name.split("."), sscc_competition)
    now = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]
    released = RELEASED["functions"][name]
    by_place = [p for p in released if p[1] != "KEYWORD_ONLY"]
    assert now[: len(by_place)] == by_place
    assert [p for p in released if p not in now] == []
    assert [p for p in now if p not in released and p[2] is None] == []


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_a_released_command_keeps_its_flags(name):
    command = reduce(lambda group, word: group.commands[word], name.split(), main)
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    assert set(RELEASED["flags"][name]) <= flags


@pytest.mark.parametrize(("kind", "tables"), [("case", TABLES), ("result", RESULT_TABLES)])
def test_released_tables_keep_their_columns(kind, tables):
    for name, released in RELEASED[f"{kind}_columns"].items():
        assert [c.name for c in tables[name].columns if c.name in released] == released


def test_released_result_tables_keep_their_keys():
    keys = RELEASED["result_keys"]
    assert {name: list(RESULT_TABLES[name].key) for name in keys} == keys


def test_a_released_workbook_is_the_released_case():
    assert_same_case(load_case(FULL / "case.xlsx"), load_case(FULL / "case"))


@pytest.mark.parametrize("folder", [FORMAT_1, FULL], ids=["small", "full"])
def test_released_results_pass_the_audit(folder):
    run = sscc("verify", folder / "results", "--sample", 1)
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


def test_released_results_open_whole_and_compare():
    results = open_results(FULL / "results")
    for name in results.provenance["tables"]:
        stored = pl.read_csv(FULL / "results" / f"{name}.csv", infer_schema=False)
        assert results[name].select(stored.columns).null_count().equals(stored.null_count())
    run = sscc("compare", FULL / "results", FULL / "results", "--lang", "en")
    assert run.exit_code == 0
    assert "No index moved" in run.output
