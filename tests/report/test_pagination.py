"""Page breaks, read from the PDF of sections made at random."""

import random
import re
from functools import partial
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure as Drawing
from pypdf import PdfReader
from support.report_studies import mesh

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
from sscc_competition.report.figures.parts import label_rows, rows_height
from sscc_competition.report.pdf import write_pdf
from sscc_competition.report.sections.layout import panel_figures
from sscc_competition.report.view import View

SECTIONS = 40
WORDS = ("title", "kind", "contents", "subject", "span", "date", "headline", "warning")
MIDDLE = 72 * (0.85 + 9.2 / 2)  # of the text, in points from the foot of the page


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Each page's text, and the height of its lowest line. `H3`, `R3` and `N3` mark section 3."""
    chance, folder = random.Random(1), tmp_path_factory.mktemp("pages")
    (folder / "figures").mkdir()

    def words(most):
        return " ".join(chance.choices(("reserve", "of", "competition"), k=chance.randint(1, most)))

    blocks = []
    for n in range(SECTIONS):
        blocks += [Heading(f"H{n}.", 2 if n % 3 else 1), Paragraph(words(60))]
        blocks += chance.choice([[], [Notice("Lead", words(30))], [Bullets([words(9), words(9)])]])
        count, length = chance.choice([1, 3, 8, 14, 45]), chance.choice([2, 2, 40])
        rows = [[f"R{n}.", words(length)] for _ in range(count)]
        blocks.append(Table("Caption", "t1", ["Name", "Words"], rows, f"N{n}."))
        if chance.random() < 0.6:
            size = f'viewBox="0 0 482 {chance.randint(100, 275)}"'
            svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size}/>'
            (folder / "figures" / f"{n}.svg").write_text(svg)
            blocks.append(Figure(str(n), "Caption", Drawing, words(30)))
        if n == 0:
            blocks.append(Contents())
    words = {name: name for name in (*WORDS, "table", "figure")}
    write_pdf(Document("en", words, blocks), folder / "report.pdf")
    found = []
    for page in PdfReader(folder / "report.pdf").pages[1:]:
        heights = []

        def visit(text, place, within, *_, heights=heights):
            if text.strip():
                heights.append(place[5] + place[3] * within[5])

        text = page.extract_text(visitor_text=visit)
        found.append((re.sub(r"H\d+\. ?\..*", "", text), min(h for h in heights if h > 55)))
    return found


def test_no_page_but_the_last_is_half_empty(pages):
    assert len(pages) > 20
    assert [n for n, (_, lowest) in enumerate(pages[:-1]) if lowest > MIDDLE] == []


def test_a_heading_and_a_note_are_on_a_page_with_rows_of_their_table(pages):
    marks = [(n, text) for text, _ in pages for n in re.findall(r"[HN](\d+)\.", text)]
    assert len(marks) == 2 * SECTIONS
    assert [n for n, text in marks if f"R{n}." not in text] == []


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
