"""The Word file, read as the XML that it is."""

import re
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath
from support.report_studies import COVER_WORDS, HOSTILE, Reading, copied, example_file, solved

from sscc_competition.report import content
from sscc_competition.report.build import build_report
from sscc_competition.report.word import write_word

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


class WordFile:
    def __init__(self, path):
        with ZipFile(path) as archive:
            self.files = {name: archive.read(name) for name in archive.namelist()}
        xml = (name for name in self.files if name.endswith((".xml", ".rels")))
        self.parts = {name: ElementTree.fromstring(self.files[name]) for name in xml}
        self.body = self.parts["word/document.xml"]
        styles = self.parts["word/styles.xml"].iter(f"{W}style")
        self.styles = {style.get(f"{W}styleId"): style for style in styles}

    def paragraphs(self, *names):
        """Those in the styles of these names."""
        ids = [id_ for id_, style in self.styles.items() if value(style, "name") in names]
        return [p for p in self.body.iter(f"{W}p") if value(p, "pStyle") in ids]


def value(parent, tag, attribute="val"):
    found = parent.find(f".//{W}{tag}")
    return None if found is None else found.get(W + attribute, "")


def text(parent):
    marks = {f"{W}br": "\n", f"{W}tab": "\t", f"{W}noBreakHyphen": "-"}
    return "".join(e.text if e.tag == f"{W}t" else marks.get(e.tag, "") for e in parent.iter())


def fields(parent):
    return [code.text.strip() for code in parent.iter(f"{W}instrText")]


def written(folder, *blocks, lang="en", **words):
    words = COVER_WORDS | words
    write_word(content.Document(lang, words, blocks), folder, folder / "report.docx")
    return WordFile(folder / "report.docx")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    units = example_file("four-firms", "units.csv")
    for firm, name in HOSTILE.items():
        units = units.replace(f",{firm},", f",{name},")
    settings = example_file("four-firms", "case.toml").replace("four-firms", r"<w:p>\u000b&")
    files = ("units.csv", units), ("case.toml", settings)
    study = solved("four-firms", "", *files, only="concentration")
    return copied(study, tmp_path_factory.mktemp("word") / "out")


@pytest.fixture(scope="module")
def word(results):
    return WordFile(build_report(results).with_suffix(".docx"))


@pytest.fixture(scope="module")
def blocks(results):
    every = Reading(results, "es").document.data()["blocks"]
    return lambda *kinds: [block for block in every if block["kind"] in kinds]


def test_every_sentence_and_cell_is_there_as_text(word, blocks):
    whole = text(word.body)
    assert all(name in whole for name in (*HOSTILE.values(), r"Caso: <w:p>\x0b&"))
    assert all(block["text"] in whole for block in blocks("paragraph", "notice", "formula"))
    assert all(block["note"] in whole for block in blocks("table", "figure"))
    bullets = [item for block in blocks("bullets") for item in block["items"]]
    assert [text(p) for p in word.paragraphs("List Bullet")] == bullets
    for table, block in zip(word.body.iter(f"{W}tbl"), blocks("table"), strict=True):
        header, *rows = ([text(c) for c in row.iter(f"{W}tc")] for row in table.iter(f"{W}tr"))
        assert header == block["headers"]
        assert rows == [
            [f"{cell['text']}\n{cell['detail']}".rstrip("\n") for cell in row]
            for row in block["rows"]
        ]


def test_only_the_header_row_repeats_and_no_table_passes_the_margins(word):
    for table in word.body.iter(f"{W}tbl"):
        repeats = [value(row, "tblHeader") is not None for row in table.iter(f"{W}tr")]
        assert repeats[0] and not any(repeats[1:])
        width = sum(int(column.get(f"{W}w")) for column in table.iter(f"{W}gridCol"))
        assert width == pytest.approx(6.7 * 1440, abs=10)


def test_no_header_breaks_inside_a_word_in_a_fallback_font(word):
    font = FontProperties(family="DejaVu Serif", weight="bold")
    for table in word.body.iter(f"{W}tbl"):
        widths = [int(column.get(f"{W}w")) / 20 for column in table.iter(f"{W}gridCol")]
        for cell, width in zip(table.find(f"{W}tr").iter(f"{W}tc"), widths, strict=True):
            size = int(value(cell, "sz") or 18) / 2
            for part in re.split("[ \n]", text(cell)):
                drawn = TextPath((0, 0), part, size, font).get_extents().width
                assert drawn < width - 8 * size / 9, part


