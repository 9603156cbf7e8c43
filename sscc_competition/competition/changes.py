"""How each scenario moves the indices of the base case, as a merger review asks."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.study_file import BASE

_TEST_1 = ["mean_hhi", "min_rsi3", "mean_rsi3", "rsi3_below_1"]
_TEST_2 = ["pivotal_rent", "market_power_rent", "rpt", "rppmt"]
_KEY = ["product", "zone", "measure"]


def changes(
    summary: pl.DataFrame, indices: pl.DataFrame, zonal_indices: pl.DataFrame | None = None
) -> pl.DataFrame:
    """Nameplate concentration and all-period rents of every scenario, less those of `base`.

    A product or zone that `base` lacks, such as half of a split product, has no row.
    """
    rents = [indices.with_columns(zone=pl.lit(None, pl.String))]
    if zonal_indices is not None:
        rents.append(zonal_indices)
    values = pl.concat(
        [
            _long(summary, "basis", "nameplate", _TEST_1),
            *(_long(table, "period", "all", _TEST_2) for table in rents),
        ]
    )
    is_base = pl.col("scenario") == BASE
    base = values.filter(is_base).select(*_KEY, base="value")
    return (
        values.filter(~is_base)
        .join(base, on=_KEY, nulls_equal=True)
        .select("scenario", *_KEY, "base", "value", change=pl.col("value") - pl.col("base"))
        .sort("scenario", *_KEY)
    )


def _long(table: pl.DataFrame, column: str, wanted: str, measures: list[str]) -> pl.DataFrame:
    schema = {**dict.fromkeys(["scenario", *_KEY], pl.String), "value": pl.Float64}
    if column not in table or table.is_empty():
        return pl.DataFrame(schema=schema)
    rows = table.filter(pl.col(column) == wanted)
    long = rows.unpivot(measures, index=["scenario", "product", "zone"], variable_name="measure")
    return long.cast(pl.Schema(schema))
