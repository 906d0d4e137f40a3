"""A server's memory stays bounded under bodies that expand, and under sockets that flood it."""

import asyncio
import json
import resource
import socket
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

import bombs
from forking import ForkedServer
from processes import Server, comparable
from samples import SMALL

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc"),
]

WRITER = {"Authorization": "Bearer w"}
MOST_ADDED = 250e6  # bytes that a body under 1 MB may add to an idle server
# The real command, but it drops a socket after about a second of silence.
WITH_QUICK_PINGS = """
import functools, runpy, uvicorn
uvicorn.Config = functools.partial(uvicorn.Config, ws_ping_interval=0.2, ws_ping_timeout=1)
runpy.run_module("coterie_service", run_name="__main__")
"""


@contextmanager
def capped_at_4_gb(server):
    """Run a server that cannot take all of the machine's memory, even if a guard fails."""
    with server:
        server.http.headers.update(WRITER)
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (4 * 2**30, 4 * 2**30))
        server.idle_bytes = memory(server, "VmRSS")
        growth(server)
        yield server


@pytest.fixture
def unused(tmp_path):
    """A new server, for a body that is taken. Its session's memory would burden later tests."""
    with capped_at_4_gb(ForkedServer(tmp_path, tmp_path / "store.db", api_keys="w")) as server:
        yield server


@pytest.fixture(scope="module")
def capped_server(tmp_path_factory):
    """One server for the tests that leave little behind."""
    folder = tmp_path_factory.mktemp("capped")
    with capped_at_4_gb(Server(folder, folder / "store.db", api_keys="w")) as server:
        yield server


@pytest.fixture
def capped(capped_server):
    """That server with its peak reset, or one test that takes too much would fail later ones."""
    growth(capped_server)
    return capped_server


@pytest.fixture(scope="module")
def pinging(tmp_path_factory):
    """A server that pings its sockets often."""
    folder = tmp_path_factory.mktemp("pinging")
    server = Server(folder, folder / "store.db", api_keys="w")
    server.command[1:3] = ["-c", WITH_QUICK_PINGS]
    server.http.headers.update(WRITER)
    with server:
        yield server


