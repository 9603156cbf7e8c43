"""The sums that the model needs beyond linopy's own algebra."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model, Variable
from linopy.csr import CSRLinearExpression, Grid
from scipy import sparse


def summed(
    variable: Variable,
    into: pd.Index,
    of: Iterable[Hashable],
    weight: xr.DataArray | np.ndarray | float = 1.0,
    members: Iterable[Hashable] | None = None,
) -> LinearExpression:
    """For each label of `into` and each hour, the weighted sum of the members that belong to it.

    `members` (by default all of the variable's first dimension), `of` and `weight` run in step, so
    a member may be listed under several labels. One whose label is not in `into` is left out, and a
    label with no member sums to zero. `groupby` allows neither.
    """
    labels = variable.labels.values
    if members is not None:
        labels = labels[variable.indexes[variable.dims[0]].get_indexer(list(members))]
    weights = np.asarray(weight, dtype=float)
    weights = np.broadcast_to(weights[:, None] if weights.ndim == 1 else weights, labels.shape)
    group = into.get_indexer(list(of))
    kept = np.flatnonzero((group >= 0) & weights.any(axis=1))
    return _expression(variable, into, group[kept], labels[kept, :, None], weights[kept, :, None])


def picked(variable: Variable, names: pd.Index) -> LinearExpression:
    """The variable at these labels, as `sel` gives it, but in the faster form of these sums."""
    return summed(variable, names, names, members=names)


def window(
    variable: Variable, names: pd.Index, hours: np.ndarray, lag: int = 0
) -> LinearExpression:
    """Each name's sum over its last `hours` hours, ending `lag` hours ago, cut at the start.

    A name that the variable lacks sums to zero.
    """
    position = variable.indexes[variable.dims[0]].get_indexer(names)
    labels, hours = variable.labels.values[position], hours * (position >= 0)
    back = np.arange(min(max(hours.max(initial=1), 1), labels.shape[1]))
    source = np.arange(labels.shape[1])[:, None] - back - lag
    inside = (source >= 0) & (back < hours[:, None, None])
    return _expression(variable, names, np.arange(len(names)), labels[:, source.clip(0)], inside)


def previous(variable: Variable, names: pd.Index) -> LinearExpression:
    """The value an hour before, and zero in the first hour."""
    return window(variable, names, np.ones(len(names), dtype=int), lag=1)


def so_far_today(variable: Variable, names: pd.Index, days: np.ndarray) -> LinearExpression:
    """Each name's sum since the day began. `days` gives the first hour of each hour's day."""
    labels = variable.labels.values[variable.indexes[variable.dims[0]].get_indexer(names)]
    hours = np.arange(len(days))
    source = hours[:, None] - np.arange((hours - days).max() + 1)
    inside = source >= days[:, None]
    return _expression(variable, names, np.arange(len(names)), labels[:, source.clip(0)], inside)


def names_where(condition: xr.DataArray) -> pd.Index:
    """The labels for which `condition` holds in some hour."""
    held = condition.values.any(axis=tuple(range(1, condition.ndim)))
    return condition.indexes[condition.dims[0]][held]


def expression_of_rows(
    model: Model, terms: sparse.csr_array, coords: list[pd.Index]
) -> LinearExpression:
    """A sum for each row of a matrix whose columns are the variables' labels.

    The rows run over `coords`. Arithmetic on linopy's sparse form is several times as fast as on
    its padded arrays, but it has no public way to make that form from a matrix.
    """
    sums = CSRLinearExpression(terms, np.zeros(terms.shape[0]), Grid.from_coords(coords), model)
    return LinearExpression._from_csr(sums, model)


def _expression(
    variable: Variable,
    into: pd.Index,
    group: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
) -> LinearExpression:
    """`labels` and `weights` are by member, hour and term. `group` places each member in `into`."""
    hours = variable.indexes["hour"]
    rows = (group[:, None] * len(hours) + np.arange(len(hours)))[:, :, None]
    rows, labels, weights = (a.ravel() for a in np.broadcast_arrays(rows, labels, 1.0 * weights))
    shape = len(into) * len(hours), variable.range[1]
    terms = sparse.csr_array((weights, (rows, labels)), shape)
    return expression_of_rows(variable.model, terms, [into, hours])
