"""Pro-rata tie-breaking: which of the equally cheap schedules is reported.

Among them, `Σ effectiveness·award²/capability` has one minimum. There, equally priced providers
share in proportion to what they can give, and twins share equally. Output and commitment are then
shared the same way. Each function gives a size and a weight for every column, and the sum to be
minimised is `Σ weight·(value/size)²`.
"""

from __future__ import annotations

import numpy as np

from sscc_competition.model.penalties import failure_matrix
from sscc_competition.model.period_model import PeriodModel

# The size of a link, or of a requirement's variable, that has no limit.
_UNLIMITED_MW = 1000.0


def award_weights(model: PeriodModel) -> tuple[np.ndarray, np.ndarray]:
    size, weight = np.ones(len(model.program.cost)), np.zeros(len(model.program.cost))
    columns = model.variables["award"].columns
    is_free = columns >= 0
    size[columns[is_free]] = model.offers.limit_mw[is_free]
    effectiveness = np.max(list(model.offers.effectiveness.values()), axis=0)
    weight[columns[is_free]] = (model.offers.limit_mw * effectiveness)[is_free]
    return size, weight


def operation_weights(model: PeriodModel) -> tuple[np.ndarray, np.ndarray]:
    size, weight = np.ones(len(model.program.cost)), np.zeros(len(model.program.cost))
    columns = model.columns("output", "charge", "shed")
    size[columns] = weight[columns] = model.program.upper[columns]
    links = model.columns("link_flow")
    size[links] = weight[links] = np.minimum(model.program.upper[links], _UNLIMITED_MW)
    columns = model.variables["commitment"].columns
    weight[columns[columns >= 0]] = model.units["available_mw"].values[columns >= 0]
    return size, weight


def requirement_weights(model: PeriodModel) -> tuple[np.ndarray, np.ndarray]:
    """Weigh the requirements that depend on dispatch, so that each is the least it can be."""
    size, weight = np.ones(len(model.program.cost)), np.zeros(len(model.program.cost))
    if block := model.variables.get("variable"):
        columns = block.free(block.names.isin(model.requirements["variable"].values))
        size[columns] = weight[columns] = _UNLIMITED_MW
    return size, weight


def failure_weights(model: PeriodModel) -> tuple[np.ndarray, np.ndarray]:
    """Weigh the failures, to share out one that could fall in several hours or places.

    Shortage goes in proportion to its requirement, shedding to demand, and any other failure to
    the hour's largest requirement.
    """
    failures, needed = failure_matrix(model), model.requirements["requirement_mw"].values
    weight = failures.T @ needed.max(axis=0, initial=1.0)
    mw_each = failures.sum(axis=0)
    size = np.divide(weight, mw_each**2, out=np.ones_like(weight), where=mw_each > 0)
    weight = size * mw_each
    shortage, shed = model.variables["shortage"].columns, model.columns("shed")
    size[shortage[shortage >= 0]] = weight[shortage[shortage >= 0]] = needed[shortage >= 0]
    size[shed] = weight[shed] = model.program.upper[shed]
    return size, weight
