"""`market.toml`, or the sheet `settings` of a workbook of observed auctions."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from sscc_competition.case.case import Note
from sscc_competition.case.names import timezone_fault
from sscc_competition.case.toml_file import REQUIRED, Section, Setting, setting, settings_of
from sscc_competition.errors import InputError

FILE = "market.toml"
FORMAT = 1


@dataclass(frozen=True)
class Thresholds:
    conduct_share: float = setting(
        0.5, "An offer is high if it exceeds its reference by over this share.", minimum=0
    )
    conduct_floor: float = setting(
        1.0, "An excess no larger than this price is never high.", minimum=0
    )
    conduct_ceiling: float | None = setting(
        None, "An excess larger than this price is always high.", minimum=0
    )
    impact_share: float = setting(
        0.2, "Conduct has impact if it raises the price by over this share.", minimum=0
    )
    impact_floor: float = setting(
        0.4, "A rise no larger than this price is never an impact.", minimum=0
    )
    impact_ceiling: float | None = setting(
        None, "A rise larger than this price is always an impact.", minimum=0
    )
    joint_share: float = setting(
        0.05,
        "A joint flag names only firms whose high offers amount to this share of the MW cleared.",
        minimum=0,
        maximum=1,
    )
    withholding_share: float = setting(
        0.1,
        "A firm is screened if it left this share of its deliverable MW unoffered.",
        minimum=0,
        maximum=1,
    )
    withholding_mw: float = setting(
        1.0, "A firm that left fewer MW than this unoffered is not screened.", minimum=0
    )
    pivotal_rsi: float = setting(
        1.0, "A firm is pivotal if its own residual supply index is below this.", minimum=0
    )
    price_tolerance: float = setting(
        0.05,
        "A price cleared again is close if within this share of the published one.",
        minimum=0,
        maximum=1,
    )
    trusted_share: float = setting(
        0.75, "The report warns where fewer prices than this share are close.", minimum=0, maximum=1
    )
    award_tolerance_mw: float = setting(
        0.01, "An award may exceed its offer by this much, for rounding.", minimum=0
    )

    def updated(self, section: Section) -> Thresholds:
        """Return these thresholds with the ones that `section` gives in their place."""
        return section.read(Thresholds, **asdict(self))


@dataclass(frozen=True)
class MarketSettings:
    name: str = setting(REQUIRED, "The market's name.")
    currency: str = setting(REQUIRED, "The money of every price.")
    interval_minutes: int = setting(
        REQUIRED, "The length of an interval: 5, 15, 30 or 60.", choices=(5, 15, 30, 60)
    )
    timezone: str | None = setting(
        None, "Such as `America/Santiago`. Without it, every day has 24 hours."
    )
    synthetic: bool = setting(False, "True for invented data. The report then says so.")
    allow_gaps: bool = setting(
        False, "True if intervals are missing on purpose. Each gap is then only a warning."
    )
    thresholds: Thresholds = Thresholds()
    notes: tuple[Note, ...] = ()


# Every key of the file, for the manual and the example workbook.
KEYS = (
    Setting("format", "integer", REQUIRED, f"The version of this format: {FORMAT}."),
    *settings_of(MarketSettings),
    *settings_of(Thresholds, "thresholds."),
)


def read_market_settings(root: Section) -> MarketSettings:
    """Read the settings. Faults go to `root.problems`, and leave placeholders in the result."""
    if (version := root.integer("format", minimum=1)) > FORMAT:
        root.problem("format", f"{version} is newer than this program's {FORMAT}. Upgrade it.")
        raise InputError(root.problems)
    notes = tuple(
        Note(note.text("topic"), note.text("en"), note.text("es")) for note in root.sections("note")
    )
    thresholds = root.section("thresholds").read(Thresholds)
    settings = root.read(MarketSettings, thresholds=thresholds, notes=notes)
    if settings.timezone and (fault := timezone_fault(settings.timezone)):
        root.problem("timezone", fault)
    return settings
