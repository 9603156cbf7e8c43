"""Shares, HHI and residual supply, by hour, by firm and over all hours.

Means and shares of hours count each hour by its period's weight, as Test 2 does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, timedelta

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.arrays import WHOLE_SYSTEM, Arrays
from sscc_competition.case.case import Case, Period
from sscc_competition.competition.concentration.supply import Supply, ordered_sum

# Supply that meets the requirement exactly must not fail by a rounding error.
RSI_TOLERANCE = 1e-9

Figures = dict[str, np.ndarray]
# Unit-hours expanded at once, which bounds memory over a year.
_CELLS = 2_000_000

# Each firm's hourly supply, and the hourly requirement.
Balance = tuple[dict[str, np.ndarray], np.ndarray]


def supply_indices(supply: np.ndarray, requirement: np.ndarray) -> tuple[Figures, Figures]:
    """Work out the indices of the market, and of each firm. NaN where the divisor is zero.

    `supply` has a row for each firm, and a column for each entry of `requirement`.
    """
    ranked = np.sort(np.vstack([np.zeros((4, len(requirement))), supply]), axis=0)
    total, *without_largest = np.cumsum(ranked, axis=0)[:-5:-1]
    needed = np.where(requirement > 0, requirement, np.nan)
    offered = np.where(total > 0, total, np.nan)
    market = {
        "supply_mw": total,
        "requirement_mw": requirement,
        "hhi": ordered_sum((100 * ranked / offered) ** 2),
        **{f"rsi{n}": rest / needed for n, rest in enumerate(without_largest, 1)},
    }
    # One of the two largest is tested with the other and the third, never taken away twice.
    with_two_largest = np.where(
        supply >= ranked[-3], without_largest[2], without_largest[1] - supply
    )
    firms = {
        "share": supply / offered,
        "rsi": (total - supply) / needed,
        "three_pivotal": with_two_largest / needed,
    }
    return market, firms


def nameplate_tables(case: Case) -> dict[str, pl.DataFrame]:
    """Run Test 1 over the year or the periods: `concentration`, its summaries, `pivotal_hours`."""
    return _tables(nameplate_supplies(case), "nameplate", "concentration")


def supply_by_firm(case: Case, product: str, zone: str) -> pl.DataFrame:
    """Give each firm's nameplate supply in each hour of Test 1, with its share and its scores.

    Raises `KeyError` if Test 1 has no such market.
    """
    times, markets = _markets(nameplate_supplies(case), only=(product, zone))
    market, hours = dict(markets)[product, zone], pl.concat(times)
    figures = {"supply_mw": market.supply, **supply_indices(market.supply, market.requirement)[1]}
    hour, firm = np.indices(market.supply.T.shape).reshape(2, -1)
    names = pl.Series(market.firms, dtype=pl.String)
    columns = {name: values.T.ravel() for name, values in figures.items()}
    rows = pl.DataFrame({"time": hours.gather(hour), "firm": names.gather(firm), **columns})
    return rows.fill_nan(None)


def nameplate_supplies(case: Case) -> Iterator[Supply]:
    """Give the supply over Test 1's hours, in parts that are small enough to hold."""
    spans = [case.settings.year] if case.settings.year else case.settings.periods
    length = max(24, _CELLS // max(case["units"].height, 1))
    return (
        Supply(Arrays(case, part), opening=Arrays(case, replace(span, hours=1)))
        for span in _by_start(spans)
        for part in _cut(span, length)
    )


def rsi3_shares(
    case: Case, concentration: pl.DataFrame, hours: tuple[int, ...], without: str | None = None
) -> dict[tuple[str, str], float | None]:
    """By market, the share of these clock hours with RSI-3 below 1, less any period left out."""
    year, periods = case.settings.year, case.settings.periods
    weights = pl.concat(
        span.times().to_frame().with_columns(weight=float(span.weight))
        for span in ([year] if year else [one for one in periods if one.name != without])
    )
    rows = (
        concentration.filter(pl.col("time").dt.hour().is_in(hours), pl.col("rsi3").is_not_null())
        .unique(["time", "product", "zone"], maintain_order=True)
        .join(weights, on="time", maintain_order="left")
    )
    below = pl.col("weight").filter(pl.col("rsi3") < 1 - RSI_TOLERANCE).sum() / pl.sum("weight")
    shares = rows.group_by("product", pl.col("zone").fill_null(WHOLE_SYSTEM)).agg(below)
    return {(product, zone): share for product, zone, share in shares.rows()}


def operational_tables(case: Case, schedules: Mapping[str, xr.Dataset]) -> dict[str, pl.DataFrame]:
    """Run Test 1 on what each period's base commitment could deliver."""
    periods = _by_start(map(case.period, schedules))
    parts = (Supply(Arrays(case, period), schedules[period.name]) for period in periods)
    return _tables(parts, "operational", "operational_concentration")


@dataclass(frozen=True)
class _MarketSupply:
    """One product in one zone. `supply` has a row for each of `firms`, a column for each hour."""

    firms: list[str]
    supply: np.ndarray
    requirement: np.ndarray
    weights: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean over the hours that have a value."""
        weights = np.where(np.isnan(values), 0.0, self.weights)
        total = weights.sum(axis=-1)
        return np.nansum(values * weights, axis=-1) / np.where(total > 0, total, np.nan)

    def below_1(self, values: np.ndarray) -> np.ndarray:
        return self.mean(np.where(np.isnan(values), np.nan, values < 1 - RSI_TOLERANCE))

    def summary(self, hourly: Mapping[str, np.ndarray]) -> pl.DataFrame:
        figures = {
            "mean_supply_mw": self.mean(hourly["supply_mw"]),
            "mean_requirement_mw": self.mean(self.requirement),
            "max_requirement_mw": self.requirement.max(),
            "mean_hhi": self.mean(hourly["hhi"]),
            "min_rsi3": np.fmin.reduce(hourly["rsi3"]),
            "mean_rsi3": self.mean(hourly["rsi3"]),
            **{f"rsi{n}_below_1": self.below_1(hourly[f"rsi{n}"]) for n in (1, 2, 3)},
        }
        hours = int(np.count_nonzero(self.requirement > 0))
        return pl.DataFrame({"hours": hours, **{k: float(v) for k, v in figures.items()}})

    def pivotal(self, hourly: Mapping[str, np.ndarray], times: pl.Series) -> pl.DataFrame:
        """The hours with RSI-3 below 1, and their three largest firms."""
        hours = np.flatnonzero(hourly["rsi3"] < 1 - RSI_TOLERANCE)
        largest = np.argsort(-self.supply[:, hours], axis=0, kind="stable")[:3].T
        firms = [
            " | ".join(self.firms[firm] for firm in three if self.supply[firm, hour] > 0) or None
            for hour, three in zip(hours, largest, strict=True)
        ]
        return pl.DataFrame(
            {"time": times.gather(hours), "firms": pl.Series(firms, dtype=pl.String)}
        ).with_columns(test=pl.lit("rsi3"))

    def scores(self, hourly: Mapping[str, np.ndarray]) -> pl.DataFrame:
        scores = {
            "mean_supply_mw": self.mean(self.supply),
            "mean_share": self.mean(hourly["share"]),
        }
        for name in ("rsi", "three_pivotal"):
            scores[f"min_{name}"] = np.fmin.reduce(hourly[name], axis=-1)
            scores[f"mean_{name}"] = self.mean(hourly[name])
            scores[f"{name}_below_1"] = self.below_1(hourly[name])
        return pl.DataFrame({"firm": pl.Series(self.firms, dtype=pl.String), **scores})


def _tables(parts: Iterable[Supply], basis: str, hourly_name: str) -> dict[str, pl.DataFrame]:
    """Build the tables of one basis. There are none if there is no hour or no product."""
    times, markets = _markets(parts)
    tables: dict[str, list[pl.DataFrame]] = {}
    for (product, zone), market in markets:
        labels = {"product": pl.lit(product), "zone": pl.lit(zone or None, pl.String)}
        hourly, by_firm = supply_indices(market.supply, market.requirement)
        by_hour = pl.DataFrame(hourly).select(pl.concat(times), **labels, **_columns(hourly))
        tables.setdefault(hourly_name, []).append(by_hour)
        if basis == "nameplate" and (pivotal := market.pivotal(hourly, pl.concat(times))).height:
            labelled = pivotal.select("time", **labels, **_columns(("test", "firms")))
            tables.setdefault("pivotal_hours", []).append(labelled)
        for name, frame in (
            ("concentration_summary", market.summary(hourly)),
            ("firm_scores", market.scores(by_firm)),
        ):
            labelled = frame.select(basis=pl.lit(basis), **labels, **_columns(frame.columns))
            tables.setdefault(name, []).append(labelled)
    return {name: pl.concat(frames).fill_nan(None) for name, frames in tables.items()}


def _columns(names: Iterable[str]) -> dict[str, pl.Expr]:
    return {name: pl.col(name) for name in names}


def _markets(
    parts: Iterable[Supply], only: tuple[str, str] | None = None
) -> tuple[list[pl.Series], Iterator[tuple[tuple[str, str], _MarketSupply]]]:
    times, weights = [], []
    pieces: dict[tuple[str, str], list[Balance]] = {}
    for supply in parts:
        arrays = supply.arrays
        times.append(arrays.times)
        weights.append(np.full(arrays.period.hours, float(arrays.period.weight)))
        for key, named in _requirements(arrays, supply.schedule).items():
            if only not in (None, key):
                continue
            balances = [(supply.by_firm(*key, name), needed) for name, needed in named.items()]
            pieces.setdefault(key, []).append(_worst(balances))

    def joined(key: tuple[str, str]) -> _MarketSupply:
        supplies, requirements = zip(*pieces.pop(key), strict=True)
        firms, requirement = sorted(supplies[0]), np.concatenate(requirements)
        mw = np.array([np.concatenate([part[firm] for part in supplies]) for firm in firms])
        shape = len(firms), len(requirement)
        return _MarketSupply(firms, mw.reshape(shape), requirement, np.concatenate(weights))

    return times, ((key, joined(key)) for key in sorted(pieces))


def _requirements(
    arrays: Arrays, schedule: xr.Dataset | None
) -> dict[tuple[str, str], dict[str, np.ndarray]]:
    """By product and zone, then name. A product that nothing requires still has its system row.

    With a schedule, one that depends on dispatch takes the value that it had there.
    """
    rows, required = arrays.requirements, defaultdict[tuple[str, str], dict[str, np.ndarray]](dict)
    labels = (rows[name].values for name in ("product_name", "zone_name", "name", "requirement_mw"))
    for product, zone, name, needed in zip(*labels, strict=True):
        required[product, zone][name] = needed
    if schedule is not None and "requirement_level_mw" in schedule:
        names = ("product", "zone", "name", "level_mw")
        labels = (schedule[f"requirement_{name}"].values for name in names)
        for product, zone, name, needed in zip(*labels, strict=True):
            required[product, zone][name] = needed
    for product in set(arrays.products["product"].values) - set(rows["product_name"].values):
        required[product, WHOLE_SYSTEM][""] = np.zeros(arrays.period.hours)
    return required


def _worst(balances: list[Balance]) -> Balance:
    """Of a product's several requirements, in each hour the one with the lowest RSI-3."""
    if len(balances) == 1:
        return balances[0]
    firms, required = list(balances[0][0]), np.array([needed for _, needed in balances])
    shape = len(balances), len(firms), required.shape[1]
    supplies = np.reshape([[supply[firm] for firm in firms] for supply, _ in balances], shape)
    rsi3 = [supply_indices(*balance)[0]["rsi3"] for balance in zip(supplies, required, strict=True)]
    worst, hours = np.nan_to_num(rsi3, nan=np.inf).argmin(axis=0), np.arange(shape[2])
    return dict(zip(firms, supplies[worst, :, hours].T, strict=True)), required[worst, hours]


def _by_start(periods: Iterable[Period]) -> list[Period]:
    return sorted(periods, key=lambda period: (period.start, period.name))


def _cut(period: Period, length: int) -> Iterator[Period]:
    zone = period.start.tzinfo
    first = period.start.astimezone(UTC) if zone else period.start
    for offset in range(0, period.hours, length):
        start = first + timedelta(hours=offset)
        hours = min(length, period.hours - offset)
        yield replace(period, start=start.astimezone(zone) if zone else start, hours=hours)
