"""What a run starts from, and the optimum that leaves one behind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sscc_competition.model.optimum import Optimum
from sscc_competition.solver.highs import Basis


@dataclass(frozen=True)
class WarmStart:
    """Which columns and rows the solver is given, and the basis among them.

    Rows are those of the PTDF formulation. A cold start has no statuses, and `prices` are then a
    guess. `reference_flow` is where the losses are linearised. `values` are those of the basis.
    """

    working_set: np.ndarray
    monitored: np.ndarray
    column_status: np.ndarray
    row_status: np.ndarray
    prices: np.ndarray
    reference_flow: np.ndarray
    values: np.ndarray

    @property
    def is_cold(self) -> bool:
        return not len(self.column_status)

    @property
    def basis(self) -> Basis | None:
        """Among the columns and rows that the solver is given."""
        if self.is_cold:
            return None
        return Basis(self.column_status[self.working_set], self.row_status[self.monitored])

    @property
    def row_prices(self) -> np.ndarray:
        """Of the rows that the solver is given."""
        return self.prices[self.monitored]


@dataclass(frozen=True)
class BasicSolution(Optimum):
    start: WarmStart
