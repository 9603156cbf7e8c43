"""The sheets of an xlsx workbook, opened only once its size and its XML are known to be safe.

The XML is also scanned for cells whose stored value is not data: errors, merged cells and formulas
with no result. Tags are compared without their prefix, since writers spell it in many ways.
"""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Table
from sscc_competition.case.decoding import read_bytes
from sscc_competition.case.names import folded, quoted
from sscc_competition.case.tables.header import SEARCHED_ROWS, header_index, likeliest_header
from sscc_competition.case.tables.sheet import (
    SHOWS_AN_ERROR,
    UNREADABLE_NAME,
    Sheet,
    sheet_of_records,
    unlisted,
)
from sscc_competition.errors import InputError, Problem, file_error

_UNCALCULATED = (
    "is a formula with no stored result that can be relied on. Open the file in Excel and save it."
)
EXCEL_ROWS = 1_048_576
_TRUE, _FALSE = ("1", "true"), ("0", "false")


class _Number(str):
    """The text of a cell that holds a number, and so has no decimal mark to guess."""


class Workbook:
    def __init__(self, path: Path) -> None:
        # Imported here because it takes a while, and most cases are CSV.
        from openpyxl.reader.excel import ExcelReader

        self.file = path.name
        self._records: dict[str, list[list[str]]] = {}
        self._faulty: dict[str, FaultyCells] = {}
        self._cells = 0
        data = io.BytesIO(read_bytes(path, limits.TABLE_BYTES))
        with self._reading():
            self._archive = zipfile.ZipFile(data)
            _check_archive(self._archive, self.file)
            reader = ExcelReader(data, read_only=True, data_only=True, keep_links=False)
            reader.read()
            self._parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
            with self._archive.open(reader.parser.workbook_part_name) as xml:
                self._awaits_calculation = awaits_calculation(xml)
        self._sheets = {sheet.title: sheet for sheet in reader.wb.worksheets}
        self.names = list(self._sheets)

    def label(self, name: str) -> str:
        return f"{self.file}, sheet {name}"

    def is_empty(self, name: str) -> bool:
        return not self._read(name) and not self._faulty_cells(name).uncalculated

    def sheet(self, name: str, table: Table) -> Sheet:
        records = self._read(name)
        faulty = self._faulty_cells(name)
        try:
            index = header_index(records, table, self.label(name))
        except InputError as error:
            # The header itself may be formulas.
            causes = [
                Problem(self.label(name), f"cell {block} {_UNCALCULATED}", block.top)
                for block in faulty.uncalculated[:1]
            ]
            raise InputError([*causes, *error.problems]) from None
        # Rows at the foot that hold only formulas with no result look empty, but are not.
        foot = max((block.top for block in (*faulty.uncalculated, *faulty.errors)), default=0)
        records = records + [[]] * (foot - len(records))
        sheet = sheet_of_records(records[index:], index + 1, self.label(name))
        for position in range(len(sheet.header)):
            cells = (r[position] if position < len(r) else None for r in records[index + 1 :])
            numbers = [float(cell) if isinstance(cell, _Number) else None for cell in cells]
            sheet.numbers[position] = pl.Series("", numbers, pl.Float64)
        _place_faults(sheet, faulty, records)
        return sheet

    def only_sheet(self, table: Table) -> Sheet:
        """The sheet named after `table`, or else the only one that could hold it."""
        names = [name for name in self.names if folded(name) == folded(table.name)]
        names = names or [
            name
            for name in self.names
            if likeliest_header(self._read(name)[:SEARCHED_ROWS], table)[0]
        ]
        if len(names) > 1 or not self.names:
            among = ", ".join(map(quoted, names))
            raise file_error(
                self.file, f'name the sheet to be read "{table.name}": it has {among}.'
            )
        return self.sheet((names or self.names)[0], table)

    def _faulty_cells(self, name: str) -> FaultyCells:
        if name not in self._faulty:
            with self._reading(), self._archive.open(self._parts[name]) as xml:
                self._faulty[name] = _find_faulty_cells(xml, self._awaits_calculation)
        return self._faulty[name]

    def _read(self, name: str) -> list[list[str]]:
        if name not in self._records:
            records: list[list[str]] = []
            with self._reading():
                # The size that a sheet declares is often wrong, and would cut rows off.
                self._sheets[name].reset_dimensions()
                for row in self._sheets[name].iter_rows():
                    self._cells += len(row)
                    if self._cells > limits.WORKBOOK_CELLS or len(records) >= EXCEL_ROWS:
                        limit = f"{limits.WORKBOOK_CELLS} cells, or {EXCEL_ROWS} rows a sheet"
                        raise file_error(self.file, f"is over the limit of {limit}.")
                    records.append(_without_tail([_text(cell) for cell in row]))
            self._records[name] = _without_tail(records)
        return self._records[name]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged workbook makes openpyxl raise almost anything.
            causes = "it is damaged, has a password, or is in another format"
            message = f"is not a readable xlsx workbook: {causes} ({quoted(error)})."
            raise file_error(self.file, message) from error


