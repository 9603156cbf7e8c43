"""The author's own text files and Word template, which no result depends on."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from sscc_competition.case import limits
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.names import did_you_mean
from sscc_competition.disk import LITTER, matches, replacing_files
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.report.content import Block, Heading, Paragraph, Signature
from sscc_competition.report.language import Language
from sscc_competition.results.language import LOCALES

FOLDER, TEMPLATE = "author", "template.docx"
PARTS = ("legal-basis", "products", "remarks", "references", "signature")
_NAMES = (
    TEMPLATE,
    *(f"{part}{end}.txt" for part in PARTS for end in ("", *(f".{code}" for code in LOCALES))),
)
# The hashes of the files as they were copied, which tell whether one was edited since.
_COPIED = ".sscc-copied"
_LARGEST = 20 * limits.MEGABYTE


@dataclass(frozen=True)
class Author:
    """The files of an author's folder, by name."""

    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Author:
        """Read and check the folder. One that does not exist holds nothing."""
        paths = sorted(folder.glob("*"))
        paths = [path for path in paths if not matches(path.name, (".*", *LITTER))]
        problems, files = list[Problem](), dict[str, bytes]()
        for path in paths:
            name = path.name.lower()
            general = f"{name.partition('.')[0]}.txt"
            try:
                if name not in _NAMES:
                    hint = did_you_mean(name, _NAMES) or f" Its parts are {', '.join(PARTS)}."
                    raise file_error(str(path), f"is not a file that the report uses.{hint}")
                if name != general and (folder / general).exists():
                    raise file_error(str(path), f"{general} serves both languages. Remove one.")
                files[name] = read_bytes(path, _LARGEST)
                if name == TEMPLATE:
                    from sscc_competition.report.word_template import open_template

                    open_template(files[name], str(path))
                else:
                    decode(files[name], str(path))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        return cls(files)

    def text(self, part: str, lang: str) -> str:
        name = f"{part}.txt" if f"{part}.txt" in self.files else f"{part}.{lang}.txt"
        return decode(self.files.get(name, b""), name).strip()

    def blocks(self, part: str, t: Language, level: int = 1) -> Iterator[Block]:
        """Yield a part under its heading, with a paragraph for each line."""
        if not (text := self.text(part, t.code)):
            return
        if part == "signature":
            yield Signature(text)
        else:
            yield Heading(t.term("author", part), level)
            yield from (Paragraph(line.strip()) for line in text.split("\n") if line.strip())

    def warn(self, lang: str) -> None:
        """Warn of parts that are still the example, or are only in the other language."""
        texts = {part: self.text(part, lang) for part in PARTS}
        faults = {
            "still has the example's text in": [
                part for part in PARTS if texts[part] == _example(part, lang)
            ],
            "leaves out what the author wrote only in the other language": [
                part
                for part in PARTS
                if not texts[part] and any(self.text(part, code) for code in LOCALES)
            ],
        }
        for fault, parts in faults.items():
            if parts:
                message = f"Warning: the report {fault}: {', '.join(parts)}. See {FOLDER}/."
                logging.getLogger(__name__).warning(message)


def keep(source: Path, results: Path) -> None:
    """Copy an author's folder into the results, unless that would undo an edit made there."""
    target = results / FOLDER
    if not source.is_dir() or source.resolve() == target.resolve():
        return
    new, old, listing = Author.read(source).files, Author.read(target).files, target / _COPIED
    copied = listing.read_text("utf-8", "replace").split() if listing.is_file() else []
    message = f"was edited here, and would be lost. Move it to {source}, or delete it."
    if edited := [
        Problem(str(target / name), message)
        for name, data in old.items()
        if data != new.get(name) and sha256(data).hexdigest() not in copied
    ]:
        raise InputError(edited)
    with replacing_files(results, [Path(FOLDER, name) for name in old]) as staging:
        (staging / FOLDER).mkdir()
        for name, data in new.items():
            (staging / FOLDER / name).write_bytes(data)
        hashes = "\n".join(sha256(data).hexdigest() for data in new.values())
        (staging / FOLDER / _COPIED).write_text(hashes, encoding="utf-8")


def beside(case: Path) -> Path:
    """Return where a case's folder, settings file or workbook has its author's folder."""
    return (case if case.is_dir() else case.parent) / FOLDER


def write_example(folder: Path) -> None:
    folder.mkdir()
    for part in PARTS:
        for lang in LOCALES:
            (folder / f"{part}.{lang}.txt").write_text(_example(part, lang) + "\n", "utf-8")


def _example(part: str, lang: str) -> str:
    return Language(lang).term("author", f"example-{part}")
