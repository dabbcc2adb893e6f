import json
import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real forecasts, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("XLOGSCORE_TEST_DATA", default))
    if not (folder / "expected.json").exists():
        pytest.skip("no real forecasts: set XLOGSCORE_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def expected(real_data):
    """Look up a section of the independently computed values by the start of its title."""
    sections = json.loads((real_data / "expected.json").read_text())

    def section(title):
        (found,) = (values for key, values in sections.items() if key.startswith(title))
        return found

    return section


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def no_computing():
    """A context in which computing a dask array fails the test."""
    import dask

    def refuse(*_, **__):
        raise AssertionError("something was computed while the graph was built")

    return lambda: dask.config.set(scheduler=refuse)
