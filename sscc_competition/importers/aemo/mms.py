"""The operator's published CSV layout, in which one file holds several tables.

A row starts with C (a comment), I (column names) or D (data). I and D rows go on with a report
type, a subtype and a version. The last row is a comment, END OF REPORT, with the count of rows.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import IO

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.limits import MEGABYTE
from sscc_competition.case.names import quoted
from sscc_competition.case.tables.sheet import ROW, Sheet
from sscc_competition.errors import Problem, file_error
from sscc_competition.importers.aemo.tables import REPORTS

HEAD_BYTES = 16
_START = re.compile(rb'(?:\xef\xbb\xbf)?"?[CI]"?([,;\t])')
_PART_ROWS = 100_000
_LABELS = 4


def separator_of(head: bytes) -> str | None:
    """None unless a file that starts so is in this layout."""
    match = _START.match(head)
    return match[1].decode() if match else None


@dataclass
class _Report:
    """The D rows under one I row, cut to the columns that are read."""

    table: Table
    header: list[str]
    header_row: int
    cells: list[tuple[str, ...]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        # A spreadsheet pads every row to the longest.
        self.width = max(place for place, name in enumerate(self.header) if name) + 1
        wanted = {column.name for column in self.table.columns}
        places = [p for p in range(_LABELS, self.width) if self.header[p].upper() in wanted]
        self.names = [self.header[place] for place in places]
        # With the labels, the result is a tuple however few columns are found.
        self.pick = itemgetter(*places, 0, 1)

    def sheet(self, file: str, separator: str) -> tuple[Table, Sheet]:
        columns = [pl.Series("", cells, pl.String) for cells in zip(*self.cells, strict=True)]
        rows = pl.Series(ROW, self.rows, pl.Int64)
        self.cells, self.rows = [], []
        return self.table, Sheet(file, self.names, columns[:-2], rows, self.header_row, separator)


def report_sheets(
    stream: IO[bytes], file: str, separator: str, warnings: list[Problem]
) -> Iterator[tuple[Table, Sheet]]:
    """The tables that are needed, in parts. The others are passed over."""
    reports: dict[tuple[str, ...], _Report | None] = {}
    row, end, ended = 0, 0, False
    for row, record in _records(stream, file, separator):
        kind, key = record[0], tuple(record[1:_LABELS])
        ended = kind == "C" and "".join(record[1:2]).upper() == "END OF REPORT"
        if kind == "D":
            if key not in reports:
                raise file_error(file, f"is a D row of {quoted(','.join(key))} with no I row.", row)
            if report := reports[key]:
                if len(record) < report.width or any(record[report.width :]):
                    message = f"has {len(record)} cells, but its I row names {report.width}."
                    raise file_error(file, message, row)
                report.cells.append(report.pick(record))
                report.rows.append(row)
                if len(report.rows) >= _PART_ROWS:
                    yield report.sheet(file, separator)
        elif kind == "I":
            if (earlier := reports.get(key)) and earlier.rows:
                yield earlier.sheet(file, separator)
            table = REPORTS.get((key[0].upper(), key[1].upper())) if key[2:] else None
            reports[key] = _Report(table, record, row) if table else None
        elif kind != "C":
            raise file_error(file, f"starts with {quoted(kind)}, and not with C, I or D.", row)
        elif ended:
            if (count := "".join(record[2:3])) != str(row - end):
                message = f"counts {quoted(count)} rows, but the report has {row - end}."
                warnings.append(Problem(file, message, row))
            end = row
    if not ended:
        raise file_error(file, 'is cut short: its last row is not C,"END OF REPORT".', row)
    yield from (
        report.sheet(file, separator) for report in reports.values() if report and report.rows
    )


def _records(stream: IO[bytes], file: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # The layout is ASCII. Other bytes stand only in free text, such as a rebid's reason.
    text = io.TextIOWrapper(stream, encoding="utf-8-sig", errors="replace", newline="")
    lines = map(str.strip, iter(partial(text.readline, MEGABYTE), ""))
    row = 0
    try:
        for row, record in enumerate(csv.reader(lines, delimiter=separator), 1):
            if any(record):
                yield row, record
    except csv.Error as error:
        raise file_error(file, f"cannot be read as CSV: {error}.", row + 1) from error
