"""Every input attribute of PyPSA: carried over, of no effect on dispatch, or refused.

An attribute that is in none of the three classes is refused too, so a later PyPSA cannot add one
that is lost in silence.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Attributes:
    """A component's attributes, by class. `refused` says what a case lacks for each."""

    carried: tuple[str, ...] = ()
    no_effect: tuple[str, ...] = ()
    refused: Mapping[str, str] = field(default_factory=dict)


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _investment(nominal: str) -> tuple[str, ...]:
    """What bears only on how much is built, and in which investment period."""
    bounds = (f"{nominal}_{bound}" for bound in ("min", "max", "set"))
    return (*bounds, *_names("capital_cost overnight_cost discount_rate fom_cost"), *_AGE)


_AGE = _names("build_year lifetime")
_RAMPS = _names("ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down p_init")
_COMMITMENT = _names(
    "start_up_cost shut_down_cost stand_by_cost"
    " min_up_time min_down_time up_time_before down_time_before"
)
_POWER = _names("active p_nom p_nom_extendable p_min_pu p_max_pu p_set marginal_cost")
_BRANCH = _names("active bus0 bus1 type x r s_nom s_nom_extendable s_max_pu num_parallel v_ang_max")
# These count only on an element that is `maintainable`, which is refused.
_MAINTENANCE = _names("maintenance_duration maintenance_pu maintenance_events")
_QUADRATIC = {"marginal_cost_quadratic": "quadratic costs"}
_MAINTAINABLE = {"maintainable": "maintenance that the optimisation schedules"}
_STANDING_LOSS = {"standing_loss": "standing losses"}

COMPONENTS = {
    "buses": Attributes(
        carried=_names("v_nom carrier"),
        no_effect=_names("type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max"),
    ),
    "carriers": Attributes(
        carried=("co2_emissions",),
        no_effect=_names("color nice_name max_growth max_relative_growth"),
    ),
    "loads": Attributes(
        carried=_names("active bus p_set sign"), no_effect=_names("carrier type q_set")
    ),
    "generators": Attributes(
        carried=(
            *_names("bus sign carrier efficiency e_sum_min e_sum_max committable p_nom_mod"),
            *_POWER,
            *_RAMPS,
            *_COMMITMENT,
        ),
        no_effect=(*_names("control type q_set weight"), *_investment("p_nom"), *_MAINTENANCE),
        refused=_QUADRATIC | _MAINTAINABLE,
    ),
    "storage_units": Attributes(
        carried=(
            *_names("bus sign carrier max_hours efficiency_store efficiency_dispatch inflow"),
            *_names("p_dispatch_set p_store_set spill_cost marginal_cost_storage"),
            *_names("state_of_charge_initial state_of_charge_set cyclic_state_of_charge"),
            *_POWER,
        ),
        no_effect=(
            *_names("control type q_set p_nom_mod"),
            *_names("state_of_charge_initial_per_period cyclic_state_of_charge_per_period"),
            *_investment("p_nom"),
        ),
        refused=_QUADRATIC | _STANDING_LOSS,
    ),
    "stores": Attributes(
        carried=_names(
            "active bus sign carrier e_nom e_nom_extendable e_min_pu e_max_pu e_initial e_cyclic"
            " p_set e_set marginal_cost marginal_cost_storage"
        ),
        no_effect=(
            *_names("type q_set e_nom_mod e_initial_per_period e_cyclic_per_period"),
            *_investment("e_nom"),
        ),
        refused=_QUADRATIC | _STANDING_LOSS,
    ),
    "lines": Attributes(
        carried=(*_BRANCH, "length", "carrier"),
        no_effect=(*_names("g b s_nom_mod terrain_factor v_ang_min"), *_investment("s_nom")),
    ),
    "transformers": Attributes(
        carried=(
            *_BRANCH,
            *_names("tap_ratio tap_position phase_shift phase_shift_min phase_shift_max"),
        ),
        no_effect=(*_names("model g b s_nom_mod tap_side v_ang_min"), *_investment("s_nom")),
    ),
    "links": Attributes(
        carried=("bus0", "bus1", "efficiency", *_POWER, *_RAMPS),
        no_effect=(
            *_names("type carrier length terrain_factor p_nom_mod cyclic_delay"),
            *_investment("p_nom"),
            *_MAINTENANCE,
            # These count only on a link that is `committable`.
            *_COMMITMENT,
        ),
        refused={
            "committable": "links that start and stop",
            "delay": "links that deliver in a later hour",
            **_QUADRATIC,
            **_MAINTAINABLE,
        },
    ),
    "global_constraints": Attributes(
        carried=_names("type carrier_attribute sense constant"),
        no_effect=("bus",),
        refused={"investment_period": "investment periods"},
    ),
    # PyPSA turns a standard type into the impedance and rating of each branch that has it.
    "line_types": Attributes(
        carried=_names("r_per_length x_per_length"),
        no_effect=_names("f_nom c_per_length i_nom mounting cross_section references"),
    ),
    "transformer_types": Attributes(
        carried=_names("s_nom vsc vscr phase_shift tap_neutral tap_step"),
        no_effect=_names("f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references"),
    ),
    # PyPSA's optimisation has no shunts.
    "shunt_impedances": Attributes(no_effect=_names("active bus g b sign")),
    "shapes": Attributes(no_effect=_names("geometry component idx type")),
    "sub_networks": Attributes(),
}
REFUSED_COMPONENTS = ("processes",)

NETWORK = Attributes(
    carried=_names("name snapshots snapshot_weightings"),
    no_effect=_names("now srid crs investment_period_weightings"),
    refused={"investment_periods": "investment periods", "scenarios": "weighted scenarios"},
)
WEIGHTINGS = ("objective", "stores", "generators")

# Attributes that may be a curve. A generator's efficiency counts only in a global constraint.
PIECEWISE = {
    "generators": Attributes(("marginal_cost",), ("capital_cost", "efficiency")),
    "storage_units": Attributes(("marginal_cost",), ("capital_cost",)),
    "stores": Attributes((), ("capital_cost",), {"marginal_cost": "piecewise costs of stores"}),
    "links": Attributes(
        ("marginal_cost",), ("capital_cost",), {"efficiency": "piecewise efficiencies"}
    ),
    "lines": Attributes(no_effect=("capital_cost",)),
    "transformers": Attributes(no_effect=("capital_cost",)),
}

# Types of global constraint. Those of no effect limit only what is built.
GLOBAL_CONSTRAINTS = Attributes(
    carried=_names("primary_energy operational_limit"),
    no_effect=_names(
        "tech_capacity_expansion_limit transmission_volume_expansion_limit"
        " transmission_expansion_cost_limit"
    ),
)
