"""With no reserves, an imported network costs what PyPSA says it does."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from sscc_competition.case.load import load_case
from sscc_competition.cli import main
from sscc_competition.errors import InputError
from sscc_competition.importers.pypsa import import_pypsa
from sscc_competition.solver.period import solve_period

pypsa = pytest.importorskip("pypsa")

HOURS = 12


def network(seed=0):
    """A congested loop through a transformer, and an island behind a link."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    n.add("Bus", ["a", "b", "c", "d", "island"], v_nom=[220, 220, 110, 110, 66])
    n.add("Line", "ab", bus0="a", bus1="b", x=30, r=1, s_nom=90, s_max_pu=0.7)
    n.add("Line", "cd", bus0="c", bus1="d", x=4, r=1, s_nom=200)
    n.add("Transformer", ["ab", "da"], bus0=["b", "d"], bus1=["c", "a"], x=0.1, s_nom=[150, 80])
    n.add("Link", "cable", bus0="c", bus1="island", p_nom=20, p_min_pu=-0.5)
    for bus, most in (("b", 120), ("c", 160), ("island", 30)):
        n.add("Load", bus, bus=bus, p_set=rng.uniform(0.2, 1, HOURS) * most)
    n.add("Load", "more", bus="b", p_set=10)
    units = {
        "wind": {"bus": "a", "p_nom": 200, "p_max_pu": rng.uniform(0, 1, HOURS)},
        "coal": {"bus": "a", "p_nom": 100, "marginal_cost": 20, "ramp_limit_up": 0.2},
        "gas": {"bus": "d", "p_nom": 150, "marginal_cost": rng.uniform(40, 60, HOURS)},
        "waste": {"bus": "b", "p_nom": 10, "marginal_cost": 95, "p_min_pu": 0.5},
        "wood": {"bus": "c", "p_nom": 30, "marginal_cost": 5, "e_sum_max": 100},
        "peak": {"bus": "c", "p_nom": 400, "marginal_cost": 150},
        "diesel": {"bus": "island", "p_nom": 40, "marginal_cost": 300},
        "retired": {"bus": "c", "p_nom": 400, "active": False},
    }
    for name, attributes in units.items():
        n.add("Generator", name, owner=f"Firm {len(name) % 2}", **attributes)
    return n


def add_storage(n):
    common = {"owner": "Store", "p_nom": 30, "max_hours": 2, "efficiency_dispatch": 0.9}
    battery = {"efficiency_store": 0.8, "p_min_pu": -0.6, "marginal_cost": 1}
    n.add("StorageUnit", "wind", bus="c", state_of_charge_initial=25, **battery, **common)
    n.add("StorageUnit", "dam", bus="b", p_min_pu=0, inflow=np.linspace(50, 0, HOURS), **common)


def test_a_solved_network_keeps_its_sizes_and_cyclic_levels():
    n = network()
    add_storage(n)
    n.storage_units["cyclic_state_of_charge"] = True
    n.add("Store", "tank", bus="c", e_nom=40, e_cyclic=True)
    n.loads_t.p_set.iloc[0] *= 2.5
    growth = {"p_nom_extendable": True, "capital_cost": 200, "marginal_cost": 10}
    n.add("Generator", "new", bus="island", **growth)
    options = {"output_flag": False, "threads": 1}
    assert n.optimize(solver_options=options, include_objective_constant=False) == ("ok", "optimal")
    built = n.generators.p_nom_opt["new"]
    assert built > 0
    assert n.storage_units_t.state_of_charge.iloc[-1].sum() > 0
    ours = solve_period(import_pypsa(n).case).attrs["system_cost"]
    assert ours == pytest.approx(n.objective - 200 * built, rel=1e-7)
    assert n.model.solver_model is not None


