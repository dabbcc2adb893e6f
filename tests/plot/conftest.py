import pytest

import xlogscore


@pytest.fixture(autouse=True)
def _figures():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def systems():
    """A reliable simulated forecast, one with too little spread, and their analysis."""
    setup = {"starts": 12, "variables": ["t", "z"], "resolution": 30}
    good, analysis = xlogscore.tutorial.hindcast(members=16, **setup)
    narrow, _ = xlogscore.tutorial.hindcast(members=10, spread=0.6, **setup)
    return good, narrow, analysis


@pytest.fixture(scope="session")
def scores(systems):
    return [forecast.logscore.crps(systems[2]) for forecast in systems[:2]]


@pytest.fixture(scope="session")
def card(scores):
    regions = ["global", "tropics"]
    return scores[0].logscore.compare(scores[1], mean_over="space", region=regions, method="t")
