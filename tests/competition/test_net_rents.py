"""Each kind of penalty, in one hour worked by hand. Each is cheaper than avoiding it."""

import pytest
from support.reserve_markets import holds, joined_markets, market, near, rivals
from support.scenario_cases import START, at, unit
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
        shortage_price=5000.0,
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
        {"shed": 100.0, "forced": 100.0, "surplus": 12.0, "dark": 40.0},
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
        # B holds the 20 MW. The 20 MWh that it no longer makes are shed, and count at its cost.
        ("SHED", "A", 20 * (5 - 1), 0, 1),
        ("FORCED", "A", 20 * (5 - 1), 0, 1),
        # B must make 20 MWh to hold the 10 MW. The 8 MWh too many are worth the base price of 10.
        ("SURPLUS", "A", 20 * 20 + 10 * 2 - (12 * 10 + 10 * 1) - 8 * 10, 0, 1),
        # H uses the irrigators' water in every run, so withholding it adds no failure.
        ("WATER", "H", 5 * (10 + 1), 0, 0),
        # A pays 2 for each MW past its limit, which is a cost like any other.
        ("LIMIT", "A", 20 * 8 - (20 * 1 + 10 * 2), 10 * 2, 0),
        ("LIMIT", "B", 0, 0, 0),
    ],
)
def test_net_rents(results, product, firm, pivotal, efficiency, hours):
    row = one(results["rents"], product=product, firm=firm)
    assert (row["net_pivotal_rent"], row["net_efficiency_rent"]) == near((pivotal, efficiency))
    assert row["net_market_power_rent"] == near(max(pivotal - efficiency, 0))
    assert row["indispensable_hours"] == hours


def test_net_product_costs(results):
    costs = dict(results["indices"].filter(period="all")["product", "net_product_cost"].rows())
    assert costs == near({"SHED": 20, "FORCED": 0, "SURPLUS": 10, "WATER": 0, "LIMIT": 40})


def test_the_failure_that_withholding_adds_is_given_by_hour(results):
    added = results["added_failure"].filter(firm="A")
    assert dict(added["product", "failure_mw"].rows()) == near(
        {"SHED": 20, "FORCED": 20, "SURPLUS": 8}
    )
    row = one(results["rents"], product="SHED", firm="A")
    assert row["pivotal_rent"] - row["penalty_deduction"] == near(row["net_pivotal_rent"])
    assert row["added_failure_mwh"] == near(20)


def test_only_a_limit_that_buys_reserve_by_itself_gets_a_warning(results):
    (warning,) = (text for text in results.case().warnings if "companion" in text)
    assert '"hard"' in warning


@pytest.mark.parametrize(("short_until", "price"), [(1, 50), (2, (50 + 60) / 2)])
def test_the_mean_energy_price_leaves_out_hours_with_a_failure_unless_all_have_one(
    tmp_path, short_until, price
):
    periods = Period("first", at(0), 1), Period("second", at(1), 1)
    needed = [{"requirement_mw": 50.0, "to_hour": short_until}]
    case = joined_markets(
        periods,
        {"SHORT": market(needed, {"A": holds(20, 1)}), "R": market(10, rivals(20, 1))},
        units_hourly=[{"unit": "energy", "time": at(0), "variable_cost": 60.0}],
    )
    row = one(study(case, tmp_path, only="rents")["verdicts"], product="R")
    assert row["materiality_floor"] == near(0.01 * price * 20)
