import pytest
from numpy.testing import assert_allclose

from xlogscore import open_forecast, open_observations

EDA = {
    "fair_t_850": (["--var", "t", "--levels", "850"], "t_fair"),
    "fair_z_profile_p2": (["--var", "z", "--vector", "level"], "z_fair"),
    "fair_z_t_profile_p4": (["--vector", "z,t,isobaricInhPa"], "z_t_fair"),
    "unadjusted_z_t_profile_p4": (
        ["--vector", "z,t,level", "--score", "unadjusted"],
        "z_t_unadjusted",
    ),
    "adjusted_to_50_z_t_profile_p4": (
        ["--vector", "z,t,level", "--score", "adjusted:50"],
        "z_t_adjusted_50",
    ),
}


def close(found, wanted):
    assert_allclose(found, wanted, rtol=0, atol=1e-6)


@pytest.fixture
def seas5(real_data):
    return "score", real_data / "seas5_tas.nc", "--obs", real_data / "era5_tas.nc"


@pytest.fixture
def storm(real_data):
    return "score", real_data / "ens_storm.grib", "--obs", real_data / "fc_storm.grib"


def test_seas5_prints_its_three_leads(cli, seas5):
    done = cli(*seas5)
    assert (done.status, done.err) == (0, "")
    assert [row.split()[:2] for row in done.out.splitlines()[2:]] == [
        ["1", "2.2399"],
        ["2", "2.3952"],
        ["3", "2.0975"],
    ]


def test_seas5_gives_every_expected_score_in_one_run(saved, seas5, expected):
    names = {"fair": "fair", "unadjusted": "unadjusted", "adjusted:51": "adjusted_to_51"}
    names |= {"crps": "fair_crps", "crps:actual": "crps"}
    regions = "--region", "global", "--region", "iberia=35..45,-10..5"
    found = saved(*seas5, *(f"--score={name}" for name in names), *regions, "--starts-per-batch", 4)
    for name, key in names.items():
        close(found[f"tas_{name.replace(':', '_')}"].sel(region="global"), expected("seas5")[key])
    close(found.tas_fair.sel(region="iberia"), expected("seas5")["fair_35N_45N_10W_5E"])


def test_storm_prints_both_variables_on_51_members(cli, storm, expected):
    done = cli(*storm)
    assert done.status == 0
    assert "fg10_3: 51 members" in done.out
    assert "z: 51 members" in done.out
    assert f"{expected('ens_storm')['fair_z']:.4f}" in done.out


@pytest.mark.parametrize(("members", "suffix"), [("0-50", ""), ("1-50", "_without_control")])
def test_storm_values_from_the_command_and_from_python(saved, storm, expected, members, suffix):
    by_command = saved(*storm, "--members", members, "--mean-over", "all")
    by_python = open_forecast(storm[1], members=members).logscore.fair(
        open_observations(storm[3]), mean_over=...
    )
    for name in ("z", "fg10_3"):
        wanted = expected("ens_storm")[f"fair_{name}{suffix}"]
        close([by_command[f"{name}_fair"], by_python[name]], wanted)


@pytest.mark.parametrize("key", EDA)
def test_era5_members_from_the_command(saved, real_data, expected, key):
    files = real_data / "era5_eda_members.grib", "--obs", real_data / "era5_eda_control.grib"
    options, name = EDA[key]
    close(
        saved("score", *files, *options, "--mean-over", "all")[name],
        expected("era5_eda_members vs")[key],
    )


def test_era5_members_from_python(real_data, expected):
    members = open_forecast(real_data / "era5_eda_members.grib")
    control = open_observations(real_data / "era5_eda_control.grib")
    joint = {"vector": ["z", "t", "isobaricInhPa"], "mean_over": ...}
    found = {
        "fair_t_850": members.t.sel(isobaricInhPa=850).logscore.fair(control.t, mean_over=...),
        "fair_z_profile_p2": members.z.logscore.fair(
            control.z, vector="isobaricInhPa", mean_over=...
        ),
        "fair_z_t_profile_p4": members.logscore.fair(control, **joint).z_t,
        "unadjusted_z_t_profile_p4": members.logscore.unadjusted(control, **joint).z_t,
        "adjusted_to_50_z_t_profile_p4": members.logscore.adjusted(control, size=50, **joint).z_t,
    }
    for key, wanted in expected("era5_eda_members vs").items():
        close(found[key], wanted)


def test_henze_zirkler_of_one_grib_point_needs_no_observations(saved, real_data, expected):
    path, wanted = real_data / "era5_eda_members.grib", expected("era5_eda_members: first")
    point = "--starts", "2017-01-01T00", "--region", "51..51,21..21", "--vector", "z,t,level"
    by_command = saved("score", path, *point, "--diagnostic", "normality").z_t_normality
    one = open_forecast(path).isel(time=0).sel(latitude=51, longitude=21)
    by_python = one.logscore.normality(vector=["z", "t", "isobaricInhPa"]).z_t
    for found in (by_command.squeeze().values, by_python.values):
        close(found[[0, 2]], [wanted["henze_zirkler"], wanted["p_value"]])


@pytest.mark.parametrize(
    ("name", "variable"), [("cfsv2_europe_summer", "tas"), ("innsbruck_temp", "temp")]
)
def test_observations_are_found_in_the_forecast_file(saved, real_data, expected, name, variable):
    found = saved("score", real_data / f"{name}.nc", "--var", variable)
    close(found[f"{variable}_fair"], expected(name)["fair"])


def test_dry_days_are_reported_and_counted(cli, saved, real_data, expected):
    path, wanted = real_data / "innsbruck_rain.nc", expected("innsbruck_rain")
    assert f"{wanted['zero_spread_cases']} of {wanted['cases']:,} points" in cli("score", path).err
    found = saved("score", path, "--score", "crps", "--diagnostic", "coverage")
    close(found.rain_crps, wanted["fair_crps"])
    assert found.rain_coverage.sel(coverage_statistic="degenerate") == wanted["zero_spread_cases"]


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("ztu_multi_dim.grib", "Give them with --obs"),
        ("forecast_monthly_ukmo.grib", "Give them with --obs"),
        ("reduced_gg.grib", "one member and not an ensemble"),
        ("era5_tas.nc", "No member dimension"),
    ],
)
def test_file_that_cannot_be_scored_alone_says_why(cli, real_data, name, complaint):
    done = cli("score", real_data / name)
    assert (done.status, done.out) == (1, "")
    assert complaint in done.err


def test_every_file_can_be_inspected(cli, real_data):
    sizes = {"ens_storm": 51, "forecast_monthly_ukmo": 28, "seas5_tas": 15, "era5_tas": "none"}
    for path in [*real_data.glob("*.nc"), *real_data.glob("*.grib")]:
        done = cli("inspect", path)
        assert (done.status, done.err) == (0, "")
        assert f"Members: {sizes.pop(path.stem, '')}" in done.out
    assert not sizes


def test_each_storm_variable_keeps_to_its_own_steps_and_level(cli, saved, storm):
    done = cli(*storm)
    assert [line[:4] for line in done.out.splitlines() if line[:1].isdigit()] == [
        "72 h",
        "78 h",
        "84 h",
        "78 h",
    ]
    assert not done.err
    result = saved(*storm)
    assert "isobaricInhPa" not in result.coords
    assert result["z_fair"].attrs["isobaricInhPa"] == "850.0"
    assert result["valid_time"].notnull().all()
    assert "'z' has none of the chosen leads" in cli(*storm, "--leads", "72h").err
