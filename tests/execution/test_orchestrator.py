"""What the orchestrator keeps and promises while a study with variations runs."""

import errno
import tempfile
from contextlib import nullcontext
from copy import deepcopy

from support.robust_study import robust_case
from support.study_cases import study, table_files

from sscc_competition import api
from sscc_competition.execution import orchestrator, worker
from sscc_competition.execution.progress import Pace

SETTINGS = '[robustness]\nvariations = ["requirements_up"]'


def test_a_model_that_is_too_large_to_keep_is_built_again(tmp_path, monkeypatch):
    builds, build = [], worker.build
    monkeypatch.setattr(worker, "build", lambda *given: builds.append(given) or build(*given))

    def tables_and_builds(name):
        builds.clear()
        results = study(robust_case(), tmp_path / name, SETTINGS, only="robustness")
        return table_files(results.folder), len(builds)

    kept, few = tables_and_builds("kept")
    monkeypatch.setattr(orchestrator, "_BYTES_KEPT", 0)
    dropped, many = tables_and_builds("dropped")
    assert dropped == kept
    assert many > few


def test_large_models_wait_on_disk_or_else_in_memory_with_the_same_results(tmp_path, monkeypatch):
    def tables(name):
        return table_files(
            study(robust_case(), tmp_path / name, SETTINGS, only="robustness").folder
        )

    def no_room():
        raise OSError(errno.ENOSPC, "No space left on device")

    in_memory, files, new_file = tables("memory"), [], tempfile.TemporaryFile
    monkeypatch.setattr(worker, "LARGE_MODEL_BYTES", 0)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: files.append(new_file()) or files[-1])
    assert tables("disk") == in_memory
    assert files
    assert all(file.closed for file in files)
    monkeypatch.setattr(tempfile, "TemporaryFile", no_room)
    assert tables("full") == in_memory


def test_one_worker_never_shows_a_count_that_omits_a_finished_run(tmp_path, monkeypatch):
    solved, shown, solve = [], [], worker.solve
    monkeypatch.setattr(worker, "solve", lambda *given: solved.append(given[0]) or solve(*given))
    bar = nullcontext(lambda now: shown.append((now.solved, len(solved))))
    monkeypatch.setattr(api, "progress_bar", lambda _: bar)
    study(robust_case(), tmp_path, SETTINGS, only="rents")
    assert set(shown) == {(count, count) for count in range(len(solved) + 1)}
    assert solved


def test_the_time_left_includes_the_variations_before_they_begin(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(
        api, "progress_bar", lambda _: nullcontext(lambda now: shown.append(deepcopy(now)))
    )
    study(robust_case(), tmp_path, SETTINGS, only="robustness")
    for progress in shown:
        for pace in ("cold", "warm"):
            solved = getattr(progress, pace).solved
            setattr(progress, pace, Pace(seconds=1.0, solved=solved, effort=1.0))
    # At one second a run. Test 2 ends where all the runs listed so far have first finished.
    end_of_test_2 = next(now for now in shown if now.finished == now.expected)
    runs_left = shown[-1].finished - end_of_test_2.finished
    assert end_of_test_2.seconds_left() >= runs_left > 0
    assert shown[-1].seconds_left() == 0
