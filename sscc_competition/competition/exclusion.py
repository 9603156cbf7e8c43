"""Configurations that share a machine cannot run together, so Test 1 counts the best set."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.names import quoted
from sscc_competition.errors import InputError, Problem

# A real combined cycle has fewer than ten.
MAX_COMBINATIONS = 2000

Machines = frozenset[str]


def ordered_sum(values: np.ndarray) -> np.ndarray:
    """The sum of the rows, smallest first, so that their order cannot change a bit of it."""
    total = np.zeros(values.shape[1:])
    for row in np.sort(values, axis=0):
        total += row
    return total


class Exclusion:
    def __init__(self, configurations: pl.DataFrame) -> None:
        uses = configurations.group_by("unit").agg("machine")
        self._machines = {unit: frozenset(machines) for unit, machines in uses.iter_rows()}
        self._users = dict(configurations.group_by("machine").agg("unit").iter_rows())

    def best(
        self, units: np.ndarray, firms: np.ndarray, mw: np.ndarray
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Firms and hourly MW: a unit alone, or a plant's largest compatible configurations."""
        largest: dict[Machines, np.ndarray] = {}
        owner: dict[Machines, str] = {}
        for unit, firm, supply in zip(units, firms, mw, strict=True):
            if uses := self._machines.get(unit):
                largest[uses], owner[uses] = np.maximum(largest.get(uses, 0.0), supply), firm
            else:
                yield firm, supply
        # A checked case gives all the configurations of a plant to one group.
        for plant in _plants(list(largest)):
            yield owner[plant[0]], _best_of_plant(plant, np.array([largest[u] for u in plant]))

    def free_share(self, units: np.ndarray, commitment: xr.DataArray) -> np.ndarray:
        """The share of each hour in which a unit is off and no other is using its machines."""
        on = dict(zip(commitment["unit"].values, commitment.values, strict=True))
        busy = {
            m: ordered_sum(np.array([on[u] for u in users])) for m, users in self._users.items()
        }
        taken = [
            np.max([on[unit], *(busy[m] for m in self._machines.get(unit, ()))], axis=0)
            for unit in units
        ]
        return np.maximum(1 - np.array(taken), 0)


def _plants(uses: list[Machines]) -> list[list[Machines]]:
    """The sets of machines, grouped where they are linked by a shared one."""
    plants: dict[Machines, list[Machines]] = {}
    for machines in uses:
        linked = [plant for plant in plants if not plant.isdisjoint(machines)]
        members = [member for plant in linked for member in plants.pop(plant)]
        plants[machines.union(*linked)] = [*members, machines]
    return list(plants.values())


def _best_of_plant(uses: list[Machines], mw: np.ndarray) -> np.ndarray:
    sets = list(islice(_compatible_sets(uses), MAX_COMBINATIONS + 1))
    if len(sets) > MAX_COMBINATIONS:
        plant = f"the plant with the machine {quoted(min(map(min, uses)))}"
        message = f"{plant} can run in over {MAX_COMBINATIONS} combinations. List fewer of them."
        raise InputError([Problem("configurations", message)])
    return np.max([ordered_sum(mw[members]) for members in sets], axis=0)


def _compatible_sets(uses: list[Machines]) -> Iterator[list[int]]:
    """Each set that shares no machine and has no room for another member (Bron–Kerbosch)."""
    fits = [{j for j, other in enumerate(uses) if own.isdisjoint(other)} for own in uses]

    def extend(chosen: list[int], untried: set[int], tried: set[int]) -> Iterator[list[int]]:
        if not untried and not tried:
            yield chosen
            return
        pivot = max(untried | tried, key=lambda i: len(fits[i] & untried))
        for i in untried - fits[pivot]:
            yield from extend([*chosen, i], untried & fits[i], tried & fits[i])
            untried, tried = untried - {i}, tried | {i}

    return extend([], set(range(len(uses))), set())
