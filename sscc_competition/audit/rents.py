"""Test 2: each firm's holding from the schedule, then rents, net figures and indices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import Inputs, or_else
from sscc_competition.audit.log import SLACK, AuditLog, Numbers
from sscc_competition.audit.networks import DAM3_IN_AN_HOUR
from sscc_competition.audit.side_constraints import over_their_spans, violation_prices
from sscc_competition.audit.stored import (
    MARKET,
    Schedule,
    Tables,
    in_market,
    money_slack,
    with_zones,
)
from sscc_competition.case.case import Period

_SUMS = ("pivotal_rent", "market_power_rent")
_NET = ("net_product_cost", "net_market_power_rent", "required_mwh", "required_hours")
_KEY = [*MARKET, "firm"]
# A firm is indispensable where it adds failure above this share of the requirement.
INDISPENSABLE_SHARE = 0.01


def check_rents(
    log: AuditLog, run: Schedule, tables: Tables, products: list[str], firms: Sequence[str]
) -> None:
    """Check one period's rents and indices. With no `firms`, every firm was studied."""
    log, key = log.on("rents"), _KEY
    rents, slack = with_zones(tables, "rents"), money_slack(tables("costs"))
    markets = [market for product in products for market in _markets(run.inputs, product)]
    holdings = pl.DataFrame(
        [row for product, zone, _ in markets for row in _holdings(run, product, zone)],
        rents.select(*key, "award_mwh", "revenue", "direct_cost").schema,
        orient="row",
    )
    studied = holdings.filter(pl.col("firm").is_in(firms) | (not firms))
    log.table("rents", rents, studied, key, 1e-6)

    pivotal, efficiency = pl.col("pivotal_rent"), pl.col("efficiency_rent")
    derived = rents.select(
        *key,
        market_power_rent=pivotal - efficiency,
        opportunity_cost=pl.col("revenue") - pl.col("direct_cost") - efficiency,
        indispensable=pl.col("shortage_mwh") > 0,
    )
    log.table("rents", rents, derived, key, slack)
    has_failed = not tables("failures").is_empty()
    for holds, why in (
        (efficiency.is_between(-slack, pivotal + slack), "0 ≤ efficiency ≤ pivotal rent fails"),
        (pl.col("penalty_rent").is_between(0, pivotal + slack), "0 ≤ penalty ≤ pivotal rent fails"),
        ((pl.col("award_mwh") > 0) | (pivotal.abs() <= slack), "it has a rent with no award"),
        ((pivotal + efficiency).is_not_null() | has_failed, "a rent is blank, but no run failed"),
    ):
        log.rows("rents", rents, key, holds, why)

    log, indices = log.on("indices"), with_zones(tables, "indices")
    rows = []
    for product, zone, is_required in markets:
        own, suppliers, stored = (
            frame.filter(in_market(product, zone)) for frame in (rents, holdings, indices)
        )
        rows.append(
            {"product": product, "zone": zone or None, "is_required": is_required}
            | {name: None if own[name].has_nulls() else float(own[name].sum()) for name in _SUMS}
            | {"product_cost": stored["product_cost"].first() if is_required else 0.0}
            | {"partial": own.height < suppliers.height}
        )
        is_flagged = stored["penalty_driven"].all() or not (own["penalty_rent"] > 0).any()
        log.require(is_flagged, f"indices.csv does not mark {product} as penalty-driven.")
    if rows:
        log.table(
            "indices", indices, _with_ratios(pl.DataFrame(rows, infer_schema_length=None)), MARKET
        )
    cost = pl.col("product_cost")
    holds = (cost >= -slack).fill_null(has_failed)
    log.rows("indices", indices, MARKET, holds, "the product cost is negative or blank")


