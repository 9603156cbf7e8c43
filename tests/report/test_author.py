"""The author's own text and Word template."""

import shutil
from io import BytesIO

import docx
import pytest
from click.testing import CliRunner
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.shared import Mm
from matplotlib.figure import Figure
from pypdf import PdfReader
from support.report_studies import COVER_WORDS, EXAMPLES

import sscc_competition as sscc
from sscc_competition.cli import main
from sscc_competition.errors import InputError
from sscc_competition.report import author, content
from sscc_competition.report.language import Language
from sscc_competition.report.word import write_word

MARKUP = "# Ñuble <b>x</b> #emph[y] $z$ {w}"


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def folder_of(path, **files):
    path.mkdir(exist_ok=True)
    for name, text in files.items():
        (path / f"{name.replace('_', '.')}.txt").write_text(text, "cp1252")
    return path


def test_the_text_is_in_every_format_and_survives_a_rebuild(tmp_path):
    case, out = shutil.copytree(EXAMPLES / "four-firms", tmp_path / "case"), tmp_path / "out"
    own = folder_of(case / "author", remarks_es=MARKUP, signature="Primera firma")
    first = sscc.run_study(case, out, only="dispatch", jobs=1, progress=False)
    folder_of(own, signature="Ana Soto\nJefa de unidad")
    assert run("report", out, "--author", own).exit_code == 0
    pdf = " ".join(page.extract_text() for page in PdfReader(out / "report.pdf").pages)
    word = [paragraph.text for paragraph in docx.Document(out / "report.docx").paragraphs]
    page = (out / "report.html").read_text("utf-8")
    assert MARKUP in pdf and "Jefa de unidad" in pdf and "Primera" not in pdf
    assert MARKUP in word and "Ana Soto\nJefa de unidad" in word
    assert "Ñuble &lt;b&gt;x" in page and "Ana Soto" in page
    shutil.rmtree(own)
    again = sscc.run_study(case, out, only="dispatch", jobs=1, progress=False)
    assert (again.provenance["key"], again.provenance["runs"]["solved"]) == (
        first.provenance["key"],
        0,
    )
    assert author.Author.read(out / "author").text("remarks", "es") == MARKUP
    assert run("verify", out).exit_code == 0


def test_the_results_ship_the_imports_lists_that_the_report_cites(tmp_path):
    case, out = shutil.copytree(EXAMPLES / "four-firms", tmp_path / "case"), tmp_path / "out"
    for name in ("#ownerless.csv", "#forward.csv", "import-notes.md"):
        (case / name).write_bytes("Ñuble".encode("cp1252"))
    sscc.run_study(case, out, only="concentration", jobs=1, progress=False)
    (case / "#forward.csv").unlink()
    sscc.run_study(case, out, only="concentration", jobs=1, progress=False)
    kept = {path.name: path.read_text("cp1252") for path in (out / "case").glob("[#i]*")}
    assert kept == {"#ownerless.csv": "Ñuble", "import-notes.md": "Ñuble"}
    assert run("verify", out).exit_code == 0


def test_an_edit_of_the_results_copy_is_never_lost(tmp_path):
    own, out = folder_of(tmp_path / "own", remarks="One", references="Gone"), tmp_path / "out"
    author.keep(own, out)
    (own / "references.txt").unlink()
    author.keep(own, out)
    assert list(author.Author.read(out / "author").files) == ["remarks.txt"]
    folder_of(out / "author", remarks="Two")
    with pytest.raises(InputError, match=r"remarks\.txt: was edited here"):
        author.keep(own, out)


def test_a_file_that_would_be_ignored_is_refused(tmp_path):
    folder_of(tmp_path, remark="", products="", products_en="")
    (tmp_path / "template.docx").write_text("Not Word")
    with pytest.raises(InputError) as raised:
        author.Author.read(tmp_path)
    twice, misspelt, template = map(str, raised.value.problems)
    assert "both languages" in twice and "remarks.txt" in misspelt and "not a Word" in template


def test_the_example_and_a_missing_translation_are_warned_of(tmp_path, caplog):
    author.write_example(tmp_path / "author")
    (tmp_path / "author" / "remarks.en.txt").unlink()
    own = author.Author.read(tmp_path / "author")
    own.warn("en")
    example, missing = caplog.messages
    assert "signature" in example and "remarks" not in example and "remarks" in missing
    assert not list(own.blocks("remarks", Language("en")))


@pytest.mark.parametrize("has_lists", [True, False])
def test_a_template_gives_its_styles_header_logo_and_paper(tmp_path, has_lists):
    template, logo, saved = docx.Document(), BytesIO(), BytesIO()
    Figure((1, 1)).savefig(logo, format="png")
    page = template.sections[0]
    page.page_width, page.left_margin, page.right_margin = Mm(210), Mm(30), Mm(30)
    page.header.paragraphs[0].add_run("Comisión").add_picture(logo)
    page.footer.paragraphs[0].text = "Calle Uno"
    # Word in Spanish writes this id.
    template.styles["Heading 1"].style_id, template.styles["Heading 1"].font.name = (
        "Ttulo1",
        "Arial",
    )
    template.add_paragraph("Last year's text")
    template.add_section()
    for key, link in list(template.part.rels.items()):
        if link.reltype == RELATIONSHIP_TYPE.NUMBERING and not has_lists:
            del template.part.rels[key]
    template.save(saved)
    blocks = content.Heading("Method"), content.Table("Caption", "9", ["A"], [["word " * 99]])
    document = content.Document("en", COVER_WORDS, blocks)
    write_word(document, tmp_path, tmp_path / "report.docx", saved.getvalue())
    word = docx.Document(tmp_path / "report.docx")
    styles = {paragraph.text: paragraph.style for paragraph in word.paragraphs}
    assert styles["Method"].font.name == "Arial" and "Last year's text" not in styles
    [number] = styles["Method"].element.xpath(".//w:numId/@w:val")
    lists = word.part.numbering_part.element
    [kind] = lists.xpath(f"w:num[@w:numId={number}]/w:abstractNumId/@w:val")
    assert lists.xpath(f"w:abstractNum[@w:abstractNumId={kind}]//w:pStyle/@w:val")[0] == "Ttulo1"
    body = word.sections[-1]
    assert body.header.paragraphs[0].text == "Comisión" and len(body.header.part.rels) == 1
    assert [paragraph.text for paragraph in body.footer.paragraphs] == ["Calle Uno", "warning\t1"]
    assert word.tables[0].columns[0].width.mm == pytest.approx(150, abs=0.1)


def test_words_own_styles_neither_number_the_contents_nor_strand_a_caption(tmp_path):
    template, saved = docx.Document(), BytesIO()
    assert template.styles["TOC Heading"].base_style.name == "Heading 1"
    assert not template.styles["Caption"].paragraph_format.keep_with_next
    template.save(saved)
    table = content.Table("Caption", "9", ["Hours with RSI-3 < 1"], [["0%"]])
    document = content.Document(
        "en", COVER_WORDS, (content.Contents(), content.Heading("A"), table)
    )
    write_word(document, tmp_path, tmp_path / "report.docx", saved.getvalue())
    word = docx.Document(tmp_path / "report.docx")
    assert word.element.xpath("//w:sdtContent/w:p[1]//w:numId/@w:val") == ["0"]
    [caption] = [one for one in word.paragraphs if one.style.name == "Caption"]
    assert caption.paragraph_format.keep_with_next
    header = word.tables[0].cell(0, 0)
    assert header.text == "Hours with RSI-3 < 1" and header._tc.xpath(".//w:noBreakHyphen")
