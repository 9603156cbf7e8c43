"""Clearings of one hour, worked by hand."""

import pytest
from support.scenario_cases import START, capability, small_case, unit
from support.study_cases import FOUR_FIRMS, by_firm, one, study

from sscc_competition.case.case import Period

HOUR = (Period("hour", START, 1),)
WEAR = '[bids]\nmodel = "wear"\n'
# Product: its requirement, and each firm's MW and wear.
MARKETS = {
    "CLOSED": (30, {"A": (10, 4), "B": (12, 5), "C": (20, 6)}),
    "OPEN": (10, {"A": (10, 4), "D": (50, 5)}),
    "DOWN": (10, {"A": (10, 8), "B": (10, 20)}),
    "TWINS": (12, {"B": (10, 0), "C": (10, 0), "D": (20, 3)}),
}


def near(expected):
    return pytest.approx(expected, abs=1e-5)


def firms(results, column, product, test="bids", **where):
    """Of the firms for which it is not zero."""
    found = by_firm(results["conduct"], column, product=product, test=test, **where)
    return {firm: value for firm, value in found.items() if abs(value) > 1e-6}


@pytest.fixture(scope="module")
def cleared(tmp_path_factory):
    """Every unit has the same cost and room to spare, so reserve has no opportunity cost."""
    down = {"direction": "down", "activation": 0.25}
    case = small_case(
        HOUR,
        units=[unit(firm, firm, 1000.0) for firm in "ABCD"],
        demand={"time": [START], "North": 400.0},
        products=[
            {"product": name, "direction": "up"} | (down if name == "DOWN" else {})
            for name in MARKETS
        ],
        requirements=[{"product": name, "requirement_mw": mw} for name, (mw, _) in MARKETS.items()],
        capabilities=[
            capability(firm, mw, name, cost=wear)
            for name, (_, suppliers) in MARKETS.items()
            for firm, (mw, wear) in suppliers.items()
        ],
        offers=[
            {"unit": "A", "product": "CLOSED", "price": 7.0},
            {"unit": "C", "product": "CLOSED", "price": 3.0},
        ],
    )
    return lambda settings, products="CLOSED": study(
        case, tmp_path_factory.mktemp("conduct"), settings, only="conduct", products=products
    )


@pytest.fixture(scope="module")
def wear(cleared):
    return cleared(WEAR, None)


@pytest.fixture(scope="module")
def opportunity(tmp_path_factory):
    """At a price of 30, A bids 20 + 75/15, marginal B 0, C 20 + 25 and D 60 + 40."""
    return study(FOUR_FIRMS, tmp_path_factory.mktemp("opportunity"), only="conduct")


def test_the_cheapest_bids_are_awarded_and_paid_as_bid(wear):
    assert firms(wear, "award_share", "CLOSED") == near({"A": 10 / 30, "B": 12 / 30, "C": 8 / 30})
    assert firms(wear, "remuneration", "CLOSED") == near({"A": 40, "B": 60, "C": 48})
    summary = one(wear["conduct_summary"], product="CLOSED", test="bids")
    assert summary["award_hhi"] == pytest.approx(10_000 * (100 + 144 + 64) / 900)
    assert summary["pays"] is None


def test_down_reserve_is_paid_on_activation(wear):
    assert firms(wear, "remuneration", "DOWN") == near({"A": 10 * 8 * 0.25})
    assert firms(wear, "profit_change", "DOWN", "double") == near({"A": 10 * 8 * 0.25})


def test_a_cartel_with_no_outside_rival_doubles_its_pay_and_keeps_its_award(wear):
    assert firms(wear, "remuneration", "CLOSED", "collusive") == near({"A": 80, "B": 120, "C": 96})
    assert firms(wear, "award_change_mwh", "CLOSED", "collusive") == {}
    summary = one(wear["conduct_summary"], product="CLOSED", test="collusive")
    assert (summary["movers"], summary["pays"]) == ("A | B | C", True)
    assert (summary["movers_profit_change"], summary["system_cost_change"]) == near((148, 0))
    pays = by_firm(wear["conduct"], "pays", product="CLOSED", test="collusive")
    assert pays == {"A": True, "B": True, "C": True, "D": None}


def test_a_firm_with_a_cheap_rival_loses_its_award_by_doubling(wear):
    assert firms(wear, "award_change_mwh", "OPEN", "double") == near({"A": -10, "D": 10})
    summary = one(wear["conduct_summary"], product="OPEN", test="double")
    assert (summary["system_cost_change"], summary["pays"]) == (near(10 * (5 - 4)), False)


def test_doubling_alone_pays_only_the_pivotal_firm(wear):
    doubled = wear["conduct_summary"].filter(product="CLOSED", test="double")
    assert dict(doubled["movers", "pays"].rows()) == {"A": False, "B": False, "C": True}
    assert one(doubled, movers="C")["movers_profit_change"] == near(8 * 6)


def test_twins_share_equally_under_zero_bids(wear):
    assert firms(wear, "award_mwh", "TWINS") == near({"B": 6, "C": 6})
    for mover in "BC":
        assert firms(wear, "award_mwh", "TWINS", "zero", movers=mover) == near({"B": 6, "C": 6})


def test_markups_and_opportunity_costs_enter_the_clearing(opportunity):
    # A's 25, with the 20 that its lost energy costs, ties with C's 45. They share 15 MW as 20:40.
    assert firms(opportunity, "award_mwh", "CSF+") == near({"A": 5, "B": 15, "C": 10})
    assert firms(opportunity, "remuneration", "CSF+") == near({"A": 5 * 25, "C": 10 * 45})
    assert firms(opportunity, "profit", "CSF+") == near({"A": 95 * 20 + 125, "C": 450 - 250})


