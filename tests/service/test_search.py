"""Finding alarms by former members, parts of ids and days, and the record of an upload."""

from itertools import combinations

from in_process import InProcessServer
from samples import KNOWN, ONE_ALARM, SMALL, timed

MIDNIGHT = 1_772_496_000  # at the start of 2026-03-03


def meeting(members, steps=3, rest=16):
    return [list(combinations(members, 2))] * steps + [[]] * rest


def test_former_members_and_parts_of_ids_are_found(tmp_path, store):
    with InProcessServer(tmp_path, store) as server:
        session, stayers = server.create(**KNOWN), ["Straße", "50%", "a\0b", "x\ny", "ÉVA"]
        stream = meeting(["ana", *stayers], rest=0) + meeting([*stayers, "new"], steps=12)
        stream += meeting([f"Anabel{n}" for n in range(12)])
        server.post(session, "snapshots", [{"edges": edges} for edges in stream])
        first, second = server.get("/v1/alarms")["alarms"]
        assert "ana" not in first["community"]
        assert server.get("/v1/alarms", member="ana") == {
            "alarms": [first],
            "next": None,
            "total": 1,
        }
        page = server.get("/v1/alarms", member_contains="aNa")
        assert page["matches"] == {
            first["id"]: {"ids": ["ana"], "total": 1},
            second["id"]: {"ids": [f"Anabel{n}" for n in range(10)], "total": 12},
        }
        assert server.get("/v1/alarms", member_contains="ana", limit=1)["total"] == 2
        for part, name in zip(["STRASS", "%", "\0", "x\ny", "e\u0301v"], stayers, strict=True):
            found = server.get("/v1/alarms", member_contains=part)["matches"]
            assert found == {first["id"]: {"ids": [name], "total": 1}}
        for part in ("_", "0%a", "anabel12"):
            assert server.get("/v1/alarms", member_contains=part)["total"] == 0
        assert server.http.get("/v1/alarms?member_contains=a&side=source").status_code == 422


def test_a_date_as_until_includes_its_whole_day(server):
    session = server.create(**KNOWN, bucket="1m")
    for members, start in (("abcd", MIDNIGHT - 3660), ("wxyz", MIDNIGHT - 60)):
        server.post(session, "edges", timed(meeting(members), start))
    server.post(session, "flush")
    opened = [a["opened_time"] for a in server.get("/v1/alarms", session=session)["alarms"]]
    assert opened == ["2026-03-02T23:00:00Z", "2026-03-03T00:00:00Z"]
    untils = ("2026-03-01", "2026-03-02T00:00", "20260302", "2026-03-02", MIDNIGHT, "2026-03-03")
    totals = [server.get("/v1/alarms", session=session, until=u)["total"] for u in untils]
    assert totals == [0, 0, 0, 1, 2, 2]


def test_an_upload_is_finished_until_other_input_follows(tmp_path, store):
    record = {"file": "a\0.csv", "notes": ["it was read"], "options": {"arl": "9"}}
    with InProcessServer(tmp_path, store) as server:
        path = f"/v1/sessions/{server.create(**SMALL)}"
        server.post("s1", "snapshots", ONE_ALARM)
        assert "upload" not in server.session("s1")
        assert server.http.put(f"{path}/upload", json={}).status_code == 422
        assert server.http.put(f"{path}x/upload", json=record).status_code == 404
        upload = server.http.put(f"{path}/upload", json=record).json()["upload"]
        assert upload == record | {"time": upload["time"], "finished": True}
        assert server.http.patch(path, json={"threshold": 13}).json()["upload"] == upload
    with InProcessServer(tmp_path, store) as server:
        assert server.get("/v1/sessions")["sessions"][0]["upload"] == upload
        server.post("s1", "snapshots", ONE_ALARM)
        assert server.session("s1")["upload"] == upload | {"finished": False}
