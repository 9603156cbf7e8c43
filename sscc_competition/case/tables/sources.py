"""A set of tables, found in a folder, in a workbook or among frames."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.names import did_you_mean, folded, nearest
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.read import TABLE_SUFFIXES, read_sheet
from sscc_competition.case.tables.sheet import Sheet, sheet_of_frame
from sscc_competition.case.tables.typed import timezone_mismatches, typed_frame
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.errors import InputError, Problem, file_error


@dataclass(frozen=True)
class Source:
    """A file, sheet or frame that may hold the table `name`."""

    name: str
    label: str
    open: Callable[[Table, ReadOptions], Sheet]


@dataclass
class Reading:
    """Every table, with its rows' numbers in `ROW`. One that is absent or `unread` is empty."""

    frames: dict[str, pl.DataFrame] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    header_rows: dict[str, int] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


def table_files(folder: Path) -> list[Path]:
    """List a folder's table files, without hidden files and Excel's lock files."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise file_error(str(folder), f"cannot be read: {error.strerror}.") from error
    shown = (path for path in paths if not path.name.startswith((".", "~$")))
    return [path for path in shown if path.suffix.lower() in TABLE_SUFFIXES]


def file_sources(paths: Sequence[Path]) -> list[Source]:
    # Windows hides extensions, so people save units.csv.csv.
    return [
        Source(path.stem.removesuffix(path.suffix), path.name, partial(read_sheet, path))
        for path in paths
    ]


def sheet_sources(workbook: Workbook) -> list[Source]:
    def source(name: str) -> Source:
        return Source(name, workbook.label(name), lambda table, _: workbook.sheet(name, table))

    return [source(name) for name in workbook.names if not workbook.is_empty(name)]


def frame_sources(frames: Mapping[str, pl.DataFrame]) -> list[Source]:
    def source(name: str) -> Source:
        return Source(name, f"{name}.csv", lambda *_: sheet_of_frame(frames[name], f"{name}.csv"))

    return [source(name) for name in frames]


def read_sources(
    sources: Sequence[Source],
    tables: Sequence[Table],
    timezone: str | None = None,
    options: Mapping[str, ReadOptions] | None = None,
    *,
    every_time_counts: bool = True,
) -> Reading:
    """Read as much of `tables` as it can, and gather the problems instead of raising them.

    `options` are by table. Without `every_time_counts`, the caller must check the timezone rules of
    the hours that it uses.
    """
    reading = Reading()
    chosen = _assign(sources, tables, reading)
    for table in tables:
        name, own = table.name, (options or {}).get(table.name, ReadOptions())
        reading.files[name] = chosen[name].label if name in chosen else f"{name}.csv"
        sheet = sheet_of_frame(pl.DataFrame(), reading.files[name])
        try:
            if name in chosen:
                found = chosen[name].open(table, own)
                names = _names_in_use(reading, table.wide.name) if table.wide else None
                reading.frames[name] = typed_frame(found, table, timezone, own, names)
                if every_time_counts:
                    found.problems += timezone_mismatches(reading.frames[name], found.file)
                reading.files[name], reading.header_rows[name] = found.file, found.header_row
                reading.problems += found.problems
                reading.warnings += found.warnings
            elif table.required and name not in reading.unread:
                raise file_error(sheet.file, "this table is required, and is missing.")
        except InputError as error:
            reading.problems += error.problems
            reading.unread.add(name)
        if name not in reading.frames:
            reading.frames[name] = typed_frame(sheet, table, timezone, own)
    return reading


def _names_in_use(reading: Reading, kind: str) -> set[str]:
    """The names of one kind, such as `bus` or `from_bus`, in the tables read so far."""
    return {
        name
        for frame in reading.frames.values()
        for column, dtype in frame.schema.items()
        if dtype == pl.String and column.rpartition("_")[2] == kind
        for name in frame[column].unique().drop_nulls()
    }


def _assign(
    sources: Sequence[Source], tables: Sequence[Table], reading: Reading
) -> dict[str, Source]:
    names = {folded(table.name): table.name for table in tables}
    chosen: dict[str, Source] = {}
    for source in sources:
        if (name := names.get(folded(source.name))) and chosen.setdefault(name, source) != source:
            message = f"holds the same table as {chosen[name].label}. Keep one of them."
            reading.problems.append(Problem(source.label, message))
    for source in sources:
        if folded(source.name) in names or source.name.startswith("#"):
            continue
        meant = nearest(source.name, names.values(), cutoff=0.75)
        if meant and meant not in chosen:
            message = f"is not the name of a table.{did_you_mean(source.name, [meant])}"
            reading.problems.append(Problem(source.label, message))
            reading.unread.add(meant)
        else:
            message = "is not the name of a table, so it was not read."
            reading.warnings.append(Problem(source.label, message))
    return chosen
