"""Verdicts on one day, worked by hand. One hour in 24 is within 5%."""

from dataclasses import replace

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
from support.scenario_cases import START, at, capability, unit
from support.study_cases import by_firm, one, study

from sscc_competition import InputError
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.sample import check_claim, draw_sample
from sscc_competition.case.case import Period
from sscc_competition.case.load import build_case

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
    "TRACE": market(20, {"A": holds(30, 4), "B": holds(19.9, 5)} | rivals(25, 6, **STOPPED)),
    "EVENING": market(30, {"A": holds(40, 1)} | rivals(40, 9, **STOPPED_FOR_AN_HOUR)),
    **{
        name: market(30, {"A": holds(40, 10)} | rivals(40, 11))
        for name in ("FREE_RULE", "DEAR_RULE", "OWN_RULE", "DAILY_RULE")
    },
    "SLACK": market(
        [{"requirement_mw": 1.0}, {"zone": "south", "requirement_mw": 2.0}], rivals(60, 10) | EDGE
    ),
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
    # Without A, B's 18 MW cost 360 in place of 300 and 12 MW are short, which count at 10 each.
    "CHEAP": ("indispensable", DAY * (60 + 120), DAY * 300, DAY),
    "DEAR": ("indispensable", DAY * (60 + 120), DAY * 300, DAY),
    # Without A, the first hour is short and costs 220. Each other costs 220 + 120.
    "RARE": (None, 220 + 10 * 10 - 300 + 23 * 40, DAY * 300, 1),
    # The first hour needs 45 MW, and is short in the base run too.
    "HIDDEN": ("rent", 23 * 30 * 18, 80 + 23 * 60, 1),
    "SHORT": ("indispensable", 0, DAY * 100, DAY),
    # B lacks 12 MWh in the day. They could fall in one hour, and are spread over all.
    "SPREAD": ("indispensable", 468 * 5 + 12 * 4 - 480 * 4, DAY * 80, DAY),
    # The 0.1 MW that are short without A are within 1% of the requirement.
    "TRACE": (None, DAY * 19.9, DAY * 80, 0),
    # The hour in which A cannot be replaced adds no rent, and takes none from the other hours.
    "EVENING": ("rent", 23 * 240, 900 + 23 * 30, 1),
    # C's 30 MW pass its rule by 20 MW. That is a failure only at a penalty as high as shortage's.
    "FREE_RULE": (None, DAY * 30, DAY * 300, 0),
    "DEAR_RULE": ("indispensable", DAY * 30, DAY * 300, DAY),
    "DAILY_RULE": ("indispensable", DAY * 30, DAY * 300, DAY),
    # A must hold 20 MW or pay. That penalty is in its efficiency rent, and in no net pivotal rent.
    "OWN_RULE": ("indispensable", 0, DAY * 100, DAY),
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
    "SLACK": ("rsi3", DAY * 6, DAY * 30, 0),
    "ZONED": (None, DAY * (49 + 3), DAY * (490 + 20), 0),
    "ZONES": (None, DAY * 40, DAY * 400, 0),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    case = joined_markets(
        (Period("day", START, DAY),),
        MARKETS,
        requirements_hourly=[{"product": "HIDDEN", "time": START, "requirement_mw": 45.0}],
        capabilities_hourly=[
            {"unit": "EVENING A", "product": "EVENING", "time": START, "cost": 30.0}
        ],
        storage=[
            {"unit": "BATTERY A", "energy_mwh": 400.0, "charge_mw": 30.0},
            {"unit": "BATTERY B", "energy_mwh": 20.0},
        ],
        constraints=[
            {"constraint": "energy", "sense": "at_most", "rhs": 468.0, "span": "period"},
            {"constraint": "FREE_RULE", "sense": "at_most", "rhs": 10.0, "penalty": 0.0},
            {"constraint": "DEAR_RULE", "sense": "at_most", "rhs": 10.0, "penalty": 80.0},
            {"constraint": "OWN_RULE", "sense": "at_least", "rhs": 20.0, "penalty": 80.0},
            {
                "constraint": "DAILY_RULE",
                "sense": "at_most",
                "rhs": 240.0,
                "penalty": 80.0,
                "span": "day",
            },
        ],
        terms=[
            {"constraint": "energy", "quantity": "award", "object": "SPREAD B"}
            | {"product": "SPREAD"},
            *(
                {
                    "constraint": name,
                    "quantity": "award",
                    "object": f"{name} {firm}",
                    "product": name,
                }
                for name in ("FREE_RULE", "DEAR_RULE", "DAILY_RULE", "OWN_RULE")
                for firm in ("A" if name == "OWN_RULE" else "CDEFH")
            ),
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
    check_claim(
        log, results, next(one for one in claims if one.product == "SPREAD" and one.firm == "A")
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


def test_zones_that_require_half_rule_the_product_out(results):
    row = one(results["verdicts"], product="SLACK")
    assert (row["verdict"], row["deciding_zone"]) == ("ruled_out", "south")


@pytest.mark.parametrize("effectiveness", [0.9, 1.0, 1.1])
def test_a_firm_is_indispensable_whichever_product_goes_short(tmp_path, effectiveness):
    # Six rivals have 60 MW for both products, which need 75 MW of awards.
    markets = {"R": market(30, {"A": holds(30, 1)}), "Q": market(45 * effectiveness, {})}
    case = joined_markets(
        (Period("hour", START, 1),),
        markets,
        units=[unit(firm, firm, 10.0, variable_cost=60.0) for firm in "BCDEFH"],
        capabilities=[
            capability(firm, 10.0, product) | {"cost": 11.0, "effectiveness": counts}
            for firm in "BCDEFH"
            for product, counts in (("R", 1.0), ("Q", effectiveness))
        ],
    )
    row = one(study(case, tmp_path, only="rents")["rents"], product="R", firm="A")
    assert row["indispensable_hours"] == 1
    assert row["added_failure_mwh"] == near(15 * min(effectiveness, 1))


def test_a_product_that_no_period_requires_has_no_verdict_unless_rsi3_rules_it_out(tmp_path):
    evening = [{"requirement_mw": 30.0, "from_hour": 18, "to_hour": 22}]
    markets = {"MANY": market(evening, rivals(40, 1)), "FEW": market(evening, rivals(40, 1, "CD"))}
    case = joined_markets((Period("night", START, 2),), markets)
    case = build_case(replace(case.settings, year=Period("year", START, DAY)), case.tables)
    rows = study(case, tmp_path, only="robustness")["verdicts"]
    assert rows["product", "verdict", "robust", "rent_per_year"].rows() == [
        ("FEW", "ruled_out", True, None),
        ("MANY", None, None, None),
    ]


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