def _place_faults(sheet: Sheet, faulty: FaultyCells, records: list[list[str]]) -> None:
    """Record errors, merged cells and uncalculated formulas, so none is read as a value."""

    def error(block: Block) -> str:
        value = records[block.top - 1][block.left - 1 : block.left]
        return f"cell {block}{''.join(f', {quoted(text)},' for text in value)} {SHOWS_AN_ERROR}"

    width, last = len(sheet.header), sheet.header_row + len(sheet.rows)
    merged = (b for b in faulty.merged if sheet.header_row < b.top <= last and b.left <= width)
    faults = [
        *((block, f"cell {block} {_UNCALCULATED}") for block in faulty.uncalculated),
        *((block, error(block)) for block in faulty.errors),
        *(
            (block, f"cells {block} are merged. Unmerge them and fill each one.")
            for block in merged
        ),
    ]
    outside = [
        Problem(sheet.file, f"cells {block} are merged across the header. Unmerge them.", block.top)
        for block in faulty.merged
        if block.top <= sheet.header_row < block.bottom
    ]
    budget = limits.WORKBOOK_CELLS
    for block, message in faults:
        if block.bottom < sheet.header_row:
            continue
        if block.top <= sheet.header_row or block.left > width:
            outside.append(Problem(sheet.file, message, block.top))
            if block.top == sheet.header_row and block.left <= width:
                # Its text is no name, so the column is passed over.
                sheet.header[block.left - 1] = UNREADABLE_NAME
            continue
        rows = range(block.top, min(block.bottom, last) + 1)
        for position in range(block.left - 1, min(block.right, width)):
            if (budget := budget - len(rows)) < 0:
                raise file_error(sheet.file, f"is over the limit of {limits.WORKBOOK_CELLS} cells.")
            sheet.faults.setdefault(position, {}).update(dict.fromkeys(rows, message))
    sheet.problems += outside[: limits.PROBLEMS_OF_A_KIND] + unlisted(sheet.file, len(outside))


def _without_tail(items: list[Any]) -> list[Any]:
    while items and not items[-1]:
        items.pop()
    return items


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        text = repr(value).removesuffix(".0")
        # An identifier shown as 007 is stored as 7 with the format 000.
        if text.isdigit() and not cell.number_format.strip("0"):
            text = text.zfill(len(cell.number_format))
        return _Number(text)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        # Dates are stored as fractions of a day, so a filled-down hour drifts by milliseconds.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return value.isoformat().removesuffix("T00:00:00")


def _check_archive(archive: zipfile.ZipFile, file: str) -> None:
    parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    packed = sum(part.compress_size for part in parts)
    allowed = max(limits.WORKBOOK_EXPANSION * packed, 8 * limits.MEGABYTE)
    if len(parts) > limits.WORKBOOK_PARTS:
        raise file_error(
            file, f"has {len(parts)} parts, over the limit of {limits.WORKBOOK_PARTS}."
        )
    if unpacked > min(allowed, limits.WORKBOOK_UNPACKED_BYTES):
        raise file_error(
            file,
            f"unpacks to {unpacked // limits.MEGABYTE} MB, over the limit of "
            f"{limits.WORKBOOK_UNPACKED_BYTES // limits.MEGABYTE} MB or "
            f"{limits.WORKBOOK_EXPANSION} times its size.",
        )
    for part in parts:
        if _declares_doctype(archive, part):
            message = f"part {quoted(part.filename)} declares XML entities, which Excel never does."
            raise file_error(file, message)


