"""`study.toml`: the settings, scenarios and variations of a study."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sscc_competition.case import limits
from sscc_competition.case.blocks import Blocks, read_blocks
from sscc_competition.case.case import Case
from sscc_competition.case.checks import FaultyCase
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.load import load_case
from sscc_competition.case.names import folded, quoted
from sscc_competition.case.overrides import Override, apply_overrides, read_override
from sscc_competition.case.overrides.compose import try_overrides
from sscc_competition.case.study_settings import (
    BidSettings,
    ConductSettings,
    RemedySettings,
    RobustnessSettings,
    SafeguardSettings,
    VerdictSettings,
    check_names,
    read_bids,
    read_conduct,
    read_robustness,
    read_safeguards,
)
from sscc_competition.case.toml_file import Section, parse_toml
from sscc_competition.case.variations import Variation, read_variations
from sscc_competition.errors import InputError

FILE = "study.toml"
FORMAT = 1
BASE = "base"


@dataclass(frozen=True)
class Scenario:
    title_en: str
    title_es: str
    overrides: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Study:
    """A study's settings, and each scenario's case, `base` first. `text` is the file's source."""

    verdict: VerdictSettings
    bids: BidSettings
    conduct: ConductSettings
    scenarios: Mapping[str, Scenario]
    cases: Mapping[str, Case]
    text: str
    robustness: RobustnessSettings
    variations: Mapping[str, Variation]
    safeguards: SafeguardSettings
    blocks: Blocks = field(default_factory=dict, kw_only=True)
    overrides: Mapping[str, Override] = field(default_factory=dict, kw_only=True)
    subject: str = field(default=BASE, kw_only=True)  # the scenario that the report is about
    remedies: RemedySettings = field(default_factory=RemedySettings, kw_only=True)

    def asked_variations(self) -> dict[str, Variation]:
        """Return the variations with overrides that the robustness stage is to try."""
        asked = self.robustness.variations
        return {name: one for name, one in self.variations.items() if name in asked}

    def varied_cases(self, scenario: str) -> dict[str, Case]:
        case, applied = self.cases[scenario], self.scenarios[scenario].overrides
        return {
            name: apply_overrides(case, variation.beyond(applied), f"{scenario}, {name}")
            for name, variation in self.asked_variations().items()
        }


def load_study(case_path: str | Path, case: Case, *, lazy: bool = False) -> Study:
    """Read the study in a case's folder or beside its workbook. With no file, use the defaults.

    Every scenario is built and checked here, unless `lazy`, which suits a study already run.
    """
    return parse_study(_study_text(case_path), case, lazy=lazy)


def load_case_and_study(case_path: str | Path) -> Study:
    """Read a case and its study, and raise the problems of both together."""
    try:
        case = load_case(case_path)
    except InputError as error:
        problems = list(error.problems)
        try:
            if Path(case_path).exists():
                partial_case = error.partial_case if isinstance(error, FaultyCase) else None
                _check_beside_faults(_study_text(case_path), partial_case)
        except InputError as more:
            problems += more.problems
        raise InputError(problems) from None
    return load_study(case_path, case)


def _study_text(case_path: str | Path) -> str:
    folder = Path(case_path) if Path(case_path).is_dir() else Path(case_path).parent
    path = next((p for p in sorted(folder.iterdir()) if p.name.casefold() == FILE), None)
    return decode(read_bytes(path, limits.TOML_BYTES), FILE) if path else ""


def parse_study(text: str, case: Case, *, lazy: bool = False) -> Study:
    root = parse_toml(text, FILE)
    study, overrides = _read(root, text, case)
    if lazy:
        root.finish()
        return replace(study, cases=_Cases(case, study.scenarios, overrides))
    cases = _built(root, study, overrides, case, apply_overrides)
    root.finish()
    return replace(study, cases=cases)


def _check_beside_faults(text: str, partial_case: Case | None) -> None:
    """Check a study as far as its faulty case allows."""
    root = parse_toml(text, FILE)
    study, overrides = _read(root, text, partial_case)
    if partial_case:
        _built(root, study, overrides, partial_case, try_overrides)
    root.finish()


