"""What a study stored: its tables, and a schedule in the order of the case's tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.audit.inputs import Inputs, Requirement, or_else, totals
from sscc_competition.model.steps import handover_of
from sscc_competition.results.results import Results

# Gives a result table's rows for the scenario, or the period, in hand.
Tables = Callable[[str], pl.DataFrame]
MARKET = ["product", "zone"]
_COST_PARTS = ("variable", "no_load", "start_stop", "water", "reserve", "penalty")
_BASE_MVA = 100.0


def tables_of(results: Results, **labels: str) -> Tables:
    return lambda name: results[name].filter(**labels)


def with_zones(tables: Tables, name: str) -> pl.DataFrame:
    """Join a table, such as `rents`, to its zonal table."""
    return pl.concat([tables(f"zonal_{name}"), tables(name)], how="diagonal")


def money_slack(costs: pl.DataFrame) -> float:
    """Find how far two solvers' costs may differ, from the rows of `costs.csv` concerned."""
    gross = sum(float(costs[f"{part}_cost"].abs().sum()) for part in _COST_PARTS)
    return 1e-4 + 1e-8 * gross


def in_market(product: str, zone: str | None) -> pl.Expr:
    return (pl.col("product") == product) & pl.col("zone").eq_missing(zone or None)


@dataclass(frozen=True)
class Awards:
    """One side of one product, by unit and hour, beside what the case allows and charges."""

    product: str
    side: str
    spinning: np.ndarray
    offline: np.ndarray
    spinning_limit: np.ndarray
    offline_limit: np.ndarray
    min_award: np.ndarray
    unit_cost: np.ndarray
    activation: np.ndarray
    duration_h: float
    is_regulating: bool

    @property
    def total(self) -> np.ndarray:
        return self.spinning + self.offline


@dataclass(frozen=True)
class Cover:
    """One side of one requirement, by hour. `level` is what it comes to, and `stated` what the
    schedule says of that. `given` is by unit: the MW of it that its award meets."""

    requirement: Requirement
    side: str
    level: np.ndarray
    stated: np.ndarray
    price: np.ndarray
    shortage: np.ndarray
    given: np.ndarray


