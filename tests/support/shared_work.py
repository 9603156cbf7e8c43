"""Does a costly thing once for all the test files and pytest workers of a run."""

import atexit
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

from sscc_competition.solver import compile as compiling

_VARIABLE = "SSCC_TESTS_SHARED_WORK"


def shared_folder():
    """Made by the first process to ask, and inherited by those that it starts afterwards."""
    if _VARIABLE not in os.environ:
        os.environ[_VARIABLE] = tempfile.mkdtemp(prefix="sscc-tests-")
        atexit.register(shutil.rmtree, os.environ[_VARIABLE], ignore_errors=True)
    return Path(os.environ[_VARIABLE])


def made_once(key, make):
    """`make()`, or a copy of what it gave before. `repr(key)` must name all that it depends on."""
    path = shared_folder() / hashlib.sha256(repr(key).encode()).hexdigest()
    with FileLock(path.with_suffix(".lock")):
        if path.exists():
            return pickle.loads(path.read_bytes())
        made = make()
        path.write_bytes(pickle.dumps(made))
        return made


def share_models():
    """Building takes most of a small study's time, so `build_model` builds each case once.

    It builds afresh while a test has replaced any name in the code that it uses.
    """
    build = compiling.build_model

    def build_once(case, *arguments, **options):
        if any(vars(holder).get(name) is not value for holder, name, value in unpatched):
            return build(case, *arguments, **options)
        tables = [(name, table.schema, table.write_csv()) for name, table in case.tables.items()]
        key = (vars(case) | {"tables": tables}, arguments, options)
        return made_once(key, lambda: build(case, *arguments, **options))

    compiling.build_model = build_once
    unpatched = [
        (holder, name, value)
        for holder in _loaded_modules_and_classes()
        for name, value in vars(holder).items()
        if not name.startswith("__") or callable(value)
    ]


def _loaded_modules_and_classes():
    for name, module in list(sys.modules.items()):
        if name.startswith("sscc_competition."):
            yield module
            classes = (value for value in vars(module).values() if isinstance(value, type))
            yield from (kind for kind in classes if kind.__module__ == name)
