"""Side constraints, regulation, deliverable reserve and links, with their costs worked by hand."""

from support.islands import Worked, at, battery, cheap, dear, gives, island, line, unit

SIDE = "side_constraint"


def term(quantity, name=None, **more):
    return {"constraint": "rule", "quantity": quantity, "object": name, **more}


def rule(sense, rhs, *terms, **more):
    constraint = {"constraint": "rule", "sense": sense, "rhs": rhs, **more}
    return {"constraints": [constraint], "sums": list(terms)}


def _pair(demand, needs=None, terms=None, units=None, **tables):
    return island(demand, needs, terms, units=units or [cheap(), dear()], **tables)


def _machine(name, **terms):
    uses = [{"unit": name, "machine": "turbine"}]
    return {"machines": [{"machine": "turbine", **terms}], "configurations": uses}


def _river(max_volume_dam3=0, **more):
    """1 MW for each m³/s. The lake starts full, and its water is free."""
    lake = {"max_volume_dam3": max_volume_dam3, "initial_volume_dam3": max_volume_dam3}
    return {
        "units": [unit("dam", 100, 0), dear()],
        "water_nodes": [{"node": "lake", **lake}],
        "turbines": [{"unit": "dam", "from_node": "lake", "efficiency": 1}],
        "waterways": [{"waterway": "spill", "from_node": "lake", **more}],
    }


def _offers(product="UP", **more):
    return [gives("cheap", product, 50, cost=1, **more), gives("dear", product, 50, cost=5, **more)]


_OUTPUT, _FULL = term("output", "cheap"), [100] * 4
_OFF, _ON = [cheap(initial_on=0), dear()], [cheap(initial_on=1, no_load_cost=7), dear()]
_ACROSS = {"units": [cheap(bus="A"), dear(bus="B")], "demand": {"B": [100]}}
_LINK = {"link": "link", "from_bus": "A", "to_bus": "B"}
_CHEAP_FIRST_HOUR = {"units_hourly": [{"unit": "dear", "time": at(0), "variable_cost": 10}]}

SENSES_AND_SPANS = {
    "at most": Worked(_pair([100], **rule("at_most", 60, _OUTPUT)), 600 + 2000, SIDE, 1000),
    "at least": Worked(_pair(_FULL, **rule("at_least", 30, term("output", "dear"))), 4 * 2200),
    "equal holds up": Worked(_pair(_FULL, **rule("equal", 30, term("output", "dear"))), 4 * 2200),
    "equal holds down": Worked(_pair(_FULL, **rule("equal", 70, _OUTPUT)), 4 * 2200),
    "cheaper to exceed": Worked(_pair([100], **rule("at_most", 60, _OUTPUT, penalty=15)), 1600),
    "cheaper to fall short": Worked(
        _pair(_FULL, **rule("at_least", 30, term("output", "dear"), penalty=15)), 4 * 1450
    ),
    "a day's sum": Worked(_pair(_FULL, **rule("at_most", 150, _OUTPUT, span="day")), 1500 + 12500),
    "a period's sum, in force from its second hour": Worked(
        _pair(
            _FULL,
            **rule("at_most", 999, _OUTPUT, span="period"),
            constraints_hourly=[
                {"constraint": "rule", "time": at(0), "enabled": False},
                {"constraint": "rule", "time": at(1), "rhs": 150},
            ],
        ),
        1000 + 1500 + 7500,
    ),
    "an hourly coefficient": Worked(
        _pair(
            [100, 100],
            **rule("at_most", 60, _OUTPUT),
            terms_hourly=[_OUTPUT | {"time": at(1), "coefficient": 2}],
        ),
        900 + 110 * 50,
    ),
    "a lag leaves the last hour free": Worked(
        _pair([10, 0, 0, 100], **rule("at_most", 4, _OUTPUT | {"lag": 1})), 40 + 300 + 1000
    ),
    "a lead leaves the first hour free": Worked(
        _pair([10, 0, 0, 100], **rule("at_most", 4, _OUTPUT | {"lag": -1})), 100 + 40 + 4800
    ),
    # Only the second hour requires the product, and pays its shortage price for 20 MW.
    "a companion follows its requirement": Worked(
        _pair(
            [],
            {"UP": [0, 10]},
            {"shortage_price": 80},
            capabilities=_offers(),
            **rule("at_least", 70, term("award", "dear", product="UP"), role="companion"),
        ),
        50 * 5 + 20 * 80,
    ),
    "a daily companion": Worked(
        _pair(
            [],
            {"UP": [0, 10, 10]},
            capabilities=_offers(),
            **rule(
                "at_least", 15, term("award", "dear", product="UP"), role="companion", span="day"
            ),
        ),
        15 * 5 + 5,
    ),
}


