"""Columns of every Arrow, polars and pandas type, whether they are used or not."""

import io
import json
import math
import re
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dateutil import tz

import arrow_types as types
import coterie
from arrow_types import BAD, MAX, T0, clean_columns
from coterie import InputError, Monitor, Settings
from coterie.reading import Block, ReadContext, ReadOptions, TimeStyle
from coterie.reading.formats import parquet
from coterie.reading.formats.frames import frame_pairs
from coterie.reading.sources import read_edges
from samples import SMALL

COLUMNS = ["time", "source", "target"]
CAUSES = (
    "missing|out of range|not valid UTF-8|cannot read the time|must be a string or an integer"
    "|cannot be blank|not a clear number|not a number|too large|rounded"
)


@pytest.fixture(autouse=True)
def no_panic(capfd):
    """Fail a test in which polars printed a panic, even one that was caught."""
    yield
    assert "panicked" not in capfd.readouterr().err


@pytest.fixture
def sliced(monkeypatch):
    """Have Parquet of over 20 rows read in slices, as a large file is."""
    for name, rows in {"BATCH_ROWS": 20, "SAMPLE_ROWS": 10, "SLICE_ROWS": 40}.items():
        monkeypatch.setattr(parquet, name, rows)


def read(source, settings=None, **options):
    """Return the edges as tuples, their rows, and the diagnostics."""
    context = ReadContext(ReadOptions(**{"keep_rows": True} | options))
    edges = read_edges(source, Settings(**settings or {}), TimeStyle(), context)
    amounts = np.full(len(edges), np.nan) if edges.amounts is None else edges.amounts[edges.origins]
    found = [
        (time, edges.names[a], edges.names[b], None if math.isnan(amount) else amount)
        for time, (a, b), amount in zip(edges.times.tolist(), edges.ends, amounts, strict=True)
    ]
    lines = edges.originals.lines(edges.origins.tolist()) if edges.originals else []
    return found, list(map(json.loads, lines)), context.diagnostics


def clean_edges(rows):
    columns = clean_columns(rows)
    return [(t * 10**6, a, b, None) for t, a, b, _ in zip(*columns.values(), strict=True)]


def forms(table):
    return {"table": table} | types.bodies(table)


def test_an_unused_column_of_any_type_changes_no_edge_and_is_kept(sliced):
    rng = types.seeded("unused")
    for array, cells in types.odd_columns(rng):
        name = rng.choice(types.NAMES)
        table = pa.table({name: array} | clean_columns(len(array)))
        sources = forms(table)
        sources.pop(rng.choice(["stream", "file"]), None)  # which differ only in their framing
        for form, source in sources.items():
            edges, rows, diagnostics = read(source)
            assert edges == clean_edges(len(array)), (form, array.type)
            if any("rows lack its values" in note for note in diagnostics.notes):
                assert types.is_unreadable(form, array), diagnostics.notes
                continue
            for row, cell in zip(rows, cells, strict=True):
                assert types.row_shows(row, name, cell), (form, array.type, row, cell)
        assert frame_pairs(table) == [edge[1:3] for edge in clean_edges(len(array))]


@pytest.mark.parametrize("role", types.ROLES)
def test_a_used_column_of_any_type_is_read_rightly_or_refused_with_its_cause(role, sliced):
    rng, outcomes = types.seeded(role), set()
    for array, cells in types.odd_columns(rng):
        table, settings = types.table_with(role, array)
        form, source = rng.choice(list(forms(table).items()))
        expected, skips = types.expected_edges(role, cells), rng.random() < 0.5
        case = (form, array.type, cells)
        try:
            edges, _, diagnostics = read(source, settings, columns=COLUMNS, skip_bad_rows=skips)
        except InputError as error:
            edges, message = None, str(error)
        if edges is not None:
            good = [edge for row in expected if row != BAD for edge in row]
            assert [edge[:3] for edge in edges] == [edge[:3] for edge in good], case
            # A short float is read by its shortest digits.
            amounts = [edge[3] and pytest.approx(edge[3], rel=1e-7) for edge in good]
            assert [edge[3] for edge in edges] == amounts, case
            assert diagnostics.skipped == expected.count(BAD), case
        elif row := re.match(rf"row (\d+): .*({CAUSES})", message):
            # A rounded id casts doubt on the whole input, so it is never skipped.
            assert expected[int(row[1]) - 1] == BAD, (message, case)
            assert "rounded" in message or (not skips and BAD not in expected[: int(row[1]) - 1])
        else:
            name = "x" if role in ("amount", "where") else role
            is_struct = any(isinstance(cell, dict) for cell in cells) or "struct" in str(array.type)
            assert (is_struct and f"there is no column '{name}'" in message) or (
                types.is_unreadable(form, array)
                and f"cannot read the Parquet column '{name}'" in message
            ), (message, case)
        outcomes.add("refused" if edges is None else "read" if edges else "skipped")
    assert outcomes == {"read", "refused", "skipped"}


