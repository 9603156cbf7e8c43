"""The PLEXOS XML database: objects, their memberships, and the data entered on each."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple
from xml.parsers import expat

from sscc_competition.importers.cen.archive import Archive

MODEL = "PRGdia_Full_Definitivo"

_NEEDED = ("t_class", "t_collection", "t_object", "t_membership", "t_property", "t_data")
_DEEPEST = 3  # root, row, field

Records = dict[str, list[dict[str, str]]]


class Object(NamedTuple):
    kind: str
    name: str
    category: str


@dataclass
class Datum:
    """One entered value, with what says where and when it applies."""

    value: float
    scenario: Object | None = None
    read_order: float = 0.0
    start: datetime | None = None
    end: datetime | None = None
    pattern: str = ""
    file: str | Object = ""
    variable: tuple[str, Object] | None = None


@dataclass(eq=False)
class Membership:
    parent: Object
    collection: str
    child: Object
    data: dict[str, list[Datum]] = field(default_factory=dict)


class Database:
    """Holds only the data of the scenarios that the operator's final model selects."""

    def __init__(self, archive: Archive) -> None:
        self.file = archive.database_name()
        records = _parse(archive, self.file)
        if missing := [table for table in _NEEDED if not records[table]]:
            raise archive.error(f"has no table {', '.join(missing)}.", self.file)
        try:
            self._index(records)
            self.model = self.find("Model", MODEL)
            if self.model is None:
                raise archive.error(f'has no model named "{MODEL}".', self.file)
            self._attach_attributes(records)
            self._attach_data(records, set(self.children(self.model, "Scenarios")))
        except KeyError as error:
            message = f"is incomplete: a record needs {error}, which is missing."
            raise archive.error(message, self.file) from error
        except ValueError as error:
            raise archive.error(f"holds a bad number or date: {error}.", self.file) from error

    def objects(self, kind: str) -> list[Object]:
        return list(self._by_kind[kind].values())

    def find(self, kind: str, name: str) -> Object | None:
        return self._by_kind[kind].get(name)

    def own(self, thing: Object) -> Membership:
        """Return the membership that carries an object's own properties."""
        return self._own.get(thing) or Membership(thing, "", thing)

    def links(self, parent: Object, collection: str) -> list[Membership]:
        return self._from.get((parent, collection), [])

    def children(self, parent: Object, collection: str) -> list[Object]:
        return [link.child for link in self.links(parent, collection)]

    def terms(self, constraint: Object) -> list[Membership]:
        """Return the memberships that put objects into a constraint."""
        return self._terms.get(constraint, [])

    def attribute(self, thing: Object, name: str, default: float) -> float:
        return self._attributes.get((thing, name), default)

    def _index(self, records: Records) -> None:
        self._kinds = _names(records["t_class"], "class_id")
        categories = _names(records["t_category"], "category_id")
        collections = _names(records["t_collection"], "collection_id")
        self._objects: dict[str, Object] = {}
        self._by_kind: dict[str, dict[str, Object]] = defaultdict(dict)
        for row in records["t_object"]:
            category = categories.get(row.get("category_id", ""), "")
            thing = Object(self._kinds[row["class_id"]], row["name"], category)
            self._objects[row["object_id"]] = self._by_kind[thing.kind][thing.name] = thing
        self.memberships: dict[str, Membership] = {}
        self._own: dict[Object, Membership] = {}
        self._from: dict[tuple[Object, str], list[Membership]] = defaultdict(list)
        self._terms: dict[Object, list[Membership]] = defaultdict(list)
        for row in records["t_membership"]:
            parent, child = (self._objects[row[f"{end}_object_id"]] for end in ("parent", "child"))
            link = Membership(parent, collections[row["collection_id"]], child)
            self.memberships[row["membership_id"]] = link
            if parent.kind == "System":
                self._own[child] = link
                continue
            self._from[parent, link.collection].append(link)
            if link.collection == "Constraints":
                self._terms[child].append(link)

    def _attach_data(self, records: Records, scenarios: set[Object]) -> None:
        data = {row["data_id"]: Datum(_number(row["value"])) for row in records["t_data"]}
        # Further bands hold only offers, which the bundle does not publish.
        unused = {row["data_id"] for row in records["t_band"] if row["band_id"] != "1"}
        actions = {row["action_id"]: row["action_symbol"] for row in records["t_action"]}
        for row in records["t_tag"]:
            datum, tag = data[row["data_id"]], self._objects[row["object_id"]]
            if tag.kind == "Scenario":
                datum.scenario, datum.read_order = tag, self.attribute(tag, "Read Order", 0)
                if tag not in scenarios:
                    unused.add(row["data_id"])
            elif tag.kind == "Data File":
                datum.file = tag
            elif tag.kind == "Timeslice":
                datum.pattern = tag.name
            elif tag.kind == "Variable":
                datum.variable = (actions.get(row.get("action_id", ""), "="), tag)
        for row in records["t_text"]:
            datum, kind = data[row["data_id"]], self._kinds[row["class_id"]]
            if kind == "Data File":
                datum.file = row.get("value") or datum.file
            elif kind == "Timeslice":
                datum.pattern = row.get("value", "")
        for row in records["t_date_from"]:
            data[row["data_id"]].start = _date(row["date"])
        for row in records["t_date_to"]:
            data[row["data_id"]].end = _date(row["date"])
        properties = _names(records["t_property"], "property_id")
        for row in records["t_data"]:
            if row["data_id"] not in unused:
                entered = self.memberships[row["membership_id"]].data
                entered.setdefault(properties[row["property_id"]], []).append(data[row["data_id"]])

    def _attach_attributes(self, records: Records) -> None:
        names = _names(records["t_attribute"], "attribute_id")
        self._attributes = {
            (self._objects[row["object_id"]], names[row["attribute_id"]]): _number(row["value"])
            for row in records["t_attribute_data"]
        }


def _names(rows: list[dict[str, str]], key: str) -> dict[str, str]:
    return {row[key]: row["name"] for row in rows}


def _number(text: str) -> float:
    if not abs(number := float(text)) < float("inf"):
        raise ValueError(repr(text))
    return number


def _date(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=None)


def _parse(archive: Archive, file: str) -> Records:
    """Return every row of every table as text. A document type or an entity is refused."""
    records: Records = defaultdict(list)
    row: dict[str, str] = {}
    text: list[str] = []
    depth = 0

    def start(name: str, attributes: object) -> None:
        nonlocal depth, row
        depth += 1
        text.clear()
        if depth == 2:
            row = {}
            records[name].append(row)
        elif depth > _DEEPEST:
            raise archive.error("is nested more deeply than a PLEXOS database.", file)

    def end(name: str) -> None:
        nonlocal depth
        if depth == _DEEPEST:
            row[name] = "".join(text)
        depth -= 1

    def refuse(*declaration: object) -> None:
        raise archive.error("declares a document type or entities, which are not accepted.", file)

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text.append
    parser.StartDoctypeDeclHandler = refuse
    content = archive.read(file)
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise archive.error(f"is cut off or is not valid XML ({error}).", file) from error
    return records
