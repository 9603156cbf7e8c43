"""Side constraints and their variables, summed again from the stored schedule."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import Inputs, or_else, positions, totals
from sscc_competition.audit.log import SLACK, AuditLog
from sscc_competition.audit.stored import Awards, Schedule
from sscc_competition.audit.units import initial_output

_STORED = {
    "output": ("unit", "output_mw"),
    "commitment": ("unit", "commitment"),
    "charge": ("unit", "charge_mw"),
    "stored": ("unit", "stored_mwh"),
    "flow": ("line", "flow_mw"),
    "link_flow": ("link", "link_flow_mw"),
    "volume": ("node", "volume_dam3"),
    "water_flow": ("waterway", "water_flow_m3s"),
    "variable": ("variable", "variable_value"),
}


def check_side_constraints(log: AuditLog, run: Schedule, is_binary: bool) -> None:
    """Check each sum and its price. Provider flags are not stored, so any allowed value does.

    Nor is the look-ahead, so a sum that reaches it is wrong only if nothing there could mend it.
    """
    log, inputs, names = log.on("side constraints"), run.inputs, run.labels["constraint"]
    _check_variables(log, run, is_binary)
    if not names:
        return
    applies = in_force(inputs)
    low, high, slack, is_exact = _sums(run)
    is_row = _is_first(inputs, applies)
    sense = inputs.case["constraints"]["sense"].to_numpy()[:, None]
    rhs, penalty = inputs.hourly("constraints", "rhs"), violation_prices(inputs)
    excess, shortfall = run["constraint_excess"], run["constraint_shortfall"]
    caps, floors = is_row & (sense != "at_least"), is_row & (sense != "at_most")
    for side, bounds, value, broken, sign in (
        ("above", caps, low, excess, 1),
        ("below", floors, high, shortfall, -1),
    ):
        message = f"side constraint {{name}} may not be broken {side} its limit by {{value}}"
        log.equal(names, broken, broken.clip(min=0) * (bounds & ~np.isnan(penalty)), message)
        limit = rhs + sign * broken
        holds = ~bounds | (sign * (value - limit) <= slack)
        message = f"side constraint {{name}} comes to {{value}}, {side} its limit of {{limit}}"
        log.equal(names, np.where(holds, limit, value), limit, message)

    most = or_else(penalty, np.inf)
    is_loose = is_exact & (abs(low - rhs) > 10 * slack + excess + shortfall)
    price = run["constraint_price"]
    due = price.clip(np.where(caps & ~is_loose, -most, 0), np.where(floors & ~is_loose, most, 0))
    due = np.select([excess > slack, shortfall > slack], [-penalty, penalty], due)
    message = "the price of side constraint {name} is {value}, but its sum implies {limit}"
    log.on("prices").equal(names, price, due, message)


def violation_prices(inputs: Inputs) -> np.ndarray:
    """Give each constraint's penalty, in a column that is blank where it may not be broken."""
    prices = inputs.case["constraints"]["penalty"].to_numpy().copy()
    for row, products in companions(inputs).items():
        if np.isnan(prices[row]):
            prices[row] = max(map(inputs.shortage_price, products))
    return prices[:, None]


def companions(inputs: Inputs) -> dict[int, set[str]]:
    """Give the products of each companion, by its row of `constraints`."""
    terms = inputs.case["terms"].drop_nulls("product")
    rows = inputs.case["constraints"].with_row_index().filter(role="companion")
    return {
        row: set(terms.filter(constraint=name)["product"])
        for row, name in rows.select("index", "constraint").rows()
    }


def in_force(inputs: Inputs) -> np.ndarray:
    """Mark the hours in which each constraint applies.

    It must be enabled, with every lag inside the period or its look-ahead. A companion needs a
    requirement.
    """
    studied, inputs = inputs.period.hours, inputs.whole
    terms, hours = inputs.case["terms"], np.arange(inputs.period.hours)
    applies, spans = inputs.hourly("constraints", "enabled") > 0, _spans(inputs)
    source = hours - terms["lag"].to_numpy()[:, None]
    leaves = (inputs.hourly("terms", "coefficient") != 0) & ((source < 0) | (source > hours[-1]))
    names = inputs.case["constraints"]["constraint"].to_list()
    applies &= totals(names, terms["constraint"], leaves) == 0
    for row, products in companions(inputs).items():
        needed = sum((r.mw for r in inputs.each_requirement if r.product in products), 0.0 * hours)
        applies[row] &= np.bincount(spans[row], needed)[spans[row]] > 0
    return applies[:, :studied]


def over_their_spans(inputs: Inputs, amounts: np.ndarray) -> np.ndarray:
    """Spread what stands at a span's first hour evenly over its hours in force."""
    applies, cells = in_force(inputs), _cells(inputs)
    total, hours = (np.bincount(cells.ravel(), some.ravel())[cells] for some in (amounts, applies))
    return total * applies / hours.clip(min=1)


def _check_variables(log: AuditLog, run: Schedule, is_binary: bool) -> None:
    inputs, names, value = run.inputs, run.labels["variable"], run["variable_value"]
    lower, upper = (inputs.hourly("variables", column) for column in ("lower", "upper"))
    message = "variable {name} is {value}, beyond its bound of {limit}"
    log.equal(names, value, value.clip(lower, or_else(upper, np.inf)), message)
    if is_binary:
        due = np.where(
            inputs.case["variables"]["integer"].to_numpy()[:, None], value.round(), value
        )
        log.equal(names, value, due, "variable {name} is {value}, which is not whole")


