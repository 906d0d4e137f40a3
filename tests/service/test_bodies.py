"""Request bodies in every form, the limits on them, and the memory that they take."""

import gzip
import io
import json
import sys
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import bombs
import naive
from coterie import Monitor
from forking import ForkedServer
from fuzzing import damaged
from in_process import InProcessServer
from processes import Server, wait_for
from samples import ONE_ALARM, SMALL, TRIANGLE
from saved_files import FILES, ROWS, SETTINGS, check, text

MAX_ADDED_MEMORY = 250e6  # bytes that a body under 1 MB may add to an idle server


@pytest.mark.parametrize("kind", FILES)
def test_a_body_as_saved_gives_the_result_of_a_clean_one(server, kind):
    session, (data, names) = server.create(**SETTINGS), FILES[kind]
    assert server.post(session, "edges", content=data)["accepted"] == len(ROWS)
    check(server.post(session, "flush")["events"], names)


@pytest.mark.parametrize("kind", ["clean", "json", "json lines", "gzip", "parquet"])
def test_the_socket_takes_the_same_bodies(server, kind):
    session = server.create(**SETTINGS)
    with server.socket(f"/v1/sessions/{session}/stream") as socket:
        socket.send(FILES[kind][0])
        assert json.loads(socket.recv())["accepted"] == len(ROWS)
    check(server.post(session, "flush")["events"])


@pytest.mark.process
def test_large_snapshots_survive_a_restart_and_equal_the_library(tmp_path):
    stream = [[[f"n{a}", b] for a, b in edges] for edges in naive.random_stream(0, 80, 0.1, 6)]
    settings = {"method": "mixture", "nodes": 200, "p0": 0.01, "threshold": 1e6}
    monitor = Monitor(**settings)
    with ForkedServer(tmp_path, tmp_path / "store.db") as server:
        session = server.create(**settings)
        for step, edges in enumerate(stream, 1):
            reply = server.post(session, "snapshots", {"edges": edges, "step": step})
            assert reply["results"][0]["statistic"] == monitor.update(edges).statistic
            if step == 4:
                server.restart()
                assert server.post(session, "snapshots", {"edges": edges[::-1], "step": 4}) == reply
        problem = server.post(session, "snapshots", {"edges": [*edges, ["a", 1.5]]}, status=422)
        assert f"edge {len(edges) + 1}:" in problem["detail"]


def test_a_stack_of_matrices_is_a_body(server):
    np.save(buffer := io.BytesIO(), np.ones((2, 6, 6)))
    assert server.post(server.create(**SMALL), "snapshots", content=buffer.getvalue())["step"] == 2


def test_a_bad_row_refuses_the_body_unless_skipped(server):
    session, data = server.create(**SETTINGS), text(tail="1778763900,ana,\n")
    assert "line 10" in server.post(session, "edges", content=data, status=422)["detail"]
    assert server.session(session)["nodes"] == 0
    reply = server.post(session, "edges", content=data, params={"skip_bad_rows": True})
    assert (reply["accepted"], reply["skipped_rows"]) == (len(ROWS), 1)


def test_late_rows_are_counted_unless_the_body_is_sorted(server):
    header, *lines = text().splitlines()
    data, before = "\n".join([header, *lines[::-1]]), server.metric("coterie_late_edges_total")
    session = server.create(**SETTINGS)
    assert server.post(session, "edges", content=data)["late"] == 5
    assert server.session(session)["counters"]["late_edges"] == 5
    assert server.metric("coterie_late_edges_total") == before + 5
    assert server.post(server.create(**SETTINGS), "edges?sort=true", content=data)["late"] == 0


def test_an_edge_from_the_future_cannot_make_others_late(server):
    session, edge = server.create(**SETTINGS), {"source": "a", "target": "b"}
    reply = server.post(session, "edges", [edge | {"time": time.time() + 400}], status=422)
    assert "future" in reply["detail"]
    assert server.post(session, "edges", [edge])["accepted"] == 1


def test_a_gap_of_years_leaves_a_short_trace(server):
    session = server.create(**SETTINGS)
    reply = server.post(session, "edges", content="t,u,v\n1000000000,a,b\n1700000000,a,b\n")
    assert reply["step"] > 10**7
    assert len(server.get(f"/v1/sessions/{session}/trace")["trace"]) < 10


def test_silence_closes_the_open_buckets(server):
    session = server.create(**SETTINGS, idle_timeout="200ms")
    assert server.post(session, "edges", content=text())["events"] == []
    check(wait_for(lambda: server.events(session=session)))


def test_past_a_limit_comes_a_refusal_and_nothing_changes(tmp_path):
    limits = {"max_body_bytes": 5000, "max_sessions": 1, "max_snapshot_edges": 5, "max_nodes": 4}
    with InProcessServer(tmp_path, **limits) as server:
        session = server.create(bucket="1m")
        for route, body, status, cause in [
            ("edges", b" " * 5001, 413, "5000 bytes"),
            ("edges", gzip.compress(b" " * 10**6), 413, "5000 bytes"),
            ("snapshots", b"[" * 33 + b"]" * 33, 422, "nested"),
            ("snapshots", json.dumps({"edges": TRIANGLE * 2}), 422, "5 edges"),
            ("edges", "t,u,v\n" + "1,x,y\n" * 6, 422, "5 edges"),
            ("snapshots", json.dumps({"edges": [[1, 2], [3, 4], [5, 6]]}), 422, "4 nodes"),
            ("snapshots", json.dumps({"edges": [["a" * 1025, "b"]]}), 422, "1024"),
        ]:
            assert cause in server.post(session, route, content=body, status=status)["detail"]
        assert server.http.post("/v1/sessions", json={}).status_code == 429
        assert (server.session(session)["step"], server.session(session)["nodes"]) == (0, 0)


