"""The commands of monitoring, what its report says, and its chapter in a study's."""

import json
import shutil

import openpyxl
import polars as pl
import pytest
from click.testing import CliRunner
from support.observed_auctions import FOUR_FIRMS, ROOT, at, by_unit, small_market, written
from support.report_studies import HOSTILE, Reading, copied, solved

import sscc_competition as sscc
from sscc_competition.cli import main
from sscc_competition.monitoring.tables import MONITORING_TABLES
from sscc_competition.report import content
from sscc_competition.report.build import compose
from sscc_competition.report.language import wording
from sscc_competition.report.monitoring import build, chapter
from sscc_competition.report.monitoring.view import MonitoringView
from sscc_competition.report.view import View
from sscc_competition.results.monitoring import Monitoring

CONTRACT = (
    "time,product,zone,basis,supply_mw,cleared_mw,hhi,award_hhi,rsi1,rsi3,price,recleared_price"
)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def marked_up_market():
    """The study's worked example, under its product's name. A asks 20 for what costs it 5."""
    tables = small_market([FOUR_FIRMS] * 2, [{"A": 10, "B": 15}] * 2)
    tables["prices"] = pl.DataFrame({"time": [at(0), at(1)], "product": "R", "price": [20.0, 30.0]})
    tables["references"] = by_unit("reference_cost", A=5.0)
    tables["units"] = tables["units"].with_columns(pl.col("firm").replace(HOSTILE))
    renamed = {n: t.with_columns(product=pl.lit("CSF+")) for n, t in tables.items() if n != "units"}
    return tables | renamed


@pytest.fixture(scope="module")
def monitored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitor")
    tables = written(folder / "tables", marked_up_market(), synthetic=True)
    result = run("monitor", tables, "--out", folder / "out", "--lang", "en")
    assert result.exit_code == 0, result.output
    return folder / "out", result.output


def table(blocks, caption):
    found = next(
        b for b in blocks if isinstance(b, content.Table) and b.caption.startswith(caption)
    )
    return [[getattr(cell, "text", cell) for cell in row] for row in found.rows]


def test_the_command_writes_the_tables_and_both_reports(monitored):
    out, printed = monitored
    assert (out / "monitoring.csv").read_text(encoding="utf-8").startswith(CONTRACT)
    assert "a reason to look, never a finding" in printed and "own offers stand in" in printed
    english, spanish = ((out / f"report{s}.html").read_text(encoding="utf-8") for s in ("", "-es"))
    assert "a reason to look, never a finding" in english and "Synthetic data" in english
    assert "un motivo para revisar, nunca una conclusión" in spanish
    assert all(
        (out / f"report{s}.{f}").stat().st_size for s in ("", "-es") for f in ("pdf", "docx")
    )
    assert Monitoring.open(out)["monitoring_flags"]["firms"].to_list() == ["=1+1"] * 2
    assert "'=1+1" in (out / "monitoring_flags.csv").read_text(encoding="utf-8")
    flag = openpyxl.load_workbook(out / "annex.xlsx")["Flags"]["E2"]
    assert (flag.value, flag.data_type) == ("=1+1", "s")


def test_the_report_gives_the_figures_with_their_caveats(monitored):
    blocks = build.compose(MonitoringView(Monitoring.open(monitored[0]), "en")).blocks
    leads = [block.lead for block in blocks if isinstance(block, content.Notice)]
    assert {"Own offers stand in for costs", "Where the clearing is weak"} <= set(leads)
    assert table(blocks, "Published price") == [["CSF+", "25.00", "20.00", "50.0%"]]
    assert table(blocks, "Rents") == [["CSF+", "400", "750", "150", "1.88*", "0.38*", "0.38*"]]
    assert table(blocks, "Excess")[0][1:6] == ["1,250", "1,000", "250", "750", "75.0%*"]
    assert table(blocks, "Flags") == [["CSF+", "2", "2", "—", "20", "—", "—"]]
    assert table(blocks, "Where")[0][1:3] == ["High offers", "=1+1"]


