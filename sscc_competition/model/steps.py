"""A period in steps: the window that a step is solved in, and the programme that it leaves.

The base run solves each step with its look-ahead, from the state that the steps before it left.
Every other run solves the steps apart. Earlier hours are then held at the base run's values, and
each row that reaches a later hour is replaced by its price in the base run.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from scipy import sparse

from sscc_competition.case.case import Period
from sscc_competition.model.grid import Grid
from sscc_competition.model.losses import with_losses
from sscc_competition.model.period_model import (
    DAM3_PER_M3S_HOUR,
    ConstraintBlock,
    PeriodModel,
    VariableBlock,
)
from sscc_competition.model.program import Program

# Limits on a sum over many hours. A window that holds some of those hours gets their share.
_SHARED_LIMITS = ("fuel_limit", "daily_cycles", "side_constraint")
# A window keeps these for all the hours that remain, with the output of the turbines.
_RIVERS = ("gain", "deficit", "water_flow")
# Missing a share costs this part of the lowest penalty, so that it gives way to any of them.
_SHARE_OF_PENALTY = 0.5


@dataclass(frozen=True)
class Part:
    """The model of some hours. Its first rows and columns are these of the period's model.

    A window has further rows for its shares, and `shares` further columns for missing them.
    """

    model: PeriodModel
    span: range
    rows: np.ndarray
    columns: np.ndarray
    shares: int = 0

    def cut(self, program: Program, is_same_matrix: bool) -> Program:
        """A step's part of a programme for the whole period."""
        rows, columns = self.rows, self.columns
        return Program(
            *(values[columns] for values in (program.cost, program.lower, program.upper)),
            self.model.program.matrix if is_same_matrix else program.matrix[rows][:, columns],
            program.row_lower[rows],
            program.row_upper[rows],
            program.integer[columns],
        )

    def without_shares(self) -> Part:
        program = self.model.program
        cost = np.append(program.cost[: len(self.columns)], np.zeros(self.shares))
        return replace(self, model=replace(self.model, program=replace(program, cost=cost)))


@dataclass(frozen=True)
class Handover:
    """What the base run fixes between steps, by column.

    `values` are held in later steps' rows. `prices` stand for those rows in a column's own step.
    """

    values: np.ndarray
    prices: np.ndarray


def step_spans(model: PeriodModel) -> list[range]:
    """The hours of each step that is studied. With no `[horizon]`, the period is one step."""
    hours, horizon = model.case.period(model.period.name).hours, model.case.settings.horizon
    length = horizon.step_hours if horizon else hours
    return [range(first, min(first + length, hours)) for first in range(0, hours, length)]


def stepped_model(
    model: PeriodModel, reference_flow: np.ndarray, handover: pl.DataFrame
) -> tuple[PeriodModel, list[Part]]:
    """The model that every run after the base run solves, with its losses, and its steps."""
    unstudied = model.period.hours - reference_flow.shape[1]
    timeline = Timeline(with_losses(model, np.pad(reference_flow, ((0, 0), (0, unstudied)))))
    return timeline.in_steps(timeline.handover_from(handover))


def with_handover(schedule: xr.Dataset, table: pl.DataFrame) -> xr.Dataset:
    """The schedule with a handover table, from which `stepped_model` can be made again."""
    columns = {c.name: c.to_numpy().astype(str if c.dtype == pl.String else float) for c in table}
    return schedule.assign({f"handover_{name}": ("handover", a) for name, a in columns.items()})


def handover_of(schedule: xr.Dataset) -> pl.DataFrame:
    kinds = {"variable": pl.String, "name": pl.String, "hour": pl.Float64}
    kinds |= {"value": pl.Float64, "price": pl.Float64}
    columns = {name: schedule[f"handover_{name}"].values.tolist() for name in kinds}
    return pl.DataFrame(columns, kinds).cast({"hour": pl.Int64})


