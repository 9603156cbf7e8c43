"""How the report argues a verdict: its cost, coverage, robustness, assumptions and safeguards."""

import math
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import openpyxl
import polars as pl
import pytest
from matplotlib.figure import Figure
from support.report_studies import EXAMPLES, Reading, copied, says, solved

from sscc_competition import figures
from sscc_competition.case.case import Note
from sscc_competition.competition.verdict.criteria import Bounds
from sscc_competition.importers.cen.notes import _WORDING as IMPORT_NOTES
from sscc_competition.report import annex
from sscc_competition.report.content import Notice
from sscc_competition.report.language import Language
from sscc_competition.report.sections import assumptions, weeks
from sscc_competition.report.view import View
from sscc_competition.results.reasons import written

# RSI-3 is 0.5 in the one hour, which this threshold lets pass and half of it does not.
STUDY = """
format = 1
[verdict]
rsi3_hours_share = 1
[safeguards]
price_cap = 15
[robustness]
variations = ["requirements_up", "thresholds"]
binary_runs = 1
[conduct]
main_firms = 1
scenarios = ["base"]
clearing_scenarios = ["merger"]
[scenario.merger]
title_en = "A and B merge"
overrides = ["merger"]
[override.merger]
kind = "merger"
firms = ["A", "B"]
"""


def study():
    return solved("four-firms", STUDY, only=("concentration", "rents", "robustness", "conduct"))


@pytest.fixture(scope="module")
def report():
    return Reading(study())


def texts(row):
    return [cell.text for cell in row.values()]


def test_the_summary_gives_what_turns_a_verdict_and_the_rent_in_money(report):
    # A rent of 125 in one hour, for 30 MW. Of it, 75 are A's.
    [row] = report.table("Robustness of each verdict")
    assert texts(row) == ["CSF+", "Not robust", "4.17", "under a week simulated", "2.50"]
    assert list(row.values())[-1].detail == "A"
    assert "RSI-3 threshold halved" in row["Robustness"].detail
    assert says(report.summary, "summary.turned_by") and "RSI-3 threshold halved" in report.summary


def test_the_summary_says_that_an_hour_is_little(report):
    assert report.text.count("covers one hour, 0.01% of a year") == 2
    assert says(report.summary, "summary.little") and says(report.summary, "weeks.brief")


@pytest.mark.parametrize(
    ("days_apart", "hours", "is_little"), [(91, 168, False), (7, 168, True), (91, 167, True)]
)
def test_enough_is_four_weeks_spread_over_the_year(days_apart, hours, is_little):
    view = View(study(), "en")
    [first] = view.case.settings.periods
    periods = [
        replace(first, start=first.start + timedelta(days=n * days_apart), hours=hours)
        for n in range(4)
    ]
    view.case = SimpleNamespace(settings=SimpleNamespace(periods=periods, year=None))
    times = pl.concat(period.times() for period in periods)
    view._tables["concentration"] = times.to_frame()
    assert bool(weeks.coverage_warning(view)) == is_little


def test_each_threshold_has_its_figure_and_distance(report):
    _, row = report.table("The figure held against")
    assert (row["Net RPPMT"].text, row["Net RPPMT"].detail) == ("◆\u00a00.42", "−2.58")
    assert row["Net rent per MW-hour over energy price"].text == "13.9%"


def drawn(results):
    ax = figures.robustness(results, Figure().add_subplot(), "en")
    labels = [label.get_text() for label in ax.get_yticklabels()]
    return {
        name: {
            labels[round(y)]: x
            for line in ax.lines
            if line.get_label() == name
            for x, y in line.get_xydata()
        }
        for name in ("rsi3", "rent", "rent bounds")
    }


def test_the_figure_sets_each_criterion_against_its_threshold():
    marks = drawn(study())
    assert (marks["rsi3"]["Base case"], marks["rsi3"]["RSI-3 threshold halved"]) == (1, 2)
    assert marks["rent"]["Base case"] == pytest.approx(125 / 900)
    assert marks["rent"]["Net RPPMT threshold halved"] == pytest.approx(125 / 450)


