"""A verdict's reasons, in English. The report words its own, in either language."""

from __future__ import annotations

import math

from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.criteria import Bounds, Figures, criteria, verdict_of
from sscc_competition.competition.rents import Row

_WHY_BLANK = {
    "failed_run": "a run failed",
    "zero_product_cost": "the product's cost is zero",
    "no_requirement": "the periods studied have no requirement",
}


def reasons(figures: Figures, gross: Row | None, settings: VerdictSettings) -> str:
    outcomes, said = criteria(figures, settings), []
    if verdict_of(figures, settings) is None:
        said.append("No verdict: what is missing could change it.")
    if figures.rsi3_share is None:
        said.append("RSI-3 is blank: Test 1 was not run, or its hours have no requirement.")
    else:
        share = _share(Bounds.of(figures.rsi3_share), settings.rsi3_hours_share, outcomes["rsi3"])
        said.append(f"RSI-3 is below 1 in {share}.")
    if not figures.required_mwh:
        return " ".join([*said, f"RPPMT is blank: {_WHY_BLANK['no_requirement']}."])
    if figures.rent == Bounds() and figures.cost == Bounds() and not gross:
        return " ".join([*said, "RPPMT is blank: Test 2 was not run."])
    said += _rent(figures, settings)
    hours, limit = figures.indispensable_share, settings.indispensable_hours_share
    if not hours.high:
        said.append("No firm is indispensable in any hour.")
    elif hours.low or outcomes["indispensable"] is not None:
        firm = f'"{figures.indispensable_firm}"' if hours.low else "A firm"
        said.append(
            f"{firm} is indispensable in {_share(hours, limit, outcomes['indispensable'])}."
        )
    if gross and gross["note"]:
        said.append(f"RPPMT is blank: {_WHY_BLANK[gross['note']]}.")
    if gross and gross["penalty_driven"]:
        said.append("RPT and RPPMT are penalty-driven; the net figures leave the penalties out.")
    if gross and gross["partial"]:
        said.append("Test 2 is partial: some firms or periods were left out.")
    return " ".join(said)


def _rent(figures: Figures, settings: VerdictSettings) -> list[str]:
    rent, floor, said = figures.rent, figures.floor(settings), []
    is_large = rent.exceeds(figures.cost.times(settings.rppmt))
    if not figures.cost.high and figures.required_mwh:
        said.append(f"Net product cost is zero, and net market-power rent is {_shown(rent, 0, 2)}.")
    elif figures.rppmt != Bounds() and figures.required_mwh:
        ratio = _shown(figures.rppmt, settings.rppmt, 2)
        said.append(f"Net RPPMT is {ratio}{_side(is_large, f'{settings.rppmt:g}')}.")
    if is_large is not False and (is_material := rent.exceeds(floor)) is not None:
        side = "material: above" if is_material else "not material: within"
        said.append(f"The rent is {side} the floor, which is {_shown(floor, 0, 2)}.")
    return said


def _share(share: Bounds, limit: float, is_above: bool | None) -> str:
    percent = _shown(share.times(100), 100 * limit, 1, "%")
    return f"{percent} of hours{_side(is_above, f'{100 * limit:g}%')}"


def _side(is_above: bool | None, limit: str) -> str:
    return (
        ""
        if is_above is None
        else f", {'above' if is_above else 'within'} the threshold of {limit}"
    )


def _shown(figure: Bounds, limit: float, decimals: int, unit: str = "") -> str:
    """A bound is worded as one, and rounded outwards."""
    scale = 10**decimals
    if (value := figure.value) is None:
        low = f"{math.floor(figure.low * scale) / scale:.{decimals}f}{unit}"
        if figure.high == math.inf:
            return f"at least {low}"
        return f"between {low} and {math.ceil(figure.high * scale) / scale:.{decimals}f}{unit}"
    # With enough decimals to tell it from the limit.
    while decimals < 9 and abs(value - limit) > 1e-9 and round(value, decimals) == limit:
        decimals += 1
    return f"{value:.{decimals}f}{unit}"
