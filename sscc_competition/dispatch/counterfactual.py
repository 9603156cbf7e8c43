"""Small changes to a built model. None adds or removes a row or column, so a warm start holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.dispatch.program import Program


@dataclass(frozen=True)
class Withhold:
    """The firm has no capability in the product, or its awards do not count in one zone.

    In a zone it still serves the product's other requirements, as it does when the zone's
    requirement is zeroed. Otherwise a zone's rent would hold rent from outside it.
    """

    product: str
    firm: str
    zone: str = ""

    def apply(self, model: PeriodModel) -> Program:
        lots = model.lots_of(self.product, self.zone) & (model.lots.firm == self.firm)
        if not self.zone:
            return without_lots(model, lots)
        entries = model.program.matrix.tocoo()
        is_dropped = np.isin(entries.row, model.requirement_rows(self.product, self.zone))
        is_dropped &= np.isin(entries.col, model.quantities["award"].free(lots))
        matrix = model.program.matrix.copy()
        matrix.data[is_dropped] = 0.0
        matrix.eliminate_zeros()
        return replace(model.program, matrix=matrix)

    def __str__(self) -> str:
        return f'"{self.firm}" withheld from {self.product}{in_zone(self.zone)}'


@dataclass(frozen=True)
class ZeroRequirement:
    """The product is needed nowhere, or not in one zone."""

    product: str
    zone: str = ""

    def apply(self, model: PeriodModel) -> Program:
        row_lower = model.program.row_lower.copy()
        row_lower[model.requirement_rows(self.product, self.zone)] = 0.0
        return replace(model.program, row_lower=row_lower)

    def __str__(self) -> str:
        return f"no requirement of {self.product}{in_zone(self.zone)}"


@dataclass(frozen=True, eq=False)
class Bids:
    """Prices by lot and hour in place of direct costs; NaN is no offer.

    Under mitigation, the first `repriced_mw` of each award is bid at `repriced_to` instead.
    """

    price: np.ndarray
    repriced_mw: np.ndarray | None = None
    repriced_to: np.ndarray | None = None

    def apply(self, model: PeriodModel) -> Program:
        program = without_lots(model, np.isnan(self.price))
        cost, upper = program.cost.copy(), program.upper.copy()
        price, payable = np.nan_to_num(self.price), model.lots.payable
        columns = model.quantities["award"].columns
        is_free = columns >= 0
        cost[columns[is_free]] = (price * payable)[is_free]
        if self.repriced_mw is not None and self.repriced_to is not None and is_free.any():
            columns = model.quantities["repriced"].columns
            cost[columns[is_free]] = (np.nan_to_num(self.repriced_to - price) * payable)[is_free]
            upper[columns[is_free]] = self.repriced_mw[is_free]
        return replace(program, cost=cost, upper=upper)

    def payment(self, model: PeriodModel, values: np.ndarray) -> np.ndarray:
        """Pay as bid, by lot and hour."""
        award, price = model.quantities["award"].at(values), np.nan_to_num(self.price)
        paid = award * price
        if self.repriced_mw is not None and self.repriced_to is not None:
            paid += np.minimum(award, self.repriced_mw) * np.nan_to_num(self.repriced_to - price)
        return paid * model.lots.payable


def without_lots(model: PeriodModel, lots: np.ndarray) -> Program:
    upper = model.program.upper.copy()
    upper[model.quantities["award"].free(lots)] = 0.0
    return replace(model.program, upper=upper)


def in_zone(zone: str) -> str:
    return f' in zone "{zone}"' if zone else ""
