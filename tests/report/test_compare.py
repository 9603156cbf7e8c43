"""`sscc compare` shows what moved, and only that."""

from pathlib import Path

from click.testing import CliRunner
from support.report_studies import Reading, mesh, says, solved

import sscc_competition as sscc
from sscc_competition.cli import main

FIRST_EDITION = Path(__file__).parents[1] / "formats" / "1" / "full" / "results"


def compared(old, new):
    done = CliRunner().invoke(main, ["compare", str(old.folder), str(new.folder)])
    assert done.exit_code == 0
    return " ".join(done.output.split())


def test_a_study_does_not_differ_from_itself():
    output = compared(mesh(), mesh())
    assert says(output, "comparison.same") and says(output, "comparison.no_indices")


def test_indices_that_moved_show_both_values():
    old, new = solved("four-firms"), solved("indispensable")
    [row] = Reading(new, old=old).table("Indices that moved")
    assert (row["RPT"].text, row["RPT"].detail) == ("1.80†", "was 1.42")
    assert (row["Mean HHI"].text, row["Mean HHI"].detail) == ("2,851", "")
    assert "1.44†" in compared(old, new) and "was 0.42" in compared(old, new)
    hours = Reading(new, old=old).table("Net figures that moved")[0][
        "Hours with an indispensable firm"
    ]
    assert (hours.text, hours.detail) == ("100%", "was 0%")


def test_a_comparison_across_editions_says_that_the_method_differs():
    first = sscc.open_results(FIRST_EDITION)
    across = compared(first, mesh())
    assert "The method differs" in across and "Net figures that moved" not in across
    assert "The method differs" not in compared(mesh(), mesh()) + compared(first, first)
    assert says(compared(first, first), "first_edition.both")


def test_a_verdict_that_moved_with_its_threshold_says_so():
    old, new = (
        solved("four-firms"),
        solved("four-firms", "format = 1\n[verdict]\nrsi3_hours_share = 1\n"),
    )
    output = compared(old, new)
    assert "one verdict changes, that of CSF+" in output and "Different thresholds" in output
    [row] = Reading(new, old=old).table("Verdicts that changed")
    assert (row["Before"].text, row["Now"].text) == (
        "Competition ruled out",
        "Competition not ruled out",
    )


def test_what_only_one_study_has_is_named():
    report = Reading(mesh(), old=solved("four-firms"))
    assert says(report.text, "comparison.unshared") and "“Two firms merge”" in report.text
    assert report.table("Verdicts that changed")[0]["Before"].text == "Not studied"
    assert report.table("Indices that moved")[0]["RPT"].detail == "was not studied"


def test_a_folder_with_no_results_is_refused(tmp_path):
    done = CliRunner().invoke(main, ["compare", str(tmp_path), str(mesh().folder)])
    assert done.exit_code == 2 and "holds no results" in done.output
