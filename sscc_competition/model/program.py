"""A linear programme as matrices, and a solution of one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True)
class Program:
    """Minimise `cost·x` with `lower ≤ x ≤ upper` and `row_lower ≤ matrix·x ≤ row_upper`."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray
    # Columns that are shares of a unit, where their bounds do not show it.
    is_share: np.ndarray | None = None

    def part(
        self, rows: np.ndarray | slice, columns: np.ndarray, at: np.ndarray | None = None
    ) -> Program:
        """Some rows and columns, with the other columns held at `at`, or at zero."""
        matrix = (
            self.matrix if isinstance(rows, slice) and rows == slice(None) else self.matrix[rows]
        )
        held = np.zeros(len(self.cost)) if at is None else at.copy()
        held[columns] = 0.0
        used = matrix @ held
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            matrix[:, columns],
            self.row_lower[rows] - used,
            self.row_upper[rows] - used,
            self.integer[columns],
            None if self.is_share is None else self.is_share[columns],
        )

    def shares(self) -> np.ndarray:
        if self.is_share is not None:
            return self.is_share
        return (self.lower == 0) & (self.upper == 1) & ~self.integer

    def activity_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each row can reach within the columns' bounds."""
        matrix = self.matrix
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        ends = matrix.data * self.lower[matrix.indices], matrix.data * self.upper[matrix.indices]
        least = np.bincount(row, np.minimum(*ends), matrix.shape[0])
        return least, np.bincount(row, np.maximum(*ends), matrix.shape[0])

    def rows_that_can_bind(self, tolerance: float = 1e-9) -> np.ndarray:
        least, most = self.activity_range()
        return (least < self.row_lower - tolerance) | (most > self.row_upper + tolerance)


@dataclass(frozen=True)
class Solution:
    """An optimum with its duals. `gap` is proven, and zero unless some columns are integer."""

    values: np.ndarray
    duals: np.ndarray
    gap: float = 0.0


def components(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """A label for each row and each column, shared by those that are linked."""
    rows, columns = matrix.shape
    pointers = np.append(matrix.indptr, np.full(columns, matrix.nnz))
    graph = sparse.csr_array(
        (np.ones(matrix.nnz), matrix.indices + rows, pointers), (rows + columns,) * 2
    )
    labels = connected_components(graph, directed=False)[1]
    return labels[:rows], labels[rows:]
