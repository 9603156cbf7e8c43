"""In a workbook, three sheets stand for `case.toml`."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from sscc_competition.case.columns import Column, Table
from sscc_competition.case.decoding import refusal
from sscc_competition.case.names import folded, quoted
from sscc_competition.case.tables.cells import TRUTH
from sscc_competition.case.tables.header import match_columns
from sscc_competition.case.tables.sheet import PADDING
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.case.toml_file import Section
from sscc_competition.errors import InputError, Problem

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
class _Sheets(Section):
    """Places each problem on the sheet that holds the setting."""

    def finish(self) -> None:
        try:
            super().finish()
        except InputError as error:
            raise InputError(map(self._placed, error.problems)) from None

    def _placed(self, problem: Problem) -> Problem:
        if problem.file != self.file:
            return problem
        match = re.fullmatch(r"(period|note)(?:\[\d+\]\.?(.*))?", problem.column or "")
        sheet, column = (LISTS[match[1]], match[2]) if match else (SETTINGS, problem.column)
        return replace(problem, file=f"{self.file}, sheet {sheet.name}", column=column)


def read_settings_sheets(workbook: Workbook) -> Section:
    if SETTINGS.name not in map(folded, workbook.names):
        raise refusal(workbook.file, 'has no sheet "settings". sscc init --excel writes a model.')
    values: dict[str, Any] = {}
    lines: dict[str, int] = {}
    root = _Sheets(values, workbook.file, lines=lines)
    for key, table in LISTS.items():
        values[key] = []
        for row, cells in _rows(workbook, table, root):
            values[key].append({name: _value(name, *cell) for name, cell in cells.items()})
            lines[f"{key}[{len(values[key])}]"] = row
    for row, cells in _rows(workbook, SETTINGS, root):
        if "value" in cells:
            name = cells.get("setting", ("",))[0].lower()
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
    workbook: Workbook, table: Table, root: Section
) -> list[tuple[int, dict[str, tuple[str, float | None]]]]:
    """Each row's number, and its filled cells: their text, and their number if they store one."""
    name = next((name for name in workbook.names if folded(name) == table.name), None)
    if name is None or workbook.is_empty(name):
        return []
    sheet = workbook.sheet(name, table)
    positions = match_columns(sheet, table).declared
    root.problems += sheet.problems
    rows = []
    for index, row in enumerate(sheet.rows):
        cells = {
            column: (text, sheet.numbers[position][index])
            for column, position in positions.items()
            if (text := (sheet.columns[position][index] or "").strip(PADDING))
        }
        rows += [(row, cells)] if cells else []
    return rows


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
