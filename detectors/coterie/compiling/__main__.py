"""`python -m coterie.compiling` fills the cache with the kernels of every method.

`load_kernels` also starts this, with arguments, to have one core's share compiled.
"""

import gc
import json
import os
import sys
import threading
import time
from contextlib import suppress

from coterie.compiling.loading import HEARTBEAT_SECONDS, load_kernels
from coterie.compiling.samples import share_out


def _end_with_parent() -> None:
    """Write to the parent's pipe until that fails, which it does however the parent has ended.

    Reading from a pipe would be simpler, but on Windows a pending read blocks the loading of SciPy.
    """
    with suppress(OSError):
        while True:
            os.write(1, b".")
            time.sleep(HEARTBEAT_SECONDS)
    os._exit(1)


if len(sys.argv) == 1:
    load_kernels()
else:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(200_000)  # or collecting takes a fifth of the time
    for job in share_out(json.loads(sys.argv[1]))[int(sys.argv[2])]:
        job()
    os._exit(0)
