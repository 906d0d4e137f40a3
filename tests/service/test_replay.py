"""What is acknowledged replays to the same state, and what cannot be replayed says so."""

import io
import json
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

from coterie.core.checkpoint import pack, unpack
from in_process import InProcessServer
from samples import ONE_ALARM, SMALL

KINDS = [
    {"threshold": 9},
    {"threshold": 9, "ids": "fold"},
    {"threshold": 9, "bipartite": True},
    {"method": "mixture", "threshold": 9},
]
ODD = [
    *r'1e999 -1e999 1e-999 NaN Infinity null true 7.0 -0 -0.0 1e2 01 [] {} "" " " "\ud800"'.split(),
    *r'"\udc00\ud800" "\ud83d\ude00" "\u0000" "e\u0301" "7" "\x"'.split(),
    *map(str, (2**62, 2**63, 2**64, -(2**63) - 1, 10**40, 10**400)),
    "9" * 5000,
]


def npy(value, dtype):
    """Return a NumPy file of an adjacency matrix with one entry."""
    matrix = np.zeros((3, 3), dtype)
    matrix[0, 1] = value
    np.save(file := io.BytesIO(), np.asfortranarray(matrix))
    return file.getvalue()


def odd_requests():
    """Yield the route and the body of requests with unusual ids, numbers and encodings."""
    filler = '["a","b"],' * 300  # a large body takes another path
    for odd in (*(text.encode() for text in ODD), b'"\xed\xa0\x80"', b'"\xff"'):
        for shape in (
            '{"edges":[[%s,1]]}',
            '{"edges":[' + filler + "[%s,1]]}",
            '{"adjacency":[[0,%s],[0,0]]}',
            '{"edges":[[1,2]],"adjacency":%s}',
            '{"edges":[[1,2]],"extra":%s}',
        ):
            yield "snapshots", shape.encode() % odd
    yield "snapshots", b'{"adjacency":[[]],"edges":null}'
    for dtype in (np.float16, ">f4", np.float64, np.longdouble):
        limits = np.finfo(dtype)
        for value in (np.inf, -np.inf, np.nan, limits.max, limits.smallest_subnormal, -1):
            yield "snapshots", npy(value, dtype)
    for dtype in (np.bool_, np.uint64, np.complex64, "U1"):
        yield "snapshots", npy(1, dtype)
    for odd in ODD:
        yield "edges", b'[{"source":%s,"target":1,"time":1700000000}]' % odd.encode()
    for encoding, odd in (("utf-7", b"+2AA-"), ("unicode_escape", rb"\ud800")):
        rows = b"time,source,target\n1700000000,%s,b\n1700000000,a,b\n" % odd
        for skip in ("true", "false"):
            yield f"edges?encoding={encoding}&skip_bad_rows={skip}", rows


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """A service that keeps every log entry, on a file that the tests read and change."""
    folder = tmp_path_factory.mktemp("poison")
    with InProcessServer(folder, folder / "store.db", checkpoint_bytes=2**30) as server:
        server.store = folder / "store.db"
        yield server


