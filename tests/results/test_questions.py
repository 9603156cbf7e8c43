"""What a notebook asks of results and of a case: supply, awards and one counterfactual."""

from dataclasses import replace

import polars as pl
import pytest
from support.random_cases import case_of, random_tables
from support.report_studies import copied, example_file, solved
from support.shared_work import cached_models
from support.study_cases import by_firm, one, study

import sscc_competition as sscc
from sscc_competition.case.case import Horizon

BLOCKS = "format = 1\n[blocks]\nevening = [17, 21]\nrest = [21, 17]\n"
solve = cached_models()(sscc.solve_counterfactual)


def test_results_and_cases_name_their_tables():
    results = solved("four-firms")
    assert sorted(results) == sorted(path.stem for path in results.folder.glob("*.csv"))
    assert "rents" in results and "robustness" not in results
    assert "units" in list(results.case())


def test_supply_covers_the_year_of_test_1():
    year = "\n[year]\nstart = 2020-01-09T00:00:00\nhours = 48\n"
    settings = ("case.toml", example_file("four-firms", "case.toml") + year)
    results = solved("four-firms", "", settings, only="concentration")
    supply = results.supply("CSF+")
    assert supply.height == 4 * 48
    hour = supply.filter(time=supply["time"].max())
    assert by_firm(hour, "supply_mw") == {"A": 20, "B": 15, "C": 40, "D": 35}
    # Without C, 70 MW are left for 30. Without B, C and D, only A's 20 are.
    assert one(hour, firm="C")["rsi"] == pytest.approx(70 / 30)
    assert one(hour, firm="B")["three_pivotal"] == pytest.approx(20 / 30)
    with pytest.raises(sscc.InputError, match="no base run"):
        results.awards()


def test_supply_that_is_not_the_study_s_is_refused(tmp_path):
    results = solved("four-firms")
    with pytest.raises(sscc.InputError, match=r"It has CSF\+"):
        results.supply("CSF")
    other = results["concentration"].with_columns(pl.col("supply_mw") + 1)
    with pytest.raises(sscc.InputError, match="again"):
        copied(results, tmp_path / "out", concentration=other).supply("CSF+")


def test_awards_have_firm_technology_and_block():
    results = solved("four-firms", BLOCKS, only=("concentration", "rents"))
    awards = results.awards().with_columns(pl.col("award_mw").round(4))
    assert awards["block", "firm", "technology", "award_mw"].rows() == [
        ("evening", "A", "hydro", 15),
        ("evening", "B", "coal", 15),
    ]
    assert set(results.supply("CSF+")["block"]) == {"evening"}


def test_a_withheld_firm_s_schedule_stands_beside_the_base_run_s():
    runs = solve(solved("four-firms").case(), product="CSF+", firm="B")
    awards = runs["award_mw"].sum(["product", "direction", "hour"]).round(4)
    assert awards.values.tolist() == [[15, 15, 0, 0], [20, 0, 10, 0]]
    assert runs["system_cost"].values == pytest.approx([2800, 3150])
    assert runs["reserve_price"].sel(direction="up").values.ravel() == pytest.approx([20, 25])


def test_with_no_firm_the_requirement_is_zero():
    runs = solve(solved("four-firms").case(), product="CSF+")
    assert runs["system_cost"].values == pytest.approx([2800, 2500])
    for name in ("requirement_mw", "requirement_level_mw"):
        assert runs[name].values.reshape(2, -1).sum(axis=1).tolist() == [30, 0]


def test_a_counterfactual_in_steps_costs_the_study_s_rent_in_a_zone(tmp_path):
    settings, tables = random_tables(2, hours=4, rules=True)
    case = case_of(replace(settings, horizon=Horizon(2, 1)), tables)
    rents = study(case, tmp_path, only="rents", products="UP")["zonal_rents"]
    row = rents.sort("pivotal_rent").row(-1, named=True)
    runs = solve(case, product="UP", firm=row["firm"], zone="south")
    assert 1 < runs["system_cost"].diff("run").item() == pytest.approx(row["pivotal_rent"])


@pytest.mark.parametrize("wrong", ["period", "product", "firm", "zone"])
def test_an_unknown_name_is_refused(wrong):
    with pytest.raises(sscc.InputError, match=f'{wrong}: "Z" is not'):
        solve(solved("four-firms").case(), **{"product": "CSF+", wrong: "Z"})
