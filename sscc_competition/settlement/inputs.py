"""The input of a settlement: shared columns, reading, and the checks that look across tables."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from sscc_competition.case.checks.hours import off_the_hour
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.limits import PROBLEMS_OF_A_KIND
from sscc_competition.case.names import did_you_mean, folded, quoted
from sscc_competition.case.tables import ROW, ReadOptions, sources
from sscc_competition.case.tables.read import WORKBOOK_SUFFIXES
from sscc_competition.case.tables.sheet import unlisted
from sscc_competition.case.tables.typed import shown
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.errors import InputError, Problem

_COMPRESSED_FROM_ROWS = 500_000


def name(column: str, meaning: str, refers_to: str = "", choices: tuple[str, ...] = ()) -> Column:
    return Column(column, "text", meaning, required=True, refers_to=refers_to, choices=choices)


def amount(column: str, unit: str, meaning: str, **options: Any) -> Column:
    """A required number that is not negative, unless `options` say otherwise."""
    return Column(column, "number", meaning, unit, **{"required": True, "minimum": 0, **options})


def optional(column: str, unit: str, meaning: str, **options: Any) -> Column:
    return amount(column, unit, meaning, required=False, **options)


def signed(column: str, unit: str, meaning: str) -> Column:
    return amount(column, unit, meaning, minimum=None)


TIME = Column("time", "time", "Start of the hour.", required=True)
DIRECTION = name("direction", "The side.", choices=("up", "down"))
MONTH = pl.col("time").dt.to_string("%Y-%m").alias("month")


class Inputs:
    """Typed tables that remember their files. Checks gather problems until `finish` raises them."""

    def __init__(self) -> None:
        self.frames: dict[str, pl.LazyFrame] = {}
        self.files: dict[str, str] = {}
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.scan(table).collect()

    def scan(self, table: str) -> pl.LazyFrame:
        return self.frames[table].drop(ROW)

    def read(
        self, found: list[sources.Source], table: Table, timezone: str | None, options: ReadOptions
    ) -> bool:
        """Add one table, and say whether it is sound."""
        reading = sources.read_sources(found, [table], timezone, {table.name: options})
        frame = reading.frames[table.name]
        if table.required and frame.is_empty() and not reading.problems:
            reading.problems.append(Problem(reading.files[table.name], "has no rows."))
        self.files |= reading.files
        self.problems += reading.problems
        self.warnings += [new for new in reading.warnings if new not in self.warnings]
        self.frames[table.name] = frame.lazy()
        if frame.height >= _COMPRESSED_FROM_ROWS:
            # A year of meter readings would otherwise fill the memory that the next table needs.
            frame.write_parquet(packed := io.BytesIO(), compression="lz4")
            self.frames[table.name] = pl.scan_parquet(packed.getvalue())
        return not reading.problems

    def refuse(self, table: str, column: str, wrong: pl.Expr, message: str) -> None:
        """Name the rows of `table` in which `wrong` holds."""
        rows = self.frames[table].filter(wrong).select(ROW).collect().to_series().sort()
        file = self.files[table]
        self.problems += [Problem(file, message, row, column) for row in rows[:PROBLEMS_OF_A_KIND]]
        self.problems += unlisted(file, len(rows), column)

    def require(
        self, table: str, wanted: pl.DataFrame | pl.LazyFrame, step_minutes: int = 60
    ) -> None:
        """Name each run of hours in `wanted` (`time`, and what it is for) that `table` lacks."""
        key = wanted.collect_schema().names()
        names = [column for column in key if column != "time"]
        missing = wanted.lazy().join(self.frames[table], on=key, how="anti").collect()
        missing = missing.unique().sort(*names, "time")
        step = pl.col("time").dt.epoch("s") // (60 * step_minutes)
        runs = missing.group_by(*names, (step - pl.int_range(pl.len())).alias("run")).agg(
            first=pl.col("time").min(), last=pl.col("time").max(), count=pl.len()
        )
        for run in runs.sort(*names, "first").head(PROBLEMS_OF_A_KIND).iter_rows(named=True):
            owner = "".join(f", {column} {shown(run[column])}" for column in names)
            span, steps = shown(run["first"]), "hours" if step_minutes == 60 else "steps"
            if run["count"] > 1:
                span = f"the {run['count']} {steps} from {span} to {shown(run['last'])}"
            message = f"has no row for {span}{owner}."
            self.problems.append(Problem(self.files[table], message, column="time"))
        self.problems += unlisted(self.files[table], runs.height, "time")

    def finish(self) -> None:
        problems, self.problems = self.problems, []
        if problems:
            raise InputError(problems)

    def check_known(self, table: str, column: str, known: pl.Series, where: str) -> None:
        """Name the first row of each value that is not among `known`."""
        names = set(known.unique())
        unknown = [(value, row) for value, row in self._values(table, column) if value not in names]
        for value, row in unknown[:PROBLEMS_OF_A_KIND]:
            message = f"{quoted(value)} is not in {where}.{did_you_mean(value, names)}"
            self.problems.append(Problem(self.files[table], message, row, column))
        self.problems += unlisted(self.files[table], len(unknown), column)

    def check_spelling(self, table: str, column: str) -> None:
        """Refuse two spellings of one name, since one firm would pass for two competitors."""
        spellings: dict[str, str] = {}
        for value, row in self._values(table, column):
            if (first := spellings.setdefault(folded(value) or value, value)) != value:
                message = f"{quoted(value)} looks like {quoted(first)}. Use one spelling."
                self.problems.append(Problem(self.files[table], message, row, column))

    def _values(self, table: str, column: str) -> list[tuple[str, int]]:
        firsts = self.frames[table].group_by(column).agg(pl.col(ROW).min())
        return firsts.drop_nulls().sort(ROW).collect().rows()


def read_inputs(
    source: str | Path | Mapping[str, pl.DataFrame],
    tables: Sequence[Table],
    timezone: str | None = None,
    options: ReadOptions | None = None,
) -> Inputs:
    """Read `tables` from a folder, a workbook, or frames by name."""
    inputs, found, sound = Inputs(), _sources(source), set()
    for table in tables:
        others = {folded(other.name) for other in tables if other != table}
        candidates = [each for each in found if folded(each.name) not in others]
        if inputs.read(candidates, table, timezone, options or ReadOptions()):
            sound.add(table.name)
    for table in tables:
        for column in table.columns:
            if (target := column.refers_to) in sound:
                known = inputs.scan(target).select(column.name).collect().to_series()
                inputs.check_known(table.name, column.name, known, inputs.files[target])
            elif column.name == "firm":
                inputs.check_spelling(table.name, "firm")
            elif column == TIME:
                message = "is not the start of an hour."
                inputs.refuse(table.name, "time", off_the_hour("time"), message)
    inputs.finish()
    return inputs


def _sources(source: str | Path | Mapping[str, pl.DataFrame]) -> list[sources.Source]:
    if isinstance(source, Mapping):
        return sources.frame_sources(source)
    path = Path(source)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return sources.sheet_sources(Workbook(path))
    if path.is_file():
        raise InputError([Problem(str(path), "is one table. Name the folder that holds them all.")])
    return sources.file_sources(sources.table_files(path))


def every_hour(frame: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Each hour from the first `time` to the last, in each group."""
    if frame.is_empty():
        return frame.select(*by, "time")
    first, last = pl.col("time").min(), pl.col("time").max()
    if not by:
        return frame.select(time=pl.datetime_range(first, last, "1h"))
    spans = frame.group_by(by).agg(first=first, last=last)
    return spans.select(*by, time=pl.datetime_ranges("first", "last", "1h")).explode("time")
