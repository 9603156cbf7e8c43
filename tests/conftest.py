"""Keeps the suite quick: shared work, less garbage collection, and the long files first."""

import gc

import pytest
from support.shared_work import shared_folder

# pytest-xdist starts with the files that have most tests, and would leave these to one core.
LONG_FILES = ("test_recovery.py", "test_notebooks.py", "test_cen_real_bundles.py")


def pytest_configure(config):
    shared_folder()
    config.option.loadscopereorder = False
    gc.set_threshold(10_000)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONG_FILES)


@pytest.fixture(scope="module", autouse=True)
def _spare_the_collector():
    """Each model's build ends with a full collection, which need not walk every library again."""
    gc.collect()
    gc.freeze()
