"""A table's cells as its file holds them, before any is given a type."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.names import quoted
from sscc_competition.errors import Problem, file_error

# Names are trimmed, so no column of a user's can be called this.
ROW = " row"
# Stands for a header that has been reported already.
UNREADABLE_NAME = "\0"
SHOWS_AN_ERROR = "is a spreadsheet error. Mend its formula, or type the value."
PADDING = " \t\n\r\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"


@dataclass
class Sheet:
    """A table's header and cells, as its file holds them.

    `numbers` holds, by position, the cells that a workbook stores as numbers and not as text.
    `faults` holds, by position and then by row number, why a workbook's cell has no value. A fault
    counts only if its column is read.

    Series here have no name, since polars would read a name such as `^a.*$` as a pattern.
    """

    file: str
    header: list[str]
    columns: list[pl.Series]
    rows: pl.Series
    header_row: int = 1
    separator: str = ""
    numbers: dict[int, pl.Series] = field(default_factory=dict)
    faults: dict[int, dict[int, str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def report(
        self, labels: Sequence[str], faulty: pl.Series, message: Callable[[int], str]
    ) -> None:
        """Record the `faulty` cells of the columns `labels`, which are stacked end to end."""
        cells = faulty.arg_true()
        for cell in cells.head(limits.PROBLEMS_OF_A_KIND):
            column, row = divmod(cell, len(self.rows))
            self.problems.append(Problem(self.file, message(cell), self.rows[row], labels[column]))
        self.problems += unlisted(self.file, len(cells), labels[0] if len(labels) == 1 else None)

    def report_faults(self, position: int, label: str) -> pl.Series:
        """Record the faults of a column that is read, and say which rows have one."""
        faults = self.faults.get(position, {})
        faulty = self.rows.is_in(list(faults)).alias("")
        # A block of cells shares one message, which is given once.
        told = {problem.message for problem in self.problems}
        first = {
            text: row for row, text in sorted(faults.items(), reverse=True) if text not in told
        }
        new = self.rows.is_in(list(first.values()))
        self.report([label], new, lambda place: faults[self.rows[place]])
        return faulty


def unlisted(file: str, count: int, column: str | None = None) -> list[Problem]:
    """The line that closes a list of `count` like problems, if the list was cut short."""
    more = count - limits.PROBLEMS_OF_A_KIND
    return [Problem(file, f"and {more} more of the same kind.", None, column)] if more > 0 else []


def check_size(file: str, rows: int, columns: int) -> None:
    sizes = (
        (rows, limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    )
    for size, limit, what in sizes:
        if size > limit:
            raise file_error(file, f"has {size} {what}, over the limit of {limit}.")


def check_types(file: str, schema: pl.Schema) -> None:
    for name, dtype in schema.items():
        if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
            raise file_error(file, f"column {quoted(name)} holds {dtype}, not plain values.")


def sheet_of_frame(frame: pl.DataFrame, file: str) -> Sheet:
    check_types(file, frame.schema)
    columns = [column.alias("") for column in frame.get_columns()]
    return Sheet(file, frame.columns, columns, row_numbers(1, frame.height))


def sheet_of_records(records: Sequence[Sequence[str]], header_row: int, file: str) -> Sheet:
    """Make a sheet of the rows from the header on, which may differ in length."""
    header, body = list(records[0]), records[1:]
    check_size(file, len(body), len(header))
    columns = zip_longest(header, *(record[: len(header)] for record in body))
    sheet = Sheet(
        file,
        header,
        [pl.Series("", column[1:], pl.String) for column in columns],
        row_numbers(header_row, len(body)),
        header_row,
    )
    beyond = ["".join(record[len(header) :]).strip(PADDING) for record in body]
    sheet.report(
        [""],
        pl.Series(beyond, dtype=pl.String) != "",
        lambda row: (
            f"has more cells than the header's {len(header)}, ending in {quoted(beyond[row])}. "
            "In a CSV file, a cell that holds the separator needs quotes."
        ),
    )
    return sheet


def row_numbers(header_row: int, count: int) -> pl.Series:
    return pl.int_range(header_row + 1, header_row + 1 + count, eager=True).alias(ROW)
