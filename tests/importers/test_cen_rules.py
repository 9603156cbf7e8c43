"""What the operator's rules become, against values worked from the synthetic bundle's inputs."""

from datetime import timedelta

import numpy as np
import pytest
from support.synthetic_bundle import TUESDAY
from support.synthetic_rules import AT_LEAST, AT_MOST, BundleWithRules

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.load import load_case
from sscc_competition.importers.cen import import_cen
from sscc_competition.solver.period import solve_period


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return BundleWithRules().write(tmp_path_factory.mktemp("bundle"))


@pytest.fixture(scope="module")
def imported(bundle):
    return import_cen(bundle)


@pytest.fixture(scope="module")
def case(imported):
    return imported.case


@pytest.fixture(scope="module")
def arrays(case):
    return Arrays(case, case.settings.periods[0])


def rule(case, name):
    row = case["constraints"].filter(constraint=name)
    return row.select("sense", "rhs", "span", "penalty").row(0)


def terms(case, name):
    rows = (
        case["terms"].filter(constraint=name).select("quantity", "object", "product", "coefficient")
    )
    return {tuple(filter(None, key)): pytest.approx(value) for *key, value in rows.rows()}


def hours_in_force(arrays, name):
    return np.flatnonzero(arrays.constraints["enabled"].sel(constraint=name)).tolist()


def test_requirements_are_found_by_their_form_and_test_1_takes_the_stated_values(case, arrays):
    rows = arrays.requirements
    found = zip(*(rows[n].values for n in ("product_name", "name", "variable")), strict=True)
    first_hour = dict(zip(found, rows["requirement_mw"].values[:, 0], strict=True))
    # Demand is 0.2 GW, the infeed 330 MW and inertia 55 GW·s.
    assert first_hour == {
        ("CPF+", "", "Slow"): pytest.approx(4 - 2 + 33),
        ("CPF+", "Fast need", "Fast"): pytest.approx(max(2 - 55 + 33, 16 - 4 - 5.5)),
        ("CPF-", "", "Down"): pytest.approx(12 - 2),
        **{(product, "", ""): 15 for product in ("CSF+", "CSF-", "CTF+", "CTF-")},
    }


def test_less_inertia_moves_the_ten_second_requirement_to_another_plane(bundle):
    needed = import_cen(bundle, 1, inertia_gws=20, infeed_mw=400).case["requirements"]
    assert needed.filter(name="Fast need")["requirement_mw"].item() == pytest.approx(2 - 20 + 40)


def test_each_requirement_has_its_effectiveness_with_the_inner_battery_substituted(case):
    main = case["capabilities"].filter(product="CPF+").select("unit", "effectiveness")
    assert dict(main.rows()) == {"BAT_DAM_U1": 0.25, "COAL": 0.7 + 20 * 0.025, "DAM_U1": 0.5}
    fast = case["effectiveness"].select("unit", "effectiveness")
    assert dict(fast.rows()) == {"BAT_DAM_U1": 1, "COAL": 0.2, "DAM_U1": 0}
    assert terms(case, "Battery inside (most)") == {("award", "COAL", "CPF+"): 0.025}
    assert rule(case, "Battery inside (most)") == ("at_most", 1, "hour", None)


def test_only_variables_in_use_remain_and_a_requirement_costs_nothing(case):
    # A requirement's upper bound is 1 above its formula's largest value.
    assert {name: tuple(rest) for name, *rest in case["variables"].rows()} == {
        "Down": (0, 13, 0, False),
        "Fast": (0, 43, 0, False),
        "Slow": (0, 45, 0, False),
        "G": (0, None, 0, False),
        "I": (0, None, 0, False),
        "M": (100, 400, 0, False),
        "Later": (0, 100, 0, False),
        "SWITCH": (0, 1, 0, True),
        "Turn": (0, 1, 0, True),
    }


