"""Scores as tidy CSV, one value a row.

The columns are ``variable``, the dimensions, ``value``, ``count``, ``units``, the other
coordinates and the format version. A cell is empty where its column does not apply.
"""

import csv
import re
from collections.abc import Hashable, Iterator
from itertools import combinations, islice, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlogscore.fields import roles
from xlogscore.io import streaming
from xlogscore.io.cf import time_unit
from xlogscore.io.labels import label_text
from xlogscore.io.pieces import Array, Attrs

_OWN_COLUMNS = ("variable", "value", "count", "units")
_DURATION = re.compile(r"-?[\d.]+ (h|min|s)")
_COUNTED = re.compile(r"(-?[\d.]+) (seconds|minutes|hours|days|weeks|months|years)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+)?")
_ROWS = 50_000


def _guarded(text: str) -> str:
    """Text that no spreadsheet takes for a formula. Reading strips one leading apostrophe."""
    risky = text.lstrip()[:1] in "=+-@'\uff1d\uff0b\uff0d\uff20" or text[0] in "\t\r\n"
    return f"'{text}" if risky else text


def _cells(coord: xr.Variable, *, is_lead: bool) -> Array:
    """A coordinate's labels as cells."""
    flat = coord.values.ravel()
    unit = time_unit(coord.attrs.get("units")) if is_lead else None
    if flat.dtype.kind == "M":
        whole = (u for u in ("D", "m", "s") if np.all(flat.astype(f"M8[{u}]") == flat))
        cells = np.datetime_as_string(flat, unit=next(whole, "auto")).tolist()  # type: ignore[call-overload]
    elif flat.dtype.kind in "iuf":
        cells = [_guarded(f"{label} {unit}") if unit else str(label) for label in flat]
    else:
        cells = [_guarded(label_text(label)) for label in flat]
    return np.array(cells, dtype=object).reshape(coord.shape)


def _number(value: float) -> str:
    return "" if value != value else repr(value)


