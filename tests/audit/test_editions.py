"""Results of earlier editions are audited by their own rules, and an edit is still caught."""

import re
import shutil

import pytest
from support.case_files import EXAMPLES
from support.study_cases import edit, sscc, study

from sscc_competition import concentration, open_results
from sscc_competition.audit.files import audit_files

FORMATS = EXAMPLES.parent / "formats"


def test_edition_1_is_solved_again_only_where_the_equations_agree():
    small, full = (
        sscc("verify", FORMATS / at, "--sample", 1) for at in ("1/results", "1/full/results")
    )
    assert (small.exit_code, full.exit_code) == (0, 0)
    assert "Solving 1 of 1" in small.output
    assert re.search(r"worked out again: ([1-9]\d*) of \1\.", small.output)
    assert "Solving" not in full.output
    assert "edition 1 had other equations for ramps" in full.output
    assert "audited by its rules" in small.output


def test_edition_2_passes_with_no_battery_cap_and_its_net_runs_are_left_out():
    """The battery declares 20 MW of UP, and may hold 4."""
    results = open_results(FORMATS / "2/results")
    then, now = (
        table.filter(product="UP", zone="south")["supply_mw"].unique().item()
        for table in (results["concentration"], concentration(results.case()))
    )
    assert (then, now) == (10 + 5 + 20, 10 + 5 + 4)
    run = sscc("verify", results.folder, "--sample", 1)
    assert run.exit_code == 0, run.output
    assert "Solving 1 of 1" in run.output
    assert "net runs" in run.output.split("Not covered:")[1]


def test_each_edition_is_held_to_its_own_rule_on_zones_and_untested_products(tmp_path):
    """One firm holds the zone that needs most of LOCAL. No period requires LATE."""
    then = open_results(FORMATS / "2/zones")
    now = study(then.case(), tmp_path, only=("concentration", "rents"))
    assert set(then["verdicts"]["verdict"]) == {"not_ruled_out"}
    assert dict(now["verdicts"]["product", "verdict"].rows()) == {
        "LOCAL": "ruled_out",
        "LATE": None,
    }
    assert audit_files(then).findings == audit_files(now).findings == []
    for product in ("LOCAL", "LATE"):
        edit(tmp_path, "verdicts", {"product": product}, verdict="not_ruled_out")
    found = [finding.message for finding in audit_files(open_results(tmp_path)).findings]
    assert any("verdict is" in text and "1 more" in text for text in found)


@pytest.mark.parametrize(
    ("folder", "table", "column"),
    [
        ("1/results", "verdicts", "rppmt"),
        ("2/results", "rents", "net_pivotal_rent"),
        ("2/results", "net_costs", "mean_energy_price"),
        ("2/screen", "concentration", "supply_mw"),
    ],
)
def test_an_edited_figure_of_an_earlier_edition_is_caught(tmp_path, folder, table, column):
    out = shutil.copytree(FORMATS / folder, tmp_path / "out")
    edit(out, table, **{column: 1})
    assert audit_files(open_results(out)).findings
