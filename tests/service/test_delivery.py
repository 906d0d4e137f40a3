"""Alarms reach their receivers, whatever fails on the way."""

import base64
import json
from datetime import datetime

import httpx
import pytest
import yaml
from standardwebhooks import Webhook

from coterie_service.deliveries import failures
from coterie_service.deliveries.alertmanager_timing import read_timing
from forking import ForkedServer
from in_process import InProcessServer, run_refused_serve
from peers import Receiver, alertmanager
from processes import free_port, wait_for
from samples import ONE_ALARM, SMALL, TRIANGLE

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
BACKLOG = 'coterie_delivery_backlog{target="webhook"}'
FAILURES = 'coterie_delivery_failures_total{target="webhook"}'
ASIDE = 'coterie_delivery_set_aside{target="webhook"}'


def dead_letters(server, **query):
    """Return the first page of the events that were set aside."""
    return server.get("/v1/deliveries", **query)["deliveries"]


@pytest.fixture
def quick_retries(monkeypatch):
    """Shorten the pauses between an in-process service's attempts to deliver."""
    monkeypatch.setattr(failures, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(failures, "LONGEST_PAUSE", 0.05)


@pytest.mark.process
def test_alertmanager_sees_firing_then_resolved_though_it_was_down(tmp_path):
    port = free_port()
    urls = f"http://127.0.0.1:{free_port()},http://127.0.0.1:{port}"  # the first stays down

    def notified(session):
        alerts = (alert for message in pager.taken() for alert in message["alerts"])
        return [alert["status"] for alert in alerts if alert["labels"]["session"] == session]

    with (
        Receiver() as pager,
        ForkedServer(tmp_path, tmp_path / "db", alertmanager_urls=urls) as server,
    ):
        lasting, brief = server.create(**SMALL), server.create(**SMALL)
        (opened,) = server.post(lasting, "snapshots", ONE_ALARM[:2])["events"]
        server.post(brief, "snapshots", ONE_ALARM)
        wait_for(lambda: server.metric('coterie_delivery_failures_total{target="alertmanager-2"}'))
        server.restart()
        with alertmanager(tmp_path, port, pager.url) as active:
            wait_for(lambda: notified(brief) == ["firing", "resolved"])
            (alert,) = active()
            assert "ana, bo, cy" in alert["annotations"]["description"]
            assert alert["generatorURL"] == f"{server.url}/#/alarms/{opened['alarm']['id']}"
        with alertmanager(tmp_path, port, pager.url) as active:  # it has forgotten
            server.restart()
            wait_for(active)
            server.post(lasting, "snapshots", ONE_ALARM[2:])
            wait_for(lambda: notified(lasting)[-1] == "resolved")
            assert (notified(lasting)[0], active()) == ("firing", [])


@pytest.mark.process
def test_webhooks_are_signed_ordered_and_survive_an_outage(tmp_path, store):
    with Receiver() as elsewhere, Receiver((307, {"Location": elsewhere.url})) as hook:
        hook.status = 500
        with ForkedServer(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server:
            events = server.post(server.create(**SMALL), "snapshots", ONE_ALARM)["events"]
            wait_for(lambda: server.metric(FAILURES) >= 2)
            assert server.metric(BACKLOG) == 2
            server.restart()
            hook.status = 204
            wait_for(lambda: server.metric(BACKLOG) == 0)
    link = f"{server.url}/#/alarms/{events[0]['alarm']['id']}"
    assert hook.taken() == [event | {"url": link} for event in events]
    assert all(Webhook(SECRET).verify(body, headers) for _, headers, body in hook.requests)
    assert len({headers["webhook-id"] for _, headers, _ in hook.requests}) == 2
    assert elsewhere.requests == []
    logged = [line for line in server.log_lines() if "cursor" in line]
    assert [(line["type"], line["community"]) for line in logged] == [
        (event["type"], ["ana", "bo", "cy"]) for event in events
    ]


def test_retry_after_is_heeded_and_gone_stops_delivery(tmp_path):
    with (
        Receiver((429, {"Retry-After": "1"}), (410, {})) as hook,
        InProcessServer(tmp_path, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        server.post(server.create(**SMALL), "snapshots", ONE_ALARM)
        wait_for(lambda: "gone" in server.log.read_text())
        assert [line["retry_in"] for line in server.log_lines() if "target" in line] == [1, None]
        assert (len(hook.requests), server.metric(BACKLOG)) == (2, 2)


def test_a_webhook_needs_a_secret():
    with Receiver() as hook:
        options = {"webhook_url": hook.url, "webhook_secret": "s3!"}
        done = run_refused_serve("--store=memory", **options)
    assert (done.returncode, "whsec_" in done.stderr, "s3!" in done.stderr) == (2, True, False)


@pytest.mark.process
def test_a_refused_event_is_set_aside_shown_and_sent_again(tmp_path, store):
    options = {"webhook_secret": SECRET, "api_keys": "w", "read_keys": "r"}
    with (
        Receiver() as hook,
        ForkedServer(tmp_path, store, webhook_url=hook.url, **options) as server,
    ):
        server.http.headers["Authorization"] = "Bearer w"
        hook.status = lambda event: 400 if event["session"] == "bad" else 204
        bad = server.post(server.create(id="bad", **SMALL), "snapshots", ONE_ALARM * 2)["events"]
        good = server.post(server.create(**SMALL), "snapshots", ONE_ALARM)["events"]
        wait_for(lambda: server.metric(BACKLOG) == 0)
        assert [event["cursor"] for event in hook.taken()] == [event["cursor"] for event in good]
        server.http.delete("/v1/sessions/bad")
        server.restart()

        page = server.get("/v1/deliveries", limit=3)
        listed = page["deliveries"] + dead_letters(server, after=page["next"])
        assert [one["event"] for one in listed] == bad
        assert {(one["target"], one["state"], one["cause"]) for one in listed} == {
            ("webhook", "set_aside", "HTTP 400")
        }
        assert (server.metric(ASIDE), dead_letters(server, session="other")) == (4, [])
        assert server.http.get("/v1/deliveries?target=hook").status_code == 422

        first, last = (f"/v1/deliveries/{listed[at]['id']}" for at in (0, -1))
        reader = {"Authorization": "Bearer r"}
        assert server.http.post(f"{first}/retry", headers=reader).status_code == 403
        assert server.http.post(f"{first}/retry").status_code == 202
        wait_for(lambda: [one["attempts"] for one in dead_letters(server)] == [2, 1, 1, 1])
        assert [server.http.delete(last).status_code for _ in range(2)] == [204, 404]
        assert server.http.post(f"{last}/retry").status_code == 404
        hook.status = 204
        assert server.http.post("/v1/deliveries/retry").json() == {"queued": 3}
        wait_for(lambda: server.metric(ASIDE) == 0)
    assert [event["cursor"] for event in hook.taken()] == [5, 6, 1, 2, 3]
    assert len({headers["webhook-id"] for _, headers, _ in hook.requests}) == 6


def test_an_event_that_breaks_a_receiver_is_told_from_an_outage(tmp_path, quick_retries):
    """The first Alertmanager fails on one event, the second on all, and the third refuses one."""

    def fails_with(status):
        def answer(alerts):
            opening = any(a["labels"]["session"] == "bad" and "endsAt" not in a for a in alerts)
            return status if opening else 200

        return answer

    def sessions(receiver):
        return {alert["labels"]["session"] for alerts in receiver.taken() for alert in alerts}

    def failed(receiver):
        return [body for status, _, body in receiver.requests if status == 500]

    with Receiver() as breaking, Receiver() as down, Receiver() as refusing, Receiver() as hook:
        # All are busy, which counts against no event, until both sessions have their events.
        breaking.status = down.status = refusing.status = hook.status = 429
        urls = ",".join(receiver.url for receiver in (breaking, down, refusing))
        options = {"alertmanager_urls": urls, "webhook_url": hook.url, "webhook_secret": SECRET}
        with InProcessServer(tmp_path, **options) as server:
            for session in ("bad", "good"):
                server.post(server.create(id=session, **SMALL), "snapshots", ONE_ALARM)
            breaking.status, down.status, refusing.status = fails_with(500), 500, fails_with(400)
            hook.status = lambda event: 500 if event["cursor"] == 1 else 204
            wait_for(lambda: len(dead_letters(server)) == 3 and len(hook.taken()) == 3)
            wait_for(lambda: sessions(breaking) == sessions(refusing) == {"bad", "good"})
            wait_for(lambda: any(b'"good"' in body for body in failed(down)[7:]))
            assert {
                (x["target"], x["cause"], x["event"]["cursor"]) for x in dead_letters(server)
            } == {
                ("alertmanager-1", "HTTP 500", 1),
                ("alertmanager-3", "HTTP 400", 1),
                ("webhook", "HTTP 500", 1),
            }
            assert server.metric('coterie_delivery_backlog{target="alertmanager-2"}') == 4
            assert [event["cursor"] for event in hook.taken()] == [3, 2, 4]

            # It goes as the alarm now is, which these receivers take.
            server.http.post("/v1/deliveries/retry?target=alertmanager-3")
            wait_for(lambda: not dead_letters(server, target="alertmanager-3"))
            (alert,) = refusing.taken()[-1]
            lasts = datetime.fromisoformat(alert["endsAt"]) - datetime.fromisoformat(
                alert["startsAt"]
            )
            assert lasts.total_seconds() > 300  # they give no status, so the default timers count


@pytest.mark.process
def test_firing_alerts_go_again_before_a_backlog_and_have_no_control_characters(tmp_path):
    ids = {"ana": "a\x1b[2J\n", "bo": "b\x7f\x9b", "cy": "\u202eçy\U000e0001"}
    odd = [{"edges": [[ids[one], ids[other]] for one, other in TRIANGLE]}] * 2
    with (
        Receiver() as manager,
        ForkedServer(tmp_path, tmp_path / "db", alertmanager_urls=manager.url) as server,
    ):
        server.post(server.create(id="lasting", **SMALL), "snapshots", odd)
        wait_for(lambda: server.metric('coterie_delivery_backlog{target="alertmanager-1"}') == 0)
        manager.replies.append((429, {"Retry-After": "3600"}))
        server.post(server.create(**SMALL), "snapshots", ONE_ALARM * 5)
        wait_for(lambda: manager.requests[-1][0] == 429)
        server.kill()
        manager.requests.clear()
        server.start()
        (alert,) = (a for a in wait_for(manager.taken)[0] if a["labels"]["session"] == "lasting")
    assert all(text.isprintable() for text in alert["annotations"].values())
    assert "çy" in alert["annotations"]["description"]
    assert set(json.loads(alert["annotations"]["community"])) == set(ids.values())


@pytest.mark.parametrize(
    ("route", "longest_wait"),
    [
        ({}, 300),
        ({"group_by": ["alarm_id"]}, 30),
        ({"group_wait": "1h30m", "group_interval": "500ms"}, 5400),
        ({"group_by": ["..."], "group_interval": "9m", "routes": [{"group_wait": "1m"}]}, 60),
        ({"group_by": ["..."], "group_interval": "9m", "routes": [{"group_by": ["a"]}]}, 540),
    ],
)
def test_the_hold_outlasts_the_slowest_route(route, longest_wait):
    status = {"config": {"original": yaml.dump({"route": route})}, "uptime": "2026-01-01T00:00:00Z"}
    reply = httpx.Response(200, json=status, request=httpx.Request("GET", "/"))
    assert longest_wait < read_timing(reply).hold < 1.2 * longest_wait


def test_a_reader_follows_a_session_that_is_deleted_and_created_again(server):
    def heard(events):
        return [event["type"] for event in events]

    numbered = [{"edges": TRIANGLE, "step": step} for step in (1, 2)]
    session = server.create(id="reborn", **SMALL)
    with server.socket(f"/v1/events?session={session}&after=0") as feed:
        (opened,) = server.post(session, "snapshots", ONE_ALARM[:2])["events"]
        for _ in range(2):
            server.http.delete(f"/v1/sessions/{session}")
            server.create(id=session, **SMALL)
            (newest,) = server.post(session, "snapshots", numbered)["events"]
        live = [json.loads(feed.recv(30)) for _ in range(5)]
    assert heard(live) == ["opened", "resolved", "opened", "resolved", "opened"]
    assert server.get("/v1/events", session=session, after=opened["cursor"])["events"] == live[1:]
    with server.socket(f"/v1/events?session={session}&after={opened['cursor']}") as feed:
        assert [json.loads(feed.recv(30)) for _ in range(4)] == live[1:]
    assert server.events(session=session) == [newest]
    repeat = server.post(session, "snapshots", numbered)
    assert repeat["events"] == [newest]
