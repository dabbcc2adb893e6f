"""What will 41 members score, if the hindcast has only 10? And do they beat climatology?

The steps are those of section 4.1 of Siegert et al. (2019). The data are simulated, so the numbers
are not the paper's.
"""

import warnings

import numpy as np
import xarray as xr

import xlogscore  # noqa: F401 (registers .logscore)

HINDCAST, OPERATIONAL = 10, 41


def simulate(stations: int = 1, seed: int = 0) -> tuple[xr.DataArray, xr.DataArray]:
    """Thirty summers of 51 members with a cold bias, and their observations, in degC."""
    rng = np.random.default_rng(seed)
    coords = {"station": np.arange(stations), "year": np.arange(1981, 2011)}
    signal = 18 + rng.normal(0, 0.4, (stations, 30, 1))
    members = signal - 0.3 + rng.normal(0, 0.45, (stations, 30, HINDCAST + OPERATIONAL))
    observed = signal[..., 0] + rng.normal(0, 0.45, (stations, 30))
    return (
        xr.DataArray(members, coords, (*coords, "member"), "tas", {"units": "degC"}),
        xr.DataArray(observed, coords, tuple(coords), "tas", {"units": "degC"}),
    )


def split(forecast: xr.DataArray) -> dict[int, xr.DataArray]:
    """The hindcast that could be afforded, and the one that operations would call for."""
    return {
        HINDCAST: forecast.isel(member=slice(HINDCAST)),
        OPERATIONAL: forecast.isel(member=slice(HINDCAST, None)),
    }


def scores_by_size(forecast: xr.DataArray, obs: xr.DataArray) -> xr.DataArray:
    """Mean scores of both ensembles (``members``) at three sizes (``ensemble_size``)."""
    sizes = [HINDCAST, OPERATIONAL, "fair"]
    rows = [
        ensemble.logscore.adjusted(obs, size=sizes).logscore.interval(method="t")
        for ensemble in split(forecast).values()
    ]
    return xr.concat(rows, xr.DataArray([HINDCAST, OPERATIONAL], dims="members"))


def against_climatology(forecast: xr.DataArray, obs: xr.DataArray) -> dict[str, xr.DataArray]:
    """The small hindcast's score minus that of the other 29 summers, taken as an ensemble."""
    climatology = obs.logscore.climatology()
    hindcast = split(forecast)[HINDCAST]
    scores = {
        "unadjusted": (hindcast.logscore.unadjusted(obs), climatology.logscore.unadjusted(obs)),
        "fair": (hindcast.logscore.fair(obs), climatology.logscore.fair(obs)),
        "debiased": (
            hindcast.logscore.debias(obs).logscore.fair(obs),
            climatology.logscore.fair(obs),
        ),
    }
    with warnings.catch_warnings():
        # Unadjusted scores of 10 and 29 members are the pitfall that this is meant to show.
        warnings.filterwarnings("ignore", "The score stands for 10 members")
        return {name: a.logscore.compare(b, method="t") for name, (a, b) in scores.items()}


def _cell(result: xr.DataArray) -> str:
    mean, error = result.sel(statistic=["mean", "standard_error"]).values
    return f"{mean:.2f} ({error:.2f})".rjust(14)


def main() -> None:
    forecast, obs = (data.squeeze("station", drop=True) for data in simulate())
    table = scores_by_size(forecast, obs)
    print("Simulated hindcast: mean log score in nats (standard error); lower is better")
    print("members", *(f"at {size:g}".rjust(14) for size in table.ensemble_size.values))
    for row in table:
        print(f"{row.members.item():7}", *map(_cell, row))

    print(f"\nScore of {HINDCAST} members minus that of climatology (debiased: also fair)")
    for name, result in against_climatology(forecast, obs).items():
        mean, p_value = result.sel(statistic=["mean", "p_value"]).values
        leader = "forecast" if mean < 0 else "climatology"
        print(f"{name:10}{_cell(result)}  p = {p_value:.2f}  {leader} ranks first")

    print("\nThirty years leave much to chance. The same means, over 1000 simulated hindcasts:")
    many = simulate(stations=1000)
    print(scores_by_size(*many).sel(statistic="mean").mean("station").to_pandas().round(2))
    for name, result in against_climatology(*many).items():
        print(f"{name:10}{result.sel(statistic='mean').mean():6.2f} against climatology")


if __name__ == "__main__":
    main()
