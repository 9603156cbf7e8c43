"""Power that links carry both ways in one hour.

A linear model cannot forbid it. What lossy links burn that way can pass for down reserve, or hide
over-generation, and links that gain energy make it from nothing. So it is measured and reported.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import numpy as np

from sscc_competition.case.checks.graphs import loops
from sscc_competition.model.period_model import PeriodModel

_NOISE_MW = 1e-4

# From one bus to another.
Route = tuple[str, str]


def link_circulation(model: PeriodModel, values: np.ndarray) -> tuple[float, list[str]]:
    """The MWh that come back to the bus that they left, and the links that carry them.

    The way back may be one link, as in a two-way cable, or any chain of links and lines.
    """
    if "link_flow" not in model.variables:
        return 0.0, []
    links, lines = model.arrays.links, model.arrays.lines
    link_routes, line_routes = (
        list(zip(table["from_bus"].values, table["to_bus"].values, strict=True))
        for table in (links, lines)
    )
    routes = [*link_routes, *line_routes, *((end, start) for start, end in line_routes)]
    flow = model.value("flow", values)
    total, names = 0.0, set()
    for sent in np.vstack([model.value("link_flow", values), flow, -flow]).T:
        carried: dict[Route, float] = defaultdict(float)
        for position in np.flatnonzero(sent > _NOISE_MW):
            carried[routes[position]] += float(sent[position])
        in_use = np.flatnonzero(sent[: len(link_routes)] > _NOISE_MW)
        for loop, mw in _circulating(carried):
            if on_loop := [position for position in in_use if routes[position] in loop]:
                total += mw
                names.update(links["link"].values[on_loop].tolist())
    return total, sorted(names)


def _circulating(carried: dict[Route, float]) -> list[tuple[list[Route], float]]:
    """Take loops out of the flows until none is left. Each carries the least flow along it."""
    left, found = dict(sorted(carried.items())), []
    while buses := loops((route for route, mw in left.items() if mw > _NOISE_MW), most=1):
        loop = list(pairwise(buses[0]))
        least = min(left[route] for route in loop)
        left |= {route: left[route] - least for route in loop}
        found.append((loop, least))
    return found
