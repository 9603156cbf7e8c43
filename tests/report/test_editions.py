"""Stored results are reported with the figures and definitions of their own edition."""

import csv
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from support.report_studies import Reading, copied, numbers, says, solved

import sscc_competition as sscc
from sscc_competition.report.annex import write_annex

FORMATS = Path(__file__).parents[1] / "formats"
FIRST, SECOND = FORMATS / "1" / "full" / "results", FORMATS / "2" / "results"


def test_the_first_edition_is_reported_by_its_own_rule():
    report = Reading(sscc.open_results(FIRST))
    why = {row["Product"].text: row["Reasons"].text for row in report.table("Verdict by product")}
    assert says(why["BOTH"], "first_edition.rppmt_above") and "8.01" in numbers(why["BOTH"])
    assert says(report.document.words["caution"], "first_edition.cover")
    assert says(report.text, "first_edition.method_verdict")
    assert not any(words in report.text for words in ("Net RPPMT", "net figures", "three criteria"))


@pytest.mark.parametrize("lang", ["es", "en"])
def test_the_second_edition_and_the_current_one_each_have_their_own_definitions(lang):
    second = Reading(sscc.open_results(SECOND), lang).text
    current = Reading(solved("indispensable"), lang).text
    for key in ("method.net", "method.verdict", "method.concentration", "summary.unlimited"):
        own = f"second_edition.{key.replace('.', '_')}"
        assert (says(second, own, lang), says(second, key, lang)) == (True, False)
        assert (says(current, own, lang), says(current, key, lang)) == (False, True)
    for key in ("second_edition.cover", "second_edition.notice", "second_edition.netted"):
        assert says(second, key, lang) and not says(current, key, lang)


def test_the_second_edition_keeps_its_figures_and_columns(tmp_path):
    with (SECOND / "verdicts.csv").open(encoding="utf-8") as file:
        stored = {row["product"]: row for row in csv.DictReader(file)}
    results = sscc.open_results(SECOND)
    shown = {row["Product"].text: row for row in Reading(results).table("Net figures")}
    for product, row in stored.items():
        assert shown[product]["Net RPPMT"].text == f"{float(row['net_rppmt']):.2f}"
    write_annex(results, "en", tmp_path / "annex.xlsx")
    header = (SECOND / "rents.csv").read_text(encoding="utf-8").partition("\n")[0]
    sheet = openpyxl.load_workbook(tmp_path / "annex.xlsx")["Rents"]
    assert sheet.max_column == len(header.split(","))


def test_a_second_edition_net_rent_above_the_gross_has_the_gross_beside_it(tmp_path):
    second = sscc.open_results(SECOND)
    gross = pl.when(product="DOWN").then(12.0).otherwise("market_power_rent")
    indices = second["indices"].with_columns(market_power_rent=gross)
    report = Reading(copied(second, tmp_path / "out", indices=indices))
    marked = [
        row["Per required MW-hour (USD)"].text[-1] == "†"
        for row in report.table("Robustness of each")
    ]
    assert marked[0] and "DOWN (12 against 130)" in report.text
    assert (
        not Reading(second)
        .table("Robustness of each")[0]["Per required MW-hour (USD)"]
        .text.endswith("†")
    )
