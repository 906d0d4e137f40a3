"""The summaries, rows, diagrams and GraphML that the service gives of any group."""

import networkx as nx
import pytest

import coterie
from in_process import InProcessServer
from ratings import ACCUSER, RING, accusation, as_frame, ratings, ring
from releases import stored
from samples import SMALL, TRIANGLE

TEAM = [f"team{n}" for n in range(3)]


def story():
    """Return a ring that comes twice and has an accuser, and a small team that is a near miss."""
    rings = ring(296, device="d-17") + accusation() + ring(400, minutes=4, device="d-17")
    return as_frame(ratings(470) + rings + ring(250, TEAM, minutes=4))


@pytest.fixture(scope="module")
def session(server):
    name = server.create(bucket="1h", amount="price")
    server.post(name, "edges", content=story().write_csv())
    server.post(name, "flush")
    return name


def graph_at(server, path):
    reply = server.http.get(f"{path}/graphml")
    assert reply.headers["content-type"] == "application/graphml+xml"
    graph = nx.parse_graphml(reply.content)
    return nx.relabel_nodes(graph, dict(graph.nodes(data="label")))


def test_the_service_says_what_the_library_does(server, session):
    report = coterie.detect(story(), bucket="1h", amount="price")
    alarms = server.get("/v1/alarms", session=session)["alarms"]
    for field in ("summary", "raised_at", "evidence"):
        assert [alarm[field] for alarm in alarms] == [alarm[field] for alarm in report.alarms]
    assert alarms[0]["evidence"]["distinctive"][0]["value"] == "d-17"
    page = server.get(f"/v1/alarms/{alarms[0]['id']}/rows", after=40, limit=5)
    assert (len(page["rows"]), page["next"], page["total"]) == (5, 45, 49)
    assert [time[11:16] for time in page["times"]] == [
        f"{int(row['time']) // 3600 % 24:02}:{int(row['time']) // 60 % 60:02}"
        for row in page["rows"]
    ]


def test_every_ranked_group_opens(server, session):
    listed = server.get(f"/v1/sessions/{session}/groups", limit=6)
    assert listed["total"] == len(
        server.get(f"/v1/sessions/{session}/groups", limit=1000)["groups"]
    )
    assert TEAM in [group["community"] for group in listed["groups"] if not group["alarm_id"]]
    for group in listed["groups"]:
        path = f"/v1/sessions/{session}/groups/{group['id']}"
        found, rows, diagram = (server.get(path + end) for end in ("", "/rows", "/diagram"))
        assert {key: found[key] for key in group} == group
        assert f" {rows['total']} rows " in found["summary"]
        assert (rows["times"][0], rows["total"]) == (
            group["first_row_time"],
            found["evidence"]["rows"],
        )
        assert sum(flow["rows"] for flow in diagram["flows"]) == rows["total"]
        assert set(graph_at(server, path)) == set(group["community"])
        assert "device" in server.http.get(f"{path}/rows", headers={"Accept": "text/csv"}).text


def test_a_group_is_found_only_in_its_own_session(server, session):
    (alarm, _), other = server.get("/v1/alarms", session=session)["alarms"], server.create()
    for end in ("", "/rows", "/diagram", "/graphml"):
        for path in (f"{other}/groups/{alarm['id']}", f"{session}/groups/0", "none/groups/0"):
            assert server.http.get(f"/v1/sessions/{path}{end}").status_code == 404


def test_a_case_has_one_diagram_of_all_its_alarms(server, session):
    (case,) = server.get("/v1/cases", session=session)["cases"]
    diagram = server.get(f"/v1/cases/{case['id']}/diagram")
    assert [burst["rows"] for burst in diagram["bursts"]] == [49, 42]
    assert {node["id"] for node in diagram["nodes"]} == {*RING, ACCUSER}
    assert graph_at(server, f"/v1/cases/{case['id']}").edges[RING[0], RING[1]]["rows"] == 2
    assert case["members"][-1] == ACCUSER


