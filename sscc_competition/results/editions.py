"""Which edition of the method made a result, and what the first edition stored."""

from __future__ import annotations

import tomllib
from functools import cache
from importlib import resources

# Raise it in the first change after a release that alters an equation, an index or the verdict.
METHOD_EDITION = 3


@cache
def format_1_columns(section: str) -> dict[str, list[str]]:
    """By table, of the `case` or of the `results`."""
    text = (resources.files(__package__) / "format-1.toml").read_text(encoding="utf-8")
    return {table: names.split() for table, names in tomllib.loads(text)[section].items()}
