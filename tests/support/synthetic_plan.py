"""An invented long-term plan for the synthetic bundle, in the layout of the operator's files."""

from datetime import datetime, timedelta

MONDAY = datetime(2026, 3, 2)

_PLANT = """\
                    IPot MinTec  Inter   FCAD
    {number} '{name}'      1    F       F       F
          PotMin PotMax VertMin VertMax
           000.0  {rating:05.1f}   000.0   000.0
           Start   Stop ON(t<0) NEta_OnOff
             0.0    0.0 F       0               Pot.
          CosVar  Rendi  Barra SerHid SerVer    t<0  Afluen
             0.0  1.000      {bus}      0      0    0.0  0000.0"""

# Name: rating and bus. The bundle's sizes are 100 for DAM_U1, 90, 300, 300 and 10.
PLANTS = {
    "DAM": (200, 1),
    "SUN_FV": (60, 1),
    "CC-DIE": (250, 2),
    "BAT_DAM_U1": (20, 1),
    "BAT_DAM_U1_LOAD": (20, 1),
    "ÑANDU_EO": (50, 2),
    "CC-TG": (10, 0),
    "FALLA_001_1": (9999, 1),
}
# Blocks 1 and 2 are night and day until the end of June, and 3 and 4 from then on.
ROWS = {
    "DAM": [(3, 40), (4, 40)],
    "SUN_FV": [(1, 0), (2, 0), (3, 0), (4, 0), (2, 66), (4, 10)],
    "CC-DIE": [(3, 25), (4, 75)],
    "BAT_DAM_U1": [(3, 4), (4, 0)],
    "ÑANDU_EO": [(1, 0), (2, 0)],
}


def plan_lines(start=MONDAY, hours=8784, ratings=PLANTS, changes=ROWS, july=datetime(2026, 7, 1)):
    times = [start + timedelta(hours=hour) for hour in range(hours)]
    calendar = ["Año,Mes,Dia,Hora,Bloque"]
    for time in times:
        block = 1 + (8 <= time.hour < 18) + 2 * (time >= july)
        calendar.append(f"{time.year},{time.month},{time.day},{time.hour + 1},{block}")
    plants = ["# Num.Centrales", f"  {len(ratings)}  1  0", "# Interm", "  F  F  F  F  00"]
    for number, (name, (rating, bus)) in enumerate(ratings.items(), 1):
        plants += _PLANT.format(number=number, name=name, rating=rating, bus=bus).split("\n")
    outages = ["# numero de centrales", f" {len(changes)} "]
    for name, rows in changes.items():
        outages += ["# Nombre", f"'{name}'", f"  {len(rows)}   01", "# Mes Bloque NIntPot"]
        outages += [f"  02  {block:03}  1  0.00  {mw:.2f}" for block, mw in rows]
    return {"indhor.csv": calendar, "plpcnfce.dat": plants, "plpmance.dat": outages}


def forward_plan_lines(start=datetime(2026, 12, 1), hours=427 * 24):
    """On 1 July 2027 three batteries enter and SUN_FV retires. The gas plant has no fuel."""
    batteries = {"BAT_NEW": (40, 2), "BAT_NORTH": (16, 1), "BAT_SOON": (8, 2)}
    changes = {name: [(1, 0), (2, 0)] for name in batteries}
    changes |= {name: [(3, 0), (4, 0)] for name in ("SUN_FV", "CC-DIE", "CC-TG")}
    batteries |= {"BAT_LATE": (32, 2), "BAT_LOST": (9, 3), "BAT_ODD": (7, 2), "BAT_DAM_U1": (10, 1)}
    others = {"DAM": (100, 1), "SUN_FV": (90, 1), "WIND_EO": (50, 2)}
    others |= {"CC-DIE": (300, 2), "CC-TG": (300, 2)}
    if start > datetime(2027, 7, 1):
        changes = {}
    files = plan_lines(start, hours, batteries | others, changes, datetime(2027, 7, 1))
    stores = ["# Numero de baterias total, Numero maximo de inyecciones", f"{len(batteries)}   1"]
    for number, (name, (mw, bus)) in enumerate(batteries.items(), 1):
        stores += [f"{number}   {name}", "  # Numero de centrales que inyectan", "   1"]
        kept = 5.23 if name == "BAT_ODD" else 0.9
        stores += [f"  {name}_LOAD   {kept}", f"{bus}   0.8   10.0   {4 * mw:.1f}"]
    buses = ["# Numero de Barras", "  3", "  1  'Norte220'", "  2  'South'", "  3  'Far220'"]
    return files | {"plpcenbat.dat": stores, "plpbar.dat": buses}


def write_plan(folder, files=None, encoding="latin-1"):
    folder.mkdir(exist_ok=True)
    for name, lines in (files or plan_lines()).items():
        (folder / name).write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding))
    return folder
