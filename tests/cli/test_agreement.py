"""Python, the command line, HTTP and WebSocket give the same results."""

import csv
import json

import pytest

import naive
from coterie import Monitor
from in_process import run_cli, run_detect_json
from processes import comparable, flags
from samples import EVERY_METHOD, as_csv, label, timed


@pytest.mark.parametrize("settings", EVERY_METHOD, ids=label)
@pytest.mark.slow
def test_all_ways_in_agree(settings, server, tmp_path):
    stream = [[(0, 1)], *naive.random_stream(5, 12, 0.05, 200, [1, 4, 6, 9], 0.8, range(150, 170))]
    stream.append([(0, 1)])
    monitor = Monitor(bucket="1m", **settings)
    results = monitor.add(timed(stream)).results + monitor.flush().results
    statistics = [result.statistic for result in results]
    events = comparable([event for result in results for event in result.events])
    assert events

    (tmp_path / "in.csv").write_text(as_csv(timed(stream)))
    arguments = [tmp_path / "in.csv", "--bucket=1m", *flags(settings)]
    detected = run_detect_json(*arguments, "--trace", tmp_path / "t.csv", "--top=5")
    assert comparable(detected["events"]) == events
    assert detected["groups"] == monitor.groups(5) != []
    trace = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert [float(row["statistic"]) if row["statistic"] else None for row in trace] == statistics

    session = server.create(bucket="1m", **settings)
    replies = [server.post(session, "edges", timed(stream)), server.post(session, "flush")]
    assert comparable(replies[0]["events"] + replies[1]["events"]) == events
    served = server.get(f"/v1/sessions/{session}/groups", limit=5)["groups"]
    unnamed = {"id": 0, "alarm_id": 0}  # an alarm's id depends on its session's name
    assert [g | unnamed for g in served] == [g | unnamed for g in monitor.groups(5)]

    matrices = [[[int((a, b) in s) for a in range(12)] for b in range(12)] for s in stream]
    reply = server.post(
        server.create(**settings), "snapshots", [{"adjacency": m} for m in matrices]
    )
    assert [result["statistic"] for result in reply["results"]] == statistics

    with server.socket(f"/v1/sessions/{server.create(**settings)}/stream") as socket:
        for edges, statistic in zip(stream, statistics, strict=True):
            socket.send(json.dumps({"edges": edges}))
            assert json.loads(socket.recv(60))["results"][0]["statistic"] == statistic


@pytest.mark.slow
def test_the_workplace_stream_through_detect_and_send(workplace, server):
    arguments = [
        workplace,
        "--columns=1,2,3",
        "--bucket=2m",
        "--method=hmix",
        "--size=5",
        "--arl=1d",
    ]
    found = run_detect_json(*arguments)
    opened = sum(event["type"] == "opened" for event in found["events"])
    assert (found["nodes"], found["edges"]) == (217, 34_181)
    assert 3 <= opened <= 20

    with server.socket("/v1/events?session=workplace", max_queue=None) as feed:
        assert (
            run_cli("send", *arguments, "--session=workplace", "--url", server.url).returncode == 0
        )
        heard = [json.loads(feed.recv(20)) for _ in found["events"]]
    assert comparable(heard) == comparable(found["events"])
    assert server.metric('coterie_session_alarms_total{session="workplace"}') == opened
