"""Test 1, worked again from the case and the stored commitments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import Inputs, or_else, positions, totals
from sscc_competition.audit.log import AuditLog, Numbers
from sscc_competition.audit.stored import MARKET, Schedule, Tables

_HOURLY = ("supply_mw", "requirement_mw", "hhi", "rsi1", "rsi2", "rsi3")
_BELOW_1 = 1 - 1e-9


@dataclass(frozen=True)
class Span:
    """Some hours of Test 1. The operational basis adds the commitment and requirements' levels."""

    inputs: Inputs
    on: np.ndarray | None = None
    levels: dict[tuple[str, str, str], np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, run: Schedule) -> Span:
        needs = ((cover.requirement, cover.level) for cover in run.covers)
        levels = {(one.product, one.zone, one.name): level for one, level in needs}
        return cls(run.inputs, run["commitment"], levels)

    def most_spinning(self, product: str, units: np.ndarray) -> np.ndarray:
        return _within_range(self.inputs, product, units)

    def award_limits(self, product: str, units: np.ndarray) -> tuple[Numbers, Numbers]:
        """Give each unit's cap as a battery, and the range of its plant's connection, by hour."""
        inputs, case, sides = self.inputs, self.inputs.case, self.inputs.sides(product)
        plant_of, plants = case["units"]["plant"], case["plants"]["plant"].to_list()
        batteries = inputs.rows_of(case["storage"]["unit"])
        cap = np.full(inputs.available.shape, np.inf)
        for side in sides:
            cap[batteries] = np.fmin(cap[batteries], inputs.hourly("storage", f"max_{side}_mw"))
        intake = totals(plants, plant_of.gather(batteries), inputs.most_charge)
        intake += totals(plants, plant_of, inputs.hourly("units", "interruptible_mw"))
        reach = or_else(inputs.hourly("plants", "injection_mw"), np.inf)
        reach = reach + np.fmin(inputs.hourly("plants", "withdrawal_mw"), intake)
        reach = np.vstack([reach, np.full(inputs.period.hours, np.inf)])[
            positions(plants, plant_of)
        ]
        return cap[units], reach[units]


def check_concentration(
    log: AuditLog, basis: str, spans: Sequence[Span], tables: Tables, products: list[str]
) -> list[pl.DataFrame]:
    """Check Test 1's tables, and return its hourly figures by market and by firm, if any."""
    log = log.on("concentration")
    spans = sorted(spans, key=lambda span: (span.inputs.period.start, span.inputs.period.name))
    found = [one for span in spans for product in products for one in _markets(span, product)]
    if not found:
        for name in ("concentration_summary", "firm_scores"):
            why = "the study has no hours to give this row"
            log.rows(name, tables(name), ["basis", *MARKET], pl.col("basis") != basis, why)
        return []
    markets, firms = (pl.concat(frames).fill_nan(None) for frames in zip(*found, strict=True))
    name = "concentration" if basis == "nameplate" else "operational_concentration"
    key = ["time", *MARKET]
    log.table(name, tables(name), markets.select(*key, *_HOURLY), key)

    summary = markets.group_by(MARKET).agg(
        hours=(pl.col("requirement_mw") > 0).sum(),
        max_requirement_mw=pl.max("requirement_mw"),
        min_rsi3=pl.min("rsi3"),
        **{f"mean_{n}": _mean(pl.col(n)) for n in ("supply_mw", "requirement_mw", "hhi", "rsi3")},
        **{f"rsi{n}_below_1": _mean(pl.col(f"rsi{n}") < _BELOW_1) for n in (1, 2, 3)},
    )
    scores = firms.group_by(*MARKET, "firm").agg(
        **{f"mean_{n}": _mean(pl.col(n)) for n in ("supply_mw", "share", "rsi", "three_pivotal")},
        **{f"min_{n}": pl.min(n) for n in ("rsi", "three_pivotal")},
        **{f"{n}_below_1": _mean(pl.col(n) < _BELOW_1) for n in ("rsi", "three_pivotal")},
    )
    for name, frame, key in (
        ("concentration_summary", summary, MARKET),
        ("firm_scores", scores, [*MARKET, "firm"]),
    ):
        expected = frame.with_columns(basis=pl.lit(basis)).sort(key)
        log.table(name, tables(name).filter(basis=basis), expected, ["basis", *key])
    return [markets, firms]


def rsi3_share(spans: Sequence[Span], product: str, zone: str) -> float | None:
    return share_below_1(hourly_rsi3(spans, product), zone)


def hourly_rsi3(spans: Sequence[Span], product: str) -> pl.DataFrame:
    return pl.concat(one for span in spans for one, _ in _markets(span, product)).fill_nan(None)


