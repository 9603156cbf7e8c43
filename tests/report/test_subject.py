"""A study about a scenario, on a year built from two days: its words, ranges and comparisons."""

from datetime import datetime, timedelta

import polars as pl
import pytest
from support.report_studies import Reading, copied, says
from support.scenario_cases import FOUR_HOURS, capability, small_case, unit
from support.study_cases import one
from support.study_cases import sscc as command

import sscc_competition as sscc
from sscc_competition.case.case import Period
from sscc_competition.case.overrides.compose import KINDS, read_override
from sscc_competition.case.toml_file import parse_toml
from sscc_competition.errors import InputError
from sscc_competition.report.build import compose
from sscc_competition.report.language import Language, wording
from sscc_competition.report.sections import comparison, concentration, overrides, sensitivities
from sscc_competition.report.view import View

START = datetime(2026, 1, 5)
STUDY = """format = 1
subject = "next"
robustness.variations = ["periods"]
blocks = { night = [0, 6], day = [6, 24] }
scenario.next = { title_en = "Next year", overrides = ["entry", "exit", "sale", "more"] }
scenario.dear = { title_en = "Dear fuel", overrides = ["fuel"] }
scenario.half = { title_en = "Half", overrides = ["less"] }
[override]
exit = { kind = "retirement", units = ["e"] }
sale = { kind = "divestment", units = ["a"], to = "Z", new_firm = true }
more = { kind = "scale_requirements", factor = 1.1 }
less = { kind = "scale_requirements", factor = 0.5 }
fuel = { kind = "scale_fuel_cost", factor = 2, technologies = ["gas"] }
[override.entry]
kind = "battery_fleet"
rows = [{ unit = "new", bus = "North", power_mw = 30, energy_mwh = 120 }]
reserve = [{ product = "UP", share_of_power = 1 }]
"""


def day(number, hour=0):
    return START + timedelta(days=number, hours=hour)


def built_case(stand_in=lambda n, hour: day(3 if n < 3 else 0, hour)):
    """Five firms of 30 MW, so 60 without the largest three.

    Three days repeat `tight`, which needs 80 MW in its first hour. The last repeats `easy`, with
    20. Unit d is out for the last day's second hour, which leaves 30 MW, still enough.
    """
    return small_case(
        periods=(Period("tight", day(0), 2), Period("easy", day(3), 2)),
        year=Period("year", START, 96),
        units=[unit(name, name.upper()) for name in "abcde"],
        capabilities=[capability(name, 30) for name in "abcde"],
        maintenance=[{"unit": "d", "start": day(3, 1), "end": day(3, 2)}],
        requirements_hourly=[
            {"product": "UP", "time": day(n, hour), "requirement_mw": mw}
            for n in range(3)
            for hour, mw in ((0, 80.0), (1, 40.0))
        ],
        year_sources=[
            {"time": day(n, h), "period": "tight" if n < 3 else "easy", "stand_in": stand_in(n, h)}
            for n in range(4)
            for h in range(24)
        ],
    )


def run(case, folder, study, *stages, **options):
    return sscc.run_study(case, folder, study=study, only=stages, jobs=1, progress=False, **options)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subject")
    return run(built_case(), folder, STUDY, "robustness", scenarios=["next"])


@pytest.fixture(scope="module")
def test_1(tmp_path_factory):
    """Every scenario, with 3 hours of 96 enough to rule out."""
    study = STUDY.replace('"next"', '"base"\nverdict.rsi3_hours_share = 0.02', 1)
    return run(built_case(), tmp_path_factory.mktemp("test_1"), study, "concentration")


def test_leaving_a_period_out_rebuilds_the_year_and_keeps_each_hours_outages(results):
    rows = results["robustness"].select("variation", "rsi3_hours_share").rows()
    # Without `easy`, the last day fails at 88 MW, and at 44 MW with d out.
    assert sorted(rows) == [("without_easy", pytest.approx(5 / 96)), ("without_tight", 0)]


def test_a_year_with_no_stand_ins_does_not_move_and_the_report_says_so(tmp_path):
    case = built_case(lambda n, hour: None if n else day(3, hour))
    results = run(case, tmp_path, 'format = 1\nrobustness.variations = ["periods"]', "robustness")
    assert results["robustness"]["rsi3_hours_share"].to_list() == [3 / 96] * 2
    assert says(Reading(results).text, "weeks.not_rebuilt")


def test_a_block_is_judged_on_the_rebuilt_year_too(results):
    row = one(results["block_robustness"], block="night", variation="without_easy")
    assert row["rsi3_hours_share"] == pytest.approx(5 / 24)


