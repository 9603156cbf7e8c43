"""A case over one span of hours, as read-only xarray arrays. Blank numbers are NaN."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.case import Case, Period
from sscc_competition.case.schema import TABLES, identity

WHOLE_SYSTEM = ""


class Arrays:
    """One dataset per table, built when first read.

    A table named by one column has that column as its dimension, and the others have a running
    index. Columns that vary by hour also have the dimension `hour`, counted from 0.
    """

    def __init__(self, case: Case, period: Period) -> None:
        self.case = case.seen_by(period)
        self.period = period
        self.times = period.times()
        self.hours = np.arange(period.hours)

    @cached_property
    def units(self) -> xr.Dataset:
        """The units, with `firm` as the controlling group and `available_mw`, the method's `A`."""
        # Units are ordered by what they are, so a name cannot steer the solver among equal optima.
        table = self.case["units"].drop("firm").join(self.case.unit_groups(), on="unit")
        numbers = [column.name for column in TABLES["units"].columns if column.varies]
        units = self._dataset("units", "unit", table.sort("bus", *numbers, "unit"))
        fixed, least = units["fixed_mw"].values, units["p_min_mw"].values
        changed = {"available_mw": self._available(units)}
        if fixed.any():
            # A fixed output is a unit held on, whose range is that one point.
            is_fixed, available = fixed > 0, changed["available_mw"]
            np.minimum(available, fixed, out=available, where=is_fixed)
            changed["p_min_mw"] = np.where(is_fixed & (available > 0), available, least)
            changed["must_run"] = units["must_run"].values | (is_fixed & (available > 0))
        return units.assign({name: (("unit", "hour"), _frozen(a)) for name, a in changed.items()})

    @cached_property
    def capabilities(self) -> xr.Dataset:
        """Enabled rows only, with `unit_name` and `product_name`, in the order of `units`."""
        rank = pl.col("unit").replace_strict(_positions(self.units["unit"]), return_dtype=pl.Int64)
        table = self.case["capabilities"].filter("enabled").sort("product", rank)
        return self._dataset("capabilities", "capability", table)

    @cached_property
    def requirements(self) -> xr.Dataset:
        """One row per `product_name`, `zone_name` and `name`. The last two may be empty."""
        zone = pl.col("zone", "name").fill_null(WHOLE_SYSTEM)
        blocks = self.case["requirements"].with_columns(zone)
        changes = self.case["requirements_hourly"].with_columns(zone)
        key = ["product", "zone", "name"]
        rows = pl.concat([blocks.select(key), changes.select(key)]).unique().sort(key)
        position = {name: index for index, name in enumerate(rows.iter_rows())}
        clock = self.times.dt.hour().to_numpy()
        needed = np.zeros((rows.height, self.period.hours))
        for block in blocks.iter_rows(named=True):
            after, before = clock >= block["from_hour"], clock < block["to_hour"]
            covered = after & before if block["from_hour"] < block["to_hour"] else after | before
            needed[position[tuple(block[name] for name in key)], covered] = block["requirement_mw"]
        needed = self._changed(needed, self._located(changes, rows), "requirement_mw")
        sized = rows.join(blocks.unique(key), key, "left", maintain_order="left")
        labels = sized.select(
            "name",
            pl.col("variable").fill_null(""),
            pl.col("variable_factor").fill_null(1.0),
            product_name="product",
            zone_name="zone",
        )
        return xr.Dataset(
            {
                "requirement_mw": (("requirement", "hour"), _frozen(needed)),
                **{column.name: ("requirement", column.to_numpy()) for column in labels},
            },
            {"requirement": np.arange(rows.height), "hour": self.hours},
        )

    def effectiveness_in(self, name: str) -> np.ndarray:
        """By row of `capabilities` and hour: the effectiveness in requirements of this name."""
        rows, values = self.capabilities, self.capabilities["effectiveness"].values
        if name:
            own = self.effectiveness.isel(entry=self.effectiveness["name_name"].values == name)
            keys = (
                zip(d["unit_name"].values, d["product_name"].values, strict=True)
                for d in (rows, own)
            )
            position, values = {key: row for row, key in enumerate(next(keys))}, values.copy()
            for key, hourly in zip(next(keys), own["effectiveness"].values, strict=True):
                if key in position:
                    values[position[key]] = hourly
        return values

    @cached_property
    def effectiveness(self) -> xr.Dataset:
        return self._dataset("effectiveness", "entry")

    @cached_property
    def constraints(self) -> xr.Dataset:
        return self._dataset("constraints", "constraint")

    @cached_property
    def terms(self) -> xr.Dataset:
        return self._dataset("terms", "term")

    @cached_property
    def variables(self) -> xr.Dataset:
        return self._dataset("variables", "variable")

    @cached_property
    def links(self) -> xr.Dataset:
        return self._dataset("links", "link")

    @cached_property
    def days(self) -> np.ndarray:
        """For each hour, the first hour of the period that lies in the same calendar day."""
        date = self.times.dt.date().to_numpy()
        return np.searchsorted(date, date)

    @cached_property
    def products(self) -> xr.Dataset:
        return self._dataset("products", "product")

    @cached_property
    def shortage_prices(self) -> xr.DataArray:
        return self.products["shortage_price"].fillna(self.case.settings.costs.reserve_shortage)

    @cached_property
    def offers(self) -> xr.Dataset:
        return self._dataset("offers", "offer")

    @cached_property
    def lines(self) -> xr.Dataset:
        return self._dataset("lines", "line")

    @cached_property
    def water_nodes(self) -> xr.Dataset:
        return self._dataset("water_nodes", "node")

    @cached_property
    def waterways(self) -> xr.Dataset:
        return self._dataset("waterways", "waterway")

    @cached_property
    def turbines(self) -> xr.Dataset:
        return self._dataset("turbines", "unit")

    @cached_property
    def storage(self) -> xr.Dataset:
        return self._dataset("storage", "unit")

    @cached_property
    def plants(self) -> xr.Dataset:
        return self._dataset("plants", "plant")

    @cached_property
    def machines(self) -> xr.Dataset:
        return self._dataset("machines", "machine")

    @cached_property
    def buses(self) -> list[str]:
        ends = (self.case[t][end] for t in ("lines", "links") for end in ("from_bus", "to_bus"))
        return sorted(set(self.case["demand"].columns[1:]).union(self.case["units"]["bus"], *ends))

    @cached_property
    def demand(self) -> xr.DataArray:
        return self._wide("demand", "bus").reindex(bus=self.buses, fill_value=0.0)

    @cached_property
    def inflows(self) -> xr.DataArray:
        nodes = self.water_nodes["node"].values
        return self._wide("inflows", "node").reindex(node=nodes, fill_value=0.0)

    def in_zone(self, zone: str) -> xr.DataArray:
        """Whether each unit stands in `zone`."""
        buses = self.case["zones"].filter(pl.col("zone") == zone)["bus"].to_list()
        return self.units["bus"].isin(self.buses if zone == WHOLE_SYSTEM else buses)

    def spans(self, table: pl.DataFrame, start: str = "start", end: str = "end") -> pl.DataFrame:
        """The rows that touch these hours, with the hours `first` to `last` (excluded)."""

        def hour(column: pl.Expr) -> pl.Expr:
            seconds = column.dt.epoch("s") - self.times.dt.epoch("s")[0]
            return (seconds / 3600).ceil().cast(int).clip(0, self.period.hours)

        until = pl.col(end).fill_null(pl.col(start) + pl.duration(hours=1))
        table = table.with_columns(first=hour(pl.col(start)), last=hour(until))
        return table.filter(pl.col("first") < pl.col("last"))

    def _available(self, units: xr.Dataset) -> np.ndarray:
        position = _positions(units["unit"])
        available = units["p_max_mw"].values.copy()
        given = self._wide("availability", "unit")
        rows = [position[name] for name in given["unit"].values]
        available[rows] = np.minimum(available[rows], given.values)
        for outage in self.spans(self.case["maintenance"]).iter_rows(named=True):
            hours = available[position[outage["unit"]], outage["first"] : outage["last"]]
            np.minimum(hours, outage["available_mw"], out=hours)
        burns = units["heat_rate"].values > 0
        for limit in self.spans(self.case["fuel_limits"].filter(max_offtake=0)).rows(named=True):
            rows_burning = units["fuel"].values == limit["fuel"]
            hours_dry = slice(limit["first"], limit["last"])
            available[rows_burning, hours_dry] *= ~burns[rows_burning, hours_dry]
        available[(available < units["p_min_mw"].values) & (units["fixed_mw"].values == 0)] = 0.0
        return available

    def _wide(self, name: str, dim: str) -> xr.DataArray:
        table = self.case[name]
        names = np.array(table.columns[1:], dtype=object)
        values = np.zeros((0, self.period.hours))
        if len(names):
            rows = self.times.to_frame().join(table, on="time", how="left", maintain_order="left")
            values = rows.drop("time").to_numpy().T
        return xr.DataArray(_frozen(values), {dim: names, "hour": self.hours}, (dim, "hour"))

    def _dataset(self, name: str, dim: str, table: pl.DataFrame | None = None) -> xr.Dataset:
        table = self.case[name] if table is None else table
        key = identity(TABLES[name])
        changes = self._located(self.case[f"{name}_hourly"], table.select(key))
        data: dict[str, tuple] = {}
        for column in TABLES[name].columns:
            values = table[column.name].to_numpy()
            if column.varies:
                values = np.broadcast_to(values[:, None], (table.height, self.period.hours))
                values = _frozen(self._changed(values, changes, column.name))
            if column.varies == "hour":
                data[column.name] = ((dim, "hour"), values)
            elif column.name != dim:
                is_name = column.name in key and column.kind == "text"
                label = f"{column.name}_name" if is_name else column.name
                data[label] = (dim, values[:, 0] if column.varies else values)
        index = table[dim].to_numpy() if dim in key else np.arange(table.height)
        return xr.Dataset(data, {dim: index, "hour": self.hours})

    def _located(self, changes: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        changes = self.spans(changes, "time", "until")
        return changes.join(rows.with_row_index(), on=rows.columns, nulls_equal=True)

    @staticmethod
    def _changed(values: np.ndarray, changes: pl.DataFrame, column: str) -> np.ndarray:
        changes = changes.drop_nulls(column)
        if changes.is_empty():
            return values
        values = values.copy()
        for row, first, last, value in changes.select("index", "first", "last", column).rows():
            values[row, first:last] = value
        return values


def _positions(names: xr.DataArray) -> dict[str, int]:
    return {name: position for position, name in enumerate(names.values)}


def _frozen(values: np.ndarray) -> np.ndarray:
    values = values.view()
    values.flags.writeable = False
    return values
