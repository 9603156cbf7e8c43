"""What each firm can supply of a product, hour by hour."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.names import quoted
from sscc_competition.errors import InputError, Problem
from sscc_competition.model.reserve_offers import charge_limit, regulation_limits, unit_range

# A real combined cycle has fewer than ten.
MAX_COMBINATIONS = 2000

Machines = frozenset[str]
Owner = TypeVar("Owner")


class Supply:
    """Nameplate supply, or with a base `schedule` what its commitment could deliver.

    Operationally, a unit committed for a share `x` gives `x` of its spinning supply and `1 − x` of
    its offline supply. Where `arrays` is part of a span, `opening` is that span's first hour, at
    which batteries' energy is read.
    """

    def __init__(
        self, arrays: Arrays, schedule: xr.Dataset | None = None, opening: Arrays | None = None
    ) -> None:
        self.arrays, self.schedule = arrays, schedule
        self._storage = (opening or arrays).storage
        self._exclusion = Exclusion(arrays.case["configurations"])
        self._commitment = None
        if schedule is not None:
            on = schedule["commitment"].transpose("unit", "hour")
            self._commitment = on.reindex(unit=arrays.units["unit"]).fillna(0).clip(0, 1)

    def by_firm(
        self, product: str, zone: str, name: str = "", most_wear: float = np.inf
    ) -> dict[str, np.ndarray]:
        """Hourly effective MW of each controlling group with a capability in `zone`.

        `name` is that of the requirement, which may have its own effectiveness. A capability
        whose wear is above `most_wear` gives nothing.
        """
        units = self.arrays.units
        groups = dict(zip(units["unit"].values, units["firm"].values, strict=True))
        return self.by_owner(product, zone, name, groups, most_wear)

    def by_owner(
        self,
        product: str,
        zone: str,
        name: str,
        owners: Mapping[str, Owner],
        most_wear: float = np.inf,
    ) -> dict[Owner, np.ndarray]:
        """As `by_firm`, with these `owners` of the units. Shared machines must have one owner."""
        arrays = self.arrays
        inside = set(arrays.units["unit"].values[arrays.in_zone(zone).values])
        rows = arrays.capabilities
        chosen = [
            supplied == product and unit in inside
            for unit, supplied in zip(
                rows["unit_name"].values, rows["product_name"].values, strict=True
            )
        ]
        if not any(chosen):
            return {}
        is_offered = rows["cost"].values[chosen] <= most_wear
        rows = rows.drop_vars("cost").isel(capability=np.array(chosen))
        names = rows["unit_name"].values
        units = arrays.units[["plant", "available_mw"]].sel(unit=names)
        firms = np.array([owners[unit] for unit in names], dtype=object)
        available = units["available_mw"].values
        direction = arrays.products["direction"].sel(product=product).item()
        effectiveness = arrays.effectiveness_in(name)[chosen]
        most = self._most(product).sel(unit=names).values
        spinning = np.minimum(rows["spinning_mw"].values, most) * is_offered
        offline = np.minimum(rows["offline_mw"].values, available) * (
            is_offered & (direction == "up")
        )

        # A plant's units share its connection, in proportion to what each could give.
        share = np.ones(spinning.shape)
        for plant, limit in zip(
            arrays.plants["plant"].values, self._plant_range.values, strict=True
        ):
            if (own := units["plant"].values == plant).any():
                limit = limit / (2 if direction == "both" else 1)
                offline[own] = np.minimum(offline[own], limit)
                parts = self._parts(names[own], firms[own], spinning[own], offline[own])
                total = ordered_sum(np.array([mw for _, mw in parts]))
                share[own] = np.divide(limit, total, out=np.ones_like(total), where=total > limit)

        counted = effectiveness * share
        parts = self._parts(names, firms, counted * spinning, counted * offline)
        owned = defaultdict(list)
        for firm, part in parts:
            owned[firm].append(part)
        return {firm: ordered_sum(np.array(values)) for firm, values in owned.items()}

    def _parts(
        self, units: np.ndarray, firms: np.ndarray, spinning: np.ndarray, offline: np.ndarray
    ) -> list[tuple[Any, np.ndarray]]:
        """The owner and hourly MW of each unit, or set of configurations, that counts."""
        if self._commitment is None:
            return list(self._exclusion.best(units, firms, np.maximum(spinning, offline)))
        # The dispatch has already kept committed configurations apart.
        running = spinning * self._commitment.sel(unit=units).values
        idle = offline * self._exclusion.free_share(units, self._commitment)
        return [*zip(firms, running, strict=True), *self._exclusion.best(units, firms, idle)]

    @cached_property
    def _plant_range(self) -> xr.DataArray:
        """By plant and hour, the swing from the most that it can take to the most it can inject."""
        arrays, plants = self.arrays, self.arrays.plants
        loads = arrays.units["interruptible_mw"]
        intake = (loads + charge_limit(arrays).reindex_like(loads, fill_value=0.0)).values
        is_member = plants["plant"].values[:, None] == arrays.units["plant"].values
        return plants["injection_mw"] + np.fmin(plants["withdrawal_mw"], is_member @ intake)

    def _most(self, product: str) -> xr.DataArray:
        """By unit and hour, the spinning award that its range, connection and storage allow."""
        arrays = self.arrays
        terms, most = arrays.products.sel(product=product), unit_range(arrays)
        direction, duration = terms["direction"].item(), terms["duration_h"].item()
        if terms["regulating"]:
            floor, ceiling = regulation_limits(arrays)
            most = most.clip(max=(ceiling - floor).clip(min=0))
        if arrays.plants.sizes["plant"]:
            plant = arrays.plants.indexes["plant"].get_indexer(arrays.units["plant"].values)
            connection = np.where(plant[:, None] >= 0, self._plant_range.values[plant], np.inf)
            most = most.clip(max=(connection - arrays.units["p_min_mw"]).clip(min=0))
        if direction == "both":
            most = most / 2
        for side in ("up", "down") if direction == "both" else (direction,):
            cap = arrays.storage[f"max_{side}_mw"].reindex(unit=most["unit"])
            most = most.clip(max=cap.fillna(np.inf))
        storage = self._storage
        if duration and storage.sizes["unit"]:
            drawn = (direction != "down") / storage["discharge_efficiency"]
            filled = (direction != "up") * storage["charge_efficiency"]
            lasts = (
                (storage["energy_mwh"] - storage["min_energy_mwh"]) / (drawn + filled) / duration
            )
            most = most.clip(max=lasts.reindex(unit=most["unit"], fill_value=np.inf))
        return most


def ordered_sum(values: np.ndarray) -> np.ndarray:
    """The sum of the rows, smallest first, so that their order cannot change a bit of it."""
    total = np.zeros(values.shape[1:])
    for row in np.sort(values, axis=0):
        total += row
    return total


class Exclusion:
    """Configurations that share a machine cannot run together, so only the largest set counts."""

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
