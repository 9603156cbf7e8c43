"""Dates, factors on demand and fuel, fleets of batteries and certified capability, by hand."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from support.scenario_cases import START, at, capability, overridden, small_case, unit

from sscc_competition import InputError, solve_period
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Period
from sscc_competition.case.study_file import parse_study
from sscc_competition.competition.concentration.indices import nameplate_tables

BATTERY = 'kind="battery", unit="B", firm="F", bus="North", power_mw=10, energy_mwh=40'
FLEET = """kind="battery_fleet", reserve=[{product="UP", share_of_power=0.5, effectiveness=0.8}],
rows=[{unit="B", bus="North", power_mw=10, energy_mwh=40, date=2020-01-09T02:00:00}]"""
FLEET = FLEET.replace("\n", " ")


def two_units(**more):
    tables = {
        "units": [unit("A", "F", must_run=True, p_min_mw=5.0), unit("C", "G", variable_cost=30.0)],
        "capabilities": [capability("A", 30.0), capability("C", 25.0)],
    }
    return small_case(**tables | more)


def supply(case):
    return nameplate_tables(case)["concentration"].sort("time")["supply_mw"].to_list()


def available(case, name, span):
    return Arrays(case, span).units["available_mw"].sel(unit=name).values.tolist()


def cost(case):
    return solve_period(case, "day").attrs["system_cost"]


def test_entry_and_retirement_follow_their_hours():
    case = overridden(
        two_units(),
        f'{BATTERY}, products=["UP"], date=2020-01-09T01:00:00',
        'kind="retirement", units=["A"], date=2020-01-09T03:00:00',
    )
    assert supply(case) == [55, 65, 65, 35]


def test_a_unit_that_must_run_is_freed_when_it_retires():
    hourly = [{"unit": "A", "time": at(1), "until": at(4), "must_run": True}]
    case = two_units(units_hourly=hourly)
    case = overridden(case, 'kind="retirement", units=["A"], date=2020-01-09T02:00:00')
    assert cost(case) == pytest.approx(2 * 50 * 10 + 2 * 50 * 30)


def test_water_passes_a_turbine_only_once_it_has_retired():
    case = two_units(
        units=[unit("A", "F", variable_cost=40.0), unit("C", "G", variable_cost=30.0)],
        water_nodes=[{"node": "N"}],
        turbines=[{"unit": "A", "from_node": "N", "efficiency": 1.0}],
        inflows={"time": [at(hour) for hour in range(4)], "N": 10.0},
    )
    case = overridden(case, 'kind="retirement", units=["A"], date=2020-01-09T03:00:00')
    assert cost(case) == pytest.approx(30 * 40 + 170 * 30)


def test_a_load_enters_on_its_date():
    load = 'kind="demand_response", unit="L", firm="F", bus="North", consumed_mw=8, products=["UP"]'
    assert supply(overridden(two_units(), f"{load}, date=2020-01-09T02:00:00")) == [55, 55, 63, 63]


@pytest.mark.parametrize(
    ("year", "date", "in_period", "in_year"),
    [
        # The period stands for 9 January of the year studied, be that later or earlier.
        (datetime(2022, 1, 1), "2022-01-09T02:00:00", [0, 0, 10, 10], 8760 - 194),
        (datetime(2022, 1, 1), "2022-06-01", [0] * 4, 214 * 24),
        (datetime(2021, 7, 1), "2021-12-01", [10] * 4, 212 * 24),
        (datetime(2018, 1, 1), "2018-02-01", [0] * 4, 334 * 24),
        # One that reaches into the year keeps its own dates.
        (datetime(2020, 1, 9, 2), "2020-01-09T03:00:00", [0, 0, 0, 10], 8759),
    ],
)
def test_a_period_has_the_fleet_of_its_date_in_the_year(year, date, in_period, in_year):
    case = overridden(two_units(year=Period("year", year, 8760)), f"{BATTERY}, date={date}")
    assert available(case, "B", case.period("day")) == in_period
    assert sum(available(case, "B", case.settings.year)) == 10 * in_year


def test_a_date_is_a_clock_time_of_the_case():
    periods = (Period("day", START.replace(tzinfo=ZoneInfo("America/Santiago")), 4),)
    case = two_units(periods=periods, timezone="America/Santiago")
    case = overridden(case, 'kind="retirement", units=["A"], date=2020-01-09T01:00:00')
    assert supply(case) == [55, 25, 25, 25]


def test_factors_on_demand_and_fuel():
    case = overridden(
        two_units(),
        'kind="scale_demand", factor=1.1',
        'kind="scale_fuel_cost", units=["A"], factor=1.5',
    )
    assert cost(case) == pytest.approx(4 * 55 * 15)


def test_a_fleet_has_unknown_owners_and_a_share_of_its_power():
    case = overridden(two_units(), FLEET)
    assert supply(case) == [55, 55, 59, 59]
    assert case["units"].filter(unit="B")["firm", "owner_known"].row(0) == ("No owner: B", False)


def test_a_resized_battery_loses_only_the_rules_on_it_alone():
    # It starts at 20 of 40 MWh, so it could not take the test's 4 × 9 MWh.
    rule = {"sense": "equal", "penalty": 10_000.0}
    case = two_units(
        units=[unit("A", "F"), unit("C", "G"), unit("B", "F", p_max_mw=10.0, variable_cost=0.0)],
        storage=[{"unit": "B", "energy_mwh": 40.0, "initial_mwh": 0.0}],
        constraints=[
            {"constraint": "test", "rhs": 9.0, **rule},
            {"constraint": "shared", "sense": "at_most", "rhs": 500.0},
        ],
        terms=[
            {"constraint": "test", "quantity": "charge", "object": "B"},
            {"constraint": "shared", "quantity": "charge", "object": "B"},
            {"constraint": "shared", "quantity": "output", "object": "A"},
        ],
    )
    case = overridden(case, 'kind="battery_fleet", rows=[{unit="B", power_mw=10, energy_mwh=40}]')
    assert case["constraints"]["constraint"].to_list() == ["shared"]
    assert cost(case) == pytest.approx(4 * 50 * 10)


def test_the_variations_of_capability_and_entry():
    case = two_units(
        units=[unit(name, name) for name in "ACDE"],
        capabilities=[
            capability("A", 30.0),
            capability("C", 25.0, certified_mw=20.0),
            capability("D", 7.0, enabled=False),
            capability("E", 3.0, enabled=False, certified_mw=4.0),
        ],
        capabilities_hourly=[
            {"unit": name, "product": "UP", "time": at(hour), "spinning_mw": mw}
            for name, hour, mw in (("A", 0, 0.0), ("A", 1, 45.0), ("C", 2, 0.0))
        ],
    )
    varied = parse_study("", case).varied_cases("base")
    assert supply(case) == [25, 70, 30, 55]
    assert supply(varied["capability"]) == [45 + 20 + 4] * 4
    assert supply(varied["entry"]) == [35, 80, 40, 65]


def test_a_variation_with_nothing_to_add_is_its_scenario():
    text = f"""format = 1
        override.fleet = {{ {FLEET} }}
        scenario.next.overrides = ["fleet"]
        variation.entry.overrides = ["fleet"]
        robustness.scenarios = ["base", "next"]"""
    study = parse_study(text, two_units())
    assert supply(study.varied_cases("base")["entry"]) == [55, 55, 59, 59]
    for name in ("entry", "capability"):
        assert study.varied_cases("next")[name] is study.cases["next"]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        (f'{BATTERY}, date="June"', "is not a time"),
        (f"{BATTERY}, date=2020-01-09T00:00:00Z", "no offset"),
        ('kind="scale_demand", factor=2, buses=["Nort"]', 'Did you mean "North"'),
        ('kind="scale_fuel_cost", factor=2', "say which units"),
        ('kind="battery_fleet", rows=[{unit="A", power_mw=1, energy_mwh=1}]', "not a battery"),
        (FLEET.replace('"B"', '"A"'), "already a unit"),
        (FLEET.replace("effectiveness=", "effectiveness_in.fast="), "not a requirement"),
    ],
)
def test_refusals(override, words):
    with pytest.raises(InputError, match=words):
        overridden(two_units(), override)
