"""Which dimension or coordinate is the member, the start, the lead, the level and the grid.

Only names, types and attributes are looked at, never values, so all of this is cheap and lazy.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import xarray as xr

from xlogscore.errors import DataError, UsageError, listing
from xlogscore.fields.calendars import step_of

Labelled = xr.DataArray | xr.Dataset
Names = str | Sequence[str]

# Names are compared in lower case, except the IRI Data Library's "S" and "L".
MEMBER_NAMES = (
    "number", "member", "realization", "realisation", "ensemble_member", "member_id", "ens",
    "ensemble", "sample", "m", "members",
)  # fmt: skip
START_NAMES = (
    "indexing_time", "forecast_reference_time", "init", "init_time", "sdate", "S", "start",
    "start_date", "start_time", "initial_time", "reftime",
)  # fmt: skip
LEAD_NAMES = (
    "forecastmonth", "step", "lead", "lead_time", "leadtime", "prediction_timedelta",
    "forecast_period", "L", "leadtime_month", "lead_day", "lead_days", "lead_month", "lead_year",
    "ftime", "fhour", "forecast_hour",
)  # fmt: skip
LEVEL_NAMES = (
    "isobaricinhpa", "isobaricinpa", "pressure_level", "plev", "level", "lev", "levelist",
    "pressure",
)  # fmt: skip
STATION_NAMES = (
    "station", "stations", "station_id", "stid", "site", "sites", "site_id", "location",
    "locations",
)  # fmt: skip
SEASON_NAMES = ("season", "month", "dayofyear", "hour")
_TIME_NAMES = ("time", "T", "date", "year")
_NORTH = ("degrees_north", "degree_north", "degrees_n", "degree_n", "degreen", "degreesn")
_EAST = ("degrees_east", "degree_east", "degrees_e", "degree_e", "degreee", "degreese")
_ROTATED = {
    "grid_latitude": ("rlat", "grid_latitude"),
    "grid_longitude": ("rlon", "grid_longitude"),
}


class TimeRoles(NamedTuple):
    """Names of the coordinates (dimensions or scalars) that place a field in time."""

    start: str | None
    lead: str | None
    valid: str | None


def as_names(names: Names | None) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    if names is None:
        return ()
    return (names,) if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)


def coordinate(data: Labelled, name: Hashable) -> xr.Variable | None:
    """A coordinate's variable; None for a dimension without labels or an unknown name."""
    return data.coords.variables.get(name)


def dims_of(data: Labelled, name: Hashable | None) -> tuple[str, ...]:
    """The dimensions along which a coordinate, or a dimension without labels, runs."""
    variable = coordinate(data, name)
    if variable is not None:
        return tuple(map(str, variable.dims))
    return (str(name),) if name in data.dims else ()


def attribute(data: Labelled, name: Hashable | None, key: str) -> str:
    """A coordinate's attribute as text, empty if there is none."""
    variable = coordinate(data, name)
    return "" if variable is None else str(variable.attrs.get(key, ""))


def _named(data: Labelled, names: Sequence[str]) -> list[str]:
    present = [str(name) for name in dict.fromkeys((*data.dims, *data.coords))]
    return [found for name in names for found in present if name in (found, found.lower())]


def _described(data: Labelled, key: str, values: Collection[str]) -> list[str]:
    return [
        str(name)
        for name, variable in data.coords.variables.items()
        if key in variable.attrs and str(variable.attrs[key]).lower() in values
    ]


def _best(data: Labelled, candidates: Sequence[str]) -> str | None:
    """The first candidate that is a dimension, else the first that varies, else the first."""
    return min(
        candidates, key=lambda name: (name not in data.dims, not dims_of(data, name)), default=None
    )


def member_candidates(data: Labelled) -> list[str]:
    """Dimensions that look like the ensemble's: by CF standard name, failing that by name."""
    described = [dims_of(data, name) for name in _described(data, "standard_name", ["realization"])]
    by_standard_name = list(dict.fromkeys(dims[0] for dims in described if len(dims) == 1))
    return by_standard_name or [name for name in _named(data, MEMBER_NAMES) if name in data.dims]


def member_coordinate(data: Labelled) -> str | None:
    """The coordinate that labels members, even if it is a scalar."""
    return _best(
        data, _described(data, "standard_name", ["realization"]) + _named(data, MEMBER_NAMES)
    )


def member_dims(data: Labelled, member_dim: Names | None = None) -> tuple[str, ...]:
    """The dimensions to pool as members: those asked for, or the only candidate."""
    names = as_names(member_dim)
    if len(set(names)) < len(names):
        raise UsageError(f"member_dim={member_dim!r} repeats a name. Give each dimension once.")
    found = names or tuple(member_candidates(data))
    if found and all(name in data.dims for name in found) and (names or len(found) == 1):
        return found

    dimensions = f"The dimensions are {listing(data.dims)}."
    absent = [name for name in names if name not in data.dims]
    if found and not names:
        raise DataError(
            f"{listing(found)} could each be the member dimension. {dimensions} Pass "
            f"member_dim={found[0]!r}, or member_dim={list(found)!r} to pool them."
        )
    scalar = absent[0] if absent else member_coordinate(data)
    if scalar in data.coords and not dims_of(data, scalar):
        raise DataError(
            f"{scalar!r} is a scalar coordinate, so this is one member and not an ensemble. "
            f"{dimensions} Open all members together, or name another with member_dim=."
        )
    cause = (
        f"There is no dimension {listing(absent)}" if absent else "No member dimension was found"
    )
    raise DataError(f"{cause}. {dimensions} Name the one that holds the members with member_dim=.")