def check_overall_indices(log: AuditLog, tables: Tables, periods: Sequence[Period]) -> None:
    """Check the weighted sums over the periods, and their ratios."""
    indices, weights = with_zones(tables, "indices"), {p.name: float(p.weight) for p in periods}
    weight = pl.col("period").replace_strict(weights, default=None, return_dtype=pl.Float64)
    expected = (
        indices.filter(pl.col("period") != "all")
        .with_columns(weight=weight)
        .group_by(MARKET, maintain_order=True)
        .agg(
            *(
                pl.when(~pl.col(name).has_nulls()).then(pl.col(name).dot("weight")).alias(name)
                for name in ("product_cost", *_SUMS, *_NET, "failure_cost_saved")
            ),
            pl.col("penalty_driven").any(),
            partial=pl.col("partial").any() | (pl.len() < len(periods)),
            is_required=pl.col("note").ne_missing("no_requirement").any(),
        )
    )
    cost, rent = map(pl.col, _NET[:2])
    net_rppmt = pl.when(cost > 0).then(rent / cost)
    expected = _with_ratios(expected).with_columns(period=pl.lit("all"), net_rppmt=net_rppmt)
    log.on("indices").table("indices", indices.filter(period="all"), expected, ["period", *MARKET])


def _with_ratios(rows: pl.DataFrame) -> pl.DataFrame:
    figures = pl.col("product_cost", *_SUMS)
    note = (
        pl.when(~pl.col("is_required"))
        .then(pl.lit("no_requirement"))
        .when(pl.any_horizontal(figures.is_null()))
        .then(pl.lit("failed_run"))
        .when(pl.col("product_cost") <= 0)
        .then(pl.lit("zero_product_cost"))
    )
    divisor = pl.when(note.is_null()).then("product_cost")
    ratios = {"rpt": pl.col(_SUMS[0]) / divisor, "rppmt": pl.col(_SUMS[1]) / divisor}
    return (
        rows.with_columns(figures.cast(float)).with_columns(note=note, **ratios).drop("is_required")
    )


def _markets(inputs: Inputs, product: str) -> list[tuple[str, str, bool]]:
    """List the system and each zone with a requirement, and whether these hours need any."""
    zones = {z: bool(mw.any()) for (name, z), mw in inputs.requirements.items() if name == product}
    return [(product, zone, needed) for zone, needed in (zones | {"": any(zones.values())}).items()]


def _holdings(run: Schedule, product: str, zone: str) -> list[tuple]:
    """Sum each supplier's award, revenue and direct cost."""
    inputs = run.inputs
    figures = np.zeros((3, len(inputs.units)))
    for awards in (one for one in run.awards if one.product == product):
        figures[0] += awards.total.sum(axis=1)
        figures[2] += (awards.total * awards.unit_cost).sum(axis=1)
    for cover in (one for one in run.covers if one.requirement.product == product):
        figures[1] += (cover.given * cover.price).sum(axis=1)
    inside = inputs.in_zone(zone)
    supplies = inside & np.isin(inputs.units, inputs.capabilities(product)["unit"].to_list())
    return [
        (product, zone or None, firm, *figures[:, inside & (inputs.firms == firm)].sum(axis=1))
        for firm in sorted(set(inputs.firms[supplies]))
    ]


def check_net_sums(log: AuditLog, run: Schedule, tables: Tables) -> None:
    """Check that net market-power rents, their sums and their ratios follow from their parts."""
    log, key = log.on("net figures"), _KEY
    rents, indices = with_zones(tables, "rents"), with_zones(tables, "indices")
    slack, has_failed = money_slack(tables("costs")), not tables("failures").is_empty()
    pivotal, efficiency = pl.col("net_pivotal_rent"), pl.col("net_efficiency_rent")
    derived = rents.select(*key, net_market_power_rent=(pivotal - efficiency).clip(lower_bound=0))
    log.table("rents", rents, derived, key, slack)
    is_given = (pivotal + efficiency + pl.col("indispensable_hours")).is_not_null()
    log.rows("rents", rents, key, is_given | has_failed, "a net figure is blank, but no run failed")
    log.rows("rents", rents, key, efficiency >= -slack, "the net efficiency rent is negative")

    rows = []
    for product, zone, cost in indices.select(*MARKET, "net_product_cost").rows():
        rent = rents.filter(in_market(product, zone))["net_market_power_rent"]
        total, mw = None if rent.has_nulls() else rent.sum(), run.inputs.required_mw(product, zone)
        ratio = total / cost if cost and total is not None else None
        rows.append((product, zone, total, ratio, mw.sum(), np.count_nonzero(mw)))
    columns = ("net_market_power_rent", "net_rppmt", "required_mwh", "required_hours")
    expected = pl.DataFrame(rows, indices.select(*MARKET, *columns).schema, orient="row")
    log.table("indices", indices, expected, MARKET)
    holds = (pl.col("net_product_cost") >= 0).fill_null(has_failed)
    log.rows("indices", indices, MARKET, holds, "the net product cost is negative or blank")


