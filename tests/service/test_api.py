"""The main routes: sessions, snapshots, edges, retries and the feed of events."""

import gc
import json
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

import naive
from coterie.engine.pipeline import Pipeline
from forking import ForkedServer
from processes import comparable, wait_for
from samples import ONE_ALARM, SMALL, TRIANGLE, as_csv, timed


def test_a_sessions_life(server):
    settings = {"id": "life", "bucket": "1m", **SMALL}
    assert server.http.post("/v1/sessions", json=settings).status_code == 201
    assert server.http.post("/v1/sessions", json=settings | {"bucket": 60}).status_code == 200
    assert server.http.post("/v1/sessions", json=settings | {"size": 4}).status_code == 409

    assert server.http.patch("/v1/sessions/life", json={"size": 4}).status_code == 422
    assert server.http.patch("/v1/sessions/life", json={"threshold": 6}).json()["threshold"] == 6
    assert server.post("life", "snapshots", {"edges": TRIANGLE})["results"][0]["alarm"] is True
    session = server.session("life")
    assert (session["state"], session["step"], session["counters"]["edges"]) == ("alarming", 1, 3)
    assert server.metric('coterie_session_state{session="life",state="alarming"}') == 1
    assert server.metric('coterie_session_threshold{session="life"}') == 6
    assert server.get("/v1/sessions/life/trace")["trace"][0]["statistic"] == session["statistic"]
    (alarm,) = server.get("/v1/alarms", session="life", state="firing")["alarms"]
    assert server.get(f"/v1/alarms/{alarm['id']}")["community"] == ["ana", "bo", "cy"]

    assert server.http.delete("/v1/sessions/life").status_code == 204
    assert server.http.get("/v1/sessions/life").status_code == 404
    assert 'session="life"' not in server.http.get("/metrics").text
    assert [event["type"] for event in server.events(session="life")] == ["opened", "resolved"]
    server.create(**settings)
    assert server.events(session="life") == []


