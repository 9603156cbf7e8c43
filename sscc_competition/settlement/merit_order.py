"""Take a quantity from a stack of offers, cheapest first.

`stack` works on rows, and `clear` on arrays, which a year of offers needs for speed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

# Sums of decimal MW carry rounding noise, which must not make a firm pivotal or an auction void.
TOLERANCE_MW = 1e-6


def stack(rows: pl.DataFrame, by: Sequence[str], price: str, size: str) -> pl.DataFrame:
    """Add to each row the total size of its group's `_cheaper` rows, and of those `_not_dearer`."""
    # Sorting by size too fixes the order of the sums, so that row order cannot change a digit.
    rows = rows.sort(*by, price, size).with_columns(_not_dearer=pl.col(size).cum_sum().over(by))
    return rows.with_columns(
        _cheaper=pl.col("_not_dearer").shift(fill_value=0.0).over(by)
    ).with_columns(
        pl.col("_cheaper").first().over(*by, price),
        pl.col("_not_dearer").last().over(*by, price),
    )


def share_taken(need: pl.Expr) -> pl.Expr:
    """The part of each row of a `stack` that meets `need`. Equal prices share pro rata."""
    level = pl.col("_not_dearer") - pl.col("_cheaper")
    return pl.when(level > 0).then(((need - pl.col("_cheaper")) / level).clip(0, 1)).otherwise(0.0)


def excess(amount: pl.Expr, over: pl.Expr) -> pl.Expr:
    """How far `amount` is above `over`, ignoring rounding noise."""
    return pl.when(amount - over > TOLERANCE_MW).then(amount - over).otherwise(0.0)


@dataclass(frozen=True)
class Clearing:
    """The outcome of auctions, one in each row. `price` is NaN where nothing is taken.

    `taken` has a column for each offer, and `order` lists those columns from the cheapest.
    """

    price: np.ndarray
    quantity: np.ndarray
    cost: np.ndarray
    taken: np.ndarray
    order: np.ndarray


def clear(
    price: np.ndarray, size: np.ndarray, need: np.ndarray, tolerance: float = TOLERANCE_MW
) -> Clearing:
    """Meet each row's `need`, or take all if it cannot be met. Equal prices share pro rata.

    An offer that is needed for no more than `tolerance` is not taken, and sets no price.
    """
    order = np.argsort(np.where(size > 0, price, np.inf), axis=1)
    not_dearer = np.take_along_axis(size, order, axis=1).cumsum(axis=1)
    wanted, rows = np.minimum(need, not_dearer[:, -1]), np.arange(len(size))
    last = (not_dearer < (wanted - tolerance)[:, None]).sum(axis=1)
    marginal = np.where(wanted > tolerance, price[rows, order[rows, last]], np.nan)
    cheaper, level = size * (price < marginal[:, None]), size * (price == marginal[:, None])
    tied = level.sum(axis=1)
    share = np.clip((wanted - cheaper.sum(axis=1)) / np.where(tied > 0, tied, 1), 0, 1)
    taken = cheaper + level * share[:, None]
    return Clearing(marginal, taken.sum(axis=1), (taken * price).sum(axis=1), taken, order)


def in_order(size: np.ndarray, need: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
    """Take `need` from the sizes along the last axis, first to last, and return what each gives."""
    left = need[..., None] - (size.cumsum(axis=-1) - size)
    return np.where(left > tolerance, np.minimum(left, size), 0.0)
