"""The audit of a results folder that needs no solve."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

import polars as pl

from sscc_competition.audit import costs
from sscc_competition.audit.caps import check_cap_tests
from sscc_competition.audit.checks import Checks
from sscc_competition.audit.concentration import Span, check_concentration
from sscc_competition.audit.conduct import check_conduct, check_service_costs
from sscc_competition.audit.editions import checks_of
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.remedies import check_remedies
from sscc_competition.audit.rent_sources import check_rent_sources
from sscc_competition.audit.rents import check_overall_indices, check_rents
from sscc_competition.audit.robustness import check_binary_rents, check_joint_rents
from sscc_competition.audit.stored import MARKET, Schedule, Tables, tables_of, with_zones
from sscc_competition.case.case import Period
from sscc_competition.case.names import quoted
from sscc_competition.case.study_file import BASE
from sscc_competition.competition.stages import DISPATCH, SCREEN, STAGES
from sscc_competition.errors import InputError
from sscc_competition.results.hashes import input_hashes
from sscc_competition.results.results import Results
from sscc_competition.results.tables import RESULT_TABLES


def audit_files(results: Results) -> AuditLog:
    """Check a study's stored files against its case and against one another."""
    log, checks = AuditLog(), checks_of(results)
    with _reading(log):
        _check_tables(log.on("files"), checks)
        if not log.findings:
            _check_inputs(log.on("inputs"), results)
            checks.check_edition(log.on("inputs"))
            for scenario in results.scenarios:
                _check_scenario(log, checks, scenario)
    return log


@contextmanager
def _reading(log: AuditLog, what: str = "") -> Iterator[None]:
    """Record a stored file that cannot be read as a finding, not as bad input."""
    try:
        yield
    except InputError as error:
        log.on("files").require(False, str(error))
    except (KeyError, ValueError, OSError) as error:
        log.on("files").require(False, f"{what or 'The study'} cannot be read: {error}.")


def _check_tables(log: AuditLog, checks: Checks) -> None:
    results = checks.results
    listed, stages = results.provenance["tables"], results.provenance["stages"]
    is_binary = results.provenance["settings"]["gap"] is not None
    message = "provenance.json gives a gap, but only a dispatch can have whole commitments."
    log.require(not is_binary or stages == [DISPATCH], message)
    stages = [*stages, "concentration"] if SCREEN in stages else stages
    for name in RESULT_TABLES:
        is_studied = name in listed and (name in stages or name not in STAGES)
        is_stray = not is_studied and (results.folder / f"{name}.csv").exists()
        log.require(not is_stray, f"{name}.csv is not of the study in provenance.json.")
    for name in listed:
        with _reading(log, f"{name}.csv"):
            table, due = results[name], checks.due_columns(name)
            missing = [column for column in due if column not in results.stored_columns(name)]
            log.require(not missing, f"{name}.csv lacks the columns {', '.join(missing)}.")
            if not missing:
                is_known = pl.col("scenario").is_in(results.scenarios).fill_null(False)
                log.rows(name, table, ["scenario"], is_known, "the study has no such scenario")


def _check_inputs(log: AuditLog, results: Results) -> None:
    study, recorded = results.study, results.provenance["inputs"]
    found = input_hashes(study, results.provenance.get("hash_recipe", 1))
    for name in sorted(found.keys() | recorded.keys()):
        message = f"The stored input {quoted(name)} does not match its hash in provenance.json."
        log.require(found.get(name) == recorded.get(name), message)
    message = "The thresholds in provenance.json are not those of the stored study file."
    thresholds = results.provenance["settings"]["verdict"]
    log.require(bool(thresholds) and thresholds.items() <= asdict(study.verdict).items(), message)


