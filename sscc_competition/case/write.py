"""Writing a case, as a folder or as one workbook, so that `load_case` reads it back exactly."""

from __future__ import annotations

import errno
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import polars as pl
import tomli_w
import xlsxwriter

from sscc_competition.case.case import Case, Settings
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import FILE, MEANINGS, is_repeated, settings_document
from sscc_competition.case.settings_sheets import GUIDE, LISTS, SETTINGS
from sscc_competition.case.tables import write_csv
from sscc_competition.disk import TEMPORARY, is_folder, rename, replacing, temporary_in
from sscc_competition.errors import file_error

LAST_ROW = 1_048_575
_HEADER_ROW = 1
_INSTRUCTIONS = (
    "One sheet is one table. Dark headers are required; a blank under a light one takes its "
    "default. Select a header to see its meaning and unit.",
    "A column or sheet whose name starts with # is yours, and is not read. To change values "
    "for some hours, add a sheet such as units_hourly, with unit, time, until and the value.",
    "Check the workbook with: sscc check case.xlsx",
)


def write_case(
    case: Case, folder: str | Path, extra_files: Mapping[str, str | pl.DataFrame] | None = None
) -> None:
    """Write `case` into a new or empty folder, whole or not at all.

    `extra_files` maps further file names, such as a study file's, to their text or table.
    """
    files: dict[str, str | pl.DataFrame] = {FILE: _settings_text(case.settings)}
    for name, table in TABLES.items():
        if table.required or not case[name].is_empty():
            files[f"{name}.csv"] = without_defaults(case[name], table)
    with new_folder(Path(folder)) as temporary:
        for name, content in {**files, **(extra_files or {})}.items():
            if isinstance(content, str):
                (temporary / name).write_text(content, encoding="utf-8", newline="\n")
            else:
                write_csv(content, temporary / name)


def write_workbook(case: Case, path: str | Path) -> None:
    """Write `case` as one new workbook, with a guide and a sheet for each table."""
    path = Path(path)
    for name, frame in case.tables.items():
        if frame.height >= LAST_ROW:
            raise file_error(str(path), f"cannot hold the {frame.height} rows of {name}.")
    content = io.BytesIO()
    _write_sheets(case, content)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        with replacing(path) as temporary:
            temporary.write_bytes(content.getvalue())
    except OSError as error:
        raise file_error(str(path), f"cannot be written: {error.strerror}.") from error


def without_defaults(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Drop the optional columns that hold only their default."""
    return frame.drop(
        column.name
        for column in table.columns
        if not column.required and frame[column.name].eq_missing(column.default).all()
    )


def _settings_text(settings: Settings) -> str:
    # Left to itself, the library folds short lists of tables onto one line, which is hard to edit.
    document = settings_document(settings)
    lists = {key: document.pop(key, []) for key in ("period", "note")}
    blocks = [f"[[{key}]]\n{tomli_w.dumps(item)}" for key in lists for item in lists[key]]
    return "\n".join([tomli_w.dumps(document), *blocks])


@contextmanager
def new_folder(folder: Path, settings_file: str = FILE) -> Iterator[Path]:
    """A temporary folder, whose files appear in `folder` only once all are written."""
    is_new, temporary, placed = not folder.exists(), temporary_in(folder), list[Path]()
    try:
        if not is_new:
            # A killed command's temporary folder is no reason to refuse.
            leftovers = set(filter(is_folder, folder.glob(TEMPORARY)))
            if not folder.is_dir() or set(folder.iterdir()) - leftovers:
                raise file_error(str(folder), "already holds files. Choose a new or empty folder.")
            for leftover in leftovers:
                shutil.rmtree(leftover)
        temporary.mkdir(parents=True)
        yield temporary
        # Without its settings a folder is no case, so they come last.
        for file in sorted(temporary.iterdir(), key=lambda file: file.name == settings_file):
            placed.append(folder / file.name)
            rename(file, placed[-1])
        is_new, placed = False, []
    except OSError as error:
        raise file_error(str(folder), f"cannot be written: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        for file in reversed(placed):
            with suppress(OSError):
                file.unlink()
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _write_sheets(case: Case, file: IO[bytes]) -> None:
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
