"""A file becomes a typed table."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.write import read_written_csv

ROW = " row"


def typed(frame: pl.DataFrame, table: Table, timezone: str | None) -> pl.DataFrame:
    out = {}
    for c in table.columns:
        s = frame[c.name] if c.name in frame.columns else pl.Series([None] * frame.height)
        if s.dtype == pl.Datetime and not getattr(s.dtype, "time_zone", None):
            s = s.dt.replace_time_zone(timezone)
        s = s.cast(c.dtype(timezone))
        out[c.name] = s if c.default is None else s.fill_null(c.default)
    if table.wide:
        out |= {n: frame[n].cast(pl.Float64) for n in sorted(frame.columns) if n not in out}
    return pl.DataFrame(out).sort(table.key or list(out))


def read_table(
    path: str | Path,
    table: Table,
    timezone: str | None = None,
    options: ReadOptions | None = None,
    *,
    with_rows: bool = False,
) -> pl.DataFrame:
    """Typed, filled with defaults and sorted by key. `with_rows` adds each file row as `ROW`."""
    frame = typed(read_written_csv(path, table, timezone), table, timezone)
    return frame.with_row_index(ROW, 2) if with_rows else frame
