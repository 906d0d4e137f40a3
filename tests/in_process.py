"""The service and the command line inside the test's own process, where they start at once.

Use these unless a test is about the process itself: a kill, a signal, its memory or its limits.
"""

import asyncio
import gc
import io
import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Executor, Future
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest
import uvicorn

from coterie_service.cli.main import main
from coterie_service.cli.serve import Service
from coterie_service.config import Config
from coterie_service.logs import JsonFormatter
from coterie_service.thresholds import calibrator
from processes import ServiceClient, environment, wait_for


class InProcessServer(ServiceClient):
    """The service on a thread, on a real loopback port. A `with` block starts and stops it.

    It takes the arguments of `processes.Server`, and differs from it in three ways. It cannot be
    killed, only stopped cleanly. It simulates thresholds on threads, not in other processes. Its
    log also has the lines of any other service that runs in this process at the same time.
    """

    def __init__(self, folder, store="memory", **variables):
        super().__init__(folder)
        with _configuration(variables):
            self._config = Config(store=str(store))

    def start(self):
        """Start the service, and wait until it is ready."""
        calibrator.ProcessPoolExecutor = _InlineExecutor
        self._handler = logging.FileHandler(self.log)
        self._handler.setFormatter(JsonFormatter())
        logging.getLogger().addHandler(self._handler)
        logging.getLogger("coterie_service").setLevel(self._config.log_level.upper())
        self._service = _ThreadedService(self._config, "127.0.0.1", self.port)
        self._thread = threading.Thread(target=self._service.run_until_stopped, daemon=True)
        self._thread.start()

        def ready():
            assert self._thread.is_alive(), self.log.read_text()
            return self._service.started and self.http.get("/readyz").is_success

        wait_for(ready, 300)
        return self

    def stop(self):
        """Stop the service, which writes its checkpoints and closes the store."""
        self._service.should_exit = True
        self._thread.join(100)
        logging.getLogger().removeHandler(self._handler)
        self._handler.close()
        assert not self._thread.is_alive(), "the service did not stop"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.http.close()
        self.stop()


def run_cli(*arguments, stdin=None, merge_output=False, **variables):
    """Run the command line, and return its `returncode`, `stdout` and `stderr`.

    This takes the arguments of `processes.coterie`, and `stdin` may be text or bytes. It is not
    for `serve` and `demo`, which take over their process, but see `run_refused_serve`.
    With `merge_output`, `stdout` has both streams, in the order in which they were written.
    """
    command = ["coterie", *map(str, arguments)]
    stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    returncode, gc_thresholds = 0, gc.get_threshold()
    with (
        patch.object(sys, "argv", command),
        _configuration(variables),
        _standard_input(stdin or b""),
        redirect_stdout(stdout),
        redirect_stderr(stdout if merge_output else stderr),
    ):
        try:
            main()
        except SystemExit as stop:
            returncode = stop.code or 0
        finally:
            gc.set_threshold(*gc_thresholds)
    output = (stream.buffer.getvalue().decode() for stream in (stdout, stderr))
    return subprocess.CompletedProcess(command, returncode, *output)


def run_detect_json(*arguments, **options):
    """Run `coterie detect --json`, and return its parsed output."""
    done = run_cli("detect", *arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def run_refused_serve(*arguments, **variables):
    """Run a `coterie serve` that has to stop with an error before it opens a port.

    The test fails if the command gets as far as that. The logging and the allocator of this
    process are left as they are.
    """
    with (
        patch("coterie_service.cli.main.return_freed_memory"),
        patch("coterie_service.cli.serve.configure_logs"),
        patch("socket.create_server", side_effect=AssertionError("it was not refused")),
    ):
        return run_cli("serve", *arguments, **variables)


class _ThreadedService(Service):
    """The real server, without what belongs to a whole process: signals, draining and the exit."""

    capture_signals = staticmethod(nullcontext)
    shutdown = uvicorn.Server.shutdown

    def run_until_stopped(self):
        with asyncio.Runner(loop_factory=self.config.get_loop_factory()) as runner:
            runner.run(self.serve([self._socket]))
        self._database.close()


class _InlineExecutor(Executor):
    """Stands in for a pool of processes, and runs each job on the thread that submits it."""

    def __init__(self, *_, **__):
        pass

    def submit(self, function, /, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def _configuration(variables):
    """Make `variables` the only `COTERIE_*` environment variables for a while."""
    wanted = environment(**variables)
    with pytest.MonkeyPatch.context() as changes:
        for name in os.environ.keys() - wanted.keys():
            changes.delenv(name)
        for name, value in wanted.items() - os.environ.items():
            changes.setenv(name, value)
        yield


@contextmanager
def _standard_input(data):
    """Put `data` behind file descriptor 0 for a while, since the commands read that directly."""
    original = os.dup(0)
    with tempfile.TemporaryFile() as file:
        file.write(data.encode() if isinstance(data, str) else data)
        file.seek(0)
        os.dup2(file.fileno(), 0)
        try:
            yield
        finally:
            os.dup2(original, 0)
            os.close(original)
