"""The settings of `study.toml`: thresholds, bids, conduct, robustness, safeguards and remedies."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from sscc_competition.case.case import Case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.case.toml_file import Section, setting

# Two families of variations, which need no override: each period left out, each threshold moved.
PERIODS, THRESHOLDS = "periods", "thresholds"


@dataclass(frozen=True)
class VerdictSettings:
    rsi3_hours_share: float = setting(
        0.05,
        "Competition is ruled out if RSI-3 is below 1 in more than this share of hours.",
        minimum=0,
        maximum=1,
    )
    rppmt: float = setting(
        3.0,
        "It is also ruled out if net RPPMT is above this, and the net market-power rent is "
        "material.",
        minimum=0,
    )
    materiality: float = setting(
        0.01,
        "That rent is material above this share of the mean energy price, for each required "
        "MW-hour.",
        minimum=0,
    )
    indispensable_hours_share: float = setting(
        0.05,
        "It is also ruled out if one firm is indispensable in more than this share of hours.",
        minimum=0,
        maximum=1,
    )


@dataclass(frozen=True)
class BidSettings:
    model: str = setting(
        "opportunity",
        'Firms bid their opportunity cost, wear and a markup. With `"wear"` they bid wear alone, '
        'and with `"offers"` the case\'s `offers` table.',
        choices=("opportunity", "wear", "offers"),
    )
    binary: bool = setting(False, "Clear the bids with binary commitment.")
    mip_gap: float = setting(
        0.001, "Relative gap at which a binary clearing stops.", minimum=0, maximum=1
    )
    price_cap: float | None = setting(
        None,
        "Cap on offers, per MW and hour. For a down product it is per MWh activated.",
        positive=True,
    )
    mitigation: str = setting(
        "none",
        "The rule that [reprices pivotal offers](settlement/mitigation.md).",
        choices=("none", "regulated", "cheapest"),
    )
    regulated_price: float | None = setting(None, 'The price that `"regulated"` needs.', minimum=0)


@dataclass(frozen=True)
class ConductSettings:
    factor: float = setting(
        2.0, "What the collusive and double tests multiply bids by.", positive=True
    )
    cartel_size: int = setting(
        3, "How many of the firms with the largest awards collude.", minimum=1
    )
    cartel: tuple[str, ...] = setting((), "The cartel by name, instead of `cartel_size`.")
    main_firms: int = setting(4, "How many of the largest firms move alone.", minimum=0)
    firms: tuple[str, ...] = setting((), "Those firms by name, instead of `main_firms`.")
    scenarios: tuple[str, ...] | None = setting(
        None,
        "The scenarios in which the bids are cleared and conduct is tested.",
        default_text="the `subject` if one is named, or else all",
    )
    clearing_scenarios: tuple[str, ...] = setting(
        (),
        "Further scenarios in which the bids are cleared but no firm moves. They give award shares "
        "and their HHI. This setting needs `scenarios` or a `subject`.",
    )


@dataclass(frozen=True)
class RobustnessSettings:
    scenarios: tuple[str, ...] = setting(
        (),
        "The scenarios whose verdicts are [tried under other assumptions](robustness.md).",
        default_text="the `subject`",
    )
    variations: tuple[str, ...] = setting(
        (),
        "The variations to try. Each `[variation.NAME]` [adds one of your own]"
        "(robustness.md#variations).",
        default_text="all",
    )
    binary_runs: int = setting(
        0,
        "How many of each product's largest rents in each period are solved again with binary "
        "commitment.",
        minimum=0,
    )
    mip_gap: float = setting(0.001, "Relative gap at which those runs stop.", minimum=0, maximum=1)


@dataclass(frozen=True)
class SafeguardSettings:
    price_cap: float | None = setting(
        None,
        "A cap for every product, to see [how often it would bind](robustness.md#safeguards). It "
        "changes no run. The table `price_caps` gives caps by product.",
        default_text="that of `[bids]`",
        positive=True,
    )
    price_caps: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RemedySettings:
    caps: tuple[float, ...] = setting(
        (),
        "The [ladder of price caps](remedies.md#price-caps) to try, per MW and hour. For a down "
        "product they are per MWh activated.",
        default_text="from each product's wear",
        positive=True,
    )


# The sections of `study.toml`, in the manual's order.
SECTIONS = {
    "verdict": VerdictSettings,
    "bids": BidSettings,
    "conduct": ConductSettings,
    "robustness": RobustnessSettings,
    "safeguards": SafeguardSettings,
    "remedies": RemedySettings,
}


def read_bids(section: Section, case: Case | None) -> BidSettings:
    bids = section.read(BidSettings)
    if bids.model == "offers" and case and case["offers"].is_empty():
        section.problem("model", '"offers" needs the table offers, which this case does not have.')
    if bids.mitigation == "regulated" and "regulated_price" not in section:
        section.problem("mitigation", '"regulated" needs regulated_price.')
    return bids


def read_conduct(
    section: Section, scenarios: Collection[str], subject: str | None
) -> ConductSettings:
    conduct = section.read(ConductSettings, scenarios=(subject,) if subject else None)
    for names, count in (("cartel", "cartel_size"), ("firms", "main_firms")):
        if getattr(conduct, names) and count in section:
            section.problem(names, f"give {names} or {count}, not both.")
    check_names(section, "scenarios", conduct.scenarios or (), scenarios, "a scenario")
    check_names(section, "clearing_scenarios", conduct.clearing_scenarios, scenarios, "a scenario")
    if conduct.clearing_scenarios and conduct.scenarios is None:
        section.problem("clearing_scenarios", "needs scenarios, or firms move in every scenario.")
    for name in conduct.clearing_scenarios:
        if name in (conduct.scenarios or ()):
            section.problem("clearing_scenarios", f"{quoted(name)} is in scenarios too. Keep one.")
    return conduct


def read_robustness(
    section: Section, scenarios: Collection[str], variations: Collection[str], subject: str
) -> RobustnessSettings:
    known = (*variations, PERIODS, THRESHOLDS)
    settings = section.read(RobustnessSettings, scenarios=(subject,), variations=known)
    check_names(section, "scenarios", settings.scenarios, scenarios, "a scenario")
    check_names(section, "variations", settings.variations, known, "a variation")
    return settings


def read_safeguards(section: Section, bids: BidSettings) -> SafeguardSettings:
    caps = section.section("price_caps")
    by_product = {product: caps.number(product, positive=True) for product in caps}
    return section.read(SafeguardSettings, price_cap=bids.price_cap, price_caps=by_product)


def check_names(
    section: Section, key: str, names: tuple[str, ...], known: Collection[str], what: str
) -> None:
    """Record a problem for each of `names` that is unknown or listed twice."""
    for name in dict.fromkeys(names):
        if name not in known:
            section.problem(key, f"{quoted(name)} is not {what}.{did_you_mean(name, known)}")
        elif names.count(name) > 1:
            section.problem(key, f"{quoted(name)} is listed twice.")
