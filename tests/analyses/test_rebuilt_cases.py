"""The analyses that rebuild a case, on one with links, side constraints and named requirements."""

import pytest
from support.scenario_cases import at, capability, small_case, unit

from sscc_competition.analyses.hybrid import with_hybrid
from sscc_competition.analyses.session_dispatch import ideal_case
from sscc_competition.solver.period import solve_period

CASE = small_case(
    units=[
        unit("cheap", "Alfa", bus="South"),
        unit("dear", "Beta", variable_cost=30.0),
        unit("mill", "Beta", 0.0, interruptible_mw=45.0),
    ],
    demand={"time": [at(hour) for hour in range(4)], "North": [50.0] * 4, "South": [-10.0] * 4},
    links=[{"link": "cable", "from_bus": "South", "to_bus": "North", "efficiency": 0.9}],
    links_hourly=[{"link": "cable", "time": at(1), "capacity_mw": 5.0}],
    capabilities=[capability("cheap", 50)],
    requirements=[{"product": "UP", "name": "10 s", "requirement_mw": 5}],
    effectiveness=[{"unit": "cheap", "product": "UP", "name": "10 s", "effectiveness": 0.5}],
    constraints=[
        {"constraint": "corridor", "sense": "at_most", "rhs": 20},
        {"constraint": "floor", "sense": "at_least", "rhs": 12},
        {"constraint": "substation", "sense": "at_most", "rhs": 25},
    ],
    terms=[
        {"constraint": "corridor", "quantity": "link_flow", "object": "cable"},
        {"constraint": "corridor", "quantity": "output", "object": "cheap"},
        {"constraint": "floor", "quantity": "award", "product": "UP"},
        {"constraint": "substation", "quantity": "award", "object": "cheap", "product": "UP"},
        {"constraint": "substation", "quantity": "output", "object": "cheap"},
    ],
)


def test_the_ideal_dispatch_keeps_only_the_rules_that_need_no_network_or_reserve():
    output = solve_period(ideal_case(CASE), "day")["output_mw"]
    # Net demand is 40 MW, of which the substation lets the cheap unit give 25.
    assert output.sel(unit=["cheap", "dear"], hour=1).values == pytest.approx([25, 15])


def test_a_hybrid_plant_leaves_the_rules_of_the_case_as_they_are():
    sizes = ("solar_mw", "battery_mw", "energy_mwh", "inverter_mw", "product_mw", "direction_mw")
    rest = ("charge_efficiency", "discharge_efficiency", "wear")
    plant = {"plant": "h", "beside": "cheap"} | dict.fromkeys(sizes, 9) | dict.fromkeys(rest, 1)
    case = with_hybrid(CASE, plant, True, 2.0)
    for table in ("links", "constraints", "terms", "requirements", "effectiveness"):
        assert case[table].equals(CASE[table])
    added = case["units"].filter(firm="h").select("owner_known", "fixed_mw", "interruptible_mw")
    assert added.rows() == [(True, 0, 0)] * 2
