"""Finds the schedule that `model/tie_breaking.py` defines, among all the optimal ones.

Whatever has a price at the optimum is the same in every optimal schedule, so it is held. A
quadratic programme shares out what is left.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sscc_competition.model.penalties import pays_penalty
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, components
from sscc_competition.model.tie_breaking import (
    award_weights,
    failure_weights,
    operation_weights,
    requirement_weights,
)
from sscc_competition.solver.days import day_of_columns
from sscc_competition.solver.presolve import presolved
from sscc_competition.solver.quadratic import minimise_quadratic, reduce_quadratic
from sscc_competition.solver.restricted import TIE_PRICE
from sscc_competition.solver.solver import Solver
from sscc_competition.solver.warm_start import BasicSolution

_ON_BOUND, _ROW_ROUNDING = 1e-7, 1e-6
_TOUCHING = 1e-5
# Interior-point methods stall on more columns. Then each day is shared with the others held, and
# once more with days that end at noon.
_MOST_AT_ONCE, _DAY_ENDS = 30_000, (23, 11)
# A chain of hours is pinned one link at a time here, and all at once by the presolve.
_FEW_COLUMNS = 100

Weights = Callable[[PeriodModel], tuple[np.ndarray, np.ndarray]]
_IN_TURN = failure_weights, award_weights, operation_weights, requirement_weights


def break_ties(
    solver: Solver, program: Program, optimum: BasicSolution, rules: Sequence[Weights] = _IN_TURN
) -> np.ndarray:
    model, ptdf, start = solver.model, solver.ptdf, optimum.start
    values, monitored = optimum.values, start.monitored
    is_free = start.working_set & (abs(optimum.reduced_costs) <= TIE_PRICE)
    is_priced = abs(start.prices) > TIE_PRICE
    is_central = np.zeros_like(is_free)
    for weights in rules:
        size, weight = weights(model)
        if not weight[is_free].any():
            continue
        while True:
            whole = ptdf.formulate(program, monitored, np.ones_like(is_free))
            face = _face(whole, values, is_priced[monitored], is_central)
            with solver.log.attempt("ties"):
                shared, is_free, solved = _pro_rata(model, face, values, is_free, size, weight)
            if shared is not values:
                ptdf.set_flows(program, shared)
            broken, is_near = ptdf.broken(program, shared)
            if not (broken & ~monitored).any():
                break
            monitored = ptdf.widened(monitored | broken, is_near)
        values, is_free, is_central[solved] = shared, is_free & (weight == 0), True
    return values


def spread_failure(solver: Solver, program: Program, optimum: BasicSolution) -> np.ndarray:
    """The optimum's values, with only its failure shared out by the tie rule."""
    if not pays_penalty(solver.model, optimum.values):
        return optimum.values
    return break_ties(solver, program, optimum, [failure_weights])


