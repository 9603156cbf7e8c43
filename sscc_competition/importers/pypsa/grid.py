"""Lines, transformers and links. A link that can flow both ways becomes two."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from sscc_competition.case.checks.graphs import islands
from sscc_competition.case.schema import TABLES
from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.pypsa.side_constraints import (
    Hourly,
    Term,
    add_ramps,
    add_variable,
    constrain,
    marginal_cost,
    multiplied,
)
from sscc_competition.importers.pypsa.source import Element, Source

# PyPSA's per-unit impedances are on 1 MVA.
_BASE_MVA = 100.0
_MOST_EFFICIENT = TABLES["links"].column("efficiency").maximum or np.inf


@dataclass(eq=False)
class _Branch:
    """A line or transformer, whose angle is `impedance·flow + shift + free_shift` radians."""

    element: Element
    attribute: str
    impedance: float
    shift: np.ndarray
    free_shift: list[Term]
    flow: list[Term] = field(default_factory=list)

    def has_impedance(self) -> bool:
        return bool(self.impedance != 0 and np.isfinite(self.impedance))

    def is_ordinary(self) -> bool:
        return self.has_impedance() and not (self.shift.any() or self.free_shift)


_Forest = dict[str, list[tuple[str, _Branch, float]]]


def add_branches(source: Source, builder: CaseBuilder, elements: list[Element]) -> None:
    """Add lines and transformers.

    A case's lines shift no phase, so a loop with a shift is closed by a side constraint.

    A forest is grown through the ordinary branches first. Each other branch that would close a loop
    becomes a pair of links, and the angles round that loop are made to add up to zero.
    """
    for element in elements:
        if element["bus0"] == element["bus1"]:
            element.refuse("bus1", "lines from a bus to itself", "the line is left out")
    elements = [element for element in elements if element["bus0"] != element["bus1"]]
    alternating = _alternating_buses(source, elements)
    branches = [_branch(builder, e, e["bus0"] in alternating) for e in elements]
    forest: _Forest = defaultdict(list)
    tree_of = {bus: {bus} for bus in source.buses}
    for branch in sorted(branches, key=lambda b: (not b.is_ordinary(), not b.has_impedance())):
        start, end = branch.element["bus0"], branch.element["bus1"]
        small, large = sorted((tree_of[start], tree_of[end]), key=len)
        if small is not large:
            large |= small
            tree_of.update(dict.fromkeys(small, large))
            forest[start].append((end, branch, 1.0))
            forest[end].append((start, branch, -1.0))
        if small is not large or branch.is_ordinary():
            _add_line(builder, branch)
        else:
            _close_loop(builder, branch, _path(forest, end, start))


def _alternating_buses(source: Source, elements: list[Element]) -> set[str]:
    """Find the AC buses. PyPSA gives a whole island the carrier of its first bus."""
    carriers = source.network.components["buses"].static["carrier"]
    place = {bus: index for index, bus in enumerate(carriers.index)}
    parts = islands(place, [(element["bus0"], element["bus1"]) for element in elements])
    return {
        bus for part in parts if carriers[min(part, key=place.__getitem__)] == "AC" for bus in part
    }


def _branch(builder: CaseBuilder, element: Element, is_alternating: bool) -> _Branch:
    attribute = "x" if is_alternating else "r"
    shift, free_shift = np.radians(np.nan_to_num(element.hourly("phase_shift"))), []
    least, most = (element.static.get(f"phase_shift_{end}", 0.0) for end in ("min", "max"))
    if element.component != "transformers":
        shift = 0 * shift
    elif least < most:
        degrees = add_variable(builder, element, "phase_shift", lower=least, upper=most)
        shift, free_shift = 0 * shift, multiplied(np.radians(1), [degrees])
    else:
        element.check("phase_shift_min", least > most, "is above phase_shift_max.")
    return _Branch(element, attribute, element[f"{attribute}_pu_eff"], shift, free_shift)


def _flow_limits(builder: CaseBuilder, branch: _Branch) -> tuple[np.ndarray, np.ndarray]:
    """The least and most flow that the rating and the limit on the angle allow."""
    element = branch.element
    most = element.scaled("s_max_pu", element.size("s_nom"))
    widest, reactance = np.radians(element["v_ang_max"]), element["x_pu_eff"]
    applies = element.component == "transformers" or element["carrier"] == "AC"
    if not (applies and np.isfinite([widest, reactance]).all() and reactance):
        return -most, most
    if not (branch.shift.any() or branch.free_shift):
        most = np.minimum(most, widest / abs(reactance))
        return -most, most
    angle = [*branch.flow, *multiplied(1 / reactance, branch.free_shift)]
    for side, sense in ((1, "at_most"), (-1, "at_least")):
        limit = side * widest / abs(reactance) - branch.shift / reactance
        constrain(builder, element, f"v_ang_max {sense}", angle, sense, limit)
    return -most, most


def _add_line(builder: CaseBuilder, branch: _Branch) -> None:
    element = branch.element
    name = element.source.free_name("lines", element.name, element.kind)
    branch.flow = [Term("flow", name)]
    if not branch.has_impedance():
        element.assume(f"no `{branch.attribute}`, so given 1 p.u., which changes no flow")
    builder.add(
        "lines",
        line=name,
        from_bus=element.bus("bus0"),
        to_bus=element.bus("bus1"),
        reactance=branch.impedance * _BASE_MVA if branch.has_impedance() else 1.0,
        capacity_mw=_flow_limits(builder, branch)[1],
    )


def _close_loop(builder: CaseBuilder, last: _Branch, path: list[tuple[_Branch, float]]) -> None:
    last.flow = flow_terms(last.element, can_reverse=True)
    add_directions(builder, last.element, last.flow, *_flow_limits(builder, last))
    loop = [(last, 1.0), *path]
    if lacking := [branch for branch, _ in loop if not branch.has_impedance()]:
        for branch in lacking:
            what = "loops through a branch whose impedance is zero or infinite"
            advice = "Give it one, or merge its two buses. A transformer's is per unit of s_nom."
            branch.element.refuse(branch.attribute, what, "flow round the loop is free", advice)
        return
    last.element.assume("in a loop with a phase shift, so written as two links and a constraint")
    # In MW of the branch with the largest impedance, so the solver's tolerance means little.
    scale = max(abs(branch.impedance) for branch, _ in loop)
    terms = [
        term
        for branch, way in loop
        for term in multiplied(
            way / scale, [*multiplied(branch.impedance, branch.flow), *branch.free_shift]
        )
    ]
    shift = sum(way * branch.shift for branch, way in loop)
    constrain(builder, last.element, "loop", terms, "equal", -shift / scale)


def _path(forest: _Forest, start: str, end: str) -> list[tuple[_Branch, float]]:
    """The branches from `start` to `end`, each with 1 if it points that way, or else −1."""
    paths: dict[str, list[tuple[_Branch, float]]] = {start: []}
    waiting = [start]
    while end not in paths:
        bus = waiting.pop()
        for neighbour, branch, way in forest[bus]:
            if neighbour not in paths:
                paths[neighbour] = [*paths[bus], (branch, way)]
                waiting.append(neighbour)
    return paths[end]


def add_link(builder: CaseBuilder, link: Element) -> None:
    size, efficiency = link.size("p_nom"), link.hourly("efficiency")
    least, most, fixed = link.power_range(size)
    if link["committable"]:
        # Once its commitment is dropped, a link that could stop must still be able to.
        least, most = least.clip(max=0), most.clip(min=0)
    least, most = (np.where(np.isnan(fixed), bound, fixed) for bound in (least, most))
    if link.curve("marginal_cost"):
        least = least.clip(min=0)
    if link["bus0"] == link["bus1"]:
        link.refuse("bus1", "links from a bus to itself", "the link is left out")
        return
    is_idle = (least == 0) & (most == 0)
    efficiency = np.where(is_idle & (efficiency <= 0), 1.0, efficiency)
    is_gain = (efficiency > _MOST_EFFICIENT) | ((least < 0) & (efficiency * _MOST_EFFICIENT < 1))
    if ((efficiency <= 0) | is_gain).any():
        what = f"links that deliver nothing, or over {_MOST_EFFICIENT:g} times what they take"
        link.refuse("efficiency", what, "the link is left out")
        return
    power = flow_terms(link, bool((least < 0).any()), efficiency)
    cost, _, ceiling = marginal_cost(builder, link, power)
    add_directions(builder, link, power, least, np.minimum(most, ceiling), efficiency, cost)
    add_ramps(builder, link, size, power)
    if ((least < 0) & (efficiency != 1)).any():
        link.assume("a reverse flow has the inverse efficiency, so a loss is a gain, as in PyPSA")
    if ((least < 0) & (cost != 0)).any():
        link.assume("a reverse flow earns the marginal cost, as in PyPSA")


def flow_terms(branch: Element, can_reverse: bool, efficiency: Hourly = 1.0) -> list[Term]:
    """The power that leaves `bus0`, as a link's flow less that of its reverse, if it has one."""
    name = branch.source.free_name("links", branch.name, branch.kind)
    terms = [Term("link_flow", name)]
    if can_reverse:
        reverse = branch.source.free_name("links", f"{name} (reverse)", branch.kind)
        terms.append(Term("link_flow", reverse, -1 / efficiency))
    return terms


def add_directions(
    builder: CaseBuilder,
    branch: Element,
    flow: list[Term],
    least: np.ndarray,
    most: np.ndarray,
    efficiency: Hourly = 1.0,
    cost: Hourly = 0.0,
) -> None:
    """Add a link for each term of `flow`. The reverse one exactly undoes the forward one."""
    start, end = branch.bus("bus0"), branch.bus("bus1")
    directions = (
        (start, end, least, most, efficiency, cost),
        (end, start, -most * efficiency, -least * efficiency, 1 / efficiency, -cost / efficiency),
    )
    for term, (source, sink, low, high, share, price) in zip(flow, directions, strict=False):
        builder.add(
            "links",
            link=term.object,
            from_bus=source,
            to_bus=sink,
            min_mw=low.clip(0),
            capacity_mw=high.clip(0),
            efficiency=share,
            cost=price,
        )