def _awarded(needs, *tables_of_rule, capabilities=None, **more):
    product = next(iter(needs))
    offers = capabilities or _offers(product, min_award_mw=4)
    return _pair([], needs, capabilities=offers, **rule(*tables_of_rule, **more))


_STANDING_BY = [gives("cheap", "UP", 20, offline_mw=20, cost=1), gives("dear", "UP", 50, cost=5)]
_FLAGS = [term("provider", name, product="UP") for name in ("cheap", "dear")]
_VARIABLE = term("variable", "size", coefficient=-1)

QUANTITIES = {
    "commitment": Worked(_pair([100], **rule("at_most", 0.5, term("commitment", "cheap"))), 3000),
    "starts": Worked(
        _pair(_FULL, units=_OFF, **rule("at_most", 0.25, term("start", "cheap"))),
        250 * 10 + 150 * 50,
    ),
    "stops": Worked(_pair([], units=_ON, **rule("at_most", 0.5, term("stop", "cheap"))), 0.5 * 7),
    "a start cannot be invented": Worked(
        _pair(
            [],
            units=[cheap(initial_on=0, no_load_cost=7)],
            **rule("at_least", 1, term("start", "cheap"), span="period"),
        ),
        7,
        "min_up",
        0,
    ),
    "a machine on": Worked(
        _pair([100], **_machine("cheap"), **rule("at_most", 0.5, term("machine_on", "turbine"))),
        3000,
    ),
    "a machine's starts": Worked(
        _pair(
            _FULL,
            **_machine("cheap", initial_on=0),
            **rule("at_most", 0.25, term("machine_start", "turbine")),
        ),
        250 * 10 + 150 * 50,
    ),
    "a machine's stops": Worked(
        _pair(
            [],
            units=[cheap(no_load_cost=7)],
            **_machine("cheap", initial_on=1),
            **rule("at_most", 0.5, term("machine_stop", "turbine")),
        ),
        0.5 * 7,
    ),
    "rises from the initial output": Worked(
        _pair(
            _FULL,
            units=[cheap(initial_mw=20), dear()],
            **rule("at_most", 30, term("ramp_up", "cheap"), span="period"),
        ),
        200 * 10 + 200 * 50,
        "measured_ramp_up",
        4000,
    ),
    "falls": Worked(
        _pair([100], **rule("at_most", 30, term("ramp_down", "cheap"))),
        300 + 3500,
        "measured_ramp_down",
        1000,
    ),
    "an award": Worked(
        _awarded({"UP": [30]}, "at_most", 10, term("award", "cheap", product="UP")), 110
    ),
    "every unit's award": Worked(
        _awarded({"UP": [30]}, "at_most", 28, term("award", product="UP")), 28 + 2 * 500
    ),
    "one side of an award": Worked(
        _awarded(
            {"BOTH": [30]}, "at_most", 10, term("award", "cheap", product="BOTH", direction="up")
        ),
        # Down awards need 30 MW of output, which is over-generation.
        110 + 30 + 30 * 310,
    ),
    "a spinning award": Worked(
        _awarded(
            {"UP": [30]},
            *("at_least", 5, term("spinning_award", "dear", product="UP", coefficient=1 / 3)),
            capabilities=_STANDING_BY,
            role="companion",
        ),
        15 + 75,
    ),
    "an offline award": Worked(
        _awarded(
            {"UP": [30]},
            *("at_most", 4, term("offline_award", "cheap", product="UP")),
            capabilities=[gives("cheap", "UP", 0, offline_mw=20, cost=1), _STANDING_BY[1]],
        ),
        4 + 26 * 5,
    ),
    "two providers": Worked(
        _awarded({"UP": [30]}, "at_least", 2, *_FLAGS, role="companion"),
        26 + 4 * 5,
        "provider_min_award",
        30,
    ),
    "a provider is on": Worked(
        _pair(
            [],
            {"UP": [30]},
            units=[cheap(), dear(no_load_cost=100)],
            capabilities=_offers(min_award_mw=5),
            **rule("at_least", 2, *_FLAGS, role="companion"),
        ),
        25 + 25 + 100,
        "provider_while_on",
        25 + 25 + 10,
    ),
    "one provider": Worked(
        _awarded({"UP": [60]}, "at_most", 1, *_FLAGS), 50 + 10 * 500, "provider_award", 100
    ),
    "charge": Worked(
        island(
            [0, 10],
            **battery(50, 100, 0, dear()),
            **_CHEAP_FIRST_HOUR,
            **rule("at_most", 4, term("charge", "battery")),
        ),
        40 + 300,
    ),
    "stored energy": Worked(
        island(
            [30],
            **battery(50, 100, 40, dear(), end_mwh=0),
            **rule("at_least", 25, term("stored", "battery")),
        ),
        15 * 50,
    ),
    "a flow, against its line": Worked(
        island(lines=[line("BA")], **_ACROSS, **rule("at_least", -30, term("flow", "BA"))), 3800
    ),
    "a link's flow": Worked(
        island(links=[_LINK], **_ACROSS, **rule("at_most", 30, term("link_flow", "link"))), 3800
    ),
    "fuel": Worked(
        _pair(
            [100],
            units=[cheap(fuel="gas", heat_rate=2), dear()],
            **rule("at_most", 60, term("fuel", "gas")),
        ),
        3800,
    ),
    "a volume": Worked(
        island([100], **_river(360), **rule("at_least", 252, term("volume", "lake"))), 70 * 50
    ),
    "a waterway's flow": Worked(
        island([100], **_river(360), **rule("at_least", 5, term("water_flow", "spill"))), 20 * 50
    ),
    "a variable's cost and bounds": Worked(
        _pair(
            [100],
            variables=[{"variable": "size", "lower": 10, "upper": 60, "cost": 2}],
            **rule("at_most", 0, _OUTPUT, _VARIABLE),
        ),
        600 + 2000 + 2 * (60 + 3 * 10),
    ),
}

