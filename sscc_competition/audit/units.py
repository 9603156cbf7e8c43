"""Units and machines: commitment, minimum times, output, fuel and ramps."""

from __future__ import annotations

from collections import defaultdict
from math import ceil

import numpy as np

from sscc_competition.audit.inputs import Inputs, or_else, totals
from sscc_competition.audit.log import SLACK, AuditLog
from sscc_competition.audit.stored import Schedule

# Whether a unit is on, and for how many more hours it must stay so; then the outputs it can have.
States = dict[tuple[bool, int], set[tuple[float, float]]]


def check_commitment(log: AuditLog, run: Schedule, is_binary: bool) -> None:
    log, inputs, on = log.on("commitment"), run.inputs, run["commitment"]
    units, uses = inputs.units, inputs.case["configurations"]
    can_run = inputs.can_run
    message = "unit {name} has a commitment of {value}, "
    log.at_most(units, on, 1.0 * can_run, message + "above the {limit} it is available for")
    forced = 1.0 * (inputs.must_run & can_run)
    log.at_least(units, on, forced, message + "below the {limit} it must run at")
    if is_binary:
        log.equal(units, on, on.round(), message + "which is not whole")
        share = run["regulating"]
        log.equal(units, share, share.round(), "a share of {value} of unit {name} regulates")
    for name, change in zip(("start", "stop"), run.changes("units"), strict=True):
        message = f"unit {{name}} has a {name} of {{value}}, but its commitment gives {{limit}}"
        log.equal(units, run[name], change - run["simultaneous_start"], message)
    _check_minimum_times(log.on("minimum times"), run, "unit", on, can_run)

    machines = inputs.case["machines"]["machine"].to_list()
    usable = totals(machines, uses["machine"], can_run[inputs.rows_of(uses["unit"])]) > 0
    _check_minimum_times(log.on("machines"), run, "machine", run.machines_on(), usable)


def _check_minimum_times(
    log: AuditLog, run: Schedule, kind: str, on: np.ndarray, can_run: np.ndarray
) -> None:
    inputs, names, prefix = run.inputs, run.labels[kind], "machine_" * (kind == "machine")
    initial, (starts, stops) = inputs.hourly(f"{kind}s", "initial_on"), run.changes(f"{kind}s")
    is_counted = np.isin(names, inputs.counted(f"{prefix}start", f"{prefix}stop"))[:, None]
    both = run[f"{prefix}simultaneous_start"]
    message = f"{{value}} of {kind} {{name}} starts and stops in one hour"
    log.equal(names, both, both.clip(0, np.minimum(on, 1 - on).clip(min=0)) * is_counted, message)
    # An outage releases a unit from the time it owes from before the period.
    was_on = initial * np.logical_and.accumulate(can_run, axis=1)
    for column, events, state, before in (
        ("min_up_h", starts, on, was_on),
        ("min_down_h", stops, 1 - on, 1 - initial),
    ):
        message = f"{kind} {{name}} breaks its {column}: {{value}} of it is held, not {{limit}}"
        log.at_least(names, state, _serving(inputs, f"{kind}s", column, events, before), message)


def resting(run: Schedule, table: str) -> np.ndarray:
    """Find the share of each of `units` or `machines` that is serving its minimum down time."""
    was_off = 1 - run.inputs.hourly(table, "initial_on")
    return _serving(run.inputs, table, "min_down_h", run.changes(table)[1], was_off)


def _serving(
    inputs: Inputs, table: str, column: str, events: np.ndarray, before: np.ndarray
) -> np.ndarray:
    least, hour = inputs.hourly(table, column), np.arange(inputs.period.hours)
    so_far = np.pad(events.cumsum(axis=1), ((0, 0), (1, 0)))
    first = (hour + 1 - np.ceil(least).astype(int)).clip(min=0)
    recent = so_far[:, 1:] - np.take_along_axis(so_far, first, axis=1)
    return recent + or_else(before * (inputs.hourly(table, "initial_hours") + hour < least), 0.0)


