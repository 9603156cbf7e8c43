"""The network folded away: one balance per island, and a row for each line limit being watched.

Flows follow from injections, and few limits ever bind. Leaving out the flows, the angles and the
other limits makes the programme a third smaller, and it is exact once no limit is broken.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.dispatch.program import Program

_OVERLOAD_MW = 1e-6
_NEAR = 0.8


class Folding:
    """`watched` is always a mask by line and hour."""

    def __init__(self, model: PeriodModel) -> None:
        program, self._grid = model.program, model.grid
        self.is_network_column = np.zeros(len(program.cost), dtype=bool)
        self.is_network_column[model.columns("flow", "angle")] = True
        self.rows = np.setdiff1d(
            np.arange(len(program.row_lower)), model.rows("balance", "dc_flow")
        )
        self.balance = model.rules["balance"].rows.ravel()
        self._supply = program.matrix[self.balance] @ sparse.diags_array(
            1.0 * ~self.is_network_column
        )
        self._supply.eliminate_zeros()
        self._demand = program.row_lower[self.balance]
        island = self._grid.island[self._grid.layout].T
        self._buses, self._hours = island.shape
        group = np.unique(np.arange(self._hours) * self._buses + island, return_inverse=True)[1]
        self._islands = sparse.csr_array(
            (np.ones(island.size), (group.ravel(), np.arange(island.size)))
        )
        self._shifts: dict[tuple[int, int], tuple[np.ndarray, np.ndarray]] = {}
        self._last_combination = b"", self._islands
        self._last_matrix = program.matrix, b"", program.matrix

    @property
    def island_count(self) -> int:
        return self._islands.shape[0]

    def combination(self, watched: np.ndarray) -> sparse.csr_array:
        """The folded rows as sums of the bus balances: the islands, then the watched lines."""
        if (key := watched.tobytes()) != self._last_combination[0]:
            self._last_combination = key, self._combined(watched)
        return self._last_combination[1]

    def fold(self, program: Program, watched: np.ndarray, awake: np.ndarray) -> Program:
        """The `awake` columns, under the rows outside the network and then the folded rows."""
        combination = self.combination(watched)
        source, last_key, matrix = self._last_matrix
        # Most runs change only bounds or costs, and so share one matrix.
        if (key := watched.tobytes() + awake.tobytes()) != last_key or source is not program.matrix:
            parts = program.matrix[self.rows], combination @ self._supply
            matrix = sparse.vstack(parts, format="csr")[:, np.flatnonzero(awake)]
            self._last_matrix = program.matrix, key, matrix
        demand, level = combination @ self._demand, np.zeros(self.island_count)
        lower, upper = (
            np.append(level, side[watched]) for side in (self._grid.lower, self._grid.upper)
        )
        return Program(
            program.cost[awake],
            program.lower[awake],
            program.upper[awake],
            matrix,
            np.append(program.row_lower[self.rows], demand + lower),
            np.append(program.row_upper[self.rows], demand + upper),
            program.integer[awake],
        )

    def flows(self, values: np.ndarray) -> np.ndarray:
        return self._grid.flows((self._supply @ values - self._demand).reshape(self._buses, -1))

    def overloaded(self, values: np.ndarray) -> np.ndarray:
        flows, grid = self.flows(values), self._grid
        return (flows > grid.upper + _OVERLOAD_MW) | (flows < grid.lower - _OVERLOAD_MW)

    def widened(self, watched: np.ndarray, values: np.ndarray) -> np.ndarray:
        """With the hours near a limit: an idle row costs far less than another solve."""
        flows, grid = self.flows(values), self._grid
        is_near = (flows > _NEAR * grid.upper) | (flows < _NEAR * grid.lower)
        return watched | (is_near & watched.any(axis=1, keepdims=True) & (grid.lower < grid.upper))

    def _combined(self, watched: np.ndarray) -> sparse.csr_array:
        line, hour = np.nonzero(watched)
        if not len(line):
            return self._islands
        keys = zip(self._grid.layout[hour].tolist(), line.tolist(), strict=True)
        buses, factors = zip(*map(self._shift, keys), strict=True)
        counts = np.array([len(some) for some in buses])
        columns = np.concatenate(buses) * self._hours + np.repeat(hour, counts)
        limits = sparse.csr_array(
            (np.concatenate(factors), columns, np.append(0, counts.cumsum())),
            (len(line), len(self.balance)),
        )
        return sparse.vstack([self._islands, limits], format="csr")

    def _shift(self, key: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """A line's shift factors, less the commonest: that cancels, as its island balances."""
        if key not in self._shifts:
            factors, island = self._grid.shift[key].copy(), self._grid.island[key[0]]
            same = island == island[np.argmax(factors != 0)]
            _, first, count = np.unique(
                factors[same].round(10), return_index=True, return_counts=True
            )
            factors[same] -= factors[same][first[count.argmax()]]
            buses = np.flatnonzero(abs(factors) > 1e-10)
            self._shifts[key] = buses, factors[buses]
        return self._shifts[key]
