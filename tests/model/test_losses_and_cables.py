"""No energy or reserve from nothing, on systems worked by hand."""

import numpy as np
import pytest
from support.cold_costs import cold_cost
from support.islands import PERIOD, gives, island, joined, line, unit
from support.study_cases import sscc

from sscc_competition import Results
from sscc_competition.case.write import write_case
from sscc_competition.model.losses import next_reference, unsettled_hours
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver, solve_period
from sscc_competition.solver.solver import SolverOptions

RESISTANCE, DEMAND = np.array([0.03]), np.array([[200.0]])


def _references(respond, first=200.0):
    """Those tried on one line in one hour, where `respond` gives the flow at each."""
    reference, passes = np.array([[first]]), []
    while reference is not None:
        passes.append((reference, np.array([[respond(reference.item())]])))
        reference = next_reference(RESISTANCE, DEMAND, passes)
    return [given.item() for given, _ in passes]


def _rivals(local_cost=31, demand=(200,)):
    units = [unit("far", 300, 30, bus="A"), unit("local", 300, local_cost, bus="B")]
    return island({"B": list(demand)}, units=units, lines=[line("AB", resistance=0.03)])


def _link(ends, efficiency=0.95, **more):
    route = {"link": ends, "from_bus": ends[0], "to_bus": ends[1]}
    return route | {"capacity_mw": 600, "efficiency": efficiency} | more


def _burning(*links, **tables):
    """Coal's minimum is all the demand, so it can give down reserve only if 40 MW are burnt."""
    return island(
        {"A": [100] * 4},
        {"DOWN": [40]},
        units=[unit("coal", 200, 30, bus="A", p_min_mw=100, must_run=True)],
        capabilities=[gives("coal", "DOWN", 40)],
        links=list(links),
        **tables,
    )


def _solver(system):
    return PeriodSolver(build_model(joined({"x": system}), PERIOD), SolverOptions())


@pytest.mark.parametrize(
    ("demand", "reference", "flow", "is_unsettled"),
    [
        (200, 100, 181, False),  # It misses 0.0003 × 81² = 1.97 MW, and may miss 2.
        (200, 100, 182, True),
        (200, -100, -182, True),
        (200, 10, 5, False),  # The tangent crosses zero at half the reference.
        (200, 10, 4, True),
        (0, 100, 110, False),
    ],
)
def test_an_hour_is_unsettled_by_missed_or_negative_losses(demand, reference, flow, is_unsettled):
    arrays = (np.array([[float(mw)]]) for mw in (demand, reference, flow))
    assert unsettled_hours(RESISTANCE, *arrays).item() == is_unsettled


def test_only_unsettled_hours_move():
    first = np.array([[200.0, 200.0]]), np.array([[190.0, 20.0]])
    assert next_reference(RESISTANCE, np.full((1, 2), 200.0), [first]).tolist() == [[200, 20]]


@pytest.mark.parametrize(("flow", "moved"), [(110.0, None), (99.0, [200, 200, 99])])
def test_one_far_hour_among_near_ones_moves_only_if_it_makes_energy(flow, moved):
    # At 110 MW the tangent misses 2.43 MW, which is over 1% of its hour but not of the three.
    first = np.full((1, 3), 200.0), np.array([[200.0, 200.0, flow]])
    reference = next_reference(RESISTANCE, np.full((1, 3), 200.0), [first])
    assert (reference if reference is None else reference[0].tolist()) == moved


def test_near_flows_take_one_pass_and_steady_ones_two():
    assert _references(lambda _: 190.0) == [200]
    assert _references(lambda _: 20.0) == [200, 20]


def test_flows_that_jump_are_bisected_and_end_where_losses_are_not_negative():
    tried = _references(lambda reference: 200.0 * (reference < 52))
    assert tried == [200, 0, 100, 50, 75, 62.5, 56.25, 53.125, 50]


def test_a_line_that_makes_energy_at_every_reference_ends_lossless():
    assert _references(lambda reference: -200.0 if reference >= 0 else 200.0)[-1] == 0


