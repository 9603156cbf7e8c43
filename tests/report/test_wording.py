"""The text follows the results: verdicts, blanks, partial studies and missing stages."""

import re

import polars as pl
import pytest
from support.report_studies import Reading, copied, example_file, mesh, solved

import sscc_competition as sscc
from sscc_competition.competition.counterfactual import Withhold
from sscc_competition.errors import SolveError
from sscc_competition.execution import worker

LENIENT = "format = 1\n[verdict]\nrsi3_hours_share = 1\n"


def first_page(results, lang="en"):
    caption = {"en": "Verdict by product", "es": "Conclusión por producto"}[lang]
    return [[cell.text for cell in row.values()] for row in Reading(results, lang).table(caption)]


def test_the_first_page_gives_the_verdict_why_and_who():
    # Supply is 40 + 35 + 20 + 15 MW; market-power rents are A 75 and B 50, over a cost of 300.
    assert first_page(solved("four-firms"), "es") == [
        [
            "CSF+",
            "Competencia descartada",
            "El RSI-3 es menor que 1 en el 100% de las horas, por sobre el umbral de 5%. "
            "El RPPMT neto es 0,42, dentro del umbral de 3. Ninguna empresa es indispensable.",
            "Mayor oferta: C (36,4%), D (31,8%) y A (18,2%).\n"
            "Mayor renta neta de poder de mercado: A (60,0%) y B (40,0%).",
        ]
    ]


@pytest.mark.parametrize(
    ("lang", "ruled_out", "not_ruled_out"),
    [
        (
            "en",
            "Competition is ruled out in CSF+|Direct instruction",
            "is not ruled out in CSF+|Auction",
        ),
        ("es", "Se descarta que existan|Instrucción directa", "No se descarta que existan|Subasta"),
    ],
)
def test_the_wording_flips_with_the_verdict(lang, ruled_out, not_ruled_out):
    strict = Reading(solved("four-firms"), lang).text
    lenient = Reading(solved("four-firms", LENIENT), lang).text
    assert all(words in strict and words not in lenient for words in ruled_out.split("|"))
    assert all(words in lenient and words not in strict for words in not_ruled_out.split("|"))


def test_rents_alone_can_rule_competition_out():
    [[_, verdict, why, _]] = first_page(solved("four-firms", LENIENT + "rppmt = 0.4"))
    assert verdict == "Competition ruled out"
    assert "within the threshold of 100%. Net RPPMT is 0.42, above the threshold of 0.4." in why
    # The floor is 1% of an energy price of 30, for each of 30 MW.
    assert "The rent, 125\u00a0USD, is material: the floor is 9\u00a0USD." in why


def test_a_rent_that_is_not_material_rules_nothing_out_and_names_nobody():
    results = solved("four-firms", LENIENT + "rppmt = 0.4\nmateriality = 0.2")
    [[_, verdict, why, who]] = first_page(results)
    assert verdict == "Competition not ruled out" and "market-power" not in who
    assert "is not material, so it rules nothing out: the floor is 180\u00a0USD." in why
    assert (
        "A in CSF+ (60.0%). In CSF+, all that rent together is not material."
        in Reading(results).text
    )


def test_an_indispensable_firm_and_its_penalty_are_stated():
    results = solved("indispensable")
    [[_, _, why, who]] = first_page(results)
    assert "C is indispensable in 100% of hours, above the threshold of 5%." in why
    assert "depend on penalty prices; the verdict does not" in why and who.endswith(
        "Indispensable: C."
    )
    report = Reading(results)
    assert report.table("Product cost and rents")[0]["RPPMT"].text == "1.44†"
    [row] = report.table("Indispensable firms")
    assert (row["Shortage"].text, row["Part due to penalties"].text) == ("2", "1,000")


def test_a_blank_index_is_never_a_zero():
    free = ("requirements.csv", "product,requirement_mw\nCSF+,5\n")
    report = Reading(solved("four-firms", "", free))
    assert report.table("Product cost and rents")[0]["RPPMT"].text == "blank"
    assert "Net RPPMT is blank, not zero, because the product's net cost is zero" in report.text
    assert "The rent, 100\u00a0USD, is material" in report.text  # without B, A gives 5 MW at 20
    assert report.table("Net figures")[0]["Net RPPMT"].text == "zero cost"


