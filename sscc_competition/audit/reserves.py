"""Awards against capabilities and requirements, and the batteries and plants that back them."""

from __future__ import annotations

import numpy as np

from sscc_competition.audit.inputs import or_else, totals
from sscc_competition.audit.log import SLACK, AuditLog
from sscc_competition.audit.networks import DAM3_IN_AN_HOUR
from sscc_competition.audit.stored import Schedule
from sscc_competition.audit.units import fuel_offtake, resting
from sscc_competition.case.names import quoted


def check_awards(log: AuditLog, run: Schedule) -> None:
    log, inputs, on = log.on("reserves"), run.inputs, run["commitment"]
    for awards in run.awards:
        product = quoted(awards.product).replace("{", "{{").replace("}", "}}")
        for kind, award, limit in (
            ("spinning", awards.spinning, awards.spinning_limit * on),
            ("offline", awards.offline, awards.offline_limit * (1 - on)),
        ):
            held = f"unit {{name}} has {{value}} MW of {product} {awards.side}, {kind}"
            log.at_least(inputs.units, award, 0.0, held)
            log.at_most(inputs.units, award, limit, held + ", but can give {limit} MW")

    offline = sum((awards.offline for awards in run.awards), np.zeros_like(on))
    message = "unit {name} has {value} MW of offline awards, but only {limit} MW are off"
    log.at_most(inputs.units, offline, inputs.available * (1 - on), message)

    uses, machines = inputs.case["configurations"], run.labels["machine"]
    users = inputs.rows_of(uses["unit"])
    in_use = totals(machines, uses["machine"], (on + _standby(run))[users])
    message = "machine {name} is running or standing by {value} times over"
    log.on("machines").at_most(machines, in_use, 1.0, message)


def _standby(run: Schedule) -> np.ndarray:
    """Find the least share of each unit that must stand by for its offline awards."""
    pairs = [(awards.offline, awards.offline_limit) for awards in run.awards]
    pairs.append((np.sum([mw for mw, _ in pairs], axis=0), run.inputs.available))
    shares = [
        np.divide(mw, most, out=np.zeros_like(most), where=most > SLACK) for mw, most in pairs
    ]
    return np.max(shares, axis=0)


def check_deliverable(log: AuditLog, run: Schedule) -> None:
    """Check that up awards have water and fuel, and that a unit standing by may start."""
    inputs, nodes, called = run.inputs, run.labels["node"], run.sustained()
    ways, turbines = inputs.case["waterways"], inputs.case["turbines"]
    flow = called[inputs.rows_of(turbines["unit"])] / inputs.hourly("turbines", "efficiency")
    spare = (run["volume_dam3"] - inputs.hourly("water_nodes", "min_volume_dam3")) / DAM3_IN_AN_HOUR
    unused = run["water_flow_m3s"] - inputs.hourly("waterways", "min_flow_m3s")
    spare = (spare + totals(nodes, ways["from_node"], unused)).clip(min=0)
    message = "up awards need {value} m³/s for an hour at node {name}, which can spare {limit}"
    log.on("water").at_most(nodes, totals(nodes, turbines["from_node"], flow), spare, message)

    names, allowed, burnt = fuel_offtake(inputs, run["output_mw"])
    needed = fuel_offtake(inputs, called)[2]
    with_awards = (burnt.cumsum(axis=1) + needed) * (needed > SLACK)
    message = "up awards would take the offtake of {name} to {value}, above its {limit}"
    log.on("fuel").at_most(names, with_awards, allowed[:, None], message)

    uses, standby = inputs.case["configurations"], _standby(run)
    of_machines = totals(
        run.labels["machine"], uses["machine"], standby[inputs.rows_of(uses["unit"])]
    )
    for kind, ready, on in (
        ("unit", standby, run["commitment"]),
        ("machine", of_machines, run.machines_on()),
    ):
        rested = (1 - on - resting(run, f"{kind}s")).clip(min=0)
        message = f"{{value}} of {kind} {{name}} stands by, but {{limit}} is off and may start"
        log.on("reserves").at_most(run.labels[kind], ready, rested, message)


def check_interruptible_loads(log: AuditLog, run: Schedule) -> None:
    log, inputs, buses = log.on("reserves"), run.inputs, run.inputs.buses
    held = run.held("up") * inputs.is_load
    message = "load {name} has {value} MW of awards, but consumes {limit} MW"
    log.at_most(inputs.units, held, inputs.hourly("units", "interruptible_mw"), message)
    served = (inputs.wide("demand", buses) - run["shed_mw"]).clip(min=0)
    message = "the loads of bus {name} have {value} MW of awards, but {limit} MW are served"
    log.at_most(buses, totals(buses, inputs.case["units"]["bus"], held), served, message)


def check_requirements(log: AuditLog, run: Schedule) -> None:
    log = log.on("reserves")
    for cover in run.covers:
        one = cover.requirement
        names = [" ".join(filter(None, (one.product, cover.side, one.zone, one.name)))]
        short, price = cover.shortage[None], cover.price[None]
        given = cover.given.sum(axis=0)
        message = "the requirement of {name} is stored as {value} MW, but is {limit} MW"
        log.equal(names, cover.stated[None], cover.level, message)
        log.at_least(names, short, 0.0, "the shortage of {name} is {value} MW")
        message = "awards and shortage of {name} come to {value} MW, short of {limit} MW"
        log.at_least(names, given + short, cover.level, message)

        penalty = run.inputs.shortage_price(one.product)
        message = "the price of {name} is {value}, but its awards and shortage imply {limit}"
        due = np.where(short > SLACK, penalty, price.clip(0, penalty))
        log.on("prices").equal(names, price, due * (given <= cover.level + SLACK), message)
    _check_requirement_totals(log, run)


