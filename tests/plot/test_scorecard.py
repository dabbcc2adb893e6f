import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlogscore


def by_row(card, statistic):
    table = card.sel(statistic=statistic).to_dataarray()
    return table.transpose("variable", "region", "level", "step").values.reshape(-1, 3)


def test_rows_are_variables_regions_and_levels_and_columns_leads(card):
    ax = card.logscore.plot.scorecard()
    rows = [label.get_text() for label in ax.get_yticklabels()]
    assert rows[:2] == ["t (K), global, 500 hPa", "t (K), global, 850 hPa"]
    assert rows[-1] == "z (m2 s-2), tropics, 850 hPa"
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1 d", "3 d", "5 d"]
    numbers = [float(text.get_text().strip("▼▲").replace("\u2212", "-")) for text in ax.texts]
    assert_allclose(numbers, by_row(card, "mean").ravel(), rtol=5e-3)


def test_colours_do_not_depend_on_the_units(scores):
    new, old = (score.assign(z=score.t * 1000).sel(level=850) for score in scores)
    card = new.logscore.compare(old, mean_over="space")
    t, z = card.logscore.plot.scorecard().collections[0].get_array()
    assert_allclose(t, z)
    assert (t < 0).all()


def test_triangles_mark_significance_and_its_direction(card):
    mixed = card.copy(deep=True)
    mixed.z.loc[{"statistic": "mean"}] *= -1
    mixed.t.loc[{"statistic": "p_value", "level": 500}] = 0.06
    marks = [text.get_text()[0] for text in mixed.logscore.plot.scorecard().texts]
    mean, p_value = (by_row(mixed, name).ravel() for name in ("mean", "p_value"))
    wanted = np.where(p_value < 0.05, np.where(mean < 0, "▼", "▲"), "")
    assert [mark if mark in "▼▲" else "" for mark in marks] == list(wanted)
    assert set(wanted) == {"▼", "▲", ""}


def test_variables_need_not_share_their_dimensions(card):
    ax = card.assign(z=card.z.isel(level=0, step=0, drop=True)).logscore.plot.scorecard()
    assert ax.collections[0].get_array().count(axis=1).tolist() == [3, 3, 3, 3, 1, 1]


def test_comparison_at_every_point_is_told_to_average(scores):
    with pytest.raises(xlogscore.DataError, match="mean_over='space'"):
        scores[0].logscore.compare(scores[1]).logscore.plot.scorecard()
