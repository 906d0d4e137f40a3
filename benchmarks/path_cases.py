"""The cases of paths.py. Each takes a folder to work in, and returns figures by their units."""

import io
import itertools
import json
import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

import coterie
from coterie import Monitor
from processes import Server
from streams import seconds_a_step, uniform, with_hubs
from timed_command import detect

WARMUP = 300
START = 1_750_000_000


def snapshots(stream, nodes, edges, steps, _, warmup=WARMUP, /, **settings):
    monitor = Monitor(**settings)
    return {"edges/s": edges / seconds_a_step(monitor.update, stream(nodes, edges), steps, warmup)}


def paper(method, nodes, edges, steps, _, **settings):
    model = {"method": method, "nodes": nodes, "p0": edges / math.comb(nodes, 2), "threshold": 1e9}
    return snapshots(uniform, nodes, edges, steps, _, 32, **model, **settings)


def frames(nodes, edges, buckets=1, seed=0):
    """Timestamped edges with text ids, `buckets` minutes a frame."""
    names = pl.Series([f"user{node}" for node in range(nodes)])
    for number, ends in enumerate(uniform(nodes, edges * buckets, seed)):
        seconds = START + 60 * (number * buckets + np.arange(len(ends)) // edges)
        yield pl.DataFrame(
            {"time": seconds, "source": names[ends[:, 0]], "target": names[ends[:, 1]]}
        )


def small_buckets(_):
    add = Monitor(bucket="1m").add
    return {"edges/s": 2000 / seconds_a_step(add, frames(200, 20, 100), 60, 4)}


def small_snapshots(_):
    stream = uniform(200, 20)
    batches = ([{"edges": e} for e in itertools.islice(stream, 100)] for _ in itertools.count())
    return {"edges/s": 2000 / seconds_a_step(Monitor().update_many, batches, 60, 4)}


def threads(_):
    """Each of two monitors takes what the one took."""
    data = list(itertools.islice(uniform(10_000, 2000), WARMUP + 400))

    def rate(count):
        monitors = [Monitor() for _ in range(count)]
        with ThreadPoolExecutor() as pool:
            for some in (data[:WARMUP], data[WARMUP:]):
                started = time.perf_counter()
                list(pool.map(lambda monitor, some=some: list(map(monitor.update, some)), monitors))
        return count / (time.perf_counter() - started)

    return {"× one": rate(2) / rate(1)}


def clique(_):
    monitor, edges = Monitor(), np.array(list(itertools.combinations(range(2000), 2)))
    for snapshot in itertools.islice(uniform(10_000, 2000), 150):
        monitor.update(snapshot)
    seconds = seconds_a_step(monitor.update, itertools.repeat(edges), 2, 0)
    assert monitor.alarms, "the clique was not reported"
    return {"s a snapshot": seconds}


def encoded(frame, kind):
    getattr(frame, f"write_{kind}")(file := io.BytesIO())
    return file.getvalue()


def http(kind, folder, sessions=1, edges=2000):
    """Requests of one or more buckets of 2,000 edges, into `scan` on SQLite."""
    stream = itertools.islice(frames(10_000, 2000, edges // 2000), 1_200_000 // edges)
    bodies = [encoded(frame, kind) for frame in stream]
    warmup = len(bodies) // 3

    def send(session, some):
        for body in some:
            server.post(session, "edges", content=body)

    with Server(folder, folder / f"{time.time_ns()}.db") as server, ThreadPoolExecutor() as pool:
        ids = [server.create(bucket="1m") for _ in range(sessions)]
        list(pool.map(partial(send, some=bodies[:warmup]), ids))
        started = time.perf_counter()
        list(pool.map(partial(send, some=bodies[warmup:]), ids))
        rate = sessions * 800_000 / (time.perf_counter() - started)
    read = getattr(pl, f"read_{kind}")
    return {
        "edges/s": rate,
        "edges/s, polars alone": edges / seconds_a_step(read, iter(bodies), 50, 5),
    }


def http_snapshots(nodes, edges, requests, clients, folder):
    """Requests of one JSON snapshot with text ids. Each client has a `scan` session on SQLite."""
    stream = itertools.islice(uniform(nodes, edges), 200 + requests)
    bodies = [json.dumps({"edges": [[f"user{a}", f"user{b}"] for a, b in s]}) for s in stream]

    def send(session, some):
        for body in some:
            server.post(session, "snapshots", content=body)

    with Server(folder, folder / f"{time.time_ns()}.db") as server, ThreadPoolExecutor(16) as pool:
        ids = [server.create() for _ in range(clients)]
        list(pool.map(partial(send, some=bodies[:200]), ids))
        started = time.perf_counter()
        list(pool.map(partial(send, some=bodies[200:]), ids))
        rate = clients * requests * edges / (time.perf_counter() - started)
    parsing = seconds_a_step(json.loads, iter(bodies), 200, 5)
    return {"edges/s": rate, "edges/s, json.loads alone": edges / parsing}


def two_sessions(edges, folder):
    one, two = (http("ipc_stream", folder, sessions, edges)["edges/s"] for sessions in (1, 2))
    return {"× one": two / one}


def start(folder):
    """`coterie detect` with no flags on the payments sample, before and after it has compiled."""
    coterie.sample("payments").write_csv(path := folder / "payments.csv")
    cache = tempfile.mkdtemp(dir=folder)
    return {f"s, {run}": detect(path, NUMBA_CACHE_DIR=cache)[0] for run in ("first", "later")}


CASES = {
    "scan": partial(snapshots, uniform, 10_000, 2000, 400),
    "scan-hubs": partial(snapshots, with_hubs, 10_000, 2000, 200),
    "scan-20-update": partial(snapshots, uniform, 200, 20, 6000),
    "scan-20-many": small_snapshots,
    "scan-20-add": small_buckets,
    "scan-fixed": partial(snapshots, uniform, 10_000, 2000, 400, threshold=20),
    "clique": clique,
    "mixture": partial(paper, "mixture", 1000, 500, 10_000, p1=0.3, alpha=0.001),
    "hmix": partial(paper, "hmix", 10_000, 2000, 60, size=8),
    "es": partial(paper, "es", 200, 200, 1000, size=5, p1=0.5),
    "http-json": partial(http, "json"),
    "http-csv": partial(http, "csv"),
    "http-parquet": partial(http, "parquet"),
    "http-arrow": partial(http, "ipc_stream"),
    "http-arrow-20000": partial(http, "ipc_stream", edges=20_000),
    "http-snapshots": partial(http_snapshots, 10_000, 2000, 400, 1),
    "http-snapshots-20": partial(http_snapshots, 200, 20, 1500, 1),
    "http-snapshots-20-clients-16": partial(http_snapshots, 200, 20, 150, 16),
    "two-threads": threads,
    "two-sessions": partial(two_sessions, 2000),
    "two-sessions-20000": partial(two_sessions, 20_000),
    "start": start,
}