def test_a_bound_is_never_drawn_or_printed_as_a_value(tmp_path):
    loose = {"net_rppmt_low": 0.339, "net_rppmt_high": 2.001}
    loose |= {"net_market_power_rent_low": 101.7, "net_market_power_rent_high": 600.3}
    loose |= {"net_product_cost_low": 300, "net_product_cost_high": 300}
    rows = study()["robustness"].with_columns(
        pl.when(variation="requirements_up").then(value).otherwise(name).alias(name)
        for name, value in loose.items()
    )
    results = copied(study(), tmp_path / "out", robustness=rows)
    marks, title = drawn(results), "Requirements 10% higher"
    assert title not in marks["rent"] and marks["rent bounds"][title] == pytest.approx(600.3 / 900)
    assert "CSF+ 0.42\u00a0→ between 0.33 and 2.01" in Reading(results).text


def test_open_ended_bounds_are_worded():
    ranges = (Bounds(0, 2.991), Bounds(3.019, math.inf), Bounds(3, 3))
    said = [written(Language("es"), one, 3) for one in ranges]
    assert said == ["a lo más 3,00", "al menos 3,01", "3,00"]


def test_an_assumption_is_measured_only_where_a_variation_ran(report):
    t, effects = Language("en"), dict(map(texts, report.table("Assumptions and their")))
    assert effects[t("assumptions.wear")] == effects[t("assumptions.penalties")] == "Not measured"
    assert effects[t("assumptions.requirements")].startswith("Requirements 10%")
    assert says(effects[t("assumptions.threshold")], "assumptions.ruled_out")


@pytest.mark.parametrize("lang", ["es", "en"])
def test_the_shortage_price_is_an_assumption_with_a_measured_effect(lang):
    # At a tenth of 100, shortage is cheaper than any reserve but B's, and B becomes indispensable.
    settings = (EXAMPLES / "four-firms/case.toml").read_text().replace("= 500", "= 100")
    varied = (
        "format = 1\n[verdict]\nrsi3_hours_share = 1\n"
        '[robustness]\nvariations = ["shortage_price_down", "shortage_price_up"]\n'
    )
    stages = ("concentration", "rents", "robustness")
    results = solved("four-firms", varied, ("case.toml", settings), only=stages)
    t = Language(lang)
    effects = dict(map(texts, Reading(results, lang).table(t("assumptions.table"))))
    down, up = effects[t("assumptions.penalties")].split("\n")
    assert says(down, "assumptions.ruled_out", lang) and says(up, "assumptions.holds", lang)
    assert not says("\n".join(effects), "assumptions.own", lang)


def test_the_imports_note_on_owners_stands_where_firms_are_named():
    view = View(study(), "en")
    notes = [
        Note("assumption", IMPORT_NOTES["short"][name]["en"], "") for name in ("wear", "owners")
    ]
    view.case = SimpleNamespace(settings=SimpleNamespace(notes=notes))
    assert assumptions.on_owners(view) == [notes[1].en]


def test_safeguards_name_the_hours_and_firms_and_try_the_cap(report):
    [row] = report.table("Pivotal hours and firms")
    assert row["When"].text == "9 Jan 2020, 19–20\u00a0h"
    assert row["Firms"].text.replace("\u00a0", " ") == "A (1 h), C (1 h) and D (1 h)"
    [cap] = report.table("How often the price cap")
    assert (cap["Price cap"].text, cap["Hours with a price above it"].text) == ("15", "100%")


def test_joint_and_binary_rents_are_shown(report):
    [binary] = report.table("The largest pivotal rents with binary")
    assert (binary["Firm"].text, binary["Rent, relaxed commitment"].text) == ("B", "350")
    [joint] = report.table("Each main firm withdrawn")
    assert joint["Net pivotal rent"].text == {"A": "75", "B": "350"}[joint["Firm"].text]


