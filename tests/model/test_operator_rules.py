"""Losses, and what zeroing frees, on systems worked by hand."""

import highspy
import pytest
from support.cold_costs import cold_cost
from support.islands import PERIOD, at, cheap, dear, gives, island, island_cost, joined, line, unit
from support.study_cases import sscc
from support.worked_rules import rule, term

from sscc_competition.audit import cold
from sscc_competition.case.write import write_case
from sscc_competition.competition.counterfactual import ZeroRequirement
from sscc_competition.competition.rents.efficiency import efficiency_rents
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import solve_once
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

# The tangent at 100 MW loses 0.04·flow − 2, and 100 MW arrive: flow − loss/2 = 100.
FLOW = 99 / 0.98
SENT = FLOW + (0.04 * FLOW - 2) / 2
FIRST_HOUR = {"product": "UP", "to_hour": 1}


def _across(cost):
    units = [unit("wind", 500, cost, bus="A")]
    return island({"B": [100]}, units=units, lines=[line("AB", resistance=0.02)])


def _needing(role):
    """The dear unit meets a rule of 9 MW, and the cheap one the rest of three requirements."""
    fast = FIRST_HOUR | {"name": "fast", "requirement_mw": 6}
    return island(
        needs={"UP": [30]},
        units=[cheap(), dear()],
        capabilities=[gives("cheap", "UP", 50, cost=1), gives("dear", "UP", 50, cost=5)],
        requirements=[fast, fast | {"name": "sized", "variable": "size"}],
        variables=[{"variable": "size", "lower": 20}],
        constraints_hourly=[
            {"constraint": "rule", "time": at(1), "until": at(4), "enabled": False}
        ],
        **rule("at_least", 9, term("award", "dear", product="UP"), role=role),
    )


# One firm's output sets the requirement, at a price of 5. The firm gives 10 MW that cost it 1.
OWN_VARIABLE = island(
    [40],
    {"UP": []},
    units=[cheap(), dear(firm="other")],
    capabilities=[gives("cheap", "UP", 10, cost=1), gives("dear", "UP", 50, cost=5)],
    requirements=[FIRST_HOUR | {"requirement_mw": 1, "variable": "size"}],
    variables=[{"variable": "size"}],
    **rule("at_most", 0, term("output", "cheap"), term("variable", "size", coefficient=-1)),
)
ISLANDS = {
    "dear": _across(50),
    "paid": _across(-50),
    "companion": _needing("companion"),
    "limit": _needing("limit"),
    "own": OWN_VARIABLE,
}


@pytest.fixture(scope="module")
def solver():
    return PeriodSolver(build_model(joined(ISLANDS), PERIOD), SolverOptions())


@pytest.fixture(scope="module")
def base(solver):
    return solver.solve_base()


@pytest.mark.parametrize(("name", "cost"), [("dear", 50), ("paid", -50)])
def test_a_negative_price_invents_no_losses(base, name, cost):
    hour = base[1].sel(hour=0)
    assert hour["reference_flow_mw"].sel(line=f"{name}/AB") == 100
    assert hour["output_mw"].sel(unit=f"{name}/wind").item() == pytest.approx(SENT)
    assert hour["loss_mw"].sel(line=f"{name}/AB").item() == pytest.approx(SENT - 100)
    assert hour["price"].sel(bus=f"{name}/B").item() == pytest.approx(cost * 1.02 / 0.98)


@pytest.mark.parametrize(("name", "left"), [("companion", 0), ("limit", 9 * 5)])
def test_zeroing_frees_every_requirement_and_companion_but_no_limit(solver, base, name, left):
    model = solver.model
    zeroed = solver.solve(ZeroRequirement(f"{name}/UP").apply(model), base[0])[0]
    assert island_cost(model, base[0].values, name) == pytest.approx(9 * 5 + 21)
    assert island_cost(model, zeroed.values, name) == pytest.approx(left)


def test_edited_tables_leave_a_limit_its_awards(solver, base):
    edited = cold.without_requirement(solver.model.case, "limit/UP")
    assert cold_cost(edited, PERIOD, base[1]) == pytest.approx(base[1].attrs["system_cost"] - 21)


def test_a_firm_still_pays_for_the_requirement_that_its_output_causes(solver, base):
    rents = efficiency_rents(solver.model, base[0], solve_once, "own/UP")
    assert rents["own/firm"] == pytest.approx(10 * (5 - 1))


def test_an_exported_run_has_the_losses_and_the_new_rows(solver, base, tmp_path):
    write_case(solver.model.case, tmp_path / "case")
    assert sscc("export", tmp_path / "case", "--out", tmp_path / "run.mps").exit_code == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "run.mps"))
    highs.run()
    value = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    sent = [mw for name, mw in value.items() if name.startswith("output.dear_wind.h0")]
    assert sent == pytest.approx([SENT])
    assert highs.getObjectiveValue() == pytest.approx(base[1].attrs["system_cost"])
    rows = {name.rsplit(".", 1)[0] for name in highs.getLp().row_names_}
    assert {"side_constraint.limit_rule.h0", "requirement.limit_UP_up_fast.h0"} <= rows
