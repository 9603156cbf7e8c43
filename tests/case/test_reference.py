from pathlib import Path

from sscc_competition.case.reference import reference_page

PAGE = Path(__file__).parents[2] / "docs" / "case-reference.md"


def test_the_page_is_current():
    command = "python -m sscc_competition.case.reference docs/case-reference.md"
    assert PAGE.read_text(encoding="utf-8") == reference_page(), f"Run: {command}"