_FIRST_HOUR = {"product": "UP", "to_hour": 1}

REQUIREMENTS = {
    # The same awards serve both: 8 MW from the dear unit meet the fast one, and 22 more the other.
    "a second requirement": Worked(
        _pair(
            [],
            {"UP": [30]},
            capabilities=_offers(),
            requirements=[_FIRST_HOUR | {"name": "fast", "requirement_mw": 16}],
            effectiveness=[
                {"unit": name, "product": "UP", "name": "fast", "effectiveness": value}
                for name, value in (("cheap", 0), ("dear", 2))
            ],
        ),
        22 + 8 * 5,
    ),
    "a requirement that follows output": Worked(
        _pair(
            [80],
            {"UP": []},
            capabilities=_offers(),
            requirements=[
                _FIRST_HOUR | {"requirement_mw": 1, "variable": "size", "variable_factor": 0.5}
            ],
            variables=[{"variable": "size"}],
            **rule("at_most", 0, _OUTPUT, _VARIABLE),
        ),
        800 + 20 + 20 * 5,
    ),
    "a product's shortage price": Worked(
        _pair([], {"UP": [60]}, {"shortage_price": 3}, capabilities=_offers()), 50 + 10 * 3
    ),
}


def _regulating(demand, needs, mw=50, **limits):
    offers = [gives("cheap", product, mw) for product in needs]
    units = [cheap(**limits), dear()]
    return _pair([demand], needs, {"regulating": True}, units, capabilities=offers)


REGULATION = {
    # The whole unit regulates, so it stays below 60 MW.
    "a regulation range's top": Worked(
        _regulating(100, {"UP": [20]}, 20, regulation_range_mw=60),
        400 + 3000,
        "regulation_headroom",
        800 + 1000,
    ),
    # The whole unit would need 46 MW of demand, so 45/46 of it regulates and the rest is short.
    "its bottom": Worked(
        _regulating(45, {"DOWN": [20]}, 20, regulation_min_mw=26),
        450 + 500 * 20 / 46,
        "regulation_footroom",
        450,
    ),
    "its top is free with no award": Worked(
        _regulating(100, {"UP": [0, 1]}, regulation_range_mw=60), 1000
    ),
    # Half of the unit gives half of its capability, and so loses half of the 40 MW above the range.
    "a share regulates": Worked(
        _regulating(100, {"UP": [10]}, 20, regulation_range_mw=60),
        700 + 1500,
        "regulating_award",
        1000 + 40 * (10 + 40 / 6),
    ),
    "a share's width": Worked(
        _regulating(100, {"UP": [30]}, 70, regulation_range_mw=60),
        500 + 2500,
        "regulation_width",
        700 + 1500,
    ),
    "it regulates while on": Worked(
        _regulating(10, {"UP": [2]}, 4, regulation_range_mw=60, no_load_cost=100),
        100 + 50,
        "regulating_while_on",
        100 + 32,
    ),
    "a range out of reach": Worked(_regulating(0, {"UP": [1]}, regulation_min_mw=120), 500),
    "fixed output": Worked(_pair(_FULL, units=[cheap(), dear(fixed_mw=30, p_min_mw=40)]), 4 * 2200),
}


