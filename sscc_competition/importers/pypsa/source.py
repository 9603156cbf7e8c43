"""Opening a PyPSA network as one period of hours, and checking its elements' values."""

from __future__ import annotations

import copy
import re
import unicodedata
import warnings
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sscc_competition.case import limits
from sscc_competition.case.case import Period
from sscc_competition.case.names import did_you_mean, folded, nearest, quoted
from sscc_competition.case.tables.sheet import PADDING
from sscc_competition.importers.pypsa.attributes import (
    COMPONENTS,
    NETWORK,
    PIECEWISE,
    REFUSED_COMPONENTS,
    WEIGHTINGS,
    Attributes,
)
from sscc_competition.importers.pypsa.findings import Findings

_UNDATED_START = datetime(2000, 1, 1)
# Buses, units and reservoirs head the columns of tables in which these names mean the time.
_TIME_HEADERS = ("time", "date", "fecha", "hour", "hora")
ROUNDING = 1e-9
_KINDS = {"buses": "bus", "processes": "process"}
_UNKNOWN = "counterpart to it that this release knows of"
_NEARLY_THE_SAME = 0.92
_MAY_BE_INFINITE = re.compile(r"[pse]_nom|[ps]_m.._pu|e_sum_m..|max_hours|v_ang_max|ramp_limit.*")
_NOT_NEGATIVE = re.compile(r"[pse]_nom|s_max_pu|max_hours|v_ang_max|e_sum_max|.*_time.*|ramp_.*")
# A link's third and later ports have attributes such as bus2 and efficiency2.
_FURTHER_PORT = re.compile(r"(bus|efficiency|delay|cyclic_delay)([2-9]|\d\d+)")


class Source:
    def __init__(self, network: Any) -> None:
        is_path = isinstance(network, str | Path)
        self.findings = Findings(Path(network).resolve().name if is_path else "network")
        self.network = self._open(Path(network)) if is_path else _copy(network)
        self._check_indexes()
        self.period = Period(
            "snapshots", self._start(), len(self.network.snapshots), self._weight()
        )
        self._taken: dict[str, set[str]] = defaultdict(set)
        try:
            self.network.calculate_dependent_values()
        except (ValueError, TypeError) as error:
            raise self.findings.error(f"PyPSA cannot work out its impedances: {error}") from error
        buses = self.network.components["buses"].static.index
        self.buses = {bus: self.free_name("buses", bus, "bus") for bus in buses}

    def weighting(self, name: str) -> np.ndarray:
        return self.network.snapshot_weightings[name].to_numpy(dtype=float)

    def free_name(self, table: str, name: str, kind: str) -> str:
        """`name`, unless `table` has it already: PyPSA lets a line and a transformer share one."""
        free = plain = unicodedata.normalize("NFC", name.strip(PADDING))
        while not free or free in self._taken[table] or folded(free) in _TIME_HEADERS:
            free = f"{free} ({kind})".strip()
        self._taken[table].add(free)
        if free != plain:
            self.findings.assumed[f"Names that were taken, so `({kind})` is added"].append(name)
        return free

    def _open(self, path: Path) -> Any:
        try:
            import pypsa
        except ImportError as error:
            message = 'reading it needs PyPSA: pip install "sscc-competition[pypsa]".'
            raise self.findings.error(message) from error
        try:
            # Left to itself, PyPSA asks a server for its latest version on opening a file.
            offline = pypsa.option_context("general.allow_network_requests", False)
            with offline, warnings.catch_warnings(action="ignore", category=FutureWarning):
                return pypsa.Network(path.resolve())
        except Exception as error:  # each of PyPSA's formats fails in its own library's way
            hint = " Its tables must be UTF-8, with commas and decimal points." * path.is_dir()
            reason = str(error).strip().rstrip(".")
            raise self.findings.error(f"PyPSA cannot read it: {reason}.{hint}") from error

    def _check_indexes(self) -> None:
        for name, what in NETWORK.refused.items():
            if len(getattr(self.network, name)):
                self.findings.wrong(name, f"a case has no {what}. Export one of them alone.")
        for component, tables in self.network.components.items():
            for name in tables.static.index[tables.static.index.duplicated()]:
                self.findings.wrong(component, "two have the same name.", str(name))
        if not len(self.network.snapshots):
            self.findings.wrong("snapshots", "there are none.")
        self.findings.raise_problems(drop_unsupported=False)

    def _start(self) -> datetime:
        snapshots = self.network.snapshots
        if len(snapshots) > limits.PERIOD_HOURS:
            raise self.findings.error(f"there are over {limits.PERIOD_HOURS:,}.", "snapshots")
        if snapshots.dtype.kind != "M":
            undated = f"Undated snapshots, read as hours from {_UNDATED_START:%Y-%m-%d}"
            self.findings.assumed[undated] += map(str, snapshots)
            return _UNDATED_START
        if len(gaps := np.flatnonzero(np.diff(snapshots.values) != np.timedelta64(1, "h"))):
            before, after = snapshots[gaps[0]], snapshots[gaps[0] + 1]
            message = f"must be consecutive hours, but {after} follows {before}."
            raise self.findings.error(message, "snapshots")
        first = snapshots[0]
        if not limits.FIRST_YEAR <= first.year < limits.LAST_YEAR or first != first.floor("h"):
            years = f"{limits.FIRST_YEAR} and {limits.LAST_YEAR}"
            message = f"must start on the hour, between {years}, but the first is {first}."
            raise self.findings.error(message, "snapshots")
        return first.to_pydatetime().replace(tzinfo=None)

    def _weight(self) -> float:
        for name in WEIGHTINGS:
            weights = self.weighting(name)
            if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
                message = "must be numbers that are not negative, and not all zero."
                raise self.findings.error(message, f"snapshot_weightings.{name}")
        weights = self.weighting("objective")
        if not np.ptp(weights):
            return float(weights[0])
        self.findings.unsupported(
            "snapshot_weightings.objective",
            "hours of unequal weight in one period",
            "every hour has the mean weight",
            str(self.network.snapshots[(weights != weights[0]).argmax()]),
        )
        return float(weights.mean())


