"""Separable quadratic programmes, by interior point. HiGHS's method is too slow for a week."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import clarabel
import numpy as np
import piqp
from scipy import sparse

from sscc_competition.errors import SolveError
from sscc_competition.model.program import Program
from sscc_competition.solver.highs import solve_once

_ACCURACIES = (1e-11, 1e-8)
# Clarabel's regularisation.
_LAST_RESORTS = (1e-11, 1e-8)
# In a row's own unit. The solvers' tolerances are relative, and can let much more pass.
_WORTH_MENDING, _FEASIBLE, _MENDED = 1e-3, 1e-5, 1e-6
_FINER = 1000.0
# Where PIQP stalls, its point has usually stopped moving by the first of these.
_SETTLED_STEPS, _MOST_STEPS = 30, 60
# Simplex steps for each row and column. A mending that needs more has lost its way.
_MENDING_STEPS = 5
_NOT_FOUND = "the cost is optimal, but the pro-rata schedule among its ties was not found."


def minimise_quadratic(part: Program, curvature: np.ndarray) -> np.ndarray:
    """The minimum of `Σ curvature·x²/2 + cost·x`, within every limit."""
    inexact = []
    for found in _candidates(part, curvature):
        if (violation := _violation(part, found)) <= _FEASIBLE:
            return found
        inexact.append(found.clip(part.lower, part.upper))
        if violation <= _WORTH_MENDING:
            break
    if not inexact:
        raise SolveError(_NOT_FOUND)
    return _nearest_feasible(part, min(inexact, key=lambda found: _violation(part, found)))


def reduce_quadratic(part: Program, curvature: np.ndarray) -> np.ndarray:
    """Near that minimum, at a tenth of the effort where the solvers stall. Zero must be feasible.

    PIQP's last point is taken whether or not it has converged, and is moved within every limit.
    """
    span, scaled, hessian = _rescaled(part, curvature)
    # Where rounding throws PIQP off its path, refining each step keeps it there.
    for steps, refines in ((_SETTLED_STEPS, False), (_MOST_STEPS, True)):
        point = _piqp_point(scaled, hessian, _ACCURACIES[0], steps, refines)[0]
        found = np.nan_to_num(span * point)
        found = found.clip(part.lower, part.upper)
        if _violation(part, found) <= _WORTH_MENDING:
            break
    if _violation(part, found) > _MENDED / 10:
        # In thousandths, or the simplex's tolerance would add up from one day's solve to the next.
        limits = ("lower", "upper", "row_lower", "row_upper")
        finer = replace(part, **{name: _FINER * getattr(part, name) for name in limits})
        try:
            found = _nearest_feasible(finer, _FINER * found) / _FINER
        except SolveError:
            found = np.zeros_like(found)
    return found if (part.cost + curvature * found / 2) @ found < 0 else np.zeros_like(found)


def _nearest_feasible(part: Program, values: np.ndarray) -> np.ndarray:
    """The least total move that mends the rows which an inexact solve left broken."""
    level, count = part.matrix @ values, len(values)
    moves = Program(
        np.ones(2 * count),
        np.zeros(2 * count),
        np.append(part.upper - values, values - part.lower),
        sparse.hstack([part.matrix, -part.matrix], format="csr"),
        part.row_lower - level - _MENDED,
        part.row_upper - level + _MENDED,
        np.zeros(2 * count, dtype=bool),
    )
    try:
        up, down = np.split(solve_once(moves, _MENDING_STEPS * sum(moves.matrix.shape)), 2)
    except SolveError:
        raise SolveError(_NOT_FOUND) from None
    return values + up - down


def _rescaled(
    part: Program, curvature: np.ndarray
) -> tuple[np.ndarray, Program, sparse.csc_matrix]:
    """Each column's unit, and the programme and its Hessian in those units."""
    # Commitments below 1 beside volumes of a million stall the solvers unless ranges are rescaled.
    span = np.clip(part.upper - part.lower, 1e-2, 1e3)
    matrix = part.matrix @ sparse.diags_array(span)
    size = abs(matrix).max(axis=1).toarray().ravel()
    scaled = replace(
        part,
        cost=part.cost * span,
        lower=part.lower / span,
        upper=part.upper / span,
        matrix=(sparse.diags_array(1 / size) @ matrix).tocsr(),
        row_lower=part.row_lower / size,
        row_upper=part.row_upper / size,
    )
    return span, scaled, sparse.csc_matrix(sparse.diags_array(curvature * span**2))


