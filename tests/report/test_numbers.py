"""The report's numbers equal the result files, read here with no code of the report's."""

import csv
from collections import defaultdict

import pytest
from matplotlib.figure import Figure
from support.report_studies import Reading, mesh, solved

from sscc_competition import InputError, figures

WEIGHTS = {"jan": 1, "jul": 3}


def stored(name, **equal):
    with (mesh().folder / f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [r for r in rows if all(r[k] == v for k, v in {"scenario": "base", **equal}.items())]


def weighted(name, column, **equal):
    return sum(WEIGHTS[row["period"]] * float(row[column]) for row in stored(name, **equal))


def shows(text, value):
    """Whether Spanish `text` is `value` to the digits printed."""
    digits = text.strip("†‡■\u00a0%").replace("−", "-").replace(".", "").removeprefix("antes ")
    half = 0.5001 * 10 ** -len(digits.partition(",")[2])
    return abs(float(digits.replace(",", ".")) - float(value) * (100 if "%" in text else 1)) <= half


@pytest.fixture(scope="module")
def report():
    return Reading(mesh(), "es")


def test_indices(report):
    rows = report.table("Costo del producto")
    assert [(row["Producto"].text, row["RPT"].text.rstrip("†")) for row in rows] == [
        ("CPF", "1,50"),  # from the example's expected results
        ("CSF+", "0,74"),
    ]
    for row in rows:
        [file] = stored("indices", period="all", product=row["Producto"].text)
        assert shows(row["Costo del producto"].text, file["product_cost"])
        assert shows(row["RPPMT"].text, file["rppmt"])
    for row, period in zip(report.table("RPPMT y RPT por"), ["jan", "jul", "all"], strict=True):
        [file] = stored("indices", period=period, product="CPF")
        assert shows(row["CPF"].text, file["rppmt"]) and shows(row["CPF"].detail, file["rpt"])


@pytest.mark.parametrize(
    ("word", "basis"), [("nominal", "nameplate"), ("operativa", "operational")]
)
def test_concentration(report, word, basis):
    columns = {
        "Oferta media (MW)": "mean_supply_mw",
        "HHI medio": "mean_hhi",
        "RSI-3 mínimo": "min_rsi3",
        "Horas con RSI-3\u00a0<\u00a01": "rsi3_below_1",
    }
    rows, files = (
        report.table(f"Concentración de la oferta {word}"),
        stored("concentration_summary", basis=basis),
    )
    assert len(rows) == 2
    for row, file in zip(rows, files, strict=True):
        assert all(shows(row[header].text, file[name]) for header, name in columns.items())


def test_rents_and_payments_are_weighted_sums(report):
    rows = report.table("Mayores rentas")
    assert len(rows) > 4
    for row in rows:
        key = {"product": row["Producto"].text, "firm": row["Empresa"].text}
        assert shows(row["Renta pivotal"].text, weighted("rents", "pivotal_rent", **key))
        assert shows(row["Renta de eficiencia"].text, weighted("rents", "efficiency_rent", **key))
    total = report.table("Pagos por producto")[-1]
    assert shows(total["Total"].text, weighted("service_costs", "total"))
    first = report.table("Pagos por empresa")[0]
    paid = weighted("service_costs", "total", product="CPF", firm=first["Empresa"].text)
    assert shows(first["CPF"].text, paid)


def test_collusion_and_mitigation(report):
    files = sorted(stored("conduct_summary", test="collusive"), key=lambda row: row["product"])
    assert len(files) == 4
    for row, file in zip(report.table("Efecto de la colusión"), files, strict=True):
        assert shows(row["Variación del beneficio conjunto"].text, file["movers_profit_change"])
        assert row["Rentable"].text == {"true": "Sí", "false": "No"}[file["pays"]]
    row = report.table("Ganancia de la colusión")[0]
    key = {"product": row["Producto"].text, "test": "collusive", "pays": "true"}
    gain = weighted("conduct_summary", "movers_profit_change", **key)
    left = weighted("conduct_summary", "mitigated_profit_change", **key)
    assert shows(row["Ganancia eliminada"].text, 1 - left / gain)


def test_the_overview_marks_the_figure_that_decides(report):
    cell = report.table("Cifras que determinan la conclusión, por")[1]["CPF"]
    [file] = stored("verdicts", scenario="merger", product="CPF")
    rsi3, indispensable = cell.detail.split(" · ")
    assert shows(cell.text, file["net_rppmt"]) and shows(rsi3, file["rsi3_hours_share"])
    assert shows(indispensable, file["indispensable_hours_share"])
    marked = {"rsi3": rsi3, "rent": cell.text, "indispensable": indispensable}
    assert " | ".join(name for name, text in marked.items() if "■" in text) == file["ruled_out_by"]


def test_a_merger_shows_both_values(report):
    row = report.table("Efecto del cambio de propiedad: Fusión")[0]
    [file] = stored("changes", scenario="merger", product="CPF", measure="mean_hhi")
    assert shows(row["HHI medio"].text, file["value"]) and shows(
        row["HHI medio"].detail, file["base"]
    )


def drawn(figure, results, **options):
    ax = Figure().add_subplot()
    assert figure(results, ax, "en", **options) is ax
    return ax


def test_bars_have_the_worked_lengths_and_each_firm_keeps_its_colour():
    supply, rents = (drawn(f, solved("four-firms")) for f in (figures.capability, figures.rents))
    firms = [label.get_text() for label in supply.get_yticklabels()]
    assert (firms, [bar.get_width() for bar in supply.patches]) == (list("CDAB"), [40, 35, 20, 15])
    assert supply.lines[0].get_xdata()[0] == 30
    assert [label.get_text() for label in rents.get_yticklabels()] == ["B", "A"]
    assert [bar.get_width() for bar in rents.patches] == pytest.approx([350, 50, 75, 75])
    colours = dict(zip(firms, (bar.get_facecolor() for bar in supply.patches), strict=True))
    assert len(set(colours.values())) == 4
    assert [bar.get_facecolor() for bar in rents.patches[1::2]] == [colours["B"], colours["A"]]


def test_curves_and_maps_hold_the_hourly_file():
    hourly = sorted(float(row["rsi3"]) for row in stored("concentration", product="CSF+"))
    cells = drawn(figures.rsi_map, mesh(), product="CSF+").images[0].get_array().compressed()
    assert sorted(cells) == pytest.approx(hourly)
    edges, levels = drawn(figures.rsi_duration, mesh(), product="CSF+").lines[0].get_data()
    area = sum((edges[1:] - edges[:-1]) * levels[1:]) / 100
    assert (levels[0], levels[-1], area) == pytest.approx((hourly[-1], hourly[0], sum(hourly) / 24))


def test_stacked_shares_are_those_of_the_weighted_awards():
    awards = defaultdict(float)
    for row in stored("conduct", product="CPF", test="collusive"):
        awards[row["firm"]] += WEIGHTS[row["period"]] * float(row["award_mwh"])
    ax = drawn(figures.conduct_tests, mesh(), product="CPF")
    boxes = [(c.get_label(), path.get_extents()) for c in ax.collections for path in c.get_paths()]
    second_row = {firm: box.width for firm, box in boxes if box.y0 < 1 < box.y1}
    expected = {firm: 100 * mwh / sum(awards.values()) for firm, mwh in awards.items()}
    assert {firm: second_row.get(firm, 0) for firm in awards} == pytest.approx(expected, abs=1e-6)


def test_a_figure_with_nothing_to_show_says_what_there_is():
    with pytest.raises(InputError, match=r'product "CFP"\. Choose from: CPF, CSF\+'):
        figures.capability(mesh(), product="CFP")
    with pytest.raises(InputError, match="no results"):
        figures.rents(solved("four-firms", only="concentration"))
