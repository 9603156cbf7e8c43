"""The tables of a case: each column's type, unit, default and meaning."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sscc_competition.case.columns import Column, Table

FORMAT = 1


def _name(name: str, meaning: str, refers_to: str = "", required: bool = True) -> Column:
    return Column(name, "text", meaning, required=required, refers_to=refers_to)


def _amount(name: str, unit: str, meaning: str, **options: Any) -> Column:
    """A number that is not negative and may vary by hour, unless `options` say otherwise."""
    return Column(name, "number", meaning, unit, **{"minimum": 0, "varies": "hour", **options})


def _per_period(name: str, unit: str, meaning: str, **options: Any) -> Column:
    return _amount(name, unit, meaning, varies="period", **options)


_UNIT = _name("unit", "The unit.", "units")
_PRODUCT = _name("product", "The product.", "products")
_TIME = Column("time", "time", "Start of the hour.", required=True)
_SPAN = (
    Column("start", "time", "First hour.", required=True),
    Column("end", "time", "End, excluded.", required=True),
)
_COMMITMENT = (
    _amount("start_cost", "$", "Cost of one start.", default=0),
    _amount("stop_cost", "$", "Cost of one stop.", default=0),
    _per_period("min_up_h", "h", "Least time on after a start, rounded up.", default=0),
    _per_period("min_down_h", "h", "Least time off after a stop, rounded up.", default=0),
    _per_period("initial_on", "", "Commitment before the period. Blank: no transition.", maximum=1),
    _per_period("initial_hours", "h", "Time already spent in that state. Blank: long enough."),
)

_STATIC = (
    Table(
        "units",
        "Generating units, plant configurations and batteries.",
        (
            _name("unit", "Its name."),
            _name("firm", "Its owner."),
            _name("bus", "Where it injects.", "buses"),
            _name("technology", "A label; it changes no equation."),
            _amount("p_max_mw", "MW", "Largest output, or a battery's discharge.", required=True),
            _amount("variable_cost", "$/MWh", "Cost of output.", required=True, minimum=None),
            _amount("p_min_mw", "MW", "Least output when on.", default=0),
            _amount("no_load_cost", "$/h", "Cost of being on.", default=0),
            *_COMMITMENT,
            Column("must_run", "boolean", "The unit is held on.", default=False, varies="hour"),
            _per_period("ramp_up_mw_per_h", "MW/h", "Largest rise in output. Blank: no limit."),
            _per_period("ramp_down_mw_per_h", "MW/h", "Largest fall in output. Blank: no limit."),
            _amount(
                "response_mw_per_min",
                "MW/min",
                "Speed of response, for scenarios that set a delivery time.",
                varies="",
            ),
            _name("plant", "The hybrid plant whose limits it shares.", "plants", required=False),
            _name("fuel", "The contract it burns, for fuel limits.", required=False),
            _amount("heat_rate", "fuel/MWh", "Fuel burnt per MWh, in the limit's unit.", default=1),
        ),
        key=("unit",),
        required=True,
    ),
    Table(
        "firms",
        "Controlling groups. A firm not listed is its own group.",
        (_name("firm", "The firm.", "owners"), _name("group", "Who controls it.")),
        key=("firm",),
    ),
    Table(
        "products",
        "Reserve products.",
        (
            _name("product", "Its name."),
            Column(
                "direction",
                "text",
                "`both` has an up and a down award, reported as one product.",
                required=True,
                choices=("up", "down", "both"),
            ),
            _amount(
                "activation",
                "",
                "Expected share called. Blank: 1 in a down product's cost, 0 in stored energy.",
                maximum=1,
            ),
            _amount("duration_h", "h", "How long storage must sustain it.", default=1, varies=""),
        ),
        key=("product",),
        required=True,
    ),
    Table(
        "capabilities",
        "What each unit can give of each product.",
        (
            _UNIT,
            _PRODUCT,
            _amount("spinning_mw", "MW", "Largest award when on.", required=True),
            _amount("offline_mw", "MW", "Largest award when off; up products only.", default=0),
            _amount("effectiveness", "", "MW of requirement met per MW awarded.", default=1),
            _amount("cost", "$/MW/h", "Direct cost (wear), never a bid.", default=0),
            Column(
                "enabled",
                "boolean",
                "False for a potential supplier, left out until a scenario enables it.",
                default=True,
            ),
        ),
        key=("unit", "product"),
        required=True,
    ),
    Table(
        "requirements",
        "Reserve needed, by hour of the day. Hours that no row covers need none.",
        (
            _PRODUCT,
            _name("zone", "Where it must be held. Blank: anywhere.", "zones", required=False),
            _amount("requirement_mw", "MW", "Needed in each direction.", required=True),
            Column("from_hour", "integer", "First hour.", "h", default=0, minimum=0, maximum=24),
            Column(
                "to_hour",
                "integer",
                "End, excluded; 21 to 6 wraps midnight.",
                "h",
                default=24,
                minimum=0,
                maximum=24,
            ),
        ),
        key=("product", "zone", "from_hour"),
        required=True,
    ),
    Table(
        "offers",
        'Real offers, for the bid model `"offers"`.',
        (_UNIT, _PRODUCT, _amount("price", "$/MW/h", "The offer.", required=True)),
        key=("unit", "product"),
    ),
    Table(
        "zones",
        "The buses of each reserve zone. Zones may overlap.",
        (_name("zone", "The zone."), _name("bus", "One of its buses.", "buses")),
        key=("zone", "bus"),
    ),
    Table(
        "lines",
        "Lines and transformers of the DC network.",
        (
            _name("line", "Its name."),
            _name("from_bus", "Where positive flow leaves."),
            _name("to_bus", "Where positive flow arrives."),
            _per_period(
                "reactance", "p.u.", "Not zero; any common base.", required=True, minimum=None
            ),
            _amount("capacity_mw", "MW", "Flow limit. Blank: none."),
            _amount("reverse_capacity_mw", "MW", "Limit the other way. Blank: the same."),
            Column("in_service", "boolean", "False in an outage.", default=True, varies="hour"),
        ),
        key=("line",),
    ),
    Table(
        "maintenance",
        "Planned outages and deratings.",
        (_UNIT, *_SPAN, _amount("available_mw", "MW", "Capacity left.", default=0, varies="")),
        key=("unit", "start"),
    ),
    Table(
        "water_nodes",
        "Reservoirs, and junctions that store nothing.",
        (
            _name("node", "Its name."),
            _amount("min_volume_dam3", "dam³", "Least volume.", default=0),
            _amount("max_volume_dam3", "dam³", "Largest volume; 0 for a junction.", default=0),
            _per_period("initial_volume_dam3", "dam³", "Volume before the period.", default=0),
            _per_period("end_volume_dam3", "dam³", "Least volume at the end. Blank: free."),
            _per_period("water_value", "$/dam³", "Cost of net water drawn.", default=0),
            _amount("irrigation_m3s", "m³/s", "Water that must be taken out.", default=0),
            _per_period("deficit_cost", "$/dam³", "Price of missing water. Blank: not allowed."),
        ),
        key=("node",),
    ),
    Table(
        "waterways",
        "Rivers, canals and spillways. A node can spill only through one of these.",
        (
            _name("waterway", "Its name."),
            _name("from_node", "Upstream node.", "water_nodes"),
            _name("to_node", "Downstream node. Blank: the sea.", "water_nodes", required=False),
            _amount("min_flow_m3s", "m³/s", "Least flow.", default=0),
            _amount("max_flow_m3s", "m³/s", "Largest flow. Blank: no limit."),
            _per_period("cost", "$/dam³", "Penalty on what flows, as for a spill.", default=0),
        ),
        key=("waterway",),
    ),
    Table(
        "turbines",
        "Units that run on the water of a node.",
        (
            _UNIT,
            _name("from_node", "Intake.", "water_nodes"),
            _name("to_node", "Outlet. Blank: the sea.", "water_nodes", required=False),
            _amount("efficiency", "MW/(m³/s)", "Output per flow.", required=True, positive=True),
        ),
        key=("unit",),
    ),
    Table(
        "storage",
        "Units that store energy.",
        (
            _UNIT,
            _per_period("energy_mwh", "MWh", "Most energy held.", required=True),
            _per_period("min_energy_mwh", "MWh", "Least energy held.", default=0),
            _amount("charge_mw", "MW", "Charge limit. Blank: the available discharge limit."),
            _per_period(
                "charge_efficiency", "", "Share kept.", default=1, positive=True, maximum=1
            ),
            _per_period(
                "discharge_efficiency", "", "Share delivered.", default=1, positive=True, maximum=1
            ),
            _per_period("initial_mwh", "MWh", "Energy before the period.", default=0),
            _per_period("end_mwh", "MWh", "Least energy at the end. Blank: the initial energy."),
            _amount("max_up_mw", "MW", "Cap on all up awards together. Blank: none."),
            _amount("max_down_mw", "MW", "Cap on all down awards together. Blank: none."),
        ),
        key=("unit",),
    ),
    Table(
        "plants",
        "Hybrid plants, whose units share one connection.",
        (
            _name("plant", "Its name."),
            _amount("injection_mw", "MW", "Limit on net output plus up awards.", required=True),
            _amount("withdrawal_mw", "MW", "Limit on net charge plus down awards. Blank: none."),
        ),
        key=("plant",),
    ),
    Table(
        "machines",
        "Equipment that several configurations share, with the start costs they share.",
        (_name("machine", "Its name."), *_COMMITMENT),
        key=("machine",),
    ),
    Table(
        "configurations",
        "The machines that each configuration uses. Units that share one exclude one another.",
        (_UNIT, _name("machine", "A machine it uses.", "machines")),
        key=("unit", "machine"),
    ),
    Table(
        "fuel_limits",
        "Offtake limits. A period that holds part of a span gets that part of the limit.",
        (
            _name("fuel", "The contract.", "fuels"),
            *_SPAN,
            _amount("max_offtake", "fuel", "Most fuel in the span.", required=True, varies=""),
        ),
        key=("fuel", "start", "end"),
    ),
)

_WIDE = (
    Table(
        "demand",
        "Demand in every hour of every period.",
        (_TIME,),
        key=("time",),
        required=True,
        wide=Column("bus", "number", "One column per bus.", "MW", required=True),
    ),
    Table(
        "availability",
        "Available capacity in every hour studied. Other units have `p_max_mw`.",
        (_TIME,),
        key=("time",),
        wide=_amount("unit", "MW", "One column per unit.", required=True, refers_to="units"),
    ),
    Table(
        "inflows",
        "Natural inflows in every hour of every period. Other nodes have none.",
        (_TIME,),
        key=("time",),
        wide=_amount(
            "node", "m³/s", "One column per node.", required=True, refers_to="water_nodes"
        ),
    ),
)


def identity(table: Table) -> tuple[str, ...]:
    """The columns that name the thing a row is about."""
    return tuple(name for name in table.key if table.column(name).kind == "text")


def _hourly(table: Table) -> Table:
    names = identity(table)
    own_name = table.name if len(names) == 1 else ""
    return Table(
        f"{table.name}_hourly",
        f"Values that replace those of `{table.name}` for some hours. A blank keeps the value.",
        (
            *(replace(c, refers_to=own_name or c.refers_to) for c in map(table.column, names)),
            replace(_TIME, meaning="First hour."),
            Column("until", "time", "End, excluded. Blank: one hour."),
            *(replace(c, required=False, default=None) for c in table.columns if c.varies),
        ),
    )


_HOURLY = tuple(_hourly(table) for table in _STATIC if any(c.varies for c in table.columns))

TABLES: dict[str, Table] = {table.name: table for table in (*_STATIC, *_WIDE, *_HOURLY)}