def test_verify_rebuilds_the_year_too(results, tmp_path):
    assert command("verify", results.folder, "--sample", "0").exit_code == 0
    unmoved = results["robustness"].with_columns(rsi3_hours_share=3 / 96)
    done = command(
        "verify", copied(results, tmp_path / "out", robustness=unmoved).folder, "--sample", "0"
    )
    assert done.exit_code == 1 and "rsi3_hours_share" in done.output


@pytest.mark.parametrize("stand_in", [day(9), day(1)])
def test_a_stand_in_must_be_an_hour_of_another_period(stand_in):
    with pytest.raises(InputError, match=r"stand_in: .* gives to another period"):
        built_case(lambda n, hour: stand_in)


@pytest.mark.parametrize("lang", ["en", "es"])
def test_the_report_says_how_far_the_periods_go(results, lang):
    report, t = Reading(results, lang), Language(lang)
    [row] = report.table(t("weeks.table"))
    _, by_period, without, *_ = row.values()
    assert by_period.text == t("weeks.range", low="0%", high=t.percent(3 / 72))
    assert without.text == t("weeks.range", low="0%", high=t.percent(5 / 96))
    said = ("weeks.rebuilt", "weeks.covers_built", "weeks.no_yearly", "summary.subject")
    assert all(says(report.text, key, lang) for key in (*said, "overrides.battery_fleet"))
    assert (
        t("weeks.no_season", seasons=t.join(t(f"weeks.quarter_{n}") for n in (2, 3, 4)))
        in report.text
    )
    assert t("assumptions.ownerless_count", count=1, mw=30) in report.text
    assert t("overrides.fleet_shares", shares="UP 100%") in report.text
    assert t("glossary.no_owner") in report.text
    assert says(report.text.rpartition(t("conclusions.title"))[2], "summary.subject", lang)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_override_and_each_of_its_settings_has_words(kind):
    section = parse_toml(f'kind = "{kind}"', "study.toml")
    read_override("one", section)
    required = {problem.column for problem in section.problems}
    for lang in ("en", "es"):
        template = wording()[f"overrides.{kind}"][lang]
        named = {key for key in section._asked if f"{{{key}}}" in template}
        assert named <= required
        listed = section._asked - named - {"kind", "rows"}
        assert {f"override_settings.{key}" for key in listed} <= wording().keys()


@pytest.mark.parametrize(
    ("lang", "words"),
    [
        ("en", ["1.5", "7 March 2027", "CSF+ and CPF"]),
        ("es", ["1,5", "7 de marzo de 2027", "CSF+ y CPF"]),
    ],
)
def test_an_overrides_words_hold_every_figure(lang, words):
    text = """kind = "battery"\nunit = "{x}"\nfirm = "F"\nbus = "B"\npower_mw = 1.5\nenergy_mwh = 4
        date = 2027-03-07\nproducts = ["CSF+", "CPF"]"""
    sentence = overrides.sentence(Language(lang), read_override("one", parse_toml(text, "")))
    assert all(word in sentence for word in (*words, "{x}"))


def test_a_scenario_that_was_not_tested_is_not_said_to_change_nothing(test_1):
    text = sensitivities.finding(View(test_1, "en"))
    assert says(text, "sensitivities.crossing") and "“Half”" in text and "3.1% to 0%" in text
    assert says(text, "sensitivities.unmeasured") and "“Dear fuel”" in text
    assert not says(text, "sensitivities.no_changes")


def test_the_first_page_says_what_a_scenario_assumes_and_what_fails_without_it(tmp_path):
    study = STUDY.replace('"next"', '"next"\nverdict.rsi3_hours_share = 0.02', 1)
    both = run(built_case(), tmp_path / "both", study, "concentration", scenarios=["base", "next"])
    page, t = Reading(both).summary, Language("en")
    assert t("overrides.brief_batteries", count=1, mw=30, shares="UP 100%") in page
    assert all(t(f"overrides.brief_{key}", count=1) in page for key in ("retired", "ownerless"))
    assert t("summary.base_rules_out", products="UP (00–06\u00a0h)") in page

    def in_next(table, value, *names):
        chosen = pl.when(scenario="next").then(pl.lit(value))
        return both[table].with_columns(chosen.otherwise(name).alias(name) for name in names)

    passed = in_next("verdicts", "auction", "mechanism", "recommendation")
    blocks = in_next("block_verdicts", "not_ruled_out", "verdict")
    later = copied(both, tmp_path / "out", verdicts=passed, block_verdicts=blocks)
    assert says(Reading(later).summary, "summary.wait") and not says(page, "summary.wait")


def test_the_first_page_says_when_the_base_case_was_not_studied(results):
    assert says(Reading(results).summary, "summary.base_unknown")