def _candidates(part: Program, curvature: np.ndarray) -> Iterator[np.ndarray]:
    """PIQP is three times as fast as Clarabel, but can stall where ties have no interior."""
    span, scaled, hessian = _rescaled(part, curvature)
    for accuracy in _ACCURACIES:
        for method in (_piqp, _clarabel):
            if (found := method(scaled, hessian, accuracy)) is not None:
                yield span * found
    # Tiny shift factors can make duals so large that the last digits of the gap never close. Any
    # feasible point here is an optimal schedule, so only its sharing is then less exact.
    for regularisation in _LAST_RESORTS:
        if (found := _clarabel(scaled, hessian, 1e-8, regularisation)) is not None:
            yield span * found


def _piqp(part: Program, hessian: sparse.csc_matrix, accuracy: float) -> np.ndarray | None:
    found, has_converged = _piqp_point(part, hessian, accuracy)
    return found if has_converged else None


def _piqp_point(
    part: Program,
    hessian: sparse.csc_matrix,
    accuracy: float,
    steps: int = _MOST_STEPS,
    refines: bool = False,
) -> tuple[np.ndarray, bool]:
    solver, is_equal = piqp.SparseSolver(), part.row_lower == part.row_upper
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 10 * accuracy
    settings.eps_rel, settings.eps_duality_gap_rel = accuracy / 10, accuracy
    settings.max_iter, settings.iterative_refinement_always_enabled = steps, refines
    solver.setup(
        hessian,
        part.cost,
        sparse.csc_matrix(part.matrix[is_equal]),
        part.row_lower[is_equal],
        sparse.csc_matrix(part.matrix[~is_equal]),
        part.row_lower[~is_equal],
        part.row_upper[~is_equal],
        part.lower,
        part.upper,
    )
    has_converged = solver.solve() == piqp.PIQP_SOLVED
    return np.array(solver.result.x), has_converged


def _violation(part: Program, values: np.ndarray) -> float:
    level = part.matrix @ values.clip(part.lower, part.upper)
    return float(np.maximum(level - part.row_upper, part.row_lower - level).max(initial=0))


def _clarabel(
    part: Program, hessian: sparse.csc_matrix, accuracy: float, regularisation: float | None = None
) -> np.ndarray | None:
    """With a `regularisation` of our own, a relative gap of 5e-5 is enough."""
    rows = sparse.vstack([part.matrix, sparse.eye_array(len(part.cost))], format="csr")
    lower, upper = np.append(part.row_lower, part.lower), np.append(part.row_upper, part.upper)
    is_equal = lower == upper
    has_upper, has_lower = ~is_equal & np.isfinite(upper), ~is_equal & np.isfinite(lower)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    accepted = [clarabel.SolverStatus.Solved]
    if regularisation:
        settings.static_regularization_constant = regularisation
        accepted.append(clarabel.SolverStatus.AlmostSolved)
    found = clarabel.DefaultSolver(
        hessian,
        part.cost,
        sparse.csc_matrix(sparse.vstack([rows[is_equal], rows[has_upper], -rows[has_lower]])),
        np.concatenate([upper[is_equal], upper[has_upper], -lower[has_lower]]),
        [
            clarabel.ZeroConeT(int(is_equal.sum())),
            clarabel.NonnegativeConeT(int(has_upper.sum() + has_lower.sum())),
        ],
        settings,
    ).solve()
    return np.array(found.x) if found.status in accepted else None
