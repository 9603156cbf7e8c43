"""The audit of net figures, verdicts, robustness and safeguards: true ones pass, edits do not."""

import shutil

import pytest
from support.robust_study import SETTINGS, robust_case, robust_study
from support.study_cases import edit, sscc

from sscc_competition import open_results, screen_verdicts
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.sample import check_claim, draw_sample

PEAK, M = {"product": "PEAK"}, {"period": "peak", "product": "PEAK", "firm": "M"}
# A table, its row, the edit, and the finding that must follow.
EDITS = [
    ("rents", {"product": "LUMPY"}, {"net_market_power_rent": 1}, "net_market_power_rent is"),
    ("rents", {"product": "BOTH", "firm": "T"}, {"net_pivotal_rent": 1}, "net_pivotal_rent is"),
    ("rents", {"product": "BOTH", "firm": "P"}, {"penalty_deduction": 1}, "deduction ≤ pivotal"),
    ("rents", M, {"added_failure_mwh": 1}, "added_failure_mwh is"),
    (
        "rents",
        {"product": "R1", "firm": "A"},
        {"indispensable_hours": "1"},
        "indispensable_hours is",
    ),
    ("added_failure", {}, {"requirement_mw": 1}, "requirement_mw is"),
    (
        "rents",
        {"product": "DOWN", "firm": "S"},
        {"net_efficiency_rent": 1},
        "net_efficiency_rent is",
    ),
    ("indices", {"period": "usual"}, {"required_mwh": 1}, "required_mwh is"),
    ("indices", {"period": "all"}, {"net_rppmt": 1}, "net_rppmt is"),
    (
        "indices",
        {"period": "usual", "product": "R2"},
        {"net_product_cost": 1},
        "net_product_cost is",
    ),
    (
        "indices",
        {"period": "usual", "product": "R1"},
        {"failure_cost_saved": 1},
        "pays for failures",
    ),
    ("net_costs", {}, {"failure_cost": 1}, "failure_cost is"),
    ("net_costs", {}, {"priced_demand_mwh": 1}, "priced_demand_mwh is"),
    ("net_costs", {}, {"mean_energy_price": 1}, "mean_energy_price is"),
    ("joint_rents", {"period": "peak"}, {"net_pivotal_rent": 1}, "less the deduction"),
    ("net_costs", {}, {"real_cost": 1}, "real_cost is"),
    ("net_costs", {"period": "usual"}, {"over_generation_mwh": 1}, "over_generation_mwh is"),
    ("verdicts", PEAK, {"verdict": "ruled_out"}, "verdict is"),
    ("verdicts", PEAK, {"materiality_floor": 1}, "materiality_floor is"),
    ("verdicts", PEAK, {"indispensable_firm": "P"}, "indispensable_firm is"),
    ("verdicts", PEAK, {"indispensable_hours_share": 0.01}, "indispensable_hours_share is"),
    ("verdicts", PEAK, {"rent_per_year": 1}, "rent_per_year is"),
    ("verdicts", PEAK, {"robust": "true", "turned_by": "none"}, "robust is"),
    ("verdicts", {"product": "R1"}, {"safeguard_hours": "9"}, "safeguard_hours is"),
    ("zonal_verdicts", {}, {"verdict": "not_ruled_out"}, "verdict is"),
    ("robustness", {"variation": "without_peak"}, {"net_product_cost_low": 1}, "cost_low is"),
    ("robustness", {"variation": "unknown_owners"}, {"rsi3_hours_share": 0.01}, "share is"),
    ("robustness", {"variation": "binary_commitment"}, {"verdict": "ruled_out"}, "verdict is"),
    ("robustness", {"variation": "half_rppmt"}, {"variation": "other"}, "the row is missing"),
    ("thresholds", PEAK, {"turns_at": 0.01}, "turns_at is"),
    ("joint_rents", {}, {"firm": "H"}, "not a main firm"),
    ("joint_rents", {"period": "usual", "direction": "down"}, {"pivotal_rent": -1}, "alone"),
    ("binary_rents", {}, {"relaxed_rent": 1}, "relaxed_rent is"),
    ("binary_rents", {}, {"gap": 0.5}, "its gap"),
    ("pivotal_hours", PEAK | {"test": "rsi3"}, {"firms": "P | Q | R"}, "their_supply_mw is"),
    ("pivotal_hours", {"test": "indispensable"}, {"firms": "P"}, "the row is missing"),
    ("pivotal_hours", {"test": "jointly_indispensable"}, {"firms": "B"}, "in more hours"),
    ("pivotal_hours", PEAK | {"test": "indispensable"}, {"time": "2000-01-01T00:00:00"}, "time"),
    ("price_caps", {}, {"cost_hours_share": -0.5}, "cost_hours_share is"),
    ("accepted_bids", {"product": "R1"}, {"highest_bid": -1}, "more than the highest bid"),
    ("conduct", {"test": "zero", "mover": "true"}, {"pays": "true"}, "pays does not follow"),
    ("conduct_summary", {"pays": "true"}, {"pays": "false"}, "pays does not follow"),
    ("conduct_summary", {"every_member_gains": "false"}, {"every_member_gains": "true"}, "every"),
    ("service_costs", {}, {"extra_shortage_mwh": 1}, "only missing offers"),
]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(robust_study().folder, tmp_path / "copy")


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    edited = shutil.copytree(robust_study().folder, tmp_path_factory.mktemp("edited") / "copy")
    for table, where, columns, _ in EDITS:
        edit(edited, table, where, **columns)
    return [finding.message for finding in audit_files(open_results(edited)).findings]


def test_a_true_study_passes_and_what_was_not_covered_is_said():
    run = sscc("verify", robust_study().folder, "--sample", 0)
    assert run.exit_code == 0, run.output
    left_out = run.output.split("Not covered:")[1]
    assert "robustness.csv" in left_out and "binary_rents.csv" in left_out


@pytest.mark.parametrize(("table", "expected"), [(row[0], row[3]) for row in EDITS])
def test_an_edited_table_is_caught(findings, table, expected):
    assert any(text.startswith(f"{table}.csv") and expected in text for text in findings)


@pytest.mark.parametrize(
    ("table", "where", "run"),
    [
        ("rents", M, ("peak", '"M" withheld from PEAK')),
        ("joint_rents", {"period": "usual", "firm": "A"}, ("usual", '"A" withheld from all up')),
    ],
)
def test_a_cold_solve_gives_the_net_rent_and_the_indispensable_hours(folder, table, where, run):
    def solved():
        results, log = open_results(folder), AuditLog()
        claims = draw_sample(results, 999, 0)
        (claim,) = (c for c in claims if c.period == run[0] and str(c).startswith(run[1]))
        check_claim(log, results, claim)
        return [finding.message for finding in log.findings]

    assert solved() == []
    edit(folder, table, where, penalty_deduction=7, added_failure_mwh=1)
    edit(folder, "added_failure", M, failure_mw=1)
    failure, deduction = solved()
    assert "cost of failures" in deduction and "a difference of -7" in deduction
    assert "adds" in failure


def test_a_screen_is_audited_as_far_as_its_bounds(tmp_path):
    out = screen_verdicts(
        robust_case(),
        tmp_path,
        study=f"format = 1\n{SETTINGS}",
        products=("PEAK", "MOVED"),
        jobs=1,
        progress=False,
    ).folder
    run = sscc("verify", out)
    assert run.exit_code == 0, run.output
    assert "bounds.csv" in run.output.split("Not covered:")[1]
    edit(out, "bounds", PEAK, net_market_power_rent_high=1e6)
    assert "verdict is" in sscc("verify", out).output
