"""API keys, and what protects a service that has none."""

import json
import re

import pytest
from fastapi.routing import iter_route_contexts
from starlette.routing import WebSocketRoute
from websockets.exceptions import ConnectionClosed, InvalidStatus

from coterie_service.app import create_app
from coterie_service.config import Config
from in_process import InProcessServer, run_refused_serve
from samples import ONE_ALARM, SMALL

PUBLIC = {
    "/",
    "/healthz",
    "/readyz",
    "/docs",
    "/openapi.json",
    "/static",
    "/static/swagger",
}
WRITE, READ = "write-3f9a", "read-77c1"
ROUTES = [
    (method, re.sub(r"{\w+}", "guarded", route.path))
    for route in iter_route_contexts(create_app(Config(), None).routes)
    if route.path not in PUBLIC
    for method in (
        ["WS"] if isinstance(route.original_route, WebSocketRoute) else sorted(route.methods)
    )
]


def bearer(key):
    return {"Authorization": f"Bearer {key}"} if key else {}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A service with keys, none of which may reach its log."""
    keys = {"api_keys": f"spare, {WRITE}", "read_keys": READ, "log_level": "debug"}
    with InProcessServer(tmp_path_factory.mktemp("locked"), **keys) as server:
        yield server
        assert not re.search(f"{WRITE}|{READ}", server.log.read_text())


def status(server, method, path, headers):
    """Return the status code of a request, or of a handshake if `method` is WS."""
    if method != "WS":
        return server.http.request(method, path, headers=headers).status_code
    try:
        with server.socket(path, additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def close_reason(server, path, first_message):
    """Send a socket's first message, and return the code and the status that close it."""
    with server.socket(path) as socket, pytest.raises(ConnectionClosed) as closed:  # noqa: PT012
        socket.send(json.dumps(first_message))
        socket.recv(30)
    return closed.value.rcvd.code, closed.value.rcvd.reason[:3]


def test_the_walk_finds_the_routes():
    assert {("GET", "/metrics"), ("WS", "/v1/events"), ("POST", "/v1/sessions")} <= set(ROUTES)


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_every_route_needs_the_right_key(locked, method, path):
    writes = (method not in ("GET", "WS") and path != "/v1/thresholds") or path.endswith("/stream")
    assert status(locked, method, path, bearer(WRITE + "x")) == 401
    assert (status(locked, method, path, bearer(READ)) == 403) is writes
    assert status(locked, method, path, bearer(READ)) != 401
    assert status(locked, method, path, bearer(WRITE)) not in (401, 403)
    if method != "WS":
        assert status(locked, method, f"{path}?token={WRITE}", {}) == 401
        return
    for first in ({"token": "wrong"}, {"token": 7}, {"edges": []}):
        assert close_reason(locked, f"{path}?after=0", first) == (1008, "401")
    if writes:
        assert close_reason(locked, path, {"token": READ}) == (1008, "403")


def test_a_browser_sends_its_key_first(locked):
    locked.http.post("/v1/sessions", json={"id": "web", **SMALL}, headers=bearer(WRITE))
    with locked.socket("/v1/events") as feed, locked.socket("/v1/sessions/web/stream") as stream:
        feed.send(json.dumps({"token": READ}))
        stream.send(json.dumps({"token": WRITE}))
        stream.send(json.dumps(ONE_ALARM))
        assert json.loads(feed.recv(30)) == json.loads(stream.recv(30))["events"][0]


def test_without_keys_only_loopback_is_bound():
    done = run_refused_serve("--host", "192.0.2.1", "--store", "memory")
    assert (done.returncode, "--insecure" in done.stderr) == (2, True)


@pytest.mark.parametrize("origin", ["https://shop.example", "http://127.0.0.1:1", "null"])
def test_without_keys_a_foreign_page_is_refused(server, origin):
    for method, path in (("POST", "/v1/sessions"), ("WS", "/v1/events")):
        assert status(server, method, path, {"Origin": origin}) == 403
        assert status(server, method, path, {"Origin": server.url}) != 403


def test_without_keys_a_foreign_host_is_refused(server):
    for host, expected in (
        ("shop.example", 403),
        ("127.0.0.1.shop.example", 403),
        ("localhost:1", 200),
    ):
        assert status(server, "GET", "/v1/sessions", {"Host": host}) == expected