def _check_scenario(log: AuditLog, checks: Checks, scenario: str) -> None:
    results = checks.results
    case, tables = results.case(scenario), tables_of(results, scenario=scenario)
    stages, scope = set(results.provenance["stages"]), results.provenance["settings"]
    products = [
        name for name in case["products"]["product"] if name in (scope["products"] or [name])
    ]
    solved: list[Span] = []
    studied = []
    for period in case.settings.periods if stages - {"concentration", SCREEN} else ():
        failed = tables("failures").filter(period=period.name)["run"]
        if period.name in (scope["periods"] or [period.name]) and "base run" not in failed:
            place = log.at(scenario, period.name, period.times())
            studied.append(period.name)
            with _reading(place, "the schedule"):
                solved.append(
                    checks.markets.span.of(_check_period(place, checks, period, products))
                )

    log = log.at(scenario)
    if stages & {"concentration", SCREEN}:
        whole = checks.markets(case).of_test_1
        if hourly := check_concentration(log, "nameplate", whole, tables, products):
            checks.check_pivotal_hours(log, tables, *hourly)
        check_concentration(log, "operational", solved, tables, products)
    if "rents" in stages:
        check_overall_indices(log, tables, case.settings.periods)
    if stages & {"concentration", "rents", SCREEN}:
        checks.check_verdicts(log, tables, products)
    if "conduct" in stages:
        check_conduct(log, tables)
        check_service_costs(log, tables)
        checks.check_moves(log, tables)
    if "remedies" in stages:
        study, markets = checks.study, checks.markets(case)
        check_remedies(log, study, markets.of_test_1, tables, products)
        is_tested = study.conduct.scenarios is None or scenario in study.conduct.scenarios
        is_tested &= not (scope["periods"] or scope["firms"])
        check_cap_tests(log, study, markets.periods, tables, is_tested)
    if scenario != BASE:
        _check_changes(log, tables, tables_of(results, scenario=BASE))
    is_known = pl.col("period").is_in([period.name for period in case.settings.periods])
    log.on("files").rows("failures", tables("failures"), ["period"], is_known, "no such period")
    _check_all_was_audited(log.on("files"), results, studied, products)


def _check_all_was_audited(
    log: AuditLog, results: Results, periods: list[str], products: list[str]
) -> None:
    """Report any stored row that the stages named in the record gave no check."""
    failed = results["failures"].filter(scenario=log.scenario, run="base run")["period"].to_list()
    for name in results.provenance["tables"]:
        rows = results[name].filter(scenario=log.scenario)
        if name.removeprefix("zonal_") in ("rents", "indices"):
            # A period whose base run failed keeps its rows, with no rent in them.
            rents = pl.col("pivotal_rent", "market_power_rent").fill_null(0) == 0
            rows = rows.remove(pl.col("period").is_in(failed), pl.all_horizontal(rents))
        if rows.is_empty() or name == "failures":
            continue
        message = f"{name}.csv has rows that no check of the stages in provenance.json covers."
        log.require((log.scenario, name.removeprefix("zonal_")) in log.audited, message)
        overall = ["all"] * name.endswith("indices")
        if name == "block_runs" and SCREEN in results.provenance["stages"]:
            overall = [period.name for period in results.case(log.scenario).settings.periods]
        for column, known in (("period", periods + overall), ("product", products)):
            if column in rows.columns:
                others = rows.filter(~pl.col(column).is_in(known).fill_null(False))[column]
                message = f"{name}.csv has rows of a {column} that the study did not cover: "
                log.require(others.is_empty(), f"{message}{quoted(others.first())}.")


def _check_period(log: AuditLog, checks: Checks, period: Period, products: list[str]) -> Schedule:
    results, scenario, scope = checks.results, log.scenario, checks.results.provenance["settings"]
    inputs = Inputs(results.case(scenario), period)
    run = checks.schedule(inputs, results.schedule(scenario, period.name))
    tables = tables_of(results, scenario=scenario, period=period.name)
    checks.check_dispatch(log, run, tables, scope["gap"] is not None)
    costs.check_costs(log, run, tables)
    costs.check_price_tables(log, run, tables, products)
    if "rents" in results.provenance["stages"]:
        check_rents(log, run, tables, products, scope["firms"])
        costs.check_constraint_effects(log, run, tables)
        checks.check_net_figures(log, run, tables)
        if {"rents_by_hour", "rent_sources"} & set(results.provenance["tables"]):
            check_rent_sources(log, period, tables)
    if checks.is_varied(scenario):
        check_joint_rents(log, run, tables, results.study.conduct.main_firms)
        check_binary_rents(log, tables, results.study.robustness.mip_gap)
    return run


def _check_changes(log: AuditLog, tables: Tables, base: Tables) -> None:
    key = [*MARKET, "measure"]
    expected = _measures(tables).join(_measures(base), key, suffix=" base", nulls_equal=True)
    before = pl.col("value base")
    expected = expected.select(*key, "value", base=before, change=pl.col("value") - before)
    log.on("changes").table("changes", tables("changes"), expected, key)


def _measures(tables: Tables) -> pl.DataFrame:
    summary = tables("concentration_summary").filter(basis="nameplate")
    indices = with_zones(tables, "indices").filter(period="all")
    return pl.concat(
        rows.unpivot(names, index=MARKET, variable_name="measure")
        for rows, names in (
            (summary, ["mean_hhi", "min_rsi3", "mean_rsi3", "rsi3_below_1"]),
            (indices, ["pivotal_rent", "market_power_rent", "rpt", "rppmt"]),
        )
    )
