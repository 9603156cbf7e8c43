"""Overrides on side constraints, regulation ranges, fixed output, links and loads."""

import pytest
from support.scenario_cases import FOUR_HOURS, at, capability, overridden, small_case, unit

from sscc_competition.case.arrays import Arrays
from sscc_competition.competition.concentration.supply import Supply
from sscc_competition.errors import InputError

HOURS = [at(hour) for hour in range(4)]


def rule(name, rhs, **more):
    return {"constraint": name, "sense": "at_most", "rhs": rhs, **more}


def term(name, quantity, thing, **more):
    return {"constraint": name, "quantity": quantity, "object": thing, **more}


CASE = small_case(
    units=[
        unit("gas", "Alfa", p_min_mw=20.0, fuel="LNG", response_mw_per_min=50.0)
        | {"regulation_min_mw": 40.0, "regulation_range_mw": 30.0},
        unit("river", "Beta", technology="hydro", response_mw_per_min=50.0),
        unit("dam", "Beta", technology="hydro", fixed_mw=10.0),
        unit("mill", "Alfa", 0.0, interruptible_mw=15.0),
    ],
    units_hourly=[
        {"unit": "gas", "time": at(1), "regulation_min_mw": 90.0},
        {"unit": "river", "time": at(2), "until": at(4), "fixed_mw": 40.0},
    ],
    availability={"time": HOURS, "river": [100.0, 100, 100, 30]},
    demand={"time": HOURS, "North": [50.0, 60, 70, 100], "South": [0.0, -5, 10, 30]},
    links=[{"link": "cable", "from_bus": "Island", "to_bus": "North"}],
    machines=[{"machine": "G"}],
    configurations=[{"unit": "gas", "machine": "G"}],
    water_nodes=[{"node": "Spring"}, {"node": "Weir"}, {"node": "Lake", "max_volume_dam3": 900}],
    waterways=[{"waterway": "Creek", "from_node": "Spring", "to_node": "Weir"}],
    turbines=[
        {"unit": "river", "from_node": "Weir", "to_node": "Lake", "efficiency": 2.0},
        {"unit": "dam", "from_node": "Lake", "efficiency": 1.0},
    ],
    inflows={"time": HOURS, "Spring": [10.0] * 4, "Weir": [10.0] * 4},
    products=[
        {"product": "UP", "direction": "up"},
        {"product": "SYM", "direction": "both", "regulating": True},
    ],
    capabilities=[
        *(capability(name, 5, k) for name in ("gas", "river") for k in ("UP", "SYM")),
        capability("mill", 12),
    ],
    variables=[{"variable": "loss"}],
    requirements=[
        {"product": "UP", "requirement_mw": 20, "variable": "loss"},
        {"product": "SYM", "name": "10 s", "requirement_mw": 4},
    ],
    effectiveness=[{"unit": "gas", "product": "SYM", "name": "10 s", "effectiveness": 0.5}],
    constraints=[
        rule("crew", 2, category="plant"),
        rule("export", 80, category="network"),
        rule("largest", 0, category="plant"),
        rule("share", 60, role="companion"),
        rule("sides", 9),
    ],
    constraints_hourly=[{"constraint": "crew", "time": at(1), "rhs": 4.0}],
    terms=[
        term("crew", "machine_start", "G"),
        term("crew", "fuel", "LNG"),
        term("export", "link_flow", "cable"),
        term("export", "output", "gas"),
        term("largest", "output", "gas"),
        term("largest", "variable", "loss", coefficient=-1),
        term("share", "award", "gas", product="UP"),
        term("share", "output", "river"),
        term("sides", "award", None, product="SYM", direction="up"),
        term("sides", "award", "gas", product="SYM", direction="down", coefficient=2),
    ],
    terms_hourly=[
        term("sides", "award", "gas", product="SYM", direction="down", time=at(1), coefficient=3)
    ],
)
SPLIT = 'kind = "split_product", product = "SYM"'
LOAD = 'kind = "demand_response", unit = "mine", firm = "Gamma", new_firm = true, products = "UP"'
CAP = 'kind = "add_constraint", constraint = "cap", sense = "at_most", rhs = 60'


