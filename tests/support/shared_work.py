"""Does a costly thing once for all the test files and pytest workers of a run."""

import atexit
import hashlib
import os
import pickle
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from filelock import FileLock

from sscc_competition.solver import compile as compiling
from sscc_competition.solver.compile import build_model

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


def cached_model(case, period, repricing=False):
    """`build_model`, run once for each case and period. Every caller gets a copy of its own."""
    tables = [(name, table.schema, table.write_csv()) for name, table in case.tables.items()]
    key = (vars(case) | {"tables": tables}, period, repricing)
    return made_once(key, lambda: build_model(case, period, repricing))


@contextmanager
def cached_models(module=compiling):
    """Within this block or decorated function, `module` gets its models from `cached_model`.

    Building takes most of a small study's time. A study's worker builds through the default module.
    """
    with mock.patch.object(module, "build_model", cached_model):  # made anew, since calls nest
        yield
