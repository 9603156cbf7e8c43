"""Finding a table's header, and telling declared, misspelt and remark columns apart."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from sscc_competition.case.columns import Column, Table
from sscc_competition.case.names import (
    SPREADSHEET_ERROR,
    folded,
    is_spreadsheet_error,
    nearest,
    quoted,
)
from sscc_competition.case.tables.sheet import PADDING, SHOWS_AN_ERROR, UNREADABLE_NAME, Sheet
from sscc_competition.errors import Problem, file_error

SEARCHED_ROWS = 50
_DATE, _HOUR = ("date", "fecha"), ("hour", "hora")
_PANDAS_INDEX = "__index_level_0__"
_REMARK = re.compile("not[ae]s?$|^not[ae]|comm?ent|remark|^obs|observ|source|fuente|descrip")
_NUMBER = (
    r"(?i)^[-+−(]?\s*(?:US)?\$?\s*[-+−]?[.,]?\d[\d.,'’\s]*(?:e[-+]?\d+)?"
    r"\s*(?:[%$)]|[kMG]Wh?|h|m[3³]/s)?$"
)
_NEARLY_THE_SAME, _CLOSE, _ALIKE = 0.85, 0.75, 0.6
_SHORTEST_STEM = 4


@dataclass
class Layout:
    """Where each column is in a sheet. With `hour`, the first time column holds only the date."""

    declared: dict[str, int] = field(default_factory=dict)
    wide: dict[str, int] = field(default_factory=dict)
    hour: int | None = None


def first_time(table: Table) -> Column | None:
    return next((column for column in table.columns if column.kind == "time"), None)


def likeliest_header(records: Iterable[Sequence[str]], table: Table) -> tuple[int, int]:
    """How many known names the best of `records` holds, and its index."""
    known = {folded(name) for c in table.columns for name in (c.name, *c.other_names)}
    known |= {*_DATE, *_HOUR} if first_time(table) else set()
    words = (
        [cell for cell in record[:2000] if len(cell) < 100 and not cell[:1].isdigit()]
        for record in records
    )
    scores = [len(known.intersection(map(folded, cells))) for cells in words]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def header_index(records: Sequence[Sequence[str]], table: Table, file: str) -> int:
    """The header's place among `records`. Only a title may stand above it."""
    score, index = likeliest_header(records[:SEARCHED_ROWS], table)
    required = [column.name for column in table.columns if column.required]
    filled = [[c for c in record if c.strip(PADDING)] for record in records[:SEARCHED_ROWS]]
    if not score:
        first = next((n for n, cells in enumerate(filled) if cells), None)
        found = "is empty" if first is None else f"starts with {quoted(', '.join(filled[first]))}"
        message = f"{found}. It needs a header that names {', '.join(required) or 'its columns'}."
        raise file_error(file, message, None if first is None else first + 1)
    data_width = max(2, len(filled[index]) if table.wide else len(required))
    all_text = all(column.kind == "text" for column in table.columns if column.required)
    for row, cells in enumerate(filled[:index], 1):
        could_be_data = all_text or any(cell.strip()[:1].isdigit() for cell in cells)
        if could_be_data and len(cells) >= data_width and not cells[0].startswith("# "):
            message = f"looks like data, but stands above the header in row {index + 1}."
            raise file_error(file, f"{message} Move it below, or delete it.", row)
    return index


def match_columns(
    sheet: Sheet, table: Table, names: Collection[str] | None = None, accepted: bool = False
) -> Layout:
    """Match a header to the declared columns. `names` are those a wide table's headers may take."""
    layout = Layout()
    others = _match_declared(sheet, table, layout, accepted)
    _match_date_and_hour(layout, others, table)
    if table.wide:
        ignored = [] if accepted else _remarks_among_names(sheet, others, names)
        layout.wide = {name: others[name] for name in sorted(others) if name not in ignored}
    else:
        ignored = [name for name in others if not _is_misspelt(sheet, table, layout, name, others)]
    ignored = [name for name in ignored if not name.startswith("#")]
    reason = "holds no numbers" if table.wide else "is not a column of this table"
    sheet.warnings += [
        _at_header(sheet, name, f"{reason}, so it was not read.") for name in ignored
    ]
    unused = f" Not recognised: {', '.join(map(quoted, ignored[:8]))}." if ignored else ""
    for column in table.columns:
        if sheet.header and column.required and column.name not in layout.declared:
            message = f"this column is required, and is missing.{unused}"
            sheet.problems.append(_at_header(sheet, column.name, message))
    return layout


def _at_header(sheet: Sheet, name: str, message: str) -> Problem:
    return Problem(sheet.file, message, sheet.header_row, quoted(name)[1:-1])


