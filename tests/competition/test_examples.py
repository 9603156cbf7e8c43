"""The examples through the command, against the results of a separate implementation."""

import polars as pl
import pytest
from support.case_files import EXAMPLES
from support.study_cases import by_firm, one, sscc

NAMES = ("four-firms", "indispensable", "mesh")
LABELS = ("time", "period", "product", "firm")
PROMISED = {
    "costs": "period system_cost shed_mwh",
    "generation": "period unit energy_mwh",
    "prices": "time bus price",
    "concentration": "time product supply_mw requirement_mw hhi rsi1 rsi2 rsi3",
    "rents": "period product firm pivotal_rent efficiency_rent market_power_rent shortage_mwh",
    "indices": "period product product_cost rpt rppmt",
    "conduct": "period product test movers firm award_share energy_share remuneration",
    "verdicts": "product verdict reason",
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in NAMES:
        only = () if name == "four-firms" else ("--only", "concentration,rents")
        run = sscc("study", EXAMPLES / name, "--out", folder / name, "--jobs", 1, *only)
        assert run.exit_code == 0, run.output
        (folder / f"{name}.txt").write_text(run.stdout, encoding="utf-8")
    return folder


def table(out, name, file):
    return pl.read_csv(out / name / f"{file}.csv")


@pytest.mark.parametrize("file", ["concentration", "costs", "indices", "rents"])
@pytest.mark.parametrize("name", NAMES)
def test_results_match_the_expected_ones(out, name, file):
    expected = pl.read_csv(EXAMPLES / name / "expected" / f"{file}.csv")
    key = [column for column in expected.columns if column in LABELS]
    found, expected = table(out, name, file).sort(key), expected.sort(key)
    assert found[key].rows() == expected[key].rows()
    for column in expected.drop(key).columns:
        # The expected files have six decimals.
        assert found[column].to_list() == pytest.approx(expected[column].to_list(), 1e-6, 1e-6)


@pytest.mark.parametrize(
    ("name", "price", "efficiency", "rppmt"),
    [
        ("four-firms", 20, {"B": 300}, 125 / 300),
        ("indispensable", 25, {"A": 100, "B": 375}, 1.44151),
    ],
)
def test_the_worked_efficiency_rents(out, name, price, efficiency, rppmt):
    assert table(out, name, "reserve_prices")["price"].item() == pytest.approx(price)
    found = by_firm(table(out, name, "rents"), "efficiency_rent", scenario="base")
    assert found == pytest.approx(dict.fromkeys("ABCD", 0) | efficiency)
    assert one(table(out, name, "indices"), period="all")["rppmt"] == pytest.approx(rppmt, abs=1e-5)


def test_revenue_is_split_into_its_parts(out):
    row = one(table(out, "indispensable", "rents"), firm="A")
    parts = [row[name] for name in ("revenue", "direct_cost", "opportunity_cost")]
    assert parts == pytest.approx([20 * 25, 0, 20 * (30 - 10)])


def test_an_indispensable_firm_is_marked_everywhere(out):
    row = one(table(out, "indispensable", "rents"), indispensable=True)
    assert row["firm"] == "C"
    assert (row["shortage_mwh"], row["penalty_rent"]) == pytest.approx((2, 2 * 500))
    for name, is_marked in (("indispensable", True), ("four-firms", False)):
        assert table(out, name, "indices")["penalty_driven"].to_list() == [is_marked] * 2
        assert ("penalty" in table(out, name, "verdicts")["reason"].item()) == is_marked
        assert ("penalty" in (out / f"{name}.txt").read_text(encoding="utf-8")) == is_marked


def test_efficiency_rents_lie_between_zero_and_the_pivotal_rent(out):
    rents = table(out, "mesh", "rents")
    assert rents["efficiency_rent"].max() > 0
    assert rents.select(pl.col("efficiency_rent").is_between(0, "pivotal_rent")).to_series().all()


def test_with_no_flags_every_promised_file_and_column_is_written(out):
    for file, columns in PROMISED.items():
        found = table(out, "four-firms", file)
        assert set(columns.split()) <= set(found.columns)
        assert set(found["scenario"]) == {"base"}
    tests = set(table(out, "four-firms", "conduct")["test"])
    assert tests == {"bids", "collusive", "double", "zero"}
    for file in ("report.html", "report.pdf", "annex.xlsx"):
        assert (out / "four-firms" / file).stat().st_size > 1000


def test_the_summary_gives_the_indices_and_names_the_report(out):
    printed = (out / "four-firms.txt").read_text(encoding="utf-8")
    assert "base CSF+ 100.0% 1.42 0.42 0.42 0.0% ruled out" in " ".join(printed.split())
    assert "report.html" in printed.splitlines()[-1]
