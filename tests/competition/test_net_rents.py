"""Each kind of penalty, in one hour worked by hand. Each is cheaper than avoiding it."""

import pytest
from support.reserve_markets import holds, joined_markets, market, near, rivals
from support.scenario_cases import START, unit
from support.study_cases import one, study

from sscc_competition.case.case import Period


def load_and_full_unit(bus):
    load = holds(20, 1, bus=bus, p_max_mw=0.0, interruptible_mw=20.0)
    return {"A": load, "B": holds(20, 5, bus=bus, variable_cost=20.0)}


MARKETS = {
    "SHED": market(20, load_and_full_unit("shed"), shortage_price=2000.0),
    "FORCED": market(20, load_and_full_unit("forced")),
    "SURPLUS": market(
        10,
        {
            "A": holds(10, 1, bus="surplus", variable_cost=10.0),
            "B": holds(30, 2, bus="surplus", variable_cost=20.0, p_min_mw=30.0),
        },
        direction="down",
    ),
    "WATER": market(
        5,
        {"H": holds(10, 0, variable_cost=0.0), "A": holds(10, 1), "B": holds(10, 11)},
        direction="down",
    ),
    "LIMIT": market(20, {"A": holds(30, 1), "B": holds(30, 8)} | rivals(30, 12, "C")),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    case = joined_markets(
        (Period("hour", START, 1),),
        MARKETS,
        {"shed": 100.0, "forced": 100.0, "surplus": 10.0, "dark": 40.0},
        units=[unit("too small", "G", 30.0, bus="dark")],
        water_nodes=[{"node": "weir", "irrigation_m3s": 10.0, "deficit_cost": 1.0}],
        inflows=[{"time": START, "weir": 10.0}],
        turbines=[{"unit": "WATER H", "from_node": "weir", "efficiency": 1.0}],
        constraints=[
            {"constraint": "soft", "sense": "at_most", "rhs": 10.0, "penalty": 2.0},
            {"constraint": "hard", "sense": "at_least", "rhs": 20.0},
        ],
        terms=[
            {"constraint": "soft", "quantity": "award", "object": "LIMIT A", "product": "LIMIT"},
            {"constraint": "hard", "quantity": "award", "product": "FORCED"},
        ],
    )
    return study(case, tmp_path_factory.mktemp("net"), only="rents")


@pytest.mark.parametrize(
    ("product", "firm", "pivotal", "efficiency", "hours"),
    [
        # Reserve goes short before load is shed for it, and saves A's wear.
        ("SHED", "A", -20, 0, 1),
        # A hard limit leaves no choice: B holds the 20 MW, and makes 20 MWh less.
        ("FORCED", "A", 20 * (5 - 1) - 20 * 20, 0, 1),
        # With no over-generation B makes 10 MWh, half of it minimum output, and 5 MW are short.
        ("SURPLUS", "A", 10 * (20 - 10) + 5 * 2 - 10, 0, 1),
        # H holds it in the base run, with the irrigators' water. In the net run A does.
        ("WATER", "H", 0, 0, 0),
        ("WATER", "A", 5 * (11 - 1), 0, 0),
        # A breaks its limit in the base run. In the net run B holds the other 10 MW.
        ("LIMIT", "A", 10 * (8 - 1), 10 * (8 - 1), 0),
        ("LIMIT", "B", 10 * (12 - 8), 0, 0),
    ],
)
def test_net_rents(results, product, firm, pivotal, efficiency, hours):
    row = one(results["rents"], product=product, firm=firm)
    assert (row["net_pivotal_rent"], row["net_efficiency_rent"]) == near((pivotal, efficiency))
    assert row["net_market_power_rent"] == near(max(pivotal - efficiency, 0))
    assert row["indispensable_hours"] == hours


def test_net_product_costs(results):
    costs = dict(results["indices"].filter(period="all")["product", "net_product_cost"].rows())
    assert costs == near({"SHED": 20, "FORCED": 0, "SURPLUS": 10, "WATER": 5 * 11, "LIMIT": 90})


def test_the_mean_energy_price_is_that_of_the_demand_served(results):
    row = one(results["net_costs"], period="hour")
    assert (row["shed_mwh"], row["demand_mwh"]) == near((10, 1240))
    assert row["mean_energy_price"] == near((1000 * 50 + 200 * 20 + (10 + 30) * 10) / 1240)
