"""The tables of a results folder: each column's type, unit and meaning."""

from __future__ import annotations

from sscc_competition.case.columns import Column, Table

FORMAT = 1


def text(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, "text", meaning, choices=choices)


def number(name: str, unit: str, meaning: str) -> Column:
    return Column(name, "number", meaning, unit)


def flag(name: str, meaning: str) -> Column:
    return Column(name, "boolean", meaning)


def table(name: str, meaning: str, key: tuple[Column, ...], *columns: Column) -> Table:
    key = (text("scenario", "`base` has no override."), *key)
    return Table(name, meaning, (*key, *columns), key=tuple(column.name for column in key))


PERIOD = text("period", "The period.")
TIME = Column("time", "time", "Start of the hour.")
PRODUCT = text("product", "The product.")
ZONE = text("zone", "Blank for the whole system.")
FIRM = text("firm", "The controlling group.")
BASIS = text("basis", "Which supply is counted.", "nameplate", "operational")
TEST = text("test", "`bids` is the clearing with no move.", "bids", "collusive", "double", "zero")
MOVERS = text("movers", "The firms that change their bids, joined by ` | `.")
REQUIREMENT = number("requirement_mw", "MW", "The requirement.")
REQUIREMENT_NAME = text("name", "The requirement's name. Blank if it has none.")
INDEX_NOTE = text(
    "note", "Why the indices are blank.", "no_requirement", "zero_product_cost", "failed_run"
)
NET_PIVOTAL_RENT = number("net_pivotal_rent", "$", "With added failure at the base run's prices.")
INDISPENSABLE_HOURS = Column(
    "indispensable_hours", "integer", "Hours with added failure above 1% of the requirement.", "h"
)
ADDED_FAILURE = (
    number("penalty_deduction", "$", "Pivotal rent less net pivotal rent."),
    number("added_failure_mwh", "MWh", "Failure that withholding adds, of any kind."),
)
_CAP = number("cap", "$/MW/h", "The price cap. For a down product, per MWh activated.")
PENALTY_DRIVEN = flag("penalty_driven", "A penalty price is part of a rent or the product cost.")
PARTIAL = flag("partial", "The study left out some firms or periods.")
_CONCENTRATION = (
    number("supply_mw", "MW", "Effective supply of all firms."),
    REQUIREMENT,
    number("hhi", "", "Sum of squared percentage shares. Blank with no supply."),
    number("rsi1", "", "Supply without the largest firm, over the requirement."),
    number("rsi2", "", "The same without the two largest."),
    number("rsi3", "", "The same without the three largest."),
)
_RENTS = (
    number("pivotal_rent", "$", "Rise in system cost when the firm is withheld."),
    number("efficiency_rent", "$", "What the product adds to its profit at base prices."),
    number("market_power_rent", "$", "Pivotal less efficiency rent."),
    number("shortage_mwh", "MWh", "Extra reserve shortage and load shed without the firm."),
    number("penalty_rent", "$", "The part of the pivotal rent that is penalty prices."),
    flag("indispensable", "Without the firm there is more shortage or shedding."),
    number("award_mwh", "MW·h", "Its award in the base run."),
    number("revenue", "$", "Reserve price times award."),
    number("direct_cost", "$", "Wear of that award."),
    number("opportunity_cost", "$", "Revenue less direct cost and efficiency rent."),
    NET_PIVOTAL_RENT,
    number("net_efficiency_rent", "$", "The same as `efficiency_rent`."),
    number("net_market_power_rent", "$", "Their difference, or zero if that is negative."),
    INDISPENSABLE_HOURS,
    *ADDED_FAILURE,
)
_RENT_BY_HOUR = (number("pivotal_rent", "$", "The part of the rent that falls in it."), PERIOD)
_SOURCE = (
    text(
        "source",
        "The [kind of part](method.md#where-a-rent-comes-from-ours).",
        *("unit", "line", "rule", "failure", "plant", "water", "fuel", "requirement"),
    ),
    text("name", "The unit, line, rule or other thing that the part belongs to."),
)
_SOURCE_FIGURES = (
    number("amount", "$", "Its part of the pivotal rent."),
    number("award_change_mwh", "MW·h", "A unit's change in award of this product."),
    number("output_change_mwh", "MWh", "A unit's change in output."),
)
_INDICES = (
    number("product_cost", "$", "Fall in system cost when the requirement is zero."),
    number("rpt", "", "Pivotal rents over product cost."),
    number("rppmt", "", "Market-power rents over product cost."),
    number("pivotal_rent", "$", "Sum over firms."),
    number("market_power_rent", "$", "Sum over firms."),
    PENALTY_DRIVEN,
    PARTIAL,
    INDEX_NOTE,
    number("net_product_cost", "$", "Product cost less `failure_cost_saved`, or zero."),
    number("net_market_power_rent", "$", "Sum over firms."),
    number("net_rppmt", "", "That sum over net product cost. Blank where the cost is zero."),
    number("required_mwh", "MW·h", "The requirement; of several, the largest."),
    number("required_hours", "h", "Hours with a requirement."),
    number("failure_cost_saved", "$", "Fall in failures' penalties when the requirement is zero."),
)
_EXTRA_SHORTAGE = number(
    "extra_shortage_mwh",
    "MWh",
    "Shortage and shedding beyond the base run's, forced by missing offers or whole commitments.",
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
_BLOCK = text("block", "The block of hours, as the study file names it.")
_ROBUST = flag("robust", "No variation turns the verdict. Blank if not tried, or if one is open.")
_TURNED_BY = text("turned_by", "The variations that turn it, joined by ` | `.")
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

_TABLES = (
    table(
        "costs",
        "The base run of each period, before its weight.",
        (PERIOD,),
        number("system_cost", "$", "The optimal cost: the sum of the six parts."),
        number("shed_mwh", "MWh", "Load shed."),
        number("over_generation_mwh", "MWh", "Energy that could not be placed."),
        number("shortage_mwh", "MW·h", "Reserve not met."),
        number("simultaneous_mwh", "MWh", "Energy charged and discharged in the same hour."),
        number("variable_cost", "$", "Cost of output, of links and of further variables."),
        number("no_load_cost", "$", "Cost of being on."),
        number("start_stop_cost", "$", "Starts and stops."),
        number("water_cost", "$", "Net water drawn, spills and deficits."),
        number("reserve_cost", "$", "Direct cost of awards."),
        number("penalty_cost", "$", "Shedding, over-generation, shortage and broken constraints."),
        number("losses_mwh", "MWh", "Line losses in the model, which are linearised."),
        number("quadratic_losses_mwh", "MWh", "What the same flows would really lose."),
        number(
            "unsettled_losses_mwh",
            "MWh",
            "Real losses that the model misses in hours whose flows did not settle.",
        ),
        number("both_ways_mwh", "MWh", "Energy that links carry both ways, or round a loop."),
        text("both_ways_links", "The links that carry it, joined by ` | `."),
        text(
            "lookahead_limits",
            "The units, nodes, fuels or rules through which earlier steps may have caused a "
            "penalty, joined by ` | `.",
        ),
    ),
    table(
        "net_costs",
        "The base run without the penalties of its failures.",
        (PERIOD,),
        number("real_cost", "$", "Its cost without those penalties."),
        number("shed_mwh", "MWh", "Load shed."),
        number("over_generation_mwh", "MWh", "Energy that could not be placed."),
        number("shortage_mwh", "MW·h", "Reserve not met."),
        number("demand_mwh", "MWh", "Demand served."),
        number(
            "mean_energy_price",
            "$/MWh",
            "Weighted by demand, over the hours with no failure, or over all if each has one.",
        ),
        number("failure_cost", "$", "The penalties paid for failures."),
        number("priced_demand_mwh", "MWh", "Demand in the hours with no failure."),
    ),
    table(
        "generation",
        "Energy by unit in the base run.",
        (PERIOD, text("unit", "The unit.")),
        number("energy_mwh", "MWh", "Output."),
        number("charged_mwh", "MWh", "Energy taken by storage."),
        FIRM,
        text("technology", "The unit's label."),
    ),
    table(
        "prices",
        "Energy prices of the base run.",
        (TIME, text("bus", "The bus.")),
        number("price", "$/MWh", "Dual of the bus balance."),
        PERIOD,
    ),
    table(
        "reserve_prices",
        "Reserve prices of the base run, in hours with a requirement.",
        (TIME, PRODUCT, text("direction", "The side.", "up", "down"), ZONE),
        number("price", "$/MW/h", "Dual of the requirement, or the sum over several."),
        REQUIREMENT,
        number("shortage_mw", "MW", "Requirement not met."),
        PERIOD,
    ),
    table(
        "requirement_prices",
        "Each named or dispatch-dependent requirement apart, with the others of its product.",
        (TIME, PRODUCT, text("direction", "The side.", "up", "down"), ZONE, REQUIREMENT_NAME),
        number("price", "$/MW/h", "Its dual."),
        number("requirement_mw", "MW", "What it came to in the base run."),
        number("shortage_mw", "MW", "The part not met."),
        PERIOD,
    ),
    table(
        "binding_constraints",
        "Side constraints that have a price or are broken in the base run.",
        (TIME, text("constraint", "The constraint. One over a span stands at its first hour.")),
        number("price", "$", "Rise in system cost if its `rhs` were one higher."),
        number("violation", "", "How far its sum passes `rhs`."),
        text("category", "The constraint's label."),
        PERIOD,
    ),
    table(
        "constraint_effects",
        "What would be saved if a side constraint were 1% looser, estimated from its prices.",
        (PERIOD, PRODUCT, text("constraint", "The constraint.")),
        number("system_cost_saved", "$", "Fall in the base run's cost."),
        number("product_cost_saved", "$", "Fall in the product's cost. Negative is a rise."),
    ),
    table("concentration", "Test 1 on nameplate supply.", (TIME, PRODUCT, ZONE), *_CONCENTRATION),
    table(
        "operational_concentration",
        "Test 1 on what units could deliver at the base run's commitment.",
        (TIME, PRODUCT, ZONE),
        *_CONCENTRATION,
    ),
    table(
        "concentration_summary",
        "Test 1 over all its hours. RSI figures count the hours with a requirement.",
        (BASIS, PRODUCT, ZONE),
        Column("hours", "integer", "Hours with a requirement.", "h"),
        number("mean_supply_mw", "MW", "Mean supply."),
        number("mean_requirement_mw", "MW", "Mean requirement."),
        number("max_requirement_mw", "MW", "Largest requirement."),
        number("mean_hhi", "", "Mean HHI."),
        number("min_rsi3", "", "RSI-3 in the worst hour."),
        number("mean_rsi3", "", "Mean RSI-3."),
        *(number(f"rsi{n}_below_1", "share", f"Hours with RSI-{n} below 1.") for n in (1, 2, 3)),
    ),
    table(
        "firm_scores",
        "Test 1 by firm, over all its hours.",
        (BASIS, PRODUCT, ZONE, FIRM),
        number("mean_supply_mw", "MW", "Its mean supply."),
        number("mean_share", "share", "Its mean share of supply."),
        number("min_rsi", "", "Supply of the others over the requirement, in the worst hour."),
        number("mean_rsi", "", "The mean of that."),
        number("rsi_below_1", "share", "Hours in which it is pivotal alone."),
        number("min_three_pivotal", "", "Three-pivotal-supplier score in the worst hour."),
        number("mean_three_pivotal", "", "The mean of that score."),
        number("three_pivotal_below_1", "share", "Hours with that score below 1."),
    ),
    table("rents", "Test 2 by firm, before weights.", (PERIOD, PRODUCT, FIRM), *_RENTS),
    table("indices", "Test 2. Period `all` is weighted.", (PERIOD, PRODUCT), *_INDICES),
    table("zonal_rents", "Rents within a zone.", (PERIOD, PRODUCT, ZONE, FIRM), *_RENTS),
    table("zonal_indices", "Indices within a zone.", (PERIOD, PRODUCT, ZONE), *_INDICES),
    table(
        "rents_by_hour",
        "Each pivotal rent by hour, before weights. A firm that needed no run has no rows.",
        (TIME, PRODUCT, FIRM),
        *_RENT_BY_HOUR,
    ),
    table(
        "rent_sources",
        "Each pivotal rent by source, before weights. Equally cheap schedules divide it otherwise.",
        (PERIOD, PRODUCT, FIRM, *_SOURCE),
        *_SOURCE_FIGURES,
    ),
    table(
        "zonal_rents_by_hour",
        "Rents within a zone, by hour.",
        (TIME, PRODUCT, ZONE, FIRM),
        *_RENT_BY_HOUR,
    ),
    table(
        "zonal_rent_sources",
        "Rents within a zone, by source. The firm may keep awards that no longer count there.",
        (PERIOD, PRODUCT, ZONE, FIRM, *_SOURCE),
        *_SOURCE_FIGURES,
    ),
    table(
        "added_failure",
        "Each hour in which withholding a firm adds failure.",
        (TIME, PRODUCT, ZONE, FIRM),
        number("failure_mw", "MW", "The failure added, of any kind and in any product."),
        REQUIREMENT,
        PERIOD,
    ),
    table(
        "conduct",
        "Each firm under each clearing with bids. Changes are against the `bids` clearing.",
        (PERIOD, PRODUCT, TEST, MOVERS, FIRM),
        number("award_share", "share", "Its share of the product's awards."),
        number("energy_share", "share", "Its share of energy."),
        number("remuneration", "$", "Pay as bid in this product; down, times activation."),
        number("award_mwh", "MW·h", "Its award."),
        number("energy_mwh", "MWh", "Its output."),
        number("profit", "$", "Energy and all reserve income less true cost."),
        number("award_change_mwh", "MW·h", "Change in award."),
        number("energy_change_mwh", "MWh", "Change in output."),
        number("remuneration_change", "$", "Change in remuneration."),
        number("profit_change", "$", "Change in profit."),
        flag("mover", "It is one of the movers."),
        flag(
            "pays", "It gains over 1% of its pay, and keeps 1% of its award. Blank unless it moves."
        ),
        _EXTRA_SHORTAGE,
    ),
    table(
        "conduct_summary",
        "Each clearing with bids as a whole.",
        (PERIOD, PRODUCT, TEST, MOVERS),
        number("award_hhi", "", "HHI of awards."),
        number("remuneration", "$", "Paid to all firms in this product."),
        number("remuneration_change", "$", "Its change."),
        number("system_cost_change", "$", "Change in system cost, at true costs."),
        number("movers_profit_change", "$", "Change in the movers' joint profit."),
        flag("pays", "They gain over 1% of their pay, and keep 1% of their award."),
        number("mitigated_profit_change", "$", "The same with pivotal offers repriced."),
        number("gain_removed", "share", "Part of the movers' gain that mitigation removes."),
        number("gap", "share", "Proven optimality gap of a binary clearing."),
        flag("every_member_gains", "Each member of the cartel is better off."),
        _EXTRA_SHORTAGE,
    ),
    table(
        "service_costs",
        "What each product would be paid under Chile's rules, in the `bids` clearing.",
        (PERIOD, PRODUCT, FIRM),
        number("offer_payment", "$", "Offer times award."),
        number("opportunity_cost", "$", "Margin forgone to hold reserve."),
        number("out_of_merit_cost", "$", "Cost of running out of merit."),
        number("extra_fuel", "$", "Fuel lost at part load."),
        number("extra_water", "$", "Water lost at part load."),
        number("total", "$", "The sum of the five."),
        number("award_mwh", "MW·h", "Its award."),
        number("capped_mwh", "MW·h", "The part offered at or above the price cap."),
        _EXTRA_SHORTAGE,
    ),
    table(
        "accepted_bids",
        "The dearest offer accepted in the `bids` clearing, before any cap.",
        (TIME, PRODUCT),
        number("highest_bid", "$/MW/h", "For a down product, per MWh activated."),
        PERIOD,
    ),
    table(
        "verdicts",
        "The verdict, with the figures and thresholds behind it.",
        (PRODUCT,),
        _VERDICT,
        _REASON,
        text(
            "mechanism",
            "What the whole day's verdict calls for.",
            "direct_instruction",
            "auction",
            "none",
        ),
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
        _ROBUST,
        _TURNED_BY,
        text(
            "recommendation",
            "It follows the blocks, or with none the verdict. `by_block`: auction only the blocks "
            "that are not ruled out. Blank if open, or if there is no requirement.",
            "auction",
            "direct_instruction",
            "by_block",
        ),
    ),
    table(
        "block_verdicts",
        "The verdict on each block of hours, from proven bounds. Equal bounds are an exact figure.",
        (PRODUCT, _BLOCK),
        _VERDICT,
        _REASON,
        text("clock_hours", "Its hours, such as `17–21`."),
        _DECIDING[0],
        *_BOUNDS,
        text("indispensable_firm", "The firm that is proven indispensable for the most hours."),
        number("required_mwh", "MW·h", "The requirement, weighted over the periods."),
        text("deciding_zone", "The zone whose figures these are. Blank for the whole system."),
        _ROBUST,
        _TURNED_BY,
    ),
    table(
        "block_firms",
        "The firms that are pivotal in each block, or may have a rent in it.",
        (PRODUCT, _BLOCK, FIRM),
        Column(
            "pivotal_hours",
            "integer",
            "Hours with RSI-3 below 1 in which it is among the three largest.",
            "h",
        ),
        *(one for one in _BOUNDS if one.name.startswith("net_market_power_rent")),
    ),
    table(
        "block_runs",
        "Test 2 of each block that needed it: the runs made, and the bounds on those not made.",
        (PERIOD, PRODUCT, ZONE, _BLOCK, text("firm", "Withheld. Blank: the requirement is zero.")),
        flag("solved", "The run was made, so its change in cost is exact."),
        number("cost_change_high", "$", "The most that it adds to the system cost."),
        number("failure_change", "$", "The part of a solved change that net figures leave out."),
        number("efficiency_rent", "$", "The firm's, in the block. Blank if it was not needed."),
        number("net_low", "$", "Lower bound on net market-power rent, or on net product cost."),
        number("net_high", "$", "Upper bound on it. Blank if there is none."),
        Column("indispensable_hours_low", "integer", "The fewest indispensable hours.", "h"),
        Column("indispensable_hours_high", "integer", "The most.", "h"),
    ),
    table(
        "block_robustness",
        "The verdict on each block under each variation.",
        (PRODUCT, _BLOCK, text("variation", "Its name.")),
        _VERDICT,
        *_BOUNDS,
        text("kind", "What is varied.", "override", "period", "threshold"),
        flag("turns", "The verdict differs from the scenario's. Blank if either is open."),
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
    table(
        "remedies",
        "What would mend each block, and each whole day, that RSI-3 rules out.",
        (
            PRODUCT,
            ZONE,
            text("block", "Blank for the whole day."),
            text("remedy", "Its kind.", "entry", "requirement", "divestment"),
            text("name", "The plant sold, by its largest unit."),
        ),
        number(
            "amount",
            "",
            "MW of entry, the factor on the requirement, or the plant's mean MW in failing hours.",
        ),
        number("rsi3_hours_share", "share", "Hours with RSI-3 below 1, after the remedy."),
        number("rsi3_hours_share_before", "share", "The same without it."),
        text("firm", "The group that sells the plant."),
        text("units", "The plant's units, joined by ` | `."),
    ),
    table(
        "cap_tests",
        "What the firm with the largest rent gains under each price cap, in the hours to auction.",
        (PRODUCT, FIRM, _CAP),
        number("best_gain", "$", "The largest gain up to this cap. Blank if a run failed."),
        flag("material", "That is above the floor."),
        number("gain", "$", "Its pay above wear if it offers this price, summed with weights."),
        number("materiality_floor", "$", "The verdict's floor, for the hours to auction."),
        flag("supported", "This is the highest cap whose best gain is not material."),
        number("wear_above_share", "share", "Supply whose wear is above the cap."),
        text("blocks", "The blocks to auction, joined by ` | `. Blank for all hours."),
    ),
    table(
        "cap_gains",
        "The gains of `cap_tests` by period, before weights.",
        (PERIOD, PRODUCT, FIRM, _CAP),
        number("gain", "$", "The firm's pay above wear if it offers this price."),
    ),
    table(
        "changes",
        "Each scenario against `base`, as for a merger.",
        (
            PRODUCT,
            ZONE,
            text(
                "measure",
                "What is compared.",
                *("mean_hhi", "min_rsi3", "mean_rsi3", "rsi3_below_1"),
                *("pivotal_rent", "market_power_rent", "rpt", "rppmt"),
            ),
        ),
        number("base", "", "Its value in `base`."),
        number("value", "", "Its value in the scenario."),
        number("change", "", "The difference."),
    ),
    table(
        "failures",
        "Runs that ended without an optimum.",
        (PERIOD, text("run", "Which run.")),
        text("message", "What went wrong."),
    ),
)

RESULT_TABLES: dict[str, Table] = {one.name: one for one in _TABLES}
