"""Reading a column's cells as names, yes-or-no values, or numbers with either decimal mark."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Column
from sscc_competition.case.names import (
    SPREADSHEET_ERROR,
    did_you_mean,
    is_spreadsheet_error,
    quoted,
)
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.sheet import SHOWS_AN_ERROR, Sheet

TRUTH = dict.fromkeys(("true", "verdadero", "yes", "sí", "si", "1", "1.0"), True)
TRUTH |= dict.fromkeys(("false", "falso", "no", "0", "0.0"), False)
_FORMAT_1_ERROR = r"^#(N/[AD]|[¡¿]?(REF|VALUE|VALOR|NAME|NOMBRE|DIV/0|NUM|NULL|NULO)[!?]|##+)$"
_MARKS = {".": "point", ",": "comma"}
_GAP = "[ \xa0\u2009\u202f'’]"


@dataclass
class Cells:
    """One column, or all the named columns of a wide table stacked end to end.

    A cell is in `text` (trimmed) or, if its file stores it typed, in `stored`. One that is `faulty`
    has been reported already, and is in neither.
    """

    sheet: Sheet
    column: Column
    labels: list[str]
    text: pl.Series
    stored: pl.Series
    faulty: pl.Series | None = None

    @cached_property
    def blank(self) -> pl.Series:
        empty = self.text.is_null() & self.stored.is_null()
        return empty if self.faulty is None else empty & ~self.faulty

    def filter(self, rows: pl.Series) -> Cells:
        kept = pl.concat([rows] * len(self.labels))
        faulty = None if self.faulty is None else self.faulty.filter(kept)
        text, stored = self.text.filter(kept), self.stored.filter(kept)
        return Cells(self.sheet, self.column, self.labels, text, stored, faulty)

    def report(self, faulty: pl.Series, message: str | Callable[[int], str]) -> None:
        """Record a problem for each `faulty` cell: its value, followed by `message`."""

        def sentence(cell: int) -> str:
            number = self.stored[cell]
            shown = quoted(self.text[cell]) if number is None else f"{number:.15g}"
            return f"{shown} {message if isinstance(message, str) else message(cell)}"

        self.sheet.report(self.labels, faulty, sentence)

    def report_first(self, faulty: pl.Series, message: Callable[[int], str]) -> None:
        """Report only the first `faulty` cell, where one setting would settle them all."""
        if faulty.any():
            self.report(faulty & (faulty.cum_sum() == 1), message)


def read_text(cells: Cells, accepted: bool) -> pl.Series:
    """Read names or choices. `accepted` tables keep format 1's shorter list of Excel errors."""
    text, choices = cells.text, cells.column.choices
    if choices:
        values = text.str.to_lowercase().replace_strict(
            {choice.lower(): choice for choice in choices}, default=None, return_dtype=pl.String
        )
        options = ", ".join(choices)
        cells.report(
            values.is_null() & text.is_not_null(),
            lambda cell: f"is not one of {options}.{did_you_mean(text[cell], choices)}",
        )
        return values
    names = text.unique().drop_nulls()
    errors = names.filter(
        names.str.contains(_FORMAT_1_ERROR if accepted else f"(?i){SPREADSHEET_ERROR}")
    )
    if len(errors):
        shows_error = text.is_in(errors.implode()).fill_null(False)
        cells.report(shows_error, SHOWS_AN_ERROR)
        text = text.set(shows_error, None)
    for faulty, message in (
        (names.str.contains(r"[\x00-\x08\x0b-\x1f\ufffd]"), "holds an unreadable character."),
        (names.str.len_chars() > limits.NAME_LENGTH, f"is over {limits.NAME_LENGTH} characters."),
    ):
        if faulty.any():
            cells.report(text.is_in(names.filter(faulty).implode()), message)
    return text if names.equals(names.str.normalize("NFC")) else text.str.normalize("NFC")


def read_booleans(cells: Cells) -> pl.Series:
    words = cells.text.str.to_lowercase()
    values = words.replace_strict(TRUTH, default=None, return_dtype=pl.Boolean)
    cells.report(values.is_null() & words.is_not_null(), "is not true or false.")
    return values


def read_numbers(columns: Sequence[Cells], options: ReadOptions, table: str) -> list[pl.Series]:
    """Read all the numeric columns of a sheet together, since they share one decimal mark."""
    if not columns:
        return []
    separator = columns[0].sheet.separator
    plain = [cells.text.cast(pl.Float64, strict=False) for cells in columns]
    if all(
        values.null_count() == cells.text.null_count()
        and (
            not values.count()
            or (separator == "," and options.decimal != ",")
            or not cells.text.str.contains(".", literal=True).any()
        )
        for cells, values in zip(columns, plain, strict=True)
    ):
        return [_checked(cells, values) for cells, values in zip(columns, plain, strict=True)]
    readings = [_both_readings(cells) for cells in columns]
    mark = _decimal_mark(readings, separator, options.decimal)
    remedy = options.how_to_set("decimal", '"," or "."', table)
    return [
        _checked(cells, _chosen(cells, reading, mark, remedy))
        for cells, reading in zip(columns, readings, strict=True)
    ]


