"""A period's linopy model becomes the matrices that every run shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.model.build import build_equations
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.grid import Grid, read_grid
from sscc_competition.model.period_model import ConstraintBlock, PeriodModel, VariableBlock
from sscc_competition.model.program import Program
from sscc_competition.model.requirements import list_requirements


def build_model(case: Case, period: str, repricing: bool = False) -> PeriodModel:
    arrays = Arrays(case, case.period(period).with_lookahead())
    grid = read_grid(arrays)
    return _compile(build_equations(arrays, grid, repricing), grid)


def _compile(builder: ModelBuilder, grid: Grid) -> PeriodModel:
    """Drop fixed columns and rows that cannot bind, and pool columns that differ only in size.

    A warm start skips presolve, so this is done once here. It stays exact under every
    counterfactual, because those only lower awards' limits, lower requirements or change bids.
    """
    model, arrays = builder.model, builder.arrays
    matrices = model.matrices
    whole = Program(
        matrices.c,
        matrices.lb,
        matrices.ub,
        sparse.csr_array(matrices.A),
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
        np.zeros(len(matrices.c), dtype=bool),
    )
    row_of = {
        name: np.where(labels >= 0, np.searchsorted(matrices.clabels, labels), -1)
        for name, labels in builder.rows.items()
    }
    is_kept = whole.rows_that_can_bind()
    is_kept[row_of["balance"]] = True
    is_free = whole.lower != whole.upper
    fixed = np.where(is_free, 0.0, whole.lower)
    rows = np.flatnonzero(is_kept)

    output = builder["output"].labels.values.ravel()
    leader = _pool_leaders(
        whole, whole.matrix[rows].tocsc(), output[is_free[output] & (whole.lower[output] == 0)]
    )
    columns = np.flatnonzero(is_free & (leader == np.arange(len(leader))))
    column = np.where(is_free, np.searchsorted(columns, leader), -1)
    program = whole.part(rows, columns, fixed)
    pooled = np.bincount(column[is_free], whole.upper[is_free], len(columns))
    share = is_free.astype(float)
    is_pooled = is_free & (whole.upper != np.append(pooled, 0.0)[column])
    share[is_pooled] = whole.upper[is_pooled] / pooled[column[is_pooled]]

    position = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
    zones = set(arrays.case["zones"]["zone"]) | {""}
    return PeriodModel(
        case=arrays.case,
        period=arrays.period,
        program=replace(program, upper=pooled),
        constant=float(np.sum(whole.cost * fixed)),
        variables={
            name: VariableBlock(
                variable.indexes[variable.dims[0]],
                *(array[variable.labels.values] for array in (column, share, fixed, whole.cost)),
            )
            for name, variable in model.variables.items()
        },
        constraints={
            name: ConstraintBlock(labels.get_index(labels.dims[0]), position[row_of[name]])
            for name, labels in builder.rows.items()
        },
        grid=grid,
        offers=builder.offers,
        requirements=list_requirements(arrays),
        units=arrays.units[["firm", "bus", "available_mw", "p_min_mw"]],
        zones={zone: arrays.in_zone(zone).sel(unit=builder.offers.unit).values for zone in zones},
    )


def _pool_leaders(whole: Program, matrix: sparse.csc_array, output: np.ndarray) -> np.ndarray:
    """For each column, the first of its pool: output that meets only one bus, at one cost."""
    alone = output[np.diff(matrix.indptr)[output] == 1]
    pools = pd.Series(alone).groupby([matrix.indices[matrix.indptr[alone]], whole.cost[alone]])
    leader = np.arange(len(whole.cost))
    leader[alone] = pools.transform("min")
    return leader
