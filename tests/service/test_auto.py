"""A session with `method: auto` has all that any other session has."""

import pytest

from coterie import Monitor
from forking import ForkedServer
from in_process import InProcessServer
from networks import latest
from peers import SECRET, Receiver
from processes import comparable, wait_for
from samples import as_csv, timed
from stories import BOTS, FAST, OLD, SLOW, TARGET, ring, three_stories

SETTINGS = {"method": "auto", "bucket": "1m", "lateness": 0}


def rows():
    return timed(ring(three_stories(), OLD, range(1400), rows=400))


@pytest.mark.process
def test_every_pace_gives_the_same_events_through_kills(tmp_path, store):
    everything, monitor = rows(), Monitor(**SETTINGS)
    expected = monitor.add(everything).events + monitor.flush().events
    assert [alarm["community"] for alarm in latest(expected)] == [FAST, SLOW, [*BOTS, TARGET]]
    with (
        Receiver() as hook,
        ForkedServer(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        session = server.create(**SETTINGS)
        for start in range(0, len(everything), 1150):
            server.post(session, "edges", content=as_csv(everything[start : start + 1150]))
            if start in (4 * 1150, 7 * 1150):  # each time, one of the rings is going on
                server.restart()
        server.post(session, "flush")
        events = server.events()
        assert comparable(events) == comparable(expected)
        standing = server.get(f"/v1/sessions/{session}/groups", kind="standing")["groups"]
        assert standing == monitor.groups(kind="standing") != []
        cursors = {event["cursor"] for event in events}
        wait_for(lambda: {event["cursor"] for event in hook.taken()} == cursors)


def test_triage_and_metrics_cover_every_detector(tmp_path):
    with (
        Receiver() as hook,
        InProcessServer(tmp_path, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        session, everything = server.create(**SETTINGS), rows()
        path = f"/v1/sessions/{session}"
        silences = [
            server.post(session, "silences", {"members": members}, 201)["id"]
            for members in (SLOW, [TARGET])
        ]
        server.post(session, "edges", content=as_csv(everything[:9500]))
        fast, slow = server.get("/v1/alarms")["alarms"]
        assert (slow["state"], slow["found_by"]["bucket"]) == ("firing", "16m")
        assert server.session(session)["state"] == "alarming"
        server.http.put(f"/v1/alarms/{slow['id']}/verdict", json={"label": "confirmed"})
        server.post(session, "edges", content=as_csv(everything[9500:]))

        alarms = server.get("/v1/alarms")["alarms"]
        assert [alarm["silenced_by"] for alarm in alarms] == [None, *silences]
        assert alarms[1]["verdict"]["label"] == "confirmed"
        behind = server.get(f"/v1/alarms/{slow['id']}/rows")["rows"]
        assert len(behind) == alarms[1]["evidence"]["rows"] > 60
        wait_for(lambda: any(event["type"] == "resolved" for event in hook.taken()))
        assert {event["alarm"]["id"] for event in hook.taken()} == {fast["id"]}

        assert server.get(f"{path}/what-if", arl=5000)["alarms"] == 3
        assert server.get(f"{path}/what-if", arl=100)["added"]
        assert server.metric(f'coterie_session_alarms_total{{session="{session}"}}') == 3
        assert server.get(f"{path}/members/slow0")["alarms"][0]["id"] == slow["id"]
        for kind in ("emerging", "swarm", "standing"):
            assert {g["kind"] for g in server.get(f"{path}/groups", kind=kind)["groups"]} == {kind}
        assert server.http.get(f"{path}/groups", params={"kind": "other"}).status_code == 422
        assert any("ran scan at 1m" in notice for notice in server.session(session)["notices"])
