"""The edition of the method, and all that exists only to read results of earlier ones."""

from __future__ import annotations

import tomllib
from functools import cache
from importlib import resources

import polars as pl

from sscc_competition.case.case import Period, Settings

# Raise it in the first change after a release that alters an equation, an index or the verdict.
METHOD_EDITION = 3


@cache
def format_1_columns(section: str) -> dict[str, list[str]]:
    """List the columns that the first release wrote, by table of the `case` or the `results`."""
    text = (resources.files(__package__) / "format-1.toml").read_text(encoding="utf-8")
    return {table: names.split() for table, names in tomllib.loads(text)[section].items()}


def first_table_content(name: str, table: pl.DataFrame, stated: list[str]) -> bytes:
    """Write a table as the first release hashed it: its columns then, and any `stated` since."""
    kept = {*format_1_columns("case").get(name, ()), *stated}
    return table.drop(set(table.columns) - kept).write_csv().encode()


def first_settings_text(settings: Settings) -> str:
    """Spell out the settings as the first release hashed them, whatever their classes are now."""

    def shown(kind: str, value: object, fields: str) -> str:
        return f"{kind}({', '.join(f'{n}={getattr(value, n)!r}' for n in fields.split())})"

    def listed(texts: list[str]) -> str:
        return f"({', '.join(texts)}{',' * (len(texts) == 1)})"

    def period(span: Period | None) -> str:
        return shown("Period", span, "name start hours weight") if span else "None"

    costs = shown("Penalties", settings.costs, "load_shedding over_generation reserve_shortage")
    notes = listed([shown("Note", note, "topic en es") for note in settings.notes])
    return (
        f"(Settings(name={settings.name!r}, currency={settings.currency!r}, costs={costs}, "
        f"periods={listed([period(one) for one in settings.periods])}, "
        f"timezone={settings.timezone!r}, year={period(settings.year)}, "
        f"synthetic={settings.synthetic!r}, notes={notes}),)"
    )
