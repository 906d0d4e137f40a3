"""A failure in one piece of work stops neither its session nor the service."""

import asyncio
import threading
from concurrent.futures import CancelledError, Future

import numpy as np
import pytest
from polars.exceptions import PanicException

from coterie.hosting import HostedMonitor
from coterie_service.problems import UnavailableError
from coterie_service.sessions import service
from coterie_service.sessions.queues import SessionQueues
from coterie_service.store import sqlite
from in_process import InProcessServer
from processes import wait_for
from samples import ONE_ALARM, SMALL, TRIANGLE

FAILURES = [PanicException("out of range"), StopIteration(), SystemExit(), asyncio.CancelledError()]


def raises(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_load_that_fails_in_passing_is_503_and_no_damage(tmp_path, monkeypatch):
    with InProcessServer(tmp_path, tmp_path / "store.db") as server:
        session = server.create(**SMALL)
        server.post(session, "snapshots", {"edges": TRIANGLE})
    with InProcessServer(tmp_path, tmp_path / "store.db") as server:
        for place in ((np.lib.format, "read_array"), (HostedMonitor, "finish_upgrade")):
            with monkeypatch.context() as changes:
                changes.setattr(*place, raises(MemoryError()))
                problem = server.post(session, "snapshots", {"edges": TRIANGLE}, status=503)
            assert "retry" in problem["detail"]
            assert "damaged" not in server.session(session)
        assert server.metric("coterie_failed_loads_total") == 2
        assert server.metric("coterie_store_failures_total") == 0
        read, failures = np.lib.format.read_array, [ValueError("only once")]

        def fails_once(*arguments, **options):
            return raises(failures.pop())() if failures else read(*arguments, **options)

        monkeypatch.setattr(np.lib.format, "read_array", fails_once)
        assert server.post(session, "snapshots", {"edges": TRIANGLE})["step"] == 2
        assert not failures


@pytest.mark.parametrize("error", FAILURES, ids=repr)
@pytest.mark.parametrize("place", [(HostedMonitor, "update_numbered"), (sqlite, "write_changes")])
def test_any_failure_of_a_job_gets_an_answer_and_the_next_job_runs(
    empty_server, monkeypatch, place, error
):
    session = empty_server.create(**SMALL)
    with monkeypatch.context() as changes:
        changes.setattr(*place, raises(error))
        assert empty_server.post(session, "snapshots", ONE_ALARM, status=500)["status"] == 500
    assert empty_server.insist(session, "snapshots", ONE_ALARM)["step"] == len(ONE_ALARM)
    assert empty_server.http.delete(f"/v1/sessions/{session}").status_code == 204


def test_a_failure_after_the_commit_holds_up_no_reply(empty_server, monkeypatch):
    monkeypatch.setattr(service, "_log_event", raises(MemoryError()))
    session = empty_server.create(**SMALL)
    for _ in range(2):
        assert len(empty_server.post(session, "snapshots", ONE_ALARM)["events"]) == 2


def test_a_panic_in_an_idle_flush_is_tried_again(empty_server, monkeypatch):
    pause, failures = HostedMonitor.pause, [PanicException("out of range")]

    def fails_once(monitor):
        if failures:
            raise failures.pop()
        return pause(monitor)

    monkeypatch.setattr(HostedMonitor, "pause", fails_once)
    session = empty_server.create(**SMALL, bucket="1s", idle_timeout="100ms")
    empty_server.post(session, "edges", [{"source": "a", "target": "b"}])
    wait_for(lambda: empty_server.session(session)["step"])
    assert not failures


def test_a_queue_outlives_a_cancelled_commit_and_a_lack_of_threads(monkeypatch):
    (cancelled := Future()).cancel()
    ran = []

    async def use_queue():
        queues = SessionQueues(max_queued=1, max_bytes=0)
        with monkeypatch.context() as changes:
            changes.setattr(threading.Thread, "start", raises(RuntimeError("no new thread")))
            with pytest.raises(UnavailableError):
                await queues.submit("s", lambda: ran.append("refused"))
        with pytest.raises(CancelledError):
            await queues.submit("s", lambda: cancelled)
        await queues.submit("s", lambda: ran.append("taken"))
        await asyncio.to_thread(queues.close)

    asyncio.run(asyncio.wait_for(use_queue(), 60))
    assert ran == ["taken"]
