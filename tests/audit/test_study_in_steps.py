"""A study in steps passes the audit, fails it when tampered with, and exports its own runs."""

import shutil
from dataclasses import replace

import polars as pl
import pytest
from support.case_files import UNITS, settings, small_case
from support.random_cases import case_of, random_tables
from support.shared_work import cached_models
from support.study_cases import edit, sscc, study

from sscc_competition import load_case, open_results
from sscc_competition.analyses.session_dispatch import dispatch_sessions
from sscc_competition.audit import cold
from sscc_competition.audit.checks import check_schedule
from sscc_competition.audit.efficiency import check_efficiency_rents
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.sample import check_claim, draw_sample
from sscc_competition.audit.stored import Schedule
from sscc_competition.case.case import Horizon
from sscc_competition.case.load import build_case
from sscc_competition.results.results import Results

TIMES = [f"2026-04-20 0{hour}:00" for hour in range(7)]


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    """Every kind of rule, in two steps of 3 hours, with 2 more hours of data."""
    whole, tables = random_tables(2, rules=True)
    period = replace(whole.periods[0], hours=6, lookahead_hours=2)
    case = case_of(replace(whole, horizon=Horizon(3, 2), periods=(period,)), tables)
    with cached_models():
        return study(case, tmp_path_factory.mktemp("ruled"), only="rents")


@pytest.fixture(scope="module")
def fuelled(tmp_path_factory):
    """A1 has fuel for half of the 50 MW of six hours. Four are studied, in steps of two."""
    folder = tmp_path_factory.mktemp("fuelled")
    more = "lookahead_hours = 2\n[horizon]\nstep_hours = 2\nlookahead_hours = 0"
    case = small_case(
        folder / "case",
        settings(hours=4, more=more),
        units=f"{UNITS},fuel,heat_rate\nA1,Alfa,main,gas,100,10,gas,1\nB1,Beta,main,coal,100,30,,",
        fuel_limits=f"fuel,start,end,max_offtake\ngas,{TIMES[0]},{TIMES[6]},150",
        products="product,direction\nCSF+,up",
        capabilities="unit,product,spinning_mw,cost\nA1,CSF+,20,1\nB1,CSF+,20,5",
        requirements="product,requirement_mw\nCSF+,10",
        demand="time,main\n" + "\n".join(f"{time},50" for time in TIMES[:6]),
    )
    with cached_models():
        study(case, folder / "out", only="rents")
    return folder


class Edited(Results):
    """Results whose schedule is `stored`."""

    def schedule(self, *_):
        return self.stored


def with_schedule(results, stored):
    edited = object.__new__(Edited)
    vars(edited).update(vars(results), stored=stored)
    return edited


def messages(case, schedule):
    log = AuditLog()
    check_schedule(log, Schedule(Inputs(case, case.settings.periods[0]), schedule))
    return "\n".join(map(str, log.findings))


@cached_models(cold)
def test_a_true_study_passes(ruled):
    log = audit_files(ruled)
    check_efficiency_rents(log, ruled, "base", "p1")
    assert log.findings == []
    assert log.checked["handover"]
    assert log.checked["efficiency rents"] > 5
    assert log.left_out == []


def test_a_firm_whose_awards_are_handed_over_is_withheld_cold(ruled):
    """A daily rule sums the awards of DOWN, so later steps hold those of earlier ones."""
    claims = [one for one in draw_sample(ruled, 99, 0) if one.product == "DOWN"]
    log = AuditLog()
    for is_withheld in (True, False):
        check_claim(log, ruled, next(one for one in claims if bool(one.firm) == is_withheld))
    assert log.findings == []
    assert log.checked["cold solves"] >= 4


def test_each_kind_of_value_handed_over_must_be_the_schedules(ruled):
    edited = ruled.schedule("base", "p1").copy(deep=True)
    edited["handover_value"] -= 0.5
    kinds, found = set(edited["handover_variable"].values), messages(ruled.case(), edited)
    assert {"award", "fuel_left", "gain", "stored", "stop", "machine_on"} <= kinds
    assert [kind for kind in kinds if f"the {kind} of" not in found] == []


