"""The tables under check, and what has been found wrong with them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.case import Case, Settings
from sscc_competition.case.schema import TABLES, identity
from sscc_competition.case.tables.sheet import ROW, unlisted
from sscc_competition.case.tables.sources import Reading
from sscc_competition.case.tables.typed import shown
from sscc_competition.errors import InputError, Problem

Message = str | Callable[[dict[str, Any]], str]


class Findings:
    """The tables and their problems. Checks must allow for unreadable cells, left blank."""

    def __init__(self, settings: Settings, reading: Reading) -> None:
        self.settings = settings
        self.files = reading.files
        self.header_rows = reading.header_rows
        self.unread = reading.unread
        self.problems = reading.problems
        self.warnings = reading.warnings
        self._frames = reading.frames
        self._ambiguities: list[Problem] = []

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self._frames[table]

    def wide_names(self, table: str) -> list[str]:
        return self[table].columns[1:-1]

    def rename_wide(self, table: str, names: dict[str, str]) -> None:
        time, *named, rows = self[table].get_columns()
        named = [column.alias(names.get(column.name, column.name)) for column in named]
        self._frames[table] = pl.DataFrame([time, *sorted(named, key=lambda c: c.name), rows])

    def is_sound(self, *tables: str) -> bool:
        """Whether no problem has been found in these tables so far."""
        faulty = {problem.file for problem in self.problems}
        return not any(table in self.unread or self.files[table] in faulty for table in tables)

    def faults(self, table: str, columns: Collection[str]) -> list[tuple[int, str]] | None:
        """The row and column of each fault so far in `columns`. None if some cannot be placed."""
        if table in self.unread:
            return None
        elsewhere = {column.name for column in TABLES[table].columns}.difference(columns)
        found = []
        for problem in self.problems:
            if problem.file != self.files[table] or problem.column in elsewhere:
                continue
            if problem.row is None or problem.row == self.header_rows.get(table):
                return None
            found += [(problem.row, c) for c in ([problem.column] if problem.column else columns)]
        return found

    def has_read(self, table: str, *columns: str) -> bool:
        """Whether every row has its value in these required columns."""
        return table not in self.unread and not any(self[table][c].has_nulls() for c in columns)

    def unmatched(self, rows: pl.DataFrame, table: str, key: Sequence[str]) -> pl.DataFrame:
        """Return the `rows` that match no row of `table`, nor could match a faulty one."""
        faults = self.faults(table, key)
        if faults is None:
            return rows.clear()
        faulty_columns: dict[int, set[str]] = {}
        for row, column in faults:
            faulty_columns.setdefault(row, set()).add(column)
        rows = rows.join(self[table], key, "anti", nulls_equal=True)
        for row, columns in faulty_columns.items():
            faulty = self[table].filter(pl.col(ROW) == row)
            if sure := [column for column in key if column not in columns]:
                rows = rows.join(faulty, sure, "anti", nulls_equal=True)
            elif faulty.height:
                return rows.clear()
        return rows

    def add(self, table: str, message: str, row: int | None = None, column: str = "") -> None:
        self.problems.append(Problem(self.files[table], message, row, column or None))

    def refuse(self, table: str, rows: pl.DataFrame, column: str, message: Message) -> None:
        """Record a problem for each row. `message` may name the row's fields, as in `{unit}`."""
        self.problems += self._problems(table, rows, column, message)

    def warn(self, table: str, rows: pl.DataFrame, column: str, message: Message) -> None:
        """Record one warning for all of `rows`, placed at the first."""
        if rows.height:
            first = self._problems(table, rows, column, message)[0]
            more = f" ({rows.height} rows are like this.)" if rows.height > 1 else ""
            self.warnings.append(Problem(first.file, first.message + more, first.row, column))

    def ambiguous(self, table: str, rows: pl.DataFrame, column: str, message: Message) -> None:
        """Record a warning for each row, which a study takes as an error."""
        self._ambiguities += (found := self._problems(table, rows, column, message))
        self.warnings += found

    def raise_problems(self) -> None:
        order = {file: place for place, file in enumerate(self.files.values())}
        if self.problems:
            problems = dict.fromkeys(self.problems)
            raise InputError(
                sorted(problems, key=lambda p: (order.get(p.file, -1), p.row is None, p.row))
            )

    def case(self) -> Case:
        tables = {name: frame.drop(ROW) for name, frame in self._frames.items()}
        return Case(self.settings, tables, tuple(map(str, self.warnings)), tuple(self._ambiguities))

    def _problems(
        self, table: str, rows: pl.DataFrame, column: str, message: Message
    ) -> list[Problem]:
        if rows.is_empty():
            return []
        file = self.files[table]
        first = rows.sort(ROW, maintain_order=True).head(limits.PROBLEMS_OF_A_KIND)
        problems = [
            Problem(file, _sentence(message, row), row[ROW], column)
            for row in first.iter_rows(named=True)
        ]
        return problems + unlisted(file, rows.height, column)


def subject(table: str) -> str:
    """A message's words for what a row is about, such as `unit {unit}`."""
    return ", ".join(f"{name} {{{name}}}" for name in identity(TABLES[table]))


def _sentence(message: Message, row: dict[str, Any]) -> str:
    if not isinstance(message, str):
        return message(row)
    return message.format_map({name: shown(value) for name, value in row.items()})
