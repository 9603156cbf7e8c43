"""The collusive, double and zero-bid tests: who moves, and what comes of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sscc_competition.case.study_file import ConductSettings
from sscc_competition.competition.bids import unit_prices, variable_costs
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import firms_in_order, sum_by
from sscc_competition.competition.rents import Row
from sscc_competition.dispatch.counterfactual import Bids
from sscc_competition.dispatch.model import PeriodModel

# A gain must pass the accuracy of the even schedule: this share of the money that changes hands.
_NOISE_SHARE = 1e-7


@dataclass(frozen=True)
class Move:
    """Some firms multiply their bids in one product by `factor`."""

    test: str
    product: str
    movers: tuple[str, ...]
    factor: float

    def scaled(self, model: PeriodModel, prices: np.ndarray) -> np.ndarray:
        moves = model.lots_of(self.product) & np.isin(model.lots.firm, self.movers)
        return np.where(moves[:, None], self.factor * prices, prices)

    def __str__(self) -> str:
        return f"{self.test} bid of {', '.join(self.movers)} in {self.product}"


def list_moves(market: Market, clearing: pl.DataFrame, settings: ConductSettings) -> list[Move]:
    """The moves in one market. The largest firms are those with the most award in `clearing`."""
    awards = clearing.filter(pl.col("product") == market.product).select(
        "firm", award=pl.col("award_mwh").round(3)
    )
    largest = (
        awards.filter(pl.col("award") > 0)
        .sort("award", descending=True, maintain_order=True)["firm"]
        .to_list()
    )

    def chosen(named: Sequence[str], count: int) -> list[str]:
        return sorted(
            [firm for firm in named if firm in market.firms] if named else largest[:count]
        )

    cartel, alone = (
        chosen(settings.cartel, settings.cartel_size),
        chosen(settings.firms, settings.main_firms),
    )
    return [
        *([Move("collusive", market.product, tuple(cartel), settings.factor)] if cartel else []),
        *(Move("double", market.product, (firm,), settings.factor) for firm in alone),
        *(Move("zero", market.product, (firm,), 0.0) for firm in alone),
    ]


def firm_accounts(
    model: PeriodModel, bids: Bids, values: np.ndarray, duals: np.ndarray, base_duals: np.ndarray
) -> pl.DataFrame:
    """A row per product and firm: its award and pay there, and its energy and profit overall.

    Energy earns this clearing's prices. Water is costed at the base run's values in every clearing.
    """
    firms, lots, quantities = firms_in_order(model), model.lots, model.quantities
    firm_of = model.units["firm"].to_series()
    output, award = quantities["output"].at(values), quantities["award"].at(values)
    price, paid = unit_prices(model, duals), bids.payment(model, values)
    energy_income = sum_by(firm_of.values, firms, output * price)
    profit = energy_income - sum_by(
        firm_of.values, firms, output * variable_costs(model, base_duals)
    )
    profit += sum_by(lots.firm, firms, paid - award * quantities["award"].cost)
    charge = quantities["charge"]
    bought = charge.at(values) * price[firm_of.index.get_indexer(charge.names)]
    profit -= sum_by(firm_of[charge.names].values, firms, bought)
    machine_firm = {
        machine: firm_of[unit]
        for unit, machine in model.case["configurations"].select("unit", "machine").rows()
    }
    for name in filter(
        quantities.__contains__, ("commitment", "start", "stop", "machine_start", "machine_stop")
    ):
        spent, owner = quantities[name], machine_firm if name.startswith("machine") else firm_of
        # A machine that no configuration uses has no owner.
        owned = np.array([label in owner for label in spent.names], dtype=bool)
        owners = np.array([owner[label] for label in spent.names[owned]], dtype=object)
        profit -= sum_by(owners, firms, (spent.cost * spent.at(values))[owned])
    overall = {
        "firm": firms,
        "energy_mwh": sum_by(firm_of.values, firms, output),
        "profit": profit,
        "turnover": abs(energy_income) + sum_by(lots.firm, firms, abs(paid)),
    }
    frames = []
    for product in model.case["products"]["product"]:
        own = model.lots_of(product)
        in_product = {"award_mwh": award[own], "remuneration": paid[own]}
        sums = {name: sum_by(lots.firm[own], firms, hourly) for name, hourly in in_product.items()}
        frames.append(pl.DataFrame(overall | sums).with_columns(product=pl.lit(product)))
    return pl.concat(frames)


def compare(move: Move, accounts: pl.DataFrame, reference: pl.DataFrame) -> tuple[list[Row], Row]:
    """The rows of `conduct` for one clearing against the clearing with no move, and its summary."""
    after, before = (
        frame.filter(pl.col("product") == move.product).to_dicts()
        for frame in (accounts, reference)
    )
    total = {
        name: math.fsum(row[name] for row in after)
        for name in ("award_mwh", "energy_mwh", "remuneration", "turnover")
    }
    noise = _NOISE_SHARE * max(total["turnover"], 1.0)
    key = {"product": move.product, "test": move.test, "movers": " | ".join(move.movers) or None}

    def share(row: Row, name: str) -> float | None:
        return row[name] / total[name] if total[name] > 0 else None

    rows = []
    for row, old in zip(after, before, strict=True):
        is_mover, gain = row["firm"] in move.movers, row["profit"] - old["profit"]
        rows.append(
            row
            | key
            | {
                "award_share": share(row, "award_mwh"),
                "energy_share": share(row, "energy_mwh"),
                "award_change_mwh": row["award_mwh"] - old["award_mwh"],
                "energy_change_mwh": row["energy_mwh"] - old["energy_mwh"],
                "remuneration_change": row["remuneration"] - old["remuneration"],
                "profit_change": gain,
                "mover": is_mover,
                "pays": gain > noise if is_mover else None,
            }
        )
    joint = math.fsum(row["profit_change"] for row in rows if row["mover"]) if move.movers else None
    shares = [row["award_share"] for row in rows]
    return rows, key | {
        "award_hhi": None if None in shares else math.fsum((100 * one) ** 2 for one in shares),
        "remuneration": total["remuneration"],
        "remuneration_change": math.fsum(row["remuneration_change"] for row in rows),
        "movers_profit_change": joint,
        "pays": None if joint is None else joint > noise,
    }
