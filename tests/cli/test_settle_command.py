import re
import shlex
import shutil

import polars as pl
import pytest
import xlsxwriter
from click.testing import CliRunner
from support.settlement_tables import EXAMPLES

from sscc_competition.cli import main

ROOT = EXAMPLES.parents[1]
DOCUMENTED = [
    command
    for page in sorted((ROOT / "docs" / "settlement").glob("*.md"))
    for command in re.findall(r"^sscc (settle .*)$", page.read_text(encoding="utf-8"), re.M)
]


def run(*arguments):
    return CliRunner().invoke(main, ["settle", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def payments(tmp_path):
    return shutil.copytree(EXAMPLES / "payments", tmp_path / "tables")


def edit(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_every_command_is_documented():
    assert {line.split()[1] for line in DOCUMENTED} == set(main.commands["settle"].commands)


# The hybrid example solves whole weeks; test_hybrid_command runs it on a small case.
@pytest.mark.parametrize("command", [line for line in DOCUMENTED if " hybrid " not in line])
def test_documented_commands_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    arguments = shlex.split(command)[1:]
    arguments[arguments.index("--out") + 1] = tmp_path
    result = run(*arguments)
    assert result.exit_code == 0, result.output
    assert any(pl.read_csv(file).height for file in tmp_path.glob("*.csv"))


def test_mitigation_of_the_example(tmp_path):
    run("mitigate", EXAMPLES / "mitigate", "--rule", "cheapest", "--out", tmp_path)
    firms = pl.read_csv(tmp_path / "mitigation_by_firm.csv")
    assert firms.row(0) == ("AGC+", "Firm A", 0.6, 1, 0, 40, 30 * (20 - 12) + 10 * (50 - 12))
    assert firms["pivotal_mwh"].to_list() == [40, 0, 0]


def test_files_as_excel_saves_them_in_chile_give_the_same_results(payments, tmp_path):
    for file in payments.iterdir():
        header, *lines = file.read_text(encoding="utf-8").splitlines()
        text = "\r\n".join([header, *reversed(lines)]).replace(",", ";").replace(".", ",")
        file.write_bytes(re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3-\2-\1", text).encode("cp1252"))
    assert run("payments", payments, "--out", tmp_path / "excel").exit_code == 0
    assert run("payments", EXAMPLES / "payments", "--out", tmp_path / "clean").exit_code == 0
    for file in (tmp_path / "clean").glob("*.csv"):
        assert (tmp_path / "excel" / file.name).read_bytes() == file.read_bytes()


def test_one_workbook_gives_the_same_results(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "tables.xlsx") as workbook:
        for file in (EXAMPLES / "sessions").iterdir():
            pl.read_csv(file).write_excel(workbook, file.stem)
    run("sessions", tmp_path / "tables.xlsx", "--out", tmp_path / "excel")
    run("sessions", EXAMPLES / "sessions", "--out", tmp_path / "clean")
    excel, clean = (tmp_path / name / "settlement_by_unit.csv" for name in ("excel", "clean"))
    assert excel.read_bytes() == clean.read_bytes()


def test_problems_in_several_files_arrive_together_with_row_and_column(payments, tmp_path):
    edit(payments / "awards.csv", "25,0.9", "25,90")
    edit(payments / "prices.csv", "north,58", "north,")
    edit(payments / "requirements.csv", "23:00", "23:30")
    (payments / "units.csv").unlink()
    result = run("payments", payments, "--out", tmp_path / "out")
    assert result.exit_code == 2
    for place in ("awards.csv, row 3, performance", "prices.csv, row 4, price", "units.csv"):
        assert place in result.output
    assert "requirements.csv, row 4, time: is not the start of an hour" in result.output
    assert not (tmp_path / "out").exists()


def test_a_misspelt_optional_table_is_not_passed_over(tmp_path):
    tables = shutil.copytree(EXAMPLES / "replay", tmp_path / "tables")
    (tables / "lost_units.csv").rename(tables / "lost_unit.csv")
    result = run("replay", tables, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "lost_units" in result.output


def test_names_stay_text(payments, tmp_path):
    edit(payments / "units.csv", "Firm A", "=1+1")
    run("payments", payments, "--out", tmp_path / "out")
    assert ",'=1+1," in (tmp_path / "out" / "payments_by_firm.csv").read_text(encoding="utf-8")


def test_earlier_results_are_replaced_and_other_folders_left_alone(payments, tmp_path):
    out = tmp_path / "out"
    run("payments", payments, "--hourly", "--out", out)
    assert (out / "payments_hourly.csv").exists()
    (out / "notes.txt").touch()
    assert run("payments", payments, "--out", out).exit_code == 0
    assert not (out / "payments_hourly.csv").exists()
    assert (out / "notes.txt").exists()
    assert "holds other files" in run("payments", EXAMPLES / "payments", "--out", payments).output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("imbalance imbalance --cut 0.5", "needs --costs"),
        ("imbalance imbalance --costs given --margin 0.1", "needs --costs margin"),
        ("imbalance imbalance --costs given --cut nan", "not a number"),
        ("payments payments --timezone Santiago", "America/Santiago"),
        ("session-cases session-cases/intraday --period noon", "It has evening"),
    ],
)
def test_bad_usage(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    result = run(*arguments.split(), "--out", tmp_path)
    assert result.exit_code == 2
    assert words in result.output
