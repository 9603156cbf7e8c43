"""What the study assumes, and the effect of each assumption where a variation measured it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files

import polars as pl

from sscc_competition.case.case import Note
from sscc_competition.case.study_file import BASE
from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Cell, Heading, Paragraph, Table
from sscc_competition.report.language import Language
from sscc_competition.report.sections import robustness
from sscc_competition.report.view import Row, View
from sscc_competition.results.language import spaced
from sscc_competition.results.reasons import bounds_of, written

TOPICS = ("ownerless", "assumption", "left_out")
_VARIED_BY = {
    "wear": ("no_wear", "double_wear"),
    "requirements": ("requirements_down", "requirements_up"),
    "capability": ("capability",),
    "entry": ("entry",),
    "ownerless": ("unknown_owners",),
    "owners": ("unverified_groups",),
    "commitment": ("binary_commitment",),
}
# The last sentence of some of the import's notes.
_ADVICE = re.compile(r"(?<=\.) Importe? (with --|con --|a whole week|una semana completa)[^.]*\.$")
_SHORTAGE_PRICES = ("shortage_price_down", "shortage_price_up")
# The notes of the operator's import that speak of one of those assumptions, or of penalty prices.
_IMPORT_NOTES = {
    **{"wear": "wear", "owners": "owners", "penalty": "penalties", "light_penalty": "penalties"},
    **dict.fromkeys(("requirement", "light_requirement"), "requirements"),
}


def blocks(view: View) -> Iterator[Block]:
    t, rows = view.t, _rows(view)
    if not rows:
        return
    yield Heading(t("assumptions.title"))
    yield Paragraph(t("assumptions.intro"))
    headers = [t("assumptions.assumption"), t("assumptions.effect")]
    note = t("assumptions.note") if robustness.varied_products(view) else ""
    yield Table(t("assumptions.table"), "47", headers, rows, note)


def finding(view: View) -> str:
    rows = _rows(view)
    unmeasured = sum(effect.tone == "muted" for _, effect in rows)
    return view.t("assumptions.finding", count=unmeasured, total=len(rows)) if unmeasured else ""


def notes(view: View, *topics: str) -> list[str]:
    """List the scenario's notes on these topics, or on any. The analyst's advice is left out."""
    own = [note for note in _notes(view) if note.topic in (topics or [note.topic])]
    return [_text(view, note) for note in own]


def on_owners(view: View) -> list[str]:
    """List the import's note on where ownership comes from, which belongs beside firms' names."""
    return [_text(view, note) for note in view.case.settings.notes if _subject(note) == "owners"]


def advice(view: View) -> list[str]:
    """List the notes that tell the analyst how to import better, which are for the console."""
    return [note.en for note in view.case.settings.notes if _ADVICE.search(note.en)]


def unverified(view: View) -> dict[str, int]:
    """Count each firm's supplying units whose owner, or a link to its group, is unconfirmed."""
    links = view.case["firms"].select("firm", "group", "verified").rows()
    doubtful = {firm for firm, _, is_verified in links if not is_verified}
    for _ in links:
        doubtful |= {firm for firm, group, _ in links if group in doubtful}
    is_recalled = pl.col("owner_source").str.contains("(?i)unverified|sin verificar")
    units = view.case["units"].filter(is_recalled | pl.col("firm").is_in(list(doubtful)))
    counts = view.suppliers().join(units, "unit", "semi").group_by("firm").len()
    return dict(counts.sort("len", "firm", descending=[True, False]).rows())


def _text(view: View, note: Note) -> str:
    return _ADVICE.sub("", getattr(note, view.t.code))


def _notes(view: View) -> list[Note]:
    """List the case's notes, counting the plants with no owner again if the scenario has others."""
    notes = list(view.case.settings.notes)
    before, now = (view.suppliers(name).filter("is_ownerless") for name in (BASE, view.scenario))
    if before.equals(now):
        return notes
    plants = now.group_by("firm").agg(pl.max("mw"))["mw"]
    en, es = (
        t("assumptions.ownerless_count", count=len(plants), mw=t.number(sum(plants)))
        for t in map(Language, ("en", "es"))
    )
    counted = [Note("ownerless", en, es)] if len(plants) else []
    return [note for note in notes if note.topic != "ownerless"] + counted


def _rows(view: View) -> list[list[Cell]]:
    t, notes = view.t, [note for note in _notes(view) if note.topic in TOPICS]
    kinds = dict(view("robustness").select("variation", "kind").rows())
    titles = robustness.variation_titles(view)
    rows = []

    def add(subject: str, effect: Cell) -> None:
        own = [_text(view, note) for note in notes if _subject(note) == subject]
        rows.append([Cell(spaced(*own) or t(f"assumptions.{subject}")), effect])

    is_judged = not view("verdicts").is_empty()
    subjects = {_subject(note) for note in notes}
    for subject, names in _VARIED_BY.items():
        if is_judged or subject in subjects:
            add(subject, _each(view, [name for name in names if name in titles]))
    for kind in ("period", "threshold") if is_judged else ():
        add(kind, _together(view, [name for name in titles if kinds[name] == kind]))
    if is_judged or "penalties" in subjects:
        tried = [name for name in _SHORTAGE_PRICES if name in titles]
        add("penalties", editions.effect_of_penalties(view) or _each(view, tried))
    built_in = {name for names in (*_VARIED_BY.values(), _SHORTAGE_PRICES) for name in names}
    rows += [
        [Cell(t("assumptions.own", title=title)), _each(view, [name])]
        for name, title in titles.items()
        if kinds[name] == "override" and name not in built_in
    ]
    return rows + [
        [Cell(_text(view, note)), _not_measured(view)] for note in notes if not _subject(note)
    ]


