"""For each hour of a year, the imported hour that is most like it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from sscc_competition.case.case import Period
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.cen.bundle import Bundle

# The operator's day types, from Monday. It gives a public holiday the type of a Sunday.
_DAY_TYPES = np.array(["LU", "TR", "TR", "TR", "TR", "SA", "DO"])
_DAYS_IN_YEAR = 365.25


@dataclass(frozen=True)
class LikeHours:
    """`source` counts through the periods' hours, end to end. `week` counts the periods."""

    source: np.ndarray
    week: np.ndarray
    other_type: np.ndarray
    imported: np.ndarray


def day_types(bundle: Bundle) -> np.ndarray:
    """Each hour's, from timeslices such as `DO_2`, or from its weekday where none applies."""
    types = _DAY_TYPES[_weekdays(bundle.period.times())]
    for timeslice in bundle.db.objects("Timeslice"):
        if (named := re.fullmatch(r"(\w\w)_\d+", timeslice.name)) and named[1] in _DAY_TYPES:
            types[bundle.get(timeslice, "Include") != 0] = named[1]
    return types


def like_hours(year: Period, periods: Sequence[Period], types: Sequence[np.ndarray]) -> LikeHours:
    """The same hour of the day. Then, in order: day type, time of year, a later week, weekday."""
    studied = pl.concat([period.times() for period in periods])
    periods = [period.with_lookahead() for period in periods]
    wanted, given = year.times(), pl.concat([period.times() for period in periods])
    week = np.repeat(np.arange(len(periods)), [period.hours for period in periods])
    given_types, given_weekdays, weekdays = (
        np.concatenate(types),
        _weekdays(given),
        _weekdays(wanted),
    )
    apart = np.array([_days_apart(year, period) for period in periods])
    source = np.zeros(year.hours, int)
    for clock in range(24):
        hours, choices = (np.flatnonzero(t.dt.hour().to_numpy() == clock) for t in (wanted, given))
        if not len(choices):
            message = f"needs every hour of a day, and no bundle has {clock}:00."
            raise InputError([Problem("--plp", f"{message} Use --hours 24 or more.")])
        weekday = weekdays[hours, None]
        last_to_first = np.broadcast_arrays(
            abs(given_weekdays[choices] - weekday),
            -week[choices],
            apart[week[choices]][:, hours].T,
            given_types[choices] != _DAY_TYPES[weekday],
        )
        source[hours] = choices[np.lexsort(last_to_first)[:, 0]]
    imported = wanted.is_in(studied.implode()).to_numpy()
    other_type = (given_types[source] != _DAY_TYPES[weekdays]) & ~imported
    return LikeHours(source, week[source], other_type, imported)


def _weekdays(times: pl.Series) -> np.ndarray:
    return times.dt.weekday().to_numpy().astype(int) - 1


def _days_apart(year: Period, period: Period) -> np.ndarray:
    """From each hour's date to the middle of the period, in whichever year that is nearest."""
    middle = (period.start + timedelta(hours=period.hours // 2)).date()
    days = (year.times().dt.date() - middle).dt.total_days().to_numpy() % _DAYS_IN_YEAR
    return np.minimum(days, _DAYS_IN_YEAR - days)
