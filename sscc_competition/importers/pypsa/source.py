"""A PyPSA network as hourly values, with a record of what could not be carried over."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sscc_competition.case.case import Period
from sscc_competition.errors import InputError, Problem

_UNDATED_START = datetime(2000, 1, 1)


class Source:
    def __init__(self, network: Any) -> None:
        is_path = isinstance(network, str | Path)
        self.name = Path(network).name if is_path else "network"
        self.network = self._open(Path(network)) if is_path else network.copy()
        self.assumed: dict[str, list[str]] = defaultdict(list)
        self.left_out: dict[str, list[str]] = defaultdict(list)
        self.period = self._period()
        self.network.calculate_dependent_values()

    def each(self, component: str) -> Iterator[Element]:
        """The active elements of a component, such as `generators`."""
        static = getattr(self.network, component)
        dynamic = getattr(self.network, f"{component}_t", {})
        for name, row in static.to_dict("index").items():
            if row.get("active", True):
                yield Element(self, component, name, row, dynamic)
            else:
                self.left_out[f"Inactive {component}"].append(name)

    def error(self, message: str) -> InputError:
        return InputError([Problem(self.name, message)])

    def _open(self, path: Path) -> Any:
        try:
            import pypsa
        except ImportError as error:
            message = 'reading it needs PyPSA: pip install "sscc-competition[pypsa]".'
            raise self.error(message) from error
        try:
            # Left to itself, PyPSA asks a server for its latest version on opening a file.
            offline = pypsa.option_context("general.allow_network_requests", False)
            with offline, warnings.catch_warnings(action="ignore", category=FutureWarning):
                return pypsa.Network(path.resolve())
        except Exception as error:  # each of PyPSA's formats fails in its own library's way
            raise self.error(f"PyPSA cannot read it: {error}") from error

    def _period(self) -> Period:
        snapshots = self.network.snapshots
        if self.network.has_investment_periods or self.network.has_scenarios:
            raise self.error("has investment periods or scenarios. Export one of them alone.")
        start = _UNDATED_START
        if snapshots.dtype.kind == "M":
            start = snapshots[0].to_pydatetime().replace(tzinfo=None)
            if (np.diff(snapshots.values) != np.timedelta64(1, "h")).any():
                raise self.error("its snapshots must be consecutive hours.")
        else:
            self.assumed[f"Undated snapshots, read as hours from {start:%Y-%m-%d}"] += map(
                str, snapshots
            )
        weights = self.network.snapshot_weightings
        has_storage = len(self.network.storage_units) > 0
        if weights["objective"].nunique() > 1 or (has_storage and (weights["stores"] != 1).any()):
            raise self.error("its objective weightings must be equal, and those of stores 1.")
        return Period("snapshots", start, len(snapshots), float(weights["objective"].iloc[0]))


class Element:
    """One generator, line or the like."""

    def __init__(
        self, source: Source, component: str, name: str, static: dict[str, Any], dynamic: Any
    ) -> None:
        self.source, self.component, self.name = source, component, name
        self.static, self._dynamic = static, dynamic

    def __getitem__(self, attribute: str) -> Any:
        return self.static[attribute]

    def hourly(self, attribute: str) -> np.ndarray:
        """NaN where PyPSA has no value."""
        if attribute in self._dynamic and self.name in self._dynamic[attribute]:
            return self._dynamic[attribute][self.name].to_numpy(dtype=float)
        return np.full(self.source.period.hours, self.static.get(attribute, np.nan), dtype=float)

    def size(self, nominal: str) -> float:
        """A case builds nothing, so an extendable element keeps its optimised size, if any."""
        if not self[f"{nominal}_extendable"]:
            return float(self[nominal])
        solved = self.source.network.is_solved
        self.assume(f"extendable, fixed at {nominal}{'_opt' * solved}")
        return float(self[f"{nominal}_opt" if solved else nominal])

    def assume(self, what: str) -> None:
        self.source.assumed[f"{self._label()}: {what}"].append(self.name)

    def leave_out(self, what: str) -> None:
        self.source.left_out[f"{self._label()}: {what}"].append(self.name)

    def leave_out_if_set(self, *attributes: str) -> None:
        """For attributes that do nothing when they are zero, blank or infinite."""
        for attribute in attributes:
            if np.nan_to_num(self.hourly(attribute), posinf=0, neginf=0).any():
                self.leave_out(attribute)

    def _label(self) -> str:
        return self.component.replace("_", " ").capitalize()