class Failures:
    """Shortage, shedding, over-generation, missing water and costly breaches, with their penalties.

    Amounts are by kind, then by the schedule's label (or cover) and hour. `base` is the schedule's.
    """

    def __init__(self, run: Schedule) -> None:
        inputs, costs = run.inputs, run.inputs.case.settings.costs
        self._inputs = inputs
        lowest = min(filter(None, map(inputs.shortage_price, inputs.products)), default=np.inf)
        shortage = [inputs.shortage_price(cover.requirement.product) for cover in run.covers]
        breach = or_else(violation_prices(inputs), 0.0)
        deficit = or_else(inputs.hourly("water_nodes", "deficit_cost"), 0.0)
        self.penalties: dict[str, Numbers] = {
            "shortage": np.array(shortage)[:, None],
            "shed": costs.load_shedding,
            "over_generation": costs.over_generation,
            "deficit": DAM3_IN_AN_HOUR * deficit,
            **dict.fromkeys(("excess", "shortfall"), breach * (breach >= lowest)),
        }
        # Water and breaches count as the MW of shortage that would cost the same.
        self.mw_each = {kind: price / lowest for kind, price in self.penalties.items()}
        self.mw_each |= dict.fromkeys(("shortage", "shed", "over_generation"), 1.0)
        self.base = {
            "shortage": np.reshape([one.shortage for one in run.covers], (-1, inputs.period.hours)),
            "shed": run["shed_mw"],
            "over_generation": run["over_generation_mw"],
            "deficit": run["deficit_m3s"],
            "excess": run["constraint_excess"],
            "shortfall": run["constraint_shortfall"],
        }

    def cost(self, amounts: dict[str, np.ndarray]) -> float:
        return float(sum(np.sum(self.penalties[kind] * some) for kind, some in amounts.items()))

    def mw(self, amounts: dict[str, np.ndarray]) -> np.ndarray:
        """Sum the failures by hour."""
        mw = {kind: self.mw_each[kind] * some for kind, some in amounts.items()}
        breaches = over_their_spans(self._inputs, mw.pop("excess") + mw.pop("shortfall"))
        return np.vstack([*mw.values(), breaches]).sum(axis=0)


