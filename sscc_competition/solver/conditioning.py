"""Units and costs that suit the simplex method.

HiGHS declines to scale a real week, whose coefficients span six orders of magnitude. Its pricing
then takes a whole commitment for no more than one MW, and needs more steps.

Most of a dispatch is tied: an award that costs nothing, or a unit that is off. From a tied basis,
the dual simplex spends most steps among those ties. So each is broken by a small margin in favour
of the start, and primal steps at the true costs finish the solve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sscc_competition.model.program import Program, Solution

# A share of a unit, such as a commitment, counts as this many MW.
_TYPICAL_MW = 128.0
# In powers of two. Scaling a row down widens its tolerance, here to at most 6.4e-6.
_MOST_UP, _MOST_DOWN = 10, 6
# Per MW. A larger margin saves dual steps, and leaves more primal ones.
_MARGIN = 3e-3


@dataclass(frozen=True)
class Scaling:
    """A factor for each column's value and for each row. Powers of two, so no digit changes."""

    columns: np.ndarray
    rows: np.ndarray
    matrix: sparse.csc_array

    @classmethod
    def of(cls, program: Program) -> Scaling:
        columns, matrix = _column_factors(program), program.matrix
        largest, has_terms = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
        terms = abs(matrix.data) / columns[matrix.indices]
        largest[has_terms] = np.maximum.reduceat(terms, matrix.indptr[:-1][has_terms])
        exponent = np.log2(np.where(largest > 0, largest, 1.0)).round().clip(-_MOST_UP, _MOST_DOWN)
        rows = np.ldexp(1.0, -exponent.astype(int))
        scaled = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) / columns[matrix.indices]
        scaled = sparse.csr_array((scaled, matrix.indices, matrix.indptr), matrix.shape)
        return cls(columns, rows, scaled.tocsc())

    def suits(self, program: Program) -> bool:
        """For a programme with the same matrix."""
        return np.array_equal(self.columns, _column_factors(program))

    def apply(self, program: Program) -> Program:
        return Program(
            program.cost / self.columns,
            program.lower * self.columns,
            program.upper * self.columns,
            self.matrix,
            program.row_lower * self.rows,
            program.row_upper * self.rows,
            program.integer,
        )

    def undo(self, solution: Solution) -> Solution:
        return Solution(solution.values / self.columns, solution.duals * self.rows, solution.gap)


def _column_factors(program: Program) -> np.ndarray:
    return np.where(program.shares(), _TYPICAL_MW, 1.0)


def perturbed_costs(
    program: Program, prices: np.ndarray, column_sides: np.ndarray, row_sides: np.ndarray
) -> np.ndarray:
    """Costs under which a basis has no ties. `prices` are its duals.

    A side is 1 at a lower limit, −1 at an upper one, and 0 if basic.
    """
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
