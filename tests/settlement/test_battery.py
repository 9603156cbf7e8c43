"""The example holds the published prices of 19 and 20 January 2023, for 50 MWh and 5 hours."""

from datetime import date, datetime

import polars as pl
import pytest
from support.settlement_tables import example, given, refusal, rows

from sscc_competition.settlement.battery import TABLES, battery_opportunity_cost


def windows(rule="2024", window="day", kind="real", **edits):
    inputs = example("battery", TABLES, **edits)
    return battery_opportunity_cost(inputs, rule, window, kind)["battery_windows"]


def the_19th(*settings, **edits):
    return windows(*settings, **edits).filter(day=date(2023, 1, 19)).row(0, named=True)


def at_hour(number, value, otherwise=0.0):
    return pl.when(pl.int_range(pl.len()) == number - 1).then(value).otherwise(otherwise)


@pytest.mark.parametrize(
    ("window", "ideal", "metered", "payment"),
    [("day", 9809.50, 129.20, 9680.30), ("cycle", 9645.20, 3341.14, 6304.06)],
)
def test_published_payments_of_the_2024_rule(window, ideal, metered, payment):
    # Only the metered balance was published, so hour 21 is given the energy that earns it.
    discharge = at_hour(21, metered / 201.16)
    result = the_19th("2024", window, metered=lambda t: t.with_columns(discharge_mwh=discharge))
    assert result["ideal_arbitrage"] == pytest.approx(ideal)
    assert result["metered_balance"] == pytest.approx(metered)
    assert result["payment"] == pytest.approx(payment)


def test_published_payment_of_the_2023_rule():
    result = the_19th("2023")
    assert result["forced_income"] == pytest.approx(3268.73, abs=1)
    assert result["placed_value"] == pytest.approx(4431.05, abs=1)
    assert result["payment"] == pytest.approx(1162.32, abs=1)
    assert result["placed_value"] == pytest.approx((9.86 + 9.91) * 201.16 + 2.37 * 191.33)


def test_energy_is_placed_in_awarded_hours_only_and_a_loss_pays_nothing():
    result = the_19th("2023", metered=lambda table: table.with_columns(award_mw=at_hour(20, 5)))
    assert (result["placed_mwh"], result["placed_value"], result["payment"]) == (10, 1217, 0)


def test_charging_is_paid_for_and_a_good_day_gets_nothing():
    charge = at_hour(1, 2)
    result = the_19th(metered=lambda t: t.with_columns(charge_mwh=charge, discharge_mwh=0))
    assert result["metered_balance"] == pytest.approx(-2 * 187.81)
    assert the_19th(metered=lambda table: table.with_columns(discharge_mwh=10))["payment"] == 0


def test_a_fraction_of_an_hour_of_storage_is_weighted():
    result = the_19th(batteries=lambda table: table.with_columns(energy_mwh=55))
    highest, lowest = 980.95 + 0.5 * 187.81, 0.5 * 79.89
    assert result["ideal_arbitrage"] == pytest.approx(10 * (highest - lowest))


def test_programmed_prices():
    assert the_19th("2024", "day", "programmed")["ideal_arbitrage"] == 10 * (3 * 180 + 2 * 170)


def test_a_window_cut_short_is_listed_and_left_blank():
    cycles = windows("2024", "cycle")
    assert cycles.select("hours", "complete").rows() == [(7, False), (24, True)]
    assert cycles["payment"][0] is None
    still_emptying = the_19th("2023", metered=lambda table: table.head(26))
    assert still_emptying["payment"] is None


@pytest.mark.parametrize(("day", "hours"), [(date(2024, 4, 6), 25), (date(2024, 9, 8), 23)])
def test_days_of_23_and_25_hours_are_whole(day, hours):
    first = datetime(day.year, day.month, day.day - 1)
    last = first.replace(day=day.day + 1, hour=23)
    times = pl.datetime_range(first, last, "1h", time_zone="America/Santiago", eager=True)
    times = times.alias("time").to_frame()
    inputs = given(
        TABLES,
        "America/Santiago",
        batteries=rows("unit bus energy_mwh power_mw", ("b", "x", 4, 1)),
        metered=times.with_columns(unit=pl.lit("b"), discharge_mwh=0, charge_mwh=1),
        prices=times.with_columns(bus=pl.lit("x"), real=10),
    )
    days = battery_opportunity_cost(inputs)["battery_windows"]
    assert days["payment"].to_list() == [240, 10 * hours, 240]


def test_missing_hours_and_values_are_named():
    gap = pl.col("time").dt.hour().is_between(9, 11)
    message = refusal(lambda: windows(metered=lambda table: table.remove(gap)))
    assert 'the 3 hours from 2023-01-19 09:00 to 2023-01-19 11:00, unit "Batería"' in message
    assert "prices.csv, time: has no row" in refusal(
        lambda: windows(prices=lambda t: t.remove(gap))
    )
    assert "needs a value" in refusal(lambda: windows("2023", metered=lambda t: t.drop("award_mw")))
    assert "calendar day" in refusal(lambda: windows("2023", "cycle"))
