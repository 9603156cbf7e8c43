"""In a workbook, three sheets stand for `case.toml`."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from sscc_competition.case.columns import Column, Table
from sscc_competition.case.names import folded, is_spreadsheet_error, quoted
from sscc_competition.case.tables.cells import TRUTH
from sscc_competition.case.tables.header import match_columns
from sscc_competition.case.tables.other_rows import Row, not_data
from sscc_competition.case.tables.sheet import PADDING, SHOWS_AN_ERROR, Sheet
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.case.toml_file import Section
from sscc_competition.errors import InputError, Problem, file_error

SETTINGS = Table(
    "settings",
    "The keys of `case.toml`, with a dot between a table and its key.",
    (
        Column("setting", "text", "Its name.", required=True),
        Column("value", "text", "Blank: not set.", required=True),
    ),
)
PERIODS = Table(
    "periods",
    "The spans of hours to dispatch. They may not overlap.",
    (
        Column("name", "text", "Its name; not `all`.", required=True),
        Column("start", "time", "First hour.", required=True),
        Column("hours", "integer", "Elapsed hours.", "h", required=True),
        Column("weight", "number", "How many times it counts in totals.", default=1),
        Column(
            "lookahead_hours",
            "integer",
            "Further hours of data, which steps look into and no test studies.",
            "h",
            default=0,
        ),
        Column(
            "lookahead_start",
            "time",
            "Where the tables hold those hours, if not under their own dates.",
        ),
    ),
)
NOTES = Table(
    "notes",
    "What a reader of the results must know.",
    (
        Column("topic", "text", "What it is about.", required=True),
        Column("en", "text", "In English.", required=True),
        Column("es", "text", "In Spanish.", required=True),
    ),
)
LISTS = {"period": PERIODS, "note": NOTES}
GUIDE = "guide"
OWN_SHEETS = (GUIDE, SETTINGS.name, PERIODS.name, NOTES.name)
_TEXT_KEYS = ("setting", "name", "currency", "topic", "en", "es")


@dataclass
class SettingsSheets(Section):
    """Places each problem on the sheet that holds the setting."""

    warnings: list[Problem] = field(default_factory=list)

    def finish(self) -> None:
        try:
            super().finish()
        except InputError as error:
            # A cell that could not be read is not also missing.
            told = {(p.file, p.row) for p in error.problems if p.file != self.file}
            placed = [self._placed(p) for p in error.problems]
            raise InputError(
                p for p in placed if p.message != "is required." or (p.file, p.row) not in told
            ) from None

    def _placed(self, problem: Problem) -> Problem:
        if problem.file != self.file:
            return problem
        match = re.fullmatch(r"(period|note)(?:\[\d+\]\.?(.*))?", problem.column or "")
        sheet, column = (LISTS[match[1]], match[2]) if match else (SETTINGS, problem.column)
        return replace(problem, file=f"{self.file}, sheet {sheet.name}", column=column)


def read_settings_sheets(workbook: Workbook) -> SettingsSheets:
    if SETTINGS.name not in map(folded, workbook.names):
        raise file_error(
            workbook.file, 'has no sheet "settings". sscc init --excel writes a model.'
        )
    values: dict[str, Any] = {}
    lines: dict[str, int] = {}
    root = SettingsSheets(values, workbook.file, lines=lines)
    for key, table in LISTS.items():
        values[key] = []
        for row, cells in _rows(workbook, table, root):
            values[key].append({name: _value(name, *cell) for name, cell in cells.items()})
            lines[f"{key}[{len(values[key])}]"] = row
    for row, cells in _rows(workbook, SETTINGS, root):
        name = cells.get("setting", ("",))[0].lower()
        lines.setdefault(name, row)
        if "value" in cells:
            *tables, key = name.split(".")
            place = values
            for part in tables:
                place = place.setdefault(part, {}) if isinstance(place, dict) else place
            lines[name] = row
            if isinstance(place, dict) and key and key not in place:
                place[key] = _value(key, *cells["value"])
            else:
                root.problem(name, f"{quoted(name)} is set twice, or is not a setting.")
    return root


def _rows(
    workbook: Workbook, table: Table, root: SettingsSheets
) -> list[tuple[int, dict[str, tuple[str, float | None]]]]:
    """Each row's number, and its filled cells: their text, and their number if they store one."""
    name = next((name for name in workbook.names if folded(name) == table.name), None)
    if name is None or workbook.is_empty(name):
        return []
    sheet = workbook.sheet(name, table)
    positions = match_columns(sheet, table).declared
    for column, position in positions.items():
        _mark_errors(sheet, position)
        sheet.report_faults(position, column)
    rows = []
    for index, row in enumerate(sheet.rows):
        cells = {
            column: (text, sheet.numbers[position][index])
            for column, position in positions.items()
            if (text := (sheet.columns[position][index] or "").strip(PADDING))
            and row not in sheet.faults.get(position, {})
        }
        if table is PERIODS and (reason := _not_a_period(cells)):
            sheet.problems.append(Problem(sheet.file, reason, row))
        elif cells:
            rows.append((row, cells))
    root.problems += sheet.problems
    root.warnings += sheet.warnings
    return rows


def _mark_errors(sheet: Sheet, position: int) -> None:
    """An error that was pasted as text is no better than a live one."""
    for row, text in zip(sheet.rows, sheet.columns[position], strict=True):
        if is_spreadsheet_error((text or "").strip(PADDING)):
            message = f"{quoted(text)} {SHOWS_AN_ERROR}"
            sheet.faults.setdefault(position, {}).setdefault(row, message)


def _not_a_period(cells: dict[str, tuple[str, float | None]]) -> str | None:
    labels, amounts = (
        [cells[name][0] for name in names if name in cells]
        for names in (("name", "start"), ("hours", "weight"))
    )
    return not_data(Row(labels, amounts, named=len(labels) == 2))


def _value(key: str, text: str, number: float | None) -> Any:
    if key in _TEXT_KEYS:
        return text
    if key == "synthetic":
        return TRUTH.get(text.lower(), text)
    if number is not None:
        return int(number) if number.is_integer() else number
    with suppress(ValueError):
        return date.fromisoformat(text) if key == "start" else int(text)
    return text
