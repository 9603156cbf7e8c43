"""Reservoirs, rivers and turbines."""

from __future__ import annotations

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.database import Object

DAM3_PER_M3S_DAY = 86.4
EXCESS = "_excess"

_DAM3_PER_M3S_HOUR = 3.6


def add_water(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add the reservoirs, waterways and turbines. Tanks of gas are left out."""
    db = bundle.db
    intakes = {g: db.children(g, "Head Storage") for g in db.objects("Generator")}
    tanks = {node for g, nodes in intakes.items() if db.children(g, "Fuels") for node in nodes}
    nodes = [
        node
        for node in db.objects("Storage")
        if node not in tanks and not node.name.endswith("_GNL_INF")
    ]
    penalties = [bundle.first(node, "Non-physical Inflow Penalty") for node in nodes]
    last_resort = max(penalties, default=0) / _DAM3_PER_M3S_HOUR
    for node in nodes:
        _add_node(bundle, builder, node, last_resort)
    for waterway in db.objects("Waterway"):
        if bundle.only(waterway, "Storage From") in nodes:
            _add_waterway(bundle, builder, waterway, last_resort)
    for generator, heads in intakes.items():
        if heads and heads[0] in nodes:
            builder.add(
                "turbines",
                unit=generator.name,
                from_node=heads[0].name,
                to_node=_outlet(bundle, generator, "Tail Storage"),
                efficiency=bundle.get(generator, "Efficiency Incr"),
            )


def _add_node(bundle: Bundle, builder: CaseBuilder, node: Object, last_resort: float) -> None:
    inflow = bundle.get(node, "Natural Inflow")
    least, most, initial = (
        bundle.get(node, f"{name} Volume") * DAM3_PER_M3S_DAY for name in ("Min", "Max", "Initial")
    )
    value = bundle.first(node, "Water Value")
    bundle.note("free_water", node.name, most.any() and not 0 < value < np.inf)
    if inflow.any():
        builder.wide["inflows"][node.name] = inflow.clip(0)
    builder.add(
        "water_nodes",
        node=node.name,
        min_volume_dam3=least,
        max_volume_dam3=most,
        initial_volume_dam3=initial[0],
        water_value=value / DAM3_PER_M3S_DAY if value < np.inf else 0.0,
        irrigation_m3s=(-inflow).clip(0),
        deficit_cost=last_resort if last_resort > 0 else None,
    )


def _add_waterway(
    bundle: Bundle, builder: CaseBuilder, waterway: Object, last_resort: float
) -> None:
    """Add a waterway, and a second one for flow above its maximum where that has a price."""
    name = waterway.name
    ends = {
        "from_node": bundle.only(waterway, "Storage From").name,
        "to_node": _outlet(bundle, waterway, "Storage To"),
    }
    least, most = bundle.get(waterway, "Min Flow"), bundle.get(waterway, "Max Flow", np.inf)
    penalty = bundle.get(waterway, "Max Flow Penalty", -1) / _DAM3_PER_M3S_HOUR
    if name.startswith("Vert_") and not most.any() and (penalty < 0).all() and last_resort > 0:
        bundle.note("closed_spillway", name)
        penalty = np.full_like(penalty, last_resort)
    spills = (penalty >= 0) & np.isfinite(most)
    if most.any() or not spills.any():
        builder.add("waterways", waterway=name, **ends, min_flow_m3s=least, max_flow_m3s=most)
        name += EXCESS
    if spills.any():
        most = np.where(spills, np.inf, 0.0)
        builder.add("waterways", waterway=name, **ends, max_flow_m3s=most, cost=penalty.max())


def _outlet(bundle: Bundle, thing: Object, collection: str) -> str | None:
    return next((node.name for node in bundle.db.children(thing, collection)), None)
