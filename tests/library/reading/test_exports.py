"""Exports of other systems: each is read rightly or refused, and never misread."""

import bz2
import gzip
import io
import json
import lzma
import random
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pytest

from coterie import InputError, LimitError, Monitor, Settings
from coterie.reading import EdgeFile, ReadContext
from coterie.reading.formats import splitting
from coterie.reading.times import columns as time_columns
from internals import hosted
from saved_files import NAMES, RECORDS, ROWS, SETTINGS, as_bytes, check, text, unix

FRAME = pl.DataFrame(ROWS, ["time", "source", "target"], orient="row")
NUMBER = {name: i for i, name in enumerate((*NAMES, "di", "ed", "flo"), 1)}
NUMBERED = [(unix(t), NUMBER[a], NUMBER[b]) for t, a, b in ROWS]
DIGITS, HOSTS = ("1", "2", "3"), ("10.0.0.1", "10.0.0.2", "10.0.0.3")


def lines(head, row):
    """Return the stream with numbers as ids. In `row`, `{n}` is the row's own number."""
    return head + "".join(row.format(t=t, a=a, b=b, n=n) for n, (t, a, b) in enumerate(NUMBERED, 1))


def in_turns(*spellings):
    """Return the stream as CSV whose rows use two spellings in turn."""
    rows = (spellings[n % 2].format(t=t, a=a, b=b) for n, (t, a, b) in enumerate(NUMBERED))
    return "time,from,to\n" + "".join(rows)


def written(write):
    """Return the bytes that a function writes to a file."""
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/edges.csv", text())
        archive.writestr("__MACOSX/export/._edges.csv", b"\0\5\x16\7")


def tarred(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        entry = tarfile.TarInfo("edges.csv")
        entry.size = len(text())
        archive.addfile(entry, io.BytesIO(text().encode()))


DECIMALS = pl.DataFrame(
    [(t, Decimal(a), Decimal(b)) for t, a, b in NUMBERED], ["ts", "src", "dst"], orient="row"
)
HITS = [{"_id": str(i), "_source": record} for i, record in enumerate(RECORDS)]
EXPORTS = {
    "wrapped records": (json.dumps({"count": 8, "items": RECORDS}), NAMES),
    "search hits": (json.dumps({"took": 3, "hits": {"total": 8, "hits": HITS}}), NAMES),
    "a day beside the time": (text("day,seen_time,from,to\n", "3,{t},{a},{b}\n"), NAMES),
    "row names": (lines('"time","from","to"\n', '"{n}",{t},{a},{b}\n'), DIGITS),
    "floats": (in_turns("{t},{a},{b}\n", "{t},{a}.0,{b}.0\n"), DIGITS),
    "letter cases": (
        in_turns("{t},0xab{a},0xab{b}\n", "{t},0xAB{a},0xAB{b}\n"),
        tuple(f"0xab{n}" for n in DIGITS),
    ),
    "flow log": (
        lines("", "2 4455667788 eni-1 10.0.0.{a} 10.0.0.{b} 5{n}1 443 6 9 840 {t} {t} ACCEPT OK\n"),
        HOSTS,
    ),
    "explorer": (text("UnixTimestamp,ParentTxFrom,From,TxTo\n", "{t},root,{a},{b}\n"), NAMES),
    "removals": (text("% sym unweighted\n", "{a} {b} 1 {t}\n{a} {b} -1 {t}\n"), NAMES),
    "decimals": (written(DECIMALS.write_parquet), DIGITS),
    "arrow file": (written(FRAME.write_ipc), NAMES),
    "arrow stream": (written(FRAME.write_ipc_stream), NAMES),
    "workbook": (
        written(FRAME.with_columns(pl.col("time").dt.replace_time_zone(None)).write_excel),
        NAMES,
    ),
    "zip": (written(zipped), NAMES),
    "tar": (written(tarred), NAMES),
    "bzip2": (bz2.compress(text().encode()), NAMES),
    "xz": (lzma.compress(text().encode()), NAMES),
    "zstd": (pa.compress(text().encode(), "zstd", asbytes=True), NAMES),
}


def read(data, **settings):
    """Return each edge as (seconds, source, target), and the summary with suggested settings."""
    with EdgeFile(as_bytes(data), Settings(**settings), ReadContext()) as file:
        suggested = file.suggested(settings)
        edges = [
            (time / 1e6, *(batch.names[end] for end in ends))
            for batch in file.in_order()
            for time, ends in zip(batch.times.tolist(), batch.ends, strict=True)
        ]
        return edges, file.read | suggested


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_gives_the_result_of_a_clean_file_and_body(kind):
    data, names = EXPORTS[kind]
    progress = Monitor(**SETTINGS).replay(as_bytes(data))
    assert (progress.step, progress.accepted) == (5, len(ROWS))
    check(progress.events, names)
    live = hosted(**SETTINGS, ids="fold")
    check(live.add(live.read(as_bytes(data))).events + live.flush().events, names)


@pytest.mark.parametrize(
    ("header", "times", "first"),
    [
        ("year", (2019, 2020, 2023), datetime(2019, 1, 1, tzinfo=UTC)),
        ("period", (201903, 201904, 202001), datetime(2019, 3, 1, tzinfo=UTC)),
        ("date", (20260302, 20260303, 20260401), datetime(2026, 3, 2, tzinfo=UTC)),
        ("date", (46083, 46084, 46090), datetime(2026, 3, 2, tzinfo=UTC)),
    ],
)
def test_numbers_that_are_dates_do_not_land_in_1970(header, times, first):
    edges, said = read(f"{header},from,to\n" + "".join(f"{time},a,b\n" for time in times))
    assert edges[0][0] == first.timestamp()
    assert any("times read as" in note for note in said["notes"])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((word, "line 10: the target is missing") for word in ("NULL", r"\N", "-", "NaN")),
        ("1.23457E+17", "rounded by a spreadsheet"),
        ('"1,23457E+17"', "rounded by a spreadsheet"),
    ],
)
def test_what_is_no_id_is_refused(cell, cause):
    with pytest.raises(InputError, match=cause):
        read(text(tail=f"1778763900,ana,{cell}\n"))


