"""Leaves the units that do nothing out of a long solve.

Most of a real week's thermal units never run, yet each simplex step pays for them. So the
programme is solved without them, and they are then solved alone at its prices. The two bases
together are a start for the dual simplex, and are optimal unless one of those units would run.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver.highs import BASIC, Basis, Highs

_BY_UNIT = ("commitment", "start", "stop", "output", "regulating", "standby")
_BY_OFFER = ("award", "repriced", "provider")
_BY_MACHINE = ("machine_on", "machine_start", "machine_stop")
_MOVES, _MOST = 1e-9, 1e6

# Solves a programme from a basis and that basis's duals.
Method = Callable[[Program, Basis, np.ndarray], tuple[Solution, Basis]]


def unit_hour_of_columns(model: PeriodModel) -> np.ndarray:
    """`unit·hours + hour`, or −1 for a column that is never left out, such as water or a battery's.

    Machines are numbered after the units.
    """
    units, hours = model.units.indexes["unit"], model.period.hours
    unit_hour = np.full(len(model.program.cost) + 1, -1)
    for name in filter(model.variables.__contains__, (*_BY_UNIT, *_BY_OFFER, *_BY_MACHINE)):
        block = model.variables[name]
        if name in _BY_MACHINE:
            unit = len(units) + np.arange(len(block.names))
        else:
            unit = units.get_indexer(
                model.offers.unit[block.names] if name in _BY_OFFER else block.names
            )
        unit_hour[block.columns] = unit[:, None] * hours + np.arange(hours)
    unit_hour = unit_hour[:-1]
    # Output that several units pool belongs to none of them.
    output = model.variables["output"]
    unit_hour[output.columns[(output.columns >= 0) & (output.share < 1)]] = -1
    batteries = units.get_indexer(model.variables["charge"].names)
    unit_hour[np.isin(unit_hour // hours, batteries)] = -1
    return unit_hour


def never_used(unit: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The columns of the units that have no value but zero. A negative number is no unit."""
    return (unit >= 0) & ~np.isin(unit, unit[abs(values) > _MOVES])


def separable(part: Program, basis: Basis, unit_hour: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """Of the `idle` columns, those that can be left out with the rest of the basis still a basis.

    Each basic column left out must take along a nonbasic row that has only idle terms. One that
    finds no such row stays, with its unit-hour, and so does whatever counted on that one's rows.
    """
    columns = np.flatnonzero(idle)
    own = part.matrix[_is_theirs(part, idle) & (basis.rows != BASIC)][:, columns]
    basic = np.flatnonzero(basis.columns[columns] == BASIC)
    row = maximum_bipartite_matching(own[:, basic], perm_type="row")
    # The last node stands for everything that is not idle.
    node, outside = unit_hour[columns], unit_hour.max(initial=0) + 1
    terms = own[row[row >= 0]].tocoo()
    staying = np.append(node[terms.col], np.full((row < 0).sum(), outside))
    dependent = np.append(node[basic[row >= 0]][terms.row], node[basic[row < 0]])
    graph = sparse.csr_array((np.ones(len(staying)), (staying, dependent)), (outside + 1,) * 2)
    return idle & ~np.isin(unit_hour, breadth_first_order(graph, outside, True, False))


def _is_theirs(part: Program, idle: np.ndarray) -> np.ndarray:
    terms = abs(part.matrix)
    return (terms @ ~idle == 0) & (terms @ idle > 0)


def solve_without(
    highs: Highs, part: Program, basis: Basis, prices: np.ndarray, idle: np.ndarray, method: Method
) -> tuple[Solution, Basis]:
    """The optimum with `separable` columns at zero, and the basis of their best response to it."""
    is_theirs = _is_theirs(part, idle)
    active = part.part(np.flatnonzero(~is_theirs), np.flatnonzero(~idle))
    start = Basis(basis.columns[~idle], basis.rows[~is_theirs])
    found, reached = method(active, start, prices[~is_theirs])
    values, duals = np.zeros(len(idle)), np.zeros(len(is_theirs))
    values[~idle], duals[~is_theirs] = found.values, found.duals

    priced = replace(part, cost=part.cost - part.matrix.T @ duals, upper=part.upper.clip(max=_MOST))
    own = priced.part(np.flatnonzero(is_theirs), np.flatnonzero(idle))
    highs.load(own, Basis(basis.columns[idle], basis.rows[is_theirs]))
    alone = highs.run_warm(prices[is_theirs], is_near=True)
    whole, theirs = Basis(basis.columns.copy(), basis.rows.copy()), highs.basis(alone)
    duals[is_theirs] = alone.duals
    whole.columns[~idle], whole.rows[~is_theirs] = reached.columns, reached.rows
    whole.columns[idle], whole.rows[is_theirs] = theirs.columns, theirs.rows
    return Solution(values, duals), whole
