"""What `detect` and `send` say about their input."""

import random

import numpy as np
import pytest

from in_process import run_cli, run_detect_json
from processes import flags
from samples import SMALL
from saved_files import SETTINGS, check, text


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "edges.csv").write_text(data)
        return tmp_path / "edges.csv"

    return save


def test_the_columns_and_the_bucket_are_chosen_and_printed(saved):
    rng = random.Random(0)
    rows = (f"{rng.randrange(50)} {rng.randrange(50)} {30_000 + 6 * t}\n" for t in range(5000))
    done = run_cli("detect", saved("".join(rows)))
    assert "time: column 3, source: column 1, target: column 2" in done.stderr
    assert "bucket: 1m, chosen" in done.stderr
    assert "500 snapshots; 50 nodes" in done.stdout


def test_a_bad_row_names_its_line_and_the_flag(saved):
    path = saved(text(tail="1778763900,ana,\n"))
    done = run_cli("detect", path, *flags(SETTINGS))
    assert (done.returncode, done.stdout) == (2, "")
    assert "line 10: the target is missing (--skip-bad-rows" in done.stderr
    done = run_cli("detect", path, *flags(SETTINGS), "--skip-bad-rows")
    assert "skipped 1 bad row" in done.stderr
    assert "ana, bo, cy" in done.stdout


def test_a_stray_date_gets_a_warning(saved):
    done = run_cli("detect", saved(text(tail="1985-01-01T00:00:00Z,di,ed\n")), *flags(SETTINGS))
    assert "warning: line 10 is dated 1985" in done.stderr
    assert "ana, bo, cy" in done.stdout


def test_lateness_keeps_buckets_open_on_standard_input():
    header, *lines = text().splitlines()
    data = "\n".join([header, *lines[::-1]])
    check(run_detect_json("-", *flags(SETTINGS), "--lateness=5m", stdin=data)["events"])


def test_send_reads_what_detect_does_and_can_be_run_twice(server, saved, tmp_path):
    path = saved(text("Export\nFrom;To;Date\n", "{a};{b};{t:%d.%m.%Y %H:%M}\n", lambda t: t))
    np.save(stack := tmp_path / "stack.npy", np.ones((2, 6, 6)))
    for _ in range(2):
        for file, session, settings in ((path, "sent", SETTINGS), (stack, "stack", SMALL)):
            done = run_cli(
                "send", file, "--session", session, "--url", server.url, *flags(settings)
            )
            assert done.returncode == 0, done.stderr
    check(server.events(session="sent"))
    assert server.session("stack")["statistic"] == pytest.approx(6 * np.log(9))


def test_what_was_read_is_said_and_nodes_are_counted_once(saved):
    read = (summary := run_detect_json(saved(text()), *flags(SETTINGS)))["read"]
    assert read["columns"] == {"time": "time", "source": "source", "target": "target"}
    assert read["first_edge"] == {"source": "di", "target": "ed", "time": read["first_time"]}
    assert (read["last_time"], read["rows"]) == ("2026-05-14T13:04:09Z", 8)
    assert read["nodes"] == summary["nodes"] == 6
