"""Small inputs that other power-system tools have got wrong."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support.case_files import settings, small_case
from support.islands import (
    PERIOD,
    battery,
    cheap,
    dear,
    gives,
    island,
    island_cost,
    joined,
    line,
    unit,
)

import sscc_competition as sscc
from sscc_competition.audit.cold import solve_whole
from sscc_competition.audit.files import audit_files
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import _STEEPEST_EDGE, Highs
from sscc_competition.solver.log import Log
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

TWIN = {"p_min_mw": 20, "no_load_cost": 30, "start_cost": 100, "initial_on": 0}
ISLANDS = {
    "weight": island(
        [50] * 4,
        {"UP": [10] * 4},
        units=[unit("only", 100, 30)],
        capabilities=[gives("only", "UP", 20, cost=5)],
    ),
    "rest": island([100, 100, 0, 100], units=[cheap(p_min_mw=40, min_down_h=6), dear()]),
    "owed": island(
        [50] * 4,
        units=[dear(p_min_mw=50, min_up_h=3, initial_on=1, initial_hours=1), cheap()],
    ),
    "part": island([40] * 4, units=[cheap(p_min_mw=100, start_cost=500, initial_on=0.4)]),
    "lossy": island(
        [50] * 4,
        {"DOWN": [5] * 4},
        capabilities=[gives("battery", "DOWN", 10)],
        **battery(
            10, 10, 10, unit("base", 60, 0, p_min_mw=60, must_run=True), charge_efficiency=0.5
        ),
    ),
    **{
        name: island(
            needs={"UP": [10], "DOWN": [10]},
            capabilities=[gives("battery", "UP", 10), gives("battery", "DOWN", 10)],
            **battery(10, 10, level),
        )
        for name, level in (("empty", 0), ("full", 10))
    },
    "apart": island(
        {"B": [20] * 4, "D": [20] * 4, "lone": []},
        units=[cheap(bus="A"), dear(bus="C")],
        lines=[line("AB"), line("CD")],
    ),
    "twins": island(
        [90] * 4,
        {"UP": [30] * 4},
        units=[unit(name, 100, 10, firm=name, **TWIN) for name in "ab"],
        capabilities=[gives(name, "UP", 40, cost=3) for name in "ab"],
    ),
    "sizes": island(
        needs={"UP": [30] * 4},
        units=[unit(name, 100, 10, firm=name) for name in "abc"],
        capabilities=[gives(name, "UP", mw) for name, mw in zip("abc", (10, 20, 30), strict=True)],
    ),
}


@pytest.fixture(scope="module")
def solver():
    return PeriodSolver(build_model(joined(ISLANDS, weight=365), PERIOD), SolverOptions())


@pytest.fixture(scope="module")
def relaxed(solver):
    return solver.solve_base()[1]


@pytest.fixture(scope="module")
def binary(solver):
    return solver.solve_base(gap=0.0)[1]


def hourly(schedule, variable, **labels):
    return pytest.approx(schedule[variable].sel(labels).values.tolist(), abs=1e-6)


def award(schedule, name, product):
    system, side = name.split("/")[0], product.lower()
    return hourly(schedule, "award_mw", unit=name, product=f"{system}/{product}", direction=side)


def test_a_weight_changes_no_price(solver, relaxed):
    need = {"product": "weight/UP", "direction": "up", "zone": ""}
    assert hourly(relaxed, "price", bus="weight/bus") == [30] * 4
    assert hourly(relaxed, "reserve_price", **need) == [5] * 4
    values = solver.solve_base()[0].values
    assert island_cost(solver.model, values, "weight") == pytest.approx(4 * (50 * 30 + 10 * 5))


def test_cost_parts_add_up_to_the_objective(relaxed, binary):
    for costs in (relaxed.attrs, binary.attrs):
        parts = [costs[name] for name in costs if name.endswith("_cost") and name != "system_cost"]
        assert sum(parts) == pytest.approx(costs["system_cost"], rel=1e-9)


def test_a_stopped_unit_does_not_return_within_its_minimum_down_time(binary):
    assert hourly(binary, "commitment", unit="rest/cheap") == [1, 1, 0, 0]


def test_an_hour_served_before_the_period_counts(relaxed, binary):
    for schedule in (relaxed, binary):
        assert hourly(schedule, "commitment", unit="owed/dear") == [1, 1, 0, 0]


def test_a_unit_partly_on_before_is_charged_no_start(solver, relaxed):
    assert hourly(relaxed, "start", unit="part/cheap") == [0] * 4
    values = solver.solve_base()[0].values
    assert island_cost(solver.model, values, "part") == pytest.approx(4 * 40 * 10)


def test_burning_energy_in_a_full_battery_is_reported_and_creates_no_reserve(relaxed):
    """Any down award needs room that was really made, by discharging in an earlier hour."""
    own = relaxed.sel(unit="lossy/battery")
    both = np.minimum(own["output_mw"], own["charge_mw"])
    assert both[0] > 1
    assert relaxed.attrs["simultaneous_mwh"] == pytest.approx(float(both.sum()))
    down = own["award_mw"].sel(product="lossy/DOWN", direction="down").values
    levels = np.append(10, own["stored_mwh"])
    assert down[0] == 0
    assert (0.5 * down <= 10 - np.maximum(levels[:-1], levels[1:]) + 1e-6).all()


@pytest.mark.parametrize(("name", "up", "down"), [("empty", 0, 10), ("full", 10, 0)])
def test_an_idle_battery_gives_only_what_it_can_sustain(relaxed, name, up, down):
    assert award(relaxed, f"{name}/battery", "UP") == [up, 0, 0, 0]
    assert award(relaxed, f"{name}/battery", "DOWN") == [down, 0, 0, 0]


def test_each_island_has_its_own_price(relaxed):
    for bus, price in zip("ABCD", (10, 10, 50, 50), strict=True):
        assert hourly(relaxed, "price", bus=f"apart/{bus}") == [price] * 4


def test_twins_share_equally(relaxed):
    for name in ("twins/a", "twins/b"):
        assert award(relaxed, name, "UP") == [15] * 4
        assert hourly(relaxed, "output_mw", unit=name) == [45] * 4
        assert hourly(relaxed, "commitment", unit=name) == [0.6] * 4


def test_equally_priced_providers_share_in_proportion(relaxed):
    for name, mw in zip("abc", (5, 10, 15), strict=True):
        assert award(relaxed, f"sizes/{name}", "UP") == [mw] * 4


@pytest.mark.parametrize("gap", [None, 0.0])
def test_a_time_limit_gives_no_number(solver, gap):
    hurried = PeriodSolver(solver.model, SolverOptions(time_limit=1e-9))
    with pytest.raises(sscc.SolveError, match="time limit"):
        hurried.solve_base(gap)


def test_a_stop_inside_the_solver_gives_no_number(solver):
    log = Log()
    log.seconds_left = lambda: 1e-9
    highs = Highs(log)
    highs.load(solver.model.program)
    with pytest.raises(sscc.SolveError, match="time limit"):
        highs.run()


def test_a_method_that_loses_its_way_is_followed_by_the_solver_s_own(solver, monkeypatch):
    highs, program = Highs(), solver.model.program
    monkeypatch.setitem(_STEEPEST_EDGE, "simplex_iteration_limit", 0)
    monkeypatch.setitem(_STEEPEST_EDGE, "presolve", "off")
    highs.load(program)
    assert program.cost @ highs.run().values == pytest.approx(program.cost @ solve_whole(program))


def test_no_energy_is_lost_or_doubled_when_the_clock_changes(tmp_path):
    days = {"2024-04-06": 25, "2024-09-08": 23}
    rows = [f"{day},{hour},{hour}" for day, hours in days.items() for hour in range(1, hours + 1)]
    short_day = '[[period]]\nname = "short"\nstart = 2024-09-08T01:00:00\nhours = 23'
    folder = small_case(
        tmp_path / "case",
        settings('timezone = "America/Santiago"', "2024-04-06T00:00:00", 25, short_day),
        demand="\n".join(["date,hour,main", *rows]),
        capabilities="unit,product,spinning_mw,cost\nA1,CSF+,20,1",
        requirements="product,requirement_mw,from_hour,to_hour\nCSF+,10,23,1",
    )
    results = sscc.run_study(folder, tmp_path / "out", only="rents", jobs=1, progress=False)

    # The long day has 00:00 and 23:00 twice; the short day has no 00:00.
    costs = dict(results["costs"].select("period", "system_cost").rows())
    assert costs == pytest.approx({"day": 10 * 325 + 3 * 10, "short": 10 * 276 + 1 * 10})
    times = results["prices"]["time"]
    assert times.n_unique() == times.len() == 48
    assert times[25] == datetime(2024, 9, 8, 1, tzinfo=ZoneInfo("America/Santiago"))
    assert audit_files(results).findings == []
