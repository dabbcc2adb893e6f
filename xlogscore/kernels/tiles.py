"""Running a kernel on numpy arrays of any layout, where they lie, on one core or all."""

import math
import multiprocessing
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from xlogscore.kernels.compiler import Call, Integers, Table
from xlogscore.kernels.lanes import WIDTH
from xlogscore.kernels.reading import NOWHERE
from xlogscore.kernels.sorting import BLOCK, network
from xlogscore.kernels.tile_loop import FORMS, score_tiles

# Below this many numbers, starting a thread takes longer than it saves.
_NUMBERS_PER_THREAD = 500_000


class Operand(NamedTuple):
    """An array whose leading axes are points and whose last ``core`` axes are read together.

    With ``picks``, two grid axes follow. ``picks[c, j]`` is the flat grid index that gives point
    ``j`` its stencil component ``c``, or -1, and ``j`` becomes the last axis of the points.
    """

    array: NDArray[Any]
    core: int
    picks: Integers | None = None

    @property
    def axes(self) -> int:
        """How many leading axes are points."""
        return self.array.ndim - self.core - (0 if self.picks is None else 2)

    @property
    def points(self) -> tuple[int, ...]:
        return self.array.shape[: self.axes] + (() if self.picks is None else self.picks.shape[1:])

    @property
    def rows(self) -> int:
        copies = 1 if self.picks is None else len(self.picks)
        return copies * math.prod(self.array.shape[self.axes :][: self.core])


class Outcome(NamedTuple):
    """``values`` has the results along its last axis; or, if asked for, each point's status."""

    values: Table
    degenerate: int


def available_threads() -> int:
    """All cores for the main program; one inside somebody else's worker, such as dask's."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and multiprocessing.parent_process() is None:
        return int(numba.config.NUMBA_NUM_THREADS)
    return 1


def _readable(operand: Operand) -> Operand:
    """Native float32 and float64 are read in place; anything else is converted."""
    dtype = operand.array.dtype
    if dtype.isnative and dtype.char in "fd":
        return operand
    return operand._replace(
        array=operand.array.astype(np.promote_types(dtype, "f").char.replace("g", "d"))
    )


def _strides(operand: Operand, ndim: int) -> list[int]:
    """Bytes from point to point along each axis; 0 where the operand is broadcast."""
    array, axes = operand.array, operand.axes
    strides = [s if n > 1 else 0 for n, s in zip(array.shape[:axes], array.strides, strict=False)]
    strides += [] if operand.picks is None else [0]
    return [0] * (ndim - len(strides)) + strides


def _merge_axes(
    shape: Sequence[int], strides: list[list[int]], keep_last: bool
) -> tuple[list[int], list[list[int]]]:
    """Join neighbouring axes that are evenly spaced in every operand, to get long runs."""
    sizes, columns = [1], [[0] * len(strides)]
    for axis, size in enumerate(shape):
        column = [row[axis] for row in strides]
        if keep_last and axis == len(shape) - 1:
            sizes.append(size)
            columns.append(column)
        elif size > 1 and (sizes[-1] == 1 or columns[-1] == [size * step for step in column]):
            sizes[-1] *= size
            columns[-1] = column
        elif size > 1:
            sizes.append(size)
            columns.append(column)
    return sizes, [list(row) for row in zip(*columns, strict=True)]


def _describe(
    operands: Sequence[Operand], members: int, shape: Sequence[int]
) -> tuple[Integers, ...]:
    """The shape, sources, addresses and places by which `score_tiles` finds every number."""
    stencil = any(operand.picks is not None for operand in operands)
    sizes, strides = _merge_axes(shape, [_strides(o, len(shape)) for o in operands], stencil)
    sources, addresses, row = [], [], 0
    places: list[Integers] = []
    for index, (operand, steps) in enumerate(zip(operands, strides, strict=True)):
        array = operand.array
        starts = np.array([array.ctypes.data])
        for axis in range(operand.axes, operand.axes + operand.core):
            starts = np.add.outer(
                starts, np.arange(array.shape[axis]) * array.strides[axis]
            ).ravel()
        place_rows = [-1]
        if operand.picks is not None:
            j, i = np.divmod(operand.picks, array.shape[-1])
            place_rows = list(range(len(places), len(places) + len(j)))
            offsets = j * array.strides[-2] + i * array.strides[-1]
            places.extend(np.where(operand.picks < 0, NOWHERE, offsets))
        for place_row in place_rows:
            sources.append([row, row + len(starts), array.itemsize, place_row, *steps])
            addresses.append(starts)
            row += len(starts)
        if index == members - 1:  # Spare rows, with which sorting fills its last block.
            addresses.append(np.zeros(BLOCK, np.int64))
            row += BLOCK
    return (
        np.array(sizes, np.int64),
        np.array(sources, np.int64),
        np.concatenate(addresses),
        np.array(places, np.int64, ndmin=2),
    )


def _scratch(*shape: int) -> Table:
    """Lanes that start on a cache line."""
    size = math.prod(shape) * WIDTH
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(*shape, WIDTH)


def run(
    call: Call,
    members: Sequence[Operand],
    observed: Sequence[Operand],
    given: Sequence[Operand],
    *,
    size: int,
    skipna: bool,
    threads: int,
    status: bool = False,
) -> Outcome:
    """Apply a kernel at every point. The last core axes of ``members`` hold ``size`` members."""
    operands = [_readable(operand) for operand in (*members, *observed, *given)]
    shape = np.broadcast_shapes(*(operand.points for operand in operands))
    points, outputs = math.prod(shape), len(call.least)
    if not points:
        return Outcome(np.empty((*shape, 1 if status else outputs)), 0)

    layout = _describe(operands, len(members), shape)
    member_rows, all_rows = sum(operand.rows for operand in members), len(layout[2])
    tiles = -(-points // WIDTH)
    results = np.empty((outputs, tiles, WIDTH))
    statuses = np.empty((tiles if status else 0, WIDTH))
    address, loop = call.kernel.code.address, score_tiles.code
    settings = FORMS[call.form], sum(operand.rows for operand in observed), skipna
    pairs = network(size if call.form == "sorted" else 1)

    def score(begin: int, end: int) -> int:
        tile = _scratch(all_rows)
        parts = tile[:member_rows].reshape(-1, size, WIDTH), tile[member_rows + BLOCK :]
        integers = *layout, np.array(call.least, np.int64), pairs, np.empty(WIDTH, np.int64)
        floats = call.table, tile, *parts, _scratch(*call.work), _scratch(outputs)
        return int(loop(address, begin, end, *settings, *integers, *floats, results, statuses))

    threads = min(threads, tiles, points * all_rows // _NUMBERS_PER_THREAD)
    if threads <= 1:
        degenerate = score(0, tiles)
    else:
        edges = [tiles * k // threads for k in range(threads + 1)]
        # A pool of its own for each call keeps the process safe to fork.
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(score, edges[1:-1], edges[2:])
            degenerate = score(0, edges[1]) + sum(others)

    flat = statuses.reshape(1, -1) if status else results.reshape(outputs, -1)
    return Outcome(flat[:, :points].T.reshape(*shape, len(flat)), degenerate)
