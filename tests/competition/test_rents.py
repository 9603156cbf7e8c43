"""Test 2 on two hours in which reserve costs only its wear. The second has weight 3."""

import pytest
from support.scenario_cases import at, capability, small_case, unit
from support.study_cases import by_firm, one, study

from sscc_competition.case.case import Period

MERGER = """
[scenario.merged]
overrides = ["deal"]
[override.deal]
kind = "merger"
firms = ["B", "C"]
"""


def near(expected):
    return pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    needs = {"UP": 30.0, "FREE": 5.0, "SHORT": 15.0, "UNSOLD": 2.0}
    case = small_case(
        (Period("first", at(0), 1), Period("second", at(1), 1, 3.0)),
        units=[
            unit("north", "A", 1000.0),
            unit("south 1", "B", 1000.0, bus="South"),
            unit("south 2", "C", 1000.0, bus="South"),
        ],
        lines=[{"line": "link", "from_bus": "North", "to_bus": "South", "reactance": 0.1}],
        zones=[{"zone": "south", "bus": "South"}],
        products=[{"product": name, "direction": "up"} for name in (*needs, "IDLE")],
        requirements=[
            *({"product": name, "requirement_mw": mw} for name, mw in needs.items()),
            {"product": "UP", "zone": "south", "requirement_mw": 10.0, "to_hour": 1},
        ],
        capabilities=[
            capability("north", 40.0, cost=1.0),
            capability("south 1", 15.0, cost=4.0),
            capability("south 2", 20.0, cost=7.0),
            capability("north", 10.0, "FREE"),
            capability("south 1", 10.0, "FREE"),
            capability("north", 10.0, "SHORT"),
            capability("north", 10.0, "IDLE"),
        ],
    )
    return study(case, tmp_path_factory.mktemp("rents"), MERGER, only=("concentration", "rents"))


def index(results, product, period="all", table="indices", scenario="base"):
    return one(results[table], scenario=scenario, period=period, product=product)


def test_rents_over_the_whole_system_respect_the_zone(results):
    # The base buys 20 of A and 10 of B for 60. Without A it costs 15 × 4 + 15 × 7; without B, 90.
    rents = by_firm(results["rents"], "pivotal_rent", scenario="base", period="first", product="UP")
    assert rents == near({"A": 105, "B": 30, "C": 0})
    assert index(results, "UP", "first")["rpt"] == near(135 / 60)


def test_a_zone_has_its_own_suppliers_rents_and_cost(results):
    rents = results["zonal_rents"].filter(scenario="base", period="first")
    assert by_firm(rents, "pivotal_rent") == near({"B": 30, "C": 0})
    assert by_firm(rents, "revenue") == near({"B": 10 * 4, "C": 0})
    row = index(results, "UP", table="zonal_indices")
    assert (row["zone"], row["product_cost"], row["rppmt"]) == ("south", near(30), near(1))
    assert index(results, "UP", "second", "zonal_indices")["note"] == "no_requirement"


def test_periods_are_weighted_before_the_ratio_is_taken(results):
    assert index(results, "UP", "second")["rpt"] == near(135 / 30)
    assert index(results, "UP")["rpt"] == near((135 + 3 * 135) / (60 + 3 * 30))


@pytest.mark.parametrize(
    ("product", "note"), [("FREE", "zero_product_cost"), ("IDLE", "no_requirement")]
)
def test_a_product_that_costs_nothing_has_blank_indices_and_a_reason(results, product, note):
    row = index(results, product)
    assert (row["product_cost"], row["rpt"], row["rppmt"], row["note"]) == (0, None, None, note)
    assert one(results["verdicts"], scenario="base", product=product)["note"] == note


def test_every_capable_firm_has_a_row_even_with_no_requirement(results):
    assert by_firm(results["rents"], "pivotal_rent", product="IDLE") == {"A": 0}
    verdict = one(results["verdicts"], scenario="base", product="IDLE")["verdict"]
    assert verdict == "not_applicable"


def test_only_shortage_beyond_the_base_run_s_is_a_firm_s_doing(results):
    row = one(results["rents"], scenario="base", period="first", product="SHORT")
    assert (row["shortage_mwh"], row["penalty_rent"]) == near((10, 10 * 450))
    assert index(results, "SHORT")["penalty_driven"]
    assert not index(results, "UP")["penalty_driven"]


def test_a_product_that_no_one_supplies_is_marked_and_ruled_out(results):
    assert index(results, "UNSOLD")["penalty_driven"]
    assert one(results["verdicts"], scenario="base", product="UNSOLD")["verdict"] == "ruled_out"


def test_a_merger_is_reported_as_changes_against_base(results):
    changes = {
        (r["zone"], r["measure"]): r for r in results["changes"].filter(product="UP").to_dicts()
    }
    assert changes[None, "mean_hhi"]["change"] == near(2 * (100 * 15 / 75) * (100 * 20 / 75))
    assert changes["south", "mean_hhi"]["value"] == near(10_000)
    # Without the merged firm the south is 10 MW short, and A gives 30 MW for 30.
    rent = changes["south", "pivotal_rent"]
    assert (rent["base"], rent["value"]) == near((30, 10 * 450 + 30 - 60))
    assert rent["change"] == near(rent["value"] - rent["base"])
    assert index(results, "UP", table="zonal_indices", scenario="merged")["penalty_driven"]


def test_a_zone_is_not_charged_with_rent_earned_on_the_whole_system(tmp_path):
    # B sells 30 to the system at a saving of 9 each. The zone only swaps 1 MW at 10 for one at 12.
    case = small_case(
        (Period("hour", at(0), 1),),
        units=[
            unit("north", "A", 1000.0),
            unit("south 1", "B", 1000.0, bus="South"),
            unit("south 2", "C", 1000.0, bus="South"),
        ],
        lines=[{"line": "link", "from_bus": "North", "to_bus": "South", "reactance": 0.1}],
        zones=[{"zone": "south", "bus": "South"}],
        products=[{"product": "UP", "direction": "up"}],
        requirements=[
            {"product": "UP", "requirement_mw": 70.0},
            {"product": "UP", "zone": "south", "requirement_mw": 31.0},
        ],
        capabilities=[
            capability("north", 70.0, cost=10.0),
            capability("south 1", 30.0, cost=1.0),
            capability("south 2", 40.0, cost=12.0),
        ],
    )
    rents = study(case, tmp_path, "", only=("rents",))["zonal_rents"].filter(firm="B")
    # If B does not count in the zone, C gives 30 more there and displaces A, at 2 more each.
    assert rents.select("pivotal_rent", "efficiency_rent").row(0) == near((60, 60))
