"""Batteries and reservoirs, with their costs worked by hand."""

from support.islands import Worked, at, battery, cheap, dear, gives, island, unit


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


def _reserve_battery(needs, tables, demand=(), terms=None, **more):
    offers = [gives("battery", product, 20) for product in needs]
    return island(demand, needs, terms, capabilities=offers, **tables, **more)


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
    # At 1 a dam³ the end volume is worth missing, but the least volume still holds.
    "an end volume may be missed": Worked(
        island([60], **_lake(min_volume_dam3=3564, end_volume_dam3=3600, deficit_cost=1)),
        36 + 40 * 50,
    ),
    "missing water does not generate": Worked(
        island([60], **_lake(min_volume_dam3=3600, deficit_cost=1)), 60 * 50
    ),
}
