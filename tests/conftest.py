import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Pages open on the example that is quickest to fit, in this process and in the servers it starts.
os.environ["ISOHYET_EXAMPLE"] = "simulated"
# No test may ask a host for map tiles.
os.environ["ISOHYET_TILES"] = "file:///no/tiles/{z}/{x}/{y}.png"
# Each worker has a core, on which BLAS's idle threads would spin at the other's cost.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

# With so many libraries loaded, the usual thresholds spend much of the time looking for cycles.
gc.set_threshold(20_000)


def pytest_configure(config):
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(config, items):
    """The order in which xdist hands out the files.

    The browser's come first and together, so that a worker starts its server only once. The
    reader's short ones come last, so that the workers end together. In between, folders are mixed,
    because two files of one folder would compile the same kernels at the same time.
    """
    if hasattr(config, "workerinput"):
        rank = {"dashboard": 0, "reading": 2}
        items.sort(key=lambda item: (rank.get(item.path.parent.name, 1), item.path.name, item.path))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real gauge records, which is not part of the project."""
    if not (folder := os.environ.get("ISOHYET_TEST_DATA")):
        pytest.skip("Needs the real records of docs/datasets.md. Name them in ISOHYET_TEST_DATA")
    assert Path(folder).is_dir(), "ISOHYET_TEST_DATA names no folder"
    return Path(folder).resolve()
