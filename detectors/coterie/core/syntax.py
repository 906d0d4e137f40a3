"""Makes Python's own parser safe to use from several threads.

Some releases of Python, such as 3.11.7, keep one count of the parser's depth for all threads. If a
thread starts to parse while another is half way, that one fails with `SystemError`
(python/cpython#106905). NumPy uses the parser too, for the header of each `.npy` array.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
ATTEMPTS = 100

_lock = threading.RLock()


def parse_safely(parse: Callable[[], T]) -> T:
    """Return the result of a call that uses the module `ast`. The call must be safe to repeat."""
    with _lock:
        for _ in range(ATTEMPTS - 1):
            with suppress(SystemError):  # other libraries parse too, and do not take the lock
                return parse()
        return parse()
