"""An exported run, read back from its file, has the study's optimum."""

import pytest
from support.case_files import EXAMPLES, small_case, units_with
from support.study_cases import sscc

from sscc_competition import run_study

FOUR_FIRMS = EXAMPLES / "four-firms"


def export(*arguments):
    return sscc("export", *arguments)


def test_withholding_and_zeroing_cost_as_worked_by_hand(optimum):
    """A and B give 15 each, and B takes over the 15 MWh that A holds back: 2500 + 300."""
    assert optimum(FOUR_FIRMS, "--product", "CSF+", "--withhold", "B") == pytest.approx(2800 + 350)
    assert optimum(FOUR_FIRMS, "--product", "CSF+", "--zero") == pytest.approx(2500)


def test_a_meshed_period_has_the_cost_that_another_implementation_found(optimum):
    rows = (EXAMPLES / "mesh/expected/costs.csv").read_text(encoding="utf-8").splitlines()
    period, cost = rows[2].split(",")[:2]
    assert optimum(EXAMPLES / "mesh", "--period", period) == pytest.approx(float(cost), rel=1e-9)


def test_fixed_costs_and_whole_commitments_are_in_the_file(optimum, tmp_path):
    """B1 must run and gives 10 MW for down reserve. A1 is on, though part of it would do."""
    units = units_with("no_load_cost,must_run", "100,false", "7,true")
    folder = small_case(tmp_path / "case", units=units)
    assert optimum(folder, "--binary") == pytest.approx(150 * 10 + 3 * (10 * 30 + 100 + 7))


def test_a_clearing_has_the_bids_of_the_study(optimum, tmp_path):
    """B is marginal and bids 0. The other 15 MW come from A, which bids 30 − 10 + 75/15 = 25
    and displaces 20 more of energy, or from C, which bids 50 − 30 + 25."""
    run_study(FOUR_FIRMS, tmp_path / "out", only="rents", jobs=1, progress=False)
    assert optimum(tmp_path / "out", "--test", "bids") == pytest.approx(2500 + 15 * 45)
    move = "--test", "collusive", "--product", "CSF+", "--mover", "A", "--mover", "C"
    assert optimum(tmp_path / "out", *move) == pytest.approx(2500 + 15 * (50 + 20))


@pytest.mark.parametrize(
    ("offered", "is_limited"), [("A1,CSF+,900\nB1,CSF-,0", True), ("A1,CSF+,900", False)]
)
def test_a_clearing_is_no_shorter_than_the_base_run(optimum, tmp_path, offered, is_limited):
    """A1 is accepted at 900, though shortage costs 500. With no offer, CSF- has to be short."""
    folder = small_case(tmp_path / "case", offers=f"unit,product,price\n{offered}")
    (folder / "study.toml").write_text('format = 1\n[bids]\nmodel = "offers"', encoding="utf-8")
    down = 30 * (30 - 10) if is_limited else 30 * (500 + 1000 * 900)
    assert optimum(folder, "--test", "bids") == pytest.approx(180 * 10 + 30 * 900 + down)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--period pek", 'Did you mean "peak"?'),
        ("--scenario dry", '--scenario: "dry"'),
        ("--product CSF --zero", 'Did you mean "CSF+"?'),
        ("--product CSF+ --withhold E", "There are: A, B, C, D."),
        ("--product CSF+ --zero --zone south", '--zone: "south"'),
        ("--product CSF+ --zero --withhold A", "only one of"),
        ("--product CSF+", "--product goes with"),
        ("--withhold A", "--product goes with"),
        ("--test double --product CSF+", "--mover goes with"),
        ("--test bids", "Name a results folder"),
        ("--test bids --mitigated", "sets no mitigation"),
        ("--out run.lp", "must end in .mps"),
    ],
)
def test_a_run_that_does_not_exist_is_refused(tmp_path, options, expected):
    result = export(FOUR_FIRMS, "--out", tmp_path / "run.mps", *options.split())
    assert result.exit_code == 2
    assert expected in result.output
    assert not list(tmp_path.iterdir())
