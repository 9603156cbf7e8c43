"""What a run pays penalty prices for, and which of those are failures.

A failure is reserve shortage, shedding, over-generation, missing water, or the breach of a side
constraint whose penalty is at least the lowest shortage price. A cheaper breach is a cost.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sscc_competition.model.companions import span_starts
from sscc_competition.model.period_model import PeriodModel

# Less than this, in MW, is solver noise.
NEGLIGIBLE_MW = 1e-6
_IN_MW, BREACHES = ("shortage", "shed", "over_generation"), ("excess", "shortfall")
PENALISED = (*_IN_MW, *BREACHES, "deficit")


def penalty_columns(model: PeriodModel) -> np.ndarray:
    return model.columns(*PENALISED)


def pays_penalty(model: PeriodModel, values: np.ndarray) -> bool:
    return bool((values[penalty_columns(model)] > NEGLIGIBLE_MW).any())


def shortage_columns(model: PeriodModel) -> np.ndarray:
    """Reserve shortage, and the breaches of constraints that accompany a requirement."""
    if "excess" not in model.variables:
        return model.columns("shortage")
    is_companion = model.arrays.constraints["role"].values == "companion"
    breaches = [model.variables[name].free(is_companion) for name in BREACHES]
    return np.concatenate([model.columns("shortage"), *breaches])


def failure_matrix(model: PeriodModel) -> sparse.csr_array:
    """By hour and column, the MW of failure that one unit of the column stands for.

    A breach or missing water counts as the MW of shortage that would cost the same. A breach over
    a day or a period is shared evenly among the hours in which its constraint is enabled.
    """
    arrays, cost = model.arrays, model.program.cost
    prices = arrays.shortage_prices.values
    lowest_price = prices[prices > 0].min(initial=np.inf)
    entries = []
    for name in filter(model.variables.__contains__, PENALISED):
        columns = model.variables[name].columns
        mw = np.ones(columns.shape) if name in _IN_MW else cost[columns] / lowest_price
        if name in BREACHES:
            # A span's one column stands at one of its hours.
            span = np.arange(len(columns))[:, None] * columns.shape[1] + span_starts(arrays)
            of_span, enabled = np.full(columns.size, -1), arrays.constraints["enabled"].values
            np.maximum.at(of_span, span, columns)
            columns = np.where(enabled, of_span[span], -1)
            hours = np.bincount(span[enabled], minlength=columns.size)[span].clip(min=1)
            mw = cost[columns] / lowest_price * (cost[columns] >= lowest_price) / hours
        label, hour = np.nonzero((columns >= 0) & (mw > 0))
        entries.append((mw[label, hour], hour, columns[label, hour]))
    mw, hour, column = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((mw, (hour, column)), (model.period.hours, len(cost)))


def failure_columns(model: PeriodModel) -> np.ndarray:
    return np.unique(failure_matrix(model).indices)
