"""The conduct tables, from their own figures. A clearing's schedule is not stored."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.stored import Tables, money_slack
from sscc_competition.case.case import Period

_ROUNDING = 1e-9
# A move pays only above this share of the movers' pay, and if they keep this share of their award.
_LEAST_SHARE = 0.01
_PAYMENTS = ("offer_payment", "opportunity_cost", "out_of_merit_cost", "extra_fuel", "extra_water")


def check_conduct(log: AuditLog, tables: Tables) -> None:
    """Check the shares, changes and totals of each clearing."""
    log, conduct = log.on("conduct"), tables("conduct")
    clearing = ["period", "product", "test", "movers"]
    key = [*clearing, "firm"]
    changes = {
        "award_mwh": "award_change_mwh",
        "energy_mwh": "energy_change_mwh",
        "remuneration": "remuneration_change",
        "profit": "profit_change",
    }

    def share(name: str) -> pl.Expr:
        total = pl.sum(name).over(clearing)
        return pl.when(total > 0).then(pl.col(name) / total)

    def unmoved(name: str) -> pl.Expr:
        return pl.col(name).filter(test="bids").first().over("period", "product", "firm")

    expected = conduct.select(
        *key,
        award_share=share("award_mwh"),
        energy_share=share("energy_mwh"),
        **{change: pl.col(name) - unmoved(name) for name, change in changes.items()},
    )
    log.table("conduct", conduct, expected, key)
    shares = pl.col("award_share")
    summary = conduct.group_by(clearing, maintain_order=True).agg(
        pl.sum("remuneration", "remuneration_change"),
        award_hhi=pl.when(~shares.has_nulls()).then((100 * shares).pow(2).sum()),
        movers_profit_change=pl.when(pl.col("mover").any()).then(
            pl.col("profit_change").filter("mover").sum()
        ),
    )
    stored = tables("conduct_summary")
    log.table("conduct_summary", stored, summary, clearing, 1e-6)
    for name, rows, row_key, gain in (
        ("conduct", conduct, key, "profit_change"),
        ("conduct_summary", stored, clearing, "movers_profit_change"),
    ):
        holds = ~pl.col("pays") | (pl.col(gain) > 0)
        log.rows(name, rows, row_key, holds, "a move is said to pay, but profit does not rise")


def check_moves(log: AuditLog, tables: Tables, can_be_short: bool) -> None:
    """Check whether each move pays. A gain within the solver's accuracy may go either way."""
    log, conduct = log.on("conduct"), tables("conduct")
    clearing, summary = ["period", "product", "test", "movers"], tables("conduct_summary")
    sizes = conduct.group_by(clearing).agg(
        size=(pl.col("profit").abs() + pl.col("remuneration").abs()).sum()
    )
    noise = 100 * money_slack(tables("costs")) + 1e-6 * float(
        sizes.select(pl.max("size")).item() or 0
    )
    figures = (
        "profit_change",
        "remuneration",
        "remuneration_change",
        "award_mwh",
        "award_change_mwh",
    )
    gain, pay, pay_change, award, award_change = map(pl.col, figures)
    margin = gain - (_LEAST_SHARE * (pay - pay_change)).clip(lower_bound=0)
    keeps = award >= _LEAST_SHARE * (award - award_change)
    is_right = pl.col("pays").eq_missing((margin > 0) & keeps) | (margin.abs() < _ROUNDING)
    is_right |= pl.col("pays").eq_missing(False) & (gain <= noise)
    movers = conduct.filter("mover")
    together = movers.group_by(clearing).agg(pl.sum(*figures), least=gain.min())
    together = together.join(summary.select(*clearing, "pays", "every_member_gains"), clearing)
    why = "pays does not follow from the gain and the award kept"
    log.rows("conduct", movers, [*clearing, "firm"], is_right, why)
    log.rows("conduct_summary", together, clearing, is_right, why)
    said, least = pl.col("every_member_gains"), pl.col("least")
    holds = pl.when(said).then(least > 0).when(~said).then(least <= noise).otherwise(False)
    why = "every_member_gains does not follow from the members' profits"
    log.rows("conduct_summary", together.filter(test="collusive"), clearing, holds, why)

    extra = pl.col("extra_shortage_mwh")
    holds = ((extra == 0) | ((extra > 0) & can_be_short)).fill_null(False)
    why = "only missing offers or whole commitments can make a clearing shorter than the base run"
    for name in ("conduct", "conduct_summary", "service_costs"):
        log.rows(name, tables(name), ["period", "product"], holds, why)


def check_service_costs(log: AuditLog, tables: Tables) -> None:
    stored, key = tables("service_costs"), ["period", "product", "firm"]
    awards = tables("conduct").filter(test="bids").select(*key, "award_mwh")
    expected = stored.select(*key, total=pl.sum_horizontal(_PAYMENTS)).join(awards, key)
    log.on("conduct").table("service_costs", stored, expected, key, 1e-6)


def check_accepted_bids(log: AuditLog, periods: Sequence[Period], tables: Tables) -> None:
    """Check that each hour of a clearing has a row, and no MW is paid above the highest bid."""
    log, stored, key = log.on("conduct"), tables("accepted_bids"), ["period", "product"]
    cleared = tables("conduct").filter(test="bids")
    hours = pl.concat(
        one.times().to_frame().with_columns(period=pl.lit(one.name)) for one in periods
    )
    expected = cleared.select(key).unique(maintain_order=True).join(hours, "period")
    log.table("accepted_bids", stored, expected, [*key, "time"])
    rows = cleared.join(stored.group_by(key).agg(pl.max("highest_bid")), key)
    holds = pl.col("remuneration") <= pl.col("highest_bid") * (pl.col("award_mwh") + 1e-2) + 1e-2
    log.rows("accepted_bids", rows, [*key, "firm"], holds, "it is paid more than the highest bid")