def _copy(network: Any) -> Any:
    """Copy a network without the solver's model, which cannot be copied."""
    return copy.deepcopy(network, {id(getattr(network, "_model", None)): None})


class Element:
    """One generator, line or the like, with its values hour by hour."""

    def __init__(self, source: Source, component: str, name: str, static: dict[str, Any]) -> None:
        self.source, self.component, self.name, self.static = source, component, name, static
        self.kind = _KINDS.get(component, component[:-1].replace("_", " "))
        self._tables = source.network.components[component]

    def __getitem__(self, attribute: str) -> Any:
        return self.static[attribute]

    def bus(self, attribute: str = "bus") -> str:
        """Return the name that the element's bus has in the case."""
        return self.source.buses[self[attribute]]

    def has_series(self, attribute: str) -> bool:
        return self.name in self._tables.dynamic.get(attribute, ())

    def hourly(self, attribute: str) -> np.ndarray:
        """Return an attribute's value in each hour, NaN where PyPSA has none."""
        if self.has_series(attribute):
            return self._tables.dynamic[attribute][self.name].to_numpy(dtype=float)
        return np.full(self.source.period.hours, self.static.get(attribute, np.nan), dtype=float)

    def scaled(self, attribute: str, size: float) -> np.ndarray:
        """Return a per-unit attribute times `size`. Zero times an unlimited size is zero."""
        share = self.hourly(attribute)
        return np.multiply(share, size, out=np.zeros_like(share), where=(share != 0) & (size != 0))

    def curve(self, attribute: str) -> tuple[np.ndarray, np.ndarray] | None:
        """The breakpoints of a piecewise attribute, and its value at each."""
        curves = self._tables.piecewise.get(attribute)
        if curves is None or curves.empty or self.name not in curves.columns.unique("name"):
            return None
        points = curves[self.name].dropna()
        if points.empty:
            return None
        values = points.pop(attribute).to_numpy(dtype=float)
        return points.to_numpy(dtype=float)[:, 0], values

    def size(self, nominal: str) -> float:
        """Return the nominal size. A case builds nothing, so an extendable one must be settled."""
        extendable = f"{nominal}_extendable"
        if not self[extendable]:
            return float(self[nominal])
        if not np.isnan(self[f"{nominal}_set"]):
            return float(self[f"{nominal}_set"])
        if self[f"{nominal}_min"] == self[f"{nominal}_max"]:
            return float(self[f"{nominal}_min"])
        if self.source.network.is_solved:
            self.assume(f"extendable, fixed at `{nominal}_opt`")
            return max(float(self[f"{nominal}_opt"]), 0.0)
        advice = f"Solve the network first, and {nominal}_opt is used."
        self.refuse(extendable, "investment", f"the size is `{nominal}`", advice)
        return float(self[nominal])

    def assume(self, what: str) -> None:
        label = self.component.replace("_", " ").capitalize()
        self.source.findings.assumed[f"{label}: {what}"].append(self.name)

    def refuse(
        self, attribute: str, what: str, instead: str = "it is ignored", advice: str = ""
    ) -> None:
        """Record that a case has no `what`. The caller goes on as `instead` says."""
        place = f"{self.component}.{attribute}" if attribute else self.component
        self.source.findings.unsupported(place, what, instead, self.name, advice)

    def check(self, attribute: str, is_wrong: Any, message: str) -> bool:
        """Record a problem where `is_wrong`, overall or by snapshot. Return True if none."""
        if not np.any(is_wrong):
            return True
        snapshot = self.source.network.snapshots[np.argmax(is_wrong)]
        when = "" if np.all(is_wrong) else f" at snapshot {snapshot}"
        self.source.findings.wrong(f"{self.component}.{attribute}", message, self.name, when)
        return False

    def power_range(self, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A generator's or link's least power, most power and set point, which is often NaN."""
        least, most = self.scaled("p_min_pu", size), self.scaled("p_max_pu", size)
        fixed = self.hourly("p_set")
        can_stop = bool(self["committable"])
        self.check("p_min_pu", least == np.inf, "is above zero, but p_nom is infinite.")
        self.check("p_min_pu", (least > most + ROUNDING) & (not can_stop), "is above p_max_pu.")
        outside = (fixed < least - ROUNDING) | (fixed > most + ROUNDING)
        message = "is outside the range that p_nom, p_min_pu and p_max_pu allow."
        self.check("p_set", outside & ~(can_stop & (fixed == 0)), message)
        return np.where(least > most + ROUNDING, least, np.minimum(least, most)), most, fixed


def screened_elements(source: Source) -> dict[str, list[Element]]:
    """By component, the active elements whose values can be read."""
    elements: dict[str, list[Element]] = defaultdict(list)
    for name in set(source.network.snapshot_weightings) - set(WEIGHTINGS):
        source.findings.unsupported("snapshot_weightings", _UNKNOWN, "it is ignored", name)
    for component, tables in source.network.components.items():
        inputs = input_attributes(tables.defaults).to_dict("index")
        series = {name: table.columns for name, table in tables.dynamic.items() if not table.empty}
        _check_series(source, component, series, inputs)
        _check_spelling(source, component, {*tables.static, *series} - {*tables.defaults.index})
        for name, static in tables.static.to_dict("index").items():
            element = Element(source, component, name, static)
            if not static.get("active", True):
                source.findings.left_out[f"Inactive {component}"].append(name)
            elif component in REFUSED_COMPONENTS or component not in COMPONENTS:
                element.refuse("", component, "each is left out")
            elif _is_sound(element, inputs):
                _refuse_unsupported(element, inputs, list(tables.piecewise))
                elements[component].append(element)
    return elements


def input_attributes(defaults: Any) -> Any:
    """The rows of one of PyPSA's attribute tables that a user sets."""
    is_input = ~defaults["status"].str.strip().str.startswith("Output")
    return defaults[is_input].drop(index="name", errors="ignore")


def _check_spelling(source: Source, component: str, own_columns: set[Any]) -> None:
    """Refuse a column such as `marginal_costs`, which PyPSA would ignore as the user's own."""
    classes = COMPONENTS.get(component, Attributes())
    for column in sorted(map(str, own_columns)):
        meant = nearest(column, [*classes.carried, *classes.refused], _NEARLY_THE_SAME)
        if meant and not _FURTHER_PORT.fullmatch(column):
            what, advice = "use for a column that PyPSA ignores", f'Did you mean "{meant}"?'
            source.findings.unsupported(component, what, "it is ignored", column, advice)


def _check_series(
    source: Source, component: str, series: dict[str, Any], inputs: dict[str, Any]
) -> None:
    """Refuse values by snapshot that PyPSA would ignore, with a warning at most."""
    known = source.network.components[component].static.index
    no_effect = COMPONENTS.get(component, Attributes()).no_effect
    for attribute, names in series.items():
        if attribute not in inputs or attribute in no_effect:
            continue
        place = f"{component}.{attribute}"
        for name in names.difference(known):
            what = f"use for values by snapshot that belong to none of the {component}"
            source.findings.unsupported(place, what, "they are ignored", name)
        if not inputs[attribute]["varying"]:
            for name in names:
                message = "is given by snapshot, but PyPSA defines it as one fixed value."
                source.findings.wrong(place, message, name)


def _is_sound(element: Element, inputs: dict[str, Any]) -> bool:
    sound = True
    for attribute in COMPONENTS[element.component].carried:
        if attribute in ("bus", "bus0", "bus1"):
            sound &= _has_bus(element, attribute)
        elif inputs[attribute]["typ"] in (float, int):
            sound &= _is_number(element, attribute, np.isnan(inputs[attribute]["default"]))
    return sound


def _has_bus(element: Element, attribute: str) -> bool:
    bus, known = element[attribute], element.source.buses
    if bus in known:
        return True
    message = f"{quoted(bus)} is not a bus.{did_you_mean(str(bus), known)}" if bus else "is blank."
    return element.check(attribute, True, message)


def _is_number(element: Element, attribute: str, may_be_blank: bool) -> bool:
    try:
        values = element.hourly(attribute)
    except (TypeError, ValueError):
        return element.check(attribute, True, "is not a number.")
    too_large = abs(values) >= limits.MAGNITUDE
    if _MAY_BE_INFINITE.fullmatch(attribute):
        too_large &= np.isfinite(values)
    faults = {
        "is blank.": np.isnan(values) & (not may_be_blank),
        "is infinite, or too large.": too_large,
        "is negative.": (values < 0) & bool(_NOT_NEGATIVE.fullmatch(attribute)),
    }
    return all(element.check(attribute, wrong, message) for message, wrong in faults.items())


def _refuse_unsupported(element: Element, inputs: dict[str, Any], curves: list[str]) -> None:
    classes = COMPONENTS[element.component]
    for attribute, row in inputs.items():
        if attribute in classes.carried or attribute in classes.no_effect:
            continue
        if not _FURTHER_PORT.fullmatch(attribute) and _is_set(element, attribute, row["default"]):
            element.refuse(attribute, classes.refused.get(attribute, _UNKNOWN))
    for attribute, bus in element.static.items():
        if element.component == "links" and _is_further_bus(str(attribute), bus):
            element.refuse(attribute, "links with more than two ends", "that end is left out")
    classes = PIECEWISE.get(element.component, Attributes())
    for attribute in curves:
        is_known = attribute in (*classes.carried, *classes.no_effect)
        if not (is_known or _FURTHER_PORT.fullmatch(attribute)) and element.curve(attribute):
            what = classes.refused.get(attribute, f"piecewise {attribute}")
            element.refuse(attribute, what, "the value that is not piecewise is used")


def _is_further_bus(attribute: str, bus: Any) -> bool:
    port = _FURTHER_PORT.fullmatch(attribute)
    return bool(port and port[1] == "bus" and isinstance(bus, str) and bus)


def _is_set(element: Element, attribute: str, default: Any) -> bool:
    given = element.static.get(attribute, default)
    values = element.hourly(attribute) if element.has_series(attribute) else np.asarray(given)
    # NaN, which differs from itself, is a blank.
    return bool(((values != default) & (values == values)).any())
