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
        self.case = case
        self.period = period
        self.times = period.times()
        self.hours = np.arange(period.hours)

    @cached_property
    def units(self) -> xr.Dataset:
        """With `firm` as the controlling group, and `available_mw`: the method's `A`."""
        # Units are ordered by what they are, so a name cannot steer the solver among equal optima.
        table = self.case["units"].drop("firm").join(self.case.unit_groups(), on="unit")
        numbers = [column.name for column in TABLES["units"].columns if column.varies]
        units = self._dataset("units", "unit", table.sort("bus", *numbers, "unit"))
        available = self._available(units)
        return units.assign(available_mw=(("unit", "hour"), _frozen(available)))

    @cached_property
    def capabilities(self) -> xr.Dataset:
        """Enabled rows only, with `unit_name` and `product_name`, in the order of `units`."""
        rank = pl.col("unit").replace_strict(_positions(self.units["unit"]), return_dtype=pl.Int64)
        table = self.case["capabilities"].filter("enabled").sort("product", rank)
        return self._dataset("capabilities", "capability", table)

    @cached_property
    def requirements(self) -> xr.Dataset:
        """One row per `product_name` and `zone_name`, which is empty for the whole system."""
        zone = pl.col("zone").fill_null(WHOLE_SYSTEM)
        blocks = self.case["requirements"].with_columns(zone)
        changes = self.case["requirements_hourly"].with_columns(zone)
        key = ["product", "zone"]
        rows = pl.concat([blocks.select(key), changes.select(key)]).unique().sort(key)
        position = {name: index for index, name in enumerate(rows.iter_rows())}
        clock = self.times.dt.hour().to_numpy()
        needed = np.zeros((rows.height, self.period.hours))
        for block in blocks.iter_rows(named=True):
            after, before = clock >= block["from_hour"], clock < block["to_hour"]
            covered = after & before if block["from_hour"] < block["to_hour"] else after | before
            needed[position[block["product"], block["zone"]], covered] = block["requirement_mw"]
        needed = self._changed(needed, self._located(changes, rows), "requirement_mw")
        return xr.Dataset(
            {
                "requirement_mw": (("requirement", "hour"), _frozen(needed)),
                **{f"{name}_name": ("requirement", rows[name].to_numpy()) for name in key},
            },
            {"requirement": np.arange(rows.height), "hour": self.hours},
        )

    @cached_property
    def products(self) -> xr.Dataset:
        return self._dataset("products", "product")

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
        lines = self.case["lines"]
        named = {*self.case["demand"].columns[1:], *lines["from_bus"], *lines["to_bus"]}
        return sorted(named | set(self.case["units"]["bus"]))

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
        available[available < units["p_min_mw"].values] = 0.0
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
                label = f"{column.name}_name" if column.name in key else column.name
                data[label] = (dim, values[:, 0] if column.varies else values)
        index = table[dim].to_numpy() if dim in key else np.arange(table.height)
        return xr.Dataset(data, {dim: index, "hour": self.hours})

    def _located(self, changes: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        return self.spans(changes, "time", "until").join(rows.with_row_index(), on=rows.columns)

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
