"""The electric network and the rivers: what enters each point leaves it."""

from __future__ import annotations

import numpy as np
import polars as pl
from scipy.sparse.csgraph import connected_components

from sscc_competition.audit.inputs import Inputs, or_else, positions, totals
from sscc_competition.audit.log import SLACK, AuditLog
from sscc_competition.audit.stored import Schedule, Tables

DAM3_IN_AN_HOUR = 3.6
# The losses that their linearisation may miss in an hour, as a share of demand.
_MISSED_SHARE = 0.01


def check_balance(log: AuditLog, run: Schedule) -> None:
    log, inputs, buses = log.on("balance"), run.inputs, run.inputs.buses
    lines, flow, demand = inputs.case["lines"], run["flow_mw"], inputs.wide("demand", buses)
    shed, excess = run["shed_mw"], run["over_generation_mw"]
    served = totals(buses, inputs.case["units"]["bus"], run["output_mw"] - run["charge_mw"])
    served += totals(buses, lines["to_bus"], flow) - totals(buses, lines["from_bus"], flow)
    links, sent, lost = inputs.case["links"], run["link_flow_mw"], run.losses()[0]
    served += totals(buses, links["to_bus"], sent * inputs.hourly("links", "efficiency"))
    served -= totals(buses, links["from_bus"], sent)
    for end in ("from_bus", "to_bus"):
        served -= totals(buses, lines[end], lost / 2)
    message = "line {name} loses {value} MW, but its flow and reference flow give {limit} MW"
    log.equal(run.labels["line"], run["loss_mw"], lost, message)
    least, most = (inputs.hourly("links", column) for column in ("min_mw", "capacity_mw"))
    message = "link {name} carries {value} MW, beyond its limit of {limit} MW"
    log.on("line limits").equal(
        run.labels["link"], sent, sent.clip(least, or_else(most, np.inf)), message
    )
    message = "bus {name} is out of balance: {value} MW meet a demand of {limit} MW"
    log.equal(buses, served + shed - excess, demand, message)
    message = "bus {name} sheds {value} MW, which is not between 0 and its demand"
    log.equal(buses, shed, shed.clip(0, demand.clip(min=0)), message)
    log.at_least(buses, excess, 0.0, "bus {name} has an over-generation of {value} MW")


def check_flows(log: AuditLog, run: Schedule) -> None:
    """Check line limits, and that the best-fitting angles give the stored flows."""
    inputs, names, flow = run.inputs, run.labels["line"], run["flow_mw"]
    if not names:
        return
    in_service = inputs.hourly("lines", "in_service") > 0
    forward = or_else(inputs.hourly("lines", "capacity_mw"), np.inf)
    backward = or_else(inputs.hourly("lines", "reverse_capacity_mw"), forward)
    allowed = np.where(in_service, flow.clip(-backward, forward), 0.0)
    message = "line {name} carries {value} MW, beyond its limit of {limit} MW"
    log.on("line limits").equal(names, flow, allowed, message)

    per_angle = np.zeros((len(names), len(inputs.buses)))
    for end, sign in (("from_bus", 1), ("to_bus", -1)):
        per_angle[np.arange(len(names)), positions(inputs.buses, inputs.case["lines"][end])] = sign
    per_angle /= inputs.hourly("lines", "reactance")
    physical = flow.copy()
    for live in np.unique(in_service.T, axis=0):
        block = np.ix_(live, (live == in_service.T).all(axis=1))
        angles = np.linalg.lstsq(per_angle[live], np.nan_to_num(flow[block]))[0]
        physical[block] = per_angle[live] @ angles
    message = "line {name} carries {value} MW, which no angles give; the nearest is {limit} MW"
    log.on("DC flows").equal(names, flow, physical, message)


def check_losses(log: AuditLog, run: Schedule, tables: Tables) -> None:
    linear, quadratic = map(np.sum, run.losses())
    row = {
        "period": run.inputs.period.name,
        "losses_mwh": linear,
        "quadratic_losses_mwh": quadratic,
    }
    log.on("costs").table("costs", tables("costs"), pl.DataFrame(row), ["period"], 1e-6)


def check_unreal_energy(log: AuditLog, run: Schedule, tables: Tables) -> None:
    """Check that `costs.csv` reports the losses missed, and what links carry both ways."""
    log, costs, inputs = log.on("costs"), tables("costs"), run.inputs
    linear, quadratic = (loss.sum(axis=0) for loss in run.losses())
    demand = inputs.wide("demand", inputs.buses).clip(min=0).sum(axis=0)
    size = np.maximum(demand, abs(run["flow_mw"]).max(axis=0, initial=0))
    is_unsettled = (quadratic - linear > _MISSED_SHARE * size + 1e-6) | (linear < -1e-6)
    missed = (quadratic - linear)[is_unsettled].sum()
    log.table("costs", costs, costs.select("period", unsettled_losses_mwh=missed), ["period"], 1e-6)

    least, most, links = _circulation(run)
    holds = pl.col("both_ways_mwh").is_between(least - SLACK, most + SLACK).fill_null(False)
    why = f"both_ways_mwh is not between the {least:.10g} and {most:.10g} that the flows give"
    log.rows("costs", costs, ["period"], holds, why)
    named = pl.col("both_ways_links")
    holds = named.eq_missing(" | ".join(links) or None) if least == most else named.is_not_null()
    log.rows("costs", costs, ["period"], holds, "both_ways_links does not name the links that do")


