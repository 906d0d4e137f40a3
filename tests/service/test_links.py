"""A live session with `links`, and what else the service shares with the reader of files."""

import json

import pytest

from forking import ForkedServer
from in_process import run_cli, run_detect_json
from logins import RING, SETTINGS, logins
from processes import comparable, flags
from releases import expected
from tables import frame_of, rows_among, workbook

LIVE = SETTINGS | {"method": "auto", "bucket": "2h", "warmup": 24, "lateness": 0}


@pytest.mark.process
def test_a_session_gives_the_alarms_of_the_file_through_kills(tmp_path, store):
    logins().write_csv(path := tmp_path / "logins.csv")
    given = flags(LIVE | {"links": "device,ip,card"})
    of_file = run_detect_json(path, *given)["events"]
    assert sorted(of_file[-1]["alarm"]["sides"]["sources"]) == RING
    with ForkedServer(tmp_path, store) as server:
        session = server.create(**LIVE)
        for part in logins().iter_slices(1000):
            records = [{k: v for k, v in row.items() if v} for row in part.to_dicts()]
            server.post(session, "edges", content=json.dumps(records))
            if part["device"].str.starts_with("ring").any():
                server.restart()
        server.post(session, "flush")
        events = server.events()
        assert comparable(events) == comparable(of_file)
        diagram = server.get(f"/v1/alarms/{events[-1]['alarm']['id']}/diagram")
        links = [node.get("link") for node in diagram["nodes"]]
        assert links == [None] * 8 + ["device"] * 2 + ["ip"] * 3 + ["card"] * 3
        assert len(diagram["marks"]["a"]) - len(diagram["marks"]["further"]) == 24


def test_send_reads_links_and_warns_of_a_pattern_that_matched_nothing(server, tmp_path):
    logins()[:500].write_parquet(path := tmp_path / "logins.parquet")
    given = ["--session", "linked", "--url", server.url, "--links", "device,ip"]
    done = run_cli("send", path, *given, "--mute", "ip:nat*,card:*")
    muted = logins()[:500]["ip"].str.starts_with("nat").sum()
    assert f"sent {1000 - muted} edges" in done.stderr
    assert "warning: no id has matched 'card:*'" in done.stderr


def test_a_route_takes_a_sheet_and_a_preview_takes_links(server):
    book = workbook(First=frame_of(rows_among(count=9)), Logins=logins()[:20])
    reply = server.http.post("/v1/previews?sheet=Logins&links=ip,card", content=book).json()
    assert (reply["rows"], reply["read"]["columns"]["source"]) == (20, "account")
    session = server.create(bucket="1h")
    assert server.post(session, "edges?sheet=First", content=book)["accepted"] == 9


def test_a_session_without_links_has_only_settings_that_released_clients_know(server):
    known = expected("bc1eb7b")["sessions"]["swarm"]["before"]["/v1/sessions/swarm"]["settings"]
    session = server.get(f"/v1/sessions/{server.create(bucket='1h', ids='fold')}")
    assert (session["settings"].keys(), session["id_rules"]) == (known.keys(), 2)


@pytest.mark.parametrize(("rules", "spelled"), [(1, "10.0.0.1:80"), (2, "10.0.0.1")])
def test_a_silence_is_spelled_by_the_rules_that_its_session_began_with(server, rules, spelled):
    session = server.create(bucket="1h", ids="fold", id_rules=rules)
    body = {"members": ["10.0.0.1:80", "b"], "reason": "a scanner"}
    silence = server.http.post(f"/v1/sessions/{session}/silences", json=body).json()
    assert silence["members"] == [spelled, "b"]
