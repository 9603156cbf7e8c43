"""Small solved studies for the report's tests, and ways to read what a report says."""

import re
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

import sscc_competition as sscc
from sscc_competition.case.tables import write_csv
from sscc_competition.report import content
from sscc_competition.report.build import compose
from sscc_competition.report.language import wording
from support.shared_work import cached_models, made_once, shared_folder

EXAMPLES = Path(__file__).parents[1] / "examples"
HOSTILE = {"A": "=1+1", "B": "<script>", "C": "#emph[x]", "D": "$a_b$"}

_COVER = ("title", "kind", "contents", "subject", "span", "date", "headline", "warning")
COVER_WORDS = {name: name for name in _COVER} | {"table": "Table", "figure": "Figure"}

MESH_STUDY = """
format = 1
[bids]
model = "wear"
mitigation = "cheapest"
[conduct]
main_firms = 1
scenarios = ["base"]
[scenario.merger]
title_en = "Two firms merge"
title_es = "Fusión de dos empresas"
overrides = ["merger"]
[override.merger]
kind = "merger"
firms = ["Álamo", "Boldo"]
"""


@cache
def solved(example, study="", *files, **options):
    """An example's results, with `files` of (name, text) replaced. Callers must not change them."""
    key = example, study, files, options
    return sscc.open_results(made_once(key, lambda: _solve(*key).folder))


@cached_models()
def _solve(example, study, files, options):
    folder = Path(mkdtemp(dir=shared_folder()))
    shutil.copytree(EXAMPLES / example, folder / "case", ignore=shutil.ignore_patterns("expected"))
    for name, text in files:
        (folder / "case" / name).write_text(text, encoding="utf-8")
    if study and example == "four-firms":  # other thresholds, on runs already solved
        shutil.copytree(solved(example).folder, folder / "out")
    options = {"only": ("concentration", "rents", "conduct"), **options}
    return sscc.run_study(
        folder / "case", folder / "out", study=study, jobs=1, progress=False, **options
    )


def mesh():
    """Two weighted periods, a merger and mitigation."""
    return solved("mesh", MESH_STUDY, products=("CPF", "CSF+"))


def example_file(example, name):
    return (EXAMPLES / example / name).read_text(encoding="utf-8")


def copied(results, folder, **tables):
    """A copy to write into, with the given result tables replaced."""
    shutil.copytree(results.folder, folder)
    for name, rows in tables.items():
        write_csv(rows, folder / f"{name}.csv")
    return sscc.open_results(folder)


class Reading:
    """A report's content, with no figure drawn."""

    def __init__(self, results, lang="en", old=None):
        self.document = compose(results, lang, old)
        self.blocks = self.document.blocks
        self.text = "\n".join(_strings(self.document.data()))
        first = self.blocks[: self.blocks.index(content.Contents())]
        self.summary = "\n".join(_strings(replace(self.document, blocks=first).data()["blocks"]))
        self.headings = [b.text for b in self.blocks if isinstance(b, content.Heading)]
        self.figures = [b for b in self.blocks if isinstance(b, content.Figure)]

    def table(self, caption):
        """The rows of the table whose caption starts so, each as a dict of cells by header."""
        tables = [b for b in self.blocks if isinstance(b, content.Table)]
        table = next(table for table in tables if table.caption.startswith(caption))
        rows = [[content.Cell(c) if isinstance(c, str) else c for c in row] for row in table.rows]
        return [dict(zip(table.headers, row, strict=True)) for row in rows]


def _strings(data):
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict):
        hidden = ("kind", "id", "name", "layout", "tone")
        yield from _strings([value for key, value in data.items() if key not in hidden])
    elif isinstance(data, list | tuple):
        for item in data:
            yield from _strings(item)


def says(text, key, lang="en"):
    """Whether `text` has the sentence of that key, however it is worded and filled in."""
    forms = wording()[key][lang]
    patterns = (
        ".*?".join(map(re.escape, re.split("{.*?}|\n", form)))
        for form in ([forms] if isinstance(forms, str) else forms)
    )
    return any(re.search(pattern, text.replace("\n\n", " ")) for pattern in patterns)


def numbers(text):
    """The figures in a sentence, as written. The 3 of `RSI-3` is none."""
    return re.findall(r"(?<![-\w])\d+(?:[.,]\d+)*%?", text)
