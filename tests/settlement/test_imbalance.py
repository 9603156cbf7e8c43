from datetime import datetime

import polars as pl
import pytest
from matplotlib.figure import Figure
from support.settlement_tables import close, example, given, hour, refusal, rows

from sscc_competition.report.imbalance_figure import imbalance_rates
from sscc_competition.settlement.imbalance import TABLES, settle_imbalance


def settled(production, *settings, prices=(), technology="wind", **tables):
    """`production` maps each unit to its (scheduled, metered) hours."""
    hours = [(hour(n), unit, *mwh) for unit in production for n, mwh in enumerate(production[unit])]
    frames = {
        "units": rows("unit technology", *((unit, technology) for unit in production)),
        "production": rows("time unit scheduled_mwh metered_mwh", *hours),
    }
    if prices:
        frames["prices"] = rows("time price", *((hour(n), p) for n, p in enumerate(prices)))
    return settle_imbalance(given(TABLES, **frames | tables), *settings)


def month(*arguments, **tables):
    return settled(*arguments, **tables)["imbalance_by_month"].row(0, named=True)


def test_published_rate_with_units_offsetting_within_an_hour():
    # Only the month's totals were published: these hours net to +10,009 and −20,000.
    result = month({"a": [(10_000, 22_009), (20_000, 0)], "b": [(3_398, 1_398), (10_000, 10_000)]})
    assert (result["imbalance_mwh"], result["scheduled_mwh"]) == (30_009, 43_398)
    assert round(100 * result["rate"], 2) == 69.15


def test_published_saving():
    costs = rows("technology long short", ("wind", 30.25, 38.25))
    hours = {"a": [(0, 367_720 / 2), (367_720 / 2, 0)]}
    saving = settled(hours, "given", unit_costs=costs)["savings"].filter(cut=0.5)
    assert saving["mean_unit_cost"].item() == 34.25
    assert round(saving["saving"].item() / 1e6, 2) == 6.30


def test_published_unit_costs_from_a_margin():
    prices = [182.19 + 10, 79.93 - 5, 182.19 - 10, 79.93 + 5]  # their mean is 131.06
    result = month({"a": [(5, 7), (5, 2), (5, 5), (5, 5)]}, "margin", prices=prices)
    assert [round(result[f"{sign}_cost"], 2) for sign in ("long", "short")] == [30.14, 51.13]
    assert result["cost"] == pytest.approx(2 * 0.23 * 131.06 + 3 * 51.13)


@pytest.mark.parametrize(("technology", "long", "short"), [("wind", 27, 24), ("solar", 23, 18)])
def test_published_spanish_ratios(technology, long, short):
    result = month({"a": [(5, 7), (5, 2)]}, "ratios", prices=[80, 120], technology=technology)
    assert [result["long_cost"], result["short_cost"]] == pytest.approx([long, short])


def test_own_ratios_replace_the_spanish_ones():
    ratios = rows("technology long short", ("wind", 0.1, 0.5))
    assert month({"a": [(5, 7), (5, 2)]}, "ratios", prices=[80, 120], cost_ratios=ratios)[
        "cost"
    ] == pytest.approx(2 * 10 + 3 * 50)


def test_cutting_everything_saves_the_cost_and_no_more():
    costs = rows("technology long short", ("wind", 10, 90))
    results = settled({"a": [(0, 9), (1, 0)]}, "given", 0, [1], unit_costs=costs)
    assert results["savings"].select("mean_unit_cost", "saving").rows() == close([(18, 180)])


def test_no_schedule_has_no_rate_and_its_producers_are_listed():
    results = settled({"a": [(0, 3), (0, 4)], "idle": [(0, 0), (0, 0)]})
    assert results["imbalance_by_month"]["rate"].item() is None
    assert results["unscheduled"].rows() == [("2025-03", "wind", "a", 7)]


def test_a_missing_hour_is_named_unless_the_unit_had_ended():
    production = {"a": [(1, 1), (1, 1)], "b": [(1, 2)]}
    assert 'no row for 2025-03-03 01:00, unit "b"' in refusal(lambda: settled(production))
    units = rows("unit technology end", ("a", "wind", None), ("b", "wind", datetime(2025, 3, 3, 1)))
    assert month(production, units=units)["rate"] == pytest.approx(1 / 3)


def test_costs_need_their_tables():
    assert "has no row in unit_costs.csv" in refusal(lambda: settled({"a": [(1, 1)]}, "given"))
    assert "prices.csv, time: has no row" in refusal(lambda: settled({"a": [(1, 1)]}, "margin"))


def test_the_figure_draws_each_rate_and_marks_a_blank():
    months = settle_imbalance(example("imbalance", TABLES))["imbalance_by_month"]
    months = months.with_columns(rate=pl.Series([None, 0.25, 0.5, 0.75]))
    ax = imbalance_rates(months, Figure().add_subplot(), "es")
    assert [bar.get_height() for bar in ax.patches] == [0, 50, 25, 75]
    assert ax.texts[0].get_text() == "sin programa"
    assert ax.get_legend().texts[1].get_text() == "Eólica"
