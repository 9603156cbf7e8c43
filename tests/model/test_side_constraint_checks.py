"""A side constraint that cannot mean what its author meant is refused, by file, row and column."""

import pytest
from support.case_files import H0, problems, small_case

from sscc_competition.case.load import load_case

TERMS = "constraint,quantity,object,product,direction,coefficient"
BLOCKS = "product,requirement_mw,name,variable,from_hour,to_hour"
BOTH = "product,direction\nCSF+,up\nCSF-,both"


def ruled(term, sense="at_most", role="limit", **tables):
    constraints = f"constraint,sense,rhs,role\nrule,{sense},5,{role}"
    return {"constraints": constraints, "terms": f"{TERMS}\nrule,{term}", **tables}


FAULTS = {
    "terms.csv, row 2, object: is blank": ruled("output,,,,1"),
    'terms.csv, row 2, object: "A11" is not in units.csv. Did you': ruled("output,A11,,,1"),
    'terms.csv, row 2, object: "A1" is not in storage': ruled("stored,A1,,,1"),
    "terms.csv, row 2, product: is blank": ruled("award,A1,,,1"),
    'terms.csv, row 2, product: "output" takes no product': ruled("output,A1,CSF+,,1"),
    "terms.csv, row 2, direction: is blank": ruled("award,B1,CSF-,,1", products=BOTH),
    "terms.csv, row 2, direction: is only for": ruled("award,A1,CSF+,up,1"),
    'terms.csv, row 2, quantity: "ramp_up" can only': ruled("ramp_up,A1,,,-1"),
    'terms.csv, row 2, quantity: "ramp_down" can only': ruled("ramp_down,A1,,,1", "equal"),
    'terms_hourly.csv, row 2, quantity: "ramp_up" can only': ruled(
        "ramp_up,A1,,,1",
        terms_hourly=f"constraint,quantity,object,time,coefficient\nrule,ramp_up,A1,{H0},-1",
    ),
    "terms_hourly.csv, row 2, constraint: matches no row": ruled(
        "output,A1,,,1",
        terms_hourly=f"constraint,quantity,object,time,coefficient\nrule,output,B1,{H0},2",
    ),
    'terms.csv, row 2, object: "A1" needs a min_award_mw': ruled("provider,A1,CSF+,,1", "at_least"),
    'constraints.csv, row 2, constraint: "rule" has no row': ruled("", terms=None),
    "constraints.csv, row 2, role: companion": ruled("output,A1,,,1", role="companion"),
    "requirements.csv, row 3, variable: differs": {
        "requirements": f"{BLOCKS}\nCSF+,10,,size,0,6\nCSF+,10,,,6,24",
        "variables": "variable\nsize",
    },
    'effectiveness.csv, row 2, name: "CSF+" has no requirement named "fast"': {
        "effectiveness": "unit,product,name,effectiveness\nA1,CSF+,fast,0.5"
    },
}


@pytest.mark.parametrize("expected", FAULTS)
def test_a_fault_is_named(tmp_path, expected):
    (found,) = problems(small_case(tmp_path, **FAULTS[expected]))
    assert expected in found


@pytest.mark.parametrize(
    "tables",
    [ruled("ramp_up,A1,,,-1", "at_least"), ruled("award,,CSF+,,1"), ruled("provider,A1,CSF+,,1")],
)
def test_a_sound_rule_is_read(tmp_path, tables):
    assert load_case(small_case(tmp_path, **tables))["terms"].height == 1
