"""The run that every test of a period is measured against."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from dataclasses import dataclass

from sscc_competition.competition.batch import Batch
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.criteria import EnergyValue
from sscc_competition.competition.markets import Market
from sscc_competition.competition.runs import CostRun, Record, Run

_KEPT = ("totals", "net_totals", "failure", "failure_margin", "awards", "awarded", "energy")


@dataclass(frozen=True)
class Base:
    """A solved base run. Its `record` lacks the large arrays, which only the solver needs."""

    references: dict[str, Run]
    record: Record

    @property
    def energy(self) -> EnergyValue:
        return EnergyValue(**self.record["energy"].row(0, named=True))

    def awarded(self, market: Market) -> dict[str, float]:
        """The firms with an award, largest first. No other has a rent."""
        rows = self.record["awarded"].filter(product=market.product, zone=market.zone)
        return dict(rows.select("firm", "award_mwh").rows())

    def revenue_at_stake(self, runs: Iterable[Run]) -> dict[Run, float]:
        """For each run that takes awards away, what they earned in the base run."""
        rows = self.record["awards"].select("product", "firm", "zone", "revenue").rows()
        earned, at_stake = {row[:3]: max(row[3], 0.0) for row in rows}, dict[Run, float]()
        for run in runs:
            match run:
                case CostRun(Withhold(product, firm, zone)):
                    keys = [(product, firm, zone)]
                case CostRun(WithholdTogether(products, firms, zone)):
                    keys = [(product, firm, zone) for product in products for firm in firms]
                case CostRun(ZeroRequirement(product, zone)):
                    keys = [key for key in earned if (key[0], key[2]) == (product, zone)]
                case _:
                    continue
            at_stake[run] = sum(earned.get(key, 0.0) for key in keys)
        return at_stake


def solve_base_run(first: Batch) -> Generator[Batch, dict[Run, Record], Base | None]:
    """Ask for the base run, which `first` holds alone. None if it fails."""
    (run,) = first.runs
    if not (record := (yield first).get(run)):
        return None
    return Base({"base": run}, {name: record[name] for name in _KEPT if name in record})
