"""Every figure, against values worked by hand and against a plain clearing, one firm at a time."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.observed_auctions import (
    FOUR_FIRMS,
    START,
    at,
    by_unit,
    examined,
    small_market,
    written,
)

from sscc_competition.monitoring import auctions, indices, observed
from sscc_competition.settlement.merit_order import clear, share_taken, stack

AWARDS = {"A": 10, "B": 15}


def assert_has(row, **expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def only_row(folder, tables, basis="offered", **settings):
    rows = examined(written(folder, tables, **settings))["monitoring"]
    return rows.row(by_predicate=pl.col("zone").is_null() & (pl.col("basis") == basis), named=True)


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_one_auction_worked_by_hand(tmp_path, minutes):
    tables = small_market([FOUR_FIRMS], [AWARDS], minutes)
    tables["prices"] = pl.DataFrame({"time": [START], "product": "R", "price": 21.0})
    tables["references"] = by_unit("reference_cost", A=12.0, B=0.0, C=25.0, D=40.0)
    row, hours = only_row(tmp_path, tables, interval_minutes=minutes), minutes / 60
    assert_has(row, supply_mw=110, cleared_mw=25, rsi1=70 / 25, rsi3=15 / 25, award_hhi=5200)
    assert_has(row, hhi=(20**2 + 15**2 + 40**2 + 35**2) / 1.1**2, price=21, recleared_price=20)
    # Without A, 10 MW cost 5 more. Without B, 10 MW cost 20 more and 5 MW cost 25 more.
    assert_has(row, product_cost=200 * hours, pivotal_rent=375 * hours, rpt=1.875, rppmt=0.375)
    assert_has(row, paid=525 * hours, reference_price=12, markup=0.4, excess_cost=200 * hours)
    assert_has(row, excess_cost_as_bid=80 * hours, given_reference_share=1, instructed_share=None)
    assert (row["pivotal_firms"], row["at_cap"], row["withheld_mw"]) == (None, None, None)


def test_paid_as_bid_on_activation(tmp_path):
    tables = small_market([FOUR_FIRMS], [AWARDS], pricing="as_bid", activation=0.5, price_cap=20.0)
    tables["references"] = by_unit("reference_cost", A=12.0)
    row = only_row(tmp_path, tables)
    assert_has(row, paid=100, cost_at_references=60, excess_cost=40, excess_cost_uniform=100)
    assert_has(row, given_reference_share=0.4, own_reference_share=0.6, at_cap=True)


def test_deliverable_supply_shows_a_pivotal_firm_that_offers_hide(tmp_path):
    tables = small_market([FOUR_FIRMS], [AWARDS], price_cap=100.0)
    tables["deliverable"] = by_unit("available_mw", A=20.0, B=15.0, C=4.0, D=4.0)
    result = examined(written(tmp_path, tables))
    available, offered = result["monitoring"].rows(named=True)
    assert (offered["pivotal_firms"], available["pivotal_firms"]) == (None, "A")
    # Without A, C and D give 4 MW each and 2 MW are short. Without B, C gives 4 and D gives 1.
    market_power = (4 * 5 + 4 * 20 + 2 * 80) + (4 * 5 + 1 * 20)
    assert_has(available, rsi1=23 / 25, market_power_rent=market_power, penalty_rent=200)
    assert_has(available, net_market_power_rent=market_power - 200, net_rppmt=0.5)
    firm = result["firms"].filter(period="all", basis="available", firm="A").row(0, named=True)
    assert_has(firm, shortage_mwh=2, pivotal_share=1, award_share=0.4, supply_share=20 / 43)


def test_groups_zones_requirements_and_instructions(tmp_path):
    tables = small_market([FOUR_FIRMS], [AWARDS])
    tables["units"] = tables["units"].with_columns(zone=pl.Series(["N", "S", "N", None]))
    tables["firms"] = pl.DataFrame({"firm": ["D", "G"], "group": ["G", "C"]})
    tables["awards"] = tables["awards"].with_columns(instructed_mw=pl.Series([0.0, 5.0]))
    tables["requirements"] = pl.DataFrame({"product": ["R"], "zone": "N", "requirement_mw": 50.0})
    system, north, south = examined(written(tmp_path, tables))["monitoring"].rows(named=True)
    assert_has(system, rsi1=35 / 30, rsi3=0, instructed_share=5 / 30, requirement_mw=None)
    assert_has(north, supply_mw=60, rsi1=0.4, pivotal_firms="A | C", recleared_price=20)
    assert_has(south, hhi=10_000, cleared_mw=15, product_cost=0, rpt=None, instructed_share=0.25)


def test_an_interval_with_no_offer_and_no_award_is_blank_and_counts_in_no_share(tmp_path):
    tables = small_market([FOUR_FIRMS, {"A": (0, 0)}], [AWARDS, {"A": 0}])
    result = examined(written(tmp_path, tables))
    empty = result["monitoring"].row(1, named=True)
    assert [empty[name] for name in ("hhi", "rsi3", "recleared_price", "rpt", "markup")] == [
        None
    ] * 5
    summary = result["summary"].filter(period="all").row(0, named=True)
    assert_has(summary, intervals=2, needed_intervals=1, rsi3_below_1=1, mean_supply_mw=55)


def test_own_offers_stand_in_for_references_only_from_intervals_with_no_pivotal_firm(tmp_path):
    rivals = {"B": (30, 50), "C": (30, 60)}
    stacks = [
        {"A": [(10, 4), (10, 10)], **rivals},
        {"A": [(10, 7), (10, 12)], **rivals},
        {"A": [(10, 30), (10, 45)], "B": (5, 50)},
    ]
    awards = [{"A": 10}, {"A": 5}, {"A": 20}]
    result = examined(written(tmp_path, small_market(stacks, awards)))
    assert result["references"].select("unit", "source", "reference_cost", "intervals").rows() == [
        ("A", "own_accepted", (10 * 4 + 5 * 7) / 15, 2),
        ("A", "own_offered", 11, 2),
        ("B", "own_offered", 50, 3),
        ("C", "own_offered", 60, 2),
    ]
    assert_has(result["monitoring"].row(2, named=True), reference_price=11, markup=34 / 45)
    assert result["flags"].select("time", "firms").rows() == [(at(2), "A")]


def test_a_rising_offer_that_never_changes_has_no_markup(tmp_path):
    offers = {"A": [(10, 1), (10, 30), (10, 900)], "B": [(20, 2), (40, 40)], "C": (60, 50)}
    tables = small_market([offers] * 2, [{"A": 10, "B": 5}, {"A": 20, "B": 30}])
    result = examined(written(tmp_path, tables))
    assert result["monitoring"]["markup"].to_list() == [0, 0] and result["flags"].is_empty()


def test_a_firm_that_is_always_pivotal_has_a_blank_markup_and_not_a_zero(tmp_path):
    result = examined(written(tmp_path, small_market([{"A": (10, 99)}], [{"A": 5}])))
    row = result["monitoring"].row(0, named=True)
    assert result["references"]["source"].item() == "none"
    assert (row["markup"], row["excess_cost"], row["own_reference_share"]) == (None, None, 0)


def plain_cost(offers, need, penalty):
    cost = 0
    for price, mw in sorted(offers):
        cost, need = cost + price * min(mw, need), need - min(mw, need)
    return cost + penalty * need


def random_market(seed, intervals):
    rng = np.random.default_rng(seed)
    stacks = [
        {
            unit: [(rng.integers(9), rng.integers(-2, 12)) for _ in range(rng.integers(1, 5))]
            for unit in "ABCDEFGH"
        }
        for _ in range(intervals)
    ]
    share = rng.choice([0.2, 0.6, 1], intervals)
    awards = [
        {unit: int(part * sum(mw for mw, _ in bands)) for unit, bands in offers.items()}
        for offers, part in zip(stacks, share, strict=True)
    ]
    return stacks, awards


def test_rents_equal_clearing_again_without_each_firm(tmp_path, monkeypatch):
    monkeypatch.setattr(indices, "_FIRST_WINDOW", 2)
    stacks, awards = random_market(1, 40)
    result = examined(written(tmp_path, small_market(stacks, awards, price_cap=50.0)))
    expected = []
    for offers, won in zip(stacks, awards, strict=True):

        def cost(without, offers=offers, won=won):
            kept = [(p, mw) for unit, bands in offers.items() if unit != without for mw, p in bands]
            return plain_cost(kept, sum(won.values()), 50)

        expected.append(sum(cost(unit) - cost(None) for unit in offers))
    assert result["monitoring"]["pivotal_rent"].to_list() == pytest.approx(expected)
    assert 0 < (result["monitoring"]["penalty_rent"] > 0).sum() < 40


def test_the_merit_order_on_arrays_equals_the_one_on_rows():
    rng = np.random.default_rng(2)
    price, size = rng.integers(5, size=(2, 50, 12)).astype(float)
    need = rng.integers(35, size=50).astype(float)
    rows = pl.DataFrame({"price": price.ravel(), "size": size.ravel()}).with_row_index()
    rows = rows.with_columns(auction=pl.col("index") // 12, need=np.repeat(need, 12))
    taken = stack(rows, ["auction"], "price", "size").sort("index")
    expected = taken.select(pl.col("size") * share_taken(pl.col("need"))).to_numpy()
    assert clear(price, size, need).taken.ravel() == pytest.approx(expected.ravel())


def test_neither_the_order_of_rows_nor_the_size_of_pieces_changes_a_result(tmp_path, monkeypatch):
    tables = small_market(*random_market(3, 12))
    # Across the end of a month.
    later = pl.col("time") + (datetime(2026, 1, 31, 19) - START)
    tables |= {name: tables[name].with_columns(later) for name in ("offers", "awards")}
    whole = examined(written(tmp_path / "whole", tables))
    monkeypatch.setattr(observed, "PIECE_INTERVALS", 7)
    monkeypatch.setattr(auctions, "_CELLS", 100)
    shuffled = {
        name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in tables.items()
    }
    in_pieces = examined(written(tmp_path / "pieces", shuffled))
    for name in ("monitoring", "summary", "firms", "flags", "screens", "references"):
        assert_frame_equal(whole[name], in_pieces[name], rel_tol=1e-12)
    months = whole["summary"].select("period", "intervals").rows()
    assert months == [("2026-01", 5), ("2026-02", 7), ("all", 12)]
    total = whole["monitoring"].select(pl.sum("pivotal_rent") / pl.sum("product_cost")).item()
    assert whole["summary"]["rpt"][-1] == pytest.approx(total)
