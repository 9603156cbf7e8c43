"""How a table is declared. Reading, checking and the reference pages all come from this."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

Kind = Literal["text", "number", "integer", "boolean", "time"]


@dataclass(frozen=True)
class Column:
    """One column of a table. A blank optional cell takes `default`, or stays blank without one.

    A header that lacks `name` may use one of `other_names`, and the first that it has is read.
    """

    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    required: bool = False
    default: float | bool | str | None = None
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    choices: tuple[str, ...] = ()
    refers_to: str = ""
    varies: Literal["", "hour", "period"] = ""
    other_names: tuple[str, ...] = ()

    def dtype(self, timezone: str | None = None) -> pl.DataType:
        return {
            "text": pl.String(),
            "number": pl.Float64(),
            "integer": pl.Int64(),
            "boolean": pl.Boolean(),
            "time": pl.Datetime("us", timezone),
        }[self.kind]


@dataclass(frozen=True)
class Table:
    """A table whose `key` identifies a row. `wide` declares a further column for each name."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    required: bool = False
    wide: Column | None = None

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def dtypes(self, timezone: str | None = None) -> dict[str, pl.DataType]:
        return {column.name: column.dtype(timezone) for column in self.columns}


def named(name: str, meaning: str, refers_to: str = "", required: bool = True) -> Column:
    return Column(name, "text", meaning, required=required, refers_to=refers_to)


def amount(name: str, unit: str, meaning: str, **options: Any) -> Column:
    """A number that is not negative and may vary by hour, unless `options` say otherwise."""
    return Column(name, "number", meaning, unit, **{"minimum": 0, "varies": "hour", **options})


def per_period(name: str, unit: str, meaning: str, **options: Any) -> Column:
    return amount(name, unit, meaning, varies="period", **options)


UNIT = named("unit", "The unit.", "units")
PRODUCT = named("product", "The product.", "products")
TIME = Column("time", "time", "Start of the hour.", required=True)
SPAN = (
    Column("start", "time", "First hour.", required=True),
    Column("end", "time", "End, excluded.", required=True),
)
