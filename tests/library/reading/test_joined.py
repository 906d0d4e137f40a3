"""Arrow and Parquet data that was joined end to end is read whole, or refused with the cause."""

import gzip
import json

import polars as pl
import pyarrow as pa
import pytest

from arrow_types import arrow_file, clean_columns, parquet, stream
from coterie import InputError, Monitor, Settings
from coterie.errors import ExpansionError
from coterie.reading import MemoryBudget, ReadContext, arrow_batches
from internals import hosted

TABLE = pa.table(clean_columns(300))
FILTERED = {"where": "x > 2 and x != 200", "amount": "x"}


def read(body, context=None, **settings):
    return hosted(bucket="1m", **settings).read(body, context)


def from_polars(method):
    def write(table):
        getattr(pl.DataFrame(table), method)(file := pa.BufferOutputStream())
        return file.getvalue().to_pybytes()

    return write


def test_joined_streams_are_one_table(tmp_path):
    required = pa.schema([field.with_nullable(False) for field in TABLE.schema], {"by": "me"})
    body = stream(TABLE[:100]) + stream(TABLE[:0]) + stream(TABLE[100:].cast(required))
    for data in (body, gzip.compress(body)):
        assert read(data).times.tolist() == [t * 10**6 for t in TABLE["time"].to_pylist()]
    (tmp_path / "edges").write_bytes(body)
    assert Monitor(bucket="1m", method="scan").replay(tmp_path / "edges").accepted == 300


def test_each_joined_stream_has_its_own_dictionary():
    parts = [TABLE[row : row + 1] for row in range(3)]
    parts = [part.set_column(1, "source", part["source"].dictionary_encode()) for part in parts]
    edges = read(b"".join(map(stream, parts)))
    assert [edges.names[end] for end in edges.ends[:, 0]] == ["ana", "bo", "ana"]


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (stream(TABLE.drop_columns("x")), "column 4 is 'x: int64' .* but absent in stream 2"),
        (stream(TABLE.select([0, 2, 1, 3])), "column 2 is 'source: string' .* 'target: string'"),
        (stream(TABLE.set_column(3, "x", TABLE["source"])), "but 'x: string' in stream 2"),
        (stream(TABLE)[:-50], "cannot read the Arrow data"),
        (b"1600000000,a,b,1\n", "what follows is no stream"),
        (bytes(8), "what follows is no stream"),
        (arrow_file(TABLE), "what follows is no stream"),
    ],
    ids=["fewer", "order", "type", "cut", "text", "zeros", "file"],
)
def test_what_cannot_be_joined_to_a_stream_is_refused(rest, cause):
    with pytest.raises(InputError, match=cause):
        read(stream(TABLE) + rest)


def test_the_guards_count_all_streams_together():
    one = stream(pa.table(clean_columns(3) | {"note": ["x" * 5000] * 3}))
    budget = MemoryBudget(budget_bytes=2**20)
    assert len(read(one * 2, ReadContext(budget=budget))) == 6
    with pytest.raises(ExpansionError, match="bytes of values"):
        read(one * 20, ReadContext(budget=budget))


@pytest.mark.parametrize(
    "write", [parquet, arrow_file, from_polars("write_parquet"), from_polars("write_ipc")]
)
@pytest.mark.parametrize("rows", [(150, 150), (3, 297), (297, 3), (0, 300), (300, 0)])
def test_joined_files_are_refused(write, rows, tmp_path):
    first, second = write(TABLE[: rows[0]]), write(TABLE[rows[0] :])
    assert [len(read(part)) for part in (first, second)] == list(rows)
    cause = f"a file ends at byte {len(first):,}, and more data follows"
    for rest in (second, stream(TABLE), b"\n"):
        with pytest.raises(InputError, match=cause):
            read(first + rest)
    (tmp_path / "edges").write_bytes(first + second)
    with pytest.raises(InputError, match=cause):
        Monitor(bucket="1m").replay(tmp_path / "edges")


def test_a_signature_among_the_values_is_not_the_end_of_a_file():
    table = pa.table({"site": ["PAR1", "PAR1PAR1", "ARROW1ARROW1"]} | clean_columns(3))
    table = table.append_column("a" * 2000, [[1, 2, 3]])  # so that much of the file is its footer
    assert len(read(parquet(table, compression="none"))) == len(read(arrow_file(table))) == 3


def batches(table, **settings):
    return list(arrow_batches(read(table, **settings), Settings(**settings), 100))


def test_joined_batches_of_a_client_keep_their_rows_and_counts():
    parts = batches(TABLE[:150], **FILTERED) + batches(TABLE[150:], **FILTERED)
    edges, kept = read(b"".join(parts), **FILTERED), [x for x in range(3, 301) if x != 200]
    assert (len(parts), edges.left_out, edges.amounts.tolist()) == (4, 3, kept)
    assert [json.loads(row)["x"] for row in edges.originals.lines(edges.origins.tolist())] == kept


def test_every_joined_batch_must_have_been_read_as_the_session_reads():
    (first,), (other,) = batches(TABLE[:9], where="x > 2"), batches(TABLE[:9], where="x > 3")
    with pytest.raises(InputError, match="another where or amount"):
        read(first + other, where="x > 2")
    bare = stream(pa.ipc.open_stream(first).read_all().replace_schema_metadata())
    with pytest.raises(InputError, match="stream 2 is no Arrow batch"):
        read(first + bare, where="x > 2")