def _declares_doctype(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    """Say whether a part has a DOCTYPE. Parsing stops there, so no entity is expanded."""
    seen: list[str] = []

    def stop_at(what: str) -> None:
        seen.append(what)
        raise expat.ExpatError

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = lambda *_: stop_at("doctype")
    parser.StartElementHandler = lambda *_: stop_at("element")
    with archive.open(part) as stream, suppress(expat.ExpatError):
        while chunk := stream.read(limits.MEGABYTE):
            parser.Parse(chunk)
    return seen == ["doctype"]


@dataclass(frozen=True)
class Block:
    """A rectangle of cells. Rows and columns count from 1, and both ends are included."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def named(cls, reference: str) -> Block:
        from openpyxl.utils.cell import range_boundaries

        block = cls(*map(int, range_boundaries(reference.strip())))
        if not 1 <= block.top <= block.bottom <= EXCEL_ROWS:
            raise ValueError(f"cells {reference}")
        return block

    def __str__(self) -> str:
        from openpyxl.utils.cell import get_column_letter

        corners = ((self.left, self.top), (self.right, self.bottom))
        return ":".join(dict.fromkeys(f"{get_column_letter(c)}{row}" for c, row in corners))


@dataclass
class FaultyCells:
    """The cells of a sheet whose stored value is not data. An array formula is one block."""

    uncalculated: list[Block] = field(default_factory=list)
    errors: list[Block] = field(default_factory=list)
    merged: list[Block] = field(default_factory=list)


def awaits_calculation(workbook_xml: IO[bytes]) -> bool:
    """Whether the workbook says that its formulas' stored results are not to be relied on."""
    settings: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        if _local(tag) == "calcPr":
            settings.update({_local(key): value.strip() for key, value in attributes.items()})

    _parse(workbook_xml, start)
    return (
        settings.get("fullCalcOnLoad") in _TRUE
        or settings.get("calcCompleted") in _FALSE
        or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE)
    )


def _find_faulty_cells(sheet_xml: IO[bytes], distrust_results: bool) -> FaultyCells:
    scan = _Scan(distrust_results)
    _parse(sheet_xml, scan.start, scan.end, scan.characters)
    return scan.faulty


class _Scan:
    """Finds faulty cells in a sheet's XML. A row or cell with no address follows the last one."""

    def __init__(self, distrust_results: bool) -> None:
        self.faulty = FaultyCells()
        self._distrust = distrust_results
        self._row = 0
        self._address, self._cells_since = "", 0
        self._type = ""
        self._formula: dict[str, str] | None = None
        self._result: str | None = None
        self._in_cell = self._in_result = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = _local(tag)
        if tag == "c":
            self._in_cell, self._formula, self._result = True, None, None
            self._type = attributes.get("t", "n")
            self._cells_since += 1
            if address := attributes.get("r"):
                self._address, self._cells_since = address, 0
        elif tag in ("v", "is"):
            self._in_result, self._result = True, ""
        elif tag == "f" and self._in_cell:
            self._formula = attributes
        elif tag == "row":
            self._row = int(float(attributes.get("r", self._row + 1)))
            self._address, self._cells_since = "", 0
            if not 1 <= self._row <= EXCEL_ROWS:
                raise ValueError(f"row {self._row}")
        elif tag == "mergeCell":
            self.faulty.merged.append(Block.named(attributes["ref"]))

    def characters(self, text: str) -> None:
        if self._in_result and not self._result:
            self._result = text.strip()

    def end(self, tag: str) -> None:
        if _local(tag) != "c":
            return
        self._in_cell = self._in_result = False
        # Only a formula that gives text can rightly give nothing.
        has_result = self._result is not None if self._type == "str" else bool(self._result)
        if self._type == "e":
            self.faulty.errors.append(self._cell())
        elif self._formula is not None and (self._distrust or not has_result):
            fills = self._formula.get("t") in ("array", "dataTable") and self._formula.get("ref")
            self.faulty.uncalculated.append(Block.named(fills) if fills else self._cell())

    def _cell(self) -> Block:
        column = self._cells_since + (Block.named(self._address).left if self._address else 0)
        return Block(column, self._row, column, self._row)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _parse(
    xml: IO[bytes],
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    characters: Callable[[str], None] | None = None,
) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.ParseFile(xml)
