import polars as pl
import pytest
from support.settlement_tables import example, given, hour, refusal, rows

from sscc_competition.settlement.sessions import TABLES, settle_sessions

DISPATCH = "session time unit ideal_mwh feasible_mwh offer_price available"
RESERVES = "session time unit product direction award_mw reserve_price activated_mwh"


def session(state, q=0, p=50, r=60, available=True):
    return {"M": q, "N": q + 10, "P": 0, "0": 0}[state], q, r, available, p


def settled(*sessions, **tables):
    """One plant in one hour, beside a rival reconciled up at 80 and an idle one at 500."""
    dispatch, prices = [], []
    for number, (*plant, price) in enumerate(sessions):
        others = {"rival": (0, 5, 80, True), "idle": (0, 0, 500, True)}
        dispatch += [(number, hour(0), unit, *row) for unit, row in {"a": plant, **others}.items()]
        prices.append((number, hour(0), price))
    frames = {"dispatch": rows(DISPATCH, *dispatch), "prices": rows("session time price", *prices)}
    results = settle_sessions(given(TABLES, **frames, **tables))
    return results["settlement_by_unit"].row(0, named=True)


@pytest.mark.parametrize(
    ("before", "after", "payment"),
    [
        (session("M", 100, 50), session("0", p=50), 0),
        (session("M", 100, 50), session("0", p=55), -500),
        (session("M", 100, 50), session("0", p=45), 500),
        (session("P", 100, r=60), session("0", r=60), 0),
        (session("P", 100, r=60), session("0", available=False), -2000),
        (session("0"), session("P", 100, r=60), 6000),
        (session("0"), session("M", 100, 50), 5000),
        (session("0"), session("N", 80, 50), 4000),
        (session("M", 100, 50), session("N", 0, 60), 0),
    ],
)
def test_published_changes(before, after, payment):
    assert settled(before, after)["total"] == payment


def test_published_payments_in_millions():
    down = settled(session("M", 500, 154_700), session("M", 375, 139_230))
    up = settled(session("M", 375, 188_140), session("M", 750, 220_000))
    assert [round(each["total"] / 1e6, 1) for each in (down, up)] == [59.9, 153.1]

    held = rows(RESERVES, (0, hour(0), "a", "AGC", "up", 210, 57_476, 210))
    reserve = settled(session("0", r=57_476), reserves=held)
    assert round(reserve["availability_payment"] / 1e6, 1) == 12.1
    assert round(reserve["total"] / 1e6, 1) == 24.1


# From 100 MWh (p 50, r 70) to 40 MWh (p 55, r 75). State 0 has no energy.
MATRIX = {
    "M": {"M": 1700, "N": 1700, "P": 5000, "0": -500},
    "N": {"M": 1700, "N": 1700, "P": 1700, "0": -500},
    "P": {"M": 2200, "N": 2200, "P": 2500, "0": -500},
    "0": {"M": 2200, "N": 2200, "P": 3000, "0": 0},
}


@pytest.mark.parametrize("after", MATRIX)
@pytest.mark.parametrize("before", MATRIX)
def test_every_cell_of_the_matrix(before, after):
    first = session(before, 100 * (before != "0"), 50, 70)
    second = session(after, 40 * (after != "0"), 55, 75)
    assert settled(first, second)["total"] == MATRIX[before][after]


def test_in_merit_to_reconciled_up_takes_the_larger_amount():
    assert settled(session("M", 100, 50), session("P", 100, r=70))["total"] == 7000


def test_an_hour_is_settled_once_in_its_last_session():
    chain = [session("M", 10, 10), session("M", 100, 50), session("M", 120, 60)]
    assert settled(*chain)["total"] == 100 * 50 + 20 * 60


def test_the_example_with_activation_both_ways():
    units = settle_sessions(example("sessions", TABLES))["settlement_by_unit"]
    assert units.rows() == [
        ("Carbón", 1500 + 1500 + 30 * 60, 0, 0, 4800),
        ("Diésel", 8000, 0, 0, 8000),
        ("Embalse", 17000, 30 * (20 + 4 + 30 + 4), 10 * 30 - 5 * 60, 18740),
        ("Gas", 6000 - 2000, 0, 0, 4000),
    ]


def test_a_plant_missing_from_a_session_is_not_taken_as_idle():
    absent = (pl.col("session") == 2) & (pl.col("unit") == "Gas")
    inputs = example("sessions", TABLES, dispatch=lambda table: table.remove(absent))
    message = refusal(lambda: settle_sessions(inputs))
    assert 'no row for 2025-03-03 19:00, session 2, unit "Gas"' in message


def test_contradictions_are_refused():
    assert "is dispatched" in refusal(lambda: settled(session("M", 5, available=False)))
    held = rows(RESERVES, (0, hour(0), "a", "AGC", "up", 10, 1, 11))
    assert "more than the award" in refusal(lambda: settled(session("0"), reserves=held))