def test_headings_and_captions_are_words_own(word, blocks):
    headings = word.paragraphs("heading 1", "heading 2")
    assert [text(p) for p in headings] == [block["text"] for block in blocks("heading")]
    assert [value(p, "numId") for p in headings[:3]] == ["0", "0", None]  # summary and glossary
    assert [value(word.styles[f"Heading{n}"], "outlineLvl") for n in (1, 2)] == ["0", "1"]
    captions, shown = word.paragraphs("caption"), blocks("table", "figure")
    assert [text(p) for p in captions] == [f"{b['label']}. {b['caption']}" for b in shown]
    codes = {code for p in captions for code in fields(p)}
    assert codes == {r"SEQ Tabla \* ARABIC", r"SEQ Figura \* ARABIC"}
    used = (e for tag in ("pStyle", "rStyle", "tblStyle") for e in word.body.iter(W + tag))
    assert {element.get(f"{W}val") for element in used} <= set(word.styles)


def test_each_figure_is_a_picture_with_alternative_text(word, blocks):
    described = [picture.get("descr") for picture in word.body.findall(".//{*}docPr")]
    assert described == [block["caption"] for block in blocks("figure")]
    pictures = [data for name, data in word.files.items() if name.startswith("word/media/")]
    assert len(pictures) == len(described) and all(b"PNG" in data[:4] for data in pictures)


def test_the_contents_field_shows_a_linked_entry_for_each_heading(word, blocks):
    entries = word.paragraphs("toc 1", "toc 2")
    assert fields(entries[0])[0].startswith("TOC ")
    titles, pages = zip(*(text(p).split("\t") for p in entries), strict=True)
    assert list(titles) == [f"{b['number']} {b['text']}".strip() for b in blocks("heading")]
    assert set(pages) == {""} and value(word.parts["word/settings.xml"], "updateFields") == "true"
    targets = [value(p, "bookmarkStart", "name") for p in word.paragraphs("heading 1", "heading 2")]
    assert [value(p, "hyperlink", "anchor") for p in entries] == targets
    marks = [mark.get(f"{W}fldCharType") for mark in word.body.iter(f"{W}fldChar")]
    assert marks.count("begin") == marks.count("separate") == marks.count("end")


def test_pages_are_numbered_from_the_summary(word):
    footers = [part for name, part in word.parts.items() if "footer" in name]
    assert [fields(footer) for footer in footers] == [["PAGE"]]
    cover, body = word.body.iter(f"{W}sectPr")
    assert value(cover, "footerReference") is None and value(body, "pgNumType", "start") == "1"


def test_the_language_is_the_reports(word, tmp_path):
    assert value(word.parts["word/styles.xml"], "lang") == "es-CL"
    assert value(written(tmp_path).parts["word/styles.xml"], "lang") == "en-GB"


def test_characters_that_xml_forbids_are_spelt_out(tmp_path):
    name, spelt = "A\x00\x1f\ufffe\ud800}{ PAGE ñ", r"A\x00\x1f\ufffe\ud800}{ PAGE ñ"
    table = content.Table(name, "t", [name], [[content.Cell(name, detail=name)]], name)
    blocks = content.Heading(name), content.Contents(), content.Bullets([name]), table
    word = written(tmp_path, *blocks, subject=name + "x" * 300)
    assert text(word.body).count(spelt) == 9
    assert all(re.match("TOC|PAGEREF _Toc|SEQ Table", code) for code in fields(word.body))


def test_headings_captions_and_notes_are_never_alone_on_a_page(tmp_path):
    table = content.Table("Caption", "t", ["Header"], [[str(n)] for n in range(40)], "Note")
    word = written(tmp_path, content.Heading("Heading"), content.Paragraph("Opening"), table)
    held = [
        text(p)
        for p in word.body.iter(f"{W}p")
        if "" in (value(p, "keepNext"), value(word.styles.get(value(p, "pStyle"), p), "keepNext"))
    ]
    assert held == ["Heading", "Table 1. Caption", "Header", "39"]
