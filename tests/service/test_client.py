"""`coterie.Client` against real servers, some of which lose replies or die."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations, islice

import httpx
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import coterie
from coterie import Client, InputError
from forking import ForkedServer
from in_process import run_cli
from payments import as_csv, payments
from processes import wait_for

PAPER = {"method": "hmix", "nodes": 6, "p0": 0.1, "p1": 0.9, "size": 3, "threshold": 12}
TRIANGLE = list(combinations("abc", 2))
EPISODE = [TRIANGLE] * 3 + [[]] * 45  # an alarm opens and resolves


@contextmanager
def relay(server, loses):
    """Passes requests on, and hangs up in place of each reply that `loses` picks."""

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            reply = server.http.request(
                self.command, self.path, content=body, headers=dict(self.headers)
            )
            if not loses(self.command, self.path):
                self.send_response(reply.status_code)
                self.send_header("Content-Type", reply.headers.get("content-type", ""))
                self.end_headers()
                self.wfile.write(reply.content)

        do_GET = do_POST = do_PUT = do_DELETE = relay  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{running.server_port}"
        finally:
            running.shutdown()


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(payments("fan_in")).astype({"time": int, "amount": float})


@pytest.fixture(scope="module")
def expected(frame):
    return coterie.detect(frame, bucket="1m", amount="amount")


def test_from_a_frame_to_a_verdict_though_every_first_reply_to_a_write_is_lost(
    server, frame, expected
):
    writes = []

    def loses(method, path):
        writes.extend([path] * (method != "GET"))
        return method != "GET" and len(writes) % 2

    with relay(server, loses) as url, Client(url) as client:
        session = client.create_session(bucket=timedelta(minutes=1), amount="amount")
        sent = client.send(session, frame, flush=True)
        assert (sent.accepted, sent.late, sent.step) == (len(frame), 0, 280)
        assert sent.events == client.events(session) != []
        (alarm,) = client.alarms(session, member="acct0", since=datetime(2023, 1, 1, tzinfo=UTC))
        assert alarm.evidence == expected.alarms[0].evidence
        pd.testing.assert_frame_equal(
            alarm.rows("pandas"), expected.alarms[0].rows().reset_index(drop=True)
        )
        assert alarm.to_networkx().edges == expected.alarms[0].to_networkx().edges
        assert client.groups(session)[0].alarm == alarm == client.member(session, "acct0").alarms[0]
        assert client.what_if(session, pd.Timedelta("30D")).alarms == 1
        assert client.give_verdict(alarm, "confirmed", "mules").verdict.note == "mules"
        assert client.alarms(session, verdict="harmless") == []
        client.delete_session(session)
        assert session.id not in [found.id for found in client.sessions()]


def test_a_silence_whose_reply_is_lost_is_made_once(server):
    with relay(server, lambda method, _: method == "POST") as url:
        client, session = Client(url), server.create(**PAPER)
        silence = client.silence(session, np.array(list("abc")), "a team", timedelta(days=1))
        assert client.silences(session) == [silence]
        Client(server.url).send_snapshots(session, EPISODE)
        assert client.alarms(session)[0].silenced_by == silence.id
        client.end_silence(session, silence)
        assert client.silences(session) == []


def test_two_sends_both_count_unless_they_share_a_key(server):
    client = Client(server.url)
    settings = PAPER | {"bucket": "1min", "amount": "value", "threshold": 5}
    rows = [{"source": a, "target": b, "time": 60, "value": 1} for a, b in TRIANGLE]
    for key in (None, None, "third", "third"):
        assert client.send("twice", rows, idempotency_key=key, **settings).accepted == 3
    (event,) = client.flush("twice").events
    assert event["alarm"]["evidence"]["amount"] == 9
    late = client.send("twice", rows)
    assert (late.late, late.notes[-1][:27]) == (3, "warning: 3 edges came late ")


def test_a_batch_that_where_empties_is_counted_and_no_error(server, frame, tmp_path):
    client, settings = Client(server.url), {"bucket": "1m", "where": 'kind == "transfer"'}
    refunds = frame[frame["kind"] == "refund"].head(5)
    refunds.to_csv(path := tmp_path / "refunds.csv", index=False)
    for batch in (refunds, path):
        sent = client.send("filtered", batch, **settings)
        assert sent.accepted == 0
        assert any("left out 5 rows" in note for note in sent.notes)
    done = run_cli("send", path, "--session", "filtered", "--url", server.url)
    assert (done.returncode, "left out 5 rows" in done.stderr) == (0, True), done.stderr
    assert client.session("filtered").counters.filtered_rows == 15
    assert client.send("filtered", frame).accepted == (frame["kind"] == "transfer").sum()
    with pytest.raises(InputError, match="no edges; left out 5 rows"):
        client.send("no-bucket", refunds, where=settings["where"])


def test_a_send_that_gave_up_resumes_with_the_key_in_its_error(server, frame, expected, tmp_path):
    (path := tmp_path / "pay.csv").write_bytes(as_csv(payments("fan_in")))
    requests = []

    def loses(_, path):
        requests.extend([path] * path.endswith("edges"))
        return len(requests) > 1

    with relay(server, loses) as url, pytest.raises(ConnectionError) as failure:
        Client(url, patience=0).send("resumed", path, bucket=60, amount="amount")
    key, client = re.search("key='(.*)'", failure.value.__notes__[0])[1], Client(server.url)
    sent = client.send("resumed", path, idempotency_key=key, flush=True)
    assert (sent.accepted, sent.late) == (len(frame), 0)
    (alarm,) = client.alarms("resumed")
    assert alarm.evidence == expected.alarms[0].evidence
    assert alarm.rows()["amount"].sum() == pytest.approx(alarm.evidence.amount)


def test_tuples_snapshots_and_paging(server, monkeypatch, caplog):
    client, session = Client(server.url), server.create(**PAPER)
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = 1 - np.eye(3)
    numbered = [np.array([[0, 1], [1, 2], [0, 2]]), nx.complete_graph(3), {"adjacency": matrix}]
    assert client.send_snapshots(session, (numbered + [[]] * 45) * 5).step == 240
    monkeypatch.setattr("coterie.client.transport.PAGE", 2)
    alarms = client.alarms(session)
    assert [alarm.community for alarm in alarms] == [["0", "1", "2"]] * 5
    assert client.alarms(session, limit=3, order="newest") == alarms[:1:-1]
    edges = [("a", "b", pd.Timestamp("2024-01-01")), ("a", "a", "2024-01-02"), ("m", "b", None)]
    sent = client.send("tuples", edges, bucket="1D", mute=["m"])
    assert (sent.accepted, sent.self_loops, sent.muted) == (1, 1, 1)
    assert client.send("tuples", []).accepted == client.send("tuples", pd.DataFrame()).accepted == 0
    with pytest.raises(InputError, match="not a filter"):
        client.alarms(membre="a")
    with pytest.raises(InputError, match="other settings"):
        client.send("tuples", edges, bucket="1h")
    for call in (client.session, client.alarms, client.events):
        with pytest.raises(InputError, match="404"):
            call("nowhere")
    client.follow("nowhere").close()
    assert "no session 'nowhere' yet" in caplog.text
    client.delete_session(session)
    assert client.alarms(session) == client.events(session, after=10**9) == []


@pytest.mark.process
def test_the_feed_and_a_send_outlast_a_killed_server(tmp_path, frame, expected):
    with ForkedServer(tmp_path, tmp_path / "store.db", api_keys="s3cret") as server:
        client = Client(server.url, "s3cret", patience=150)
        assert "s3cret" not in repr(client) + repr(Client("http://me:s3cret@127.0.0.1:1"))
        with pytest.raises(InputError, match="401"):
            Client(server.url, "wrong").follow()
        client.create_session("paper", **PAPER)
        start = client.send_snapshots("paper", EPISODE * 3).events[-1]["cursor"]
        with client.follow(timeout=150) as feed, ThreadPoolExecutor() as threads:
            assert feed.cursor == start
            client.send_snapshots("paper", EPISODE)
            heard = [next(feed)]
            sending = threads.submit(
                client.send, "pay", frame, bucket=60, amount="amount", flush=True
            )
            headers = {"Authorization": "Bearer s3cret"}
            url = f"{server.url}/v1/sessions/pay"
            wait_for(lambda: httpx.get(url, headers=headers, trust_env=False).json().get("step"))
            server.kill()
            listening = threads.submit(lambda: list(islice(feed, 2)))
            server.start()
            assert sending.result().accepted == len(frame)
            heard += listening.result()
            stored = client.events(after=start)
            heard += islice(feed, len(stored) - len(heard))
        assert heard == stored
        assert list(client.follow(after=feed.cursor, timeout=0.1)) == []
        assert client.alarms("pay")[0].evidence == expected.alarms[0].evidence


@pytest.mark.parametrize("with_time", [0, 1])
def test_edges_without_a_time_count_once_under_one_key(empty_server, with_time):
    dated = {"source": "a", "target": "b", "time": datetime.now(UTC)}
    edges = [dated] * with_time + [{"source": "b", "target": "c"}] * 2
    with Client(empty_server.url) as client:
        for key in ("same", "same", "other"):
            sent = client.send("s", edges, bucket="1d", lateness="2d", idempotency_key=key)
            assert sent.accepted == len(edges)
        client.flush("s")
        assert client.member("s", "c").partners[0].rows == 4
        began = datetime.fromisoformat(client.session("s").time)
    assert datetime.now(UTC) - began < timedelta(days=2)
