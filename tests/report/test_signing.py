"""What the official reads on the first page, and what a named firm can rebuild from the folder."""

import csv
import re
import shutil
from dataclasses import replace
from datetime import datetime

import openpyxl
import polars as pl
import pytest
from support.report_studies import Reading, copied, says, solved
from support.scenario_cases import capability, small_case, unit

import sscc_competition as sscc
from sscc_competition.case.case import Note, Period
from sscc_competition.case.load import build_case
from sscc_competition.cli.summary import print_advice
from sscc_competition.importers.cen.notes import _WORDING as IMPORT_NOTES
from sscc_competition.report import annex
from sscc_competition.report.language import Language
from sscc_competition.report.supply_files import write_supply
from sscc_competition.report.view import View
from sscc_competition.results.folder import move_report, report_files

START = datetime(2026, 1, 5)
RECALL = "Model recall, unverified"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """`Sun` is the largest on average, and absent from the one hour of four that fails.

    In that hour A has 30 + 25, B 40, C 30 and D 10, against 20 MW. Unit b has only hourly MW.
    """
    times = Period("day", START, 4).times()
    owners = {"a": "A", "a2": "Child", "b": "B", "c": "C", "d": "D", "sun": "Sun"}
    sizes = {"a": 30, "a2": 25, "b": 0, "c": 30, "d": 10, "sun": 90}
    hourly = [("b", time, 40.0) for time in times] + [("sun", times[3], 0.0)]
    case = small_case(
        periods=(Period("20260105", START, 4),),
        units=[
            unit(name, firm) | {"owner_source": RECALL if name == "d" else "Register"}
            for name, firm in owners.items()
        ],
        firms=[{"firm": "Child", "group": "A", "verified": False, "group_source": RECALL}],
        capabilities=[capability(name, mw) for name, mw in sizes.items()],
        capabilities_hourly=[
            {"unit": name, "product": "UP", "time": time, "spinning_mw": mw}
            for name, time, mw in hourly
        ],
    )
    texts = [
        one for one in IMPORT_NOTES["short"].values() if re.search("Import (a|with)", one["en"])
    ]
    notes = tuple(Note("warning", one["en"], one["es"]) for one in texts)
    case = build_case(replace(case.settings, notes=notes), case.tables)
    folder = tmp_path_factory.mktemp("signing")
    return sscc.run_study(case, folder, only="concentration", jobs=1, progress=False)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    out = shutil.copytree(results.folder, tmp_path_factory.mktemp("lawyer") / "out")
    write_supply(View(results, "en"), out)
    annex.write_annex(results, "en", out / "annex.xlsx")
    return out


def sheet(folder, name):
    headers, *rows = openpyxl.load_workbook(folder / "annex.xlsx")[name].values
    return [dict(zip(headers, row, strict=True)) for row in rows]


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_first_page_names_the_firms_of_the_failing_hours_and_which_are_unverified(results):
    report, t = Reading(results), Language("en")
    assert t("summary.who_rsi3", firms="A, B and C") in report.summary
    assert "Sun" not in report.summary + report.table("Verdict by")[0]["Firms behind it"].text
    assert t("summary.confirm", firms="A") in report.summary
    assert t("conclusions.unverified", firms="A (one unit) and D (one unit)") in report.text


def test_the_first_page_gives_mechanism_cost_and_rent():
    # In one hour, 30 MW cost 300. The rents are 125, of which 75 are A's.
    report = Reading(solved("four-firms"))
    [row] = report.table("Recommended mechanism")
    assert [(cell.text, cell.detail) for cell in row.values()][1:] == [
        ("Direct\ninstruction", "concentration"),
        ("Not tried", ""),
        ("10.00", ""),
        ("4.17", "largest: 60%"),
    ]
    assert not re.search("RSI|RPP?M?T|HHI", report.summary)
    assert {"CSF", "RPPMT"} <= {row["Term"].text for row in report.table("Acronyms")}


def test_a_day_that_is_ruled_out_overrides_blocks_that_pass(tmp_path):
    blocks = "format = 1\n[blocks]\nevening = [17, 21]\nrest = [21, 17]\n"
    study = solved("four-firms", blocks, only=("concentration", "rents"))
    passed = study["block_verdicts"].with_columns(
        pl.col("verdict").replace("ruled_out", "not_ruled_out"), ruled_out_by=None
    )
    report = Reading(copied(study, tmp_path / "out", block_verdicts=passed))
    _, evening, rest, *_ = report.table("Recommended mechanism")[0].values()
    assert (evening.tone, evening.detail, rest.text) == ("alert", "whole day", "Not applicable")
    assert says(report.summary, "summary.means_day")


