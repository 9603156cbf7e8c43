"""Delimited text becomes a sheet."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Table
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.tables.header import SEARCHED_ROWS, header_index, likeliest_header
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.sheet import Sheet, check_size, row_numbers, sheet_of_records
from sscc_competition.case.tables.write import unguarded
from sscc_competition.errors import Problem, file_error

_SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 1_000_000
_OTHER_FORMATS = {b"PK\x03\x04": "xlsx", b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "xls"}


def read_csv_sheet(path: Path, table: Table, options: ReadOptions) -> Sheet:
    text = _read_text(path, table, options)
    # Excel's own hint of the separator, which it does not count as a row.
    hint = re.match(r'"?sep=([,;\t|])[^\n]*\n', text[:100], re.IGNORECASE)
    text = text[hint.end() :] if hint else text
    head = text[:_HEAD_CHARACTERS]
    separator = hint[1] if hint else max(_SEPARATORS, key=lambda s: _fit(head, s, table))
    first = _first_records(head, separator)
    index = header_index(first, table, path.name)
    check_size(path.name, text.count("\n"), len(first[index]))
    sheet = _read_regular(text, separator, index, len(first[index]), path.name)
    sheet = sheet or _read_irregular(text, separator, index, path.name)
    sheet.separator = separator
    if "'" in text:
        sheet.header = unguarded(pl.Series(sheet.header, dtype=pl.String)).to_list()
        sheet.columns = [unguarded(column) for column in sheet.columns]
    return sheet


def _read_text(path: Path, table: Table, options: ReadOptions) -> str:
    data = read_bytes(path, limits.TABLE_BYTES)
    if actual := _OTHER_FORMATS.get(data[:4]):
        raise file_error(path.name, f"is not text. It looks like a renamed .{actual} file.")
    remedy = options.how_to_set("encoding", '"cp850" (DOS) or "mac-roman"', table.name)
    return decode(data, path.name, options.encoding, f", or {remedy}")


def _records(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _first_records(head: str, separator: str) -> list[list[str]]:
    records: list[list[str]] = []
    with suppress(csv.Error):
        records.extend(islice(_records(head, separator, strict=False), SEARCHED_ROWS))
    return records


def _fit(head: str, separator: str, table: Table) -> tuple[int, int]:
    records = _first_records(head, separator)
    score, index = likeliest_header(records, table)
    return score, len(records[index]) if records else 0


def _read_regular(text: str, separator: str, index: int, width: int, file: str) -> Sheet | None:
    """Read text with sound quotes and rows of one length quickly. Return None for any other."""
    *title, text = text.split("\n", index)
    quotes = '"' in text
    cell = rf'(?:"(?:[^"]|"")*"|[^"\n{separator}]*)'
    sound = rf"^{cell}(?:[\n{separator}]{cell})*$"
    if '"' in "".join(title) or (quotes and not pl.Series([text]).str.contains(sound).item()):
        return None
    try:
        frame = pl.read_csv(
            text.encode().rstrip(b"\n"),
            separator=separator,
            has_header=False,
            schema={str(position): pl.String for position in range(width)},
        )
    except pl.exceptions.PolarsError:
        return None
    columns = [column.alias("") for column in frame.get_columns()]
    enclosed = pl.concat(columns).str.count_matches(separator, literal=True).sum() if quotes else 0
    empty_lines = len(re.findall("\n(?=\n)", text.rstrip("\n"))) if "\n\n" in text else 0
    if text.count(separator) - enclosed != (width - 1) * (frame.height - empty_lines):
        return None
    header = [name or "" for name in frame.row(0)]
    rows = row_numbers(index + 1, frame.height - 1)
    return Sheet(file, header, [column.slice(1) for column in columns], rows, index + 1)


def _read_irregular(text: str, separator: str, index: int, file: str) -> Sheet:
    records: list[list[str]] = []
    # Spaces after a closing quote are padding, which the strict parser would refuse.
    text = re.sub(rf'(?m)((?:^|[{separator}]) *"[^"\n]*") +(?=[{separator}]|$)', r"\1", text)
    try:
        records.extend(_records(text, separator, strict=True))
    except csv.Error as error:
        message = f"has a quote that is not closed, or text after a closing quote ({error})."
        raise file_error(file, message, len(records) + 1) from error
    sheet = sheet_of_records(records[index:], index + 1, file)
    width = len(sheet.header)
    lengths = {
        row: len(record)
        for row, record in enumerate(records[index + 1 :], index + 2)
        if "".join(record).strip()
    }
    # A decimal comma without quotes pushes a row's values right, even if only blanks fall off.
    if separator == "," and len(set(lengths.values())) > 1 and not sheet.problems:
        long = pl.Series([lengths.get(row, 0) > width for row in sheet.rows])
        message = f"has more cells than the header's {width}. A decimal comma needs quotes."
        sheet.report([""], long, lambda _: message)
    short = [row for row, length in lengths.items() if length < width]
    if short:
        message = f"has fewer cells than the header ({len(short)} such rows); the rest are blank."
        sheet.warnings.append(Problem(file, message, short[0]))
    return sheet