def _subject(note: Note) -> str | None:
    if note.topic == "ownerless":
        return note.topic
    return next((name for start, name in _openings().items() if note.en.startswith(start)), None)


@cache
def _openings() -> dict[str, str]:
    """Map the opening words of the import's notes to subjects, as a stored note has no name."""
    source = files("sscc_competition.importers.cen").joinpath("notes.toml")
    short = tomllib.loads(source.read_text(encoding="utf-8"))["short"]
    return {short[name]["en"].partition("{")[0]: about for name, about in _IMPORT_NOTES.items()}


def _not_measured(view: View) -> Cell:
    return Cell(view.t("assumptions.not_measured"), "muted")


def _each(view: View, names: Sequence[str]) -> Cell:
    """Say what each variation does to the verdicts, and which figures it moves."""
    titles, lines = robustness.variation_titles(view), []
    for name in names:
        rows = view("robustness", variation=name).sort("product")
        lines.append(spaced(f"{titles[name]}: {_outcome(view, rows)}", *_moves(view, rows)))
    return Cell("\n".join(lines)) if lines else _not_measured(view)


def _together(view: View, names: Sequence[str]) -> Cell:
    """Name the variations of a family that turn a verdict or leave it open; count the rest."""
    titles = robustness.variation_titles(view)
    lines = [
        f"{titles[name]}: {_outcome(view, rows)}"
        for name in names
        if (rows := view("robustness", variation=name))["turns"].fill_null(True).any()
        or _turned_blocks(view, name)
    ]
    if still := len(names) - len(lines):
        lines.append(view.t("assumptions.others" if lines else "assumptions.none", count=still))
    return Cell("\n".join([*lines, *_ranges(view, names)])) if lines else _not_measured(view)


def _ranges(view: View, names: Sequence[str]) -> Iterator[str]:
    """Give the least and the most that net RPPMT comes to, where these variations move it."""
    t, limit, low = view.t, view.results.study.verdict.rppmt, pl.col("net_rppmt_low")
    rows = view("robustness").filter(pl.col("variation").is_in(names))
    is_exact = low.eq_missing(pl.col("net_rppmt_high")) & (pl.col("net_product_cost_low") > 0)
    exact = rows.filter(is_exact.fill_null(False).all().over("product")).drop_nulls("net_rppmt_low")
    ends = exact.group_by("product").agg(least=low.min(), most=low.max()).sort("product")
    spans = [
        f"{product} {t.index(least, limit)}–{t.index(most, limit)}"
        for product, least, most in ends.rows()
        if t.index(least, limit) != t.index(most, limit)
    ]
    if spans:
        yield t("assumptions.ranges", spans="; ".join(spans))


def _turned_blocks(view: View, variation: object) -> list[str]:
    rows = view("block_robustness", variation=variation, turns=True)
    return rows["product"].unique().sort().to_list()


def _outcome(view: View, rows: pl.DataFrame) -> str:
    moved = rows.filter(pl.col("turns").fill_null(True)).with_columns(
        pl.col("verdict").fill_null("open")
    )
    parts = [
        view.t(f"assumptions.{verdict}", products=view.t.join(products))
        for verdict in findings.VERDICTS[:3]
        if (products := moved.filter(verdict=verdict)["product"].sort().to_list())
    ]
    if products := _turned_blocks(view, rows["variation"].first()):
        parts.append(view.t("assumptions.blocks", products=view.t.join(products)))
    return ("; ".join(parts) or view.t("assumptions.holds")) + "."


def _moves(view: View, rows: pl.DataFrame) -> Iterator[str]:
    t, rule = view.t, view.results.study.verdict

    def hours(row: Row) -> str | None:
        share = row["rsi3_hours_share"]
        return None if share is None else t.percent(share, 0, 1, rule.rsi3_hours_share)

    def index(row: Row) -> str | None:
        bounds, rent = bounds_of(row, "net_rppmt"), bounds_of(row, "net_market_power_rent")
        is_free = row["net_product_cost_high"] == 0
        text = written(t, bounds, rule.rppmt) if bounds else None
        text = t("robustness.free") if is_free else text
        is_large = is_free or (bounds and bounds.high > rule.rppmt)
        floor = bounds_of(row, "materiality_floor")
        if is_large and rent and floor and rent.exceeds(floor) is False:
            return t("assumptions.immaterial", index=text)
        return text

    for name, write in (("rsi3_hours_share", hours), ("net_rppmt", index)):
        moves = []
        for row in rows.to_dicts():
            before, after = write(robustness.as_studied(view, row["product"])), write(row)
            if before and after and before != after:
                moves.append(f"{row['product']} {before}\u00a0→ {after}")
        if moves:
            yield f"{t(f'columns.{name}')}: {'; '.join(moves)}."
