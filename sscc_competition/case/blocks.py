"""`[blocks]` in `study.toml`: named spans of clock hours that cover the day."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import polars as pl

from sscc_competition.case.names import folded, quoted
from sscc_competition.case.toml_file import Section

HOURS_A_DAY = 24
# The published blocks of Chile's reserve requirements, as a study file has them.
PUBLISHED = """\
[blocks]
night = [21, 6]
morning = [6, 10]
day = [10, 17]
evening = [17, 21]
"""
# Each block's clock hours, from its first, in the file's order.
Blocks = Mapping[str, tuple[int, ...]]


def read_blocks(section: Section) -> Blocks:
    """Read `evening = [17, 21]` as hours 17 to 20. `[21, 6]` wraps midnight."""
    blocks: dict[str, tuple[int, ...]] = {}
    for name in section:
        if not folded(name) or name != name.strip():
            section.problem(name, "a name needs a letter or a digit, and no space at its ends.")
        elif twin := next((other for other in blocks if folded(other) == folded(name)), None):
            section.problem(name, f"this name is too like {quoted(twin)}.")
        if hours := _clock_hours(section.raw(name)):
            blocks[name] = hours
        else:
            form = "must be two different whole hours from 0 to 24, such as [17, 21] or [21, 6]."
            section.problem(name, form)
    for first, second in combinations(blocks, 2):
        for span in _spans(set(blocks[first]) & set(blocks[second])):
            section.problem(second, f"overlaps {quoted(first)} {_in_words(span)}.")
    if blocks and len(blocks) == len(section.values):
        owner = {hour: name for name, hours in blocks.items() for hour in hours}
        for start, end in _spans(set(range(HOURS_A_DAY)) - set(owner)):
            before, after = owner[(start - 1) % HOURS_A_DAY], owner[end % HOURS_A_DAY]
            gap = f"leaves a gap {_in_words((start, end))}, before {quoted(after)}."
            section.problem(before, f"{gap} The blocks must cover the day.")
    return blocks


def block_of(blocks: Blocks, time: str = "time") -> pl.Expr:
    """Name the block of each time in a column, by its clock hour. With no blocks it is blank."""
    names = {hour: name for name, hours in blocks.items() for hour in hours}
    hour = pl.col(time).dt.hour()
    return hour.replace_strict(names, default=None, return_dtype=pl.String).alias("block")


def in_hours(times: pl.Series, hours: tuple[int, ...]) -> np.ndarray:
    """Mark the times that fall in these clock hours. With none given, all do."""
    return np.isin(times.dt.hour(), hours or range(HOURS_A_DAY))


def span_of(hours: tuple[int, ...]) -> str:
    """Write a block's hours as `17–21`."""
    return f"{hours[0]:02}–{hours[-1] + 1:02}"


def _clock_hours(span: object) -> tuple[int, ...]:
    if not isinstance(span, list) or len(span) != 2:
        return ()
    if any(isinstance(hour, bool) or hour not in range(HOURS_A_DAY + 1) for hour in span):
        return ()
    start, end = map(int, span)
    return tuple(hour % HOURS_A_DAY for hour in range(start, end + HOURS_A_DAY * (end < start)))


def _spans(hours: set[int]) -> list[tuple[int, int]]:
    """Gather clock hours into unbroken spans, each with its start and its end."""
    if len(hours) == HOURS_A_DAY:
        return [(0, HOURS_A_DAY)]
    spans = []
    for start in sorted(hour for hour in hours if (hour - 1) % HOURS_A_DAY not in hours):
        end = start + 1
        while end % HOURS_A_DAY in hours:
            end += 1
        spans.append((start, (end - 1) % HOURS_A_DAY + 1))
    return spans


def _in_words(span: tuple[int, int]) -> str:
    return f"from {span[0]:02}:00 to {span[1]:02}:00"
