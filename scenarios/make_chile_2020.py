"""Write the time series of the built-in case: `python scenarios/make_chile_2020.py [FOLDER]`.

Every number is synthetic. The other tables of the case are edited directly.
"""

from __future__ import annotations

import sys
import tomllib
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

CASE = Path(__file__).parent / "chile-2020"
SEED = 2020

# Mean MW, and the part of it that follows the day. Mines in the north draw a flat load.
DEMAND = {
    "Pampa": (2150, 0.25),
    "Salar": (720, 0.35),
    "Quebrada": (450, 0.8),
    "Puerto": (950, 1.0),
    "Capital": (2500, 1.3),
    "Cordillera": (720, 1.0),
    "Bosque": (850, 0.8),
    "Lagos": (480, 1.0),
}
DAILY_DEMAND = {0: -0.03, 4: -0.14, 6: -0.12, 9: 0.03, 12: 0.07, 17: 0.04, 21: 0.11, 24: -0.03}
WEEKDAY_DEMAND = (0.015, 0.025, 0.025, 0.025, 0.02, -0.03, -0.08)

# Clouds, and the loss of sun in winter, grow towards the south.
CLOUDINESS = {"Pampa": 0.04, "Salar": 0.06, "Quebrada": 0.12, "Capital": 0.25}
# Mean share of capacity, and the size of the afternoon breeze.
WIND = {"Pampa": (0.34, 1.2), "Salar": (0.32, 0.5), "Quebrada": (0.27, 0.7)}
SOUTHERN_WIND = (0.33, 0.2)

# m³/s of a dry year in each period: snowmelt in summer and spring, rain in winter.
INFLOWS = {
    "Lago Escarcha": (26, 16, 38, 58),
    "Toma Escarcha": (42, 22, 40, 62),
    "Embalse Penumbra": (85, 45, 150, 215),
    "Lago Ventisca": (44, 18, 16, 34),
    "Embalse Remanso": (105, 52, 85, 135),
    "Toma Deshielo": (82, 40, 26, 44),
    "Toma Torrentera": (150, 72, 66, 118),
    "Toma Pedregal": (112, 58, 72, 112),
    "Toma Llovizna": (62, 58, 150, 122),
}
# $/MWh that stored water is worth in each period of a dry year.
WATER_WORTH = {
    "Lago Escarcha": (54.1, 60.3, 57.2, 49.4),
    "Embalse Penumbra": (51.6, 58.7, 53.9, 45.2),
    "Lago Ventisca": (52.8, 61.9, 58.4, 48.3),
    "Embalse Remanso": (50.7, 57.6, 55.3, 46.1),
}

MAINTENANCE_DAYS = {"coal": 24, "gas": 16, "reservoir": 12, "diesel": 8, "biomass": 18}


def weather(rng: np.random.Generator, hours: int, memory_h: float) -> np.ndarray:
    """Noise of unit variance that forgets its past in about `memory_h` hours."""
    kept = np.exp(-1 / memory_h)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(hours))


def summer(times: pl.Series) -> np.ndarray:
    """1 at the December solstice and -1 in June."""
    return np.cos(2 * np.pi * (times.dt.ordinal_day().to_numpy() + 10) / 366)


def demand(rng: np.random.Generator, times: pl.Series) -> pl.DataFrame:
    daily = np.interp(times.dt.hour(), list(DAILY_DEMAND), list(DAILY_DEMAND.values()))
    weekly = np.array(WEEKDAY_DEMAND)[times.dt.weekday().to_numpy() - 1]
    swing = daily + weekly + 0.04 * (summer(times) ** 2 - 0.5)
    columns = {
        bus: mean * (1 + follows * swing + 0.012 * weather(rng, len(times), 8))
        for bus, (mean, follows) in DEMAND.items()
    }
    return pl.DataFrame({"time": times, **{bus: mw.round(1) for bus, mw in columns.items()}})


def solar(rng: np.random.Generator, times: pl.Series, bus: str) -> np.ndarray:
    half_day = 6 + (0.9 + 1.5 * CLOUDINESS[bus]) * summer(times)
    from_noon = np.abs(times.dt.hour().to_numpy() + 0.5 - 13.2)
    # Trackers flatten the top of the curve.
    sun = np.clip(1.7 * np.cos(np.pi / 2 * np.minimum(from_noon / half_day, 1)), 0, 1)
    season = 0.96 - (0.1 + 0.6 * CLOUDINESS[bus]) * (1 - summer(times))
    clouds = CLOUDINESS[bus] * np.abs(weather(rng, len(times), 18))
    return sun * season * np.clip(1 - clouds, 0.1, 1)