def _from_the_dam(inflow, duration_h, max_volume_dam3=0, **more):
    return island(
        [30],
        {"UP": [10]},
        {"duration_h": duration_h},
        capabilities=[gives("dam", "UP", 50)],
        inflows={"lake": inflow},
        **_river(max_volume_dam3, **more),
    )


def _on_gas(duration_h, demand=100):
    return _pair(
        [demand],
        {"UP": [10]},
        {"duration_h": duration_h},
        [cheap(fuel="gas", heat_rate=2), dear()],
        capabilities=[gives("cheap", "UP", 50)],
        fuel_limits=[{"fuel": "gas", "start": at(0), "end": at(4), "max_offtake": 100}],
    )


def _resting(units, **tables):
    offers = [gives("cheap", "UP", 0, offline_mw=20)]
    return _pair([], {"UP": [10] * 4}, units=units, capabilities=offers, **tables)


_CONSUMING = {"units_hourly": [{"unit": "load", "time": at(0), "interruptible_mw": 15}]}


def _load(demand, *others):
    units = [unit("load", 0, 0), *others]
    offers = [gives("load", product, 10) for product in ("UP", "UP2")]
    return _pair(
        [demand], {"UP": [10], "UP2": [10]}, units=units, capabilities=offers, **_CONSUMING
    )


_RESTED_ONE_HOUR = {"min_down_h": 3, "initial_on": 0, "initial_hours": 1}

DELIVERABLE = {
    "water let pass": Worked(_from_the_dam([30], 1), 10 * 50, "water_for_reserve", 0),
    "for a quarter of an hour": Worked(_from_the_dam([30], 0.25), 2.5 * 50),
    "a least flow is not spare": Worked(_from_the_dam([35] * 4, 1, min_flow_m3s=5), 10 * 50),
    "water held for two hours": Worked(_from_the_dam([], 2, 3.6 * 40), 10 * 50),
    "fuel left": Worked(_on_gas(1), 400 + 3000, "fuel_for_reserve", 500 + 2500),
    "fuel for two hours": Worked(_on_gas(2), 300 + 3500, "fuel_stock", 500 + 2500),
    "no standby while resting": Worked(
        _resting([cheap(**_RESTED_ONE_HOUR)]), 2 * 5000, "on_or_standby", 0
    ),
    "nor while its machine rests": Worked(
        _resting([cheap()], **_machine("cheap", **_RESTED_ONE_HOUR)), 2 * 5000
    ),
    "nor after a stop": Worked(_resting([cheap(min_down_h=2.5, initial_on=1)]), 3 * 5000),
    "nor in the hour that its machine stops": Worked(
        _resting([cheap()], **_machine("cheap", min_down_h=1, initial_on=1)), 5000
    ),
    "a load gives what it consumes": Worked(_load(50, cheap()), 500 + 2500, "interruptible", 500),
    "and not what is shed": Worked(
        _load(50, unit("small", 12, 10)),
        120 + 38 * 1000 + 8 * 500,
        "interruptible_demand",
        120 + 38 * 1000 + 5 * 500,
    ),
    "a load is a provider": Worked(
        _pair(
            [50],
            {"UP": [10]},
            units=[unit("load", 0, 0), cheap()],
            **_CONSUMING,
            capabilities=[gives("load", "UP", 10, min_award_mw=5)],
            **rule("at_least", 1, term("provider", "load", product="UP"), role="companion"),
        ),
        500,
    ),
    "a daily cycle": Worked(
        island([30], **battery(50, 100, 40, dear(), end_mwh=0, cycles_per_day=0.1)),
        20 * 50,
        "daily_cycles",
        0,
    ),
}

LINKS = {
    "a lossy link": Worked(
        island(links=[_LINK | {"capacity_mw": 50, "efficiency": 0.8, "cost": 2}], **_ACROSS),
        50 * 12 + 60 * 50,
    ),
    "a link has one way": Worked(
        island(links=[_LINK | {"from_bus": "B", "to_bus": "A"}], **_ACROSS), 5000
    ),
    "a link's least flow": Worked(
        island(
            {"B": [10] * 4}, units=[dear(bus="A"), cheap(bus="B")], links=[_LINK | {"min_mw": 4}]
        ),
        4 * (200 + 60),
    ),
}

RULES = SENSES_AND_SPANS | QUANTITIES | REQUIREMENTS | REGULATION | DELIVERABLE | LINKS
