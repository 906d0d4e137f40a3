"""`python -m coterie.compiling` fills the cache. Given parts, it compiles them for its parent."""

import gc
import os
import sys
import threading

from coterie.compiling.exercises import compile_kernels
from coterie.compiling.loading import compile_on_all_cores


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if parts := sys.argv[1:]:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(200_000)  # or collecting takes a fifth of the time
    compile_kernels(parts)
    os._exit(0)
compile_on_all_cores()