def test_damaged_requests_get_a_result_or_a_clear_problem(server):
    snapshots = [ONE_ALARM[:3], {"adjacency": np.eye(6).tolist(), "step": 1}]
    settings = SETTINGS | {"timezone": "Asia/Tokyo", "mute": ["x"], "windows": [1, 4]}
    cases = {
        "/v1/sessions/{}/edges": [data for data, _ in FILES.values()],
        "/v1/sessions/{}/snapshots": [json.dumps(body).encode() for body in snapshots],
        "/v1/sessions": [json.dumps(settings).encode()],
    }
    statuses = Counter()
    for route, samples in cases.items():
        session = server.create(**SETTINGS)
        for body in damaged(samples, 500):
            reply = server.http.post(route.format(session), content=body)
            assert reply.is_success or (reply.is_client_error and reply.json()["detail"]), body
            statuses[reply.status_code] += 1
    assert min(statuses[200], statuses[400], statuses[422]) > 10


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """One real server for all tests of memory. A cap keeps a failure from taking the machine."""
    if sys.platform != "linux":
        pytest.skip("the peak of memory is read from /proc")
    import resource

    folder = tmp_path_factory.mktemp("measured")
    with Server(folder, folder / "store.db") as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (4 * 2**30, 4 * 2**30))
        yield server


@contextmanager
def within_memory(server):
    """Assert that the server's peak in the block is within the rule, over what it takes now."""
    folder = Path(f"/proc/{server.process.pid}")

    def status(name):
        lines = (folder / "status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(name))

    (folder / "clear_refs").write_text("5")  # resets the peak
    before = status("VmRSS")
    yield
    assert status("VmHWM") - before <= MAX_ADDED_MEMORY


@contextmanager
def temporary_session(server, **settings):
    """Create a session and delete it afterwards, so that no idle flush runs during a later test."""
    session = server.create(**settings)
    try:
        yield session
    finally:
        server.http.delete(f"/v1/sessions/{session}")


def post_within_memory(server, path, body):
    assert len(body) < bombs.MB
    with within_memory(server):
        return server.http.post(path, content=body)


@pytest.mark.process
@pytest.mark.parametrize("name", bombs.LARGEST)
def test_the_largest_bodies_that_are_taken_fit_in_memory(measured, name):
    route, settings, make = bombs.LARGEST[name]
    with temporary_session(measured, **settings) as session:
        reply = post_within_memory(measured, f"/v1/sessions/{session}/{route}", make())
    assert reply.status_code == 200, reply.text


@pytest.mark.process
@pytest.mark.parametrize("name", bombs.SNAPSHOTS)
def test_expanding_snapshots_are_refused_in_little_memory(measured, name):
    path = f"/v1/sessions/{measured.create()}/snapshots"
    assert post_within_memory(measured, path, bombs.SNAPSHOTS[name]()).status_code in (413, 422)


@pytest.mark.process
@pytest.mark.parametrize("name", bombs.EDGES)
def test_expanding_edges_are_refused_in_little_memory(measured, name):
    path, body = f"/v1/sessions/{measured.create(**bombs.TIMED)}/edges", bombs.EDGES[name]()
    assert post_within_memory(measured, path, body).status_code in (413, 422)
    if name.startswith(("gzip", "recip", "Parquet", "Arrow", "xlsx")):
        assert post_within_memory(measured, "/v1/previews", body).status_code < 500


@pytest.mark.process
@pytest.mark.parametrize("name", bombs.SETTINGS)
def test_expanding_settings_are_refused_in_little_memory(measured, name):
    body = bombs.SETTINGS[name]()
    assert post_within_memory(measured, "/v1/sessions", body).status_code in (413, 422)
    assert post_within_memory(measured, "/v1/thresholds", body).status_code < 500


@pytest.mark.process
@pytest.mark.parametrize(
    ("route", "settings", "make"),
    [("snapshots", {}, bombs.alarming_snapshots), ("edges", bombs.TIMED, bombs.alarming_edges)],
)
def test_a_small_body_with_very_many_alarms_is_taken_in_little_memory(
    measured, route, settings, make
):
    with temporary_session(measured, **bombs.TOUCHY, **settings) as session:
        reply = post_within_memory(measured, f"/v1/sessions/{session}/{route}", make(2000))
        assert reply.status_code == 200, reply.text
        told, omitted = reply.json()["events"], reply.json()["omitted_events"]
        stored = measured.events(session=session)
        assert stored[: len(told)] == told
        assert len(stored) == len(told) + omitted > 2 * len(told)
        opened = [event["alarm"]["id"] for event in stored if event["type"] == "opened"]
        assert len(opened) >= 1999
        assert len(measured.get(f"/v1/alarms/{opened[-2]}/rows")["rows"]) == 28
        assert measured.get(f"/v1/alarms/{opened[-2]}/picture")["links"]


@pytest.mark.process
@pytest.mark.parametrize("name", bombs.ORDINARY)
def test_ordinary_compressed_bodies_are_taken(measured, name):
    body = bombs.ORDINARY[name]()
    with temporary_session(measured, **bombs.TIMED) as session, within_memory(measured):
        assert measured.post(session, "edges", content=body)["accepted"] == bombs.ORDINARY_ROWS
