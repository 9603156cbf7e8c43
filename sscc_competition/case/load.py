"""Files or frames become a checked case."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from sscc_competition.case.case import Case, Settings
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import FILE, read_settings
from sscc_competition.case.tables.read import read_table, typed
from sscc_competition.case.toml_file import read_toml


def load_case(path: str | Path) -> Case:
    root = read_toml(Path(path) / FILE)
    settings = read_settings(root)
    root.finish()
    files = {name: Path(path) / f"{name}.csv" for name in TABLES}
    zone = settings.timezone
    return build_case(
        settings, {n: read_table(f, TABLES[n], zone) for n, f in files.items() if f.exists()}
    )


def build_case(settings: Settings, tables: Mapping[str, pl.DataFrame]) -> Case:
    zone = settings.timezone
    return Case(
        settings, {n: typed(tables.get(n, pl.DataFrame()), t, zone) for n, t in TABLES.items()}
    )
