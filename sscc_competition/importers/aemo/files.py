"""The operator's files, in any of their forms, become typed rows set aside by trading day."""

from __future__ import annotations

import shutil
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.limits import PROBLEMS_OF_A_KIND
from sscc_competition.case.market.long_tables import FEATHER, PIECE, Spill, sheets_in_parts
from sscc_competition.case.names import folded
from sscc_competition.case.tables import ROW, ReadOptions, times
from sscc_competition.case.tables.read import TABLE_SUFFIXES, read_sheet
from sscc_competition.case.tables.sheet import Sheet, sheet_of_frame
from sscc_competition.case.tables.typed import typed_frame
from sscc_competition.disk import writing_to
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.importers.aemo import mms
from sscc_competition.importers.aemo.tables import (
    DAY_OFFERS,
    INTERVAL_OFFERS,
    OWNERS,
    REQUIRED_COLUMNS,
    TABLES,
)
from sscc_competition.importers.result import some

_OPTIONS = ReadOptions(remedy="as an .xlsx workbook")
_ZIP_DEPTH = 3
_OWNER_NAMES = {"unit": "DUID", "zone": "Region", "regionid": "Region"}
_OWNER_NAMES |= {"from": "START_DATE", "until": "END_DATE"}
_DAILY_REPORTS = (
    " The monthly archive's BIDDAYOFFER and BIDOFFERPERIOD are not read: "
    "use the daily reports of Bidmove_Complete (PUBLIC_BIDMOVE_COMPLETE_*.zip)."
)


