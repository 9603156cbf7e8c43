"""The report as a Word file, for a reader who edits it before signing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import docx
from docx.document import Document as WordDocument
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_LINE_SPACING, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor
from docx.table import _Cell
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from sscc_competition.report import page_layout as layout
from sscc_competition.report import word_template
from sscc_competition.report.content import BOLD_TONES, Document, Item
from sscc_competition.report.pdf import rasterised
from sscc_competition.report.style import ACCENT, ALERT, INK, SOFT
from sscc_competition.results.language import LOCALES

_LONGEST_PROPERTY = 255
# Every Word has it, and LibreOffice has a font of the same widths.
_FONT = "Times New Roman"
_FALLBACK_WIDTH = 1.4  # where both are missing, DejaVu Serif's bold digits are this much wider
_MARGIN_TEXT = layout.Type(8.5, 10.5)
# A template's styles may leave no space above them. Word takes the larger of two spaces.
_GAP = layout.BODY.before
_PARAGRAPHS = {
    "Body Text": (layout.BODY, INK),
    "Heading 1": (layout.HEADINGS[1], ACCENT),
    "Heading 2": (layout.HEADINGS[2], ACCENT),
    "TOC Heading": (layout.HEADINGS[1], ACCENT),
    "toc 1": (layout.ENTRIES[1], INK),
    "toc 2": (layout.ENTRIES[2], INK),
    "List Bullet": (layout.BULLET, INK),
    "Notice": (layout.NOTICE._replace(after=_GAP), INK),
    "Formula": (layout.BODY, INK),
    "Signature": (layout.BODY._replace(before=44), INK),
    "Caption": (layout.CAPTION, INK),
    "Figure": (layout.Type(1, 1), INK),
    "Note": (layout.NOTE._replace(after=_GAP), SOFT),
    "Table Text": (layout.CELL, INK),
    "Table Number": (layout.CELL, INK),
    "Header": (_MARGIN_TEXT, SOFT),
    "Footer": (_MARGIN_TEXT, SOFT),
    "Cover Kind": (layout.Type(13, 16, before=24), SOFT),
    "Title": (layout.Type(26, 32, before=18, bold=True), ACCENT),
    "Subtitle": (layout.Type(17, 21, before=18), INK),
    "Cover Detail": (layout.Type(13, 16, before=8), SOFT),
    "Cover Text": (layout.Type(12, 15, before=22), INK),
}
# A cell's tone is the character style of that name.
_CHARACTERS = {"Label": ACCENT, "Alert": ALERT, "Clear": ACCENT, "Muted": SOFT, "Detail": SOFT}
_OWN = ("Notice", "Formula", "Figure", "Note", "Table", "Cover")
_KEPT = ("Normal", "Default Paragraph Font", "Normal Table", "No List", "Strong")


def write_word(
    document: Document, figures: Path, path: Path, template: bytes | None = None
) -> None:
    """Write the Word file, on a `template` if given. `figures` holds each figure as SVG."""
    word, ids = _blank_document(document.lang), dict[str, str]()
    if template:
        own, word = word, word_template.open_template(template, "template")
        for side in ("page_width", "page_height", "left_margin", "right_margin"):
            if getattr(word.sections[0], side) is None:
                setattr(word.sections[0], side, getattr(own.sections[0], side))
        _set_tab_stops(own, _text_width(word))
        ids = word_template.complete(word, own)
    else:
        _set_tab_stops(word, _text_width(word))
    width = _text_width(word)
    data = layout.laid_out(document, _FALLBACK_WIDTH, width)
    names = [block["name"] for block in data["blocks"] if block["kind"] == "figure"]
    pictures = dict(zip(names, rasterised(figures, names), strict=True))
    headings = [block for block in data["blocks"] if block["kind"] == "heading"]
    _cover(word, data["words"])
    _begin_body(word, data["words"], ids)
    for block in data["blocks"]:
        match block["kind"]:
            case "heading":
                _heading(word, block)
            case "bullets":
                for text in block["items"]:
                    _paragraph(word, "List Bullet", text)
            case "contents":
                _contents(word, data["words"]["contents"], headings)
            case "table":
                _table(word, block)
            case "figure":
                _figure(word, block, pictures[block["name"]], width)
            case _:
                _prose(word, block)
    word_template.restyle(word.element, ids)
    word.save(str(path))


def _text_width(word: WordDocument) -> float:
    page: Any = word.sections[0]
    return (page.page_width - page.left_margin - page.right_margin) / Pt(1)


def _paragraph(word: WordDocument, style: str, text: str = "", keep: bool = False) -> Paragraph:
    paragraph = _styled(word.add_paragraph(text), style)
    if keep:
        paragraph.paragraph_format.keep_with_next = True
    return paragraph


def _cover(word: WordDocument, words: dict[str, str]) -> None:
    properties = word.core_properties
    properties.title, properties.subject = words["title"], words["subject"][:_LONGEST_PROPERTY]
    properties.author = properties.last_modified_by = properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC)
    for style, name in (
        ("Cover Kind", "kind"),
        ("Title", "title"),
        ("Subtitle", "subject"),
        ("Cover Detail", "span"),
        ("Cover Text", "headline"),
    ):
        _paragraph(word, style, words[name])
    if words.get("caution"):
        _add_run(_paragraph(word, "Cover Text"), words["caution"], "Strong")
    _add_run(_paragraph(word, "Cover Text"), words["warning"], "Strong")
    _paragraph(word, "Cover Detail", words["date"])


def _begin_body(word: WordDocument, words: dict[str, str], ids: dict[str, str]) -> None:
    """End the cover, so that the summary is page 1. A template's header and footer are kept."""
    body = word.add_section()
    cover, page = word.sections[0]._sectPr, body._sectPr
    body.different_first_page_header_footer = False
    for link in cover.xpath("w:footerReference[@w:type='default']"):
        page.insert(0, link)
    for numbering in page.xpath("w:pgNumType"):
        page.remove(numbering)
    page.xpath("w:pgSz | w:pgMar | w:paperSrc | w:pgBorders | w:lnNumType")[-1].addnext(
        _element("pgNumType", start=1)
    )
    if not cover.xpath("w:headerReference[@w:type='default']"):
        body.header.is_linked_to_previous = False
        header = _styled(body.header.paragraphs[0], ids.get("Header", "Header"))
        header.add_run(f"{words['title']}\t{words['subject']}")
    is_blank = body.footer.is_linked_to_previous
    body.footer.is_linked_to_previous = False
    codes = body.footer._element.xpath(".//w:instrText/text() | .//w:fldSimple/@w:instr")
    footer = body.footer.paragraphs[0] if is_blank else body.footer.add_paragraph()
    _styled(footer, ids.get("Footer", "Footer")).add_run(f"{words['warning']}\t")
    if "PAGE" not in " ".join(codes).split():
        _add_field(footer, "PAGE", 1)


