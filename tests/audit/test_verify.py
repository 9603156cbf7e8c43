"""The audit passes a true study, and catches each kind of tampering."""

import json
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from support.case_files import EXAMPLES
from support.random_cases import random_case
from support.shared_work import cached_models
from support.study_cases import edit, sscc

from sscc_competition import open_results, run_study
from sscc_competition.audit import cold
from sscc_competition.audit.checks import check_schedule
from sscc_competition.audit.costs import check_costs
from sscc_competition.audit.efficiency import awarded_rents, check_efficiency_rents
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.sample import check_claim, draw_sample
from sscc_competition.audit.stored import Schedule, tables_of
from sscc_competition.case.tables import write_csv

QUIETLY = {"jobs": 1, "progress": False}
STUDY = "format = 1\n[conduct]\nmain_firms = 1"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The zone has a requirement in the first period only."""
    case, folder = random_case(1, hours=5, periods=2, rules=True), tmp_path_factory.mktemp("random")
    return run_study(
        case, folder, study=STUDY, only=["concentration", "rents", "conduct"], **QUIETLY
    )


@pytest.fixture(scope="module")
def schedule(study):
    return study.schedule("base", "p1")


@pytest.fixture(scope="module")
def four_firms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("four")
    run_study(EXAMPLES / "four-firms", folder, only=["concentration", "rents"], **QUIETLY)
    return folder


@cached_models(cold)
def verify(folder, *options):
    return sscc("verify", folder, *options)


def copied(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def messages(case, schedule, is_binary=False):
    log = AuditLog()
    check_schedule(log, Schedule(Inputs(case, case.settings.periods[0]), schedule), is_binary)
    return "\n".join(map(str, log.findings))


def test_a_true_study_passes_on_every_topic(study):
    log = audit_files(study)
    assert log.findings == []
    assert {"water", "storage", "side constraints", "net figures", "conduct"} <= log.checked.keys()
    assert all(log.checked.values())


@pytest.mark.parametrize(("waver", "is_found"), [(4e-6, False), (4e-5, True)])
def test_a_commitment_s_last_digits_are_not_taken_for_starts(study, schedule, waver, is_found):
    case, log, wavering = study.case("base"), AuditLog(), schedule.copy(deep=True)
    wavering["commitment"].values[:, 1::2] += waver
    run = Schedule(Inputs(case, case.settings.periods[0]), wavering)
    check_costs(log, run, tables_of(study, scenario="base", period="p1"))
    assert any("start_stop_cost" in str(finding) for finding in log.findings) == is_found


BATTERY, UP = {"unit": "battery hybrid"}, {"product": "UP", "direction": "up"}
DOWN = {"product": "DOWN", "direction": "down"}
# A variable, where in it, what is added in the third hour, and the findings that must follow.
SCHEDULE_EDITS = [
    ("output_mw", {"unit": "coal 1"}, 0.01, ["out of balance"]),
    ("output_mw", {"unit": "coal 1"}, np.nan, ["out of balance"]),
    ("output_mw", {"unit": "gas"}, 1e4, ["above its committed", 'the offtake of "gas']),
    ("output_mw", {"unit": "biomass"}, -30, ["below its minimum"]),
    ("output_mw", {"unit": "hydro dam"}, 1, ["but its flows give"]),
    ("output_mw", {"unit": "sun"}, 99, ["above injection_mw"]),
    ("shed_mw", {"bus": "N"}, 999, ["not between 0 and its demand", "the penalties imply"]),
    ("over_generation_mw", {"bus": "N"}, -1, ["an over-generation of -1"]),
    ("flow_mw", {"line": ["NC", "CS", "SN"]}, 1e3, ["beyond its limit"]),
    ("commitment", {"unit": "biomass"}, -0.5, ["it must run at", "but its commitment gives"]),
    ("commitment", {"unit": "coal 1"}, 2, ["it is available for"]),
    ("commitment", {"unit": ["cycle open", "cycle full"]}, 1, ["running or standing by"]),
    ("award_mw", {"unit": "coal 1", **UP}, 99, ['"UP" up, spinning, but can give']),
    ("award_mw", UP, -30, ['"UP" up, spinning', '"UP up south" come to']),
    ("award_mw", {"unit": "coal 1", **UP, "direction": "down"}, 1, ["can give 0 MW"]),
    ("offline_award_mw", {"unit": "diesel 1", **UP}, 99, ["offline, but can give", "are off"]),
    ("requirement_mw", {**UP, "zone": ""}, -1, ["is stored as"]),
    ("shortage_mw", {**UP, "zone": ""}, -1, ["its requirements give"]),
    ("reserve_price", {**UP, "zone": ""}, 600, ["its requirements give"]),
    ("requirement_shortage_mw", {}, -1, ["the shortage of"]),
    ("requirement_price", {}, 999, ["its awards and shortage imply"]),
    ("requirement_level_mw", {}, 1, ["the requirement of"]),
    ("variable_value", {}, -999, ["beyond its bound", '"above coal 1" comes to', "is stored as"]),
    ("link_flow_mw", {}, 99, ['link "direct" carries', "out of balance"]),
    ("loss_mw", {}, 0.1, ["its flow and reference flow give"]),
    ("reference_flow_mw", {}, 20, ["out of balance"]),
    ("regulating", {"unit": "coal 1"}, 0.5, ["regulates, but 0 is allowed"]),
    ("award_mw", {"unit": "coal 3", **UP}, 99, ["above its regulation range", "regulation width"]),
    ("award_mw", {"unit": "coal 3", **DOWN}, 99, ["below its regulation range"]),
    ("award_mw", {"unit": "hydro river", **UP}, 999, ["which can spare"]),
    ("award_mw", {"unit": "gas", **UP}, 1e5, ["would take the offtake"]),
    ("award_mw", {"unit": "load", **UP}, 999, ["but consumes", "MW are served"]),
    ("award_mw", {"product": "DOWN"}, -99, ['"daily" comes to']),
    ("output_mw", {"unit": "battery alone"}, 99, ["above its cycles"]),
    ("simultaneous_start", {"unit": "gas"}, 0.1, ["starts and stops in one hour"]),
    ("constraint_excess", {"constraint": "cap"}, 1, ["may not be broken above"]),
    ("constraint_price", {"constraint": "cap"}, 999, ["the price of side constraint"]),
    ("stored_mwh", BATTERY, 1, ["its charge and discharge leave"]),
    ("stored_mwh", {"unit": "gas"}, 1, ["is not storage"]),
    ("charge_mw", BATTERY, 99, ["its discharge leaves", "above withdrawal_mw"]),
    ("charge_mw", BATTERY, -99, ['"battery hybrid" charges -']),
    ("award_mw", BATTERY | UP, 999, ["up awards: battery", "were called", "to sustain them"]),
    ("award_mw", BATTERY | DOWN, 999, ["down awards: battery", "were called", "to sustain them"]),
    ("volume_dam3", {"node": "lake"}, 3000, ["beyond its limit of 3000"]),
    ("volume_dam3", {"node": "lake"}, -3000, ["beyond its limit of 100"]),
    ("deficit_m3s", {"node": "lake"}, 1, ["may not have a deficit"]),
    ("deficit_m3s", {"node": "weir"}, 99, ["may not have a deficit"]),
    ("water_flow_m3s", {"waterway": "canal"}, 9, ["beyond its limit of 5"]),
]
# Limits that a true schedule of this case does not meet.
TIGHTER_CASES = [
    ("units", {"ramp_up_mw_per_h": 0.0}, "ramps up"),
    ("units", {"ramp_down_mw_per_h": 0.0}, "ramps down"),
    ("units", {"min_up_h": 9.0, "initial_on": 1.0, "initial_hours": 0.0}, "breaks its min_up_h"),
    ("units", {"min_down_h": 9.0, "initial_on": 0.0, "initial_hours": 0.0}, "its min_down_h"),
    ("machines", {"min_down_h": 9.0, "initial_on": 0.0, "initial_hours": 0.0}, 'machine "'),
    ("units", {"min_down_h": 9.0, "initial_on": 1.0}, "is off and may start"),
    ("units", {"fixed_mw": 1.0}, "above its committed"),
    ("capabilities", {"min_award_mw": 999.0}, '"providers" comes to'),
    ("storage", {"end_mwh": 99.0}, "below its end level"),
    ("storage", {"max_up_mw": 0.0, "max_down_mw": 0.0}, "MW of them, beyond 0"),
    ("products", {"activation": 1.0}, "to be activated"),
    ("water_nodes", {"end_volume_dam3": 2999.0}, "beyond its limit of 2999"),
    ("lines", {"in_service": False}, "beyond its limit of 0"),
    ("capabilities", {"enabled": False}, "can give 0 MW"),
]


@pytest.mark.parametrize(("variable", "where", "added", "expected"), SCHEDULE_EDITS)
def test_an_edited_schedule_is_caught(study, schedule, variable, where, added, expected):
    edited = schedule.copy(deep=True)
    edited[variable].loc[{**where, "hour": 2}] += added
    found = messages(study.case(), edited)
    assert [words for words in expected if words not in found] == []


@pytest.mark.parametrize(("table", "columns", "expected"), TIGHTER_CASES)
def test_a_schedule_of_a_looser_case_is_caught(study, schedule, table, columns, expected):
    case = study.case()
    tighter = replace(case, tables={**case.tables, table: case[table].with_columns(**columns)})
    assert expected in messages(tighter, schedule)


def test_flow_round_a_loop_balances_every_bus_but_is_caught(study, schedule):
    edited = schedule.copy(deep=True)
    # So little that the losses it adds are within the tolerance.
    edited["flow_mw"].loc[{"line": ["NC", "CS", "SN"]}] += 0.001
    found = messages(study.case(), edited)
    assert "which no angles give" in found
    assert "out of balance" not in found


def test_a_run_shorter_than_its_minimum_is_caught(study, schedule):
    case, edited = study.case(), schedule.copy(deep=True)
    edited["commitment"].loc[{"unit": "gas"}] = [0, 1, 1, 0, 0]
    for hours, is_caught in ((2.0, False), (2.5, True)):
        units = case["units"].with_columns(min_up_h=(pl.col("unit") == "gas") * hours)
        found = messages(replace(case, tables={**case.tables, "units": units}), edited)
        assert ('"gas" breaks its min_up_h' in found) == is_caught


@pytest.mark.parametrize("price", [29.9, 30.1])
def test_a_price_that_is_not_the_marginal_cost_is_caught(four_firms, price):
    results = open_results(four_firms)
    edited = results.schedule("base", "peak")
    edited["price"][:] = price
    assert f"free to follow a price of {price}" in messages(results.case(), edited)


def test_a_relaxed_schedule_does_not_pass_as_binary(study, schedule):
    assert "not whole" in messages(study.case(), schedule, is_binary=True)


# A table, its row, the edit, and the finding that must follow.
TABLE_EDITS = [
    ("costs", {}, {"system_cost": 0.1}, "system_cost is"),
    ("costs", {}, {"water_cost": 0.1}, "water_cost is"),
    ("costs", {}, {"shed_mwh": 0.1}, "shed_mwh is"),
    ("generation", {}, {"energy_mwh": 0.1}, "energy_mwh is"),
    ("generation", {}, {"firm": "Zeta"}, 'firm is "Zeta"'),
    ("prices", {}, {"price": 0.01}, "price is"),
    ("prices", {"period": "p2"}, {"bus": "W"}, "the row is missing"),
    ("prices", {"period": "p2", "bus": "S"}, {"bus": "W"}, "the row should not be there"),
    ("reserve_prices", {}, {"price": 0.01}, "price is"),
    ("costs", {}, {"losses_mwh": 0.1}, "losses_mwh is"),
    ("costs", {}, {"unsettled_losses_mwh": 0.1}, "unsettled_losses_mwh is"),
    ("costs", {}, {"both_ways_mwh": 1e3}, "both_ways_mwh is"),
    ("requirement_prices", {}, {"price": 0.01}, "price is"),
    ("binding_constraints", {}, {"violation": 0.01}, "violation is"),
    ("constraint_effects", {}, {"product_cost_saved": 1e9}, "does not fit"),
    ("service_costs", {}, {"extra_fuel": 1}, "total is"),
    ("concentration", {}, {"rsi3": 0.01}, "rsi3 is"),
    ("operational_concentration", {}, {"hhi": 1}, "hhi is"),
    ("concentration_summary", {}, {"rsi2_below_1": 0.01}, "rsi2_below_1 is"),
    ("firm_scores", {}, {"mean_share": 0.01}, "mean_share is"),
    ("rents", {}, {"market_power_rent": 0.1}, "market_power_rent is"),
    ("rents", {}, {"revenue": 0.1}, "revenue is"),
    ("rents", {"period": "p2"}, {"efficiency_rent": 1e6}, "efficiency ≤ pivotal"),
    ("rents", {"period": "p2"}, {"penalty_rent": 1e6}, "penalty ≤ pivotal"),
    ("indices", {}, {"rppmt": 0.01}, "rppmt is"),
    ("indices", {"period": "all"}, {"rpt": 0.01}, 'period "all"'),
    ("verdicts", {}, {"verdict": "not_applicable"}, "verdict is"),
    ("verdicts", {}, {"rppmt_threshold": 1}, "rppmt_threshold is"),
    ("conduct", {}, {"award_share": 0.01}, "award_share is"),
    ("conduct", {"test": "zero"}, {"profit": 1}, "profit_change is"),
    ("conduct_summary", {"test": "double"}, {"remuneration": 1}, "remuneration is"),
]


@pytest.fixture(scope="module")
def table_findings(study, tmp_path_factory):
    folder = copied(study.folder, tmp_path_factory.mktemp("edited"))
    for table, where, columns, _ in TABLE_EDITS:
        edit(folder, table, where, **columns)
    return [finding.message for finding in audit_files(open_results(folder)).findings]


@pytest.mark.parametrize(("table", "expected"), [(row[0], row[3]) for row in TABLE_EDITS])
def test_an_edited_table_is_caught(table_findings, table, expected):
    assert any(text.startswith(f"{table}.csv") and expected in text for text in table_findings)


def test_the_command_passes_a_true_study_and_solves_each_kind_of_run(four_firms):
    result = verify(four_firms)
    assert result.exit_code == 0
    for words in ("withheld from CSF+", "no requirement of CSF+", "the base run", "No findings.\n"):
        assert words in result.output


def test_a_rent_forged_in_every_file_is_caught_only_by_solving_again(four_firms, tmp_path):
    folder = copied(four_firms, tmp_path)
    for firm in "AB":
        edit(folder, "rents", {"firm": firm}, pivotal_rent=15, market_power_rent=15)
        edit(folder, "rents", {"firm": firm}, net_pivotal_rent=15, net_market_power_rent=15)
    for table, part in (("rents_by_hour", "pivotal_rent"), ("rent_sources", "amount")):
        rows = open_results(four_firms)[table]
        more = 15 / pl.len().over("firm") * pl.col("firm").is_in(["A", "B"])
        rows = rows.with_columns(pl.col(part) + more)
        write_csv(rows, folder / f"{table}.csv")
    net = {"net_market_power_rent": 30, "net_rppmt": 0.1}
    for period in ("peak", "all"):
        sums = {"pivotal_rent": 30, "market_power_rent": 30, "rpt": 0.1, "rppmt": 0.1}
        edit(folder, "indices", {"period": period}, **sums, **net)
    edit(folder, "verdicts", rppmt=0.1, rent_per_mwh=1, rent_per_year=30 * 8760, **net)
    unsolved, solved = verify(folder, "--sample", "0"), verify(folder, "--sample", "1")
    assert (unsolved.exit_code, solved.exit_code) == (0, 1)
    assert "No run was solved again" in unsolved.output
    assert "a difference of -15" in solved.output


def test_a_rent_of_a_study_with_every_rule_equals_its_cold_solve(study):
    log = AuditLog()
    check_claim(log, study, *draw_sample(study, 1, 0))
    assert log.findings == []
    assert log.checked["cold solves"]


def test_every_efficiency_rent_of_a_true_study_is_worked_out_again(study):
    result, count = verify(study.folder, "--sample", "0"), awarded_rents(study).height
    assert result.exit_code == 0, result.output
    assert count > 20
    assert f"worked out again: {count} of {count}." in result.output
    assert "reference flows of losses" in result.output.split("Not covered:")[1]


def test_efficiency_rents_raised_to_hide_market_power_are_caught(four_firms, tmp_path):
    folder = copied(four_firms, tmp_path)
    shutil.rmtree(folder / "runs", ignore_errors=True)
    rents = pl.read_csv(folder / "rents.csv").with_columns(
        efficiency_rent="pivotal_rent",
        net_efficiency_rent="pivotal_rent",
        market_power_rent=0.0,
        net_market_power_rent=0.0,
        opportunity_cost=pl.col("revenue") - pl.col("direct_cost") - pl.col("pivotal_rent"),
    )
    rents.write_csv(folder / "rents.csv")
    hidden = ("rppmt", "market_power_rent", "rent_per_mwh", "rent_per_year")
    for name in ("indices", "verdicts"):
        table = pl.read_csv(folder / f"{name}.csv", infer_schema=False)
        zeros = {n: pl.lit("0") for n in table.columns if n.endswith(hidden)}
        table.with_columns(**zeros).write_csv(folder / f"{name}.csv")
    result = verify(folder, "--sample", "0")
    assert result.exit_code == 1
    assert 'rent of "B" in CSF+ is 350, but the stored prices give 300.' in result.output


def test_a_forged_price_of_shared_fuel_or_water_is_caught(study, tmp_path):
    folder = copied(study.folder, tmp_path)
    schedule = study.schedule("base", "p1")
    schedule["limit_price"] -= 50
    (folder / "hourly/base/p1.nc").write_bytes(schedule.to_netcdf(engine="netcdf4"))
    log = AuditLog()
    check_efficiency_rents(log, open_results(folder), "base", "p1")
    assert any("not that schedule's prices" in finding.message for finding in log.findings)


def test_an_edited_change_between_scenarios_is_caught(tmp_path):
    folder = copied(EXAMPLES.parent / "formats/1/full/results", tmp_path)
    edit(folder, "changes", change=1)
    (finding,) = audit_files(open_results(folder)).findings
    assert finding.message.startswith("changes.csv")


def test_results_of_a_later_edition_are_refused(four_firms, tmp_path):
    folder = copied(four_firms, tmp_path)
    _record(folder, method_edition=99)
    result = verify(folder)
    assert (result.exit_code, "edition 99" in result.output) == (2, True)


def _record(folder, settings=None, **entries):
    record = json.loads((folder / "provenance.json").read_text(encoding="utf-8")) | entries
    record["settings"] |= settings or {}
    (folder / "provenance.json").write_text(json.dumps(record), encoding="utf-8")


def _move_threshold(folder):
    _record(folder, {"verdict": {"rppmt": 0.1}})


def _drop_the_rents(folder):
    tables = [name for name in open_results(folder).provenance["tables"] if name != "rents"]
    _record(folder, stages=["dispatch", "concentration"], tables=tables)
    (folder / "rents.csv").unlink()


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (
            lambda at: edit(at / "case", "units", {"unit": "D1"}, variable_cost=1),
            '"units" does not',
        ),
        (lambda at: (at / "conduct.csv").touch(), "conduct.csv is not of the study"),
        (_drop_the_rents, "indices.csv has rows that no check"),
        (lambda at: _record(at, {"periods": ["other"]}), "a period that the study did not cover"),
        (lambda at: _record(at, {"gap": 0.1}), "gives a gap"),
        (lambda at: _record(at, method_edition=1), "could not write costs.csv"),
        (lambda at: _record(at, method_edition=1), "is of a later edition"),
        (lambda at: _record(at, method_edition=2), "could not write failure_cost"),
        (_move_threshold, "thresholds in provenance.json"),
        (lambda at: (at / "rents.csv").unlink(), "rents.csv: is missing"),
        (
            lambda at: (at / "costs.csv").write_bytes(b"scenario\nbase\n"),
            "lacks the columns period",
        ),
        (lambda at: edit(at, "costs", system_cost="much"), "was changed after writing"),
        (lambda at: edit(at, "rents", scenario="other"), "no such scenario"),
        (lambda at: edit(at, "rents", {"firm": "D"}, pivotal_rent=1), "a rent with no award"),
        (lambda at: (at / "hourly/base/peak.nc").write_bytes(b"cut off"), "cannot be read"),
        (lambda at: shutil.rmtree(at / "hourly"), "holds no schedule"),
    ],
)
def test_a_damaged_folder_exits_1_and_says_why(four_firms, tmp_path, damage, expected):
    folder = copied(four_firms, tmp_path)
    damage(folder)
    result = verify(folder)
    assert result.exit_code == 1
    assert expected in result.output


def test_failed_runs_are_counted_and_are_no_finding(tmp_path):
    stages = ["concentration", "rents", "conduct"]
    run_study(EXAMPLES / "four-firms", tmp_path, only=stages, time_limit=1e-9, **QUIETLY)
    result = verify(tmp_path)
    assert result.exit_code == 0, result.output
    assert "left nothing to audit: 1" in result.output


def test_a_folder_with_no_study_is_bad_input(tmp_path):
    result = verify(tmp_path)
    assert result.exit_code == 2
    assert "holds no results" in result.output
