"""The cases of speed.py that time a real server, or the command line.

Each case yields rows of a label, the measured value, its target and a detail.
"""

import asyncio
import itertools
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from websockets.asyncio.client import connect

from load import Connection, bodies, requests_a_second
from processes import COTERIE, Server
from samples import ONE_ALARM, SMALL
from saved_files import text


@contextmanager
def _server(bare=False):
    """Run the service on SQLite or, if `bare`, a FastAPI route that only parses its body."""
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder), Path(folder, "store.db"), log_level="warning")
        if bare:
            app = ["baselines:bare_app", "--app-dir", Path(__file__).parent, "--no-access-log"]
            server.command = [sys.executable, "-m", "uvicorn", *app, "--port", str(server.port)]
        with server:
            yield server


def mixtures(server, count, nodes, edges):
    """Create `count` sessions of the mixture method that never alarm, and return their ids."""
    p0 = edges / math.comb(nodes, 2)
    return [
        server.create(method="mixture", nodes=nodes, p0=p0, p1=0.3, threshold=1e9)
        for _ in range(count)
    ]


def http():
    """Compare the rate of requests with that of a bare route."""
    for clients, nodes, edges, target in (
        (1, 10_000, 2000, 0.3),
        (4, 10_000, 2000, 0.3),
        (16, 100, 10, 0.25),
    ):
        payloads = bodies(nodes, edges)
        with _server() as server:
            sessions = mixtures(server, clients, nodes, edges)
            ours = requests_a_second(server.port, sessions, payloads)
        with _server(bare=True) as server:
            theirs = requests_a_second(server.port, sessions, payloads)
        label = f"HTTP against a bare route: {edges:,} edges a request, {clients} at once"
        detail = f"{ours:,.0f} requests/s, {ours * edges:,.0f} edges/s"
        yield label, f"{ours / theirs:.2f}×", f"≥ {target}×", detail


async def _latencies(server, sessions, rate, seconds):
    """Return the seconds from each request to its event, while `rate` others arrive a second."""
    payloads, deadline = bodies(100, 10), time.perf_counter() + seconds

    async def background(place, session):
        connection, due = await Connection.open(server.port), time.perf_counter() + place / rate
        for payload in itertools.cycle(payloads):
            await asyncio.sleep(due - time.perf_counter())
            if time.perf_counter() > deadline:
                break
            await connection.post(session, payload)
            due += len(sessions) / rate
        connection.writer.close()

    async def probe(session):
        connection, found = await Connection.open(server.port), []
        async with connect(f"ws://127.0.0.1:{server.port}/v1/events", proxy=None) as feed:
            for part in itertools.cycle([ONE_ALARM[:2], ONE_ALARM[2:]]):
                if (started := time.perf_counter()) > deadline:
                    break
                await connection.post(session, json.dumps(part).encode())
                await feed.recv()
                found.append(time.perf_counter() - started)
                await asyncio.sleep(0.08)  # alarms are costly, and should not add much load
        return found

    others = itertools.starmap(background, enumerate(sessions))
    return (await asyncio.gather(probe(server.create(**SMALL)), *others))[0]


def latency():
    """Time a request's way to the feed at half load, and again while sessions calibrate."""

    def calibrate():
        for number in itertools.count():
            if enough.is_set():
                break
            method = ("mixture", "hmix", "es")[number % 3]
            server.create(id=f"c{number}", method=method, size=5, nodes=200 + number, p0=0.01)

    with _server() as server, ThreadPoolExecutor() as pool:
        sessions, enough = mixtures(server, 16, 100, 10), threading.Event()
        half = requests_a_second(server.port, sessions, bodies(100, 10), 3) / 2
        for label in ("at half load", "while sessions calibrate"):
            job = pool.submit(calibrate) if "calibrate" in label else None
            found = 1000 * np.array(asyncio.run(_latencies(server, sessions, half, 30)))
            detail = f"median {np.median(found):.0f} ms of {len(found)}, at {half:,.0f} requests/s"
            yield (
                f"request to feed, p99, {label}",
                f"{np.quantile(found, 0.99):.0f} ms",
                "< 50 ms",
                detail,
            )
        enough.set()
        job.result()


def sessions():
    """Measure the peak memory of a server with ten thousand sessions."""
    batch = b"[" + b",".join(bodies(50, 10, 50)) + b"]"
    with _server() as server:
        for _ in range(10_000):
            server.post(server.create(), "snapshots", content=batch)
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        live = server.metric("coterie_live_sessions")
    peak = int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1024
    detail = f"{live:,.0f} in memory, each after 50 snapshots of 10 edges"
    yield "ten thousand scan sessions", f"{peak:,.0f} MB", "< 1,000 MB", detail


def start():
    """Time `coterie --help`, and a first and a later `coterie detect`."""

    def seconds(*arguments, **variables):
        started = time.perf_counter()
        subprocess.run(
            [*COTERIE, *arguments], check=True, capture_output=True, env=os.environ | variables
        )
        return time.perf_counter() - started

    yield "coterie --help", f"{min(seconds('--help') for _ in range(5)):.2f} s", "< 0.5 s", ""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "edges.csv").write_text(text())
        detect = ("detect", Path(folder, "edges.csv"), "--bucket=1m", "--warmup=1")
        first, *later = (seconds(*detect, NUMBA_CACHE_DIR=folder) for _ in range(4))
    yield "detect, compiling", f"{first:.0f} s", "< 45 s", ""
    yield "detect, compiled", f"{min(later):.2f} s", "< 2 s", ""


CASES = (http, latency, sessions, start)
