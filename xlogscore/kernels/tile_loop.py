"""The one compiled loop: read a tile, apply the rules for missing values, call a kernel."""

import math
from typing import TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from xlogscore.kernels.compiler import Table, call_kernel, entry_point, inlined
from xlogscore.kernels.elementary import is_finite
from xlogscore.kernels.lanes import WIDTH, Lanes, LanesArray, Mask, how_many, lanes, where
from xlogscore.kernels.memory import as_lanes, load_adjacent, load_scattered, prefetch

Integers: TypeAlias = NDArray[np.int64]

SCORED, MISSING, SHORT, DEGENERATE = range(4)
NOWHERE = np.iinfo(np.int64).min
"""In place of an offset: this point has no value."""

# The columns of a source: its rows of the tile, its item size, its row of `places`, its strides.
_FIRST_ROW, _END_ROW, _ITEMSIZE, _PLACES, _STRIDES = range(5)

# An ensemble is read as more streams than the processor can follow by itself.
_TILES_AHEAD = 3
_CACHE_LINE = 64


@inlined
def _locate(source: Integers, shape: Integers, places: Integers, point: int, at: Integers) -> bool:
    """Fill ``at`` with the byte offsets of a tile's points. If adjacent, the first may do."""
    step, row = source[-1], source[_PLACES]
    lane = 0
    while lane < WIDTH:
        rest, inner = divmod(point + lane, shape[-1])
        base = 0
        for axis in range(len(shape) - 2, -1, -1):
            rest, index = divmod(rest, shape[axis])
            base += index * source[_STRIDES + axis]
        run = min(WIDTH - lane, shape[-1] - inner)
        if run == WIDTH and row < 0 and step == source[_ITEMSIZE] and not rest:
            at[0] = base + inner * step
            return True
        for k in range(run):
            place = (inner + k) * step if row < 0 else places[row, inner + k]
            at[lane + k] = NOWHERE if rest or place == NOWHERE else base + place
        lane += run
    strays = 0
    for lane in range(WIDTH):
        strays += at[lane] != at[0] + lane * source[_ITEMSIZE]
    return not strays


@inlined
def _read_adjacent(addresses: Integers, offset: int, itemsize: int, rows: LanesArray) -> Lanes:
    """Returns the sum of what was read, which is finite only if all of it is."""
    total = lanes(0)
    span = WIDTH * itemsize
    for r in range(len(rows)):
        address = addresses[r] + offset
        ahead = address + _TILES_AHEAD * span
        prefetch(ahead)
        prefetch(ahead + _CACHE_LINE)
        if itemsize == 4:
            values = load_adjacent(np.float32, address)
        else:
            prefetch(ahead + 2 * _CACHE_LINE)
            prefetch(ahead + 3 * _CACHE_LINE)
            values = load_adjacent(np.float64, address)
        rows[r] = values
        total += values
    return total


@inlined
def _read_scattered(
    addresses: Integers, at: Integers, itemsize: int, rows: LanesArray, spare: Table
) -> Lanes:
    """As `_read_adjacent`, for points that lie anywhere."""
    for lane in range(WIDTH):
        spare[0, lane] = math.nan if at[lane] == NOWHERE else 0
        at[lane] = 0 if at[lane] == NOWHERE else at[lane]
    absent = as_lanes(spare)[0]
    total = lanes(0)
    for r in range(len(rows)):
        if itemsize == 4:
            values = load_scattered(np.float32, addresses[r], at) + absent
        else:
            values = load_scattered(np.float64, addresses[r], at) + absent
        rows[r] = values
        total += values
    return total


@inlined
def _count_members(x: LanesArray) -> tuple[Lanes, Mask]:
    """Drop members that lack a component. Returns how many are left and where one is infinite."""
    n, largest = lanes(0), lanes(0)
    for k in range(x.shape[1]):
        size = abs(x[0, k])
        for i in range(1, len(x)):
            size += abs(x[i, k])
        present = size == size
        n += where(present, 1, 0)
        largest = where(size > largest, size, largest)
        if len(x) > 1 and how_many(present) < WIDTH:
            for i in range(len(x)):
                x[i, k] = where(present, x[i, k], math.nan)
    return n, largest == math.inf


def _array(dtype: object, ndim: int) -> object:
    return types.Array(dtype, ndim, "C")


@entry_point(
    types.int64(
        *[types.int64] * 4,
        types.boolean,
        *[_array(types.int64, ndim) for ndim in (1, 2, 1, 2, 1, 1)],
        *[_array(types.float64, ndim) for ndim in (2, 2, 3, 2, 3, 2, 3, 2)],
    )
)
def score_tiles(
    kernel: int,
    begin: int,
    end: int,
    observed: int,
    skipna: bool,
    shape: Integers,
    sources: Integers,
    addresses: Integers,
    places: Integers,
    least: Integers,
    at: Integers,
    table: Table,
    tile: Table,
    members: Table,
    fields: Table,
    work: Table,
    out: Table,
    results: Table,
    statuses: Table,
) -> int:
    """Score tiles ``begin`` to ``end`` and return the number of degenerate points.

    ``members`` and ``fields`` are the two parts of ``tile``. The first ``observed`` fields are the
    observation. ``statuses`` is filled unless it is empty.
    """
    rows, x, y = as_lanes(tile), as_lanes(members), as_lanes(fields)
    values, stored, stored_status = as_lanes(out), as_lanes(results), as_lanes(statuses)
    degenerate_points = 0
    for t in range(begin, end):
        total = lanes(0)
        for s in range(len(sources)):
            source = sources[s]
            part = slice(source[_FIRST_ROW], source[_END_ROW])
            if _locate(source, shape, places, t * WIDTH, at):
                total += _read_adjacent(addresses[part], at[0], source[_ITEMSIZE], rows[part])
            else:
                total += _read_scattered(addresses[part], at, source[_ITEMSIZE], rows[part], out)

        n = lanes(x.shape[1])
        missing = infinite = n < 0
        if how_many(is_finite(total)) < WIDTH:
            n, infinite = _count_members(x)
            missing = n < (1 if skipna else x.shape[1])
            for i in range(len(y)):
                missing |= y[i] != y[i]
                if i < observed:
                    infinite |= abs(y[i]) == math.inf

        if how_many(missing) < WIDTH:
            call_kernel(kernel, x, y, n, table, as_lanes(work), values)

        degenerate = n < 0
        for k in range(len(least)):
            due = ~missing & (n >= least[k])
            sound = is_finite(values[k]) & ~infinite
            degenerate |= due & ~sound
            stored[k, t] = where(due & sound, values[k], math.nan)
        degenerate_points += how_many(degenerate)
        if len(statuses):
            status = where(n < least[0], SHORT, where(degenerate, DEGENERATE, SCORED))
            stored_status[t] = where(missing, MISSING, status)
    return degenerate_points
