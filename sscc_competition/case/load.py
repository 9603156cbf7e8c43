"""Files or frames become a checked case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from sscc_competition.case.case import Case, Settings
from sscc_competition.case.checks import checked_case
from sscc_competition.case.decoding import refusal
from sscc_competition.case.names import did_you_mean, folded
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import FILE, read_options, read_settings, settings_document
from sscc_competition.case.settings_sheets import OWN_SHEETS, read_settings_sheets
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
from sscc_competition.case.toml_file import Section, read_toml
from sscc_competition.errors import InputError, Problem


def load_case(path: str | Path) -> Case:
    """Read a case from its folder or its workbook. Raises `InputError` with every problem."""
    path = _entry(Path(path))
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        workbook = Workbook(path)
        sources = [s for s in sheet_sources(workbook) if folded(s.name) not in OWN_SHEETS]
        remedy = "add the setting input.{table}.{key}, as {value}, to the sheet settings"
        return _checked(read_settings_sheets(workbook), sources, remedy)
    files = table_files(path.parent)
    if rivals := [file.name for file in files if _is_case_workbook(file)]:
        raise refusal(rivals[0], f"stands beside {path.name}. Name the workbook, or remove one.")
    remedy = "set {key} = {value} under [input.{table}] in case.toml"
    return _checked(read_toml(path), file_sources(files), remedy)


def build_case(settings: Settings, tables: Mapping[str, pl.DataFrame]) -> Case:
    """A case from frames, checked as files are. Tables and optional columns may be left out."""
    if unknown := [name for name in tables if name not in TABLES]:
        raise InputError(Problem(n, f"is not a table.{did_you_mean(n, TABLES)}") for n in unknown)
    frames = dict.fromkeys(TABLES, pl.DataFrame()) | dict(tables)
    return _checked(Section(settings_document(settings), FILE), frame_sources(frames))


def _entry(path: Path) -> Path:
    """The file that holds the settings."""
    if path.is_file():
        if path.name.lower() != FILE and path.suffix.lower() not in WORKBOOK_SUFFIXES:
            raise refusal(str(path), f"is not a case. Name the folder that holds {FILE}.")
        return path
    if not path.is_dir():
        raise refusal(str(path), "does not exist.")
    files = table_files(path)
    if found := [file for file in path.iterdir() if file.name.lower() == FILE]:
        return found[0]
    workbooks = [file for file in files if _is_case_workbook(file)] or files
    if len(workbooks) == 1 and workbooks[0].suffix.lower() in WORKBOOK_SUFFIXES:
        return workbooks[0]
    renamed = [file.name for file in files if file.name.lower().startswith(FILE)]
    hint = f" Rename {renamed[0]}." if renamed else ""
    raise refusal(str(path), f"holds neither {FILE} nor case.xlsx.{hint}")


def _is_case_workbook(file: Path) -> bool:
    return file.stem.lower() == "case" and file.suffix.lower() in WORKBOOK_SUFFIXES


def _checked(root: Section, sources: Sequence[Source], remedy: str = "") -> Case:
    settings = read_settings(root)
    options = read_options(root, remedy) if remedy else None
    problems: list[Problem] = []
    try:
        root.finish()
    except InputError as error:
        problems += error.problems
    reading = read_sources(sources, list(TABLES.values()), settings.timezone, options)
    reading.problems[:0] = problems
    harmless = ("name", "currency", "costs", "note", "format", "synthetic")
    sound_times = all((problem.column or "").startswith(harmless) for problem in problems)
    return checked_case(settings, reading, sound_times)
