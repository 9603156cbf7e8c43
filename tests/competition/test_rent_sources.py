"""A rent's parts, by hour and by source: worked by hand, and on seeded cases with every rule."""

from dataclasses import replace

import polars as pl
import pytest
from matplotlib.figure import Figure
from support.random_cases import case_of, random_tables
from support.report_studies import Reading, copied, example_file, numbers, says, solved
from support.study_cases import study

from sscc_competition import figures
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.stored import tables_of, with_zones
from sscc_competition.case.case import Horizon
from sscc_competition.report.language import Language

KEY = ["product", "zone", "firm"]


@pytest.mark.parametrize(("seed", "horizon"), [(1, None), (2, Horizon(2, 1))])
def test_the_parts_add_up_to_each_rent(seed, horizon, tmp_path):
    """A negative part would be dropped as noise, and the others would then exceed the rent."""
    settings, tables = random_tables(seed, hours=4, rules=True)
    case = case_of(replace(settings, horizon=horizon), tables)
    tables = tables_of(study(case, tmp_path, only="rents"))
    rents = with_zones(tables, "rents").filter(pl.col("pivotal_rent") > 0)
    assert rents.height > 5 and rents["zone"].count()
    for name, column in (("rents_by_hour", "pivotal_rent"), ("rent_sources", "amount")):
        rows = with_zones(tables, name)
        assert rows[column].min() >= 0
        sums = rows.group_by(KEY).agg(parts=pl.sum(column))
        both = rents.join(sums, KEY, "left", nulls_equal=True)
        assert both["parts"].to_list() == pytest.approx(both["pivotal_rent"].to_list(), abs=1e-3)
    assert rows["source"].n_unique() >= 3


def parts(results, firm):
    rows = results["rent_sources"].filter(firm=firm)
    amounts = pl.col("amount", "award_change_mwh", "output_change_mwh").round(4)
    return {row[:2]: row[2:] for row in rows.select("source", "name", amounts).rows()}


def test_a_firm_s_own_margin_and_its_rivals_costs_make_its_rent():
    # At a reserve price of 20, B loses 15 × 20, and C holds 10 MW at a wear of 25.
    assert parts(solved("four-firms"), "B") == {
        ("unit", "A1"): (0, 5, -5),
        ("unit", "B1"): (300, -15, 5),
        ("unit", "C1"): (50, 10, 0),
    }


def test_failure_counts_at_its_penalty_less_the_base_price():
    results = solved("indispensable")
    assert parts(results, "C")["failure", "shortage"] == (2 * (500 - 25), None, None)
    assert says(Reading(results).text, "rent_sources.ties")


def congested():
    """The north sends its 50 MW at 10, and A gives the other 15 at 30, with 10 MW of down reserve.

    Without A, C must run 20 MW at 40 to hold it. That is 10 × 20 above the price, and the line
    then carries 5 MW less, each worth 20. In the second hour, A's output leaves room for C's.
    """
    files = {
        "case.toml": example_file("four-firms", "case.toml").replace("hours = 1", "hours = 2"),
        "units.csv": "unit,firm,bus,technology,p_max_mw,variable_cost\n"
        "A1,A,south,gas,100,30\nB1,B,north,hydro,100,10\nC1,C,south,gas,100,40\n",
        "lines.csv": "line,from_bus,to_bus,reactance,capacity_mw\ntie,north,south,0.1,50\n",
        "products.csv": "product,direction\nR,down\n",
        "capabilities.csv": "unit,product,spinning_mw,effectiveness\nA1,R,30,1\nC1,R,30,0.5\n",
        "requirements.csv": "product,requirement_mw\nR,10\n",
        "demand.csv": "time,north,south\n2020-01-09T19:00,0,65\n2020-01-09T20:00,0,90\n",
    }
    return solved("four-firms", "", *files.items(), only="rents")


def test_a_full_line_takes_the_value_of_the_room_left_unused():
    found = parts(congested(), "A")
    assert found["line", "tie"] == (100, None, None)
    assert found["unit", "C1"] == (400, 40, 40) and found["unit", "B1"] == (0, 0, -5)
    hourly = congested()["rents_by_hour"].filter(firm="A")["pivotal_rent"]
    assert hourly.to_list() == pytest.approx([300, 200])


@pytest.mark.parametrize("lang", ["es", "en"])
def test_the_report_says_when_who_and_what(lang):
    report, t = Reading(congested(), lang), Language(lang)
    [row] = report.table(t("rent_sources.table"))
    _, firm, when, who, what = row.values()
    assert firm.text == "A" and numbers(firm.detail) == ["500"]
    assert [n[:2] for n in numbers(when.text)] == ["19", "20", "60", "20", "21", "40"]
    assert who.text == "C1 (C): 100%"
    assert f"{t('rent_sources.line')} (tie): 20" in what.text
    ax = figures.rent_sources(congested(), Figure().add_subplot(), lang)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["C1", "tie"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([400, 100])


@pytest.mark.parametrize(
    ("table", "edit"),
    [
        ("rents_by_hour", lambda rows: rows.with_columns(pl.col("pivotal_rent") * 1.1)),
        ("rent_sources", lambda rows: rows.remove(source="line")),
        ("rent_sources", lambda rows: rows.with_columns(source=pl.lit("failure"))),
        ("rent_sources", lambda rows: rows.clear()),
    ],
)
def test_verify_finds_parts_that_do_not_add_up(table, edit, tmp_path):
    results = copied(congested(), tmp_path / "out", **{table: edit(congested()[table])})
    assert {finding.topic for finding in audit_files(results).findings} == {"rent sources"}
