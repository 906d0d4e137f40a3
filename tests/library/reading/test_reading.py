"""Files and frames as people bring them."""

import gzip
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import polars as pl
import pytest

from coterie import InputError, LimitError, Limits, Monitor, Settings
from coterie.reading import raw_input, sorting
from coterie.reading.files import EdgeFile
from fuzzing import damaged
from samples import SMALL
from saved_files import FILES, LINES, ROWS, SETTINGS, as_bytes, check, spelled, text, unix


@pytest.fixture
def replay(tmp_path):
    """Give a function that saves data as a file, and replays it through a new monitor."""

    def run(data, settings=None, limits=None, **options):
        path = tmp_path / "edges"
        path.write_bytes(as_bytes(data))
        return Monitor(**SETTINGS | (settings or {}), limits=limits).replay(path, **options)

    return run


@pytest.mark.parametrize("block", [7, 2**18])
@pytest.mark.parametrize("kind", FILES)
def test_a_file_as_saved_gives_the_result_of_a_clean_one(replay, kind, block, monkeypatch):
    # A code page cannot be told from seven bytes, nor the columns from a row or two.
    if kind not in ("cp1251", "json nested"):
        monkeypatch.setattr(raw_input, "BLOCK", block)
    data, names = FILES[kind]
    progress = replay(data)
    assert (progress.step, progress.accepted) == (5, len(ROWS))
    check(progress.events, names)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(ROWS, columns=["time", "source", "target"]),
        pd.DataFrame(ROWS, columns=["when", "src", "dst"]).set_index("when"),
        pl.DataFrame(ROWS, ["timestamp", "from", "to"], orient="row"),
    ],
)
def test_frames_are_read(frame):
    check(Monitor(**SETTINGS).replay(frame[::-1]).events)
    monitor = Monitor(**SETTINGS)
    check(monitor.add(frame).events + monitor.flush().events)
    assert Monitor(**SMALL).update(frame).statistic == pytest.approx(3 * np.log(9))


def test_a_stack_of_matrices_is_read(tmp_path):
    stack = np.zeros((3, 6, 6), np.uint8)
    stack[1:, 2:5, 2:5] = 1
    np.save(tmp_path / "stack.npy", stack)
    (tmp_path / "stack.gz").write_bytes(gzip.compress((tmp_path / "stack.npy").read_bytes()))
    for name in ("stack.npy", "stack.gz"):
        (event,) = Monitor(**SMALL).replay(tmp_path / name).events
        assert (event["step"], event["alarm"]["community"]) == (3, ["2", "3", "4"])


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (spelled("%Y-%m-%d 15:%M:%S"), {"timezone": "Europe/Paris"}),
        (spelled("%y/%m/%d %H:%M"), {"date_order": "ymd"}),
        (spelled("%Y day %j %H%M"), {"time_format": "%Y day %j %H%M"}),
        (text(time=lambda t: f"{unix(t) / 86400 + 25569:.6f}"), {"time_format": "excel"}),
    ],
)
def test_settings_say_how_times_are_written(replay, data, settings):
    check(replay(data, settings).events)


def test_one_late_date_settles_the_order_of_all(replay, monkeypatch):
    monkeypatch.setattr(raw_input, "BLOCK", 64)
    early = "time,source,target\n" + "04/05/2026 09:00,a,b\n" * 50
    assert replay(early + "04/13/2026 09:00,a,b").results[0].time == "2026-04-05T09:00:00Z"
    assert replay(early + "13/05/2026 09:00,a,b").results[0].time == "2026-05-04T09:00:00Z"
    with pytest.raises(InputError, match=r"line 2.*date_order dmy"):
        replay(early, skip_bad_rows=True)