def _serial(block: Item) -> int:
    """Return a block's place among those of its kind."""
    return int(block["id"].rpartition("-")[2])


def _bookmark(heading: Item) -> str:
    return f"_Toc{_serial(heading):09}"


def _heading(word: WordDocument, heading: Item) -> None:
    paragraph = _paragraph(word, f"Heading {max(heading['level'], 1)}")
    if not heading["number"]:
        _leave_unnumbered(paragraph)
    if _serial(heading) == 1:  # the summary needs all of its page
        paragraph.paragraph_format.space_before = Pt(0)
    paragraph._p.append(_element("bookmarkStart", id=_serial(heading), name=_bookmark(heading)))
    paragraph.add_run(heading["text"])
    paragraph._p.append(_element("bookmarkEnd", id=_serial(heading)))


def _leave_unnumbered(heading: Paragraph) -> None:
    heading._p.get_or_add_pPr().get_or_add_numPr().append(_element("numId", val=0))


def _prose(word: WordDocument, block: Item) -> None:
    style = "Body Text" if block["kind"] == "paragraph" else block["kind"].capitalize()
    paragraph = _paragraph(word, style, keep=block["keep"])
    if block.get("lead"):
        _add_run(paragraph, f"{block['lead']}. ", "Strong")
    paragraph.add_run(block["text"])


