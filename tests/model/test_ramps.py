"""Ramps give way only where a search of every whole schedule finds that none can keep them."""

import itertools
import math
import random
from datetime import timedelta

import linopy
import numpy as np
import pytest
from support.islands import START, at, unit
from support.random_cases import case_of

from sscc_competition.audit.checks import check_schedule
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.stored import Schedule
from sscc_competition.case.case import Penalties, Period, Settings
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.commitment import add_commitment
from sscc_competition.model.ramps import _attainable_ramps
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

HOURS, UNITS = 5, 300


def random_unit(rng):
    """Whole numbers, so that a search of whole outputs misses nothing."""
    was_on = rng.choice([None, 0, 1, 1])
    least = [rng.choice([1, 1, 2, 6]) for _ in range(HOURS)]
    most = [rng.choice([0, floor, floor + 1, 9, 9, 9, 9]) for floor in least]
    held = [rng.random() < 0.5 and mw > 0 for mw in most]
    # Ramps do not give way to a stop that an outage, must-run and a minimum time force together.
    has_minimums = not (0 in most and any(held))
    return {
        "initial_on": was_on,
        "initial_mw": rng.choice([None, 2, 9]) if was_on != 0 else None,
        "initial_hours": rng.choice([None, 1]),
        "min_up_h": rng.choice([0, 2, 3]) * has_minimums,
        "min_down_h": rng.choice([0, 2]) * has_minimums,
        "ramp_up_mw_per_h": rng.choice([1, 3]),
        "ramp_down_mw_per_h": rng.choice([1, 3]),
        "least": least,
        "most": most,
        "held": held,
    }


def commitments(one):
    """Every whole commitment that availability, must-run and the minimum times allow."""
    was_on, served = one["initial_on"], one["initial_hours"]
    minimum = one["min_down_h"], one["min_up_h"]
    owed = 0 if None in (was_on, served) else max(minimum[was_on] - served, 0)
    if was_on and 0 in one["most"]:
        owed = min(owed, one["most"].index(0))
    choices = [
        (0,) if not most else (1,) if held else (0, 1)
        for most, held in zip(one["most"], one["held"], strict=True)
    ]
    for on in itertools.product(*choices):
        changes = [t for t, before in enumerate((was_on, *on[:-1])) if before == 1 - on[t]]
        lasts = all(set(on[t : t + minimum[on[t]]]) <= {on[t]} for t in changes)
        if lasts and set(on[:owed]) <= {was_on}:
            yield on


def has_schedule(one, up, down):
    for on in commitments(one):
        first = 0 if one["initial_on"] == 0 else one["initial_mw"]
        outputs, was_on = {first}, bool(first)
        for t in range(HOURS):
            rise = up[t] if was_on else max(up[t], one["least"][t])
            fall = down[t] if on[t] else max(down[t], one["least"][max(t - 1, 0)])
            fall = fall if one["most"][t] else math.inf
            allowed = range(one["least"][t], one["most"][t] + 1) if on[t] else [0]
            outputs = {p for p in allowed for q in outputs if q is None or -fall <= p - q <= rise}
            was_on = on[t]
        if outputs:
            return True
    return False


def stated(one):
    return [[one[f"ramp_{side}_mw_per_h"]] * HOURS for side in ("up", "down")]


@pytest.fixture(scope="module")
def units():
    """Those that have a schedule if ramps are left out."""
    rng, free = random.Random(0), [math.inf] * HOURS
    drawn = (random_unit(rng) for _ in range(UNITS))
    return {f"u{n}": one for n, one in enumerate(drawn) if has_schedule(one, free, free)}


@pytest.fixture(scope="module")
def model(units):
    rows, hourly = [], []
    for number, (name, one) in enumerate(units.items()):
        terms = {key: value for key, value in one.items() if not isinstance(value, list)}
        rows.append(unit(name, 9, (-400, 400)[number % 2], **terms))
        hourly += [
            {"unit": name, "time": at(t), "p_min_mw": one["least"][t], "must_run": one["held"][t]}
            for t in range(HOURS)
        ]
    times = {"time": [START + timedelta(hours=t) for t in range(HOURS)]}
    tables = {
        "units": rows,
        "units_hourly": hourly,
        "availability": times | {name: one["most"] for name, one in units.items()},
        "demand": times | {"bus": [0.0] * HOURS},
        "products": [{"product": "UP", "direction": "up"}],
        "capabilities": [{"unit": rows[0]["unit"], "product": "UP", "spinning_mw": 1}],
        "requirements": [{"product": "UP", "requirement_mw": 0}],
    }
    settings = Settings("ramps", "USD", Penalties(1000, 300, 500), (Period("p", START, HOURS, 1),))
    return build_model(case_of(settings, tables), "p")


@pytest.fixture(scope="module")
def ramps(model, units):
    """Each unit's ramps by hour, as the model has widened them."""
    arrays = model.arrays
    with linopy.options:
        linopy.options["semantics"] = "v1"
        builder = ModelBuilder(arrays, model.offers)
        add_commitment(builder)
    widened = _attainable_ramps(arrays.units, builder["commitment"])
    return {name: [side.sel(unit=name).values.tolist() for side in widened] for name in units}


def widenings(one, ramps):
    sides = enumerate(zip(ramps, stated(one), strict=True))
    return [
        (side, t) for side, (new, old) in sides for t in range(HOURS) if old[t] < new[t] < np.inf
    ]


def test_a_whole_schedule_keeps_the_widened_ramps(units, ramps):
    assert [name for name, one in units.items() if not has_schedule(one, *ramps[name])] == []


def test_no_ramp_is_widened_where_a_schedule_could_keep_it(units, ramps):
    keep = [name for name, one in units.items() if has_schedule(one, *stated(one))]
    assert [name for name in keep if widenings(units[name], ramps[name])] == []
    assert 50 < len(keep) < len(units) - 50


def test_no_ramp_is_widened_further_than_it_must_be(units, ramps):
    for name, one in units.items():
        for side, t in widenings(one, ramps[name])[:1]:
            tighter = [list(hourly) for hourly in ramps[name]]
            tighter[side][t] -= 1
            assert not has_schedule(one, *tighter), (name, side, t)


def test_units_that_strain_at_their_ramps_pass_the_audit(model):
    log, schedule = AuditLog(), PeriodSolver(model, SolverOptions()).solve_base()[1]
    check_schedule(log, Schedule(Inputs(model.case, model.period), schedule))
    assert log.findings == []