def check_net_figures(log: AuditLog, run: Schedule, tables: Tables) -> None:
    """Check net figures against the gross ones and the base run's failures."""
    check_net_sums(log, run, tables)
    log, failures = log.on("net figures"), Failures(run)
    rents, indices = with_zones(tables, "rents"), with_zones(tables, "indices")
    slack, paid = money_slack(tables("costs")), failures.cost(failures.base)
    if indices.height:
        _check_net_costs(log, run, tables, failures)
    pivotal, deducted = pl.col("pivotal_rent"), pl.col("penalty_deduction")
    derived = rents.select(
        *_KEY, net_pivotal_rent=pivotal - deducted, net_efficiency_rent="efficiency_rent"
    )
    log.table("rents", rents, derived, _KEY, slack)
    is_unpenalised = (pl.col("added_failure_mwh") == 0) & (paid == 0)
    unseen = (
        SLACK
        * run.inputs.period.hours
        * max(np.max(p, initial=0) for p in failures.penalties.values())
    )
    for holds, why in (
        (deducted.is_between(-slack, pivotal + slack), "0 ≤ deduction ≤ pivotal rent fails"),
        (~is_unpenalised | (deducted <= slack + unseen), "it adds no failure, but has a deduction"),
    ):
        log.rows("rents", rents, _KEY, holds, why)
    holds = (pivotal - deducted - pl.col("net_pivotal_rent")).abs() <= slack
    holds &= pl.col("added_failure_mwh") + pl.col("indispensable_hours") >= 0
    why = "its net rent is not the rent less the deduction, or a net figure is blank"
    holds = holds.fill_null(pivotal.is_null())
    log.rows("joint_rents", tables("joint_rents"), ["direction", "firm"], holds, why)
    saved = pl.col("failure_cost_saved")
    derived = indices.select(*MARKET, net_product_cost=(pl.col("product_cost") - saved).clip(0))
    log.table("indices", indices, derived, MARKET, slack)
    why = "failure_cost_saved is more than the base run pays for failures"
    log.rows("indices", indices, MARKET, saved <= paid + slack, why)
    _check_added_failure(log, run.inputs, rents, tables("added_failure"))


def _check_net_costs(log: AuditLog, run: Schedule, tables: Tables, failures: Failures) -> None:
    """Check the base run's failures, and the mean energy price of the hours that have none."""
    costs, paid, stored = tables("costs"), failures.cost(failures.base), tables("net_costs")
    money = costs.select("period", real_cost=pl.col("system_cost") - paid, failure_cost=paid)
    log.table("net_costs", stored, money, ["period"], money_slack(costs))
    served = run.inputs.wide("demand", run.inputs.buses).clip(min=0) - run["shed_mw"]
    priced = served * (failures.mw(failures.base) <= SLACK)
    weights = priced if priced.any() else served
    energy = costs.select(
        *("period", "shed_mwh", "over_generation_mwh", "shortage_mwh"),
        demand_mwh=served.sum(),
        priced_demand_mwh=priced.sum(),
        mean_energy_price=(weights * run["price"].clip(min=0)).sum() / (weights.sum() or 1),
    )
    log.table("net_costs", stored, energy, ["period"], SLACK)


def _check_added_failure(
    log: AuditLog, inputs: Inputs, rents: pl.DataFrame, added: pl.DataFrame
) -> None:
    """Count each firm's indispensable hours again. Only a cold solve can check the MW."""
    hour_of = {time: hour for hour, time in enumerate(inputs.times.dt.epoch())}
    required = [
        inputs.required_mw(product, zone)[hour_of[time]] if time in hour_of else None
        for product, zone, time in added.select(*MARKET, pl.col("time").dt.epoch()).rows()
    ]
    key = [*_KEY, "time"]
    expected = added.select(*key, requirement_mw=pl.Series(required, dtype=pl.Float64))
    expected = expected.join(rents, _KEY, "semi", nulls_equal=True).unique(key, maintain_order=True)
    log.table("added_failure", added, expected, key)
    sums = added.group_by(_KEY).agg(mwh=pl.sum("failure_mw"), hours=is_indispensable().sum())
    is_solved = pl.col("net_pivotal_rent").is_not_null()
    expected = rents.join(sums, _KEY, "left", nulls_equal=True).select(
        *_KEY,
        added_failure_mwh=pl.when(is_solved).then(pl.col("mwh").fill_null(0)),
        indispensable_hours=pl.when(is_solved).then(pl.col("hours").fill_null(0)),
    )
    log.table("rents", rents, expected, _KEY, SLACK)


def is_indispensable() -> pl.Expr:
    """Tell the rows of `added_failure` in which the system cannot do without the firm."""
    required = pl.col("requirement_mw")
    return (required > 0) & (pl.col("failure_mw") > INDISPENSABLE_SHARE * required * (1 + 1e-9))
