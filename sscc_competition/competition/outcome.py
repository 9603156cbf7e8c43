"""What the tests need to know about a solved run."""

from __future__ import annotations

import numpy as np
import polars as pl

from sscc_competition.model.optimum import Optimum
from sscc_competition.model.penalties import PENALISED, failure_columns, failure_matrix
from sscc_competition.model.period_model import PeriodModel

NO_AWARD_MW = 1e-6
# Less failure than this is within the accuracy of tie-breaking.
NO_FAILURE_MW = 1e-4
PENALTIES = tuple(f"{name}_cost" for name in PENALISED)
_NOISE_SHARE = 1e-9
_NOISE_FLOOR = 1e-6


def totals(model: PeriodModel, values: np.ndarray) -> pl.DataFrame:
    """One row: the cost at true costs, the solver noise in it, and what penalties were paid for."""
    paid = model.program.cost * values
    figures = {
        "system_cost": model.cost(values),
        "noise": _noise(paid),
        **{f"{name}_cost": float(paid[model.columns(name)].sum()) for name in PENALISED},
        **{f"{n}_mwh": model.total(n, values) for n in ("shed", "over_generation", "shortage")},
        "failure_mwh": float((failure_matrix(model) @ values).sum()),
    }
    return pl.DataFrame([figures])


def net_outcome(model: PeriodModel, base: Optimum, values: np.ndarray) -> dict[str, object]:
    """A run's hourly `failure` in MW, and its `net_totals`. Its failure must have been spread.

    `real_cost` leaves the failures' penalties out. `net_cost` has the failures at the base run's
    prices, which are their penalties less their reduced costs there.
    """
    columns, paid = failure_columns(model), model.program.cost * values
    paid[columns] = 0.0
    real_cost = model.constant + float(paid.sum())
    paid[columns] = (model.program.cost - base.reduced_costs)[columns] * values[columns]
    figures = {
        "real_cost": real_cost,
        "net_cost": model.constant + float(paid.sum()),
        "noise": _noise(paid),
    }
    return {"net_totals": pl.DataFrame([figures]), "failure": failure_matrix(model) @ values}


def failure_margin(model: PeriodModel, base: Optimum) -> np.ndarray:
    """By hour, the least that one more MW of failure adds to the cost, at the base run's prices."""
    failures, margin = failure_matrix(model), np.full(model.period.hours, np.inf)
    hour, column = failures.nonzero()
    np.minimum.at(margin, hour, base.reduced_costs[column] / failures.sum(axis=0)[column])
    return margin.clip(min=0)


def energy_value(model: PeriodModel, base: Optimum, values: np.ndarray) -> pl.DataFrame:
    """One row: the demand served and what it pays, with a negative price counted as zero.

    The `priced_` figures leave out the hours with a failure.
    """
    served = (model.arrays.demand.values - model.value("shed", values)).clip(min=0)
    paid = served * model.duals("balance", base.duals).clip(min=0)
    is_priced = failure_matrix(model) @ values <= NO_FAILURE_MW
    figures = {
        "value": paid.sum(),
        "demand_mwh": served.sum(),
        "priced_value": paid[:, is_priced].sum(),
        "priced_demand_mwh": served[:, is_priced].sum(),
    }
    return pl.DataFrame([figures])


def _noise(paid: np.ndarray) -> float:
    return max(_NOISE_SHARE * float(abs(paid).sum()), _NOISE_FLOOR)