def _contents(word: WordDocument, text: str, entries: list[Item]) -> None:
    """Add the table of contents. Word fills in the page numbers when it opens the file."""
    title = _paragraph(word, "TOC Heading", text)
    title.paragraph_format.page_break_before = True
    _leave_unnumbered(title)  # Word's own style for it is based on Heading 1
    # Wrapped as Word wraps its own contents, which gives it the button that updates it.
    kind = _element("docPartObj", _element("docPartGallery", val="Table of Contents"))
    wrapped = _element("sdtContent")
    title._p.addprevious(_element("sdt", _element("sdtPr", kind), wrapped))
    wrapped.append(title._p)
    for number, entry in enumerate(entries, start=1):
        paragraph = _paragraph(word, f"toc {max(entry['level'], 1)}")
        if number == 1:
            _begin_field(paragraph, r'TOC \o "1-2" \h \z')
        start = len(paragraph._p)
        paragraph.add_run(f"{entry['number']} {entry['text']}\t".lstrip())
        _add_field(paragraph, rf"PAGEREF {_bookmark(entry)} \h", "")
        paragraph._p.append(_element("hyperlink", *paragraph._p[start:], anchor=_bookmark(entry)))
        wrapped.append(paragraph._p)
    _end_field(paragraph)


def _caption(word: WordDocument, block: Item) -> None:
    """Add a caption numbered by a field, which Word's cross-references look for."""
    paragraph = _paragraph(word, "Caption", keep=True)  # Word's own style does not keep
    name = block["label"].rpartition(" ")[0]
    _add_run(paragraph, f"{name} ", "Label")
    _add_field(paragraph, rf"SEQ {name} \* ARABIC", _serial(block), "Label")
    _add_run(paragraph, ". ", "Label")
    paragraph.add_run(block["caption"])


def _note(word: WordDocument, block: Item) -> None:
    if block["note"]:
        _paragraph(word, "Note", block["note"]).paragraph_format.keep_together = True


def _figure(word: WordDocument, figure: Item, picture: bytes, width: float) -> None:
    _caption(word, figure)
    run = _paragraph(word, "Figure", keep=bool(figure["note"])).add_run()
    shape = run.add_picture(BytesIO(picture), Pt(width))
    shape._inline.docPr.attrib.update({"name": figure["label"], "descr": figure["caption"]})
    shape._inline.attrib.update({f"dist{side}": "0" for side in "TBLR"})
    _note(word, figure)


def _table(word: WordDocument, block: Item) -> None:
    _caption(word, block)
    table = word.add_table(0, len(block["widths"]))
    table._tbl.tblStyle_val, table.autofit = "ReportTable", False
    for column, width in zip(table.columns, block["widths"], strict=True):
        column.width = Pt(width)
    if block["size"] < layout.CELL.size:
        look = table._tbl.tblPr.xpath("w:tblLook")[0]
        look.addprevious(_cell_margins(block["size"] / layout.CELL.size))
    headers = [{"text": text, "tone": "strong", "detail": ""} for text in block["headers"]]
    last = len(block["rows"])
    rows: Sequence[Sequence[Item]] = [headers, *block["rows"]]
    for number, cells in enumerate(rows):
        row = table.add_row()
        if number - 1 not in block["long_rows"]:
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if number == 0:
            row._tr.get_or_add_trPr().append(_element("tblHeader"))
        keep = bool(block["note"]) if number == last else number == 0 or block["whole"]
        for place, cell, kind in zip(row.cells, cells, block["layout"], strict=True):
            paragraph = _cell(place, cell, kind, block["size"])
            if keep:
                paragraph.paragraph_format.keep_with_next = True
            if number == 0:
                place.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    _note(word, block)


def _keep_index_whole(run: Run) -> None:
    """Stop a line from ending at the hyphen of a name such as RSI-3."""
    first, *rest = re.split(r"(?<=RSI)-", run.text)
    run.text = first
    for text in rest:
        run._r.append(_element("noBreakHyphen"))
        run.add_text(text)


def _cell(place: _Cell, cell: Item, kind: str, size: float) -> Paragraph:
    paragraph = _styled(place.paragraphs[0], "Table Number" if kind == "n" else "Table Text")
    tone = "" if cell["tone"] == "shaded" else cell["tone"].capitalize()
    runs = [_add_run(paragraph, cell["text"], tone)]
    if "RSI-" in cell["text"]:
        _keep_index_whole(runs[0])
    if cell["detail"]:
        runs.append(_add_run(paragraph, f"\n{cell['detail']}", "Detail"))
    if size < layout.CELL.size:
        for run, points in zip(runs, (size, size - 0.5), strict=False):
            run.font.size = Pt(points)
    if cell["tone"] in ("alert", "shaded"):
        place._tc.get_or_add_tcPr().append(
            _element("shd", val="clear", color="auto", fill="F9E6E3")
        )
    return paragraph


