"""What each firm is awarded, paid and left with in a clearing with bids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.study_settings import BidSettings
from sscc_competition.competition.conduct.bids import booked_costs, unit_prices, variable_costs
from sscc_competition.competition.counterfactual import Bids
from sscc_competition.competition.rents.efficiency import column_owners
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.settlement.from_clearing import service_costs

# Less than this is within the accuracy of tie-breaking.
_ACCEPTED_MW = 1e-4


def firm_accounts(
    model: PeriodModel, bids: Bids, values: np.ndarray, base: Optimum
) -> pl.DataFrame:
    """A row per product and firm: its award and pay there, and its energy and profit overall.

    Energy and water keep the base run's values: energy is paid at audited costs, not at bids.
    In steps, what a firm's plants leave to the next step counts at the base run's prices too.
    Firms come in the order of their units, which no firm's name affects.
    """
    offers, variables, owners = model.offers, model.variables, model.units["firm"].values
    firms = {firm: position for position, firm in enumerate(dict.fromkeys(owners))}

    def by_firm(labels: np.ndarray, hourly: np.ndarray) -> np.ndarray:
        groups = np.array([firms[label] for label in labels], dtype=int)
        return np.bincount(groups, hourly.sum(axis=1), len(firms)).astype(float)

    output, award = variables["output"].at(values), variables["award"].at(values)
    price, paid = unit_prices(model, base.duals), bids.payment(model, values)
    batteries = model.units.indexes["unit"].get_indexer(variables["charge"].names)
    profit = (
        by_firm(owners, output * (price - booked_costs(model, base.duals)))
        + by_firm(offers.firm, paid - award * variables["award"].cost)
        - by_firm(owners[batteries], variables["charge"].at(values) * price[batteries])
        - sum(by_firm(*spent) for spent in _commitment_costs(model, values))
    )
    if model.step_prices is not None:
        owner = column_owners(model)[1]
        left = (model.step_prices * (values - base.values))[owner >= 0]
        profit -= np.bincount(owner[owner >= 0], left, len(firms))
    overall = {
        "firm": list(firms),
        "energy_mwh": by_firm(owners, output),
        "profit": profit,
        "turnover": by_firm(owners, abs(output * price)) + by_firm(offers.firm, abs(paid)),
    }
    frames = []
    for product in model.case["products"]["product"]:
        own = model.offers_of(product)
        in_product = {"award_mwh": award[own], "remuneration": paid[own]}
        sums = {name: by_firm(offers.firm[own], hourly) for name, hourly in in_product.items()}
        frames.append(pl.DataFrame(overall | sums).with_columns(product=pl.lit(product)))
    return pl.concat(frames)


def _commitment_costs(
    model: PeriodModel, values: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The owners and hourly costs of being on, of starts and of stops."""
    of_unit = dict(zip(model.units["unit"].values, model.units["firm"].values, strict=True))
    configurations = model.case["configurations"].select("unit", "machine").rows()
    of_machine = {machine: of_unit[unit] for unit, machine in configurations}
    for name in ("commitment", "start", "stop", "machine_start", "machine_stop"):
        if spent := model.variables.get(name):
            owner = of_machine if name.startswith("machine") else of_unit
            # A machine that no configuration uses has no owner.
            is_owned = spent.names.isin(owner)
            firms = np.array([owner[label] for label in spent.names[is_owned]], dtype=object)
            yield firms, (spent.cost * spent.at(values))[is_owned]


def cost_of_service(
    model: PeriodModel,
    schedule: xr.Dataset,
    awards: np.ndarray,
    offered: np.ndarray,
    base_duals: np.ndarray,
    settings: BidSettings,
) -> pl.DataFrame:
    """Work out what each firm would be paid under the settlement rules."""
    # A unit's spinning and offline offers may differ, so each counts by its award.
    bids = xr.zeros_like(schedule["award_mw"].sel(direction="up", drop=True))
    cells = tuple(
        bids.indexes[d].get_indexer(getattr(model.offers, d)) for d in ("unit", "product")
    )
    held = np.zeros(bids.shape)
    np.add.at(held, cells, awards)
    np.add.at(bids.values, cells, awards * np.nan_to_num(offered))
    bids.values /= np.where(held > 0, held, np.nan)
    return service_costs(
        model.arrays,
        schedule,
        bids,
        schedule["output_mw"].copy(data=variable_costs(model, base_duals)),
        settings.price_cap,
        offers_include_opportunity=settings.model == "opportunity",
    )


def highest_bids(model: PeriodModel, awards: np.ndarray, offered: np.ndarray) -> pl.DataFrame:
    """By product and hour, the dearest offer accepted, as it was made before any cap."""
    accepted = np.where(awards > _ACCEPTED_MW, np.nan_to_num(offered), 0.0)
    return pl.concat(
        pl.DataFrame(
            {
                "time": model.arrays.times,
                "product": product,
                "highest_bid": accepted[model.offers_of(product)].max(axis=0, initial=0.0),
            }
        )
        for product in model.case["products"]["product"]
    )
