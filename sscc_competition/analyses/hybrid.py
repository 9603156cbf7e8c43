"""What a solar plant with a battery earns in a case, from arbitrage alone and with reserves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import polars as pl
import xarray as xr
from polars import col

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.columns import Table
from sscc_competition.case.load import build_case
from sscc_competition.settlement.battery import arbitrage_rule
from sscc_competition.settlement.from_clearing import priced_awards
from sscc_competition.settlement.inputs import Inputs, amount, name
from sscc_competition.solver.period import solve_period

TABLES = (
    Table(
        "hybrids",
        "The plants to try. Each is added to the case alone.",
        (
            name("plant", "Its name."),
            name("beside", "A solar unit of the case, whose bus and sunshine it shares."),
            amount("solar_mw", "MW", "Its solar capacity."),
            amount("battery_mw", "MW", "Charge and discharge limit.", positive=True),
            amount("energy_mwh", "MWh", "Energy capacity.", positive=True),
            amount("inverter_mw", "MW", "Limit that solar and battery share.", positive=True),
            amount("charge_efficiency", "", "Share kept.", positive=True, maximum=1),
            amount("discharge_efficiency", "", "Share delivered.", positive=True, maximum=1),
            amount("product_mw", "MW", "Largest award of one product."),
            amount("direction_mw", "MW", "Cap on all awards in one direction."),
            amount("wear", "$/MW/h", "The battery's direct cost of reserve."),
        ),
        key=("plant",),
        required=True,
    ),
)


def compare_hybrids(
    inputs: Inputs, case: Case, periods: Sequence[str], uniform_wear: float
) -> dict[str, pl.DataFrame]:
    """Solve each period with and without the battery's reserves, under both kinds of wear."""
    inputs.check_known("hybrids", "beside", case["units"]["unit"], "the case's units")
    sunless = case["units"].filter(p_max_mw=0)["unit"].implode()
    inputs.refuse("hybrids", "beside", col("beside").is_in(sunless), "has no capacity to copy.")
    taken = col("plant").is_in(case["plants"]["plant"].implode())
    inputs.refuse("hybrids", "plant", taken, "is already a plant of the case.")
    inputs.finish()

    rows = []
    for plant in inputs["hybrids"].iter_rows(named=True):
        for wear, level in (("by_technology", None), ("uniform", uniform_wear)):
            for services in ("arbitrage", "arbitrage_and_reserves"):
                variant = with_hybrid(case, plant, services != "arbitrage", level)
                run = {"plant": plant["plant"], "wear": wear, "services": services}
                rows += [
                    {**run, "period": period, **_income(variant, period, plant)}
                    for period in periods
                ]
    by_period = pl.DataFrame(rows)
    weights = {period.name: period.weight for period in case.settings.periods}
    weight = col("period").replace_strict(weights, return_dtype=pl.Float64)
    totals = (
        by_period.group_by("plant", "wear", "services", maintain_order=True)
        .agg((col(pl.Float64) * weight).sum())
        .with_columns(gain=col("net_income") - col("net_income").first().over("plant", "wear"))
    )
    return {"hybrid_income": totals, "hybrid_income_by_period": by_period}


def with_hybrid(
    case: Case, plant: dict[str, Any], reserves: bool, uniform_wear: float | None
) -> Case:
    """The case with the plant added. The battery starts each period empty."""
    solar, battery = _unit_names(plant)
    model = case["units"].filter(unit=plant["beside"]).row(0, named=True)
    place = {"firm": plant["plant"], "plant": plant["plant"], "bus": model["bus"]}
    inverter, per_direction = plant["inverter_mw"], plant["direction_mw"]
    stores = {
        key: plant[key] for key in ("energy_mwh", "charge_efficiency", "discharge_efficiency")
    }
    added = {
        "units": [
            {"unit": unit, "technology": kind, "p_max_mw": size, "variable_cost": 0.0, **place}
            for unit, kind, size in (
                (solar, "solar", plant["solar_mw"]),
                (battery, "battery", plant["battery_mw"]),
            )
        ],
        "plants": [{"plant": plant["plant"], "injection_mw": inverter, "withdrawal_mw": inverter}],
        "storage": [
            {"unit": battery, "max_up_mw": per_direction, "max_down_mw": per_direction, **stores}
        ],
    }
    if reserves:
        offer = {"unit": battery, "spinning_mw": plant["product_mw"], "cost": plant["wear"]}
        added["capabilities"] = [{"product": each, **offer} for each in case["products"]["product"]]

    tables = dict(case.tables)
    for table, rows in added.items():
        tables[table] = pl.concat([case[table], pl.DataFrame(rows)], how="diagonal_relaxed")
    if plant["beside"] in case["availability"].columns:
        sunshine = (case["availability"][plant["beside"]] / model["p_max_mw"]).clip(0, 1)
        own = (sunshine * plant["solar_mw"]).alias(solar)
        tables["availability"] = case["availability"].with_columns(own)
    if uniform_wear is not None:
        for table in ("capabilities", "capabilities_hourly"):
            same = pl.when(col("cost").is_not_null()).then(float(uniform_wear))
            tables[table] = tables[table].with_columns(cost=same)
    return build_case(case.settings, tables)


def _unit_names(plant: dict[str, Any]) -> tuple[str, str]:
    return f"{plant['plant']} solar", f"{plant['plant']} battery"


def _income(case: Case, period: str, plant: dict[str, Any]) -> dict[str, float]:
    solar, battery = _unit_names(plant)
    arrays, schedule = Arrays(case, case.period(period)), solve_period(case, period)
    price = schedule["price"].sel(bus=arrays.units["bus"].sel(unit=battery).item())
    flows = schedule.sel(unit=battery)
    awards = priced_awards(arrays, schedule).filter(unit=battery)
    wear = case["capabilities"].filter(unit=battery).select("product", "cost")
    earned = {
        "solar_income": (price * schedule["output_mw"].sel(unit=solar)).sum().item(),
        "arbitrage_income": (price * (flows["output_mw"] - flows["charge_mw"])).sum().item(),
        "reserve_income": float((awards["award_mw"] * awards["reserve_price"]).sum()),
    }
    worn = col("award_mw") * col("cost") * col("paid_share")
    wear_cost = awards.join(wear, on="product").select(worn.sum()).item()
    return {
        **earned,
        "wear_cost": wear_cost,
        "net_income": sum(earned.values()) - wear_cost,
        "award_mwh": float(awards["award_mw"].sum()),
        "opportunity_payment": _opportunity_payment(arrays, flows, price, plant, awards),
    }


def _opportunity_payment(
    arrays: Arrays,
    flows: xr.Dataset,
    price: xr.DataArray,
    plant: dict[str, Any],
    awards: pl.DataFrame,
) -> float:
    """The rule of 2024, over the whole calendar days in which the battery holds an award."""
    hours = arrays.times.to_frame().with_columns(
        unit=pl.lit(plant["plant"]),
        energy_mwh=plant["energy_mwh"],
        power_mw=plant["battery_mw"],
        price=price.values,
        discharge_mwh=flows["output_mw"].values,
        charge_mwh=flows["charge_mw"].values,
    )
    awarded_days = awards.select(day=col("time").dt.date())
    return float(arbitrage_rule(hours, "day").join(awarded_days, "day", "semi")["payment"].sum())
