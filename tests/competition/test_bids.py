"""One hour at a price of 30. Every unit has wear 2, and half of down reserve is activated."""

import numpy as np
import pytest
from support.scenario_cases import START, capability, small_case, unit

from sscc_competition.case.case import Period
from sscc_competition.competition.conduct.bids import (
    bid_prices,
    booked_costs,
    unit_prices,
    variable_costs,
)
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.solver import Solver, SolverOptions

PRODUCTS = ("up", "down", "both")
UNITS = [
    unit("cheap", "A"),
    unit("marginal", "M", 1000.0, variable_cost=30.0),
    unit("dear", "D", variable_cost=50.0),
    unit("upper dam", "H", 15.0, variable_cost=1.0),
    unit("lower dam", "H", 20.0, variable_cost=0.0),
    unit("river", "R", variable_cost=0.0),
    unit("battery", "S", 40.0, variable_cost=0.0),
]
MARKUPS = {(product, firm): 5.0 for product in PRODUCTS for firm in "AMDS"}


@pytest.fixture(scope="module")
def solved():
    lake = {"max_volume_dam3": 9000.0, "initial_volume_dam3": 5000.0}
    case = small_case(
        (Period("hour", START, 1),),
        units=UNITS,
        demand={"time": [START], "North": 500.0},
        products=[{"product": name, "direction": name, "activation": 0.5} for name in PRODUCTS],
        requirements=[{"product": name, "requirement_mw": 1.0} for name in PRODUCTS],
        capabilities=[
            capability(row["unit"], 10.0, name, cost=2.0) for row in UNITS for name in PRODUCTS
        ],
        offers=[
            {"unit": "cheap", "product": "up", "price": 7.0},
            {"unit": "dear", "product": "both", "price": 0.0},
        ],
        water_nodes=[
            {"node": "upper", "water_value": 15.0, **lake},
            {"node": "lower", "water_value": 10.0, **lake},
            {"node": "pipe"},
            {"node": "weir"},
        ],
        waterways=[{"waterway": "canal", "from_node": "pipe", "to_node": "lower"}],
        turbines=[
            {"unit": "upper dam", "from_node": "upper", "to_node": "pipe", "efficiency": 1.5},
            {"unit": "lower dam", "from_node": "lower", "to_node": "weir", "efficiency": 2.0},
            {"unit": "river", "from_node": "weir", "efficiency": 1.0},
        ],
        storage=[{"unit": "battery", "energy_mwh": 50.0, "initial_mwh": 10.0, "end_mwh": 0.0}],
    )
    model = build_model(case, "hour")
    duals = Solver(model, SolverOptions()).solve(model.program).duals
    assert unit_prices(model, duals) == pytest.approx(30)
    return model, duals


def bid(solved, name, product, rule="opportunity"):
    model, duals = solved
    chosen = (model.offers.unit == name) & (model.offers.product == product)
    (price,) = np.unique(bid_prices(model, rule, duals, MARKUPS)[chosen])
    return price


@pytest.mark.parametrize(
    ("name", "product", "expected"),
    [
        ("cheap", "up", 30 - 10 + 5 + 2),
        ("cheap", "down", 30 - 10 + 5 + 2),
        ("dear", "up", 50 - 30 + 2),
        ("dear", "down", (50 - 30) / 0.5 + 2),
        ("cheap", "both", 29),
        ("dear", "both", 44),
    ],
)
def test_each_formula(solved, name, product, expected):
    assert bid(solved, name, product) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["marginal", "battery"])
def test_a_unit_at_the_margin_adds_no_markup(solved, name):
    assert [bid(solved, name, product) for product in PRODUCTS] == pytest.approx([2, 2, 4])


def test_a_reservoir_counts_what_its_water_loses_in_value(solved):
    cost = 1 + (15 - 10) * 3.6 / 1.5
    assert bid(solved, "upper dam", "up") == pytest.approx(30 - cost + 2)


def test_a_run_of_river_plant_pays_nothing_for_water(solved):
    assert bid(solved, "river", "up") == pytest.approx(30 + 2)


def test_income_downstream_lowers_a_bid_s_cost_but_is_booked_once(solved):
    model, duals = solved
    opportunity, booked = (
        dict(zip(model.units["unit"].values, costs(model, duals)[:, 0], strict=True))
        for costs in (variable_costs, booked_costs)
    )
    assert opportunity["lower dam"] == pytest.approx((10 * 3.6 - 30) / 2)
    assert booked == pytest.approx(opportunity | {"lower dam": 10 * 3.6 / 2})


def test_wear_alone_has_no_margin_or_markup(solved):
    assert {bid(solved, row["unit"], name, "wear") for row in UNITS for name in PRODUCTS} == {2}


def test_a_user_s_offers_are_taken_as_given(solved):
    assert bid(solved, "cheap", "up", "offers") == 7
    assert bid(solved, "dear", "both", "offers") == 0
    assert np.isnan(bid(solved, "dear", "up", "offers"))