@pytest.mark.parametrize(
    "zone",
    [
        timezone(timedelta(hours=5, minutes=30)),
        timezone(timedelta(hours=-3)),
        timezone(timedelta(hours=5, minutes=30, seconds=15)),
        tz.tzoffset(None, 20_700),
    ],
)
@pytest.mark.parametrize("rows", [3, 120])
def test_times_with_an_offset_are_the_right_instants(zone, rows):
    frame = pd.DataFrame(clean_columns(rows))
    moments = pd.to_datetime(frame.time, unit="s", utc=True).dt.tz_convert(zone)
    frame = frame.assign(time=moments, sent=moments)
    sources = [frame, frame.set_index("time"), frame.astype({"time": object, "sent": "category"})]
    if zone.utcoffset(None).seconds % 60 == 0:  # as Arrow requires
        sources += forms(pa.table(frame)).values()
    settings = {"where": 'sent > "2020-09-13 21:27:00"', "timezone": "Asia/Tokyo"}
    for source in sources:
        edges, kept, _ = read(source, settings)
        assert edges == clean_edges(rows)[1:]
        assert datetime.fromisoformat(kept[0]["sent"]) == datetime.fromtimestamp(T0 + 20, UTC)


@pytest.mark.parametrize("rows", [5, 120])
@pytest.mark.parametrize(
    ("kind", "count"),
    [
        (pa.timestamp("us"), MAX),
        (pa.timestamp("ms", "Asia/Tokyo"), 569 * 10**12),  # in the year 20000
        (pa.timestamp("s"), MAX),  # which is -1 second if it overflows as milliseconds
    ],
)
def test_a_time_out_of_range_is_blamed_on_its_own_row(kind, count, rows, sliced):
    columns = clean_columns(rows)
    counts = [second * types.PER_SECOND[kind.unit] for second in columns["time"]]
    table = pa.table(columns | {"time": pa.array([*counts[:2], count, *counts[3:]], kind)})
    in_pandas = table.to_pandas(types_mapper=pd.ArrowDtype)
    for source in [*forms(table).values(), in_pandas, *[pl.DataFrame(table)] * (kind.unit != "s")]:
        with pytest.raises(InputError, match=r"^row 3: the time '\d{5,}-.*' is out of range"):
            read(source)
        edges, _, diagnostics = read(source, skip_bad_rows=True)
        assert (edges, diagnostics.skipped) == (clean_edges(rows)[:2] + clean_edges(rows)[3:], 1)


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo"])
def test_the_last_and_first_nanosecond_are_read_in_any_zone(zone):
    counts = [MAX, -MAX] * 60
    table = pa.table(clean_columns(120) | {"time": pa.array(counts, pa.timestamp("ns"))})
    times = [edge[0] for edge in read(table, {"timezone": zone})[0]]
    assert times == pytest.approx([count // 1000 for count in counts], abs=10 * 3600 * 10**6)


def test_rows_that_were_stored_with_a_date_out_of_range_can_be_fetched():
    block = Block.of(2, types.stream(pa.table({"at": pa.array([0, MAX], pa.timestamp("us"))})))
    kept = [json.loads(line)["at"][:10] for line in block.text().splitlines()]
    assert kept == ["1970-01-01", "294247-01-"]


PANDAS = {
    "period": (pd.period_range("2026-03", periods=3, freq="M"), "2026-03"),
    "interval": (pd.interval_range(0, 3), "(0, 1]"),
    "cut": (pd.cut([1, 2, 3], [0, 1, 5]), "(0, 1]"),
    "complex": (np.array([1 + 2j] * 3), "(1+2j)"),
    "sparse": (pd.arrays.SparseArray([7, 0, 0]), "7"),
    "mixed": (pd.Series([{1: 2}, 1.5, object()]), "{1: 2}"),
    "huge": (pd.Series([10**40, 1, 2]), str(10**40)),
    "surrogate": (pd.Series(["a\ud800", "b", None], dtype=object), r"a\xed\xa0\x80"),
    "far": (np.array(["20000-01-01"] * 3, "datetime64[s]"), "20000-01-01T00:00:00"),
    "half": (np.array([1.5] * 3, np.float16), 1.5),
}
FAR = pl.Series([2**31 - 1] * 3).cast(pl.Date)
POLARS = {
    "object": (pl.Series([1j] * 3, dtype=pl.Object), "1j"),
    "wide": (pl.Series([2**100] * 3, dtype=pl.Int128), 2**100),
    "far": (FAR, "5881580-07-11"),
    "far in a list": (FAR.reshape((3, 1)).arr.to_list(), ["5881580-07-11"]),
    "long": (pl.Series([MAX] * 3).cast(pl.Duration("ms")), f"{MAX} ms"),
    "map": (pl.Series(pa.array([[("k", 1)]] * 3, pa.map_(pa.string(), pa.int8()))), {"k": 1}),
    "extension": (pl.Series(pa.array([1] * 3, pa.bool8())), 1),
    "wide and dated": (
        pl.Series([[{"n": 1, "on": date(2026, 3, 2)}], None, None]).cast(
            pl.List(pl.Struct({"n": pl.Int128, "on": pl.Date}))
        ),
        [{"n": 1, "on": "2026-03-02"}],
    ),
}


@pytest.mark.parametrize(
    ("library", "kind"), [*(("pandas", k) for k in PANDAS), *(("polars", k) for k in POLARS)]
)
def test_an_unused_column_of_a_frames_own_type_is_kept(library, kind):
    make, cases = (pd.DataFrame, PANDAS) if library == "pandas" else (pl.DataFrame, POLARS)
    frame = make(clean_columns(3) | {"^a$": cases[kind][0]})
    edges, rows, _ = read(frame)
    assert (edges, rows[0]["^a$"]) == (clean_edges(3), cases[kind][1])
    assert Monitor(**SMALL).update(frame).statistic == pytest.approx(3 * np.log(9))


def test_periods_of_pandas_are_not_taken_for_seconds():
    frame = pd.DataFrame(clean_columns(3) | {"time": pd.period_range("2020-09-13", periods=3)})
    table = pa.table(frame)
    with_map = table.append_column("m", types.odd_map(3))  # which pyarrow reads, and not polars
    for source in [frame, *forms(table).values(), types.parquet(with_map)]:
        assert read(source)[0][0][0] == datetime(2020, 9, 13, tzinfo=UTC).timestamp() * 10**6
    quarters = pa.table(frame.assign(time=frame.time.dt.asfreq("Q")))
    with pytest.raises(InputError, match=r"row 1: cannot read the time '202 periods \(Q-DEC\)"):
        read(types.parquet(quarters))


def test_repeated_and_empty_names_are_kept_apart_with_a_note(sliced):
    names = [*clean_columns(30), "x", "", ""]
    table = pa.Table.from_arrays([*clean_columns(30).values(), *([n] * 30 for n in "abc")], names)
    for source in forms(table).values():
        edges, rows, diagnostics = read(source)
        assert edges == read(source, keep_rows=False)[0] == clean_edges(30)
        assert list(rows[0].items())[3:] == [
            ("x", 1),
            ("x_5", "a"),
            ("column6", "b"),
            ("column7", "c"),
        ]
        assert "several columns are named 'x', so a later one is called 'x_5'" in diagnostics.notes


def test_a_field_is_used_whatever_the_types_beside_it(sliced):
    columns = clean_columns(30)
    user = pa.StructArray.from_arrays([columns.pop("source"), types.odd_map(30)], ["id", "tags"])
    for source in forms(pa.table(columns | {"user": user})).values():
        edges = read(source, columns=["time", "user.id", "target"], keep_rows=False)[0]
        assert edges == clean_edges(30)


def test_large_parquet_goes_on_past_text_that_polars_refuses(monkeypatch):
    monkeypatch.setattr(parquet, "SLICE_ROWS", 40_000)
    rows = 100_003
    notes = pa.array([b"ok"] * (rows - 1) + [b"caf\xe9"]).view(pa.string())
    body = types.parquet(pa.table(clean_columns(rows) | {"note": notes}), row_group_size=30_000)
    edges = read_edges(body, Settings(), TimeStyle(), ReadContext(ReadOptions(keep_rows=True)))
    assert (edges.times == (T0 + 20 * np.arange(rows)) * 10**6).all()
    kept = map(json.loads, edges.originals.lines([0, rows - 1]))
    assert [row["note"] for row in kept] == ["ok", r"caf\xe9"]


def test_a_parquet_interval_is_kept_as_its_bytes():
    table = pa.table(clean_columns(3) | {"span": pa.array([bytes(12)] * 3, pa.binary(12))})
    data = types.parquet(table, store_schema=False)
    # pyarrow cannot write this type, so the footer gets it here: converted type 21.
    footer = int.from_bytes(data[-8:-4], "little") + 2
    data = data[:-8].replace(b"\x18\x04span\0", b"\x18\x04span\x25\x2a\0")
    edges, rows, _ = read(data + footer.to_bytes(4, "little") + b"PAR1")
    assert (edges, rows[0]["span"]) == (clean_edges(3), "0x" + "00" * 12)


def test_a_parquet_footer_that_contradicts_itself_is_refused():
    data = types.parquet(pa.table(clean_columns(3)), store_schema=False)
    # The column `x` becomes required, while its chunk still counts values that may be null.
    assert data.count(b"\x25\x02\x18\x01x") == 1
    with pytest.raises(InputError, match=r"cannot read the Parquet data: .*histogram"):
        read(data.replace(b"\x25\x02\x18\x01x", b"\x25\x00\x18\x01x"))


@pytest.mark.parametrize("number", [np.float16(-2.5), np.float64(math.inf), np.float64(1e308)])
def test_a_float_that_is_no_exact_integer_is_no_id(number):
    with pytest.raises(InputError, match="row 2: source: an id must be a string or an integer"):
        read(pa.table(clean_columns(2) | {"source": np.array([7, number], number.dtype)}))


def test_a_table_with_no_columns_is_refused():
    with pytest.raises(InputError, match="0 columns"):
        read(types.stream(pa.table({})))


def test_a_parquet_column_that_cannot_be_decoded_stops_the_job_only_if_it_is_used():
    data = types.parquet(pa.table(clean_columns(3)), compression="none", use_dictionary=False)
    data = data.replace(b"\x02\0\0\0bo\x02\0\0\0cy", b"\x7f\0\0\0bo\x02\0\0\0cy")  # a length
    with pytest.raises(InputError, match="cannot read the Parquet column 'target'"):
        read(data)
    edges, rows, diagnostics = read(data, columns=["time", "source", "x"])
    assert (len(edges), rows[0]["target"]) == (3, None)
    assert "column 'target', so rows lack its values" in diagnostics.notes[-1]


def test_detect_gives_the_rows_of_an_arrow_table_with_their_odd_columns():
    runs = pa.RunEndEncodedArray.from_arrays([4, 6], ["early", "late"])
    table = pa.table(clean_columns(6) | {"tags": types.odd_map(6), "run": runs})
    for source in (table, table.to_reader(), io.BytesIO(types.stream(table))):
        (alarm,) = coterie.detect(source, bucket="1m", **SMALL).alarms
        rows = alarm.rows("polars")
        assert rows["x"].to_list() == list(range(1, 7))
        assert rows["run"].to_list() == ["early"] * 4 + ["late"] * 2
        assert rows["tags"][5] in ({"k": 5}, '{"k":5}')
        assert len(alarm.rows("pandas")) == 6
