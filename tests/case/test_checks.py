"""Each fault gives one message, which names its file, row and column."""

import pytest
from click.testing import CliRunner
from support.case_files import H0, H1, H2, H3, UNITS, problems, settings, small_case, units_with

from sscc_competition.case.load import load_case
from sscc_competition.cli import main

LINES = "line,from_bus,to_bus,reactance"
MUST_RUN = units_with("p_min_mw,must_run", "40,true")
BATTERY = "unit,energy_mwh\nA1,10"
NODES = "node\nlake\nriver"
BLOCKS = "product,requirement_mw,from_hour,to_hour"


def firms(*names):
    return UNITS + "".join(
        f"\n{u}1,{name},main,gas,100,10" for u, name in zip("ABC", names, strict=False)
    )


def available(*values, unit="A1"):
    return f"time,{unit}" + "".join(
        f"\n{t},{v}" for t, v in zip((H0, H1, H2), values, strict=False)
    )


FAULTS = {
    'units.csv, row 2, p_min_mw: 120 is above p_max_mw (100) for unit "A1".': {
        "units": units_with("p_min_mw", "120")
    },
    'capabilities.csv, row 2, product: "CSF_UP" is not in products.csv. Did you mean "CSF+"?': {
        "capabilities": "unit,product,spinning_mw\nA1,CSF_UP,20"
    },
    'capabilities.csv, row 2, unit: "A11" is not in units.csv. Did you mean "A1"?': {
        "capabilities": "unit,product,spinning_mw\nA11,CSF+,20"
    },
    'firms.csv, row 2, firm: "Alpha" is not a firm of units.csv, or a group. Did you mean "Alfa"': {
        "firms": "firm,group\nAlpha,Beta"
    },
    'units.csv, row 1, p_minimum_mw: is not a column of this table. Did you mean "p_min_mw"?': {
        "units": units_with("p_minimum_mw", "1")
    },
    'products.csv, row 1, prodcut: is not a column of this table. Did you mean "product"?': {
        "products": "prodcut,direction\nCSF+,up\nCSF-,down"
    },
    "products.csv, row 1, product: this column is required": {"products": "direction\nup"},
    "products.csv: this table is required": {"products": None},
    "units.csv: has no rows": {"units": UNITS},
    'availabilty.csv: is not the name of a table. Did you mean "availability"?': {
        "availabilty": available(1, 1, 1)
    },
    'products.csv, row 4, product: repeats product "CSF+", already in row 2': {
        "products": "product,direction\nCSF+,up\nCSF-,down\nCSF+,up"
    },
    'products.csv, row 3, direction: "dwon" is not one of up, down, both. Did you mean "down"': {
        "products": "product,direction\nCSF+,Up\nCSF-,dwon"
    },
    'zones.csv, row 2, bus: "mian" is not a column of demand.csv or an end of a line. Did you': {
        "zones": "zone,bus\nnorth,mian"
    },
    'fuel_limits.csv, row 2, fuel: "gas" is not the fuel of any unit': {
        "fuel_limits": f"fuel,start,end,max_offtake\ngas,{H0},{H2},5"
    },
    'offers.csv, row 2, product: unit "A1" has no row for "CSF-"': {
        "offers": "unit,product,price\nA1,CSF-,3"
    },
    "demand.csv, row 3, main: is blank at 2026-04-20 01:00": {
        "demand": available(5, "", 5, unit="main")
    },
    'demand.csv, time: has no row for 2026-04-20 01:00, in period "day"': {
        "demand": f"time,main\n{H0},5\n{H2},5"
    },
    "demand.csv, row 5, time: repeats time 2026-04-20 01:00, already in row 3": {
        "demand": available(5, 5, 5, unit="main") + f"\n{H1},5"
    },
    "demand.csv, row 5, time: 2026-04-20 01:30 is not the start of an hour": {
        "demand": available(5, 5, 5, unit="main") + "\n2026-04-20 01:30,5"
    },
    "demand.csv, row 1, Total: would be read as a bus": {
        "demand": available("5,5", "5,5", "5,5", unit="main,Total")
    },
    "availability.csv, time: has no row for the 21 hours from 2026-04-20 03:00 to": {
        "toml": settings(more="[year]\nstart = 2026-04-20\nhours = 24"),
        "availability": available(1, 1, 1),
    },
    'availability.csv, row 1, A2: "A2" is not in units.csv': {
        "availability": available(1, 1, 1, unit="A2")
    },
    "availability.csv, row 3, A1: 101 is above p_max_mw (100) at 2026-04-20 01:00": {
        "availability": available(100, 101, 1)
    },
    'units.csv, row 2, must_run: "A1" must run at 2026-04-20 02:00, but its availability': {
        "units": MUST_RUN,
        "availability": available(100, 40, 39),
    },
    'units_hourly.csv, row 2, must_run: "A1" must run at 2026-04-20 01:00, but its availability': {
        "units": units_with("p_min_mw", "40"),
        "units_hourly": f"unit,time,must_run\nA1,{H1},true",
        "maintenance": f"unit,start,end\nA1,{H0},{H3}",
    },
    'units.csv, row 2, must_run: "A1" must run at 2026-04-20 00:00, but has not yet been off': {
        "units": units_with("must_run,initial_on,initial_hours,min_down_h", "true,0,1,2")
    },
    'units_hourly.csv, row 2, p_max_mw: p_min_mw 40 is above p_max_mw (30) for unit "A1" at 2026': {
        "units": units_with("p_min_mw", "40"),
        "units_hourly": f"unit,time,p_max_mw\nA1,{H1},30",
    },
    "units_hourly.csv, row 4, variable_cost: row 2 already sets this at 2026-04-20 02:00": {
        "units_hourly": "unit,time,until,variable_cost,p_min_mw\n"
        f"A1,{H0},{H3},5,\nA1,{H1},,,3\nA1,{H2},,6,"
    },
    "units_hourly.csv, row 2, until: 2026-04-20 01:00 is not after time": {
        "units_hourly": f"unit,time,until,variable_cost\nA1,{H1},{H1},5"
    },
    'units_hourly.csv, row 2, min_up_h: changes at 2026-04-20 01:00, inside period "day"': {
        "units_hourly": f"unit,time,min_up_h\nA1,{H1},5"
    },
    'units_hourly.csv, row 2, min_up_h: changes at 2026-04-20 02:00, inside period "day"': {
        "units_hourly": f"unit,time,until,min_up_h\nA1,{H0},{H2},5"
    },
    'requirements.csv, row 3, from_hour: hour 5 of "CSF+" is already covered by row 2': {
        "requirements": f"{BLOCKS}\nCSF+,1,21,6\nCSF+,2,5,21"
    },
    "requirements.csv, row 2, to_hour: 7 to 7 may mean no hour or all": {
        "requirements": f"{BLOCKS}\nCSF+,1,7,7"
    },
    'lines.csv, row 3, reactance: is zero for line "BC"': {
        "lines": f"{LINES}\nAB,main,b,0.1\nBC,b,c,0\nCA,c,main,0.1"
    },
    'lines.csv, row 2, to_bus: line "L" joins bus "main" to itself': {
        "lines": f"{LINES}\nL,main,main,1"
    },
    'lines.csv, row 3, from_bus: "Main" looks like bus "main"': {
        "lines": f"{LINES}\nK,main,b,1\nL,Main,b,1"
    },
    "firms.csv, row 3, group: control runs in a circle": {
        "firms": "firm,group\nAlfa,Beta\nBeta,Alfa"
    },
    'units.csv, row 3, firm: "Colbun SA" looks like "Colbún S.A."': {
        "units": firms("Colbún S.A.", "Colbun SA")
    },
    'firms.csv, row 2, group: "BETA" looks like "Beta"': {"firms": "firm,group\nAlfa,BETA"},
    'configurations.csv, row 3, machine: "GT" is used by "B1" of "Beta" and by "A1" of "Alfa"': {
        "machines": "machine\nGT",
        "configurations": "unit,machine\nA1,GT\nB1,GT",
    },
    'capabilities.csv, row 2, offline_mw: only an up product can be given offline, and "CSF-"': {
        "capabilities": "unit,product,spinning_mw,offline_mw\nA1,CSF-,1,1"
    },
    "waterways.csv, row 2, to_node: water runs in a circle": {
        "water_nodes": NODES,
        "waterways": "waterway,from_node,to_node\nspill,lake,river",
        "turbines": "unit,from_node,to_node,efficiency\nA1,river,lake,1",
    },
    "water_nodes.csv, row 2, initial_volume_dam3: 9 is above max_volume_dam3 (5)": {
        "water_nodes": "node,max_volume_dam3,initial_volume_dam3\nlake,5,9"
    },
    "storage_hourly.csv, row 2, initial_mwh: 11 is above energy_mwh (10)": {
        "storage": BATTERY,
        "storage_hourly": f"unit,time,initial_mwh\nA1,{H0},11",
    },
    'turbines.csv, row 2, unit: "A1" is storage, so it cannot be a turbine': {
        "storage": BATTERY,
        "water_nodes": NODES,
        "turbines": "unit,from_node,efficiency\nA1,lake,1",
    },
    "units.csv, row 2, start_cost: is not modelled for storage": {
        "storage": BATTERY,
        "units": units_with("start_cost", "5"),
    },
    'case.toml, row 16, period[2].start: "late" overlaps period "day"': {
        "toml": settings(more='[[period]]\nname = "late"\nstart = 2026-04-20T02:00:00\nhours = 1')
    },
    'case.toml, row 11, period[1].name: "all" stands for': {
        "toml": settings().replace('"day"', '"all"')
    },
    'case.toml, row 14, period[1].wieght: is not a setting. Did you mean "weight"?': {
        "toml": settings(more="wieght = 2")
    },
    'case.toml, row 4, timezone: "Santiago" is not a timezone. Did you mean "America/Santiago"?': {
        "toml": settings('timezone = "Santiago"')
    },
    "case.toml, row 1, format: 2 is newer": {
        "toml": settings("novelty = 1").replace("format = 1", "format = 2")
    },
    "case.toml, row 13, period[1].hours: 1000000 is above the maximum": {
        "toml": settings(hours=10**6)
    },
    "case.toml, row 12, period[1].start: 2024-09-08 00:00 does not exist": {
        "toml": settings('timezone = "America/Santiago"', "2024-09-08T00:00:00")
    },
    "case.toml, row 12, period[1].start: 2024-04-06 23:00 happens twice": {
        "toml": settings('timezone = "America/Santiago"', "2024-04-06T23:00:00")
    },
    'case.toml, row 14: "weight = 1,5" is not valid TOML': {"toml": settings(more="weight = 1,5")},
}


