"""Verdicts, silences, the search for alarms, what-ifs and members' pages."""

import csv
import io
import time
from itertools import combinations
from urllib.parse import quote

import pytest

from forking import ForkedServer
from in_process import InProcessServer, run_cli
from peers import SECRET, Receiver
from processes import wait_for, with_growing_margin
from releases import stored

KNOWN = {"nodes": 200, "p0": 0.001, "arl": 1000, "calibration": "bound", "max_window": 4}
TEAM = ["=ana", "b/o", "<cy>", "d\ni", "..", "e\0d"]


def meet(server, session, members, steps=3, rest=16):
    """Send a clique for `steps` snapshots and nothing for `rest`, and return the last alarm."""
    snapshots = [{"edges": list(combinations(members, 2))}] * steps + [{"edges": []}] * rest
    return server.post(session, "snapshots", snapshots)["events"][-1]["alarm"]


def judge(server, alarm, status=200, **verdict):
    """Give a verdict on an alarm, and return the reply."""
    reply = server.http.put(f"/v1/alarms/{alarm['id']}/verdict", json=verdict)
    assert reply.status_code == status, reply.text
    return reply.json()


def found(server, **query):
    """Return the ids of the alarms that match a search, read in pages of two."""
    ids, page = [], {"next": 0}
    while page["next"] is not None:
        page = server.get("/v1/alarms", limit=2, after=page["next"], **query)
        ids += [alarm["id"] for alarm in page["alarms"]]
    return ids


@pytest.mark.process
def test_verdicts_and_search_survive_a_kill(tmp_path, store):
    with ForkedServer(tmp_path, store) as server:
        session, started = server.create(**KNOWN), time.time()
        small, large = meet(server, session, TEAM[:4]), meet(server, session, TEAM)
        between, firing = time.time(), meet(server, session, list("vwxyz"), rest=0)
        ended = server.get(f"/v1/alarms/{small['id']}")
        judge(server, small, label="harmless")
        judged = judge(server, small, label="confirmed", note="=1+1", by="Ana")
        judge(server, firing, label="unsure")
        judge(server, large, 422, label="guilty")
        assert judged | {"verdict": None} == ended
        assert [e["type"] for e in server.events()[-3:]] == ["updated"] * 3
        server.restart()
        assert server.get(f"/v1/alarms/{small['id']}") == judged
        assert meet(server, session, [], rest=16)["verdict"]["label"] == "unsure"
        assert server.session(session)["verdicts"]["confirmed_share"] == 0.5
        small, large, last = small["id"], large["id"], firing["id"]
        assert found(server, sort="size") == [large, last, small]
        assert found(server, sort="time", order="newest") == [last, large, small]
        assert found(server, member="=ana") == [small, large]
        assert found(server, member="e\0d") == found(server, min_size=6) == [large]
        blank = dict.fromkeys("verdict since until min_size min_rarity silenced sort".split(), "")
        assert found(server, member="=ana", **blank) == [small, large]
        assert found(server, verdict="confirmed") == [small]
        assert found(server, verdict="none", state="resolved") == [large]
        assert found(server, since=started, until=between) == [small, large]
        assert server.http.get("/v1/alarms?since=yesterday").status_code == 422
        text = server.http.get("/v1/alarms", headers={"Accept": "text/csv"}).text
        rows = list(csv.DictReader(io.StringIO(text)))
        assert [(row["id"], row["note"]) for row in rows] == [
            (small, "'=1+1"),
            (large, ""),
            (last, ""),
        ]
        for name in TEAM:
            spelled = quote(name, safe="").replace(".", "%2E")
            page = server.get(f"/v1/sessions/{session}/members/{spelled}")
            assert (page["id"], page["alarms"][0]["id"]) == (name, large)
            assert {partner["id"] for partner in page["partners"]} == set(TEAM) - {name}
        guess = server.get(f"/v1/sessions/{session}/what-if", arl=1000)
        assert (guess["alarms"], guess["added"], guess["dropped"]) == (3, [], [])


