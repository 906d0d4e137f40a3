"""A filter gives the alarms of the input filtered beforehand, by every way in."""

import gzip
import io
import json
import zipfile

import polars as pl
import pytest

from forking import ForkedServer
from in_process import run_cli, run_detect_json
from payments import as_csv, payments
from processes import comparable, flags

WHERE = {"where": 'kind == "transfer" and amount > 60', "amount": "amount"}


@pytest.mark.process
def test_a_filter_gives_the_alarms_of_the_filtered_file(tmp_path):
    rows = payments("clique", steps=240)
    kept = [row for row in rows if row["kind"] == "transfer" and float(row["amount"]) > 60]
    rows.insert(9, rows[0] | {"kind": "refund", "time": "never", "payee": "", "amount": "?"})
    (tmp_path / "all.csv").write_bytes(as_csv(rows))
    (tmp_path / "kept.csv").write_bytes(as_csv(kept))
    expected = run_detect_json(tmp_path / "kept.csv", "--amount=amount", "--bucket=1m")
    found = run_detect_json(tmp_path / "all.csv", *flags(WHERE), "--bucket=1m")
    assert found["events"] == expected["events"] != []
    left_out = len(rows) - len(kept)
    assert found["read"]["filtered_rows"] == left_out

    with ForkedServer(tmp_path, tmp_path / "store.db") as server:
        live, replies = server.create(bucket="1m", **WHERE), []
        cut = len(rows) * 17 // 20  # inside the planted group's time
        replies.append(server.post(live, "edges", content=as_csv(rows[:cut])))
        server.restart()
        replies.append(server.post(live, "edges", [{"heartbeat": True}]))
        with server.socket(f"/v1/sessions/{live}/stream") as socket:
            socket.send(json.dumps(rows[cut:]))
            replies.append(json.loads(socket.recv(60)))
        assert sum(reply["filtered_rows"] for reply in replies) == left_out + 1
        server.post(live, "flush")

        send = ["send", tmp_path / "all.csv", *flags(WHERE), "--bucket=1m", "--session=sent"]
        for _ in range(2):
            done = run_cli(*send, "--url", server.url)
            assert done.returncode == 0, done.stderr

        behind = []
        for session, count in ((live, left_out + 1), ("sent", left_out)):
            events = server.events(session=session)
            assert comparable(events) == comparable(expected["events"])
            assert server.session(session)["counters"]["filtered_rows"] == count
            behind.append(server.get(f"/v1/alarms/{events[0]['alarm']['id']}/rows")["rows"])
        assert behind[0] == behind[1] != []
        assert all(row in kept for row in behind[0])


def zipped(frame, file):
    with zipfile.ZipFile(file, "w") as archive:
        for number, part in enumerate(frame.iter_slices(len(frame) // 3)):
            archive.writestr(f"{number}.csv", part.write_csv())


FORMATS = {
    "csv": pl.DataFrame.write_csv,
    "tsv": lambda frame, file: frame.write_csv(file, separator="\t"),
    "european.csv": lambda frame, file: frame.write_csv(file, separator=";", decimal_comma=True),
    "utf16.csv": lambda frame, file: file.write(frame.write_csv().encode("utf-16")),
    "spaces.txt": lambda frame, file: frame.write_csv(file, separator=" "),
    "csv.gz": lambda frame, file: file.write(gzip.compress(frame.write_csv().encode())),
    "zip": zipped,
    "json": pl.DataFrame.write_json,
    "jsonl": pl.DataFrame.write_ndjson,
    "parquet": pl.DataFrame.write_parquet,
    "arrow": pl.DataFrame.write_ipc,
    "arrows": pl.DataFrame.write_ipc_stream,
    "xlsx": pl.DataFrame.write_excel,
}


@pytest.fixture(scope="module")
def everything():
    """More rows than the thousand that columns are guessed from, but few enough to be quick."""
    rows = enumerate(payments("fan_in", steps=220))
    return pl.read_csv(as_csv(row for n, row in rows if row["memo"] != "usual" or n % 7 == 0))


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_gives_the_alarms_and_rows_of_the_filtered_file(suffix, everything, tmp_path):
    def detected(name, frame, *arguments):
        FORMATS[suffix](frame, data := io.BytesIO())
        (file := tmp_path / f"{name}.{suffix}").write_bytes(data.getvalue())
        found = run_detect_json(file, *arguments, "--top=5", "--rows", tmp_path / "rows.csv")
        return found["events"], found["groups"], (tmp_path / "rows.csv").read_text()

    kept = everything.filter(pl.col("kind") == "transfer", pl.col("amount") > 60)
    expected = detected("kept", kept, "--amount=amount", "--bucket=1m")
    assert expected[0][-1]["alarm"]["evidence"]["amount"] > 0
    assert detected("all", everything, *flags(WHERE), "--bucket=1m") == expected
