"""How silences, alarms and deleted sessions come to an end."""

import time

import pytest

from coterie import Client, InputError
from coterie_service.sessions import periodic
from forking import ForkedServer
from in_process import InProcessServer
from peers import SECRET, Receiver
from processes import wait_for, with_growing_margin
from samples import ONE_ALARM, SMALL

BACKLOG = 'coterie_delivery_backlog{target="webhook"}'
ASIDE = 'coterie_delivery_set_aside{target="webhook"}'


def delivering(hook):
    return {"webhook_url": hook.url, "webhook_secret": SECRET}


def fire_under_a_brief_silence(server):
    """Return a session whose alarm opened under a silence, once that silence has expired."""

    def attempt(seconds):
        session = server.create(**SMALL)
        body = {"members": ["ana", "bo", "cy"], "until": time.time() + seconds}
        server.http.post(f"/v1/sessions/{session}/silences", json=body)
        (event,) = server.post(session, "snapshots", ONE_ALARM[:2])["events"]
        return event["alarm"]["silenced_by"] and session

    session = with_growing_margin(attempt)
    wait_for(lambda: not server.get(f"/v1/sessions/{session}/silences")["silences"])
    return session


def test_an_alarm_is_delivered_when_its_silence_expires_without_further_input(tmp_path, store):
    with Receiver() as hook, InProcessServer(tmp_path, store, **delivering(hook)) as server:
        session = fire_under_a_brief_silence(server)
        (event,) = wait_for(lambda: [e for e in hook.taken() if e["session"] == session])
        assert (event["type"], event["unsilenced"]) == ("updated", True)
        series = 'coterie_session_firing_alarms{{session="{}",silenced="{}"}}'
        assert [server.metric(series.format(session, flag)) for flag in ("false", "true")] == [1, 0]
        server.post(session, "snapshots", ONE_ALARM[2:])
        assert [e["type"] for e in server.events(session=session)] == [
            "opened",
            "updated",
            "resolved",
        ]


def test_an_alarm_that_resolves_just_after_its_silence_expired_is_delivered(tmp_path, monkeypatch):
    monkeypatch.setattr(periodic, "SILENCE_INTERVAL", 1000)
    with Receiver() as hook, InProcessServer(tmp_path, **delivering(hook)) as server:
        session = fire_under_a_brief_silence(server)
        server.post(session, "snapshots", ONE_ALARM[2:])
        (event,) = wait_for(lambda: [e for e in hook.taken() if e["session"] == session])
        assert (event["type"], event["unsilenced"]) == ("resolved", True)


@pytest.mark.process
def test_an_analyst_resolves_an_alarm_for_good(tmp_path, store):
    keys = {"named_keys": "ana write red-* w, wall read * r, bo write blue-* b"}
    with Receiver() as hook, ForkedServer(tmp_path, store, **keys, **delivering(hook)) as server:
        server.http.headers["Authorization"] = "Bearer w"
        session = server.create(**SMALL | {"id": "red-1", "max_window": 32})
        alarm = server.post(session, "snapshots", ONE_ALARM[:1] * 6)["events"][0]["alarm"]
        path = f"/v1/alarms/{alarm['id']}"
        for key, status in (("r", 403), ("b", 404)):
            refused = server.http.post(
                f"{path}/resolve", headers={"Authorization": f"Bearer {key}"}
            )
            assert refused.status_code == status
        with Client(server.url, "w") as client:
            ended = client.resolve(alarm)
            assert (ended.state, ended.resolved_step, ended.resolved_by) == ("resolved", 6, "ana")
            assert client.resolve(alarm) == ended == server.get(path)
        wait_for(lambda: hook.taken() and hook.taken()[-1]["type"] == "resolved")
        server.restart()
        assert server.session(session)["state"] == "watching"
        assert server.post(session, "snapshots", {"edges": []})["events"] == []
        (again,) = server.post(session, "snapshots", ONE_ALARM[0])["events"]
        assert (again["type"], again["alarm"]["id"] != alarm["id"]) == ("opened", True)
        assert server.get(path) == ended


@pytest.mark.parametrize("deleted_first", [False, True])
def test_a_purge_leaves_no_id_in_the_store(tmp_path, store, deleted_first):
    secret = [{"edges": [[a + "-secret", b + "-secret"] for a, b in s["edges"]]} for s in ONE_ALARM]
    with (
        Receiver() as hook,
        InProcessServer(tmp_path, store, **delivering(hook)) as server,
        Client(server.url) as client,
    ):
        kept, purged = server.create(**SMALL), server.create(**SMALL)
        hook.status = 400
        server.post(kept, "snapshots", ONE_ALARM)
        server.post(purged, "snapshots", secret, headers={"Idempotency-Key": "k"})
        wait_for(lambda: server.metric(ASIDE) == 4)
        hook.status = 429
        server.post(purged, "snapshots", secret[:2])
        if deleted_first:
            client.delete_session(purged)
        assert server.metric(BACKLOG) == 1 + deleted_first
        client.delete_session(purged, purge=True)
        assert {event["session"] for event in server.events()} == {kept}
        assert (server.metric(BACKLOG), server.metric(ASIDE)) == (0, 2)
        assert not [file for file in tmp_path.glob("store.db*") if b"-secret" in file.read_bytes()]
        with pytest.raises(InputError, match="there is no session"):
            client.delete_session(purged, purge=True)


def test_retention_applies_to_undelivered_messages(tmp_path, store):
    with (
        Receiver() as hook,
        InProcessServer(tmp_path, store, event_retention_seconds=0.3, **delivering(hook)) as server,
    ):
        hook.status = lambda event: 400 if event["session"] == "refused" else 429
        for session in ("refused", "waiting", "deleted"):
            server.post(server.create(**SMALL, id=session), "snapshots", ONE_ALARM)
        server.http.delete("/v1/sessions/deleted")
        wait_for(lambda: {event["session"] for event in server.events()} == {"waiting"})
        wait_for(lambda: server.metric(ASIDE) == 0)
        assert server.metric(BACKLOG) == 2
        wait_for(lambda: "set aside have expired" in server.log.read_text())
