"""Runs `coterie detect` in a new process, and measures it. Needs Linux."""

import os
import subprocess
import sys
import time


def detect(path, flags=("--bucket=1m",), **environment):
    """Return the seconds that it takes, and its peak megabytes."""
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    command = [sys.executable, "-m", "coterie_service", "detect", path, *flags]
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command} failed"
    return time.perf_counter() - started, usage.ru_maxrss / 1024