def test_a_fault_met_while_settling_the_order_of_dates_names_its_own_line(replay):
    with pytest.raises(InputError, match=r"^line 3: a quote is never closed$"):
        replay('time,source,target\n04/05/2026,a,b\n"13/05/2026,a,b\n')


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1778763700,ana,", "target is missing"),
        ("1778763700,ana", "expected 3 cells"),
        ("1778763700,Cy, Jr.,bo", "expected 3 cells"),
        ("2026-02-30T10:00:00Z,ana,bo", "2026-02-30"),
        ("2026-05-14 13:00 IST,ana,bo", "zone IST"),
        ("1778763700000,ana,bo", "time_unit"),
        ("1.77876E+09,ana,bo", "spreadsheet rounded"),
        ("nan,ana,bo", "cannot read the time"),
        (f"1778763700,{'x' * 2000},bo", "longer than 1024"),
    ],
)
def test_a_bad_row_stops_the_job_or_is_counted(replay, row, cause):
    lines = text().splitlines()
    data = "\n".join([*lines[:3], "", row, *lines[3:]])
    with pytest.raises(InputError, match=f"line 5: .*{cause}.*skip_bad_rows"):
        replay(data)
    progress = replay(data, skip_bad_rows=True)
    assert progress.skipped_rows == 1
    check(progress.events)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no edges"),
        ("time,source,target\n", "no edges"),
        ("source,target\nana,bo\n", "time's column"),
        ("time,x,y,z\n1,ana,bo,cy\n", "source's and the target's"),
        ("time,source,target,target\n1,a,b,c\n", "two columns are named"),
        (text(tail='1778763900,"ana,bo\n1778763901,ana,bo\n'), "line 10: a quote is never closed"),
        (gzip.compress(text().encode(), mtime=0)[:-9], "cut short"),
        (FILES["json"][0][:-1], "never closed"),
        (FILES["parquet"][0][:-9], "Parquet"),
        (text(time=lambda t: "46156.54167"), "time_format excel"),
        (b"PK\x03\x04....", "damaged"),
    ],
)
def test_what_cannot_be_read_is_refused_even_when_skipping(replay, data, cause):
    with pytest.raises(InputError, match=cause):
        replay(data, skip_bad_rows=True)


@pytest.mark.parametrize("row", ["{a} {b} {t}\n", "{t} {a} {b}\n"])
def test_small_ticks_are_told_from_small_ids(replay, row):
    triples = [(1, 2, 0), (2, 3, 0), (1, 3, 1), (3, 4, 2), (2, 4, 2), (1, 2, 6)]
    data = "".join(row.format(a=a, b=b, t=t) for a, b, t in triples)
    assert replay(data, {"bucket": 1}).step == 7


def test_a_damaged_first_row_is_not_taken_for_a_header(replay):
    with pytest.raises(InputError, match="line 1: the time is missing"):
        replay(text(",ana,bo\n"))


def test_a_broken_json_line_is_a_bad_row(replay):
    with pytest.raises(InputError, match="line 1: not valid JSON"):
        replay('{"ts": 1, "from"\n' + LINES)
    check(replay('{"ts": 1, "from"\n' + LINES, skip_bad_rows=True).events)


def test_limits_hold(replay):
    with pytest.raises(LimitError, match="nested"):
        replay(LINES + '{"x":' + "[" * 40 + "]" * 40 + "}")
    with pytest.raises(LimitError, match="line 10: longer"):
        replay(text(tail="x" * 2000), limits=Limits(max_row_length=1000))


def test_columns_go_by_name_or_number(replay):
    data = text("n,who,whom,source,moment\n", "1,{a},{b},web,{t}\n")
    for columns in (["moment", "Who", "whom"], ["5", "2", "3"]):
        check(replay(data, columns=columns).events)


def test_a_file_larger_than_a_run_is_sorted(tmp_path, monkeypatch):
    for module, name, value in (
        (sorting, "RUN_ROWS", 100),
        (sorting, "LOAD_ROWS", 9),
        (raw_input, "BLOCK", 300),
    ):
        monkeypatch.setattr(module, name, value)
    rng = random.Random(0)
    rows = [(rng.randrange(400), f"a{i}", f"b{i}") for i in range(2000)]
    (tmp_path / "big").write_text("t,u,v\n" + "".join(f"{t},{a},{b}\n" for t, a, b in rows))
    with EdgeFile(tmp_path / "big", Settings()) as file:
        found = [
            (time // 10**6, *(batch.names[end] for end in batch.ends[i]))
            for batch in file.in_order()
            for i, time in enumerate(batch.times.tolist())
        ]
    assert [row[0] for row in found] == sorted(row[0] for row in rows)
    assert sorted(found) == sorted(rows)


@pytest.mark.parametrize("count", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_damaged_files_give_a_result_or_a_clear_error(replay, count):
    results = 0
    for data in damaged([data for data, _ in FILES.values()], count):
        with suppress(InputError):
            results += replay(data, {"nodes": 100}, skip_bad_rows=len(data) % 2 == 0).step > 0
    assert count / 10 < results < count * 29 / 30


def test_a_monitor_with_no_bucket_takes_one_from_the_file(replay):
    assert replay(text(), {"bucket": None}).accepted == len(ROWS)
