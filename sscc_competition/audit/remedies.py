"""The remedies of Test 1, each applied to the audit's own supply and tested again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sscc_competition.audit.concentration import Span, supply_by_owner
from sscc_competition.audit.log import AuditLog, Row
from sscc_competition.audit.stored import Tables, in_market
from sscc_competition.case.case import Case
from sscc_competition.case.study_file import Study

_KEY = ["product", "zone", "block", "remedy", "name"]
_PLANTS_LISTED = 5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Hours:
    """One market. `mw` is by requirement, plant and hour, and `firms` has each plant's owner."""

    plants: list[str]
    firms: np.ndarray
    mw: np.ndarray
    required: np.ndarray
    weight: np.ndarray
    clock: np.ndarray

    def only(self, kept: np.ndarray) -> _Hours:
        hourly = ("mw", "required", "weight", "clock")
        return replace(self, **{name: getattr(self, name)[..., kept] for name in hourly})

    def by_firm(self) -> dict[str, np.ndarray]:
        return {firm: self.mw[:, self.firms == firm].sum(axis=1) for firm in set(self.firms)}

    def fails(self, rest: np.ndarray, factor: float = 1.0) -> np.ndarray:
        return (rest < factor * self.required * (1 - _ROUNDING)).any(axis=0)


def check_remedies(
    log: AuditLog, study: Study, spans: Sequence[Span], tables: Tables, products: list[str]
) -> None:
    """Check that each block which RSI-3 rules out has its remedies, and that no other has any."""
    log, stored = log.on("remedies"), tables("remedies")
    plants, limit = _plants(study.cases[log.scenario]), study.verdict.rsi3_hours_share
    failing = tables("concentration_summary").filter(pl.col("rsi3_below_1") > 0, basis="nameplate")
    expected = []
    for product, zone in failing.filter(pl.col("product").is_in(products))[
        "product", "zone"
    ].rows():
        hours = _market(spans, product, zone or "", plants)
        for block, clock in [(None, tuple(range(24))), *study.blocks.items()]:
            own = hours.only(np.isin(hours.clock, clock) & hours.required.any(axis=0))
            said = stored.filter(in_market(product, zone), pl.col("block").eq_missing(block))
            labels = {"product": product, "zone": zone, "block": block}
            expected += [labels | row for row in _remedies(own, plants, limit, said["name"])]
    log.table(
        "remedies", stored, pl.DataFrame(expected, stored.drop("scenario").schema), _KEY, 1e-6
    )


def _remedies(hours: _Hours, plants: dict[str, Row], limit: float, named: pl.Series) -> list[Row]:
    whole = hours.weight.sum()
    hours = hours.only(hours.fails(_rest(hours, list(hours.by_firm().values()))))
    by_firm = hours.by_firm()
    rest = _rest(hours, list(by_firm.values()))

    def share(supply: np.ndarray, factor: float = 1.0) -> float:
        return float(hours.weight @ hours.fails(supply, factor) / whole)

    def passes(supply: np.ndarray, factor: float = 1.0) -> bool:
        return share(supply, factor) <= limit * (1 + _ROUNDING)

    if not hours.weight.size or passes(rest):
        return []
    # Each answer just mends some hour, so try those amounts in turn.
    entry = next(mw for mw in np.unique(hours.required - rest) if mw > 0 and passes(rest + mw))
    ratios = rest[hours.required > 0] / hours.required[hours.required > 0]
    factor = next(one for one in np.unique(ratios)[::-1] if one < 1 and passes(rest, one))
    after = share(rest, factor) if factor else None
    rows: list[Row] = [
        {"remedy": "entry", "amount": entry, "rsi3_hours_share": share(rest + entry)},
        {"remedy": "requirement", "amount": factor, "rsi3_hours_share": after},
    ]
    sales = []
    for position, (name, firm) in enumerate(zip(hours.plants, hours.firms, strict=True)):
        if (mw := hours.mw[:, position]).any():
            left = share(_rest(hours, [*(by_firm | {firm: by_firm[firm] - mw}).values(), mw]))
            amount = np.average(mw.max(axis=0), weights=hours.weight)
            sale = {"remedy": "divestment", "amount": amount, "rsi3_hours_share": left}
            sales += [sale | plants[name]] * (left < share(rest) - _ROUNDING)
    # Of plants that help equally, any may be listed.
    sales.sort(key=lambda row: (round(row["rsi3_hours_share"], 9), row["name"] not in named))
    return [row | {"rsi3_hours_share_before": share(rest)} for row in rows + sales[:_PLANTS_LISTED]]


def _rest(hours: _Hours, firms: list[np.ndarray]) -> np.ndarray:
    """Sum the supply of all but the three largest firms, by requirement and hour."""
    return np.sort(np.stack([0 * hours.required, *firms], axis=-1))[..., :-3].sum(axis=-1)


def _market(spans: Sequence[Span], product: str, zone: str, plants: dict[str, Row]) -> _Hours:
    plant_of = {unit: name for name, row in plants.items() for unit in row["members"]}
    parts = []
    for span in spans:
        inputs = span.inputs
        owners = np.array([plant_of[unit] for unit in inputs.units])
        own = [one for one in inputs.each_requirement if (one.product, one.zone) == (product, zone)]
        found = [supply_by_owner(span, product, zone, one.name, owners) for one in own]
        weight = np.full(inputs.period.hours, float(inputs.period.weight))
        clock = inputs.times.dt.hour().to_numpy()
        parts.append(([mw for _, mw in found], [one.mw for one in own], weight, clock))
    names = found[0][0]
    firms = np.array([plants[name]["firm"] for name in names])
    return _Hours(names, firms, *(np.concatenate(one, axis=-1) for one in zip(*parts, strict=True)))


def _plants(case: Case) -> dict[str, Row]:
    """Join units through a machine or a group's connection, and name each plant by its largest."""
    groups = dict(case.unit_groups()["unit", "firm"].rows())
    units = case["units"].sort("p_max_mw", "unit", descending=[True, False])
    shared = [*case["configurations"]["unit", "machine"].rows()]
    shared += [(unit, (p, groups[unit])) for unit, p in units["unit", "plant"].rows() if p]
    members = {unit: frozenset([unit]) for unit in units["unit"]}
    first: dict[object, str] = {}
    for unit, thing in shared:
        joined = members[unit] | members[first.setdefault(thing, unit)]
        members |= dict.fromkeys(joined, joined)
    listed: dict[frozenset[str], list[str]] = {}
    for unit in units["unit"]:
        listed.setdefault(members[unit], []).append(unit)
    return {
        own[0]: {"name": own[0], "firm": groups[own[0]], "units": " | ".join(own), "members": own}
        for own in listed.values()
    }
