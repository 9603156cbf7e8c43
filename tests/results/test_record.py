"""A damaged `provenance.json` is named, with its entry, and never gives a traceback."""

import json
import shutil
from pathlib import Path

import pytest
from support.study_cases import FOUR_FIRMS, sscc, study

from sscc_competition import InputError, open_results

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "results"
RECORD = json.loads((RELEASED / "provenance.json").read_bytes())
ENTRIES = [
    *(name for name in RECORD if name not in ("package", "format")),
    *(f"settings.{name}" for name in RECORD["settings"]),
]
MISSING = object()


def damage(folder, entry, value, record=RECORD):
    part = record = json.loads(json.dumps(record))
    *outer, name = entry.split(".")
    for key in outer:
        part = part[key]
    part.pop(name, None) if value is MISSING else part.update({name: value})
    (folder / "provenance.json").write_text(json.dumps(record), encoding="utf-8")


def named(folder):
    with pytest.raises(InputError) as raised:
        open_results(folder)
    (problem,) = raised.value.problems
    assert problem.file == str(folder / "provenance.json")
    return problem.column


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_is_checked(tmp_path, entry):
    values = [MISSING, [[]], [None]]
    values += [None] * (entry not in ("timezone", "settings.gap")) + [7] * (entry != "settings.gap")
    for value in values:
        damage(tmp_path, entry, value)
        assert named(tmp_path) == entry


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ("complete", "false"),
        ("created", "yesterday"),
        ("timezone", "Chile"),
        ("timezone", "../UTC"),
        ("stages", ["rentas"]),
        ("scenarios", []),
        ("runs", {"solved": "20"}),
        ("inputs", {"units": None}),
        ("method_edition", "2"),
        ("hash_recipe", True),
        ("settings.gap", "0.1"),
    ],
)
def test_a_value_that_means_nothing_is_named(tmp_path, entry, value):
    damage(tmp_path, entry, value)
    assert named(tmp_path) == entry


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\0\0", json.dumps(RECORD).encode()[:300]])
def test_a_file_that_is_no_record_is_named(tmp_path, content):
    (tmp_path / "provenance.json").write_bytes(content)
    assert named(tmp_path) is None


def test_a_record_saved_by_notepad_opens(tmp_path):
    (tmp_path / "provenance.json").write_text(json.dumps(RECORD), encoding="utf-8-sig")
    assert open_results(tmp_path).provenance == RECORD


def test_a_scenario_that_the_study_lacks_is_named(tmp_path):
    damage(out := shutil.copytree(RELEASED, tmp_path / "out"), "scenarios", ["base", "dry"])
    run = sscc("report", out)
    assert (run.exit_code, 'provenance.json, scenarios: "dry"' in run.stderr) == (2, True)


def test_commands_refuse_it_and_a_study_mends_it(tmp_path):
    damage(tmp_path, "tables", None, study(FOUR_FIRMS, tmp_path, only="concentration").provenance)
    for command in (
        ("verify", tmp_path),
        ("report", tmp_path),
        ("compare", tmp_path, tmp_path),
        ("export", tmp_path, "--out", tmp_path / "run.mps"),
        ("dispatch", FOUR_FIRMS, "--out", tmp_path),
        ("study", FOUR_FIRMS, "--out", tmp_path, "--only", "report"),
    ):
        run = sscc(*command)
        assert (run.exit_code, "provenance.json, tables: must be a list" in run.stderr) == (2, True)
    assert study(FOUR_FIRMS, tmp_path, only="concentration")["concentration"].height