def test_costs_worked_by_hand():
    """Each island has Coal at 10, Gas at 50 and a load of 80, for two hours."""
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=2, freq="h"))
    curve = {0.0: 0.0, 0.5: 10.0, 1.0: 70.0}
    resting = {"committable": True, "min_down_time": 2, "down_time_before": 1}
    angle_mw = np.radians(3) / (20 / 100**2)
    # Coal's attributes, what joins it to the load, and the MWh that Coal and Gas then give.
    islands = {
        "p_init": ({"p_init": 10, "ramp_limit_up": 0.2}, ("Line", {}), 30 + 50, 80),
        "down_time_before": (resting, ("Line", {}), 80, 80),
        "piecewise": ({"marginal_cost": curve}, ("Line", {}), 100, 60),
        "unlimited": ({"p_nom": np.inf}, ("Link", {"p_nom": np.inf, "efficiency": 0.5}), 320, 0),
        "lossy": ({}, ("Link", {"p_nom": 50, "efficiency": 0.9}), 100, 160 - 90),
        "angle": ({}, ("Line", {"x": 20, "v_ang_max": 3}), 2 * angle_mw, 160 - 2 * angle_mw),
    }
    for name, (coal, (component, branch), *_) in islands.items():
        n.add("Bus", [f"{name} mine", name], v_nom=100)
        n.add("Generator", name, bus=f"{name} mine", **{"p_nom": 100, "marginal_cost": 10} | coal)
        rating = {"s_nom": 100} if component == "Line" else {}
        n.add(component, name, bus0=f"{name} mine", bus1=name, **rating, **branch)
    towns = list(islands)
    n.add("Generator", towns, suffix=" gas", bus=towns, p_nom=100, marginal_cost=50, owner="Gas")
    n.add("Load", towns, bus=towns, p_set=80)
    run = solve_period(import_pypsa(n).case)
    given = run["output_mw"].sum("hour").to_series()
    for name, (*_, coal_mwh, gas_mwh) in islands.items():
        assert [given[name], given[f"{name} gas"]] == pytest.approx([coal_mwh, gas_mwh]), name
    cost = sum(10 * coal_mwh + 50 * gas_mwh for *_, coal_mwh, gas_mwh in islands.values())
    assert run.attrs["system_cost"] == pytest.approx(cost)


def test_names_that_a_case_would_confuse_stay_apart(tmp_path):
    n = pypsa.Network()
    buses = ["DE1 10", "DE11 0", "de1 10", "time", "total", "007", "7"]
    n.add("Bus", buses)
    n.add("Line", buses[1:5], bus0=buses[:4], bus1=buses[1:5], s_nom=10)
    n.add("Load", "town", bus="time", p_set=1)
    n.add("Generator", buses, bus=buses, p_nom=10, p_max_pu=0.5, owner=[7.0] * 6 + [np.nan])
    import_pypsa(n).write(tmp_path / "case")
    units = load_case(tmp_path / "case")["units"]
    others = set(buses) - {"time"}
    assert set(units["bus"]) == others | {"time (bus)"}
    assert set(units["unit"]) == others | {"time (generator)"}
    assert set(units.select("firm", "owner_known").rows()) == {("7", True), ("No owner: 7", False)}


def test_the_command_writes_a_template_and_says_what_it_left_out(tmp_path):
    n = network()
    n.add("Process", "kiln", bus0="a", bus1="c", p_nom=5)
    n.add("Generator", "orphan", bus="a", p_nom=5, marginal_cost_quadratic=1)
    n.export_to_netcdf(tmp_path / "n.nc")
    (tmp_path / "owners.csv").write_text("unit,firm,group\nw*,Eolo,Firm 1\n", encoding="utf-8")
    arguments = ["import", "pypsa", tmp_path / "n.nc", "--owners", tmp_path / "owners.csv"]
    arguments = [*map(str, arguments), "--out", str(tmp_path / "case")]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 2
    assert "n.nc, generators.marginal_cost_quadratic: " in result.output
    assert not (tmp_path / "case").exists()
    result = CliRunner().invoke(main, [*arguments, "--drop-unsupported"])
    assert result.exit_code == 0, result.output
    case = load_case(tmp_path / "case")
    groups = dict(case.unit_groups().rows())
    assert [groups[u] for u in ("wind", "coal", "orphan")] == [
        "Firm 1",
        "Firm 0",
        "No owner: orphan",
    ]
    assert case["capabilities"]["spinning_mw"].to_list() == [0] * 16
    assert {note.topic for note in case.settings.notes} == {"left_out", "ownerless"}
    notes = (tmp_path / "case" / "import-notes.md").read_text(encoding="utf-8")
    for name in ("kiln", "orphan", "retired"):
        assert f"`{name}`" in notes.partition("## Left out")[2]


def test_a_network_needs_owners():
    n = network()
    n.generators["firm"] = n.generators.pop("owner")
    with pytest.raises(InputError, match="--owner-column"):
        import_pypsa(n)
    assert set(import_pypsa(n, owner_column="firm").case["units"]["firm"]) == {"Firm 0", "Firm 1"}


def test_snapshots_must_be_consecutive_hours():
    n = network()
    n.set_snapshots(n.snapshots[::3])
    with pytest.raises(InputError, match="consecutive hours"):
        import_pypsa(n)


def test_a_file_that_is_no_network(tmp_path):
    (tmp_path / "n.nc").write_text("not a network", encoding="utf-8")
    with pytest.raises(InputError, match="PyPSA cannot read it"):
        import_pypsa(tmp_path / "n.nc")
