"""The notebooks run from top to bottom, and are stored clean."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from support.synthetic_bundle import SyntheticBundle

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture(scope="module")
def kernel():
    """One for all, since importing the solver costs more than most of the notebooks."""
    manager = AsyncKernelManager()
    run_sync(manager.start_kernel)()
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


@pytest.fixture
def run(kernel, tmp_path):
    """Gives a notebook's text and its count of images, in a project with no results."""
    shutil.copytree(ROOT / "notebooks" / "sunset", tmp_path / "notebooks" / "sunset")
    shutil.copytree(ROOT / "tests" / "examples", tmp_path / "tests" / "examples")

    def shown(name):
        notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
        fresh = f"import os\nos.chdir({str(tmp_path / 'notebooks')!r})\n%reset -f"
        notebook.cells.insert(0, nbformat.v4.new_code_cell(fresh))
        client = NotebookClient(notebook, kernel, timeout=600)
        client.execute()
        client.kc.stop_channels()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        text = "".join(o.get("text", "") + o.get("data", {}).get("text/html", "") for o in outputs)
        return text, sum("image/png" in output.get("data", {}) for output in outputs)

    return shown


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    cells = [c for c in nbformat.read(path, as_version=4).cells if c.cell_type == "code"]
    assert cells
    assert all(not cell.outputs and cell.execution_count is None for cell in cells)


def test_every_notebook_is_run_here():
    source = Path(__file__).read_text(encoding="utf-8")
    assert NOTEBOOKS
    assert all(f'run("{path.stem}"' in source for path in NOTEBOOKS)


def test_exploring_goes_from_the_verdict_to_its_remedies(run):
    # From 18 h, the firms outside the three largest have 25 + 10 + 10 MW, and 80 are required.
    text, images = run("1-explore-a-study")
    assert "The tightest block: evening" in text
    assert "entry: 35\n" in text and "requirement: 0.5625\n" in text
    assert re.search(r"Without Aluvia, the cost rises by (\d+).\nThe study's rent is \1\.", text)
    assert images == 3


def test_rents_worked_by_hand_equal_the_study(run):
    text, _ = run("2-rents-step-by-step")
    assert "Cost 2800, energy price 30, reserve price 20" in text
    assert "By hand: RPT 1.41667, RPPMT 0.41667" in text
    assert "By the study: RPT 1.41667, RPPMT 0.41667" in text


def test_the_what_if_falls_back_to_the_built_in_case(run):
    text, images = run("3-what-if")
    assert "chile-2020" in text and "merger" in text and "battery" in text
    assert images == 1


def test_the_what_if_uses_a_bundle_beside_it(run, tmp_path):
    SyntheticBundle().write(tmp_path / "notebooks")
    text, images = run("3-what-if")
    assert "2026-04-07" in text and "chile-2020" not in text
    assert images == 1


def test_the_doubts_that_leave_too_little_supply_turn_the_verdict(run):
    # Without the three largest, 70 MW are left: less than 75. With one owner, B's 15 are left.
    text, images = run("5-would-this-verdict-hold")
    assert "CSF+: not_ruled_out." in text
    assert "Robust: False. Turned by: much_more_reserve | one_owner." in text
    assert "With a threshold of 0.375: ruled_out." in text
    assert images == 1


def test_monitoring_finds_what_is_planted_in_the_shipped_workbook(run):
    text, images = run("4-monitor-auctions")
    assert all(found in text for found in ("joint_markup", "withholding", "Brumalto"))
    assert images == 1
