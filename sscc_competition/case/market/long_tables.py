"""Tables too long for memory: read in parts, set aside on disk by time, and checked in pieces."""

from __future__ import annotations

import io
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Table
from sscc_competition.case.limits import PROBLEMS_OF_A_KIND
from sscc_competition.case.tables import ROW, ReadOptions
from sscc_competition.case.tables.read import read_sheet
from sscc_competition.case.tables.sheet import Sheet, check_types, sheet_of_frame, unlisted
from sscc_competition.errors import InputError, Problem, file_error

PART_ROWS = 400_000
PART_BYTES = 16 * limits.MEGABYTE
FEATHER = ".feather"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# Beside `ROW`, these say where a row came from and where it is kept.
FILE, PIECE = " file", " piece"
_HELD_ROWS = 2_000_000
_BYTES_IN_MEMORY = 64 * limits.MEGABYTE
Row = dict[str, Any]
_FIRST = " first"


def sheets_in_parts(path: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    """Read a file of any length as sheets of bounded size, which keep its row numbers."""
    try:
        if path.suffix.lower() in (".parquet", FEATHER):
            yield from _columnar_parts(path, table, options)
        elif path.suffix.lower() in _TEXT_SUFFIXES and _is_long_text(path):
            yield from _text_parts(path, table, options)
        else:
            yield read_sheet(path, table, options)
    except OSError as error:
        raise file_error(str(path), f"cannot be read: {error.strerror or error}.") from error


def _columnar_parts(path: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    kind = path.suffix[1:].title()
    try:
        scan = (pl.scan_parquet if kind == "Parquet" else pl.scan_ipc)(path, glob=False)
        length = scan.select(pl.len()).collect().item()
        if length <= PART_ROWS and kind == "Parquet":
            yield read_sheet(path, table, options)
            return
        check_types(path.name, scan.collect_schema())
        for offset in range(0, length, PART_ROWS):
            sheet = sheet_of_frame(scan.slice(offset, PART_ROWS).collect().rechunk(), path.name)
            yield _moved_down(sheet, offset)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0]
        raise file_error(path.name, f"is not a readable {kind} file: {reason}") from error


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
            with _naming_the_temporary_folder():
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


class Spill:
    """Tables whose rows each belong to the piece that their column `PIECE` numbers."""

    def __init__(self, store: IO[bytes]) -> None:
        self._store = store
        self._files: dict[str, int] = {}
        self._empty: dict[str, pl.DataFrame] = {}
        self._held: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._places: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)

    def add(self, table: str, rows: pl.DataFrame, file: str) -> None:
        number = self._files.setdefault(file, len(self._files))
        rows = rows.with_columns(pl.lit(number, pl.Int32).alias(FILE))
        self._empty.setdefault(table, rows.clear().drop(PIECE))
        self._held[table].append(rows)
        # Holding several parts keeps the writes few when the rows are not in time order.
        if sum(map(len, self._held[table])) >= _HELD_ROWS:
            self._write(table)

    def pieces(self, *tables: str) -> list[int]:
        """The pieces in which any of `tables` has a row, in order."""
        for table in list(self._held):
            self._write(table)
        return sorted({piece for table, piece in self._places if table in tables})

    def read(self, table: str, piece: int) -> pl.DataFrame:
        """Read a piece's rows, in the order added. Call `pieces` first."""
        parts = [self._empty[table]]
        for start, size in self._places.get((table, piece), ()):
            self._store.seek(start)
            parts.append(pl.read_ipc(io.BytesIO(self._store.read(size))))
        return pl.concat(parts)

    def place(self, row: dict) -> tuple[str, int]:
        """The file and row number of a row that `read` gave."""
        return list(self._files)[row[FILE]], row[ROW]

    def _write(self, table: str) -> None:
        rows = pl.concat(self._held.pop(table))
        rows = rows if rows[PIECE].is_sorted() else rows.sort(PIECE, maintain_order=True)
        for length, piece in rows[PIECE].rle().struct.unnest().rows():
            part, rows = rows[:length], rows[length:]
            part.drop(PIECE).write_ipc(packed := io.BytesIO(), compression="zstd")
            with _naming_the_temporary_folder():
                start = self._store.seek(0, io.SEEK_END)
                self._places[table, piece].append((start, self._store.write(packed.getvalue())))


@contextmanager
def _naming_the_temporary_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"cannot hold the tables while they are read: {error.strerror}."
        remedy = "Make room, or name another folder in the environment variable TMPDIR."
        raise file_error(tempfile.gettempdir(), f"{message} {remedy}") from error


@contextmanager
def spill() -> Iterator[Spill]:
    """Open a `Spill`, whose file is gone when the block ends or the process does."""
    with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as store:
        yield Spill(store)


class Faults:
    """Faulty rows met piece by piece: the first few of each kind, and a count of the rest."""

    def __init__(self, spilled: Spill) -> None:
        self._spilled = spilled
        self._listed: dict[str, list[Problem]] = defaultdict(list)
        self._counts: Counter[str] = Counter()

    def add(
        self, kind: str, rows: pl.DataFrame, column: str, message: Callable[[Row], str]
    ) -> None:
        """Record faulty `rows`, which have the columns `FILE` and `ROW`."""
        if rows.height:
            room = PROBLEMS_OF_A_KIND - len(self._listed[kind])
            for row in rows.sort(FILE, ROW).head(room).iter_rows(named=True):
                file, number = self._spilled.place(row)
                self._listed[kind].append(Problem(file, message(row), number, column))
            self._counts[kind] += rows.height

    def add_repeats(
        self, table: str, rows: pl.DataFrame, key: Sequence[str], words: Callable[[Row], str]
    ) -> None:
        """Record the rows whose key, which `words` spells out, an earlier row has."""

        def message(row: Row) -> str:
            file, number = self._spilled.place(row[_FIRST])
            return f"repeats {words(row)}, already in row {number} of {file}."

        first = pl.struct(FILE, ROW).first().over(key).alias(_FIRST)
        later = rows.with_columns(first).filter(~pl.struct(key).is_first_distinct())
        self.add(f"repeated {table}", later, key[-1], message)

    def problems(self) -> list[Problem]:
        return [
            problem
            for kind, listed in self._listed.items()
            for problem in (
                *listed,
                *unlisted(listed[0].file, self._counts[kind], listed[0].column),
            )
        ]

    def summaries(self) -> list[Problem]:
        """One line a kind, placed at its first row."""
        lines = []
        for kind, (first, *_) in self._listed.items():
            more = f" ({self._counts[kind]} rows are like this.)" * (self._counts[kind] > 1)
            lines.append(Problem(first.file, first.message + more, first.row, first.column))
        return lines

    def finish(self) -> None:
        if self._listed:
            raise InputError(self.problems())
