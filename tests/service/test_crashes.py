"""Kills and concurrent clients lose or double nothing that was acknowledged."""

import json
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from forking import ForkedServer
from samples import EVERY_METHOD, SMALL, TRIANGLE
from workloads import Workload

pytestmark = pytest.mark.process

KILLS = int(os.environ.get("KILLS", "2"))


def test_kills_during_ingest_change_no_result(tmp_path, store):
    rng, kills, rounds = random.Random(0), 0, 0
    with (
        ForkedServer(tmp_path, store, checkpoint_bytes=200_000) as server,
        ThreadPoolExecutor(16) as pool,
    ):
        while kills < KILLS:
            rounds += 1
            loads = [Workload(server, s, rounds + i, batch=2) for i, s in enumerate(EVERY_METHOD)]
            sending = [pool.submit(load.send, server) for load in loads]
            while kills < KILLS:
                moment = sum(load.sent for load in loads) + rng.randrange(20, 250)
                while sum(load.sent for load in loads) < moment and any(
                    f.running() for f in sending
                ):
                    time.sleep(0.002)  # briefer than `wait_for`, to kill at the chosen moment
                if all(future.done() for future in sending):
                    break
                server.restart()
                kills += 1
            for load, future in zip(loads, sending, strict=True):
                future.result()
                load.check(server)
                assert load.events


def test_sixteen_writers_a_stalled_reader_and_a_reconnecting_one(tmp_path, store):
    burst = [{"edges": TRIANGLE}] * 2 + [{"edges": []}] * 12

    def write(own):
        steps = []
        for _ in range(10):
            server.post(own, "snapshots", burst)
            steps += [r["step"] for r in server.post(shared, "snapshots", burst)["results"]]
        return steps

    def reconnect():
        seen = []
        while len(seen) < total:
            after = seen[-1]["cursor"] if seen else 0
            with server.socket(f"/v1/events?after={after}", close_timeout=0.01) as socket:
                seen += [json.loads(socket.recv(60)) for _ in range(min(23, total - len(seen)))]
        return seen

    total = 16 * 10 * 2 * 2
    with ForkedServer(tmp_path, store) as server, ThreadPoolExecutor(17) as pool:
        shared, *sessions = (server.create(**SMALL) for _ in range(17))
        with server.socket("/v1/events", max_queue=1) as stalled:
            reader = pool.submit(reconnect)
            steps = [step for steps in pool.map(write, sessions) for step in steps]
            events = server.events()
            assert sorted(steps) == list(range(1, 160 * len(burst) + 1))
            assert [event["cursor"] for event in events] == list(range(1, total + 1))
            assert reader.result() == events
            assert [json.loads(stalled.recv(60)) for _ in events] == events