def _circulation(run: Schedule) -> tuple[float, float, list[str]]:
    """Bound the MWh that return to their bus through a link, and name the links on such loops.

    A lone loop carries its least flow. Loops that share a bus can be told apart in several ways.
    """
    case, buses, least, most, names = run.inputs.case, run.inputs.buses, 0.0, 0.0, set()
    link, line = (
        np.array([positions(buses, case[table][end]) for end in ("from_bus", "to_bus")])
        for table in ("links", "lines")
    )
    start, end = np.hstack([link, line, line[::-1]])
    flows = np.vstack([run["link_flow_mw"], run["flow_mw"], -run["flow_mw"]])
    for sent in flows.T[(run["link_flow_mw"] > SLACK).any(axis=0)]:
        carried = np.zeros((len(buses), len(buses)))
        np.add.at(carried, (start, end), sent * (sent > SLACK))
        group = connected_components(carried, connection="strong")[1]
        on_loop = np.flatnonzero(((sent > SLACK) & (group[start] == group[end]))[: link.shape[1]])
        names |= {run.labels["link"][row] for row in on_loop}
        for own in np.unique(group[start[on_loop]]):
            inside = carried[np.ix_(group == own, group == own)]
            mw = inside[inside > 0]
            least += mw.min()
            most += mw.min() if len(mw) == len(inside) else mw.sum()
    return least, most, sorted(names)


def check_water(log: AuditLog, run: Schedule) -> None:
    log, inputs, nodes = log.on("water"), run.inputs, run.labels["node"]
    volume, deficit, flow = run["volume_dam3"], run["deficit_m3s"], run["water_flow_m3s"]
    ways, turbines = inputs.case["waterways"], inputs.case["turbines"]

    def term(column: str) -> np.ndarray:
        return inputs.hourly("water_nodes", column)

    turbined = run["output_mw"][inputs.rows_of(turbines["unit"])]
    turbined = turbined / inputs.hourly("turbines", "efficiency")
    net = inputs.wide("inflows", nodes) - term("irrigation_m3s") + deficit
    for links, moved in ((ways, flow), (turbines, turbined)):
        net += totals(nodes, links["to_node"], moved) - totals(nodes, links["from_node"], moved)
    gained = np.diff(volume, prepend=term("initial_volume_dam3")) / DAM3_IN_AN_HOUR
    log.equal(nodes, gained, net, "node {name} gains {value} m³/s, but its flows give {limit}")

    message = "node {name} holds {value} dam³, beyond its limit of {limit}"
    log.at_least(nodes, volume, term("min_volume_dam3"), message)
    log.at_most(nodes, volume, term("max_volume_dam3"), message)
    if not inputs.period.lookahead_hours:
        log.at_least(nodes, volume[:, -1], or_else(term("end_volume_dam3"), 0.0)[:, 0], message)
    owed = _owed(inputs.whole, nodes)[:, : inputs.period.hours]
    allowed = deficit.clip(0, owed) * ~np.isnan(term("deficit_cost"))
    log.equal(nodes, deficit, allowed, "node {name} may not have a deficit of {value} m³/s")

    least, most = (inputs.hourly("waterways", f"{end}_flow_m3s") for end in ("min", "max"))
    message = "waterway {name} carries {value} m³/s, beyond its limit of {limit}"
    log.equal(run.labels["waterway"], flow, flow.clip(least, or_else(most, np.inf)), message)


def _owed(inputs: Inputs, nodes: list[str]) -> np.ndarray:
    """Find the flow that each node must supply, which is the most that it can be missing."""
    least = inputs.hourly("water_nodes", "min_volume_dam3")
    least[:, -1:] = np.fmax(least[:, -1:], inputs.hourly("water_nodes", "end_volume_dam3"))
    rise = np.diff(least, prepend=inputs.hourly("water_nodes", "initial_volume_dam3"))
    is_held = inputs.must_run | (inputs.hourly("units", "initial_on") > 0)
    ways, turbines = inputs.case["waterways"], inputs.case["turbines"]
    held_mw = (inputs.least * is_held)[inputs.rows_of(turbines["unit"])]
    return (
        inputs.hourly("water_nodes", "irrigation_m3s")
        + rise.clip(min=0) / DAM3_IN_AN_HOUR
        + totals(nodes, ways["from_node"], inputs.hourly("waterways", "min_flow_m3s"))
        + totals(nodes, turbines["from_node"], held_mw / inputs.hourly("turbines", "efficiency"))
    )