def test_a_study_s_report_gains_a_chapter_beside_its_own_figures(monitored, tmp_path):
    study = copied(solved("four-firms"), tmp_path / "study")
    result = run("report", study.folder, "--monitoring", monitored[0])
    assert result.exit_code == 0, result.output
    assert "Frente a lo que previó el estudio" in (study.folder / "report.html").read_text("utf-8")
    assert "Monitoring of reserve auctions" not in Reading(study).headings
    blocks = list(chapter.blocks(View(study, "en"), Monitoring.open(monitored[0])))
    assert table(blocks, "Predicted") == [
        ["CSF+", "Competition ruled out", "2,851", "2,851", "100%", "100%", "0.42", "0.38*"]
    ]


def test_the_chapter_says_where_the_study_and_the_auctions_part(monitored, tmp_path):
    def text(study, observed):
        return " ".join(getattr(b, "text", "") for b in chapter.blocks(View(study, "en"), observed))

    strict, observed = solved("four-firms"), Monitoring.open(monitored[0])
    passed = strict["verdicts"].with_columns(verdict=pl.lit("not_ruled_out"))
    lenient = copied(strict, tmp_path / "study", verdicts=passed)
    assert "reason to review the verdict" in text(lenient, observed)
    assert "reason to review the verdict" not in text(strict, observed)
    said = [getattr(block, "text", "") for block in compose(lenient, "en", None, observed).blocks]
    assert sum("reason to review the verdict" in one for one in said) == 3  # summary, conclusions
    tables = written(tmp_path / "tables", small_market([FOUR_FIRMS], [{"A": 10}]))
    other = text(strict, sscc.monitor(tables, tmp_path / "out", report=False))
    assert "no results under the name of R." in other and "no published price" in other


def test_a_second_run_replaces_the_first_and_a_failed_one_leaves_it(monitored, tmp_path):
    out = shutil.copytree(monitored[0], tmp_path / "out")
    tables = written(tmp_path / "tables", marked_up_market())
    results = sscc.monitor(tables, out, thresholds={"conduct_share": 3}, report=False)
    assert results["monitoring_flags"].is_empty() and not list(out.glob("report*"))
    (tables / "units.csv").write_text("unit,firm\nA,A\n", encoding="utf-8")
    failed = run("monitor", tables, "--out", out)
    assert failed.exit_code == 2 and "offers.csv, row 3, unit:" in failed.output
    assert Monitoring.open(out).settings.thresholds.conduct_share == 3
    assert "holds other files" in run("monitor", tables, "--out", tables).output


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "newer than this program's 1"), ({"span": None}, "was changed")],
)
def test_results_of_another_format_or_edited_are_refused(monitored, tmp_path, change, message):
    record = json.loads((monitored[0] / "monitoring.json").read_bytes())
    (tmp_path / "monitoring.json").write_text(json.dumps(record | change), encoding="utf-8")
    with pytest.raises(sscc.InputError, match=message):
        Monitoring.open(tmp_path)


def test_the_example_is_copied_once(tmp_path):
    assert run("init", tmp_path, "--monitoring").exit_code == 0
    shipped = (ROOT / "scenarios" / "auctions.xlsx").read_bytes()
    assert (tmp_path / "auctions.xlsx").read_bytes() == shipped
    assert run("init", tmp_path, "--monitoring").exit_code == 2


def test_every_table_column_and_choice_has_a_label():
    columns = [column for table in MONITORING_TABLES.values() for column in table.columns]
    needed = {f"annex.{name}" for name in MONITORING_TABLES} | {
        f"columns.{c.name}" for c in columns
    }
    needed |= {f"values.{choice}" for column in columns for choice in column.choices}
    assert needed - {key.removeprefix("monitoring_") for key in wording()} == set()


def test_a_name_that_holds_the_separator_stays_one_firm_and_bare_mwh_are_told(tmp_path):
    offers = {"A": (20, 30), "B": (20, 30), "C": (10, 10)}
    tables = small_market([offers, offers | {"B": (20, 10)}], [{"A": 20, "B": 20, "C": 10}] * 2)
    tables["units"] = tables["units"].with_columns(firm=pl.Series(["North | South", "West", "C"]))
    tables["references"] = by_unit("reference_cost", A=10.0, B=10.0)
    results = sscc.monitor(written(tmp_path / "tables", tables), tmp_path / "out", report=False)
    blocks = build.compose(MonitoringView(results, "en")).blocks
    assert {row[2] for row in table(blocks, "Where")} == {"North | South", "North | South and West"}
    notices = [block.text for block in blocks if isinstance(block, content.Notice)]
    assert any("100 MWh awarded, 20 had no reference" in text for text in notices)
