"""Whole studies of small cases that have a `[horizon]`."""

import shutil
from datetime import datetime, timedelta

import pytest
from polars.testing import assert_frame_equal
from support.case_files import UNITS, settings, small_case
from support.report_studies import Reading, says
from support.study_cases import sscc, study, table_files

from sscc_competition import load_case, open_results, solve_period
from sscc_competition.report.content import Notice

STAGES = ("robustness", "conduct")
STUDY = """
[robustness]
variations = ["requirements_up"]
binary_runs = 0
[bids]
model = "opportunity"
mitigation = "cheapest"
[conduct]
main_firms = 1
"""
FOUR_UNITS = f"""{UNITS},fuel,heat_rate
A1,Alfa,main,gas,60,10,gas,1
B1,Beta,main,coal,50,30,,
C1,Gama,main,coal,40,45,,
D1,Delta,main,diesel,90,70,,"""
OFFERS = "unit,product,spinning_mw,cost\nA1,UP,20,1\nB1,UP,15,2\nC1,UP,10,3\nD1,UP,25,9"
GAS = "fuel,start,end,max_offtake\ngas,2026-04-20 00:00,2026-04-20 03:00,120"


def horizon(step, lookahead):
    return f"[horizon]\nstep_hours = {step}\nlookahead_hours = {lookahead}"


def demand(mw, start=datetime(2026, 4, 20), offset=""):
    times = (start + timedelta(hours=hour) for hour in range(len(mw)))
    rows = (f"{time:%Y-%m-%d %H:%M}{offset},{one}" for time, one in zip(times, mw, strict=True))
    return "\n".join(["time,main", *rows])


def market(folder, more="", **tables):
    return small_case(
        folder,
        settings(more=more),
        units=FOUR_UNITS,
        products="product,direction\nUP,up",
        capabilities=OFFERS,
        requirements="product,requirement_mw\nUP,33",
        demand=demand([52, 97, 131]),
        **tables,
    )


def test_steps_that_nothing_links_give_the_whole_period_s_figures(tmp_path):
    whole, stepped = (
        study(market(tmp_path / name, more), tmp_path / f"{name} out", STUDY, only=STAGES)
        for name, more in (("whole", ""), ("steps", horizon(2, 0)))
    )
    for name in ("costs", "prices", "reserve_prices", "rents", "verdicts", "robustness", "conduct"):
        assert whole[name].height
        assert_frame_equal(stepped[name], whole[name], abs_tol=1e-3)
    assert says(Reading(stepped).text, "system.steps")
    assert not says(Reading(whole).text, "system.steps")


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    """A fuel limit links the steps."""
    folder = tmp_path_factory.mktemp("linked")
    case = market(folder / "case", horizon(1, 1), fuel_limits=GAS)
    results = study(case, folder / "out", STUDY, only=STAGES)
    assert results["failures"].is_empty()
    return case, results


def test_two_workers_give_the_same_tables(linked, tmp_path):
    case, results = linked
    study(case, tmp_path / "out", STUDY, only=STAGES, jobs=2)
    assert table_files(tmp_path / "out") == table_files(results.folder)


def test_a_study_resumes_unless_its_horizon_changed(linked, tmp_path):
    case, results = linked
    out = shutil.copytree(results.folder, tmp_path / "out")
    assert study(case, out, STUDY, only=STAGES).provenance["runs"]["solved"] == 0
    changed = market(tmp_path / "case", horizon(1, 0), fuel_limits=GAS)
    runs = study(changed, out, STUDY, only=("rents",)).provenance["runs"]
    assert runs["solved"] and not runs["reused"]


def test_the_screen_reaches_the_study_s_verdict(linked, tmp_path):
    case, results = linked
    assert sscc("screen", case, "--out", tmp_path / "out", "--jobs", 1).exit_code == 0
    screened = open_results(tmp_path / "out")["verdicts"]["verdict"]
    assert screened.to_list() == results["verdicts"]["verdict"].drop_nulls().to_list()


def test_verbose_logs_each_window_of_each_run(linked, tmp_path):
    command = "dispatch", linked[0], "--jobs", 1, "--out"
    logged = sscc(*command, tmp_path / "verbose", "--verbose").stderr
    for hours in ("0-2", "1-3", "2-3"):
        assert f"base, day, base run: hours {hours}: " in logged
    assert "iterations" in logged
    assert "iterations" not in sscc(*command, tmp_path / "quiet").output


def test_a_penalty_that_no_window_is_long_enough_to_avoid_is_named(tmp_path):
    """The battery is spent in the first step, and the second, 50 hours on, sheds for lack of it."""
    case = small_case(
        tmp_path / "case",
        settings(hours=100, more=horizon(50, 0)),
        units=f"{UNITS}\nA1,Alfa,main,coal,100,10\nPila,Beta,main,battery,20,0",
        storage="unit,energy_mwh,initial_mwh,end_mwh\nPila,20,20,0",
        products="product,direction\nUP,up",
        capabilities="unit,product,spinning_mw\nA1,UP,20",
        requirements="product,requirement_mw\nUP,0",
        demand=demand([100] * 99 + [120]),
    )
    warned = sscc("dispatch", case, "--out", tmp_path / "out", "--jobs", 1).stderr
    assert "Pila" in warned and "lookahead_hours" in warned
    results = open_results(tmp_path / "out")
    assert results["costs"].select("shed_mwh", "lookahead_limits").row(0) == (
        pytest.approx(20),
        "Pila",
    )
    for lang in ("en", "es"):
        notices = [b.text for b in Reading(results, lang).blocks if isinstance(b, Notice)]
        assert any("Pila" in text and says(text, "system.lookahead", lang) for text in notices)


def test_a_day_of_25_hours_keeps_its_own_limit_across_steps(tmp_path):
    """Santiago's clocks go back as 4 April 2026 ends, so that day's last hour is in step two."""
    case = small_case(
        tmp_path / "case",
        settings('timezone = "America/Santiago"', "2026-04-04T00:00:00", 49, horizon(24, 0)),
        demand=demand([50] * 49, datetime(2026, 4, 4, 3), "+00:00"),
        constraints="constraint,sense,rhs,span\ndaily,at_most,600,day",
        terms="constraint,quantity,object\ndaily,output,A1",
    )
    output = solve_period(load_case(case))["output_mw"].sel(unit="A1").values
    by_step_and_day = [output[a:b].sum() for a, b in ((0, 24), (24, 25), (25, 48), (48, 49))]
    assert by_step_and_day == pytest.approx([576, 24, 575, 25], abs=1e-4)
