"""Each hour must be given once: no gaps, no overlaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.case import Period
from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.names import quoted
from sscc_competition.case.schema import TABLES, identity
from sscc_competition.case.tables.sheet import ROW, unlisted
from sscc_competition.case.tables.typed import shown

_HOURLY = {f"{name}_hourly": table for name, table in TABLES.items() if f"{name}_hourly" in TABLES}
_WIDE = [name for name, table in TABLES.items() if table.wide]
UNTIL = pl.col("until").fill_null(pl.col("time") + pl.duration(hours=1))


def check_rows(findings: Findings) -> None:
    for table in ("maintenance", "fuel_limits"):
        _check_span(findings, table, "start", "end")
    for table in (*_WIDE, *_HOURLY):
        if findings[table].height:
            rows = findings[table].select("time", ROW).filter(off_the_hour("time"))
            findings.refuse(table, rows, "time", "{time} is not the start of an hour.")
    for table in _HOURLY:
        if findings[table].height:
            _check_span(findings, table, "time", "until")
            _check_overlapping_changes(findings, table)
    _check_requirement_blocks(findings)


def check_against_periods(findings: Findings) -> None:
    periods = findings.settings.periods
    year = findings.settings.year
    for table in _WIDE:
        spans = (*periods, year) if year and table == "availability" else periods
        given = findings.wide_names(table) or TABLES[table].required
        times = findings[table]["time"]
        if given and table not in findings.unread and (times.count() or times.is_empty()):
            _check_coverage(findings, table, spans)
    if year and findings["year_sources"].height and findings.is_sound("year_sources"):
        _check_year_sources(findings, year)
    for table in filter(findings.is_sound, ("fuel_limits", "year_sources")):
        others = findings[table].filter(~pl.col("period").is_in([p.name for p in periods]))
        findings.refuse(table, others, "period", "{period} is not a period of the case.")
    for table, base in _HOURLY.items():
        for column in base.columns:
            if column.varies == "period" and findings[table][column.name].count():
                _check_constant(findings, table, column.name)


def off_the_hour(column: str) -> pl.Expr:
    time = pl.col(column).dt
    return (time.minute() != 0) | (time.second() != 0) | (time.microsecond() != 0)


def _check_span(findings: Findings, table: str, start: str, end: str) -> None:
    rows = findings[table].filter(pl.col(end) <= pl.col(start))
    message = f"{{{end}}} is not after {start} ({{{start}}}). The end itself is excluded."
    findings.refuse(table, rows, end, message)


def _changes(findings: Findings, table: str, column: str) -> tuple[pl.DataFrame, pl.Expr]:
    """Return the rows that set `column`, in order, and an expression numbering their subjects."""
    names = identity(_HOURLY[table])
    rows = findings[table].select(*names, "time", UNTIL, column, ROW).drop_nulls(["time", column])
    return rows, pl.struct(names).rle_id()


def _check_overlapping_changes(findings: Findings, table: str) -> None:
    for column in (c.name for c in _HOURLY[table].columns if c.varies):
        if findings[table][column].count() < 2:
            continue
        rows, thing = _changes(findings, table, column)
        rows = rows.with_columns(thing=thing)
        reach = pl.col("until").cum_max()
        furthest = pl.when(pl.col("until") == reach).then(ROW).forward_fill()
        rows = rows.with_columns(
            reach=reach.shift().over("thing"), earlier=furthest.shift().over("thing")
        )
        message = "row {earlier} already sets this at {time}."
        findings.refuse(table, rows.filter(pl.col("time") < pl.col("reach")), column, message)


def _check_requirement_blocks(findings: Findings) -> None:
    start, end, hour = pl.col("from_hour"), pl.col("to_hour"), pl.col("hour")
    blocks = findings["requirements"]
    empty = (start == end) | ((start == 24) & (end == 0))
    message = "{from_hour} to {to_hour} may mean no hour or all. For all, write 0 to 24."
    findings.refuse("requirements", blocks.filter(empty), "to_hour", message)
    after, before = hour >= start, hour < end
    covered = (
        # A block that starts where another does has been reported as a repeated key.
        blocks.filter(
            ~empty & pl.struct("product", "zone", "name", "from_hour").is_first_distinct()
        )
        .drop_nulls("product")
        .join(pl.DataFrame({"hour": range(24)}), how="cross")
        .filter(pl.when(start < end).then(after & before).otherwise(after | before))
        .with_columns(earlier=pl.col(ROW).min().over("product", "zone", "name", "hour"))
    )
    rows = covered.filter(pl.col(ROW) > pl.col("earlier")).sort("hour").unique(ROW, keep="first")
    message = "hour {hour} of {product} is already covered by row {earlier}."
    findings.refuse("requirements", rows, "from_hour", message)


def _check_coverage(findings: Findings, table: str, spans: Sequence[Period]) -> None:
    given = findings[table]["time"].drop_nulls().dt.epoch("s").to_numpy()
    messages = []
    absent: set[int] = set()
    for span in spans:
        times = span.table_times()
        missing = np.flatnonzero(~np.isin(times.dt.epoch("s").to_numpy(), given))
        absent.update(times.dt.epoch("s").gather(missing))
        where = "[year]" if span is findings.settings.year else f"period {quoted(span.name)}"
        for run in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1):
            if len(run):
                first, last = shown(times[int(run[0])]), shown(times[int(run[-1])])
                hours = first if len(run) == 1 else f"the {len(run)} hours from {first} to {last}"
                messages.append(f"has no row for {hours}, in {where}.")
    # An unreadable time has been reported already, and may be the very hour that is missing.
    if len(absent) <= findings[table]["time"].null_count():
        return
    for message in messages[: limits.PROBLEMS_OF_A_KIND]:
        findings.add(table, message, column="time")
    findings.problems += unlisted(findings.files[table], len(messages), "time")


def _check_year_sources(findings: Findings, year: Period) -> None:
    _check_coverage(findings, "year_sources", [year])
    rows = findings["year_sources"]
    donors = rows.select(stand_in="time", its="period")
    rows = rows.drop_nulls("stand_in").join(donors, "stand_in", "left", maintain_order="left")
    faulty = rows.filter((pl.col("its") == pl.col("period")).fill_null(True))
    message = "{stand_in} is not an hour that this table gives to another period."
    findings.refuse("year_sources", faulty, "stand_in", message)


def _check_constant(findings: Findings, table: str, column: str) -> None:
    """Refuse a value that is read once a period but changes inside one."""
    rows, thing = _changes(findings, table, column)
    periods = pl.DataFrame(
        [(p.name, p.times()[0], p.hours) for p in findings.settings.periods],
        {"period": pl.String, "opens": rows["time"].dtype, "hours": pl.Int64},
        orient="row",
    ).sort("opens")
    # Rows that follow on with the same value change nothing, so they count as one.
    continues = (
        (thing == thing.shift())
        & (pl.col("time") == pl.col("until").shift())
        & (pl.col(column) == pl.col(column).shift())
    ).fill_null(False)
    rows = rows.with_columns(starts=~continues, ends=~continues.shift(-1, fill_value=False))
    for edge, chosen, grace in (("time", "starts", 0), ("until", "ends", 1)):
        edges = rows.filter(chosen).sort(edge).join_asof(periods, left_on=edge, right_on="opens")
        elapsed = (pl.col(edge) - pl.col("opens")).dt.total_seconds() / 3600
        inside = edges.filter((elapsed > grace) & (elapsed < pl.col("hours")))
        message = (
            f"changes at {{{edge}}}, inside period {{period}}, but holds for a whole period. "
            "Give it at the period's first hour."
        )
        findings.refuse(table, inside, column, message)
        rows = rows.join(inside, ROW, "anti")
