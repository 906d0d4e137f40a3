"""Processor instructions that Numba does not offer. In plain Python they mean the same."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray


def prefetch(array: NDArray[Any], row: int) -> None:
    """Start to load a row that will be needed soon. It need not exist."""


def count_ones(word: int) -> int:
    return int(word).bit_count()


def lowest_one(word: int) -> int:
    """The place of the lowest bit that is set."""
    return (word & -word).bit_length() - 1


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
