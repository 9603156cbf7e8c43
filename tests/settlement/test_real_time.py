import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog
from support.settlement_tables import close, example, given, hour, refusal, rows

from sscc_competition.settlement import instruction
from sscc_competition.settlement.real_time import ORDER_TABLES, TABLES, activation_order, replay

SPARE = "time unit up_mw down_mw variable_cost price"
LOST = "time unit product direction lost_mw hours"


def replayed(deficits, **tables):
    """Minute by minute, with 20 MW of primary, 10 of secondary and 30 of tertiary reserve."""
    held = [("p", "P", 20), ("s", "S", 10), ("t", "T", 30)]
    frames = {
        "products": rows(
            "product direction tier",
            *[("P", "up", "primary"), ("S", "up", "secondary"), ("T", "up", "tertiary")],
        ),
        "awards": rows(
            "time unit product award_mw variable_cost offer_price",
            *((hour(number), *award, 50, 1) for number in range(2) for award in held),
        ),
        "imbalances": rows(
            "time deficit_mw",
            *((hour(n / 60), mw) for n, mw in enumerate(deficits) if mw is not None),
        ),
    }
    return replay(given(TABLES, **frames | tables))


def events(results):
    return [(t.hour * 60 + t.minute, what) for t, what, *_ in results["events"].rows()]


def test_up_goes_by_variable_cost_and_down_by_offer():
    order = activation_order(example("order", ORDER_TABLES))["activation_order"]
    first_hour = order.filter(time=hour(18)).select("product", "unit", "rank", "called_above_mw")
    assert first_hour.filter(pl.col("product").is_in(["CSF-", "CTF+"])).rows() == [
        ("CSF-", "Carbón", 1, 0),
        ("CSF-", "Embalse", 2, 20),
        ("CTF+", "Gas", 1, 0),
        ("CTF+", "Diésel", 2, 40),
    ]


def test_tertiary_waits_five_minutes():
    assert events(replayed([25] * 4 + [5] + [25] * 4)) == [
        (0, "secondary_short"),
        (5, "secondary_short"),
    ]
    steps = replayed([25] * 7)["steps"]
    assert steps["primary_mw"].to_list() == [15] * 5 + [0, 0]
    assert steps["tertiary_mw"].to_list() == [0] * 5 + [15, 15]


def test_tertiary_lasts_an_hour_and_is_paid_where_it_began():
    spare = rows(SPARE, *((hour(number), "x", 100, 0, 60, 50) for number in range(2)))
    results = replayed([0] * 30 + [25] * 80, spare=spare)
    assert events(results) == [
        (30, "secondary_short"),
        (35, "tertiary_called"),
        (90, "event_over_an_hour"),
        (95, "spare_dispatched"),
        (95, "tertiary_time_limit"),
    ]
    assert results["events"]["new_programme"].to_list() == [False, False, True, False, False]
    called = results["activations"].filter(pl.col("unit").is_in(["t", "x"]))
    assert called.select("block", "unit", "energy_mwh").rows() == [
        (hour(0), "t", 15),
        (hour(1), "x", 15 * 15 / 60),
    ]


def test_an_event_of_exactly_an_hour_needs_no_programme():
    assert not replayed([25] * 60 + [0])["events"]["new_programme"].any()


def test_a_lost_unit_takes_its_output_and_its_award():
    lost = rows("unit time lost_mw", ("s", hour(0.25), 50))
    results = replayed([5] * 22, lost_units=lost)
    parts = results["steps"].select("secondary_mw", "tertiary_mw", "primary_mw", "unmet_mw")
    assert parts[[14, 15, 20]].rows() == [(5, 0, 0, 0), (0, 0, 20, 35), (0, 30, 20, 5)]
    assert results["events"].filter("new_programme")["unit"].to_list() == ["s"]
    assert results["lost_reserve"].rows() == [
        (hour(0), "s", "S", "up", 10, 0.75),
        (hour(1), "s", "S", "up", 10, 1),
    ]


def test_the_example_balances_and_follows_the_order():
    results = replay(example("replay", TABLES))
    steps = results["steps"]
    met = steps.drop("time", "deficit_mw").sum_horizontal()
    assert met.to_list() == pytest.approx(steps["deficit_mw"].abs().to_list())
    tertiary = results["activations"].filter(tier="tertiary").select("block", "unit", "energy_mwh")
    assert [(block.hour, *rest) for block, *rest in tertiary.rows()] == close(
        [(18, "Diésel", 80 / 12), (18, "Gas", 430 / 12), (20, "Gas", 20 / 12)]
    )


def test_gaps_and_unknown_units_are_named():
    assert "no row for 2025-03-03 00:02." in refusal(lambda: replayed([1, 1, None, 1]))
    assert 'no row for 2025-03-03 02:00, product "T"' in refusal(lambda: replayed([1] * 121))
    lost = rows("unit time", ("q", hour(5)))
    message = refusal(lambda: replayed([1, 1], lost_units=lost))
    assert "outside the series" in message
    assert '"q" is not in awards.csv' in message


def test_instruction_costs_follow_the_two_formulas():
    results = instruction.instruct(example("instruct", instruction.TABLES))
    assert results["instructions"].select("product", "unit", "instructed_mw", "cost").rows() == [
        ("CSF+", "Ciclo", 15, 0),
        ("CSF+", "Biomasa", 5, (70 - 55) * 5 * 0.5),
        ("CSF-", "Biomasa", 15, 0),
        ("CSF-", "Ciclo", 5, (74 - 70) * 5 * 0.5),
    ]


def test_a_lost_unit_cannot_replace_itself_and_the_rest_is_unmet():
    spare = rows(SPARE, (hour(0), "a", 50, 0, 50, 50), (hour(0), "b", 6, 0, 40, 50))
    lost = rows(LOST, (hour(0), "a", "P", "up", 10, 1))
    results = instruction.instruct(given(instruction.TABLES, spare=spare, lost_reserve=lost))
    assert results["replacements"].select("instructed_mw", "cost", "unmet_mw").row(0) == (6, 60, 4)


def test_instruction_is_as_cheap_as_a_linear_programme():
    random = np.random.default_rng(3)
    room, cost = random.uniform(5, 15, 8), random.integers(30, 55, 8)
    lost_mw, hours = np.array([12, 20, 9, 7]), np.array([0.25, 1, 0.5, 0.5])
    inputs = given(
        instruction.TABLES,
        spare=rows(SPARE, *((hour(0), f"u{n}", room[n], 0, cost[n], 50) for n in range(8))),
        lost_reserve=rows(
            LOST, *((hour(0), f"l{n}", "P", "up", lost_mw[n], hours[n]) for n in range(4))
        ),
    )
    best = linprog(
        np.outer(hours, (50 - cost).clip(0)).ravel(),
        A_ub=np.tile(np.eye(8), 4),
        b_ub=room,
        A_eq=np.repeat(np.eye(4), 8, axis=1),
        b_eq=lost_mw,
    )
    assert best.fun > 0
    assert instruction.instruct(inputs)["replacements"]["cost"].sum() == pytest.approx(best.fun)
