import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlogscore


def test_rank_histogram_has_a_bar_for_each_rank_and_a_flat_line(systems):
    _, forecast, analysis = systems
    ranks = forecast.t.logscore.rank_histogram(analysis)
    ax = ranks.logscore.plot.histogram()
    assert_allclose([bar.get_height() for bar in ax.patches], ranks)
    assert_allclose([bar.get_center()[0] for bar in ax.patches], range(1, 12))
    assert_allclose(ax.lines[0].get_ydata(), 1 / 11)


def test_box_histograms_of_several_variables_are_lines_from_0_to_1(systems):
    _, forecast, analysis = systems
    box = forecast.logscore.box_transform(analysis, bins=4)
    ax = box.logscore.plot.histogram()
    _, z, flat = ax.lines
    assert_allclose(z.get_xydata().T, [[0.125, 0.375, 0.625, 0.875], box.z])
    assert_allclose(flat.get_ydata(), 0.25)
    assert ax.get_xlim() == (0, 1)


def test_spread_is_corrected_for_the_size_and_empty_classes_are_passed_over(systems):
    _, forecast, analysis = systems
    table = forecast.t.logscore.spread_reliability(analysis, bins=[0, 1, 1 + 1e-12, 50])
    ax = table.logscore.plot.spread_reliability()
    spread, rmse = table.sel(statistic=["spread", "rmse"], bin=[1, 3]).values.T
    assert_allclose(ax.lines[0].get_xydata().T, [spread * np.sqrt(11 / 10), rmse])
    assert ax.lines[1].get_xy1() == (0, 0)
    assert len(set(ax.lines[1].get_xy2())) == 1
    assert ax.get_ylabel() == "RMSE of the ensemble mean (K)"


@pytest.mark.parametrize(
    ("method", "source"),
    [
        ("histogram", "rank_histogram"),
        ("spread_reliability", "spread_reliability"),
        ("size_study", "size_study"),
        ("scorecard", "compare"),
    ],
)
def test_wrong_result_is_told_which_method_gives_the_right_one(scores, method, source):
    interval = scores[0].logscore.interval(mean_over="space")
    with pytest.raises(xlogscore.DataError, match=rf"result of {source}\("):
        getattr(interval.logscore.plot, method)()
