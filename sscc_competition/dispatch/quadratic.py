"""Separable quadratic programmes, by PIQP's interior-point method. HiGHS's is too slow for a week."""

from __future__ import annotations

import numpy as np
import piqp
from scipy import sparse

from sscc_competition.dispatch.program import Program
from sscc_competition.errors import SolveError


def minimise_quadratic(part: Program, curvature: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The minimum of `Σ curvature·x²/2 + slope·x` under the constraints of `part`."""
    # Commitments below 1 beside volumes of a million stall the method unless ranges are evened out.
    span = np.clip(part.upper - part.lower, 1e-2, 1e3)
    matrix = part.matrix @ sparse.diags_array(span)
    size = abs(matrix).max(axis=1).toarray().ravel()
    matrix = sparse.csr_matrix(sparse.diags_array(1 / size) @ matrix)
    row_lower, row_upper = part.row_lower / size, part.row_upper / size
    is_equal = row_lower == row_upper
    for accuracy, scale_cost in ((1e-11, True), (1e-10, False), (1e-9, True), (1e-8, False)):
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = 10 * accuracy
        settings.eps_rel, settings.eps_duality_gap_rel = accuracy / 10, accuracy
        settings.preconditioner_scale_cost, settings.max_iter = scale_cost, 80
        solver.setup(
            sparse.csc_matrix(sparse.diags_array(curvature * span**2)),
            slope * span,
            matrix[is_equal].tocsc(),
            row_lower[is_equal],
            matrix[~is_equal].tocsc(),
            row_lower[~is_equal],
            row_upper[~is_equal],
            part.lower / span,
            part.upper / span,
        )
        if (status := solver.solve()) == piqp.PIQP_SOLVED:
            return span * solver.result.x
    raise SolveError(f"the even schedule among the ties was not found ({status.name}).")
