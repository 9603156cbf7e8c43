"""A language's sentences, from `wording/*.toml`, and its way of writing numbers and dates."""

from __future__ import annotations

import datetime as dt
import math
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, ClassVar

from babel.dates import format_date
from babel.lists import format_list
from babel.numbers import format_decimal

from sscc_competition.errors import InputError, Problem

LOCALES = {"es": "es_CL", "en": "en_GB"}
BLANK = "—"
_MOST_DIGITS = 9


@cache
def read_wording(*packages: str) -> dict[str, dict[str, str | list[str]]]:
    """Map `<file>.<entry>` to its text in each language. A list is a singular and a plural."""
    return {
        f"{file.name.removesuffix('.toml')}.{key}": entry
        for package in packages
        for file in files(package).joinpath("wording").iterdir()
        if file.name.endswith(".toml")
        for key, entry in tomllib.loads(file.read_text(encoding="utf-8")).items()
    }


@dataclass(frozen=True)
class Language:
    """Called with a key, it gives that sentence; `count` chooses singular or plural."""

    code: str
    packages: ClassVar[tuple[str, ...]] = ("sscc_competition.results",)

    def __post_init__(self) -> None:
        if self.code not in LOCALES:
            message = f'"{self.code}" is not a report language. Choose {" or ".join(LOCALES)}.'
            raise InputError([Problem("lang", message)])

    def __call__(self, key: str, /, count: int | None = None, **values: Any) -> str:
        text = read_wording(*self.packages)[key][self.code]
        if isinstance(text, list):
            text = text[count != 1]
        return text.format(count=self.number(count), **values)

    def term(self, topic: str, name: str) -> str:
        """The translation of a label that users may choose freely, or the label itself."""
        key = f"{topic}.{re.sub('[ -]', '_', name.lower())}"
        return self(key) if key in read_wording(*self.packages) else name

    def number(self, value: float | None, digits: int = 0) -> str:
        if value is None or math.isnan(value):
            return BLANK
        return _decimal(round(value, digits) or 0, digits, self.code)  # no minus sign on a zero

    def exact(self, value: float) -> str:
        """With the decimals that it has, as for a setting or an axis tick."""
        return self.number(value, len(f"{value:.6f}".rstrip("0").partition(".")[2]))

    def amount(self, value: float | None) -> str:
        """Money or energy: whole units, unless that would hide a small figure."""
        small = value is not None and abs(value) < 10 and round(value, 2) != round(value)
        return self.number(value, 2 if small else 0)

    def index(self, value: float | None, *limits: float) -> str:
        """Two decimals, or more where rounding would put the value on or across a limit."""
        return self.number(value, _digits_apart(value, 2, limits))

    def percent(self, share: float | None, *limits: float) -> str:
        """Like `index`, so that a single hour of a year is never shown as 0%."""
        if share is None or math.isnan(share):
            return BLANK
        digits = _digits_apart(100 * share, 1, [100 * limit for limit in limits])
        return self.number(100 * share, 0 if round(share, 12) in (0, 1, *limits) else digits) + "%"

    def join(self, names: Iterable[str]) -> str:
        """`A, B and C`."""
        items = list(names)
        text = format_list(items, locale=LOCALES[self.code])
        if self.code == "es" and len(items) > 1 and re.match("h?[ií](?![ae])", items[-1].lower()):
            return f"{text.removesuffix(f' y {items[-1]}')} e {items[-1]}"
        return text

    def date(self, day: dt.date, pattern: str = "long") -> str:
        return format_date(day, pattern, locale=LOCALES[self.code])

    def dates(self, first: dt.date, last: dt.date) -> str:
        if first == last:
            return self.date(first, "d MMM y")
        end = self.date(last, "d MMM y")
        if first.year != last.year:
            return f"{self.date(first, 'd MMM y')} – {end}"
        if first.month != last.month:
            return f"{self.date(first, 'd MMM')} – {end}"
        return f"{first.day}–{end}"


def spaced(*sentences: str) -> str:
    """Those that are not empty, as one paragraph."""
    return " ".join(filter(None, sentences))


@lru_cache(maxsize=1024)  # matplotlib asks for each tick's label many times over
def _decimal(value: float, digits: int, code: str) -> str:
    pattern = "#,##0." + "0" * digits if digits else "#,##0"
    return format_decimal(value, pattern, locale=LOCALES[code]).replace("-", "−")


def _digits_apart(value: float | None, digits: int, limits: Iterable[float]) -> int:
    if value is None or not math.isfinite(value):
        return digits
    for limit in limits:
        gap = round(value - limit, _MOST_DIGITS)
        while gap and digits < _MOST_DIGITS and (round(value, digits) - limit) * gap <= 0:
            digits += 1
    return digits