def terms(case, *columns, table="terms", **where):
    rows = case[table].filter(**where) if where else case[table]
    return set(rows.select(columns).rows())


def hourly(case, column, name):
    return Arrays(case, FOUR_HOURS[0]).units[column].sel(unit=name).values.tolist()


def spinning(case):
    rows = Arrays(case, FOUR_HOURS[0]).capabilities
    keys = zip(rows["unit_name"].values, rows["product_name"].values, strict=True)
    return dict(zip(keys, rows["spinning_mw"].values.tolist(), strict=True))


def test_scaling_a_category_multiplies_its_limits_in_every_hour():
    case = overridden(CASE, 'kind = "scale_constraints", categories = "plant", factor = 1.5')
    assert case["constraints"]["rhs"].to_list() == [3, 80, 0, 60, 9]
    assert case["constraints_hourly"]["rhs"].to_list() == [6]


def test_a_dropped_constraint_leaves_every_table_and_its_name_is_free():
    drop = 'kind = "drop_constraints", constraints = ["crew", "sides"]'
    new = 'terms = [{ quantity = "start", object = "gas", lag = 1 }], span = "day", penalty = 7'
    case = overridden(CASE, drop, f"{CAP.replace('cap', 'crew')}, {new}")
    rules = case["constraints"].select("constraint", "rhs", "span", "penalty").rows()
    assert rules[0] == ("crew", 60, "day", 7) and len(rules) == 4
    assert terms(case, "quantity", "object", "lag", constraint="crew") == {("start", "gas", 1)}
    assert case["constraints_hourly"].is_empty() and case["terms_hourly"].is_empty()


def test_an_added_term_may_choose_units_and_follows_a_split():
    chosen = 'quantity = "award", technologies = "hydro", product = "SYM", direction = "down"'
    case = overridden(CASE, SPLIT, f"{CAP}, terms = [{{ {chosen} }}]")
    added = terms(case, "object", "product", "direction", constraint="cap")
    assert added == {("dam", "SYM-", None), ("river", "SYM-", None)}


def test_a_split_sends_each_term_to_its_half():
    case = overridden(CASE, SPLIT)
    columns = ("object", "product", "direction", "coefficient")
    sides = terms(case, *columns, constraint="sides")
    assert sides == {(None, "SYM+", None, 1), ("gas", "SYM-", None, 2)}
    assert terms(case, *columns, table="terms_hourly") == {("gas", "SYM-", None, 3)}
    assert case["terms"].height == CASE["terms"].height
    assert case["effectiveness"]["product"].to_list() == ["SYM+", "SYM-"]


def test_a_retirement_takes_its_terms_and_the_constraints_left_with_nothing_to_govern():
    case = overridden(CASE, 'kind = "retirement", units = "gas"')
    left = {("export", "cable"), ("largest", "loss"), ("sides", None)}
    assert terms(case, "constraint", "object") == left
    assert case["constraints"]["constraint"].to_list() == ["export", "largest", "sides"]
    assert not any(case[t].height for t in ("constraints_hourly", "terms_hourly", "effectiveness"))


def test_delivery_time_respects_regulation_ranges_fixed_output_and_loads():
    case = overridden(CASE, 'kind = "delivery_time", products = ["UP", "SYM"], minutes = 2')
    assert spinning(case) == {
        ("gas", "UP"): [80] * 4,
        ("gas", "SYM"): [30, 10, 30, 30],
        ("river", "UP"): [100, 100, 0, 0],
        ("river", "SYM"): [100, 100, 0, 0],
        ("mill", "UP"): [12] * 4,
    }


def test_a_load_takes_part_with_a_share_of_what_it_consumes_in_up_products_only():
    share = 'firms = "Alfa", products = ["UP", "SYM"], share_of_capacity = 0.2'
    given = spinning(overridden(CASE, f'kind = "participation", {share}'))
    assert (given["gas", "SYM"], given["mill", "UP"]) == ([20] * 4, [3] * 4)
    assert ("mill", "SYM") not in given


