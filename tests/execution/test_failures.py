"""A run that fails is named, stops no other, and leaves blanks rather than numbers."""

from concurrent.futures import Future

import pytest
from support.case_files import H0, H1, settings, small_case, units_with
from support.study_cases import FOUR_FIRMS, by_firm, one, sscc, stored_runs, study

from sscc_competition import open_results
from sscc_competition.execution import worker
from sscc_competition.execution.pools import Pool

WITHOUT_A = '"A" withheld from CSF+'


class Deadly(Pool):
    """Three tasks at a time, all of which are lost when one of them withholds firm A."""

    lost = (ChildProcessError,)

    def __init__(self):
        self.tasks = {}

    def size(self):
        return 3

    def submit(self, task, *arguments):
        self.tasks[future := Future()] = task, arguments
        return future

    def wait(self, running):
        tasks, self.tasks = self.tasks, {}
        dies = any(str(arguments[0]) == WITHOUT_A for _, arguments in tasks.values())
        for future, (task, arguments) in tasks.items():
            if dies:
                future.set_exception(ChildProcessError())
            else:
                future.set_result(task(*arguments))
        return list(tasks)


def test_an_infeasible_period_is_named_and_the_other_is_finished(tmp_path):
    case = small_case(
        tmp_path / "case",
        settings(
            hours=1, more='[[period]]\nname = "night"\nstart = 2026-04-20T01:00:00\nhours = 1'
        ),
        units=units_with("p_min_mw,must_run,fuel", "20,true,gas"),
        fuel_limits=f"fuel,start,end,max_offtake\ngas,{H0},{H1},5",
    )
    run = sscc("study", case, "--out", tmp_path / "out", "--jobs", 1)
    assert run.exit_code == 1
    assert 'Scenario "base", period "day", base run: ' in run.stderr
    assert "gas" in run.stderr
    results = open_results(tmp_path / "out")
    assert results["costs"]["period"].to_list() == ["night"]
    notes = dict(results["indices"].filter(product="CSF+")["period", "note"].rows())
    assert notes == {"day": "failed_run", "night": "zero_product_cost", "all": "failed_run"}
    assert by_firm(results["rents"], "pivotal_rent", period="day") == {"Alfa": None, "Beta": None}
    assert (tmp_path / "out" / "report.html").exists()


def test_a_time_limit_is_a_failure_that_is_not_stored(tmp_path):
    flags = (FOUR_FIRMS, "--out", tmp_path, "--jobs", 1)
    assert sscc("dispatch", *flags).exit_code == 0
    run = sscc("study", *flags, "--only", "rents", "--time-limit", 1e-12)
    assert run.exit_code == 1
    assert f"{WITHOUT_A}: the time limit" in run.stderr
    row = one(open_results(tmp_path)["indices"], period="all")
    assert (row["rpt"], row["rppmt"], row["note"]) == (None, None, "failed_run")
    assert sscc("study", *flags, "--only", "rents").exit_code == 0
    assert one(open_results(tmp_path)["indices"], period="all")["rpt"] == pytest.approx(425 / 300)
    assert not (tmp_path / "failures.csv").exists()


def test_a_failed_dispatch_still_writes_its_files(tmp_path):
    run = sscc("dispatch", FOUR_FIRMS, "--out", tmp_path, "--jobs", 1, "--time-limit", 1e-12)
    assert run.exit_code == 1
    assert (tmp_path / "costs.csv").read_text(encoding="utf-8").count("\n") == 1
    assert not stored_runs(tmp_path)


def test_an_unexpected_error_fails_one_run_and_what_depends_on_it(tmp_path, monkeypatch):
    execute = worker.execute

    def short_of_memory(run, *arguments):
        if str(run) == WITHOUT_A:
            raise MemoryError("no room")
        return execute(run, *arguments)

    monkeypatch.setattr(worker, "execute", short_of_memory)
    results = study(FOUR_FIRMS, tmp_path, only=("rents", "conduct"))
    failures = dict(results["failures"]["run", "message"].rows())
    assert failures.keys() == {WITHOUT_A, "clearing with bids"}
    assert "MemoryError: no room" in failures[WITHOUT_A]
    rents = by_firm(results["rents"], "pivotal_rent", period="peak")
    assert rents == {"A": None, "B": pytest.approx(350), "C": 0, "D": 0}
    assert results["conduct"].is_empty()
    assert results["verdicts"]["verdict", "note"].row(0) == (None, "failed_run")


def test_a_run_that_kills_its_workers_takes_no_other_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr("sscc_competition.execution.study.local_pool", lambda jobs: Deadly())
    results = study(FOUR_FIRMS, tmp_path, only="rents")
    failure = one(results["failures"], scenario="base")
    assert failure["run"] == WITHOUT_A
    assert "died 3 times" in failure["message"]
    assert results.provenance["runs"] == {"solved": 4, "reused": 0, "failed": 1}
