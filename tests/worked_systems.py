"""A small system for each constraint of the pre-dispatch, with its cost worked by hand."""

from typing import NamedTuple

from islands import Island, at, battery, cheap, dear, gives, island, line, unit


class Worked(NamedTuple):
    """`without` is the cost with no `rule`. With no rule, the system tests a variable's bounds."""

    system: Island
    cost: float
    rule: str = ""
    without: float = 0.0


def _block(**more):
    return cheap(p_min_mw=100, **more)


def _machine(*units, **terms):
    uses = [{"unit": name, "machine": "turbine"} for name in units]
    return {"machines": [{"machine": "turbine", **terms}], "configurations": uses}


def _lake(*more_nodes, to_node=None, **terms):
    """Water is worth 5 × 3.6 = 18 for each m³/s and hour, which gives 2 MW."""
    lake = {"node": "lake", "max_volume_dam3": 3600, "initial_volume_dam3": 3600, "water_value": 5}
    return {
        "units": [unit("dam", 100, 0), dear()],
        "water_nodes": [lake | terms, *more_nodes],
        "turbines": [{"unit": "dam", "from_node": "lake", "to_node": to_node, "efficiency": 2}],
    }


def _way(name, **terms):
    return {"waterway": name, "from_node": "lake", **terms}


_CHEAP_FIRST_HOUR = {"units_hourly": [{"unit": "dear", "time": at(0), "variable_cost": 10}]}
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