@dataclass
class Files:
    """Reads the operator's files. `rows` counts each table's, and `unused` names those not read."""

    spilled: Spill
    date_order: str | None = None
    rows: Counter[str] = field(default_factory=Counter)
    unused: list[str] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    # Files that lack a column, each with its table.
    _incomplete: dict[Problem, Table] = field(default_factory=dict)
    _day_first: dict[str, Problem] = field(default_factory=dict)

    def read(self, folder: Path, owners: Path) -> None:
        """Set aside the rows of every file under `folder`, other than the table of owners."""
        if not folder.is_dir():
            raise file_error(str(folder), "is not a folder. Name the one that holds AEMO's files.")
        for table in TABLES:
            self._add(table, sheet_of_frame(pl.DataFrame(), ""))
        problems: list[Problem] = []
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            try:
                if path.is_file() and not path.samefile(owners):
                    with path.open("rb") as stream:
                        self._read_file(stream, name, _ZIP_DEPTH, path)
                elif path.is_symlink() and not path.is_file():
                    self.unused.append(name)
            except OSError as error:
                problems.append(Problem(name, f"cannot be read: {error.strerror or error}."))
            except InputError as error:
                problems += error.problems
        missing = [table for table in TABLES if table.required and not self.rows[table.name]]
        for problem, table in self._incomplete.items():
            if table in missing:
                problems.append(problem)
            self.warnings.append(replace(problem, message=f"{problem.message} It was not read."))
        unused = f"Files not read, as they hold no rows of a table needed: {some(self.unused)}."
        if missing and not problems:
            message = (
                f"holds no rows of {', '.join(table.name for table in missing)}. "
                "A Parquet, Feather or plain CSV file must have its table's name within its own."
                + _DAILY_REPORTS * (DAY_OFFERS in missing or INTERVAL_OFFERS in missing)
                + f" {unused}" * bool(self.unused)
            )
            problems.append(Problem(str(folder), message))
        if problems:
            raise InputError(problems)
        self.warnings += self._day_first.values()
        self.warnings += [Problem(folder.name, unused)] * bool(self.unused)

    def read_owners(self, path: Path) -> pl.DataFrame:
        """Read each `unit`, `region` and `firm`, with the `start` and `stop` of its ownership."""
        sheet = read_sheet(path, OWNERS, _OPTIONS)
        present = set(map(folded, sheet.header))
        names = {other: name for other, name in _OWNER_NAMES.items() if folded(name) not in present}
        sheet.header = [names.get(folded(name), name) for name in sheet.header]
        for place, name in enumerate(sheet.header):
            if folded(name) == "enddate":
                # The operator's registers end in the year 2999 what has no end.
                text = sheet.columns[place].cast(pl.String)
                sheet.columns[place] = text.str.replace(r".*\b[29]999\b.*", "")
        if problem := _lacking(sheet, OWNERS):
            raise InputError([problem])
        owners = self._typed(sheet, OWNERS)
        if owners.is_empty():
            raise file_error(path.name, "has no rows.")
        return _ownerships(owners, sheet.file)

    def _read_file(self, stream: IO[bytes], name: str, depth: int, path: Path | None) -> None:
        """Read a zip, a file in the published layout or a plain table. Zipped, it has no `path`."""
        file, before = PurePosixPath(name), self.rows.total() + len(self._incomplete)
        suffix, head = file.suffix.lower(), stream.read(mms.HEAD_BYTES)
        stream.seek(0)
        if file.name.startswith((".", "~$")):
            return
        if suffix == ".zip":
            self._read_zip(stream, name, depth)
            return
        # The forecast tables are named as the real ones, after "PRE".
        stem = folded(file.stem).replace("predispatch", "")
        named = [table for table in TABLES if folded(table.name) in stem]
        if separator := mms.separator_of(head):
            for table, sheet in mms.report_sheets(stream, name, separator, self.warnings):
                self._add(table, sheet)
        elif named and suffix in (*TABLE_SUFFIXES, FEATHER):
            with TemporaryDirectory() as scratch:
                if path is None:
                    path = Path(scratch, f"table{suffix}")
                    with writing_to(Path(scratch)), path.open("wb") as copy:
                        shutil.copyfileobj(stream, copy)
                self._read_table(named[0], path, name)
        if self.rows.total() + len(self._incomplete) == before:
            self.unused.append(name)

    def _read_zip(self, stream: IO[bytes], name: str, depth: int) -> None:
        if not depth:
            raise file_error(name, f"lies within {_ZIP_DEPTH} other zips. Unpack them.")
        try:
            with zipfile.ZipFile(stream) as archive:
                for member in (entry for entry in archive.infolist() if not entry.is_dir()):
                    with archive.open(member) as inner:
                        self._read_file(inner, f"{name}/{member.filename}", depth - 1, None)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise file_error(name, f"is not a readable zip: {error}.") from error

    def _read_table(self, table: Table, path: Path, name: str) -> None:
        try:
            for sheet in sheets_in_parts(path, table, _OPTIONS):
                sheet.file = name
                self._add(table, sheet)
        except InputError as error:
            raise InputError([replace(one, file=name) for one in error.problems]) from error

    def _add(self, table: Table, sheet: Sheet) -> None:
        if problem := _lacking(sheet, table):
            self._incomplete[problem] = table
            return
        rows = self._typed(sheet, table)
        self.rows[table.name] += rows.height
        time = pl.col(table.key[0])
        # A trading day's first interval ends at 04:05, and its last at 04:00.
        day = time if table is DAY_OFFERS else time - pl.duration(hours=4, minutes=5)
        piece = day.dt.date().to_physical().alias(PIECE)
        self.spilled.add(table.name, rows.with_columns(piece), sheet.file)

    def _typed(self, sheet: Sheet, table: Table) -> pl.DataFrame:
        """Read the columns needed, of the many that the operator's tables have."""
        wanted = {folded(column.name): column for column in table.columns}
        # The reader passes over a column whose name starts with #.
        sheet.header = [name if folded(name) in wanted else "#" for name in sheet.header]
        dates = [
            text
            for name, cells in zip(sheet.header, sheet.columns, strict=False)
            if name != "#" and wanted[folded(name)].kind == "time"
            for text in cells.unique().drop_nulls().cast(pl.String).str.strip_chars()
        ]
        if times.date_order(dates, sheet.separator, self.date_order) is None:
            message = (
                "has dates such as 1/7/2030, which were read with the day first, as in Australia. "
                "Confirm it with --date-order dmy, or give --date-order mdy."
            )
            self._day_first[sheet.file] = Problem(sheet.file, message)
        decimal = "," if sheet.separator == ";" else "."
        options = replace(_OPTIONS, decimal=decimal, date_order=self.date_order or "dmy")
        if "BIDTYPE" in table.key and "direction" not in map(folded, sheet.header):
            # A battery's two energy offers then look alike. `Converter` finds the real repeats.
            table = replace(table, key=())
        rows = typed_frame(sheet, table, None, options)
        if sheet.problems:
            raise InputError(sorted(sheet.problems, key=lambda p: (p.row is None, p.row)))
        self.warnings += sheet.warnings
        return rows


def _lacking(sheet: Sheet, table: Table) -> Problem | None:
    """Name the columns needed that a sheet lacks, if any."""
    present = {folded(name) for name in sheet.header}
    required = [column.name for column in table.columns if column.required]
    required += REQUIRED_COLUMNS.get(table.name, ())
    missing = ", ".join(name for name in required if folded(name) not in present)
    problem = Problem(sheet.file, f"lacks these columns: {missing}.", sheet.header_row)
    return problem if sheet.header and missing else None


def _ownerships(owners: pl.DataFrame, file: str) -> pl.DataFrame:
    """Check that each unit's rows follow one another. One with no end lasts until the next."""
    start, end = pl.col("START_DATE"), pl.col("END_DATE")
    rows = owners.sort("DUID", "START_DATE")
    faults = {
        "END_DATE": (end <= start, "is not after START_DATE."),
        "START_DATE": (start < end.shift(), "is before the END_DATE of the unit's earlier row."),
        "Region": (pl.col("Region") != pl.first("Region"), "differs from the unit's first row."),
    }
    if problems := [
        Problem(file, message, row, column)
        for column, (wrong, message) in faults.items()
        for row in rows.filter(wrong.over("DUID"))[ROW].head(PROBLEMS_OF_A_KIND)
    ]:
        raise InputError(problems)
    stop = end.fill_null(start.shift(-1).over("DUID"))
    return rows.select("firm", unit="DUID", region="Region", start=start, stop=stop)
