"""What a scenario changes in the base case, in words made from its overrides."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from string import Formatter
from typing import Any

from sscc_competition.case.blocks import HOURS_A_DAY
from sscc_competition.case.overrides import Override
from sscc_competition.case.study_file import BASE
from sscc_competition.report.language import Language, wording
from sscc_competition.report.view import View
from sscc_competition.results.language import spaced

_MOST_NAMES = 8


def described(view: View) -> str:
    """Say what the view's scenario changes. `base` changes nothing, and has no words."""
    study = view.results.study
    names = study.scenarios[view.scenario].overrides
    return " ".join(sentence(view.t, study.overrides[name]) for name in names)


def in_brief(view: View) -> str:
    """Say what the scenario assumes, with new batteries and retirements as totals."""
    t, study = view.t, view.results.study
    own = [study.overrides[name] for name in study.scenarios[view.scenario].overrides]
    sentences, retired = [], set[str]()
    for override in own:
        given = override.section.values
        if override.kind == "retirement" and given.keys() <= {"kind", "units", "date"}:
            retired |= set(given["units"])
        elif rows := _entering(override):
            values = {"mw": _power(t, rows), "shares": _shares(t, given)}
            sentences.append(t("overrides.brief_batteries", count=len(rows), **values))
        else:
            sentences.append(sentence(t, override))
    if retired:
        sentences.append(t("overrides.brief_retired", count=len(retired)))
    before, now = (view.suppliers(name).filter("is_ownerless") for name in (BASE, view.scenario))
    if new := now.join(before, "unit", "anti").height:
        sentences.append(t("overrides.brief_ownerless", count=new))
    return " ".join(sentences)


def _entering(override: Override) -> list[Mapping[str, Any]]:
    """List the batteries of a fleet that give reserve."""
    given = override.section.values
    is_fleet = override.kind == "battery_fleet" and given.get("reserve")
    return [row for row in given["rows"] if not row.get("potential")] if is_fleet else []


def sentence(t: Language, override: Override) -> str:
    """Give its kind's sentence, and in brackets every setting that the sentence leaves out."""
    given = {key: value for key, value in override.section.values.items() if key != "kind"}
    if override.kind == "battery_fleet":
        return _fleet(t, given)
    if override.kind == "requirements":
        given["rows"] = ", ".join(_requirement(t, row) for row in given["rows"])
    template = str(wording()[f"overrides.{override.kind}"][t.code])
    named = [field for _, field, _, _ in Formatter().parse(template) if field]
    text = template.format(**{key: _written(t, key, given.pop(key)) for key in named})
    rest = "; ".join(_setting(t, key, value) for key, value in given.items())
    return f"{text} ({rest})." if rest else f"{text}."


def _requirement(t: Language, row: Mapping[str, Any]) -> str:
    rest = dict(row)
    text = f"{rest.pop('product')} {t.exact(rest.pop('requirement_mw'))}\u00a0MW"
    hours = rest.pop("from_hour", 0), rest.pop("to_hour", HOURS_A_DAY)
    details = ["{:02}–{:02}\u00a0h".format(*hours)] * (hours != (0, HOURS_A_DAY))
    details += (_setting(t, *pair) for pair in rest.items())
    return f"{text} ({'; '.join(details)})" if details else text


def _fleet(t: Language, given: Mapping[str, Any]) -> str:
    """Give a fleet's totals, since its rows are too many for a sentence."""
    rows, shares = given["rows"], _shares(t, given)
    potential = sum(bool(row.get("potential")) for row in rows)
    return spaced(
        t("overrides.battery_fleet", batteries=len(rows), power_mw=_power(t, rows)),
        t("overrides.fleet_potential", count=potential) * bool(potential),
        t("overrides.fleet_shares", shares=shares) * bool(shares),
        t("overrides.fleet_listed"),
    )


def _power(t: Language, rows: Sequence[Mapping[str, Any]]) -> str:
    return t.number(sum(row["power_mw"] for row in rows))


def _shares(t: Language, fleet: Mapping[str, Any]) -> str:
    offered = fleet.get("reserve", [])
    return ", ".join(f"{r['product']} {t.number(100 * r['share_of_power'])}%" for r in offered)


def _setting(t: Language, key: str, value: Any) -> str:
    return f"{t.term('override_settings', key)}: {_written(t, key, value)}"


def _written(t: Language, key: str, value: Any) -> str:
    if isinstance(value, bool):
        return t("overrides.yes" if value else "overrides.no")
    if isinstance(value, int | float):
        return t.exact(value)
    if isinstance(value, date):
        at = f", {value:%H:%M}" if isinstance(value, datetime) and value.hour else ""
        return t.date(value) + at
    if isinstance(value, Mapping):
        return f"[{'; '.join(f'{name}: {_written(t, name, one)}' for name, one in value.items())}]"
    if not isinstance(value, list):
        is_label = key in ("technologies", "span", "role", "quantity")
        topic = "technologies" if key == "technologies" else "override_settings"
        return t.term(topic, value) if is_label else str(value)
    items = [
        f"[{'; '.join(_setting(t, *pair) for pair in one.items())}]"
        if isinstance(one, Mapping)
        else _written(t, key, one)
        for one in value
    ]
    if len(items) > _MOST_NAMES + 1:
        items[_MOST_NAMES:] = [t("overrides.more", count=len(items) - _MOST_NAMES)]
    return t.join(items)
