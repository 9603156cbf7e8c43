"""Stand-ins for what happens on a user's desk: a killed command, and a file held open."""

import errno
import os
import shutil
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

RENAMES = ("replace", "rename")
CHANGES = (*RENAMES, "unlink", "rmdir", "mkdir")


def seen(folder, *hidden):
    """The bytes of each file and each link's target, less staged files, locks and `hidden`."""
    found = {}
    for root, folders, files in os.walk(folder):
        for path in (Path(root, name) for name in (*folders, *files)):
            name = path.relative_to(folder).as_posix()
            if name.startswith((".sscc-draft", ".sscc-lock", *hidden)):
                continue
            if path.is_symlink():
                found[name] = path.readlink()
            elif path.is_file():
                found[name] = path.read_bytes()
    return found


@contextmanager
def before_each(calls, action):
    """Run `action(*paths)` before each call of these functions of `os`, other than its own."""
    acting = []

    def watched(call):
        def wrapper(*arguments, **options):
            if not acting:
                acting.append(call)
                try:
                    action(*(Path(one) for one in arguments if isinstance(one, str | Path)))
                finally:
                    acting.clear()
            return call(*arguments, **options)

        return wrapper

    with ExitStack() as stack:
        for name in calls:
            stack.enter_context(mock.patch.object(os, name, watched(getattr(os, name))))
        yield


@contextmanager
def killed_at_each_step(folder, copies, calls=CHANGES):
    """Gives copies of `folder` as it stood before each change, which is what a kill leaves."""
    left = []

    def keep(*paths):
        left.append(shutil.copytree(folder, copies / str(len(left)), symlinks=True))

    with before_each(calls, keep):
        yield left


@contextmanager
def refusing(is_refused, calls=RENAMES):
    """As Windows refuses a file that another program holds. Nothing waits between attempts."""

    def refuse(*paths):
        if is_refused(*paths):
            raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))

    with before_each(calls, refuse), mock.patch("time.sleep"):
        yield


def held_open(path):
    return refusing(lambda *paths: path in paths, (*RENAMES, "unlink"))


def scanned():
    """Every file is held for the first two attempts to rename it."""
    attempts = []
    return refusing(lambda *paths: attempts.append(paths) or attempts.count(paths) <= 2)
