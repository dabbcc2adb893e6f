from examples import mean_versus_spread as example


def benefit(flow_dependence):
    forecast, obs = map(example.double_anomalies, example.simulate(4, flow_dependence))
    result = forecast.logscore.regression_benefit(obs, cross_validate=True)
    return result.sel(statistic="mean_benefit"), result.sel(statistic="spread_benefit")


def test_mean_helps_more_than_a_spread_that_varies_little():
    of_mean, of_spread = benefit(0.2)
    assert (of_mean > 2 * of_spread).all()
    assert of_spread.sum() > 50


def test_spread_is_worth_nothing_on_held_out_years_if_uncertainty_is_constant():
    assert benefit(0)[1].mean() < 1


def test_printed_table_says_that_it_is_simulated(capsys):
    example.main()
    text = capsys.readouterr().out
    assert "Simulated" in text
    assert "mean+spread" in text