@pytest.mark.parametrize(
    ("name", "expected", "expected_terms"),
    [
        ("Plane 2", ("at_least", 16, "hour", None), {"Fast": 1, "G": 20, "I": 0.1}),
        ("Slow formula", ("equal", 4, "hour", None), {"Slow": 1, "G": 10, "M": -0.1}),
        ("Infeed", ("at_least", 0, "hour", 1e4), {"M": 1, ("output", "COAL"): -1}),
        ("Gate", ("at_most", 90, "hour", 1e4), {("flow", "Trunk"): 1, ("flow", "Tie"): 0.5}),
        (
            "Crew",
            ("at_most", 2, "day", 1e6),
            {("start", "COAL"): 1, ("machine_stop", "CC_START"): 1},
        ),
        (
            "River",
            ("at_least", 480, "day", 1e4),
            {("output", "DAM_U1"): 1, ("water_flow", "Vert_Lake"): 0.4},
        ),
        ("Level", ("at_least", 1000, "hour", 1e4), {("volume", "Lake"): 0.5}),
        ("Gas day", ("at_most", 500, "period", 1e4), {("fuel", "Gas_A"): 1}),
        ("Discharge", ("at_most", 0, "hour", 1e4), {("output", "BAT_DAM_U1"): 1, "Turn": -10}),
        ("Either", ("at_most", 1, "hour", 1e6), {"Turn": 1, "SWITCH": 1}),
        ("Rise", ("at_most", 10, "hour", 1e4), {("ramp_up", "DAM_U1"): 1, "SWITCH": -50}),
        (
            "Up cap",
            ("at_most", 65, "hour", None),
            {
                ("award", "CC-DIE", "CSF+"): 1,
                ("spinning_award", "CC-DIE", "CTF+"): 1,
                ("offline_award", "CC-DIE", "CTF+"): 1,
            },
        ),
        (
            "Stored",
            ("at_most", 0, "hour", 1e4),
            {
                ("stored", "BAT_DAM_U1"): -1,
                ("charge", "BAT_DAM_U1"): 0.5,
                ("award", "BAT_DAM_U1", "CSF+"): 2,
            },
        ),
    ],
)
def test_a_rule_has_its_limit_span_penalty_and_terms(case, name, expected, expected_terms):
    assert rule(case, name) == expected
    keyed = {("variable", k) if isinstance(k, str) else k: v for k, v in expected_terms.items()}
    assert terms(case, name) == keyed


def test_a_rule_is_in_force_only_in_the_hours_where_it_can_bind(arrays):
    assert hours_in_force(arrays, "Gate") == [3, 4]
    assert hours_in_force(arrays, "Gas day") == list(range(6, 30))


def test_a_definition_shifts_the_other_terms_by_its_lag(case):
    rows = case["terms"].filter(constraint="Ahead").select("object", "lag", "coefficient")
    assert rows.rows() == [("DAM_U1", -3, -1), ("Later", 0, 1)]


def test_a_rule_that_needs_awards_of_no_one_firm_is_a_companion(case):
    companions = case["constraints"].filter(role="companion")
    assert companions.select("constraint", "penalty").rows() == [
        ("Providers", None),
        ("Spread", None),
    ]
    units = ("BAT_DAM_U1", "CC-DIE", "COAL", "DAM_U1")
    assert terms(case, "Providers") == {("provider", unit, "CSF-"): 1 for unit in units}
    # The total takes the place of its variable, and the dam's own award cancels.
    assert terms(case, "Spread") == {
        ("award", "CC-DIE", "CSF+"): -1,
        ("award", "SUN_FV", "CSF+"): -1,
        ("award", "BAT_DAM_U1", "CSF+"): -1,
        ("output", "SUN_FV"): 0.01,
    }
    least = case["capabilities"].filter(product="CSF-").select("unit", "min_award_mw")
    assert dict(least.rows()) == {"BAT_DAM_U1": 4, "CC-DIE": 1, "COAL": 5, "DAM_U1": 1, "SUN_FV": 0}


