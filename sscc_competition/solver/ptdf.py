"""The network by power transfer distribution factors (PTDF), in place of flows and angles.

There is one balance per island, and a row for each monitored limit. Few limits ever bind. Leaving
out the others makes the programme much smaller, and is exact once none of them is broken.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.solver.power_flow import PowerFlow

_BROKEN = 1e-6
_NEAR = 0.8


class PtdfFormulation:
    """Its rows are the programme's `rows` outside the network, the islands, then every line-hour.

    `monitored` is always a mask over those.
    """

    def __init__(self, model: PeriodModel) -> None:
        program, grid = model.program, model.grid
        height, width = program.matrix.shape
        self.is_network_column = np.isin(np.arange(width), model.columns("flow", "angle"))
        self.rows = np.setdiff1d(np.arange(height), model.rows("balance", "dc_flow"))
        self.balance = model.constraints["balance"].rows.ravel()
        self._outside_network = sparse.diags_array(1.0 * ~self.is_network_column)
        self._supply = program.matrix[self.balance] @ self._outside_network
        self._power_flow = PowerFlow(grid)
        islands = np.zeros(self._power_flow.islands.shape[0])
        self._first_line = len(self.rows) + len(islands)
        self.size = self._first_line + grid.lower.size

        columns = model.variables["flow"].columns.ravel() if grid.lower.size else np.zeros(0, int)
        self._free_flows, self._flow_columns = np.flatnonzero(columns >= 0), columns[columns >= 0]
        every_flow = sparse.eye_array(grid.lower.size, format="csr")
        in_rows = program.matrix[self.rows][:, self._flow_columns] @ every_flow[self._free_flows]
        no_flow = sparse.csr_array((len(islands), grid.lower.size))
        self._flow_terms = sparse.vstack([in_rows, no_flow, every_flow], format="csr")
        self.has_flow = np.diff(self._flow_terms.indptr) > 0
        self._hours = model.period.hours
        self._last_combination = b"", self._supply
        self._last_matrix = program.matrix, b"", program.matrix

    def combination(self, monitored: np.ndarray) -> sparse.csr_array:
        """The sum of bus balances that stands in each monitored row for its flows or its island."""
        if (key := monitored.tobytes()) != self._last_combination[0]:
            islands, first = self._power_flow.islands, monitored[: len(self.rows)].sum()
            terms = self._flow_terms[monitored]
            placed = sparse.eye_array(terms.shape[0], islands.shape[0], k=-first, format="csr")
            combined = terms @ self._power_flow.ptdf(terms.indices) + placed @ islands
            self._last_combination = key, combined.tocsr()
        return self._last_combination[1]

    def formulate(self, program: Program, monitored: np.ndarray, columns: np.ndarray) -> Program:
        """The monitored rows, over the columns of a working set."""
        combination = self.combination(monitored)
        source, last_key, matrix = self._last_matrix
        # Most runs change only bounds or costs, and so share one matrix.
        if (
            key := monitored.tobytes() + columns.tobytes()
        ) != last_key or source is not program.matrix:
            own = program.matrix[self.rows[monitored[: len(self.rows)]]] @ self._outside_network
            own.resize(combination.shape[0], len(columns))
            matrix = (own + combination @ self._supply)[:, np.flatnonzero(columns)]
            matrix.sort_indices()
            self._last_matrix = program.matrix, key, matrix
        demand = combination @ program.row_lower[self.balance]
        lower, upper = (side[monitored] + demand for side in self._limits(program))
        return Program(
            (program.cost + self._supply.T @ self.flow_costs(program))[columns],
            program.lower[columns],
            program.upper[columns],
            matrix,
            lower,
            upper,
            program.integer[columns],
            program.shares()[columns],
        )

    def flow_costs(self, program: Program) -> np.ndarray:
        """What the flows cost for each MW injected at a bus. A later step can price a flow."""
        cost = np.zeros(self.size - self._first_line)
        cost[self._free_flows] = program.cost[self._flow_columns]
        return self._power_flow.cost_per_injection(cost)

    def set_flows(self, program: Program, values: np.ndarray) -> None:
        """Fill in the flows that the other values imply."""
        values[self._flow_columns] = self._flows(program, values)[self._free_flows]

    def reduced_costs(self, program: Program, duals: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """A flow's is the price of its line's limit."""
        reduced_costs = program.cost - program.matrix.T @ duals
        reduced_costs[self._flow_columns] = prices[self._first_line + self._free_flows]
        return reduced_costs

    def broken(self, program: Program, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that `values` break, and the line-hours that they load nearly to a limit."""
        flows, islands = self._flows(program, values), np.zeros(self._first_line - len(self.rows))
        level = np.concatenate([(program.matrix @ values)[self.rows], islands, flows])
        lower, upper = self._limits(program)
        is_near = ((level > _NEAR * upper) | (level < _NEAR * lower)) & (lower < upper)
        is_near[: self._first_line] = False
        return (level > upper + _BROKEN) | (level < lower - _BROKEN), is_near

    def widened(self, monitored: np.ndarray, is_near: np.ndarray) -> np.ndarray:
        """With a monitored line's hours near its limit: an idle row costs less than a solve."""
        widened, is_monitored = monitored.copy(), self.by_line(monitored).any(axis=1, keepdims=True)
        self.by_line(widened)[:] |= self.by_line(is_near) & is_monitored
        return widened

    def by_line(self, by_row: np.ndarray) -> np.ndarray:
        """A view of the lines' entries, by line and hour."""
        return by_row[self._first_line :].reshape(-1, self._hours)

    def _flows(self, program: Program, values: np.ndarray) -> np.ndarray:
        return self._power_flow.flows(self._supply @ values - program.row_lower[self.balance])

    def _limits(self, program: Program) -> np.ndarray:
        """Lower and upper. An island balances, and a line with no column carries nothing."""
        limits = np.zeros((2, self.size))
        limits[:, : len(self.rows)] = program.row_lower[self.rows], program.row_upper[self.rows]
        flows = program.lower[self._flow_columns], program.upper[self._flow_columns]
        limits[:, self._first_line + self._free_flows] = flows
        return limits