def rotated(data: Labelled, standard_name: str) -> str | None:
    """The ``grid_latitude`` or ``grid_longitude`` of a rotated-pole grid."""
    described = _described(data, "standard_name", [standard_name])
    return _best(data, described + _named(data, _ROTATED[standard_name]))


def _geographic(
    data: Labelled, standard_name: str, units: Collection[str], names: Sequence[str]
) -> str | None:
    candidates = (
        _described(data, "standard_name", [standard_name])
        + _named(data, names)
        + _described(data, "units", units)
    )
    if not candidates:
        return None
    other = rotated(data, f"grid_{standard_name}")
    return _best(data, [name for name in candidates if name != other])


def latitude(data: Labelled) -> str | None:
    """The true latitude: a dimension, a scalar or a coordinate over other dimensions."""
    return _geographic(data, "latitude", _NORTH, ("latitude", "lat", "lats", "nav_lat", "xlat"))


def longitude(data: Labelled) -> str | None:
    """The true longitude: a dimension, a scalar or a coordinate over other dimensions."""
    return _geographic(data, "longitude", _EAST, ("longitude", "lon", "lons", "nav_lon", "xlong"))


def level(data: Labelled) -> str | None:
    """The pressure or model level."""
    return _best(
        data, _described(data, "standard_name", ["air_pressure"]) + _named(data, LEVEL_NAMES)
    )


def station_dim(data: Labelled) -> str | None:
    """The dimension of a set of stations."""
    marked = _described(data, "cf_role", ["timeseries_id", "station_id"])
    dims = [dim for name in marked + _named(data, STATION_NAMES) for dim in dims_of(data, name)]
    return dims[0] if dims else None


def projected_dims(data: Labelled) -> tuple[str, ...]:
    """Dimensions that CF marks as the axes of a map projection."""
    axes = ("projection_y_coordinate", "projection_x_coordinate")
    return tuple(name for name in _described(data, "standard_name", axes) if name in data.dims)


def space_dims(data: Labelled) -> tuple[str, ...]:
    """The horizontal dimensions, in the data's order. Empty for a single place."""
    names = (
        latitude(data),
        longitude(data),
        *(rotated(data, axis) for axis in _ROTATED),
        station_dim(data),
        *projected_dims(data),
    )
    found = {dim for name in names for dim in dims_of(data, name)}
    if not found and {"x", "y"} <= set(data.dims):
        found = {"x", "y"}
    # A position that changes with time (a ship, a storm) does not make time a space dimension.
    found -= {dim for name in time_roles(data) if name in data.dims for dim in dims_of(data, name)}
    return tuple(str(dim) for dim in data.dims if dim in found)


def _other_leads(data: Labelled) -> list[str]:
    """Dimensions of durations, whatever they are called. A scalar could be any length of time."""
    durations = [
        str(name)
        for name, variable in data.coords.variables.items()
        if name not in (*_TIME_NAMES, *SEASON_NAMES, *START_NAMES)
        and (variable.dtype.kind == "m" or step_of(str(variable.attrs.get("units", ""))))
    ]
    return [
        n for n in durations + _named(data, ("leads", "steps", "horizon", "tau")) if n in data.dims
    ]


def time_roles(data: Labelled) -> TimeRoles:
    """Tell start, lead and valid time apart.

    ``time`` is the start where a lead or a ``valid_time`` stands beside it and nothing else is a
    start (cfgrib, WeatherBench). Otherwise it is the valid time (observations, iris, CMIP).
    """
    lead = _best(
        data, _named(data, LEAD_NAMES) + _described(data, "standard_name", ["forecast_period"])
    )
    lead = lead or _best(data, _other_leads(data))
    start = _best(
        data,
        _named(data, START_NAMES) + _described(data, "standard_name", ["forecast_reference_time"]),
    )
    valid = _best(data, _named(data, ("valid_time", "validtime", "verifying_time")))
    plain = _named(data, _TIME_NAMES) + _described(data, "standard_name", ["time"])
    time = _best(data, [name for name in plain if name not in (start, valid)])

    # A start cannot change with the lead. Selecting observations by valid time makes `time` do so.
    if lead in data.dims and lead in dims_of(data, start or time):
        return TimeRoles(None, lead, valid or time or start)
    if time is None:
        return TimeRoles(start, lead, valid)
    if valid is not None and (dims_of(data, valid) or not dims_of(data, time)):
        return TimeRoles(start or time, lead, valid)
    # iris and CMIP hang the lead on the valid time; they give it no dimension of its own.
    is_stacked = bool(dims_of(data, time)) and time not in data.dims
    is_auxiliary = (lead == "forecast_period" and not is_stacked) or (
        lead == "leadtime" and time in dims_of(data, lead)
    )
    is_auxiliary |= time in dims_of(data, lead) and attribute(data, time, "standard_name") == "time"
    if start is None and lead is not None and (lead in data.dims or not is_auxiliary):
        return TimeRoles(time, lead, None)
    return TimeRoles(start, lead, time)


def lead_dim(data: Labelled) -> str | None:
    """The dimension along which the lead grows."""
    start, lead, valid = time_roles(data)
    starts = dims_of(data, start)
    if lead in data.dims:
        return lead
    if start is None:
        return None
    others = [dim for dim in dims_of(data, lead) or dims_of(data, valid) if dim not in starts]
    return others[0] if len(others) == 1 else None


def start_dim(data: Labelled) -> str | None:
    """The dimension along which forecast cases follow each other."""
    start, _, valid = time_roles(data)
    along_lead = lead_dim(data)
    for name in (start, valid):
        dims = [dim for dim in dims_of(data, name) if dim != along_lead]
        if len(dims) == 1:
            return dims[0]
    return None
