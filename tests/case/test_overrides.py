from itertools import permutations

import pytest
from polars.testing import assert_frame_equal
from support.scenario_cases import START, at, capability, overridden, small_case, unit

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Period
from sscc_competition.errors import InputError

HOURS = [at(hour) for hour in range(4)]
CASE = small_case(
    periods=(Period("dawn", START, 2), Period("later", at(2), 2)),
    units=[
        unit("101", "Alfa", p_min_mw=40.0, response_mw_per_min=10.0, fuel="LNG"),
        unit("007", "Beta Sur", 200.0, technology="hydro", response_mw_per_min=4.0, bus="South"),
        unit("Sol", "Gamma", 80.0, technology="solar"),
    ],
    units_hourly=[{"unit": "101", "time": at(1), "until": at(3), "p_max_mw": 55.0}],
    firms=[{"firm": "Beta Sur", "group": "Beta"}],
    products=[
        {"product": "UP", "direction": "up"},
        {"product": "SYM", "direction": "both", "activation": 0.4},
    ],
    products_hourly=[{"product": "SYM", "time": at(0), "activation": 0.9}],
    capabilities=[
        capability("101", 50, offline_mw=70),
        capability("007", 20),
        capability("101", 12, "SYM", cost=3.0),
        capability("007", 15, "SYM", enabled=False),
    ],
    capabilities_hourly=[
        {"unit": "101", "product": "UP", "time": at(2), "spinning_mw": 0.0, "cost": 7.0},
        {"unit": "101", "product": "UP", "time": at(3), "spinning_mw": 45.0},
        {"unit": "101", "product": "SYM", "time": at(3), "spinning_mw": 6.0},
    ],
    offers=[{"unit": "101", "product": "SYM", "price": 8.0}],
    zones=[{"zone": "S", "bus": "South"}],
    requirements=[
        {"product": "UP", "requirement_mw": 20},
        {"product": "UP", "zone": "S", "requirement_mw": 5},
        {"product": "SYM", "requirement_mw": 10},
    ],
    requirements_hourly=[{"product": "UP", "time": at(1), "requirement_mw": 30}],
    water_nodes=[{"node": "Lake", "max_volume_dam3": 900, "water_value": 10}, {"node": "Weir"}],
    water_nodes_hourly=[{"node": "Lake", "time": at(2), "water_value": 30}],
    waterways=[{"waterway": "River", "from_node": "Weir"}],
    turbines=[{"unit": "007", "from_node": "Lake", "to_node": "Weir", "efficiency": 2.0}],
    inflows={"time": HOURS, "Lake": [1.0, 2, 3, 4], "Weir": [5.0] * 4},
    availability={"time": HOURS, "Sol": [0.0, 20, 60, 80]},
    machines=[{"machine": "G"}],
    configurations=[{"unit": "101", "machine": "G"}],
    fuel_limits=[{"fuel": "LNG", "start": at(0), "end": at(4), "max_offtake": 500}],
    maintenance=[{"unit": "101", "start": at(0), "end": at(1), "available_mw": 90}],
)
SPLIT = 'kind = "split_product", product = "SYM"'
POTENTIAL = 'kind = "potential_suppliers", products = "SYM"'
QUICK = 'kind = "delivery_time", products = "UP", minutes = 2'
SOLAR = 'kind = "participation", technologies = "solar", products = "UP"'
BATTERY = 'kind = "battery", unit = "B", power_mw = 10, energy_mwh = 40'
MERGER = 'kind = "merger", firms = ["Alfa", "Beta"]'
SALE = 'kind = "divestment", units = "007", to = "Gamma"'
DOUBLE = 'kind = "scale_requirements", products = "UP", factor = 2'
WET = 'kind = "hydrology", inflow_factor = 2, water_value_factor = 0.5'


def changed(*overrides):
    return overridden(CASE, *overrides)


def arrays(case):
    return Arrays(case, Period("all", START, 4))


def by_key(rows, column, *key):
    keys = zip(*(rows[f"{name}_name"].values for name in key), strict=True)
    return dict(zip(keys, rows[column].values.tolist(), strict=True))


def capabilities(case, column="spinning_mw"):
    return by_key(arrays(case).capabilities, column, "unit", "product")


def needs(case):
    return by_key(arrays(case).requirements, "requirement_mw", "product", "zone")


def water_values(case):
    nodes = [Arrays(case, period).water_nodes for period in case.settings.periods]
    return [node["water_value"].sel(node="Lake").item() for node in nodes]


def owners(case):
    return dict(case.unit_groups().rows())


def test_a_split_gives_each_half_every_row_of_the_product():
    case = changed(f"{SPLIT}, down_activation = 0.2")
    assert case["products"]["direction"].to_list() == ["up", "down", "up"]
    activation = arrays(case).products["activation"].sel(product=["SYM+", "SYM-"])
    assert activation.values.tolist() == [[0.9, 0.4, 0.4, 0.4], [0.2] * 4]
    for half in ("SYM+", "SYM-"):
        assert capabilities(case)["101", half] == [12, 12, 12, 6]
        assert needs(case)[half, ""] == [10] * 4
    assert case["offers"]["product"].to_list() == ["SYM+", "SYM-"]


