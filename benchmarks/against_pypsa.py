"""Test 2 on one built-in week, against PyPSA with reserves added and solved afresh for each run.

PyPSA has no plant configurations, so both sides leave out the units that share machines.
"""

from __future__ import annotations

import logging
import tempfile
import time
import warnings
from dataclasses import replace
from statistics import mean
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pypsa
import xarray as xr
from measuring import require_equal

import sscc_competition as sscc
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.load import build_case

DAM3_PER_M3S_HOUR = 3.6
LONG_AGO = 1000


def common_case() -> sscc.Case:
    case = sscc.load_case(sscc.builtin_case_path())
    left_out = set(case["configurations"]["unit"])
    tables = {
        name: table.filter(~pl.col("unit").is_in(left_out)) if "unit" in table.columns else table
        for name, table in case.tables.items()
        if name not in ("machines", "configurations", "fuel_limits")
    }
    # PyPSA always has a state before the first hour.
    tables["units"] = tables["units"].with_columns(initial_on=1.0)
    return build_case(replace(case.settings, periods=case.settings.periods[:1], year=None), tables)


def network(arrays: Arrays) -> pypsa.Network:
    n, units, costs = pypsa.Network(), arrays.units, arrays.case.settings.costs
    n.set_snapshots(arrays.hours)
    buses, demand = pd.Index(arrays.buses), arrays.demand.T.to_pandas()
    n.add("Bus", buses)
    n.add("Load", buses, bus=buses, p_set=demand)
    n.add(
        "Generator",
        buses,
        suffix=" shed",
        bus=buses,
        p_nom=1,
        p_max_pu=demand,
        marginal_cost=costs.load_shedding,
    )
    n.add(
        "Generator",
        buses,
        suffix=" excess",
        bus=buses,
        p_nom=1e5,
        sign=-1,
        marginal_cost=costs.over_generation,
    )
    lines = arrays.lines.isel(hour=0).to_dataframe()
    n.add(
        "Line",
        lines.index,
        bus0=lines.from_bus,
        bus1=lines.to_bus,
        x=lines.reactance,
        s_nom=lines.capacity_mw.fillna(1e6),
    )
    fixed = units.isel(hour=0).to_dataframe()
    n.add(
        "Generator",
        fixed.index,
        bus=fixed.bus,
        p_nom=fixed.p_max_mw,
        marginal_cost=fixed.variable_cost,
        p_max_pu=(units["available_mw"] / units["p_max_mw"]).T.to_pandas(),
        p_min_pu=fixed.p_min_mw / fixed.p_max_mw,
        committable=(fixed.p_min_mw + fixed.no_load_cost + fixed.start_cost > 0)
        | fixed.index.isin(standby_units(arrays)),
        stand_by_cost=fixed.no_load_cost,
        start_up_cost=fixed.start_cost,
        shut_down_cost=fixed.stop_cost,
        min_up_time=fixed.min_up_h.astype(int),
        min_down_time=fixed.min_down_h.astype(int),
        up_time_before=LONG_AGO,
    )
    add_rivers(n, arrays)
    return n


def standby_units(arrays: Arrays) -> list[str]:
    return list(arrays.case["capabilities"].filter("enabled", pl.col("offline_mw") > 0)["unit"])


def add_rivers(n: pypsa.Network, arrays: Arrays) -> None:
    """Water in m³/s. A store's marginal cost is paid on net discharge, which is a water value."""
    nodes = arrays.water_nodes.isel(hour=0).to_dataframe()
    n.add("Bus", [*nodes.index, "sea"])
    n.add("Generator", "sea", bus="sea", p_nom=1e6, sign=-1)
    taken = arrays.water_nodes["irrigation_m3s"] - arrays.inflows
    n.add("Load", nodes.index, bus=nodes.index, p_set=taken.T.to_pandas())
    lakes = nodes[nodes.max_volume_dam3 > 0]
    n.add(
        "Store",
        lakes.index,
        bus=lakes.index,
        e_nom=lakes.max_volume_dam3 / DAM3_PER_M3S_HOUR,
        e_min_pu=lakes.min_volume_dam3 / lakes.max_volume_dam3,
        e_initial=lakes.initial_volume_dam3 / DAM3_PER_M3S_HOUR,
        marginal_cost=lakes.water_value * DAM3_PER_M3S_HOUR,
    )
    ways = arrays.waterways.isel(hour=0).to_dataframe()
    most = ways.max_flow_m3s.fillna(1e5)
    n.add(
        "Link",
        ways.index,
        bus0=ways.from_node,
        bus1=ways.to_node.fillna("sea"),
        p_nom=most,
        p_min_pu=ways.min_flow_m3s / most,
        marginal_cost=ways.cost * DAM3_PER_M3S_HOUR,
    )
    turbines = arrays.turbines.isel(hour=0).to_dataframe()
    n.add(
        "Link",
        turbines.index,
        bus0=turbines.from_node,
        bus1=turbines.to_node.fillna("sea"),
        p_nom=1e5,
    )


