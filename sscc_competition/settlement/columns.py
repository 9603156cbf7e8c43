"""Columns that several settlement tables share."""

from __future__ import annotations

from typing import Any

import polars as pl

from sscc_competition.case.columns import Column


def name(column: str, meaning: str, refers_to: str = "", choices: tuple[str, ...] = ()) -> Column:
    return Column(column, "text", meaning, required=True, refers_to=refers_to, choices=choices)


def amount(column: str, unit: str, meaning: str, **options: Any) -> Column:
    """A required number that is not negative, unless `options` say otherwise."""
    return Column(column, "number", meaning, unit, **{"required": True, "minimum": 0, **options})


def optional(column: str, unit: str, meaning: str, **options: Any) -> Column:
    return amount(column, unit, meaning, required=False, **options)


def signed(column: str, unit: str, meaning: str) -> Column:
    return amount(column, unit, meaning, minimum=None)


TIME = Column("time", "time", "Start of the hour.", required=True)
DIRECTION = name("direction", "The side.", choices=("up", "down"))
MONTH = pl.col("time").dt.to_string("%Y-%m").alias("month")
