"""How injections spread over the lines, in every hour at once.

Buses and lines are flattened with their hours. Linearised losses make each hour's factors differ.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sscc_competition.errors import InputError, Problem
from sscc_competition.model.grid import Grid

_NO_FACTOR = 1e-10


class PowerFlow:
    """`islands` has a row for each: the share of each bus's injection left after losses."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._hours = grid, grid.island.shape[1]
        shape, island = (grid.lower.size, grid.island.size), grid.island.ravel()
        start, end = (
            sparse.csr_array((np.ones(shape[0]), (np.arange(shape[0]), bus.ravel())), shape)
            for bus in (
                side[:, None] * self._hours + np.arange(self._hours)
                for side in (grid.from_bus, grid.to_bus)
            )
        )
        self._others = np.flatnonzero(~grid.is_reference())
        flow_per_angle = sparse.diags_array(grid.susceptance.ravel()) @ (start - end)
        self._flow_per_angle = flow_per_angle[:, self._others].tocsr()
        half_lost = sparse.diags_array(grid.loss_slope.ravel() / 2) @ (start + end)
        taken = ((start - end + half_lost).T @ self._flow_per_angle).tocsr()
        try:
            self._factors = splu(taken[self._others].tocsc())
        except RuntimeError:
            message = "the reactances round a loop add up to zero, so its flow is undefined."
            raise InputError([Problem("lines.csv", message, column="reactance")]) from None
        self._delivered = np.ones(shape[1])
        if grid.loss_slope.any():
            at_reference = grid.is_reference().ravel() @ taken
            self._delivered[self._others] = -self._factors.solve(at_reference, "T")
        self.islands = sparse.csr_array((self._delivered, (island, np.arange(shape[1]))))
        self._lines: dict[int, sparse.csr_array] = {}

    def flows(self, injection: np.ndarray) -> np.ndarray:
        return self._flow_per_angle @ self._factors.solve(injection[self._others])

    def cost_per_injection(self, cost_per_flow: np.ndarray) -> np.ndarray:
        cost = np.zeros(len(self._delivered))
        if cost_per_flow.any():
            cost[self._others] = self._factors.solve(self._flow_per_angle.T @ cost_per_flow, "T")
        return cost

    def ptdf(self, line_hours: np.ndarray) -> sparse.csr_array:
        """Flow per MW injected, filled in for the lines of these line-hours."""
        wanted = set((line_hours // self._hours).tolist())
        empty = sparse.csr_array((self._hours, len(self._delivered)))
        rows = [self._line(n) if n in wanted else empty for n in range(len(self._grid.from_bus))]
        return sparse.vstack(rows, format="csr") if rows else empty[:0]

    def _line(self, line: int) -> sparse.csr_array:
        """Less the commonest multiple of its island's balance, so that few factors remain."""
        if line not in self._lines:
            hours, island = self._hours, self._grid.island
            factors = np.zeros(len(self._delivered))
            per_angle = self._flow_per_angle[line * hours : (line + 1) * hours].sum(axis=0)
            factors[self._others] = self._factors.solve(per_angle, "T")
            ratios = (factors / self._delivered).reshape(island.shape)
            for hour, same in enumerate((island == island[self._grid.from_bus[line]]).T):
                own = ratios[same, hour]
                _, first, count = np.unique(own.round(10), return_index=True, return_counts=True)
                ratios[same, hour] -= own[first[count.argmax()]]
            kept = np.flatnonzero(abs(ratios) > _NO_FACTOR)
            entries = ratios.ravel()[kept] * self._delivered[kept], (kept % hours, kept)
            self._lines[line] = sparse.csr_array(entries, (hours, len(factors)))
        return self._lines[line]
