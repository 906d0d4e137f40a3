"""What only a real process shows: exit statuses, pipes, signals and the locale."""

import signal
import subprocess
from contextlib import contextmanager

import pytest

from processes import COTERIE, coterie, environment, flags
from saved_files import SETTINGS, text

pytestmark = pytest.mark.process


@contextmanager
def following(data, **variables):
    """A `coterie detect -` that has been given `data`, with its standard input still open."""
    command = [*COTERIE, "detect", "-", *flags(SETTINGS), "--idle-timeout=300ms"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        command, encoding="utf-8", env=environment() | variables, **pipes
    ) as process:
        process.stdin.write(data)
        process.stdin.flush()
        yield process


def test_standard_input_is_followed_and_flushed_when_idle():
    with following(text()) as process:
        assert "opened    ana, bo, cy" in process.stdout.readline()
        _, warnings = process.communicate("1778763607,di,ed\n")
    assert "1 edge came late" in warnings


def test_an_ascii_terminal_gets_escaped_ids_and_ctrl_c_leaves_no_traceback():
    with following(text().replace("cy", "cÿ"), LC_ALL="C", PYTHONIOENCODING="ascii") as process:
        assert "opened    ana, bo, c\\xff" in process.stdout.readline()
        # Python ignores SIGINT if it starts so, as it does in a shell's background job.
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            pytest.skip("SIGINT is ignored here")
        process.send_signal(signal.SIGINT)
        process.wait(60)
        assert "Traceback" not in process.stderr.read()


def test_bad_input_exits_with_2_and_one_line(tmp_path):
    done = coterie("detect", missing := tmp_path / "missing.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"error: {missing}: No such file or directory\n"
