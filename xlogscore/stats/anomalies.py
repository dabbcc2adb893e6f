"""Taking the seasonal mean out of a field, or the seasonal mean error out of a forecast."""

from functools import partial

import numpy as np
import xarray as xr

from xlogscore.errors import DataError
from xlogscore.fields import roles
from xlogscore.fields.case import Case
from xlogscore.fields.statistics import Floats
from xlogscore.scores.moments import moments
from xlogscore.stats.climatology import inherited
from xlogscore.stats.seasons import Dated, Season
from xlogscore.stats.series import over_series

_MOMENT = "xlogscore moment"
_ROUNDING = 1e-12


def _seasonal_moments(
    season: Season, year_length: int, mean: Floats, variance: Floats, size: Floats, stamps: Floats
) -> Floats:
    """The mean and standard deviation of all members in each time's climate, lead by lead."""
    mean, variance, size = np.broadcast_arrays(mean, variance, size)
    result = np.full((*mean.shape, 2), np.nan)
    for lead in np.ndindex(stamps.shape[:-1]):
        part = tuple(k if n > 1 else slice(None) for k, n in zip(lead, stamps.shape, strict=False))
        for targets, sources, allowed in season.neighbours(stamps[lead], year_length):
            m, v, n = (each[part][..., sources] for each in (mean, variance, size))
            known = np.isfinite(m)
            # Squares are taken about one of the values, so that a large mean costs no precision.
            centre = np.max(m, axis=-1, keepdims=True, where=known, initial=-np.inf)
            with np.errstate(all="ignore"):
                m, n = np.where(known, m - centre, 0), np.where(known, n, 0)
                terms = n, n * m, n * m * m + np.where(n > 1, (n - 1) * v, 0)
                count, total, squares = (term @ allowed.T.astype(float) for term in terms)
                scatter = squares - total * total / count
                scatter[scatter <= _ROUNDING * squares] = np.nan
                both = centre + total / count, np.sqrt(scatter / (count - 1))
            result[part][..., targets, :] = np.stack(both, axis=-1)
    return result


def _climate(case: Case, season: Season) -> tuple[xr.Variable, xr.Variable]:
    """Of the forecast, or of its error if the case has observations."""
    (field,) = case.forecasts
    stamps, year_length = Dated.of(field)
    dim = roles.start_dim(field)
    if dim not in stamps.dims or dim is None or set(stamps.dims) & set(case.member_dims):
        raise DataError(
            f"The valid time of {field.name!r} must vary along its starts and not along its "
            "members. Join several starts, with one nominal date for each."
        )
    series = stamps.transpose(..., dim).values.reshape(-1, stamps.sizes[dim])
    season.check(series[np.isfinite(series).sum(axis=1).argmax()], year_length)
    if case.member_dims:
        parts = [part.variable for part in moments(case)]
    else:
        values = field.variable.astype(np.float64)
        for obs in case.observations:
            values = values - obs.variable
        parts = [values, xr.Variable((), 0.0), xr.Variable((), 1.0)]
    function = partial(_seasonal_moments, season, year_length)
    both = over_series(function, [*parts, stamps], dim, {dim: field.sizes[dim], _MOMENT: 2})
    return both.isel({_MOMENT: 0}), both.isel({_MOMENT: 1})


def _like(field: xr.DataArray, values: xr.Variable) -> xr.DataArray:
    data = values.transpose(*field.dims).data
    return xr.DataArray(data, field.coords, field.dims, field.name, inherited(field))


def anomalies(
    field: xr.DataArray, member_dim: roles.Names | None, season: Season, standardize: bool
) -> xr.DataArray:
    """The departures of a field from its own climate."""
    named = set(roles.as_names(member_dim) or roles.member_candidates(field))
    members = roles.member_dims(field, member_dim) if named & set(field.dims) else ()
    mean, std = _climate(Case(field.name, (field,), (), members), season)
    result = _like(field, (field.variable - mean) / std if standardize else field.variable - mean)
    for key in ("standard_name", "units_metadata"):
        result.attrs.pop(key, None)
    title = f"{field.attrs.get('long_name', field.name or '')} anomaly".strip()
    result.attrs |= {"long_name": title, "climate": season.description}
    if standardize:
        result.attrs |= {"long_name": f"standardized {title}", "units": "1"}
    return result


def debias(case: Case, season: Season) -> xr.DataArray:
    """The forecast less the mean error of its lead, place and season."""
    (field,) = case.forecasts
    bias, _ = _climate(case, season)
    return _like(field, field.variable - bias).assign_attrs(bias_removed=season.description)