class Timeline:
    """The hour of each column of a model, and the first and last hour of each row's terms."""

    def __init__(self, model: PeriodModel) -> None:
        self.model, matrix = model, model.program.matrix
        self.hour = _hours(matrix.shape[1], [b.columns for b in model.variables.values()])
        entries, self.is_breach = matrix.tocoo(), self._mask("excess", "shortfall")
        self.last = _hours(matrix.shape[0], [b.rows for b in model.constraints.values()])
        self.first = np.where(np.diff(matrix.indptr) > 0, model.period.hours, self.last)
        self.last[entries.row] = 0
        np.maximum.at(self.last, entries.row, self.hour[entries.col])
        # A limit on a sum is broken only once its last hour is known.
        breaches = self.is_breach[entries.col]
        self.hour[entries.col[breaches]] = self.last[entries.row[breaches]]
        np.minimum.at(self.first, entries.row, self.hour[entries.col])

    def within(self, span: range) -> tuple[np.ndarray, np.ndarray]:
        """The rows that end in these hours, and the hours' columns."""
        rows, columns = ((span.start <= h) & (h < span.stop) for h in (self.last, self.hour))
        return np.flatnonzero(rows), np.flatnonzero(columns)

    def window(self, span: range, held: np.ndarray) -> Part:
        """A step with its look-ahead, after hours whose columns have the values `held`.

        It keeps the rivers of the hours that remain, so that later obligations can still be met.
        Of any other row that reaches those hours, it keeps what no later schedule could make up.
        """
        model, whole = self.model, self.model.program
        is_past, is_later = self.hour < span.start, self.hour >= span.stop
        is_column = ~is_past & (~is_later | self._is_river)
        reaches_later = (self.last >= span.stop) & (abs(whole.matrix) @ is_column > 0)
        reaches_later[model.rows("balance", "dc_flow")] = False
        further = np.flatnonzero(reaches_later)
        terms = whole.matrix[further]
        is_column[terms.indices[self.is_breach[terms.indices]]] = True
        rows = np.union1d(self.within(span)[0], further)
        columns, unseen = np.flatnonzero(is_column), np.flatnonzero(is_later & ~is_column)
        program = whole.part(rows, columns, held * is_past)
        least, most = whole.part(rows, unseen).activity_range()
        limits = {"row_lower": program.row_lower - most, "row_upper": program.row_upper - least}
        program = replace(program, cost=self._window_costs(span)[columns], **limits)
        kept = np.flatnonzero(~reaches_later[rows] | program.rows_that_can_bind())
        rows, program = rows[kept], program.part(kept, np.arange(len(columns)))
        if span.stop < model.period.hours:
            program = self._with_shares(program, columns, span, held * is_past)
        own = _model_of(model, span, rows, columns, program)
        return Part(own, span, rows, columns, len(program.cost) - len(columns))

    def step_prices(self, window: Part, duals: np.ndarray, step: range) -> np.ndarray:
        """By column of a step: what the rest of its window adds to its cost, at these duals."""
        program, (rows, columns) = window.model.program, self.within(step)
        duals = duals.copy()
        duals[np.searchsorted(window.rows, rows)] = 0.0
        priced = program.cost - program.matrix.T @ duals
        return priced[np.searchsorted(window.columns, columns)] - self._studied_costs[columns]

    def in_steps(self, handover: Handover) -> tuple[PeriodModel, list[Part]]:
        """The hours studied, as one programme in which no row links two steps, and its steps."""
        (entries, is_held), studied = self._entries, range(step_spans(self.model)[-1].stop)
        own, held = (
            sparse.csr_array(
                (entries.data[is_], (entries.row[is_], entries.col[is_])), entries.shape
            )
            for is_ in (~is_held, is_held)
        )
        used, whole = held @ handover.values, self.model.program
        apart = replace(
            whole,
            cost=self._studied_costs + handover.prices,
            matrix=own,
            row_lower=whole.row_lower - used,
            row_upper=whole.row_upper - used,
        )
        rows, columns = self.within(studied)
        model = _model_of(self.model, studied, rows, columns, apart.part(rows, columns))
        if gain := model.variables.get("gain"):
            cost = np.zeros_like(gain.cost)
            cost[:, -1] = self.model.variables["gain"].cost[:, -1]
            model.variables["gain"] = replace(gain, cost=cost)
        fixed = sum(float(np.sum(block.cost * block.fixed)) for block in model.variables.values())
        # The prices cancel at the base run's values, which leaves the chained schedule's true cost.
        constant = fixed - float(handover.prices @ handover.values)
        model = replace(model, constant=constant, step_prices=handover.prices[columns])
        parts = []
        for span in step_spans(self.model):
            own = [
                np.searchsorted(*pair)
                for pair in zip((rows, columns), self.within(span), strict=True)
            ]
            parts.append(Part(_model_of(model, span, *own, model.program.part(*own)), span, *own))
        return model, parts

    def subjects(self, rows: np.ndarray) -> list[str]:
        """The units, nodes, fuels or rules that these rows are about."""
        names = set()
        for block in self.model.constraints.values():
            is_named = np.isin(block.rows, rows).reshape(len(block.names), -1).any(axis=1)
            names.update(_labels(self.model, block.names)[is_named])
        return sorted(names)

    def handover_table(self, handover: Handover) -> pl.DataFrame:
        """The columns that a later step holds or prices, by `variable`, `name` and `hour`."""
        is_listed = np.append(self._is_held_later | (handover.prices != 0), False)
        table = self._named_columns(is_listed)
        columns = table["column"].to_numpy()
        figures = {"value": handover.values[columns], "price": handover.prices[columns]}
        return table.drop("column").with_columns(**figures)

    def handover_from(self, table: pl.DataFrame) -> Handover:
        """Read such a table. Raises `LookupError` if it lacks a value that this model holds."""
        is_near = np.append(np.isin(self.hour, table["hour"].to_numpy()), False)
        table = self._named_columns(is_near).join(table, ["variable", "name", "hour"])
        values, prices = np.full(len(self.hour), np.nan), np.zeros(len(self.hour))
        columns = table["column"].to_numpy()
        values[columns], prices[columns] = table["value"], table["price"]
        if np.isnan(values[self._is_held_later]).any():
            raise LookupError("the base run did not hold what this model does.")
        return Handover(np.nan_to_num(values), prices)

    def _named_columns(self, is_wanted: np.ndarray) -> pl.DataFrame:
        frames = []
        for name, block in self.model.variables.items():
            label, hour = np.nonzero(is_wanted[block.columns] & (block.share == 1))
            names = pl.Series(_labels(self.model, block.names), dtype=pl.String).gather(label)
            columns = block.columns[label, hour]
            frame = pl.DataFrame({"name": names, "hour": self.hour[columns], "column": columns})
            frames.append(frame.select(pl.lit(name).alias("variable"), pl.all()))
        return pl.concat(frames)

    @cached_property
    def _is_held_later(self) -> np.ndarray:
        entries, is_held = self._entries
        mask = np.zeros(len(self.hour), dtype=bool)
        mask[entries.col[is_held & (self.last[entries.row] < step_spans(self.model)[-1].stop)]] = (
            True
        )
        return mask

    @cached_property
    def _entries(self) -> tuple[sparse.coo_array, np.ndarray]:
        """The matrix, and whether each term lies in an earlier step than its row."""
        entries, length = self.model.program.matrix.tocoo(), len(step_spans(self.model)[0])
        return entries, self.hour[entries.col] // length < self.last[entries.row] // length

    def _mask(self, *names: str) -> np.ndarray:
        mask = np.zeros(len(self.hour), dtype=bool)
        mask[self.model.columns(*names)] = True
        return mask

    @cached_property
    def _is_river(self) -> np.ndarray:
        output, is_river = self.model.variables["output"], self._mask(*_RIVERS)
        is_river[output.free(output.names.isin(self.model.case["turbines"]["unit"]))] = True
        return is_river

    @cached_property
    def _studied_costs(self) -> np.ndarray:
        return self._valuing_water_at(step_spans(self.model)[-1].stop)

    def _window_costs(self, span: range) -> np.ndarray:
        """Later output serves no demand here, so it costs nothing either."""
        return self._valuing_water_at(span.stop) * ~(
            self._mask("output") & (self.hour >= span.stop)
        )

    def _valuing_water_at(self, end: int) -> np.ndarray:
        """The costs, with water valued as it stands after `end` hours."""
        cost = np.append(self.model.program.cost, 0.0)
        if gain := self.model.variables.get("gain"):
            cost[gain.columns[:, -1]] = 0.0
            cost[gain.columns[:, end - 1]] = gain.cost[:, -1]
        return cost[:-1]

    def _with_shares(
        self, program: Program, columns: np.ndarray, span: range, held: np.ndarray
    ) -> Program:
        """Add a row for each share, and a column on each side that pays for missing it."""
        shares = [self._shares_of_limits(span, held), self._shares_of_water(span, held)]
        matrix = sparse.vstack([share[0] for share in shares], format="csr")[:, columns]
        lower, upper, per_mwh = (np.concatenate([share[n] for share in shares]) for n in (1, 2, 3))
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        rows, count = np.append(below, above), len(below) + len(above)
        signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        missed = sparse.csr_array((signs, (rows, np.arange(count))), (len(lower), count))
        return Program(
            np.append(program.cost, _SHARE_OF_PENALTY * per_mwh[rows]),
            np.append(program.lower, np.zeros(count)),
            np.append(program.upper, np.full(count, np.inf)),
            sparse.block_array([[program.matrix, None], [matrix, missed]], format="csr"),
            np.append(program.row_lower, lower),
            np.append(program.row_upper, upper),
            np.append(program.integer, np.zeros(count, dtype=bool)),
        )

    def _shares_of_limits(self, span: range, held: np.ndarray) -> _Shares:
        """With 700 left for 70 hours, a window of 36 hours gets 360."""
        model, whole = self.model, self.model.program
        rows = model.rows(*_SHARED_LIMITS)
        if side := model.constraints.get("side_constraint"):
            rows = np.setdiff1d(rows, side.rows[model.arrays.constraints["span"].values == "hour"])
        rows = rows[(self.first[rows] < span.stop) & (self.last[rows] >= span.stop)]
        terms = whole.matrix[rows].tocoo()
        hour, is_amount = self.hour[terms.col], ~self.is_breach[terms.col]
        counts = np.zeros((len(rows), model.period.hours), dtype=bool)
        counts[terms.row[is_amount], hour[is_amount]] = True
        share = counts[:, span].sum(axis=1) / counts[:, span.start :].sum(axis=1).clip(min=1)
        is_inside = (span.start <= hour) & (hour < span.stop)
        largest = np.zeros(len(rows))
        np.maximum.at(largest, terms.row[is_inside], abs(terms.data[is_inside]))
        # A breach that is paid for frees the share too.
        own = terms.data * (is_inside | ~is_amount), (terms.row, terms.col)
        kept, used = np.flatnonzero(share > 0), terms @ held
        lower, upper = (
            share[kept] * (a[rows] - used)[kept] for a in (whole.row_lower, whole.row_upper)
        )
        matrix = sparse.csr_array(own, terms.shape)[kept]
        matrix.eliminate_zeros()
        return matrix, lower, upper, self._lowest_penalty() / largest[kept]

    def _shares_of_water(self, span: range, held: np.ndarray) -> _Shares:
        """A reservoir ends the window on the straight line to its least end volume, or above it."""
        model, whole, nothing = self.model, self.model.program, np.zeros(0)
        if not (gain := model.variables.get("gain")):
            return sparse.csr_array((0, len(held))), nothing, nothing, nothing
        before = gain.at(held)[:, span.start - 1] if span.start else np.zeros(len(gain.names))
        share = len(span) / (model.period.hours - span.start)
        floor = before + share * (gain.at(whole.lower)[:, -1] - before)
        columns = gain.columns[:, span.stop - 1]
        nodes = np.flatnonzero((columns >= 0) & (floor > whole.lower[columns]))
        turbines = model.arrays.turbines
        efficiency = turbines["efficiency"].values.min(axis=1, initial=np.inf)
        mwh = np.full(len(gain.names), np.inf)
        np.minimum.at(mwh, gain.names.get_indexer(turbines["from_node"].values), efficiency)
        mwh[np.isinf(mwh)] = efficiency.min(initial=1.0)
        deficit = DAM3_PER_M3S_HOUR * model.arrays.water_nodes["deficit_cost"].fillna(np.inf).values
        price = np.minimum(self._lowest_penalty() * mwh, deficit.min())
        ones = np.ones(len(nodes)), (np.arange(len(nodes)), columns[nodes])
        matrix = sparse.csr_array(ones, (len(nodes), len(held)))
        return matrix, floor[nodes], np.full(len(nodes), np.inf), price[nodes]

    def _lowest_penalty(self) -> float:
        prices = self.model.program.cost[self.model.columns("shed", "over_generation", "shortage")]
        return float(prices[prices > 0].min()) if prices.any() else 0.0


