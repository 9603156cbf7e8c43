"""The overrides that test how robust a verdict is, against hand-worked tables."""

import pytest
from support.scenario_cases import at, capability, overridden, small_case, unit

from sscc_competition.errors import InputError

CASE = small_case(
    units=[
        unit("a1", "Alfa", 150.0),
        unit("a2", "Alfa Sur", 100.0, technology="hydro"),
        unit("gt", "Beta", 120.0),
        unit("cc", "Beta Gas", 200.0),
        unit("b2", "Beta", 10.0),
        unit("x", "Stand-in X", 900.0, owner_known=False),
        unit("y", "Stand-in Y", 5.0, owner_known=False),
    ],
    firms=[
        {"firm": "Alfa Sur", "group": "Alfa", "verified": True},
        {"firm": "Beta Gas", "group": "Beta", "verified": False},
    ],
    machines=[{"machine": "G"}],
    configurations=[{"unit": name, "machine": "G"} for name in ("gt", "cc")],
    products=[{"product": name, "direction": "up"} for name in ("UP", "FAST", "IDLE")],
    capabilities=[
        capability("a1", 10, cost=4.0),
        capability("a1", 10, "FAST", cost=6.0),
        capability("a2", 10, cost=2.0),
    ],
    capabilities_hourly=[{"unit": "a1", "product": "UP", "time": at(1), "cost": 5.0}],
    variables=[{"variable": "loss"}],
    requirements=[
        {"product": "FAST", "requirement_mw": 8, "variable": "loss", "variable_factor": 0.5},
        {"product": "UP", "requirement_mw": 20},
        {"product": "UP", "name": "10 s", "requirement_mw": 6},
    ],
    requirements_hourly=[{"product": "UP", "name": "10 s", "time": at(1), "requirement_mw": 7}],
    effectiveness=[{"unit": "a1", "product": "UP", "name": "10 s", "effectiveness": 0.3}],
)
UNKNOWN = 'kind = "assign_unknown_owners"'
UNVERIFIED = 'kind = "split_unverified_groups"'


def owners(case):
    return dict(case.unit_groups().rows())


@pytest.mark.parametrize(
    ("settings", "costs", "hourly"),
    [
        ("factor = 0", [0, 0, 0], 0),
        ('factor = 2, products = "UP"', [6, 8, 4], 10),
        ('factor = 2, technologies = "hydro"', [6, 4, 4], 5),
    ],
)
def test_wear_is_scaled_in_every_hour(settings, costs, hourly):
    case = overridden(CASE, f'kind = "scale_wear", {settings}')
    assert case["capabilities"]["cost"].to_list() == costs
    assert case["capabilities_hourly"]["cost"].to_list() == [hourly]


def test_every_requirement_is_scaled_with_the_factor_on_its_variable():
    case = overridden(CASE, 'kind = "scale_requirements", factor = 1.5')
    rows = case["requirements"].select("requirement_mw", "variable_factor").rows()
    assert rows == [(12, 0.75), (30, 1), (9, 1)]
    assert case["requirements_hourly"]["requirement_mw"].to_list() == [10.5]


def test_unknown_owners_go_to_the_largest_group_with_a_plant_counted_once():
    # Alfa has 250 MW. Beta has 210, or 330 if both configurations counted.
    assert owners(overridden(CASE, UNKNOWN)) == owners(CASE) | {"x": "Alfa", "y": "Alfa"}
    assert owners(overridden(CASE, f'{UNKNOWN}, firm = "Beta Gas"'))["x"] == "Beta"


def test_a_sale_or_a_merger_makes_an_owner_known():
    sale = 'kind = "divestment", units = "y", to = "Beta"'
    merger = 'kind = "merger", firms = ["Beta", "Stand-in X"]'
    assert owners(overridden(CASE, sale, UNKNOWN)) == owners(CASE) | {"x": "Alfa", "y": "Beta"}
    assert owners(overridden(CASE, merger, UNKNOWN)) == owners(CASE) | {"x": "Beta", "y": "Beta"}
    assert owners(overridden(CASE, merger, UNVERIFIED))["x"] == "Beta"


def test_an_unverified_firm_stands_alone_and_a_plant_stays_whole():
    moved = {"gt": "Beta Gas", "cc": "Beta Gas"}
    assert owners(overridden(CASE, UNVERIFIED)) == owners(CASE) | moved


def test_two_spellings_of_a_firm_stay_together_when_their_group_comes_apart():
    firms = ["Peñón S.A.", "PENON SA", "Delta"]
    case = small_case(
        units=[unit(str(n), firm) for n, firm in enumerate(firms)],
        firms=[{"firm": firm, "group": "Holding", "verified": False} for firm in firms],
        capabilities=[capability("0", 10)],
    )
    assert list(owners(overridden(case, UNVERIFIED)).values()) == ["PENON SA", "PENON SA", "Delta"]


@pytest.mark.parametrize(
    "override",
    [
        UNKNOWN,
        UNVERIFIED,
        'kind = "scale_wear", factor = 2',
        'kind = "scale_requirements", factor = 2',
        'kind = "scale_requirements", factor = 2, products = "UP"',
    ],
)
def test_a_case_with_nothing_to_change_is_left_as_it_is(override):
    case = small_case(
        units=[unit("a", "Alfa")],
        capabilities=[capability("a", 10)],
        requirements=[{"product": "UP", "requirement_mw": 0}],
    )
    assert overridden(case, override) is case


def test_a_named_requirement_is_replaced_alone_and_keeps_its_effectiveness():
    rows = 'rows = [{ product = "UP", name = "10 s", requirement_mw = 3 }]'
    case = overridden(CASE, f'kind = "requirements", {rows}')
    assert case["requirements"]["requirement_mw"].to_list() == [8, 20, 3]
    assert case["requirements_hourly"].is_empty()
    assert case["effectiveness"].equals(CASE["effectiveness"])


def test_a_misspelt_name_adds_no_requirement():
    override = (
        'kind = "requirements", rows = [{ product = "UP", name = "10s", requirement_mw = 3 }]'
    )
    with pytest.raises(InputError, match='It has one with no name, "10 s"'):
        overridden(CASE, override)
    case = overridden(CASE, f"{override}, new_requirement = true")
    assert case["requirements"]["requirement_mw"].to_list() == [8, 20, 6, 3]
