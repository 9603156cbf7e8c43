"""Observed auctions for tests: written to a folder, and monitored without a report."""

import importlib.util
import sys
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import polars as pl
import tomli_w

from sscc_competition.case.market.long_tables import spill
from sscc_competition.case.tables import write_csv
from sscc_competition.monitoring.examination import Examination
from sscc_competition.monitoring.reading import read_observed

ROOT = Path(__file__).parents[2]
START = datetime(2026, 1, 5)
# The stack of the study's worked example: 25 MW clear at 20.
FOUR_FIRMS = {"A": (20, 20), "B": (15, 0), "C": (40, 25), "D": (35, 40)}


@cache
def generator():
    """The script that writes the shipped example."""
    spec = importlib.util.spec_from_file_location("auctions", ROOT / "scenarios/make_auctions.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def at(interval, minutes=60):
    return START + timedelta(minutes=interval * minutes)


def small_market(stacks, awards, minutes=60, **product):
    """A unit a firm, and one product, R. A stack gives each unit's (MW, price), or a list."""
    offers = [
        (at(n, minutes), "R", unit, band, float(mw), float(price))
        for n, stack in enumerate(stacks)
        for unit, bands in stack.items()
        for band, (mw, price) in enumerate(bands if isinstance(bands, list) else [bands], 1)
    ]
    won = [(at(n, minutes), "R", u, float(mw)) for n, a in enumerate(awards) for u, mw in a.items()]
    units = sorted({row[2] for row in offers + won})
    key = ["time", "product", "unit"]
    return {
        "units": pl.DataFrame({"unit": units, "firm": units}),
        "products": pl.DataFrame({"product": ["R"], "pricing": "uniform", **product}),
        "offers": pl.DataFrame(offers, [*key, "band", "offered_mw", "price"], orient="row"),
        "awards": pl.DataFrame(won, [*key, "award_mw"], orient="row"),
    }


def by_unit(column, **values):
    """A table of product R that holds in every interval."""
    return pl.DataFrame({"product": "R", "unit": list(values), column: list(values.values())})


def written(folder, tables, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    document = {"format": 1, "name": "Test", "currency": "USD", "interval_minutes": 60} | settings
    (folder / "market.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    for name, rows in tables.items():
        write_csv(rows, folder / f"{name}.csv")
    return folder


def examined(path, **thresholds):
    """The result tables by their short names, such as `flags`, and the `warnings`."""
    with spill() as spilled:
        examination = Examination(read_observed(path, spilled, thresholds))
        pieces = {}
        for name, rows in examination.rows():
            pieces.setdefault(name.removeprefix("monitoring_"), []).append(rows)
    tables = {name: pl.concat(rows) for name, rows in pieces.items()}
    return tables | {"warnings": [str(warning) for warning in examination.warnings]}
