"""How the audit differs for results of an earlier edition of the method."""

from __future__ import annotations

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.audit import networks, units
from sscc_competition.audit.checks import Checks, check_common_constraints, check_schedule
from sscc_competition.audit.concentration import Span
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog, Numbers
from sscc_competition.audit.rents import check_net_sums
from sscc_competition.audit.stored import Schedule, Tables, with_zones
from sscc_competition.audit.verdicts import (
    MECHANISMS,
    MarketFigures,
    Markets,
    required_mwh,
    summed_figures,
)
from sscc_competition.case.schema import TABLES
from sscc_competition.case.schema.system import WIDE
from sscc_competition.case.write import without_defaults
from sscc_competition.errors import file_error
from sscc_competition.results.editions import METHOD_EDITION, format_1_columns
from sscc_competition.results.folder import RECORD
from sscc_competition.results.results import Results

# What a schedule has had since edition 2, by dimension.
_SINCE_EDITION_2 = {
    "unit": ("regulating", "simultaneous_start"),
    "machine": ("machine_simultaneous_start",),
    "line": ("reference_flow_mw", "loss_mw"),
    "link": ("link_flow_mw",),
    "variable": ("variable_value",),
    "constraint": ("constraint_price", "constraint_excess", "constraint_shortfall"),
    "limit": ("limit_price",),
}
_OF_A_REQUIREMENT = {
    "requirement_mw": "requirement_level_mw",
    "reserve_price": "requirement_price",
    "shortage_mw": "requirement_shortage_mw",
}
_SINCE_EDITION_3 = {"net_costs": "failure_cost", "rents": "penalty_deduction"}


def checks_of(results: Results) -> Checks:
    """Choose the checks of the results' edition, and refuse one later than this release's."""
    if results.edition > METHOD_EDITION:
        message = (
            f"names edition {results.edition} of the method, and this release knows those up to "
            f"{METHOD_EDITION}. Audit it with the release that made it."
        )
        raise file_error(str(results.folder / RECORD), message)
    return {1: _Edition1, 2: _Edition2}.get(results.edition, Checks)(results)


def _refute(log: AuditLog, edition: int, later: list[str]) -> None:
    """Report what only a later edition writes, since an earlier one's rules are weaker."""
    claim = f"{RECORD} claims edition {edition} of the method"
    log.require(not later, f"{claim}, which could not write {', '.join(later)}.")


class _Edition2Span(Span):
    def award_limits(self, product: str, units: np.ndarray) -> tuple[Numbers, Numbers]:
        return np.inf, np.inf


class _Edition1Span(_Edition2Span):
    def most_spinning(self, product: str, units: np.ndarray) -> np.ndarray:
        least = 0.0 if self.on is None else self.inputs.least[units]
        return (self.inputs.available[units] - least).clip(min=0)


class _Edition2Markets(Markets):
    span = _Edition2Span

    def sizes(self, product: str) -> dict[str, float]:
        """Let one market decide alone: the system's, or else that of the largest zone."""
        mwh = required_mwh(self.periods, product), required_mwh(self.year, product)
        zones = sorted(mwh[0] | mwh[1], key=lambda z: (z != "", *(-m.get(z, 0) for m in mwh), z))
        return {zone: float(zone == zones[0]) for zone in zones}

    def market_figures(
        self, tables: Tables, product: str, zone: str, rsi3: float | None
    ) -> MarketFigures:
        """Give a rent of zero, and not a blank, to a market that no period requires."""
        return summed_figures(self.periods, tables, product, zone, rsi3)


class _Edition1Markets(Markets):
    span = _Edition1Span