def test_a_comparison_says_what_changed_beneath_the_indices(test_1, tmp_path):
    new = run(test_1.case("next"), tmp_path, "", "concentration")
    report = Reading(new, old=test_1)
    assert [[cell.text for cell in row.values()] for row in report.table("Supplying units")] == [
        ["Entry", "No owner: new", "new"],
        ["Exit", "E", "e"],
        ["New owner", "A → Z", "a"],
    ]
    needed = report.table("Requirements and supply")[0]["Mean requirement"]
    assert (needed.text, needed.detail) == ("25", "was 22")
    moved = {row["Firm"].text: row["Now"].text for row in report.table("Shares of supply")}
    assert moved == {"A": "0%", "E": "0%", "Z": "20.1%", "No owner: new": "20.1%"}
    # 3 hours of 96 ruled it out before, and now leave it blank.
    assert says(report.text, "comparison.same") and says(report.text, "comparison.blank")
    assert not says(report.text, "comparison.hours")


def test_a_comparison_warns_of_unlike_hours(test_1, tmp_path):
    first_day = test_1["concentration"].filter(pl.col("time") < day(1))
    old = copied(test_1, tmp_path / "out", concentration=first_day)
    assert says(comparison.finding(View(test_1, "en"), old), "comparison.hours_short")


@pytest.mark.parametrize(
    ("recommendation", "tight"), [("by_block", {"UP": 0.2}), ("direct_instruction", {})]
)
def test_tight_operational_supply_is_named_wherever_some_hours_are_auctioned(
    results, monkeypatch, recommendation, tight
):
    view = View(results, "en")
    verdicts = view("verdicts").with_columns(
        verdict=pl.lit("ruled_out"), recommendation=pl.lit(recommendation)
    )
    summary = view("concentration_summary").with_columns(rsi3_below_1=0.2)
    monkeypatch.setattr(view, "_tables", {"verdicts": verdicts, "concentration_summary": summary})
    assert concentration.tight_in_operation(view) == tight


def test_the_cover_gives_the_year_studied_and_not_the_dates_of_its_periods(tmp_path):
    periods = (Period("old", START - timedelta(days=400), 2),)
    tables = {"units": [unit("a", "A")], "capabilities": [capability("a", 30)]}
    case = small_case(periods=periods, year=Period("year", START, 48), **tables)
    results = run(case, tmp_path, "format = 1", "concentration")
    assert "2024" not in (span := compose(results, "en").words["span"]) and "2026" in span


@pytest.mark.parametrize(("best_mw", "is_mended"), [(30.0, True), (4.0, False)])
def test_the_report_says_when_greater_capability_would_mend_a_product(tmp_path, best_mw, is_mended):
    """Of five firms, the two smallest give 2 MW each in one hour of four, where 20 are needed."""
    times = FOUR_HOURS[0].times()
    case = small_case(
        units=[unit(name, name.upper()) for name in "abcde"],
        capabilities=[capability(name, 30.0 if name in "abc" else best_mw) for name in "abcde"],
        capabilities_hourly=[capability(name, 2.0, time=times[0]) for name in "de"],
    )
    study = 'format = 1\nrobustness.variations = ["capability"]'
    results = run(case, tmp_path, study, "rents", "robustness", "remedies")
    assert results["verdicts"]["verdict"].to_list() == ["ruled_out"]
    said = "Competition in UP is not ruled out with “Certified or greatest capability"
    assert Reading(results).text.count(said) == 2 * is_mended


def test_open_verdicts_are_not_said_to_be_unchanged(tmp_path):
    results = run(built_case(), tmp_path, STUDY, "concentration", scenarios=["next", "half"])
    assert results["verdicts"]["verdict"].is_null().all()
    assert not says(Reading(results).text, "sensitivities.same")


def test_a_scenario_that_reverses_one_block_is_not_said_to_change_nothing(test_1, tmp_path):
    passed = pl.when(scenario="dear", block="night").then(pl.lit("not_ruled_out"))
    blocks = test_1["block_verdicts"].with_columns(verdict=passed.otherwise("verdict"))
    before, after = (
        Reading(test_1),
        Reading(copied(test_1, tmp_path / "out", block_verdicts=blocks)),
    )
    assert "UP, 00–06\u00a0h: competition is not ruled out." in after.text
    assert says(after.summary, "sensitivities.brief_reversed")
    assert not says(before.summary, "sensitivities.brief_reversed")


def test_new_requirements_are_listed_with_their_hours():
    text = """kind = "requirements"\nrows = [{ product = "A", requirement_mw = 7.5 },
        { product = "B", requirement_mw = 9, from_hour = 21, to_hour = 6 }]"""
    sentence = overrides.sentence(Language("en"), read_override("one", parse_toml(text, "")))
    assert " ".join(sentence.split()) == "Requirements are set to A 7.5 MW, B 9 MW (21–06 h)."
