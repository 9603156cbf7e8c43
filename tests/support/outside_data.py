"""Finds the data that may not be redistributed, in the folder that SSCC_DATA names."""

import os
from pathlib import Path

import pytest

from sscc_competition.importers.cen import import_cen
from support.shared_work import made_once


def outside_data(relative):
    """The path of, say, `cen/bundles`. Call it in a test or fixture, which skips without it."""
    folder = os.environ.get("SSCC_DATA")
    if not folder:
        pytest.skip(f"needs {relative}, which may not be redistributed: SSCC_DATA is not set")
    path = Path(folder, relative)
    if not path.exists():
        pytest.skip(f"needs {relative}, which is not in {folder}, the folder that SSCC_DATA names")
    return path


def real_bundle(day):
    """The operator's bundle for the week that starts on `day`, such as 20260407."""
    return outside_data(f"cen/bundles/DATOS{day}.zip")


def real_case(day, **options):
    """That bundle as `import_cen` reads it with these options, which is done once in a run."""
    bundle = real_bundle(day)
    return made_once((bundle, options), lambda: import_cen(bundle, **options).case)