def test_a_study_of_some_firms_gives_no_verdict_and_ranks_nobody():
    results = solved("four-firms", LENIENT, firms=("B",))
    [[_, verdict, why, who]] = first_page(results)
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
    [[_, verdict, why, who]] = first_page(results)
    assert (verdict, "a run failed" in why, "market-power" in who) == ("No verdict", True, False)
    report = Reading(results)
    assert "time limit" in report.table("Failed runs")[0]["Solver's message"].text
    rents = {row["Firm"].text: row["Pivotal rent"].text for row in report.table("Largest pivotal")}
    assert rents == {"A": "blank", "B": "350"}


def test_a_period_with_no_rents_blanks_the_sums(tmp_path):
    results = copied(mesh(), tmp_path / "out", rents=mesh()["rents"].filter(period="jan"))
    assert "Rents by firm" in Reading(mesh()).headings
    assert "Rents by firm" not in Reading(results).headings
    assert "Largest market-power rent" not in Reading(results).text


def test_a_zone_has_a_verdict_of_its_own():
    results = solved(
        "mesh",
        "",
        ("zones.csv", "zone,bus\nAustral,Sur\n"),
        ("requirements.csv", "product,zone,requirement_mw\nCSF+,,5\nCSF+,Austral,45\n"),
        only=("concentration", "rents"),
    )
    rows = {product: (verdict, why) for product, verdict, why, _ in first_page(results)}
    assert rows["CSF+"][0] == "Competition not ruled out"
    assert rows["CSF+"][1].endswith("Competition is ruled out in zone Austral.")
    assert rows["CSF+ · Austral"][0] == "Competition ruled out"
    assert "of its own: CSF+ · Austral." in Reading(results).document.words["headline"]
    assert rows["CPF"] == ("Not applicable", "The product has no requirement.")
    listed = [row["Product"].text for row in Reading(results).table("Product cost and rents")]
    assert listed == ["CSF+", "CSF+ · Austral"]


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


def test_warnings_are_in_the_summary_and_assumptions_in_their_table():
    notes = "".join(
        f'[[note]]\ntopic = "{topic}"\nen = "About {topic}."\nes = "Nota {number}."\n'
        for number, topic in enumerate(["ownerless", "assumption", "left_out", "warning"])
    )
    settings = "synthetic = true\n" + example_file("four-firms", "case.toml") + notes
    units = example_file("four-firms", "units.csv").replace(",C,", ",No owner: C1,")
    results = solved("four-firms", "", ("case.toml", settings), ("units.csv", units))
    summary = Reading(results, "es").text.split("Productos y requerimientos")[0]
    assert all(words in summary for words in ("ficticios", "Nota 0.", "Nota 3."))
    rows = Reading(results).table("Assumptions and their")
    effects = {row["Assumption or omission"].text: row["Measured effect"].text for row in rows}
    assert effects["About assumption."] == effects["About left_out."] == "Not measured"
    assert "Sin propietario: C1" in summary and "No owner" not in Reading(results, "es").text
    assert "ficticios" not in Reading(solved("four-firms"), "es").text


def test_a_scenario_that_reverses_a_verdict_is_reported(tmp_path):
    assert "No verdict is reversed." in Reading(mesh()).text
    flip = pl.col("verdict").replace({"ruled_out": "not_ruled_out", "not_ruled_out": "ruled_out"})
    flipped = pl.when(scenario="merger", product="CPF").then(flip).otherwise("verdict")
    results = copied(mesh(), tmp_path / "out", verdicts=mesh()["verdicts"].with_columns(flipped))
    text = Reading(results).text
    assert "The verdict is reversed for CPF (in one scenario)." in text
    assert "reversed in the scenario “Two firms merge”" in text


@pytest.mark.parametrize("lang", ["es", "en"])
def test_no_raw_name_or_unfilled_field_reaches_the_reader(lang):
    text = Reading(mesh(), lang, old=solved("four-firms")).text
    assert re.findall(r"\b[a-z]+_[a-z0-9_]+\b(?!\.csv)|[{}]|\bnan\b|\bnull\b", text) == []
