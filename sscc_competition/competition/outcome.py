"""What the tests need to know about a solved run."""

from __future__ import annotations

from typing import Any, TypedDict, cast

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.competition.markets import list_markets
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.penalties import (
    PENALISED,
    failure_columns,
    failure_matrix,
    pays_penalty,
    shortage_columns,
)
from sscc_competition.model.period_model import PeriodModel

NO_AWARD_MW = 1e-6
# Less failure than this is within the accuracy of tie-breaking.
NO_FAILURE_MW = 1e-4
PENALTIES = tuple(f"{name}_cost" for name in PENALISED)
_NOISE_SHARE = 1e-9
_NOISE_FLOOR = 1e-6

Row = dict[str, Any]
_LOOSER = 0.01


class Record(TypedDict, total=False):
    """What a run gives back. One that others start from also holds the solver's arrays."""

    totals: pl.DataFrame
    net_totals: pl.DataFrame
    failure: np.ndarray
    least_shortage_price: np.ndarray
    # A line for each way in which the solver tried it.
    log: np.ndarray
    # Of a base run. A stored schedule comes back as the bytes of its netCDF file.
    schedule: Any
    awards: pl.DataFrame
    awarded: pl.DataFrame
    energy: pl.DataFrame
    failure_margin: np.ndarray
    # Of a run with a firm withheld.
    sources: pl.DataFrame
    rent_by_hour: np.ndarray
    # By block, the most that the system would cost with the change in its hours only.
    block_costs: np.ndarray
    # Of a run with no requirement, and of an efficiency run.
    effects: pl.DataFrame
    rents: pl.DataFrame
    # Of a clearing with bids.
    accounts: pl.DataFrame
    service_costs: pl.DataFrame
    highest_bids: pl.DataFrame
    # Of a ladder of price caps, by rung.
    gains: np.ndarray


def figures_only(record: Record) -> Record:
    """Drop a base run's schedule and the solver's arrays, which are large."""
    kept = Record.__annotations__.keys() - {"schedule"}
    return cast(Record, {name: value for name, value in record.items() if name in kept})


def for_bounds(record: Record) -> Record:
    """Drop the table that explains a rent, which is large."""
    return cast(Record, {name: value for name, value in record.items() if name != "sources"})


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


def net_outcome(model: PeriodModel, base: Optimum, values: np.ndarray) -> Record:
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


def least_shortage_price(model: PeriodModel, optimum: Optimum) -> np.ndarray:
    """The shortage price from which a run keeps its optimum. Infinite if it pays any penalty."""
    if pays_penalty(model, optimum.values):
        return np.array(np.inf)
    columns = shortage_columns(model)
    prices = (model.program.cost - optimum.reduced_costs)[columns] - model.carried(columns)
    return np.array(prices.max(initial=0.0))


def failure_margin(model: PeriodModel, reduced_costs: np.ndarray) -> np.ndarray:
    """By hour, the least that one more MW of failure adds to the cost, at these reduced costs."""
    failures, margin = failure_matrix(model), np.full(model.period.hours, np.inf)
    hour, column = failures.nonzero()
    np.minimum.at(margin, hour, reduced_costs[column] / failures.sum(axis=0)[column])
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


def firm_awards(model: PeriodModel, schedule: xr.Dataset, vertex: np.ndarray) -> pl.DataFrame:
    """Each firm's award, revenue and direct cost in each market, from the pro-rata `schedule`.

    `needs_run` is false where some optimal solution, here `vertex`, awards it nothing: withholding
    the firm then costs nothing.
    """
    offers = model.offers
    where = {
        dim: xr.DataArray(getattr(offers, dim), dims="offer")
        for dim in ("unit", "product", "direction")
    }
    spinning, offline = (
        schedule[name].sel(where).values for name in ("award_mw", "offline_award_mw")
    )
    award = np.where(offers.offline[:, None], offline, spinning)
    prices = schedule["requirement_price"].values
    price = sum(hourly * model.effectiveness(row) for row, hourly in enumerate(prices))
    figures = {
        "award_mwh": award.sum(axis=1),
        "down_mwh": award.sum(axis=1) * (offers.direction == "down"),
        "revenue": (award * price).sum(axis=1),
        "direct_cost": (award * offers.wear * offers.payable).sum(axis=1),
    }
    is_used = model.variables["award"].at(vertex) > NO_AWARD_MW / 1000
    rows = []
    for market in list_markets(model.arrays):
        in_market = model.offers_of(market.product, market.zone)
        for firm in market.firms:
            own = in_market & (offers.firm == firm)
            sums = (float(figure[own].sum()) for figure in figures.values())
            needs_run = market.is_required and bool(is_used[own].any())
            rows.append((market.product, market.zone, firm, needs_run, *sums))
    schema = {"product": pl.String, "zone": pl.String, "firm": pl.String, "needs_run": pl.Boolean}
    return pl.DataFrame(rows, schema | dict.fromkeys(figures, pl.Float64), orient="row")


def firms_awarded(model: PeriodModel, values: np.ndarray) -> pl.DataFrame:
    """List the firms with an award in each market, largest first."""
    awards, rows = model.value("award", values), []
    is_used = (awards > NO_AWARD_MW / 1000).any(axis=1)
    for market in list_markets(model.arrays):
        inside = model.offers_of(*market.key) & is_used & market.is_required
        for firm in sorted(set(model.offers.firm[inside])):
            rows.append(
                (*market.key, firm, float(awards[inside & (model.offers.firm == firm)].sum()))
            )
    schema = {"product": pl.String, "zone": pl.String, "firm": pl.String, "award_mwh": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").sort(
        "award_mwh", descending=True, maintain_order=True
    )


def denoised(value: float, noise: float) -> float:
    return 0.0 if abs(value) <= noise else value


def _noise(paid: np.ndarray) -> float:
    return max(_NOISE_SHARE * float(abs(paid).sum()), _NOISE_FLOOR)


def constraint_effects(model: PeriodModel, base: Optimum, zeroed: Optimum) -> pl.DataFrame:
    """Estimate from its prices what each side constraint adds to a product's cost.

    Constraints are in different units, so each is loosened by 1% of its size, or of 1 if that is
    more. What that saves in the base run, less what it saves with no requirement, is the product's
    part. An equality cannot be loosened, so it has no row.
    """
    block, matrix = model.constraints["side_constraint"], model.program.matrix
    terms = matrix[block.rows.clip(min=0).ravel()].multiply(base.values).tocsr()
    sides = terms.maximum(0).sum(axis=1), -terms.minimum(0).sum(axis=1)
    step = _LOOSER * np.maximum(*sides).clip(min=1).reshape(block.rows.shape)
    with_product, without = (
        (step * abs(model.duals("side_constraint", run.duals))).sum(axis=1)
        for run in (base, zeroed)
    )
    effects = {
        "constraint": block.names.to_list(),
        "system_cost_saved": with_product,
        "product_cost_saved": with_product - without,
    }
    can_loosen = model.arrays.constraints["sense"].values != "equal"
    return pl.DataFrame(effects).filter(can_loosen & (abs(with_product - without) > _NOISE_FLOOR))