def check_output(log: AuditLog, run: Schedule) -> None:
    log, inputs = log.on("output limits"), run.inputs
    output, on, units = run["output_mw"], run["commitment"], inputs.units
    # The awards of batteries and of loads have limits of their own, which are checked apart.
    generates = ~inputs.among(inputs.case["storage"]["unit"]) & ~inputs.is_load
    log.at_most(
        units,
        output + generates * run.held("up"),
        inputs.available * on,
        "unit {name} has output and up awards of {value} MW, above its committed {limit} MW",
    )
    log.at_least(
        units,
        output - generates * run.held("down"),
        inputs.least * on,
        "unit {name} has output less down awards of {value} MW, below its minimum of {limit} MW",
    )


def check_regulation(log: AuditLog, run: Schedule) -> None:
    """Check that the share of a unit that gives regulating products stays in its range."""
    log, inputs, units = log.on("output limits"), run.inputs, run.inputs.units
    output, on, share = run["output_mw"], run["commitment"], run["regulating"]
    point, top = inputs.regulation_range()
    up, down = run.regulating("up"), run.regulating("down")
    is_narrower = (point > inputs.least) | (top < inputs.available)
    message = "a share of {value} of unit {name} regulates, but {limit} is allowed"
    log.equal(units, share, share.clip(0, on.clip(min=0)) * is_narrower, message)
    most = inputs.available * (on - share) + np.minimum(top, inputs.available) * share
    least = inputs.least * (on - share) + np.maximum(point, inputs.least) * share
    width = np.minimum(top - point, inputs.available) * share
    held = "unit {name} has regulating awards "
    for value, limit, message in (
        (output + up, most, "that reach {value} MW, above its regulation range ({limit} MW)"),
        (least, output - down, "that reach {limit} MW, below its regulation range ({value} MW)"),
        (up + down, width, "of {value} MW in all, but a regulation width of {limit} MW"),
        *(
            (one.spinning, one.spinning_limit * share, "of {value} MW, but can give {limit} MW")
            for one in run.awards
            if one.is_regulating
        ),
    ):
        log.at_most(units, value * is_narrower, limit * is_narrower, held + message)


def check_fuel(log: AuditLog, run: Schedule) -> None:
    names, allowed, burnt = fuel_offtake(run.inputs, run["output_mw"])
    message = "the offtake of {name} is {value}, above its limit of {limit}"
    log.on("fuel").at_most(names, burnt.sum(axis=1), allowed, message)


