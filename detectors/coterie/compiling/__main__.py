"""`python -m coterie.compiling` fills the cache with the kernels of every method.

`load_kernels` also starts this, with arguments, to have one core's share compiled.
"""

import gc
import json
import os
import sys
import threading

from coterie.compiling.loading import load_kernels
from coterie.compiling.samples import share_out


def _end_with_parent() -> None:
    os.read(0, 1)  # returns once the parent has closed this pipe, however it ended
    os._exit(1)


if len(sys.argv) == 1:
    load_kernels()
else:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(200_000)  # or collecting takes a fifth of the time
    for job in share_out(json.loads(sys.argv[1]))[int(sys.argv[2])]:
        job()
    os._exit(0)
