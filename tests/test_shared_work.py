"""A shared model is never handed to a test that should get another."""

from dataclasses import replace

import polars as pl
import pytest
from support.shared_work import cached_model
from support.study_cases import FOUR_FIRMS

from sscc_competition import load_case


@pytest.fixture(scope="module")
def case():
    case = load_case(FOUR_FIRMS)
    cached_model(case, "peak", False)
    return case


def test_a_second_caller_gets_a_copy(case):
    first = cached_model(case, "peak", False)
    assert first.case is not case
    first.program.cost[:] = 0
    assert cached_model(case, "peak", False).program.cost.any()


def test_the_last_digit_of_a_table_makes_another_model(case):
    units = case["units"].with_columns(pl.col("variable_cost") * (1 + 2**-52))
    other = replace(case, tables={**case.tables, "units": units})
    costs = [cached_model(one, "peak", False).program.cost.tolist() for one in (case, other)]
    assert costs[0] != costs[1]
