"""A tiny invented system, written in the layout of the operator's PLEXOS bundles."""

import zipfile
from collections import defaultdict
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

XML = "DBSEN_PRGDIARIO.xml"
TUESDAY = datetime(2026, 4, 7)


class SyntheticBundle:
    """Names are unique across classes here, so a name alone finds an object."""

    def __init__(self, start=TUESDAY, days=3):
        self.start, self.days = start, days
        self.tables = defaultdict(list)
        self.files = {}
        self._ids = defaultdict(dict)
        self.add("System", "SEN")
        self._settings()
        self._network()
        self._thermal()
        self._renewable()
        self._reserves()

    def add(self, kind, name, category="-", **properties):
        self._ids["object"][name] = number = len(self._ids["object"]) + 1
        ids = {"class_id": self._id("class", kind), "category_id": self._id("category", category)}
        self.tables["t_object"].append({"object_id": number, "name": name, **ids})
        if kind != "System":
            self.link("SEN", kind + "s", name, **properties)

    def link(self, parent, collection, child, **properties):
        self._ids["membership"][parent, child] = number = len(self.tables["t_membership"]) + 1
        self.tables["t_membership"].append(
            {
                "membership_id": number,
                "parent_object_id": self._ids["object"][parent],
                "collection_id": self._id("collection", collection),
                "child_object_id": self._ids["object"][child],
            }
        )
        for name, value in properties.items():
            given = {"value": 0, "file": value} if isinstance(value, str) else {"value": value}
            self.set(child, name.replace("_", " "), parent=parent, **given)

    def set(self, child, name, value, parent="SEN", tag=None, file=None, pattern=None, **dates):
        data = {"data_id": len(self.tables["t_data"]) + 1}
        ids = {"membership_id": self._ids["membership"][parent, child]}
        ids["property_id"] = self._id("property", name)
        self.tables["t_data"].append({**data, **ids, "value": value})
        if tag:
            self.tables["t_tag"].append({**data, "object_id": self._ids["object"][tag]})
        for kind, text in (("Data File", file), ("Timeslice", pattern)):
            if text:
                self.tables["t_text"].append(
                    {**data, "class_id": self._id("class", kind), "value": text}
                )
        for table, moment in dates.items():
            self.tables[f"t_{table}"].append({**data, "date": moment.isoformat()})

    def attribute(self, thing, name, value):
        ids = {"object_id": self._ids["object"][thing], "attribute_id": self._id("attribute", name)}
        self.tables["t_attribute_data"].append({**ids, "value": value})

    def when(self, hour):
        moment = self.start + timedelta(hours=hour)
        return f"{moment.year},{moment.month},{moment.day},{moment.hour + 1}"

    def generator(self, name, category, bus="North", firm=None, **properties):
        self.add("Generator", name, category, **properties)
        self.link(name, "Nodes", bus)
        if firm:
            self.link(name, "Companies", firm)

    def constraint(self, name, category, coefficient, terms, **properties):
        self.add("Constraint", name, category, **properties)
        for term, value in terms.items():
            self.link(term, "Constraints", name, **{f"{coefficient}_Coefficient": value})

    def restrict(self, constraint, members):
        """As in the real files, a battery reserve has a zero coefficient and the rest no data."""
        for member in members:
            data = {"Provision_Coefficient": 0} if member.endswith("_BESS") else {}
            self.link(member, "Constraints", constraint, **data)

    def contents(self):
        rows = (
            f"<{table}>{''.join(f'<{k}>{escape(str(v))}</{k}>' for k, v in row.items())}</{table}>"
            for table, records in self.tables.items()
            for row in records
        )
        xml = '<MasterDataSet xmlns="http://tempuri.org/MasterDataSet.xsd">\n'
        files = {XML: xml + "\n".join(rows) + "</MasterDataSet>"}
        files |= {name: "\r\n".join(lines) + "\r\n" for name, lines in self.files.items()}
        return {name: text.encode() for name, text in files.items()}

    def write(self, folder):
        return write_zip(folder / f"DATOS{self.start:%Y%m%d}.zip", self.contents())

    def _id(self, table, name):
        if name not in self._ids[table]:
            self._ids[table][name] = number = len(self._ids[table]) + 1
            self.tables[f"t_{table}"].append({f"{table}_id": number, "name": name})
        return self._ids[table][name]

    def _settings(self):
        self.add("Model", "PRGdia_Full_Definitivo")
        for kind, collection, name in (
            ("Scenario", "Scenarios", "Chosen"),
            ("Horizon", "Horizon", "Week"),
            ("Transmission", "Transmission", "Grid"),
        ):
            self.add(kind, name)
            self.link("PRGdia_Full_Definitivo", collection, name)
        self.add("Scenario", "Ignored")
        self.attribute("Week", "Chrono Date From", (self.start - datetime(1899, 12, 30)).days)
        self.attribute("Week", "Chrono At a Time", self.days)
        self.attribute("Week", "Week Beginning", 5)
        self.attribute("Grid", "Constraint Voltage Threshold", 160)
        self.add("Region", "All", VoLL=500)
        self.add("Company", "ALFA_ENERGIA")
        self.add("Company", "BETA")

    def _network(self):
        self.add("Data File", "NodLoad", Filename="Nod_Load.csv")
        for name, voltage in (("North", 220), ("South", 220), ("Town", 110), ("Farm", 110)):
            self.add("Node", name, Voltage=voltage)
        self.set("South", "Load", 0, tag="NodLoad")
        hours = range(-24, self.days * 24)
        self.files["NOD_LOAD.csv"] = ["\ufeffYEAR,MONTH,DAY,PERIOD,South,,"] + [
            f"{self.when(hour)},{200 + hour},," for hour in hours
        ]
        for name, ends, rule in (
            ("Trunk", ("North", "South"), 1),
            ("Spur", ("Town", "Farm"), 1),
            ("Tie", ("South", "Town"), 0),
            ("Feeder", ("Town", "Farm"), 2),
        ):
            limits = {"Max_Flow": 150, "Min_Flow": -120, "Enforce_Limits": rule}
            self.add("Line", name, Reactance=0.1, Units="Lin_Units.csv", **limits)
            self.link(name, "Node From", ends[0])
            self.link(name, "Node To", ends[1])
        self.files["Lin_Units.csv"] = ["YEAR,MONTH,DAY,PERIOD,BAND,Trunk,Spur,Tie,Feeder"] + [
            f"{self.when(hour)},1,1,{on},1,1" for hour, on in ((0, 1), (5, 0), (8, 1))
        ]

    def _thermal(self):
        self.add("Fuel", "Gas_A", Price=200, Max_Offtake_Week="Fuel_MaxOfftakeWeek.csv")
        self.add("Fuel", "Diesel_B", Price=800)
        self.files["Fuel_MaxOfftakeWeek.csv"] = [
            "NAME,YEAR,MONTH,DAY,PERIOD,Value",
            "Gas_A,2026,4,2,1,7",
            "Gas_A,2026,4,9,1,0",
        ]
        sizes = {"Max_Capacity": 300, "Min_Stable_Level": 50, "Heat_Rate": 0.2, "VO&M_Charge": 3}
        for name, fuel, firm in (("CC-TG", "Gas_A", "BETA"), ("CC-DIE", "Diesel_B", None)):
            self.generator(name, "Thermal Gen S. Zone", "South", firm, **sizes)
            self.link(name, "Fuels", fuel, Transport_Charge=10)
        state = {"Initial_Units_Generating": 1, "Initial_Hours_Up": 2, "Min_Up_Time": 4}
        self.generator("CC_START", "Termicas Ficticias", Start_Cost=900, **state)
        for name, terms, bound in (
            ("CC_Conf", {"CC-TG": 1, "CC_START": -1}, {"Sense": 0}),
            ("CC_Uniq", {"CC_START": 1, "CC-DIE": 1}, {"Sense": -1, "RHS": 1}),
            ("CC_Again", {"CC-TG": 1, "CC-DIE": 1}, {"Sense": -1, "RHS": 1}),
        ):
            self.constraint(name, "CCGT Configuration", "Units_Generating", terms, **bound)
        self.constraint("Voltage", "Requests Constraints", "Generation", {"CC-TG": 1}, RHS=250)

    def _renewable(self):
        self.generator("SUN_FV", "Solar Farms", Max_Capacity=90, Rating="Gen_Rating.csv")
        self.files["Gen_Rating.csv"] = ["NAME,YEAR,MONTH,DAY,PERIOD,BAND,VALUE"] + [
            f"SUN_FV,{self.when(hour)},1,{80 * (8 <= hour % 24 < 18)}"
            for hour in range(self.days * 24)
        ]
        volumes = {"Max_Volume": 100, "Initial_Volume": 50, "Water_Value": 864}
        self.add("Storage", "Lake", Natural_Inflow=20, **volumes)
        self.set("Lake", "Non-physical Inflow Penalty", 25200)
        self.add("Waterway", "Vert_Lake", Max_Flow=0, Max_Flow_Penalty=7.2)
        self.link("Vert_Lake", "Storage From", "Lake")
        hydro = {"Max_Capacity": 100, "Efficiency_Incr": 1.5}
        self.generator("DAM_U1", "Hydro Gen Group A", firm="ALFA_ENERGIA", **hydro)
        self.link("DAM_U1", "Head Storage", "Lake")
        battery = {"Capacity": 40, "Max_Power": 10, "Max_Load": 8, "Initial_SoC": 25}
        for name, category in (("BAT_DAM_U1", "CRCA"), ("BAT_DAM_U1_AUX", "CRCA AUX")):
            self.add("Battery", name, category, Charge_Efficiency=95, **battery)
            self.link(name, "Nodes", "North")

    def _reserves(self):
        for name in ("Generation_SEN", "MaxInjection_SEN", "CPF_Requirement"):
            self.add("Decision Variable", name)
        formula = {"CPF_Requirement": 1, "Generation_SEN": 10}
        self.constraint("CPF_DownCalculation", "-", "Value", formula, RHS=12)
        self.constraint("CPF_Up5Calculation", "-", "Value", {**formula, "MaxInjection_SEN": -0.1})
        self.add("Timeslice", "TR_2", Include="Res_Timeslice.csv")
        self.files["Res_Timeslice.csv"] = ["YEAR,MONTH,DAY,TR_2"] + [
            f"{self.when(24 * day).rpartition(',')[0]},{-1 * (day != 1)}" for day in range(3)
        ]
        self.files["Res_Requirement.csv"] = ["NAME,PATTERN,VALUE"]
        self.files["CFdata/CF_DAM_MR.csv"] = ["YEAR,MONTH,DAY,PERIOD,BAND,VALUE"] + [
            f"{self.when(hour)},1,{mw}" for hour, mw in ((0, 30), (10, 0.01), (12, 30))
        ]
        for service in ("CPF", "CSF", "CTF"):
            for suffix, side, verb in (("RS", "Up", "Raise"), ("LW", "Down", "Lower")):
                reserve, rule = f"{service}_{suffix}", f"{service}_{side}MinProvision"
                kind = {"RS": 6, "LW": 2} if service == "CTF" else {"RS": 3, "LW": 4}
                offline = 70 if reserve == "CTF_RS" else 0
                self.add("Reserve", reserve, Type=kind[suffix])
                self.add("Reserve", f"{reserve}_BESS", Energy_Usage=40)
                self.link(reserve, "Generators", "DAM_U1", Max_Response="CFdata\\CF_DAM_MR.csv")
                self.link(reserve, "Generators", "SUN_FV", Max_Response=20)
                self.link(reserve, "Generators", "CC-DIE", Max_Response=60, Max_Replacement=offline)
                self.link(f"{reserve}_BESS", "Batteries", "BAT_DAM_U1", Max_Response=5)
                if service == "CPF":
                    weights = {"DAM_U1": 0.5, "SUN_FV": 0, "CC-DIE": 1, "BAT_DAM_U1": 0.25}
                    self.constraint(rule, "-", f"Regulation_{verb}_Reserve_Provision", weights)
                    self.restrict(rule, [reserve, f"{reserve}_BESS"])
                    continue
                terms = {reserve: 1, f"{reserve}_BESS": 1}
                self.constraint(rule, "-", "Provision", terms, RHS="Res_Requirement.csv")
                self.files["Res_Requirement.csv"] += [f"{rule},H1-24,15", f'{rule},"TR_2,H5",25']


def write_zip(path, contents, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path
