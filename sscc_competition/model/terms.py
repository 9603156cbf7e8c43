"""What each kind of term in a side constraint measures, as variables of the model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.schema.side_constraints import OF_A_PRODUCT
from sscc_competition.model.algebra import names_where, previous, summed
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.period_model import DAM3_PER_M3S_HOUR
from sscc_competition.model.ramps import initial_output

# Terms by position, the variable behind them, its label for each, and the weight of each.
Measure = tuple[np.ndarray, str, np.ndarray, np.ndarray | float]


def measures(builder: ModelBuilder) -> Iterator[Measure]:
    """List the variables behind the terms. A fuel needs several, and an idle unit's start none."""
    terms, units = builder.arrays.terms, builder.arrays.units
    quantities, objects = terms["quantity_name"].values, terms["object_name"].values
    for quantity in sorted(set(quantities)):
        own = np.flatnonzero(quantities == quantity)
        if quantity in OF_A_PRODUCT:
            term, offer = _offers_in(builder, own, quantity)
            yield term, "provider" if quantity == "provider" else "award", offer, 1.0
        elif quantity == "fuel":
            term, unit = np.nonzero(objects[own, None] == units["fuel"].values)
            yield own[term], "output", units["unit"].values[unit], units["heat_rate"].values[unit]
        elif quantity == "volume":
            yield own, "gain", objects[own], DAM3_PER_M3S_HOUR
        else:
            yield own, quantity, objects[own], 1.0


def constants(arrays: Arrays) -> np.ndarray:
    """By term, what it measures when its variables are zero: a reservoir's initial volume."""
    is_volume = arrays.terms["quantity_name"].values == "volume"
    initial, constant = arrays.water_nodes["initial_volume_dam3"], np.zeros(len(is_volume))
    constant[is_volume] = initial.sel(node=arrays.terms["object_name"].values[is_volume])
    return constant


def add_ramp_measures(builder: ModelBuilder) -> None:
    """`ramp_up` is at least the hour's rise in output, and `ramp_down` at least its fall."""
    output, units = builder["output"], builder.arrays.units
    for name, sign in (("ramp_up", 1.0), ("ramp_down", -1.0)):
        names = names_where(units["unit"].isin(builder.in_terms(name)))
        if len(names):
            before, is_first = initial_output(units).sel(unit=names), units["hour"] == 0
            rise = output.sel(unit=names) - previous(output, names) - before.fillna(0) * is_first
            inequality = sign * rise - builder.variable(name, names) <= 0
            builder.constraint(f"measured_{name}", inequality, where=before.notnull() | ~is_first)


def add_providers(builder: ModelBuilder) -> None:
    """A flag `z ≤ x` with `min_award_mw·z ≤ r ≤ capability·z`, for rules that count providers.

    Each side is written only where some term would gain by breaking it.
    """
    terms, offers = builder.arrays.terms, builder.offers
    term, offer = _offers_in(
        builder, np.flatnonzero(terms["quantity_name"] == "provider"), "provider"
    )
    if not len(offer):
        return
    names = offers.index[np.unique(offer)]
    sense = builder.arrays.constraints["sense"].sel(constraint=terms["constraint_name"].values)
    helps = terms["coefficient"].values * np.where(sense == "at_least", 1, -1)[:, None]
    is_equal = (sense == "equal").values
    wants_more, wants_less = (
        offers.labelled(np.isin(offers.index, offer[(is_equal | side.any(axis=1))[term]]))
        for side in (helps > 0, helps < 0)
    )
    limit, least = offers.labelled(offers.limit_mw), offers.labelled(offers.min_award_mw)
    z = builder.variable("provider", names, upper=1.0 * (limit > 0).sel(offer=names))
    r, more = builder["award"].sel(offer=names), wants_more.sel(offer=names)
    on = summed(builder["commitment"], names, names, members=offers.unit[names])
    builder.constraint("provider_while_on", z - on <= 0, where=more)
    builder.constraint("provider_min_award", z * least.sel(offer=names) - r <= 0, where=more)
    inequality = r - z * limit.sel(offer=names) <= 0
    builder.constraint("provider_award", inequality, where=wants_less.sel(offer=names))


def _offers_in(
    builder: ModelBuilder, own: np.ndarray, quantity: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of one of these terms and an offer that it counts."""
    terms, offers = builder.arrays.terms.isel(term=own), builder.offers

    def agrees(column: str, labels: np.ndarray) -> np.ndarray:
        given = terms[column].values
        codes, distinct = pd.factorize(labels)
        return pd.isna(given)[:, None] | (pd.Index(distinct).get_indexer(given)[:, None] == codes)

    counts = agrees("object_name", offers.unit) & agrees("product_name", offers.product)
    counts &= agrees("direction_name", offers.direction)
    counts &= (quantity == "award") | (offers.offline == (quantity == "offline_award"))
    term, offer = np.nonzero(counts)
    return own[term], offer
