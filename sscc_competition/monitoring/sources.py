"""Finding the settings and tables of observed auctions, in a folder or in a workbook."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.market.parts import sheets_in_parts
from sscc_competition.case.market.schema import TABLES, TIMED
from sscc_competition.case.market.settings import FILE
from sscc_competition.case.names import folded
from sscc_competition.case.settings_sheets import OWN_SHEETS, read_settings_sheets
from sscc_competition.case.tables import ReadOptions
from sscc_competition.case.tables.read import WORKBOOK_SUFFIXES
from sscc_competition.case.tables.sheet import Sheet, sheet_of_frame
from sscc_competition.case.tables.sources import Source, file_sources, sheet_sources, table_files
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.case.toml_file import Section, read_toml
from sscc_competition.errors import InputError, Problem, file_error

Parts = Callable[[Table, ReadOptions], Iterator[Sheet]]
_EXAMPLE = "sscc init DIR --monitoring writes an example."


@dataclass(frozen=True)
class Found:
    """`parts` opens each table that may be too long to read at once. In `sources` it is empty."""

    settings: Section
    options: dict[str, ReadOptions]
    sources: list[Source]
    parts: dict[str, Parts]
    warnings: list[Problem]


def find_tables(path: Path) -> Found:
    path = _entry(path)
    openers: list[Parts]
    root: Section
    warnings: list[Problem] = []
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        workbook = Workbook(path)
        if "settings" not in map(folded, workbook.names):
            raise file_error(workbook.file, f'has no sheet "settings". {_EXAMPLE}')
        root = read_settings_sheets(workbook)
        warnings = root.warnings
        if root.raw("period"):
            raise file_error(
                workbook.file, f"is a case to study, not observed auctions. {_EXAMPLE}"
            )
        sources = [s for s in sheet_sources(workbook) if folded(s.name) not in OWN_SHEETS]
        openers = [partial(_whole, source) for source in sources]
        remedy = "add the setting input.{table}.{key}, as {value}, to the sheet settings"
    else:
        root, files = read_toml(path), table_files(path.parent)
        folders = [
            p for p in sorted(path.parent.iterdir()) if p.is_dir() and folded(p.name) in TIMED
        ]
        sources = file_sources(files) + [Source(p.name, p.name, _empty) for p in folders]
        openers = [partial(sheets_in_parts, file) for file in files]
        openers += [partial(_folder_parts, folder) for folder in folders]
        remedy = f"set {{key}} = {{value}} under [input.{{table}}] in {FILE}"
    general = ReadOptions(remedy=remedy).updated(root.section("input"))
    options = {name: general.updated(root.section("input").section(name)) for name in TABLES}
    parts = {
        folded(source.name): opener
        for source, opener in zip(sources, openers, strict=True)
        if folded(source.name) in TIMED
    }
    sources = [replace(s, open=_empty) if folded(s.name) in TIMED else s for s in sources]
    return Found(root, options, sources, parts, warnings)


def _entry(path: Path) -> Path:
    """The file that holds the settings."""
    if path.is_file():
        if path.name.lower() != FILE and path.suffix.lower() not in WORKBOOK_SUFFIXES:
            raise file_error(str(path), "is one table. Name the folder that holds them all.")
        return path
    if not path.is_dir():
        raise file_error(str(path), "does not exist.")
    files = table_files(path)
    if found := [file for file in path.iterdir() if file.name.lower() == FILE]:
        return found[0]
    if len(files) == 1 and files[0].suffix.lower() in WORKBOOK_SUFFIXES:
        return files[0]
    raise file_error(str(path), f"holds neither {FILE} nor a single workbook. {_EXAMPLE}")


def _empty(table: Table, options: ReadOptions) -> Sheet:
    return sheet_of_frame(pl.DataFrame(), table.name)


def _whole(source: Source, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    yield source.open(table, options)


def _folder_parts(folder: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    def placed(found: list | tuple) -> list:
        return [replace(one, file=f"{folder.name}/{one.file}") for one in found]

    for file in table_files(folder):
        try:
            for sheet in sheets_in_parts(file, table, options):
                sheet.file = f"{folder.name}/{sheet.file}"
                sheet.problems, sheet.warnings = placed(sheet.problems), placed(sheet.warnings)
                yield sheet
        except InputError as error:
            raise InputError(placed(error.problems)) from error
