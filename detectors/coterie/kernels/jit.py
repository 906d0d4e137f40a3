"""How kernels are compiled, and where the result is kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> Path | None:
    # Numba notices a change to a kernel's own file, but not to a kernel that it calls.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("coterie"))
    folder = root / f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache where a folder can be written."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_FOLDER)
    try:
        compiler = numba.njit(
            cache=CACHE_FOLDER is not None, nogil=True, error_model="numpy", forceinline=True
        )
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = users_folder
