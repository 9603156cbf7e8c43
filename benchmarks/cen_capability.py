"""Reconcile the reserve capability in the operator's files with that in the imported case.

    python benchmarks/cen_capability.py [DAY ...]

The files are read here with the standard library, and with none of the importer's code. For each
product and technology, the table gives the week's mean MW in the files, what each rule takes away,
and what the case holds. Every unit is compared in every hour. The exit status is 1 if any MW is
unexplained, or is left out without being listed by the import.
"""

from __future__ import annotations

import csv
import io
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from measuring import outside_data

from sscc_competition import import_cen
from sscc_competition.case.arrays import Arrays

DAYS = ("20251019", "20260118", "20260407", "20260517")
KINDS = {"spinning_mw": "Max Response", "offline_mw": "Max Replacement"}
REASONS = ("not counted", "below least award", "offline")
COLUMNS = ("files", *REASONS, "case", "unexplained")


class Files:
    """A bundle's memberships by the names of their ends, and their properties hour by hour."""

    def __init__(self, path: Path, times: list[datetime]) -> None:
        self.zip, self.times = zipfile.ZipFile(path), times
        self.paths = {name.lower(): name for name in self.zip.namelist()}
        tables = defaultdict(list)
        database = next(name for name in self.zip.namelist() if name.endswith(".xml"))
        for row in ElementTree.fromstring(self.zip.read(database)):
            tables[row.tag.split("}")[1]].append({f.tag.split("}")[1]: f.text for f in row})
        classes = {row["class_id"]: row["name"] for row in tables["t_class"]}
        objects = {r["object_id"]: (classes[r["class_id"]], r["name"]) for r in tables["t_object"]}
        ends = {
            row["membership_id"]: (
                objects[row["parent_object_id"]],
                objects[row["child_object_id"]],
            )
            for row in tables["t_membership"]
        }
        self.links = list(dict.fromkeys(ends.values()))
        chosen = {child for parent, child in self.links if parent[1] == "PRGdia_Full_Definitivo"}
        data = {row["data_id"]: row for row in tables["t_data"]}
        for row in tables["t_tag"]:
            tag = objects[row["object_id"]]
            data[row["data_id"]][tag[0]] = tag
        for row in tables["t_text"]:
            data[row["data_id"]][f"{classes[row['class_id']]} text"] = row.get("value")
        for edge in ("from", "to"):
            for row in tables[f"t_date_{edge}"]:
                data[row["data_id"]][edge] = datetime.fromisoformat(row["date"][:19])
        properties = {row["property_id"]: row["name"] for row in tables["t_property"]}
        self.data = defaultdict(list)
        for row in data.values():
            if "Scenario" not in row or row["Scenario"] in chosen:
                parent, child = ends[row["membership_id"]]
                owner = "" if parent[0] == "System" else parent[1]
                self.data[owner, child, properties[row["property_id"]]].append(row)

    def hourly(self, parent: str, child: tuple[str, str], name: str) -> np.ndarray:
        values = np.zeros(len(self.times))
        rows = self.data[parent, child, name]
        ranks = (("Scenario",), ("from", "to"), ("Data File", "Data File text"))
        for row in sorted(rows, key=lambda row: [bool(row.keys() & keys) for keys in ranks]):
            if row.keys() & {"Timeslice", "Timeslice text", "Variable"}:
                raise SystemExit(f"{name} of {child[1]} is in a form that this script cannot read.")
            end = row.get("to", datetime(2999, 1, 1))
            end += timedelta(days=end.hour == end.minute == 0)
            applies = [row.get("from", time) <= time < end for time in self.times]
            file = row.get("Data File text")
            if "Data File" in row:
                file = self.data["", row["Data File"], "Filename"][-1]["Data File text"]
            values = np.where(applies, self._read(file) if file else float(row["value"]), values)
        return values

    def _read(self, name: str) -> np.ndarray:
        text = self.zip.read(self.paths[name.lower().replace("\\", "/")]).decode("utf-8-sig")
        values = np.zeros(len(self.times))
        for row in csv.DictReader(io.StringIO(text.upper())):
            day = datetime(int(row["YEAR"]), int(row["MONTH"]), int(row["DAY"]))
            hour = (day - self.times[0]) // timedelta(hours=1) + int(row["PERIOD"]) - 1
            if row["VALUE"]:
                values[max(hour, 0) :] = float(row["VALUE"])
        return values

    def capabilities(self) -> Iterator[tuple[str, str, str, np.ndarray, dict[str, np.ndarray]]]:
        """Yield each unit, product and kind, with its MW and the hours that each rule removes."""
        for (kind, reserve), unit in self.links:
            if kind != "Reserve" or unit[0] not in ("Generator", "Battery"):
                continue
            service, side = reserve.split("_")[:2]
            has_least = self.hourly("", ("Reserve", f"{service}_{side}"), "Unit Commitment").any()
            least = has_least * np.maximum(
                *(self.hourly(reserve, unit, f"Min {w}Provision") for w in ("", "Regulation "))
            )
            product = service + {"RS": "+", "LW": "-"}[side]
            for column, name in KINDS.items():
                mw = self.hourly(reserve, unit, name)
                removed = {
                    "not counted": np.full(len(mw), not self._is_counted(unit[1], product)),
                    "offline": np.full(len(mw), column == "offline_mw" and product != "CTF+"),
                    "below least award": mw < least,
                }
                # The operator writes 0.01 for none.
                yield unit[1], product, column, mw * (mw > 0.01), removed

    def _is_counted(self, unit: str, product: str) -> bool:
        """CSF and CTF count every member. CPF counts those with a coefficient of their own."""
        rows = {"CPF+": ("Up", "Up10"), "CPF-": ("Down",)}.get(product, ())
        name = f"Regulation {'Raise' if product == 'CPF+' else 'Lower'} Reserve Provision"
        return not rows or any(
            self.hourly(unit, ("Constraint", f"CPF_{row}MinProvision"), f"{name} Coefficient").any()
            for row in rows
        )