def sql(server, statement, *values):
    """Run a statement on the server's store, and return its rows."""
    with closing(sqlite3.connect(server.store)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def state(server, session):
    """Return the live session's status and trace. An empty change makes it report them."""
    reply = server.http.patch(f"/v1/sessions/{session}", json={})
    assert reply.status_code == 200, reply.text
    return reply.json() | {"id": ""}, server.get(f"/v1/sessions/{session}/trace")


def copied(server, session, twin):
    """Copy a session's rows to the id `twin`, which the server then loads as after a kill."""
    with closing(sqlite3.connect(server.store)) as connection, connection:
        for table in ("sessions", "definitions", "checkpoints", "log"):
            owner = "id" if table == "sessions" else "session_id"
            found = connection.execute(f"SELECT * FROM {table} WHERE {owner} = ?", [session])
            names = [column[0] for column in found.description]
            for row in found.fetchall():
                values = [twin if n == owner else v for n, v in zip(names, row, strict=True)]
                connection.execute(
                    f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", values
                )
    return twin


def put_entry(server, session, entry):
    """Replace a session's log entries with `entry`, under a valid checksum."""
    data = json.dumps(entry).encode()
    statement = "UPDATE log SET entry = ?, checksum = ? WHERE session_id = ?"
    sql(server, statement, data, zlib.crc32(data), session)


@pytest.mark.parametrize("settings", KINDS, ids=str)
def test_odd_input_is_refused_or_replays_to_the_same_state(service, settings):
    session, taken = service.create(**settings, bucket="1m"), 0
    for route, body in odd_requests():
        reply = service.http.post(f"/v1/sessions/{session}/{route}", content=body)
        assert reply.status_code in (200, 400, 422), (route, body[-80:], reply.text)
        taken += reply.is_success
    service.post(session, "flush")
    assert len(sql(service, "SELECT 1 FROM log WHERE session_id = ?", session)) == taken + 1 > 30
    twin = copied(service, session, f"{session}-twin")
    assert state(service, twin) == state(service, session)


@pytest.mark.parametrize(
    "setting",
    [
        *(f'"{name}":%s' for name in ("bucket", "lateness", "idle_timeout", "warmup", "nodes")),
        *(f'"{name}":%s' for name in ("threshold", "timezone", "time_format")),
        '"mute":[%s]',
        '"nodes":[%s,"a"]',
    ],
)
def test_odd_settings_are_refused_or_load_again(service, setting):
    for odd in ODD:
        target = "" if "threshold" in setting else '"threshold":9,'
        reply = service.http.post("/v1/sessions", content=f"{{{target}{setting % odd}}}")
        assert reply.status_code in (201, 400, 422), (odd[:50], reply.text)
        if reply.is_success:
            session = reply.json()["id"]
            assert state(service, copied(service, session, f"{session}-twin"))[0] == (
                reply.json() | {"id": ""}
            )


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan])
def test_a_matrix_must_be_finite(service, value):
    session = service.create(threshold=9)
    problem = service.post(session, "snapshots", status=422, content=npy(value, float))
    assert "NaN or inf" in problem["detail"]
    assert service.session(session)["step"] == 0


@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
def test_the_first_releases_log_of_inf_opens_if_it_is_clear(service, signs):
    def matrix(a, b):
        return [[0, a, 0.5], [0, 0, b], [0, 0, 0]]

    session = service.create(threshold=9)
    service.post(session, "snapshots", {"adjacency": matrix(*signs)})
    twin, logged = copied(service, session, f"{session}-twin"), {"adjacency": matrix(None, None)}
    put_entry(service, twin, {"type": "snapshots", "snapshots": [logged], "fingerprints": [0]})
    sql(
        service,
        "UPDATE sessions SET status = json_set(status, '$.damaged', '!') WHERE id = ?",
        twin,
    )
    reply = service.http.get(f"/v1/sessions/{twin}/trace")
    if signs == (1, -1):
        assert (reply.status_code, "-inf" in service.session(twin)["damaged"]) == (500, True)
    else:
        assert "damaged" not in service.session(twin)
        assert state(service, twin) == state(service, session)


@pytest.mark.parametrize("fault", ["entry", "checkpoint"])
def test_a_session_that_fails_to_load_in_any_way_says_so_and_can_go(service, fault):
    session = service.create(**SMALL)
    service.post(session, "snapshots", ONE_ALARM)
    twin = copied(service, session, f"{session}-twin")
    if fault == "entry":
        entry = {"type": "snapshots", "snapshots": [{"bits": "", "shape": [2**63, 2**63]}]}
        put_entry(service, twin, entry | {"fingerprints": [0]})
    else:
        ((data,),) = sql(service, "SELECT data FROM checkpoints WHERE session_id = ?", twin)
        saved = unpack(io.BytesIO(data)).state
        saved["nodes"]["named"] = None
        pack(saved, file := io.BytesIO())
        sql(service, "UPDATE checkpoints SET data = ? WHERE session_id = ?", file.getvalue(), twin)
    detail = service.post(twin, "flush", status=500)["detail"]
    assert ("OverflowError" if fault == "entry" else "AttributeError") in detail
    assert service.session(twin)["damaged"] == detail
    assert service.http.delete(f"/v1/sessions/{twin}").status_code == 204
    service.post(service.create(id=twin, **SMALL), "snapshots", ONE_ALARM)