def share_below_1(hours: pl.DataFrame, zone: str) -> float | None:
    hours = hours.filter(pl.col("zone").eq_missing(zone or None))
    return hours.select(_mean(pl.col("rsi3") < _BELOW_1).fill_nan(None)).item()


def check_pivotal_hours(
    log: AuditLog, tables: Tables, markets: pl.DataFrame, firms: pl.DataFrame
) -> None:
    """Check the firms named by their joint supply, since equal firms may come in any order."""
    key, stored = ["time", *MARKET], tables("pivotal_hours").filter(test="rsi3")
    largest = pl.col("supply_mw") - pl.col("rsi3") * pl.col("requirement_mw")
    expected = markets.filter(pl.col("rsi3") < _BELOW_1).select(*key, their_supply_mw=largest)
    # A name may itself hold the bar that joins them.
    is_named = pl.format(" | {} | ", "firms").str.contains(
        pl.format(" | {} | ", "firm"), literal=True
    )
    named = stored.unique(key).join(firms.unique([*key, "firm"]), key, nulls_equal=True)
    named = named.filter(is_named).group_by(key).agg(their_supply_mw=pl.sum("supply_mw"))
    stored = stored.join(named, key, "left", nulls_equal=True, maintain_order="left")
    stored = stored.with_columns(pl.col("their_supply_mw").fill_null(0.0))
    log.on("concentration").table("pivotal_hours", stored, expected, key, 1e-6)


def _mean(values: pl.Expr) -> pl.Expr:
    return (values * pl.col("weight")).sum() / (values.is_not_null() * pl.col("weight")).sum()


def _markets(span: Span, product: str) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Yield, for each zone of the product, a table by hour and a table by firm and hour."""
    inputs, hours = span.inputs, span.inputs.period.hours
    zones: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for one in (one for one in inputs.each_requirement if one.product == product):
        zones[one.zone][one.name] = span.levels.get((product, one.zone, one.name), one.mw)
    for zone, named in (zones or {"": {"": np.zeros(hours)}}).items():
        firms, supply, required = _worst(span, product, zone, named)
        total = supply.sum(axis=0)
        largest = -np.sort(-np.vstack([supply, np.zeros((3, hours))]), axis=0)[:3]
        needed = np.where(required > 0, required, np.nan)
        share = supply / np.where(total > 0, total, np.nan)
        market = {
            "time": inputs.times,
            "supply_mw": total,
            "requirement_mw": required,
            "hhi": np.where(total > 0, ((100 * share) ** 2).sum(axis=0), np.nan),
            **{f"rsi{n}": (total - largest[:n].sum(axis=0)) / needed for n in (1, 2, 3)},
        }
        # One of the two largest is tested with the third.
        third = np.minimum(supply, largest[2])
        by_firm = {
            "firm": pl.Series(firms, dtype=pl.String).gather(np.arange(supply.size) // hours),
            "time": inputs.times.gather(np.arange(supply.size) % hours),
            "supply_mw": supply.ravel(),
            "share": share.ravel(),
            "rsi": ((total - supply) / needed).ravel(),
            "three_pivotal": ((total - largest[:2].sum(axis=0) - third) / needed).ravel(),
        }
        labels = {
            "product": pl.lit(product),
            "zone": pl.lit(zone or None, pl.String),
            "weight": pl.lit(inputs.period.weight, pl.Float64),
        }
        yield tuple(pl.DataFrame(rows).with_columns(**labels) for rows in (market, by_firm))  # type: ignore[misc]


def _worst(
    span: Span, product: str, zone: str, named: dict[str, np.ndarray]
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Pick, in each hour, the supply and size of the first requirement with the lowest RSI-3."""
    found = (supply_by_owner(span, product, zone, name, span.inputs.firms) for name in named)
    firms, supplies = zip(*found, strict=True)
    supply, required = np.array(supplies), np.array(list(named.values()))
    rest = np.sort(supply, axis=1)[:, :-3].sum(axis=1)
    rsi3 = np.divide(rest, required, out=np.full(rest.shape, np.inf), where=required > 0)
    worst, hours = rsi3.argmin(axis=0), np.arange(required.shape[1])
    return firms[0], supply[worst, :, hours].T, required[worst, hours]


