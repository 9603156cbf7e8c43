"""A typed side constraint and an interruptible load, through to prices and rents worked by hand."""

import openpyxl
import pytest
from support.scenario_cases import capability, small_case, unit
from support.study_cases import one, study

from sscc_competition import load_case, solve_period
from sscc_competition.case.write import write_workbook


def test_a_limit_typed_into_the_workbook_binds(tmp_path):
    costs = {"a": 1.0, "b": 2.0, "c": 3.0, "d": 9.0}
    case = small_case(
        units=[unit(name, name.upper()) for name in costs],
        capabilities=[capability(name, 25, cost=cost) for name, cost in costs.items()],
        requirements=[{"product": "UP", "requirement_mw": 70}],
    )
    write_workbook(case, tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    book["constraints"].append(["cap", "at_most", 60])
    for name in "abc":
        book["terms"].append(["cap", "award", name, "UP"])
    book.save(tmp_path / "case.xlsx")
    awards = solve_period(load_case(tmp_path / "case.xlsx"))["award_mw"]
    first = awards.sel(unit=list(costs), product="UP", direction="up", hour=0)
    assert first.values == pytest.approx([25, 25, 10, 10])


def test_demand_response_earns_what_it_saves_in_test_2(tmp_path):
    case = small_case(
        units=[unit("base", "Alfa", 50.0), unit("peak", "Beta", variable_cost=30.0)],
        capabilities=[capability("base", 20)],
    )
    settings = """
    scenario.loads.overrides = ["mine"]
    [override.mine]
    kind = "demand_response"
    unit = "mill"
    firm = "Gamma"
    new_firm = true
    bus = "North"
    share_of_demand = 0.3
    products = ["UP"]
    cost = 3
    """
    results = study(case, tmp_path, settings, only=["rents"], scenarios=["loads"], firms=["Gamma"])
    rents = one(results["rents"], scenario="loads", period="day", firm="Gamma")
    # Its 15 MW at 3 free the base unit to replace the peaker, which saves 20, for four hours.
    earned = 15 * (20 - 3) * 4
    assert [rents["pivotal_rent"], rents["efficiency_rent"]] == pytest.approx([earned] * 2)
