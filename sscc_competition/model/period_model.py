"""A period's model, built once in linopy and kept as matrices that any worker can load."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case, Period
from sscc_competition.model.grid import Grid
from sscc_competition.model.program import Program
from sscc_competition.model.reserve_offers import ReserveOffers

DAM3_PER_M3S_HOUR = 3.6


@dataclass(frozen=True)
class ConstraintBlock:
    """A named constraint's rows in the programme, by label and hour; −1 where it has none."""

    names: pd.Index
    rows: np.ndarray


@dataclass(frozen=True)
class VariableBlock:
    """A named variable, by label and hour: `fixed + share·x[columns]`; column −1 where fixed."""

    names: pd.Index
    columns: np.ndarray
    share: np.ndarray
    fixed: np.ndarray
    cost: np.ndarray

    def at(self, values: np.ndarray) -> np.ndarray:
        return self.fixed + self.share * np.append(values, 0.0)[self.columns]

    def free(self, labels: np.ndarray | slice = slice(None)) -> np.ndarray:
        columns = self.columns[labels]
        return columns[columns >= 0]


@dataclass(frozen=True)
class PeriodModel:
    """`constant` is the cost of the fixed variables, which the programme leaves out.

    In a period solved by steps, `step_prices` is what later steps add to each column's cost.
    """

    case: Case
    period: Period
    program: Program
    constant: float
    variables: dict[str, VariableBlock]
    constraints: dict[str, ConstraintBlock]
    grid: Grid
    offers: ReserveOffers
    requirements: xr.Dataset
    units: xr.Dataset
    zones: dict[str, np.ndarray]
    step_prices: np.ndarray | None = None

    @cached_property
    def arrays(self) -> Arrays:
        return Arrays(self.case, self.period)

    def columns(self, *names: str) -> np.ndarray:
        found = [self.variables[name].free() for name in names if name in self.variables]
        return np.concatenate([np.zeros(0, dtype=int), *found])

    def is_commitment(self) -> np.ndarray:
        """Mark the columns that a binary run keeps whole."""
        whole = np.zeros(len(self.program.cost), dtype=bool)
        whole[self.columns("commitment", "regulating", "provider")] = True
        if "variable" in self.variables:
            whole[self.variables["variable"].free(self.arrays.variables["integer"].values)] = True
        return whole

    def rows(self, *names: str) -> np.ndarray:
        found = [self.constraints[name].rows.ravel() for name in names if name in self.constraints]
        rows = np.concatenate([np.zeros(0, dtype=int), *found])
        return rows[rows >= 0]

    def total(self, name: str, values: np.ndarray) -> float:
        return float(self.value(name, values).sum())

    def offers_of(self, product: str, zone: str = "") -> np.ndarray:
        return (self.offers.product == product) & self.zones[zone]

    def requirements_of(self, product: str, zone: str = "") -> np.ndarray:
        """Mark a product's requirements in one zone, or with no zone all of them."""
        chosen = self.requirements["product"].values == product
        return chosen & ((self.requirements["zone"].values == zone) | (not zone))

    def requirement_rows(
        self, product: str, zone: str = "", hours: np.ndarray | bool = True
    ) -> np.ndarray:
        chosen = self.requirements_of(product, zone)
        rows = (
            self.constraints["requirement"].rows[chosen] if chosen.any() else np.zeros(0, dtype=int)
        )
        return rows[(rows >= 0) & hours] if rows.size else rows.ravel()

    def effectiveness(self, requirement: int) -> np.ndarray:
        """By offer and hour: the MW of this requirement that one MW of award meets."""
        product, zone, direction, name = (
            self.requirements[label].values[requirement]
            for label in ("product", "zone", "direction", "name")
        )
        serves = self.offers_of(product, zone) & (self.offers.direction == direction)
        return self.offers.effectiveness[name] * serves[:, None]

    def requirement_mw(self, values: np.ndarray) -> np.ndarray:
        """Give the MW required, by requirement and hour, of those that follow dispatch too."""
        table, needed = self.requirements, self.requirements["requirement_mw"].values.copy()
        if (follows := table["variable"].values != "").any():
            block = self.variables["variable"]
            sizes = block.at(values)[block.names.get_indexer(table["variable"].values[follows])]
            sizes *= table["variable_factor"].values[follows, None]
            needed[follows] = sizes.clip(min=0) * (needed[follows] > 0)
        return needed

    def carried(self, columns: np.ndarray) -> np.ndarray | float:
        """What later steps add to the cost of these columns."""
        return 0.0 if self.step_prices is None else np.append(self.step_prices, 0.0)[columns]

    def value(self, name: str, values: np.ndarray) -> np.ndarray:
        """A variable by label and hour; no labels where the model does not have it."""
        if name not in self.variables:
            return np.zeros((0, self.period.hours))
        return self.variables[name].at(values)

    def duals(self, name: str, duals: np.ndarray) -> np.ndarray:
        """A constraint's duals by label and hour; zero where it has no row."""
        if name not in self.constraints:
            return np.zeros((0, self.period.hours))
        return np.append(duals, 0.0)[self.constraints[name].rows]

    def cost(self, values: np.ndarray) -> float:
        """The system cost at true costs."""
        return self.constant + float(np.sum(self.program.cost * values))