def reconcile(day: str) -> bool:
    """Print the table of one bundle, and return whether everything is accounted for."""
    path = outside_data(f"cen/bundles/DATOS{day}.zip")
    imported = import_cen(path)
    arrays = Arrays(imported.case, imported.case.period(day))
    rows, technology = (
        arrays.capabilities,
        dict(imported.case["units"]["unit", "technology"].rows()),
    )
    in_case = {
        (unit, product, column): mw
        for column in KINDS
        for unit, product, mw in zip(
            rows["unit_name"].values, rows["product_name"].values, rows[column].values, strict=True
        )
    }
    listed = imported.files.get("#capability-left-out.csv")
    warned = set() if listed is None else set(listed["unit", "product"].rows())  # type: ignore[index, union-attr]
    totals: dict[tuple, dict[str, float]] = defaultdict(lambda: dict.fromkeys(COLUMNS, 0.0))
    left_out = set()
    for unit, product, column, mw, removed in Files(path, arrays.times.to_list()).capabilities():
        total = totals[product, technology.get(unit, "no unit"), column.removesuffix("_mw")]
        total["files"] += mw.mean()
        for reason, hours in removed.items():
            total[reason] += (mw * hours).mean()
            if (mw * hours).any():
                left_out.add((unit, product))
            mw = mw * ~hours
        held = in_case.pop((unit, product, column), 0 * mw)
        total["case"] += held.mean()
        total["unexplained"] += abs(mw - held).mean()
    print(f"\n{day}, mean MW\n\n| Product | Technology | Kind | {' | '.join(COLUMNS)} |")
    print("|---|---|---|" + "--:|" * len(COLUMNS))
    whole = {column: sum(total[column] for total in totals.values()) for column in COLUMNS}
    for key, total in [*sorted(totals.items()), (("All", "", ""), whole)]:
        if total["files"] or total["case"]:
            print(f"| {' | '.join([*key, *(f'{mw:,.1f}' for mw in total.values())])} |")
    print(f"\nIn the case and not in the files: {sorted(in_case)}")
    print(f"Left out or listed, but not both: {sorted(left_out ^ warned)}")
    return whole["unexplained"] < 1e-3 and not in_case and left_out == warned


if __name__ == "__main__":
    outcomes = [reconcile(day) for day in sys.argv[1:] or DAYS]
    sys.exit(0 if all(outcomes) else 1)
