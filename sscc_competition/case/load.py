"""Files or frames become a checked case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.case import Case, Period, Settings
from sscc_competition.case.checks import checked_case
from sscc_competition.case.names import did_you_mean, folded
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import (
    FILE,
    read_case_toml,
    read_options,
    read_settings,
    settings_document,
)
from sscc_competition.case.settings_sheets import OWN_SHEETS, SettingsSheets, read_settings_sheets
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.read import WORKBOOK_SUFFIXES
from sscc_competition.case.tables.sources import (
    Source,
    file_sources,
    frame_sources,
    read_sources,
    sheet_sources,
    table_files,
)
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.case.timezones import PolarsZone, first_mismatch
from sscc_competition.case.toml_file import Section, read_toml
from sscc_competition.errors import InputError, Problem, file_error

_PLACING = ("start", "hours", "lookahead_hours", "lookahead_start")


def load_case(path: str | Path) -> Case:
    """Read and check a case, or raise `InputError` with every problem found.

    Args:
        path: The case's folder, its `case.toml` or its workbook.

    Example:
        load_case("my-case")["units"].select("unit", "firm", "p_max_mw")
    """
    path = _entry(Path(path))
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        workbook = Workbook(path)
        sources = [s for s in sheet_sources(workbook) if folded(s.name) not in OWN_SHEETS]
        remedy = "add the setting input.{table}.{key}, as {value}, to the sheet settings"
        return _checked(read_settings_sheets(workbook), sources, remedy)
    files = table_files(path.parent)
    if rivals := [file.name for file in files if _is_case_workbook(file)]:
        raise file_error(rivals[0], f"stands beside {path.name}. Name the workbook, or remove one.")
    remedy = "set {key} = {value} under [input.{table}] in case.toml"
    return _checked(read_case_toml(path), file_sources(files), remedy)


def load_stored_case(folder: Path) -> Case:
    """Read the case that a results folder holds, whatever this computer's timezone rules are."""

    def read(polars_rules: bool) -> Case:
        sources = file_sources(table_files(folder))
        return _checked(read_toml(_entry(folder)), sources, polars_rules=polars_rules)

    try:
        return read(polars_rules=True)
    except InputError:
        # Format 1 could be stored with Python's rules, on hours where the two differ.
        return read(polars_rules=False)


def build_case(settings: Settings, tables: Mapping[str, pl.DataFrame]) -> Case:
    """Make a case from frames, checked as files are. Tables and optional columns may be absent."""
    if unknown := [name for name in tables if name not in TABLES]:
        raise InputError(Problem(n, f"is not a table.{did_you_mean(n, TABLES)}") for n in unknown)
    frames = dict.fromkeys(TABLES, pl.DataFrame()) | dict(tables)
    root = Section(settings_document(settings), FILE)
    polars_rules = any(isinstance(span.start.tzinfo, PolarsZone) for span in _spans(settings))
    return _checked(root, frame_sources(frames), polars_rules=polars_rules)


def _entry(path: Path) -> Path:
    """The file that holds the settings."""
    if path.is_file():
        if path.name.lower() != FILE and path.suffix.lower() not in WORKBOOK_SUFFIXES:
            raise file_error(str(path), f"is not a case. Name the folder that holds {FILE}.")
        return path
    if not path.is_dir():
        raise file_error(str(path), "does not exist.")
    files = table_files(path)
    if found := [file for file in path.iterdir() if file.name.lower() == FILE]:
        return found[0]
    workbooks = [file for file in files if _is_case_workbook(file)] or files
    if len(workbooks) == 1 and workbooks[0].suffix.lower() in WORKBOOK_SUFFIXES:
        return workbooks[0]
    renamed = [file.name for file in files if file.name.lower().startswith(FILE)]
    hint = f" Rename {renamed[0]}." if renamed else ""
    raise file_error(str(path), f"holds neither {FILE} nor case.xlsx.{hint}")


def _is_case_workbook(file: Path) -> bool:
    return file.stem.lower() == "case" and file.suffix.lower() in WORKBOOK_SUFFIXES


def _checked(
    root: Section, sources: Sequence[Source], remedy: str = "", *, polars_rules: bool = False
) -> Case:
    """Read and check a case. With no `remedy`, the tables are taken as accepted once already."""
    settings = read_settings(root)
    if remedy:
        options = read_options(root, remedy)
    else:
        options = dict.fromkeys(TABLES, ReadOptions(accepted=True))
    if polars_rules and _timezone_mismatch(settings):
        settings = _with_polars_rules(settings)
    elif remedy and (message := _timezone_mismatch(settings)):
        root.problem("timezone", message)
    faulty = {problem.column or "" for problem in root.problems}
    problems: list[Problem] = []
    try:
        root.finish()
    except InputError as error:
        problems += error.problems
    tables = list(TABLES.values())
    reading = read_sources(sources, tables, settings.timezone, options, every_time_counts=False)
    reading.problems[:0] = problems
    reading.warnings[:0] = root.warnings if isinstance(root, SettingsSheets) else []
    return checked_case(_without_faulty_spans(settings, faulty), reading)


def _spans(settings: Settings) -> list[Period]:
    return [*settings.periods, *([settings.year] if settings.year else [])]


def _timezone_mismatch(settings: Settings) -> str | None:
    spans = _spans(settings) if settings.timezone else []
    if not spans or sum(span.hours for span in spans) > limits.TOTAL_HOURS + limits.PERIOD_HOURS:
        return None
    mismatch = first_mismatch(pl.concat(span.times() for span in spans))
    return mismatch[1] if mismatch else None


def _with_polars_rules(settings: Settings) -> Settings:
    def moved(span: Period) -> Period:
        return replace(span, start=span.start.replace(tzinfo=PolarsZone(str(settings.timezone))))

    periods = tuple(map(moved, settings.periods))
    return replace(settings, periods=periods, year=settings.year and moved(settings.year))


def _without_faulty_spans(settings: Settings, faulty: set[str]) -> Settings:
    """Drop the spans whose hours are in doubt, so that no table is checked against them."""

    def is_sound(path: str) -> bool:
        # A lone [period] has no number.
        paths = (path, path.partition("[")[0])
        keys = (f"{path}.{key}" for path in paths for key in _PLACING)
        return faulty.isdisjoint(("timezone", paths[1], *keys))

    periods = (p for n, p in enumerate(settings.periods, 1) if is_sound(f"period[{n}]"))
    year = settings.year if is_sound("year") else None
    return replace(settings, periods=tuple(periods), year=year)
