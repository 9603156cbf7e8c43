"""The cost and the prices of a schedule, and the tables that report them."""

from __future__ import annotations

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import or_else, positions, totals
from sscc_competition.audit.log import SLACK, AuditLog
from sscc_competition.audit.networks import DAM3_IN_AN_HOUR
from sscc_competition.audit.side_constraints import violation_prices
from sscc_competition.audit.stored import Schedule, Tables, money_slack

_RESERVE_FIGURES = ("reserve_price", "requirement_mw", "shortage_mw")
# A price or a violation above this puts a constraint in its table.
_LISTED = 1e-6
_WAVER = 1e-5


def check_costs(log: AuditLog, run: Schedule, tables: Tables) -> None:
    hourly, penalties = run.inputs.hourly, run.inputs.case.settings.costs
    amounts = {name: run[f"{name}_mw"].sum() for name in ("shed", "over_generation", "shortage")}
    drawn = hourly("water_nodes", "initial_volume_dam3") - run["volume_dam3"][:, -1:]
    changes = [
        (change, hourly(table, column))
        for table in ("units", "machines")
        for change, column in zip(run.changes(table), ("start_cost", "stop_cost"), strict=True)
    ]
    terms = {
        "variable_cost": [
            run["output_mw"] * hourly("units", "variable_cost"),
            run["link_flow_mw"] * hourly("links", "cost"),
            run["variable_value"] * hourly("variables", "cost"),
        ],
        "no_load_cost": [run["commitment"] * hourly("units", "no_load_cost")],
        "start_stop_cost": [change * cost for change, cost in changes],
        "water_cost": [
            drawn * hourly("water_nodes", "water_value"),
            DAM3_IN_AN_HOUR * run["water_flow_m3s"] * hourly("waterways", "cost"),
            DAM3_IN_AN_HOUR
            * run["deficit_m3s"]
            * or_else(hourly("water_nodes", "deficit_cost"), 0),
        ],
        "reserve_cost": [awards.total * awards.unit_cost for awards in run.awards],
        "penalty_cost": [
            amounts["shed"] * penalties.load_shedding,
            amounts["over_generation"] * penalties.over_generation,
            *(c.shortage * run.inputs.shortage_price(c.requirement.product) for c in run.covers),
            _violations(run) * or_else(violation_prices(run.inputs), 0.0),
        ],
    }
    parts = {name: float(sum(map(np.sum, values))) for name, values in terms.items()}
    log, key = log.on("costs"), {"period": run.inputs.period.name}
    costs = pl.DataFrame(key | {"system_cost": sum(parts.values())} | parts)
    # A commitment that wavers in its last digits shows as starts, and a start can be very dear.
    rounding = sum(float(np.sum(change * cost * (change < _WAVER))) for change, cost in changes)
    log.table("costs", tables("costs"), costs, ["period"], money_slack(costs) + rounding)
    energy = pl.DataFrame(key | {f"{name}_mwh": float(mwh) for name, mwh in amounts.items()})
    log.table("costs", tables("costs"), energy, ["period"], 1e-6)
    generation = {
        "unit": run.inputs.units,
        "energy_mwh": run["output_mw"].sum(axis=1),
        "charged_mwh": run["charge_mw"].sum(axis=1),
        "firm": list(run.inputs.firms),
    }
    log.table("generation", tables("generation"), pl.DataFrame(generation), ["unit"])


def check_price_tables(log: AuditLog, run: Schedule, tables: Tables, products: list[str]) -> None:
    log, inputs = log.on("prices"), run.inputs
    hours = inputs.times.to_frame()
    prices = pl.DataFrame({"bus": inputs.buses}).join(
        hours, how="cross", maintain_order="left_right"
    )
    prices = prices.with_columns(price=run["price"].ravel())
    log.table("prices", tables("prices"), prices, ["time", "bus"])

    key, stored = ["time", "product", "direction", "zone"], tables("reserve_prices")
    frames = [stored.select(*key, "price", "requirement_mw", "shortage_mw").clear()]
    for product, zone in inputs.requirements:
        for side in inputs.sides(product):
            where = {"product": product, "direction": side, "zone": zone}
            figures = (run.of(name, **where) for name in _RESERVE_FIGURES)
            frames.append(_required_hours(hours, where, *figures))
    is_studied = pl.col("product").is_in(products)
    log.table("reserve_prices", stored, pl.concat(frames).filter(is_studied), key)

    key, stored = [*key, "name"], tables("requirement_prices")
    frames = [stored.select(*key, "price", "requirement_mw", "shortage_mw").clear()]
    listed = {one.product for one in inputs.each_requirement if one.name or one.variable}
    for cover in (one for one in run.covers if one.requirement.product in listed):
        one = cover.requirement
        where = {
            "product": one.product,
            "direction": cover.side,
            "zone": one.zone,
            "name": one.name,
        }
        frames.append(_required_hours(hours, where, cover.price, cover.stated, cover.shortage))
    log.table("requirement_prices", stored, pl.concat(frames).filter(is_studied), key)

    rows = inputs.case["constraints"].select("constraint", "category")
    rows = rows.join(hours, how="cross", maintain_order="left_right")
    rows = rows.with_columns(
        price=run["constraint_price"].ravel(), violation=_violations(run).ravel()
    )
    rows = rows.filter((pl.col("price").abs() > _LISTED) | (pl.col("violation") > _LISTED))
    log.table("binding_constraints", tables("binding_constraints"), rows, ["time", "constraint"])