@pytest.mark.parametrize("cell", ["bo;cy", "bo | cy", "bo, cy", "['bo', 'cy']", "{bo,cy}"])
def test_a_list_of_recipients_gives_an_edge_to_each(cell):
    edges, said = read(f'time,from,to\n1,ana,"{cell}"\n2,bo,cy\n3,cy,ana\n')
    assert edges[:2] == [(1, "ana", "bo"), (1, "ana", "cy")]
    assert said["rows"] == 3


def test_spellings_are_merged_with_a_note_unless_ids_are_exact():
    data = "time,from,to\n1,Ana@x.org,7\n2,ana@x.org,7.0\n"
    edges, said = read(data)
    assert edges[0][1:] == edges[1][1:]
    assert any("merged" in note for note in said["notes"])
    assert [edge[1:] for edge in read(data, ids="exact")[0]] == [
        ("Ana@x.org", "7"),
        ("ana@x.org", "7.0"),
    ]


@pytest.mark.parametrize("head", ["user item rating time\n", "% bip positive\n"])
def test_two_sides_with_the_same_numbers_are_kept_apart(head):
    assert read(lines(head, "{a} {b} 5 {t}\n"))[1]["bipartite"]


def test_a_folder_is_one_stream(tmp_path):
    header, *rows = text().splitlines(keepends=True)
    (tmp_path / "edges.csv").write_text("".join([header, *rows[4:]]))
    (tmp_path / "edges.csv.1.gz").write_bytes(gzip.compress("".join([header, *rows[:4]]).encode()))
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    check(Monitor(**SETTINGS).replay(tmp_path).events)


def test_what_would_expand_past_the_limit_is_refused():
    constant = pl.select(time=pl.repeat(1, 3 * 10**6), source=1, target=2)
    for data in (written(constant.write_parquet), bz2.compress(b"1,a,b\n" * 10**4) * 1000):
        with pytest.raises(LimitError, match="max_expansion"):
            read(data)


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f+02:00", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"],
)
def test_columns_read_whole_agree_with_rows_read_one_by_one(pattern, monkeypatch):
    rng, start = random.Random(0), datetime(2026, 3, 13)
    data = "time,from,to,note\n" + "".join(
        f"{start + timedelta(seconds=rng.random() * 5e6):{pattern}},"
        f'{rng.choice(["a", " b", "é", "007"])},{rng.randrange(9)},"x,\n""y"""\n'
        for _ in range(400)
    )
    quick = read(data, timezone="Asia/Tokyo")
    monkeypatch.setattr(splitting, "MIN_POLARS_LINES", 10**9)
    monkeypatch.setattr(time_columns, "MIN_POLARS_VALUES", 10**9)
    assert len(quick[0]) == 400
    assert quick == read(data, timezone="Asia/Tokyo")
