"""Prices where demand or a requirement falls on a step, in base runs that pay no penalty."""

import random

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from support.reserve_markets import holds, joined_markets, market, near
from support.scenario_cases import START, at, unit
from support.study_cases import one, study

from sscc_competition.case.case import Period
from sscc_competition.solver import compile as compiling

HOURS, HAIR = 24, 1e-4
# In this hour the island's demand is its must-run unit's minimum output.
AT_THE_FLOOR = 0


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """In the north is a firm with a limit of its own. The island has only multiples of 10 MW."""
    rng = random.Random(0)
    on_island = {
        firm: holds(10, rng.randint(1, 9), bus="isle", p_max_mw=20.0, variable_cost=10.0 * place)
        for place, firm in enumerate("ABCDEF", 1)
    }
    case = joined_markets(
        (Period("day", START, HOURS),),
        {
            "ISLE": market(10, on_island),
            "SOFT": market(20, {"A": holds(20, 0, variable_cost=30.0), "B": holds(30, 40)}),
        },
        {"isle": [10.0, 30.0, *(10.0 * rng.randint(2, 9) for _ in range(HOURS - 2))]},
        units=[unit("base load", "G", 10.0, bus="isle", p_min_mw=10.0, must_run=True)],
        requirements_hourly=[
            {"product": "ISLE", "time": at(hour), "requirement_mw": 10.0 * rng.randint(1, 3)}
            for hour in range(2, HOURS)
        ],
        constraints=[{"constraint": "soft", "sense": "at_most", "rhs": 90.0, "penalty": 5.0}],
        terms=[{"constraint": "soft", "quantity": "output", "object": "SOFT A"}],
    )
    return study(case, tmp_path_factory.mktemp("steps"), only="rents")


def hourly_payments(model, factor):
    """What demand and requirements pay at the duals of a case with both times `factor`."""
    program = model.program
    rows = np.vstack([model.constraints[name].rows for name in ("balance", "requirement")])
    lower, upper, scaled = program.row_lower.copy(), program.row_upper.copy(), rows[:, 1:]
    lower[scaled] *= factor
    upper[scaled] *= factor
    limits = np.append(upper, -lower)
    has_limit = np.isfinite(limits)
    matrix = sparse.vstack([program.matrix, -program.matrix], format="csr")[has_limit]
    bounds = np.column_stack([program.lower, program.upper])
    marginals = np.zeros(len(limits))
    found = linprog(program.cost, matrix, limits[has_limit], bounds=bounds)
    marginals[has_limit] = found.ineqlin.marginals
    duals = np.subtract(*np.split(marginals, 2))
    return (duals[scaled] * served(model)[:, 1:]).sum(axis=0)


def served(model):
    return np.vstack([model.arrays.demand.values, model.requirements["requirement_mw"].values])


def test_prices_are_the_duals_of_a_slightly_smaller_case(results):
    model, schedule = compiling.build_model(results.case(), "day"), results.schedule("base", "day")
    prices = np.vstack([schedule["price"].values, schedule["requirement_price"].values])
    smaller, larger = (hourly_payments(model, 1 + side * HAIR) for side in (-1, 1))
    assert (larger > smaller + 1).sum() > HOURS / 2
    assert (prices * served(model)).sum(axis=0)[1:] == near(smaller)


def test_less_demand_is_not_priced_as_over_generation(results):
    assert one(results["prices"], bus="isle", time=at(AT_THE_FLOOR))["price"] > -300


def test_an_efficiency_rent_may_break_a_limit_at_its_penalty_price(results):
    # A earns 20 on each of 100 MW. Without the product it has 90 MW, or buys 10 more at 5.
    row = one(results["rents"], product="SOFT", firm="A")
    assert results["costs"]["penalty_cost"].item() == 0
    assert (row["efficiency_rent"], row["net_efficiency_rent"]) == near((HOURS * 50, HOURS * 50))
    assert row["net_market_power_rent"] == near(HOURS * 20 * (40 - 20))
