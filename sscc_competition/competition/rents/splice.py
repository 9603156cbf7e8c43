"""Bounds on a run that is confined to a block of hours, from the same run over all hours.

Any schedule that the confined run allows costs at least its optimum. So splice two schedules that
are already solved, the base run's and the whole day's. Each hour lies somewhere between the two,
and what links the hours, such as stored energy and starts, is chosen again. That is a small
programme. Where no rule links the hours, its bound is the optimum itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sscc_competition.competition.counterfactual import ZeroRequirement
from sscc_competition.competition.runs import Change
from sscc_competition.errors import SolveError
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program

_UNMOVED, _ROUNDING = 1e-9, 1e-7


def most_block_costs(
    model: PeriodModel,
    change: Change,
    blocks: Sequence[tuple[int, ...]],
    base: np.ndarray,
    changed: np.ndarray,
    solve: Callable[[Program], np.ndarray],
) -> np.ndarray:
    """By block, the most that the system can cost with the change made in its hours only."""
    # Start from the schedule that every block allows.
    start, end = (base, changed) if isinstance(change, ZeroRequirement) else (changed, base)
    moves, own = _moves(model, end - start)
    costs = []
    for hours in blocks:
        splice = _splice(replace(change, hours=hours).apply(model), start, moves, own)
        try:
            saved = float(splice.cost @ solve(splice)) if splice.cost.any() else 0.0
        except SolveError:
            saved = 0.0
        costs.append(model.cost(start) + min(saved, 0.0))
    return np.array(costs)


def _moves(model: PeriodModel, difference: np.ndarray) -> tuple[sparse.csc_array, np.ndarray]:
    """One move for each hour, and then one for each of the other columns, which are also listed.

    An hour's move takes all that enters its balance and requirements the whole way to the end.
    """
    hour_of_row = np.full(len(model.program.row_lower) + 1, -1)
    for name in filter(model.constraints.__contains__, ("balance", "requirement")):
        hour_of_row[model.constraints[name].rows] = np.arange(model.period.hours)
    entries, move = model.program.matrix.tocoo(), np.full(len(difference), -1)
    np.maximum.at(move, entries.col, hour_of_row[entries.row])
    moved = np.flatnonzero(abs(difference) > _UNMOVED)
    own, size = moved[move[moved] < 0], np.where(move < 0, 1.0, difference)
    move[own] = model.period.hours + np.arange(len(own))
    shape = len(difference), model.period.hours + len(own)
    return sparse.csc_array((size[moved], (moved, move[moved])), shape), own


def _splice(
    program: Program, start: np.ndarray, moves: sparse.csc_array, own: np.ndarray
) -> Program:
    """The programme in terms of the moves, with any rounding error in `start` forgiven."""
    hours = moves.shape[1] - len(own)
    room_below, room_above = np.minimum(program.lower - start, 0), (program.upper - start).clip(0)
    hourly, upper = moves[:, :hours].tocoo(), np.ones(hours)
    upper[hourly.col[hourly.data > room_above[hourly.row] + _ROUNDING]] = 0.0
    level = program.matrix @ start
    whole = Program(
        moves.T @ program.cost,
        np.append(np.zeros(hours), room_below[own]),
        np.append(upper, room_above[own]),
        sparse.csr_array(program.matrix @ moves),
        np.minimum(program.row_lower - level, 0.0),
        np.maximum(program.row_upper - level, 0.0),
        np.zeros(moves.shape[1], dtype=bool),
    )
    whole.matrix.data[abs(whole.matrix.data) < _ROUNDING] = 0.0
    whole.matrix.eliminate_zeros()
    rows = np.flatnonzero(whole.rows_that_can_bind(10 * _ROUNDING))
    return whole.part(rows, np.arange(moves.shape[1]))
