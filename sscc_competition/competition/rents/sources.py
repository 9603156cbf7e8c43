"""Where a pivotal rent comes from, at the base run's prices and with no further run.

With `d` the base run's reduced costs and `y` its duals, `π = Σ d·Δx + Σ y·Δ(row's level)`. No term
is negative, because the base run left each priced variable and row on the limit that suits it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import polars as pl

from sscc_competition.competition.outcome import NO_FAILURE_MW, Record
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.penalties import failure_columns
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program

# The source that a variable or a row belongs to, by its dimension. Any other is a `rule`.
_SOURCES = {
    **dict.fromkeys(("unit", "offer"), "unit"),
    **dict.fromkeys(("line", "link"), "line"),
    **dict.fromkeys(("machine", "plant"), "plant"),
    **dict.fromkeys(("node", "waterway"), "water"),
    "limit": "fuel",
    "requirement": "requirement",
}
_BREACHES = ("excess", "shortfall")
_NOISE = 1e-6
_FIGURES = ("amount", "award_change_mwh", "output_change_mwh")

# A source, a name, and its figures.
_Term = tuple[str, str, float, float, float]


def rent_sources(
    model: PeriodModel,
    product: str,
    withheld: Program,
    base: Optimum,
    before: np.ndarray,
    after: np.ndarray,
) -> Record:
    """Divide the rise in cost from the base run's values `before` to those `after` withholding.

    If a rival whose wear is 12 takes 30 MW at a base price of 1, its unit's part is 330.
    """
    matrix, change = model.program.matrix, after - before
    by_column, by_row = base.reduced_costs * change, base.duals * (matrix @ change)
    if withheld.matrix is not matrix:
        # An award that no longer counts in a zone loses that zone's price, which its unit bears.
        uncounted = matrix - withheld.matrix
        by_column += (uncounted.T @ base.duals) * after
        by_row -= base.duals * (uncounted @ after)
    by_row[model.program.row_lower == model.program.row_upper] = 0.0
    terms = [
        *_variable_terms(model, by_column),
        *_row_terms(model, by_row),
        *_unit_changes(model, product, before, after),
    ]
    schema = {"source": pl.String, "name": pl.String} | dict.fromkeys(_FIGURES, pl.Float64)
    amount, changes = pl.col("amount"), pl.col(_FIGURES[1:])
    is_unit = pl.col("source") == "unit"
    sources = (
        pl.DataFrame(terms, schema, orient="row")
        .group_by("source", "name", maintain_order=True)
        .sum()
        .with_columns(
            pl.when(amount > _NOISE).then(amount).otherwise(0.0),
            pl.when(changes.abs() > NO_FAILURE_MW).then(changes).when(is_unit).then(0.0),
        )
        .filter(pl.any_horizontal(pl.col(_FIGURES) != 0))
    )
    hourly = _by_hour(model, by_column, by_row)
    return {"sources": sources, "rent_by_hour": np.where(hourly > _NOISE, hourly, 0.0)}


def _variable_terms(model: PeriodModel, by_column: np.ndarray) -> Iterator[_Term]:
    """Units whose output is pooled in one column take their shares of it."""
    amounts, is_failure = np.append(by_column, 0.0), np.zeros(len(by_column) + 1, dtype=bool)
    is_failure[failure_columns(model)] = True
    for variable, block in model.variables.items():
        parts, fails = block.share * amounts[block.columns], is_failure[block.columns]
        yield from _named(model, block.names, (parts * ~fails).sum(axis=1))
        for _, name, *figures in _named(model, block.names, (parts * fails).sum(axis=1)):
            yield "failure", name if variable in _BREACHES else variable, figures[0], 0.0, 0.0


def _row_terms(model: PeriodModel, by_row: np.ndarray) -> Iterator[_Term]:
    amounts = np.append(by_row, 0.0)
    for block in model.constraints.values():
        parts = amounts[block.rows]
        yield from _named(model, block.names, parts.sum(axis=1) if parts.ndim == 2 else parts)


def _named(model: PeriodModel, labels: pd.Index, amounts: np.ndarray) -> Iterator[_Term]:
    names = labels.to_numpy()
    if labels.name == "offer":
        names = model.offers.unit[names]
    elif labels.name == "requirement":
        names = model.requirements["product"].values[names]
    for at in np.flatnonzero(amounts):
        yield _SOURCES.get(str(labels.name), "rule"), str(names[at]), amounts[at], 0.0, 0.0


def _unit_changes(
    model: PeriodModel, product: str, before: np.ndarray, after: np.ndarray
) -> Iterator[_Term]:
    award, output = (
        (model.value(name, after) - model.value(name, before)).sum(axis=1)
        for name in ("award", "output")
    )
    for offer in np.flatnonzero(award * model.offers_of(product)):
        yield "unit", model.offers.unit[offer], 0.0, award[offer], 0.0
    for unit in np.flatnonzero(output):
        yield "unit", model.variables["output"].names[unit], 0.0, 0.0, output[unit]


def _by_hour(model: PeriodModel, by_column: np.ndarray, by_row: np.ndarray) -> np.ndarray:
    """A row's part, with that of its breach, is shared evenly among the hours of its terms."""
    matrix, hours = model.program.matrix, model.period.hours
    hour = np.zeros(len(by_column) + 1, dtype=int)
    for block in model.variables.values():
        hour[block.columns] = np.arange(hours)
    hour, breaches = hour[:-1], np.zeros(len(by_column))
    breaches[model.columns(*_BREACHES)] = by_column[model.columns(*_BREACHES)]
    if breaches.any():
        by_row = by_row + abs(matrix) @ breaches
    rows = np.flatnonzero(by_row)
    terms, spans = matrix[rows].tocoo(), np.zeros((len(rows), hours))
    spans[terms.row, hour[terms.col]] = 1.0
    shared = by_row[rows] / spans.sum(axis=1).clip(min=1) @ spans
    return np.bincount(hour, by_column - breaches, hours) + shared
