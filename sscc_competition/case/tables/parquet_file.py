"""A Parquet file becomes a sheet."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.decoding import read_bytes
from sscc_competition.case.tables.sheet import Sheet, check_size, check_types, sheet_of_frame
from sscc_competition.errors import file_error


def read_parquet_sheet(path: Path) -> Sheet:
    data = read_bytes(path, limits.TABLE_BYTES)
    try:
        scan = pl.scan_parquet(data)
        schema = scan.collect_schema()
        check_size(path.name, scan.select(pl.len()).collect().item(), len(schema))
        # A list in each cell could hold any amount, whatever the count of rows.
        check_types(path.name, schema)
        return sheet_of_frame(scan.collect(), path.name)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0]
        raise file_error(path.name, f"is not a readable Parquet file: {reason}") from error
