"""A reader's terminal, in which the shell examples of one page of the docs are run."""

import os
import re
import select
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from in_process import run_cli
from processes import environment, free_port, program

PATIENCE = 300  # seconds for one example
SYSTEM_PROGRAMS = ("curl", "prometheus")


class Terminal:
    """One bash process in the working folder. A `with` block's end kills all that it started.

    The ports in the docs may be in use on this machine, so free ones take their place.
    """

    def __init__(self, output):
        self._output, self._shell = output, None
        self._ports = {"8000": free_port(), "9091": free_port()}
        self._has_exports = False

    def with_free_ports(self, code):
        """Return shell or Python code that uses this terminal's ports, also for the defaults."""
        code = re.sub(r"\bcoterie (send|consume) ", r"\g<0>--url http://127.0.0.1:8000 ", code)
        code = re.sub(
            r"(?<=127\.0\.0\.1:)\d+", lambda port: str(self._ports.get(port[0], port[0])), code
        )
        return code.replace("coterie serve ", f"coterie serve --port {self._ports['8000']} ")

    def run(self, script):
        """Run a script that must succeed, and return its standard output and error together."""
        script = self.with_free_ports(script)
        self._has_exports |= "export " in script
        commands = [line for line in script.replace("\\\n", "").splitlines() if line[:1] != "#"]
        if self._has_exports or not all(re.fullmatch(r"coterie [^&|<>$;]*", c) for c in commands):
            return self._run_in_shell(script)
        # Such commands need no shell, and start seconds sooner in this process.
        return "".join(map(_run_in_process, commands))

    def _run_in_shell(self, script):
        for name in SYSTEM_PROGRAMS:
            if name in script:
                program(name)  # skips the test, or fails it in CI, if this is not installed
        shell = self._shell = self._shell or _start_shell()
        print(f"{{\n{script}\n}} > '{self._output}' 2>&1 < /dev/null; echo done", file=shell.stdin)
        shell.stdin.flush()
        is_done = select.select([shell.stdout], [], [], PATIENCE)[0] and shell.stdout.readline()
        output = self._output.read_text("utf-8")
        assert is_done, f"{script}\nfailed or did not end, and printed this:\n{output}"
        return output

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._shell:
            with suppress(ProcessLookupError):
                os.killpg(self._shell.pid, signal.SIGKILL)
            self._shell.communicate()


def _run_in_process(command):
    done = run_cli(*shlex.split(command, comments=True)[1:], merge_output=True)
    assert done.returncode == 0, f"{command}\nfailed, and printed this:\n{done.stdout}"
    return done.stdout


def _start_shell():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.Popen(
        ["bash", "-e"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment() | {"PATH": path, "no_proxy": "*"},
        start_new_session=True,
    )
