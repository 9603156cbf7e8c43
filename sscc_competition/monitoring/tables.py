"""The tables that monitoring writes."""

from __future__ import annotations

from sscc_competition.case.columns import Column, Table

SCREENS = ("markup", "joint_markup", "withholding")
ALL_PERIODS = "all"
_PRICE = "$/MW/h"
_NO_REFERENCE = "Cleared again with no reference, given or own, so no markup can show."


def _numbers(*rows: tuple[str, str, str]) -> tuple[Column, ...]:
    return tuple(Column(name, "number", meaning, unit) for name, unit, meaning in rows)


def _count(name: str, meaning: str) -> Column:
    return Column(name, "integer", meaning)


_TIME = Column("time", "time", "Start of the interval.")
_PERIOD = Column("period", "text", "A month, such as `2026-04`, or `all`.")
_PRODUCT = Column("product", "text", "The product.")
_MARKET = (_PRODUCT, Column("zone", "text", "Blank for the whole system."))
_BASIS = Column(
    "basis",
    "text",
    "As offered, or cut to what could be delivered.",
    choices=("offered", "available"),
)
_FIRM = Column("firm", "text", "The controlling group.")
_FLAG = (
    Column("screen", "text", "The screen that raised the flag.", choices=SCREENS),
    Column("firms", "text", "The firms whose offers give reason to look. It is not a finding."),
)
_RENTS = _numbers(
    ("pivotal_rent", "$", "What the offers cleared would cost more without each firm."),
    (
        "market_power_rent",
        "$",
        "That rent, less what the firm earns at the price above its offers.",
    ),
    ("penalty_rent", "$", "The part of the pivotal rent that values MW nobody could replace."),
    ("net_market_power_rent", "$", "Market-power rent less penalty rent, floored for each firm."),
)
_INDICES = (
    *_numbers(("product_cost", "$", "The offers cleared again, each at its own price.")),
    *_RENTS,
    *_numbers(
        ("rpt", "", "Pivotal rent over product cost. Blank unless that cost is above zero."),
        ("rppmt", "", "Market-power rent over product cost."),
        ("net_rppmt", "", "Net market-power rent over product cost."),
    ),
)
_COSTS = _numbers(
    ("paid", "$", "The real awards, at their offers or at the published prices."),
    ("cost_at_offers", "$", "The offers cleared again, under the product's `pricing`."),
    ("cost_at_references", "$", "The same at reference costs. Blank if no offer has one."),
    ("excess_cost", "$", "The cost at offers less the cost at references."),
    ("markup", "share", "Excess cost over the cost at offers."),
    ("excess_cost_as_bid", "$", "The excess if every award were paid its offer."),
    ("excess_cost_uniform", "$", "The excess if every award were paid the marginal offer."),
    ("given_reference_share", "share", "Of the MW cleared again, those with a given reference."),
    ("own_reference_share", "share", "Those whose reference is the unit's own accepted offers."),
    ("instructed_share", "share", "MW instructed over MW awarded and instructed, if given."),
)
_WITHHELD = _numbers(
    ("withheld_mwh", "MWh", "Deliverable, and not offered."),
    ("output_gap_mwh", "MWh", "Offered high and left uncleared, though cheap at its reference."),
)
_TABLES = (
    Table(
        "monitoring",
        "Every interval.",
        (
            _TIME,
            *_MARKET,
            _BASIS,
            *_numbers(
                ("supply_mw", "MW", "Supply on that basis."),
                ("cleared_mw", "MW", "The sum of the real awards."),
                ("hhi", "", "HHI of supply."),
                ("award_hhi", "", "HHI of the real awards."),
                ("rsi1", "", "Supply without the largest firm, over what was needed."),
                ("rsi3", "", "The same without the three largest."),
                ("price", _PRICE, "The published price."),
                ("recleared_price", _PRICE, "The offer at which supply reaches `cleared_mw`."),
                ("highest_accepted", _PRICE, "The dearest band that a real award needs."),
                ("reference_price", _PRICE, "The price of the clearing at reference costs."),
                ("rsi2", "", "Supply without the two largest firms, over what was needed."),
                ("requirement_mw", "MW", "Blank where MW awarded and instructed stand in."),
                ("instructed_mw", "MW", "Ordered outside the auction."),
                ("uncovered_mw", "MW", "Awards beyond all the supply on that basis."),
            ),
            Column("pivotal_firms", "text", "Those without which supply falls short."),
            *_INDICES,
            *_COSTS,
            Column("at_cap", "boolean", "Whether the price reached the cap. Blank with no cap."),
            *_numbers(
                ("withheld_mw", "MW", "Deliverable, and not offered."),
                ("output_gap_mw", "MW", _WITHHELD[1].meaning),
            ),
            _count("flags", "Its rows in `monitoring_flags`. Blank on the basis not screened."),
            *_numbers(("no_reference_mw", "MW", _NO_REFERENCE)),
        ),
        key=("time", "product", "zone", "basis"),
    ),
    Table(
        "monitoring_summary",
        "Each month, and all of them. Indices are ratios of sums, and shares leave out blanks.",
        (
            _PERIOD,
            *_MARKET,
            _BASIS,
            _count("intervals", "Intervals examined."),
            _count("needed_intervals", "Those in which any MW were needed."),
            _count("stand_in_intervals", "Those with no requirement given."),
            *_numbers(
                ("mean_supply_mw", "MW", "Mean supply."),
                ("mean_cleared_mw", "MW", "Mean of the real awards."),
                ("mean_hhi", "", "Mean HHI of supply."),
                ("mean_award_hhi", "", "Mean HHI of awards."),
                ("mean_rsi3", "", "Mean RSI-3."),
                ("rsi1_below_1", "share", "Of `needed_intervals`, those with RSI-1 below 1."),
                ("rsi3_below_1", "share", "Those with RSI-3 below 1."),
                ("pivotal_share", "share", "Those with a pivotal firm."),
                ("mean_price", _PRICE, "Mean published price, where both prices exist."),
                (
                    "mean_recleared_price",
                    _PRICE,
                    "Mean price cleared again, in the same intervals.",
                ),
                ("price_close_share", "share", "Those within `price_tolerance` of one another."),
            ),
            _count("priced_intervals", "Intervals with an award and a published price."),
            *_INDICES,
            *_COSTS,
            *_numbers(
                ("at_cap_share", "share", "Of the intervals with a price, those at the cap.")
            ),
            *_WITHHELD,
            _count("flagged_intervals", "Intervals with a flag."),
            *_numbers(("no_reference_mwh", "MWh", _NO_REFERENCE)),
        ),
        key=("period", "product", "zone", "basis"),
    ),
    Table(
        "monitoring_firms",
        "Each firm, in each month and in all of them.",
        (
            _PERIOD,
            *_MARKET,
            _BASIS,
            _FIRM,
            *_numbers(
                ("supply_share", "share", "Its share of supply."),
                ("award_share", "share", "Its share of the real awards."),
                ("pivotal_share", "share", "Of `needed_intervals`, those in which it is pivotal."),
                ("three_pivotal_share", "share", "Pivotal together with the two largest others."),
                ("shortage_mwh", "MWh", "What nobody could replace without it."),
                ("instructed_mwh", "MWh", "Ordered outside the auction."),
            ),
            *_RENTS,
            *_WITHHELD,
        ),
        key=("period", "product", "zone", "basis", "firm"),
    ),
    Table(
        "monitoring_flags",
        "Every flag. A flag is a reason to look, never a finding.",
        (
            _TIME,
            *_MARKET,
            *_FLAG,
            *_numbers(
                ("mw", "MW", "Offered high, or not offered."),
                ("recleared_price", _PRICE, "The price of the offers as they were."),
                ("price_without", _PRICE, "The price with those MW offered at their references."),
                ("cost_impact", "$", "What that would have saved. Flags overlap: do not add them."),
            ),
        ),
        key=("time", "product", "zone", "screen", "firms"),
    ),
    Table(
        "monitoring_screens",
        "The flags, gathered by the firms that they name.",
        (
            *_MARKET,
            *_FLAG,
            _count("intervals", "Intervals flagged."),
            Column("first", "time", "The first of them."),
            Column("last", "time", "The last."),
            *_numbers(
                ("mean_mw", "MW", "Mean of `mw`."), ("cost_impact", "$", "Sum of `cost_impact`.")
            ),
        ),
        key=("product", "zone", "screen", "firms"),
    ),
    Table(
        "monitoring_references",
        "Where each unit's reference cost comes from.",
        (
            _PRODUCT,
            Column("unit", "text", "A unit that offered."),
            Column("firm", "text", "The controlling group: the last, if it changed."),
            Column(
                "source",
                "text",
                "With `none`, its offers stand as they are, and no markup can show.",
                choices=("given", "own_accepted", "own_offered", "none"),
            ),
            _count("step", "Of an own reference curve: 1 for the cheapest MW, 2 for the next."),
            *_numbers(("reference_cost", _PRICE, "That step's mean price while not pivotal.")),
            _count("intervals", "The intervals behind that mean."),
            *_numbers(("up_to_mw", "MW", "Where the step ends. The last also prices MW beyond.")),
        ),
        key=("product", "unit", "source", "step"),
    ),
)
MONITORING_TABLES = {table.name: table for table in _TABLES}
