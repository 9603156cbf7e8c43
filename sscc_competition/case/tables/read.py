"""A file of any accepted form becomes a typed table."""

from __future__ import annotations

import logging
from pathlib import Path

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.names import timezone_fault
from sscc_competition.case.tables.csv_file import read_csv_sheet
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.parquet_file import read_parquet_sheet
from sscc_competition.case.tables.sheet import ROW, Sheet, sheet_of_frame
from sscc_competition.case.tables.typed import disputed_times, typed_frame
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
    """A CSV, xlsx or Parquet file, or a frame: typed, filled with defaults and sorted by key.

    `with_rows` adds each row's number in the file as the column `ROW`. Warnings are logged.
    """
    if timezone is not None and (fault := timezone_fault(timezone)):
        raise file_error("timezone", fault)
    options = options or ReadOptions()
    if isinstance(path, pl.DataFrame):
        sheet = sheet_of_frame(path, table.name)
    else:
        sheet = read_sheet(Path(path), table, options)
    frame = typed_frame(sheet, table, timezone, options)
    sheet.problems += disputed_times(frame, sheet.file)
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