@pytest.mark.parametrize("message", FAULTS)
def test_one_fault_gives_one_message(tmp_path, message):
    found = problems(small_case(tmp_path, **FAULTS[message]))
    assert [problem[: len(message)] for problem in found] == [message]


SOUND = {
    "plain": {},
    "blocks that wrap midnight": {"requirements": f"{BLOCKS}\nCSF+,1,21,6\nCSF+,2,6,21\nCSF-,1,,"},
    "two spellings in one group": {
        "units": firms("Colbún", "COLBUN"),
        "firms": "firm,group\nCOLBUN,Colbún",
    },
    "a period's value at its first hour": {"units_hourly": f"unit,time,min_up_h\nA1,{H0},5"},
    "a period's value in every hour": {
        "units_hourly": f"unit,time,min_up_h\nA1,{H0},5\nA1,{H1},5\nA1,{H2},5"
    },
    "must-run lifted for an outage": {
        "units": MUST_RUN,
        "maintenance": f"unit,start,end\nA1,{H1},{H2}",
        "units_hourly": f"unit,time,must_run\nA1,{H1},false",
    },
    "an initial volume given by period": {
        "water_nodes": "node,min_volume_dam3,max_volume_dam3\nlake,2,5",
        "water_nodes_hourly": f"node,time,initial_volume_dam3\nlake,{H0},3",
    },
    "demand need not cover the year": {
        "toml": settings(more="[year]\nstart = 2026-01-01\nhours = 8760")
    },
}


