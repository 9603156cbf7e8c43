"""A small system for each constraint of the pre-dispatch, with its cost worked by hand."""

from support.islands import Worked, at, cheap, dear, gives, island, line, unit
from support.worked_rules import RULES
from support.worked_stores import STORAGE, WATER


def _block(**more):
    return cheap(p_min_mw=100, **more)


def _machine(*units, **terms):
    uses = [{"unit": name, "machine": "turbine"} for name in units]
    return {"machines": [{"machine": "turbine", **terms}], "configurations": uses}


_ONE_START = {"start_cost": 100, "stop_cost": 40, "initial_on": 0}
_TWO_SIZES = island(
    [0, 50, 100],
    units=[unit("half", 50, 10, p_min_mw=50), _block()],
    **_machine("half", "cheap", **_ONE_START),
)
_ACROSS = {"units": [cheap(bus="A"), dear(bus="B")], "demand": {"B": [100]}}


def _standing_by(offline_mw, **needs):
    offers = [gives("cheap", product, 0, offline_mw=offline_mw) for product in needs]
    return island([100], needs, units=[cheap(), dear()], capabilities=offers)


COMMITMENT = {
    "a start and a stop": Worked(
        island([0, 100, 100], units=[_block(**_ONE_START)]), 2000 + 140, "transition", 2000
    ),
    "no initial state, no first start": Worked(
        island([100] * 4, units=[_block(start_cost=9)]), 4000
    ),
    "a one-hour peak is too short": Worked(
        island([0, 100], units=[_block(min_up_h=2.5), dear()]), 5000, "min_up", 1000
    ),
    "hours owed from before": Worked(
        island(units=[cheap(no_load_cost=7, min_up_h=3, initial_on=1, initial_hours=1)]),
        2 * 7,
        "min_up",
        0,
    ),
    "an outage ends the hours owed": Worked(
        island(
            units=[cheap(p_min_mw=1, min_up_h=9, initial_on=1, initial_hours=1)],
            maintenance=[{"unit": "cheap", "start": at(1), "end": at(2)}],
        ),
        10 + 300,
    ),
    "no return after a stop": Worked(
        island([100, 100, 0, 100], units=[_block(min_down_h=6), dear()]),
        2000 + 5000,
        "min_down",
        3000,
    ),
    "rest owed from before": Worked(
        island([100] * 4, units=[cheap(min_down_h=4, initial_on=0, initial_hours=1), dear()]),
        15000 + 1000,
        "min_down",
        4000,
    ),
    "must run": Worked(island(units=[dear(p_min_mw=10, must_run=True)]), 40 * (50 + 300)),
    "derated below its minimum": Worked(
        island(
            [30, 30],
            units=[cheap(p_min_mw=30), dear()],
            maintenance=[{"unit": "cheap", "start": at(1), "end": at(2), "available_mw": 29}],
        ),
        300 + 1500,
    ),
    "configurations use their machine": Worked(_TWO_SIZES, 1500 + 140, "machine_in_use", 1500),
    "configurations share a start": Worked(_TWO_SIZES, 1500 + 140, "machine_transition", 1500),
    "a machine stays on": Worked(
        island([0, 100], units=[_block(), dear()], **_machine("cheap", min_up_h=3)),
        5000,
        "machine_min_up",
        1000,
    ),
    "a machine stays off": Worked(
        island([100, 100, 0, 100], units=[_block(), dear()], **_machine("cheap", min_down_h=6)),
        2000 + 5000,
        "machine_min_down",
        3000,
    ),
    "one configuration runs": Worked(
        island([100], units=[unit("a", 50, 10), unit("b", 60, 20), dear()], **_machine("a", "b")),
        500 + 2500,
        "one_configuration",
        500 + 1000,
    ),
    "one runs or another stands by": Worked(
        island(
            [50],
            {"UP": [30]},
            units=[unit("a", 50, 10), unit("b", 60, 60), dear()],
            capabilities=[gives("b", "UP", 0, offline_mw=30)],
            **_machine("a", "b"),
        ),
        2500,
        "one_configuration",
        500,
    ),
}

