"""Rows become result tables only under the columns that are declared."""

from dataclasses import fields

import pytest

from sscc_competition.competition.rents.pivotal import Index, Rent
from sscc_competition.competition.stages import ALL_STAGES
from sscc_competition.competition.verdict.verdicts import Verdict
from sscc_competition.results.publish import result_frame
from sscc_competition.results.tables import RESULT_TABLES


def test_a_misspelt_column_is_refused_with_the_right_name():
    with pytest.raises(KeyError, match=r"net_rpmt.*net_rppmt"):
        result_frame("verdicts", [{"product": "R"}, {"net_rpmt": 1.0}], None)


def test_a_column_that_a_row_lacks_is_blank():
    frame = result_frame("verdicts", [{"product": "R"}, {"net_rppmt": 1.0}], None)
    assert frame["product", "net_rppmt"].rows() == [("R", None), (None, 1.0)]


def test_the_typed_rows_fill_every_column_of_their_tables():
    def columns(*tables):
        return {name for table in tables for name in RESULT_TABLES[table].dtypes()} - {"scenario"}

    assert {field.name for field in fields(Rent)} | {"period"} == columns("zonal_rents")
    assert {field.name for field in fields(Index)} == columns("zonal_indices")
    assert {*Verdict.__annotations__, "reason"} == columns("verdicts", "zonal_verdicts")


def test_each_stage_promises_declared_tables_and_needs_earlier_stages():
    names = list(ALL_STAGES)
    for place, stage in enumerate(ALL_STAGES.values()):
        assert set(stage.tables) <= RESULT_TABLES.keys()
        assert set(stage.needs) <= set(names[:place])