@pytest.mark.parametrize("name", SOUND)
def test_a_near_miss_passes_without_warning(tmp_path, name):
    assert load_case(small_case(tmp_path, **SOUND[name])).warnings == ()


WARNINGS = {
    '"CSF-" has no requirement': {"requirements": "product,requirement_mw\nCSF+,1"},
    '"CSF-" is required, but no unit': {"capabilities": "unit,product,spinning_mw\nA1,CSF+,1"},
    '"Enel S.A." and "Enel" count as two': {"units": firms("Enel", "Enel S.A.")},
    '"Betta" is a new group': {"firms": "firm,group\nAlfa,Betta"},
    "is in 2 islands": {"lines": f"{LINES}\nK,b,c,1\nL,b,c,1"},
    'bus "mian" has no unit': {"lines": f"{LINES}\nL,main,mian,1"},
    "disponibilidad.csv: is not the name of a table": {"disponibilidad": available(1, 1, 1)},
    'column "MAIN" was read as "main"': {"demand": available(1, 1, 1, unit="MAIN")},
    "is negative in some hours": {"demand": available(1, -1, 1, unit="main")},
    "no row falls in the hours studied": {
        "maintenance": "unit,start,end\nA1,2025-01-01,2025-02-01"
    },
    "has fewer cells than the header": {
        "products": "product,direction,activation\nCSF+,up\nCSF-,down,1"
    },
}