def _within_range(inputs: Inputs, product: str, units: np.ndarray) -> np.ndarray:
    """Find the most spinning reserve that each unit's range and stored energy allow."""
    terms = inputs.case["products"].filter(product=product).row(0, named=True)
    rows, sides = inputs.case["units"][units], inputs.sides(product)
    battery = positions(inputs.case["storage"]["unit"], _batteries(inputs, rows["unit"]))
    is_battery = battery >= 0
    battery = battery[is_battery]
    floor = inputs.least[units]
    ceiling = inputs.available[units] + inputs.hourly("units", "interruptible_mw", rows)
    ceiling[is_battery] += inputs.most_charge[battery]
    if terms["regulating"]:
        point, top = inputs.regulation_range(rows)
        floor, ceiling = np.maximum(floor, point), np.minimum(ceiling, top)
    most = (ceiling - floor).clip(min=0) / len(sides)
    if terms["duration_h"]:
        energy, unused, kept, delivered = (
            inputs.hourly("storage", column)[battery]
            for column in (
                "energy_mwh",
                "min_energy_mwh",
                "charge_efficiency",
                "discharge_efficiency",
            )
        )
        per_mw = terms["duration_h"] * sum({"up": 1 / delivered, "down": kept}[s] for s in sides)
        most[is_battery] = np.minimum(most[is_battery], (energy - unused) / per_mw)
    return most


def _batteries(inputs: Inputs, units: pl.Series) -> list[str | None]:
    """Blank the names of the units that are not batteries."""
    stores = set(inputs.case["storage"]["unit"])
    return [unit if unit in stores else None for unit in units]


def supply_by_owner(
    span: Span, product: str, zone: str, name: str, owners: np.ndarray, most_wear: float = np.inf
) -> tuple[list[str], np.ndarray]:
    """Sum the hourly supply of each owner that has a capability. `owners` is by unit."""
    inputs, on = span.inputs, span.on
    rows = inputs.capabilities(product)
    inside = inputs.in_zone(zone)[inputs.rows_of(rows["unit"])]
    rows, effectiveness = rows.filter(inside), inputs.effectiveness(product, name)[inside]
    units = inputs.rows_of(rows["unit"])
    available, owners = inputs.available[units], owners[units]
    is_offered = inputs.hourly("capabilities", "cost", rows) <= most_wear
    spinning, offline = (
        inputs.hourly("capabilities", column, rows) * is_offered
        for column in ("spinning_mw", "offline_mw")
    )
    (cap, reach), sides = span.award_limits(product, units), len(inputs.sides(product))
    cap = np.minimum(cap, (reach - inputs.least[units]).clip(min=0) / sides)
    spinning = np.minimum(np.minimum(spinning, cap), span.most_spinning(product, units))
    offline = np.minimum(np.minimum(offline, reach), available)
    firms, uses = sorted(set(owners)), inputs.case["configurations"]
    if on is None:
        running, exclusive = 0 * spinning, np.maximum(spinning, offline)
    else:
        on = on.clip(0, 1)
        machines, users = inputs.case["machines"]["machine"].to_list(), inputs.rows_of(uses["unit"])
        busy, taken = totals(machines, uses["machine"], on[users]), on.copy()
        np.maximum.at(taken, users, busy[positions(machines, uses["machine"])])
        running = spinning * on[units]
        exclusive = offline * (1 - taken[units]).clip(min=0)
    machines_of: dict[str, frozenset[str]] = defaultdict(frozenset)
    for unit, machine in uses.select("unit", "machine").rows():
        machines_of[unit] |= {machine}

    def together(chosen: np.ndarray, factor: np.ndarray) -> np.ndarray:
        options: dict[frozenset[str], np.ndarray] = {}
        total, given = (
            (factor[chosen] * running[chosen]).sum(axis=0),
            factor[chosen] * exclusive[chosen],
        )
        for unit, mw in zip(rows["unit"].filter(chosen), given, strict=True):
            if needs := machines_of[unit]:
                options[needs] = np.maximum(options.get(needs, 0.0), mw)
            else:
                total = total + mw
        return total + _most(options)

    # Units that together would pass their plant's connection share it pro rata.
    plants, share = inputs.case["units"]["plant"].gather(units), np.ones_like(spinning)
    for plant in plants.drop_nulls().unique():
        own = plants.eq_missing(plant).to_numpy()
        most, mw = np.broadcast_to(reach, share.shape)[own][0] / sides, together(own, share)
        share[own] = np.divide(most, mw, out=np.ones_like(mw), where=mw > most)
    factor = effectiveness * share
    supply = [together(owners == firm, factor) for firm in firms]
    return firms, np.reshape(supply, (len(firms), inputs.period.hours))


def _most(options: dict[frozenset[str], np.ndarray]) -> np.ndarray | float:
    """Find the most that configurations give with no machine used twice. Keys are machines."""
    total: np.ndarray | float = 0.0
    while options:
        first = next(iter(options))
        machines = first
        while (wider := machines.union(*(o for o in options if o & machines))) != machines:
            machines = wider
        plant = {needs: mw for needs, mw in options.items() if needs & machines and needs != first}
        beside = {needs: mw for needs, mw in plant.items() if not needs & first}
        total = total + np.maximum(_most(plant), options[first] + _most(beside))
        options = {needs: mw for needs, mw in options.items() if not needs & machines}
    return total
