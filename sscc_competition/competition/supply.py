"""What each firm can supply of a product, hour by hour, for Test 1."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.competition.exclusion import Exclusion, ordered_sum


class Supply:
    """Nameplate supply, or with a base `schedule` what its commitment could deliver.

    Operationally, a unit committed for a share `x` gives `x` of its spinning capability, within
    its range above minimum output, and `1 − x` of its offline capability.
    """

    def __init__(self, arrays: Arrays, schedule: xr.Dataset | None = None) -> None:
        self._arrays = arrays
        self._exclusion = Exclusion(arrays.case["configurations"])
        self._commitment = None
        if schedule is not None:
            on = schedule["commitment"].transpose("unit", "hour")
            self._commitment = on.reindex(unit=arrays.units["unit"]).fillna(0).clip(0, 1)

    def by_firm(self, product: str, zone: str) -> dict[str, np.ndarray]:
        """Hourly effective MW of each controlling group with a capability in `zone`."""
        arrays = self._arrays
        inside = set(arrays.units["unit"].values[arrays.in_zone(zone).values])
        rows = arrays.capabilities
        chosen = [
            name == product and unit in inside
            for unit, name in zip(
                rows["unit_name"].values, rows["product_name"].values, strict=True
            )
        ]
        if not any(chosen):
            return {}
        rows = rows.drop_vars("cost").isel(capability=np.array(chosen))
        names = rows["unit_name"].values
        units = arrays.units[["firm", "available_mw", "p_min_mw"]].sel(unit=names)
        firms, available = units["firm"].values, units["available_mw"].values
        is_up = arrays.products["direction"].sel(product=product).item() == "up"
        effectiveness = rows["effectiveness"].values
        spinning = np.minimum(rows["spinning_mw"].values, available)
        offline = np.minimum(rows["offline_mw"].values, available) if is_up else np.zeros(())

        if self._commitment is None:
            mw = effectiveness * np.maximum(spinning, offline)
            parts = list(self._exclusion.best(names, firms, mw))
        else:
            regulating_range = np.maximum(available - units["p_min_mw"].values, 0)
            on = self._commitment.sel(unit=names).values
            # The dispatch has already kept committed configurations apart.
            running = effectiveness * np.minimum(spinning, regulating_range) * on
            idle = effectiveness * offline * self._exclusion.free_share(names, self._commitment)
            parts = [*zip(firms, running, strict=True), *self._exclusion.best(names, firms, idle)]

        owned = defaultdict(list)
        for firm, part in parts:
            owned[firm].append(part)
        return {firm: ordered_sum(np.array(values)) for firm, values in owned.items()}
