import polars as pl
import pytest

from sscc_competition.competition.verdict.verdicts import changes
from sscc_competition.results.tables import RESULT_TABLES


def table(name, rows):
    return pl.DataFrame(list(rows), schema=RESULT_TABLES[name].dtypes())


def share(value, **more):
    return {"basis": "nameplate", "product": "UP", "rsi3_below_1": value, **more}


def index(value, **more):
    flags = {"partial": False, "penalty_driven": False}
    return {"period": "all", "product": "UP", "rppmt": value, **flags, **more}


def test_changes_are_against_base_and_a_blank_stays_blank():
    summary = [
        share(0.1, scenario="base", mean_hhi=2000),
        share(0.4, scenario="merger", mean_hhi=2600),
        share(0.9, scenario="merger", mean_hhi=5000, basis="operational"),
        share(0.9, scenario="merger", product="NEW"),
    ]
    indices = [index(None, scenario="base", rpt=1.0), index(2, scenario="merger", rpt=2.5)]
    zonal = [index(1, scenario="base", zone="N"), index(4, scenario="merger", zone="N")]
    found = changes(
        table("concentration_summary", summary),
        table("indices", indices),
        table("zonal_indices", zonal),
    )
    assert dict(found.schema) == RESULT_TABLES["changes"].dtypes()
    moved = {(zone, measure): change for _, _, zone, measure, *_, change in found.rows()}
    assert {key: value for key, value in moved.items() if value is not None} == pytest.approx(
        {
            (None, "mean_hhi"): 600,
            (None, "rsi3_below_1"): 0.3,
            (None, "rpt"): 1.5,
            ("N", "rppmt"): 3,
        }
    )
    assert moved[None, "rppmt"] is None
    assert set(found["product"]) == {"UP"}


def test_changes_of_stages_that_did_not_run_are_empty():
    assert changes(table("concentration_summary", []), table("indices", [])).is_empty()
