"""Ramp limits, from the state before the period onwards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from linopy import Variable

from sscc_competition.model.algebra import names_where, previous
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.commitment import time_owed

_NOISE = 1e-9


def add_ramps(builder: ModelBuilder) -> None:
    """Output moves by at most the ramp. A start or stop may jump by the minimum output.

    A unit that was off, with a ramp of 20 MW an hour, gives at most 20, 40 and 60 MW.
    """
    units, output, on = builder.arrays.units, builder["output"], builder["commitment"]
    ramps = units[["ramp_up_mw_per_h", "ramp_down_mw_per_h"]].to_dataarray()
    names = names_where(ramps.notnull().any("variable"))
    if names.empty:
        return
    units = units.sel(unit=names)
    hour, least, before = units["hour"], units["p_min_mw"], initial_output(units)
    was_on = previous(on, names) + units["initial_on"].fillna(before > 0) * (hour == 0)
    rise = output.sel(unit=names) - previous(output, names) - before.fillna(0) * (hour == 0)
    most_rise, most_fall = _attainable_ramps(units, on.sel(unit=names))
    for side, move, limit, jump, running in (
        ("up", rise, most_rise, least, was_on),
        ("down", -rise, most_fall, least.shift(hour=1).fillna(least), 1 * on.sel(unit=names)),
    ):
        applies = (limit < np.inf) & ((hour > 0) | before.notnull())
        limit = limit.where(applies, 0.0)
        extra = (jump - limit).clip(min=0)
        builder.constraint(f"ramp_{side}", move + running * extra <= limit + extra, where=applies)


def initial_output(units: xr.Dataset) -> xr.DataArray:
    """Give the output before the period: blank if unknown, and zero if the unit was off."""
    return units["initial_mw"].where(units["initial_on"] != 0, 0.0)


class _Reach(NamedTuple):
    """Outputs that a running unit can have reached, with the hours that it must still stay on."""

    owed: int
    low: float
    high: float


def _attainable_ramps(units: xr.Dataset, on: Variable) -> tuple[xr.DataArray, xr.DataArray]:
    """The ramps by hour, widened only where no schedule could keep them. An outage has none."""
    least, most = units["p_min_mw"].values, units["available_mw"].values
    rises, falls = (
        units[f"ramp_{side}_mw_per_h"].fillna(np.inf).values[:, None] + 0 * least
        for side in ("up", "down")
    )
    falls[most == 0] = np.inf
    was_on, before = units["initial_on"].values, initial_output(units).values
    owes_on, owes_off = (
        time_owed(units, name).transpose("unit", "hour").values
        for name in ("min_up_h", "min_down_h")
    )
    can_run = on.upper.values > 0
    owes_on = owes_on & (was_on > 0)[:, None] & np.logical_and.accumulate(can_run, axis=1)
    is_held = (on.lower.values > 0) | owes_on
    can_run &= ~(owes_off & (was_on == 0)[:, None])
    minimum = np.ceil([units["min_up_h"].values, units["min_down_h"].values]).astype(int).T
    floors, ceilings = (np.diff(ends, prepend=before[:, None]) for ends in (least, most))
    for row in np.flatnonzero((is_held.any(axis=1)) | ((floors > 0) | (ceilings < 0)).any(axis=1)):
        hourly = (values[row] for values in (least, most, can_run, is_held, rises, falls))
        _widen(was_on[row], before[row], minimum[row].tolist(), *hourly)
    return units["p_min_mw"].copy(data=rises), units["p_min_mw"].copy(data=falls)


def _widen(
    was_on: float,
    before: float,
    minimum: list[int],
    least: np.ndarray,
    most: np.ndarray,
    can_run: np.ndarray,
    is_held: np.ndarray,
    rises: np.ndarray,
    falls: np.ndarray,
) -> None:
    """Follow every state that one unit can be in. Where none is left, widen that hour's ramp.

    `rest` is the hours that it must still stay off, and is infinite if it cannot be off.
    """
    is_known = not np.isnan(before)
    runs = was_on > 0 or (np.isnan(was_on) and before != 0)
    running = [_Reach(0, *((before, before) if is_known else (0.0, np.inf)))] * bool(runs)
    rest = np.inf if was_on > 0 or before > 0 else 0.0
    for hour, (floor, ceiling) in enumerate(zip(least.tolist(), most.tolist(), strict=True)):
        # With no initial state, the first hour has no start or stop, and so owes no time.
        stays_on, stays_off = minimum if hour or not np.isnan(was_on) else (0, 0)
        starts = rest <= 0 and can_run[hour : hour + max(stays_on, 1)].all()
        may_stop = not is_held[hour : hour + stays_off].any()
        jump = max(falls[hour], least[max(hour - 1, 0)]) + _NOISE
        if may_stop and any(one.owed <= 0 and one.low <= jump for one in running):
            rest = min(rest, stays_off)
        rest = np.inf if is_held[hour] else rest - 1
        if not can_run[hour]:
            running = []
        if running and not starts and rest == np.inf:
            gaps = [(floor - r.high - rises[hour], r.low - ceiling - falls[hour]) for r in running]
            up, down = min(gaps, key=max)
            rises[hour] += max(up, 0.0)
            falls[hour] += max(down, 0.0)
        reached = [
            _Reach(
                max(owed - 1, 0), max(low - falls[hour], floor), min(high + rises[hour], ceiling)
            )
            for owed, low, high in running
        ]
        if starts:
            reached.append(
                _Reach(max(stays_on - 1, 0), floor, min(max(rises[hour], floor), ceiling))
            )
        running = []
        for one in sorted(reached):
            is_new = not any(r.low <= one.low and one.high <= r.high for r in running)
            if is_new and one.low <= one.high + _NOISE:
                running.append(one)
