"""A folder, an archive or a workbook is one table."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import coterie
from coterie import InputError
from tables import HOSTS, PEOPLE, START, frame_of, read, rows_among, table, workbook

ROWS = rows_among()
PAYMENTS = "time,payer,payee,amount", "{unix},{a},{b},{unix}"
ACCOUNTS = frame_of(
    [(START, f"acct{n}", PEOPLE[n % 8]) for n in range(90)], ["opened", "account", "manager"]
)


def save(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            content.write_parquet(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def zipped(folder):
    return Path(shutil.make_archive(str(folder), "zip", folder))


@pytest.mark.parametrize("pack", [Path, zipped])
def test_files_with_other_columns_are_left_out_and_named(tmp_path, pack):
    flows = rows_among(HOSTS)
    head = "#fields\tts\tid.orig_h\tid.resp_h\t"
    files = {
        "conn.09.log": table(head + "bytes", "{unix}\t{a}\t{b}\t{n}", flows[:20]),
        "conn.10.log": table(head + "bytes\tvlan", "{unix}\t{a}\t{b}\t{n}\t1", flows[20:]),
        "dns.log": table(head + "query", "{unix}\t{a}\t{b}\tq{n}", flows[:9]),
        "capture_loss.log": table(
            "#fields\tts\tpeer\tgaps", "{unix}\tzeek\t0", rows_among(count=99)
        ),
        "chart.png": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
    }
    found = read(pack(save(tmp_path / "day", files)))
    assert found.edges == flows
    assert "other columns: capture_loss.log, chart.png, dns.log;" in found.warnings[0]


def test_files_with_nothing_but_edges_may_name_their_columns_differently(tmp_path):
    row = "{unix},{a},{b}"
    files = {
        "1.csv": table("ts,src,dst", row, ROWS[:9]),
        "2.csv": table("time,from,to", row, ROWS[9:]),
    }
    assert read(save(tmp_path, files)).edges == ROWS


def test_a_damaged_part_is_an_error_and_a_named_file_is_never_left_out(tmp_path):
    save(tmp_path, {"part-0.parquet": frame_of(ROWS), "part-1.parquet": b"PAR1 cut short"})
    with pytest.raises(InputError, match=r"part-1\.parquet"):
        read(tmp_path)
    save(tmp_path, {"mail.csv": table("date,from,to,size", PAYMENTS[1])})
    assert len(read([tmp_path / "part-0.parquet", tmp_path / "mail.csv"]).edges) == 2 * len(ROWS)


def test_the_sheets_that_hold_edges_are_chosen_unless_one_is_named():
    book = workbook(Accounts=ACCOUNTS, May=frame_of(ROWS[:25]), June=frame_of(ROWS[25:]))
    found = read(book)
    assert found.edges == ROWS
    assert "other columns: sheet 'Accounts'; sheet chooses another" in found.warnings[0]
    assert read(book, {"sheet": "june"}).edges == read(book, {"sheet": "3"}).edges == ROWS[25:]
    assert coterie.detect(book, sheet="May", bucket="1h").read["rows"] == 25
    with pytest.raises(InputError, match="no sheet 'July', only 'Accounts', 'May', 'June'"):
        read(book, {"sheet": "July"})
    with pytest.raises(InputError, match="sheet: the input has no sheet"):
        read(table(*PAYMENTS), {"sheet": "May"})


@pytest.mark.parametrize("write", [lambda f: f, pl.DataFrame.write_csv, pl.DataFrame.write_ndjson])
def test_partition_folders_are_columns(tmp_path, write):
    rows = rows_among(minutes=180)
    frame = frame_of([(t.date(), t.hour, a, b) for t, a, b in rows], ["date", "hour", "src", "dst"])
    parts = frame.partition_by("date", as_dict=True, include_key=False)
    save(tmp_path, {f"zone=a%20b/date={day}/part-0": write(own) for (day,), own in parts.items()})
    assert read(tmp_path).edges == read(tmp_path, where="zone == 'a b'").edges == rows
    assert read(tmp_path, where="date == '2026-05-14'").edges == rows[:6]


def test_a_partitions_date_alone_is_the_time(tmp_path):
    ends = frame_of(ROWS).drop("time")
    save(tmp_path, {"date=2026-05-14/0.parquet": ends[:9], "date=2026-05-15/0.parquet": ends[9:]})
    assert [time.day for time, _, _ in read(tmp_path).edges] == [14] * 9 + [15] * 31


def delta_table(folder, *commits):
    """Save two data files, and a log with these lists of actions. A None is a missing commit."""
    log = {
        f"_delta_log/{version:020}.json": "\n".join(map(json.dumps, actions))
        for version, actions in enumerate(commits)
        if actions is not None
    }
    return save(folder, {"a.parquet": frame_of(ROWS), "b c.parquet": frame_of(ROWS[:30])} | log)


ADD, REMOVE = {"add": {"path": "a.parquet"}}, {"remove": {"path": "a.parquet"}}


@pytest.mark.parametrize("pack", [Path, zipped])
def test_a_delta_table_is_read_without_its_deleted_rows(tmp_path, pack):
    folder = delta_table(tmp_path / "t", [ADD], [{"add": {"path": "b%20c.parquet"}}, REMOVE])
    assert read(pack(folder)).edges == ROWS[:30]
    assert "part of the Delta table" in read(folder / "a.parquet").warnings[0]


@pytest.mark.parametrize(
    "commits",
    [
        [None, [ADD]],
        [[ADD], [{"add": {"path": "a.parquet", "deletionVector": {"cardinality": 2}}}, REMOVE]],
        [[ADD, {"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}]],
        [[{"add": {"path": "../elsewhere.parquet"}}]],
        [[{"add": 7}]],
    ],
)
def test_any_other_delta_table_is_refused_by_name(tmp_path, commits):
    with pytest.raises(InputError, match="this Delta table"):
        read(delta_table(tmp_path, *commits))


def test_an_iceberg_table_is_refused_by_name(tmp_path):
    save(tmp_path, {"data/a.parquet": frame_of(ROWS), "metadata/v1.metadata.json": "{}"})
    with pytest.raises(InputError, match="Iceberg"):
        read(tmp_path)


def test_rows_that_two_files_have_get_a_warning(tmp_path):
    files = {
        "1.csv": table(*PAYMENTS, ROWS[:30] + ROWS[29:30]),
        "2.csv": table(*PAYMENTS, ROWS[18:]),
    }
    (warning,) = read(save(tmp_path, files)).warnings
    assert "found 12 rows repeated from another file" in warning
    assert f"2.csv, line 2 repeats {tmp_path / '1.csv'}, line 20" in warning
    save(tmp_path, {"2.csv": table(PAYMENTS[0], "{unix},{a},{b},5", ROWS[18:])})
    assert not read(tmp_path).warnings  # the amounts differ, so these are other payments
