"""The settings `where` and `amount`, and the original rows."""

import io
import json
import math
import random
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from coterie import InputError, Monitor, Settings
from coterie.reading import EdgeFile, ReadContext, ReadOptions, arrow_batches, follow_edges
from internals import hosted


def read(source, context=None, **settings):
    monitor = hosted(bucket="1m", **settings)
    return monitor.read(source, context)


def originals(edges):
    return list(map(json.loads, edges.originals.lines(edges.origins.tolist())))


def column(*cells, delimiter="\t"):
    """Return a table whose column `x` has these cells."""
    rows = [("time", "source", "target", "x"), *((n, "a", "b", c) for n, c in enumerate(cells))]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def rows(count):
    """Return records with a field of each type that `where` can test."""
    rng = random.Random(count)
    return [
        {
            "time": 1_700_000_000 + n,
            "from": f"a{n}",
            "to": f"b{n % 7}",
            "rating": rng.choice([-3, 0, 2, 10, None]),
            "Fee (EUR)": rng.choice([0.1, 1.125, 1200.5]),
            "kind": rng.choice(["pay", "gift", "CORP\\ana", None]),
            "ok": rng.random() < 0.5,
            "day": date(2026, 3, rng.randrange(1, 5)),
            "user": {"age": rng.randrange(12)},
            "wei": 2**62 + rng.randrange(3),
        }
        for n in range(count)
    ]


def every_format(records):
    """Return the same records as a list, as frames, and as Parquet, CSV and JSON."""
    frame = pl.DataFrame(records)
    flat = frame.with_columns(pl.col("user").struct.field("age").alias("user.age")).drop("user")
    frame.write_parquet(parquet := io.BytesIO())
    sparse = [{k: v for k, v in record.items() if v is not None} for record in records]
    text = (flat.write_csv(), flat.write_csv(separator=";", decimal_comma=True))
    text += (frame.write_ndjson(), json.dumps(sparse, default=str))
    return [records, frame, flat.to_pandas(), parquet.getvalue(), *map(str.encode, text)]


CONDITIONS = {
    "rating > 0 and kind == 'pay'": lambda r: (r["rating"] or 0) > 0 and r["kind"] == "pay",
    "-3 <= rating < 10": lambda r: r["rating"] in (-3, 0, 2),
    "rating != 0 and not ok": lambda r: r["rating"] != 0 and not r["ok"],
    "rating == null or from in ('a1', 'a2')": lambda r: (
        r["rating"] is None or r["from"] in ("a1", "a2")
    ),
    r'kind not in ["gift", "CORP\ana"]': lambda r: r["kind"] in ("pay", None),
    "`Fee (EUR)` in [0.1, 1.125] and ok == true": lambda r: r["Fee (EUR)"] < 2 and r["ok"],
    "user.age > rating": lambda r: r["rating"] is not None and r["user"]["age"] > r["rating"],
    '"2026-03-03" <= day': lambda r: r["day"].day >= 3,
    'time < "2023-11-14T22:13:30Z"': lambda r: r["time"] < 1_700_000_010,
    f"wei > {2**62} and wei != {2**62 + 2}": lambda r: r["wei"] == 2**62 + 1,
}


