"""The rows behind an alarm are the same from the command line and from a killed session."""

import csv
import io
import json

import pytest

from coterie.alarms import as_csv as safe_csv
from forking import ForkedServer
from in_process import run_detect_json
from payments import PLANTED, as_csv, check_planted, payments
from processes import comparable

SETTINGS = {"bucket": "1m", "amount": "amount", "where": 'kind == "transfer"'}


def parsed(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


@pytest.mark.process
def test_a_session_keeps_the_rows_that_detect_writes(tmp_path, store):
    rows, file, written = payments("fan_in"), tmp_path / "payments.csv", tmp_path / "rows.csv"
    file.write_bytes(as_csv(rows))
    found = run_detect_json(file, *(f"--{k}={v}" for k, v in SETTINGS.items()), "--rows", written)
    alarm, expected = found["events"][-1]["alarm"], parsed(written.read_text())
    assert list(expected[0]) == ["alarm_id", *rows[0]]
    expected = [row for row in expected if row.pop("alarm_id") == alarm["id"]]
    assert len(expected) == alarm["evidence"]["rows"]
    assert {row["memo"] for row in expected} <= {"usual", "'=planted"}
    with ForkedServer(tmp_path, store, checkpoint_bytes=200_000) as server:
        session = server.create(**SETTINGS)
        for start in range(0, len(rows), 500):
            server.post(session, "edges", content=as_csv(rows[start : start + 500]))
            if start == 8000:  # while the group is at work
                server.restart()
        server.post(session, "flush")
        events = server.events(session=session)
        assert comparable(events) == comparable(found["events"])
        path = f"/v1/alarms/{events[-1]['alarm']['id']}/rows"
        assert parsed(server.http.get(path, headers={"Accept": "text/csv"}).text) == expected
        page = server.get(path, limit=5, after=5)
        assert (page["rows"], page["next"]) == (server.get(path)["rows"][5:10], 10)
        assert all(row in rows for row in page["rows"])
        server.http.delete(f"/v1/sessions/{session}")
        assert server.http.get(path).status_code == 404


@pytest.mark.parametrize("shape", PLANTED)
def test_a_planted_group_by_command_and_over_http(shape, server, tmp_path):
    rows, written = payments(shape, seed=2), tmp_path / "rows.json"
    (file := tmp_path / "payments.csv").write_bytes(as_csv(rows))
    events = run_detect_json(file, "--bucket=1m", "--amount=amount", f"--rows={written}")["events"]
    (alarm,) = (event["alarm"] for event in events if event["type"] == "resolved")
    behind = json.loads(written.read_text())["rows"]
    assert {row.pop("alarm_id") for row in behind} == {alarm["id"]}
    check_planted(shape, rows, alarm, behind)

    session = server.create(bucket="1m", amount="amount")
    server.post(session, "edges", content=as_csv(rows))
    (alarm,) = server.get("/v1/alarms", session=session)["alarms"]
    behind = server.get(f"/v1/alarms/{alarm['id']}/rows", limit=1000)["rows"]
    check_planted(shape, rows, alarm, behind)


@pytest.mark.parametrize("text", ["=1+1", " @SUM(A1)", "+cmd", "-2+3", "\tx", "\uff1dA1"])
def test_a_formula_stays_text_as_a_name_and_as_a_value(text):
    assert parsed(safe_csv([{text: text}])) == [{f"'{text}": f"'{text}"}]


def test_other_values_are_written_as_they_are():
    record = {"debit": "-5.20", "list": [1, "é"], "none": None, "memo": 'a,"b"\nc'}
    (row,) = parsed(safe_csv([record]))
    assert row | {"list": json.loads(row["list"])} == record | {"none": ""}


@pytest.mark.parametrize("text", ["x;=1+1", "ana;@bo", "a\t=1", 'say "hi", then\nleave', "a;b(c)"])
def test_a_cell_that_a_spreadsheet_could_split_is_quoted_and_unchanged(text):
    written = safe_csv([{"id": text, "n": 1}])
    assert written == 'id,n\r\n"{}",1\r\n'.format(text.replace('"', '""'))


@pytest.mark.parametrize("text", ["x;=SUM(1);", "x; @cmd|y!z", ["a", "b;=SUM(1)"]])
def test_no_call_starts_a_cell_where_the_separator_is_a_semicolon(text):
    cells = safe_csv([{"n": 1, "id": text}]).splitlines()[1].split(";")
    assert len(cells) > 1
    assert not [cell for cell in cells if cell.strip(' "').startswith(("=", "@"))]