class _Edition2(Checks):
    markets = _Edition2Markets

    def due_columns(self, table: str) -> list[str]:
        return format_1_columns("results").get(table, [])

    def check_edition(self, log: AuditLog) -> None:
        stored = self.results.stored_columns
        _refute(log, 2, [new for name, new in _SINCE_EDITION_3.items() if new in stored(name)])
        log.leave_out(
            "These results are of edition 2 of the method, and were audited by its rules. Its "
            "Test 1 ignored a battery's cap and a plant's connection, and one market alone gave a "
            "product's verdict. Its net runs were not solved again: net rents, net costs, "
            "indispensable hours and the mean energy price are taken as stored, and only their "
            "sums and verdicts were checked. Run the study again to apply today's rules."
        )

    def check_dispatch(self, log: AuditLog, run: Schedule, tables: Tables, is_binary: bool) -> None:
        check_schedule(log, run, is_binary)
        networks.check_losses(log, run, tables)

    def check_net_figures(self, log: AuditLog, run: Schedule, tables: Tables) -> None:
        check_net_sums(log, run, tables)
        demand = run.inputs.wide("demand", run.inputs.buses).clip(min=0).sum()
        holds = (pl.col("demand_mwh") + pl.col("shed_mwh") - demand).abs() < 1e-3
        why = "demand served and shed is not the case's"
        log.on("net figures").rows("net_costs", tables("net_costs"), ["period"], holds, why)


class _Edition1(Checks):
    markets = _Edition1Markets
    due_columns = _Edition2.due_columns

    def check_edition(self, log: AuditLog) -> None:
        results = self.results
        columns = {
            f"{name}.csv": results.stored_columns(name) for name in results.provenance["tables"]
        }
        known = {f"{name}.csv": old for name, old in format_1_columns("results").items()}
        for name, table in results.case(results.scenarios[0]).tables.items():
            if table.height and TABLES[name] not in WIDE:
                columns[f"the case's {name}"] = without_defaults(table, TABLES[name]).columns
                known[f"the case's {name}"] = format_1_columns("case").get(name, [])
        later = [name for name, found in columns.items() if set(found) - set(known.get(name, ()))]
        later += ["its hash_recipe"] * (results.provenance.get("hash_recipe", 1) > 1)
        _refute(log, 1, later)
        log.leave_out(
            "These results are of edition 1 of the method, and were audited by its rules. It had "
            "no ramp limit in the first hour or across a derating; it did not ask reserve to have "
            "water, fuel or a unit out of its minimum down time; and its Test 1 counted supply up "
            "to a unit's capacity, not its range. Its verdict used gross rents and the worst zone. "
            "Run the study again to apply today's rules."
        )

    def schedule(self, inputs: Inputs, stored: xr.Dataset) -> Schedule:
        """Add what later schedules have: zeros, and the one requirement of each market."""
        added = {name: dim for dim, names in _SINCE_EDITION_2.items() for name in names}
        if any(name in stored for name in (*added, *_OF_A_REQUIREMENT.values())):
            raise ValueError("it is of a later edition than method_edition in provenance.json")
        empty = ("link", "variable", "constraint", "limit", "limit_kind", "limit_subject")
        machines = inputs.case["machines"]["machine"].to_list()
        stored = stored.assign_coords(dict.fromkeys(empty, np.zeros(0)) | {"machine": machines})
        for name, dim in added.items():
            stored[name] = (dim, "hour"), np.zeros((stored.sizes[dim], inputs.period.hours))
        rows = [(p, side, zone, "") for p, zone in inputs.requirements for side in inputs.sides(p)]
        for place, label in enumerate(("product", "direction", "zone", "name")):
            stored[f"requirement_{label}"] = "requirement", [row[place] for row in rows]
        for old, name in _OF_A_REQUIREMENT.items():
            hourly = [stored[old].sel(product=p, direction=d, zone=z) for p, d, z, _ in rows]
            stored[name] = ("requirement", "hour"), np.reshape(hourly, (-1, inputs.period.hours))
        return Schedule(inputs, stored)

    def check_dispatch(self, log: AuditLog, run: Schedule, tables: Tables, is_binary: bool) -> None:
        check_common_constraints(log, run, is_binary)
        inputs, output, (up, down) = run.inputs, run["output_mw"], units.ramp_rates(run.inputs)
        up = np.maximum(up, inputs.least - units.hour_before(inputs.least))
        down = np.maximum(down, units.hour_before(inputs.available) - inputs.available)
        limits = units.ramp_limits(run, run["commitment"][:, :1], up, down)
        units.check_rises(log, run, output - units.hour_before(output), limits)

    def _check_nothing(self, *unused: object) -> None:
        """Pass over what this edition did not store."""

    check_pivotal_hours = check_net_figures = check_moves = _check_nothing  # type: ignore[assignment]

    def check_verdicts(self, log: AuditLog, tables: Tables, products: list[str]) -> None:
        """Let either test rule competition out. Clearing a product takes both, complete."""
        case, thresholds = self.study.cases[log.scenario], self.study.verdict
        markets = Markets(case)
        summary = tables("concentration_summary").filter(basis="nameplate")
        indices, stored, rows = with_zones(tables, "indices"), tables("verdicts"), []
        for product in products:
            share = rppmt = None
            verdict: str | None = "not_applicable"
            if markets.sizes(product):
                own = indices.filter(product=product)
                overall = own.filter(period="all")
                share = summary.filter(product=product).select(pl.max("rsi3_below_1")).item()
                rppmt = overall.select(pl.max("rppmt")).item()
                has_all_periods = own["period"].n_unique() > len(case.settings.periods)
                judged = overall.filter(pl.col("note").ne_missing("no_requirement"))
                judged = judged if judged.height else overall
                is_open = judged["partial"].any() or "failed_run" in judged["note"]
                if (share or 0) > thresholds.rsi3_hours_share + 1e-9 or (
                    has_all_periods and (rppmt or 0) > thresholds.rppmt + 1e-9
                ):
                    verdict = "ruled_out"
                else:
                    verdict = (
                        None if share is None or is_open or own.is_empty() else "not_ruled_out"
                    )
            limits = thresholds.rsi3_hours_share, thresholds.rppmt
            rows.append((product, verdict, MECHANISMS.get(verdict or ""), share, rppmt, *limits))
        columns = ("product", "verdict", "mechanism", "rsi3_below_1", "rppmt")
        schema = stored.select(*columns, "rsi3_threshold", "rppmt_threshold").schema
        expected = pl.DataFrame(rows, schema, orient="row")
        log.on("verdicts").table("verdicts", stored, expected, ["product"])


