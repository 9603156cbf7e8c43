"""How far a start is from a programme's optimum. This only chooses the way to it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sscc_competition.model.program import Program
from sscc_competition.solver.highs import BASIC
from sscc_competition.solver.warm_start import WarmStart

# Rounding can leave a few basic columns with a reduced cost even above this noise.
_PRICE_NOISE, _FEW_COLUMNS = 1e-3, 10
# In MW: about the most that a change of price moves one unit, however wide its limits.
_MOST_MOVED = 500.0


class Distance:
    """`part` has the start's columns and rows."""

    def __init__(self, part: Program, start: WarmStart) -> None:
        self._part, self._start = part, start

    def prices_hold(self) -> bool:
        """Whether the start's prices are still its basis's duals, as when only limits change."""
        if (basis := self._start.basis) is None:
            return False
        mispriced = (basis.columns == BASIC) & (abs(self._reduced_costs) > _PRICE_NOISE)
        return bool(mispriced.sum() <= _FEW_COLUMNS)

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
    def _reduced_costs(self) -> np.ndarray:
        return self._part.cost - self._part.matrix.T @ self._start.row_prices


def _gain(price: np.ndarray, level: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    move = abs(level - np.where(price > 0, lower, upper)).clip(max=_MOST_MOVED)
    return float(abs(price) @ move)
