"""The text follows the results: verdicts, blanks, partial studies and missing stages."""

import re

import polars as pl
import pytest
from support.report_studies import Reading, copied, example_file, mesh, numbers, says, solved

import sscc_competition as sscc
from sscc_competition.competition.counterfactual import Withhold
from sscc_competition.errors import SolveError
from sscc_competition.execution import worker
from sscc_competition.report.language import Language

LENIENT = "format = 1\n[verdict]\nrsi3_hours_share = 1\n"


def conclusions(results, lang="en"):
    caption = {"en": "Verdict by product", "es": "Conclusión por producto"}[lang]
    return [[cell.text for cell in row.values()] for row in Reading(results, lang).table(caption)]


def test_the_conclusions_give_the_verdict_why_and_who():
    # Supply is 40 + 35 + 20 + 15 MW; market-power rents are A 75 and B 50, over a cost of 300.
    [[product, verdict, why, who]] = conclusions(solved("four-firms"), "es")
    assert (product, verdict) == ("CSF+", "Competencia descartada")
    assert numbers(why) == ["1", "100%", "5%", "0,42", "3"]
    criteria = ("rsi_above", "net_within", "indispensable_never")
    assert all(says(why, f"reasons.{key}", "es") for key in criteria)
    pivotal, rent = (re.findall(r"(\w) \(([\d,]+)", line) for line in who.split("\n"))
    assert pivotal == [("A", "1"), ("C", "1"), ("D", "1")]
    assert rent == [("A", "60,0"), ("B", "40,0")]


@pytest.mark.parametrize("lang", ["es", "en"])
@pytest.mark.parametrize(("study", "is_ruled_out"), [("", True), (LENIENT, False)])
def test_the_wording_flips_with_the_verdict(lang, study, is_ruled_out):
    text = Reading(solved("four-firms", study), lang).text
    for key in ("summary.ruled_out", "summary.advise_direct_instruction"):
        assert says(text, key, lang) == is_ruled_out
    for key in ("summary.not_ruled_out", "summary.advise_auction"):
        assert says(text, key, lang) != is_ruled_out


def test_rents_alone_can_rule_competition_out():
    [[_, verdict, why, _]] = conclusions(solved("four-firms", LENIENT + "rppmt = 0.4"))
    assert verdict == "Competition ruled out"
    assert all(says(why, f"reasons.{key}") for key in ("rsi_within", "net_above", "material"))
    # The floor is 1% of an energy price of 30, for each of 30 MW.
    assert numbers(why)[-4:] == ["0.42", "0.4", "125", "9"]


def test_a_rent_that_is_not_material_rules_nothing_out_and_names_nobody():
    results = solved("four-firms", LENIENT + "rppmt = 0.4\nmateriality = 0.2")
    [[_, verdict, why, who]] = conclusions(results)
    assert verdict == "Competition not ruled out" and "market-power" not in who
    assert says(why, "reasons.immaterial") and numbers(why)[-2:] == ["125", "180"]
    assert says(Reading(results).text, "rents.immaterial")


def test_an_indispensable_firm_is_given_in_hours_and_mwh_and_never_in_money():
    results = solved("indispensable")
    [[_, _, why, who]] = conclusions(results)
    assert says(why, "reasons.indispensable_above") and numbers(why)[-2:] == ["100%", "5%"]
    assert says(why, "reasons.penalty_driven") and who.endswith("Indispensable: C.")
    report = Reading(results)
    assert report.table("Product cost and rents")[0]["RPPMT"].text == "1.44†"
    [row] = report.table("Indispensable firms")
    assert [cell.text for cell in row.values()] == ["CSF+", "C", "1", "2"]
    assert report.table("Robustness of each")[0]["Per required MW-hour (USD)"].text.endswith("*")


def test_a_blank_index_is_never_a_zero():
    free = ("requirements.csv", "product,requirement_mw\nCSF+,5\n")
    report = Reading(solved("four-firms", "", free))
    assert report.table("Product cost and rents")[0]["RPPMT"].text == "blank"
    assert says(report.text, "reasons.free")
    why = report.table("Verdict by product")[0]["Reasons"].text
    assert (
        says(why, "reasons.material") and numbers(why)[-2] == "100"
    )  # without B, A gives 5 MW at 20
    assert report.table("Net figures")[0]["Net RPPMT"].text == "zero cost"


def test_a_study_of_some_firms_gives_no_verdict_and_ranks_nobody():
    results = solved("four-firms", LENIENT, firms=("B",))
    [[_, verdict, why, who]] = conclusions(results)
    assert (verdict, "partial" in why, "market-power" in who) == ("No verdict", True, False)
    assert "Narrowed to the firms: B." in Reading(results).text


def test_a_failed_run_is_named_and_blanks_what_depends_on_it(tmp_path, monkeypatch):
    execute = worker.execute

    def failing(run, *rest):
        if getattr(run, "change", None) == Withhold("CSF+", "A", ""):
            raise SolveError("stopped at its time limit")
        return execute(run, *rest)

    monkeypatch.setattr(worker, "execute", failing)
    case = solved("four-firms").case()
    results = sscc.run_study(case, tmp_path, study=LENIENT, only=["concentration", "rents"], jobs=1)
    [[_, verdict, why, who]] = conclusions(results)
    assert (verdict, "a run failed" in why, "market-power" in who) == ("No verdict", True, False)
    report = Reading(results)
    assert "time limit" in report.table("Failed runs")[0]["Solver's message"].text
    rents = {row["Firm"].text: row["Pivotal rent"].text for row in report.table("Largest pivotal")}
    assert rents == {"A": "blank", "B": "350"}


