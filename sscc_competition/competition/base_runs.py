"""The runs that every test of a period is measured against."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from dataclasses import dataclass

from sscc_competition.competition.batch import Batch
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.markets import Market
from sscc_competition.competition.runs import CostRun, EfficiencyRun, NetBaseRun, Record, Run

_KEPT = ("totals", "awards", "net_totals", "unavoidable", "awarded", "energy", "is_long")


@dataclass(frozen=True)
class BaseRuns:
    """`net` is `gross` itself where that pays no penalty, and None if its run failed."""

    references: dict[str, Run]
    gross: Record
    net: Record | None

    def efficiency_run(self, market: Market) -> EfficiencyRun:
        """At the net base run's prices, and with no limit broken that the net base run keeps.

        Even where the base run pays no penalty, a firm without the product might choose to.
        """
        is_net = self.net is not self.gross or self.gross["net_totals"]["has_soft_limits"].item()
        return EfficiencyRun(*market.key, is_net)

    def awarded(self, market: Market) -> dict[str, float]:
        """The firms with an award in the net base run, largest first. No other has a net rent."""
        assert self.net
        rows = self.net["awarded"].filter(product=market.product, zone=market.zone)
        return dict(rows.select("firm", "award_mwh").rows())

    def revenue_at_stake(self, runs: Iterable[Run]) -> dict[Run, float]:
        """For each run that takes awards away, what they earned in the base run."""
        rows = self.gross["awards"].select("product", "firm", "zone", "revenue").rows()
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


def solve_base_runs(
    first: Batch, wants_net: bool
) -> Generator[Batch, dict[Run, Record], BaseRuns | None]:
    """`first` holds the base run alone. None if it fails."""
    (run,) = first.runs
    if not (gross := (yield first).get(run)):
        return None
    references, gross = {"base": run}, _figures(gross)
    if "net_totals" in gross or not wants_net:
        return BaseRuns(references, gross, gross if "net_totals" in gross else None)
    if not (net := (yield Batch([NetBaseRun()], references, skipped=-1)).get(NetBaseRun())):
        return BaseRuns(references, gross, None)
    return BaseRuns(references | {"net": NetBaseRun()}, gross, _figures(net))


def _figures(record: Record) -> Record:
    """Without the large arrays, which only the solver needs."""
    return {name: record[name] for name in _KEPT if name in record}
