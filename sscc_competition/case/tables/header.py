"""Finding a table's header, and matching its cells to the declared columns."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sscc_competition.case.columns import Column, Table
from sscc_competition.case.decoding import refusal
from sscc_competition.case.names import folded, nearest, quoted
from sscc_competition.case.tables.sheet import PADDING, Sheet
from sscc_competition.errors import Problem

SEARCHED_ROWS = 50
_DATE, _HOUR = ("date", "fecha"), ("hour", "hora")
_PANDAS_INDEX = "__index_level_0__"


@dataclass
class Layout:
    """Positions in a sheet. With `hour`, the table's first time column holds only the date."""

    declared: dict[str, int] = field(default_factory=dict)
    wide: dict[str, int] = field(default_factory=dict)
    hour: int | None = None


def first_time(table: Table) -> Column | None:
    return next((column for column in table.columns if column.kind == "time"), None)


def likeliest_header(records: Iterable[Sequence[str]], table: Table) -> tuple[int, int]:
    """How many known names the best of `records` holds, and its index."""
    known = {folded(column.name) for column in table.columns}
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
        raise refusal(file, message, None if first is None else first + 1)
    data_width = max(2, len(filled[index]) if table.wide else len(required))
    all_text = all(column.kind == "text" for column in table.columns if column.required)
    for row, cells in enumerate(filled[:index], 1):
        could_be_data = all_text or any(cell.strip()[:1].isdigit() for cell in cells)
        if could_be_data and len(cells) >= data_width and not cells[0].startswith("# "):
            message = f"looks like data, but stands above the header in row {index + 1}."
            raise refusal(file, f"{message} Move it below, or delete it.", row)
    return index


def match_columns(sheet: Sheet, table: Table) -> Layout:
    def fault(name: str, message: str) -> None:
        sheet.problems.append(Problem(sheet.file, message, sheet.header_row, quoted(name)[1:-1]))

    known = {folded(column.name): column.name for column in table.columns}
    layout = Layout()
    others: dict[str, int] = {}
    for position, cell in enumerate(sheet.header):
        name = unicodedata.normalize("NFC", cell).strip(PADDING)
        found = layout.declared if folded(name) in known else others
        name = known.get(folded(name), name)
        if not name:
            if sheet.columns[position].cast(str).str.strip_chars(PADDING).ne("").any():
                fault(f"column {position + 1}", "has values but no name.")
        elif name in found:
            fault(name, f"is the name of both columns {found[name] + 1} and {position + 1}.")
        elif name != _PANDAS_INDEX and (table.wide or not name.startswith("#")):
            found[name] = position
    _match_date_and_hour(layout, others, table)
    if table.wide:
        layout.wide, others = dict(sorted(others.items())), {}
    for name, position in others.items():
        free = [column for column in known.values() if column not in layout.declared]
        if meant := nearest(name, free, cutoff=0.6):
            fault(name, f'is not a column of this table. Did you mean "{meant}"?')
            if table.column(meant).required:
                layout.declared[meant] = position
        else:
            columns = ", ".join(known.values())
            fault(name, f"is not one of {columns}. To keep it as a note, start its name with #.")
    for column in table.columns:
        if sheet.header and column.required and column.name not in layout.declared:
            fault(column.name, "this column is required, and is missing.")
    return layout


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
