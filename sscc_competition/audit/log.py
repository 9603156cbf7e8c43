"""What an audit has checked, and what it has found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from sscc_competition.case.names import quoted

# Solvers meet a constraint to about a tenth of a kilowatt.
SLACK = 1e-4
_RELATIVE = 1e-7
_OCCURRENCE, _EXPECTED = "#", " expected"

Numbers = np.ndarray | float
Row = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    topic: str
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


@dataclass(frozen=True)
class AuditLog:
    """`checked` counts values by topic. A check that fails gives one finding: its worst value.

    `audited` holds each scenario and result table that a check has looked at.
    """

    findings: list[Finding] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)
    audited: set[tuple[str, str]] = field(default_factory=set)
    left_out: list[str] = field(default_factory=list)
    scenario: str = ""
    topic: str = ""
    place: str = ""
    times: pl.Series | None = None

    def on(self, topic: str) -> AuditLog:
        return replace(self, topic=topic)

    def at(self, scenario: str, period: str = "", times: pl.Series | None = None) -> AuditLog:
        place = f"Scenario {quoted(scenario)}" + (f", period {quoted(period)}" if period else "")
        return replace(self, scenario=scenario, place=place, times=times)

    def leave_out(self, what: str) -> None:
        self.left_out.append(what)

    def require(self, holds: bool, message: str, checked: int = 1, more: int = 0) -> None:
        self.checked[self.topic] += checked
        if not holds:
            others = f" The same check fails for {more} more." if more else ""
            self.findings.append(Finding(self.topic, self.place, message + others))

    def at_most(self, names: Sequence[str], value: Numbers, limit: Numbers, message: str) -> None:
        """Check values by name and hour. `message` has the fields `name`, `value` and `limit`."""
        self._bounded(names, value, -np.inf, limit, limit, message)

    def at_least(self, names: Sequence[str], value: Numbers, limit: Numbers, message: str) -> None:
        self._bounded(names, value, limit, np.inf, limit, message)

    def equal(self, names: Sequence[str], value: Numbers, limit: Numbers, message: str) -> None:
        self._bounded(names, value, limit, limit, limit, message)

    def _bounded(
        self,
        names: Sequence[str],
        value: Numbers,
        least: Numbers,
        most: Numbers,
        limit: Numbers,
        message: str,
    ) -> None:
        value, limit = np.broadcast_arrays(value, limit)
        excess = np.maximum(least - value, value - most) - SLACK - _RELATIVE * abs(value)
        excess = np.nan_to_num(excess, nan=np.inf)
        wrong, text = int((excess > 0).sum()), ""
        if wrong:
            worst = np.unravel_index(excess.argmax(), excess.shape)
            text = message.format(
                name=quoted(names[worst[0]]), value=_shown(value[worst]), limit=_shown(limit[worst])
            )
            if self.times is not None and value.ndim == 2:
                text += f", at {self.times[int(worst[1])]:%Y-%m-%d %H:%M}"
        self.require(not wrong, f"{text}.", value.size, wrong - 1)

    def rows(
        self, table: str, rows: pl.DataFrame, key: list[str], holds: pl.Expr, why: str
    ) -> None:
        """Check a rule on each row of a table. A row for which it is blank is not judged."""
        self.audited.add((self.scenario, table))
        wrong = rows.filter(~holds)
        text = f"{table}.csv, {_row(wrong, key)}: {why}." if wrong.height else ""
        self.require(wrong.is_empty(), text, rows.height, wrong.height - 1)

    def expect(self, table: str, stored: pl.DataFrame, rows: Sequence[Row], *key: str) -> None:
        """Compare a table with these rows. A column that a row lacks must be blank in it."""
        columns = [*dict.fromkeys([*key, *(column for row in rows for column in row)])]
        self.table(table, stored, pl.DataFrame(rows, stored.select(columns).schema), list(key))

    def table(
        self,
        table: str,
        stored: pl.DataFrame,
        expected: pl.DataFrame,
        key: list[str],
        slack: float = 1e-9,
    ) -> None:
        """Check that `stored` has just the rows of `expected`, and agrees on its columns."""
        self.audited.add((self.scenario, table))
        expected = expected.cast({name: stored.schema[name] for name in expected.columns})
        expected = expected.fill_nan(None)
        on = [*key, _OCCURRENCE]
        stored, expected = (
            frame.with_columns(pl.int_range(pl.len()).over(key).alias(_OCCURRENCE))
            for frame in (stored, expected)
        )
        for one, other, why in (
            (expected, stored, "the row is missing"),
            (stored, expected, "the row should not be there"),
        ):
            if (odd := one.join(other, on, "anti", nulls_equal=True)).height:
                self.require(False, f"{table}.csv, {_row(odd, key)}: {why}.", 0, odd.height - 1)
        both = stored.join(expected, on, suffix=_EXPECTED, nulls_equal=True, maintain_order="left")
        for name in (name for name in expected.columns if name not in on):
            found, due = pl.col(name), pl.col(name + _EXPECTED)
            agrees = found.eq_missing(due)
            if stored.schema[name].is_float():
                agrees |= ((found - due).abs() <= slack + 1e-9 * due.abs()).fill_null(False)
            wrong, text = both.filter(~agrees), ""
            if wrong.height:
                values = (_shown(wrong[column][0]) for column in (name, name + _EXPECTED))
                text = "{}.csv, {}: {} is {}, but the audit gets {}."
                text = text.format(table, _row(wrong, key), name, *values)
            self.require(wrong.is_empty(), text, both.height, wrong.height - 1)


def _row(rows: pl.DataFrame, key: list[str]) -> str:
    first = rows.select(key).row(0, named=True)
    return ", ".join(f"{name} {quoted(value)}" for name, value in first.items() if value)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    return "blank" if value is None else quoted(value)
