"""Costs under which a starting basis has no ties.

Most of a dispatch is tied: an award that costs nothing, or a unit that is off. From a tied basis,
the dual simplex spends most steps among those ties. So each is broken by a small margin in favour
of the start, and primal steps at the true costs finish the solve.
"""

from __future__ import annotations

import numpy as np

from sscc_competition.model.program import Program

# Per MW. A larger margin saves dual steps, and leaves more primal ones.
_MARGIN = 3e-3


def perturbed_costs(
    program: Program, prices: np.ndarray, column_sides: np.ndarray, row_sides: np.ndarray
) -> np.ndarray:
    """`prices` are the basis's duals. A side is 1 at a lower limit, −1 at an upper, 0 if basic."""
    random = np.random.default_rng(0)

    def widening(
        price: np.ndarray, side: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        # A margin towards a limit that does not exist could leave the programme unbounded.
        only_side = np.isfinite(lower).astype(int) - np.isfinite(upper)
        side = np.where(np.isfinite(upper - lower), side, only_side * abs(side)) * (lower < upper)
        margin = _MARGIN * (1 + random.random(len(price)))
        return side * np.where(abs(price) < margin, margin - side * price, 0.0)

    reduced_costs = program.cost - program.matrix.T @ prices
    by_row = widening(prices, row_sides, program.row_lower, program.row_upper)
    by_column = widening(reduced_costs, column_sides, program.lower, program.upper)
    return program.cost + by_column + program.matrix.T @ by_row
