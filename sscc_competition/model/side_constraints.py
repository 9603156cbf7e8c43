"""Side constraints: any linear rule on the other variables, given as data."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import sparse

from sscc_competition.case.arrays import Arrays
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.companions import companion_products, is_idle_companion
from sscc_competition.model.terms import add_providers, add_ramp_measures, constants, measures

_SIGNS = {"at_most": "<=", "at_least": ">=", "equal": "="}


def add_variables(builder: ModelBuilder) -> None:
    table = builder.arrays.variables
    if table.sizes["variable"]:
        bounds = {"lower": table["lower"], "upper": table["upper"].fillna(np.inf)}
        builder.variable("variable", table.indexes["variable"], cost=table["cost"], **bounds)


def add_side_constraints(builder: ModelBuilder) -> None:
    """`Σ coefficient·quantity[t − lag]` against `rhs`, in each hour or summed over a span.

    "Three units give at most 60 MW of a product" has three `award` terms and an `rhs` of 60. With a
    penalty, the sum may pass `rhs` by a violation, which costs that penalty.
    """
    arrays, table = builder.arrays, builder.arrays.constraints
    names, sense, hours = table.indexes["constraint"], table["sense"], len(arrays.hours)
    if names.empty:
        return
    add_ramp_measures(builder)
    add_providers(builder)
    owner = names.get_indexer(arrays.terms["constraint_name"].values)
    source = arrays.hours - arrays.terms["lag"].values[:, None]
    coefficient = arrays.terms["coefficient"].values
    in_force = table["enabled"].values & ~is_idle_companion(arrays)
    np.logical_and.at(in_force, owner, (coefficient == 0) | ((source >= 0) & (source < hours)))
    first = _first_hours(arrays, in_force)
    is_row = table["rhs"].copy(data=in_force & (first == arrays.hours))
    row = (np.arange(len(names))[:, None] * hours + first)[owner]
    coefficient = coefficient * in_force[owner]

    parts = []
    for term, variable, members, weight in measures(builder):
        if variable in builder.model.variables:
            labels = builder[variable].labels
            position = labels.get_index(labels.dims[0]).get_indexer(members)
            weights = coefficient[term] * weight * (position >= 0)[:, None]
            columns = labels.values[position[:, None], source[term].clip(0, hours - 1)]
            parts.append([part[weights != 0] for part in (weights, row[term], columns)])
    penalty = violation_prices(arrays)
    for name, sign, never in (("excess", -1.0, "at_least"), ("shortfall", 1.0, "at_most")):
        may_break = is_row & penalty.notnull() & (sense != never)
        violation = builder.variable(
            name, names, upper=xr.where(may_break, np.inf, 0.0), cost=penalty.fillna(0)
        )
        parts.append(
            [np.full(is_row.size, sign), np.arange(is_row.size), violation.labels.values.ravel()]
        )
    weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    terms = sparse.csr_array((weights, (rows, columns)))
    terms.eliminate_zeros()

    constant = np.bincount(
        row.ravel(), (coefficient * constants(arrays)[:, None]).ravel(), is_row.size
    )
    rhs = (table["rhs"] - constant.reshape(is_row.shape)).where(is_row)
    signs = np.repeat([_SIGNS[one] for one in sense.values], hours)
    builder.ragged_constraint("side_constraint", terms, signs, rhs)


def violation_prices(arrays: Arrays) -> xr.DataArray:
    """Give each penalty: blank if hard, and for a companion by default its shortage price."""
    penalty = arrays.constraints["penalty"].copy(deep=True)
    for row, products in companion_products(arrays).items():
        if np.isnan(penalty[row]):
            penalty[row] = arrays.shortage_prices.sel(product=products).max()
    return penalty


def _first_hours(arrays: Arrays, in_force: np.ndarray) -> np.ndarray:
    """By constraint and hour, the first hour in force of the span that holds it."""
    span = arrays.constraints["span"].values[:, None]
    opens = np.select([span == "hour", span == "day"], [arrays.hours, arrays.days], 0)
    later = np.where(in_force, arrays.hours, len(arrays.hours) - 1)
    next_in_force = np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
    return np.take_along_axis(next_in_force, opens, axis=1)
