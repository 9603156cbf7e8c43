"""The collusive, double and zero-bid tests: who moves, the clearings needed, and who gains."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import ConductSettings
from sscc_competition.competition.conduct.bids import Move
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import NO_AWARD_MW, Record, Row
from sscc_competition.competition.plan import Batch, Batches, PeriodStudy
from sscc_competition.competition.rents.pivotal import rise
from sscc_competition.competition.rents.plan import withholding
from sscc_competition.competition.runs import Clearing, Run

# A gain must pass the accuracy of tie-breaking: this share of the money that changes hands.
_NOISE_SHARE = 1e-7
# A move pays if it gains more than this share of the movers' pay, and keeps this of their award.
_LEAST_GAIN, _LEAST_KEPT = 0.01, 0.01


def tests_conduct(study: Study, scenario: str) -> bool:
    return study.conduct.scenarios is None or scenario in study.conduct.scenarios


def clears_bids(study: Study, scenario: str) -> bool:
    return tests_conduct(study, scenario) or scenario in study.conduct.clearing_scenarios


def reprices(study: Study, scenario: str) -> bool:
    """Whether the model needs variables for mitigation. All stages share one model."""
    return study.bids.mitigation != "none" and tests_conduct(study, scenario)


class ConductPlan:
    """The `StagePlan` of `conduct`."""

    def __init__(self, found: PeriodStudy) -> None:
        study, scenario, self._found = found.study, found.scenario, found
        self.is_needed = clears_bids(study, scenario)
        self._bids, self._settings, self._scope = study.bids, study.conduct, found.scope
        self._markets = [
            market for market in found.markets if market.is_required and not market.zone
        ]
        self._mitigates, self._has_moves = reprices(study, scenario), tests_conduct(study, scenario)
        self._needs_markups = bool(self._markets) and study.bids.model == "opportunity"

    def preview(self) -> list[Run]:
        """List the clearings. Until the first is solved, its movers have no names."""
        settings, plain = self._settings, Clearing(replace(self._bids, mitigation="none"), ())
        kinds = [plain, Clearing(self._bids, ())] if self._mitigates else [plain]
        runs = [*self._markup_runs().values(), *(kinds if self._markets else ())]
        for market in self._markets if self._has_moves else ():
            firms = [firm for firm in market.firms if self._scope.has("firms", firm)]
            if settings.firms:
                alone = [firm for firm in firms if firm in settings.firms]
            else:
                alone = [f"main firm {n + 1}" for n in range(min(settings.main_firms, len(firms)))]
            cartel = Move("collusive", market.product, settings.cartel or ("the largest firms",), 1)
            runs += [replace(kind, move=cartel) for kind in kinds if firms]
            for test in ("double", "zero"):
                runs += [replace(plain, move=Move(test, market.product, (f,), 1)) for f in alone]
        return runs

    def batches(self) -> Batches:
        found, rows, references = self._found, self._found.rows, self._found.references
        if not (self._markets and found.base):
            return
        yield from found.solve(self._markup_runs().values())
        if (markups := self._markups(found.base)) is None:
            message = "a markup is unknown, because the run for its rent failed."
            found.failures["clearing with bids"] = message
            return
        mitigated = Clearing(self._bids, markups)
        plain = Clearing(replace(self._bids, mitigation="none", regulated_price=None), markups)
        reference = (yield Batch([plain], references)).get(plain)
        if reference is None:
            return
        moves = [
            move
            for market in self._markets
            for move in list_moves(market, reference["accounts"], self._settings)
            if self._has_moves and any(self._scope.has("firms", firm) for firm in move.movers)
        ]
        runs: list[Run] = [replace(plain, move=move) for move in moves]
        if self._mitigates:
            cartels = [move for move in moves if move.test == "collusive"]
            runs += [mitigated, *(replace(mitigated, move=move) for move in cartels)]
        done = yield Batch(runs, references | {"bids": plain})

        products = [market.product for market in self._markets]
        costs = reference["service_costs"].filter(pl.col("product").is_in(products))
        rows["service_costs"] = costs.with_columns(extra_shortage_mwh=_extra(reference)).to_dicts()
        rows["accepted_bids"] = (
            reference["highest_bids"].filter(pl.col("product").is_in(products)).to_dicts()
        )
        for move in (*(Move("bids", product, (), 1.0) for product in products), *moves):
            record = done.get(replace(plain, move=move)) if move.movers else reference
            if record is None:
                continue
            firms, summary = _compared(move, record, reference)
            repriced = done.get(replace(mitigated, move=move))
            if self._mitigates and repriced and mitigated in done:
                left = _compared(move, repriced, done[mitigated])[1]["movers_profit_change"]
                summary |= mitigation_effect(summary, left)
            rows["conduct"] += firms
            rows["conduct_summary"].append(summary)

    def _markup_runs(self) -> dict[tuple[str, str], Run]:
        """By product and firm. Every product clears at once, so each needs its markups."""
        return {
            (market.product, firm): run
            for market in self._found.all_markets
            if self._needs_markups and not market.zone
            for firm, run in withholding(market, self._found.base).items()
        }

    def _markups(self, base: Record) -> tuple[tuple[str, str, float], ...] | None:
        """Divide each firm's pivotal rent by its award. None if the run for one failed."""
        done, runs, markups = self._found.done, self._markup_runs(), []
        awarded = base["awards"].filter(pl.col("award_mwh") > NO_AWARD_MW, zone="")
        for product, firm, award in awarded["product", "firm", "award_mwh"].rows() if runs else ():
            if not (withheld := done.get(runs[product, firm]) if (product, firm) in runs else base):
                return None
            markups.append((product, firm, rise(base, withheld) / award))
        return tuple(markups)


