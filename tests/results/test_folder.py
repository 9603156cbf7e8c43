"""What a second command reuses, replaces and leaves alone in a results folder."""

import errno
import shutil
from contextlib import closing

import pytest
from support.case_files import copy_example
from support.study_cases import FOUR_FIRMS, one, sscc, stored_runs, study, table_files

from sscc_competition import InputError, open_results
from sscc_competition.execution import keys, pools
from sscc_competition.execution.store import RunStore
from sscc_competition.results.folder import claimed

RUNS_OF_BASE = 5


def tighter(factor):
    override = f'kind = "scale_requirements"\nproducts = ["CSF+"]\nfactor = {factor}'
    return f'[scenario.tight]\noverrides = ["more"]\n[override.more]\n{override}\n'


def rents(out, settings=None, case=FOUR_FIRMS, **options):
    return study(case, out, settings, only="rents", **options)


def counts(results):
    return results.provenance["runs"]["solved"], results.provenance["runs"]["reused"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return rents(tmp_path_factory.mktemp("finished")).folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def test_the_same_command_solves_nothing(out, finished):
    assert counts(rents(out)) == (0, RUNS_OF_BASE)
    assert table_files(out) == table_files(finished)


def test_editing_one_scenario_recomputes_it_alone_and_drops_its_old_runs(out):
    assert counts(rents(out, tighter(1.05))) == (5, RUNS_OF_BASE)
    results = rents(out, tighter(2.4))
    assert counts(results) == (6, RUNS_OF_BASE)
    assert one(results["indices"], scenario="tight", period="all")["rpt"] == pytest.approx(1.8)
    assert len(stored_runs(out)) == 6 + RUNS_OF_BASE
    rents(out, tighter(2.4), scenarios="base")
    assert len(stored_runs(out)) == 6 + RUNS_OF_BASE


@pytest.mark.parametrize(
    ("file", "old", "new", "solved", "cost"),
    [
        ("demand.csv", "150", "151", RUNS_OF_BASE, 2830),
        # Shortage is now cheaper than the reserve of B, which then needs no run.
        ("case.toml", "shortage = 500", "shortage = 5", RUNS_OF_BASE - 1, 2575),
        ("case.toml", "hours = 1", "hours = 1\nweight = 7", 0, 2800),
    ],
)
def test_runs_are_reused_only_if_their_inputs_are_the_same(
    out, tmp_path, file, old, new, solved, cost
):
    path = copy_example("four-firms", tmp_path) / file
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    results = rents(out, case=path.parent)
    assert counts(results)[0] == solved
    assert results["costs"]["system_cost"].item() == pytest.approx(cost)


def test_runs_of_another_version_are_not_reused(out, monkeypatch):
    monkeypatch.setattr(keys, "code_hash", lambda: "a later release")
    assert counts(rents(out)) == (RUNS_OF_BASE, 0)


def test_damaged_and_misplaced_runs_are_done_again(out, finished):
    *others, base = sorted(stored_runs(out), key=lambda path: path.stat().st_size)
    emptied, cut, replaced, sound = others
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-40])
    replaced.write_bytes(sound.read_bytes())
    content = bytearray(base.read_bytes())
    content[len(content) // 2] ^= 1
    base.write_bytes(content)
    assert counts(rents(out)) == (4, 1)
    assert table_files(out) == table_files(finished)


def test_stages_run_apart_share_their_runs_under_mitigation(tmp_path):
    mitigated = '[bids]\nmitigation = "cheapest"'
    rents(tmp_path, mitigated)
    assert counts(study(FOUR_FIRMS, tmp_path, mitigated, only="conduct"))[1] == RUNS_OF_BASE


@pytest.mark.parametrize("name", ["costs.csv", "provenance.json", "case/units.csv"])
def test_a_folder_with_other_files_is_left_as_it_was(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("{}", encoding="utf-8")
    before = sorted(tmp_path.rglob("*"))
    run = sscc("study", FOUR_FIRMS, "--out", tmp_path)
    assert (run.exit_code, "not a study's" in run.stderr) == (2, True)
    assert (sorted(tmp_path.rglob("*")), path.read_text(encoding="utf-8")) == (before, "{}")
    assert sscc("study", FOUR_FIRMS, "--out", path).exit_code == 2


@pytest.mark.parametrize("name", ["case/notes.txt", "hourly/base/mine.xlsx"])
def test_a_user_s_file_in_a_replaced_folder_stops_the_study(out, name):
    (out / name).touch()
    with pytest.raises(InputError, match="would be lost") as raised:
        rents(out)
    assert raised.value.problems[0].file == str(out / name)
    assert (out / name).exists()
    assert not open_results(out)["rents"].is_empty()


def test_an_outdated_report_goes_and_a_user_s_files_stay(out):
    (out / "figures").mkdir()
    (out / ".sscc-figures").write_text("rents.png", encoding="utf-8")
    mine, report = ["figures/mine.png", "notes.csv"], ["report.docx", "figures/rents.png"]
    for name in (*mine, *report, "case/.DS_Store"):
        (out / name).touch()
    rents(out)
    assert all((out / name).exists() for name in (*mine, *report))
    rents(out, "[verdict]\nrppmt = 0.1")
    assert [name for name in (*mine, *report) if (out / name).exists()] == mine


def test_a_dispatch_does_not_replace_a_study_of_other_inputs(out, finished):
    run = sscc("dispatch", FOUR_FIRMS.with_name("indispensable"), "--out", out)
    assert (run.exit_code, "holds a finished study" in run.stderr) == (2, True)
    assert sscc("dispatch", FOUR_FIRMS, "--out", out, "--jobs", 1).exit_code == 0
    assert table_files(out) == table_files(finished)


def test_results_left_open_never_show_a_later_study_s_numbers(out):
    earlier = open_results(out)
    rents(out, firms="A")
    with pytest.raises(InputError, match="no longer holds these results"):
        earlier["indices"]


def test_a_full_disk_is_a_message(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(RunStore, "put", full)
    run = sscc("dispatch", FOUR_FIRMS, "--out", tmp_path, "--jobs", 1)
    assert (run.exit_code, "No space left" in run.stderr) == (2, True)
    with pytest.raises(InputError, match="unfinished"):
        open_results(tmp_path)


def test_a_full_temporary_folder_is_not_blamed_on_the_results(tmp_path, monkeypatch):
    class Full(type(tmp_path)):
        def write_bytes(self, content):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pools, "Path", Full)
    with (
        pytest.raises(InputError) as raised,
        claimed(tmp_path),
        closing(pools.LocalPool(2)) as pool,
    ):
        pool.share(b"model")
    [problem] = raised.value.problems
    assert Full(problem.file).name.startswith("sscc-") and "No space" in problem.message


def test_no_report_is_made_while_a_study_holds_the_folder(tmp_path):
    study(FOUR_FIRMS, tmp_path, only="concentration")
    with claimed(tmp_path):
        done = sscc("report", tmp_path)
    assert (done.exit_code, "in use by another study" in done.stderr) == (2, True)
    assert not (tmp_path / "report.html").exists()
