"""Verdicts on one day, worked by hand. One hour in 24 is within 5%."""

import pytest
from support.reserve_markets import (
    SOUTH,
    STOPPED,
    STOPPED_FOR_AN_HOUR,
    holds,
    joined_markets,
    market,
    near,
    rivals,
)
from support.scenario_cases import START, at
from support.study_cases import by_firm, one, study

from sscc_competition import InputError
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.sample import Sampler, draw_sample
from sscc_competition.case.case import Period

DAY = 24
TWO_SELLERS = {"A": holds(40, 10), "B": holds(18, 20)} | rivals(25, 30, **STOPPED)
EDGE = {"Y": holds(2, 20, bus="South"), "Z": holds(2, 23, bus="South")}
IN_THE_SOUTH = {"zone": "south", "requirement_mw": 1.0}
MARKETS = {
    "CHEAP": market(30, TWO_SELLERS, shortage_price=80.0),
    "DEAR": market(30, TWO_SELLERS, shortage_price=2000.0),
    "RARE": market(
        30,
        {"A": holds(40, 10), "B": holds(20, 11)} | rivals(25, 12, **STOPPED_FOR_AN_HOUR),
        shortage_price=2e4,
    ),
    "HIDDEN": market(
        30, {"A": holds(40, 2)} | rivals(35, 20, **STOPPED_FOR_AN_HOUR), shortage_price=2e4
    ),
    "SHORT": market(30, {"A": holds(20, 5)} | rivals(25, 6, **STOPPED)),
    "SPREAD": market(20, {"A": holds(30, 4), "B": holds(30, 5)} | rivals(25, 6, **STOPPED)),
    "TRIVIAL": market(80, {"A": holds(90, 0.002)} | rivals(90, 0.022)),
    "FREE": market(20, {"A": holds(30, 0)} | rivals(25, 35)),
    "BOTH": market(10, {"A": holds(20, 1)} | rivals(20, 30), direction="both"),
    "PHANTOM": market(9, rivals(40, 10, p_min_mw=96.0, must_run=True)),
    "STEP": market(45, {"A": holds(20, 11, p_min_mw=10.0), "B": holds(25, 14)} | rivals(30, 25)),
    "BATTERY": market(
        5,
        {"A": holds(60, 2, p_max_mw=8.0), "B": holds(30, 3, p_max_mw=30.0)},
        direction="down",
        duration_h=2.0,
    ),
    "LOAD": market(20, {"L": holds(25, 1, p_max_mw=0.0, interruptible_mw=15.0)} | rivals(30, 10)),
    "ZONED": market([{"requirement_mw": 50.0}, IN_THE_SOUTH], rivals(60, 10) | EDGE),
    "ZONES": market(
        [{"zone": "north", "requirement_mw": 40.0}, IN_THE_SOUTH], rivals(60, 10) | EDGE
    ),
}
# What rules it out, net market-power rent, net product cost, and the most indispensable hours.
WORKED = {
    # Without A, B's 18 MW cost 360 in place of 300 and 12 MW are short, at any shortage price.
    "CHEAP": ("indispensable", DAY * 60, DAY * 300, DAY),
    "DEAR": ("indispensable", DAY * 60, DAY * 300, DAY),
    # Without A, the first hour is short and costs 220. Each other costs 220 + 120.
    "RARE": (None, 220 - 300 + 23 * 40, DAY * 300, 1),
    # The first hour needs 45 MW, and is short in the base run too.
    "HIDDEN": ("rent", -80 + 23 * 30 * 18, 80 + 23 * 60, 1),
    "SHORT": ("indispensable", 0, DAY * 100, DAY),
    # B lacks 12 MWh in the day. They could fall in one hour, and are spread over all.
    "SPREAD": ("indispensable", 468 * 5 - 480 * 4, DAY * 80, DAY),
    "TRIVIAL": (None, DAY * 1.6, DAY * 0.16, 0),
    "FREE": ("rent", DAY * 700, 0, 0),
    # Wear is paid on each side, and 10 MW are made at a loss of 10.
    "BOTH": ("rent", DAY * 20 * 29, DAY * (20 + 100), 0),
    # Each unit has room for 4 MW. C and D would be replaced by 3 MW at 12 and one at 13.
    "PHANTOM": ("rsi3", DAY * 3, DAY * (40 + 44 + 12), 0),
    # A's 20 MW cost 11 + 10 × 10 / 20 = 16 each, and B's efficiency rent is 25 × 2.
    "STEP": (None, DAY * (20 * 9 + 25 * 11 - 50), DAY * (320 + 350), 0),
    # The load's rent, 15 × 9, is all efficiency rent.
    "LOAD": (None, DAY * 5, DAY * (15 + 50), 0),
    "ZONED": (None, DAY * (49 + 3), DAY * (490 + 20), 0),
    "ZONES": (None, DAY * 40, DAY * 400, 0),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    case = joined_markets(
        (Period("day", START, DAY),),
        MARKETS,
        requirements_hourly=[{"product": "HIDDEN", "time": START, "requirement_mw": 45.0}],
        storage=[
            {"unit": "BATTERY A", "energy_mwh": 400.0, "charge_mw": 30.0},
            {"unit": "BATTERY B", "energy_mwh": 20.0},
        ],
        constraints=[{"constraint": "energy", "sense": "at_most", "rhs": 468.0, "span": "period"}],
        terms=[
            {"constraint": "energy", "quantity": "award", "object": "SPREAD B"}
            | {"product": "SPREAD"}
        ],
        **SOUTH,
    )
    return study(case, tmp_path_factory.mktemp("verdicts"), only=("concentration", "rents"))


@pytest.mark.parametrize("product", WORKED)
def test_the_verdict_and_the_figures_that_decide_it(results, product):
    row, (ruled_out_by, rent, cost, hours) = (
        one(results["verdicts"], product=product),
        WORKED[product],
    )
    assert row["verdict"] == ("ruled_out" if ruled_out_by else "not_ruled_out")
    assert row["ruled_out_by"] == ruled_out_by
    assert (row["net_market_power_rent"], row["net_product_cost"]) == near((rent, cost))
    assert row["net_rppmt"] == (near(rent / cost) if cost else None)
    assert row["indispensable_hours_share"] == near(hours / DAY)
    assert row["indispensable_firm"] == ("A" if hours else None)


def test_the_audit_agrees_even_on_shortage_that_is_spread(results):
    log = audit_files(results)
    claims = draw_sample(results, 999, 0)
    Sampler(log, results).check(
        next(one for one in claims if one.product == "SPREAD" and one.firm == "A")
    )
    assert log.findings == []


def test_the_published_index_keeps_the_penalty_price(results):
    rppmt = dict(results["verdicts"]["product", "rppmt"].rows())
    assert (rppmt["CHEAP"], rppmt["DEAR"]) == near(((60 + 12 * 80) / 300, (60 + 12 * 2000) / 300))
    assert (rppmt["SHORT"], rppmt["FREE"]) == (0, None)


def test_a_rent_is_given_in_money_and_a_both_product_counts_once(results):
    row = one(results["verdicts"], product="BOTH")
    assert (row["required_mwh"], row["materiality_floor"]) == near((240, 0.01 * 50 * 240))
    assert (row["rent_per_mwh"], row["rent_per_year"]) == near((58, 580 * 8760))


def test_supply_is_what_range_energy_and_consumption_allow(results):
    def supply(product):
        return by_firm(results["firm_scores"], "mean_supply_mw", basis="nameplate", product=product)

    assert supply("PHANTOM") == near(dict.fromkeys("CDEFH", 4))
    assert supply("BATTERY") == near({"A": 8 + 30, "B": 20 / 2})
    assert supply("LOAD")["L"] == near(15)


def test_a_load_holds_up_to_what_it_consumes(results):
    row = one(results["rents"], product="LOAD", firm="L")
    assert (row["award_mwh"], row["efficiency_rent"]) == near((DAY * 15, DAY * 15 * 9))


def test_a_requirement_on_a_step_has_the_price_of_its_last_mw(results):
    assert results["reserve_prices"].filter(product="STEP")["price"].to_list() == near([16] * DAY)
    rents = by_firm(results["rents"], "efficiency_rent", product="STEP")
    assert (rents["A"], rents["B"]) == near((0, DAY * 50))


@pytest.mark.parametrize(("product", "deciding"), [("ZONED", None), ("ZONES", "north")])
def test_a_small_zone_has_its_own_verdict_and_is_named(results, product, deciding):
    row = one(results["verdicts"], product=product)
    assert (row["deciding_zone"], row["zones_ruled_out"]) == (deciding, "south")
    assert (row["rsi3_hours_share"], row["rsi3_below_1"], row["rsi3_zone"]) == (0, 1, "south")
    assert "ruled out in zone south" in row["reason"]
    zone = one(results["zonal_verdicts"], product=product, zone="south")
    assert (zone["verdict"], zone["ruled_out_by"]) == ("ruled_out", "rsi3")


def test_only_an_auction_with_pivotal_hours_gets_a_safeguard(results):
    guarded = results["verdicts"].drop_nulls("safeguard")
    assert guarded["product", "safeguard_hours"].rows() == [("RARE", 1)]
    hours = results["pivotal_hours"].filter(product="RARE")
    assert hours["time", "test", "firms"].rows() == [(at(0), "indispensable", "A")]


def test_no_firm_is_judged_while_a_supplier_has_neither_capacity_nor_consumption(tmp_path):
    suppliers = {"L": holds(25, 1, p_max_mw=0.0)} | rivals(30, 10)
    case = joined_markets((Period("day", START, DAY),), {"LOAD": market(20, suppliers)})
    with pytest.raises(InputError, match=r'p_max_mw: .*"LOAD L" offers reserve.*interruptible_mw'):
        study(case, tmp_path)
