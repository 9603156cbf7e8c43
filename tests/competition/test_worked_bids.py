"""Bids and moves in one hour at an energy price of 50, worked by hand."""

import polars as pl
import pytest
from support.reserve_markets import holds, joined_markets, market, near
from support.scenario_cases import START
from support.study_cases import one, study

from sscc_competition.case.case import Period

MARKETS = {
    "DOWN": market(
        10,
        {"A": holds(30, 6), "B": holds(30, 6, variable_cost=90.0)},
        direction="down",
        activation=0.2,
    ),
    "OFFLINE": market(10, {"A": holds(0, 3, 30.0, variable_cost=180.0), "B": holds(30, 5)}),
    "LOAD": market(10, {"L": holds(30, 4, p_max_mw=0.0, interruptible_mw=8.0), "B": holds(30, 5)}),
    "NEEDED": market(
        40, {"A": holds(60, 2, variable_cost=40.0), "B": holds(10, 1)}, shortage_price=90.0
    ),
    "EXIT": market(10, {"A": holds(30, 9), "B": holds(30, 6)}),
    "PENNIES": market(20, {"A": holds(30, 0.1), "B": holds(10, 1), "C": holds(30, 2)}),
    "CARTEL": market(20, {"A": holds(10, 1), "B": holds(10, 2), "C": holds(30, 3)}),
}
OFFERS = {"EXIT A": 4, "EXIT B": 7, "PENNIES A": 8, "PENNIES B": 12, "PENNIES C": 50}
OFFERS |= {"CARTEL A": 2, "CARTEL B": 3, "CARTEL C": 50, "NEEDED B": 5000}
ANOTHER_SCENARIO = """
[conduct]
main_firms = 1
scenarios = ["base"]
clearing_scenarios = ["same"]
[scenario.same]
overrides = ["nothing"]
[override.nothing]
kind = "split_unverified_groups"
"""


def by_firm(table, column, **where):
    """Of the firms for which it is not zero."""
    return dict(table.filter(pl.col(column) > 1e-6, **where)["firm", column].rows())


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    offers = [{"unit": u, "product": u.split()[0], "price": float(p)} for u, p in OFFERS.items()]
    case = joined_markets((Period("hour", START, 1),), MARKETS, offers=offers)
    return lambda settings, products: study(
        case, tmp_path_factory.mktemp("bids"), settings, only="conduct", products=products
    )


@pytest.fixture(scope="module")
def opportunity(cleared):
    return cleared(ANOTHER_SCENARIO, ("DOWN", "OFFLINE", "LOAD", "NEEDED"))


@pytest.fixture(scope="module")
def offered(cleared):
    settings = '[bids]\nmodel = "offers"\n[conduct]\nmain_firms = 1'
    return cleared(settings, ("EXIT", "PENNIES", "CARTEL", "NEEDED"))


@pytest.mark.parametrize(
    ("product", "paid", "highest"),
    [
        # A bids 10 / 0.2 + 6 for each MWh activated, which pays its loss and its wear once.
        ("DOWN", {"A": 10 * 10 + 10 * 0.2 * 6}, 56),
        ("OFFLINE", {"A": 10 * 3}, 3),
        ("LOAD", {"L": 8 * 4, "B": 2 * (10 + 5)}, 15),
    ],
)
def test_a_bid_holds_only_what_the_reserve_costs(opportunity, product, paid, highest):
    where = {"scenario": "base", "product": product}
    assert by_firm(opportunity["conduct"], "remuneration", test="bids", **where) == near(paid)
    assert by_firm(opportunity["service_costs"], "offer_payment", **where) == near(paid)
    assert one(opportunity["accepted_bids"], **where)["highest_bid"] == near(highest)


def test_a_bid_above_the_shortage_price_is_still_accepted(opportunity):
    rows = opportunity["conduct"].filter(scenario="base", product="NEEDED")
    for test in ("bids", "double", "collusive"):
        assert by_firm(rows, "award_mwh", test=test) == near({"A": 30, "B": 10})
    assert set(rows.filter(test="double")["movers"]) == {"A"}
    assert set(rows["extra_shortage_mwh"]) == {0}


def test_in_a_clearing_scenario_no_firm_moves(opportunity):
    summary = opportunity["conduct_summary"].filter(scenario="same")
    assert set(summary["test"]) == {"bids"}
    assert one(summary, product="NEEDED")["award_hhi"] == pytest.approx(75**2 + 25**2)


@pytest.mark.parametrize(("product", "gain"), [("EXIT", 10 * (9 - 4)), ("PENNIES", 10 * 0.1)])
def test_leaving_a_market_or_gaining_pennies_does_not_pay(offered, product, gain):
    for test in ("double", "collusive"):
        row = one(offered["conduct_summary"], product=product, test=test)
        assert (row["movers"], row["movers_profit_change"], row["pays"]) == ("A", near(gain), False)
    assert one(offered["conduct"], product=product, test="double", firm="A")["pays"] is False


def test_every_member_of_a_cartel_can_gain(offered):
    row = one(offered["conduct_summary"], product="CARTEL", test="collusive")
    assert (row["movers_profit_change"], row["pays"]) == (near(20 + 30), True)
    assert row["every_member_gains"] is True


def test_shortage_forced_by_missing_offers_is_the_least_and_stands_beside_every_figure(offered):
    # Three products of 10 MW have no offer, and NEEDED has 10 MW of its 40, at 5000.
    assert by_firm(offered["conduct"], "award_mwh", product="NEEDED", test="bids")["B"] == near(10)
    for table in ("conduct", "conduct_summary", "service_costs"):
        assert offered[table]["extra_shortage_mwh"].to_list() == near([60] * offered[table].height)