def test_delivery_time_gives_ramp_times_minutes_within_each_hours_range():
    case = changed(QUICK)
    # Ramp gives 20; the range is 15 in hour 1; the unit is not a supplier in hour 2.
    assert capabilities(case)["101", "UP"] == [20, 15, 0, 20]
    assert capabilities(case)["007", "UP"] == [8] * 4
    assert capabilities(case, "cost")["101", "UP"] == [0, 0, 7, 0]
    assert capabilities(case, "offline_mw")["101", "UP"] == [70] * 4
    assert capabilities(case)["101", "SYM"] == [12, 12, 12, 6]


def test_delivery_time_can_keep_larger_figures_and_drop_offline_reserve():
    case = changed('kind = "delivery_time", products = "UP", minutes = 4.8, only_raise = true')
    assert capabilities(case)["101", "UP"] == [50, 50, 0, 48]
    offline = capabilities(changed(f"{QUICK}, keep_offline = false"), "offline_mw")
    assert offline["101", "UP"] == [0] * 4


def test_overrides_compose_the_same_in_any_order():
    slow = 'kind = "delivery_time", products = "SYM", minutes = 3'
    case, backwards = changed(SPLIT, slow, POTENTIAL), changed(POTENTIAL, slow, SPLIT)
    assert capabilities(case)["007", "SYM+"] == capabilities(case)["007", "SYM-"] == [12] * 4
    for name in case.tables:
        assert_frame_equal(case[name], backwards[name])
    assert ("007", "SYM") not in capabilities(CASE)


def test_participation_by_share_or_by_ramp():
    case = changed(f"{SOLAR}, share_of_capacity = 0.1, cost = 2")
    assert capabilities(case)["Sol", "UP"] == [8] * 4
    assert capabilities(case, "cost")["Sol", "UP"] == [2] * 4
    by_ramp = f"{SOLAR}, response_mw_per_min = 20, minutes = 5"
    assert capabilities(changed(by_ramp))["Sol", "UP"] == [80] * 4
    assert capabilities(changed(by_ramp, QUICK))["Sol", "UP"] == [40] * 4


def test_a_capability_override_matches_a_numbered_unit_and_replaces_its_hourly_values():
    case = changed('kind = "capability", units = 101, products = "UP", spinning_mw = 9')
    assert capabilities(case)["101", "UP"] == [9] * 4
    assert capabilities(case, "cost")["101", "UP"] == [0, 0, 7, 0]
    assert capabilities(case)["007", "UP"] == [20] * 4


def test_requirements_are_replaced_or_scaled_with_their_hourly_values():
    rows = '[{ product = "UP", requirement_mw = 7, from_hour = 3, to_hour = 1 }]'
    found = needs(changed(f'kind = "requirements", rows = {rows}'))
    assert (found["UP", ""], found["UP", "S"]) == ([7, 0, 0, 7], [5] * 4)
    found = needs(changed(DOUBLE))
    assert (found["UP", ""], found["UP", "S"]) == ([40, 60, 40, 40], [10] * 4)
    found = needs(changed(f'{DOUBLE}, zones = "S"'))
    assert (found["UP", ""], found["UP", "S"]) == ([20, 30, 20, 20], [10] * 4)


def test_hydrology_scales_every_periods_values():
    case = changed(f'{WET}, nodes = "Lake"')
    assert water_values(case) == [5, 15]
    assert arrays(case).inflows.values.tolist() == [[2, 4, 6, 8], [5] * 4]


def test_hydrology_sets_values_by_period():
    case = changed(
        'kind = "hydrology", water_values.Lake = { dawn = 1, later = 2 }, '
        "inflows_m3s = { Lake = 9, Weir = { dawn = 0, later = 6 } }"
    )
    assert water_values(case) == [1, 2]
    assert arrays(case).inflows.values.tolist() == [[9] * 4, [0, 0, 6, 6]]


def test_scaled_availability_stops_at_capacity():
    case = changed('kind = "scale_availability", technologies = "solar", factor = 1.5')
    assert case["availability"]["Sol"].to_list() == [0, 30, 80, 80]


def test_a_battery_joins_a_hybrid_plant_and_both_halves_of_a_split_product():
    hybrid = 'firm = "Gamma", beside = "Sol", products = "SYM", round_trip_efficiency = 0.81'
    case = changed(f"{BATTERY}, {hybrid}", SPLIT)
    stored = case["storage"].select("energy_mwh", "initial_mwh", "charge_efficiency")
    assert stored.row(0) == pytest.approx((40, 20, 0.9))
    assert case["plants"].select("plant", "injection_mw").rows() == [("Sol", 80)]
    assert case["units"].filter(plant="Sol")["unit"].to_list() == ["B", "Sol"]
    assert capabilities(case)["B", "SYM+"] == capabilities(case)["B", "SYM-"] == [10] * 4


def test_retired_units_leave_every_table():
    case = changed('kind = "retirement", units = ["101", "Sol"]')
    assert owners(case) == {"007": "Beta"}
    for name in ("machines", "fuel_limits", "maintenance", "offers", "capabilities_hourly"):
        assert case[name].is_empty()
    assert case["availability"].columns == ["time"]