def fuel_offtake(inputs: Inputs, mwh: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Give each fuel limit's name, its size with the look-ahead, and what `mwh` takes by hour."""
    limits, fuel = inputs.case["fuel_limits"], inputs.case["units"]["fuel"].to_numpy()
    burn, spans = mwh * inputs.hourly("units", "heat_rate"), inputs.spans(limits)
    whole = (limits["end"] - limits["start"]).dt.total_seconds().to_numpy() / 3600
    inside = np.array([hours.stop - hours.start for hours in inputs.whole.spans(limits)])
    names = [f"{name} from {start}" for name, start in limits.select("fuel", "start").rows()]
    burnt = np.zeros((len(names), inputs.period.hours))
    for row, (name, hours) in enumerate(zip(limits["fuel"], spans, strict=True)):
        burnt[row, hours] = burn[fuel == name, hours].sum(axis=0)
    return names, limits["max_offtake"].to_numpy() * np.minimum(inside / whole, 1), burnt


def check_ramps(log: AuditLog, run: Schedule) -> None:
    """Check ramps from the state before the period. An outage may drop output at once."""
    inputs, first, hours = run.inputs.whole, initial_output(run.inputs), run.inputs.period.hours
    up, down = ramp_rates(inputs)
    was_on = or_else(inputs.hourly("units", "initial_on"), first > 0)
    down[inputs.available == 0] = np.inf
    rise = np.diff(run["output_mw"], prepend=or_else(first, run["output_mw"][:, :1]))
    most_rise, most_fall = ramp_limits(run, was_on, up[:, :hours], down[:, :hours])
    breaks = (rise > most_rise + SLACK) | (-rise > most_fall + SLACK)
    _allow_unavoidable(inputs, np.flatnonzero(breaks.any(axis=1)), up, down)
    check_rises(log, run, rise, ramp_limits(run, was_on, up[:, :hours], down[:, :hours]))


def ramp_rates(inputs: Inputs) -> list[np.ndarray]:
    rates = (inputs.hourly("units", f"ramp_{side}_mw_per_h") for side in ("up", "down"))
    return [or_else(rate, np.inf) + 0 * inputs.least for rate in rates]


def ramp_limits(run: Schedule, was_on: np.ndarray, up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Give the largest rise and fall. A start or a stop may jump by the minimum output."""
    on, least = run["commitment"], run.inputs.least
    most_rise = up + (least - up).clip(min=0) * (1 - np.hstack([was_on, on[:, :-1]]))
    return np.array([most_rise, down + (hour_before(least) - down).clip(min=0) * (1 - on)])


def check_rises(log: AuditLog, run: Schedule, rise: np.ndarray, limits: np.ndarray) -> None:
    for side, move, limit in zip(("up", "down"), (rise, -rise), limits, strict=True):
        message = f"unit {{name}} ramps {side} by {{value}} MW, above its limit of {{limit}} MW"
        log.on("ramps").at_most(run.inputs.units, move, limit, message)


def initial_output(inputs: Inputs) -> np.ndarray:
    """Give each unit's output before the period, blank where it is unknown."""
    was_off = inputs.hourly("units", "initial_on") == 0
    return np.where(was_off, 0.0, inputs.hourly("units", "initial_mw"))


def hour_before(values: np.ndarray) -> np.ndarray:
    return np.hstack([values[:, :1], values[:, :-1]])


def _allow_unavoidable(inputs: Inputs, units: np.ndarray, up: np.ndarray, down: np.ndarray) -> None:
    """Raise `up` and `down` in each hour that no whole commitment of the unit can get through."""
    columns = ("initial_on", "initial_hours", "min_up_h", "min_down_h")
    terms = np.hstack([initial_output(inputs), *(inputs.hourly("units", c) for c in columns)])
    for unit in units:
        first, was_on, served, min_up, min_down = terms[unit]
        states: States = {}
        if was_on > 0 or (np.isnan(was_on) and first != 0):
            states[True, 0] = {(0.0, np.inf) if np.isnan(first) else (first, first)}
        if not (was_on > 0 or first > 0):
            states[False, 0] = {(0.0, 0.0)}
        hours, can_run = np.arange(inputs.period.hours), inputs.can_run[unit]
        owes_on = (was_on > 0) & (served + hours < min_up) & np.minimum.accumulate(can_run)
        may_stop = ~(owes_on | (inputs.must_run[unit] & can_run))
        may_run = can_run & ~((was_on == 0) & (served + hours < min_down))
        for hour in range(len(hours)):
            floor, ceiling = inputs.least[unit, hour], inputs.available[unit, hour]
            owed = [max(ceil(time) - 1, 0) for time in (min_down, min_up)]
            owed = [0, 0] if hour == 0 and np.isnan(was_on) else owed
            jump = max(down[unit, hour], inputs.least[unit, max(hour - 1, 0)])
            stops = may_stop[hour : hour + owed[0] + 1].all()
            starts = may_run[hour : hour + owed[1] + 1].all()
            following: States = defaultdict(set)
            staying = []
            for (is_on, left), outputs in states.items():
                if is_on and may_run[hour]:
                    staying += [(max(left - 1, 0), *ends) for ends in outputs]
                if not is_on and may_stop[hour]:
                    following[False, max(left - 1, 0)].add((0.0, 0.0))
                if not left and is_on and stops and min(outputs)[0] <= jump + 1e-9:
                    following[False, owed[0]].add((0.0, 0.0))
                if not left and not is_on and starts:
                    following[True, owed[1]].add((floor, np.clip(up[unit, hour], floor, ceiling)))
            if staying and not following:
                rise, fall = up[unit, hour], down[unit, hour]
                gaps = ((floor - high - rise, low - ceiling - fall) for _, low, high in staying)
                more_up, more_down = np.clip(min(gaps, key=max), 0, None)
                up[unit, hour], down[unit, hour] = rise + more_up, fall + more_down
            for left, low, high in staying:
                ends = max(low - down[unit, hour], floor), min(high + up[unit, hour], ceiling)
                if ends[0] <= ends[1] + 1e-9:
                    following[True, left].add(ends)
            states = following
