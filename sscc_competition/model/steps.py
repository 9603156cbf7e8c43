"""A period's steps, and the handover by which the base run sets them apart.

Every run after the base run solves each step alone. Earlier hours are held at the base run's
values, and each row that reaches a later hour is replaced by its price in the base run.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import xarray as xr
from scipy import sparse

from sscc_competition.model.losses import with_losses
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.model.timeline import Part, Timeline, labels, model_of_hours


@dataclass(frozen=True)
class Handover:
    """What the base run fixes between steps, by column.

    `values` are held in later steps' rows. `prices` stand for those rows in a column's own step.
    """

    values: np.ndarray
    prices: np.ndarray


def step_spans(model: PeriodModel) -> list[range]:
    """List the hours of each step that is studied. With no `[horizon]`, the period is one step."""
    hours, horizon = model.case.period(model.period.name).hours, model.case.settings.horizon
    length = horizon.step_hours if horizon else hours
    return [range(first, min(first + length, hours)) for first in range(0, hours, length)]


def step_prices(timeline: Timeline, window: Part, duals: np.ndarray, step: range) -> np.ndarray:
    """Find what the rest of its window adds to the cost of a step's columns, at these duals.

    Fuel burnt now is not there later, so each MWh gets the dual of its fuel limit.
    """
    program, (rows, columns) = window.model.program, timeline.within(step)
    later = duals.copy()
    later[np.searchsorted(window.rows, rows)] = 0.0
    priced = program.cost - program.matrix.T @ later
    return priced[np.searchsorted(window.columns, columns)] - _true_costs(timeline)[columns]


def stepped_model(
    model: PeriodModel, reference_flow: np.ndarray, handover: pl.DataFrame
) -> tuple[PeriodModel, list[Part]]:
    """Make the model of the hours studied, in which no row links two steps, and list its steps."""
    spans = step_spans(model)
    studied = range(spans[-1].stop)
    flows = np.pad(reference_flow, ((0, 0), (0, model.period.hours - len(studied))))
    timeline = Timeline(with_losses(model, flows))
    fixed = read_handover(timeline, handover)
    rows, columns = timeline.within(studied)
    program = _set_apart(timeline, fixed).part(rows, columns)
    stepped = model_of_hours(timeline.model, studied, rows, columns, program)

    variables = dict(stepped.variables)
    if gain := variables.get("gain"):
        # Water is valued at the end of the hours studied, not of their look-ahead.
        cost = np.zeros_like(gain.cost)
        cost[:, -1] = model.variables["gain"].cost[:, -1]
        variables["gain"] = replace(gain, cost=cost)
    # The prices cancel at the base run's values, which leaves the chained schedule's true cost.
    constant = sum(float(np.sum(block.cost * block.fixed)) for block in variables.values())
    constant -= float(fixed.prices @ fixed.values)
    stepped = replace(
        stepped, variables=variables, constant=constant, step_prices=fixed.prices[columns]
    )

    parts = []
    for span in spans:
        own_rows, own_columns = timeline.within(span)
        own = np.searchsorted(rows, own_rows), np.searchsorted(columns, own_columns)
        parts.append(Part(model_of_hours(stepped, span, *own, program.part(*own)), span, *own))
    return stepped, parts


def _set_apart(timeline: Timeline, handover: Handover) -> Program:
    """Move each term of an earlier step into its row's limits, and add the prices to the costs."""
    whole, (terms, is_earlier) = timeline.model.program, _terms(timeline)
    own, earlier = (
        sparse.csr_array((terms.data[chosen], (terms.row[chosen], terms.col[chosen])), terms.shape)
        for chosen in (~is_earlier, is_earlier)
    )
    used = earlier @ handover.values
    return replace(
        whole,
        cost=_true_costs(timeline) + handover.prices,
        matrix=own,
        row_lower=whole.row_lower - used,
        row_upper=whole.row_upper - used,
    )


def _true_costs(timeline: Timeline) -> np.ndarray:
    return timeline.costs_until(step_spans(timeline.model)[-1].stop)


def _terms(timeline: Timeline) -> tuple[sparse.coo_array, np.ndarray]:
    """Give the matrix's terms, and whether each lies in an earlier step than its row."""
    terms, length = timeline.model.program.matrix.tocoo(), len(step_spans(timeline.model)[0])
    return terms, timeline.hour[terms.col] // length < timeline.last[terms.row] // length


def _is_held(timeline: Timeline) -> np.ndarray:
    """Mark the columns that a row of a later step holds."""
    terms, is_earlier = _terms(timeline)
    is_studied = timeline.last[terms.row] < step_spans(timeline.model)[-1].stop
    is_held = np.zeros(len(timeline.hour), dtype=bool)
    is_held[terms.col[is_earlier & is_studied]] = True
    return is_held


def handover_table(timeline: Timeline, handover: Handover) -> pl.DataFrame:
    """List the `value` and `price` of what is held or priced, by `variable`, `name` and `hour`."""
    table = _named_columns(timeline, _is_held(timeline) | (handover.prices != 0))
    columns = table["column"].to_numpy()
    figures = {"value": handover.values[columns], "price": handover.prices[columns]}
    return table.drop("column").with_columns(**figures)


def read_handover(timeline: Timeline, table: pl.DataFrame) -> Handover:
    """Read a `handover_table`. Raises `LookupError` if it lacks a value that this model holds."""
    named = _named_columns(timeline, np.isin(timeline.hour, table["hour"].to_numpy()))
    table = named.join(table, ["variable", "name", "hour"])
    values, prices = np.full(len(timeline.hour), np.nan), np.zeros(len(timeline.hour))
    columns = table["column"].to_numpy()
    values[columns], prices[columns] = table["value"], table["price"]
    if np.isnan(values[_is_held(timeline)]).any():
        raise LookupError("the base run did not hold what this model does.")
    return Handover(np.nan_to_num(values), prices)


def _named_columns(timeline: Timeline, is_wanted: np.ndarray) -> pl.DataFrame:
    frames, is_wanted = [], np.append(is_wanted, False)
    for name, block in timeline.model.variables.items():
        label, hour = np.nonzero(is_wanted[block.columns] & (block.share == 1))
        names = pl.Series(labels(timeline.model, block.names), dtype=pl.String).gather(label)
        columns = block.columns[label, hour]
        frame = pl.DataFrame({"name": names, "hour": timeline.hour[columns], "column": columns})
        frames.append(frame.select(pl.lit(name).alias("variable"), pl.all()))
    return pl.concat(frames)


def with_handover(schedule: xr.Dataset, table: pl.DataFrame) -> xr.Dataset:
    """Store a `handover_table` in a schedule, so that `stepped_model` can be made again."""
    columns = {c.name: c.to_numpy().astype(str if c.dtype == pl.String else float) for c in table}
    return schedule.assign({f"handover_{name}": ("handover", a) for name, a in columns.items()})


def handover_of(schedule: xr.Dataset) -> pl.DataFrame:
    """Read the `handover_table` that a schedule stores."""
    kinds = {"variable": pl.String, "name": pl.String, "hour": pl.Float64}
    kinds |= {"value": pl.Float64, "price": pl.Float64}
    columns = {name: schedule[f"handover_{name}"].values.tolist() for name in kinds}
    return pl.DataFrame(columns, kinds).cast({"hour": pl.Int64})
