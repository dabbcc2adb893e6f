import pytest

from examples import seasonal_hindcast


@pytest.fixture(scope="module")
def many_hindcasts():
    return seasonal_hindcast.simulate(stations=1000)


def test_ten_members_predict_the_score_of_41_only_when_adjusted(many_hindcasts):
    table = seasonal_hindcast.scores_by_size(*many_hindcasts).sel(statistic="mean").mean("station")
    operational = table.sel(members=41, ensemble_size=41)
    assert abs(table.sel(members=10, ensemble_size=41) - operational) < 0.02
    assert table.sel(members=10, ensemble_size=10) - operational > 0.12


def test_only_the_fair_score_ranks_the_small_hindcast_above_climatology(many_hindcasts):
    results = seasonal_hindcast.against_climatology(*many_hindcasts)
    unadjusted, fair = (results[k].sel(statistic="mean").mean() for k in ("unadjusted", "fair"))
    assert fair < 0 < unadjusted


def test_debiasing_wins_back_the_cost_of_the_bias(many_hindcasts):
    results = seasonal_hindcast.against_climatology(*many_hindcasts)
    raw, debiased = (results[name].sel(statistic="mean").mean() for name in ("fair", "debiased"))
    # A bias of 0.3 against a spread of 0.45 costs 0.22 nats; estimating it costs 0.02.
    assert float(raw - debiased) == pytest.approx(0.2, abs=0.02)
    assert debiased < -0.2


def test_printed_table_says_that_it_is_simulated(capsys):
    seasonal_hindcast.main()
    text = capsys.readouterr().out
    assert "Simulated" in text
    assert text.count("ranks first") == 3
    assert "nan" not in text
