"""Seeded random cases that use all of the physics, and are feasible whatever the seed."""

import random
from datetime import datetime, timedelta

import polars as pl

from sscc_competition.case.case import Penalties, Period, Settings
from sscc_competition.case.load import build_case
from support.random_rules import add_rules

START = datetime(2020, 1, 9)
FIRMS = ("Alfa", "Beta", "Gama", "Delta")
BUSES = ("N", "C", "S", "E")
PRODUCTS = {"UP": "up", "SLOW": "up", "DOWN": "down", "BOTH": "both"}


def random_case(seed, hours=8, periods=1, rules=False):
    return case_of(*random_tables(seed, hours, periods, rules))


def case_of(settings, tables):
    frames = {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items()}
    return build_case(settings, frames)


def random_tables(seed, hours=8, periods=1, rules=False):
    """Settings, and each table as a list of rows. Periods `p1`, `p2`... follow one another.

    `rules` adds an operator's: side constraints, further requirements, regulation and losses.
    """
    rng = random.Random(seed)
    times = [START + timedelta(hours=hour) for hour in range(hours * periods)]
    spans = tuple(Period(f"p{n + 1}", times[n * hours], hours, 1.0 + n) for n in range(periods))
    draw = _Draw(rng, times)
    units = [*_thermal(draw), *_special(draw)]
    tables = {
        "units": units,
        "firms": [{"firm": "Alfa Renovables", "group": "Alfa"}],
        "units_hourly": [{"unit": "coal 1", **draw.hours(), "variable_cost": draw(10, 90)}],
        "maintenance": [
            {"unit": "coal 2", **draw.span(), "available_mw": draw.pick(0.0, 10.0, 45.0)},
            {"unit": "cycle full", **draw.span()},
        ],
        "availability": [{"time": time, "sun": draw.pick(0.0, draw(0, 60))} for time in times],
        "demand": [{"time": time, **{bus: draw(20, 110) for bus in BUSES}} for time in times],
        "fuel_limits": [
            {"fuel": "gas", "start": START, "end": START + timedelta(hours=2 * len(times))}
            | {"max_offtake": len(times) * draw(50, 400)}
        ],
        **_network(draw),
        **_water(draw),
        **_plants(draw),
        **_reserves(draw, [unit["unit"] for unit in units]),
    }
    if rules:
        add_rules(draw, tables)
    costs = Penalties(1000.0, 300.0, 500.0)
    return Settings(f"random {seed}", "USD", costs, spans, synthetic=True), tables