@pytest.mark.parametrize("lang", ["en", "es"])
def test_advice_is_on_the_console_and_hashes_are_in_the_annex(results, folder, lang, capsys):
    text, digest = Reading(results, lang).text, results.provenance["inputs"]["units"]
    assert not re.search(r"Importe? (a|una|with|con)\b", text)
    assert "{dropping}" in text and "20260105" in text
    assert digest not in text and digest in [row["Value"] for row in sheet(folder, "Provenance")]
    print_advice(results)
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("--hold-minimums", "Import a whole week", "A, D"))


def test_a_firm_rebuilds_its_figures_from_the_folder_alone(folder):
    hours, failing, pivotal, shares = read(folder / "supply" / "1-UP.csv"), [], 0, []
    for hour, shown in zip(hours, sheet(folder, "Hourly RSI-3"), strict=True):
        mw = {name: float(value) for name, value in hour.items() if name.endswith(" (MW)")}
        ranked = sorted(mw, key=mw.get, reverse=True)
        rsi3 = sum(mw[name] for name in ranked[3:]) / float(hour["requirement_mw"])
        assert rsi3 == float(hour["rsi3"]) == shown["RSI-3 · UP"]
        failing.append(rsi3 < 1)
        pivotal += rsi3 < 1 and "A (MW)" in ranked[:3]
        shares.append(mw["A (MW)"] / sum(mw.values()))
    assert (failing, pivotal) == ([False, False, False, True], 1)
    assert shares == pytest.approx([55 / 225] * 3 + [55 / 135])
    [scores] = [row for row in read(folder / "firm_scores.csv") if row["firm"] == "A"]
    assert float(scores["mean_share"]) == pytest.approx(sum(shares) / 4)
    plants, units = (
        pl.read_parquet(folder / "supply" / f"{n}.parquet") for n in ("plants", "units")
    )
    last = pl.col("time") == pl.max("time")
    assert plants.filter(last, firm="A")["plant", "supply_mw"].rows() == [("a", 30), ("a2", 25)]
    assert units.filter(unit="b")["spinning_mw"].to_list() == [40] * 4
    owned = {row["Unit"]: row for row in sheet(folder, "Suppliers")}["a2"]
    sources = ("Source of the owner", "Group verified", "Source of the group")
    assert [owned[name] for name in sources] == ["Register", False, RECALL]
    hourly = {
        r["Unit"]: r["Greatest hourly capability (MW)"] for r in sheet(folder, "Capabilities")
    }
    assert hourly["b"] == 40


def test_supply_is_that_of_the_requirement_that_decides(tmp_path):
    files = {
        "requirements.csv": "product,name,requirement_mw\nCSF+,slow,25\nCSF+,fast,20\n",
        "effectiveness.csv": "unit,product,name,effectiveness\nB1,CSF+,fast,0.4\n",
    }
    write_supply(
        View(solved("four-firms", "", *files.items(), only="concentration"), "en"), tmp_path
    )
    [hour] = read(tmp_path / "supply" / "1-CSF+.csv")
    # B's 15 MW give 15 / 25 of the slow requirement, but only 6 / 20 of the fast.
    assert (hour["requirement"], float(hour["B (MW)"]), float(hour["rsi3"])) == ("fast", 6, 0.3)


def test_supply_that_is_not_the_studys_is_not_written(results, tmp_path, caplog):
    other = results["concentration"].with_columns(pl.col("supply_mw") + 1)
    write_supply(View(copied(results, tmp_path / "out", concentration=other), "en"), tmp_path)
    assert not (tmp_path / "supply").exists() and "supply/" in caplog.text


def test_the_next_report_replaces_the_supply_files_but_not_the_users(results, tmp_path):
    scratch, out = tmp_path / "scratch", tmp_path / "out"
    for path in (scratch / "figures", out):
        path.mkdir(parents=True)
    write_supply(View(results, "en"), scratch)
    move_report(scratch, out)
    (out / "supply" / "1-UP copy.csv").touch()
    listed = {path.name for path in report_files(out) if path.parent.name == "supply"}
    assert listed == {"1-UP.csv", "plants.parquet", "units.parquet"}
