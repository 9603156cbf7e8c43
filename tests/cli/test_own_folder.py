"""Commands change nothing outside their folder, and lose nothing in it."""

import os
import shutil
from unittest import mock

import pytest
from support.case_files import copy_example
from support.disk_faults import RENAMES, held_open, killed_at_each_step, refusing, scanned, seen
from support.settlement_tables import EXAMPLES
from support.study_cases import FOUR_FIRMS, sscc, study, table_files

from sscc_competition import InputError, load_case, open_results
from sscc_competition.case.write import write_case

REPORT = ("report.html", "report.pdf", "report.docx", "annex.xlsx", "figures/hhi.svg")
STAGES = ("concentration", "rents", "report")


@pytest.fixture(scope="module", autouse=True)
def quick_report():
    """Each of the report's files holds the study's key, and takes no time to make."""

    def write(results, staging, *options, **named):
        (staging / "figures").mkdir()
        (staging / ".sscc-figures").write_text("hhi.svg", encoding="utf-8")
        for name in REPORT:
            (staging / name).write_text(results.provenance["key"], encoding="utf-8")

    with mock.patch("sscc_competition.report.build.write_report", write):
        yield


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return study(FOUR_FIRMS, tmp_path_factory.mktemp("finished"), only=STAGES).folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """The case with another period and more demand, so that files come, change and go."""
    case = copy_example("four-firms", tmp_path_factory.mktemp("changed"))
    name = load_case(case).settings.periods[0].name
    for file, old, new in (("demand.csv", "150", "151"), ("case.toml", f'"{name}"', '"other"')):
        (case / file).write_text((case / file).read_text("utf-8").replace(old, new), "utf-8")
    return case


def again(case, out):
    return sscc("study", case, "--out", out, "--only", ",".join(STAGES), "--jobs", 1)


def link(path, target, kind="symbolic"):
    try:
        os.link(target, path) if kind == "hard" else path.symlink_to(target, target.is_dir())
    except OSError as error:
        pytest.skip(f"This machine makes no such link: {error}")


def moved_out(out, names, outside, kind):
    """Each of `names` is moved to `outside`, and a link takes its place."""
    outside.mkdir()
    for number, name in enumerate(names):
        if not (out / name).exists():
            (out / name).write_text("mine", encoding="utf-8")
        link(out / name, (out / name).rename(outside / str(number)), kind)
    return seen(outside)


@pytest.mark.parametrize("kind", ["symbolic", "hard", "folders"])
@pytest.mark.parametrize("command", ["study", "dispatch", "report"])
def test_no_link_is_followed_out_of_a_results_folder(out, changed, tmp_path, command, kind):
    for name in REPORT:
        (out / name).write_text("mine", encoding="utf-8")
    files = [*seen(out, "runs"), "provenance.json.draft", ".sscc-lock"]
    names = ["figures", "case", "hourly"] if kind == "folders" else files
    before = moved_out(out, names, tmp_path / "outside", kind)
    arguments = {"dispatch": (FOUR_FIRMS, "--out", out, "--jobs", 1), "report": (out,)}
    run = again(changed, out) if command == "study" else sscc(command, *arguments[command])
    assert run.exit_code == 0, run.output
    assert seen(tmp_path / "outside") == before
    written = out / ("report.html" if command == "report" else "case/units.csv")
    assert written.resolve().is_relative_to(out.resolve()) and written.stat().st_nlink == 1


@pytest.mark.parametrize("pattern", ["runs", "runs/*"])
def test_a_linked_store_of_runs_is_refused(out, changed, tmp_path, pattern):
    (path,) = out.glob(pattern)
    before = moved_out(out, [path], tmp_path / "outside", "symbolic")
    run = again(changed, out)
    assert (run.exit_code, f"{path}: is a link" in run.stderr) == (2, True)
    assert seen(tmp_path / "outside") == before


def test_a_staging_folder_that_came_with_the_folder_reaches_nothing_outside(out, tmp_path):
    before = moved_out(out, ["figures"], outside := tmp_path / "outside", "symbolic")
    (out / ".sscc-draft-1" / "old" / "figures").mkdir(parents=True)
    (out / ".sscc-draft-1" / "old" / "figures" / "hhi.svg").touch()
    (out / ".sscc-draft-2").mkdir()
    link(out / ".sscc-draft-2" / "old", outside)
    link(out / ".sscc-draft-3", outside)
    assert sscc("report", out).exit_code == 0
    assert seen(outside) == before


