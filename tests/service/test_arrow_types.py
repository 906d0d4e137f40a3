"""A body with a column of any Arrow type is taken or refused with its cause, and harms nothing."""

import re
import time

import pyarrow as pa
import pytest

import arrow_types as types
from arrow_types import BAD, MAX, T0, clean_columns
from coterie import Client
from samples import SMALL

SETTINGS = SMALL | {"bucket": "1m"}
CASES = 15  # for each role. The library's tests go through all the types


def some_columns(name, count):
    rng = types.seeded(name)
    columns = (c for c in types.odd_columns(rng) if types.fits_ipc(pa.schema({"x": c.array.type})))
    return rng, rng.sample(list(columns), count)


def alarm_rows(server, session):
    server.post(session, "flush")
    return server.get(f"/v1/alarms/{server.events(session=session)[0]['alarm']['id']}/rows")["rows"]


def test_an_unused_column_shows_in_the_rows_behind_an_alarm(server):
    rng, columns = some_columns("unused", 2 * CASES)
    for array, cells in columns:
        session, table = server.create(**SETTINGS), pa.table(clean_columns(6) | {"odd": array[:6]})
        route = rng.choice(["edges", "edges?sort=true", "client"])
        form, body = rng.choice(list(types.bodies(table).items()))
        if route == "client":
            with Client(server.url) as client:
                assert client.send(session, table).accepted == 6, array.type
        else:
            assert server.post(session, route, content=body)["accepted"] == 6, (form, array.type)
        rows = alarm_rows(server, session)
        assert [row["x"] for row in rows] == list(range(1, 7))
        if route == "client" or not types.is_unreadable(form, array):
            for row, cell in zip(rows, cells, strict=False):
                assert types.row_shows(row, "odd", cell), (route, form, array.type, row)


@pytest.mark.parametrize("role", types.ROLES)
def test_a_used_column_is_taken_or_refused_and_the_session_goes_on(server, role):
    rng, columns = some_columns(role, CASES)
    now = time.time() * 10**6
    later = [{"time": T0 + 10**6, "source": "ana", "target": "bo", "x": 1}]
    for array, cells in columns:
        if role == "time" and None in cells:  # a service gives such a row the present time
            continue
        table, settings = types.table_with(role, array)
        session = server.create(bucket="1m", method="scan", **settings)
        form, body = rng.choice(list(types.bodies(table).items()))
        query = {"columns": "time,source,target"}
        reply = server.http.post(f"/v1/sessions/{session}/edges", content=body, params=query)
        expected = types.expected_edges(role, cells)
        is_bad = [row == BAD or any(edge[0] > now for edge in row) for row in expected]
        case = (form, array.type, reply.text)
        if any(is_bad) or (types.is_unreadable(form, array) and not reply.is_success):
            assert reply.status_code == 422, case
            causes = rf"row {is_bad.index(True) + 1}: \w" if any(is_bad) else "$^"
            assert re.search(rf"{causes}|column '(x|{role})'", reply.json()["detail"]), case
            assert server.session(session)["nodes"] == 0
        else:
            assert reply.status_code == 200, case
            taken = sum(reply.json()[count] for count in ("accepted", "late", "self_loops"))
            assert taken == sum(map(len, expected)), case
        assert server.post(session, "edges", later)["accepted"] == 1, case


def test_parquet_whose_times_are_all_the_largest_integer_is_refused(server, capfd):
    table = pa.table(clean_columns(3) | {"time": pa.array([MAX] * 3, pa.timestamp("us"))})
    session = server.create(**SETTINGS)
    problem = server.post(session, "edges", content=types.parquet(table), status=422)
    assert re.match(r"row 1: the time '294247-.*' is out of range", problem["detail"])
    assert "panicked" not in capfd.readouterr().err


def test_joined_streams_are_all_taken(server):
    session, table = server.create(**SETTINGS), pa.table(clean_columns(6))
    body = types.stream(table[:4]) + types.stream(table[4:])
    assert server.post(session, "edges", content=body)["accepted"] == 6
    assert [row["x"] for row in alarm_rows(server, session)] == list(range(1, 7))