def _compared(move: Move, record: Record, reference: Record) -> tuple[list[Row], Row]:
    firms, summary = compare(move, record["accounts"], reference["accounts"])
    after, before = (one["totals"].row(0, named=True) for one in (record, reference))
    change = after["system_cost"] - before["system_cost"]
    # A change is measured between two clearings, and either may be the short one.
    short = {"extra_shortage_mwh": max(_extra(record), _extra(reference))}
    summary |= short | {"system_cost_change": change, "gap": after["gap"]}
    return [row | short for row in firms], summary


def _extra(record: Record) -> float:
    return record["totals"]["extra_shortage_mwh"].item()


def list_moves(market: Market, clearing: pl.DataFrame, settings: ConductSettings) -> list[Move]:
    """List the moves in one market. The largest firms are those with the most award in `clearing`.

    Only firms with an award move.
    """
    awards = clearing.filter(pl.col("product") == market.product).select(
        "firm", award=pl.col("award_mwh").round(3)
    )
    largest = (
        awards.filter(pl.col("award") > 0)
        .sort("award", descending=True, maintain_order=True)["firm"]
        .to_list()
    )

    def chosen(named: Sequence[str], count: int) -> list[str]:
        return sorted([firm for firm in named if firm in largest] if named else largest[:count])

    cartel, alone = (
        chosen(settings.cartel, settings.cartel_size),
        chosen(settings.firms, settings.main_firms),
    )
    return [
        *([Move("collusive", market.product, tuple(cartel), settings.factor)] if cartel else []),
        *(Move("double", market.product, (firm,), settings.factor) for firm in alone),
        *(Move("zero", market.product, (firm,), 0.0) for firm in alone),
    ]


def compare(move: Move, accounts: pl.DataFrame, reference: pl.DataFrame) -> tuple[list[Row], Row]:
    """Compare a clearing with the one that has no move: the rows of `conduct`, and a summary."""
    after, before = (
        frame.filter(pl.col("product") == move.product).to_dicts()
        for frame in (accounts, reference)
    )
    total = {
        name: math.fsum(row[name] for row in after)
        for name in ("award_mwh", "energy_mwh", "remuneration", "turnover")
    }
    noise = _NOISE_SHARE * max(total["turnover"], 1.0)
    key: Row = {
        "product": move.product,
        "test": move.test,
        "movers": " | ".join(move.movers) or None,
    }

    def share(row: Row, name: str) -> float | None:
        return row[name] / total[name] if total[name] > 0 else None

    def pays(firms: Sequence[str]) -> bool:
        new, old = (
            {
                n: math.fsum(r[n] for r in rows if r["firm"] in firms)
                for n in ("profit", "remuneration", "award_mwh")
            }
            for rows in (after, before)
        )
        gains = new["profit"] - old["profit"] > max(_LEAST_GAIN * old["remuneration"], noise)
        return gains and new["award_mwh"] >= _LEAST_KEPT * old["award_mwh"]

    rows: list[Row] = []
    for row, old in zip(after, before, strict=True):
        is_mover, gain = row["firm"] in move.movers, row["profit"] - old["profit"]
        rows.append(
            {name: value for name, value in row.items() if name != "turnover"}
            | key
            | {
                "award_share": share(row, "award_mwh"),
                "energy_share": share(row, "energy_mwh"),
                "award_change_mwh": row["award_mwh"] - old["award_mwh"],
                "energy_change_mwh": row["energy_mwh"] - old["energy_mwh"],
                "remuneration_change": row["remuneration"] - old["remuneration"],
                "profit_change": gain,
                "mover": is_mover,
                "pays": pays([row["firm"]]) if is_mover else None,
            }
        )
    joint = math.fsum(row["profit_change"] for row in rows if row["mover"]) if move.movers else None
    shares = [row["award_share"] for row in rows]
    return rows, key | {
        "award_hhi": None if None in shares else math.fsum((100 * one) ** 2 for one in shares),
        "remuneration": total["remuneration"],
        "remuneration_change": math.fsum(row["remuneration_change"] for row in rows),
        "movers_profit_change": joint,
        "pays": pays(move.movers) if move.movers else None,
        "every_member_gains": all(row["profit_change"] > noise for row in rows if row["mover"])
        if move.test == "collusive"
        else None,
    }


def mitigation_effect(summary: Row, gain_left: float) -> Row:
    """Say how much of a gain mitigation removes, given what the move still gains under it."""
    removed = 1 - gain_left / summary["movers_profit_change"] if summary["pays"] else None
    return {"mitigated_profit_change": gain_left, "gain_removed": removed}
