"""What the user may choose about an import, checked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.cen.units import TECHNOLOGIES, THERMAL

PRODUCTS = ("CPF+", "CPF-", "CSF+", "CSF-", "CTF+", "CTF-")
SHORTAGE_PRICE = 10_000.0  # what the operator's own, unused, shortage variables cost


@dataclass(frozen=True)
class Options:
    owners_file: Path | None
    infeed_mw: float
    inertia_gws: float
    wear: Mapping[str, float]
    shortage_prices: Mapping[str, float]
    light: bool
    hold_minimums: bool
    battery_shares: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for option, value, unit in (
            ("--infeed", self.infeed_mw, "MW"),
            ("--inertia", self.inertia_gws, "GW·s"),
        ):
            if not 0 <= value < float("inf"):
                raise InputError([Problem(option, f"must be a number of {unit}, zero or more.")])
        for product, share in self.battery_shares.items():
            _check_name("--battery-share", product, PRODUCTS)
            if not 0 <= share <= 1:
                message = f"the share of {product} must be from 0 to 1."
                raise InputError([Problem("--battery-share", message)])

    @property
    def limit_price(self) -> float:
        """The price of breaking a rule by one MW, which is never below that of a shortage."""
        return max(SHORTAGE_PRICE, *self.shortage_prices.values())


def wear_by_technology(given: Mapping[str, float]) -> dict[str, float]:
    """Return the cost of reserve for every technology: the user's, or else the default."""
    _check_costs("--wear", given, TECHNOLOGIES)
    thermal = dict.fromkeys(THERMAL, given.get("thermal", 10.0))
    return dict.fromkeys(TECHNOLOGIES, 2.0) | thermal | dict(given)


def shortage_by_product(given: Mapping[str, float], light: bool) -> dict[str, float]:
    """Return the price of shortage for every product: the user's, or else the default."""
    if given and light:
        message = "has no effect with --light, which prices shortage like lost load."
        raise InputError([Problem("--shortage-price", message)])
    _check_costs("--shortage-price", given, PRODUCTS)
    return dict.fromkeys(PRODUCTS, SHORTAGE_PRICE) | {p: float(cost) for p, cost in given.items()}


def _check_costs(option: str, given: Mapping[str, float], known: Collection[str]) -> None:
    for name, cost in given.items():
        _check_name(option, name, known)
        if not 0 <= cost < float("inf"):
            raise InputError([Problem(option, f"the cost of {name} must be zero or more.")])


def _check_name(option: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        message = f"{quoted(name)} is not one of {', '.join(known)}.{did_you_mean(name, known)}"
        raise InputError([Problem(option, message)])
