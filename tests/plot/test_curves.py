import inspect
import sys

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlogscore
from xlogscore.accessor.plotting import Plots


def series(leads, name="step", **attrs):
    return xr.DataArray(np.arange(len(leads), dtype=float), {name: (name, leads, attrs)}, name)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_further_dimension_gives_lines_labelled_from_the_result(scores):
    means = scores[0].t.logscore.mean(["start", "space"])
    ax = means.logscore.plot.by_lead()
    assert legend(ax) == ["500 hPa", "850 hPa"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lead (days)", "fair CRPS (K)")
    for line, level in zip(ax.lines, [500, 850], strict=True):
        assert_allclose(line.get_xydata().T, [[1, 3, 5], means.sel(level=level)])


def test_comparison_has_its_interval_and_a_zero_line(card):
    one = card.t.sel(level=850, region="tropics")
    ax = one.logscore.plot.by_lead()
    mean, zero = ax.lines
    assert_allclose(mean.get_ydata(), one.sel(statistic="mean"))
    assert list(zero.get_ydata()) == [0, 0]
    band = ax.collections[0].get_paths()[0].vertices
    ends = [np.unique(band[band[:, 0] == day, 1]) for day in (1, 3, 5)]
    assert_allclose(ends, one.sel(statistic=["lower", "upper"]))
    assert ax.get_title() == "t, 850 hPa, tropics, with 95% intervals"


def test_interval_at_a_single_lead_is_a_bar(scores):
    one = scores[0].t.sel(level=850).isel(step=[0]).logscore.interval(mean_over="space")
    ax = one.logscore.plot.by_lead()
    (bar,) = ax.collections[-1].get_segments()
    assert_allclose(bar[:, 1], one.sel(statistic=["lower", "upper"])[0])
    assert len(ax.lines) == 1


@pytest.mark.parametrize(
    ("field", "label", "places"),
    [
        (series(np.array([18, 6, 12], "m8[h]")), "lead (hours)", [6, 12, 18]),
        (series(np.array([12, 360], "m8[h]")), "lead (days)", [0.5, 15]),
        (series([24, 48], "lead", units="hours"), "lead (days)", [1, 2]),
        (series([1, 2], "forecastMonth"), "lead (months)", [1, 2]),
        (series([0.5, 1.5], "L", units="months"), "lead (months)", [0.5, 1.5]),
        (series([1, 2], "run"), "run", [1, 2]),
    ],
)
def test_leads_read_in_their_natural_unit(field, label, places):
    ax = field.logscore.plot.by_lead()
    assert ax.get_xlabel() == label
    assert_allclose(ax.lines[0].get_xdata(), places)


def test_second_result_keeps_the_unit_and_takes_another_colour():
    ax = series(np.array([6, 30], "m8[h]")).logscore.plot.by_lead()
    assert series(np.array([1, 2], "m8[D]")).logscore.plot.by_lead(ax=ax) is ax
    assert_allclose(ax.lines[1].get_xdata(), [24, 48])
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_names_are_neither_maths_nor_hidden():
    names = ["_control", r"$\nonsense{$"]
    ax = xr.Dataset(dict.fromkeys(names, series([1, 2]))).logscore.plot.by_lead()
    ax.figure.canvas.draw()
    assert [text.strip("\u200b").replace(r"\$", "$") for text in legend(ax)] == names


def test_level_of_another_variable_stays_out_of_the_title():
    gusts = series([1, 2]).rename("gust").assign_coords(surface=0, isobaricInhPa=850)
    assert gusts.logscore.plot.by_lead().get_title() == "gust"


@pytest.mark.parametrize(
    ("select", "message"),
    [
        (lambda card: card.t, r"'level', 'region' are left.*\.isel\(region=0\)"),
        (lambda card: card.isel(level=0), r"Select a variable, as in \['t'\]"),
        (lambda card: card.isel(level=0, region=0), "'t' in K, 'z' in m2 s-2"),
        (lambda card: card.t[0], "Name one with dim="),
        (lambda card: card.t.isel(level=[]), "'level' is empty"),
        (lambda card: card.t[:, 0, 0].sel(statistic=["mean", "p_value"]), "different units"),
    ],
)
def test_what_one_figure_cannot_show_is_refused_before_computing(
    card, no_computing, select, message
):
    with no_computing(), pytest.raises(xlogscore.DataError, match=message):
        select(card.chunk()).logscore.plot.by_lead()


def test_lazy_result_is_computed_once(card):
    runs = []

    def counting(*graph, **options):
        runs.append(1)
        return dask.get(*graph, **options)

    lazy = card.chunk(step=1)
    with dask.config.set(scheduler=counting):
        lazy.t.isel(region=0).logscore.plot.by_lead()
        lazy.logscore.plot.scorecard()
    assert len(runs) == 2


def test_size_study_draws_unadjusted_and_fair_against_members(systems):
    study = systems[0][["t"]].logscore.size_study(systems[2], sizes=[16, 5, 8], mean_over=...)
    ax = study.logscore.plot.size_study()
    assert legend(ax) == ["unadjusted", "fair"]
    for line in ax.lines:
        wanted = study.t.sel(statistic=line.get_label(), ensemble_size=[5, 8, 16])
        assert_allclose(line.get_xydata().T, [[5, 8, 16], wanted])


def test_missing_matplotlib_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(xlogscore.MissingExtraError, match=r"xlogscore\[plot\]"):
        series([1, 2]).logscore.plot.by_lead()


@pytest.mark.parametrize("name", [name for name in dir(Plots) if name[0] != "_"])
def test_help_explains_every_argument(name):
    method = getattr(Plots, name)
    for parameter in list(inspect.signature(method).parameters)[1:]:
        assert f"\n{parameter} : " in inspect.getdoc(method)
