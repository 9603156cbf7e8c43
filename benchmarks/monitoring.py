"""Time `sscc monitor` on 5-minute offers: `python benchmarks/monitoring.py [DAYS...]`.

The market is synthetic: 150 units of 25 firms in two zones offer 10 bands in each of 8 products.
No band is empty, their sizes change in every interval and no reference cost is given, which is the
most work. The default is a tenth of a month, then a month.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from measuring import sscc

from sscc_competition.settlement.merit_order import clear, in_order

UNITS, FIRMS, PRODUCTS, BANDS, INTERVALS = 150, 25, 8, 10, 288
BANDS_A_DAY = INTERVALS * PRODUCTS * UNITS * BANDS
UNIT_NAMES = pl.Series([f"U{n:03}" for n in range(UNITS)])
PRODUCT_NAMES = pl.Series([f"P{n}" for n in range(PRODUCTS)])
SETTINGS = (
    'format = 1\nname = "Benchmark"\ncurrency = "USD"\ninterval_minutes = 5\nsynthetic = true\n'
)


def write_market(folder: Path, days: int) -> None:
    rng = np.random.default_rng(1)
    (folder / "market.toml").write_text(SETTINGS, encoding="utf-8")
    owners = [f"F{int(FIRMS * share**2)}" for share in rng.random(UNITS)]
    zones = np.where(np.arange(UNITS) < 130, "north", "south")
    pl.DataFrame({"unit": UNIT_NAMES, "firm": owners, "zone": zones}).write_csv(
        folder / "units.csv"
    )
    pl.DataFrame({"product": PRODUCT_NAMES, "pricing": "uniform"}).write_csv(
        folder / "products.csv"
    )
    usual = rng.lognormal(1, 0.5, (PRODUCTS, UNITS, 1)) * 1.6 ** np.arange(BANDS)
    for day in range(days):
        # Each day one unit in twenty triples its prices, which gives the screens work.
        raised = np.where(rng.random((PRODUCTS, UNITS, 1)) < 0.05, 3, 1)
        for name, rows in _day(rng, day, (usual * raised).round(2)).items():
            (folder / name).mkdir(exist_ok=True)
            rows.write_parquet(folder / name / f"{day:03}.parquet", compression="lz4")


def _day(rng: np.random.Generator, day: int, prices: np.ndarray) -> dict[str, pl.DataFrame]:
    shape = INTERVALS, PRODUCTS, UNITS, BANDS
    size, price = rng.integers(1, 6, shape).astype(float), np.broadcast_to(prices, shape)
    deliverable = (size.sum(axis=3) * rng.random(shape[:3])).round(1)
    auctions = INTERVALS * PRODUCTS
    available = in_order(size, deliverable).reshape(auctions, -1)
    cleared = clear(price.reshape(auctions, -1), available, rng.uniform(200, 700, auctions))
    first = np.datetime64("2026-01-01", "us") + np.timedelta64(day, "D")

    def table(**columns: np.ndarray) -> pl.DataFrame:
        places = np.indices(next(iter(columns.values())).shape, np.int32)
        interval, product, *rest = (place.ravel() for place in places)
        keys = {
            "time": first + interval * np.timedelta64(5, "m"),
            "product": PRODUCT_NAMES.gather(product),
            **({"unit": UNIT_NAMES.gather(rest[0])} if rest else {}),
            **({"band": rest[1] + 1} if rest[1:] else {}),
        }
        return pl.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})

    return {
        "offers": table(offered_mw=size, price=price),
        "awards": table(award_mw=cleared.taken.reshape(shape).sum(axis=3)),
        "deliverable": table(available_mw=deliverable),
        "prices": table(price=cleared.price.reshape(shape[:2])),
    }


def main() -> None:
    for days in map(int, sys.argv[1:] or (3, 30)):
        with TemporaryDirectory() as scratch:
            tables, out = Path(scratch, "tables"), Path(scratch, "out")
            tables.mkdir()
            write_market(tables, days)
            usage = sscc("monitor", tables, "--out", out)
            rows = json.loads((out / "monitoring.json").read_bytes())["rows"]
        # The system and two zones, each on both bases.
        if rows["monitoring"] != days * INTERVALS * PRODUCTS * 3 * 2:
            raise SystemExit("Some intervals have no result.")
        size = f"{days} days, {days * BANDS_A_DAY / 1e6:.1f} million bands"
        print(f"{size}, {rows['monitoring_flags']:,} flags: {usage}")


if __name__ == "__main__":
    main()