def test_a_period_with_no_rents_blanks_the_sums(tmp_path):
    results = copied(mesh(), tmp_path / "out", rents=mesh()["rents"].filter(period="jan"))
    assert "Rents by firm" in Reading(mesh()).headings
    assert "Rents by firm" not in Reading(results).headings
    assert says(Reading(mesh()).text, "reasons.by_rent")
    assert not says(Reading(results).text, "reasons.by_rent")


def zoned(system_mw):
    return solved(
        "mesh",
        "",
        ("zones.csv", "zone,bus\nAustral,Sur\n"),
        ("requirements.csv", f"product,zone,requirement_mw\nCSF+,,{system_mw}\nCSF+,Austral,4\n"),
        only=("concentration", "rents"),
    )


def test_a_small_zone_has_a_verdict_of_its_own():
    results = zoned(10)
    rows = {product: (verdict, why) for product, verdict, why, _ in conclusions(results)}
    assert rows["CSF+"][0] == "Competition not ruled out"
    assert says(rows["CSF+"][1], "reasons.zones_ruled_out") and "Austral" in rows["CSF+"][1]
    assert rows["CSF+ · Austral"][0] == "Competition ruled out"
    assert "CSF+ · Austral" in Reading(results).summary
    assert rows["CPF"][0] == "Not applicable"
    listed = [row["Product"].text for row in Reading(results).table("Product cost and rents")]
    assert listed == ["CSF+", "CSF+ · Austral"]


def test_a_zone_that_requires_the_most_rules_its_product_out():
    rows = {product: (verdict, why) for product, verdict, why, _ in conclusions(zoned(1))}
    assert rows["CSF+"][0] == "Competition ruled out" and "Austral" in rows["CSF+"][1]


@pytest.mark.parametrize("lang", ["es", "en"])
def test_a_product_that_no_period_requires_has_no_verdict_and_no_rent(lang):
    year = "\n[year]\nstart = 2020-01-09T00:00:00\nhours = 24\n"
    files = {
        "case.toml": example_file("four-firms", "case.toml") + year,
        "requirements.csv": "product,requirement_mw,from_hour,to_hour\nCSF+,5,2,4\n",
    }
    stages = ("concentration", "rents", "robustness")
    report, t = Reading(solved("four-firms", "", *files.items(), only=stages), lang), Language(lang)
    assert says(report.summary, "summary.advise_open", lang)
    assert says(report.text, "summary.never_simulated", lang)
    _, robust, *money, _ = (cell.text for cell in report.table(t("summary.stakes"))[0].values())
    assert robust != t("robustness.robust") and money == [t("terms.blank")] * 2
    assert not says(report.text, "values.auction", lang)


@pytest.mark.parametrize(
    ("stage", "sections"),
    [
        ("dispatch", {"Base run"}),
        ("concentration", {"Test 1: concentration", "Conclusions"}),
        ("rents", {"Base run", "Test 2: pivotal rents", "Conclusions"}),
        ("conduct", {"Base run", "Bids and conduct"}),
    ],
)
def test_a_section_with_no_results_is_left_out(stage, sections):
    optional = {"Base run", "Test 1: concentration", "Test 2: pivotal rents", "Bids and conduct"}
    optional |= {"Conclusions", "Sensitivities", "Mitigation"}
    assert set(Reading(solved("four-firms", only=stage)).headings) & optional == sections


def test_the_summary_counts_warnings_and_assumptions_are_in_their_table():
    notes = "".join(
        f'[[note]]\ntopic = "{topic}"\nen = "About {topic}."\nes = "Nota {number}."\n'
        for number, topic in enumerate(["ownerless", "assumption", "left_out", "warning"])
    )
    settings = "synthetic = true\n" + example_file("four-firms", "case.toml") + notes
    units = example_file("four-firms", "units.csv").replace(",C,", ",No owner: C1,")
    results = solved("four-firms", "", ("case.toml", settings), ("units.csv", units))
    summary = Reading(results, "es").summary
    assert "ficticios" in summary and says(summary, "summary.warnings", "es")
    assert says(summary, "summary.identify", "es")
    assert Reading(results, "es").text.count("Nota 3.") == 1
    rows = Reading(results).table("Assumptions and their")
    effects = {row["Assumption or omission"].text: row["Measured effect"].text for row in rows}
    assert effects["About assumption."] == effects["About left_out."] == "Not measured"
    assert "Sin propietario: C1" in summary and "No owner" not in Reading(results, "es").text
    assert "ficticios" not in Reading(solved("four-firms"), "es").text


def test_a_scenario_that_reverses_a_verdict_is_reported(tmp_path):
    assert says(Reading(mesh()).text, "sensitivities.no_changes")
    flip = pl.col("verdict").replace({"ruled_out": "not_ruled_out", "not_ruled_out": "ruled_out"})
    flipped = pl.when(scenario="merger", product="CPF").then(flip).otherwise("verdict")
    results = copied(mesh(), tmp_path / "out", verdicts=mesh()["verdicts"].with_columns(flipped))
    text = Reading(results).text
    assert says(text, "sensitivities.changes") and not says(text, "sensitivities.no_changes")
    assert (
        Language("en")("sensitivities.brief_reversed", products="CPF") in Reading(results).summary
    )


@pytest.mark.parametrize("lang", ["es", "en"])
def test_no_raw_name_or_unfilled_field_reaches_the_reader(lang):
    text = Reading(mesh(), lang, old=solved("four-firms")).text
    assert re.findall(r"\b[a-z]+_[a-z0-9_]+\b(?!\.csv)|[{}]|\bnan\b|\bnull\b", text) == []