def _check_requirement_totals(log: AuditLog, run: Schedule) -> None:
    """Check the schedule's totals for each market: largest requirement, price and shortage."""
    key = [(a.product, a.side, zone) for a in run.awards for zone in run.labels["zone"]]
    level, price, shortage = np.zeros((3, len(key), run.inputs.period.hours))
    for cover in run.covers:
        row = key.index((cover.requirement.product, cover.side, cover.requirement.zone))
        level[row] = np.maximum(level[row], cover.level)
        price[row] += cover.price
        shortage[row] += cover.shortage
    names = [" ".join(filter(None, labels)) for labels in key]
    for name, due in (
        ("requirement_mw", level),
        ("reserve_price", price),
        ("shortage_mw", shortage),
    ):
        message = f"{name} of {{name}} is stored as {{value}}, but its requirements give {{limit}}"
        log.equal(names, run[name].reshape(due.shape), due, message)


def check_storage(log: AuditLog, run: Schedule) -> None:
    """Check each battery's energy and awards. Output and charge include expected activation."""
    log, inputs = log.on("storage"), run.inputs
    names = inputs.case["storage"]["unit"].to_list()
    rows = inputs.rows_of(names)
    stores = np.isin(inputs.units, names)[:, None]
    for name in ("charge_mw", "stored_mwh"):
        message = f"unit {{name}} is not storage, but has a {name} of {{value}}"
        log.equal(inputs.units, run[name] * ~stores, 0.0, message)

    def term(column: str) -> np.ndarray:
        return inputs.hourly("storage", column)

    output, charge, level = (run[name][rows] for name in ("output_mw", "charge_mw", "stored_mwh"))
    most_out = inputs.available[rows]
    most_in = inputs.most_charge
    kept, delivered = term("charge_efficiency"), term("discharge_efficiency")
    least, most, initial = term("min_energy_mwh"), term("energy_mwh"), term("initial_mwh")
    before = np.hstack([initial, level[:, :-1]])

    message = "battery {name} holds {value} MWh, "
    flows = before + charge * kept - output / delivered
    log.equal(names, level, flows, message + "but its charge and discharge leave {limit}")
    refill = inputs.whole.most_charge * inputs.whole.hourly("storage", "charge_efficiency")
    at_end = or_else(term("end_mwh"), initial)[:, 0] - refill[:, inputs.period.hours :].sum(axis=1)
    ahead = ", allowing for what it can charge later" * bool(inputs.period.lookahead_hours)
    log.at_least(names, level[:, -1], at_end, message + "below its end level of {limit}" + ahead)
    log.at_least(names, charge, 0.0, "battery {name} charges {value} MW")
    time_left = 1 - np.divide(output, most_out, out=np.zeros_like(output), where=most_out > 0)
    message = "battery {name} charges {value} MW, above the {limit} MW that its discharge leaves"
    log.at_most(names, charge, most_in * time_left, message)

    daily = or_else(term("cycles_per_day") * most, np.inf)[:, 0]
    for day in np.unique(inputs.days):
        message = "battery {name} discharges {value} MWh in a day, above its cycles' {limit} MWh"
        log.at_most(names, output[:, inputs.days == day].sum(axis=1), daily, message)

    for side, flow, power, room in (
        ("up", output, most_out, (np.minimum(before, level) - least) * delivered),
        ("down", charge, most_in, (most - np.maximum(before, level)) / kept),
    ):
        own, none = [one for one in run.awards if one.side == side], np.zeros_like(output)
        activated = sum((one.spinning[rows] * one.activation for one in own), none)
        energy = sum((one.spinning[rows] * one.duration_h for one in own), none)
        cap = or_else(term(f"max_{side}_mw"), np.inf)
        for value, limit, what in (
            (_fully_called(run, side)[rows], power, "would run at {value} MW if they were called"),
            (activated, flow, "expects {value} MW of them to be activated"),
            (run.held(side)[rows], cap, "holds {value} MW of them"),
            (energy, room, "needs {value} MWh to sustain them"),
        ):
            message = f"{side} awards: battery {{name}} {what}, beyond {{limit}}"
            log.at_most(names, value, limit, message)


def check_plants(log: AuditLog, run: Schedule) -> None:
    inputs = run.inputs
    names, plant_of = inputs.case["plants"]["plant"].to_list(), inputs.case["units"]["plant"]
    for side, column in (("up", "injection_mw"), ("down", "withdrawal_mw")):
        log.on("plants").at_most(
            names,
            totals(names, plant_of, _fully_called(run, side)),
            or_else(inputs.hourly("plants", column), np.inf),
            f"plant {{name}} reaches {{value}} MW with {side} awards, above {column} ({{limit}})",
        )


def _fully_called(run: Schedule, side: str) -> np.ndarray:
    """Find each unit's power towards `side` if its awards there are called, and no others."""
    stores = np.isin(run.inputs.units, run.inputs.case["storage"]["unit"].to_list())[:, None]
    power = run["output_mw"] - run["charge_mw"]
    for awards in run.awards:
        called = (awards.side == side) - stores * awards.activation
        power = power + (1 if awards.side == "up" else -1) * called * awards.total
    return power if side == "up" else -power
