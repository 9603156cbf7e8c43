"""Small random PyPSA networks, as islands of one network so that one solve covers them all.

Every bus has a dear generator and more load than anything is forced to give, so each is feasible.
"""

import inspect
from collections import defaultdict

import numpy as np
import pandas as pd

HOURS = 6


class Islands:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.rows, self.packs = defaultdict(dict), defaultdict(list)

    def maybe(self, chance=0.3, /, **attributes):
        return attributes if self.rng.random() < chance else {}

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def series(self, low, high):
        return self.rng.uniform(low, high, HOURS).round(2)

    def either(self, low, high):
        return self.number(low, high) if self.rng.random() < 0.5 else self.series(low, high)

    def some_hours(self, values, otherwise=np.nan):
        return np.where(self.rng.random(HOURS) < 0.3, values, otherwise)

    def one_of(self, *choices):
        """Dealt from a shuffled pack for each line that asks, so that every choice turns up."""
        pack = self.packs[inspect.currentframe().f_back.f_lineno, len(choices)]
        if not pack:
            pack += list(self.rng.permutation(len(choices)))
        return choices[pack.pop()]

    def curve(self):
        slopes = np.sort(self.rng.uniform(5, 90, 3)).round()
        return dict(zip((0.0, self.number(0.2, 0.5), 0.7, 1.0), (0.0, *slopes), strict=True))

    def add(self, component, **attributes):
        name = f"{self.island} {len(self.rows[component])}"
        # PyPSA fails on an inactive element whose size is set, or whose energy is limited.
        if any(attribute.endswith(("_nom_set", "sum_min", "sum_max")) for attribute in attributes):
            attributes.pop("active", None)
        self.rows[component][name] = attributes
        return name

    def sized(self, nominal, size):
        """The size as such, or as that of an extendable element which has no choice."""
        settled = {nominal: 7.0, f"{nominal}_extendable": True, f"{nominal}_set": size}
        return self.maybe(0.2, **settled) or {nominal: size}

    def add_island(self, island, committable):
        self.island, self.committable = island, committable
        carrier = self.one_of("AC", "AC", "AC", "DC")
        buses = [
            self.add("Bus", v_nom=self.one_of(110, 220), carrier=carrier)
            for _ in range(self.rng.integers(2, 5))
        ]
        self.fuel = self.add("Carrier", co2_emissions=self.number(0.2, 0.9))
        for bus in buses:
            self.add("Load", bus=bus, p_set=self.series(110, 180))
            self.add("Load", bus=bus, p_set=5.0, **self.maybe(sign=1.0), **self.maybe(active=False))
            backstop = {"p_nom": self.one_of(900, np.inf), "marginal_cost": self.either(100, 300)}
            self.add("Generator", bus=bus, **backstop)
            self.generator(bus)
            self.one_of(self.battery, self.reservoir, self.store)(bus)
        self.add("Generator", bus=buses[0], p_nom=600, marginal_cost=self.either(-20, 90))
        for _ in range(self.rng.integers(1, 6)):
            self.branch(*self.rng.choice(buses, 2, replace=False), carrier)
        for _ in range(self.rng.integers(0, 3)):
            self.link(*self.rng.choice(buses, 2, replace=False))
        self.add("Link", bus0=buses[0], bus1=buses[1], p_nom=500, active=False)
        spur = self.add("Bus", carrier=carrier)
        self.add("Line", bus0=buses[-1], bus1=spur, s_nom=self.one_of(15, np.inf))
        self.add("Generator", bus=spur, p_nom=25, marginal_cost=3)
        # Each costs PyPSA a quarter of a second.
        if len(self.rows["GlobalConstraint"]) < 4:
            self.global_constraint(buses[0])

    def generator(self, bus):
        row = {"marginal_cost": self.either(5, 120), **self.maybe(0.2, sign=self.one_of(0.5, 1.2))}
        row |= self.maybe(0.05, active=False)
        ramps = self.maybe(0.6, ramp_limit_up=self.either(0.1, 0.4))
        ramps |= self.maybe(0.6, ramp_limit_down=self.either(0.1, 0.4))
        ramps |= self.maybe(0.5, p_init=self.number(20, 24))
        if self.committable and self.rng.random() < 0.7:
            row |= {"p_nom": 60, "committable": True, "p_min_pu": self.either(0.25, 0.33)}
            row |= self.commitment() | self.one_of(ramps | self.switching(), {})
            row |= self.maybe(0.2, marginal_cost=self.curve())
        else:
            kinds = (
                ramps | self.maybe(p_min_pu=self.either(0.05, 0.15)),
                ramps | {"p_max_pu": self.series(0.4, 1.2)},
                {"ramp_limit_down": 0.3, "p_max_pu": self.some_hours(0.0, 1.0)},
                {"ramp_limit_up": 0.2, "p_set": self.some_hours(self.one_of(0.0, 9.0))},
                {"p_min_pu": self.some_hours(0.3, 0.0), "e_sum_max": self.number(250, 300)},
                {"e_sum_min": self.number(50, 150), "marginal_cost": 400},
                {"p_max_pu": self.series(0, 1), "marginal_cost": 0.0},
            )
            piecewise = self.maybe(0.2, p_nom=60, marginal_cost=self.curve())
            row |= self.one_of(*kinds) | (piecewise or self.sized("p_nom", 60))
        self.add("Generator", bus=bus, **row)

    def commitment(self):
        return (
            self.maybe(0.7, start_up_cost=self.either(0, 900), shut_down_cost=self.either(0, 300))
            | self.maybe(0.5, stand_by_cost=self.either(0, 600))
            | self.maybe(0.6, min_up_time=self.rng.integers(5), min_down_time=self.rng.integers(5))
            | self.maybe(0.5, up_time_before=self.rng.integers(3))
            | self.maybe(0.4, down_time_before=self.rng.integers(3))
            | self.maybe(0.3, p_nom_mod=60)
        )

    def switching(self):
        start, stop = self.number(0.35, 0.7), self.number(0.35, 0.7)
        return self.maybe(0.6, ramp_limit_start_up=start) | self.maybe(
            0.6, ramp_limit_shut_down=stop
        )

    def storage_unit(self, bus, **row):
        row |= {"max_hours": self.one_of(1.5, 3, np.inf), "marginal_cost": self.either(-1, 9)}
        row |= self.maybe(0.2, p_nom=20, marginal_cost=self.curve()) or self.sized("p_nom", 20)
        row |= self.maybe(marginal_cost_storage=self.either(0, 3)) | self.maybe(0.2, sign=0.8)
        row |= self.maybe(0.1, active=False)
        if row.get("p_nom_extendable"):
            row["max_hours"] = 2
        self.add("StorageUnit", bus=bus, **row)

    def battery(self, bus):
        last_hour = np.where(np.arange(HOURS) == HOURS - 1, 12.0, np.nan)
        rules = (
            {"p_max_pu": self.some_hours(0.0, 0.9), "p_min_pu": self.either(-1, -0.3)},
            {"p_set": self.some_hours(self.series(-2, 2))},
            {"p_dispatch_set": self.some_hours(self.series(0, 20))},
            {"p_store_set": self.some_hours(self.series(0, 20))},
            {"state_of_charge_set": self.some_hours(self.series(14, 22))},
            {"cyclic_state_of_charge": True, "state_of_charge_set": last_hour},
        )
        losses = self.maybe(0.7, efficiency_store=0.9, efficiency_dispatch=self.number(0.8, 1))
        initial = self.number(15, 33)
        self.storage_unit(bus, state_of_charge_initial=initial, **self.one_of(*rules), **losses)

    def reservoir(self, bus):
        row = {"p_min_pu": 0.0, "inflow": self.series(-2, 40), "spill_cost": self.either(0, 9)}
        row |= {"efficiency_dispatch": self.either(0.7, 1), "state_of_charge_initial": 20}
        self.storage_unit(bus, **row, **self.maybe(p_dispatch_set=self.some_hours(1.0)))

    def store(self, bus):
        row = self.sized("e_nom", 30) | {"e_initial": self.number(10, 20)}
        row |= self.maybe(0.15, active=False)
        row |= self.maybe(marginal_cost=self.either(0, 9), marginal_cost_storage=self.either(0, 3))
        last_hour = np.where(np.arange(HOURS) == HOURS - 1, 12.0, np.nan)
        row |= self.one_of(
            {"e_min_pu": self.either(0, 0.4), "e_max_pu": self.either(0.5, 1), "sign": 1.1},
            {"p_set": self.some_hours(self.series(-1, 1))},
            {"e_cyclic": True, "e_set": last_hour},
        )
        if self.rng.random() < 0.5:
            tank = self.add("Bus", carrier="battery")
            self.add("Link", bus0=bus, bus1=tank, p_nom=15, efficiency=0.9)
            self.add("Link", bus0=tank, bus1=bus, p_nom=15, efficiency=0.95)
            bus = tank
        self.add("Store", bus=bus, **row)

    def branch(self, bus0, bus1, carrier):
        row = {"bus0": bus0, "bus1": bus1, **self.maybe(s_max_pu=self.either(0.6, 1))}
        row |= self.maybe(0.1, active=False) | self.maybe(v_ang_max=self.number(2, 6))
        if carrier == "DC" or self.rng.random() < 0.6:
            typed = {"type": "Al/St 240/40 2-bundle 220.0", "length": 90, "num_parallel": 2}
            impedance = self.maybe(0.2, **typed) or {
                "x": self.number(9, 60),
                "r": self.number(1, 5),
            }
            row |= self.maybe(0.2, carrier="cable")
            self.add("Line", **row, **impedance, **self.sized("s_nom", self.number(40, 120)))
            return
        row |= self.one_of(
            {"x": 0.1, "tap_ratio": 1.05, "r": 0.01},
            {"x": 0.2, "phase_shift": self.either(-1, 1)},
            {"x": 0.15, "phase_shift_min": -2.0, "phase_shift_max": 1.0},
            {"type": "100 MVA 220/110 kV", "tap_position": 2, "num_parallel": 2},
        )
        if "type" not in row:
            row |= {"s_nom": 80} | self.maybe(0.2, s_nom_extendable=True, s_nom_set=60.0)
        self.add("Transformer", **row)

    def link(self, bus0, bus1):
        row = {"bus0": bus0, "bus1": bus1, **self.maybe(0.6, efficiency=self.either(0.8, 1))}
        row |= self.maybe(0.5, marginal_cost=self.either(0, 9))
        ramps = {"ramp_limit_up": 0.2, "ramp_limit_down": self.either(0.1, 0.3), "p_init": 5.0}
        row |= self.one_of(
            {"p_nom": np.inf},
            {"p_nom": 40, "p_min_pu": self.either(-1, 0.1), "p_max_pu": self.either(0.3, 1)},
            {"p_nom": 40, "p_min_pu": -1.0, "p_set": self.some_hours(self.series(-9, 9))},
            {"p_nom": 40, "p_min_pu": self.one_of(0.0, -1.0), **ramps},
            {"p_nom": 40, "ramp_limit_start_up": 0.1, "ramp_limit_shut_down": 0.1},
            {"p_nom": 40, "marginal_cost": self.curve()},
            {"p_nom_extendable": True, "p_nom_min": 30.0, "p_nom_max": 30.0},
        )
        self.add("Link", **row)

    def global_constraint(self, bus):
        """Each island's carrier has a column of its own, so that its limit binds it alone."""
        self.rows["Carrier"][self.fuel][self.fuel] = self.number(0.3, 0.9)
        fuel = {"bus": bus, "carrier": self.fuel}
        cost = self.one_of(1, 150)
        self.add(
            "Generator", p_nom=40, marginal_cost=cost, efficiency=self.either(0.3, 0.6), **fuel
        )
        self.add("StorageUnit", p_nom=5, state_of_charge_initial=4, **fuel)
        self.add("Store", e_nom=5, e_initial=3, **fuel)
        self.add(
            "GlobalConstraint",
            type=self.one_of("primary_energy", "operational_limit"),
            carrier_attribute=self.fuel,
            sense=self.one_of("<=", ">=", "=="),
            constant=self.number(30, 60),
        )


