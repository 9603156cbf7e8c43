"""Small in-memory cases for the tests of overrides, Test 1 and the verdict."""

from datetime import datetime, timedelta

import polars as pl

from sscc_competition.case.case import Penalties, Period, Settings
from sscc_competition.case.load import build_case
from sscc_competition.case.study_file import parse_study

START = datetime(2020, 1, 9)
FOUR_HOURS = (Period("day", START, 4),)


def at(hour):
    return START + timedelta(hours=hour)


def unit(name, firm, p_max_mw=100.0, **more):
    fixed = {"bus": "North", "technology": "gas", "variable_cost": 10.0}
    return {"unit": name, "firm": firm, "p_max_mw": p_max_mw, **fixed, **more}


def capability(name, spinning_mw, product="UP", **more):
    return {"unit": name, "product": product, "spinning_mw": spinning_mw, **more}


def small_case(periods=FOUR_HOURS, year=None, timezone=None, **tables):
    """Unless `tables` say otherwise: one up product, of which 20 MW are needed."""
    times = pl.concat(period.times() for period in periods).unique().sort()
    tables = {
        "products": [{"product": "UP", "direction": "up"}],
        "requirements": [{"product": "UP", "requirement_mw": 20.0}],
        "demand": {"time": times, "North": 50.0, "South": 0.0},
        **tables,
    }
    settings = Settings("small", "USD", Penalties(900, 300, 450), periods, timezone, year)
    frames = {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items()}
    return build_case(settings, frames)


def overridden(case, *overrides):
    """`case` under one scenario. Each override is the inside of an inline TOML table."""
    lines = [f"override.o{n} = {{ {text} }}" for n, text in enumerate(overrides)]
    listed = [f"o{n}" for n in range(len(overrides))]
    text = "\n".join(["format = 1", *lines, f"scenario.s.overrides = {listed}"])
    return parse_study(text, case).cases["s"]
