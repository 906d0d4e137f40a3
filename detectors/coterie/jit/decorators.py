"""The decorators that declare kernels.

A kernel is a loop over plain arrays that Numba compiles. It checks no bounds. With the environment
variable NUMBA_DISABLE_JIT=1 every kernel runs as ordinary Python, for debugging and coverage.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from coterie.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function on its first use, and cache the result on disk. It releases the GIL."""
    return _compiled(function, allocates=True)


def kernel_noalloc(function: Function) -> Function:
    """Declare a `kernel` that creates and returns no array, and so need not count references."""
    return _compiled(function, allocates=False)


def kernel_part(function: Function) -> Function:
    """Declare a function that kernels call and that creates no array.

    It compiles faster than a kernel, since it gets no entry from Python. Python can still call it,
    and then runs it uncompiled.
    """
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def one_signature(compiled: Function) -> Function:
    """Have a kernel's argument types looked at on its first call only. They must never change.

    Numba otherwise inspects every array in every argument at each call. For the three kernels of a
    `scan` step that takes about 25 µs, a sixth of a whole step with 20 edges. Use it only where one
    class builds all the arguments, and add the kernel to the test of this decorator.
    """
    if numba.config.DISABLE_JIT:
        return compiled
    entry_point = None

    @wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


def _compiled(function: Function, allocates: bool) -> Function:
    if numba.config.DISABLE_JIT:
        # Compiled code wraps integers and divides by zero without a warning.
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