def test_a_zero_bid_moves_the_energy_share(opportunity):
    assert firms(opportunity, "energy_share", "CSF+") == near({"A": 95 / 150, "B": 55 / 150})
    row = one(opportunity["conduct"], test="zero", movers="A", firm="A")
    assert (row["energy_share"], row["award_mwh"]) == near((85 / 150, 15))
    assert (row["profit_change"], row["pays"]) == (near(-10 * 20 - 125), False)


def test_a_cartel_can_pay_as_a_whole_and_not_for_each_member(opportunity):
    # A, at 50 + 20, takes all 15 MW from C, at 90.
    gains = {"A": 15 * 50 - 125 - 10 * 20, "C": -200}
    assert firms(opportunity, "profit_change", "CSF+", "collusive") == near(gains)
    pays = by_firm(opportunity["conduct"], "pays", test="collusive")
    assert pays == {"A": True, "B": False, "C": False, "D": None}
    summary = one(opportunity["conduct_summary"], test="collusive")
    assert (summary["pays"], summary["every_member_gains"]) == (True, False)


def test_the_factor_and_the_movers_are_settings(cleared):
    results = cleared(WEAR + '[conduct]\nfactor = 3\ncartel_size = 2\nfirms = ["C"]')
    moves = set(results["conduct_summary"]["test", "movers"].rows())
    assert moves == {("bids", None), ("collusive", "A | B"), ("double", "C"), ("zero", "C")}
    assert firms(results, "remuneration", "CLOSED", "collusive") == near({"A": 120, "C": 120})


def test_a_unit_with_no_offer_gets_no_award(cleared):
    results = cleared('[bids]\nmodel = "offers"')
    assert firms(results, "remuneration", "CLOSED") == near({"A": 10 * 7, "C": 20 * 3})
    assert firms(results, "award_mwh", "CLOSED") == near({"A": 10, "C": 20})


def test_a_price_cap_holds_offers_and_doubled_offers(cleared):
    results = cleared(WEAR + "price_cap = 5.5")
    assert firms(results, "remuneration", "CLOSED") == near({"A": 40, "B": 60, "C": 8 * 5.5})
    assert by_firm(results["service_costs"], "capped_mwh") == near({"A": 0, "B": 0, "C": 8})
    assert one(results["conduct_summary"], test="collusive")["remuneration"] == near(30 * 5.5)


@pytest.mark.parametrize(
    ("rule", "gain_of_c"),
    [('"regulated"\nregulated_price = 6', 0), ('"cheapest"', 8 * (8 - 4))],
)
def test_mitigation_removes_the_gain_on_the_pivotal_quantity(cleared, rule, gain_of_c):
    # Only C is pivotal, for 30 − 10 − 12 MW. The cheapest offer is A's, which doubles from 4.
    row = one(cleared(f"{WEAR}mitigation = {rule}")["conduct_summary"], test="collusive")
    assert row["movers_profit_change"] == near(148)
    assert row["mitigated_profit_change"] == near(40 + 60 + gain_of_c)
    assert row["gain_removed"] == near((48 - gain_of_c) / 148)


def test_opportunity_cost_is_paid_on_the_side_only_when_bids_leave_it_out(opportunity, tmp_path):
    aside = study(FOUR_FIRMS, tmp_path, WEAR, only="conduct")["service_costs"]
    assert by_firm(aside, "opportunity_cost") == near({"A": 15 * 20, "B": 0, "C": 0, "D": 0})
    within = opportunity["service_costs"]
    assert by_firm(within, "total") == near({"A": 125, "B": 0, "C": 450, "D": 0})
    assert within["offer_payment"].to_list() == near(within["total"].to_list())


@pytest.fixture(scope="module")
def lumpy():
    """Half on, G gives the reserve for 20 × 20 + 10 + 30. Fully on, it is dearer than H's 600."""
    commitment = {"p_min_mw": 40.0, "no_load_cost": 20.0, "start_cost": 40.0, "initial_on": 0.0}
    return small_case(
        HOUR,
        units=[
            unit("A", "A"),
            unit("G", "G", variable_cost=30.0, **commitment),
            unit("S", "S", 10.0),
            unit("H", "H", variable_cost=50.0),
        ],
        storage=[{"unit": "S", "energy_mwh": 20.0, "end_mwh": 5.0}],
        demand={"time": [START], "North": 80.0},
        capabilities=[capability("G", 20.0, cost=1.0), capability("H", 20.0, cost=60.0)],
        requirements=[{"product": "UP", "requirement_mw": 10.0}],
    )


def test_profit_counts_commitment_costs_and_energy_bought(lumpy, tmp_path):
    relaxed = study(lumpy, tmp_path, WEAR, only="conduct")
    assert firms(relaxed, "award_mwh", "UP") == near({"G": 10})
    assert firms(relaxed, "profit", "UP") == near({"G": 20 * (10 - 30) - 30, "S": -5 * 10})


def test_a_binary_clearing_pays_for_the_whole_minimum_output(lumpy, tmp_path):
    binary = study(lumpy, tmp_path, WEAR + "binary = true\nmip_gap = 0.01", only="conduct")
    assert firms(binary, "award_mwh", "UP") == near({"H": 10})
    assert binary["conduct_summary"]["gap"].is_between(0, 0.01).all(ignore_nulls=False)
    assert binary.provenance["settings"]["bids"]["mip_gap"] == 0.01
