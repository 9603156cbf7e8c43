"""What the orchestrator keeps and promises while a study with variations runs."""

from contextlib import nullcontext
from copy import deepcopy

from support.robust_study import robust_case
from support.study_cases import stored_runs, study, table_files

from sscc_competition import api
from sscc_competition.execution import orchestrator
from sscc_competition.execution.progress import Pace

SETTINGS = '[robustness]\nvariations = ["requirements_up"]'


def test_models_that_are_too_large_to_keep_give_the_same_results(tmp_path, monkeypatch):
    kept = study(robust_case(), tmp_path / "kept", SETTINGS, only="robustness")
    monkeypatch.setattr(orchestrator, "_BYTES_KEPT", 0)
    dropped = study(robust_case(), tmp_path / "dropped", SETTINGS, only="robustness")
    assert table_files(dropped.folder) == table_files(kept.folder)


def test_one_worker_never_shows_a_count_that_omits_a_finished_run(tmp_path, monkeypatch):
    shown = []
    bar = nullcontext(lambda now: shown.append((now.solved, len(stored_runs(tmp_path)))))
    monkeypatch.setattr(api, "progress_bar", lambda _: bar)
    solved = study(robust_case(), tmp_path, SETTINGS, only="rents").provenance["runs"]["solved"]
    assert set(shown) == {(count, count) for count in range(solved + 1)}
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