def wind(rng: np.random.Generator, times: pl.Series, bus: str) -> np.ndarray:
    mean, breeze = WIND.get(bus, SOUTHERN_WIND)
    afternoon = np.cos(2 * np.pi * (times.dt.hour().to_numpy() - 17) / 24)
    odds = np.log(mean / (1 - mean)) + breeze * afternoon + 1.1 * weather(rng, len(times), 14)
    return 0.95 / (1 + np.exp(-odds))


def availability(rng: np.random.Generator, times: pl.Series, units: pl.DataFrame) -> pl.DataFrame:
    shapes = {"solar": solar, "wind": wind}
    columns = {
        unit["unit"]: unit["p_max_mw"] * shapes[unit["technology"]](rng, times, unit["bus"])
        for unit in units.filter(pl.col("technology").is_in(list(shapes))).rows(named=True)
    }
    return pl.DataFrame({"time": times, **{u: mw.round().astype(int) for u, mw in columns.items()}})


def inflows(rng: np.random.Generator, weeks: list[pl.Series]) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame({"time": times}).with_columns(
            pl.Series(node, means[week] * (1 + 0.06 * weather(rng, len(times), 36))).round(1)
            for node, means in INFLOWS.items()
        )
        for week, times in enumerate(weeks)
    )


def water_values(weeks: list[pl.Series]) -> pl.DataFrame:
    """Water is worth the energy it yields in every turbine between its reservoir and the sea."""
    turbines = {row["from_node"]: row for row in pl.read_csv(CASE / "turbines.csv").to_dicts()}

    def mwh_per_dam3(node: str | None) -> float:
        if node is None:
            return 0.0
        return turbines[node]["efficiency"] / 3.6 + mwh_per_dam3(turbines[node]["to_node"])

    rows = [
        (node, times[0], times[-1] + timedelta(hours=1), round(worth * mwh_per_dam3(node), 2))
        for node, by_week in WATER_WORTH.items()
        for times, worth in zip(weeks, by_week, strict=True)
    ]
    return pl.DataFrame(rows, ["node", "time", "until", "water_value"], orient="row")


def maintenance(rng: np.random.Generator, year: pl.Series, units: pl.DataFrame) -> pl.DataFrame:
    """One outage a year per plant, staggered. A plant of several sets loses half its capacity."""
    configurations = pl.read_csv(CASE / "configurations.csv")["unit"].to_list()
    serviced = units.filter(pl.col("technology").is_in(list(MAINTENANCE_DAYS)))
    plants = [[unit] for unit in serviced.to_dicts() if unit["unit"] not in configurations]
    plants.append([unit for unit in serviced.to_dicts() if unit["unit"] in configurations])
    first_days = rng.permutation(np.linspace(2, 338, len(plants)).astype(int))
    rows = []
    for plant, day in zip(plants, first_days, strict=True):
        start = year[0] + timedelta(days=int(day))
        end = start + timedelta(days=MAINTENANCE_DAYS[plant[0]["technology"]])
        for unit in plant:
            several_sets = len(plant) == 1 and unit["p_max_mw"] >= 450
            rows.append((unit["unit"], start, end, unit["p_max_mw"] // 2 if several_sets else 0))
    return pl.DataFrame(rows, ["unit", "start", "end", "available_mw"], orient="row").sort("start")


def write_series(folder: Path) -> None:
    def hours(span: dict) -> pl.Series:
        last = span["start"] + timedelta(hours=span["hours"] - 1)
        return pl.datetime_range(span["start"], last, "1h", eager=True)

    settings = tomllib.loads((CASE / "case.toml").read_text(encoding="utf-8"))
    year, weeks = hours(settings["year"]), [hours(period) for period in settings["period"]]
    units = pl.read_csv(CASE / "units.csv")
    streams = np.random.default_rng(SEED).spawn(4)
    tables = {
        "demand": demand(streams[0], pl.concat(weeks)),
        "availability": availability(streams[1], year, units),
        "inflows": inflows(streams[2], weeks),
        "maintenance": maintenance(streams[3], year, units),
        "water_nodes_hourly": water_values(weeks),
    }
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv", datetime_format="%Y-%m-%dT%H:%M:%S")


if __name__ == "__main__":
    write_series(Path(sys.argv[1]) if sys.argv[1:] else CASE)
