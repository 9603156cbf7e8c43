"""The page, the PDF, the workbook and the figure files, read back with other tools."""

import io
import re
from dataclasses import replace
from datetime import datetime
from html.parser import HTMLParser

import matplotlib as mpl
import openpyxl
import polars as pl
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from pypdf import PdfReader
from support.report_studies import COVER_WORDS, HOSTILE, Reading, copied, example_file, mesh, solved

import sscc_competition as sscc
from sscc_competition.case.load import build_case
from sscc_competition.cli import main
from sscc_competition.report import annex, content, style
from sscc_competition.report.build import warn_of_missing, write_document


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.links = "", set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def hostile_study():
    units = example_file("four-firms", "units.csv")
    for firm, name in HOSTILE.items():
        units = units.replace(f",{firm},", f",{name},")
    settings = example_file("four-firms", "case.toml").replace("four-firms", "<script>#x")
    return solved("four-firms", "", ("units.csv", units), ("case.toml", settings))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A report on hostile names, built by the command beside a figure of the user's."""
    results = copied(hostile_study(), tmp_path_factory.mktemp("informe año") / "out")
    (results.folder / "figures").mkdir()
    (results.folder / "figures" / "mine.svg").touch()
    old = solved("indispensable").folder
    done = CliRunner().invoke(main, ["report", str(results.folder), "--compare", str(old)])
    assert done.exit_code == 0 and str(results.folder / "report.html") in done.output
    return results.folder


def test_the_page_is_self_contained_and_its_names_are_text(folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert all(name in page.text for name in HOSTILE.values())
    assert not page.tags & {"script", "em", "iframe"}
    assert page.links and all(link.startswith(("data:", "#")) for link in page.links)
    assert "Comparación con el estudio anterior" in page.text


def test_the_pdf_has_the_same_names_figures_and_tables(folder):
    pages = [page.extract_text() for page in PdfReader(folder / "report.pdf").pages]
    assert "<script>#x" in pages[0] and "Resumen ejecutivo" in pages[1]
    assert "Índice" in pages[2] and "no basta para elegir" in " ".join(pages[1].split())
    assert all(name in "".join(pages) for name in HOSTILE.values())
    html = Page((folder / "report.html").read_text(encoding="utf-8")).text
    labels = [re.findall(r"(?:Figura|Tabla) \d+", text) for text in ("".join(pages), html)]
    assert labels[0] == labels[1] and "Figura 9" in labels[0]


def test_each_figure_is_a_file(folder):
    names = {figure.name for figure in Reading(hostile_study()).figures}
    files = {path.name for path in (folder / "figures").iterdir()}
    assert files == {"mine.svg", *(f"{name}.svg" for name in names)}


def test_names_in_a_figure_are_not_mathematics():
    ax = Figure().add_subplot()
    sscc.figures.capability(hostile_study(), ax)
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    assert all(name in Page(svg.getvalue()).text for name in HOSTILE.values())


@pytest.mark.parametrize(("name", "warned"), [("Ñuble Ωmega Сеть", 0), ("电力", 1)])
def test_letters_that_the_font_lacks_give_one_warning(tmp_path, caplog, recwarn, name, warned):
    def draw():
        ax = Figure().add_subplot(title=name)
        return ax.figure

    blocks = [content.Figure(stem, "Caption", draw) for stem in ("one", "two")]
    warn_of_missing(write_document(content.Document("en", COVER_WORDS, blocks), tmp_path))
    assert ["电" in message for message in caplog.messages] == [True] * warned
    assert not recwarn.list


def test_long_names_that_differ_at_the_end_stay_apart():
    stem = "Sociedad Generadora de Energías Renovables del Norte Grande de Chile "
    labels = [style.wrapped(stem + end, 26) for end in ("I SpA", "II SpA")]
    assert labels[0] != labels[1]
    assert all(len(line) <= 26 for label in labels for line in label.split("\n"))


def test_the_workbook_has_text_numbers_units_and_frozen_headers(folder):
    book = openpyxl.load_workbook(folder / "annex.xlsx")
    assert {"Oferentes", "Capacidades", "Requerimientos", "Trazabilidad"} <= set(book.sheetnames)
    assert all(sheet.freeze_panes == "A2" for sheet in book)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)
    headers, *rows = book["Rentas"].values
    rents = {
        row[headers.index("Empresa")]: row[headers.index("Renta pivotal (USD)")] for row in rows
    }
    assert rents == pytest.approx({"=1+1": 75, "<script>": 350, "#emph[x]": 0, "$a_b$": 0})
    assert book["Costos marginales"]["B2"].value == datetime(2020, 1, 9, 19)
    assert book["Conclusiones"]["D2"].value.startswith("El RSI-3")


def test_the_workbook_says_what_it_leaves_to_the_csv(tmp_path, monkeypatch):
    monkeypatch.setattr(annex, "MOST_CELLS", 300)
    annex.write_annex(mesh(), "en", tmp_path / "annex.xlsx")
    book = openpyxl.load_workbook(tmp_path / "annex.xlsx")
    index = {name: rest for name, *rest in book["Contents"].values}
    assert index["Verdicts"] == [4, 4, "The whole table."]
    kept, total, words = index["Generation"]
    assert (kept, total) == (book["Generation"].max_row - 1, mesh()["generation"].height)
    assert kept == total / 2 and "Base case" in words and "generation.csv" in words
    assert index["Hourly concentration"][0] == 0 and "Hourly concentration" not in book.sheetnames
    assert "concentration.csv" in index["Hourly concentration"][2]


def test_a_repeated_clock_hour_keeps_both_rows_and_the_map_its_lower_value(tmp_path):
    case = solved("four-firms").case()
    first = pl.select(pl.datetime(2024, 4, 6, 22, time_zone="America/Santiago")).item()
    period = replace(case.settings.periods[0], start=first, hours=3)
    settings = replace(case.settings, timezone="America/Santiago", periods=(period,))
    tables = {"demand": period.times().to_frame().with_columns(main=150.0)}
    tables["availability"] = period.times().to_frame().with_columns(B1=pl.Series([100.0, 6, 100]))
    static = ("units", "products", "capabilities", "requirements")
    zoned = build_case(settings, {name: case[name] for name in static} | tables)
    results = sscc.run_study(zoned, tmp_path / "out", only="concentration", progress=False)
    cells = sscc.figures.rsi_map(results, Figure().add_subplot()).images[0].get_array()
    assert cells[0, 22:].tolist() == pytest.approx([0.5, 0.2])
    annex.write_annex(results, "en", tmp_path / "annex.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "annex.xlsx")["Hourly concentration"].values)
    hours = [(row[1].hour, row[2]) for row in rows[1:]]
    assert hours == [(22, "UTC-03:00"), (23, "UTC-03:00"), (23, "UTC-04:00")]


def test_a_file_that_cannot_be_replaced_is_named(tmp_path):
    results = copied(solved("four-firms", only="dispatch"), tmp_path / "out")
    (results.folder / "annex.xlsx").mkdir()
    done = CliRunner().invoke(main, ["report", str(results.folder), "--lang", "en"])
    assert done.exit_code == 2 and "annex.xlsx: cannot be written" in done.output


def test_a_notebook_shows_results_as_text():
    page = Page(hostile_study()._repr_html_())
    assert "script" not in page.tags
    assert "<script>#x" in page.text and "ruled out" in page.text
