"""A set of files is replaced whole or not at all, whichever step fails."""

import json
import shutil
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from support.disk_faults import RENAMES, before_each, killed_at_each_step, refusing, seen

from sscc_competition.disk import recorded_files, recover, replacing_files
from sscc_competition.errors import InputError

OLD = {"a.csv": b"old a", "gone/b.csv": b"old b", "kept/c.csv": b"old c", "record.json": b"old"}
NEW = {"a.csv": b"new a", "come/d.csv": b"new d", "kept/c.csv": b"new c", "record.json": b"new"}
MINE = {"kept/mine.txt": b"mine"}


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def renew(folder, outdated=OLD):
    with replacing_files(folder, outdated) as staging:
        fill(staging, NEW)


def recovered(folder):
    """Which set it holds. Even before recovery it shows no mix, and no record of a part."""
    shown = seen(folder, *MINE)
    assert shown.items() <= OLD.items() or shown.items() <= NEW.items()
    assert "record.json" not in shown or shown in (OLD, NEW)
    recover(folder)
    assert seen(folder) in (OLD | MINE, NEW | MINE)
    return seen(folder)["record.json"].decode()


@pytest.fixture
def out(tmp_path):
    return fill(tmp_path / "out", OLD | MINE)


def test_a_kill_at_any_step_leaves_the_old_files_or_the_new(out, tmp_path):
    with killed_at_each_step(out, tmp_path / "killed") as left:
        renew(out)
    assert sorted(path.name for path in out.iterdir()) == ["a.csv", "come", "kept", "record.json"]
    outcomes = [recovered(folder) for folder in left]
    assert outcomes == sorted(outcomes, reverse=True) and set(outcomes) == {"old", "new"}


def test_a_kill_during_recovery_does_too_and_the_next_writer_tidies(out, tmp_path):
    with killed_at_each_step(out, tmp_path / "killed", RENAMES) as left:
        renew(out)
    for folder in left:
        with killed_at_each_step(folder, tmp_path / "again" / folder.name, RENAMES) as again:
            outcome = recovered(folder)
        for copy in again[:1]:
            renew(rewritten := shutil.copytree(copy, copy.with_name("rewritten")))
            assert (seen(rewritten), list(rewritten.glob(".*"))) == (NEW | MINE, [])
        assert all(recovered(copy) == outcome for copy in again)


@pytest.mark.parametrize("step", range(len(OLD) + 1 + len(NEW)))
@pytest.mark.parametrize("fault", ["one file", "every file", "ctrl-c"])
def test_a_failure_at_any_rename_leaves_one_whole_set(out, tmp_path, step, fault):
    tried = []

    def is_refused(*paths):
        tried.extend([paths] * (paths not in tried))
        if fault == "every file":
            return len(tried) > step
        if fault == "ctrl-c" and len(tried) == step + 1:
            tried.append(None)
            raise KeyboardInterrupt
        return fault == "one file" and tried.index(paths) == step

    with (
        killed_at_each_step(out, tmp_path / "killed", RENAMES * (fault == "one file")) as left,
        refusing(is_refused),
        pytest.raises((InputError, KeyboardInterrupt)) as raised,
    ):
        renew(out)
    if fault == "one file":
        assert (seen(out), list(out.glob(".*"))) == (OLD | MINE, [])
        assert Path(raised.value.problems[0].file).is_relative_to(out)
    if fault == "ctrl-c":
        assert seen(out) in (OLD | MINE, NEW | MINE)
    assert {recovered(folder) for folder in (out, *left)} <= {"old", "new"}


def test_a_reader_waits_for_a_swap_that_is_under_way(out):
    outcomes, reader = [], threading.Thread(target=lambda: (recover(out), read()))

    def read():
        outcomes.append(seen(out))

    def start_midway(source, target):
        if source.name == "old":
            reader.start()
            reader.join(0.2)

    with before_each(RENAMES, start_midway):
        renew(out)
    reader.join()
    assert outcomes == [NEW | MINE]


def test_a_folder_that_cannot_be_put_in_order_says_so(out):
    with refusing(lambda source, target: "a.csv" in source.name or target.parent == out):
        with suppress(InputError):
            renew(out)
        with pytest.raises(InputError, match="cannot be put in order"):
            recover(out)
    assert recovered(out) == "old"


def test_a_failure_while_writing_names_the_file_and_changes_nothing(out):
    with pytest.raises(InputError) as raised, replacing_files(out, OLD) as staging:
        (fill(staging, NEW) / "absent" / "e.csv").touch()
    assert raised.value.problems[0].file == str(out / "absent" / "e.csv")
    assert (seen(out), list(out.glob(".*"))) == (OLD | MINE, [])


@pytest.mark.parametrize("name", ["come", "come/d.csv/mine.txt"])
def test_a_user_s_file_or_folder_in_the_way_is_named_and_kept(out, name):
    before = seen(fill(out, {name: b"mine"}))
    with pytest.raises(InputError, match="has its name"):
        renew(out)
    assert seen(out) == before


def test_a_record_names_what_the_next_run_replaces_and_reaches_nothing_outside(tmp_path):
    out, outside = tmp_path / "out", fill(tmp_path, {"outside.csv": b"mine"}) / "outside.csv"
    with recorded_files(out, "run.json", {"run": 1}) as staging:
        fill(staging, {"a.csv": b"", "plots/b.svg": b""})
    record = json.loads((out / "run.json").read_bytes())
    assert record == {"run": 1, "files": ["a.csv", "plots/b.svg"]}
    record["files"] += ["../outside.csv", str(outside), "", "kept"]
    fill(out, MINE | {"run.json": json.dumps(record).encode()})
    with recorded_files(out, "run.json", {"run": 2}) as staging:
        fill(staging, {"c.csv": b""})
    assert set(seen(tmp_path)) == {"outside.csv", "out/c.csv", "out/run.json", "out/kept/mine.txt"}
    with pytest.raises(InputError, match="holds other files"), recorded_files(out, "x.json", {}):
        pass