def _with_counts(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Each score with a last axis that holds its value and, if there is one, its count."""
    variables = {str(name): array.variable for name, array in dataset.data_vars.items()}
    paired = {}
    for name in sorted(variables, key=len):
        if name not in variables:
            continue
        score, count = variables[name], variables.get(f"{name}_count")
        layers = [score]
        if count is not None and set(count.dims) <= set(score.dims):
            layers.append(variables.pop(f"{name}_count").set_dims(score.sizes))
        values = np.stack([layer.data.astype(float) for layer in layers], axis=-1)
        both = xr.Variable((*score.dims, ""), values)
        paired[name] = both.chunk({"": -1}) if both.chunks else both
    return {name: paired[name] for name in variables}


def _blocks(scores: dict[str, xr.Variable]) -> Iterator[tuple[str, streaming.Slab, Array]]:
    lazy = {name: score.data for name, score in scores.items() if score.chunks}
    if sum(array.nbytes for array in lazy.values()) <= streaming.BATCH_BYTES / 4:
        # A table that a person might read comes out in the order of its labels.
        from dask.base import compute

        (loaded,), lazy = compute(lazy), {}
    else:
        loaded = {}
    for name, score in scores.items():
        if name not in lazy:
            whole = tuple(slice(0, size) for size in score.shape)
            yield name, whole, np.asarray(loaded.get(name, score.data))
    yield from streaming.blocks(lazy)


def write_csv(dataset: xr.Dataset, path: Path, version_column: str) -> None:
    """Write the rows block by block."""
    scores = _with_counts(dataset)
    dims = list(dict.fromkeys(dim for score in scores.values() for dim in score.dims[:-1]))
    extras = [name for name in dataset.coords if name not in dataset.dims]
    lead = roles.time_roles(dataset).lead
    cells = {name: _cells(dataset[name].variable, is_lead=name == lead) for name in dims + extras}

    def heading(name: Hashable) -> str:
        return f"{name}_label" if name in _OWN_COLUMNS else _guarded(str(name))

    with open(path, "w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        own = _OWN_COLUMNS
        writer.writerow(
            [own[0], *map(heading, dims), *own[1:], *map(heading, extras), version_column]
        )
        for name, slab, values in _blocks(scores):
            along = scores[name].dims[:-1]
            units = str(dataset[name].attrs.get("units", ""))
            places = product(*(range(span.start, span.stop) for span in slab[:-1]))
            flat = values.reshape(-1, values.shape[-1])
            for first in range(0, len(flat), _ROWS):
                rows = flat[first : first + _ROWS]
                at = dict(zip(along, np.array(list(islice(places, len(rows)))).T, strict=True))
                labels: dict[Hashable, Any] = {
                    key: cells[key][tuple(at[dim] for dim in dataset[key].dims)]
                    for key in cells
                    if set(dataset[key].dims) <= set(along)
                }
                counts = rows[:, 1].tolist() if rows.shape[1] > 1 else []
                columns = [
                    _guarded(name),
                    *(labels.get(dim, "") for dim in dims),
                    [_number(value) for value in rows[:, 0].tolist()],
                    [_number(count).removesuffix(".0") for count in counts] or "",
                    units and _guarded(units),
                    *(labels.get(extra, "") for extra in extras),
                    str(dataset.attrs[version_column]),
                ]
                full = ([c] * len(rows) if isinstance(c, str) else c for c in columns)
                writer.writerows(zip(*full, strict=True))


def _parsed(cells: Any) -> tuple[Array, Attrs]:
    """Labels of the type that their spelling shows. "007" stays text, as 7 is not written so."""
    texts = [cell.removeprefix("'") for cell in cells]
    for kind in (int, float):
        try:
            if all(str(kind(cell)) == cell for cell in cells):
                return np.array([kind(cell) for cell in cells]), {}
        except ValueError:
            continue
    known = [text for text in texts if text != "NaT"]
    if all(map(_DURATION.fullmatch, known)):
        return pd.to_timedelta(texts).to_numpy().astype("timedelta64[ns]"), {}
    counted = [match for text in texts if (match := _COUNTED.fullmatch(text))]
    if len(counted) == len(texts) and len({match[2] for match in counted}) == 1:
        return _parsed([match[1] for match in counted])[0], {"units": counted[0][2]}
    if all(_DATE.fullmatch(text) and "1678" < text < "2262" for text in known):
        try:
            return np.array(texts, dtype="datetime64[ns]"), {}
        except ValueError:  # 30 February, from a model's calendar.
            pass
    return np.array(texts), {}


def read_table(path: str) -> Any:
    """The cells of a CSV file as text."""
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")


def from_table(table: Any) -> xr.Dataset:
    """The Dataset that a table was written from, as far as the table tells."""
    columns = list(table.columns)
    dims, extras = columns[1 : columns.index("value")], columns[columns.index("units") + 1 : -1]
    axes = {dim: pd.Index(table[dim][table[dim] != ""].unique()) for dim in dims}

    def plain(column: str) -> str:
        clashed = column.removesuffix("_label")
        return clashed if clashed in _OWN_COLUMNS else column.removeprefix("'")

    def spread(rows: Any, along: list[str], values: Array, attrs: Attrs) -> xr.Variable:
        source = np.full([len(axes[dim]) for dim in along], -1)
        at = tuple(axes[dim].get_indexer(rows[dim]) for dim in along)
        source[at] = np.arange(len(rows)) if along else 0
        full = pd.api.extensions.take(values, source.ravel(), allow_fill=True)
        return xr.Variable(map(plain, along), full.reshape(source.shape), attrs)

    def used(rows: Any) -> list[str]:
        return [dim for dim in dims if (rows[dim] != "").all()]

    def numbers(cells: Any) -> Array:
        return np.array([float(cell or "nan") for cell in cells])

    coords = {plain(dim): xr.Variable(plain(dim), *_parsed(axis)) for dim, axis in axes.items()}
    for extra in extras:
        rows = table[table[extra] != ""]
        along = used(rows)
        # A coordinate runs along the fewest dimensions that determine it.
        for subset in (list(s) for n in range(len(along) + 1) for s in combinations(along, n)):
            distinct = rows[[*subset, extra]].drop_duplicates()
            if len(distinct) == 1 or (subset and not distinct.duplicated(subset).any()):
                if len(distinct):
                    coords[plain(extra)] = spread(distinct, subset, *_parsed(distinct[extra]))
                break

    data = {}
    for cell, rows in table.groupby("variable", sort=False):
        name, units = cell.removeprefix("'"), rows["units"].iloc[0].removeprefix("'")
        data[name] = spread(
            rows, used(rows), numbers(rows["value"]), {"units": units} if units else {}
        )
        if (rows["count"] != "").any():
            counts = numbers(rows["count"])
            counts = counts.astype(np.int64) if np.all(counts % 1 == 0) else counts
            data[f"{name}_count"] = spread(rows, used(rows), counts, {})
    return xr.Dataset(data, coords)
