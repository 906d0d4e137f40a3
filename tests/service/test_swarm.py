"""A swarm is the same from the command line and from a killed session, and is delivered."""

import pytest

from forking import ForkedServer
from in_process import run_cli, run_detect_json
from peers import SECRET, Receiver
from processes import comparable, wait_for
from reviews import BOTS, as_csv, reviews


@pytest.mark.process
def test_a_swarm_by_every_way_in_and_out(tmp_path, store):
    rows, file = reviews(), tmp_path / "reviews.csv"
    file.write_text(as_csv(rows))
    found = run_detect_json(file, "--method=swarm", "--bucket=1m", "--amount=stars", "--top=3")
    with (
        Receiver() as hook,
        ForkedServer(tmp_path, store, webhook_url=hook.url, webhook_secret=SECRET) as server,
    ):
        session = server.create(method="swarm", bucket="1m", amount="stars", arl=5000)
        cut = next(n for n, row in enumerate(rows) if row["user"] == "bot16")
        server.post(session, "edges", content=as_csv(rows[:cut]))
        assert server.events()
        server.restart()
        server.post(session, "edges", content=as_csv(rows[cut:]))
        server.post(session, "flush")

        events = server.events()
        assert comparable(events) == comparable(found["events"])
        (alarm,) = server.get("/v1/alarms", member="pills")["alarms"]
        assert (alarm["state"], alarm["onset_step"]) == ("resolved", 201)
        assert alarm["sides"] == {"sources": BOTS, "targets": ["pills"]}
        assert (alarm["evidence"]["shape"], alarm["evidence"]["amount"]) == ("fan_in", 5 * 24)
        assert alarm["rarity"] > 5000
        behind = server.get(f"/v1/alarms/{alarm['id']}/rows")["rows"]
        assert behind == [row for row in rows if row["user"] in BOTS]

        path = f"/v1/sessions/{session}"
        groups = server.get(f"{path}/groups", limit=3)["groups"]
        assert groups[0]["alarm_id"] == alarm["id"]
        assert [g["sides"] for g in groups] == [g["sides"] for g in found["groups"]]
        assert server.get(f"{path}/what-if", arl=5000)["alarms"] == 1
        assert {p["id"] for p in server.get(f"{path}/members/pills")["partners"]} >= set(BOTS)
        cursors = {event["cursor"] for event in events}
        wait_for(lambda: {event["cursor"] for event in hook.taken()} == cursors)


def test_the_command_suggests_swarm_and_then_names_the_target(tmp_path):
    (file := tmp_path / "reviews.csv").write_text(as_csv(reviews()))
    assert "try --method swarm" in run_cli("detect", file, "--method=scan").stderr
    assert "and 4 more on pills" in run_cli("detect", file, "--method=swarm", "--bucket=1m").stdout
