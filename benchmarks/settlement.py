"""Time and peak memory of `sscc settle` on a year of hourly data for 500 units.

Run: python benchmarks/settlement.py
"""

from __future__ import annotations

import multiprocessing
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import psutil

UNITS, HOURS = 500, 8760
PRODUCTS = ("CPF+", "CPF-", "CSF+", "CSF-", "CTF+", "CTF-")
MEMORY_LIMIT_GB = 2
JOBS = {
    "payments": ([], "payments_by_month.csv", "total"),
    "imbalance": (["--costs", "margin"], "imbalance_by_month.csv", "imbalance_mwh"),
}


def write_year(folder: Path, suffix: str) -> dict[str, float]:
    """Write each job's tables. Return its total, worked out apart in numpy."""
    random = np.random.default_rng(0)
    times = pl.datetime_range(datetime(2025, 1, 1), datetime(2026, 1, 1), "1h", eager=True)[:HOURS]
    hours = times.alias("time").to_frame()
    number = np.arange(UNITS)
    units = pl.DataFrame(
        {
            "unit": [f"Central {n} U1" for n in number],
            "firm": [f"Firm {n % 40}" for n in number],
            "bus": [f"Bus {n % 20}" for n in number],
            "product": [PRODUCTS[n % 6] for n in number],
            "technology": [("wind", "solar")[n % 2] for n in number],
        }
    )
    grid = hours.join(units["unit", "product"], how="cross", maintain_order="left_right")
    award, offer, energy, cost = random.uniform(1, 99, (4, HOURS, UNITS)).round(2)
    price = random.uniform(0, 120, (HOURS, 20)).round(2)
    buses = hours.join(units.head(20).select("bus"), how="cross", maintain_order="left_right")
    products = pl.DataFrame({"product": PRODUCTS, "direction": ["up", "down"] * 3})
    tables = {
        "payments/units": units["unit", "firm", "bus"],
        "payments/products": products.with_columns(activation=0.25, price_cap=90),
        "payments/requirements": hours.join(products.select("product"), how="cross").with_columns(
            requirement_mw=4000
        ),
        "payments/awards": grid.with_columns(
            award_mw=award.ravel(), offer_price=offer.ravel(), performance=0.9
        ),
        "payments/operation": grid.drop("product").with_columns(
            energy_mwh=energy.ravel(),
            full_load_mwh=100,
            variable_cost=cost.ravel(),
            fuel_price=80,
            consumption=0.42,
            full_load_consumption=0.4,
        ),
        "payments/prices": buses.with_columns(price=price.ravel()),
        "imbalance/units": units["unit", "technology"],
        "imbalance/production": grid.drop("product").with_columns(
            scheduled_mwh=award.ravel(), metered_mwh=energy.ravel()
        ),
        "imbalance/prices": hours.with_columns(price=price[:, 0]),
    }
    for name, table in tables.items():
        path = folder / f"{name}.{suffix}"
        path.parent.mkdir(exist_ok=True)
        if suffix == "csv":
            table.write_csv(path, datetime_format="%Y-%m-%d %H:%M")
        else:
            table.write_parquet(path)

    margin = price[:, number % 20] - cost
    paid = offer.clip(max=90) * award * np.where(number % 2, 0.25, 1) + 80 * 0.02 * energy
    paid += np.where(margin > 0, margin * (100 - energy), -margin * energy)
    net = (energy - award).reshape(HOURS, -1, 2).sum(axis=1)
    return {"payments": 0.9 * paid.sum(), "imbalance": abs(net).sum()}


def measure(arguments: list[str]) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak GB of one command, from start-up to its last file."""
    command = [sys.executable, "-c", "from sscc_competition.cli import main; main()", *arguments]
    began, cpu, peak = time.perf_counter(), 0.0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
            cpu = sum(process.cpu_times()[:2])
        time.sleep(0.005)
    if process.returncode:
        sys.exit(f"sscc {' '.join(arguments)} failed")
    return time.perf_counter() - began, cpu, peak / 1e9


def main() -> None:
    print(f"{UNITS} units, {HOURS} hours, every unit awarded in every hour")
    for suffix in ("csv", "parquet"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                expected = pool.apply(write_year, (folder, suffix))
            for job, (options, file, column) in JOBS.items():
                out = folder / "out"
                seconds, cpu, peak = measure(
                    ["settle", job, str(folder / job), "--out", str(out), *options]
                )
                np.testing.assert_allclose(pl.read_csv(out / file)[column].sum(), expected[job])
                verdict = "under" if peak < MEMORY_LIMIT_GB else "OVER"
                print(
                    f"{job:10} {suffix:8} {seconds:5.1f} s {cpu:5.1f} CPU s {peak:5.2f} GB, "
                    f"{verdict} {MEMORY_LIMIT_GB} GB; total checked"
                )


if __name__ == "__main__":
    main()
