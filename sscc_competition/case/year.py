"""Rebuilds Test 1's year without some of the periods that it was built from."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from sscc_competition.case.case import Case

# What an hour of the year takes from a period. Its availability is the year's own.
CARRIED = {
    "units": ("p_max_mw", "p_min_mw", "fixed_mw", "regulation_min_mw", "regulation_range_mw"),
    "capabilities": ("spinning_mw", "offline_mw", "effectiveness"),
    "effectiveness": ("effectiveness",),
    "requirements": ("requirement_mw",),
}
_HOUR = pl.duration(hours=1)


def is_built(case: Case) -> bool:
    """Whether the case says which period each hour of its year repeats."""
    return case.settings.year is not None and not case["year_sources"].is_empty()


def can_rebuild(case: Case) -> bool:
    return is_built(case) and not case["year_sources"]["stand_in"].has_nulls()


def year_without(case: Case, periods: Collection[str]) -> Case:
    """Give the year's hours that came from `periods` the data of their stand-ins.

    The case that is returned serves for Test 1's year alone.
    """
    donor = pl.when(pl.col("period").is_in(list(periods))).then("stand_in").otherwise("time")
    # Consecutive hours with consecutive donors are moved as one stretch.
    stretches = (
        case["year_sources"]
        .select(donor=donor, shift=pl.col("time") - donor)
        .group_by(pl.col("shift").rle_id().alias("stretch"), maintain_order=True)
        .agg(pl.min("donor"), pl.first("shift"), end=pl.max("donor") + _HOUR)
    )
    tables = dict(case.tables)
    for table, columns in CARRIED.items():
        rows = case[f"{table}_hourly"].with_columns(
            pl.col("until").fill_null(pl.col("time") + _HOUR)
        )
        others = (n for n, kind in rows.schema.items() if kind.is_float() and n not in columns)
        kept, carried = _blanked(rows, columns), _blanked(rows, list(others))
        moved = (
            carried.filter(pl.col("time") < end, pl.col("until") > start).with_columns(
                pl.col("time", "until").clip(start, end) + shift
            )
            for start, end, shift in stretches["donor", "end", "shift"].rows()
        )
        tables[f"{table}_hourly"] = pl.concat([kept, *moved])
    return replace(case, tables=tables)


def _blanked(rows: pl.DataFrame, columns: Collection[str]) -> pl.DataFrame:
    return rows.with_columns(pl.lit(None, rows.schema[name]).alias(name) for name in columns)
