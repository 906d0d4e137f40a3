"""`/healthz` and `/readyz`, and what the service checks before it starts."""

import resource
import socket
import sqlite3
import sys
from contextlib import ExitStack, closing
from importlib.metadata import version

import psycopg
import pytest

from coterie import InputError
from coterie_service.store.opening import open_database
from forking import ForkedServer
from in_process import run_cli
from processes import wait_for
from samples import SMALL, TRIANGLE


def test_head_answers_as_get_does(server):
    for path in ("/healthz", "/readyz"):
        head, get = server.http.head(path), server.http.get(path)
        assert (head.status_code, head.content) == (200, b"")
        assert head.headers["Content-Length"] == get.headers["Content-Length"]


@pytest.mark.process
@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_file_that_takes_no_write_is_not_ready(tmp_path):
    with ForkedServer(tmp_path, store := tmp_path / "store.db", api_keys="key") as server:

        def statuses():
            return [server.http.head(path).status_code for path in ("/healthz", "/readyz")]

        def limit_files(size):
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, -1))

        limit_files(4096)
        assert statuses() == [200, 503]
        limit_files((tmp_path / "store.db-wal").stat().st_size + 50_000)  # room for a probe alone
        assert statuses() == [200, 503]
        limit_files(-1)
        wait_for(lambda: statuses() == [200, 200])

        with closing(sqlite3.connect(store, isolation_level=None)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            assert "no write in" in server.http.get("/readyz").json()["detail"]
        wait_for(lambda: statuses() == [200, 200])

        store.unlink()
        assert statuses() == [200, 503]


def test_readiness_does_not_wait_for_threads_or_connections(tmp_path, postgresql):
    store = postgresql.new_store()
    with (
        ForkedServer(tmp_path, store) as server,
        psycopg.connect(store) as holder,
        ExitStack() as held,
    ):
        session = server.create(**SMALL)
        holder.execute("LOCK TABLE sessions, alarms")
        for path in ["/v1/sessions", "/v1/alarms"] * 30:  # more than there are of either
            waiting = held.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            waiting.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        blocked = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        wait_for(lambda: holder.execute(blocked).fetchone()[0] >= 20)
        assert server.get("/readyz") == {"status": "ready"}
        assert holder.execute(blocked).fetchone()[0] >= 20
        holder.rollback()
        assert server.post(session, "snapshots", {"edges": TRIANGLE})["step"] == 1


def test_an_old_sqlite_is_refused_before_a_file_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"needs 3\.35"):
        open_database(str(tmp_path / "store.db"))
    assert list(tmp_path.iterdir()) == []


def test_the_version_is_printed():
    done = run_cli("--version")
    assert (done.returncode, done.stdout) == (0, f"coterie {version('coterie')}\n")
