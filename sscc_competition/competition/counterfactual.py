"""Small changes to a built model. None adds or removes a row or column, so a warm start holds.

A change with `hours` is made in those clock hours only.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.case.blocks import in_hours, span_of
from sscc_competition.model.companions import is_idle_companion
from sscc_competition.model.penalties import shortage_columns
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program

_LAST_RESORT = 1000.0


@dataclass(frozen=True)
class Withhold:
    """The firm has no capability in the product, or its awards do not count in one zone.

    In a zone it still serves the product's other requirements, as it does when the zone's
    requirement is zeroed. Otherwise a zone's rent would hold rent from outside it.
    """

    product: str
    firm: str
    zone: str = ""
    hours: tuple[int, ...] = ()

    def apply(self, model: PeriodModel) -> Program:
        return WithholdTogether((self.product,), (self.firm,), self.zone, self.hours).apply(model)

    def __str__(self) -> str:
        return f'"{self.firm}" withheld from {self.product}{in_zone(self.zone, self.hours)}'


@dataclass(frozen=True)
class WithholdTogether:
    """Several firms, or several products, withheld in one run."""

    products: tuple[str, ...]
    firms: tuple[str, ...]
    zone: str = ""
    hours: tuple[int, ...] = ()

    def apply(self, model: PeriodModel) -> Program:
        offers = np.isin(model.offers.product, self.products) & model.zones[self.zone]
        offers &= np.isin(model.offers.firm, self.firms)
        offers = offers[:, None] & in_hours(model.period.times(), self.hours)
        if not self.zone:
            return without_offers(model, offers)
        entries = model.program.matrix.tocoo()
        rows = [model.requirement_rows(product, self.zone) for product in self.products]
        is_dropped = np.isin(entries.row, np.concatenate(rows))
        is_dropped &= np.isin(entries.col, model.variables["award"].free(offers))
        matrix = model.program.matrix.copy()
        matrix.data[is_dropped] = 0.0
        matrix.eliminate_zeros()
        return replace(model.program, matrix=matrix)

    def __str__(self) -> str:
        firms = ", ".join(f'"{firm}"' for firm in self.firms)
        return f"{firms} withheld from {', '.join(self.products)}{in_zone(self.zone, self.hours)}"


@dataclass(frozen=True)
class ZeroRequirement:
    """The product is needed nowhere, or not in one zone. Its companion constraints go with it."""

    product: str
    zone: str = ""
    hours: tuple[int, ...] = ()

    def apply(self, model: PeriodModel) -> Program:
        program, hours = model.program, in_hours(model.period.times(), self.hours)
        rows = model.requirement_rows(self.product, self.zone, hours)
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        if side := model.constraints.get("side_constraint"):
            idle = side.rows[is_idle_companion(model.arrays, (self.product, self.zone), hours)]
            rows = np.append(rows, idle[idle >= 0])
        # As wide as the sum can ever reach: with no limit at all, the warm start would be lost.
        least, most = program.part(rows, np.arange(len(program.cost))).activity_range()
        row_lower[rows] = np.minimum(row_lower[rows], least)
        row_upper[rows] = np.maximum(row_upper[rows], most)
        return replace(program, row_lower=row_lower, row_upper=row_upper)

    def __str__(self) -> str:
        return f"no requirement of {self.product}{in_zone(self.zone, self.hours)}"


@dataclass(frozen=True, eq=False)
class Bids:
    """Prices by offer and hour in place of direct costs; NaN is no offer.

    Under mitigation, the first `repriced_mw` of each award is bid at `repriced_to` instead.
    """

    price: np.ndarray
    repriced_mw: np.ndarray | None = None
    repriced_to: np.ndarray | None = None

    def apply(self, model: PeriodModel) -> Program:
        program = without_offers(model, np.isnan(self.price))
        cost, upper = program.cost.copy(), program.upper.copy()
        price, payable = np.nan_to_num(self.price), model.offers.payable
        columns = model.variables["award"].columns
        is_free = columns >= 0
        cost[columns[is_free]] = (price * payable + model.carried(columns))[is_free]
        if self.repriced_mw is not None and self.repriced_to is not None and is_free.any():
            columns = model.variables["repriced"].columns
            cost[columns[is_free]] = (np.nan_to_num(self.repriced_to - price) * payable)[is_free]
            upper[columns[is_free]] = self.repriced_mw[is_free]
        return replace(program, cost=cost, upper=upper)

    def payment(self, model: PeriodModel, values: np.ndarray) -> np.ndarray:
        """Pay as bid, by offer and hour."""
        award, price = model.variables["award"].at(values), np.nan_to_num(self.price)
        paid = award * price
        if self.repriced_mw is not None and self.repriced_to is not None:
            paid += np.minimum(award, self.repriced_mw) * np.nan_to_num(self.repriced_to - price)
        return paid * model.offers.payable


def no_shorter_than(model: PeriodModel, program: Program, base: np.ndarray) -> Program:
    """However high the bids, no more shortage or shedding than in the base run."""
    columns, upper = np.append(shortage_columns(model), model.columns("shed")), program.upper.copy()
    upper[columns] = base[columns].clip(min=0)
    return replace(program, upper=upper)


def short_as_last_resort(model: PeriodModel, program: Program) -> Program:
    """Where missing offers or whole commitments force some shortage: dearer than any bid."""
    columns, cost = np.append(shortage_columns(model), model.columns("shed")), program.cost.copy()
    cost[columns] += _LAST_RESORT * abs(cost[model.columns("award", "output")]).max(initial=1.0)
    return replace(program, cost=cost)


def without_offers(model: PeriodModel, offers: np.ndarray) -> Program:
    upper = model.program.upper.copy()
    upper[model.variables["award"].free(offers)] = 0.0
    return replace(model.program, upper=upper)


def in_zone(zone: str, hours: tuple[int, ...] = ()) -> str:
    return (f' in zone "{zone}"' if zone else "") + (f", {span_of(hours)} h" if hours else "")