def _violations(run: Schedule) -> np.ndarray:
    return run["constraint_excess"] + run["constraint_shortfall"]


def _required_hours(
    hours: pl.DataFrame, labels: dict[str, str], *figures: np.ndarray
) -> pl.DataFrame:
    return hours.with_columns(
        **{name: pl.lit(label or None, pl.String) for name, label in labels.items()},
        **dict(zip(("price", "requirement_mw", "shortage_mw"), figures, strict=True)),
    ).filter(pl.col("requirement_mw") > 0)


def check_marginal_costs(log: AuditLog, run: Schedule) -> None:
    """Check that no price is above the cost of an idle MW, or below that of a MW in use."""
    log, inputs, case = log.on("prices"), run.inputs, run.inputs.case
    price, penalties = run["price"], case.settings.costs
    shed, demand = run["shed_mw"], inputs.wide("demand", inputs.buses)
    least = np.where(shed > SLACK, penalties.load_shedding, -penalties.over_generation)
    # Load that holds reserve cannot be shed as well.
    held = totals(inputs.buses, case["units"]["bus"], run.held("up") * inputs.is_load)
    most = np.where(shed + held < demand - SLACK, penalties.load_shedding, np.inf)
    most = np.where(run["over_generation_mw"] > SLACK, -penalties.over_generation, most)
    message = "the price at bus {name} is {value}, but the penalties imply {limit}"
    log.equal(inputs.buses, price, price.clip(least, most), message)

    # Water, fuel, stored energy, ramps, regulation and side constraints add costs of their own.
    units = case["units"]
    counted = inputs.counted("output", "ramp_up", "ramp_down")
    is_tied = units["unit"].is_in([*case["turbines"]["unit"], *case["storage"]["unit"], *counted])
    is_plain = (~is_tied & units["fuel"].is_null() & units["plant"].is_null()).to_numpy()[:, None]
    is_plain = is_plain & (run["regulating"] <= 0) & ~inputs.is_load
    for side in ("up", "down"):
        is_plain = is_plain & np.isnan(inputs.hourly("units", f"ramp_{side}_mw_per_h"))
    output, on, cost = run["output_mw"], run["commitment"], inputs.hourly("units", "variable_cost")
    can_rise = output + run.held("up") < inputs.available * on - SLACK
    can_fall = output - run.held("down") > inputs.least * on + SLACK
    least = np.where(is_plain & can_fall, cost, -np.inf)
    most = np.where(is_plain & can_rise, cost, np.inf)
    at_bus = price[positions(inputs.buses, units["bus"])]
    message = "unit {name} is free to follow a price of {value}, and costs {limit}, but does not"
    log.equal(inputs.units, at_bus, at_bus.clip(least, most), message)


def check_constraint_effects(log: AuditLog, run: Schedule, tables: Tables) -> None:
    """Hold each saving to bounds: at least 1% of the constraint's price, and none without one."""
    prices = run.inputs.case["constraints"].select(
        "constraint", "sense", price=abs(run["constraint_price"]).sum(axis=1)
    )
    rows = tables("constraint_effects").join(prices, "constraint", "left")
    saved, price = pl.col("system_cost_saved"), pl.col("price")
    holds = (pl.col("sense") != "equal") & (saved >= 0.01 * price - 1e-6)
    holds &= ((price > 0) | (saved <= 1e-6)) & (pl.col("product_cost_saved") <= saved + 1e-6)
    why = "the saving does not fit the constraint's price"
    key = ["product", "constraint"]
    log.on("prices").rows("constraint_effects", rows, key, holds.fill_null(False), why)
