from datetime import datetime

import numpy as np
import polars as pl
import pytest
from support.settlement_tables import close, example, given, hour, refusal, rows

from sscc_competition.settlement.payments import COMPONENTS, TABLES, settle_payments


def settled(**edits):
    return settle_payments(example("payments", TABLES, **edits), hourly=True)


def test_each_component_worked_by_hand():
    hourly = settled()["payments_hourly"]
    assert hourly.select("unit", "product", "mechanism", *COMPONENTS).rows() == close(
        [
            ("Embalse", "CSF+", "auction", 2 * 30, 15 * 30, 0, 0, 40 * 0.05 * 70),
            # Two products, one opportunity cost, all at a performance of 0.9.
            ("Carbón", "CSF+", "auction", 200 * 0.9, 15 * 20 * 0.9, 0, 130 * 0.9, 0),
            ("Carbón", "CSF-", "auction", 200 * 0.2 * 0.9, 0, 0, 0, 0),
            # 30 MW offered above the cap of 12, and 10 MW more instructed.
            ("Embalse", "CSF+", "auction", 12 * 30, 480 * 0.75, 0, 0, 288 * 0.75),
            ("Embalse", "CSF+", "instruction", 0, 480 * 0.25, 0, 0, 288 * 0.25),
            ("Carbón", "CSF-", "auction", 0, 0, 0, 0, 0),  # did not take part
            ("Gas", "CSF+", "instruction", 0, 0, 22 * 50, 10 * 50, 0),
            ("Embalse", "CSF-", "auction", 2 * 20 * 0.2, 0, 0, 0, 0),
            ("Gas", "CSF+", "instruction", 0, 0, 30 * 50, 10 * 50, 0),
        ]
    )


def test_void_auctions_and_the_cap():
    results = settled()
    up = results["auctions"].filter(product="CSF+")
    assert up.select("outcome", "offered_mw", "auction_mw", "instruction_mw").rows() == [
        ("covered", 95, 50, 0),
        ("partly_void", 30, 30, 20),
        ("void", 0, 0, 50),
    ]
    assert results["auctions_by_month"].filter(product="CSF+").rows() == [
        ("2025-01", "CSF+", 2, 1, 0, 0, 1, 0.5),
        ("2025-02", "CSF+", 1, 0, 1, 0, 0, 0.0),
    ]


def test_an_award_left_out_shows_as_unmet():
    left_out = (pl.col("unit") == "Carbón") & (pl.col("product") == "CSF+")
    auctions = settled(awards=lambda table: table.remove(left_out))["auctions"]
    assert auctions.filter(product="CSF+")["unmet_mw"].to_list() == [20, 0, 0]


def test_a_month_with_no_award_pays_nothing_and_is_unmet():
    results = settled(awards=lambda table: table.with_columns(award_mw=0))
    assert results["payments"].is_empty()
    assert results["auctions_by_month"]["unmet_hours"].sum() == 6


def test_tables_kept_compressed_give_the_same_payments(monkeypatch):
    plain = settled()["payments_hourly"]
    monkeypatch.setattr("sscc_competition.settlement.inputs._COMPRESSED_FROM_ROWS", 1)
    assert settled()["payments_hourly"].equals(plain)


def test_an_awards_own_activation_replaces_the_mean():
    results = settled(awards=lambda table: table.with_columns(activation=0.5))
    assert results["payments_by_month"]["offer_payment"].to_list() == pytest.approx([690, 20])


