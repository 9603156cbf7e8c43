"""Inputs for the settlement tests."""

from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from sscc_competition.errors import InputError
from sscc_competition.settlement.inputs import read_inputs

EXAMPLES = Path(__file__).parents[2] / "scenarios" / "settlement"
START = datetime(2025, 3, 3)


def hour(number):
    return START + timedelta(hours=number)


def rows(header, *values):
    return pl.DataFrame(list(values), header.split(), orient="row", infer_schema_length=None)


def given(tables, timezone=None, **frames):
    return read_inputs(frames, tables, timezone)


def example(name, tables, **edits):
    """An example's tables, after a function per table has edited them."""
    inputs = read_inputs(EXAMPLES / name, tables)
    frames = {table.name: inputs[table.name] for table in tables}
    return given(tables, **frames | {name: edit(frames[name]) for name, edit in edits.items()})


def refusal(action):
    with pytest.raises(InputError) as caught:
        action()
    return str(caught.value)


def close(expected):
    """Approximate equality for a list of rows."""
    return [pytest.approx(row) for row in expected]
