"""Take a quantity from a stack of offers, cheapest first."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

# Sums of decimal MW carry rounding noise, which must not make a firm pivotal or an auction void.
TOLERANCE_MW = 1e-6


def stack(rows: pl.DataFrame, by: Sequence[str], price: str, size: str) -> pl.DataFrame:
    """Within each group, add what is `_cheaper` than a row, and what is `_not_dearer`."""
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
