"""Page breaks, read from the PDF of sections made at random."""

import random
import re
from functools import partial
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure as Drawing
from pypdf import PdfReader
from support.report_studies import COVER_WORDS, mesh

import sscc_competition as sscc
from sscc_competition.report import style
from sscc_competition.report.content import (
    Bullets,
    Contents,
    Document,
    Figure,
    Heading,
    Notice,
    Paragraph,
    Table,
)
from sscc_competition.report.panels import label_rows, panel_figures, rows_height
from sscc_competition.report.pdf import write_pdf
from sscc_competition.report.view import View

SECTIONS = 40


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Each page's text. Section 3 has heading H3, paragraph P3, caption C3, rows R3 and note N3."""
    chance, folder = random.Random(1), tmp_path_factory.mktemp("pages")
    (folder / "figures").mkdir()

    def words(most):
        return " ".join(chance.choices(("reserve", "of", "competition"), k=chance.randint(1, most)))

    blocks = []
    for n in range(SECTIONS):
        blocks += [Heading(f"H{n}.", 2 if n % 3 else 1), Paragraph(f"P{n}. {words(60)}")]
        blocks += chance.choice([[], [Notice("Lead", words(30))], [Bullets([words(9), words(9)])]])
        count, length = chance.choice([1, 3, 8, 14, 45]), chance.choice([2, 2, 40])
        rows = [[f"R{n}.", words(length)] for _ in range(count)]
        blocks.append(Table(f"C{n}.", "t1", ["Name", "Words"], rows, f"N{n}."))
        if chance.random() < 0.6:
            size = f'viewBox="0 0 482 {chance.randint(100, 275)}"'
            svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size}/>'
            (folder / "figures" / f"{n}.svg").write_text(svg)
            blocks.append(Figure(str(n), "Caption", Drawing, words(30)))
        if n == 0:
            blocks.append(Contents())
    write_pdf(Document("en", COVER_WORDS, blocks), folder / "report.pdf")
    return [page.extract_text() for page in PdfReader(folder / "report.pdf").pages[1:]]


@pytest.mark.parametrize(("mark", "companion"), ["HP", "CR", "NR"])
def test_headings_captions_and_notes_are_never_alone_on_a_page(pages, mark, companion):
    found = [(n, text) for text in pages for n in re.findall(rf"{mark}(\d+)\.(?! ?\.)", text)]
    assert len(found) == SECTIONS and len(pages) > 20
    assert [n for n, text in found if f"{companion}{n}." not in text] == []


def test_a_row_taller_than_a_page_loses_no_word(tmp_path):
    table = Table("Caption", "t1", ["Name", "Words"], [["Long", "reserve " * 3000]])
    write_pdf(Document("en", COVER_WORDS, [table]), tmp_path / "report.pdf")
    counts = [p.extract_text().count("reserve") for p in PdfReader(tmp_path / "report.pdf").pages]
    assert sum(counts) == 3000 and max(counts) < 1500


def test_a_very_long_name_stays_within_the_margins(tmp_path):
    name = "Ж" * 200
    table = Table(name, "t1n", ["Product", "Firm", name], [[name, name, "1"]], name)
    blocks = [Heading(name), Paragraph(name), Notice("Lead", name), Bullets([name]), table]
    write_pdf(Document("en", COVER_WORDS, blocks), tmp_path / "report.pdf")
    text = "".join(page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages)
    assert text.count("Ж") == 9 * 200
    assert max(line.count("Ж") for line in text.splitlines()) < 100  # more would not fit


def test_a_panel_of_many_rows_continues_in_other_figures_and_loses_none():
    names = [f"Scenario {n}" for n in range(47)]
    draws = [partial(label_rows, labels=names)]
    view, shown = View(mesh(), "en"), []
    figures = list(panel_figures(view, "rows", "Rows", "", draws, 1, rows_height(names)))
    for figure in figures:
        (ax,) = figure.draw().axes
        last, first = ax.get_ylim()
        shown += [name for row, name in enumerate(names) if first < row < last]
        assert ax.figure.get_figheight() < 3.5
    assert shown == names
    assert [figure.caption for figure in figures] == ["Rows", *["Rows (continued)"] * 2]
    assert len({figure.name for figure in figures}) == 3


@pytest.mark.parametrize("name", ["generation", "award_shares", "rents"])
def test_stacked_charts_have_solid_fills(name):
    ax = getattr(sscc.figures, name)(mesh(), Drawing().add_subplot())
    assert {shape.get_hatch() for shape in (*ax.patches, *ax.collections)} == {None}


def test_a_control_character_in_a_label_leaves_a_drawing_that_can_be_read(tmp_path):
    ax = Drawing().add_subplot()
    label_rows(ax, ["A\x01B"])
    style.save(ax.figure, tmp_path / "drawing.svg")
    assert ElementTree.parse(tmp_path / "drawing.svg").getroot().tag.endswith("svg")
    assert ax.get_yticklabels()[0].get_text() == r"A\x01B"
