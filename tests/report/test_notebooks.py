"""The notebooks run from top to bottom, and are stored clean."""

import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from synthetic_bundle import SyntheticBundle

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def run(name, project):
    """The text and images that a notebook shows, run in a project with no results yet."""
    (project / "notebooks").mkdir(exist_ok=True)
    shutil.copytree(ROOT / "tests" / "examples", project / "tests" / "examples")
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    place = {"metadata": {"path": str(project / "notebooks")}}
    NotebookClient(notebook, timeout=600, resources=place).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "".join(o.get("text", "") + o.get("data", {}).get("text/html", "") for o in outputs)
    return text, sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    cells = [c for c in nbformat.read(path, as_version=4).cells if c.cell_type == "code"]
    assert cells
    assert all(not cell.outputs and cell.execution_count is None for cell in cells)


def test_every_notebook_is_run_here():
    source = Path(__file__).read_text(encoding="utf-8")
    assert NOTEBOOKS
    assert all(f'run("{path.stem}"' in source for path in NOTEBOOKS)


def test_exploring_runs_a_small_study_where_there_is_none(tmp_path):
    text, images = run("1-explore-a-study", tmp_path)
    assert "Results of chile-2020 (synthetic)" in text
    assert images == 4


def test_rents_worked_by_hand_equal_the_study(tmp_path):
    text, _ = run("2-rents-step-by-step", tmp_path)
    assert "Cost 2800, energy price 30, reserve price 20" in text
    assert "By hand: RPT 1.41667, RPPMT 0.41667" in text
    assert "By the study: RPT 1.41667, RPPMT 0.41667" in text


def test_the_what_if_falls_back_to_the_built_in_case(tmp_path):
    text, images = run("3-what-if", tmp_path)
    assert "chile-2020" in text and "merger" in text and "battery" in text
    assert images == 1


def test_the_what_if_uses_a_bundle_beside_it(tmp_path):
    (tmp_path / "notebooks").mkdir()
    SyntheticBundle().write(tmp_path / "notebooks")
    text, images = run("3-what-if", tmp_path)
    assert "2026-04-07" in text and "chile-2020" not in text
    assert images == 1
