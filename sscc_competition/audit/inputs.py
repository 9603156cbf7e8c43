"""A case's tables over one span of hours. Arrays are by table row and hour; a blank is NaN."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sscc_competition.case.case import Case, Period
from sscc_competition.case.schema import TABLES, identity

_HOUR = 3600


@dataclass(frozen=True)
class Requirement:
    """`zone`, `name` and `variable` may be empty. `mw` is the case's number, by hour."""

    product: str
    zone: str
    name: str
    variable: str
    factor: float
    mw: np.ndarray


class Inputs:
    def __init__(self, case: Case, period: Period) -> None:
        self.case, self.period = case.seen_by(period), period
        self.times = period.times()
        self.units: list[str] = case["units"]["unit"].to_list()
        self.products: list[str] = case["products"]["product"].to_list()
        self._seconds = self.times.dt.epoch("s").to_numpy()

    @cached_property
    def whole(self) -> Inputs:
        """These hours and their look-ahead. End conditions and limits on sums belong to all."""
        if not self.period.lookahead_hours:
            return self
        return Inputs(self.case, self.period.with_lookahead())

    def hourly(self, table: str, column: str, rows: pl.DataFrame | None = None) -> np.ndarray:
        """Read a column by hour, for `rows` or the whole table. One set per period has one hour."""
        rows = self.case[table] if rows is None else rows
        values = np.repeat(rows[column].cast(float).to_numpy()[:, None], self.period.hours, axis=1)
        key = identity(TABLES[table])
        changes = self.case[f"{table}_hourly"].drop_nulls(column)
        numbered = rows.select(key).with_row_index()
        changes = changes.join(numbered, key, nulls_equal=True, maintain_order="left")
        spans = self.spans(changes, "time", "until")
        for row, hours, value in zip(changes["index"], spans, changes[column], strict=True):
            values[row, hours] = value
        return values[:, :1] if TABLES[table].column(column).varies == "period" else values

    def spans(self, rows: pl.DataFrame, start: str = "start", end: str = "end") -> list[slice]:
        """Find the hours that begin within each row's span."""
        first = rows[start].dt.epoch("s")
        last = rows[end].dt.epoch("s").fill_null(first + _HOUR)
        return list(map(slice, *(np.searchsorted(self._seconds, edge) for edge in (first, last))))

    def wide(self, table: str, names: list[str], absent: float = 0.0) -> np.ndarray:
        values, given = np.full((len(names), self.period.hours), absent), self.case[table]
        given = self.times.to_frame().join(given, "time", "left", maintain_order="left")
        listed = set(given.columns[1:])
        for row, name in enumerate(names):
            if name in listed:
                values[row] = given[name].to_numpy()
        return values

    @cached_property
    def buses(self) -> list[str]:
        ends = (self.case[t][end] for t in ("lines", "links") for end in ("from_bus", "to_bus"))
        return sorted({*self.case["units"]["bus"], *self.case["demand"].columns[1:]}.union(*ends))

    @cached_property
    def days(self) -> np.ndarray:
        """By hour, the number of its calendar day."""
        return np.unique(self.times.dt.date().to_numpy(), return_inverse=True)[1]

    @cached_property
    def firms(self) -> np.ndarray:
        """The controlling group of each unit."""
        parent, groups = dict(self.case["firms"].select("firm", "group").rows()), []
        for firm in self.case["units"]["firm"]:
            while parent.get(firm, firm) != firm:
                firm = parent[firm]
            groups.append(firm)
        return np.array(groups, dtype=object)

    @cached_property
    def available(self) -> np.ndarray:
        """The method's `A`: nothing where a unit has no fuel, or less than its minimum output."""
        available = self.hourly("units", "p_max_mw")
        available = np.minimum(available, self.wide("availability", self.units, np.inf))
        outages = self.case["maintenance"]
        for row, hours, left in zip(
            self.rows_of(outages["unit"]), self.spans(outages), outages["available_mw"], strict=True
        ):
            available[row, hours] = available[row, hours].clip(max=left)
        dry = self.case["fuel_limits"].filter(max_offtake=0)
        fuel, burns = self.case["units"]["fuel"].to_numpy(), self.hourly("units", "heat_rate") > 0
        for name, hours in zip(dry["fuel"], self.spans(dry), strict=True):
            available[fuel == name, hours] *= ~burns[fuel == name, hours]
        fixed = self.hourly("units", "fixed_mw")
        free = np.where(available < self.hourly("units", "p_min_mw"), 0.0, available)
        return np.where(fixed > 0, np.minimum(fixed, available), free)

    @cached_property
    def is_fixed(self) -> np.ndarray:
        return (self.hourly("units", "fixed_mw") > 0) & (self.available > 0)

    @cached_property
    def least(self) -> np.ndarray:
        """Least output when on. A fixed output is the unit's whole range."""
        return np.where(self.is_fixed, self.available, self.hourly("units", "p_min_mw"))

    @cached_property
    def must_run(self) -> np.ndarray:
        return (self.hourly("units", "must_run") > 0) | self.is_fixed

    @cached_property
    def can_run(self) -> np.ndarray:
        """With no capacity, a unit may not use a machine or count in a side constraint."""
        matter = [
            *self.case["configurations"]["unit"],
            *self.counted("commitment", "start", "stop"),
        ]
        has_capacity = self.available + self.hourly("units", "interruptible_mw") > 0
        return (self.available >= self.least) & (has_capacity | ~self.among(matter))

    @cached_property
    def is_load(self) -> np.ndarray:
        return self.hourly("units", "interruptible_mw").max(axis=1, keepdims=True) > 0

    @cached_property
    def most_charge(self) -> np.ndarray:
        """By battery. One that cannot discharge is out of service."""
        most_out = self.available[self.rows_of(self.case["storage"]["unit"])]
        return or_else(self.hourly("storage", "charge_mw"), most_out) * (most_out > 0)

    def regulation_range(self, rows: pl.DataFrame | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Give the two ends of the regulation range, for some rows of `units`."""
        point = self.hourly("units", "regulation_min_mw", rows)
        return point, point + or_else(self.hourly("units", "regulation_range_mw", rows), np.inf)

    @cached_property
    def each_requirement(self) -> list[Requirement]:
        """In the order of product, zone and name."""
        found: dict[tuple[str, str, str], Requirement] = {}

        def place(row: dict, hours: np.ndarray | slice) -> None:
            key = row["product"], row["zone"] or "", row["name"] or ""
            if key not in found:
                follows = row.get("variable") or "", row.get("variable_factor", 1.0)
                found[key] = Requirement(*key, *follows, np.zeros(self.period.hours))
            if row["requirement_mw"] is not None:
                found[key].mw[hours] = row["requirement_mw"]

        clock = self.times.dt.hour().to_numpy().astype(int)
        for row in self.case["requirements"].to_dicts():
            length = (row["to_hour"] - row["from_hour"]) % 24 or 24
            place(row, (clock - row["from_hour"]) % 24 < length)
        changes = self.case["requirements_hourly"]
        for row, hours in zip(
            changes.to_dicts(), self.spans(changes, "time", "until"), strict=True
        ):
            place(row, hours)
        return [found[key] for key in sorted(found)]

    @cached_property
    def requirements(self) -> dict[tuple[str, str], np.ndarray]:
        """The largest, by product and zone, which is empty for the whole system."""
        needed: dict[tuple[str, str], np.ndarray] = {}
        for one in self.each_requirement:
            needed[one.product, one.zone] = one.mw.clip(min=needed.get((one.product, one.zone), 0))
        return needed

    def required_mw(self, product: str, zone: str | None) -> np.ndarray:
        return self.requirements.get((product, zone or ""), np.zeros(self.period.hours))

    def effectiveness(self, product: str, name: str) -> np.ndarray:
        """Give each capability's effectiveness in the requirements that have this name."""
        rows = self.capabilities(product)
        values = self.hourly("capabilities", "effectiveness", rows)
        own = (
            self.case["effectiveness"].filter(product=product, name=name).join(rows, "unit", "semi")
        )
        if own.height:
            changed = positions(rows["unit"], own["unit"])
            values[changed] = self.hourly("effectiveness", "effectiveness", own)
        return values

    def shortage_price(self, product: str) -> float:
        own = self.case["products"].filter(product=product)["shortage_price"].item()
        return self.case.settings.costs.reserve_shortage if own is None else own

    def counted(self, *quantities: str) -> list[str]:
        """List the objects of which a side constraint measures one of these quantities."""
        return self.case["terms"].filter(pl.col("quantity").is_in(quantities))["object"].to_list()

    def among(self, units: Iterable[str]) -> np.ndarray:
        """Mark these units, in a column with a row for each unit."""
        return self.case["units"]["unit"].is_in(list(units)).to_numpy()[:, None]

    def capabilities(self, product: str) -> pl.DataFrame:
        return self.case["capabilities"].filter("enabled", product=product)

    def direction(self, product: str) -> str:
        return self.case["products"].filter(product=product)["direction"].item()

    def sides(self, product: str) -> list[str]:
        return [side for side in ("up", "down") if self.direction(product) in (side, "both")]

    def products_of(self, side: str) -> list[str]:
        return [product for product in self.products if side in self.sides(product)]

    def in_zone(self, zone: str) -> np.ndarray:
        """Mark the units that stand in the zone."""
        buses = self.case["zones"].filter(zone=zone)["bus"].to_list() if zone else self.buses
        return self.case["units"]["bus"].is_in(buses).to_numpy()

    def rows_of(self, units: Iterable[str]) -> np.ndarray:
        return positions(self.units, units)


def positions(names: Iterable[str], wanted: Iterable[str | None]) -> np.ndarray:
    """Find where each of `wanted` stands in `names`, with −1 for a blank."""
    place: dict[str | None, int] = {name: index for index, name in enumerate(names)}
    return np.array([place[name] if name else -1 for name in wanted], dtype=int)


def totals(names: list[str], labels: Iterable[str | None], values: np.ndarray) -> np.ndarray:
    """Sum the rows of `values` by label, in the order of `names`."""
    sums = np.zeros((len(names) + 1, values.shape[1]))
    np.add.at(sums, positions(names, labels), values)
    return sums[:-1]


def or_else(values: np.ndarray, blank: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), blank, values)
