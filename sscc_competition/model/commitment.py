"""Being on, starting and stopping: of units, and of the machines that configurations share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable

from sscc_competition.model.algebra import names_where, picked, previous, summed, window
from sscc_competition.model.builder import ModelBuilder


def add_commitment(builder: ModelBuilder) -> None:
    """Add the commitment `x`. It is free only where being off can matter, and otherwise 1."""
    units = builder.arrays.units
    configurations = builder.arrays.case["configurations"]
    is_configuration = units["unit"].isin(configurations["unit"].to_list())
    available = units["available_mw"]
    # A configuration with no capacity must not keep its machines warm for the others.
    # Nor may a unit with no capacity count as running in a side constraint.
    is_counted = units["unit"].isin(builder.in_terms("commitment", "start", "stop"))
    has_capacity = available + units["interruptible_mw"] > 0
    can_run = available >= units["p_min_mw"]
    can_run &= has_capacity | ~(is_configuration | is_counted)
    stands_by = units["unit"].isin(list(builder.offers.unit[builder.offers.offline]))
    has_memory = _has_memory(units, builder.in_terms("start", "stop"), stands_by)
    decides = (
        (units["p_min_mw"] + units["no_load_cost"] > 0).any("hour")
        | has_memory
        | is_configuration
        | is_counted
        | stands_by
    )
    # Nothing ties a battery's power or a load's award to `x`, so they are on whenever they can be.
    decides &= ~units["unit"].isin(builder.arrays.storage["unit"].values)
    decides &= (units["interruptible_mw"] == 0).all("hour")
    is_idle = (~has_capacity & ~units["must_run"]).all("hour") & ~(units["initial_on"] > 0)
    can_run &= ~is_idle
    on = builder.variable(
        "commitment",
        units.indexes["unit"],
        lower=1.0 * ((units["must_run"] | ~decides) & can_run),
        upper=1.0 * can_run,
        cost=units["no_load_cost"],
    )
    _add_transitions(builder, "", units, on, can_run, names_where(has_memory & ~is_idle))

    machines = builder.arrays.machines
    standing_by = configurations.filter(stands_by.sel(unit=configurations["unit"].to_list()).values)
    counted = builder.in_terms("machine_on", "machine_start", "machine_stop")
    names = names_where(
        _has_memory(machines, counted, machines["machine"].isin(standing_by["machine"].to_list()))
    )
    if len(names):
        members, machine_of = configurations["unit"], configurations["machine"]
        usable = can_run.sel(unit=members.to_list()).values
        some_can_run = xr.zeros_like(machines["start_cost"], dtype=bool)
        np.logical_or.at(
            some_can_run.values, machines.get_index("machine").get_indexer(machine_of), usable
        )
        machine_on = builder.variable("machine_on", names, upper=1.0)
        builder.constraint(
            "machine_in_use",
            summed(on, names, machine_of, members=members) == picked(machine_on, names),
        )
        _add_transitions(builder, "machine_", machines, machine_on, some_can_run, names)


def _has_memory(table: xr.Dataset, counted: list[str], stands_by: xr.DataArray) -> xr.DataArray:
    """Whether one hour's commitment bears on the next."""
    costs = (table["start_cost"] + table["stop_cost"] > 0).any("hour")
    held_off = (table["initial_on"] < 1) & (table["initial_hours"] < table["min_down_h"])
    minimum = (table["min_up_h"] > 1) | (table["min_down_h"] > 1 - stands_by)
    return costs | held_off | minimum | table[stands_by.dims[0]].isin(counted)


def time_owed(table: xr.Dataset, minimum: str) -> xr.DataArray:
    """By hour, whether the state before the period has not yet lasted its `minimum` time."""
    return (table[minimum] - table["initial_hours"] > table["hour"]) & table["initial_on"].notnull()


def _add_transitions(
    builder: ModelBuilder,
    prefix: str,
    table: xr.Dataset,
    on: Variable,
    can_run: xr.DataArray,
    names: pd.Index,
) -> None:
    """`x[t] − x[t−1] = u[t] − v[t]`, and the minimum times in their tight form.

    A unit that starts at 10:00 with 3 hours' minimum is on at 10:00, 11:00 and 12:00. Where a side
    constraint counts starts or stops, each lasts an hour, or one could be invented to meet it.
    """
    if names.empty:
        return
    table, can_run = table.sel({names.name: names}), can_run.sel({names.name: names})
    hour, initial = table["hour"], table["initial_on"].fillna(0)
    has_past = table["initial_on"].notnull() | (hour > 0)
    start = builder.variable(
        f"{prefix}start", names, upper=1.0 * has_past, cost=table["start_cost"]
    )
    stop = builder.variable(f"{prefix}stop", names, upper=1.0 * has_past, cost=table["stop_cost"])
    change = picked(on, names) - previous(on, names) - picked(start, names) + picked(stop, names)
    builder.constraint(f"{prefix}transition", change == initial * (hour == 0), where=has_past)

    is_counted = table[names.name].isin(builder.in_terms(f"{prefix}start", f"{prefix}stop"))

    def add_minimum(
        name: str,
        events: Variable,
        held: xr.DataArray,
        state: Callable[[LinearExpression], LinearExpression],
    ) -> None:
        hours = table[f"{name}_h"].copy(data=np.ceil(table[f"{name}_h"].values).astype(int))
        hours = hours.clip(min=1 * is_counted)
        applies = (held > 0) | (hours > 1) | is_counted
        bound = names_where(applies)
        if len(bound):
            pick = {names.name: bound}
            recent = window(events, bound, hours.sel(pick).values)
            inequality = recent + held.sel(pick) <= state(picked(on, bound))
            builder.constraint(f"{prefix}{name}", inequality, where=applies.sel(pick))

    # An outage ends the time that a unit still owes from before the period.
    no_outage_yet = (~can_run).cumsum("hour") == 0
    add_minimum(
        "min_up", start, initial * (time_owed(table, "min_up_h") & no_outage_yet), lambda x: x
    )
    add_minimum("min_down", stop, (1 - initial) * time_owed(table, "min_down_h"), lambda x: 1 - x)