def test_lists_are_paged(empty_server):
    server = empty_server
    ids = [server.create(**SMALL) for _ in range(3)]
    server.post(ids[0], "snapshots", ONE_ALARM * 3)
    for path, query in (("sessions", {}), ("alarms", {"session": ids[0]})):
        page = server.get(f"/v1/{path}", limit=2, **query)
        found = page[path]
        while page["next"]:
            page = server.get(f"/v1/{path}", limit=2, after=page["next"], **query)
            found += page[path]
        assert found == server.get(f"/v1/{path}", limit=1000, **query)[path]
        assert len(found) == 3


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("snapshots", b"{", 400, "JSON"),
        ("snapshots", b"[" * 100_000, 422, "nested"),
        ("snapshots", b'{"edge": []}', 422, "'edge'"),
        (
            "snapshots",
            b'[{"edges": [["a","b"]]}, {"edges": [["a",null]]}]',
            422,
            "snapshot 2: edge 1",
        ),
        ("snapshots", b'{"edges": [], "step": 2}', 409, "expected 1"),
        ("edges", b'[{"source":"a","target":"b","time":1},{"source":"a","time":99}]', 422, "row 2"),
        ("edges", b'[{"source":"a","target":"b","time":"soon"}]', 422, "'soon'"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_input_is_a_problem_and_changes_nothing(server, route, body, status, cause):
    session = server.create(bucket="1m", **SMALL)
    before = server.session(session)
    reply = server.http.post(f"/v1/sessions/{session}/{route}", content=body)
    assert reply.headers["content-type"] == "application/problem+json"
    assert (reply.status_code, reply.json()["status"]) == (status, status)
    assert cause in reply.json()["detail"]
    assert server.post(session, "flush")["step"] == 0
    assert server.session(session) == before


def test_a_step_is_safe_to_retry(server):
    session = server.create(**SMALL)
    batch = [{"edges": TRIANGLE, "step": step} for step in (1, 2)]
    first = server.post(session, "snapshots", batch)
    assert first["events"]
    server.post(session, "snapshots", {"edges": []})
    assert server.post(session, "snapshots", batch) == first
    reordered = {"edges": [pair[::-1] for pair in TRIANGLE[::-1]], "step": 2}
    assert server.post(session, "snapshots", reordered)["events"] == first["events"]
    server.post(session, "snapshots", {"edges": TRIANGLE[:2], "step": 2}, status=409)
    assert server.session(session)["step"] == 3


def test_a_key_is_safe_to_retry(server):
    session, key = server.create(bucket="1m", **SMALL), {"Idempotency-Key": "k"}
    rows = timed([TRIANGLE] * 3)
    first = server.post(session, "edges", rows, headers=key)
    assert first["events"]
    assert server.post(session, "edges", rows, headers=key) == first
    server.post(session, "edges", rows[1:], headers=key, status=409)
    assert server.session(session)["counters"]["late_edges"] == 0


def test_edges_come_as_json_lines_and_csv_too(server):
    rows = timed([TRIANGLE] * 3)
    bodies = [json.dumps(rows), "\n".join(map(json.dumps, rows)), as_csv(rows)]
    replies = [server.post(server.create(bucket="1m", **SMALL), "edges", content=b) for b in bodies]
    assert replies[0]["accepted"] == 9
    assert all(comparable(r["events"]) == comparable(replies[0]["events"]) != [] for r in replies)


def test_an_error_leaves_the_stream_open(server):
    session = server.create(bucket="1m", **SMALL)
    messages = [
        "{",
        json.dumps({"edges": TRIANGLE}),
        json.dumps([{"source": "ana", "target": "bo"}]),
    ]
    with server.socket(f"/v1/sessions/{session}/stream") as socket:
        replies = [socket.send(message) or json.loads(socket.recv(60)) for message in messages]
    assert (replies[0]["status"], replies[1]["step"], replies[2]["accepted"]) == (400, 1, 1)


def test_the_feed_replays_then_goes_live(server):
    session, other = server.create(**SMALL), server.create(**SMALL)
    old = server.post(session, "snapshots", ONE_ALARM)["events"]
    path = f"/v1/events?session={session}"
    with server.socket(f"{path}&after={old[0]['cursor']}") as resumed, server.socket(path) as live:
        server.post(other, "snapshots", ONE_ALARM)
        new = server.post(session, "snapshots", ONE_ALARM)["events"]
        assert [json.loads(resumed.recv(60)) for _ in range(3)] == [old[1], *new]
        assert [json.loads(live.recv(60)) for _ in range(2)] == new


@pytest.mark.process
def test_a_heavy_session_stalls_nobody_and_its_queue_is_bounded(tmp_path):
    with ForkedServer(tmp_path, max_queued_requests=1) as server, ThreadPoolExecutor() as pool:
        heavy = server.create(
            method="es", nodes=150, p0=0.3, size=20, threshold=1e6, search_limit=10**10
        )
        light = server.create(**SMALL)
        server.post(light, "snapshots", ONE_ALARM)
        batch = [{"edges": edges} for edges in naive.random_stream(0, 150, 0.3, 20)]

        def occupy():
            while (
                server.http.post(f"/v1/sessions/{heavy}/snapshots", json=batch).status_code == 429
            ):
                pass

        request = pool.submit(occupy)
        wait_for(lambda: server.http.get(f"/v1/sessions/{heavy}/trace").status_code == 429)
        assert server.post(light, "snapshots", ONE_ALARM)["events"]
        assert server.get("/healthz") == {"status": "ok"}
        assert not request.done()
        server.kill()


def test_a_deleted_session_is_freed_without_waiting_for_the_garbage_collector(server):
    session = server.create(**SMALL, bucket="1m")
    server.post(session, "edges", timed([TRIANGLE] * 4))
    server.post(session, "edges", [{"source": "ana"}], status=422)
    own = (o for o in gc.get_objects() if type(o) is Pipeline and o.name == session)
    (pipeline,) = map(weakref.ref, own)
    gc.disable()
    try:
        server.http.delete(f"/v1/sessions/{session}")
        wait_for(lambda: pipeline() is None, 30)
    finally:
        gc.enable()