def test_a_silence_holds_back_a_team_until_strangers_join_or_it_ends(tmp_path):
    store, copy = tmp_path / "store.db", tmp_path / "copy.db"
    with (
        Receiver() as hook,
        InProcessServer(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        session = server.create(**KNOWN)
        path = f"/v1/sessions/{session}/silences"
        server.post(session, "silences", {"members": TEAM, "until": "2020-01-01"}, 422)
        silence = server.post(session, "silences", {"members": TEAM, "reason": "payroll"}, 201)
        quiet = meet(server, session, [*TEAM, "guest"])
        judged = judge(server, quiet, label="harmless", note="the payroll run", by="Ana")
        assert run_cli("backup", copy, "--store", store).returncode == 0
        assert (
            quiet["silenced_by"]
            == meet(server, session, TEAM, rest=0)["silenced_by"]
            == silence["id"]
        )
        grown = meet(server, session, [*TEAM, *"pqrs"], steps=8)
        assert grown["silenced_by"] is None
        last = meet(server, session, TEAM, rest=0)
        assert server.http.delete(f"{path}/{silence['id']}").status_code == 204
        assert server.http.delete(f"{path}/{silence['id']}").status_code == 404
        wait_for(lambda: any(e["alarm"]["id"] == last["id"] for e in hook.taken()))
        assert {e["alarm"]["id"] for e in hook.taken()} == {grown["id"], last["id"]}
        assert found(server, silenced=True) == [quiet["id"]]

        def silence_briefly(seconds):
            body = {"members": list("wxyz"), "until": time.time() + seconds}
            return server.http.post(path, json=body).status_code == 201

        with_growing_margin(silence_briefly)
        wait_for(lambda: not server.get(path)["silences"])
        assert meet(server, session, list("wxyz"), rest=0)["silenced_by"] is None
    with InProcessServer(tmp_path, copy) as restored:
        assert restored.get(path)["silences"] == [silence]
        assert found(restored, verdict="harmless") == [quiet["id"]]
        assert restored.get(f"/v1/alarms/{quiet['id']}") == judged
        assert meet(restored, session, TEAM)["silenced_by"] == silence["id"]


def test_a_released_stores_alarms_are_found_and_judged(tmp_path):
    store, expected = stored("6700c9a", tmp_path)
    alarms = {event["alarm"]["id"]: event["alarm"] for event in expected["events"]}
    with InProcessServer(tmp_path, store, event_retention_seconds=1e10) as server:
        assert found(server) == list(alarms)
        for member in {member for alarm in alarms.values() for member in alarm["community"]}:
            own = [alarm["id"] for alarm in alarms.values() if member in alarm["community"]]
            assert found(server, member=member) == own
        for alarm in alarms.values():
            assert alarm["id"] in found(server, member=alarm["community"][0], sort="rarity")
            assert judge(server, alarm, label="confirmed")["state"] == alarm["state"]
            assert server.get(f"/v1/alarms/{alarm['id']}/rows")["note"]


def test_far_times_and_large_cursors_are_taken(tmp_path, store):
    with InProcessServer(tmp_path, store) as server:
        session = server.create(**KNOWN)
        alarm = meet(server, session, TEAM)
        for until in ("9999-12-31T23:59:59.999999Z", "9999-12-31T23:59:59-05:00", "9999-12-31"):
            silence = server.post(session, "silences", {"members": TEAM, "until": until}, 201)
            assert silence["until"].startswith("9999-12-31T")
            assert found(server, until=until, since="0001-01-01T00:00+05:00") == [alarm["id"]]
        server.post(session, "silences", {"members": TEAM, "until": 1e300}, 422)
        for after in (2**31, 2**53):
            for route in ("alarms", "events", "deliveries"):
                assert server.get(f"/v1/{route}", after=after)[route] == []
            assert server.get(f"/v1/alarms/{alarm['id']}/rows", after=after)["rows"] == []
        assert server.metric("coterie_store_failures_total") == 0
