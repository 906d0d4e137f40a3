"""Creating a session twice, changing it, and query parameters that no route takes."""

import re
from concurrent.futures import ThreadPoolExecutor

from fastapi.routing import iter_route_contexts

from coterie.settings import RETUNABLE
from coterie_service.app import create_app
from coterie_service.config import Config
from in_process import InProcessServer
from processes import wait_for, with_growing_margin
from samples import ONE_ALARM, SMALL

WARNING = r'299 coterie "([ !#-\[\]-~]|\\[\\"])*"'


def create(server, key=None, **values):
    """Ask for a new session, with `key` as the Idempotency-Key, and return the reply."""
    headers = {"Idempotency-Key": key} if key else {}
    return server.http.post("/v1/sessions", json=values, headers=headers)


def change(server, session, **changes):
    """Change a session's settings, and return the session."""
    reply = server.http.patch(f"/v1/sessions/{session}", json=changes)
    assert reply.status_code == 200, reply.text
    return reply.json()


def test_the_first_settings_and_the_first_reply_outlast_changes_and_a_reload(tmp_path, store):
    first = {"id": "mail", "arl": 1000, "bucket": "1m"}
    with InProcessServer(tmp_path, store, checkpoint_bytes=1, unload_after_seconds=0.2) as server:
        made = create(server, "k", **first)
        change(server, "mail", threshold=9)
        wait_for(lambda: server.metric("coterie_live_sessions") == 0)
        change(server, "mail", threshold=11, mute=["bot"], lateness="2m")
        server.post("mail", "snapshots", ONE_ALARM, headers={"Idempotency-Key": "k"})
        present = first | {"arl": None, "threshold": 11, "mute": ["bot"], "lateness": 120}
        for values in (first, first | {"bucket": 60}, present):
            reply = create(server, **values)
            assert (reply.status_code, reply.json()) == (200, server.session("mail"))
        assert server.session("mail").keys() == made.json().keys()
        for values in (present | {"threshold": 9, "mute": []}, first | {"mute": ["bot"]}):
            assert create(server, **values).status_code == 409
        again = create(server, "k", **first)
        assert (again.status_code, again.text) == (201, made.text)
        server.http.delete("/v1/sessions/mail")
        assert create(server, "k", **present).status_code == 201
        assert create(server, **first).status_code == 409


def test_one_key_makes_one_session(server):
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda _: create(server, "once", **SMALL), range(4)))
    ((status, _, location),) = {(r.status_code, r.text, r.headers["location"]) for r in replies}
    assert (status, server.get(location)["id"]) == (201, replies[0].json()["id"])
    assert create(server, "twice", **SMALL).headers["location"] != location
    other = create(server, "once", **SMALL, warmup=3)
    assert (other.status_code, "Idempotency-Key" in other.text) == (409, True)
    assert create(server, "k" * 256, **SMALL).status_code == 422


def test_the_schema_of_a_change_lists_what_can_change(server):
    fields = server.get("/openapi.json")["components"]["schemas"]["SessionChange"]["properties"]
    assert set(fields) == set(RETUNABLE)
    session = server.create(**SMALL)
    for name, field in fields.items():
        reply = server.http.patch(f"/v1/sessions/{session}", json={name: None})
        assert reply.is_success is ({"type": "null"} in field.get("anyOf", ())), name


def test_the_idle_flush_follows_a_change(server):
    def waiting(idle_timeout):
        session = server.create(**SMALL, bucket="1h", idle_timeout=idle_timeout)
        server.post(session, "edges", [{"source": "a", "target": "b", "time": 1_700_000_000}])
        return session

    def lengthen_in_time(seconds):
        session = waiting(seconds)
        return change(server, session, idle_timeout="1d")["step"] == 0 and (session, seconds)

    longer, seconds = with_growing_margin(lengthen_in_time)
    shorter = waiting("1d")
    change(server, shorter, idle_timeout=seconds + 0.5)
    wait_for(lambda: server.session(shorter)["step"])
    assert server.session(longer)["step"] == 0


def test_every_route_warns_of_a_parameter_that_it_ignores(server):
    for route in iter_route_contexts(create_app(Config(), None).routes):
        if route.path.startswith("/static"):
            continue
        path = re.sub(r"{[\w:]+}", "absent", route.path) + "?stray=1"
        for method in route.methods or ():
            reply = server.http.request(method, path)
            assert "'stray' is ignored" in reply.headers.get("warning", ""), (method, path)
        if not route.methods:
            with server.socket(path) as socket:
                assert "'stray' is ignored" in socket.response.headers["warning"]


def test_a_warning_names_the_close_match_and_keeps_text_as_text(server):
    def warnings(*names):
        reply = server.http.get("/v1/alarms", params=dict.fromkeys(names, 1))
        assert reply.status_code == 200
        return reply.headers.get_list("warning")

    assert warnings("session", "limit") == []
    assert warnings("sesion", "limit")[0].endswith("'sesion' is ignored; did you mean session?\"")
    odd = ['a"\r\nSet-Cookie: b', "\\", "é中\0\x7f", "", "😀" * 500]
    assert [bool(re.fullmatch(WARNING, text)) for text in warnings(*odd)] == [True] * 5
    assert warnings(*map(str, range(500)))[5].endswith(': 495"')