@pytest.mark.parametrize("count", [30, 1200])
def test_every_format_keeps_the_rows_that_python_would(count):
    records = rows(count)
    for source in every_format(records):
        for where, holds in CONDITIONS.items():
            edges, kept = read(source, where=where, amount="Fee (EUR)"), [*filter(holds, records)]
            assert [edges.names[end] for end in edges.ends[:, 0]] == [r["from"] for r in kept], (
                where
            )
            assert edges.left_out == count - len(kept)
            assert edges.amounts[edges.origins].tolist() == [r["Fee (EUR)"] for r in kept]
            assert [r["from"] for r in originals(edges)] == [r["from"] for r in kept]
        assert read(source, amount="user.age").amounts.tolist() == [
            r["user"]["age"] for r in records
        ]
        for setting in ("where", "amount"):
            with pytest.raises(
                InputError, match=f"{setting}: there is no column 'ratng'.*'rating'"
            ):
                read(source, **{setting: "ratng"})


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("a = 1", "write ==, not ="),
        ("a > 1 && b > 1", "write and, not &&"),
        ("a > 1 AND b > 1", "write and, not AND"),
        ("unit price > 1", "backticks"),
        ("a == 'x", "never closed"),
        ("a > '5'", "without quotes"),
        ("a > 2026-03-02", "quotes"),
        ("len(a) > 1", "no arithmetic or functions"),
        ("'x' in a", "a list of values"),
        ("'a' > 1", "needs a column"),
        ("a < null", "no order"),
        ("not " * 60 + "a", "nested deeper"),
        ("(" * 3000, "cannot read"),
        (" ", "cannot read"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_condition_is_refused_with_the_settings(where, message):
    with pytest.raises(InputError, match=f"where: .*{message}"):
        Settings.parse({"where": where})


def test_a_cell_of_the_wrong_kind_is_a_bad_row_only_if_it_decides():
    with pytest.raises(InputError, match="line 3: where: 'high' in 'x' is not a number"):
        read(column(1, "high", -1), where="x > 0")
    edges = read(
        column(1, "high", -1),
        context := ReadContext(ReadOptions(skip_bad_rows=True)),
        where="not x < 0",
    )
    assert (len(edges), edges.left_out, context.diagnostics.skipped) == (1, 1, 1)
    assert len(read(column(1, "high", -1), where="x != 'high' and x > 0")) == 1
    assert len(read(column(1, "high", -1), where="x == 'high' or x > 0")) == 2


def test_rows_that_are_left_out_may_be_broken():
    text = b"kind,time,source,target\npay,1,a,b\nlogin,never,a,\nping,3\npay,4,b,c\n"
    edges = read(text, where="kind == 'pay'")
    assert (len(edges), edges.left_out) == (2, 2)
    with pytest.raises(InputError, match="line 4: expected 4 cells"):
        read(text, where="kind != 'login'")
    records = [{"kind": "ping"}] * 200 + [{"kind": "pay", "ts": 1, "src": "a", "dst": "b"}]
    assert list(read(records, where="kind == 'pay'").names) == ["a", "b"]
    assert read(records[:1], where="kind == 'pay'").left_out == 1


def test_columns_without_a_header():
    text = b"".join(b"u%d u%d %d %d\n" % (n, n + 1, 1_700_000_000 + n, n % 3) for n in range(30))
    assert read(text, where="column4 > 1", amount="4").amounts.tolist() == [2] * 10
    tuples = [("a", "b", 1, 5), ("a", "c", 2, 6)]
    assert originals(read(tuples, where="target == 'c' and column4 > 5")) == [
        {"source": "a", "target": "c", "time": 2, "column4": 6}
    ]


def test_a_monitor_remembers_fields_and_decimal_marks(tmp_path):
    monitor, edge = Monitor(bucket="1m", where="x > 1000"), {"time": 1, "source": 1, "target": 2}
    with pytest.raises(InputError, match="no column 'x'"):
        monitor.add([edge])
    monitor.add([edge | {"x": "0,5"}])
    monitor.save(tmp_path / "saved")
    monitor = Monitor.load(tmp_path / "saved")
    later = [edge, edge | {"x": "1.200"}, edge | {"x": "1,200"}, edge | {"x": 1.234}]
    assert [monitor.add([record]).accepted for record in later] == [0, 1, 0, 0]
    assert monitor.counters.filtered_rows == 4
    with pytest.raises(InputError, match="snapshots have no columns"):
        monitor.update([(1, 2)])


def test_followed_text_counts_each_row_once_and_warns_of_a_wrong_name():
    lines = [b'{"time":%d,"source":1,"target":2,"x":%d}\n' % (n, n % 3) for n in range(9)]
    batches = list(follow_edges(lines, Settings(where="x == 1"), ReadContext()))
    assert (sum(map(len, batches)), sum(batch.left_out for batch in batches)) == (3, 6)
    with pytest.raises(InputError, match="no column 'y'"):
        list(follow_edges(lines, Settings(where="y == 1"), context := ReadContext()))
    assert context.diagnostics.notes[0].startswith("warning: so far, where: there is no column 'y'")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,200.50", "1,200", "1.200", "$12", "(5)", "-$3"], [1200.5, 1200, 1.2, 12, -5, -3]),
        (
            ["1.200,50", "1,200", "1.200", "12 €", "5-", "1 200,5"],
            [1200.5, 1.2, 1200, 12, -5, 1200.5],
        ),
        (["1'200.5", "1,20,000", "USDT 2", "($1,000.00)", "−5"], [1200.5, 120000, 2, -1000, -5]),
        ([10**30, "0x10", "1e3", "0,125", "1,5E+3"], [1e30, 16, 1000, 0.125, 1500]),
    ],
)
def test_amounts_as_people_write_them(cells, values):
    assert read(column(*cells), amount="x").amounts.tolist() == values