def _face(
    whole: Program, values: np.ndarray, is_priced: np.ndarray, is_central: np.ndarray
) -> Program:
    """Priced rows held where they are; the rest widened by any rounding error in `values`.

    An interior-point solution is central: a limit that it touches is touched by every solution
    as good. Holding those limits leaves the next solve an interior to work in. That is so only of
    the columns `is_central`, which such a solve has seen.
    """

    def limits(
        level: np.ndarray, lower: np.ndarray, upper: np.ndarray, *masks: np.ndarray
    ) -> tuple:
        is_held, is_central = masks
        is_held = is_held | (is_central & (np.minimum(level - lower, upper - level) < _TOUCHING))
        return np.where(is_held, level, np.minimum(lower, level)), np.where(
            is_held, level, np.maximum(upper, level)
        )

    lower, upper = limits(values, whole.lower, whole.upper, whole.lower == whole.upper, is_central)
    is_held = is_priced | (whole.row_lower == whole.row_upper)
    level, has_central = whole.matrix @ values, abs(whole.matrix) @ is_central > 0
    row_lower, row_upper = limits(level, whole.row_lower, whole.row_upper, is_held, has_central)
    return replace(whole, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def _pro_rata(
    model: PeriodModel,
    face: Program,
    values: np.ndarray,
    is_free: np.ndarray,
    size: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minimise `Σ weight·(1 + value/size)²`. Also give the columns still free, and those solved."""
    columns, part = _undetermined(face, values, np.flatnonzero(is_free & (face.lower < face.upper)))
    is_free = np.zeros_like(is_free)
    is_free[columns] = True
    if not weight[columns].any():
        return values, is_free, columns[:0]
    # The "1 +" changes no proportion, and makes an interior-point method reach zeros exactly.
    slope = (weight / size)[columns]
    part, curvature, found = replace(part, cost=slope), slope / size[columns], values[columns]
    # A column in no row needs no solver.
    in_rows = np.isin(np.arange(len(columns)), part.matrix.indices)
    found[~in_rows & (slope > 0)] = part.lower[~in_rows & (slope > 0)]
    is_small = in_rows.sum() <= _MOST_AT_ONCE
    # Nor do columns that no row links to one with a weight.
    linked = components(part.matrix)[1]
    in_rows &= np.isin(linked, linked[slope > 0])
    if is_small:
        _improve(part, curvature, found, np.flatnonzero(in_rows), minimise_quadratic)
    else:
        for last_hour in _DAY_ENDS:
            day = day_of_columns(model, last_hour)[columns]
            for today in np.unique(day):
                own = np.flatnonzero(in_rows & (day == today))
                _improve(part, curvature, found, own, reduce_quadratic)
    # A commitment can count thousands of times in a row, which rounding it would then break.
    largest_term = np.ones(len(columns))
    np.maximum.at(largest_term, part.matrix.indices, abs(part.matrix.data))
    near = np.minimum(_ON_BOUND, _ROW_ROUNDING / largest_term)
    for bound in (part.lower, part.upper):
        found = np.where(abs(found - bound) < near, bound, found)
    values = values.copy()
    values[columns] = found.clip(part.lower, part.upper)
    return values, is_free, columns[in_rows]


def _improve(
    part: Program,
    curvature: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    method: Callable[[Program, np.ndarray], np.ndarray],
) -> None:
    """Move `columns` to their minimum, with the others held.

    The unknowns are the moves, as the solvers' tolerances are relative, and a reservoir's volume
    would loosen them all.
    """
    if not part.cost[columns].any():
        return
    matrix, at = part.matrix[:, columns], values[columns]
    rows = np.flatnonzero(np.diff(matrix.indptr))
    level, lower, upper = (part.matrix @ values)[rows], part.row_lower[rows], part.row_upper[rows]
    moves = Program(
        part.cost[columns] + curvature[columns] * at,
        np.minimum(part.lower[columns] - at, 0.0),
        np.maximum(part.upper[columns] - at, 0.0),
        matrix[rows],
        np.where(lower == upper, 0.0, np.minimum(lower - level, 0.0)),
        np.where(lower == upper, 0.0, np.maximum(upper - level, 0.0)),
        part.integer[columns],
    )
    fewer, expansion = presolved(moves)
    if len(rows) and len(fewer.cost):
        values[columns] += expansion @ method(fewer, curvature[columns] @ expansion.power(2))


def _undetermined(
    face: Program, values: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, Program]:
    """Drop the columns that a row pins down, until few more go. Most of a programme is pinned."""
    part = face.part(slice(None), columns, values)
    while True:
        least, most = part.activity_range()
        terms = np.diff(part.matrix.indptr)
        is_forcing = (least >= part.row_upper - 1e-9) | (most <= part.row_lower + 1e-9)
        pins = is_forcing | ((terms == 1) & (part.row_lower == part.row_upper))
        binds = (least < part.row_lower - 1e-9) | (most > part.row_upper + 1e-9)
        is_kept = np.ones(len(columns), dtype=bool)
        is_kept[part.matrix.indices[np.repeat(pins, terms)]] = False
        rows = np.flatnonzero(binds & ~pins & (terms > 0))
        part = part.part(rows, np.flatnonzero(is_kept), values[columns])
        columns = columns[is_kept]
        if (~is_kept).sum() <= max(len(columns) // 200, _FEW_COLUMNS):
            return columns, part.part(
                np.flatnonzero(np.diff(part.matrix.indptr)), np.arange(len(columns))
            )
