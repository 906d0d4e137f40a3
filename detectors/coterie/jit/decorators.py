"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from coterie.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache the result."""
    return _compiled(function, allocates=True)


def kernel_noalloc(function: Function) -> Function:
    """A kernel that makes no array and returns none, and so counts no references to them."""
    return _compiled(function, allocates=False)


def kernel_part(function: Function) -> Function:
    """A part of other kernels that makes no array. Python runs it uncompiled."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def _compiled(function: Function, allocates: bool) -> Function:
    compiled = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