def add_reserves(
    n: pypsa.Network, arrays: Arrays, withheld: tuple[str, str] | None, zeroed: str | None
) -> None:
    model, units = n.model, arrays.units.rename(unit="name", hour="snapshot")
    turbines = arrays.turbines.rename(unit="name", hour="snapshot")
    names = turbines.indexes["name"]
    passed = model["Link-p"].sel(name=names) * turbines["efficiency"]
    model.add_constraints(passed == model["Generator-p"].sel(name=names), name="turbine")

    names, products = units.indexes["name"], arrays.products.rename(hour="snapshot")
    rows = arrays.case["capabilities"].filter("enabled").join(arrays.case.unit_groups(), on="unit")
    rows = pd.DataFrame(
        [row for row in rows.to_dicts() if (row["product"], row["firm"]) != withheld]
    )
    table = rows.rename(columns={"unit": "name"}).set_index(["name", "product"])
    table = table[["spinning_mw", "offline_mw", "effectiveness", "cost"]].to_xarray()
    table = table.reindex(name=names, product=products["product"]).fillna(0)
    available, output = units["available_mw"], model["Generator-p"].sel(name=names)
    always_on = xr.DataArray(~n.generators.committable[names].values, [names])
    on = model["Generator-status"].to_linexpr().reindex(name=names).fillna(0) + 1.0 * always_on
    needed = arrays.requirements.rename(hour="snapshot").swap_dims(requirement="product_name")
    needed = needed["requirement_mw"].drop_vars("requirement").rename(product_name="product")
    needed = needed.reindex(product=products["product"], fill_value=0).where(
        lambda x: x["product"] != zeroed, 0
    )
    paid = xr.where(products["direction"] == "down", products["activation"].fillna(1), 1)

    limit = np.minimum(table["offline_mw"], available)
    offline = model.add_variables(0, limit, name="offline")
    model.add_constraints(offline + on * limit <= limit, name="offline", mask=limit > 0)
    objective, spinning = model.objective.expression + (offline * table["cost"]).sum(), {}
    for side, other in (("up", "down"), ("down", "up")):
        applies = products["direction"] != other
        limit = (table["spinning_mw"] * applies).broadcast_like(available)
        award = spinning[side] = model.add_variables(0, limit, name=side)
        model.add_constraints(award <= on * limit, name=f"spinning {side}", mask=limit > 0)
        shortage = model.add_variables(0, coords=needed.coords, name=f"shortage {side}")
        provided = ((award + offline if side == "up" else award) * table["effectiveness"]).sum(
            "name"
        )
        model.add_constraints(provided + shortage >= needed * applies, name=f"requirement {side}")
        objective += (
            award * table["cost"] * paid
        ).sum() + arrays.case.settings.costs.reserve_shortage * shortage.sum()
    model.add_constraints(output + spinning["up"].sum("product") <= on * available, name="headroom")
    model.add_constraints(
        output - spinning["down"].sum("product") >= on * units["p_min_mw"], name="footroom"
    )
    model.add_objective(objective, overwrite=True)


def pypsa_cost(
    arrays: Arrays, withheld: tuple[str, str] | None = None, zeroed: str | None = None
) -> float:
    n = network(arrays)
    _, condition = n.optimize(
        linearized_unit_commitment=True,
        extra_functionality=lambda n, _: add_reserves(n, arrays, withheld, zeroed),
        solver_name="highs",
        solver_options={"output_flag": False},
        io_api="direct",
        include_objective_constant=False,
    )
    if condition != "optimal":
        raise SystemExit(f"PyPSA stopped with {condition}")
    return n.objective


def our_study(case: sscc.Case) -> tuple[float, dict[str, pl.DataFrame]]:
    """CPU seconds, and the tables to compare."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        results = sscc.run_study(case, folder, only="rents", jobs=1, progress=False)
        seconds = time.process_time() - began
        return seconds, {name: results[name] for name in ("costs", "rents", "indices")}


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = common_case()
    arrays = Arrays(case, case.settings.periods[0])
    seconds, tables = our_study(case)
    indices = tables["indices"].filter(pl.col("rpt").is_not_null(), period="all")
    rents = tables["rents"].join(indices, on="product", how="semi")
    weight, cost = case.settings.periods[0].weight, tables["costs"]["system_cost"][0]
    ours, theirs = [seconds], []

    def timed(**change: Any) -> float:
        began = time.process_time()
        found = pypsa_cost(arrays, **change)
        theirs.append(time.process_time() - began)
        # A shared machine's speed drifts, so ours is timed again and again among theirs.
        if len(theirs) % 9 == 0:
            ours.append(our_study(case)[0])
        return found

    base = timed()
    require_equal(cost, base, base, "base cost")
    for product, firm, rent in rents.select("product", "firm", "pivotal_rent").rows():
        require_equal(rent, timed(withheld=(product, firm)) - base, base, f"{firm}, {product}")
    for product, product_cost in indices.select("product", "product_cost").rows():
        require_equal(product_cost / weight, base - timed(zeroed=product), base, product)
    print(
        f"ours {mean(ours):.1f} CPU s ({min(ours):.1f} to {max(ours):.1f} in {len(ours)} studies)"
    )
    print(f"PyPSA {sum(theirs):.1f} for {len(theirs)} runs; ratio {sum(theirs) / mean(ours):.0f}")


if __name__ == "__main__":
    main()