def test_another_scenarios_clearing_has_its_awards(report):
    [row] = report.table("HHI of awards, and remuneration: A and B merge")
    [stored] = study()["conduct_summary"].filter(scenario="merger")["award_hhi"]
    assert row["CSF+"].text == f"{stored:,.0f}"
    assert len({figure.name for figure in report.figures}) == len(report.figures)


def test_a_clearing_that_falls_short_says_so_beside_its_figures(report, tmp_path):
    extra = pl.when(test="bids").then(7.0).otherwise(0.0)
    rows = study()["conduct_summary"].with_columns(extra_shortage_mwh=extra)
    short = Reading(copied(study(), tmp_path / "out", conduct_summary=rows))
    captions = ("HHI of awards", "Effect of collusion", "Effect of a unilateral", "Payments by")
    beside = [
        b
        for b in short.blocks
        if getattr(b, "caption", "").startswith((*captions, "Award shares", "CSF+:"))
    ]
    assert len(beside) == 8 and all("by up to 7 MWh" in block.note for block in beside)
    assert "§" in short.table("Effect of collusion")[0]["Period"].text and "§" not in report.text


def test_side_constraints_and_several_requirements():
    # B's free reserve is capped, so A gives more at 20. D is asked for more than it can produce.
    files = {
        "constraints.csv": "constraint,sense,rhs,penalty\nCap,at_most,10,\nFloor,at_least,1000,1\n",
        "terms.csv": "constraint,quantity,object,product\nCap,award,B1,CSF+\nFloor,output,D1,\n",
        "requirements.csv": "product,name,requirement_mw\nCSF+,slow,25\nCSF+,fast,5\n",
    }
    report = Reading(solved("four-firms", "", *files.items(), only="rents"))
    listed = [texts(row) for row in report.table("Requirement by time")]
    assert listed == [["CSF+ (fast)", "5"], ["CSF+ (slow)", "25"]]
    prices = [row["Mean price (USD/MW/h)"].text for row in report.table("Named and dispatch")]
    assert prices == ["0.00", "20.00"]
    [effect] = report.table("The side constraints that matter")
    assert (effect["Constraint"].text, effect["Saving in product cost"].text) == ("Cap", "2")
    [broken] = report.table("Side constraints that the base run breaks")
    assert texts(broken) == ["Floor", "1", "1,000.00"]


def test_the_annex_words_the_new_tables(tmp_path):
    annex.write_annex(study(), "es", tmp_path / "annex.xlsx")
    book = openpyxl.load_workbook(tmp_path / "annex.xlsx")
    assert {"Umbrales", "Rentas conjuntas", "Horas pivotales", "Precios máximos"} <= {
        *book.sheetnames
    }
    verdict = dict(zip(*list(book["Conclusiones"].values)[:2], strict=True))
    assert "Umbral de RSI-3 a la mitad" in verdict["Se invierte con"]
    assert verdict["Resguardo"].startswith("Se recomienda")
    assert "Requerimientos 10% mayores" in [row[2] for row in book["Robustez"].values]


@pytest.mark.parametrize("lang", ["es", "en"])
def test_cables_used_both_ways_and_unsettled_losses_are_in_notices(lang, tmp_path):
    costs = solved("four-firms")["costs"].with_columns(
        both_ways_mwh=123.0, both_ways_links=pl.lit("East | West"), unsettled_losses_mwh=456.0
    )
    report = Reading(copied(solved("four-firms"), tmp_path / "out", costs=costs), lang)
    notices = [block.text for block in report.blocks if isinstance(block, Notice)]
    assert any(all(part in text for part in ("123 MWh", "East", "West")) for text in notices)
    assert any("456 MWh" in text for text in notices)
    clean = Language(lang)("system.unstrained")
    assert clean not in report.text and clean in Reading(solved("four-firms"), lang).text
