"""A session takes its input, and its alarms can be read and delivered, however large they are."""

import json

import numpy as np
import polars as pl
import pytest

from attacks import FIRST_BOT, START, TARGET, as_csv, swarm_minutes
from coterie import Client
from coterie_service.api import guards
from coterie_service.deliveries import failures
from coterie_service.store import reader, spool
from in_process import InProcessServer, run_cli
from peers import SECRET, Receiver
from processes import comparable, wait_for
from samples import ONE_ALARM, SMALL


@pytest.mark.slow
def test_a_large_swarm_goes_through_send_and_to_the_webhook(tmp_path, store):
    (file := tmp_path / "swarm.csv").write_text(as_csv(swarm_minutes(40_000, after=0)))
    with (
        Receiver() as hook,
        InProcessServer(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        flags = ["--session=s", "--method=swarm", "--bucket=1m", f"--url={server.url}"]
        assert run_cli("send", file, *flags).returncode == 0
        (alarm,) = server.get("/v1/alarms", member=FIRST_BOT + 39_999, side="source")["alarms"]
        assert len(alarm["community"]) > 40_000
        assert alarm["sides"]["targets"] == [str(TARGET)]
        events = server.events()
        assert len(json.dumps(events, separators=",:")) < 10 * file.stat().st_size
        wait_for(lambda: len(hook.taken()) == len(events))
    last = [line for line in server.log_lines() if line.get("alarm") == alarm["id"]][-1]
    assert last["size"] == len(alarm["community"])
    assert len(json.dumps(last)) < 3000


@pytest.mark.slow
def test_a_few_hosts_with_very_many_flows_are_not_refused(empty_server):
    rng, quiet, flows = np.random.default_rng(0), 4000, 2_000_000
    ends = np.vstack([rng.integers(100, 600, (quiet, 2)), rng.integers(0, 8, (flows, 2))])
    minutes = np.append(np.arange(quiet) // 20, 200 + np.arange(flows) // 250_000)
    frame = pl.DataFrame({"source": ends[:, 0], "target": ends[:, 1], "time": START + 60 * minutes})
    with Client(empty_server.url) as client:
        client.send("s", frame, bucket="1m")
        # These few rows span many steps, in which the alarm resolves with all its evidence.
        sent = client.send("s", [(200, 201, START + 60 * minute) for minute in range(208, 300)])
    assert sent.events[-1]["type"] == "resolved"
    assert sent.events[-1]["alarm"]["evidence"]["rows"] > 1_700_000


def test_events_that_a_reply_omits_are_stored_logged_and_fetched_by_the_client(
    tmp_path, store, monkeypatch
):
    with InProcessServer(tmp_path, store) as server, Client(server.url) as client:
        whole, cut, fetched = (server.create(**SMALL) for _ in range(3))
        numbered = [snapshot | {"step": n} for n, snapshot in enumerate(ONE_ALARM * 5, 1)]
        expected = comparable(server.post(whole, "snapshots", numbered)["events"])
        monkeypatch.setattr(guards, "EVENT_BYTES", 2**14)
        monkeypatch.setattr(spool, "MEMORY_BYTES", 1000)
        monkeypatch.setattr(reader, "PAGE_BYTES", 4000)
        for _ in ("new", "repeated"):
            reply = server.post(cut, "snapshots", numbered)
            assert 0 < len(reply["events"]) == len(expected) - reply["omitted_events"] < 5
        assert comparable(stored := server.events(session=cut)) == expected
        assert comparable(client.send_snapshots(fetched, ONE_ALARM * 5).events) == expected
        logged = [line["cursor"] for line in server.log_lines() if line.get("session") == cut]
        assert logged == [event["cursor"] for event in stored]


def test_pages_are_limited_by_bytes_and_lose_nothing(tmp_path, store, monkeypatch):
    monkeypatch.setattr(failures, "FIRST_PAUSE", 0.01)
    with (
        Receiver() as hook,
        InProcessServer(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        hook.status = 400
        events = server.post(server.create(**SMALL), "snapshots", ONE_ALARM * 4)["events"]
        wait_for(lambda: server.metric('coterie_delivery_set_aside{target="webhook"}') == 8)
        alarms = server.get("/v1/alarms", sort="time", order="newest")["alarms"]
        monkeypatch.setattr(reader, "PAGE_BYTES", 1)
        assert server.get("/v1/events") == {"events": events[:1], "more": True}
        assert server.get("/v1/events", after=7) == {"events": events[7:], "more": False}
        assert len(server.get("/v1/alarms")["alarms"]) == 1
        with Client(server.url) as client, server.socket("/v1/events?after=0") as feed:
            assert client.events() == events == [json.loads(feed.recv(60)) for _ in events]
            assert client.alarms(sort="time", order="newest") == alarms
        page = server.get("/v1/deliveries")
        assert [letter["event"] for letter in page["deliveries"]] == events[:1]
        assert (
            server.get("/v1/deliveries", after=page["next"])["deliveries"][0]["event"] == events[1]
        )

        # An event that breaks the receiver is still told from an outage by the events after it.
        hook.status = lambda event: 500 if event["cursor"] == 9 else 204
        server.post(server.create(**SMALL), "snapshots", ONE_ALARM * 2)
        wait_for(lambda: {event["cursor"] for event in hook.taken()} == {10, 11, 12})
