"""An operator's rules for the random cases. A rule that a schedule might not meet has a penalty."""

COALS = [f"coal {number}" for number in (1, 2, 3, 4)]


def add_rules(draw, tables):
    _equipment(draw, tables)
    _requirements(draw, tables)
    tables["constraints"], tables["terms"] = [], []
    for name, sense, rhs, terms, more in _side_constraints(draw, tables):
        tables["constraints"].append({"constraint": name, "sense": sense, "rhs": rhs, **more})
        tables["terms"] += [{"constraint": name, **term} for term in terms]
    tables["constraints_hourly"] = [
        {"constraint": draw.pick("providers", "gate"), **draw.hours(), "enabled": False}
    ]


def _equipment(draw, tables):
    for line in tables["lines"]:
        line["resistance"] = draw.pick(0.0, draw(0.01, 0.06), draw(0.01, 0.06))
    link = {"link": "direct", "from_bus": "N", "to_bus": "E", "capacity_mw": draw(5, 25)}
    tables["links"] = [link | {"efficiency": draw(0.9, 1), "cost": draw(0, 2)}]
    for unit in tables["units"]:
        if unit["unit"] in (*COALS[1:], "hydro dam"):
            unit |= {"regulation_min_mw": draw(0, 45), "regulation_range_mw": draw(10, 45)}
    tables["units"].append(draw.unit("load", 0.0, 0.0, interruptible_mw=draw(5, 25)))
    tables["units_hourly"].append({"unit": "biomass", **draw.hours(), "fixed_mw": draw(2, 20)})
    tables["capabilities"].append(
        {"unit": "load", "product": "UP", "spinning_mw": 20.0, "cost": 9.0}
    )
    for row in tables["capabilities"]:
        row["min_award_mw"] = draw(1, 4)
    for product in tables["products"]:
        product["regulating"] = product["product"] != "SLOW"
        product["shortage_price"] = draw.pick(None, draw(300, 900))
    tables["storage"][1]["cycles_per_day"] = draw(0.2, 0.8)


def _requirements(draw, tables):
    """A fast requirement that follows the largest output, and a second one in the zone."""
    fast = {"product": "UP", "name": "fast", "requirement_mw": draw(8, 20)}
    tables["requirements"] += [
        fast | {"variable": "largest", "variable_factor": draw(0.2, 0.5)},
        fast | {"zone": "south", "requirement_mw": draw(2, 8)},
    ]
    tables["variables"] = [
        {"variable": "largest", "lower": draw(0, 20), "cost": draw.pick(0.0, 0.1)}
    ]
    tables["effectiveness"] = [
        {"unit": row["unit"], "product": "UP", "name": "fast", "effectiveness": draw(0, 1.5)}
        for row in tables["capabilities"]
        if row["product"] == "UP" and draw(0, 1) < 0.6
    ]


def _term(quantity, name=None, coefficient=1.0, **more):
    return {"quantity": quantity, "object": name, "coefficient": coefficient, **more}


def _side_constraints(draw, tables):
    def soft(**more):
        return {"penalty": draw(20, 400), **more}

    # With one unit the variable is one firm's, and with more it spans firms.
    for unit in COALS[: draw.pick(1, 4)]:
        yield (
            f"above {unit}",
            "at_most",
            0.0,
            [_term("output", unit), _term("variable", "largest", -1)],
            {},
        )
    gate = [_term("flow", "CS"), _term("flow", "SN", -1), _term("link_flow", "direct", 0.5)]
    yield "gate", "at_most", draw(0, 30), gate, soft()
    inertia = [_term("commitment", unit, draw(1, 3)) for unit in COALS]
    yield "inertia", "at_least", draw(5, 9), [*inertia, _term("machine_on", "steam", 2)], soft()
    cap = [_term("award", unit, product="SLOW") for unit in (*COALS, "diesel 1")]
    yield "cap", "at_most", draw(5, 25), cap, {}
    yield "wanted", "at_least", draw(1, 9), [_term("spinning_award", product="SLOW")], soft()
    suppliers = [row["unit"] for row in tables["capabilities"] if row["product"] == "DOWN"]
    flags = [_term("provider", unit, product="DOWN") for unit in suppliers]
    yield "providers", "at_least", draw.pick(2.0, 4.0), flags, {"role": "companion"}
    both = [
        _term("award", "coal 1", product="BOTH", direction="up"),
        _term("award", product="DOWN"),
    ]
    yield "daily", "at_least", draw(100, 300), both, {"role": "companion", "span": "day"}
    starts = [_term("start", "diesel 1"), _term("machine_start", "turbine")]
    yield "starts", draw.pick("at_most", "equal"), 1.0, starts, soft(span="period")
    fall = [_term("volume", "lake", lag=draw.pick(1, 2)), _term("volume", "lake", -1)]
    yield "drawdown", "at_most", draw(20, 150), fall, soft()
    swing = [_term("ramp_up", "hydro dam"), _term("ramp_down", "gas"), _term("fuel", "gas", 0.1)]
    yield "swing", "at_most", draw(10, 30), swing, soft()
    charge = [_term("charge", "battery hybrid"), _term("output", "sun", -1, lag=draw.pick(0, -1))]
    yield "own sun", "at_most", 0.0, charge, soft()