@pytest.mark.parametrize(
    "cell", ["12%", "1.2k", "1,2,3", "inf", "1e200", "(-5)", "1$2", "1 2", "$"]
)
def test_an_unclear_amount_is_a_bad_row(cell):
    with pytest.raises(InputError, match="line 3: the amount"):
        read(column(1, cell), amount="x")
    edges = read(column(1, cell, 3), ReadContext(ReadOptions(skip_bad_rows=True)), amount="x")
    assert edges.amounts[edges.origins].tolist() == [1, 3]


def test_doubts_about_amounts_are_said():
    amounts = read(column("$1,200", "", "€3"), context := ReadContext(), amount="x").amounts
    assert amounts[0] == 1200
    assert math.isnan(amounts[1])
    for words in ("is read as 1200", "no amount in 1 row", "mixes $ and €"):
        assert any(words in note for note in context.diagnostics.guesses)


def test_the_amount_is_not_guessed_to_be_an_end():
    text = b"".join(b"%d,%d,%d,%d\n" % (1_700_000_000 + n, n % 5, n % 7, n % 6) for n in range(50))
    with EdgeFile(text, Settings(amount="column2")) as file:
        assert list(file.read["columns"].values()) == ["column 1", "column 3", "column 4"]


def test_originals_of_every_type():
    cells = {
        "binary": (b"\x01\xff", "0x01ff"),
        "nested": ([{"b": b"\x02"}], [{"b": "0x02"}]),
        "nan": (math.nan, None),
        "text": ('a\n"b"', 'a\n"b"'),
        "decimal": (Decimal("1.50"), "1.50"),
        "clock": (time(9, 30), "09:30:00"),
        "span": (timedelta(seconds=5), "0:00:05"),
        "list": ([1, 2], [1, 2]),
        "nothing": (None, None),
    }
    edge = {"time": 1, "source": "a", "target": "b"}
    records = [edge | {name: pair[0] for name, pair in cells.items()}]
    for source in (records, pl.DataFrame(records)):
        assert originals(read(source)) == [edge | {name: pair[1] for name, pair in cells.items()}]
    odd = edge | {"x": np.arange(2), (1, 2): "\ud800", "at": datetime(2026, 3, 2, tzinfo=UTC)}
    assert originals(read([odd])) == [
        edge | {"x": [0, 1], "[1,2]": "?", "at": "2026-03-02T00:00:00+00:00"}
    ]
    assert originals(read(json.dumps([edge, edge], indent=2).encode())) == [edge, edge]


@pytest.mark.parametrize("count", [2, 200])
def test_originals_of_text_do_not_depend_on_its_length(count):
    row = {"time": "1", "source": "a", "target": "b", "x": "", "x_5": "2"}
    assert originals(read(b"time,source,target,x,x\n" + b"1, a,b,,2\n" * count)) == [row] * count


def test_arrow_batches_keep_a_row_with_several_recipients_whole():
    settings = {"where": "x > 0", "amount": "x"}
    records = [{"time": n, "from": "a", "to": ["b", "c", "d"], "x": n} for n in range(9)]
    bodies = list(arrow_batches(read(records, **settings), Settings(**settings), 4))
    parts = [read(body, **settings) for body in bodies]
    assert len(parts) > 2
    assert [row for part in parts for row in originals(part)[::3]] == records[1:]
    assert [amount for part in parts for amount in part.amounts] == list(range(1, 9))
    assert sum(part.left_out for part in parts) == 1
    with pytest.raises(InputError, match="another where or amount"):
        read(bodies[0])


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("where", [None, "rating > 0"])
def test_json_in_a_markdown_fence(where, ending):
    frame = pl.DataFrame(rows(1200))
    for text in (frame.write_ndjson(), json.dumps(frame.to_dicts(), default=str, indent=1) + "\n"):
        fenced = read(f"```json\n{text}```{ending}".encode(), where=where)
        assert originals(fenced) == originals(read(text.encode(), where=where))


def test_arrow_batches_carry_each_edges_own_row_across_blocks():
    times = np.random.default_rng(0).permutation(10_000) + 1_700_000_000
    frame = pl.DataFrame({"time": times, "source": "a", "target": "b", "memo": "é\n"})
    settings = Settings(bucket=60)
    with EdgeFile(frame, settings, ReadContext(ReadOptions(keep_rows=True))) as file:
        bodies = [
            body for batch in file.in_order() for body in arrow_batches(batch, settings, 3000)
        ]
    sent = pl.concat(map(pl.read_ipc_stream, bodies))
    assert list(map(json.loads, sent["row"])) == frame.sort("time").to_dicts()