def memory(server, name):
    """Return one of the sizes in the server's /proc status, in bytes."""
    lines = Path(f"/proc/{server.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(name))


def growth(server):
    """Reset the server's peak, and return a function that gives the peak's growth since."""
    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")
    before = memory(server, "VmRSS")
    return lambda: memory(server, "VmHWM") - before


def added(server):
    """Return the bytes by which the server's peak exceeds what it took when it had just started."""
    return memory(server, "VmHWM") - server.idle_bytes


def stream(server, **settings):
    """Create a session, and return the path of its socket for input."""
    return f"/v1/sessions/{server.create(**settings)}/stream"


@pytest.mark.parametrize("name", bombs.LARGEST)
def test_the_largest_bodies_that_are_taken_fit(unused, name):
    route, settings, make = bombs.LARGEST[name]
    body, session = make(), unused.create(**settings)
    assert len(body) < bombs.MB
    unused.post(session, route, content=body)
    unused.http.delete(f"/v1/sessions/{session}")
    assert added(unused) < MOST_ADDED


@pytest.mark.parametrize("name", [*bombs.SNAPSHOTS, *bombs.EDGES, *bombs.SETTINGS])
def test_a_small_body_takes_little_memory(capped, name):
    body = (bombs.SNAPSHOTS | bombs.EDGES | bombs.SETTINGS)[name]()
    assert len(body) < bombs.MB
    if name in bombs.SETTINGS:
        routes = ["/v1/sessions", "/v1/thresholds"]
    elif name in bombs.SNAPSHOTS:
        routes = [f"/v1/sessions/{capped.create()}/snapshots"]
    else:
        routes = [f"/v1/sessions/{capped.create(**bombs.TIMED)}/edges"]
        routes += ["/v1/previews"] * name.startswith(("gzip", "recip", "Parquet", "Arrow", "xlsx"))
    replies = [capped.http.post(route, content=body) for route in routes]
    assert replies[0].status_code in (413, 422)
    assert all(reply.status_code < 500 for reply in replies)
    assert added(capped) < MOST_ADDED


@pytest.mark.parametrize(
    ("route", "settings", "make"),
    [("snapshots", {}, bombs.alarming_snapshots), ("edges", bombs.TIMED, bombs.alarming_edges)],
)
def test_too_many_alarms_are_refused_and_change_nothing(capped, route, settings, make):
    tried, untried = (capped.create(**bombs.TOUCHY, **settings) for _ in range(2))
    for session in (tried, untried):
        assert capped.post(session, route, content=make(2))["events"]
    assert "more alarms" in capped.post(tried, route, content=make(1000), status=413)["detail"]
    assert added(capped) < MOST_ADDED
    after, expected = (capped.post(s, route, content=make(5)) for s in (tried, untried))
    assert (after["step"], len(after["events"])) == (expected["step"], len(expected["events"]))
    assert comparable(capped.events(session=tried)) == comparable(capped.events(session=untried))


def test_ordinary_packed_bodies_are_taken(unused):
    ends = np.random.default_rng(0).integers(300, size=(100_000, 2))
    rows = [{"time": bombs.T0, "source": f"u{a}", "target": f"v{b}"} for a, b in ends]
    text = bombs.csv(lambda i: "{time},{source},{target}\n".format(**rows[i]), len(rows))
    frame = bombs.pa.Table.from_pylist(rows)
    prefixed = {"use_dictionary": False, "column_encoding": {"source": "DELTA_BYTE_ARRAY"}}
    for body in (
        bombs.gz(text),
        bombs.gz(json.dumps(rows).encode()),
        bombs.zipped({"a.csv": text}, bombs.zipfile.ZIP_BZIP2),
        bombs.zipped({"a.csv": text}, bombs.zipfile.ZIP_LZMA),
        bombs.parquet(frame),
        bombs.parquet(frame, data_page_version="2.0", **prefixed),
        bombs.arrow(frame),
        bombs.arrow_file(frame),
    ):
        session = unused.create(**bombs.TIMED)
        assert unused.post(session, "edges", content=body)["accepted"] == len(rows)
        unused.http.delete(f"/v1/sessions/{session}")
    assert added(unused) < MOST_ADDED


def test_a_socket_is_not_buffered_before_its_key(capped):
    path, message, peak = stream(capped), b"x" * 60 * bombs.MB, growth(capped)
    with capped.socket(path) as stranger:
        with suppress(ConnectionClosed):
            stranger.send(message)
        with pytest.raises(ConnectionClosed) as closed:
            stranger.recv(30)
    assert closed.value.rcvd.code == 1008
    assert peak() < 10e6


def test_a_large_message_may_follow_the_key_at_once(capped):
    with capped.socket(stream(capped, **SMALL)) as producer:
        producer.send('{"token": "w"}')
        producer.send('{"edges": []}' + " " * 2 * bombs.MB)
        assert json.loads(producer.recv(30))["step"] == 1


def test_a_producer_that_does_not_wait_is_slowed_down(pinging):
    url, count = f"ws://127.0.0.1:{pinging.port}{stream(pinging, **SMALL)}", 1500
    message, peak = '{"edges": []}' + " " * 100_000, growth(pinging)

    async def produce():
        async with connect(url, additional_headers=WRITER, proxy=None, max_queue=None) as producer:
            for _ in range(count):
                await producer.send(message)
            return [json.loads(await producer.recv())["step"] for _ in range(count)]

    assert asyncio.run(produce()) == list(range(1, count + 1))
    assert peak() < 50e6


def test_a_silent_peer_is_dropped(pinging):
    with socket.create_connection(("127.0.0.1", pinging.port), 30) as peer:
        peer.sendall(
            f"GET {stream(pinging)} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer w\r\n"
            "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n".encode()
        )
        assert b"keepalive ping timeout" in peer.makefile("rb").read()
