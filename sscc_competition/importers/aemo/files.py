"""The operator's files, in any of their forms, become typed rows set aside by trading day."""

from __future__ import annotations

import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.market.long_tables import PIECE, Spill, sheets_in_parts
from sscc_competition.case.names import folded
from sscc_competition.case.tables import ReadOptions
from sscc_competition.case.tables.read import TABLE_SUFFIXES, read_sheet
from sscc_competition.case.tables.sheet import Sheet, sheet_of_frame
from sscc_competition.case.tables.typed import typed_frame
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.importers.aemo import mms
from sscc_competition.importers.aemo.tables import DAY_OFFERS, OWNERS, REQUIRED_COLUMNS, TABLES

# Australia writes the day first, and so does a spreadsheet that saves these files there.
_OPTIONS = ReadOptions(date_order="dmy", remedy="as an .xlsx workbook")
_ZIP_DEPTH = 3
_OWNER_NAMES = {"unit": "DUID", "zone": "Region", "regionid": "Region"}


@dataclass
class Files:
    """`rows` counts each table's, and `unused` names the files that held none of them."""

    spilled: Spill
    rows: Counter[str] = field(default_factory=Counter)
    unused: list[str] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def read(self, folder: Path) -> None:
        if not folder.is_dir():
            raise file_error(str(folder), "is not a folder. Name the one that holds AEMO's files.")
        for table in TABLES:
            self._add(table, sheet_of_frame(pl.DataFrame(), ""))
        problems: list[Problem] = []
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            if path.is_file() and not path.name.startswith((".", "~$")):
                try:
                    self._read_file(path, name)
                except InputError as error:
                    problems += error.problems
        missing = [t.name for t in TABLES if t.required and not self.rows[t.name]]
        if missing and not problems:
            message = (
                f"holds no rows of {', '.join(missing)}. "
                "A Parquet or plain CSV file must have its table's name within its own."
            )
            problems.append(Problem(str(folder), message))
        if problems:
            raise InputError(problems)

    def _read_file(self, path: Path, name: str) -> None:
        before = self.rows.total()
        try:
            for table, sheet in self._sheets(path, name):
                self._add(table, sheet)
        except OSError as error:
            raise file_error(name, f"cannot be read: {error.strerror or error}.") from error
        if self.rows.total() == before:
            self.unused.append(name)

    def _sheets(self, path: Path, name: str) -> Iterator[tuple[Table, Sheet]]:
        with path.open("rb") as stream:
            if path.suffix.lower() == ".zip" or mms.separator_of(stream.peek(mms.HEAD_BYTES)):
                yield from self._published(stream, name, _ZIP_DEPTH)
                return
        named = [table for table in TABLES if folded(table.name) in folded(path.stem)]
        if named and path.suffix.lower() in TABLE_SUFFIXES:
            for sheet in sheets_in_parts(path, named[0], _OPTIONS):
                sheet.file = name
                yield named[0], sheet

    def _published(self, stream: IO[bytes], name: str, depth: int) -> Iterator[tuple[Table, Sheet]]:
        """A file in the published layout, or a zip of such files, or of such zips."""
        if not name.lower().endswith(".zip"):
            head = stream.read(mms.HEAD_BYTES)
            stream.seek(0)
            if separator := mms.separator_of(head):
                yield from mms.report_sheets(stream, name, separator, self.warnings)
            else:
                self.unused.append(name)
            return
        if not depth:
            raise file_error(name, f"lies within {_ZIP_DEPTH} other zips. Unpack them.")
        try:
            with zipfile.ZipFile(stream) as archive:
                for member in (entry for entry in archive.infolist() if not entry.is_dir()):
                    with archive.open(member) as inner:
                        yield from self._published(inner, f"{name}/{member.filename}", depth - 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise file_error(name, f"is not a readable zip: {error}.") from error

    def _add(self, table: Table, sheet: Sheet) -> None:
        rows = _typed(sheet, table)
        self.warnings += sheet.warnings
        self.rows[table.name] += rows.height
        time = pl.col(table.key[0])
        # A trading day's first interval ends at 04:05, and its last at 04:00.
        day = time if table is DAY_OFFERS else time - pl.duration(hours=4, minutes=5)
        piece = day.dt.date().to_physical().alias(PIECE)
        self.spilled.add(table.name, rows.with_columns(piece), sheet.file)


def read_owners(path: Path) -> pl.DataFrame:
    """`DUID`, `Region` and `firm`. Further columns are the user's own."""
    sheet = read_sheet(path, OWNERS, _OPTIONS)
    present = set(map(folded, sheet.header))
    names = {other: name for other, name in _OWNER_NAMES.items() if folded(name) not in present}
    sheet.header = [names.get(folded(name), name) for name in sheet.header]
    owners = _typed(sheet, OWNERS)
    if owners.is_empty():
        raise file_error(path.name, "has no rows.")
    return owners


def _typed(sheet: Sheet, table: Table) -> pl.DataFrame:
    """The operator's tables have many more columns than are needed."""
    wanted = {folded(column.name) for column in table.columns}
    present = {folded(name) for name in sheet.header}
    required = [column.name for column in table.columns if column.required]
    missing = [
        n for n in (*required, *REQUIRED_COLUMNS.get(table.name, ())) if folded(n) not in present
    ]
    if sheet.header and missing:
        raise file_error(
            sheet.file, f"lacks these columns: {', '.join(missing)}.", sheet.header_row
        )
    # The reader passes over a column whose name starts with #.
    sheet.header = [name if folded(name) in wanted else "#" for name in sheet.header]
    options = replace(_OPTIONS, decimal="," if sheet.separator == ";" else ".")
    rows = typed_frame(sheet, table, None, options)
    if sheet.problems:
        raise InputError(sorted(sheet.problems, key=lambda p: (p.row is None, p.row)))
    return rows