class Schedule:
    """Raises `KeyError` or `ValueError` where the file does not fit the case."""

    def __init__(self, inputs: Inputs, stored: xr.Dataset) -> None:
        case = inputs.case
        self.inputs = inputs
        self.labels = {
            "unit": inputs.units,
            "bus": inputs.buses,
            "line": case["lines"]["line"].to_list(),
            "node": case["water_nodes"]["node"].to_list(),
            "waterway": case["waterways"]["waterway"].to_list(),
            "product": inputs.products,
            "direction": ["up", "down"],
            "zone": ["", *case["zones"]["zone"].unique().sort()],
        }
        for dim in ("machine", "link", "variable", "constraint"):
            self.labels[dim] = case[f"{dim}s"][dim].to_list()
        if not np.array_equal(stored["time"].values, inputs.times.to_numpy()):
            raise ValueError("its hours are not the period's")
        for dim, names in self.labels.items():
            if sorted(stored[dim].values) != sorted(names):
                raise ValueError(f"its labels of {dim} are not the case's")
        self._stored = stored.sel({dim: names for dim, names in self.labels.items() if names})
        self.awards = [
            self._awards(product, side) for product in inputs.products for side in ("up", "down")
        ]
        # With a look-ahead under spare dates, a period does not see the others' requirements.
        seen = {(one.product, one.zone, one.name) for one in inputs.whole.each_requirement}
        self.covers = [
            self._cover(one, awards)
            for one in inputs.each_requirement
            if (one.product, one.zone, one.name) in seen
            for awards in self.awards
            if awards.product == one.product and awards.side in inputs.sides(one.product)
        ]
        if len(self.covers) != stored.sizes["requirement"]:
            raise ValueError("its requirements are not the case's")

    def __getitem__(self, name: str) -> np.ndarray:
        return self._stored[name].values

    def of(self, name: str, **labels: str) -> np.ndarray:
        return self._stored[name].sel(labels).values

    def handover(self) -> pl.DataFrame:
        """Give the `value` and `price` of each `variable` that a later step holds or prices."""
        return handover_of(self._stored)

    def machines_on(self) -> np.ndarray:
        uses, machines = self.inputs.case["configurations"], self.inputs.case["machines"]
        on = self["commitment"][self.inputs.rows_of(uses["unit"])]
        return totals(machines["machine"].to_list(), uses["machine"], on)

    def changes(self, table: str) -> tuple[np.ndarray, np.ndarray]:
        """Give the starts and the stops of `units` or of `machines`."""
        on = self["commitment"] if table == "units" else self.machines_on()
        before = or_else(self.inputs.hourly(table, "initial_on"), on[:, :1])
        change = np.diff(on, prepend=before)
        both = self["simultaneous_start" if table == "units" else "machine_simultaneous_start"]
        return change.clip(min=0) + both, (-change).clip(min=0) + both

    def _cover(self, one: Requirement, awards: Awards) -> Cover:
        inputs, level = self.inputs, one.mw
        labels = {"product": one.product, "direction": awards.side, "zone": one.zone}
        labels["name"] = one.name
        is_it = np.all([self[f"requirement_{k}"] == v for k, v in labels.items()], axis=0)
        if is_it.sum() != 1:
            raise ValueError("its requirements are not the case's")
        stated, price, shortage = (
            self[f"requirement_{name}"][is_it][0] for name in ("level_mw", "price", "shortage_mw")
        )
        if one.variable:
            size = one.factor * self.of("variable_value", variable=one.variable)
            level = size.clip(min=0) * (one.mw > 0)
        units = inputs.capabilities(one.product)["unit"]
        effectiveness = totals(inputs.units, units, inputs.effectiveness(one.product, one.name))
        given = awards.total * effectiveness * inputs.in_zone(one.zone)[:, None]
        return Cover(one, awards.side, level, stated, price, shortage, given)

    def _awards(self, product: str, side: str) -> Awards:
        inputs, rows = self.inputs, self.inputs.capabilities(product)
        rows = rows if side in inputs.sides(product) else rows.clear()
        terms = inputs.case["products"].filter(product=product)
        activation = inputs.hourly("products", "activation", terms)

        def by_unit(column: str) -> np.ndarray:
            return totals(inputs.units, rows["unit"], inputs.hourly("capabilities", column, rows))

        paid = or_else(activation, 1.0) if inputs.direction(product) == "down" else 1.0
        return Awards(
            product,
            side,
            spinning=self.of("award_mw", product=product, direction=side),
            offline=self.of("offline_award_mw", product=product, direction=side),
            spinning_limit=by_unit("spinning_mw"),
            offline_limit=np.minimum(by_unit("offline_mw"), inputs.available),
            min_award=by_unit("min_award_mw"),
            unit_cost=by_unit("cost") * paid,
            activation=or_else(activation, 0.0),
            duration_h=terms["duration_h"].item(),
            is_regulating=terms["regulating"].item(),
        )

    def regulating(self, side: str) -> np.ndarray:
        """Sum the spinning awards on one side that regulation ranges govern, by unit and hour."""
        awards = (one.spinning for one in self.awards if one.side == side and one.is_regulating)
        return sum(awards, np.zeros_like(self["output_mw"]))

    def sustained(self) -> np.ndarray:
        """Sum the MWh that a call of all its up awards would take, by unit and hour."""
        awards = (one.total * one.duration_h for one in self.awards if one.side == "up")
        return sum(awards, np.zeros_like(self["output_mw"]))

    def losses(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the linearised and the quadratic losses, by line and hour."""
        per_mw, flow = self.inputs.hourly("lines", "resistance") / _BASE_MVA, self["flow_mw"]
        return per_mw * (flow**2 - (flow - self["reference_flow_mw"]) ** 2), per_mw * flow**2

    def held(self, side: str) -> np.ndarray:
        """Sum the spinning awards on one side, by unit and hour."""
        awards = (one.spinning for one in self.awards if one.side == side)
        return sum(awards, np.zeros_like(self["output_mw"]))
