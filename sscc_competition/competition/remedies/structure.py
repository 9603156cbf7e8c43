"""The entry, the cut in the requirement and the sales of plants that would mend a failing RSI-3."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sscc_competition.case.blocks import HOURS_A_DAY, Blocks
from sscc_competition.case.case import Case
from sscc_competition.case.checks.graphs import islands
from sscc_competition.competition.concentration.indices import RSI_TOLERANCE, nameplate_supplies
from sscc_competition.competition.concentration.supply import Supply
from sscc_competition.competition.markets import Key
from sscc_competition.competition.outcome import Row
from sscc_competition.competition.verdict.criteria import Bounds

_PLANTS_LISTED = 5
_PASSES = 1 - RSI_TOLERANCE


@dataclass(frozen=True)
class Plant:
    """Units that are sold together, largest first. The largest gives the plant its name."""

    firm: str
    units: tuple[str, ...]


def list_plants(case: Case) -> list[Plant]:
    """Gather the units that share a machine, or that share a connection and a group."""
    units = case["units"].drop("firm").join(case.unit_groups(), on="unit")
    units = units.sort(-pl.col("p_max_mw"), "unit")
    first = pl.col("unit").first()
    links = [
        *case["configurations"].select("unit", first=first.over("machine")).rows(),
        *units.drop_nulls("plant").select("unit", first=first.over("plant", "firm")).rows(),
    ]
    rank = {unit: place for place, unit in enumerate(units["unit"])}
    ranked = (sorted(own, key=rank.__getitem__) for own in islands(units["unit"], links))
    return [Plant(units["firm"][rank[own[0]]], tuple(own)) for own in sorted(ranked)]


def structural_remedies(
    case: Case, markets: Collection[Key], blocks: Blocks, threshold: float
) -> list[Row]:
    """Give the rows of `remedies`: for each block, and the whole day, that RSI-3 rules out."""
    if not markets:
        return []
    plants, parts = list_plants(case), defaultdict(list)
    for supply in nameplate_supplies(case):
        for key in markets:
            parts[key].append(_hours(supply, key, plants))
    spans: dict[str | None, Sequence[int]] = {None: range(HOURS_A_DAY)}
    spans.update(blocks.items())
    rows = []
    for (product, zone), own in parts.items():
        hours = pl.concat(hourly for hourly, _ in own)
        sales = pl.concat(sold for _, sold in own)
        for block, clock in spans.items():
            labels = {"product": product, "zone": zone, "block": block}
            inside = pl.col("clock").is_in(list(clock))
            found = _remedies(hours.filter(inside), sales.filter(inside), plants, threshold)
            rows += [labels | row for row in found]
    return rows


def _remedies(
    hours: pl.DataFrame, sales: pl.DataFrame, plants: list[Plant], threshold: float
) -> Iterator[Row]:
    """Yield the remedies of some hours with a requirement, unless they pass as they are."""
    whole, failing = hours["weight"].sum(), hours.filter(pl.col("rsi3") < _PASSES)

    def share(of: pl.DataFrame) -> float:
        return float(of["weight"].sum()) / float(whole)

    def is_too_much(weight: float) -> bool:
        return bool(Bounds.of(weight / float(whole)).exceeds(Bounds.of(threshold)))

    def first_to_mend(column: str, descending: bool) -> float:
        """The worst hours may go on failing, up to the threshold. The next one must not."""
        worst_first = failing.sort(column, descending=descending)
        reached = zip(worst_first[column], worst_first["weight"].cum_sum(), strict=True)
        return next(value for value, weight in reached if is_too_much(weight))

    if failing.is_empty() or not is_too_much(float(failing["weight"].sum())):
        return
    before = {"rsi3_hours_share_before": share(failing)}
    entry = first_to_mend("missing_mw", descending=True)
    left = failing.filter(pl.col("missing_mw") - entry > RSI_TOLERANCE * pl.col("required_mw"))
    yield before | {"remedy": "entry", "amount": entry, "rsi3_hours_share": share(left)}

    factor = first_to_mend("rsi3", descending=False)
    # With nothing required, RSI-3 has no value.
    after = share(failing.filter(pl.col("rsi3") < factor * _PASSES)) if factor else None
    yield before | {"remedy": "requirement", "amount": factor, "rsi3_hours_share": after}

    weight = float(failing["weight"].sum())
    best = (
        sales.group_by("plant")
        .agg(pl.sum("mended"), mw=pl.sum("mwh") / weight)
        .filter(pl.col("mended") > 0)
        .sort(-pl.col("mended").round(9), pl.col("mw").round(6), "plant")
    )
    for position, mended, mw in best.head(_PLANTS_LISTED).rows():
        plant = plants[position]
        yield before | {
            "remedy": "divestment",
            "name": plant.units[0],
            "amount": mw,
            "rsi3_hours_share": max(round(weight - mended, 9), 0.0) / float(whole),
            "firm": plant.firm,
            "units": " | ".join(plant.units),
        }


def _hours(supply: Supply, key: Key, plants: list[Plant]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Test one market's hours as they are, and with each plant sold.

    Returns a row for each hour with a requirement, and one for each plant and clock hour with the
    weight of the hours that its sale mends. An hour passes only if all its requirements do.
    """
    arrays, (product, zone) = supply.arrays, key
    rows, weight = arrays.requirements, float(arrays.period.weight)
    own = (rows["product_name"].values == product) & (rows["zone_name"].values == zone)
    required = rows["requirement_mw"].values[own]
    is_required = required.any(axis=0)
    required, clock = required[:, is_required], arrays.times.dt.hour().to_numpy()[is_required]

    plant_of = {unit: position for position, plant in enumerate(plants) for unit in plant.units}
    found = [supply.by_owner(product, zone, name, plant_of) for name in rows["name"].values[own]]
    suppliers = np.array(sorted(found[0]), dtype=int)
    names, firm = np.unique([plants[one].firm for one in suppliers], return_inverse=True)
    # By requirement, plant or firm, and hour. Three firms with nothing make up a short list.
    shape = len(found), len(suppliers), arrays.period.hours
    mw = np.reshape([[one[plant] for plant in suppliers] for one in found], shape)[..., is_required]
    by_firm = np.zeros((len(found), len(names) + 3, len(clock)))
    np.add.at(by_firm.swapaxes(0, 1), firm, mw.swapaxes(0, 1))

    rest = np.sort(by_firm, axis=1)[:, :-3].sum(axis=1)
    rsi3 = np.divide(rest, required, out=np.full(rest.shape, np.inf), where=required > 0)
    missing, hour = required - rest, np.arange(len(clock))
    hours = {
        "clock": clock,
        "weight": np.full(len(clock), weight),
        "rsi3": rsi3.min(axis=0),
        "missing_mw": missing.max(axis=0),
        "required_mw": required[missing.argmax(axis=0), hour],
    }
    # A sale never lowers RSI-3, so only the failing hours can change.
    fails = hours["rsi3"] < _PASSES
    after = _rest_after_sale(by_firm[..., fails], mw[..., fails], firm)
    is_mended = (after >= _PASSES * required[:, None, fails]).all(axis=0)
    by_clock = weight * (clock[fails, None] == np.arange(HOURS_A_DAY))
    sales = {
        "plant": np.repeat(suppliers, HOURS_A_DAY),
        "clock": np.tile(np.arange(HOURS_A_DAY), len(suppliers)),
        "mended": (is_mended @ by_clock).ravel(),
        "mwh": (mw[..., fails].max(axis=0) @ by_clock).ravel(),
    }
    return pl.DataFrame(hours), pl.DataFrame(sales)


def _rest_after_sale(by_firm: np.ndarray, mw: np.ndarray, firm: np.ndarray) -> np.ndarray:
    """Find the supply outside the three largest firms, with each plant sold in turn to a new one.

    The three are among the buyer, the seller and the four firms that were largest.
    """
    leaders = np.argsort(-by_firm, axis=1)[:, :4]
    sizes = np.take_along_axis(by_firm, leaders, axis=1)
    others = [
        np.where(leaders[:, [place]] == firm[:, None], 0.0, sizes[:, [place]])
        for place in range(leaders.shape[1])
    ]
    largest = np.sort(np.stack([mw, by_firm[:, firm] - mw, *others], axis=-1))[..., -3:]
    return by_firm.sum(axis=1, keepdims=True) - largest.sum(axis=-1)
