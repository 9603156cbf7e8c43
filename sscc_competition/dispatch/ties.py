"""Of the equally cheap schedules, the even one.

Whatever has a price at the optimum is the same in every optimal schedule, so it is held. Over
what is left, `Σ award²/capability` has one minimum: equally priced providers share in proportion
to what they can give, and twins equally. Output and commitment are then evened the same way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.dispatch.optimum import Optimum
from sscc_competition.dispatch.program import Program
from sscc_competition.dispatch.quadratic import minimise_quadratic
from sscc_competition.dispatch.solver import TIE_PRICE, Solver

_ON_BOUND = 1e-7
_TOUCHING = 1e-5


def even_values(solver: Solver, program: Program, optimum: Optimum) -> np.ndarray:
    model, folding = solver.model, solver.folding
    values, watched = optimum.values, optimum.start.watched
    is_free = optimum.start.awake & (abs(optimum.reduced_costs) <= TIE_PRICE)
    for size, weight in (_award_sizes(model), _operation_sizes(model)):
        while True:
            duals = (
                optimum.duals[folding.rows],
                np.ones(folding.island_count),
                optimum.line_duals[watched],
            )
            is_priced = abs(np.concatenate(duals)) > TIE_PRICE
            folded = folding.fold(program, watched, np.ones_like(is_free))
            face = _face(folded, values, is_priced, values is not optimum.values)
            evened, is_free = _evened(face, values, is_free, size, weight)
            overloaded = folding.overloaded(evened) & ~watched
            if not overloaded.any():
                break
            watched = folding.widened(watched | overloaded, evened)
        values, is_free = evened, is_free & (weight == 0)
    return values


def _award_sizes(model: PeriodModel) -> tuple[np.ndarray, np.ndarray]:
    size, weight = np.ones(len(model.program.cost)), np.zeros(len(model.program.cost))
    columns = model.quantities["award"].columns
    is_free = columns >= 0
    size[columns[is_free]] = model.lots.limit_mw[is_free]
    weight[columns[is_free]] = (model.lots.limit_mw * model.lots.effectiveness)[is_free]
    return size, weight


def _operation_sizes(model: PeriodModel) -> tuple[np.ndarray, np.ndarray]:
    size, weight = np.ones(len(model.program.cost)), np.zeros(len(model.program.cost))
    columns = model.columns("output", "charge", "shed")
    size[columns] = weight[columns] = model.program.upper[columns]
    columns = model.quantities["commitment"].columns
    weight[columns[columns >= 0]] = model.units["available_mw"].values[columns >= 0]
    return size, weight


def _face(folded: Program, values: np.ndarray, is_priced: np.ndarray, is_central: bool) -> Program:
    """Priced rows held where they are; the rest widened by any rounding error in `values`.

    An interior-point solution is central: a limit that it touches is touched by every solution
    as good. Holding those limits leaves the next solve an interior to work in.
    """

    def limits(
        level: np.ndarray, lower: np.ndarray, upper: np.ndarray, is_held: np.ndarray
    ) -> tuple:
        is_held = is_held | (is_central & (np.minimum(level - lower, upper - level) < _TOUCHING))
        return np.where(is_held, level, np.minimum(lower, level)), np.where(
            is_held, level, np.maximum(upper, level)
        )

    lower, upper = limits(values, folded.lower, folded.upper, folded.lower == folded.upper)
    is_held = is_priced | (folded.row_lower == folded.row_upper)
    row_lower, row_upper = limits(
        folded.matrix @ values, folded.row_lower, folded.row_upper, is_held
    )
    return replace(folded, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def _evened(
    face: Program, values: np.ndarray, is_free: np.ndarray, size: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minimum of `Σ weight·(1 + value/size)²`, and the columns that could still move."""
    columns, part = _undetermined(face, values, np.flatnonzero(is_free & (face.lower < face.upper)))
    is_free = np.zeros_like(is_free)
    is_free[columns] = True
    if not weight[columns].any():
        return values, is_free
    # The "1 +" changes no proportion, and makes an interior-point method reach zeros exactly.
    slope = (weight / size)[columns]
    found = minimise_quadratic(replace(part, cost=slope), slope / size[columns])
    for bound in (part.lower, part.upper):
        found = np.where(abs(found - bound) < _ON_BOUND, bound, found)
    values = values.copy()
    values[columns] = found.clip(part.lower, part.upper)
    return values, is_free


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
        if (~is_kept).sum() <= len(columns) // 200:
            return columns, part.part(
                np.flatnonzero(np.diff(part.matrix.indptr)), np.arange(len(columns))
            )