def random_network(pypsa, seed, islands, committable_islands=0):
    made = Islands(seed)
    for island in range(islands):
        made.add_island(f"i{island}", committable=island < committable_islands)
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    n.snapshot_weightings["objective"] = made.one_of(1.0, 2.5)
    n.snapshot_weightings["generators"] = made.series(0.8, 1.2)
    for component, rows in made.rows.items():
        _add_all(n, component, rows)
    n.generators["owner"] = "Synthetic"
    n.transformer_types["tap_neutral"] = 1
    return n


def _add_all(n, component, rows):
    """In few calls, since each costs PyPSA some milliseconds."""
    tables = n.components[component]
    defaults = tables.defaults["default"]
    curved = {name: row for name, row in rows.items() if isinstance(row.get("marginal_cost"), dict)}
    static = {
        attribute: [
            row[attribute] if np.isscalar(row.get(attribute)) else defaults.get(attribute, 0.0)
            for name, row in rows.items()
            if name not in curved
        ]
        for attribute in sorted({attribute for row in rows.values() for attribute in row})
    }
    n.add(component, [name for name in rows if name not in curved], **static)
    for name, row in curved.items():
        n.add(component, name, **{k: v for k, v in row.items() if not isinstance(v, np.ndarray)})
    for name, row in rows.items():
        for attribute, values in row.items():
            if isinstance(values, np.ndarray):
                tables.dynamic[attribute][name] = values
