"""Runs a command in a new process, and measures its seconds and peak megabytes. Needs Linux."""

import os
import subprocess
import sys
import time


def python(*arguments, **environment):
    """Measure Python with these arguments."""
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    command = [sys.executable, *arguments]
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command} failed"
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def detect(path, *flags, **environment):
    """Measure `coterie detect`."""
    return python("-m", "coterie_service", "detect", path, *flags, **environment)
