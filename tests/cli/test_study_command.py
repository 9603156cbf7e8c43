"""Stages, narrowing, the dry run and exit statuses."""

import polars as pl
import pytest
from support.case_files import copy_example, small_case
from support.study_cases import FOUR_FIRMS, MESH, by_firm, one, sscc, stored_runs, study

from sscc_competition import InputError, open_results

TIGHTER = """
[scenario.tight]
overrides = ["more"]
[override.more]
kind = "scale_requirements"
products = ["CSF+"]
factor = 2.4
"""


@pytest.fixture(scope="module")
def narrowed(tmp_path_factory):
    out = tmp_path_factory.mktemp("narrowed")
    flags = ("--only", "rents", "--periods", "jul", "--products", "CPF,CTF+", "--firms", "Álamo")
    return open_after(sscc("study", MESH, "--out", out, "--jobs", 1, *flags), out), flags


def open_after(run, out):
    assert run.exit_code == 0, run.output
    return open_results(out)


def test_dispatch_writes_the_base_run_only(tmp_path):
    results = open_after(sscc("dispatch", FOUR_FIRMS, "--out", tmp_path, "--jobs", 1), tmp_path)
    assert results.provenance["tables"] == ["costs", "generation", "prices", "reserve_prices"]
    assert results["generation"]["energy_mwh"].to_list() == pytest.approx([85, 65, 0, 0])
    assert results["prices"]["price"].item() == pytest.approx(30)
    assert results["rents"].is_empty()
    assert study(FOUR_FIRMS, tmp_path, only="rents").provenance["runs"]["reused"] == 1


def test_a_binary_dispatch_commits_whole_units(tmp_path):
    units = "unit,firm,bus,technology,p_max_mw,variable_cost,no_load_cost\n"
    case = small_case(tmp_path / "case", units=f"{units}A1,A,main,x,200,10,90\nB1,B,main,x,99,30,0")
    run = sscc("dispatch", case, "--out", tmp_path / "out", "--jobs", 1, "--binary", "--gap", 0)
    results = open_after(run, tmp_path / "out")
    assert results.schedule("base", "day")["commitment"].sel(unit="A1").values.tolist() == [1, 1, 1]
    assert results["costs"]["no_load_cost"].item() == pytest.approx(3 * 90)


def test_test_1_alone_solves_nothing_and_later_stages_add_to_it(tmp_path):
    first = study(FOUR_FIRMS, tmp_path, only="concentration")
    assert not stored_runs(tmp_path)
    assert first["verdicts"]["note"].item() == "not_run"
    second = study(FOUR_FIRMS, tmp_path, only="rents")
    assert second.provenance["stages"] == ["concentration", "rents"]
    assert second["verdicts"]["rsi3_below_1", "rppmt"].row(0) == pytest.approx((1, 125 / 300))
    # The base run, no requirement, efficiency rents, and A and B withheld. C and D have no award.
    assert second.provenance["runs"]["solved"] == 5


def test_a_narrowed_study_gives_the_same_rents_and_partial_indices(narrowed):
    results, _ = narrowed
    expected = pl.read_csv(MESH / "expected" / "rents.csv")
    rent = by_firm(expected, "pivotal_rent", period="jul", product="CPF")["Álamo"]
    assert set(results["rents"]["period", "firm"].rows()) == {("jul", "Álamo")}
    assert one(results["rents"], product="CPF")["pivotal_rent"] == pytest.approx(rent)
    assert set(results["indices"]["product"]) == {"CPF", "CTF+"}
    assert results["indices"]["partial"].all()
    assert results["verdicts"]["verdict"].to_list() == [None, None]


def test_a_dry_run_lists_the_runs_and_writes_nothing(narrowed, tmp_path):
    results, flags = narrowed
    *runs, total = sscc("study", MESH, "--dry-run", "--out", tmp_path, *flags).stdout.splitlines()
    assert runs[0] == "base, jul: base run"
    assert 'base, jul: "Álamo" withheld from CPF' in runs
    assert total.startswith(f"At most {len(runs)} runs")
    assert results.provenance["runs"]["solved"] <= len(runs) <= 7
    assert not any(tmp_path.iterdir())


def test_narrowing_to_a_firm_keeps_its_rivals_markups(tmp_path):
    results = study(FOUR_FIRMS, tmp_path, only="conduct", firms="C")
    assert one(results["conduct"], test="bids", firm="A")["remuneration"] == pytest.approx(125)
    assert set(results["conduct_summary"]["movers"]) == {None, "A | B | C", "C"}


def test_a_study_can_leave_out_base(tmp_path):
    case = copy_example("four-firms", tmp_path)
    (case / "study.toml").write_text(f"format = 1\n{TIGHTER}", encoding="utf-8")
    run = sscc("study", case, "--out", tmp_path / "out", "--jobs", 1, "--scenarios", "tight")
    results = open_after(run, tmp_path / "out")
    assert results.scenarios == ["tight"]
    assert one(results["indices"], period="all")["rpt"] == pytest.approx(1.8)
    assert not (tmp_path / "out" / "changes.csv").exists()
    assert (tmp_path / "out" / "report.pdf").exists()


def test_a_case_with_no_capability_at_all_is_studied(tmp_path):
    case = small_case(tmp_path / "case", capabilities="unit,product,spinning_mw\nA1,CSF+,0")
    results = study(case, tmp_path / "out")
    assert results["failures"].is_empty()
    assert results["costs"]["shortage_mwh"].item() == pytest.approx(3 * 20)
    assert set(results["verdicts"]["verdict"]) == {"ruled_out"}


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("study", ("--only", "rent"), 'Did you mean "rents"?'),
        ("study", ("--firms", "Alamo"), 'Did you mean "Álamo"?'),
        ("study", ("--products", "CSF"), "--products"),
        ("study", ("--scenarios", "dry", "--dry-run"), "There are: base."),
        ("study", ("--solver", "guess"), "is not installed"),
        ("study", ("--jobs", 0), "--jobs"),
        ("study", ("--time-limit", "nan"), "time limit"),
        ("study", ("--only", "report"), "holds no results"),
        ("dispatch", ("--periods", "feb"), "--periods"),
        ("dispatch", ("--gap", 0.1), "--gap needs --binary"),
    ],
)
def test_bad_usage_exits_2_before_any_solve(tmp_path, command, flags, message):
    run = sscc(command, MESH, "--out", tmp_path, *flags)
    assert (run.exit_code, message in run.stderr) == (2, True), run.output
    assert not stored_runs(tmp_path)


def test_bad_input_exits_2_with_its_place_and_makes_no_folder(tmp_path):
    case = small_case(tmp_path / "case", requirements="product,requirement_mw\nCSF+,ten")
    run = sscc("study", case, "--out", tmp_path / "out")
    assert run.exit_code == 2
    assert "requirements.csv, row 2, requirement_mw" in run.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("option", [{"jobs": -1}, {"time_limit": 0}, {"lang": "fr"}])
def test_python_callers_get_the_same_checks(tmp_path, option):
    with pytest.raises(InputError):
        study(FOUR_FIRMS, tmp_path, **option)
