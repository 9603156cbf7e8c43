"""Where several prices are optimal, ours are those of the last MW served.

They are the duals when demand and requirements are all cut by a vanishingly small share. Only the
constraints that hold exactly then matter, so no size of cut has to be chosen.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sscc_competition.model.optimum import Optimum
from sscc_competition.model.penalties import penalty_columns
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program

_TOUCHING, _LOOSER = 1e-7, 1e-3
# A limit with a price holds exactly, though rounding can leave its row this far from it.
_PRICED, _TOUCHING_IF_PRICED = 1e-4, 1e-4
_UNEVEN = 1e-3
# Times the largest price: so costly that a penalty is paid only where nothing else will do.
_PROHIBITIVE = 100.0


def marginal_pricing_program(
    model: PeriodModel, program: Program, at: Optimum, is_cut: np.ndarray
) -> Program:
    """Make the programme of how each value changes, for each share taken off what is served.

    Demand is cut only in the hours `is_cut`. Its duals are optimal duals of `program` too.
    """
    values = at.values
    lower, upper = _touched(values, program.lower, program.upper, at.reduced_costs)
    level = program.matrix @ values
    row_lower, row_upper = _touched(level, program.row_lower, program.row_upper, at.duals)
    less_demand = model.arrays.demand.values.clip(min=0) * is_cut
    balance, shed = model.constraints["balance"].rows, model.variables["shed"]
    row_lower[balance] = row_upper[balance] = -less_demand
    all_shed = (shed.columns >= 0) & (shed.at(values) >= model.arrays.demand.values - _TOUCHING)
    upper[shed.columns[all_shed]] = -less_demand[all_shed]
    if "requirement" in model.constraints:
        rows = model.constraints["requirement"].rows
        # One start can serve two equal hours. Unequal cuts say which is priced, whatever the path.
        cut = 1 + _UNEVEN * np.sqrt(np.linspace(0, 1, model.period.hours))
        row_lower[rows[rows >= 0]] -= (model.requirement_mw(values) * cut)[rows >= 0]
    # Side constraints are loosened by far less, so that one that merely touches has no price.
    rows = model.rows("side_constraint")
    rows = rows[program.row_lower[rows] < program.row_upper[rows]]
    row_lower[rows] -= _LOOSER
    row_upper[rows] += _LOOSER

    # Rounding can leave a price on the wrong side, which no limit would now stop.
    cost = program.cost - _without_limit(at.reduced_costs, lower, upper)
    cost -= program.matrix.T @ _without_limit(at.duals, row_lower, row_upper)
    network = model.columns("flow", "angle")
    cost[network] = program.cost[network]
    # A clearing with bids bars further shortage, which the last MW may still need.
    penalties = penalty_columns(model)
    barred = penalties[program.upper[penalties] == 0]
    upper[barred], cost[barred] = np.inf, _PROHIBITIVE * max(abs(at.duals).max(), abs(cost).max())
    bounds = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
    return replace(program, cost=cost, is_share=program.shares(), **bounds)


def hours_penalised(model: PeriodModel, values: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Mark the hours in which less demand would cause over-generation, or another new penalty."""
    hours = np.zeros(model.period.hours, dtype=bool)
    for name in ("over_generation", "shortage", "shed", "excess", "shortfall", "deficit"):
        begins = (model.value(name, change) > _TOUCHING) & (model.value(name, values) <= _TOUCHING)
        hours |= begins.any(axis=0)
    return hours


def _without_limit(price: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.where(np.where(price > 0, lower == -np.inf, upper == np.inf), price, 0.0)


def _touched(
    level: np.ndarray, lower: np.ndarray, upper: np.ndarray, price: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Give the limits on a change: zero where a limit is reached, and otherwise none."""
    near = np.where(abs(price) > _PRICED, _TOUCHING_IF_PRICED, _TOUCHING)
    near *= np.maximum(abs(level), 1.0)
    is_fixed = lower == upper
    return (
        np.where(is_fixed | (level - lower <= near), 0.0, -np.inf),
        np.where(is_fixed | (upper - level <= near), 0.0, np.inf),
    )
