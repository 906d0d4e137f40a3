"""The cases of paths.py. They use released names alone, so that any release can run them."""

import io
import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

from coterie import Monitor
from processes import Server
from reading import detect, write_file
from streams import seconds_a_step, uniform, with_hubs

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


def clique(_):
    monitor, edges = Monitor(), np.array(list(itertools.combinations(range(2000), 2)))
    for snapshot in itertools.islice(uniform(10_000, 2000), 150):
        monitor.update(snapshot)
    return {"s a step": seconds_a_step(monitor.update, itertools.repeat(edges), 2, 0)}


def encoded(frame, kind):
    getattr(frame, f"write_{kind}")(file := io.BytesIO())
    return file.getvalue()


def http(kind, folder, sessions=1):
    """2,000 edges a request and a bucket, into `scan` on SQLite."""
    bodies = [encoded(frame, kind) for frame in itertools.islice(frames(10_000, 2000), 600)]

    def send(session, some):
        for body in some:
            server.post(session, "edges", content=body)

    with Server(folder, folder / f"{time.time_ns()}.db") as server, ThreadPoolExecutor() as pool:
        ids = [server.create(bucket="1m") for _ in range(sessions)]
        list(pool.map(partial(send, some=bodies[:200]), ids))
        started = time.perf_counter()
        list(pool.map(partial(send, some=bodies[200:]), ids))
        return {"edges/s": sessions * 400 * 2000 / (time.perf_counter() - started)}


def two_sessions(folder):
    return {"× one": http("parquet", folder, 2)["edges/s"] / http("parquet", folder)["edges/s"]}


def file(folder):
    small, large = folder / "small.csv", folder / "large.csv"
    if not large.exists():
        write_file(small, 200_000)
        write_file(large, 5_000_000)
    detect(small, [])  # compiles
    return dict(zip(("s", "MB"), detect(large, []), strict=True))


CASES = {
    "scan": partial(snapshots, uniform, 10_000, 2000, 400),
    "scan-hubs": partial(snapshots, with_hubs, 10_000, 2000, 200),
    "scan-20-update": partial(snapshots, uniform, 200, 20, 6000),
    "scan-20-add": small_buckets,
    "scan-fixed": partial(snapshots, uniform, 10_000, 2000, 400, threshold=20),
    "clique": clique,
    "mixture": partial(paper, "mixture", 1000, 500, 10_000, p1=0.3, alpha=0.001),
    "hmix": partial(paper, "hmix", 10_000, 2000, 60, size=8),
    "es": partial(paper, "es", 200, 200, 1000, size=5, p1=0.5),
    "http-json": partial(http, "json"),
    "http-csv": partial(http, "csv"),
    "http-parquet": partial(http, "parquet"),
    "two-sessions": two_sessions,
    "file": file,
}
