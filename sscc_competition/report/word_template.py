"""An institution's Word file, made ready to take the report."""

from __future__ import annotations

from copy import deepcopy
from io import BytesIO
from typing import Any
from zipfile import BadZipFile, ZipFile
from zlib import error as DamagedData

import docx
from docx.document import Document as WordDocument
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn

from sscc_competition.case import limits
from sscc_competition.errors import file_error

_LARGEST_UNPACKED = 100 * limits.MEGABYTE
_VALUE = qn("w:val")
_STYLE_USES = ".//w:pStyle | .//w:rStyle | .//w:tblStyle | .//w:basedOn | .//w:next"
# What the standard puts after `updateFields`. Word writes one of these in every file.
_LATER_SETTINGS = "w:hdrShapeDefaults | w:footnotePr | w:endnotePr | w:compat | w:rsids"


def open_template(data: bytes, file: str) -> WordDocument:
    """Open a template with its body emptied, and the page of its last section."""
    try:
        if sum(part.file_size for part in ZipFile(BytesIO(data)).infolist()) > _LARGEST_UNPACKED:
            raise file_error(file, "is too large for a template. Remove its pages and pictures.")
        word = docx.Document(BytesIO(data))
        sections = [section._sectPr for section in word.sections]
        last = sections[-1]
    except (BadZipFile, DamagedData, LookupError, ValueError, SyntaxError) as error:
        raise file_error(file, "is not a Word document. Save it from Word as .docx.") from error
    # A section with no header or footer of its own shows that of the one before.
    links = {
        (link.tag, link.get(qn("w:type"))): link
        for section in sections
        for link in section.xpath("w:headerReference | w:footerReference")
    }
    for link in links.values():
        last.insert(0, link)
    word.element.body[:] = [last]
    word.settings.odd_and_even_pages_header_footer = False
    return word


def complete(word: WordDocument, own: WordDocument) -> dict[str, str]:
    """Give a template the styles, lists and settings of `own` that it lacks.

    Returns the template's id for each of our styles. Word translates ids, but not names.
    """
    theirs = {(style.name or "").lower(): style for style in word.styles}
    taken, ids = {style.style_id for style in word.styles}, {}
    for style in own.styles:
        match, spare = theirs.get(style.name.lower()), "Report" * (style.style_id in taken)
        ids[style.style_id] = match.style_id if match else spare + style.style_id
    restyle(own.styles.element, ids)
    _add_lists(word, own, ids)
    for style in own.styles:
        if (match := theirs.get(style.name.lower())) is None:
            added = deepcopy(style.element)
            added.styleId = ids[style.style_id]
            word.styles.element.append(added)
        elif (marks := style.element.xpath("w:pPr/w:numPr")) and not match.element.xpath(
            ".//w:numPr"
        ):
            match.element.get_or_add_pPr().get_or_add_numPr().extend(deepcopy(marks[0]))
    locale = word.core_properties.language = own.core_properties.language
    for language in word.styles.element.xpath(".//w:lang"):
        language.set(_VALUE, locale)
    settings = word.settings.element
    if not settings.xpath("w:updateFields"):
        later = settings.xpath(_LATER_SETTINGS)
        place = settings.index(later[0]) if later else len(settings)
        settings.insert(place, own.settings.element.xpath("w:updateFields")[0])
    return ids


def restyle(element: Any, ids: dict[str, str]) -> None:
    """Change the id of each style that is used within an element."""
    for use in element.xpath(_STYLE_USES):
        use.set(_VALUE, ids.get(use.get(_VALUE), use.get(_VALUE)))


def _add_lists(word: WordDocument, own: WordDocument, ids: dict[str, str]) -> None:
    """Add our bullets and heading numbers, under numbers that the template does not use."""
    ours = own.part.numbering_part
    restyle(ours.element, ids)
    if all(link.reltype != RELATIONSHIP_TYPE.NUMBERING for link in word.part.rels.values()):
        word.part.relate_to(ours, RELATIONSHIP_TYPE.NUMBERING)
        return
    lists = word.part.numbering_part.element
    shift = max(map(int, lists.xpath("*/@w:numId | */@w:abstractNumId")), default=0)
    numbers = ".//@w:numId | .//@w:abstractNumId | .//w:abstractNumId/@w:val | .//w:numId/@w:val"
    for number in (*ours.element.xpath(numbers), *own.styles.element.xpath(numbers)):
        number.getparent().set(number.attrname, str(int(number) + shift))
    # Every definition comes before every use.
    place = len(lists.xpath("w:numPicBullet | w:abstractNum"))
    lists[place:place] = list(ours.element)
