"""Real processes are stopped in the middle of a study, which must then end with the same files."""

import os
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
from support.study_cases import (
    FOUR_FIRMS,
    MESH,
    PATIENCE_S,
    sscc,
    started,
    stored_runs,
    study,
    table_files,
    wait_until,
)

from sscc_competition import InputError, SolveError, api, open_results
from sscc_competition.execution import cluster

SCOPE = {"only": ("rents", "conduct"), "periods": "jan", "products": "CPF"}
FLAGS = ("--only", "rents,conduct", "--periods", "jan", "--products", "CPF")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return table_files(study(MESH, tmp_path_factory.mktemp("undisturbed"), **SCOPE).folder)


@contextmanager
def running(module, *arguments, **options):
    with started(module, *arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def paused_midway(out, scratch):
    """A study with two workers, held still once it has stored a few of its runs."""
    scratch.mkdir()
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "start_new_session": True,
        "env": os.environ | {"TMPDIR": str(scratch)},
    }
    arguments = ("study", MESH, "--out", out, "--jobs", 2, *FLAGS)
    with running("sscc_competition.cli", *arguments, **options) as process:
        wait_until(lambda: len(stored_runs(out)) >= 3 or process.poll() is not None)
        parent = psutil.Process(process.pid)
        parent.suspend()
        children = parent.children(recursive=True)
        yield process, parent, children
        wait_until(lambda: not any(map(is_alive, children)))
        assert not any(scratch.iterdir())


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def assert_carries_on(out, expected):
    with pytest.raises(InputError, match="unfinished"):
        open_results(out)
    kept = len(stored_runs(out))
    runs = study(MESH, out, **SCOPE).provenance["runs"]
    assert runs["reused"] == kept >= 3
    assert runs["solved"] > 0
    assert table_files(out) == expected


@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups to send Ctrl-C to.")
def test_ctrl_c_ends_cleanly_and_the_same_command_carries_on(tmp_path, expected):
    with paused_midway(tmp_path / "out", tmp_path / "scratch") as (process, parent, _):
        os.killpg(process.pid, signal.SIGINT)
        parent.resume()
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 130
    assert "Interrupted. Finished runs are kept" in errors
    assert "Traceback" not in errors
    assert "Warning" not in errors
    assert_carries_on(tmp_path / "out", expected)


def test_a_study_holds_its_folder_until_it_is_killed_and_leaves_no_worker(tmp_path, expected):
    with paused_midway(tmp_path / "out", tmp_path / "scratch") as (process, _, children):
        second = sscc("study", FOUR_FIRMS, "--out", tmp_path / "out")
        assert (second.exit_code, "in use by another study" in second.stderr) == (2, True)
        assert len(children) >= 2
        process.kill()
    assert_carries_on(tmp_path / "out", expected)


def test_a_killed_worker_s_runs_are_done_again(tmp_path, expected):
    with paused_midway(tmp_path / "out", tmp_path / "scratch") as (process, parent, children):
        max(children, key=lambda child: child.memory_info().rss).kill()
        parent.resume()
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    assert table_files(tmp_path / "out") == expected


def once(monkeypatch, solved, action):
    """Call `action` when the next study has solved that many runs."""
    pending = [action]

    @contextmanager
    def watching(is_shown):
        yield lambda progress: progress.solved >= solved and pending and pending.pop()()

    monkeypatch.setattr(api, "progress_bar", watching)
    return pending


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler and two workers on loopback, each in a folder of its own."""
    distributed = pytest.importorskip("distributed")
    contact = tmp_path_factory.mktemp("contact") / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:

        def start(*arguments):
            options = {"cwd": tmp_path_factory.mktemp("node"), "stderr": subprocess.DEVNULL}
            command = ("dask.__main__", *arguments, *local, "--scheduler-file", contact)
            return stack.enter_context(running(*command, **options))

        scheduler = start("scheduler", "--port", 0)
        workers = [start("worker", "--nthreads", 1, "--no-nanny") for _ in range(2)]
        client = distributed.Client(
            scheduler_file=str(contact), set_as_default=False, timeout=PATIENCE_S
        )
        stack.callback(client.close, timeout=5)
        client.wait_for_workers(2, PATIENCE_S)
        yield client, scheduler, workers


def test_a_cluster_uses_every_worker_and_redoes_a_lost_one_s_runs(
    dask, tmp_path, monkeypatch, expected
):
    client, _, workers = dask

    def kill_the_busier():
        work = client.run(lambda dask_worker: (dask_worker.state.executed_count, os.getpid()))
        (fewer, _), (_, pid) = sorted(work.values())
        assert fewer > 0
        next(worker for worker in workers if worker.pid == pid).kill()

    pending = once(monkeypatch, 12, kill_the_busier)
    study(MESH, tmp_path, scheduler=client.scheduler.address, **SCOPE)
    assert not pending
    assert len(client.nthreads()) == 1
    assert table_files(tmp_path) == expected


def test_a_lost_scheduler_ends_the_study_with_its_runs_kept(dask, tmp_path, monkeypatch, expected):
    client, scheduler, _ = dask
    address = client.scheduler.address
    client.close()
    monkeypatch.setattr(cluster, "_CONNECT_S", 3)
    once(monkeypatch, 3, scheduler.kill)
    with pytest.raises(SolveError, match="Lost the scheduler"):
        study(MESH, tmp_path, scheduler=address, **SCOPE)
    assert_carries_on(tmp_path, expected)


def test_a_scheduler_that_does_not_answer_is_bad_usage(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        run = sscc("study", FOUR_FIRMS, "--out", tmp_path, "--scheduler", address)
    assert (run.exit_code, "--scheduler: cannot reach" in run.stderr) == (2, True)
