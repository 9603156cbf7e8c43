"""What a run starts from, and how far that is from its optimum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sscc_competition.model.optimum import Optimum
from sscc_competition.model.program import Program
from sscc_competition.solver.highs import BASIC, Basis

# Rounding can leave a few basic columns with a reduced cost even above this noise.
_PRICE_NOISE, _FEW_COLUMNS = 1e-3, 10
# In MW: about the most that a change of price moves one unit, however wide its limits.
_MOST_MOVED = 500.0
# The solver's own tolerances, on a limit and on a price.
_TOLERANCE = 1e-7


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
    def is_square(self) -> bool:
        """Whether the basis has exactly one member for each row."""
        basis = self.basis
        return basis is not None and (basis.columns == BASIC).sum() == (basis.rows != BASIC).sum()

    @property
    def row_prices(self) -> np.ndarray:
        """Of the rows that the solver is given."""
        return self.prices[self.monitored]


@dataclass(frozen=True)
class BasicSolution(Optimum):
    start: WarmStart


class Distance:
    """How far a start is from the optimum of `part`, which has the start's columns and rows."""

    def __init__(self, part: Program, start: WarmStart) -> None:
        self._part, self._start = part, start

    def prices_hold(self) -> bool:
        """Whether the start's prices are still its basis's duals, as when only limits change."""
        if (basis := self._start.basis) is None:
            return False
        mispriced = (basis.columns == BASIC) & (abs(self._reduced_costs) > _PRICE_NOISE)
        return bool(mispriced.sum() <= _FEW_COLUMNS)

    def is_feasible(self) -> bool:
        """Whether the start's values meet every limit, as when only bids change."""
        return all(
            min(below.min(initial=0), above.min(initial=0)) >= -_TOLERANCE
            for below, above in self._room
        )

    def is_optimal(self) -> bool:
        """Whether they are feasible, and at the start's prices no column or row gains by moving."""
        prices = self._reduced_costs, self._start.row_prices
        return self.is_feasible() and not any(
            (np.where(price > 0, below, above)[abs(price) > _TOLERANCE] > _TOLERANCE).any()
            for price, (below, above) in zip(prices, self._room, strict=True)
        )

    def gap(self) -> float:
        """How far the start's values are from optimal at its own prices, as a share of their cost.

        For a withheld firm this is of the order of the revenue that it loses.
        """
        part, start = self._part, self._start
        values = start.values[start.working_set]
        spent, values = abs(part.cost) @ abs(values), values.clip(part.lower, part.upper)
        by_column = _gain(self._reduced_costs, values, part.lower, part.upper)
        by_row = _gain(start.row_prices, part.matrix @ values, part.row_lower, part.row_upper)
        return (by_column + by_row) / max(spent, 1.0)

    @cached_property
    def _room(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """How far the columns, and then the rows, are from their lower and upper limits."""
        part, values = self._part, self._start.values[self._start.working_set]
        level = part.matrix @ values
        return [
            (values - part.lower, part.upper - values),
            (level - part.row_lower, part.row_upper - level),
        ]

    @cached_property
    def _reduced_costs(self) -> np.ndarray:
        return self._part.cost - self._part.matrix.T @ self._start.row_prices


def _gain(price: np.ndarray, level: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    move = abs(level - np.where(price > 0, lower, upper)).clip(max=_MOST_MOVED)
    return float(abs(price) @ move)
