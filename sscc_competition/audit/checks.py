"""The checks that depend on the method's edition, as today's edition has them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import polars as pl
import xarray as xr

from sscc_competition.audit import (
    conduct,
    costs,
    networks,
    reserves,
    robustness,
    side_constraints,
    units,
)
from sscc_competition.audit.blocks import check_blocks
from sscc_competition.audit.concentration import check_pivotal_hours
from sscc_competition.audit.handover import check_handover
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.rents import check_net_figures
from sscc_competition.audit.safeguards import check_safeguards
from sscc_competition.audit.stored import Schedule, Tables
from sscc_competition.audit.verdicts import Markets, check_verdicts
from sscc_competition.case.study_file import Study
from sscc_competition.competition.stages import SCREEN
from sscc_competition.results.results import Results


def check_schedule(log: AuditLog, run: Schedule, is_binary: bool = False) -> None:
    """Check every constraint of the pre-dispatch, and what an optimum implies for prices."""
    check_common_constraints(log, run, is_binary)
    units.check_ramps(log, run)
    reserves.check_deliverable(log, run)
    if run.inputs.case.settings.horizon:
        check_handover(log, run)


def check_common_constraints(log: AuditLog, run: Schedule, is_binary: bool) -> None:
    """Check the constraints that are the same in every edition."""
    networks.check_balance(log, run)
    networks.check_flows(log, run)
    networks.check_water(log, run)
    units.check_commitment(log, run, is_binary)
    units.check_output(log, run)
    units.check_regulation(log, run)
    units.check_fuel(log, run)
    reserves.check_awards(log, run)
    reserves.check_interruptible_loads(log, run)
    reserves.check_requirements(log, run)
    reserves.check_storage(log, run)
    reserves.check_plants(log, run)
    side_constraints.check_side_constraints(log, run, is_binary)
    costs.check_marginal_costs(log, run)


@dataclass(frozen=True)
class Checks:
    """`editions.py` replaces some of these for the results of an earlier release."""

    results: Results
    markets = Markets

    @property
    def study(self) -> Study:
        """Take the variations from the record, because the default list grows between releases."""
        study = self.results.study
        recorded = self.results.provenance.get("settings", {}).get("robustness", {})
        tried = tuple(recorded.get("variations", study.robustness.variations))
        return replace(study, robustness=replace(study.robustness, variations=tried))

    def is_varied(self, scenario: str) -> bool:
        """Tell whether the study tried this scenario's robustness."""
        scope = self.results.provenance["settings"]
        is_asked = "robustness" in self.results.provenance["stages"]
        is_whole = not (scope["periods"] or scope["firms"])
        return is_asked and is_whole and scenario in self.study.robustness.scenarios

    def due_columns(self, table: str) -> list[str]:
        # Some results of this edition were stored before there were these columns.
        later = ["lookahead_limits"] + ["recommendation"] * (not self.study.blocks)
        return [name for name in self.results[table].columns if name not in later]

    def check_edition(self, log: AuditLog) -> None:
        """Check a claim to an earlier edition's weaker rules. Today's needs no proof."""

    def schedule(self, inputs: Inputs, stored: xr.Dataset) -> Schedule:
        return Schedule(inputs, stored)

    def check_dispatch(self, log: AuditLog, run: Schedule, tables: Tables, is_binary: bool) -> None:
        check_schedule(log, run, is_binary)
        networks.check_losses(log, run, tables)
        networks.check_unreal_energy(log, run, tables)

    def check_pivotal_hours(self, log: AuditLog, tables: Tables, *hourly: pl.DataFrame) -> None:
        check_pivotal_hours(log, tables, *hourly)

    def check_net_figures(self, log: AuditLog, run: Schedule, tables: Tables) -> None:
        check_net_figures(log, run, tables)

    def check_verdicts(self, log: AuditLog, tables: Tables, products: list[str]) -> None:
        study, is_screen = self.study, SCREEN in self.results.provenance["stages"]
        markets = self.markets(study.cases[log.scenario])
        decided = check_verdicts(log, markets, tables, study.verdict, products, is_screen)
        if is_screen:
            robustness.check_bounds(log, tables, decided, study.verdict)
        varied = decided if self.is_varied(log.scenario) else {}
        robustness.check_robustness(log, study, self.markets, tables, varied)
        if "recommendation" in self.results.stored_columns("verdicts"):
            check_blocks(log, study, markets, tables, self.is_varied(log.scenario))
        check_safeguards(log, markets, tables, study.safeguards)

    def check_moves(self, log: AuditLog, tables: Tables) -> None:
        bids = self.study.bids
        conduct.check_moves(log, tables, can_be_short=bids.binary or bids.model == "offers")
        conduct.check_accepted_bids(log, self.study.cases[log.scenario].settings.periods, tables)
