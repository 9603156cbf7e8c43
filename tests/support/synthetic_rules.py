"""The synthetic bundle with a rule of every kind, under names that the operator never uses."""

from datetime import timedelta

from support.synthetic_bundle import SyntheticBundle

AT_MOST, AT_LEAST = {"Sense": -1}, {"Sense": 1}
RAISE, LOWER = "Regulation Raise Reserve Provision", "Regulation Lower Reserve Provision"


class BundleWithRules(SyntheticBundle):
    def __init__(self, **options):
        super().__init__(**options)
        self._operation()
        self._requirements()
        self._limits()
        self._reserve_rules()
        self._left_out()

    def rule(self, name, terms, filters=(), **properties):
        """`terms` maps an object to its coefficients, by kind."""
        self.add("Constraint", name, "Rules", **properties)
        for thing, coefficients in terms.items():
            self.link(thing, "Constraints", name)
            for kind, value in coefficients.items():
                self.set(name, f"{kind} Coefficient", value, parent=thing)
        self.restrict(name, filters)

    def during(self, first, last):
        start, end = (self.start + timedelta(hours=hour) for hour in (first, last))
        return {"date_from": start, "date_to": end}

    def variable(self, name, integer=False, **properties):
        self.add("Decision Variable", name, **properties)
        if integer:
            self.attribute(name, "Type", 1)

    def _operation(self):
        ramps = {"Max_Ramp_Up": 0.5, "Max_Ramp_Down": 9, "Initial_Generation": 70}
        sizes = {"Max_Capacity": 200, "Min_Stable_Level": 60, "Initial_Units_Generating": 1}
        regulation = {"Regulation_Point": 80, "Regulation_Range": 90}
        self.generator("COAL", "Thermal", "South", "BETA", **ramps, **sizes, **regulation)
        self.set("COAL", "VO&M Charge", 30)
        self.link("CPF_RS", "Generators", "COAL", Max_Response=50)
        self.link("CSF_LW", "Generators", "COAL", Max_Response=9, Min_Regulation_Provision=5)
        self.set("CSF_LW", "Unit Commitment", -1)
        self.set("BAT_DAM_U1", "Min Provision", 4, parent="CSF_LW_BESS")
        for unit in ("CC-DIE", "DAM_U1"):
            self.set(unit, "Min Provision", 1, parent="CSF_LW")
        self.set("DAM_U1", "Regulation Point", 0)
        self.set("DAM_U1", "Regulation Range", 100)
        self.generator("MILL", "Thermal", Max_Capacity=20, Min_Stable_Level=8, Min_Down_Time=5)
        self.set("MILL", "Commit", 1, **self.during(0, 10))
        self.set("MILL", "Rating", 6, **self.during(2, 3))
        self.set("MILL", "Units Out", 1, **self.during(4, 6))
        self.generator("CREEK", "Hydro", Max_Capacity=9, Min_Stable_Level=5)
        self.set("CREEK", "Fixed Load", 3, **self.during(0, 2))
        self.generator("RETIRED", "Thermal", Max_Capacity=50, Units=0)
        self.generator("SWITCH", "Termicas Ficticias")
        self.set("BAT_DAM_U1", "Max Cycles Day", 1)
        self.set("Trunk", "Resistance", 0.02)
        self.set("Diesel_B", "Max Offtake Day", 0.24)

    def _requirements(self):
        for service in ("Up5Calculation", "DownCalculation", "UpMinProvision", "DownMinProvision"):
            self.set(f"CPF_{service}", "Include in MT Schedule", 0)
        for name in ("G", "I", "Surplus"):
            self.variable(name)
        for name in ("Slow", "Fast", "Down"):
            self.variable(name, Objective_Function_Coefficient=10)
        self.variable("M", Lower_Bound=100, Upper_Bound=400)
        self.variable("Short", Include_in_MT_Schedule=0)
        self.variable("Inside", Upper_Bound=1)
        units = ("COAL", "CC-TG", "CC-DIE", "DAM_U1", "SUN_FV", "MILL", "CREEK", "RETIRED")
        output = {unit: {"Generation": 1} for unit in units}
        self.rule("Total", {**output, "G": {"Value": -1000}}, RHS=0)
        spinning = {"COAL": {"Units Generating": 900}, "DAM_U1": {"Units Generating": 400}}
        self.rule("Inertia", {**spinning, "I": {"Value": -1000}}, RHS=0)
        self.rule("Infeed", {"M": {"Value": 1}, "COAL": {"Generation": -1}}, RHS=0, **AT_LEAST)
        for name, values, sense in (
            ("Slow formula", {"Slow": 1, "G": 10, "M": -0.1}, {"RHS": 4}),
            ("Down formula", {"Down": 1, "G": 10}, {"RHS": 12}),
            ("Plane 1", {"Fast": 1, "I": 1, "M": -0.1}, {"RHS": 2, **AT_LEAST}),
            ("Plane 2", {"Fast": 1, "G": 20, "I": 0.1}, {"RHS": 16, **AT_LEAST}),
        ):
            self.rule(name, {v: {"Value": c} for v, c in values.items()}, **sense)
        self.rule("Battery inside", {"COAL": {RAISE: -0.025}, "Inside": {"Value": 1}}, RHS=0)
        for name, kind, reserves, weights, values in (
            (
                "Slow need",
                RAISE,
                ["CPF_RS", "CPF_RS_BESS"],
                {"COAL": 0.7, "DAM_U1": 0.5, "BAT_DAM_U1": 0.25},
                {"Slow": -1, "Surplus": -1, "Short": 1, "Inside": 20},
            ),
            (
                "Fast need",
                RAISE,
                ["CPF_RS", "CPF_RS_BESS"],
                {"COAL": 0.2, "BAT_DAM_U1": 1},
                {"Fast": -1},
            ),
            (
                "Down need",
                LOWER,
                ["CPF_LW", "CPF_LW_BESS"],
                {"CC-DIE": 1, "DAM_U1": 0.5, "BAT_DAM_U1": 0.25},
                {"Down": -1},
            ),
        ):
            terms = {unit: {kind: weight} for unit, weight in weights.items()}
            self.rule(name, terms | {v: {"Value": c} for v, c in values.items()}, reserves, RHS=0)

    def _limits(self):
        self.rule("Gate", {"Trunk": {"Flow": 1}, "Tie": {"Flow": 0.5}}, RHS=10_000, **AT_MOST)
        self.set("Gate", "RHS", 90, **self.during(3, 5))
        self.set("Gate", "RHS", 1, tag="Ignored")
        self.rule("Roomy", {"DAM_U1": {"Generation": 1}}, RHS=100, **AT_MOST)
        self.rule("Nothing", {"DAM_U1": {"Generation": 0}}, RHS=1)
        starts = {"COAL": {"Units Started": 1}, "CC_START": {"Units Shutdown": 1}}
        self.rule("Crew", starts, RHS_Day=2, **AT_MOST)
        river = {"DAM_U1": {"Generation": 1}, "RETIRED": {"Generation": 1}}
        self.rule("River", {**river, "Vert_Lake": {"Flow": 0.4}}, RHS_Day=0.48, **AT_LEAST)
        self.rule("Level", {"Lake": {"End Volume": 43.2}}, RHS=1000, **AT_LEAST)
        for name, most, first in (("Gas day", 0.5, 6), ("No gas", 0, 30)):
            self.rule(name, {"Gas_A": {}}, RHS_Custom=most, **AT_MOST)
            self.set(name, "Offtake Coefficient", 1, "Gas_A", **self.during(first, first + 24))
        self.variable("Turn", integer=True, Upper_Bound=1)
        turn = {"BAT_DAM_U1": {"Generation": 1}, "Turn": {"Value": -100_000}}
        self.rule("Discharge", turn, RHS=0, **AT_MOST)
        either = {"Turn": {"Value": 1}, "SWITCH": {"Units Generating": 1}}
        self.rule("Either", either, RHS=1, **AT_MOST)
        rise = {"DAM_U1": {"Ramp Up": 1}, "SWITCH": {"Units Generating": -50}}
        self.rule("Rise", rise, RHS=10, **AT_MOST)
        self.variable("Later", Upper_Bound=100, Include_in_MT_Schedule=0)
        self.attribute("Later", "Time Lag", -3)
        self.rule("Ahead", {"DAM_U1": {"Generation": -1}}, RHS=0)
        self.link("Later", "Definition", "Ahead")
        steady = {"DAM_U1": {"Generation": 1}, "Later": {"Value": -1}}
        self.rule("Steady", steady, RHS=-40, **AT_LEAST)

    def _reserve_rules(self):
        kinds = (RAISE, "Raise Reserve Provision", "Replacement Reserve Provision")
        self.rule("Up cap", {"CC-DIE": dict.fromkeys(kinds, 1)}, RHS=65, **AT_MOST)
        stored = {"BAT_DAM_U1": {"Energy": -1, "Load": 0.5}, "CSF_RS_BESS": {"Provision": 2}}
        self.rule("Stored", stored, RHS=0, **AT_MOST)
        flags = {unit: {"Reserve Units": 1} for unit in ("COAL", "CC-DIE", "DAM_U1", "BAT_DAM_U1")}
        self.rule("Providers", flags, RHS=1, **AT_LEAST)
        least = {"BAT_DAM_U1": {"Reserve Provision": 1, "Reserve Units": -4}}
        self.rule("Least", least, ["CSF_LW_BESS"], RHS=0, **AT_LEAST)
        self.variable("Sum")
        awards = {reserve: {"Provision": 1} for reserve in ("CSF_RS", "CSF_RS_BESS")}
        self.rule("Sum of CSF+", {**awards, "Sum": {"Value": -1}}, RHS=0)
        spread = {"DAM_U1": {RAISE: 1}, "Sum": {"Value": -1}, "SUN_FV": {"Generation": 0.01}}
        self.rule("Spread", spread, ["CSF_RS"], RHS=-4, **AT_MOST)
        booked = {"BAT_DAM_U1_AUX": {"Load": -1}, "CSF_RS_BESS": {"Provision": 0.4}}
        self.rule("Booking", booked, ["BAT_DAM_U1"], RHS=0)

    def _left_out(self):
        self.rule("Symmetry", {"DAM_U1": {RAISE: 1, LOWER: -1}}, ["CPF_RS", "CPF_LW"], RHS=0)
        alfa = {"DAM_U1": {RAISE: 1}, "BAT_DAM_U1": {RAISE: 1}}
        self.rule("Alfa only", alfa, ["CSF_RS", "CSF_RS_BESS"], RHS=3, **AT_LEAST)
        self.rule("Unfinished", {"DAM_U1": {RAISE: 1}})
        self.rule("Novel", {"DAM_U1": {"Generation": 1, "Emission": 2}}, RHS=5, **AT_MOST)
        self.rule("Monthly", {"DAM_U1": {"Generation": 1}}, RHS_Month=5, **AT_MOST)
        self.rule("Hurry", {"DAM_U1": {"Ramp Up": 1}}, RHS=5, **AT_LEAST)
        self.rule("Revive", {"RETIRED": {"Units Generating": 1}}, RHS=1, **AT_LEAST)
        self.set("Voltage", "Sense", -1)
