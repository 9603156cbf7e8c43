"""What the tests need to know about a solved run."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

from sscc_competition.dispatch.model import PeriodModel

NO_AWARD_MW = 1e-6
_NOISE_SHARE = 1e-9
_NOISE_FLOOR = 1e-6


def totals(model: PeriodModel, values: np.ndarray) -> pl.DataFrame:
    """One row: the cost at true costs, the solver noise in it, and the MWh met by penalties."""
    gross = float(np.sum(abs(model.program.cost * values)))
    return pl.DataFrame(
        {
            "system_cost": [model.cost(values)],
            "noise": [max(_NOISE_SHARE * gross, _NOISE_FLOOR)],
            **{
                f"{name}_mwh": [model.total(name, values)]
                for name in ("shed", "over_generation", "shortage")
            },
        }
    )


def firms_in_order(model: PeriodModel) -> list[str]:
    """The firms in the order of their units, which no firm's name affects."""
    return list(dict.fromkeys(model.units["firm"].values))


def sum_by(labels: np.ndarray, names: list[str], hourly: np.ndarray) -> np.ndarray:
    """The total of each of `names`, from values by label and hour."""
    position = {name: index for index, name in enumerate(names)}
    groups = np.array([position[label] for label in labels], dtype=int)
    return np.bincount(groups, hourly.sum(axis=1), len(names)).astype(float)


def exact_sum(values: Iterable[float | None]) -> float | None:
    """A sum that does not depend on the order of its terms. Blank if any term is."""
    terms = list(values)
    return None if None in terms else math.fsum(term or 0.0 for term in terms)