OUTPUT = {
    "room for up reserve": Worked(
        island(
            [100], {"UP": [20]}, units=[cheap(), dear()], capabilities=[gives("cheap", "UP", 30)]
        ),
        800 + 1000,
        "headroom",
        1000,
    ),
    "room for down reserve": Worked(
        island(
            [100],
            {"DOWN": [20]},
            units=[cheap(), dear(p_min_mw=10)],
            capabilities=[gives("dear", "DOWN", 20)],
        ),
        700 + 1500,
        "footroom",
        1000,
    ),
    "a slow rise": Worked(
        island([10, 100, 100, 100], units=[cheap(ramp_up_mw_per_h=20), dear()]),
        (10 + 30 + 50 + 70) * 10 + 150 * 50,
        "ramp_up",
        3100,
    ),
    # 0.6 of the unit gives 60; the other 0.4 starts next, and adds 0.6 × 20 + 0.4 × 60.
    "a start jumps to the minimum": Worked(
        island([0, 100, 100, 100], units=[cheap(p_min_mw=60, ramp_up_mw_per_h=20), dear()]),
        (60 + 96 + 100) * 10 + 44 * 50,
        "ramp_up",
        3000,
    ),
    "a slow fall": Worked(
        island([100, 100, 100, 10], units=[cheap(ramp_down_mw_per_h=20), dear()]),
        (70 + 50 + 30 + 10) * 10 + 150 * 50,
        "ramp_down",
        3100,
    ),
    "a ramp holds across a derating": Worked(
        island(
            [100, 100, 30, 30],
            units=[cheap(ramp_down_mw_per_h=20), dear()],
            maintenance=[{"unit": "cheap", "start": at(2), "end": at(4), "available_mw": 30}],
        ),
        (70 + 50 + 30 + 30) * 10 + (30 + 50) * 50,
    ),
    "half a span has half the fuel": Worked(
        island(
            [100] * 4,
            units=[cheap(fuel="gas", heat_rate=2), dear()],
            fuel_limits=[{"fuel": "gas", "start": at(0), "end": at(8), "max_offtake": 800}],
        ),
        200 * 10 + 200 * 50,
        "fuel_limit",
        4000,
    ),
    "an hour with no fuel": Worked(
        island(
            [100, 100],
            units=[cheap(fuel="gas"), dear()],
            fuel_limits=[{"fuel": "gas", "start": at(1), "end": at(2), "max_offtake": 0}],
        ),
        1000 + 5000,
    ),
}


def _priced(product, terms=None, **more):
    offer = gives("cheap", product, 50, cost=8, **more)
    return island([50], {product: [10]}, terms, units=[cheap()], capabilities=[offer])


RESERVES = {
    "half as effective": Worked(_priced("UP", effectiveness=0.5), 500 + 160, "requirement", 500),
    "down is paid on activation": Worked(_priced("DOWN", {"activation": 0.25}), 500 + 20),
    "both is paid on each side": Worked(_priced("BOTH", {"activation": 0.25}), 500 + 160),
    "a disabled supplier": Worked(_priced("UP", enabled=False), 500 + 5000),
    "a zone's own requirement": Worked(
        island(
            {"A": [], "B": []},
            {"UP": [30]},
            units=[cheap(bus="A"), dear(bus="B")],
            capabilities=[gives("cheap", "UP", 50, cost=2), gives("dear", "UP", 50, cost=7)],
            zones=[{"zone": "south", "bus": "B"}],
            requirements=[
                {"product": "UP", "zone": "south", "requirement_mw": 10}
                | {"from_hour": 21, "to_hour": 1}
            ],
        ),
        20 * 2 + 10 * 7,
        "requirement",
        0,
    ),
    "half the capability needs half the unit": Worked(
        island(
            needs={"UP": [10]},
            units=[cheap(no_load_cost=1000)],
            capabilities=[gives("cheap", "UP", 20)],
        ),
        500,
        "spinning",
        100,
    ),
    "half stands by": Worked(_standing_by(40, UP=[20]), 500 + 2500, "on_or_standby", 1000),
    "the larger offline award counts": Worked(
        _standing_by(40, UP=[20], UP2=[10]), 500 + 2500, "offline", 700 + 1500
    ),
    "offline awards add up": Worked(
        _standing_by(80, UP=[40], UP2=[40]), 200 + 4000, "offline_total", 500 + 2500
    ),
}

NETWORK = {
    "demand is met": Worked(island([50] * 4, units=[cheap()]), 2000, "balance", 0),
    "or else shed": Worked(island([130], units=[cheap()]), 1000 + 30 * 1000),
    # Two thirds of A's output and a third of B's take the line AC.
    "a congested loop": Worked(
        island(
            {"C": [90]},
            units=[cheap(bus="A"), dear(bus="B")],
            lines=[line("AB"), line("BC"), line("AC", capacity_mw=40)],
        ),
        30 * 10 + 60 * 50,
        "dc_flow",
        900,
    ),
    "a line's limit": Worked(island(lines=[line("AB", capacity_mw=30)], **_ACROSS), 300 + 3500),
    "its limit the other way": Worked(
        island(lines=[line("BA", capacity_mw=90, reverse_capacity_mw=30)], **_ACROSS), 300 + 3500
    ),
    "an outage": Worked(
        island(
            lines=[line("AB", capacity_mw=30), line("BA", capacity_mw=5)],
            lines_hourly=[{"line": "BA", "time": at(0), "in_service": False}],
            **_ACROSS,
        ),
        300 + 3500,
    ),
}

WORKED = COMMITMENT | OUTPUT | RESERVES | STORAGE | WATER | NETWORK | RULES
