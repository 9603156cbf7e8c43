"""The window in which the base run solves a step: the step's own hours, and its look-ahead.

Earlier hours are held. Of the later ones, a window keeps the rivers, and it gets a share of each
limit that reaches them. A share is a guide: it can be missed, at a price that is in no cost.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sscc_competition.model.period_model import DAM3_PER_M3S_HOUR, PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.model.timeline import Part, Timeline, model_of_hours

# The constraints on a sum over many hours, which windows share pro rata. They share water too.
SHARED_LIMITS = ("fuel_limit", "daily_cycles", "side_constraint")
# A window keeps these variables for all the hours that remain, with the output of the turbines.
RIVERS = ("gain", "deficit", "water_flow")
# Missing a share costs this part of the lowest penalty, so that it gives way to any of them.
PART_OF_PENALTY = 0.5


class _Shares(NamedTuple):
    """`lower ≤ matrix·x ≤ upper`. `penalty` is the lowest that one unit of a row could avoid."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    penalty: np.ndarray


def cut_window(timeline: Timeline, span: range, held: np.ndarray) -> Part:
    """Make the window of the hours `span`. The columns of earlier hours have the values `held`."""
    model, whole = timeline.model, timeline.model.program
    is_past, is_later = timeline.hour < span.start, timeline.hour >= span.stop
    held = held * is_past

    # Its columns are those of its own hours and of the later rivers. Some rows reach further.
    is_column = ~is_past & (~is_later | _is_river(timeline))
    reaches_later = (timeline.last >= span.stop) & (abs(whole.matrix) @ is_column > 0)
    reaches_later[model.rows("balance", "dc_flow")] = False
    further = np.flatnonzero(reaches_later)
    in_further = whole.matrix[further].indices
    is_column[in_further[timeline.is_breach[in_further]]] = True
    rows, columns = np.union1d(timeline.within(span)[0], further), np.flatnonzero(is_column)
    program = whole.part(rows, columns, held)

    # Such a row is widened by all that the columns left out could add to it, or take from it.
    least, most = whole.part(rows, np.flatnonzero(is_later & ~is_column)).activity_range()
    # Later output serves no demand here, so it costs nothing either.
    cost = timeline.costs_until(span.stop) * ~(is_later & timeline.is_variable("output"))
    program = replace(
        program,
        cost=cost[columns],
        row_lower=program.row_lower - most,
        row_upper=program.row_upper - least,
    )
    kept = np.flatnonzero(~reaches_later[rows] | program.rows_that_can_bind())
    rows, program = rows[kept], program.part(kept, np.arange(len(columns)))

    if span.stop < model.period.hours:
        shares = [_shares_of_limits(timeline, span, held)]
        if "gain" in model.variables:
            shares.append(_shares_of_water(model, span, held))
        program = _with_shares(program, columns, shares)
    own = model_of_hours(model, span, rows, columns, program)
    return Part(own, span, rows, columns, len(program.cost) - len(columns))


def without_shares(window: Part) -> Part:
    """Let the window miss its shares for nothing."""
    program = window.model.program
    cost = np.append(program.cost[: len(window.columns)], np.zeros(window.shares))
    return replace(window, model=replace(window.model, program=replace(program, cost=cost)))


def _is_river(timeline: Timeline) -> np.ndarray:
    output, is_river = timeline.model.variables["output"], timeline.is_variable(*RIVERS)
    is_river[output.free(output.names.isin(timeline.model.case["turbines"]["unit"]))] = True
    return is_river


