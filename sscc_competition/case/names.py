"""Comparing the names that people type."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from zoneinfo import available_timezones

import polars as pl

# Starts the name of a firm that stands in for an unknown owner.
NO_OWNER = "No owner: "
# Each edition and language of Excel adds errors, so they are known by their shape.
SPREADSHEET_ERROR = (
    r"^(?:#[¡¿]?[^\W\d_][\w/ .]*[!?]|#N/[ABD]\b.*|#NV|#ERROR|#GETTING_DATA|#OBTENIENDO_DATOS"
    r"|#{3,}|Err:\d{3})$"
)


def folded(name: str) -> str:
    """`name` without accents, case, spaces or punctuation. `+` and `-` end product names."""
    letters = unicodedata.normalize("NFKD", name).casefold().strip()
    sign = letters[-1] if letters.endswith(("+", "-")) else ""
    return "".join(filter(str.isalnum, letters)) + sign


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known name most like `name`, or None if none is close."""

    def comparable(text: str) -> str:
        text = folded(text[:200])
        return text.replace("+", "up").replace("-", "down")

    candidates = {comparable(other): other for other in sorted(known, reverse=True)}
    matches = get_close_matches(comparable(name), candidates, n=1, cutoff=cutoff)
    return candidates[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, with its leading space, or nothing."""
    match = nearest(name, known)
    return f' Did you mean "{match}"?' if match is not None else ""


def is_spreadsheet_error(text: str) -> bool:
    return bool(re.match(SPREADSHEET_ERROR, text, re.IGNORECASE))


def quoted(value: object) -> str:
    """A user's value for a message: short, on one line, with no control character."""
    text = str(value)
    text = text if len(text) <= 80 else f"{text[:77]}..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text) + '"'


@cache
def timezone_fault(name: str) -> str:
    """Why `name` is not a timezone, or nothing if it is one."""
    known = available_timezones() - {"localtime", "Factory"}
    if name in known:
        try:
            pl.Series([0], dtype=pl.Datetime("us")).dt.replace_time_zone(name)
        except pl.exceptions.PolarsError:
            return f"{quoted(name)} is newer than the timezones that polars knows. Upgrade polars."
        return ""
    hint = did_you_mean(name, known) or ' Write it like "America/Santiago".'
    return f"{quoted(name)} is not a timezone.{hint}"
