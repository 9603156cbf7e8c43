"""Rows set aside on disk by stretch of time, so that any length or order fits in memory."""

from __future__ import annotations

import io
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.tables import ROW
from sscc_competition.errors import file_error

# Beside `ROW`, these say where a row came from and where it is kept.
FILE, PIECE = " file", " piece"
_HELD_ROWS = 2_000_000
_BYTES_IN_MEMORY = 64 * limits.MEGABYTE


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
        """In the order added. Call `pieces` first."""
        parts = [self._empty[table]]
        for start, size in self._places.get((table, piece), ()):
            self._store.seek(start)
            parts.append(pl.read_ipc(io.BytesIO(self._store.read(size))))
        return pl.concat(parts, rechunk=True)

    def place(self, row: dict) -> tuple[str, int]:
        """The file and row number of a row that `read` gave."""
        return list(self._files)[row[FILE]], row[ROW]

    def _write(self, table: str) -> None:
        rows = pl.concat(self._held.pop(table))
        for (piece,), part in rows.partition_by(PIECE, as_dict=True, include_key=False).items():
            part.rechunk().write_ipc(packed := io.BytesIO(), compression="zstd")
            try:
                start = self._store.seek(0, io.SEEK_END)
                self._places[table, piece].append((start, self._store.write(packed.getvalue())))
            except OSError as error:
                message = f"cannot hold the tables while they are read: {error.strerror}."
                remedy = "Make room, or name another folder in the environment variable TMPDIR."
                raise file_error(tempfile.gettempdir(), f"{message} {remedy}") from error


@contextmanager
def spill() -> Iterator[Spill]:
    """Its file is gone when the block ends, or the process does."""
    with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as store:
        yield Spill(store)
