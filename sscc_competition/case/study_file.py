"""`study.toml`: the thresholds, bids, conduct tests and scenarios of a study."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from sscc_competition.case import limits
from sscc_competition.case.case import Case
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.names import did_you_mean, folded, quoted
from sscc_competition.case.overrides import Override, apply_overrides, read_override
from sscc_competition.case.toml_file import Section, parse_toml
from sscc_competition.errors import InputError

FILE = "study.toml"
FORMAT = 1
BASE = "base"


@dataclass(frozen=True)
class VerdictSettings:
    """Competition is ruled out above either threshold."""

    rsi3_hours_share: float = 0.05
    rppmt: float = 3.0


@dataclass(frozen=True)
class BidSettings:
    model: str = "opportunity"
    binary: bool = False
    mip_gap: float = 0.001
    price_cap: float | None = None
    mitigation: str = "none"
    regulated_price: float | None = None


@dataclass(frozen=True)
class ConductSettings:
    """`cartel` and `firms` name the movers in place of the largest. `scenarios` None is all."""

    factor: float = 2.0
    cartel_size: int = 3
    cartel: tuple[str, ...] = ()
    main_firms: int = 4
    firms: tuple[str, ...] = ()
    scenarios: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Scenario:
    title_en: str
    title_es: str
    overrides: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Study:
    """`scenarios` and `cases` share their keys, `base` first. `text` is the file's source."""

    verdict: VerdictSettings
    bids: BidSettings
    conduct: ConductSettings
    scenarios: Mapping[str, Scenario]
    cases: Mapping[str, Case]
    text: str


def load_study(case_path: str | Path, case: Case, *, lazy: bool = False) -> Study:
    """The study in a case's folder, or beside its workbook. With no file, the defaults.

    Every scenario is built and checked here, unless `lazy`, which suits a study already run.
    """
    folder = Path(case_path) if Path(case_path).is_dir() else Path(case_path).parent
    path = next((p for p in sorted(folder.iterdir()) if p.name.casefold() == FILE), None)
    text = decode(read_bytes(path, limits.TOML_BYTES), FILE) if path else ""
    return parse_study(text, case, lazy=lazy)


def parse_study(text: str, case: Case, *, lazy: bool = False) -> Study:
    root = parse_toml(text, FILE)
    if root.values and root.integer("format") != FORMAT:
        root.problem("format", f"this version reads format {FORMAT} only.")
    defined = root.section("override")
    overrides = {name: read_override(name, defined.section(name)) for name in defined}
    scenarios = _scenarios(root.section("scenario"), overrides)
    verdict = _verdict(root.section("verdict"))
    bids = _bids(root.section("bids"), case)
    conduct = _conduct(root.section("conduct"), scenarios)
    root.finish()
    cases: Mapping[str, Case] = _Cases(case, scenarios, overrides)
    if not lazy:
        cases = _built(cases, root)
        _check_movers(root.section("conduct"), conduct, cases)
        root.finish()
    return Study(verdict, bids, conduct, scenarios, cases, text)


class _Cases(Mapping[str, Case]):
    """Each scenario's case, built when first read."""

    def __init__(
        self, base: Case, scenarios: Mapping[str, Scenario], overrides: Mapping[str, Override]
    ) -> None:
        self._overrides = {n: [overrides[o] for o in s.overrides] for n, s in scenarios.items()}
        self._cases = {BASE: base}

    def __getitem__(self, name: str) -> Case:
        if name not in self._cases:
            self._cases[name] = apply_overrides(self._cases[BASE], self._overrides[name], name)
        return self._cases[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._overrides)

    def __len__(self) -> int:
        return len(self._overrides)


def _built(cases: Mapping[str, Case], root: Section) -> dict[str, Case]:
    built = {}
    for name in cases:
        try:
            built[name] = cases[name]
        except InputError as error:
            root.problems.extend(error.problems)
    return built


def _verdict(section: Section) -> VerdictSettings:
    default = VerdictSettings()
    return VerdictSettings(
        section.number("rsi3_hours_share", default.rsi3_hours_share, minimum=0, maximum=1),
        section.number("rppmt", default.rppmt, minimum=0),
    )


def _bids(section: Section, case: Case) -> BidSettings:
    default = BidSettings()
    bids = BidSettings(
        section.text("model", default.model, choices=("opportunity", "wear", "offers")),
        section.boolean("binary", default.binary),
        section.number("mip_gap", default.mip_gap, minimum=0, maximum=1),
        section.number("price_cap", None, positive=True),
        section.text("mitigation", default.mitigation, choices=("none", "regulated", "cheapest")),
        section.number("regulated_price", None, minimum=0),
    )
    if bids.model == "offers" and case["offers"].is_empty():
        section.problem("model", '"offers" needs the table offers, which this case does not have.')
    if bids.mitigation == "regulated" and "regulated_price" not in section:
        section.problem("mitigation", '"regulated" needs regulated_price.')
    return bids


def _conduct(section: Section, scenarios: Collection[str]) -> ConductSettings:
    default = ConductSettings()
    conduct = ConductSettings(
        section.number("factor", default.factor, positive=True),
        section.integer("cartel_size", default.cartel_size, minimum=1),
        section.texts("cartel", default.cartel),
        section.integer("main_firms", default.main_firms, minimum=0),
        section.texts("firms", default.firms),
        section.texts("scenarios", None),
    )
    for names, count in (("cartel", "cartel_size"), ("firms", "main_firms")):
        if getattr(conduct, names) and count in section:
            section.problem(names, f"give {names} or {count}, not both.")
    _check_names(section, "scenarios", conduct.scenarios or (), scenarios, "a scenario")
    return conduct


def _check_movers(section: Section, conduct: ConductSettings, cases: Mapping[str, Case]) -> None:
    """A mover must exist in some scenario tested; a merger may remove it from another."""
    tested = [c for n, c in cases.items() if conduct.scenarios is None or n in conduct.scenarios]
    groups = {firm for case in tested for firm in case.unit_groups()["firm"]}
    if tested:
        _check_names(section, "cartel", conduct.cartel, groups, "a controlling group")
        _check_names(section, "firms", conduct.firms, groups, "a controlling group")


def _scenarios(section: Section, overrides: Collection[str]) -> dict[str, Scenario]:
    scenarios = {BASE: Scenario("Base", "Base")}
    for name in section:
        entry = section.section(name)
        title = entry.text("title_en", None) or entry.text("title_es", name)
        if name == BASE:
            if "overrides" in entry:
                entry.problem("overrides", "base is the case as it stands, and takes none.")
            used: tuple[str, ...] = ()
        else:
            used = entry.texts("overrides")
            if entry.raw("overrides") == []:
                entry.problem("overrides", "is empty, so this scenario would repeat base.")
            if not folded(name) or name != name.strip():
                entry.problem("", "a name needs a letter or a digit, and no space at its ends.")
            if twin := next((s for s in scenarios if folded(s) == folded(name)), None):
                entry.problem("", f"this name is too like {quoted(twin)}.")
        _check_names(entry, "overrides", used, overrides, "an override of this file")
        scenarios[name] = Scenario(title, entry.text("title_es", title), used)
    return scenarios


def _check_names(
    section: Section, key: str, names: tuple[str, ...], known: Collection[str], what: str
) -> None:
    for name in dict.fromkeys(names):
        if name not in known:
            section.problem(key, f"{quoted(name)} is not {what}.{did_you_mean(name, known)}")
        elif names.count(name) > 1:
            section.problem(key, f"{quoted(name)} is listed twice.")
