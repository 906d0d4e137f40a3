"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from coterie.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache the result.

    A kernel may call those of its own folder and of `graph`.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", forceinline=True)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
