"""Processor instructions that Numba does not offer. Each also works as plain Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

RUN = 128


def prefetch(array: NDArray[Any], row: int) -> None:
    """Ask the processor to start loading a row that will be needed soon. It need not exist."""


def count_ones(word: int) -> int:
    """Return how many bits of a 64-bit word are set."""
    return int(word).bit_count()


def lowest_one(word: int) -> int:
    """Return the place of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


def least_of_run(array: NDArray[np.uint32], first: int) -> int:
    """Return the least of the `RUN` numbers from `first` on, all of which must exist."""
    return int(array[first : first + RUN].min())


@type_callable(least_of_run)
def _type_least_of_run(_: Any) -> Callable[..., Any]:
    return lambda array, first: types.uint32 if array == types.uint32[::1] else None


@type_callable(prefetch)
def _type_prefetch(_: Any) -> Callable[..., Any]:
    return lambda array, row: types.none


@type_callable(count_ones)
@type_callable(lowest_one)
def _type_bit_count(_: Any) -> Callable[..., Any]:
    return lambda word: types.int64 if word.bitwidth == 64 else None


@lower_builtin(prefetch, types.Array, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    address = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    instruction = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    to_read, keep_near, is_data = map(cgutils.int32_t, (0, 3, 1))
    builder.call(instruction, [address, to_read, keep_near, is_data])
    return context.get_dummy_value()


@lower_builtin(count_ones, types.Integer)
def _count_ones(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])


@lower_builtin(lowest_one, types.Integer)
def _lowest_one(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], cgutils.true_bit)


@lower_builtin(least_of_run, types.Array, types.Integer)
def _least_of_run(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = ir.VectorType(cgutils.int32_t, RUN)
    address = builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())
    shape, name = ir.FunctionType(cgutils.int32_t, [vector]), f"llvm.vector.reduce.umin.v{RUN}i32"
    instruction = cgutils.get_or_insert_function(builder.module, shape, name)
    return builder.call(instruction, [builder.load(address, align=4)])