@pytest.mark.parametrize(
    ("name", "outcome", "words"),
    [
        ("Symmetry", "left out", "two products"),
        ("Alfa only", "left out", "one firm: ALFA ENERGIA"),
        ("Unfinished", "left out", "no right-hand side"),
        ("Novel", "left out", "Emission of Generator DAM_U1"),
        ("Monthly", "left out", "RHS Month"),
        ("Hurry", "left out", "least ramp"),
        ("Revive", "left out", "cannot hold"),
        ("Roomy", "not needed", "cannot bind"),
        ("Nothing", "not needed", "no term"),
        ("Booking", "not needed", "activated reserve"),
        ("Least", "not needed", "least award"),
        ("CC_Conf", "imported", "machine"),
        ("No gas", "imported", "fuel limit of zero"),
    ],
)
def test_a_row_that_is_no_side_constraint_is_listed_with_its_reason(imported, name, outcome, words):
    row = imported.files["#operator-rules.csv"].filter(constraint=name).row(0, named=True)
    assert row["outcome"] == outcome
    assert words in f"{row['reason']}: {row['detail']}"
    assert (f"Constraint `{name}`" in imported.files["import-notes.md"]) == (outcome == "left out")
    assert imported.case["constraints"].filter(constraint=name).is_empty()


def test_the_report_is_told_how_many_rows_are_left_out(case):
    (note,) = (note for note in case.settings.notes if note.topic == "left_out")
    assert "7 (Alfa only, Hurry, " in note.en


def test_a_requirement_whose_formula_cannot_be_read_is_never_left_free(tmp_path):
    bundle = BundleWithRules()
    bundle.set("Inertia", "Novel Coefficient", 1, parent="COAL")
    imported = import_cen(bundle.write(tmp_path), 2)
    assert imported.case["requirements"]["name"].count() == 0
    assert "`Fast need`. It cannot be read: no rule sets I" in imported.files["import-notes.md"]


def test_a_cut_day_shares_a_floor_and_keeps_a_ceiling(bundle):
    case = import_cen(bundle, 6).case
    assert (rule(case, "River")[1], rule(case, "Crew")[1]) == (480 * 6 / 24, 2)


def test_weeks_keep_their_own_rules(tmp_path, bundle):
    later = BundleWithRules(start=TUESDAY + timedelta(days=7))
    later.set("Level", "Sense", -1, tag="Chosen")
    later.rule("New", {"COAL": {"Generation": 1}}, RHS=150, **AT_MOST)
    later.link("COAL", "Constraints", "River", Generation_Coefficient=2)
    later.generator("NEWER", "Thermal", Max_Capacity=9, Min_Stable_Level=5, Commit=1)
    case = import_cen([bundle, later.write(tmp_path)], 2).case
    first, second = (Arrays(case, period) for period in case.settings.periods)
    assert (rule(case, "Level@20260407")[0], rule(case, "Level")[0]) == ("at_least", "at_most")
    for name, hours in (("New", ([], [0, 1])), ("Level@20260407", ([0, 1], []))):
        assert (hours_in_force(first, name), hours_in_force(second, name)) == hours
    forced = [week.units["must_run"].sel(unit="NEWER").any() for week in (first, second)]
    assert forced == [False, True]
    own = (first.terms["constraint_name"] == "River") & (first.terms["object_name"] == "COAL")
    assert [week.terms["coefficient"][own][0, 0] for week in (first, second)] == [0, 2]


def test_the_written_case_loads_and_its_dispatch_follows_the_rules(tmp_path):
    bundle = BundleWithRules()
    bundle.rule("Floor", {"COAL": {"Generation": 1}}, RHS=90, **AT_LEAST)
    import_cen(bundle.write(tmp_path), 4).write(tmp_path / "case")
    schedule = solve_period(load_case(tmp_path / "case"))
    output = schedule["output_mw"]
    assert output.sel(unit="CREEK")[:2].values == pytest.approx([3, 3])
    assert 90 - 1e-6 <= output.sel(unit="COAL")[0] <= 70 + 30 + 1e-6
    generation = output.drop_sel(unit="BAT_DAM_U1").sum("unit") / 1000
    values = schedule["variable_value"]
    slow = 4 - 10 * generation + 0.1 * values.sel(variable="M")
    assert values.sel(variable="Slow").values == pytest.approx(slow.values)
    awards = schedule["award_mw"].sel(product="CPF+").sum("direction")
    assert (1.2 * awards.sel(unit="COAL") + 0.5 * awards.sel(unit="DAM_U1") >= slow - 1e-6).all()
