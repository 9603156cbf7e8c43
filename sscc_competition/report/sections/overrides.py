"""What a scenario changes in the base case, in words made from its overrides."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from string import Formatter
from typing import Any

from sscc_competition.case.overrides import Override
from sscc_competition.case.study_file import BASE
from sscc_competition.report.language import Language, wording
from sscc_competition.report.view import View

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
            mw, products = sum(row["power_mw"] for row in rows), given["reserve"]
            shares = [
                f"{one['product']} {t.number(100 * one['share_of_power'])}%" for one in products
            ]
            values = {"mw": t.number(mw), "shares": ", ".join(shares)}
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
        rows = given.pop("rows")
        given["batteries"], given["power_mw"] = len(rows), round(sum(r["power_mw"] for r in rows))
        for key in ("bus", "date", "potential"):
            if count := sum(bool(row.get(key)) for row in rows):
                given[f"with_{key}"] = count
    if override.kind == "battery_fleet" and "terms" in given:
        given["terms"] = list(dict.fromkeys(term["constraint"] for term in given["terms"]))
    reserves = given.pop("reserve", []) if override.kind == "battery_fleet" else []
    template = str(wording()[f"overrides.{override.kind}"][t.code])
    named = [field for _, field, _, _ in Formatter().parse(template) if field]
    text = template.format(**{key: _written(t, key, given.pop(key)) for key in named})
    rest = "; ".join(_setting(t, key, value) for key, value in given.items())
    offers = (
        f"{one['product']} ({'; '.join(_setting(t, k, one[k]) for k in one if k != 'product')})."
        for one in reserves
    )
    return " ".join([f"{text} ({rest})." if rest else f"{text}.", *offers])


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
