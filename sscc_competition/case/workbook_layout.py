"""A case laid out as one workbook, to be filled in by hand."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import IO, Any

import xlsxwriter

from sscc_competition.case.case import Case
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import MEANINGS, is_repeated, settings_document
from sscc_competition.case.settings_sheets import GUIDE, LISTS, SETTINGS

LAST_ROW = 1_048_575
_HEADER_ROW = 1
_INSTRUCTIONS = (
    "One sheet is one table. Dark headers are required; a blank under a light one takes its "
    "default. Select a header to see its meaning and unit.",
    "A column or sheet whose name starts with # is yours, and is not read. To change values "
    "for some hours, add a sheet such as units_hourly, with unit, time, until and the value.",
    "Check the workbook with: sscc check case.xlsx",
)


def lay_out(case: Case, file: IO[bytes]) -> None:
    document = settings_document(case.settings)
    lists = {table: document.pop(key, []) for key, table in LISTS.items()}
    tables = [t for name, t in TABLES.items() if case[name].height or not name.endswith("_hourly")]
    with xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        book = Book(workbook)
        book.guide([SETTINGS, *lists, *tables])
        book.settings(document)
        for table, items in lists.items():
            book.table(
                table, table.columns, [[i.get(c.name) for c in table.columns] for i in items]
            )
        for table in tables:
            frame = case[table.name]
            named = frame.columns[len(table.columns) :]
            wide = [replace(table.wide, name=name) for name in named] if table.wide else []
            book.table(table, [*table.columns, *wide], frame.rows())


class Book:
    def __init__(self, workbook: xlsxwriter.Workbook) -> None:
        self._workbook = workbook
        style = workbook.add_format
        self._title = style({"italic": True, "font_color": "#555555"})
        self._required = style({"bold": True, "font_color": "white", "bg_color": "#1F4E79"})
        self._optional = style({"bold": True, "bg_color": "#DDEBF7"})
        self._wrapped = style({"text_wrap": True, "valign": "top"})
        # Text format keeps Excel from turning a typed 007 into 7, or 1-2 into a date.
        self._text = style({"num_format": "@"})
        self._time = style({"num_format": "yyyy-mm-dd hh:mm", "align": "left"})

    def guide(self, tables: Sequence[Table], instructions: Sequence[str] = _INSTRUCTIONS) -> None:
        sheet = self._workbook.add_worksheet(GUIDE)
        sheet.set_column(0, 0, 22)
        sheet.set_column(1, 1, 95, self._wrapped)
        for row, text in enumerate(instructions):
            sheet.write_string(row, 1, text)
        top = len(instructions) + 1
        sheet.write_row(top, 0, ("Sheet", "What it holds"), self._required)
        for row, table in enumerate(tables, top + 1):
            sheet.write_url(row, 0, f"internal:'{table.name}'!A3", string=table.name)
            sheet.write_string(row, 1, _plain(table.meaning))

    def settings(self, document: dict[str, Any]) -> None:
        rows = []
        for name, meaning in MEANINGS.items():
            table, _, key = name.rpartition(".")
            value = (document.get(table, {}) if table else document).get(key)
            rows.append([name, value, _plain(meaning)])
        sheet = self.table(SETTINGS, [*SETTINGS.columns, Column("# meaning", "text", "")], rows)
        sheet.set_column(0, 1, 26, self._workbook.add_format({"align": "left"}))

    def table(self, table: Table, columns: Sequence[Column], rows: Sequence[Sequence[Any]]) -> Any:
        sheet = self._workbook.add_worksheet(table.name)
        wide = f" {table.wide.meaning[:-1]}, in {table.wide.unit}." if table.wide else ""
        sheet.write_string(0, 0, _plain(table.meaning) + wide, self._title)
        sheet.freeze_panes(_HEADER_ROW + 1, 1)
        for position, column in enumerate(columns):
            self._column(sheet, position, column, [row[position] for row in rows])
            if position < len(table.columns):
                _explain(sheet, position, column)
        return sheet

    def _column(self, sheet: Any, position: int, column: Column, values: Iterable[Any]) -> None:
        style = self._required if column.required else self._optional
        sheet.write_string(_HEADER_ROW, position, column.name, style)
        width = max(len(column.name) + 2, 17 if column.kind == "time" else 10)
        for row, value in enumerate(values, _HEADER_ROW + 1):
            if isinstance(value, datetime) and is_repeated(value):
                value = value.isoformat()
            if isinstance(value, str):
                sheet.write_string(row, position, value)
                width = max(width, len(value) + 1)
            elif isinstance(value, datetime):
                sheet.write_datetime(row, position, value.replace(tzinfo=None), self._time)
            elif value is not None:
                sheet.write(row, position, value)
        formats = {"text": self._text, "time": self._time}
        sheet.set_column(position, position, min(width, 60), formats.get(column.kind))


def _explain(sheet: Any, position: int, column: Column) -> None:
    unit = f" Unit: {column.unit}." if column.unit else ""
    default = "" if column.default is None else f" Default: {column.default}."
    tip = {"input_title": column.name, "input_message": _plain(column.meaning) + unit + default}
    sheet.data_validation(_HEADER_ROW, position, _HEADER_ROW, position, {"validate": "any", **tip})
    if column.choices:
        choices = {"validate": "list", "source": list(column.choices)}
        sheet.data_validation(_HEADER_ROW + 1, position, LAST_ROW, position, choices)


def _plain(markdown: str) -> str:
    return markdown.replace("`", "")