def test_a_fixed_output_follows_its_river_unless_a_reservoir_feeds_it():
    # Half the spring is three quarters of the river. The last hour's 40 MW were 30 available.
    case = overridden(CASE, 'kind = "hydrology", nodes = "Spring", inflow_factor = 0.5')
    assert hourly(case, "fixed_mw", "river") == [0, 0, 30, 22.5]
    assert hourly(case, "fixed_mw", "dam") == [10] * 4


def test_a_fixed_output_never_exceeds_the_scaled_availability():
    case = overridden(CASE, 'kind = "scale_availability", units = "river", factor = 0.5')
    assert hourly(case, "available_mw", "river") == [50, 50, 40, 15]
    assert hourly(case, "p_min_mw", "river") == [0, 0, 40, 15]


def test_a_battery_may_stand_at_the_end_of_a_link():
    battery = 'kind = "battery", unit = "B", firm = "Alfa", power_mw = 5, energy_mwh = 9'
    assert "Island" in overridden(CASE, f'{battery}, bus = "Island"')["units"]["bus"]


@pytest.mark.parametrize(
    ("settings", "supply"),
    [
        ('bus = "North", consumed_mw = 35', [35] * 4),
        ('bus = "South", share_of_demand = 0.5', [0, 0, 5, 15]),
        ('bus = "North", share_of_demand = 0.1, reserve_mw = 6.5', [5, 6, 6.5, 6.5]),
    ],
)
def test_demand_response_supplies_up_to_what_it_consumes(settings, supply):
    case = overridden(CASE, f"{LOAD}, {settings}, cost = 3")
    by_firm = Supply(Arrays(case, FOUR_HOURS[0])).by_firm("UP", "")
    assert by_firm["Gamma"] == pytest.approx(supply)
    assert case["capabilities"].filter(unit="mine")["cost"].to_list() == [3]
    assert case["demand"].equals(CASE["demand"])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (f'{LOAD}, bus = "North", consumed_mw = 36', 'bus "North" consume 51 MW at 2020-01-09 00'),
        (f'{LOAD}, bus = "Island", consumed_mw = 1', "is not a bus with demand"),
        (f'{LOAD.replace("UP", "SYM")}, bus = "North", consumed_mw = 1', "only up products"),
        (f'{LOAD}, bus = "North"', "give consumed_mw or share_of_demand"),
        ('kind = "drop_constraints", constraints = "krew"', 'Did you mean "crew"'),
        ('kind = "drop_constraints", categories = "plant"', 'follows "loss", which no other'),
        ('kind = "scale_constraints", constraints = "largest", factor = 2', "rhs of zero"),
        (f'{CAP}, terms = [{{ quantity = "output", object = "gaz" }}]', 'Did you mean "gas"'),
        (f'{CAP}, terms = [{{ quantity = "flow", firms = "Alfa" }}]', "a quantity of a unit"),
        ('kind = "capability", units = "mill", products = "SYM", spinning_mw = 1', "is a load"),
    ],
)
def test_an_override_that_does_not_fit_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        overridden(CASE, override)


def test_loads_above_their_demand_are_refused_at_the_row_that_sets_them():
    with pytest.raises(InputError) as refusal:
        small_case(
            units=[unit(name, "Alfa", 0.0, interruptible_mw=20.0) for name in "ab"],
            units_hourly=[
                {"unit": "b", "time": at(2), "interruptible_mw": 31.0},
                {"unit": "b", "time": at(9), "interruptible_mw": 99.0},
            ],
            capabilities=[capability("a", 10)],
        )
    (problem,) = refusal.value.problems
    assert (problem.file, problem.column) == ("units_hourly.csv", "interruptible_mw")
    assert "51 MW at 2020-01-09 02:00, above its demand (50)" in problem.message
