"""The verdict on each block of hours, the firms behind it, and what is recommended."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import polars as pl

from sscc_competition.case.blocks import span_of
from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.outcome import Row
from sscc_competition.competition.robustness.screening import bounds_row
from sscc_competition.competition.verdict.criteria import Bounds, criteria
from sscc_competition.competition.verdict.verdicts import BlockEvidence, Evidence

_RECOMMENDED = {"ruled_out": "direct_instruction", "not_ruled_out": "auction"}


def block_verdicts(
    evidence: Evidence, products: Sequence[str], settings: VerdictSettings
) -> tuple[list[Row], list[Row]]:
    """Give the rows of `block_verdicts` and of `block_firms`."""
    verdicts, firms = [], list[Row]()
    for product in products:
        for name, block in evidence.blocks.items():
            markets = block.product(product)
            row = bounds_row(product, markets, settings)
            row |= {"block": name, "clock_hours": span_of(block.hours)}
            if markets.by_zone:
                zone, figures = markets.deciding_zone(settings), markets.deciding(settings)
                ruling = [one for one, holds in criteria(figures, settings).items() if holds]
                row |= {
                    "ruled_out_by": " | ".join(ruling) or None,
                    "deciding_zone": zone or None,
                    "required_mwh": figures.required_mwh,
                    "indispensable_firm": figures.indispensable_firm,
                }
                labels = {"product": product, "block": name}
                firms += (labels | firm for firm in _firms(block, product, zone))
            verdicts.append(row)
    return verdicts, firms


def recommendation(verdict: str | None, blocks: Collection[str | None]) -> str | None:
    """Follow the blocks' verdicts, or the product's where none is ruled out.

    None while an open block could change it.
    """
    if "ruled_out" in blocks and "not_ruled_out" in blocks:
        return "by_block"
    if None in blocks:
        return None
    return _RECOMMENDED.get("ruled_out" if "ruled_out" in blocks else verdict or "")


def _firms(block: BlockEvidence, product: str, zone: str) -> Iterator[Row]:
    """Each firm that is pivotal in an hour of the block, or may have a rent in it."""
    failing = Counter[str]()
    if (hours := block.test_1.get("pivotal_hours")) is not None:
        hours = hours.filter(
            pl.col("time").dt.hour().is_in(block.hours),
            pl.col("zone").fill_null("") == zone,
            product=product,
        ).unique("time")
        failing.update(f for names in hours["firms"].drop_nulls() for f in names.split(" | "))
    rents = block.firm_rents(product, zone)
    for firm in sorted({*failing, *(firm for firm, rent in (rents or {}).items() if rent.high)}):
        rent = Bounds() if rents is None else rents.get(firm, Bounds(0.0, 0.0))
        yield {
            "firm": firm,
            "pivotal_hours": failing[firm] if block.test_1 else None,
            "net_market_power_rent_low": None if rents is None else rent.low,
            "net_market_power_rent_high": rent.high if rent.high < math.inf else None,
        }
