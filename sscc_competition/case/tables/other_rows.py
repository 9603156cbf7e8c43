"""Rows that people add to a table and that are not data: totals, units, the header again."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sscc_competition.case.names import folded
from sscc_competition.case.tables.cells import Cells

_TOTAL = r"(?:grand? |sub-? ?)?total(?:es|s)?(?: general)?|sumas?|sum|sumatoria|Σ"
_STATISTIC = r"promedio|media|average|mean|m[aá]x(?:imo|imum)?|m[ií]n(?:imo|imum)?"
_IS_TOTAL = re.compile(rf"(?:{_TOTAL}|{_STATISTIC})\W*(?:MWh?\W*)?", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL}|promedio|average)\b", re.IGNORECASE)
_MEASURE = (
    r"[kMG]Wh?|MVA|(?:US|CLP)?\$|USD|CLP|EUR|€|pesos|d[oó]lares|%|p\.?u\.?|°/1|h|hrs?|horas?"
    r"|hours?|min|s|(?:da|h)?m[3³]|MMBtu|ton|t|fuel|ohms?|Hz"
)
_IS_UNIT = re.compile(rf"\[.+\]|\(?(?:en |in )?(?:(?:{_MEASURE})[-/·*\s()]*)++", re.IGNORECASE)
_DASHES = "-–— "
_LONGEST_LABEL = 60
_ROWS_EXAMINED = 100
# Totals are often rounded for display.
_ROUNDING = 1e-3

TOTALS = "is a row of totals. Delete it, since every row below the header is read as data."
UNITS = "is a row of units. Delete it, or move it above the header."
HEADER = "repeats the header. Delete it."


@dataclass
class Row:
    """The filled cells of a row: `labels` under names and times, `amounts` under numbers.

    A row is `named` if it has every name and time that it needs. `sums` says, for each of its
    numbers, whether it is the sum of the column's other rows.
    """

    labels: Sequence[str]
    amounts: Sequence[str]
    named: bool
    sums: Sequence[bool] = ()


def not_data(row: Row) -> str | None:
    """Return why `row` is not data, or None. The name Total alone does not make it a total."""
    labels, amounts = (
        [text for text in texts if text.strip(_DASHES)] for texts in (row.labels, row.amounts)
    )
    if any(len(text) > _LONGEST_LABEL for text in (*labels, *amounts)):
        return None
    named = row.named and len(labels) == len(row.labels)
    words = [text for text in amounts if not re.match(r"[-+−$.,\s]*\d", text)]
    if len(words) == len(amounts):
        units = [text for text in words if _IS_UNIT.fullmatch(text)]
        # A dash is what people write for a column that has no unit.
        only_dashes = row.amounts and not words and not labels
        return UNITS if only_dashes or (units and 2 * len(units) >= len(words)) else None
    if not (labels := labels or words):
        return TOTALS if not named and row.sums and all(row.sums) else None
    is_total = _IS_TOTAL.fullmatch(labels[0])
    if is_total and _MENTIONS_TOTAL.search(labels[0]) and any(row.sums):
        return TOTALS
    alone = len(labels) <= 2 if is_total else len(labels) == 1 and _MENTIONS_TOTAL.search(labels[0])
    return TOTALS if alone and not named else None


def other_rows(
    cells: Mapping[str, Cells], values: Mapping[str, pl.Series], hours: pl.Series | None
) -> dict[int, str]:
    """Find the rows that are not data, and say why. Only faulty rows and the last are examined."""
    height = min((len(group.sheet.rows) for group in cells.values()), default=0)
    if not height:
        return {}
    faulty, unnamed = np.zeros(height, bool), np.zeros(height, bool)
    for name, group in cells.items():
        if values[name].has_nulls():
            unread = values[name].is_null() & (~group.blank | group.column.required)
            rows = unread.to_numpy().reshape(-1, height).any(axis=0)
            faulty |= rows
            unnamed |= rows & (group.column.kind in ("text", "time"))
    places = np.flatnonzero(faulty).tolist()
    last = _may_be_total(cells, height - 1)
    found = {}
    for place in sorted({*places[:_ROWS_EXAMINED], *places[-_ROWS_EXAMINED:], *last}):
        if _repeats_header(cells, place, height):
            found[place] = HEADER
            continue
        row = _row(cells, values, place, height, named=not unnamed[place])
        # A day's total has its date, and the label in place of the hour.
        if hours is not None and _IS_TOTAL.fullmatch(hours[place] or ""):
            row.labels = [hours[place]]
        if reason := not_data(row):
            found[place] = reason
    return found


def _may_be_total(cells: Mapping[str, Cells], place: int) -> list[int]:
    labels = (group.text[place] for group in cells.values() if group.column.kind == "text")
    timed = any(group.column.kind == "time" for group in cells.values())
    return [place] if not timed and any(_IS_TOTAL.fullmatch(t or "") for t in labels) else []


def _repeats_header(cells: Mapping[str, Cells], place: int, height: int) -> bool:
    return all(
        folded(text or "") == folded(label)
        for group in cells.values()
        if group.column.required
        for label, text in zip(group.labels, group.text.gather_every(height, place), strict=True)
    ) and any(group.column.required for group in cells.values())


def _row(
    cells: Mapping[str, Cells],
    values: Mapping[str, pl.Series],
    place: int,
    height: int,
    named: bool,
) -> Row:
    labels: list[str] = []
    amounts: list[str] = []
    sums: list[bool] = []
    for name, group in sorted(cells.items(), key=lambda item: item[1].column.kind == "boolean"):
        written = group.text.gather_every(height, place)
        if group.stored.count():
            written = written.fill_null(group.stored.gather_every(height, place).cast(pl.String))
        if group.column.kind not in ("number", "integer"):
            labels += written.drop_nulls().to_list()
            continue
        amounts += written.drop_nulls().to_list()
        # With every name in place, only a row labelled as a total can be one.
        if named and not (labels and _IS_TOTAL.fullmatch(labels[0])):
            continue
        for start in range(0, len(group.text), height):
            column = values[name].slice(start, height)
            if column[place]:
                others = column.sum() - column[place]
                enough = column.count() > (1 if labels else 2)
                sums.append(enough and math.isclose(column[place], others, rel_tol=_ROUNDING))
    return Row(labels, amounts, named, sums)
