"""A solved schedule's awards, and what they would be paid under Chile's rules."""

from __future__ import annotations

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.settlement.merit_order import TOLERANCE_MW
from sscc_competition.settlement.payments import COMPONENTS, pay

_NAMES = ("unit", "product", "direction")


def service_costs(
    arrays: Arrays,
    schedule: xr.Dataset,
    bids: xr.DataArray,
    variable_cost: xr.DataArray,
    price_cap: float | None = None,
    offers_include_opportunity: bool = False,
) -> pl.DataFrame:
    """The `service_costs` table of one period: a row per product and firm with capability.

    `bids` is (unit, product, hour) and `variable_cost` (unit, hour), water included. Where the
    offers already include opportunity cost, nothing is paid on the side.
    """
    awards = awards_held(arrays, schedule)
    if offers_include_opportunity:
        awards["spinning_mw"] = xr.zeros_like(awards["spinning_mw"])
    awards["offer_price"] = bids.reset_coords(drop=True).reindex_like(awards)
    operation = _operation(arrays, schedule, variable_cost, awards)
    blank = pl.lit(None, pl.Float64)
    rows = award_rows(arrays, awards.merge(operation, join="exact")).with_columns(
        mechanism=pl.lit("auction"),
        price_cap=pl.lit(price_cap, pl.Float64),
        took_part=True,
        performance=1.0,
        # Fuel is counted in money, and a case's turbines have one yield at every load.
        fuel_price=1.0,
        full_load_consumption=0.0,
        water_cost=blank,
        water_yield=blank,
        full_load_yield=blank,
    )
    return _by_firm(arrays, pay(rows.lazy()).collect())


def _operation(
    arrays: Arrays, schedule: xr.Dataset, variable_cost: xr.DataArray, awards: xr.Dataset
) -> xr.Dataset:
    """Return each unit's hourly output and cost, for the part of it that its awards explain."""
    units = arrays.units
    run = schedule[["output_mw", "commitment"]].reset_coords(drop=True).sel(unit=units["unit"])
    price = schedule["price"].sel(bus=units["bus"]).reset_coords(drop=True)
    output, commitment, available = run["output_mw"], run["commitment"], units["available_mw"]
    spinning = awards["spinning_mw"].sum("product")
    up, down = (spinning.sel(direction=side, drop=True) for side in ("up", "down"))

    # The rules' variable cost is the average at full load. The no-load cost that part load leaves
    # uncovered is then the extra fuel, and is not also inside the opportunity cost.
    no_load_per_mw = (units["no_load_cost"] / available.where(available > 0)).fillna(0.0)
    cost = variable_cost.reset_coords(drop=True).sel(unit=units["unit"]) + no_load_per_mw
    held_back = _with_water(arrays, schedule, (available * commitment - output).clip(0, up))
    minimum = (units["p_min_mw"] * commitment).where(~units["must_run"].astype(bool), 0.0)
    energy = output.clip(0).where(price >= cost, output.clip(0, minimum + down))
    # A battery's margin depends on other hours, and has a rule of its own.
    generates = ~units["unit"].isin(arrays.storage["unit"].values)
    held_back, energy = held_back.where(generates, 0.0), energy.where(generates, 0.0)
    return xr.Dataset(
        {
            "price": price,
            "variable_cost": cost,
            "energy_mwh": energy,
            "full_load_mwh": energy + held_back,
            "consumption": (no_load_per_mw * held_back / energy.where(energy > 0)).fillna(0.0),
        }
    )


def _with_water(arrays: Arrays, schedule: xr.Dataset, held_back: xr.DataArray) -> xr.DataArray:
    """Limit a run-of-river turbine's forgone output to the water that passes it by."""
    nodes, ways, turbines = arrays.water_nodes, arrays.waterways, arrays.turbines
    held_back = held_back.copy()
    for node in nodes["node"].values[(nodes["max_volume_dam3"] == 0).all("hour")]:
        own = turbines.isel(unit=turbines["from_node"].values == node)
        outlets = ways.isel(waterway=ways["from_node"].values == node)
        passing = (schedule["water_flow_m3s"] - outlets["min_flow_m3s"]).clip(0).sum("waterway")
        wanted = (held_back / own["efficiency"]).sum("unit")
        share = (passing / wanted.where(wanted > 0, np.inf)).clip(max=1).values
        held_back.loc[{"unit": own["unit"].values}] *= share
    return held_back


def _by_firm(arrays: Arrays, paid: pl.DataFrame) -> pl.DataFrame:
    amounts = [*COMPONENTS, "total", "award_mwh", "capped_mwh"]
    paid = paid.with_columns(award_mwh="award_mw", capped_mwh=pl.col("award_mw") * pl.col("capped"))
    suppliers = arrays.case["capabilities"].filter("enabled").select("unit", "product")
    return (
        suppliers.join(arrays.case.unit_groups(), on="unit")
        .join(paid, on=["unit", "product"], how="left")
        .group_by("product", "firm")
        .agg(pl.col(amounts).sort().sum())
        .sort("product", "firm")
    )


def awards_held(arrays: Arrays, schedule: xr.Dataset) -> xr.Dataset:
    """`award_mw`, the part of it that is `spinning_mw`, and the `paid_share` of its price."""
    labels = {"unit": arrays.units["unit"].values, "product": arrays.products["product"].values}
    held = schedule[["award_mw", "offline_award_mw"]].reset_coords(drop=True).reindex(labels)
    held = held.where(held > TOLERANCE_MW, 0.0).transpose(*_NAMES, "hour")
    products = arrays.products
    return xr.Dataset(
        {
            "award_mw": held["award_mw"] + held["offline_award_mw"],
            "spinning_mw": held["award_mw"],
            "paid_share": products["activation"].where(products["direction"] == "down").fillna(1),
        }
    )


def award_rows(arrays: Arrays, awards: xr.Dataset) -> pl.DataFrame:
    """A row per positive `award_mw`, with the value that every variable has there."""
    positions = np.nonzero(awards["award_mw"].values > 0)
    cells = dict(zip(awards["award_mw"].dims, positions, strict=True))
    rows = awards.isel({dim: xr.DataArray(at, dims="row") for dim, at in cells.items()})
    return pl.DataFrame(
        {
            "time": arrays.times.gather(cells["hour"]),
            **{name: pl.Series(rows[name].values.tolist(), dtype=pl.String) for name in _NAMES},
            **{str(name): rows[name].values.astype(float) for name in rows.data_vars},
        }
    )


def priced_awards(arrays: Arrays, schedule: xr.Dataset) -> pl.DataFrame:
    """Awards with their `activation`, and the `reserve_price` of all requirements served."""
    awards = awards_held(arrays, schedule)
    price, capabilities = xr.zeros_like(awards["award_mw"]), arrays.capabilities
    for row in range(schedule.sizes["requirement"]):
        product, direction, zone, name = (
            str(schedule[f"requirement_{label}"].values[row])
            for label in ("product", "direction", "zone", "name")
        )
        own = capabilities["product_name"].values == product
        units = capabilities["unit_name"].values[own]
        paid = arrays.effectiveness_in(name)[own] * schedule["requirement_price"].values[row]
        price.loc[units, product, direction] += (
            paid * arrays.in_zone(zone).sel(unit=units).values[:, None]
        )
    awards["reserve_price"] = price
    awards["activation"] = arrays.products["activation"].fillna(0.0)
    return award_rows(arrays, awards)
