"""Keys that are limited to a prefix of session ids."""

import json
import re

import pytest
from fastapi.routing import iter_route_contexts
from pydantic import ValidationError
from sqlalchemy import create_engine, func, select
from starlette.routing import WebSocketRoute
from websockets.exceptions import ConnectionClosed, InvalidStatus

from coterie_service.app import create_app
from coterie_service.auth.middleware import PUBLIC
from coterie_service.auth.scopes import SHARED
from coterie_service.config import Config
from coterie_service.store import tables
from coterie_service.store.scoping import scoped
from forking import ForkedServer
from in_process import InProcessServer
from samples import ONE_ALARM, SMALL

KEYS = "ana write red_* red-3f9a, wall read red_* wall-77c1, bo write blue-* blue-51d0"
RED, WALL, BLUE, ROOT = (
    {"Authorization": f"Bearer {key}"} for key in ("red-3f9a", "wall-77c1", "blue-51d0", "root-9e")
)
# LIKE would take the last two for red's. They sort on both sides of red's own.
FOREIGN = ["blue-hidden", "RED_hidden", "redXhidden"]
OWN = ["red_a", "red_b"]
ROUTES = [
    (method, route.path)
    for route in iter_route_contexts(create_app(Config(), None).routes)
    if route.path not in PUBLIC and not route.path.startswith("/static")
    for method in (
        ["WS"] if isinstance(route.original_route, WebSocketRoute) else sorted(route.methods)
    )
]


def alarmed(server, name):
    """Create a session with one alarm, and return the alarm."""
    server.create(id=name, **SMALL)
    return server.post(name, "snapshots", ONE_ALARM)["events"][0]["alarm"]


@pytest.fixture(
    scope="module", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.process)]
)
def teams(request, tmp_path_factory):
    """A service with a key for each of two teams, and an alarm in each of their sessions."""
    folder = tmp_path_factory.mktemp("teams")
    if request.param == "sqlite":
        serve, store = InProcessServer, folder / "store.db"
    else:
        serve, store = ForkedServer, request.getfixturevalue("postgresql").new_store()
    with serve(folder, store, named_keys=KEYS, api_keys="root-9e", log_level="debug") as server:
        server.http.headers.update(ROOT)
        alarms = {name: alarmed(server, name) for name in FOREIGN + OWN}
        server.ids = {
            kind: {name: alarm[field] for name, alarm in alarms.items()}
            for kind, field in (("alarms", "id"), ("cases", "case_id"))
        } | {"sessions": {name: name for name in alarms}}
        yield server
        assert not re.search("red-3f9a|wall-77c1|blue-51d0", server.log.read_text())


def answer(server, method, path, headers):
    """Return the status and the text of a reply, or of a handshake if `method` is WS."""
    if method != "WS":
        reply = server.http.request(method, path, headers=headers)
        return reply.status_code, reply.text
    try:
        with server.socket(path, additional_headers=headers):
            return 101, ""
    except InvalidStatus as refusal:
        return refusal.response.status_code, refusal.response.body.decode()


def filled(path, name):
    """Return a route's path with `name` as its first parameter, and 1 as any other."""
    return re.sub(r"{[\w:]+}", "1", re.sub(r"{[\w:]+}", name, path, count=1))


def test_no_route_shows_or_touches_another_team(teams):
    assert set(ROUTES) >= SHARED
    before = [teams.get(f"/v1/{kind}") for kind in teams.ids], teams.events()
    for method, path in ROUTES:
        if path.startswith(("/v1/sessions/{", "/v1/alarms/{", "/v1/cases/{")):
            by_session, ids = path.startswith("/v1/sessions"), teams.ids[path.split("/")[2]]
            absent = answer(teams, method, filled(path, "absent"), RED)
            assert absent[0] == (403 if by_session else 404), path
            for name in map(ids.get, FOREIGN):
                status, text = answer(teams, method, filled(path, name), RED)
                assert (status, text.replace(name, "absent")) == absent, path
            if method in ("GET", "WS"):
                own = filled(path, ids["red_a"])
                assert answer(teams, method, own, RED) == answer(teams, method, own, ROOT), path
        else:
            status, text = answer(teams, method, filled(path, "1"), RED)
            assert (status == 403) is ((method, path) not in SHARED), path
            assert status < 500, path
            assert "hidden" not in text, path
            assert answer(teams, method, f"{path}?session=blue-hidden", RED)[0] == 403, path
    assert ([teams.get(f"/v1/{kind}") for kind in teams.ids], teams.events()) == before


def test_a_route_that_is_not_listed_is_closed(teams):
    assert answer(teams, "GET", "/v1/tomorrow", ROOT)[0] == 404
    assert answer(teams, "GET", "/v1/tomorrow", RED)[0] == 403
    assert answer(teams, "DELETE", "/v1/alarms", RED)[0] == 403
    assert answer(teams, "GET", "/v1/alarms/%00", RED)[0] == 404
    assert answer(teams, "GET", "/v1/cases/%00", RED)[0] == 404
    assert answer(teams, "DELETE", "/v1/sessions/red_a", WALL)[0] == 403


def test_pages_and_metrics_hold_all_of_its_own(teams):
    def get(path, **query):
        return teams.http.get(path, params=query, headers=WALL)

    for kind, field in (("sessions", "id"), ("alarms", "session"), ("cases", "session")):
        first = get(f"/v1/{kind}", limit=1).json()
        last = get(f"/v1/{kind}", limit=1, after=first["next"]).json()
        assert ([item[field] for item in first[kind] + last[kind]], last["next"]) == (OWN, None)
        assert first["total"] == last["total"] == len(OWN)
    assert get("/v1/alarms", member_contains="AN").json()["total"] == len(OWN)
    for name, total in (("red_a", 1), ("blue-hidden", 0)):
        assert get("/v1/alarms", case=teams.ids["cases"][name]).json()["total"] == total
    own = [event for event in teams.events() if event["session"] in OWN]
    assert get("/v1/events").json()["events"] == own
    assert get("/v1/events", limit=1, session="red_a").json()["events"] == own[:1]
    text = get("/metrics").text
    assert set(re.findall(r'session="(.*?)"', text)) == set(OWN)
    assert "coterie_sessions 2.0" in text
    assert "coterie_edges_total" not in text


