import dask
import pytest

from xlogscore import tutorial


@pytest.fixture(scope="session")
def hindcast():
    return tutorial.hindcast(members=12, starts=14, variables=["t", "z"], resolution=45)


@pytest.fixture
def nothing_computed():
    """A context in which computing a dask array is an error."""

    def refuse(*args, **kwargs):
        raise AssertionError("computed while the graph was built")

    return lambda: dask.config.set(scheduler=refuse)