@pytest.mark.parametrize("kind", ["symbolic", "hard"])
def test_an_export_replaces_a_link_and_not_its_target(tmp_path, kind):
    before = moved_out(tmp_path, ["run.mps"], tmp_path / "outside", kind)
    assert sscc("export", FOUR_FIRMS, "--out", tmp_path / "run.mps").exit_code == 0
    assert "ENDATA" in (tmp_path / "run.mps").read_text(encoding="utf-8")
    assert seen(tmp_path / "outside") == before


@pytest.mark.parametrize("kind", ["symbolic", "hard"])
def test_a_settlement_follows_no_link_and_loses_nothing_to_an_open_file(tmp_path, kind):
    out = tmp_path / "out"
    command = "settle", "payments", EXAMPLES / "payments", "--out", out
    sscc(*command)
    before = moved_out(out, list(seen(out)), tmp_path / "outside", kind), seen(out)
    with held_open(out / "payments_by_firm.csv"):
        assert sscc(*command, "--hourly").exit_code == 2
    assert (seen(tmp_path / "outside"), seen(out)) == before
    assert sscc(*command, "--hourly").exit_code == 0
    assert seen(tmp_path / "outside") == before[0]


@pytest.mark.parametrize("name", ["annex.xlsx", "rents.csv"])
def test_a_file_open_in_excel_leaves_the_earlier_results_whole(out, changed, name):
    before = seen(out, "runs")
    with held_open(out / name):
        run = again(changed, out)
    assert run.exit_code == 2
    assert seen(out, "runs") == before
    assert f"{out / name}: cannot be written" in run.stderr and "close it" in run.stderr
    assert again(changed, out).exit_code == 0
    assert open_results(out).provenance["runs"]["solved"] == 0


def test_a_report_that_fails_leaves_the_earlier_results_whole(out, changed):
    before, full = seen(out, "runs"), OSError(28, "No space left on device")
    with mock.patch("sscc_competition.report.build.write_report", side_effect=full):
        assert again(changed, out).exit_code == 2
    assert seen(out, "runs") == before


def test_a_study_killed_at_any_step_opens_as_the_old_results_or_the_new(out, changed, tmp_path):
    old = seen(out, "runs")
    with killed_at_each_step(out, tmp_path / "killed", RENAMES) as left:
        assert again(changed, out).exit_code == 0
    new, costs = seen(out, "runs"), []
    assert old.keys() - new.keys() and all(old[name] != new[name] for name in REPORT)
    midway = [folder for folder in left if not (folder / "provenance.json").exists()]
    for folder in (midway[0], midway[-1]):
        left.remove(folder)
        assert again(changed, folder).exit_code == 0
        assert seen(folder, "provenance.json") == seen(out, "provenance.json")
        assert not list(folder.glob(".sscc-draft-*"))
    for folder in left:
        costs.append(round(open_results(folder)["costs"]["system_cost"].item()))
        assert seen(folder, "runs") == {2800: old, 2830: new}[costs[-1]]
    assert costs == sorted(costs) and set(costs) == {2800, 2830}


def test_a_scanner_that_holds_each_new_file_stops_nothing(tmp_path, finished):
    with scanned():
        study(FOUR_FIRMS, tmp_path / "out", only=STAGES)
        assert sscc("init", tmp_path / "built-in").exit_code == 0
        write_case(load_case(FOUR_FIRMS), tmp_path / "imported")
    assert table_files(tmp_path / "out") == table_files(finished)
    assert seen(tmp_path / "imported") == seen(finished / "case")


def test_a_case_is_written_whole_or_not_at_all(tmp_path):
    case, out = load_case(FOUR_FIRMS), tmp_path / "out"
    out.mkdir()
    with refusing(lambda source, target: target.name == "case.toml"):
        with pytest.raises(InputError, match="cannot be written"):
            write_case(case, out)
        assert sscc("init", out).exit_code == 2
    assert not any(out.iterdir())
    with killed_at_each_step(out, tmp_path / "killed", RENAMES) as left:
        write_case(case, out)
    assert not any((folder / "case.toml").exists() for folder in left)
    write_case(case, left[0])
    assert seen(left[0]) == seen(out)