@pytest.mark.parametrize("as_a_browser", [False, True])
def test_the_feed_holds_only_its_own_even_once_an_id_is_used_again(teams, as_a_browser):
    headers = {} if as_a_browser else BLUE
    with teams.socket("/v1/events?after=0", additional_headers=headers) as feed:
        if as_a_browser:
            feed.send(json.dumps({"token": "blue-51d0"}))
        for name in ("other", "other", "blue-again", "blue-again"):
            alarmed(teams, name)
            teams.http.delete(f"/v1/sessions/{name}")
        own = [event for event in teams.events() if event["session"].startswith("blue-")]
        assert [json.loads(feed.recv(30)) for _ in own] == own
    assert teams.http.get("/v1/events", headers=BLUE).json()["events"] == own


@pytest.mark.parametrize("as_a_browser", [False, True])
def test_the_feed_of_one_session_skips_a_deleted_one_with_its_id(teams, as_a_browser):
    alarmed(teams, "blue-reused")
    teams.http.delete("/v1/sessions/blue-reused")
    alarmed(teams, "blue-reused")
    *_, opened, _resolved = teams.events()
    headers = {} if as_a_browser else BLUE
    with teams.socket("/v1/events?after=0&session=blue-reused", additional_headers=headers) as feed:
        if as_a_browser:
            feed.send(json.dumps({"token": "blue-51d0"}))
        first = json.loads(feed.recv(30))
    teams.http.delete("/v1/sessions/blue-reused")
    assert first == opened


@pytest.mark.parametrize("path", ["sessions/blue-hidden/stream", f"events?session={'b' * 128}"])
def test_a_browsers_socket_to_another_team_is_closed(teams, path):
    with teams.socket(f"/v1/{path}") as socket:
        socket.send(json.dumps({"token": "red-3f9a"}))
        with pytest.raises(ConnectionClosed, match=r"1008.* 403: .*red_"):
            socket.recv(30)


def test_new_sessions_stay_inside_the_prefix(teams):
    def create(headers, **values):
        return teams.http.post("/v1/sessions", json=SMALL | values, headers=headers)

    assert [create(BLUE, id=name).status_code for name in ("red_a", "red_new")] == [403, 403]
    assert re.fullmatch("blue-[0-9a-f]{12}", create(BLUE).json()["id"])


def test_a_request_knows_its_key(teams):
    assert [teams.http.get("/v1/key", headers=key).json() for key in (WALL, ROOT)] == [
        {"name": "wall", "may_write": False, "prefix": "red_"},
        {"name": "api-key-1", "may_write": True, "prefix": ""},
    ]


def test_any_query_is_narrowed():
    alarms, log = tables.alarms, tables.log
    with create_engine("sqlite://").begin() as connection:
        tables.metadata.create_all(connection)
        row = {"version": 1, "checksum": 0, "entry": b""}
        connection.execute(log.insert(), [row | {"session_id": name} for name in FOREIGN + OWN])
        twin = log.alias()
        for query in (
            select(log.c.session_id),
            select(twin.c.session_id),
            select(select(log).subquery().c.session_id),
            select(func.max(log.c.session_id)).group_by(log.c.session_id),
            select(log.c.session_id).outerjoin(alarms, alarms.c.session_id == log.c.session_id),
            select(log.c.session_id).union(select(alarms.c.session_id)),
        ):
            assert sorted(connection.scalars(scoped(query, "red_"))) == OWN


def test_every_key_has_a_name_and_plain_keys_keep_their_meaning():
    config = Config(api_keys="a write b* c", read_keys="d, e:f", named_keys="ana read * g:h=")
    assert [(key.secret.get_secret_value(), *vars(key.caller).values()) for key in config.keys] == [
        ("a write b* c", "api-key-1", True, ""),
        ("d", "read-key-1", False, ""),
        ("e:f", "read-key-2", False, ""),
        ("g:h=", "ana", False, ""),
    ]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("ana write s3cret", "NAME ROLE SESSIONS SECRET"),
        ("s3cret= write * ana", "name"),
        ("ana s3cret * write", "role"),
        ("ana write s3cret red-*", "sessions"),
        ("ana write a*b* s3cret", "sessions"),
        ("ana write a* s3cret, bo write b* s3cret", "same secret"),
        ("ana read a* plain", "same secret"),
    ],
)
def test_an_unclear_key_is_refused_and_not_shown(entry, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Config(named_keys=entry, api_keys="plain")
    assert "s3cret" not in str(refusal.value)


def test_a_case_is_changed_only_by_a_write_key_whose_name_it_records(teams):
    path, comment = f"/v1/cases/{teams.ids['cases']['red_b']}", {"text": "mine", "by": "bo"}
    for key, patched, posted in ((WALL, 403, 403), (BLUE, 404, 404), (RED, 200, 201)):
        change = teams.http.patch(path, json={"assignee": "cy", "by": "bo"}, headers=key)
        added = teams.http.post(f"{path}/comments", json=comment, headers=key)
        assert (change.status_code, added.status_code) == (patched, posted)
    assert [entry["by"] for entry in teams.get(path)["history"]] == [None, "ana", "ana"]
