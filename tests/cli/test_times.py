"""Forecasts and observations in files meet at the right time, however that is written down."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.cli.archives import by_lead, pointwise, save, write_split


@pytest.fixture
def score(saved, tmp_path):
    """The fair score by lead, one start at a time, so that no batch shows the whole pattern."""

    def run(forecast, analysis, *options):
        files = save(forecast, tmp_path / "fc.nc"), "--obs", save(analysis, tmp_path / "an.nc")
        return saved("score", *files, "--starts-per-batch=1", *options).t_fair

    return run


@pytest.fixture
def refusal(cli, tmp_path):
    def run(forecast, analysis):
        done = cli(
            "score", save(forecast, tmp_path / "fc.nc"), "--obs", save(analysis, tmp_path / "an.nc")
        )
        assert (done.status, done.out) == (1, "")
        return done.err

    return run


def with_leads(forecast, name, values, **attrs):
    return forecast.rename(step=name).assign_coords({name: (name, values, attrs)})


@pytest.mark.parametrize(
    ("start", "lead", "values", "units"),
    [
        ("init", "lead", [24, 48], "hours"),
        ("init_time", "lead_time", [1, 2], "days"),
        ("forecast_reference_time", "forecast_period", [86400, 172800], "seconds"),
        ("indexing_time", "leadtime", [1440, 2880], "minutes"),
        ("time", "prediction_timedelta", [24, 48], "h"),
        ("S", "L", [1.0, 2.0], "days"),
    ],
)
def test_start_and_lead_are_found_by_any_usual_name(score, archive, start, lead, values, units):
    forecast = with_leads(archive.forecast.rename(time=start), lead, values, units=units)
    assert_allclose(score(forecast, archive.analysis), archive.fair)


def test_valid_time_coordinate_needs_no_lead(score, archive):
    forecast = archive.forecast.assign_coords(valid_time=lambda data: data.time + data.step)
    assert_allclose(
        score(with_leads(forecast.rename(time="sdate"), "ftime", [7, 8]), archive.analysis),
        archive.fair,
    )


def test_scalar_step_is_checked_a_day_later(score, archive):
    assert_allclose(score(archive.forecast.isel(step=0), archive.analysis), archive.fair[0])


def test_time_is_the_valid_time_in_files_from_iris(score, archive):
    one = archive.forecast.isel(step=1, drop=True)
    forecast = one.assign_coords(
        time=("time", one.time.values + np.timedelta64(2, "D"), {"standard_name": "time"}),
        forecast_reference_time=("time", one.time.values),
        forecast_period=((), 48, {"units": "hours"}),
    )
    assert_allclose(score(forecast, archive.analysis), archive.fair[1])


@pytest.mark.parametrize("has_units", [True, False])
def test_truth_with_starts_and_leads_is_matched_by_both(score, archive, has_units):
    forecast = archive.forecast if has_units else with_leads(archive.forecast, "lead", [1, 2])
    run = forecast.isel(number=0, drop=True).isel(time=[3, 2, 1, 0])
    wanted = by_lead(pointwise(archive.members[1:], archive.members[0]))
    options = [] if has_units else ["--lead-units=days"]
    assert_allclose(score(forecast, run, "--members=1-5", *options), wanted)


def test_lead_without_units_asks_for_them(score, refusal, archive):
    forecast = with_leads(archive.forecast, "lead", [1, 2])
    assert "--lead-units days" in refusal(forecast, archive.analysis)
    assert_allclose(score(forecast, archive.analysis, "--lead-units=days"), archive.fair)


def test_plain_years_with_leads_in_years(score, archive):
    forecast = with_leads(archive.forecast.rename(time="init"), "lead", [1, 2], units="years")
    analysis = archive.analysis.assign_coords(time=range(1990, 1996))
    assert_allclose(score(forecast.assign_coords(init=range(1990, 1994)), analysis), archive.fair)


@pytest.mark.parametrize("day", [0, 14])
@pytest.mark.parametrize(
    ("name", "leads", "attrs"),
    [("forecastMonth", [2, 3], {}), ("L", [1.5, 2.5], {"units": "months"})],
)
def test_monthly_means_meet_by_calendar_month(score, archive, day, name, leads, attrs):
    months = pd.date_range("2019-12-01", periods=6, freq="MS")
    forecast = with_leads(archive.forecast.assign_coords(time=months[:4]), name, leads, **attrs)
    analysis = archive.analysis.assign_coords(time=months + pd.Timedelta(days=day))
    assert_allclose(score(forecast, analysis), archive.fair)


def test_one_chosen_lead_is_matched_like_the_whole_forecast(score, archive):
    months = pd.date_range("2020-01-01", periods=6, freq="MS").values
    valid = np.stack([months[1:5], months[2:]], axis=1)
    forecast = with_leads(archive.forecast.rename(time="sdate"), "ftime", [1, 2])
    forecast = forecast.assign_coords(sdate=months[:4], valid_time=(("sdate", "ftime"), valid))
    analysis = archive.analysis.assign_coords(time=months + np.timedelta64(14, "D"))
    found = score(forecast, analysis, "--leads=2", "--starts=2020-03")
    assert_allclose(found, by_lead(pointwise(archive.members, archive.truth)[2:3, 1:]))


def test_daily_means_meet_by_calendar_day(score, archive):
    forecast = with_leads(
        archive.forecast.rename(time="S"), "L", [1.5, 2.5], units="days", pointwidth=1
    )
    assert_allclose(score(forecast, archive.analysis), archive.fair)


def test_unsorted_and_absent_times_leave_only_their_cases_out(score, archive):
    times = archive.analysis.time.values.copy()
    times[2] = np.datetime64("NaT")
    analysis = archive.analysis.assign_coords(time=times).isel(time=[4, 0, 2, 5, 1, 3])
    found = score(archive.forecast, analysis)
    archive.days[2] = np.nan
    assert_allclose(found, archive.fair)


def test_no_shared_time_shows_both_ranges(refusal, archive):
    later = archive.analysis.assign_coords(time=pd.date_range("2021-01-01", periods=6))
    message = refusal(archive.forecast, later)
    assert "2020-01-02" in message
    assert "2021-01-06" in message


def test_time_repeated_with_other_values_is_refused(refusal, archive):
    twice = xr.concat([archive.analysis, archive.analysis.isel(time=[2]) + 1], "time")
    assert "repeat" in refusal(archive.forecast, twice)


def test_calendar_spelled_360_has_a_30th_of_february(score, refusal, archive):
    def relabelled(data, calendar):
        attrs = {"units": "days since 2001-02-27", "calendar": calendar}
        return data.assign_coords(time=("time", np.arange(data.sizes["time"]), attrs))

    forecast, analysis = (
        relabelled(archive.forecast, "360"),
        relabelled(archive.analysis, "360_day"),
    )
    assert_allclose(score(forecast, analysis), archive.fair)
    last = by_lead(pointwise(archive.members, archive.truth)[3:])
    assert_allclose(score(forecast, analysis, "--starts=2001-02-30"), last)
    message = refusal(forecast, relabelled(archive.analysis, "noleap"))
    assert "360_day" in message
    assert "noleap" in message


def test_files_along_valid_time_are_scored_by_lead(saved, archive, tmp_path):
    for at, start in enumerate(archive.forecast.time.values):
        run = archive.forecast.isel(time=at, drop=True)
        run = run.assign_coords(step=start + run.step, forecast_reference_time=start)
        save(run.rename(step="time"), tmp_path / "fc" / f"{at}.nc")
    analyses = write_split(archive.analysis, tmp_path / "an", "time")
    assert_allclose(saved("score", tmp_path / "fc", "--obs", analyses).t_fair, archive.fair)
