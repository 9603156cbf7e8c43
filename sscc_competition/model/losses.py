"""Line losses, linearised at reference flows, and the rule that chooses those flows.

A line loses `R·f²/100` MW. Bounding that from below would let the optimiser invent losses where
prices are negative. So the tangent at the reference flow `f₀` holds as an equality,
`loss = R·(2·f₀·f − f₀²)/100`, with half taken at each end. Every run of a period has the same `f₀`.

The tangent misses `R·(f − f₀)²/100` MW, which the model gets for nothing. So `f₀` starts at the
flows of a run without losses, and moves if the base run's flows are far from it. In the functions
on arrays, `resistance` is by line, `demand` by bus and hour, and flows by line and hour.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sscc_competition.model.period_model import PeriodModel

_BASE_MVA = 100.0
# The losses that the tangent may miss in an hour, as a share of demand.
_TOLERATED_SHARE = 0.01
# Passes after the search only remove negative losses.
_SEARCH_PASSES, _MOST_PASSES = 8, 12
_NOISE_MW = 1e-6
# Reference flows are rounded to a kW, which is coarser than the noise of tie-breaking.
_FLOW_DECIMALS = 3

# One solve of the base run: the reference flows that it was given, and the flows that it found.
Pass = tuple[np.ndarray, np.ndarray]


def has_losses(model: PeriodModel) -> bool:
    return bool(model.grid.resistance.any())


def with_losses(model: PeriodModel, reference_flow: np.ndarray) -> PeriodModel:
    """The lossless `model`, with each line's loss taken from the balances of its two buses."""
    if "flow" not in model.variables:
        return model
    grid, program = model.grid, model.program
    per_mw = grid.resistance[:, None] / _BASE_MVA
    grid = replace(grid, reference_flow=reference_flow, loss_slope=2 * per_mw * reference_flow)
    columns = model.variables["flow"].columns
    has_loss = (columns >= 0) & (grid.loss_slope != 0)
    matrix, demand = program.matrix, np.zeros(len(program.row_lower))
    for buses in (grid.from_bus, grid.to_bus):
        rows = model.constraints["balance"].rows[buses][has_loss]
        half = (grid.loss_slope[has_loss] / 2, (rows, columns[has_loss]))
        matrix = matrix - sparse.csr_array(half, matrix.shape)
        np.subtract.at(demand, rows, (per_mw * reference_flow**2)[has_loss] / 2)
    bounds = {"row_lower": program.row_lower + demand, "row_upper": program.row_upper + demand}
    return replace(model, grid=grid, program=replace(program, matrix=matrix, **bounds))


def line_losses(
    resistance: np.ndarray, reference: np.ndarray, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By line and hour: the losses in the model, and the quadratic ones of the same flows."""
    per_mw = resistance[:, None] / _BASE_MVA
    return per_mw * (2 * reference * flow - reference**2), per_mw * flow**2


def as_reference(flow: np.ndarray) -> np.ndarray:
    """The flows rounded, so that a solver's noise does not change the programme."""
    return flow.round(_FLOW_DECIMALS) + 0.0


def unsettled_hours(
    resistance: np.ndarray, demand: np.ndarray, reference: np.ndarray, flow: np.ndarray
) -> np.ndarray:
    """By hour: whether the tangents miss over 1% of demand, or the lines together make energy."""
    is_far = _excess_mw(resistance, demand, reference, flow) > 0
    return is_far | _makes_energy(resistance, reference, flow)


def next_reference(
    resistance: np.ndarray, demand: np.ndarray, passes: Sequence[Pass]
) -> np.ndarray | None:
    """The flows at which to linearise next, or None if the last of the `passes` stands.

    In an unsettled hour the reference moves towards the flows found. A linear programme can jump
    between two schedules on either side of the true optimum, so each move may be only half as
    long as the one before, as in bisection.

    Batteries make flows jump from hour to hour at any reference. So once the hours together miss
    under 1% of demand, only those that make energy move.
    """
    reference, flow = passes[-1]
    if len(passes) < _SEARCH_PASSES:
        unsettled = np.array([unsettled_hours(resistance, demand, *one) for one in passes])
        widest = np.max([abs(found - given) for given, found in passes], axis=0)
        is_far = _excess_mw(resistance, demand, reference, flow).sum() > 0
        moves = unsettled[-1] if is_far else _makes_energy(resistance, reference, flow)
        reach = moves * widest / 2.0 ** unsettled[:-1].sum(axis=0)
        moved = as_reference(reference + (flow - reference).clip(-reach, reach))
    else:
        moved = _without_negative_losses(resistance, passes)
    return None if len(passes) >= _MOST_PASSES or np.array_equal(moved, reference) else moved


def _without_negative_losses(resistance: np.ndarray, passes: Sequence[Pass]) -> np.ndarray:
    """Take each hour that makes energy back to the latest reference at which it made none.

    If there is none, or that was tried, the lines that make energy get a reference of zero.
    """
    reference, flow = passes[-1]
    fallback = np.where(line_losses(resistance, reference, flow)[0] < 0, 0.0, reference)
    if len(passes) == _SEARCH_PASSES:
        for given, found in passes:
            fallback = np.where(_makes_energy(resistance, given, found), fallback, given)
    return np.where(_makes_energy(resistance, reference, flow), fallback, reference)


def _excess_mw(
    resistance: np.ndarray, demand: np.ndarray, reference: np.ndarray, flow: np.ndarray
) -> np.ndarray:
    """By hour: the losses that the tangents miss, less those tolerated.

    Where a line carries more than the demand, as to charge a battery, the 1% is of its flow.
    """
    linear, quadratic = line_losses(resistance, reference, flow)
    size = np.maximum(demand.clip(min=0).sum(axis=0), abs(flow).max(axis=0, initial=0))
    return (quadratic - linear).sum(axis=0) - _TOLERATED_SHARE * size - _NOISE_MW


def _makes_energy(resistance: np.ndarray, reference: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return line_losses(resistance, reference, flow)[0].sum(axis=0) < -_NOISE_MW
