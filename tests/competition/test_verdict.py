"""The rule, on figures given by hand. An hour needs 20 MW and energy costs 50: the floor is 40."""

from dataclasses import replace

import pytest
from support.scenario_cases import capability, small_case, unit

from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.rents.pivotal import Index
from sscc_competition.competition.robustness.screening import bounds_row
from sscc_competition.competition.verdict.criteria import Bounds, EnergyValue, PeriodFigures
from sscc_competition.competition.verdict.verdicts import Evidence, verdicts
from sscc_competition.results.language import Language
from sscc_competition.results.reasons import Reasons

CASE = small_case(
    units=[unit("a", "A")],
    capabilities=[capability("a", 30)],
    products=[{"product": "UP", "direction": "up"}, {"product": "IDLE", "direction": "up"}],
)
UNKNOWN = Bounds()


def evidence(rsi3=0.0, rent=0.0, cost=100.0, hours=0):
    """With a `rent` of None, Test 2 was not run."""
    found = Evidence(CASE)
    found.rsi3_shares = {("UP", ""): rsi3}
    if rent is not None:
        rent, cost, hours = (
            b if isinstance(b, Bounds) else Bounds.of(b) for b in (rent, cost, hours)
        )
        figures = PeriodFigures(
            80.0, 4, cost, rent, {"A": hours}, EnergyValue(*[50 * 200.0, 200.0] * 2)
        )
        found.found = {"day": {("UP", ""): figures}}
    return found


def judge(found, index=None, product="UP", **thresholds):
    gross = Index("all", "UP", "", 80, 4, False, False, None, None, None)
    indices, settings = (
        [] if index is None else [replace(gross, **index)],
        VerdictSettings(**thresholds),
    )
    row = next(row for row in verdicts(found, indices, settings)[0] if row["product"] == product)
    bounds = {product: bounds_row(product, found.product(product), settings)}
    return row | {"reason": Reasons(Language("en"), settings, "USD", bounds, False).of(row)}


@pytest.mark.parametrize(
    ("figures", "ruled_out_by"),
    [
        ({"rsi3": 0.05, "rent": 300}, None),
        ({"rsi3": 0.051}, "rsi3"),
        ({"rent": 301}, "rent"),
        ({"rent": 40, "cost": 1}, None),
        ({"rent": 40, "cost": 0}, None),
        ({"rent": 41, "cost": 0}, "rent"),
        ({"hours": 1}, "indispensable"),
        ({"rsi3": 1, "rent": 301, "hours": 4}, "rsi3 | rent | indispensable"),
    ],
)
def test_any_criterion_above_its_threshold_rules_out(figures, ruled_out_by):
    found = judge(evidence(**figures))
    expected = ("ruled_out", "direct_instruction") if ruled_out_by else ("not_ruled_out", "auction")
    assert (found["verdict"], found["mechanism"], found["ruled_out_by"]) == (
        *expected,
        ruled_out_by,
    )


def test_the_reason_gives_figures_and_the_thresholds_set():
    thresholds = {"rsi3_hours_share": 0.3, "rppmt": 4, "indispensable_hours_share": 0.25}
    reason = judge(evidence(0.25, 400.04, hours=1), materiality=0.5, **thresholds)["reason"]
    for part in ("25.0%", "30%", "4.0004", "threshold of 4", "not material", "2,000", "A is"):
        assert part in reason


def test_a_product_with_no_requirement_is_not_applicable():
    found = judge(evidence(), product="IDLE")
    assert (found["verdict"], found["mechanism"]) == ("not_applicable", "none")


def test_the_gross_index_is_shown_and_never_decides():
    found = judge(evidence(), {"rppmt": 7.0, "penalty_driven": True})
    assert (found["verdict"], found["rppmt"], found["penalty_driven"]) == ("not_ruled_out", 7, True)
    assert "penalty prices" in found["reason"]


def test_a_zero_product_cost_is_an_answer_and_is_said():
    found = judge(evidence(cost=0), {"note": "zero_product_cost"})
    assert (found["verdict"], found["net_rppmt"]) == ("not_ruled_out", None)
    assert "Net RPPMT is blank" in found["reason"]
    row = bounds_row("UP", evidence(cost=0).product("UP"), VerdictSettings())
    assert (row["net_rppmt_low"], row["net_rppmt_high"]) == (None, None)


def test_bounds_that_decide_are_published_though_the_cost_is_not_exact():
    row = bounds_row(
        "UP", evidence(0, Bounds(0, 90), Bounds(90, 110)).product("UP"), VerdictSettings()
    )
    assert (row["net_rppmt_low"], row["net_rppmt_high"]) == (0, 1)


@pytest.mark.parametrize(
    ("figures", "index", "said"),
    [
        ({"rent": None}, None, "Test 2 was not run"),
        ({"rent": UNKNOWN}, {"note": "failed_run"}, "a run failed"),
        ({"rent": 999, "cost": UNKNOWN}, {"note": "failed_run"}, "a run failed"),
        ({"rent": Bounds(299)}, {"partial": True, "rppmt": 2.99}, "partial"),
        ({"hours": Bounds(0, 4)}, {"partial": True, "rppmt": 0.0}, "partial"),
    ],
)
def test_an_unfinished_test_leaves_the_verdict_blank_unless_another_decides(figures, index, said):
    undecided, decided = (judge(evidence(rsi3, **figures), index) for rsi3 in (0, 1))
    assert (undecided["verdict"], undecided["mechanism"]) == (None, None)
    assert decided["verdict"] == "ruled_out"
    assert said in undecided["reason"] and said in decided["reason"]


def test_rents_alone_can_rule_out_but_cannot_clear():
    assert judge(evidence(None, 500))["verdict"] == "ruled_out"
    assert judge(evidence(None, 100))["verdict"] is None


def test_a_bound_decides_and_is_not_given_as_a_figure():
    above, below = (judge(evidence(rent=rent)) for rent in (Bounds(301), Bounds(10, 300)))
    assert (above["verdict"], below["verdict"]) == ("ruled_out", "not_ruled_out")
    assert (above["net_rppmt"], below["net_rppmt"]) == (None, None)
    assert "at least 3.01" in above["reason"] and "between 0.10 and 3.00" in below["reason"]
