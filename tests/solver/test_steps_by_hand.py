"""Shares, rivers and looking further, on four hours. The cheap unit costs 10, and the dear 50."""

import numpy as np
import pytest
from support.islands import PERIOD, at, battery, cheap, dear, island, joined, line, unit
from support.stepped import chained, windows
from support.worked_rules import rule, term

from sscc_competition import SolveError
from sscc_competition.solver.compile import build_model

FULL = [100] * 4
# Seen whole, the period would keep all that is scarce for its last two hours.
DEARER_LATER = [{"unit": "dear", "time": at(2), "until": at(4), "variable_cost": 80}]


def model_of(**islands):
    return build_model(joined(islands), PERIOD)


def pair(demand=FULL, units=None, **tables):
    return island(demand, units=units or [cheap(), dear()], units_hourly=DEARER_LATER, **tables)


def fuel(most, *others):
    limit = {"fuel": "gas", "start": at(0), "end": at(4), "max_offtake": most}
    return {"units": [cheap(fuel="gas", heat_rate=2), *others], "fuel_limits": [limit]}


def lake(volume=360, later_irrigation=0, **terms):
    """360 dam³ are 100 m³/s for an hour, which give 200 MWh at 9 each."""
    node = {"node": "lake", "max_volume_dam3": 3600, "initial_volume_dam3": volume}
    later = {"node": "lake", "time": at(2), "until": at(4), "irrigation_m3s": later_irrigation}
    return {
        "units": [unit("cheap", 100, 0), dear()],
        "water_nodes": [node | {"water_value": 5, **terms}],
        "water_nodes_hourly": [later],
        "turbines": [{"unit": "cheap", "from_node": "lake", "efficiency": 2}],
    }


def over_the_period(sense, rhs, *terms, **more):
    return rule(sense, rhs, *terms, span="period", **more)


# Each system, the cheap unit's MWh in the two steps, and the cost.
SHARED = {
    "fuel": (pair(**fuel(400, dear())), [100, 100], 2000 + 5000 + 8000),
    "water": (pair(**lake(3600, end_volume_dam3=3240)), [100, 100], 1800 + 5000 + 8000),
    # All 100 m³/s for an hour arrive in the first step, which leaves half of them to the second.
    "early inflow": (
        pair(**lake(0), inflows={"lake": [50, 50, 0, 0]}),
        [100, 100],
        5000 + 8000,
    ),
    "at most": (
        pair(**over_the_period("at_most", 200, term("output", "cheap"))),
        [100, 100],
        2000 + 5000 + 8000,
    ),
    "at least": (
        pair(**over_the_period("at_least", 120, term("output", "dear"))),
        [140, 140],
        2800 + 3000 + 4800,
    ),
    "a flow": (
        pair(
            {"B": FULL},
            [cheap(bus="A"), dear(bus="B")],
            lines=[line("AB")],
            **over_the_period("at_most", 200, term("flow", "AB")),
        ),
        [100, 100],
        2000 + 5000 + 8000,
    ),
    "demand before a share": (island([100, 100], **fuel(400)), [200, 0], 2000),
    # Its share of the water is 100 MWh, but the later irrigation needs all except 40.
    "later rivers": (pair(**lake(later_irrigation=40)), [40, 0], 1800 + 8000 + 16000),
    # The first step would pay 20 a MWh to pass its share. That frees no other system's share.
    "a cheap breach": (
        pair([100, 100], **over_the_period("at_most", 200, term("output", "cheap"), penalty=20)),
        [200, 0],
        2000,
    ),
}


@pytest.fixture(scope="module")
def shared():
    return chained(model_of(**{name: system for name, (system, *_) in SHARED.items()}), 2, 0)


@pytest.mark.parametrize("name", SHARED)
def test_a_step_gets_its_share(shared, name):
    output = shared[2]["output_mw"].sel(unit=f"{name}/cheap").values
    assert output.reshape(2, 2).sum(axis=1) == pytest.approx(SHARED[name][1], abs=1e-4)


def test_shares_cost_nothing_and_need_no_longer_window(shared):
    solver, _, schedule = shared
    assert schedule.attrs["system_cost"] == pytest.approx(sum(cost for *_, cost in SHARED.values()))
    assert windows(solver) == {"0-2", "2-4"}


def test_a_step_alone_pays_the_price_of_a_flow(shared):
    solver, base, schedule = shared
    again = solver.solve(solver.model.program, base, last_mw_prices=True)[0]
    assert solver.model.cost(again.values) == pytest.approx(schedule.attrs["system_cost"])
    buses = solver.model.constraints["balance"].names.get_indexer(["a flow/A", "a flow/B"])
    prices = solver.model.duals("balance", again.duals)[buses]
    assert prices == pytest.approx(np.array([[10, 10, 10, 10], [50, 50, 80, 80]]))


def test_a_share_gives_way_to_a_penalty_that_is_cheaper_than_missing_it():
    wanted = rule("at_least", 100, term("output", "cheap"), penalty=20)
    off_later = [{"constraint": "rule", "time": at(2), "until": at(4), "enabled": False}]
    system = pair([100, 100], **fuel(400, dear()), **wanted, constraints_hourly=off_later)
    schedule = chained(model_of(one=system), 2, 0)[2]
    assert schedule.attrs["penalty_cost"] == pytest.approx(0)
    assert schedule.attrs["system_cost"] == pytest.approx(2000)


def test_steps_look_further_to_reach_a_battery_s_end_level():
    """Emptied in two hours, it would have two left to take in 20 MWh at 5 MW."""
    system = pair([10, 10], **battery(10, 20, 20, dear(), charge_mw=5))
    solver, _, schedule = chained(model_of(one=system), 1, 0)
    assert schedule["stored_mwh"].sel(unit="one/battery")[-1] == pytest.approx(20)
    assert "1-3" in windows(solver)
    assert schedule.attrs["penalty_cost"] == 0


def test_steps_look_further_to_avoid_shedding():
    """The last hour needs 20 MWh from the battery, which the first hour would take."""
    system = island([20, 0, 0, 120], **battery(20, 20, 20, dear(), end_mwh=0))
    solver, _, schedule = chained(model_of(one=system), 1, 0)
    assert schedule.attrs["system_cost"] == pytest.approx(120 * 50)
    assert schedule.attrs["lookahead_limits"] == ""
    assert windows(solver) == {"0-1", "1-2", "2-3", "3-4", "2-4"}


def test_whole_commitments_keep_their_minimum_time_across_steps():
    """Started for the second hour, the block has to run in the third, where nothing is wanted."""
    system = island([0, 100, 0, 60], units=[cheap(p_min_mw=100, min_up_h=2, initial_on=0), dear()])
    schedule = chained(model_of(one=system), 2, 0, gap=0.0)[2]
    assert schedule["commitment"].sel(unit="one/cheap").values.tolist() == [0, 0, 0, 0]
    assert schedule.attrs["system_cost"] == pytest.approx(160 * 50)


def test_a_period_with_no_schedule_is_explained_though_the_fault_lies_beyond_the_first_window():
    model = model_of(one=pair(**lake(later_irrigation=60)))
    with pytest.raises(SolveError, match=r'water balance .* "one/lake", from .*00:00 to .*03:00'):
        chained(model, 1, 0)
