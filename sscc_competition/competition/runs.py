"""The kinds of run that a study asks for. Each is a small value."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sscc_competition.case.study_settings import BidSettings
from sscc_competition.competition.conduct.bids import Move, bid_prices, mitigated
from sscc_competition.competition.counterfactual import (
    Bids,
    Withhold,
    WithholdTogether,
    ZeroRequirement,
    in_zone,
)
from sscc_competition.competition.remedies.ladder import Ladder
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.period_model import PeriodModel

Change = Withhold | WithholdTogether | ZeroRequirement


@dataclass(frozen=True)
class BaseRun:
    """Relaxed, or with a `gap` binary."""

    gap: float | None = None

    def __str__(self) -> str:
        return "base run"


@dataclass(frozen=True)
class VariedBaseRun:
    """A variation's base run: prices and no schedule, from the scenario's own base run.

    With `keeps_handover`, it keeps the scenario's losses, and its steps' states and prices.
    """

    keeps_handover: bool = False

    def __str__(self) -> str:
        return "base run"


@dataclass(frozen=True)
class BinaryRun:
    """With whole commitments. With no change, the base run."""

    change: Withhold | ZeroRequirement | None
    gap: float

    def __str__(self) -> str:
        return f"{self.change or 'base run'}, binary"


@dataclass(frozen=True)
class CostRun:
    """The optimum after a change. It also bounds the same change in each of `blocks` alone."""

    change: Change
    blocks: tuple[tuple[int, ...], ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        return str(self.change)


@dataclass(frozen=True)
class EfficiencyRun:
    product: str
    zone: str
    hours: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"efficiency rents in {self.product}{in_zone(self.zone, self.hours)}"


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

    def __str__(self) -> str:
        return str(self.move or "clearing with bids") + (
            ", mitigated" if self.settings.mitigation != "none" else ""
        )


Run = BaseRun | VariedBaseRun | BinaryRun | CostRun | EfficiencyRun | Clearing | Ladder
