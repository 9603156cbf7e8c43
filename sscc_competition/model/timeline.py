"""Places a model's rows and columns in time, and cuts out the model of some of its hours."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from sscc_competition.model.grid import Grid
from sscc_competition.model.penalties import BREACHES
from sscc_competition.model.period_model import ConstraintBlock, PeriodModel, VariableBlock
from sscc_competition.model.program import Program


@dataclass(frozen=True)
class Part:
    """The model of the hours `span`. Its first rows and columns are these of the period's model.

    A window has further rows for its shares, and `shares` further columns for missing them.
    """

    model: PeriodModel
    span: range
    rows: np.ndarray
    columns: np.ndarray
    shares: int = 0

    def cut(self, program: Program, is_same_matrix: bool) -> Program:
        """Take a step's part of a programme for the whole period."""
        rows, columns = self.rows, self.columns
        return Program(
            program.cost[columns],
            program.lower[columns],
            program.upper[columns],
            self.model.program.matrix if is_same_matrix else program.matrix[rows][:, columns],
            program.row_lower[rows],
            program.row_upper[rows],
            program.integer[columns],
        )


class Timeline:
    """The `hour` of each column of a model, and the `first` and `last` hour of each row's terms.

    A row belongs to its last hour. So does its breach, since only then is the sum known.
    """

    def __init__(self, model: PeriodModel) -> None:
        self.model, matrix = model, model.program.matrix
        terms, has_terms = matrix.tocoo(), np.diff(matrix.indptr) > 0
        self.hour = _listed_hours(matrix.shape[1], [b.columns for b in model.variables.values()])
        listed = _listed_hours(matrix.shape[0], [b.rows for b in model.constraints.values()])
        self.last = np.where(has_terms, 0, listed)
        np.maximum.at(self.last, terms.row, self.hour[terms.col])
        self.is_breach = self.is_variable(*BREACHES)
        breaches = self.is_breach[terms.col]
        self.hour[terms.col[breaches]] = self.last[terms.row[breaches]]
        self.first = self.last.copy()
        np.minimum.at(self.first, terms.row, self.hour[terms.col])

    def within(self, span: range) -> tuple[np.ndarray, np.ndarray]:
        """List the rows and the columns that belong to these hours."""
        rows, columns = ((span.start <= h) & (h < span.stop) for h in (self.last, self.hour))
        return np.flatnonzero(rows), np.flatnonzero(columns)

    def is_variable(self, *names: str) -> np.ndarray:
        """Mark the columns of these variables."""
        mask = np.zeros(len(self.hour), dtype=bool)
        mask[self.model.columns(*names)] = True
        return mask

    def costs_until(self, end: int) -> np.ndarray:
        """Give each column's cost, with the reservoirs valued as they stand after `end` hours."""
        cost = np.append(self.model.program.cost, 0.0)
        if gain := self.model.variables.get("gain"):
            cost[gain.columns[:, -1]] = 0.0
            cost[gain.columns[:, end - 1]] = gain.cost[:, -1]
        return cost[:-1]

    def subjects(self, rows: np.ndarray) -> list[str]:
        """Name the units, nodes, fuels or rules that these rows are about."""
        names = set[str]()
        for block in self.model.constraints.values():
            if (is_named := np.isin(block.rows, rows)).any():
                names.update(labels(self.model, block.names)[np.nonzero(is_named)[0]])
        return sorted(names)


def labels(model: PeriodModel, names: pd.Index) -> np.ndarray:
    """Give a block's names as text. An offer is spelt out, as its number varies between models."""
    if names.name != "offer":
        return names.to_numpy().astype(str)
    offers = model.offers
    parts = zip(offers.unit, offers.product, offers.direction, offers.offline, strict=True)
    texts = [
        f"{unit}, {product} {side}{', offline' * int(off)}" for unit, product, side, off in parts
    ]
    return np.array(texts, dtype=str)[names]


def model_of_hours(
    model: PeriodModel, span: range, rows: np.ndarray, columns: np.ndarray, program: Program
) -> PeriodModel:
    """Cut out the hours `span`. Their `program` starts with these rows and columns of `model`."""
    hours = slice(span.start, span.stop)
    new_row, new_column = (np.full(size + 1, -1) for size in model.program.matrix.shape)
    new_row[rows], new_column[columns] = np.arange(len(rows)), np.arange(len(columns))

    def cut(places: np.ndarray, new: np.ndarray, has_sums: bool) -> np.ndarray:
        if places.ndim == 1:
            return new[places]
        own = new[places[:, hours]]
        if has_sums:
            # A sum over many hours is listed under the first of them, which may be past.
            own[:, 0] = new[places[:, : span.start + 1]].max(axis=1)
        return own

    variables = {}
    for name, block in model.variables.items():
        own = cut(block.columns, new_column, name in BREACHES)
        share = 1.0 * (own >= 0) if name in BREACHES else block.share[:, hours]
        cost, fixed = block.cost[:, hours], block.fixed[:, hours]
        variables[name] = VariableBlock(block.names, own, share, fixed, cost)
    offers = model.offers
    hourly = {name: a[:, hours] for name, a in vars(offers).items() if np.ndim(a) == 2}
    effectiveness = {name: a[:, hours] for name, a in offers.effectiveness.items()}
    renumbered = {"hour": np.arange(len(span))}
    start = model.period.times()[span.start] if span.start else model.period.start
    return replace(
        model,
        case=model.arrays.case,
        period=replace(model.period, start=start, hours=len(span)),
        program=program,
        constant=0.0,
        variables=variables,
        constraints={
            name: ConstraintBlock(block.names, cut(block.rows, new_row, name == "side_constraint"))
            for name, block in model.constraints.items()
        },
        grid=_grid_of_hours(model.grid, hours),
        offers=replace(offers, effectiveness=effectiveness, **hourly),
        requirements=model.requirements.isel(hour=hours).assign_coords(renumbered),
        units=model.units.isel(hour=hours).assign_coords(renumbered),
        step_prices=None,
    )


def _grid_of_hours(grid: Grid, hours: slice) -> Grid:
    arrays = {field.name: getattr(grid, field.name) for field in fields(grid)}
    grid = replace(grid, **{name: a[:, hours] for name, a in arrays.items() if a.ndim == 2})
    return replace(grid, island=np.unique(grid.island, return_inverse=True)[1])


def _listed_hours(count: int, blocks: list[np.ndarray]) -> np.ndarray:
    """Find the hour under which each row or column is listed. A block with no hours gives 0."""
    hour = np.zeros(count + 1, dtype=int)
    for block in blocks:
        hour[block] = np.arange(block.shape[1]) if block.ndim == 2 else 0
    return hour[:-1]