def _read(root: Section, text: str, case: Case | None) -> tuple[Study, dict[str, Override]]:
    """Read the study without building its cases. Faults are left in `root`."""
    if root.values and root.integer("format") != FORMAT:
        root.problem("format", f"this version reads format {FORMAT} only.")
    defined = root.section("override")
    overrides = {name: read_override(name, defined.section(name)) for name in defined}
    scenarios = _scenarios(root.section("scenario"), overrides)
    verdict = root.section("verdict").read(VerdictSettings)
    bids = read_bids(root.section("bids"), case)
    named = root.text("subject", None, choices=tuple(scenarios))
    subject = named or BASE
    conduct = read_conduct(root.section("conduct"), scenarios, named)
    variations = read_variations(root.section("variation"), overrides)
    robustness = read_robustness(root.section("robustness"), scenarios, variations, subject)
    further = robustness, variations, read_safeguards(root.section("safeguards"), bids)
    blocks = read_blocks(root.section("blocks"))
    remedies = root.section("remedies").read(RemedySettings)
    study = Study(verdict, bids, conduct, scenarios, {}, text, *further)
    study = replace(study, blocks=blocks, overrides=overrides, subject=subject, remedies=remedies)
    return study, overrides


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


def _built(
    root: Section,
    study: Study,
    overrides: Mapping[str, Override],
    base: Case,
    apply: Callable[[Case, list[Override], str], Case | None],
) -> dict[str, Case]:
    """Build each scenario whose overrides have no fault. Faults are left in `root`."""
    # This adds the unknown keys to the problems.
    with suppress(InputError):
        root.finish()
    faulty = [f"{problem.column}." for problem in root.problems]
    sound = {n for n in overrides if not any(f.startswith(f"override.{n}.") for f in faulty)}
    built = {BASE: base}
    for name, scenario in study.scenarios.items():
        if name != BASE and sound.issuperset(scenario.overrides):
            try:
                used = [overrides[override] for override in dict.fromkeys(scenario.overrides)]
                if case := apply(base, used, name):
                    built[name] = case
            except InputError as error:
                root.problems.extend(error.problems)
    _check_movers(root.section("conduct"), study.conduct, built, study.scenarios, overrides)
    # Try only the file's own variations, since the built-in ones suit any case.
    for name in (name for name in root.section("variation") if name in study.robustness.variations):
        for varied in filter(built.__contains__, study.robustness.scenarios):
            used = study.variations[name].beyond(study.scenarios[varied].overrides)
            try:
                if used and sound.issuperset(override.name for override in used):
                    apply(built[varied], used, f"{varied}, {name}")
            except InputError as error:
                root.problems.extend(error.problems)
    products = {product for case in built.values() for product in case["products"]["product"]}
    if len(built) == len(study.scenarios):
        caps = tuple(study.safeguards.price_caps)
        check_names(root.section("safeguards"), "price_caps", caps, products, "a product")
    return built


def _check_movers(
    section: Section,
    conduct: ConductSettings,
    cases: Mapping[str, Case],
    scenarios: Mapping[str, Scenario],
    overrides: Mapping[str, Override],
) -> None:
    """Check that each firm named in `[conduct]` exists in at least one scenario tested."""
    tested = [n for n in scenarios if conduct.scenarios is None or n in conduct.scenarios]
    groups = {firm for n in tested if n in cases for firm in cases[n].unit_groups()["firm"]}
    # A scenario that could not be built may bring in any name that its overrides mention.
    for name in (o for n in tested if n not in cases for o in scenarios[n].overrides):
        values = overrides[name].section.values.values() if name in overrides else ()
        groups.update(value for value in values if isinstance(value, str))
    if any(name in cases for name in tested):
        check_names(section, "cartel", conduct.cartel, groups, "a controlling group")
        check_names(section, "firms", conduct.firms, groups, "a controlling group")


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
        check_names(entry, "overrides", used, overrides, "an override of this file")
        scenarios[name] = Scenario(title, entry.text("title_es", title), used)
    return scenarios
