"""A model under construction: what the parts of the model hand to one another."""

from __future__ import annotations

from dataclasses import dataclass, field

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import ConstraintBase
from scipy import sparse

from sscc_competition.case.arrays import Arrays
from sscc_competition.model.algebra import expression_of_rows, summed
from sscc_competition.model.reserve_offers import ReserveOffers


@dataclass
class ModelBuilder:
    """`costs` holds the cost of one unit of each variable, and `rows` each constraint's labels."""

    arrays: Arrays
    offers: ReserveOffers
    model: linopy.Model = field(default_factory=lambda: linopy.Model(sparse=True))
    costs: dict[str, np.ndarray] = field(default_factory=dict)
    rows: dict[str, xr.DataArray] = field(default_factory=dict)

    def __getitem__(self, name: str) -> linopy.Variable:
        return self.model.variables[name]

    def variable(
        self,
        name: str,
        index: pd.Index,
        *,
        lower: xr.DataArray | float = 0.0,
        upper: xr.DataArray | float = np.inf,
        cost: xr.DataArray | float = 0.0,
    ) -> linopy.Variable:
        """One variable per label and hour. Those fixed by their bounds never reach the solver."""
        coords = [index, pd.Index(self.arrays.hours, name="hour")]
        variable = self.model.add_variables(lower, upper, coords, name=name)
        cost = xr.align(xr.DataArray(cost), variable.labels, join="exact", copy=False)[0]
        self.costs[name] = cost.broadcast_like(variable.labels).transpose(*variable.dims).values
        return variable

    def constraint(
        self, name: str, relation: ConstraintBase, where: xr.DataArray | None = None
    ) -> None:
        self.rows[name] = self.model.add_constraints(relation, name=name, mask=where).labels

    def ragged_constraint(
        self, name: str, terms: sparse.csr_array, sign: np.ndarray, rhs: xr.DataArray
    ) -> None:
        """A row of `terms`, over the variables' labels, for each value of `rhs` that is not blank.

        linopy pads every row to the longest, so rows are added in groups of like length.
        """
        labels, length = np.full(rhs.size, -1), np.diff(terms.indptr)
        size_class = np.where(rhs.notnull().values.ravel(), np.log2(length.clip(4)) // 2, -1)
        for size in np.unique(size_class[size_class >= 0]):
            rows = np.flatnonzero(size_class == size)
            sums = expression_of_rows(self.model, terms[rows], [pd.Index(rows, name="row")])
            sense, limit = (
                xr.DataArray(a.ravel()[rows], [sums.indexes["row"]]) for a in (sign, rhs.values)
            )
            added = self.model.add_constraints(sums, sense, limit, name=f"{name} {size:g}")
            labels[rows] = added.labels.values
        self.rows[name] = rhs.copy(data=labels.reshape(rhs.shape))

    def in_terms(self, *quantities: str) -> list[str]:
        """The objects of which some side constraint measures one of these quantities."""
        terms = self.arrays.case["terms"]
        return terms.filter(terms["quantity"].is_in(quantities))["object"].unique().to_list()

    def awards(
        self, units: pd.Index, weight: xr.DataArray, labels: np.ndarray | None = None
    ) -> linopy.LinearExpression:
        """The weighted awards of each of `units`, or of each group of offers in `labels`."""
        return summed(self["award"], units, self.offers.unit if labels is None else labels, weight)
