"""The markets of Test 2: each product in the whole system, and in each zone that requires it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sscc_competition.case.arrays import WHOLE_SYSTEM, Arrays
from sscc_competition.case.blocks import in_hours

# A product and a zone.
Key = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Market:
    """A product over the whole system, or within a zone that has its own requirement.

    `required_mw` is hourly, and the largest where there are several. The whole system `is_required`
    even if only its zones have a requirement.
    """

    product: str
    zone: str
    firms: tuple[str, ...]
    is_required: bool
    required_mw: np.ndarray
    hours: tuple[int, ...] = ()

    def within(self, hours: tuple[int, ...], times: pl.Series) -> Market:
        """The market of a block: the same one, required in these clock hours only."""
        return replace(self, required_mw=self.required_mw * in_hours(times, hours), hours=hours)

    @property
    def key(self) -> Key:
        return self.product, self.zone

    @property
    def required_mwh(self) -> float:
        return float(self.required_mw.sum())

    @property
    def required_hours(self) -> int:
        return int(np.count_nonzero(self.required_mw))


def list_markets(arrays: Arrays) -> list[Market]:
    """List the markets of one period, required or not."""
    case, requirements = arrays.case, arrays.requirements
    keys = zip(requirements["product_name"].values, requirements["zone_name"].values, strict=True)
    needed: dict[tuple[str, str], np.ndarray] = {}
    for key, hourly in zip(keys, requirements["requirement_mw"].values, strict=True):
        needed[key] = np.maximum(needed.get(key, 0.0), hourly)
    suppliers = (
        case["capabilities"]
        .filter("enabled")
        .select("unit", "product")
        .join(case.unit_groups(), on="unit")
        .join(case["units"].select("unit", "bus"), on="unit")
    )
    markets = []
    for product in case["products"]["product"]:
        zones = {zone: mw for (name, zone), mw in needed.items() if name == product}
        anywhere = any(mw.any() for mw in zones.values())
        zones.setdefault(WHOLE_SYSTEM, np.zeros(arrays.period.hours))
        for zone, mw in sorted(zones.items()):
            is_required = bool(mw.any()) if zone else anywhere
            inside = suppliers.filter(pl.col("product") == product)
            if zone != WHOLE_SYSTEM:
                inside = inside.join(case["zones"].filter(pl.col("zone") == zone), on="bus")
            markets.append(
                Market(product, zone, tuple(sorted(set(inside["firm"]))), is_required, mw)
            )
    return markets
