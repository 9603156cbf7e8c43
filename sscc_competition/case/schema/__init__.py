"""The tables of a case: each column's type, unit, default and meaning."""

from __future__ import annotations

from dataclasses import replace

from sscc_competition.case.columns import TIME, Column, Table
from sscc_competition.case.schema.side_constraints import SIDE_CONSTRAINTS
from sscc_competition.case.schema.system import SYSTEM, WIDE

FORMAT = 1
_STATIC = (*SYSTEM, *SIDE_CONSTRAINTS)


def identity(table: Table) -> tuple[str, ...]:
    """The columns that name the thing a row is about."""
    return tuple(name for name in table.key if table.column(name).kind == "text" or name == "lag")


def _hourly(table: Table) -> Table:
    names = identity(table)
    own_name = table.name if len(names) == 1 else ""
    return Table(
        f"{table.name}_hourly",
        f"Values that replace those of `{table.name}` for some hours. A blank keeps the value.",
        (
            *(replace(c, refers_to=own_name or c.refers_to) for c in map(table.column, names)),
            replace(TIME, meaning="First hour."),
            Column("until", "time", "End, excluded. Blank: one hour."),
            *(replace(c, required=False, default=None) for c in table.columns if c.varies),
        ),
    )


_HOURLY = tuple(_hourly(table) for table in _STATIC if any(c.varies for c in table.columns))

TABLES: dict[str, Table] = {table.name: table for table in (*_STATIC, *WIDE, *_HOURLY)}
