import re
import runpy
from pathlib import Path

import polars as pl
import pytest
from click.testing import CliRunner
from polars.testing import assert_frame_equal

from sscc_competition.case.builtin import builtin_case_path
from sscc_competition.case.load import load_case
from sscc_competition.case.overrides.compose import KINDS
from sscc_competition.case.study_file import load_study, parse_study
from sscc_competition.cli import main
from sscc_competition.competition.concentration.indices import nameplate_tables

FOLDER = builtin_case_path()


@pytest.fixture(scope="module")
def case():
    return load_case(FOLDER)


def test_the_case_is_synthetic_and_of_the_stated_size(case):
    assert case.settings.synthetic and not case.warnings
    assert (case["units"].height, case.unit_groups()["firm"].n_unique()) == (56, 8)
    assert [period.hours for period in case.settings.periods] == [168] * 4


def test_every_scenario_builds_and_differs_from_the_others(case):
    study = load_study(FOLDER, case)
    contents = {
        tuple(table.hash_rows().sum() for table in scenario.tables.values())
        for scenario in study.cases.values()
    }
    assert len(contents) == 14
    assert study.conduct.clearing_scenarios == ("proposal",)


def test_capabilities_are_sized_near_the_published_worst_day_rsi3(case):
    summary = nameplate_tables(case)["concentration_summary"]
    worst = dict(summary.select("product", "min_rsi3").rows())
    assert [worst[k] for k in ("CPF", "CSF+", "CSF-")] == pytest.approx([0.31, 1.7, 1.7], rel=0.15)


def test_the_generator_gives_the_committed_series(tmp_path):
    runpy.run_path(FOLDER.parent / "make_chile_2020.py")["write_series"](tmp_path)
    assert len(list(tmp_path.iterdir())) == 5
    for file in tmp_path.iterdir():
        assert_frame_equal(pl.read_csv(file), pl.read_csv(FOLDER / file.name))


@pytest.mark.parametrize(("flags", "target"), [([], ""), (["--excel"], "case.xlsx")])
def test_init_writes_the_case_and_its_study(tmp_path, case, flags, target):
    folder = tmp_path / "año nuevo"
    assert CliRunner().invoke(main, ["init", str(folder), *flags]).exit_code == 0
    written = load_case(folder / target)
    assert written.settings == case.settings
    for name in case.tables:
        assert_frame_equal(written[name], case[name])
    assert len(load_study(folder / target, written, lazy=True).scenarios) == 14


def test_init_never_touches_a_folder_that_holds_a_table(tmp_path):
    (tmp_path / "Storage.xlsx").write_bytes(b"mine")
    result = CliRunner().invoke(main, ["init", str(tmp_path)])
    assert result.exit_code == 2 and "already holds Storage.xlsx" in result.output
    assert [file.name for file in tmp_path.iterdir()] == ["Storage.xlsx"]


def test_the_manuals_examples_work_and_it_lists_every_kind(case):
    page = (Path(__file__).parents[2] / "docs/scenarios.md").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    text = "".join([*examples, '[scenario.rest]\noverrides = ["evening", "drought", "hydro-cap"]'])
    assert list(parse_study(text, case).cases) == ["base", "merger", "rest"]
    assert re.findall(r"### `(\w+)`", page) == list(KINDS)