def test_water_still_passes_a_retired_turbine():
    case = changed('kind = "retirement", firms = "Beta"')
    assert ("Lake", "Weir") in case["waterways"].select("from_node", "to_node").rows()
    assert case["turbines"].is_empty() and case["firms"].is_empty()


def test_mergers_and_divestments_change_the_controlling_group():
    assert owners(changed(MERGER)) == {"101": "Alfa", "007": "Alfa", "Sol": "Gamma"}
    assert owners(changed(f'{MERGER}, name = "AB"')) == {"101": "AB", "007": "AB", "Sol": "Gamma"}
    assert owners(changed(MERGER, SALE)) == {"101": "Alfa", "007": "Gamma", "Sol": "Gamma"}
    entrant = 'kind = "divestment", firms = "Beta", to = "Delta", new_firm = true'
    assert owners(changed(entrant))["007"] == "Delta"


def test_two_firms_can_swap_their_units():
    sales = [
        f'kind = "divestment", firms = "{a}", to = "{b}"'
        for a, b in permutations(["Alfa", "Gamma"])
    ]
    assert owners(changed(*sales)) == {"101": "Gamma", "007": "Beta", "Sol": "Alfa"}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (SPLIT, f'{SPLIT}, up = "A", down = "B"'),
        (QUICK, 'kind = "capability", units = "007", products = "UP", spinning_mw = 1'),
        (DOUBLE, 'kind = "requirements", rows = [{ product = "UP", requirement_mw = 1 }]'),
        (WET, 'kind = "hydrology", water_values.Lake = 4'),
        (WET, 'kind = "hydrology", inflows_m3s.Weir = 4'),
        (MERGER, 'kind = "merger", firms = ["Gamma", "Beta"]'),
        (SALE, 'kind = "divestment", technologies = "hydro", to = "Alfa"'),
        (f'{BATTERY}, firm = "Alfa", bus = "North"', f'{BATTERY}, firm = "Alfa", bus = "South"'),
    ],
)
def test_two_overrides_of_one_value_conflict(one, other):
    with pytest.raises(InputError, match=r'"o\d" and "o\d" both set the'):
        changed(one, other)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ('kind = "mergr", firms = []', 'Did you mean "merger"'),
        (f"{QUICK}, only_rise = true", 'Did you mean "only_raise"'),
        ('kind = "retirement", units = "7"', '"7" is not a unit'),
        ('kind = "retirement", technologies = "Solar"', 'Did you mean "solar"'),
        ('kind = "retirement", technologies = "solar", buses = "South"', "no unit matches"),
        ('kind = "retirement", units = ["Sol", "007"], buses = "South"', '"Sol" does not pass'),
        ('kind = "retirement"', "say which units"),
        ('kind = "retirement", units = []', "is empty"),
        ('kind = "split_product", product = "UP"', "cannot be split"),
        (f'{SPLIT}, up = "UP"', "already a product"),
        ('kind = "potential_suppliers", products = "UP"', "to enable"),
        ('kind = "potential_suppliers", products = "SIM"', 'Did you mean "SYM"'),
        (f'{QUICK}, units = ["101", "Sol"]', '"Sol" supplies none'),
        (f"{SOLAR}, minutes = 5", 'no response_mw_per_min for "Sol"'),
        (SOLAR, "give share_of_capacity or minutes"),
        ('kind = "capability", units = "Sol", products = "UP", cost = 1', "supplies none"),
        (f'{WET}, nodes = "Weir"', "no node here has a water value"),
        ('kind = "hydrology", water_values.Lak = 1', 'Did you mean "Lake"'),
        ('kind = "hydrology", water_values.Lake.dawn = 1', 'no figure for the period "later"'),
        ('kind = "scale_availability", units = "101", factor = 2', "no column"),
        (f'{BATTERY}, firm = "Gama", bus = "North"', 'Did you mean "Gamma"'),
        (f'{BATTERY}, firm = "GAMMA", new_firm = true, bus = "North"', "already has the firm"),
        (f'{BATTERY}, firm = "Alfa", bus = "Nort"', 'Did you mean "North"'),
        ('kind = "merger", firms = ["Alfa", "Beta Sur"]', 'belongs to "Beta"'),
        (f'{MERGER}, name = "Gamma"', "already another firm"),
        ('kind = "divestment", units = "007", to = "Beta"', "already controls"),
    ],
)
def test_an_override_that_is_misspelt_or_matches_nothing_is_refused(override, message):
    with pytest.raises(InputError, match=message) as refusal:
        changed(override)
    (problem,) = refusal.value.problems
    assert problem.file == "study.toml" and problem.column.startswith("override.o0")


def test_a_scenario_passes_the_same_checks_as_a_case():
    rows = ", ".join(f'{{ product = "UP", requirement_mw = 1, from_hour = {h} }}' for h in (0, 5))
    with pytest.raises(InputError, match=r"scenario\.s: its overrides leave a fault in requirem"):
        changed(f'kind = "requirements", rows = [{rows}]')
