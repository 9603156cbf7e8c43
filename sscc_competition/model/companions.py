"""When a side constraint that accompanies a product's requirement is in force."""

from __future__ import annotations

import numpy as np

from sscc_competition.case.arrays import Arrays


def is_idle_companion(
    arrays: Arrays, zeroed: tuple[str, str] | None = None, hours: np.ndarray | bool = True
) -> np.ndarray:
    """By constraint and hour: a companion none of whose products is required within its span.

    `zeroed` is a product and zone whose requirements do not count in the `hours` marked. An empty
    zone means them all.
    """
    requirements, constraints = arrays.requirements, arrays.constraints
    product, zone = (requirements[name].values for name in ("product_name", "zone_name"))
    is_needed = requirements["requirement_mw"].values > 0
    if zeroed:
        is_zeroed = (product == zeroed[0]) & ((zone == zeroed[1]) | (not zeroed[1]))
        is_needed &= ~(is_zeroed[:, None] & hours)
    idle = np.zeros(constraints["rhs"].shape, dtype=bool)
    for row, products in companion_products(arrays).items():
        spans = span_starts(arrays)[row]
        idle[row] = ~np.isin(spans, spans[is_needed[np.isin(product, products)].any(axis=0)])
    return idle


def span_starts(arrays: Arrays) -> np.ndarray:
    """By constraint and hour, the first hour of the span that holds it."""
    span = arrays.constraints["span"].values[:, None]
    return np.select([span == "hour", span == "day"], [arrays.hours, arrays.days], 0)


def companion_products(arrays: Arrays) -> dict[int, list[str]]:
    """For each companion, by its position, the products of its terms."""
    constraints, terms = arrays.constraints, arrays.case["terms"].drop_nulls("product")
    names = constraints["constraint"].values
    return {
        int(row): terms.filter(constraint=names[row])["product"].unique().to_list()
        for row in np.flatnonzero(constraints["role"].values == "companion")
    }
