"""Two replicas on PostgreSQL behind HAProxy, while parts of that fail."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from websockets.exceptions import WebSocketException

from forking import ForkedServer
from peers import PostgreSQL, Receiver, alertmanager, haproxy
from processes import free_port, wait_for
from samples import EVERY_METHOD, ONE_ALARM, SMALL
from saved_files import SETTINGS, check, text
from workloads import Workload

pytestmark = pytest.mark.process

# The interval exceeds the margin that the service adds to every hold, which is two seconds.
QUICK_TIMERS = {"group_wait": "100ms", "group_interval": "3s"}


def follow(front, seen, done):
    """Add the feed's events to `seen` until `done` is set, reconnecting as often as needed."""
    while not done.is_set():
        after = seen[-1]["cursor"] if seen else 0
        with (
            suppress(OSError, WebSocketException),
            front.socket(f"/v1/events?after={after}") as feed,
        ):
            while not done.is_set():
                with suppress(TimeoutError):
                    seen.append(json.loads(feed.recv(0.2)))
        done.wait(0.1)


def test_losing_a_replica_and_the_database_loses_nothing(tmp_path):
    seen, done = [], threading.Event()
    with PostgreSQL(fsync=False) as database, ThreadPoolExecutor(33) as pool:
        store = database.new_store()
        with (
            ForkedServer(tmp_path, store, checkpoint_bytes=150_000) as one,
            ForkedServer(tmp_path, store, checkpoint_bytes=150_000) as two,
            haproxy(tmp_path, [one, two]) as front,
        ):
            methods = [settings for settings in EVERY_METHOD for _ in range(4)]
            loads = [Workload(front, settings, n, 150, 4) for n, settings in enumerate(methods)]
            total = sum(len(load.requests) for load in loads)

            def reach(share):
                wait_for(lambda: sum(load.sent for load in loads) > share * total)

            pool.submit(follow, front, seen, done)
            try:
                sending = [pool.submit(load.send, front) for load in loads]
                reach(0.2)
                assert min(replica.metric("coterie_snapshots_total") for replica in (one, two)) > 0
                one.kill()
                reach(0.4)
                database.crash()
                assert two.http.get("/v1/sessions").status_code == 503
                assert (two.http.get("/healthz").status_code, two.metric("coterie_store_up")) == (
                    200,
                    0,
                )
                assert two.metric("coterie_store_failures_total") > 0
                database.start()
                one.start()
                reach(0.85)
                two.kill()
                for future in sending:
                    future.result()
                for load in loads:
                    load.check(one)
                events = one.events()
                wait_for(lambda: len(seen) >= len(events))
            finally:
                done.set()
    assert seen == events
    assert len(events) >= 0.9 * len(loads)


def test_replicas_share_sessions_the_feed_and_the_periodic_tasks(tmp_path, postgresql):
    with Receiver() as hook:
        options = {
            "store": postgresql.new_store(),
            "webhook_url": hook.url,
            "webhook_secret": "whsec_c2VjcmV0",
        }
        with ForkedServer(tmp_path, **options) as one, ForkedServer(tmp_path, **options) as two:
            for _ in range(2):  # the second time, each replica holds a deleted session's copy
                session = one.create(id="both", **SMALL)
                with two.socket("/v1/events") as feed:
                    for turn, snapshot in enumerate(ONE_ALARM):
                        assert (two, one)[turn % 2].post(session, "snapshots", snapshot)[
                            "step"
                        ] == turn + 1
                    assert [json.loads(feed.recv(30))["step"] for _ in range(2)] == [2, 11]
                two.http.patch("/v1/sessions/both", json={"threshold": 3})
                assert one.post(session, "snapshots", {"edges": []})["results"][0]["threshold"] == 3
                one.http.delete("/v1/sessions/both")

            idle = one.create(**SETTINGS, idle_timeout="200ms")
            one.post(idle, "edges", content=text())
            check(wait_for(lambda: two.events(session=idle)))
            wait_for(lambda: one.metric('coterie_delivery_backlog{target="webhook"}') == 0)
    assert [event["cursor"] for event in hook.taken()] == [1, 2, 3, 4, 5]


def test_twelve_brief_alarms_reach_an_alertmanager_that_groups_them_all(tmp_path, postgresql):
    """With DEFAULT_TIMERS=1 it runs on Alertmanager's own timers, for eleven minutes."""
    route = {} if os.environ.get("DEFAULT_TIMERS") else QUICK_TIMERS
    port, raised = free_port(), set()
    options = {"store": postgresql.new_store(), "alertmanager_urls": f"http://127.0.0.1:{port}"}

    def told(status):
        alerts = (alert for message in pager.taken() for alert in message["alerts"])
        return {alert["labels"]["alarm_id"] for alert in alerts if alert["status"] == status}

    def raise_brief_alarm(opener, closer):
        session = opener.create(id=f"brief{len(raised)}", **SMALL)
        (opened,) = opener.post(session, "snapshots", ONE_ALARM[:2])["events"]
        raised.add(opened["alarm"]["id"])
        wait_for(lambda: not opener.metric('coterie_delivery_backlog{target="alertmanager-1"}'))
        if len(raised) == 12:
            opener.kill()
        closer.post(session, "snapshots", ONE_ALARM[2:])

    with (
        Receiver() as pager,
        alertmanager(tmp_path, port, pager.url, route) as active,
        ForkedServer(tmp_path, **options) as one,
        ForkedServer(tmp_path, **options) as two,
    ):
        raise_brief_alarm(one, two)
        wait_for(lambda: told("firing"))  # so the others must last until the group's next turn
        for turn in range(11):
            raise_brief_alarm(*((one, two) if turn % 2 else (two, one)))
        wait_for(lambda: told("resolved") == raised, 90 if route else 700)
        assert (len(raised), told("firing"), active()) == (12, raised, [])


def test_an_alertmanager_that_restarts_within_the_hold_gets_the_alert_again(tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with (
        Receiver() as pager,
        ForkedServer(tmp_path, tmp_path / "db", alertmanager_urls=url) as server,
    ):
        with alertmanager(tmp_path, port, pager.url, {"group_wait": "1h"}) as active:
            server.post(server.create(**SMALL), "snapshots", ONE_ALARM)
            wait_for(lambda: not server.metric('coterie_delivery_backlog{target="alertmanager-1"}'))
            assert (len(active()), pager.requests) == (1, [])
            server.kill()
        with alertmanager(tmp_path, port, pager.url):
            server.start()
            wait_for(
                lambda: [notice["status"] for notice in pager.taken()] == ["firing", "resolved"]
            )