def changed_rules(results: Results, scenario: str, period: str) -> str:
    """Name the equations of this period that have changed since the results' edition, if any."""
    if results.edition > 1:
        return ""
    case = results.case(scenario)
    inputs, units = Inputs(case, case.period(period)), case["units"]
    ramps = [inputs.hourly("units", f"ramp_{side}_mw_per_h") for side in ("up", "down")]
    steps = (np.diff(inputs.available) != 0) | (np.diff(inputs.least) != 0)
    is_moved = steps.any(axis=1, keepdims=True) | (inputs.hourly("units", "initial_on") == 0)
    gives_up, stands_by = np.zeros((2, len(inputs.units), 1), dtype=bool)
    for product in inputs.products_of("up"):
        rows = inputs.capabilities(product)
        gives_up |= inputs.among(rows["unit"])
        offline = inputs.hourly("capabilities", "offline_mw", rows).max(axis=1) > 0
        stands_by |= inputs.among(rows["unit"].to_numpy()[offline])
    slow = case["machines"]["machine"].filter(inputs.hourly("machines", "min_down_h")[:, 0] > 0)
    users = case["configurations"].filter(pl.col("machine").is_in(slow.to_list()))["unit"]
    rests = (inputs.hourly("units", "min_down_h") > 0) | inputs.among(users)
    limited = units.join(case["fuel_limits"].filter(pl.col("max_offtake") > 0), "fuel", "semi")
    touched = {
        "ramps": is_moved & ~np.isnan(ramps).all(axis=0),
        "water for reserve": gives_up & inputs.among(case["turbines"]["unit"]),
        "fuel for reserve": gives_up & inputs.among(limited["unit"]),
        "standby": stands_by & rests,
    }
    return ", ".join(name for name, some in touched.items() if some.any())
