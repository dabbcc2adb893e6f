"""Results as plain aligned text, the same on a terminal and in a pipe."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr
from rich.cells import cell_len

from xlogscore.cli.terminal import printable
from xlogscore.io.labels import label_text
from xlogscore.io.pieces import Array

_ACROSS = ("statistic", "term")
"""Dimensions whose labels become columns."""

Column = tuple[str, list[str]]


@dataclass(frozen=True)
class Entry:
    """One score or diagnostic of one variable, and the number of points behind each value."""

    variable: str
    label: str
    values: xr.DataArray
    count: xr.DataArray
    is_score: bool = True


def _row_dims(sizes: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Regions lead, because a reader compares leads within a region."""
    dims = [dim for dim in sizes if dim not in _ACROSS]
    return tuple(sorted(dims, key=lambda dim: dim != "region"))


def count_rows(results: Iterable[tuple[Hashable, Mapping[Hashable, int]]]) -> int:
    """The length of the tables of results, each given by its variable and its sizes."""
    rows = {
        (name, _row_dims(sizes)): math.prod(sizes[dim] for dim in _row_dims(sizes))
        for name, sizes in results
    }
    return sum(rows.values())


def aligned(columns: Sequence[Column], left: int) -> Iterator[str]:
    """Rows under their headings. The first ``left`` columns are aligned left, the others right."""
    cells = [[printable(cell) for cell in (heading, *rest)] for heading, rest in columns]
    widths = [max(map(cell_len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        yield "  ".join(
            cell + gap if at < left else gap + cell
            for at, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ).rstrip()


def _numbers(values: Array, *, are_whole: bool = False) -> list[str]:
    """Four decimals; with an exponent where a column would show hardly a digit, or too many."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    form = ".0f" if are_whole else ".4e" if 0 < largest < 1e-3 or largest > 1e10 else ".4f"
    return ["-" if value != value else format(value, form) for value in values.tolist()]


def _flat(field: xr.DataArray, sizes: Mapping[Hashable, int]) -> Array:
    return np.asarray(field.variable.set_dims(sizes).transpose(*sizes).values, float).ravel()


def _labels(field: xr.DataArray, sizes: Mapping[Hashable, int]) -> list[Column]:
    def text(label: object) -> str:
        return f"{label:.7g}" if isinstance(label, float | np.floating) else label_text(label)

    rows = list(product(*([text(label) for label in field[dim].values] for dim in sizes)))
    return [(str(dim), [row[at] for row in rows]) for at, dim in enumerate(sizes)]


def _verdicts(values: xr.DataArray, sizes: Mapping[Hashable, int]) -> list[str]:
    mean, significant = (_flat(values.sel(statistic=s), sizes) for s in ("mean", "significant"))
    verdicts = np.where(significant == 1, np.where(mean < 0, "better", "worse"), "unclear")
    return list(np.where(np.isnan(significant), "-", verdicts))


def _value_columns(entry: Entry, sizes: Mapping[Hashable, int]) -> list[Column]:
    values, units = entry.values, entry.values.attrs.get("units", "1")
    across = next((dim for dim in _ACROSS if dim in values.dims), None)
    if across is None:
        heading = entry.label if units == "1" else f"{entry.label} ({units})"
        return [(heading, _numbers(_flat(values, sizes)))]
    is_comparison = "significant" in values[across].values
    renamed = {"mean": "difference", "count": "starts"} if is_comparison else {}
    columns = []
    for name in map(str, values[across].values):
        flat = _flat(values.sel({across: name}), sizes)
        if name == "significant":
            columns.append(("verdict", _verdicts(values, sizes)))
        elif not (name == "density_ratio" and np.isnan(flat).all()):
            cells = _numbers(flat, are_whole=name == "count" or values.dtype.kind == "i")
            columns.append((renamed.get(name, name), cells))
    return columns


def _title(entry: Entry, *, is_alone: bool) -> str:
    attrs = entry.values.attrs
    parts = []
    if is_alone:
        units = attrs.get("units", "1")
        parts.append(attrs["long_name"] + ("" if units == "1" else f" ({units})"))
    if "ensemble_size" in attrs:
        other = attrs.get("reference_ensemble_size")
        parts.append(f"{attrs['ensemble_size']} members" + (f" against {other}" if other else ""))
    if attrs.get("vector_dimension", 1) > 1:
        parts.append(f"{attrs['vector_dimension']} components ({attrs['vector']})")
    if "event" in attrs and is_alone:
        parts.append(f"event {attrs['event']}")
    if "averaged_over" in attrs:
        parts.append(f"over {attrs['averaged_over']}; weights: {attrs['weighting']}")
    return f"{entry.variable}: {'; '.join(parts)}"


def _table(entries: Sequence[Entry], *, is_alone: bool) -> Iterator[str]:
    first = entries[0].values
    sizes = {dim: first.sizes[dim] for dim in _row_dims(first.dims)}
    counts = [_numbers(_flat(entry.count, sizes), are_whole=True) for entry in entries]
    share_count = all(count == counts[0] for count in counts)
    columns = _labels(first, sizes)
    for entry, count in zip(entries, counts, strict=True):
        columns += _value_columns(entry, sizes)
        if not share_count or entry is entries[-1]:
            columns.append(("count", count))
    yield _title(entries[0], is_alone=is_alone)
    yield from aligned(columns, left=len(sizes))


def lines(entries: Sequence[Entry]) -> Iterator[str]:
    """A table for each variable's scores, side by side, and one for each of its diagnostics."""
    groups: dict[tuple[Hashable, ...], list[Entry]] = {}
    for entry in entries:
        is_alone = not entry.is_score or any(dim in _ACROSS for dim in entry.values.dims)
        key = entry.label if is_alone else None, entry.variable, _row_dims(entry.values.dims)
        groups.setdefault(key, []).append(entry)
    for number, ((own_label, *_), group) in enumerate(groups.items()):
        if number:
            yield ""
        yield from _table(group, is_alone=own_label is not None)