def _shares_of_limits(timeline: Timeline, span: range, held: np.ndarray) -> _Shares:
    """Share what is left of each limit. Of 700 for 70 hours, a window of 36 hours gets 360."""
    model, whole = timeline.model, timeline.model.program
    rows = model.rows(*SHARED_LIMITS)
    if side := model.constraints.get("side_constraint"):
        rows = np.setdiff1d(rows, side.rows[model.arrays.constraints["span"].values == "hour"])
    rows = rows[(timeline.first[rows] < span.stop) & (timeline.last[rows] >= span.stop)]
    terms = whole.matrix[rows].tocoo()
    hour, is_breach = timeline.hour[terms.col], timeline.is_breach[terms.col]
    is_inside = (span.start <= hour) & (hour < span.stop)

    # Only the hours in which a limit has a term count.
    counts = np.zeros((len(rows), model.period.hours), dtype=bool)
    counts[terms.row[~is_breach], hour[~is_breach]] = True
    share = counts[:, span].sum(axis=1) / counts[:, span.start :].sum(axis=1).clip(min=1)
    kept, used = np.flatnonzero(share > 0), terms @ held
    lower, upper = (
        share[kept] * (limit[rows] - used)[kept] for limit in (whole.row_lower, whole.row_upper)
    )
    # A breach that is paid for frees the share too.
    own = terms.data * (is_inside | is_breach), (terms.row, terms.col)
    matrix = sparse.csr_array(own, terms.shape)[kept]
    matrix.eliminate_zeros()
    most_per_mw = np.zeros(len(rows))
    np.maximum.at(most_per_mw, terms.row[is_inside], abs(terms.data[is_inside]))
    return _Shares(matrix, lower, upper, _lowest_penalty(model) / most_per_mw[kept])


def _shares_of_water(model: PeriodModel, span: range, held: np.ndarray) -> _Shares:
    """Keep each reservoir, at the window's end, above the straight line to its least end volume.

    It also keeps what flows in above the mean of the hours that remain. Otherwise the first windows
    of a falling river would use up the water of the last.
    """
    gain, least = model.variables["gain"], model.program.lower
    before = gain.at(held)[:, span.start - 1] if span.start else np.zeros(len(gain.names))
    share = len(span) / (model.period.hours - span.start)
    floor = before + share * (gain.at(least)[:, -1] - before)
    arriving = model.arrays.inflows.values
    early = arriving[:, span].sum(axis=1) - share * arriving[:, span.start :].sum(axis=1)
    columns = gain.columns[:, span.stop - 1]
    floor = np.minimum(floor + early.clip(min=0), model.program.upper[columns])
    nodes = np.flatnonzero((columns >= 0) & (floor > least[columns]))
    ones = np.ones(len(nodes)), (np.arange(len(nodes)), columns[nodes])
    matrix = sparse.csr_array(ones, (len(nodes), len(held)))
    return _Shares(matrix, floor[nodes], np.full(len(nodes), np.inf), _water_penalty(model)[nodes])


def _water_penalty(model: PeriodModel) -> np.ndarray:
    """Find by node the lowest penalty that 1 m³/s could avoid, through a turbine or as water."""
    nodes, turbines = model.arrays.water_nodes, model.arrays.turbines
    efficiency = turbines["efficiency"].values.min(axis=1, initial=np.inf)
    mw = np.full(nodes.sizes["node"], np.inf)
    np.minimum.at(mw, nodes.indexes["node"].get_indexer(turbines["from_node"].values), efficiency)
    mw[np.isinf(mw)] = efficiency.min(initial=1.0)
    deficit = DAM3_PER_M3S_HOUR * nodes["deficit_cost"].fillna(np.inf).values.min()
    return np.minimum(_lowest_penalty(model) * mw, deficit)


def _lowest_penalty(model: PeriodModel) -> float:
    prices = model.program.cost[model.columns("shed", "over_generation", "shortage")]
    return float(prices[prices > 0].min()) if prices.any() else 0.0


def _with_shares(program: Program, columns: np.ndarray, shares: list[_Shares]) -> Program:
    """Add a row for each share, and for each of its limits a column that pays for missing it."""
    matrices, *figures = zip(*shares, strict=True)
    matrix = sparse.vstack(matrices, format="csr")[:, columns]
    lower, upper, penalty = map(np.concatenate, figures)
    below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
    rows, count = np.append(below, above), len(below) + len(above)
    signs = np.repeat([1.0, -1.0], [len(below), len(above)])
    missed = sparse.csr_array((signs, (rows, np.arange(count))), (len(lower), count))
    return Program(
        np.append(program.cost, PART_OF_PENALTY * penalty[rows]),
        np.append(program.lower, np.zeros(count)),
        np.append(program.upper, np.full(count, np.inf)),
        sparse.block_array([[program.matrix, None], [matrix, missed]], format="csr"),
        np.append(program.row_lower, lower),
        np.append(program.row_upper, upper),
        np.append(program.integer, np.zeros(count, dtype=bool)),
    )
