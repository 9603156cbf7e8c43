"""A solved run, and what a later run can start from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Start:
    """Which columns and line limits the solver is given, and the basis among them.

    `column_status` covers every column, `row_status` the unfolded rows and the islands, and
    `line_status` every line and hour. All three are empty for a cold start. `prices` holds a
    dual, or a guess at one, for each unfolded row.
    """

    awake: np.ndarray
    watched: np.ndarray
    column_status: np.ndarray
    row_status: np.ndarray
    line_status: np.ndarray
    prices: np.ndarray

    @property
    def is_cold(self) -> bool:
        return not len(self.column_status)


@dataclass(frozen=True)
class Optimum:
    """Values, duals and reduced costs in the model's own order, and where a next run can start."""

    values: np.ndarray
    duals: np.ndarray
    reduced_costs: np.ndarray
    line_duals: np.ndarray
    start: Start
    gap: float = 0.0
