"""The tables of observed auctions. Reading, checking and the reference page come from these."""

from __future__ import annotations

from sscc_competition.case.columns import Column, Table

MOST_BANDS = 1000
PRICING = ("as_bid", "uniform")

_TIME = Column("time", "time", "Start of the interval.", required=True)
_ANY_TIME = Column("time", "time", "Start of the interval. Blank: every interval with no row.")
_PRODUCT = Column("product", "text", "The product.", required=True, refers_to="products")
_UNIT = Column("unit", "text", "The unit.", required=True, refers_to="units")
_ZONE = Column("zone", "text", "Blank: the whole system.", refers_to="units")


def _mw(name: str, meaning: str, required: bool = True) -> Column:
    return Column(name, "number", meaning, "MW", required, minimum=0)


def _price(name: str, meaning: str, required: bool = True) -> Column:
    return Column(name, "number", meaning, "$/MW/h", required)


_LISTS = (
    Table(
        "units",
        "Who owns each unit.",
        (
            Column("unit", "text", "Its name.", required=True),
            Column("firm", "text", "Its owner.", required=True),
            Column("zone", "text", "Where it is. Each zone is also examined as a market alone."),
        ),
        key=("unit",),
        required=True,
    ),
    Table(
        "transfers",
        "Changes of owner. Until its first row here, a unit has the owner in `units`.",
        (
            Column("time", "time", "When the new owner takes over.", required=True),
            _UNIT,
            Column("firm", "text", "The new owner.", required=True),
        ),
        key=("time", "unit"),
    ),
    Table(
        "firms",
        "Controlling groups. A firm not listed is its own group.",
        (
            Column("firm", "text", "The firm.", required=True),
            Column("group", "text", "Who controls it.", required=True),
            Column("verified", "boolean", "False if that control is unconfirmed.", default=True),
        ),
        key=("firm",),
    ),
    Table(
        "products",
        "What is auctioned, and how it is paid.",
        (
            Column("product", "text", "Its name.", required=True),
            Column(
                "pricing",
                "text",
                "Each award is paid its own offer, or all are paid one price.",
                required=True,
                choices=PRICING,
            ),
            _price("price_cap", "The highest price allowed.", required=False),
            Column(
                "activation",
                "number",
                "For a product priced per MWh activated, the share activated. It scales all money.",
                default=1,
                positive=True,
                maximum=1,
            ),
        ),
        key=("product",),
        required=True,
    ),
)
_TIMED = (
    Table(
        "offers",
        "Every band offered. An interval in which nobody offered needs a row of 0 MW.",
        (
            _TIME,
            _PRODUCT,
            _UNIT,
            Column(
                "band", "integer", "The band's number.", default=1, minimum=0, maximum=MOST_BANDS
            ),
            _mw("offered_mw", "The band's own size, not a running total."),
            _price("price", "The band's price."),
            _mw("available_mw", "The most that this band could deliver.", required=False),
            _price("reference_cost", "This band's cost, in place of the unit's.", required=False),
        ),
        key=("time", "product", "unit", "band"),
        required=True,
    ),
    Table(
        "awards",
        "What each unit was given. An interval with no award needs a row of 0 MW.",
        (
            _TIME,
            _PRODUCT,
            _UNIT,
            _mw("award_mw", "Won in the auction."),
            _mw("instructed_mw", "Ordered by the operator outside the auction.", required=False),
            _price(
                "regional_price",
                "Under uniform pricing, what this award is paid. Blank: its zone's price.",
                required=False,
            ),
        ),
        key=("time", "product", "unit"),
        required=True,
    ),
    Table(
        "prices",
        "The published prices. A zone with no row has the system's.",
        (
            _TIME,
            _PRODUCT,
            _ZONE,
            _price("price", "The clearing price. Blank: none was set.", required=False),
            _price("price_cap", "This interval's cap, in place of the product's.", required=False),
        ),
        key=("time", "product", "zone"),
    ),
    Table(
        "requirements",
        "What was needed. Without it, the MW awarded and instructed stand in.",
        (_ANY_TIME, _PRODUCT, _ZONE, _mw("requirement_mw", "The requirement.")),
        key=("time", "product", "zone"),
    ),
    Table(
        "deliverable",
        "What each unit could deliver, whether it offered that much or not.",
        (_ANY_TIME, _PRODUCT, _UNIT, _mw("available_mw", "The most that it could deliver.")),
        key=("time", "product", "unit"),
    ),
    Table(
        "references",
        "What each unit would offer under competition, such as its audited cost.",
        (
            Column(
                "time",
                "time",
                "The cost holds from then until the unit's next row. Blank: when no other does.",
            ),
            _PRODUCT,
            _UNIT,
            _price("reference_cost", "Its cost."),
            Column("until", "time", "An earlier end, excluded."),
        ),
        key=("time", "product", "unit"),
    ),
)
TIMED = {table.name: table for table in _TIMED}
TABLES = {table.name: table for table in _LISTS} | TIMED
