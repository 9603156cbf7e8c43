"""Each rent's parts, by hour and by source, against the rent itself."""

from __future__ import annotations

import polars as pl

from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.stored import MARKET, Tables, money_slack, with_zones
from sscc_competition.case.case import Period

_KEY = [*MARKET, "firm"]
# A part is a price times a change, and both carry the solver's tolerance.
_LOOSER = 10


def check_rent_sources(log: AuditLog, period: Period, tables: Tables) -> None:
    """Check that no part is negative, that they add up, and that failure is what net rents omit."""
    log, slack = log.on("rent sources"), _LOOSER * money_slack(tables("costs"))
    rents = with_zones(tables, "rents")
    hourly, sources = with_zones(tables, "rents_by_hour"), with_zones(tables, "rent_sources")
    is_of_period = pl.col("time").is_in(period.times().implode())
    is_once = pl.struct(*_KEY, "time").is_unique()
    log.rows("rents_by_hour", hourly, _KEY, is_of_period & is_once, "an hour is stray or repeated")
    amount = pl.col("amount")
    for name, rows, part, whole in (
        ("rents_by_hour", hourly, pl.col("pivotal_rent"), "pivotal_rent"),
        ("rent_sources", sources, amount, "pivotal_rent"),
        ("rent_sources", sources, amount * (pl.col("source") == "failure"), "penalty_deduction"),
    ):
        log.rows(name, rows, _KEY, (part >= 0).fill_null(False), "a part is negative or blank")
        sums = rows.group_by(_KEY, maintain_order=True).agg(parts=part.sum())
        both = sums.join(rents.drop_nulls(whole), _KEY, "full", nulls_equal=True, coalesce=True)
        adds_up = ((pl.col("parts").fill_null(0) - pl.col(whole)).abs() <= slack).fill_null(False)
        log.rows(name, both, _KEY, adds_up, f"the parts do not add up to {whole} in the rents")
