"""The kinds of run. Each is a small value, which a worker executes on its warm model."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from sscc_competition.case.study_file import BidSettings
from sscc_competition.competition.accounts import firm_accounts
from sscc_competition.competition.bids import bid_prices
from sscc_competition.competition.conduct import Move
from sscc_competition.competition.markets import holdings
from sscc_competition.competition.outcome import totals
from sscc_competition.dispatch.counterfactual import Bids, Withhold, ZeroRequirement, in_zone
from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.dispatch.optimum import Optimum, Start
from sscc_competition.dispatch.own_optimum import profit_lost
from sscc_competition.dispatch.schedule import read_schedule
from sscc_competition.dispatch.solve import solve_base
from sscc_competition.dispatch.solver import Solver
from sscc_competition.dispatch.ties import even_values
from sscc_competition.study.records import Record
from sscc_competition.study.settling import cost_of_service, mitigated

Anchors = dict[str, Optimum]


@dataclass(frozen=True)
class BaseRun:
    """Relaxed, or with a `gap` binary."""

    gap: float | None = None

    def execute(self, solver: Solver, anchors: Anchors) -> Record:
        optimum, schedule = solve_base(solver, self.gap)
        return _recorded(optimum) | {
            "totals": totals(solver.model, optimum.values),
            "holdings": holdings(solver.model, schedule, optimum.values),
            "schedule": schedule,
        }

    def __str__(self) -> str:
        return "base run"


@dataclass(frozen=True)
class CostRun:
    change: Withhold | ZeroRequirement

    def execute(self, solver: Solver, anchors: Anchors) -> Record:
        optimum = solver.solve(self.change.apply(solver.model), anchors["base"].start)
        return {"totals": totals(solver.model, optimum.values)}

    def __str__(self) -> str:
        return str(self.change)


@dataclass(frozen=True)
class EfficiencyRun:
    product: str
    zone: str

    def execute(self, solver: Solver, anchors: Anchors) -> Record:
        lost = profit_lost(solver.model, anchors["base"], self.product, self.zone)
        return {
            "lost": pl.DataFrame(
                list(lost.items()), {"firm": pl.String, "rent": pl.Float64}, orient="row"
            )
        }

    def __str__(self) -> str:
        return f"efficiency rents in {self.product}{in_zone(self.zone)}"


@dataclass(frozen=True)
class Clearing:
    """A clearing with bids. `markups` holds a product, a firm and its markup."""

    settings: BidSettings
    markups: tuple[tuple[str, str, float], ...]
    move: Move | None = None

    def bids(self, model: PeriodModel, base: Optimum) -> tuple[np.ndarray, Bids]:
        """The prices as offered, and as cleared after the cap and mitigation."""
        settings = self.settings
        markups = {(product, firm): markup for product, firm, markup in self.markups}
        offered = bid_prices(model, settings.model, base.duals, markups)
        offered = self.move.scaled(model, offered) if self.move else offered
        bids = Bids(np.minimum(offered, settings.price_cap or np.inf))
        return offered, bids if settings.mitigation == "none" else mitigated(model, bids, settings)

    def execute(self, solver: Solver, anchors: Anchors) -> Record:
        model, settings, base = solver.model, self.settings, anchors["base"]
        offered, bids = self.bids(model, base)
        gap = settings.mip_gap if settings.binary else None
        program, optimum = solver.solve_to(bids.apply(model), gap, anchors.get("bids", base).start)
        values = even_values(solver, program, optimum)
        record = {
            "totals": totals(model, values).with_columns(gap=optimum.gap),
            "accounts": firm_accounts(model, bids, values, base.duals),
        }
        if self.move is None:
            schedule = read_schedule(solver, optimum, values)
            record["service_costs"] = cost_of_service(
                model, schedule, offered, base.duals, settings
            )
            record |= _recorded(optimum)
        return record

    def __str__(self) -> str:
        return str(self.move or "clearing with bids") + (
            ", mitigated" if self.settings.mitigation != "none" else ""
        )


Run = BaseRun | CostRun | EfficiencyRun | Clearing

_OPTIMUM_ARRAYS = ("values", "duals", "reduced_costs", "line_duals")


def _recorded(optimum: Optimum) -> Record:
    return vars(optimum.start) | {name: getattr(optimum, name) for name in _OPTIMUM_ARRAYS}


def anchor(record: Record) -> Optimum:
    """The optimum that a run recorded, for later runs to start from."""
    start = Start(*(record[field.name] for field in fields(Start)))
    return Optimum(**{name: record[name] for name in _OPTIMUM_ARRAYS}, start=start)
