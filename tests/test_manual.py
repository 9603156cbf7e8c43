"""The manual's links lead somewhere, and its account of the Python API is true."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import click
import pytest

import sscc_competition as sscc
from sscc_competition.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
API_PAGE = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")


def test_the_reference_tables_are_current():
    pages = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert pages and stale == [], "Run: python docs/make_reference.py"


def test_the_api_page_lists_exactly_the_public_names():
    listed = re.findall(r"^\| `(\w+)", API_PAGE, re.MULTILINE)
    assert sorted(listed) == sorted(sscc.__all__)
    assert [getattr(sscc, name).__name__.split(".")[-1] for name in listed] == listed


@pytest.mark.parametrize("name", sscc.__all__)
def test_a_public_name_documents_its_parameters_and_an_example(name):
    public = getattr(sscc, name)
    parameters = inspect.signature(public).parameters if inspect.isfunction(public) else []
    expected = [*parameters, "Example"]
    assert [word for word in expected if f"{word}:" not in public.__doc__] == []


def test_every_command_in_the_manual_has_the_flags_shown():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    lines = re.findall(r"^sscc (.*)", text, re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        command, words = main, shlex.split(line, comments=True)
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        flags = {flag for option in command.params for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= flags, line


def test_the_api_example_shows_what_a_merger_does(tmp_path):
    example = "".join(re.findall(r"```python\n(.*?)```", API_PAGE, re.DOTALL))
    example = example.replace("tests/examples", (ROOT / "tests" / "examples").as_posix())
    names = {}
    exec(example.replace("results/what-if", (tmp_path / "out").as_posix()), names)
    hhi = names["results"]["changes"].filter(measure="mean_hhi")["change"].item()
    # Joining shares of 20/110 and 15/110 adds twice their product.
    assert hhi == pytest.approx(2 * 20 * 15 / 110**2 * 10_000)


def test_every_link_between_pages_has_a_target():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []


def test_every_link_to_a_heading_has_one():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [
        (page.parent / target if target else page, anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(page, anchor) for page, anchor in links if anchor not in anchors(page)] == []
