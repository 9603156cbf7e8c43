"""What the base run hands from one step to the next, held against its schedule."""

from __future__ import annotations

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import positions
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.networks import DAM3_IN_AN_HOUR
from sscc_competition.audit.side_constraints import measured, of_awards
from sscc_competition.audit.stored import Schedule
from sscc_competition.audit.units import fuel_offtake

# Names, and the least and the most that each can be by hour.
_Range = tuple[list[str], np.ndarray, np.ndarray]


def check_handover(log: AuditLog, run: Schedule) -> None:
    """Check that each value that a later step holds or prices is the schedule's."""
    log, handover = log.on("handover"), run.handover()
    holds = pl.col("hour").is_between(0, run.inputs.period.hours - 1) & pl.col("price").is_finite()
    holds &= pl.struct("variable", "name", "hour").is_unique()
    if not handover.select(holds.all()).item():
        raise ValueError("its handover has a repeated row, a blank price or an hour not studied")
    for (variable,), rows in handover.group_by("variable", maintain_order=True):
        names, least, most = _range_of(run, variable)
        cells = positions(names, rows["name"]), rows["hour"].to_numpy()
        due, value = least.copy(), least.copy()
        value[cells] = rows["value"].to_numpy()
        due[cells] = value.clip(least, most)[cells]
        message = f"the {variable} of {{name}} is handed over as {{value}}, but is {{limit}}"
        log.equal(names, value, due, message)


def _range_of(run: Schedule, variable: str) -> _Range:
    inputs = run.inputs
    if variable in ("award", "provider"):
        return _range_by_offer(run, variable)
    if variable == "gain":
        gained = run["volume_dam3"] - inputs.hourly("water_nodes", "initial_volume_dam3")
        names, values = run.labels["node"], gained / DAM3_IN_AN_HOUR
    elif variable == "fuel_left":
        limits = inputs.case["fuel_limits"]["fuel", "start", "end"]
        _, allowed, burnt = fuel_offtake(inputs, run["output_mw"])
        names = [f"{fuel}, {start} to {end}" for fuel, start, end in limits.rows()]
        values = allowed[:, None] - burnt.cumsum(axis=1)
    else:
        names, values = measured(run, variable)
    # The model may overstate a rise or a fall.
    return names, values, values + (np.inf if variable.startswith("ramp_") else 0.0)


def _range_by_offer(run: Schedule, variable: str) -> _Range:
    names, ends = [], []
    spinning = "provider" if variable == "provider" else "spinning_award"
    for awards in run.awards:
        for quantity, suffix in ((spinning, ""), ("offline_award", ", offline")):
            offer = f"{awards.product} {awards.side}{suffix}"
            names += [f"{unit}, {offer}" for unit in run.inputs.units]
            ends.append(of_awards(run, awards, quantity))
    least, most = np.concatenate(ends, axis=1)
    return names, least, most
