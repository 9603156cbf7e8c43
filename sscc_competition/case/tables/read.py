"""Reading one table from a CSV, xlsx or Parquet file."""

from __future__ import annotations

import logging
from pathlib import Path

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Table
from sscc_competition.case.decoding import read_bytes
from sscc_competition.case.names import timezone_fault
from sscc_competition.case.tables.csv_file import read_csv_sheet
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.sheet import ROW, Sheet, check_size, check_types, sheet_of_frame
from sscc_competition.case.tables.typed import timezone_mismatches, typed_frame
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.errors import InputError, file_error

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_UNSUPPORTED_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES, *_UNSUPPORTED_SUFFIXES)


def read_table(
    path: str | Path | pl.DataFrame,
    table: Table,
    timezone: str | None = None,
    options: ReadOptions | None = None,
    *,
    with_rows: bool = False,
) -> pl.DataFrame:
    """Read a CSV, xlsx or Parquet file, or a frame, as a typed table sorted by its key.

    Blanks take their defaults, and warnings are logged. `with_rows` adds each row's number in the
    file as the column `ROW`.
    """
    if timezone is not None and (fault := timezone_fault(timezone)):
        raise file_error("timezone", fault)
    options = options or ReadOptions()
    if isinstance(path, pl.DataFrame):
        sheet = sheet_of_frame(path, table.name)
    else:
        sheet = read_sheet(Path(path), table, options)
    frame = typed_frame(sheet, table, timezone, options)
    sheet.problems += timezone_mismatches(frame, sheet.file)
    for warning in sheet.warnings:
        logging.getLogger(__name__).warning("Warning: %s", warning)
    if sheet.problems:
        raise InputError(sorted(sheet.problems, key=lambda p: (p.row is None, p.row)))
    return frame if with_rows else frame.drop(ROW)


def read_sheet(path: Path, table: Table, options: ReadOptions) -> Sheet:
    suffix = path.suffix.lower()
    if suffix in _UNSUPPORTED_SUFFIXES:
        raise file_error(path.name, f"{suffix} files are not read. Save it as .xlsx or .csv.")
    if suffix in WORKBOOK_SUFFIXES:
        return Workbook(path).only_sheet(table)
    return (
        read_parquet_sheet(path) if suffix == ".parquet" else read_csv_sheet(path, table, options)
    )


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
