"""A service that has too many calculations to do, and one that is told to stop."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from forking import ForkedServer
from processes import wait_for
from samples import SMALL

pytestmark = pytest.mark.process

WRITER, READER = {"Authorization": "Bearer w"}, {"Authorization": "Bearer r"}


@pytest.fixture
def service(tmp_path):
    """A server of the test's own, which it may leave busy or stop."""
    with ForkedServer(tmp_path, tmp_path / "store.db", api_keys="w", read_keys="r") as server:
        server.http.headers.update(WRITER)
        yield server


def test_a_read_key_holds_up_neither_sessions_nor_other_keys(service):
    model = {"method": "mixture", "nodes": 6, "p0": 0.3, "p1": 0.8}

    def ask(arl):
        body = model | {"arl": arl, "nodes": 40}
        return service.http.post("/v1/thresholds", json=body, headers=READER).status_code

    with ThreadPoolExecutor(20) as pool:
        try:
            questions = [pool.submit(ask, 9000 + i) for i in range(20)]
            assert next(as_completed(questions)).result() == 429
            assert service.http.post("/v1/thresholds", json={"arl": 50}).status_code == 200
            service.create(**model, arl=50)
            assert sum(question.done() and question.result() == 200 for question in questions) < 8
        finally:
            service.kill()  # or the pool would wait for the remaining answers


def test_a_stopping_service_answers_503(service):
    session = service.create(**SMALL)
    with (
        socket.create_connection(("127.0.0.1", service.port), 30) as unfinished,
        service.socket(f"/v1/sessions/{session}/stream", additional_headers=WRITER) as producer,
    ):
        unfinished.sendall(
            f"POST /v1/sessions/{session}/snapshots HTTP/1.1\r\nHost: localhost\r\n"
            "Authorization: Bearer w\r\nContent-Length: 99\r\n\r\n".encode()
        )
        service.session(session)
        service.process.terminate()
        wait_for(lambda: service.http.get("/readyz").status_code == 503)
        reply = service.http.post(f"/v1/sessions/{session}/snapshots", json={"edges": []})
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
        producer.send('{"edges": []}')
        assert json.loads(producer.recv(30))["status"] == 503
        answer = unfinished.makefile("rb").read()
        assert answer.startswith(b"HTTP/1.1 503")
        assert b"retry-after: 1" in answer
    assert service.process.wait(30) == 0
