"""How kernels are compiled, and where the result is kept."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[1]


@cache
def _cache_folder(package: Path) -> Path | None:
    # Numba notices a change to a kernel's own file, but not to a kernel that it calls.
    files = sorted({*package.glob("*.py"), *(_ROOT / "graph").glob("*.py")})
    sources = b"".join(text for path in files if b"@kernel" in (text := path.read_bytes()))
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("coterie"))
    folder = root / f"{package.name}-{hashlib.sha256(sources).hexdigest()[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache where a folder can be written.

    A kernel may call those of its own folder and of `graph`.
    """
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiler = numba.njit(
            cache=folder is not None, nogil=True, error_model="numpy", forceinline=True
        )
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = users_folder
