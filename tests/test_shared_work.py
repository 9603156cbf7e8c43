"""A shared model is never handed to a test that should get another."""

from dataclasses import replace

import polars as pl
import pytest
from support.study_cases import FOUR_FIRMS

from sscc_competition import load_case
from sscc_competition.model import build
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.solver.compile import build_model


@pytest.fixture(scope="module")
def case():
    case = load_case(FOUR_FIRMS)
    build_model(case, "peak", False)
    return case


def test_a_second_caller_gets_a_copy(case):
    first = build_model(case, "peak", False)
    assert first.case is not case
    first.program.cost[:] = 0
    assert build_model(case, "peak", False).program.cost.any()


def test_the_last_digit_of_a_table_makes_another_model(case):
    units = case["units"].with_columns(pl.col("variable_cost") * (1 + 2**-52))
    other = replace(case, tables={**case.tables, "units": units})
    costs = [build_model(one, "peak", False).program.cost.tolist() for one in (case, other)]
    assert costs[0] != costs[1]


@pytest.mark.parametrize(("holder", "name"), [(build, "add_awards"), (ModelBuilder, "variable")])
def test_replaced_code_is_run(case, monkeypatch, holder, name):
    monkeypatch.setattr(holder, name, lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        build_model(case, "peak", False)