def _both_readings(cells: Cells) -> pl.DataFrame:
    """Each cell's value with a decimal point and with a decimal comma, where it has one."""
    frame, text = cells.text.to_frame("text").lazy(), pl.col("text")
    if cells.text.str.contains(r"[^0-9.,eE+\-]").any():
        tidy = text.str.replace_all("−", "-", literal=True)
        if "$" in cells.column.unit:
            tidy = tidy.str.replace(r"^(-?)\s*(?:US)?\$\s*|\s*\$$", "${1}")
        if not cells.column.unit:
            tidy = tidy.str.replace(r"\s*%$", "e-2")
        grouped = tidy.str.contains(rf"^[+-]?[0-9]{{1,3}}({_GAP}[0-9]{{3}})+([.,][0-9]*)?$")
        frame = frame.select(
            text=pl.when(grouped).then(tidy.str.replace_all(_GAP, "")).otherwise(tidy)
        )

    def reading(decimal: str, thousands: str) -> pl.Expr:
        whole = rf"[0-9]*|[1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}})+"
        fits = text.str.contains(rf"^[+-]?({whole})([{decimal}][0-9]*)?([eE][+-]?[0-9]+)?$")
        digits = text.str.replace_many([thousands, decimal], ["", "."])
        return pl.when(fits).then(digits.cast(pl.Float64, strict=False))

    return frame.select(point=reading(".", ","), comma=reading(",", ".")).collect()


def _decimal_mark(readings: list[pl.DataFrame], separator: str, setting: str | None) -> str | None:
    point, comma = pl.col("point"), pl.col("comma")
    counts = pl.concat(readings).select(
        only_point=(point.is_not_null() & comma.is_null()).sum(),
        only_comma=(comma.is_not_null() & point.is_null()).sum(),
        # Cells such as 1,234, which read both ways and are smaller with a decimal comma.
        unsure_commas=(comma.abs() < point.abs()).sum(),
    )
    points, commas, unsure_commas = counts.row(0)
    if bool(points) != bool(commas):
        return "." if points else ","
    if setting:
        return setting
    if points:
        return "." if points > commas or (points == commas and separator == ",") else ","
    if separator == "," and not unsure_commas:
        return "."
    return "," if separator == ";" and unsure_commas else None


def _chosen(cells: Cells, reading: pl.DataFrame, mark: str | None, remedy: str) -> pl.Series:
    point, comma = reading["point"], reading["comma"]
    neither = point.is_null() & comma.is_null()
    cells.report(
        neither & cells.text.is_not_null(),
        lambda cell: (
            SHOWS_AN_ERROR if is_spreadsheet_error(cells.text[cell]) else "is not a number."
        ),
    )
    if mark is None:
        cells.report_first(
            point != comma,
            lambda cell: (
                f"is ambiguous: {point[cell]:.15g} with a decimal point, "
                f"{comma[cell]:.15g} with a decimal comma. To say which, {remedy}."
            ),
        )
        return reading.select(pl.when(point == comma).then("point")).to_series()
    values = reading[_MARKS[mark]]
    cells.report(
        values.is_null() & ~neither,
        f"does not use the decimal {_MARKS[mark]}, as other numbers of this table do.",
    )
    return values


def _checked(cells: Cells, values: pl.Series) -> pl.Series:
    column = cells.column
    values = cells.stored.zip_with(cells.stored.is_not_null(), values)
    sized = values.abs() <= limits.MAGNITUDE
    blank = "" if column.required else " Leave the cell blank for no value."
    faults = [(~sized, f"is not a finite number within ±{limits.MAGNITUDE:g}.{blank}")]
    if column.kind == "integer":
        faults.append((sized & (values != values.floor()), "is not a whole number."))
    if column.positive:
        faults.append((sized & (values <= 0), "must be above 0."))
    elif column.minimum is not None:
        faults.append((sized & (values < column.minimum), f"is below {column.minimum:g}."))
    if column.maximum is not None:
        faults.append((sized & (values > column.maximum), f"is above {column.maximum:g}."))
    for faulty, message in faults:
        if faulty.any():
            cells.report(faulty, message)
            values = values.set(faulty.fill_null(False), None)
    return values.cast(column.dtype())