def _blank_document(lang: str) -> WordDocument:
    document = docx.Document()
    for style in list(document.styles):
        if style.name not in _KEPT:
            style.delete()
    _language_and_settings(document, LOCALES[lang].replace("_", "-"))
    _text_styles(document)
    _lists(document)
    _table_style(document)
    page = document.sections[0]
    page.page_width, page.page_height = map(Pt, layout.PAPER)
    page.left_margin = page.right_margin = Pt(layout.SIDE_MARGIN)
    page.top_margin, page.bottom_margin = Pt(layout.TOP_MARGIN), Pt(layout.BOTTOM_MARGIN)
    return document


def _cell_margins(scale: float = 1) -> Any:
    sides = {"top": layout.CELL_TOP, "left": layout.CELL_SIDE * scale}
    sides |= {"bottom": sides["top"], "right": sides["left"]}
    return _element("tblCellMar", *(_element(k, w=_twips(v), type="dxa") for k, v in sides.items()))


def _language_and_settings(document: WordDocument, locale: str) -> None:
    fonts = _element("rFonts", ascii=_FONT, hAnsi=_FONT, cs=_FONT)
    text = _element("rPr", fonts, _element("sz", val=21), _element("lang", val=locale))
    document.styles.element.find(qn("w:docDefaults"))[:] = [
        _element("rPrDefault", text),
        _element("pPrDefault", _element("pPr", _element("widowControl"))),
    ]
    document.core_properties.language = locale
    mode = {"name": "compatibilityMode", "uri": "http://schemas.microsoft.com/office/word"}
    document.settings.element[:] = [
        # The contents have no page numbers until Word has laid the pages out.
        _element("updateFields", val="true"),
        _element("compat", _element("compatSetting", **mode, val=15)),
        _element("themeFontLang", val=locale),
    ]
    # The library's template comes with a preview of another document, and styles for Word 2010.
    for links in (document.part.package.rels, document.part.rels):
        for key, link in list(links.items()):
            if link.reltype == RELATIONSHIP_TYPE.THUMBNAIL or "stylesWithEffects" in link.reltype:
                del links[key]


def _text_styles(document: WordDocument) -> None:
    styles = document.styles
    for name, (type_, colour) in _PARAGRAPHS.items():
        style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=not name.startswith(_OWN))
        style.style_id = name.replace(" ", "")
        style.base_style, style.quick_style = styles["Normal"], True
        style.font.size, style.font.bold = Pt(type_.size), type_.bold or None
        style.font.color.rgb = RGBColor.from_string(colour[1:])
        form = style.paragraph_format
        form.space_before, form.space_after = Pt(type_.before), Pt(type_.after)
        form.line_spacing = Pt(type_.line)
        # An exact line would crop a picture, or type that the reader enlarges.
        form.line_spacing_rule = WD_LINE_SPACING.AT_LEAST
    for name in ("Notice", "Signature"):
        styles[name].paragraph_format.keep_together = True
    for name in ("Heading 1", "Heading 2", "TOC Heading", "Caption"):
        styles[name].paragraph_format.keep_with_next = True
        styles[name].paragraph_format.keep_together = True
        styles[name].next_paragraph_style = styles["Body Text"]
    for name, side in (
        ("Body Text", WD_ALIGN_PARAGRAPH.JUSTIFY),
        ("List Bullet", WD_ALIGN_PARAGRAPH.JUSTIFY),
        ("Formula", WD_ALIGN_PARAGRAPH.CENTER),
        ("Figure", WD_ALIGN_PARAGRAPH.CENTER),
        ("Table Number", WD_ALIGN_PARAGRAPH.RIGHT),
    ):
        styles[name].paragraph_format.alignment = side
    styles["toc 2"].paragraph_format.left_indent = Pt(14)
    styles["Notice"].paragraph_format.left_indent = Pt(layout.NOTICE.indent)
    styles["Formula"].font.italic = styles["Cover Kind"].font.all_caps = True
    bar = _element("left", val="single", sz=20, space=5, color="B7791F")
    shade = _element("shd", val="clear", color="auto", fill="FDF6E7")
    styles["Notice"].element.pPr[:0] = [_element("pBdr", bar), shade]
    rule = _element("bottom", val="single", sz=16, space=18, color=ACCENT[1:])
    styles["Title"].element.pPr.insert(0, _element("pBdr", rule))
    for name, colour in _CHARACTERS.items():
        font = styles.add_style(name, WD_STYLE_TYPE.CHARACTER).font
        font.color.rgb = RGBColor.from_string(colour[1:])
        font.bold = name.lower() in ("label", *BOLD_TONES) or None
    styles["Muted"].font.italic = True
    styles["Detail"].font.size = Pt(layout.CELL.size - 0.5)


