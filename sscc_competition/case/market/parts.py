"""A table file of any length becomes sheets of bounded size, which keep the file's row numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Table
from sscc_competition.case.tables import ReadOptions
from sscc_competition.case.tables.read import read_sheet
from sscc_competition.case.tables.sheet import Sheet, check_types, sheet_of_frame
from sscc_competition.errors import InputError, Problem, file_error

PART_ROWS = 400_000
PART_BYTES = 16 * limits.MEGABYTE
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def sheets_in_parts(path: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    try:
        if path.suffix.lower() == ".parquet":
            yield from _parquet_parts(path, table, options)
        elif path.suffix.lower() in _TEXT_SUFFIXES and _is_long_text(path):
            yield from _text_parts(path, table, options)
        else:
            yield read_sheet(path, table, options)
    except OSError as error:
        raise file_error(str(path), f"cannot be read: {error.strerror or error}.") from error


def _parquet_parts(path: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    try:
        scan = pl.scan_parquet(path, glob=False)
        length = scan.select(pl.len()).collect().item()
        if length <= PART_ROWS:
            yield read_sheet(path, table, options)
            return
        check_types(path.name, scan.collect_schema())
        for offset in range(0, length, PART_ROWS):
            sheet = sheet_of_frame(scan.slice(offset, PART_ROWS).collect().rechunk(), path.name)
            yield _moved_down(sheet, offset)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0]
        raise file_error(path.name, f"is not a readable Parquet file: {reason}") from error


def _is_long_text(path: Path) -> bool:
    """UTF-16, and lines that end without a line feed, cannot be cut at one: they are read whole."""
    with path.open("rb") as file:
        head = file.read(limits.MEGABYTE)
    return path.stat().st_size > PART_BYTES and b"\0" not in head and b"\n" in head


def _text_parts(path: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    """Each block of lines is read as a file of its own, under the first block's heading."""
    heading, offset = b"", 0
    with path.open("rb") as file, TemporaryDirectory() as scratch:
        part = Path(scratch, path.name)
        while block := whole_rows(file):
            part.write_bytes(heading + block)
            try:
                sheet = read_sheet(part, table, options)
            except InputError as error:
                raise InputError(_lower(error.problems, offset)) from error
            rows = _count_rows(block)
            if not heading:
                # Excel's hint of the separator takes a line, but is no row.
                lines = sheet.header_row + (b"sep=" in block[:10].lower())
                heading = block[: len(block) - len(block.split(b"\n", lines)[-1])]
                rows -= lines
            yield _moved_down(sheet, offset)
            offset += rows


def whole_rows(file: IO[bytes]) -> bytes:
    """The next block of a CSV file, which ends where a row does. Empty at the file's end."""
    block = file.read(PART_BYTES) + file.readline(limits.MEGABYTE)
    quotes, rest = block.count(b'"'), bytearray()
    while quotes % 2 and len(rest) < limits.MEGABYTE and (line := file.readline(limits.MEGABYTE)):
        rest += line
        quotes += line.count(b'"')
    return block + rest


def _count_rows(block: bytes) -> int:
    """A line break inside quotes ends no row."""
    return b"".join(block.split(b'"')[::2]).count(b"\n")


def _moved_down(sheet: Sheet, offset: int) -> Sheet:
    sheet.rows += offset
    sheet.problems = _lower(sheet.problems, offset)
    sheet.warnings = _lower(sheet.warnings, offset)
    return sheet


def _lower(problems: list[Problem] | tuple[Problem, ...], offset: int) -> list[Problem]:
    return [replace(one, row=one.row and one.row + offset) for one in problems]
