"""The two topics that run the dispatch."""

import polars as pl
import pytest
from click.testing import CliRunner
from support.settlement_tables import EXAMPLES, close, example, given, hour, refusal, rows

from sscc_competition.analyses import hybrid
from sscc_competition.analyses.session_dispatch import dispatch_sessions
from sscc_competition.case.builtin import builtin_case_path
from sscc_competition.case.case import Penalties, Period, Settings
from sscc_competition.case.load import build_case, load_case
from sscc_competition.case.write import write_case
from sscc_competition.cli import main
from sscc_competition.settlement import sessions


def test_ideal_and_feasible_dispatch_worked_by_hand():
    folders = [EXAMPLES / "session-cases" / name for name in ("day-ahead", "intraday")]
    tables = dispatch_sessions([(load_case(folder), "evening") for folder in folders])
    results = sessions.settle_sessions(given(sessions.TABLES, **tables))

    assert tables["prices"]["price"].to_list() == pytest.approx([50, 50, 50])
    # The line carries 60 of the coast's 130 MW, and the reservoir holds back 30 MW of reserve.
    assert results["states"].filter(time=hour(19)).drop("time").rows() == close(
        [
            (1, "Carbón", 80, 40, "N"),
            (1, "Diésel", 0, 0, "0"),
            (1, "Embalse", 200, 170, "N"),
            (1, "Gas", 0, 70, "P"),
            (2, "Carbón", 100, 60, "N"),
            (2, "Diésel", 0, 70, "P"),
            (2, "Embalse", 200, 170, "N"),
            (2, "Gas", 0, 0, "0"),
        ]
    )
    assert results["settlement_by_unit"].drop("total").rows() == close(
        [
            ("Carbón", (40 + 60) * 50, 0, 0),
            ("Diésel", 70 * 80, 0, 0),
            ("Embalse", 2 * 170 * 50, 2 * 30 * (50 - 30 + 2), 2 * 3 * 30),
            ("Gas", 70 * 60 + 70 * (60 - 80), 0, 0),
        ]
    )


def small_system():
    """Energy costs 10 in a sunny hour and 50 in a dark one. Reserve from the peaker costs 7."""
    return build_case(
        Settings("t", "USD", Penalties(1000, 1000, 500), (Period("p", hour(0), 2, weight=3),)),
        {
            "units": rows(
                "unit firm bus technology p_max_mw variable_cost",
                ("sun", "A", "x", "solar", 50, 0),
                ("base", "B", "x", "coal", 200, 10),
                ("peak", "C", "x", "gas", 500, 50),
            ),
            "availability": rows("time sun", (hour(0), 25), (hour(1), 0)),
            "demand": rows("time x", (hour(0), 100), (hour(1), 400)),
            "products": rows("product direction duration_h", ("R", "up", 0)),
            "capabilities": rows("unit product spinning_mw cost", ("peak", "R", 100, 7)),
            "requirements": rows("product requirement_mw", ("R", 50)),
        },
    )


def test_hybrid_command_worked_by_hand(tmp_path):
    plant = {
        **{"plant": "h", "beside": "sun"},
        **{"solar_mw": 20, "battery_mw": 20, "energy_mwh": 9, "inverter_mw": 20},
        **{"charge_efficiency": 0.9, "discharge_efficiency": 0.8},
        **{"product_mw": 4, "direction_mw": 30, "wear": 1},
    }
    pl.DataFrame([plant]).write_csv(tmp_path / "hybrids.csv")
    write_case(small_system(), tmp_path / "case")
    options = ["--case", tmp_path / "case", "--uniform-wear", 3, "--out", tmp_path / "out"]
    result = CliRunner().invoke(main, ["settle", "hybrid", *map(str, [tmp_path, *options])])
    assert result.exit_code == 0, result.output
    results = {file.stem: pl.read_csv(file) for file in (tmp_path / "out").glob("*.csv")}

    arbitrage = 7.2 * 50 - 10 * 10
    parts = ["solar_income", "arbitrage_income", "reserve_income", "wear_cost"]
    income = results["hybrid_income_by_period"].select(parts).rows()
    assert income[:2] == close([(100, arbitrage, 0, 0), (100, arbitrage, 8 * 7, 8 * 1)])
    # With one wear for all, the battery has no advantage over the peaker.
    assert results["hybrid_income"]["gain"].to_list() == pytest.approx([0, 3 * 48, 0, 0], abs=1e-4)


def test_the_published_hybrid_enters_the_built_in_case_with_its_limits():
    plant = example("hybrid", hybrid.TABLES)["hybrids"].row(0, named=True)
    case = hybrid.with_hybrid(load_case(builtin_case_path()), plant, True, None)
    limits = ["energy_mwh", "charge_efficiency", "discharge_efficiency", "max_up_mw", "max_down_mw"]
    assert case["storage"].select(limits).rows() == [(650, 0.9651, 0.9158, 30, 30)]
    assert case["plants"].rows() == [("Híbrida", 130, 130)]
    assert set(case["capabilities"].filter(unit="Híbrida battery")["spinning_mw"]) == {10}


def test_an_unknown_neighbour_is_refused_before_any_solve():
    inputs = example("hybrid", hybrid.TABLES)
    message = refusal(lambda: hybrid.compare_hybrids(inputs, small_system(), ["p"], 2))
    assert 'beside: "Solar Fulgor" is not in the case' in message
