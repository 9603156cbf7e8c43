"""Why a verdict is what it is. The column `reason` and the report share these sentences."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.verdict.criteria import Bounds
from sscc_competition.results.editions import METHOD_EDITION
from sscc_competition.results.language import Language, spaced

Row = Mapping[str, Any]
SEPARATOR = " | "  # between the names in one cell of a result table


@dataclass(frozen=True)
class Reasons:
    """Words one scenario's verdicts. `bounds` holds a screen's row for each product."""

    t: Language
    settings: VerdictSettings
    currency: str
    bounds: Mapping[str, Row]
    is_screen: bool
    edition: int = METHOD_EDITION

    def of(self, verdict: Row) -> str:
        """Hold each criterion against its threshold, for a product, a zone or a block."""
        if "block" in verdict:
            return self._of_block(verdict)
        t, deciding = self.t, verdict.get("deciding_zone")
        if verdict["verdict"] == "not_applicable":
            return t("reasons.no_requirement")
        others = [zone for zone in listed(verdict.get("zones_ruled_out")) if zone != deciding]
        is_by_half = deciding and verdict["verdict"] == "ruled_out" and self.edition > 2
        return spaced(
            t("reasons.half_ruled_out") if is_by_half else "",
            t("reasons.deciding_zone", zone=deciding) if deciding else "",
            self.concentration(verdict["rsi3_hours_share"]),
            self._rent(verdict),
            self._indispensable(verdict),
            t("reasons.penalty_driven") if verdict.get("penalty_driven") else "",
            t("reasons.partial") if verdict.get("partial") else "",
            t("reasons.zones_ruled_out", count=len(others), zones=t.join(others)) if others else "",
        )

    def _of_block(self, row: Row) -> str:
        """Word a block's bounds as a screen's, and those that meet as exact figures."""
        if row["verdict"] == "not_applicable":
            return self.t("reasons.no_block_requirement")
        names = "net_market_power_rent", "net_product_cost", "materiality_floor"
        bounds = {name: bounds_of(row, name) for name in (*names, "indispensable_hours_share")}
        has_runs = any(bounds.values())
        if not has_runs and rules_out(row, "rsi3") and not row["deciding_zone"]:
            return self.concentration(row["rsi3_hours_share"])
        verdict = {name: value for name, value in row.items() if name != "block"}
        verdict |= {name: one.value if one else None for name, one in bounds.items()}
        verdict["note"] = None if has_runs else "not_run"
        return replace(self, bounds={row["product"]: row}).of(verdict)

    def concentration(self, share: float | None, in_zone: str = "") -> str:
        t, limit = self.t, self.settings.rsi3_hours_share
        if share is None:
            return t("reasons.rsi_not_run")
        values = {"share": t.percent(share, 0, 1, limit), "threshold": t.percent(limit, limit)}
        return t(f"reasons.rsi_{rsi_side(share, limit)}", count=None, zone=in_zone, **values)

    def _rent(self, verdict: Row) -> str:
        t, limit = self.t, self.settings.rppmt
        rent, cost = verdict["net_market_power_rent"], verdict["net_product_cost"]
        if not verdict["required_mwh"]:
            return t("reasons.net_blank", why=t("reasons.because_no_requirement"))
        if rent is None or cost is None:
            return self._unknown_rent(verdict)
        if cost:
            is_large = exceeds(rent / cost, limit)
            key = "reasons.net_above" if is_large else "reasons.net_within"
            size = t(key, index=t.index(rent / cost, limit), threshold=t.exact(limit))
        else:
            is_large = rent > 0
            size = t("reasons.free" if is_large else "reasons.free_no_rent")
        if not is_large or (floor := verdict["materiality_floor"]) is None:
            return size
        key = "reasons.material" if rules_out(verdict, "rent") else "reasons.immaterial"
        rent, floor = (f"{t.amount(money)}\u00a0{self.currency}" for money in (rent, floor))
        return spaced(size, t(key, rent=rent, floor=floor))

    def _unknown_rent(self, verdict: Row) -> str:
        """Word a rent with no figure. The runs that were made may still settle the criterion."""
        t, limit = self.t, self.settings.rppmt
        screened = None if "zone" in verdict else self.bounds.get(verdict["product"])
        bounds = bounds_of(screened, "net_rppmt") if screened else None
        said = t("reasons.net_bounds", bounds=written(t, bounds, limit)) if bounds else ""
        if rules_out(verdict, "rent"):
            return spaced(said, t("reasons.proven_above", threshold=t.exact(limit)))
        if verdict["verdict"] == "not_ruled_out":
            return spaced(said, t("reasons.proven_within"))
        cause = verdict.get("note")
        if cause != "failed_run" and (cause != "not_run" or self.is_screen):
            cause = "missing_runs"
        return said or t("reasons.net_blank", why=t(f"reasons.because_{cause}"))

    def _indispensable(self, verdict: Row) -> str:
        t, limit = self.t, self.settings.indispensable_hours_share
        share, is_above = verdict["indispensable_hours_share"], rules_out(verdict, "indispensable")
        values = {"firm": verdict["indispensable_firm"], "threshold": t.percent(limit, limit)}
        if share is None and is_above:
            return t("reasons.indispensable_proven", **values)
        if share is None:
            is_cleared = verdict["verdict"] == "not_ruled_out"
            return t("reasons.indispensable_cleared", **values) if is_cleared else ""
        side = "above" if is_above else "within" if share else "never"
        return t(f"reasons.indispensable_{side}", share=t.percent(share, 0, 1, limit), **values)


def rsi_side(share: float, limit: float) -> str:
    return "above" if exceeds(share, limit) else "within" if share else "never"


def rules_out(verdict: Row, criterion: str) -> bool:
    return criterion in listed(verdict["ruled_out_by"])


def listed(cell: str | None) -> list[str]:
    return cell.split(SEPARATOR) if cell else []


def exceeds(value: float, limit: float) -> bool:
    """Compare a figure with its threshold as the verdict does, past any rounding error."""
    return bool(Bounds.of(value).exceeds(Bounds.of(limit)))


def bounds_of(row: Row, name: str) -> Bounds | None:
    """Read the columns `<name>_low` and `<name>_high`. None where they prove nothing."""
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    bounds = Bounds(low or 0.0, math.inf if high is None else high)
    return None if bounds == Bounds() else bounds


def written(t: Language, bounds: Bounds, limit: float) -> str:
    """Write an index that is held against `limit`. Bounds are rounded outwards."""
    if bounds.value is not None:
        return t.index(bounds.value, limit)
    return _range(t, bounds, 2)


def written_share(t: Language, bounds: Bounds, limit: float) -> str:
    if bounds.value is not None:
        return t.percent(bounds.value, 0, 1, limit)
    return _range(t, bounds.times(100), 1, "%")


def written_amount(t: Language, bounds: Bounds) -> str:
    return _range(t, bounds, 0) if bounds.value is None else t.amount(bounds.value)


def _range(t: Language, bounds: Bounds, digits: int, unit: str = "") -> str:
    scale = 10**digits
    low = math.floor(round(bounds.low * scale, 6)) / scale
    least = t.number(low, digits) + unit
    if bounds.high == math.inf:
        return t("reasons.at_least", low=least)
    most = t.number(math.ceil(round(bounds.high * scale, 6)) / scale, digits) + unit
    return t("reasons.between" if low else "reasons.at_most", low=least, high=most)
