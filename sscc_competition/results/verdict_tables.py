"""The result tables that hold verdicts, how sure they are, and their safeguards."""

from __future__ import annotations

from sscc_competition.case.columns import Column
from sscc_competition.results.columns import (
    ADDED_FAILURE,
    FIRM,
    INDEX_NOTE,
    INDISPENSABLE_HOURS,
    NET_PIVOTAL_RENT,
    PARTIAL,
    PENALTY_DRIVEN,
    PERIOD,
    PRODUCT,
    TIME,
    ZONE,
    flag,
    number,
    table,
    text,
)

_VERDICT = text(
    "verdict",
    "Blank where what is missing leaves it open.",
    "ruled_out",
    "not_ruled_out",
    "not_applicable",
)
_REASON = text("reason", "The reasons, in English.")
_RSI3 = number("rsi3_hours_share", "share", "Hours with RSI-3 below 1, in the market that decides.")
_DECIDING = (
    text("ruled_out_by", "Those of `rsi3`, `rent` and `indispensable` that hold, joined by ` | `."),
    _RSI3,
    number("net_rppmt", "", "Net market-power rent over net product cost. Blank if that is zero."),
    number("net_market_power_rent", "$", "Weighted over the periods."),
    number("net_product_cost", "$", "Weighted over the periods."),
    number("materiality_floor", "$", "A rent no larger than this rules nothing out."),
    number(
        "indispensable_hours_share", "share", "The most hours for which one firm is indispensable."
    ),
    text("indispensable_firm", "That firm."),
    number("required_mwh", "MW·h", "The requirement, weighted over the periods."),
    number("rent_per_mwh", "$/MW/h", "Net market-power rent for each required MW-hour."),
    number("rent_per_year", "$", "The same rent, if the periods stood for all 8,760 hours."),
)
_BOUNDS = (
    *(
        number(f"{name}_{side}", unit, f"{word} bound on {meaning}. Blank if there is none.")
        for name, unit, meaning in (
            ("net_rppmt", "", "net RPPMT"),
            ("net_market_power_rent", "$", "net market-power rent"),
            ("net_product_cost", "$", "net product cost"),
            ("indispensable_hours_share", "share", "one firm's indispensable hours"),
            ("materiality_floor", "$", "the floor of materiality"),
        )
        for side, word in (("low", "Lower"), ("high", "Upper"))
    ),
    _RSI3,
)

VERDICT_TABLES = (
    table(
        "verdicts",
        "The verdict, with the figures and thresholds behind it.",
        (PRODUCT,),
        _VERDICT,
        _REASON,
        text("mechanism", "What is recommended.", "direct_instruction", "auction", "none"),
        number("rsi3_below_1", "share", "Hours with RSI-3 below 1, in the worst zone."),
        number("rsi3_threshold", "share", "The share above which competition is ruled out."),
        text("rsi3_zone", "That zone. Blank for the whole system."),
        number("rppmt", "", "RPPMT over all periods, in the worst zone. It does not decide."),
        number("rppmt_threshold", "", "The net RPPMT above which competition is ruled out."),
        text("rppmt_zone", "That zone. Blank for the whole system."),
        PENALTY_DRIVEN,
        PARTIAL,
        text("note", "Why RPPMT is blank.", *INDEX_NOTE.choices, "not_run"),
        *_DECIDING,
        number("materiality_threshold", "share", "Of the mean energy price, for the floor."),
        number(
            "indispensable_threshold", "share", "The share above which competition is ruled out."
        ),
        text("deciding_zone", "The zone whose figures these are. Blank for the whole system."),
        text("zones_ruled_out", "The product's zones that are ruled out, joined by ` | `."),
        text("safeguard", "What is recommended for the pivotal hours of an auction, in English."),
        Column("safeguard_hours", "integer", "How many such hours there are.", "h"),
        flag("robust", "No variation turns the verdict. Blank if not tried, or if one is open."),
        text("turned_by", "The variations that turn it, joined by ` | `."),
    ),
    table(
        "zonal_verdicts",
        "The verdict on each zone that has a requirement.",
        (PRODUCT, ZONE),
        _VERDICT,
        _REASON,
        *_DECIDING,
    ),
    table(
        "bounds",
        "What `sscc screen` proved, in the market that decides.",
        (PRODUCT,),
        _VERDICT,
        *_BOUNDS,
    ),
    table(
        "robustness",
        "The verdict under each variation. Equal bounds are an exact figure.",
        (PRODUCT, text("variation", "Its name.")),
        _VERDICT,
        *_BOUNDS,
        text("kind", "What is varied.", "override", "period", "threshold", "commitment"),
        flag("turns", "The verdict differs from the scenario's. Blank if either is open."),
    ),
    table(
        "thresholds",
        "How far each verdict is from each threshold.",
        (PRODUCT, text("threshold", "The setting of `[verdict]`.")),
        number("setting", "", "Its value."),
        number("value", "", "The figure held against it. Blank if unknown or without limit."),
        number("distance", "", "The figure less the setting."),
        number(
            "turns_at", "", "The setting at which the verdict turns. Blank if none would do it."
        ),
    ),
    table(
        "joint_rents",
        "Each main firm withheld from all the products of one direction together.",
        (PERIOD, text("direction", "The side.", "up", "down"), FIRM),
        number("pivotal_rent", "$", "Rise in system cost."),
        number("shortage_mwh", "MWh", "Extra reserve shortage and load shed."),
        NET_PIVOTAL_RENT,
        INDISPENSABLE_HOURS,
        *ADDED_FAILURE,
    ),
    table(
        "binary_rents",
        "The largest pivotal rents again, with whole commitments.",
        (PERIOD, PRODUCT, ZONE, FIRM),
        number("relaxed_rent", "$", "The pivotal rent of Test 2."),
        number("pivotal_rent_low", "$", "The least that the gaps allow."),
        number("pivotal_rent_high", "$", "The most that they allow."),
        number("gap", "share", "The larger proven gap of the two runs."),
        PENALTY_DRIVEN,
    ),
    table(
        "pivotal_hours",
        "The hours in which firms are pivotal, for the safeguards.",
        (
            TIME,
            PRODUCT,
            ZONE,
            text("test", "What shows it.", "rsi3", "indispensable", "jointly_indispensable"),
            text("firms", "The firm or, for `rsi3`, the three largest, joined by ` | `."),
        ),
    ),
    table(
        "price_caps",
        "How often a given price cap would bind, in hours with a requirement.",
        (PRODUCT,),
        number("price_cap", "$/MW/h", "The cap. For a down product, per MWh activated."),
        number("cost_hours_share", "share", "The base run's price, at true costs, is above it."),
        number("bid_hours_share", "share", "A bid accepted in the `bids` clearing is above it."),
        number("pivotal_cost_hours_share", "share", "The first, in pivotal hours only."),
        number("pivotal_bid_hours_share", "share", "The second, in pivotal hours only."),
    ),
)