@cached_models(cold)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.assign(handover_price=0 * s["handover_price"]), "could earn"),
        (lambda s: s.isel(handover=s["handover_variable"].values != "gain"), "does not fit"),
    ],
)
def test_a_handover_with_other_prices_or_fewer_rows_is_caught(ruled, change, words):
    log, edited = AuditLog(), with_schedule(ruled, change(ruled.schedule("base", "p1")))
    check_efficiency_rents(log, edited, "base", "p1")
    assert words in "\n".join(map(str, log.findings))


@pytest.mark.parametrize(
    ("sense", "rhs", "is_broken"),
    [("at_most", 99, True), ("at_most", 100, False), ("at_least", 140, False)],
)
def test_a_sum_that_reaches_the_lookahead_fails_only_beyond_repair(fuelled, sense, rhs, is_broken):
    """A1 gave 100 MWh in the hours studied."""
    results = open_results(fuelled / "out")
    case, stored = results.case(), results.schedule("base", "day")
    rule = {"constraint": "sum", "sense": sense, "rhs": float(rhs), "span": "period"}
    term = {"constraint": "sum", "quantity": "output", "object": "A1", "coefficient": 1.0}
    tables = {**case.tables, "constraints": pl.DataFrame(rule), "terms": pl.DataFrame(term)}
    stored = stored.reindex(constraint=["sum"], fill_value=0.0)
    found = messages(build_case(case.settings, tables), stored)
    assert found == 'side constraint "sum" comes to 100, above its limit of 99.' * is_broken


def test_fuel_is_held_to_the_limit_of_all_the_hours(fuelled):
    results = open_results(fuelled / "out")
    case, stored = results.case(), results.schedule("base", "day")
    for limit in (120.0, 90.0):
        limits = case["fuel_limits"].with_columns(max_offtake=limit)
        found = messages(replace(case, tables={**case.tables, "fuel_limits": limits}), stored)
        assert (f"is 100, above its limit of {limit:g}" in found) == (limit < 100)
        assert ("above its limit" in found) == (limit < 100)


@cached_models(cold)
def test_verify_solves_every_run_and_says_what_the_lookahead_hides(fuelled):
    result = sscc("verify", fuelled / "out", "--sample", "9")
    assert result.exit_code == 0, result.output
    assert "Solving 3 of 3" in result.output
    assert "look-ahead" in result.output.split("Not covered:")[1]


@cached_models(cold)
def test_a_false_rent_fails_its_cold_solve(fuelled, tmp_path):
    folder = shutil.copytree(fuelled / "out", tmp_path / "copy")
    edit(folder, "rents", {"firm": "Alfa"}, pivotal_rent=1.0)
    log, results = AuditLog(), open_results(folder)
    check_claim(log, results, *draw_sample(results, 1, 0))
    assert "costs 4200 when solved cold, but the files imply 4201" in str(log.findings[0])


@cached_models(cold)
@pytest.mark.parametrize(
    ("source", "options", "cost"),
    [
        ("out", "", 4000 + 40 * 1),
        ("case", "", 4000 + 40 * 1),
        ("out", "--product CSF+ --withhold Alfa", 4000 + 40 * 5),
        ("case", "--product CSF+ --zero", 4000),
        ("out", "--test double --product CSF+ --mover Beta", 4000 + 40 * 10),
    ],
)
def test_an_exported_run_costs_as_worked_by_hand(fuelled, optimum, source, options, cost):
    """Each unit gives 100 MWh, for 4000. Without its price, the fuel would be burnt sooner."""
    assert optimum(fuelled / source, *options.split()) == pytest.approx(cost)


def test_a_session_in_steps_has_the_hours_studied(fuelled):
    dispatch = dispatch_sessions([(load_case(fuelled / "case"), "day")])["dispatch"]
    assert dispatch["offer_price"].to_list() == [10, 30] * 4
    assert dispatch.filter(unit="A1")["feasible_mwh"].sum() == pytest.approx(100)
