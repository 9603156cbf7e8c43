"""The tables that hold an operator's own linear rules."""

from __future__ import annotations

from sscc_competition.case.columns import Column, Table, amount, named

# What a term can measure, and the table that declares its `object`.
QUANTITIES = {
    **dict.fromkeys(("output", "ramp_up", "ramp_down", "commitment", "start", "stop"), "units"),
    **dict.fromkeys(("award", "spinning_award", "offline_award", "provider"), "units"),
    **dict.fromkeys(("charge", "stored"), "storage"),
    **dict.fromkeys(("machine_on", "machine_start", "machine_stop"), "machines"),
    "flow": "lines",
    "link_flow": "links",
    "fuel": "fuels",
    "volume": "water_nodes",
    "water_flow": "waterways",
    "variable": "variables",
}
AWARDS = ("award", "spinning_award", "offline_award")
OF_A_PRODUCT = (*AWARDS, "provider")

SIDE_CONSTRAINTS = (
    Table(
        "constraints",
        "Side constraints: the sum of a constraint's terms, against `rhs`.",
        (
            named("constraint", "Its name."),
            Column(
                "sense",
                "text",
                "How the sum compares with `rhs`.",
                required=True,
                choices=("at_most", "at_least", "equal"),
            ),
            amount(
                "rhs", "", "The limit. A span takes its first hour's.", required=True, minimum=None
            ),
            Column(
                "span",
                "text",
                "What is summed: each hour, each calendar day or the whole period.",
                default="hour",
                choices=("hour", "day", "period"),
            ),
            Column(
                "role",
                "text",
                "A `companion` holds only while one of its terms' products is required.",
                default="limit",
                choices=("limit", "companion"),
            ),
            amount(
                "penalty",
                "$",
                "Price of breaking it by one. Blank: not allowed, or a companion's shortage price.",
                varies="",
            ),
            Column("enabled", "boolean", "False: not in force.", default=True, varies="hour"),
            named("category", "A label; it changes no equation.", required=False),
        ),
        key=("constraint",),
    ),
    Table(
        "terms",
        "What each side constraint adds up.",
        (
            named("constraint", "The constraint.", "constraints"),
            Column(
                "quantity", "text", "What is measured.", required=True, choices=tuple(QUANTITIES)
            ),
            named("object", "Its unit, line or other. Blank: every unit's award.", required=False),
            named("product", "For awards and providers.", "products", required=False),
            Column("direction", "text", "The side of a `both` product.", choices=("up", "down")),
            Column("lag", "integer", "Hours earlier; negative is later.", "h", default=0),
            amount("coefficient", "", "Its multiplier.", default=1, minimum=None),
        ),
        key=("constraint", "quantity", "object", "product", "direction", "lag"),
    ),
    Table(
        "variables",
        "Further hourly variables, for side constraints and requirements.",
        (
            named("variable", "Its name."),
            amount("lower", "", "Least value.", default=0, minimum=None),
            amount("upper", "", "Largest value. Blank: no limit.", minimum=None),
            amount("cost", "$", "Cost of one for an hour.", default=0, minimum=None),
            Column("integer", "boolean", "Whole where commitments are whole.", default=False),
        ),
        key=("variable",),
    ),
)