def test_a_member_has_its_rows(server, session):
    page = server.get(f"/v1/sessions/{session}/rows", member="user7")
    own = [row for row in story().to_dicts() if "user7" in (row["source"], row["target"])]
    assert [row["number"] for row in page["rows"]] == [str(row["number"]) for row in own] != []
    assert server.get(f"/v1/sessions/{session}/rows", member="nobody")["total"] == 0


def test_the_client_opens_a_near_miss(server, session, tmp_path):
    with coterie.Client(server.url) as client:
        group = next(group for group in client.groups(session) if group.community == TEAM)
        assert len(group.rows()) == group.evidence.rows == len(group.plot().axes[0].patches) == 6
        group.to_graphml(tmp_path / "team.graphml")
    assert len(nx.read_graphml(tmp_path / "team.graphml").edges) == 6


def test_a_firing_alarm_keeps_up_with_its_peak_and_keeps_its_verdict(server):
    session = server.create(**SMALL | {"max_window": 8})
    (event,) = server.post(session, "snapshots", [{"edges": TRIANGLE}] * 2)["events"]
    path = f"/v1/alarms/{event['alarm']['id']}"
    server.http.put(f"{path}/verdict", json={"label": "unsure"}).raise_for_status()
    for step in range(3, 8):
        reply = server.post(session, "snapshots", {"edges": TRIANGLE})
        peak = {"score": reply["results"][0]["statistic"], "step": step, "time": None}
        alarm = server.get(path)
        assert (reply["events"], alarm["peak"], alarm["verdict"]["label"]) == ([], peak, "unsure")
    assert server.get(f"/v1/cases/{alarm['case_id']}")["alarms"][0]["score"] == peak["score"]


def test_a_firing_alarms_rows_and_summary_keep_up_together(server):
    session = server.create(bucket="1h")
    server.post(session, "edges", content=as_frame(ratings(296)).write_csv())
    for hour in range(296, 324):
        server.post(session, "edges", ring(hour, minutes=4))
        for alarm in server.get("/v1/alarms", session=session)["alarms"]:
            total = server.get(f"/v1/alarms/{alarm['id']}/rows", limit=1)["total"]
            assert f"had {total:,} rows" in alarm["summary"]
            assert total >= 42 * (hour - 297) * 7 / 8
    server.post(session, "flush")
    alarm = server.get(f"/v1/alarms/{alarm['id']}")
    assert (alarm["state"], alarm["evidence"]["rows"]) == ("firing", 42 * 28)


@pytest.mark.parametrize("release", ["6700c9a", "bc1eb7b"])
def test_an_earlier_releases_alarms_and_groups_have_a_summary_and_a_diagram(release, tmp_path):
    with InProcessServer(
        tmp_path, stored(release, tmp_path)[0], event_retention_seconds=1e10
    ) as old:
        for alarm in old.get("/v1/alarms", limit=1000)["alarms"]:
            evidence, diagram = alarm["evidence"], old.get(f"/v1/alarms/{alarm['id']}/diagram")
            assert f"{evidence['observed_edges']} edge" in alarm["summary"]
            assert {alarm["raised_at"], evidence["first_row_time"], evidence["distinctive"]} == {
                None
            }
            assert (diagram["marks"], len(diagram["nodes"])) == (None, len(alarm["community"]))
            assert diagram["flows"]
            assert old.get(f"/v1/cases/{alarm['case_id']}/diagram")["flows"]
        for session in (own["id"] for own in old.get("/v1/sessions")["sessions"]):
            for group in old.get(f"/v1/sessions/{session}/groups", limit=5)["groups"]:
                path = f"/v1/sessions/{session}/groups/{group['id']}"
                assert old.get(path)["summary"]
                assert len(old.get(f"{path}/diagram")["nodes"]) == len(group["community"])
