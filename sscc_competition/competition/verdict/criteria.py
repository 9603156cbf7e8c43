"""The three criteria that rule competition out, applied to figures that may be known only in part.

A figure from every run is exact. One from a narrowed study, a failed run or a screen has bounds,
and a criterion is then open (None) unless both bounds fall on one side of its threshold.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sscc_competition.case.arrays import WHOLE_SYSTEM
from sscc_competition.case.study_settings import VerdictSettings

# A figure that equals its threshold must not exceed it by a rounding error.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Bounds:
    """The bounds of a figure that is never negative. With no arguments, nothing is known."""

    low: float = 0.0
    high: float = math.inf

    @classmethod
    def of(cls, value: float | None) -> Bounds:
        return cls() if value is None else cls(value, value)

    @classmethod
    def sum(cls, terms: Iterable[Bounds]) -> Bounds:
        terms = list(terms)
        return cls(math.fsum(term.low for term in terms), math.fsum(term.high for term in terms))

    @property
    def value(self) -> float | None:
        return self.low if self.low == self.high else None

    def times(self, factor: float) -> Bounds:
        return Bounds(self.low * factor, self.high * factor) if factor else Bounds(0.0, 0.0)

    def over(self, divisor: Bounds) -> Bounds:
        """Divide, taking 0/0 as zero and anything else over zero as infinite."""

        def ratio(part: float, whole: float) -> float:
            return 0.0 if not part else part / whole if whole else math.inf

        return Bounds(ratio(self.low, divisor.high), ratio(self.high, divisor.low))

    def exceeds(self, limit: Bounds) -> bool | None:
        if self.low > limit.high * (1 + _ROUNDING):
            return True
        return False if self.high <= limit.low * (1 + _ROUNDING) else None


@dataclass(frozen=True)
class EnergyValue:
    """A base run's demand, and demand times price. The `priced_` figures are of hours that have
    no failure, in which no penalty sets the price."""

    value: float
    demand_mwh: float
    priced_value: float
    priced_demand_mwh: float


@dataclass(frozen=True)
class PeriodFigures:
    """Test 2 of one market in one period, net of penalties. `hours` are those indispensable."""

    required_mwh: float
    required_hours: int
    cost: Bounds = field(default_factory=Bounds)
    rent: Bounds = field(default_factory=Bounds)
    hours: Mapping[str, Bounds] = field(default_factory=dict)
    energy: EnergyValue | None = None
    # By firm, where a screen has bounded them.
    rents: Mapping[str, Bounds] | None = None


@dataclass(frozen=True)
class Figures:
    """All that a verdict on one market rests on. Sums are weighted over the periods."""

    rsi3_share: float | None
    cost: Bounds
    rent: Bounds
    indispensable_share: Bounds
    indispensable_firm: str | None
    energy_price: Bounds
    required_mwh: float

    @property
    def rppmt(self) -> Bounds:
        return self.rent.over(self.cost)

    def floor(self, settings: VerdictSettings) -> Bounds:
        """The least rent that is material."""
        share = settings.materiality * self.required_mwh
        return self.energy_price.times(share) if self.required_mwh else Bounds()


def mean_energy_price(periods: Sequence[tuple[float, EnergyValue]]) -> float:
    """The price weighted by demand and period, over the hours with no failure if there are any."""
    sums = [(w * one.priced_value, w * one.priced_demand_mwh) for w, one in periods]
    if not any(demand for _, demand in sums):
        sums = [(w * one.value, w * one.demand_mwh) for w, one in periods]
    value, demand = map(math.fsum, zip(*sums, strict=True))
    return value / demand if demand else 0.0


def combined(rsi3_share: float | None, periods: Iterable[tuple[float, PeriodFigures]]) -> Figures:
    """Weight the figures of several periods. If none has a requirement, Test 2 shows nothing."""
    periods = list(periods)
    needed = [(weight, one) for weight, one in periods if one.required_hours]
    if not needed:
        return Figures(rsi3_share, Bounds(), Bounds(), Bounds(0, 1), None, Bounds(), 0.0)
    hours = math.fsum(weight * one.required_hours for weight, one in needed)
    shares = {
        firm: Bounds.sum(
            one.hours.get(firm, Bounds(0, 0)).times(weight / hours) for weight, one in needed
        )
        for firm in sorted({firm for _, one in needed for firm in one.hours})
    }
    worst = max(shares, key=lambda firm: shares[firm].low, default=None)
    least = shares[worst].low if worst else 0.0
    energy = [(weight, one.energy) for weight, one in periods if one.energy]
    return Figures(
        rsi3_share,
        Bounds.sum(one.cost.times(weight) for weight, one in needed),
        Bounds.sum(one.rent.times(weight) for weight, one in needed),
        Bounds(least, max((share.high for share in shares.values()), default=0.0)),
        worst if least else None,
        Bounds.of(mean_energy_price(energy) if len(energy) == len(periods) else None),
        math.fsum(weight * one.required_mwh for weight, one in needed),
    )


def criteria(figures: Figures, settings: VerdictSettings) -> dict[str, bool | None]:
    """Say whether each criterion rules competition out. A rent must be both large and material."""
    is_large = figures.rent.exceeds(figures.cost.times(settings.rppmt))
    is_material = figures.rent.exceeds(figures.floor(settings))
    share, limit = figures.rsi3_share, settings.rsi3_hours_share
    return {
        "rsi3": None if share is None else Bounds.of(share).exceeds(Bounds.of(limit)),
        "rent": False if False in (is_large, is_material) else is_large and is_material,
        "indispensable": figures.indispensable_share.exceeds(
            Bounds.of(settings.indispensable_hours_share)
        ),
    }


def verdict_of(figures: Figures, settings: VerdictSettings) -> str | None:
    """Judge one market. None while what is not known could change the verdict."""
    outcomes = criteria(figures, settings).values()
    return "ruled_out" if True in outcomes else None if None in outcomes else "not_ruled_out"


@dataclass(frozen=True)
class ProductFigures:
    """A product's markets by zone, the whole system among them, and the MW-hours each requires."""

    by_zone: Mapping[str, Figures]
    required_mwh: Mapping[str, float]

    def verdict(self, settings: VerdictSettings) -> str | None:
        """Ruled out if the whole system is, or if the zones ruled out require half or more."""
        if not self.by_zone:
            return "not_applicable"
        found = self._verdicts(settings)
        system = found.get(WHOLE_SYSTEM, "not_ruled_out")
        if system == "ruled_out" or self._make_half(found, "ruled_out"):
            return "ruled_out"
        return None if self._make_half(found, "ruled_out", None) else system

    def deciding_zone(self, settings: VerdictSettings) -> str:
        """Of the markets that share the product's verdict, the whole system or the largest zone."""
        verdict = self.verdict(settings)
        zones = sorted(zone for zone, own in self._verdicts(settings).items() if own == verdict)
        return (
            WHOLE_SYSTEM if WHOLE_SYSTEM in zones else max(zones, key=self.required_mwh.__getitem__)
        )

    def deciding(self, settings: VerdictSettings) -> Figures:
        return self.by_zone[self.deciding_zone(settings)]

    def open_zones(self, settings: VerdictSettings) -> list[str]:
        """The markets with no verdict yet that could still change the product's."""
        found = self._verdicts(settings) if self.verdict(settings) is None else {}
        zones_matter = self._make_half(found, "ruled_out", None)
        return [zone for zone, own in found.items() if not own and (zones_matter or not zone)]

    def _verdicts(self, settings: VerdictSettings) -> dict[str, str | None]:
        return {zone: verdict_of(figures, settings) for zone, figures in self.by_zone.items()}

    def _make_half(self, found: Mapping[str, str | None], *verdicts: str | None) -> bool:
        """Whether the zones with these verdicts make half of what is required."""
        zones = {zone: mwh for zone, mwh in self.required_mwh.items() if zone != WHOLE_SYSTEM}
        whole = max(self.required_mwh.get(WHOLE_SYSTEM, 0.0), math.fsum(zones.values()))
        chosen = math.fsum(
            zones[zone] for zone in zones if zone in found and found[zone] in verdicts
        )
        return 2 * chosen * (1 + _ROUNDING) >= whole
