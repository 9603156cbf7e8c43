"""The kinds of column that result tables are made of."""

from __future__ import annotations

from sscc_competition.case.columns import Column, Table


def text(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, "text", meaning, choices=choices)


def number(name: str, unit: str, meaning: str) -> Column:
    return Column(name, "number", meaning, unit)


def flag(name: str, meaning: str) -> Column:
    return Column(name, "boolean", meaning)


def table(name: str, meaning: str, key: tuple[Column, ...], *columns: Column) -> Table:
    key = (text("scenario", "`base` has no override."), *key)
    return Table(name, meaning, (*key, *columns), key=tuple(column.name for column in key))


PERIOD = text("period", "The period.")
TIME = Column("time", "time", "Start of the hour.")
PRODUCT = text("product", "The product.")
ZONE = text("zone", "Blank for the whole system.")
FIRM = text("firm", "The controlling group.")
BASIS = text("basis", "Which supply is counted.", "nameplate", "operational")
TEST = text("test", "`bids` is the clearing with no move.", "bids", "collusive", "double", "zero")
MOVERS = text("movers", "The firms that change their bids, joined by ` | `.")
REQUIREMENT = number("requirement_mw", "MW", "The requirement.")
REQUIREMENT_NAME = text("name", "The requirement's name. Blank if it has none.")
INDEX_NOTE = text(
    "note", "Why the indices are blank.", "no_requirement", "zero_product_cost", "failed_run"
)
NET_PIVOTAL_RENT = number("net_pivotal_rent", "$", "With added failure at the base run's prices.")
INDISPENSABLE_HOURS = Column(
    "indispensable_hours", "integer", "Hours with added failure above 1% of the requirement.", "h"
)
ADDED_FAILURE = (
    number("penalty_deduction", "$", "Pivotal rent less net pivotal rent."),
    number("added_failure_mwh", "MWh", "Failure that withholding adds, of any kind."),
)
PENALTY_DRIVEN = flag("penalty_driven", "A penalty price is part of a rent or the product cost.")
PARTIAL = flag("partial", "The study left out some firms or periods.")