def _spans(inputs: Inputs) -> np.ndarray:
    """Number the spans of each constraint, by hour."""
    hours = np.arange(inputs.period.hours)
    numbers = {"hour": hours, "day": inputs.days, "period": 0 * hours}
    spans = [numbers[span] for span in inputs.case["constraints"]["span"]]
    return np.array(spans, dtype=int).reshape(-1, len(hours))


def _cells(inputs: Inputs) -> np.ndarray:
    """Number the spans of all constraints together, so that no two have the same number."""
    spans = _spans(inputs)
    return spans + spans.shape[1] * np.arange(len(spans))[:, None]


def _is_first(inputs: Inputs, applies: np.ndarray) -> np.ndarray:
    """Mark each span's first hour in force, which holds its limit, violation and price."""
    first = np.unique(_cells(inputs)[applies], return_index=True)[1]
    return np.isin(np.arange(applies.size), np.flatnonzero(applies)[first]).reshape(applies.shape)


def _sums(run: Schedule) -> tuple[np.ndarray, ...]:
    """Give each span's least and greatest sum, its tolerance, and whether the sum is exact."""
    inputs, names, studied = run.inputs.whole, run.labels["constraint"], run.inputs.period.hours
    applies, cells = in_force(inputs), _cells(inputs)
    terms, coefficient = inputs.case["terms"], inputs.hourly("terms", "coefficient")
    ends = np.zeros((2, *coefficient.shape))
    for rows, least, most in _measures(run, terms.with_row_index()):
        ends[0, rows, :studied], ends[1, rows, :studied] = least, most
    source = np.arange(inputs.period.hours) - terms["lag"].to_numpy()[:, None]
    ends = coefficient * np.take_along_axis(ends, source.clip(0, cells.shape[1] - 1)[None], axis=2)

    def summed(by_term: np.ndarray) -> np.ndarray:
        hourly = totals(names, terms["constraint"], by_term) * applies
        return np.bincount(cells.ravel(), hourly.ravel(), cells.size)[cells][:, :studied]

    size = np.zeros(cells.shape)
    np.maximum.at(size, positions(names, terms["constraint"]), abs(coefficient))
    slack = SLACK * size[:, :studied].clip(min=1) + 1e-7 * summed(abs(ends[0]))
    # The model may overstate a rise or a fall, and may choose a flag.
    is_open = terms["quantity"].is_in(["provider", "ramp_up", "ramp_down"]).to_numpy()[:, None]
    later = coefficient * (source >= studied)
    is_exact = summed((is_open & (coefficient != 0)) | (later != 0)) == 0
    # A later term can move a sum its own way, or either way if it can be negative or be paid for.
    is_soft = ~np.isnan(violation_prices(inputs))[positions(names, terms["constraint"])]
    is_signed = terms["quantity"].is_in(["flow", "link_flow", "variable"]).to_numpy()[:, None]
    either = (is_soft | is_signed) & (later != 0)
    low = np.where(summed(either | (later < 0)), -np.inf, summed(ends.min(axis=0)))
    high = np.where(summed(either | (later > 0)), np.inf, summed(ends.max(axis=0)))
    return low, high, slack, is_exact


def _measures(run: Schedule, terms: pl.DataFrame) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield groups of terms by position, with the least and most that each measures by hour."""
    for (quantity, product, side), own in terms.group_by("quantity", "product", "direction"):
        if product:
            sides = [side] if side else run.inputs.sides(product)
            awards = next(a for a in run.awards if a.product == product and a.side in sides)
            names, ends = run.inputs.units, of_awards(run, awards, quantity)
            # A blank object stands last, for all units together.
            ends = tuple(np.vstack([end, end.sum(axis=0)]) for end in ends)
        else:
            names, values = measured(run, quantity)
            ends = values, values
        rows = positions(names, own["object"])
        yield own["index"].to_numpy(), *(end[rows] for end in ends)


def of_awards(run: Schedule, awards: Awards, quantity: str) -> tuple[np.ndarray, ...]:
    """Give the least and the most that a quantity of these awards measures, by unit and hour."""
    if quantity != "provider":
        kinds = {"spinning_award": awards.spinning, "offline_award": awards.offline}
        return (kinds.get(quantity, awards.total),) * 2
    award, most, least = awards.spinning, awards.spinning_limit, awards.min_award
    needed = np.divide(award, most, out=np.zeros_like(most), where=most > 0)
    earned = np.divide(award, least, out=1.0 * (most > 0), where=least > 0)
    return needed, np.maximum(needed, np.minimum(earned, run["commitment"]))


def measured(run: Schedule, quantity: str) -> tuple[list[str], np.ndarray]:
    """Give the objects of a quantity that takes no product, and their values by hour."""
    inputs, output = run.inputs, run["output_mw"]
    if quantity in _STORED:
        kind, name = _STORED[quantity]
        return run.labels[kind], run[name]
    if quantity == "fuel":
        fuel = inputs.case["units"]["fuel"]
        fuels = fuel.drop_nulls().unique().to_list()
        return fuels, totals(fuels, fuel, output * inputs.hourly("units", "heat_rate"))
    if quantity == "machine_on":
        return run.labels["machine"], run.machines_on()
    if quantity in ("ramp_up", "ramp_down"):
        rise = np.diff(output, prepend=or_else(initial_output(inputs), output[:, :1]))
        return inputs.units, (rise if quantity == "ramp_up" else -rise).clip(min=0)
    kind = "machine" if quantity.startswith("machine_") else "unit"
    changes = dict(zip(("start", "stop"), run.changes(f"{kind}s"), strict=True))
    return run.labels[kind], changes[quantity.removeprefix("machine_")]
