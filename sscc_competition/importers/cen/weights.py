"""The part of a year that each imported week stands for."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from sscc_competition.case.case import Period

_YEAR_HOURS = 8760


def weights(periods: Sequence[Period]) -> list[float]:
    """Weigh each period by the hours of a year that are nearest to it, over its own hours.

    Periods that start within a week of one another in the calendar are one sample of their season,
    and share its hours evenly. A lone sample stands only for itself, with a weight of 1.
    """
    starts = np.array([_hour_of_year(period.start) for period in periods])
    hours = np.array([period.hours for period in periods])
    sample = np.arange(len(periods))
    for first, second in np.argwhere(_apart(starts, starts) < 168):
        sample[sample == sample[second]] = sample[first]
    if (sample == sample[0]).all():
        return [1.0] * len(periods)
    nearest = _apart(np.arange(_YEAR_HOURS) + 0.5, starts + hours / 2).argmin(axis=1)
    stood_for = np.bincount(sample[nearest], minlength=len(periods))[sample]
    return [round(float(weight), 4) for weight in stood_for / np.bincount(sample, hours)[sample]]


def _hour_of_year(time: datetime) -> float:
    return (time - datetime(time.year, 1, 1)) / timedelta(hours=1)


def _apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The hours between each pair, the shorter way round the year."""
    ahead = (first[:, None] - second) % _YEAR_HOURS
    return np.minimum(ahead, _YEAR_HOURS - ahead)