# The rows of some shares, their two limits, and the lowest penalty for each unit of a row.
_Shares = tuple[sparse.csr_array, np.ndarray, np.ndarray, np.ndarray]


def _labels(model: PeriodModel, names: pd.Index) -> np.ndarray:
    """Names as text. An offer is known by what it is, as its number varies from model to model."""
    if names.name != "offer":
        return names.to_numpy().astype(str)
    offers = model.offers
    parts = zip(offers.unit, offers.product, offers.direction, offers.offline, strict=True)
    texts = [
        f"{unit}, {product} {side}{', offline' * int(off)}" for unit, product, side, off in parts
    ]
    return np.array(texts, dtype=str)[names]


def _hours(count: int, blocks: list[np.ndarray]) -> np.ndarray:
    hour = np.zeros(count + 1, dtype=int)
    for block in blocks:
        hour[block] = np.arange(block.shape[1]) if block.ndim == 2 else 0
    return hour[:-1]


def _model_of(
    model: PeriodModel, span: range, rows: np.ndarray, columns: np.ndarray, program: Program
) -> PeriodModel:
    """The model of the hours `span`. `program` starts with these rows and columns of `model`."""
    hours = slice(span.start, span.stop)
    row, column = (np.full(size + 1, -1) for size in model.program.matrix.shape)
    row[rows], column[columns] = np.arange(len(rows)), np.arange(len(columns))

    def cut(places: np.ndarray, new: np.ndarray, has_spans: bool) -> np.ndarray:
        if places.ndim == 1:
            return new[places]
        own = new[places[:, hours]]
        if has_spans:
            # A sum over many hours is listed under the first of them, which may be past.
            own[:, 0] = new[places[:, : span.start + 1]].max(axis=1)
        return own

    variables = {}
    for name, block in model.variables.items():
        is_breach = name in ("excess", "shortfall")
        own = cut(block.columns, column, is_breach)
        share = 1.0 * (own >= 0) if is_breach else block.share[:, hours]
        cost, fixed = block.cost[:, hours], block.fixed[:, hours]
        variables[name] = VariableBlock(block.names, own, share, fixed, cost)
    offers = model.offers
    hourly = {name: a[:, hours] for name, a in vars(offers).items() if np.ndim(a) == 2}
    effectiveness = {name: a[:, hours] for name, a in offers.effectiveness.items()}
    renumbered = {"hour": np.arange(len(span))}
    return replace(
        model,
        case=model.arrays.case,
        period=_period_of(model, span),
        program=program,
        constant=0.0,
        variables=variables,
        constraints={
            name: ConstraintBlock(block.names, cut(block.rows, row, name == "side_constraint"))
            for name, block in model.constraints.items()
        },
        grid=_grid_of(model.grid, hours),
        offers=replace(offers, effectiveness=effectiveness, **hourly),
        requirements=model.requirements.isel(hour=hours).assign_coords(renumbered),
        units=model.units.isel(hour=hours).assign_coords(renumbered),
        step_prices=None,
    )


def _period_of(model: PeriodModel, span: range) -> Period:
    start = model.period.times()[span.start] if span.start else model.period.start
    return replace(model.period, start=start, hours=len(span))


def _grid_of(grid: Grid, hours: slice) -> Grid:
    arrays = {field.name: getattr(grid, field.name) for field in fields(grid)}
    grid = replace(grid, **{name: a[:, hours] for name, a in arrays.items() if a.ndim == 2})
    return replace(grid, island=np.unique(grid.island, return_inverse=True)[1])
