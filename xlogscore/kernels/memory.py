"""Moving numbers between raw memory and lanes. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from xlogscore.kernels.lanes import (
    DOUBLES,
    I32,
    I64,
    INTEGERS,
    LANES,
    WIDTH,
    assemble,
    call_llvm,
    lanes_array,
)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _widened(builder: Any, vector: Any) -> Any:
    return vector if vector.type == DOUBLES else builder.fpext(vector, DOUBLES)


@intrinsic
def as_lanes(typing: Any, array: Any) -> Any:
    """View a C-contiguous float64 array whose last axis is `WIDTH` as an array of lanes."""
    kind = lanes_array(array.ndim - 1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(kind)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=I64(8 * WIDTH),
            meminfo=None,
        )
        return view._getvalue()

    return kind(array), emit


@intrinsic
def load_adjacent(typing: Any, dtype: Any, address: Any) -> Any:
    """`WIDTH` numbers that follow each other in memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(dtype.instance_type), WIDTH)
        pointer = builder.inttoptr(values[1], vector.as_pointer())
        return _widened(builder, builder.load(pointer, align=1))

    return LANES(dtype, types.int64), emit


@intrinsic
def load_scattered(typing: Any, dtype: Any, address: Any, offsets: Any) -> Any:
    """The numbers that lie ``offsets`` bytes from an address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(dtype.instance_type).as_pointer()
        table = _data(context, builder, offsets, values[2])
        addresses = [
            builder.add(values[1], builder.load(builder.gep(table, [I64(lane)])))
            for lane in range(WIDTH)
        ]
        numbers = [builder.load(builder.inttoptr(a, element), align=1) for a in addresses]
        return _widened(builder, assemble(builder, numbers))

    return LANES(dtype, types.int64, offsets), emit


@intrinsic
def take(typing: Any, array: Any, index: Any) -> Any:
    """``array[index]``, with an index of its own at each point, from numbers or from lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, array, values[0])
        numbers = builder.bitcast(data, ir.DoubleType().as_pointer())
        positions = builder.fptosi(values[1], INTEGERS)
        if array.dtype == LANES:
            positions = builder.mul(positions, INTEGERS([WIDTH] * WIDTH))
            positions = builder.add(positions, INTEGERS(list(range(WIDTH))))
        each = [builder.extract_element(positions, I32(lane)) for lane in range(WIDTH)]
        return assemble(builder, [builder.load(builder.gep(numbers, [at])) for at in each])

    return LANES(array, LANES), emit


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Ask for a cache line ahead of its use. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        read, second_level, data = I32(0), I32(2), I32(1)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, read, second_level, data)

    return types.void(types.int64), emit