def test_totals_equal_a_plain_loop_and_add_up_at_every_level():
    random = np.random.default_rng(2)
    units, products = ["a", "b", "c"], {"U1": "up", "U2": "up", "D": "down"}
    times = [hour(number) for number in range(680, 710)]
    price = {time: random.uniform(0, 100) for time in times}
    awards, operation, expected = [], [], dict.fromkeys(units, 0.0)
    for time in times:
        for unit in units:
            energy, cost, factor = random.uniform(0, 100), random.uniform(0, 100), random.random()
            operation.append((time, unit, energy, 100, cost))
            margin = price[time] - cost
            expected[unit] += factor * (margin * (100 - energy) if margin > 0 else -margin * energy)
            for product, side in products.items():
                award, offer = random.uniform(1, 9, 2)
                awards.append((time, unit, product, award, offer, factor))
                expected[unit] += award * offer * factor * (0.3 if side == "down" else 1)
    results = settle_payments(
        given(
            TABLES,
            units=rows("unit firm bus", ("a", "F", "x"), ("b", "F", "x"), ("c", "G", "x")),
            products=rows("product direction activation", *((*p, 0.3) for p in products.items())),
            requirements=rows(
                "time product requirement_mw", *((t, p, 3) for t in times for p in products)
            ),
            awards=rows("time unit product award_mw offer_price performance", *awards),
            operation=rows("time unit energy_mwh full_load_mwh variable_cost", *operation),
            prices=rows("time bus price", *((time, "x", price[time]) for time in times)),
        )
    )
    by_unit = results["payments_by_unit"].group_by("unit").agg(pl.sum("total"))
    assert dict(by_unit.rows()) == pytest.approx(expected)
    months = results["payments_by_month"]
    assert months["month"].to_list() == ["2025-03", "2025-04"]
    for name in ("payments", "payments_by_unit", "payments_by_firm", "payments_by_product"):
        table = results[name]
        assert table["total"].to_list() == pytest.approx(table[COMPONENTS].sum_horizontal())
        summed = table.group_by("month").agg(pl.col(months.columns[1:]).sum()).sort("month")
        assert summed.rows() == close(months.rows())


def test_the_repeated_hour_of_a_clock_change_is_paid_twice():
    start, end = datetime(2024, 4, 6), datetime(2024, 4, 7)
    zone = "America/Santiago"
    times = pl.datetime_range(start, end, "1h", closed="left", time_zone=zone, eager=True)
    hours = times.alias("time").to_frame()
    unit, product = {"unit": pl.lit("a")}, {"product": pl.lit("U")}
    inputs = given(
        TABLES,
        zone,
        units=rows("unit firm bus", ("a", "F", "x")),
        products=rows("product direction", ("U", "up")),
        requirements=hours.with_columns(**product, requirement_mw=1),
        awards=hours.with_columns(**unit, **product, award_mw=1, offer_price=2),
        operation=hours.with_columns(**unit, energy_mwh=9, full_load_mwh=10, variable_cost=7),
        prices=hours.with_columns(bus=pl.lit("x"), price=10),
    )
    assert settle_payments(inputs)["payments_by_month"]["total"].item() == 25 * (2 + 3)


ELEVEN = pl.col("time") == datetime(2025, 1, 31, 23)


@pytest.mark.parametrize(
    ("table", "owner"),
    [
        ("operation", 'unit "Gas"'),
        ("prices", 'bus "north"'),
        ("requirements", 'product "CSF+"'),
        ("awards", 'product "CSF-"'),
    ],
)
def test_a_missing_hour_is_named(table, owner):
    message = refusal(lambda: settled(**{table: lambda rows: rows.remove(ELEVEN)}))
    assert f"{table}.csv, time: has no row for 2025-01-31 23:00, {owner}." in message


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("operation", {"fuel_price": None}, "fuel_price: is blank"),
        ("operation", {"water_yield": pl.col("water_yield") * 0}, "water_yield: is 0"),
        ("awards", {"offer_price": None}, "offer_price: is blank"),
        ("awards", {"unit": pl.col("unit").replace("Gas", "Gaz")}, 'Did you mean "Gas"?'),
        ("units", {"firm": pl.Series(["Colbún", "COLBUN", "B"])}, "Colbún"),
    ],
)
def test_bad_tables_are_refused(table, change, words):
    assert words in refusal(lambda: settled(**{table: lambda rows: rows.with_columns(**change)}))
