"""Alarms reach their receivers, whatever fails on the way."""

import base64

from standardwebhooks import Webhook

from peers import Receiver, alertmanager
from processes import Server, coterie, free_port, wait_for
from samples import ONE_ALARM, SMALL

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
BACKLOG = 'coterie_delivery_backlog{target="webhook"}'
FAILURES = 'coterie_delivery_failures_total{target="webhook"}'


def test_alertmanager_sees_firing_then_resolved_though_it_was_down(tmp_path):
    port = free_port()
    urls = f"http://127.0.0.1:{free_port()},http://127.0.0.1:{port}"  # the first stays down

    def notified(session):
        alerts = (alert for message in pager.taken() for alert in message["alerts"])
        return [alert["status"] for alert in alerts if alert["labels"]["session"] == session]

    with Receiver() as pager, Server(tmp_path, tmp_path / "db", alertmanager_urls=urls) as server:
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


def test_webhooks_are_signed_ordered_and_survive_an_outage(tmp_path, store):
    with Receiver() as elsewhere, Receiver((307, {"Location": elsewhere.url})) as hook:
        hook.status = 500
        with Server(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server:
            events = server.post(server.create(**SMALL), "snapshots", ONE_ALARM)["events"]
            wait_for(lambda: server.metric(FAILURES) >= 2)
            assert server.metric(BACKLOG) == 2
            server.kill()
            hook.status = 204
            server.start()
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
        Receiver((429, {"Retry-After": "2"}), (410, {})) as hook,
        Server(tmp_path, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        server.post(server.create(**SMALL), "snapshots", ONE_ALARM)
        wait_for(lambda: "gone" in server.log.read_text())
        assert [line["retry_in"] for line in server.log_lines() if "target" in line] == [2, None]
        assert (len(hook.requests), server.metric(BACKLOG)) == (2, 2)


def test_a_webhook_needs_a_secret():
    done = coterie(
        "serve", "--store=memory", webhook_url="http://127.0.0.1:1", webhook_secret="s3!"
    )
    assert (done.returncode, "whsec_" in done.stderr, "s3!" in done.stderr) == (2, True, False)
