"""Small bodies that stand for far more, hasty producers, greedy readers, and a stop."""

import asyncio
import json
import resource
import socket
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

import bombs
from processes import Server, comparable, wait_for
from samples import SMALL

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")

WRITER, READER = {"Authorization": "Bearer w"}, {"Authorization": "Bearer r"}
MOST_MEMORY = 400e6
# The real command, with pings in tenths of a second.
IMPATIENT = """
import functools, runpy, uvicorn
uvicorn.Config = functools.partial(uvicorn.Config, ws_ping_interval=0.2, ws_ping_timeout=0.5)
runpy.run_module("coterie_service", run_name="__main__")
"""


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capped")
    server = Server(folder, folder / "store.db", api_keys="w", read_keys="r")
    server.command[1:3] = ["-c", IMPATIENT]
    server.http.headers.update(WRITER)
    with server:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (4 * 2**30, 4 * 2**30))
        yield server


def memory(server, name):
    lines = Path(f"/proc/{server.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(name))


def growth(server):
    """A function that gives the peak since now, over what the server takes now."""
    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")
    before = memory(server, "VmRSS")
    return lambda: memory(server, "VmHWM") - before


@pytest.fixture(autouse=True)
def own_peak(capped):
    """Or one test that takes too much would fail all later ones."""
    growth(capped)


def stream(server, **settings):
    return f"/v1/sessions/{server.create(**settings)}/stream"


@pytest.mark.parametrize("name", bombs.LARGEST)
def test_the_largest_bodies_that_are_taken_fit(capped, name):
    route, settings, make = bombs.LARGEST[name]
    body, session = make(), capped.create(**settings)
    assert len(body) < bombs.MB
    capped.post(session, route, content=body)
    capped.http.delete(f"/v1/sessions/{session}")
    assert memory(capped, "VmHWM") < MOST_MEMORY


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
    assert memory(capped, "VmHWM") < MOST_MEMORY


@pytest.mark.parametrize(
    ("route", "settings", "make"),
    [("snapshots", {}, bombs.alarming_snapshots), ("edges", bombs.TIMED, bombs.alarming_edges)],
)
def test_too_many_alarms_are_refused_and_change_nothing(capped, route, settings, make):
    tried, untried = (capped.create(**bombs.TOUCHY, **settings) for _ in range(2))
    for session in (tried, untried):
        assert capped.post(session, route, content=make(2))["events"]
    assert "more alarms" in capped.post(tried, route, content=make(1000), status=413)["detail"]
    assert memory(capped, "VmHWM") < MOST_MEMORY
    after, expected = (capped.post(s, route, content=make(5)) for s in (tried, untried))
    assert (after["step"], len(after["events"])) == (expected["step"], len(expected["events"]))
    assert comparable(capped.events(session=tried)) == comparable(capped.events(session=untried))


def test_ordinary_packed_bodies_are_taken(capped):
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
        session = capped.create(**bombs.TIMED)
        assert capped.post(session, "edges", content=body)["accepted"] == len(rows)
        capped.http.delete(f"/v1/sessions/{session}")
    assert memory(capped, "VmHWM") < MOST_MEMORY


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


def test_a_producer_that_does_not_wait_is_slowed_down(capped):
    url, count = f"ws://127.0.0.1:{capped.port}{stream(capped, **SMALL)}", 1500
    message, peak = '{"edges": []}' + " " * 100_000, growth(capped)

    async def produce():
        async with connect(url, additional_headers=WRITER, proxy=None, max_queue=None) as producer:
            for _ in range(count):
                await producer.send(message)
            return [json.loads(await producer.recv())["step"] for _ in range(count)]

    assert asyncio.run(produce()) == list(range(1, count + 1))
    assert peak() < 50e6


def test_a_silent_peer_is_dropped(capped):
    with socket.create_connection(("127.0.0.1", capped.port), 30) as peer:
        peer.sendall(
            f"GET {stream(capped)} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer w\r\n"
            "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n".encode()
        )
        assert b"keepalive ping timeout" in peer.makefile("rb").read()


def test_a_read_key_holds_up_neither_sessions_nor_other_keys(capped):
    model = {"method": "mixture", "nodes": 6, "p0": 0.3, "p1": 0.8}

    def ask(arl):
        with suppress(httpx.TimeoutException):
            body, url = model | {"arl": arl, "nodes": 40}, f"{capped.url}/v1/thresholds"
            return httpx.post(url, json=body, headers=READER, timeout=4).status_code

    with ThreadPoolExecutor(20) as pool:
        questions = [pool.submit(ask, 9000 + i) for i in range(20)]
        assert next(as_completed(questions)).result() == 429
        assert capped.http.post("/v1/thresholds", json={"arl": 50}).status_code == 200
        capped.create(**model, arl=50)
        assert sum(question.done() and question.result() == 200 for question in questions) < 8


def test_a_stopping_service_answers_503(capped):
    """It comes last, since it ends the server."""
    session = capped.create(**SMALL)
    with (
        socket.create_connection(("127.0.0.1", capped.port), 30) as unfinished,
        capped.socket(f"/v1/sessions/{session}/stream", additional_headers=WRITER) as producer,
    ):
        unfinished.sendall(
            f"POST /v1/sessions/{session}/snapshots HTTP/1.1\r\nHost: localhost\r\n"
            "Authorization: Bearer w\r\nContent-Length: 99\r\n\r\n".encode()
        )
        capped.session(session)
        capped.process.terminate()
        wait_for(lambda: capped.http.get("/readyz").status_code == 503)
        reply = capped.http.post(f"/v1/sessions/{session}/snapshots", json={"edges": []})
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
        producer.send('{"edges": []}')
        assert json.loads(producer.recv(30))["status"] == 503
        answer = unfinished.makefile("rb").read()
        assert answer.startswith(b"HTTP/1.1 503")
        assert b"retry-after: 1" in answer
    assert capped.process.wait(30) == 0
