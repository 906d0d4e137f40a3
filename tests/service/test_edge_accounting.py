"""Every edge is counted once or reported late, despite skew, pauses, retries and kills."""

import random

import pytest

from forking import ForkedServer
from in_process import run_cli
from processes import wait_for
from untidy import mishaps, steady

QUIET = {"method": "mixture", "threshold": 1e9, "bucket": "1m", "idle_timeout": "50ms"}


def as_csv(rows):
    return "source,target,time\n" + "".join(f"{a},{b},{t}\n" for a, b, t in rows)


@pytest.mark.process
def test_every_acknowledged_edge_is_counted_once_or_reported(tmp_path):
    rng = random.Random(0)
    with ForkedServer(tmp_path, tmp_path / "store.db", checkpoint_bytes=40_000) as server:
        streams = {server.create(**QUIET): list(filter(None, mishaps(s, 300))) for s in range(6)}
        # The others pause by chance. This one is sure to pause in the middle of a bucket.
        streams[paused := server.create(**QUIET)] = [steady(140), steady(300, first=140)]
        late = dict.fromkeys(streams, 0)
        turns = [session for session, requests in streams.items() for _ in requests]
        rng.shuffle(turns)
        for turn, session in enumerate(turns):
            rows = streams[session][turns[:turn].count(session)]
            request = {"content": as_csv(rows), "headers": {"Idempotency-Key": str(turn)}}
            reply = server.post(session, "edges", **request)
            if session == paused:
                wait_for(lambda: server.session(paused)["step"] >= 3)
            if turn in (len(turns) // 3, 2 * len(turns) // 3):
                server.restart()
            if rng.random() < 0.3:
                assert server.post(session, "edges", **request) == reply
            assert reply["accepted"] + reply["late"] == len(rows)
            late[session] += reply["late"]
        carried = 0
        for session, requests in streams.items():
            server.post(session, "flush")
            counters = server.session(session)["counters"]
            assert counters["late_edges"] == late[session]
            assert counters["edges"] + late[session] == sum(map(len, requests))
            carried += counters["carried_edges"]
        assert carried  # so idle flushes did fall inside buckets


def test_send_goes_on_after_a_pause_and_fails_on_a_late_edge(server, tmp_path):
    session, rows, file = server.create(**QUIET), steady(300), tmp_path / "edges.csv"

    def send(part, *flags):
        file.write_text(as_csv(part))
        return run_cli("send", file, "--url", server.url, "--session", session, *flags)

    assert send(rows[:140], "--no-flush").returncode == 0
    wait_for(lambda: server.session(session)["step"] == 3)
    assert send(rows[140:]).returncode == 0
    assert server.session(session)["counters"]["edges"] == 300
    again = send(rows[:7])
    assert again.returncode == 1
    assert "7 more edges came late" in again.stderr