def _match_declared(sheet: Sheet, table: Table, layout: Layout, accepted: bool) -> dict[str, int]:
    """Put the declared columns in `layout`, and return the positions of the others."""

    def fault(name: str, message: str) -> None:
        sheet.problems.append(_at_header(sheet, name, message))

    known = {folded(column.name): column.name for column in table.columns}
    for column in (column for column in table.columns if column.other_names):
        given = {folded(cell) for cell in sheet.header if not cell.startswith("#")}
        spellings = map(folded, (column.name, *column.other_names))
        known[next((name for name in spellings if name in given), folded(column.name))] = (
            column.name
        )
    others: dict[str, int] = {}
    for position, cell in enumerate(sheet.header):
        name = unicodedata.normalize("NFC", cell).strip(PADDING)
        if name in (_PANDAS_INDEX, UNREADABLE_NAME):
            continue
        # Errors are in capitals, unlike a note such as "#checked?".
        if not accepted and is_spreadsheet_error(name) and (table.wide or not name.islower()):
            fault(f"column {position + 1}", f"{quoted(name)} {SHOWS_AN_ERROR}")
            continue
        found = layout.declared if folded(name) in known else others
        name = known.get(folded(name), name)
        if not name:
            if has_values(sheet, position):
                fault(f"column {position + 1}", "has values but no name.")
        elif name not in found:
            if table.wide or not name.startswith("#"):
                found[name] = position
        elif found is layout.declared or (table.wide and holds_numbers(sheet, position)):
            fault(name, f"is the name of both columns {found[name] + 1} and {position + 1}.")
    return others


def _is_misspelt(
    sheet: Sheet, table: Table, layout: Layout, name: str, others: dict[str, int]
) -> bool:
    """Say whether an unknown column's name is close to a known one, and report it if so."""
    position = others[name]
    absent = [column for column in table.columns if column.name not in layout.declared]
    only_words = has_values(sheet, position) and not holds_numbers(sheet, position)
    twin = close_name(name, [column.name for column in table.columns])
    if twin not in layout.declared and (meant := column_meant(name, absent, only_words)):
        message = f'Did you mean "{meant}"? If it is a note, start its name with #.'
        if table.column(meant).required:
            layout.declared[meant] = position
    elif twin:
        message = f'It is too like "{twin}". If it is a note, start its name with #.'
    else:
        return False
    sheet.problems.append(_at_header(sheet, name, f"is not a column of this table. {message}"))
    return True


def _remarks_among_names(
    sheet: Sheet, headers: dict[str, int], names: Collection[str] | None
) -> list[str]:
    """The columns of a wide table that hold no numbers, and could not stand for one of `names`."""
    wordy = [name for name, position in headers.items() if not holds_numbers(sheet, position)]
    if len(wordy) == len(headers) and not names:
        return []
    return [
        name
        for name in wordy
        # Keep a spare date column, so that it is refused: its hour column would pass for a name.
        if folded(name) not in _DATE
        and (has_values(sheet, headers[name]) if names is None else not close_name(name, names))
    ]


def _match_date_and_hour(layout: Layout, others: dict[str, int], table: Table) -> None:
    if not (time := first_time(table)):
        return
    date, hour = (
        next((name for name in others if folded(name) in names), None) for names in (_DATE, _HOUR)
    )
    if date and hour and time.name in layout.declared:
        return
    if date and time.name in layout.declared:
        layout.hour = layout.declared[time.name]
    if date:
        layout.declared[time.name] = others.pop(date)
    if hour and time.name in layout.declared:
        layout.hour = others.pop(hour)


def holds_numbers(sheet: Sheet, position: int) -> bool:
    """Say whether a column holds a number, or an error or formula that may stand for one."""
    cells = sheet.columns[position]
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric() or cells.dtype == pl.Null
    # The first cell nearly always settles it, which matters with thousands of columns.
    return position in sheet.faults or any(
        part.str.strip_chars(PADDING).str.contains(f"{_NUMBER}|{SPREADSHEET_ERROR}").any()
        for part in (cells.head(1), cells)
    )


def has_values(sheet: Sheet, position: int) -> bool:
    filled = sheet.columns[position].cast(str).str.strip_chars(PADDING).ne("")
    return position in sheet.faults or bool(filled.any())


def column_meant(name: str, absent: Sequence[Column], only_words: bool) -> str | None:
    """The `absent` column that `name` may stand for, misspelt or cut short."""
    names = [column.name for column in absent]
    if _REMARK.search(folded(name)):
        return nearest(name, names, _NEARLY_THE_SAME)
    if meant := nearest(name, names, _CLOSE):
        return meant
    # A loosely similar name counts only if the cells could be that column's.
    names = [c.name for c in absent if not only_words or c.kind in ("text", "boolean")]
    stem = folded(name)
    longer = (n for n in names if len(stem) >= _SHORTEST_STEM and folded(n).startswith(stem))
    return nearest(name, names, _ALIKE) or next(longer, None)


def close_name(name: str, known: Collection[str]) -> str | None:
    if name in known:
        return name
    return nearest(name, known, _NEARLY_THE_SAME if _REMARK.search(folded(name)) else _CLOSE)
