"""Each attribute of PyPSA's is carried over, has no effect on dispatch, or is refused by name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sscc_competition.errors import InputError
from sscc_competition.importers.pypsa import attributes, import_pypsa
from sscc_competition.importers.pypsa.source import input_attributes

pypsa = pytest.importorskip("pypsa")

DATA = Path(pypsa.__file__).parent / "data"
CURVE = {0.0: 0.0, 0.5: 0.9, 1.0: 0.5}
GENERATOR = {"bus": "a", "p_nom": 10}
COMMITTABLE = GENERATOR | {"committable": True}
LINK = {"bus0": "a", "bus1": "b", "p_nom": 10}
# Where it is reported, the component, and the attributes that bring it about.
UNSUPPORTED = [
    ("generators.marginal_cost_quadratic", GENERATOR | {"marginal_cost_quadratic": [0, 1]}),
    ("generators.maintainable", GENERATOR | {"maintainable": True}),
    ("generators.p_nom_extendable", GENERATOR | {"p_nom_extendable": True}),
    ("generators.p_min_pu", GENERATOR | {"p_min_pu": [0, -1]}),
    ("generators.sign", GENERATOR | {"sign": -1}),
    ("generators.marginal_cost", GENERATOR | {"marginal_cost": CURVE}),
    ("generators.efficiency", GENERATOR | {"efficiency": CURVE | {0.0: 0.1}, "carrier": "gas"}),
    ("generators.p_nom_mod", COMMITTABLE | {"p_nom_mod": 5}),
    ("generators.start_up_cost", COMMITTABLE | {"start_up_cost": -1}),
    ("storage_units.standing_loss", GENERATOR | {"standing_loss": 0.01}),
    ("storage_units.marginal_cost_quadratic", GENERATOR | {"marginal_cost_quadratic": 1}),
    ("storage_units.inflow", GENERATOR | {"inflow": [0, 1]}),
    ("storage_units.efficiency_store", GENERATOR | {"efficiency_store": [0.9, 0.8]}),
    ("storage_units.cyclic_state_of_charge", GENERATOR | {"cyclic_state_of_charge": True}),
    ("storage_units.p_nom", GENERATOR | {"p_nom": np.inf}),
    ("stores.standing_loss", {"bus": "a", "standing_loss": [0, 0.01]}),
    ("stores.marginal_cost_quadratic", {"bus": "a", "marginal_cost_quadratic": 1}),
    ("stores.marginal_cost", {"bus": "a", "e_nom": 5, "marginal_cost": CURVE}),
    ("stores.e_cyclic", {"bus": "a", "e_nom": 5, "e_cyclic": True}),
    ("stores.e_min_pu", {"bus": "a", "e_nom": 5, "e_min_pu": -1}),
    ("stores.e_nom", {"bus": "a", "e_nom": np.inf}),
    ("links.committable", LINK | {"committable": True, "p_min_pu": 0.5}),
    ("links.maintainable", LINK | {"maintainable": True}),
    ("links.marginal_cost_quadratic", LINK | {"marginal_cost_quadratic": 1}),
    ("links.delay", LINK | {"delay": 1}),
    ("links.efficiency", LINK | {"efficiency": CURVE}),
    ("links.bus2", LINK | {"bus2": "b", "efficiency2": 0.3}),
    ("lines.x", {"bus0": "a", "bus1": "b", "s_nom": 10}),
    ("processes", LINK),
    ("global_constraints.type", {"type": "co2_atmosphere"}),
    ("global_constraints.investment_period", {"investment_period": 2030, "sense": "<="}),
]
WRONG = [
    ("generators.bus", GENERATOR | {"bus": "A"}, '"A" is not a bus. Did you mean "a"?'),
    ("generators.p_nom", GENERATOR | {"p_nom": -1}, "is negative"),
    ("generators.p_max_pu", GENERATOR | {"p_max_pu": [1, np.nan]}, "snapshot 2030-01-01 01:00"),
    ("generators.marginal_cost", GENERATOR | {"marginal_cost": np.inf}, "is infinite"),
    ("generators.p_min_pu", GENERATOR | {"p_min_pu": 0.5, "p_max_pu": [1, 0.2]}, "above p_max_pu"),
    ("generators.p_set", GENERATOR | {"p_set": [11, 5]}, "snapshot 2030-01-01 00:00"),
    ("loads.p_set", {"bus": "a", "p_set": [np.nan, 1]}, "is blank"),
    ("storage_units.state_of_charge_set", GENERATOR | {"state_of_charge_set": 11}, "limits"),
    ("links.bus1", LINK | {"bus1": ""}, "is blank"),
    ("global_constraints.carrier_attribute", {"carrier_attribute": "nox"}, "column of carriers"),
]


def classed(classes):
    return sorted([*classes.carried, *classes.no_effect, *classes.refused])


@pytest.fixture(scope="module")
def plain():
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=2, freq="h"))
    n.add("Bus", ["a", "b"])
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=100)
    n.add("Load", "town", bus="b", p_set=50)
    n.add("Generator", "coal", bus="a", p_nom=100, marginal_cost=10, owner="Synthetic")
    n.add("GlobalConstraint", "cap", sense="<=", constant=5)
    return n


def with_each(n, cases):
    """Each element is named after the place where it should be reported."""
    n = n.copy()
    for place, values, *_ in cases:
        n.add(n.components[place.partition(".")[0]].name, f"bad {place}", **values)
    return n


def problems(n, **options):
    with pytest.raises(InputError) as caught:
        import_pypsa(n, **options)
    assert {problem.file for problem in caught.value.problems} == {"network"}
    return {problem.column: problem.message for problem in caught.value.problems}


def test_every_attribute_of_every_component_is_classed_once(plain):
    ours = {name: classed(classes) for name, classes in attributes.COMPONENTS.items()}
    theirs = {
        name: sorted(input_attributes(tables.defaults).index)
        for name, tables in plain.components.items()
        if name not in attributes.REFUSED_COMPONENTS
    }
    assert ours == theirs


def test_every_piecewise_attribute_is_classed(plain):
    theirs = {
        name: sorted(tables.piecewise)
        for name, tables in plain.components.items()
        if tables.piecewise and name not in attributes.REFUSED_COMPONENTS
    }
    assert {name: classed(classes) for name, classes in attributes.PIECEWISE.items()} == theirs


def test_every_attribute_of_the_network_itself_is_classed(plain):
    table = pd.read_csv(DATA / "component_attrs" / "networks.csv", index_col="attribute")
    assert classed(attributes.NETWORK) == sorted(
        [*input_attributes(table).index, "name", "scenarios"]
    )
    assert set(plain.snapshot_weightings) == set(attributes.WEIGHTINGS)


def test_all_that_a_case_cannot_hold_is_refused_at_once_or_dropped_with_a_note(plain):
    n = with_each(plain, UNSUPPORTED)
    n.snapshot_weightings.loc[n.snapshots[1], ["objective", "stores"]] = 3.0
    n.loads_t.p_set["gone"] = 1.0
    n.generators["Marginal costs"] = n.generators["p_nom_before"] = 5.0
    places = {place for place, _ in UNSUPPORTED}
    for component, classes in attributes.COMPONENTS.items():
        assert {f"{component}.{attribute}" for attribute in classes.refused} <= places
    others = {"snapshot_weightings.objective", "snapshot_weightings.stores", "loads.p_set"}
    found = problems(n)
    assert "--drop-unsupported" in found.pop(None)
    message = found.pop("generators")
    assert '"marginal_cost"?' in message and '"Marginal costs"' in message
    assert set(found) == places | others
    imported = import_pypsa(n, drop_unsupported=True)
    left_out = imported.files["import-notes.md"].partition("## Left out")[2].splitlines()
    note = next(note for note in imported.case.settings.notes if note.topic == "left_out")
    for place in places:
        assert f'"bad {place}"' in found[place]
        assert any(f"`{place}`" in line and f"`bad {place}`" in line for line in left_out)
        assert place in note.en and place in note.es
    assert imported.case.settings.periods[0].weight == 2


def test_an_attribute_that_we_have_not_classed_is_refused_only_where_it_is_set(plain, monkeypatch):
    classes = attributes.COMPONENTS["generators"]
    fewer = tuple(name for name in classes.no_effect if name not in ("q_set", "control", "weight"))
    forgetful = attributes.Attributes(classes.carried, fewer, classes.refused)
    monkeypatch.setitem(attributes.COMPONENTS, "generators", forgetful)
    n = with_each(plain, [("generators", GENERATOR | {"q_set": [0, 1], "control": "PV"})])
    assert set(problems(n)) == {"generators.q_set", "generators.control", None}


def test_values_that_make_no_sense_are_named_and_cannot_be_dropped(plain):
    n = with_each(plain, WRONG)
    n.generators_t["p_nom_extendable"] = pd.DataFrame({"coal": [0, 1]}, n.snapshots)
    found = problems(n, drop_unsupported=True)
    assert "given by snapshot" in found.pop("generators.p_nom_extendable")
    assert set(found) == {place for place, *_ in WRONG}
    for place, _, words in WRONG:
        assert words in found[place]
        assert f'"bad {place}"' in found[place]


def test_investment_periods_and_scenarios_are_refused(plain):
    n = plain.copy()
    n.investment_periods = [2030, 2040]
    n.set_scenarios({"dry": 0.5, "wet": 0.5})
    assert set(problems(n, drop_unsupported=True)) == {"investment_periods", "scenarios"}


def test_two_elements_with_one_name_are_refused(plain):
    n = plain.copy()
    n.components["loads"].static = pd.concat([n.loads, n.loads])
    ((place, message),) = problems(n).items()
    assert place == "loads" and "same name" in message and '"town"' in message


def test_what_the_checks_of_a_case_find_is_said_of_the_network(plain):
    n = plain.copy()
    n.add("Generator", ["one", "two"], owner=["Río Sur", "RIO SUR"], **GENERATOR)
    ((place, message),) = problems(n).items()
    assert place == '"two", as its firm'
    assert '"RIO SUR" looks like "Río Sur"' in message
    assert "--owners" in message