@pytest.mark.parametrize("message", WARNINGS)
def test_a_doubt_is_a_warning(tmp_path, message):
    (warning,) = load_case(small_case(tmp_path, **WARNINGS[message])).warnings
    assert message in warning


def test_three_spellings_are_never_three_competitors(tmp_path):
    found = problems(small_case(tmp_path, units=firms("Colbún", "COLBUN", "Colbun ")))
    assert [problem.split(":")[0] for problem in found] == [
        "units.csv, row 3, firm",
        "units.csv, row 4, firm",
    ]


def test_rival_configurations_cannot_both_be_held_on(tmp_path):
    tables = {"machines": "machine\nGT", "configurations": "unit,machine\nA1,GT\nB1,GT"}
    units = units_with("must_run", "true", "true")
    found = problems(small_case(tmp_path, units=units, firms="firm,group\nAlfa,Beta", **tables))
    assert len(found) == 2
    assert all("another configuration" in problem for problem in found)


def test_the_command_reports_every_problem_at_once(tmp_path):
    small_case(
        tmp_path,
        settings().replace("= 500", "= -5"),
        units=units_with("p_min_mw", "120", "abc"),
        capabilities="unit,product,spinning_mw\nA1,CSF,-20",
        demand=f"time,main\n{H0},\n{H1},5",
    )
    result = CliRunner().invoke(main, ["check", str(tmp_path)])
    assert result.exit_code == 2
    assert [line.split(":")[0] for line in result.stderr.splitlines()] == [
        "case.toml, row 8, costs.reserve_shortage",
        "units.csv, row 2, p_min_mw",
        "units.csv, row 3, p_min_mw",
        "capabilities.csv, row 2, spinning_mw",
        "capabilities.csv, row 2, product",
        "demand.csv, row 2, main",
        "demand.csv, time",
    ]


def test_the_command_prints_a_summary_and_the_warnings(tmp_path):
    small_case(tmp_path, requirements="product,requirement_mw\nCSF+,1")
    result = CliRunner().invoke(main, ["check", str(tmp_path)])
    assert result.exit_code == 0
    assert "2 (200 MW)" in result.stdout
    assert 'Warning: products.csv, row 3, product: "CSF-"' in result.stdout


def test_a_long_list_of_like_problems_is_counted(tmp_path):
    rows = "".join(f"\nX{number},CSF+,1" for number in range(100))
    found = problems(small_case(tmp_path, capabilities=f"unit,product,spinning_mw{rows}"))
    (rest,) = found[25:]
    assert rest.startswith("capabilities.csv, unit:") and "75 more" in rest
