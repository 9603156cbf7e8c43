"""Rules and costs of PyPSA's that a case holds as side constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.pypsa.source import ROUNDING, Element

Hourly = float | np.ndarray


@dataclass(frozen=True)
class Term:
    quantity: str
    object: str
    coefficient: Hourly = 1.0
    lag: int = 0


def multiplied(factor: Hourly, terms: Sequence[Term]) -> list[Term]:
    return [replace(term, coefficient=term.coefficient * factor) for term in terms]


def an_hour_before(terms: Sequence[Term]) -> list[Term]:
    return [replace(term, coefficient=np.roll(term.coefficient, 1), lag=1) for term in terms]


def constrain(
    builder: CaseBuilder,
    element: Element,
    label: str,
    terms: Sequence[Term],
    sense: str,
    rhs: Hourly,
    span: str = "hour",
) -> None:
    """Add a side constraint, named after `element` and `label`, where `rhs` is finite."""
    enabled = np.isfinite(rhs)
    if not enabled.any():
        return
    name = element.source.free_name("constraints", f"{element.name} {label}", element.kind)
    builder.add(
        "constraints",
        constraint=name,
        sense=sense,
        rhs=np.where(enabled, rhs, 0.0),
        span=span,
        enabled=enabled,
        category=element.component,
    )
    for term in terms:
        builder.add("terms", constraint=name, **vars(term))


def add_variable(builder: CaseBuilder, element: Element, label: str, **columns: Hourly) -> Term:
    name = element.source.free_name("variables", f"{element.name} {label}", element.kind)
    builder.add("variables", variable=name, **columns)
    return Term("variable", name)


def add_cost(
    builder: CaseBuilder, element: Element, label: str, amount: Sequence[Term], cost: np.ndarray
) -> None:
    """Put a cost on an `amount` that is never negative, and has no cost column of its own."""
    if cost.any():
        priced = add_variable(builder, element, label, cost=cost)
        constrain(builder, element, label, [priced, *multiplied(-1, amount)], "equal", 0.0)


def marginal_cost(
    builder: CaseBuilder, element: Element, power: Sequence[Term]
) -> tuple[np.ndarray, float, float]:
    """The cost of the first MW, and the least and most power that a piecewise cost covers.

    Each rise in a piecewise cost is paid on the power above its breakpoint: 10 up to 50 MW and 70
    beyond is 10 on everything, and 60 on what exceeds 50 MW.
    """
    curve = element.curve("marginal_cost")
    if curve is None:
        return element.hourly("marginal_cost"), -np.inf, np.inf
    size, hours = element["p_nom"], element.source.period.hours
    widths, points = np.diff(curve[0]), curve[0] * size if np.isfinite(size) else curve[0]
    usable = 0 < size < np.inf and len(widths) and (widths >= 0).all() and widths.any()
    message = "is piecewise, which needs a finite p_nom above zero and rising breakpoints."
    if not element.check("marginal_cost", not usable, message):
        return np.zeros(hours), -np.inf, np.inf
    # The value at a breakpoint prices the segment that ends there.
    starts, slopes = points[:-1][widths > 0], curve[1][1:][widths > 0]
    if (np.diff(slopes) < -ROUNDING).any() or points[0] != 0:
        what = "piecewise costs that fall as output rises, or that do not start at zero output"
        element.refuse("marginal_cost", what, "all output costs the mean at full output")
        slopes = np.array([np.average(slopes, weights=widths[widths > 0])])
    for start, rise in zip(starts[1:], np.diff(slopes), strict=False):
        if rise > ROUNDING:
            label = f"marginal_cost above {start:g}"
            above = add_variable(builder, element, label, cost=rise)
            constrain(builder, element, label, [*power, *multiplied(-1, [above])], "at_most", start)
    if len(slopes) > 1 and element.component != "links":
        element.source.findings.piecewise_units += 1
    if len(slopes) > 1:
        element.assume(
            "piecewise cost, with the first segment's in the table and each rise in `variables`"
        )
    return np.full(hours, slopes[0]), points[0], points[-1]


def ramp_limits(element: Element, side: str, size: float) -> tuple[np.ndarray, float]:
    """The limit while running and at a start or stop. Where either is given, a blank is `size`."""
    running = element.hourly(f"ramp_limit_{side}")
    switching = element["ramp_limit_start_up" if side == "up" else "ramp_limit_shut_down"]
    is_free = (np.isnan(running) & np.isnan(switching)) | np.isinf(running) | np.isinf(size)
    size = size if np.isfinite(size) else 0.0
    running, switching = (np.nan_to_num(x, nan=1.0, posinf=1.0) for x in (running, switching))
    return np.where(is_free, np.nan, running * size), float(switching * size)


def add_ramps(
    builder: CaseBuilder,
    element: Element,
    size: float,
    power: Sequence[Term],
    on: Sequence[Term] = (),
    was_on: bool = True,
) -> None:
    """Add PyPSA's ramp limits: `Δp ≤ ramp·on[t−1] + start·Δon`, and likewise down."""
    before = element["p_init"] if was_on else 0.0
    is_first = np.arange(element.source.period.hours) == 0
    for side, sign in (("up", 1.0), ("down", -1.0)):
        limit, jump = ramp_limits(element, side, size)
        steady = jump - np.nan_to_num(limit)
        on_now, on_before = (-jump, steady) if side == "up" else (steady, -jump)
        now = [*multiplied(sign, power), *multiplied(on_now, on)]
        earlier = [
            *multiplied(-sign, an_hour_before(power)),
            *multiplied(on_before, an_hour_before(on)),
        ]
        # In the first hour, the earlier terms are known and join the right-hand side.
        known = -sign * before + (on_before if on and was_on else 0.0)
        rhs = (0 * limit if on else limit) - np.where(is_first, known, 0.0)
        terms = [*now, *multiplied(1.0 * ~is_first, earlier)]
        constrain(builder, element, f"ramp_limit_{side}", terms, "at_most", rhs)
