"""A case with no schedule names the constraints at fault, in the user's terms."""

from dataclasses import replace

import numpy as np
import pytest
from support.islands import PERIOD, at, battery, cheap, gives, island, joined, line, on_island, unit
from support.worked_rules import rule, term

from sscc_competition import SolveError, solve_period
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

HELD = {"p_min_mw": 50, "must_run": True}
LAKE = {"node": "lake", "max_volume_dam3": 360, "initial_volume_dam3": 360}
CONFLICTS = {
    "fuel": (
        island(
            units=[cheap(fuel="gas", **HELD)],
            fuel_limits=[{"fuel": "gas", "start": at(0), "end": at(4), "max_offtake": 199}],
        ),
        ['offtake limit (fuel_limits.csv) of "fuel/gas', 'p_min_mw) of unit "fuel/cheap"'],
    ),
    "dry": (
        island(units=[cheap()], water_nodes=[LAKE | {"irrigation_m3s": 30}]),
        ['of node "dry/lake", from 2020-01-09 00:00 to 2020-01-09 03:00', "volume limits"],
    ),
    "flood": (
        island(units=[cheap()], water_nodes=[{"node": "weir"}], inflows={"weir": [0, 0, 5]}),
        [
            'water balance (inflows, irrigation, waterways and turbines) of node "flood/weir", at '
            "2020-01-09 02:00"
        ],
    ),
    "level": (
        island(**battery(10, 100, 0, cheap(), end_mwh=41)),
        ['end level (storage.csv) of unit "level/battery", at 2020-01-09 03:00', "charge limit"],
    ),
    "plant": (
        island(units=[cheap(plant="one", **HELD)], plants=[{"plant": "one", "injection_mw": 49}]),
        ['injection limit (plants.csv) of plant "plant/one"', '"plant/cheap"'],
    ),
    "fixed": (
        island(
            units=[cheap(fixed_mw=50)], **rule("at_most", 150, term("output", "cheap"), span="day")
        ),
        [
            '(constraints.csv) "fixed/rule"',
            '(fixed_mw) of unit "fixed/cheap", from 2020-01-09 00:00',
        ],
    ),
    "gate": (
        island(
            {"B": [9] * 4},
            units=[cheap(bus="A")],
            lines=[line("AB")],
            **rule("at_least", 101, term("flow", "AB")),
        ),
        ['(constraints.csv) "gate/rule"', 'output range of unit "gate/cheap"'],
    ),
    "range": (
        island(
            needs={"UP": [1] * 4},
            terms={"regulating": True},
            units=[cheap(regulation_range_mw=20)],
            capabilities=[gives("cheap", "UP", 50)],
            **rule("at_least", 21, term("award", "cheap", product="UP")),
        ),
        ['(constraints.csv) "range/rule"', 'regulation_range_mw) of unit "range/cheap"'],
    ),
    "outage": (
        island(
            units=[cheap(p_min_mw=50, min_up_h=3, initial_on=0)],
            units_hourly=[{"unit": "cheap", "time": at(1), "must_run": True}],
            maintenance=[{"unit": "cheap", "start": at(2), "end": at(3)}],
        ),
        [
            '(min_up_h) of unit "outage/cheap"',
            'must_run of unit "outage/cheap", at 2020-01-09 01:00',
            'capacity or fuel of unit "outage/cheap", at 2020-01-09 02:00',
        ],
    ),
}


@pytest.fixture(scope="module")
def model():
    return build_model(joined({name: one for name, (one, _) in CONFLICTS.items()}), PERIOD)


@pytest.mark.parametrize("name", CONFLICTS)
def test_the_message_names_the_conflict_and_nothing_else(model, name):
    lower, upper = model.program.row_lower.copy(), model.program.row_upper.copy()
    for block in (block for label, block in model.constraints.items() if label != "balance"):
        others = block.rows[~on_island(model, block.names, name)]
        lower[others[others >= 0]], upper[others[others >= 0]] = -np.inf, np.inf
    alone = replace(model, program=replace(model.program, row_lower=lower, row_upper=upper))
    with pytest.raises(SolveError) as raised:
        PeriodSolver(alone, SolverOptions()).solve_base()
    for words in CONFLICTS[name][1]:
        assert words in str(raised.value)
    assert all(f'"{name}/' in line for line in str(raised.value).splitlines()[1:])


def test_a_conflict_of_whole_commitments_says_so_and_names_the_run():
    """The weir must pass 10 m³/s, which is a fifth of the turbine's minimum."""
    system = island(
        units=[unit("river", 100, 0, p_min_mw=50)],
        water_nodes=[{"node": "weir"}],
        turbines=[{"unit": "river", "from_node": "weir", "efficiency": 1}],
        inflows={"weir": [10]},
    )
    with pytest.raises(SolveError, match=r'Period "day", base run: .*whole commitments'):
        solve_period(joined({"river": system}), binary=True)