def _reserve_battery(needs, tables, demand=(), terms=None, **more):
    offers = [gives("battery", product, 20) for product in needs]
    return island(demand, needs, terms, capabilities=offers, **tables, **more)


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
    "a derating forces a fall": Worked(
        island(
            [100, 100, 30, 30],
            units=[cheap(ramp_down_mw_per_h=20), dear()],
            maintenance=[{"unit": "cheap", "start": at(2), "end": at(4), "available_mw": 30}],
        ),
        2600,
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

STORAGE = {
    "25 MWh in for 10 out": Worked(
        island(
            [0, 10],
            **battery(50, 100, 0, dear(), charge_efficiency=0.8, discharge_efficiency=0.5),
            **_CHEAP_FIRST_HOUR,
        ),
        25 * 10,
        "stored_energy",
        0,
    ),
    "a charge limit": Worked(
        island([0, 10], **battery(50, 100, 0, dear(), charge_mw=4), **_CHEAP_FIRST_HOUR), 40 + 300
    ),
    "an end level": Worked(island([30], **battery(50, 100, 40, dear(), end_mwh=25)), 15 * 50),
    "a least level": Worked(
        island(
            [30],
            **battery(50, 100, 40, dear(), min_energy_mwh=35),
            units_hourly=[{"unit": "dear", "time": at(1), "variable_cost": 10}],
        ),
        25 * 50 + 5 * 10,
    ),
    # It burns a surplus of 10 by charging 20/3 and discharging 10/3; unbounded, 10 and 5.
    "charge and discharge share the hour": Worked(
        island(
            [50] * 4,
            **battery(
                10, 10, 10, unit("base", 60, 0, p_min_mw=60, must_run=True), charge_efficiency=0.5
            ),
        ),
        4 * 20 / 3 * 300,
        "converter",
        4 * 5 * 300,
    ),
    **{
        f"{side} power": Worked(
            _reserve_battery({side.upper(): [15]}, battery(10, 100, 50)),
            *(5 * 500, f"storage_{side}_power", 0),
        )
        for side in ("up", "down")
    },
    **{
        f"{side} cap": Worked(
            _reserve_battery(
                {side.upper(): [5], f"{side.upper()}2": [5]},
                battery(10, 100, 50, **{f"max_{side}_mw": 6}),
            ),
            *(4 * 500, f"storage_{side}_cap", 0),
        )
        for side in ("up", "down")
    },
    # 5 MWh are called, which takes 10 from the store; the 5 delivered come straight back.
    "up activation loses energy": Worked(
        _reserve_battery(
            {"UP": [10]},
            battery(10, 100, 50, cheap(), discharge_efficiency=0.5),
            terms={"activation": 0.5},
        ),
        5 * 10,
        "storage_up_activation",
        0,
    ),
    "down activation loses energy": Worked(
        _reserve_battery(
            {"DOWN": [10]},
            battery(10, 100, 50, cheap(), charge_efficiency=0.5),
            terms={"activation": 0.5},
        ),
        2.5 * 10,
        "storage_down_activation",
        0,
    ),
    "empty as the hour begins": Worked(
        _reserve_battery({"UP": [10]}, battery(10, 10, 0, cheap())),
        5000,
        "storage_up_energy_start",
        100,
    ),
    "two hours' energy kept to the end": Worked(
        _reserve_battery(
            {"UP": [2]}, battery(20, 10, 10, dear(), end_mwh=0), [10], {"duration_h": 2}
        ),
        4 * 50,
        "storage_up_energy_end",
        0,
    ),
    "full as the hour begins": Worked(
        _reserve_battery({"DOWN": [10]}, battery(10, 10, 10, dear(), end_mwh=0), [10]),
        5000,
        "storage_down_energy_start",
        0,
    ),
    "room kept to the end": Worked(
        _reserve_battery({"DOWN": [4]}, battery(20, 10, 0, dear()), [0, 10], **_CHEAP_FIRST_HOUR),
        60 + 200,
        "storage_down_energy_end",
        100,
    ),
    "reserve displaces the sun": Worked(
        _reserve_battery(
            {"UP": [20]},
            battery(50, 100, 50, unit("sun", 100, 0, plant="hybrid"), dear(), plant="hybrid"),
            [100],
            plants=[{"plant": "hybrid", "injection_mw": 100}],
        ),
        20 * 50,
        "injection",
        0,
    ),
    "reserve displaces charging": Worked(
        _reserve_battery(
            {"DOWN": [4]},
            battery(20, 100, 0, dear(), plant="hybrid"),
            [0, 10],
            plants=[{"plant": "hybrid", "injection_mw": 100, "withdrawal_mw": 10}],
            **_CHEAP_FIRST_HOUR,
        ),
        60 + 200,
        "withdrawal",
        100,
    ),
}

_CASCADE = _lake({"node": "weir"}, to_node="weir")
_CASCADE["units"].append(unit("river", 100, 0))
_CASCADE["turbines"].append({"unit": "river", "from_node": "weir", "efficiency": 1})

WATER = {
    "20 m³/s through two turbines": Worked(island([60], **_CASCADE), 20 * 18, "water_balance", 0),
    "a least volume": Worked(island([60], **_lake(min_volume_dam3=3564)), 10 * 18 + 40 * 50),
    "an end volume": Worked(
        island([60], inflows={"lake": [0, 0, 0, 10]}, **_lake(end_volume_dam3=3600)), 40 * 50
    ),
    "irrigation and a least flow": Worked(
        island(waterways=[_way("canal", min_flow_m3s=2)], **_lake(irrigation_m3s=3)), 4 * 5 * 18
    ),
    "a full lake spills": Worked(
        island(
            inflows={"lake": [30]},
            waterways=[_way("canal", max_flow_m3s=10), _way("spill", cost=2)],
            **_lake(),
        ),
        20 * 3.6 * 2,
    ),
    "missing water has a price": Worked(
        island(**_lake(min_volume_dam3=3600, irrigation_m3s=3, deficit_cost=100)), 12 * 360
    ),
    # At 1 a dam³ it is worth missing the end volume, but no more than the lake holds above its least.
    "an end volume may be missed": Worked(
        island([60], **_lake(min_volume_dam3=3564, end_volume_dam3=3600, deficit_cost=1)),
        36 + 40 * 50,
    ),
    "missing water does not generate": Worked(
        island([60], **_lake(min_volume_dam3=3600, deficit_cost=1)), 60 * 50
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

WORKED = COMMITMENT | OUTPUT | RESERVES | STORAGE | WATER | NETWORK