def _set_tab_stops(document: WordDocument, width: float) -> None:
    for name in ("Header", "Footer", "toc 1", "toc 2"):
        stops = document.styles[name].paragraph_format.tab_stops
        leader = WD_TAB_LEADER.DOTS if name.startswith("toc") else WD_TAB_LEADER.SPACES
        stops.add_tab_stop(Pt(width), WD_TAB_ALIGNMENT.RIGHT, leader)


def _lists(document: WordDocument) -> None:
    """Define bullets and heading numbers, so that Word renumbers when a section is added."""
    hanging = _element("ind", left=_twips(layout.BULLET.indent), hanging=_twips(11))
    lists = {1: {"Heading 1": "%1", "Heading 2": "%1.%2"}, 2: {"List Bullet": "•"}}
    definitions, uses = [], []
    for number, marks in lists.items():
        levels = []
        for level, (name, mark) in enumerate(marks.items()):
            style, is_heading = document.styles[name], name.startswith("Heading")
            parts = [
                _element("start", val=1),
                _element("numFmt", val="decimal" if is_heading else "bullet"),
                _element("pStyle", val=style.style_id),
                _element("suff", val="space" if is_heading else "tab"),
                _element("lvlText", val=mark),
            ]
            if is_heading:
                style.element.pPr.append(_element("outlineLvl", val=level))
            else:
                parts.append(_element("pPr", hanging))
            levels.append(_element("lvl", *parts, ilvl=level))
            numbering = style.element.pPr.get_or_add_numPr()
            numbering.extend([_element("ilvl", val=level), _element("numId", val=number)])
        kind = _element("multiLevelType", val="multilevel")
        definitions.append(_element("abstractNum", kind, *levels, abstractNumId=number))
        uses.append(_element("num", _element("abstractNumId", val=number), numId=number))
    document.part.numbering_part.element[:] = [*definitions, *uses]


def _table_style(document: WordDocument) -> None:
    style = document.styles.add_style("Report Table", WD_STYLE_TYPE.TABLE)
    style.base_style = document.styles["Normal Table"]
    rules = [_element(side, val="single", sz=4, color="D5D9DE") for side in ("bottom", "insideH")]
    heavy = _element("tcBorders", _element("bottom", val="single", sz=8, color=ACCENT[1:]))
    style.element.append(_element("tblPr", _element("tblBorders", *rules), _cell_margins()))
    style.element.append(_element("tblStylePr", _element("tcPr", heavy), type="firstRow"))


def _element(tag: str, /, *children: Any, **attributes: object) -> Any:
    """Make an XML element in Word's namespace, for what python-docx has no call for."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(value) for k, value in attributes.items()})
    made.extend(children)
    return made


def _twips(points: float) -> int:
    return round(20 * points)


def _styled(paragraph: Paragraph, style: str) -> Paragraph:
    """Set a paragraph's style by its id, as a look-up by name for every cell is slow."""
    paragraph._p.style = style.replace(" ", "")
    return paragraph


def _add_run(paragraph: Paragraph, text: str, style: str = "") -> Run:
    run = paragraph.add_run(text)
    if style:
        run._r.style = style.replace(" ", "")
    return run


def _begin_field(paragraph: Paragraph, instruction: str, style: str = "") -> None:
    """Open a field. What follows, up to `_end_field`, shows until Word updates it."""
    code = _element("instrText")
    code.text = f" {instruction} "
    code.set(qn("xml:space"), "preserve")
    begin, separate = (_element("fldChar", fldCharType=kind) for kind in ("begin", "separate"))
    for part in (begin, code, separate):
        _add_run(paragraph, "", style)._r.append(part)


def _end_field(paragraph: Paragraph, style: str = "") -> None:
    _add_run(paragraph, "", style)._r.append(_element("fldChar", fldCharType="end"))


def _add_field(paragraph: Paragraph, instruction: str, shown: object, style: str = "") -> None:
    _begin_field(paragraph, instruction, style)
    _add_run(paragraph, str(shown), style)
    _end_field(paragraph, style)