def test_a_line_that_the_base_run_would_empty_makes_no_energy():
    # The true optimum sends 54.6 MW, where 30·(1 + 0.0003·f) = 31·(1 − 0.0003·f), and costs 6172.7.
    case = joined({"x": _rivals(demand=(200, 20, 300))})
    schedule = solve_period(case)
    assert (schedule["loss_mw"] >= 0).all()
    cost = (schedule["output_mw"].sel(unit=["x/far", "x/local"]).values.T @ [30, 31])[:3]
    assert cost == pytest.approx([6172.7, 603.6, 9272.7], rel=2e-3)
    assert schedule["reference_flow_mw"].values[0, 1] == 20
    assert schedule.attrs["unsettled_losses_mwh"] > 0
    assert cold_cost(case, PERIOD, schedule) == pytest.approx(schedule.attrs["system_cost"])


@pytest.mark.parametrize("gap", [None, 0.0])
def test_flows_that_settle_elsewhere_are_linearised_there(gap):
    # With losses, only the free 80 MW are worth sending: flow + 0.00015·flow² = 80.
    system = _rivals()
    system.tables["units"] += [unit("river", 80, 0, bus="A")]
    schedule = _solver(system).solve_base(gap)[1]
    assert schedule["output_mw"].sel(unit="x/far").max() == pytest.approx(0, abs=1e-6)
    assert schedule.attrs["losses_mwh"] == pytest.approx(0.0003 * 79.06**2, rel=0.02)
    assert schedule.attrs["unsettled_losses_mwh"] == 0


def test_a_variation_of_energy_finds_its_own_losses():
    scenario = _solver(_rivals(local_cost=90)).solve_base()[0]
    solver = _solver(_rivals(local_cost=20))
    varied = solver.solve_varied_base(scenario, keeps_handover=False)
    assert solver.model.cost(varied.values) == pytest.approx(200 * 20)
    assert not varied.starts[0].reference_flow.any()


@pytest.mark.parametrize(
    ("system", "mwh", "links"),
    [
        # 40 MW are burnt in the first hour. The smallest flow is the last of the loop.
        (_burning(_link("AB"), _link("BA")), 40 / (1 - 0.95**2) * 0.95, "x/AB | x/BA"),
        (
            _burning(*map(_link, ("AB", "BC", "CA"))),
            40 / (1 - 0.95**3) * 0.95**2,
            "x/AB | x/BC | x/CA",
        ),
        (_burning(_link("AB", 0.9), lines=[line("AB")]), 40 / 0.1 * 0.9, "x/AB"),
        (_burning(_link("AB", 1), _link("BA", 1)), 0, ""),
    ],
)
def test_power_that_comes_back_is_measured(system, mwh, links):
    found = _solver(system).solve_base()[1].attrs
    assert found["both_ways_mwh"] == pytest.approx(mwh, abs=1e-3)
    assert found["both_ways_links"] == links


def test_a_cable_that_turns_round_between_hours_is_not_reported():
    system = island(
        {"A": [150, 0], "B": [0, 150]},
        units=[unit("north", 100, 10, bus="A"), unit("south", 100, 10, bus="B")],
        links=[_link("AB"), _link("BA")],
    )
    schedule = _solver(system).solve_base()[1]
    assert schedule["link_flow_mw"].max("hour").values == pytest.approx([50 / 0.95] * 2)
    assert schedule.attrs["both_ways_mwh"] == 0


def test_the_command_warns_of_both_and_its_results_pass_verify(tmp_path):
    cable = _burning(_link("AB"), _link("BA"))
    write_case(joined({"cable": cable, "line": _rivals()}), tmp_path / "case")
    said = sscc("dispatch", tmp_path / "case", "--out", tmp_path / "out", "--jobs", "1").output
    assert all(words in said for words in ("389.74 MWh", "cable/AB | cable/BA", "did not settle"))
    costs = Results.open(tmp_path / "out")["costs"].row(0, named=True)
    assert costs["both_ways_mwh"] == pytest.approx(389.7436)
    missed = costs["quadratic_losses_mwh"] - costs["losses_mwh"]
    assert costs["unsettled_losses_mwh"] == pytest.approx(missed)
    assert sscc("verify", tmp_path / "out").exit_code == 0