class _Draw:
    def __init__(self, rng, times):
        self.rng, self.times = rng, times

    def __call__(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def pick(self, *choices):
        return self.rng.choice(choices)

    def span(self):
        start = self.pick(*self.times)
        return {"start": start, "end": start + timedelta(hours=self.rng.randint(1, 3))}

    def hours(self):
        return dict(zip(("time", "until"), self.span().values(), strict=True))

    def unit(self, name, p_max_mw, variable_cost, **more):
        place = {"firm": self.pick(*FIRMS), "bus": self.pick(*BUSES), "technology": name.split()[0]}
        return {"unit": name, **place, "p_max_mw": p_max_mw, "variable_cost": variable_cost} | more

    def commitment(self):
        return {
            "start_cost": self.pick(0.0, self(50, 600)),
            "stop_cost": self.pick(0.0, self(0, 80)),
            "min_up_h": self.pick(0.0, 2.0, 3.5),
            "min_down_h": self.pick(0.0, 2.0, 3.0),
            "initial_on": self.pick(None, 0.0, 1.0),
        }


def _thermal(draw):
    for number, firm in enumerate(FIRMS, 1):
        yield draw.unit(
            f"coal {number}",
            draw(60, 110),
            draw(20, 60),
            firm=firm,
            p_min_mw=draw.pick(0.0, draw(15, 40)),
            no_load_cost=draw.pick(0.0, draw(20, 200)),
            initial_hours=draw.pick(None, 1.0),
            ramp_up_mw_per_h=draw.pick(None, draw(8, 40)),
            ramp_down_mw_per_h=draw.pick(None, draw(8, 40)),
            **draw.commitment(),
        )
    yield draw.unit("biomass", 20.0, draw(40, 90), p_min_mw=5.0, must_run=True)
    for number in (1, 2):
        yield draw.unit(f"diesel {number}", draw(30, 60), draw(90, 160), p_min_mw=draw(0, 10))


def _special(draw):
    gas = {"fuel": "gas", "heat_rate": draw(1, 3)}
    cycle = {"firm": draw.pick(*FIRMS), "bus": draw.pick(*BUSES), **gas}
    hybrid = {"firm": "Alfa Renovables", "bus": draw.pick(*BUSES), "plant": "hybrid"}
    return [
        draw.unit("cycle open", 50.0, draw(50, 70), p_min_mw=10.0, **cycle),
        draw.unit("cycle full", 90.0, draw(25, 45), p_min_mw=35.0, no_load_cost=90.0, **cycle),
        draw.unit("gas", 40.0, draw(25, 60), **gas),
        draw.unit("hydro dam", draw(50, 90), draw(0, 2), firm="Beta"),
        draw.unit("hydro river", draw(20, 50), 0.0, firm=draw.pick("Beta", "Gama", "Gama")),
        draw.unit("sun", 60.0, 0.0, **hybrid),
        draw.unit("battery hybrid", draw(10, 30), draw(0, 3), **hybrid),
        draw.unit("battery alone", draw(10, 30), 0.0),
    ]


def _network(draw):
    lines = [
        {"line": a + b, "from_bus": a, "to_bus": b, "reactance": draw(0.05, 0.4)}
        | {"capacity_mw": draw.pick(None, draw(25, 90), draw(25, 90))}
        | {"reverse_capacity_mw": draw.pick(None, None, draw(25, 90))}
        for a, b in ("NC", "CS", "SN", "SE", "CE")[: draw.pick(4, 5)]
    ]
    outage = {"line": draw.pick("NC", "SE"), **draw.hours(), "in_service": False}
    zones = [{"zone": "south", "bus": bus} for bus in "SE"]
    return {"lines": lines, "lines_hourly": [outage], "zones": zones}


def _water(draw):
    lake = {"min_volume_dam3": 100.0, "max_volume_dam3": 3000.0, "water_value": draw(4, 20)}
    lake |= {"initial_volume_dam3": draw(600, 2900), "end_volume_dam3": draw.pick(None, 500.0)}
    return {
        "water_nodes": [
            {"node": "lake", **lake},
            {"node": "weir", "irrigation_m3s": draw(0, 12), "deficit_cost": draw(20, 80)},
        ],
        "waterways": [
            {"waterway": "spill", "from_node": "lake", "to_node": "weir", "cost": draw(0, 1)},
            {"waterway": "canal", "from_node": "weir", "min_flow_m3s": 2.0, "max_flow_m3s": 5.0},
            {"waterway": "river", "from_node": "weir", "cost": 0.1},
        ],
        "turbines": [
            {"unit": "hydro dam", "from_node": "lake", "to_node": "weir", "efficiency": draw(1, 2)},
            {"unit": "hydro river", "from_node": "weir", "efficiency": draw(0.4, 1)},
        ],
        "inflows": [{"time": time, "lake": draw(0, 40), "weir": draw(0, 9)} for time in draw.times],
    }


def _plants(draw):
    storage = [
        {"unit": name, "energy_mwh": draw(30, 80), "min_energy_mwh": draw.pick(0.0, 4.0)}
        | {"initial_mwh": draw(5, 30), "end_mwh": draw.pick(None, 5.0)}
        | {"charge_efficiency": draw(0.85, 1), "discharge_efficiency": draw.pick(1.0, 0.92)}
        | {"charge_mw": draw.pick(None, draw(5, 25))}
        | {"max_up_mw": draw.pick(None, 12.0), "max_down_mw": draw.pick(None, 12.0)}
        for name in ("battery hybrid", "battery alone")
    ]
    uses = (("cycle open", "turbine"), ("cycle full", "turbine"), ("cycle full", "steam"))
    return {
        "storage": storage,
        "plants": [{"plant": "hybrid", "injection_mw": 45.0, "withdrawal_mw": draw(0, 15)}],
        "machines": [{"machine": name, **draw.commitment()} for name in ("turbine", "steam")],
        "configurations": [{"unit": unit, "machine": machine} for unit, machine in uses],
    }


def _reserves(draw, units):
    def capability(unit, product):
        stands_by = PRODUCTS[product] == "up" and unit.startswith(("diesel", "cycle open"))
        return {
            "unit": unit,
            "product": product,
            "spinning_mw": draw(4, 25),
            "offline_mw": draw(5, 40) if stands_by else 0.0,
            "effectiveness": draw.pick(1.0, 1.0, draw(0.5, 1.3)),
            "cost": draw.pick(0.0, 3.0, draw(0, 12)),
        }

    pairs = [(unit, product) for unit in units for product in PRODUCTS if draw(0, 1) < 0.55]
    needs = [{"product": product, "requirement_mw": draw(10, 45)} for product in PRODUCTS]
    zonal = {"product": "UP", "zone": "south", "requirement_mw": draw(3, 15)}
    return {
        "products": [
            {"product": product, "direction": direction, "duration_h": draw.pick(0.25, 1.0, 2.0)}
            | {"activation": draw.pick(None, draw(0.05, 0.5))}
            for product, direction in PRODUCTS.items()
        ],
        "capabilities": [capability(*pair) for pair in pairs],
        "requirements": [*needs, zonal | {"from_hour": 22, "to_hour": 5}],
        "requirements_hourly": [{"product": "DOWN", **draw.hours(), "requirement_mw": 0.0}],
    }
